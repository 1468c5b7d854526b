"""From values of the stored chain and its rewards to values of the model as written.

`ctmc.perturbation` bounds the effect of the rates' rounding on a non-negative value. Every reward query is
linear and monotone in the rewards, so theirs is allowed for by lowering and raising them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from csl._formulas.nodes import Next, Until
from csl._formulas.times import window_of
from ctmc.chain import MarkovChain
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Vector
from ctmc.numerics.enclosure import Enclosure, methods_of
from ctmc.numerics.rounding import UNIT_ROUNDOFF, growth, up
from ctmc.numerics.series import Series
from ctmc.perturbation import (
    ROUNDED_RATES,
    Effect,
    Rounding,
    bounded_effects,
    for_rounded_rates,
    unbounded_effect,
)
from translators.expressions.lowering import nearest_double
from translators.statespace.space import StateSpace


def at_least(time: Fraction) -> float:
    return float(up(nearest_double(time))) if time else 0.0


def effects_up_to(space: StateSpace, times: Sequence[Fraction], options: Options) -> list[Effect]:
    return bounded_effects(space.rounding, space.chain, [at_least(time) for time in times], options)


def greatest_allowed(effects: Sequence[Effect], options: Options) -> Effect:
    """Of those that go into an enclosure."""
    allowed = [effect for effect in effects if not effect.spoils(options)]
    return max(allowed, key=lambda effect: effect.greatest_share, default=Effect())


def effect_on(path: Until | Next, space: StateSpace, options: Options) -> Effect:
    window, rounding = window_of(path.interval), space.rounding
    if isinstance(path, Next):
        # The closed form has a ratio of rates, a factor that is concave in the exit rate, and exp(-E start).
        jumps = float(space.chain.rates.sum(axis=1).max()) * at_least(window.start)
        error = math.inf if rounding.underflow else math.expm1(rounding.rates)
        return Effect(error * (3 + jumps) if error else 0.0)
    (effect,) = effects_up_to(space, [window.start if window.end is None else window.end], options)
    return effect if window.end is not None else effect + unbounded_effect(rounding, space.chain.size)


def enclose_reward(
    solve: Callable[[Vector, Options], Enclosure],
    rewards: Vector,
    errors: Vector,
    effect: Effect,
    options: Options,
    span: float = 1.0,
) -> Enclosure:
    """`solve` is linear and monotone in the rewards, which accumulate for at most the time `span`."""
    return enclose_rewards(lambda *given: [solve(*given)], rewards, errors, [effect], options, [span])[0]


def enclose_rewards(
    solve: Callable[[Vector, Options], Sequence[Enclosure]],
    rewards: Vector,
    errors: Vector,
    effects: Sequence[Effect],
    options: Options,
    spans: Sequence[float],
) -> Sequence[Enclosure]:
    """As `enclose_reward`, for several horizons at once."""
    sizes, negative = np.abs(rewards), rewards.min() < 0
    with np.errstate(divide="ignore", invalid="ignore"):
        share = float(np.max(errors / sizes, where=errors > 0, initial=0)) * (1 + 4 * UNIT_ROUNDOFF)
    worst, largest = greatest_allowed(effects, options), float(sizes.max())
    del sizes  # Solving needs the memory.
    if (negative and rewards.max() > 0) or share > max(options.rounding_limit, 2.0**-40) / 4:
        return _from_both_sides(solve, rewards, errors, effects, options, spans)
    own = Effect(share / (1 - share))
    always = replace(options, rounding_limit=math.inf)
    series = solve(rewards, (worst + own).leaving_room(always))

    def at(position: int) -> Enclosure:
        values, effect, ceiling = series[position], effects[position], largest * spans[position]
        stored, values = values, intervals.negate(values) if negative else values
        # No solver gives a point. The graph does, and then the rates play no part.
        by_graph = values.lower == values.upper
        wide = own.widened(values, always)
        if not by_graph.all():
            wide = intervals.select(by_graph, wide, effect.widened(wide, options, 2 * ceiling))
        if not negative:
            return wide
        # A goal that may be missed makes even a sum of losses plus infinity.
        wide = intervals.negate(wide)
        lower = np.where(stored.lower == np.inf, np.inf, wide.lower)
        return Enclosure(lower, np.where(stored.upper == np.inf, np.inf, wide.upper), wide.methods)

    return Series(len(effects), at)


def _from_both_sides(
    solve: Callable[[Vector, Options], Sequence[Enclosure]],
    rewards: Vector,
    errors: Vector,
    effects: Sequence[Effect],
    options: Options,
    spans: Sequence[float],
) -> Sequence[Enclosure]:
    """Gains and losses are each right to the effect's factor, which is like an error of the rewards."""
    share = greatest_allowed(effects, options).greatest_share
    if not share and not errors.any():
        lowered = raised = solve(rewards, options)
        ceiling = float(np.abs(rewards).max())
    else:
        shift = up((share * np.abs(rewards) + (1 + share) * errors) * (1 + float(growth(4))))
        shift[(rewards == 0) & (errors == 0)] = 0
        ends = intervals.add(Enclosure.exact(rewards), Enclosure(-shift, shift))
        finer, largest = replace(options, precision=options.precision / 3), np.finfo(np.float64).max
        lowered, raised = (solve(np.clip(end, -largest, largest), finer) for end in (ends.lower, ends.upper))
        ceiling = float(intervals.absolute(ends).upper.max())

    def at(position: int) -> Enclosure:
        low, high, effect = lowered[position], raised[position], effects[position]
        values = Enclosure(low.lower, high.upper, methods_of([low, high]))
        if effect.spoils(options):
            if values.methods == ("graph",):
                return values
            values, effect = for_rounded_rates(values), Effect(stray=effect.stray)
        lost = np.array(effect.least_loss(4 * min(ceiling * spans[position], 1e307)))
        return intervals.add(values, Enclosure(-lost, lost))

    return Series(len(effects), at)


def despite_underflow(
    solve: Callable[[StateSpace], Enclosure], space: StateSpace, anything: Enclosure, options: Options
) -> Enclosure:
    """Without a time bound, a rate too small for a double can matter as much as any other.

    A value that is the same without those transitions is given for the rounded rates. Any other is unknown.
    """
    values = solve(space)
    if not space.rounding.underflow or ROUNDED_RATES not in values.methods:
        return values
    rates = space.chain.rates.copy()
    rates.data[rates.data * options.precision < space.rounding.underflow] = 0
    other = solve(replace(space, chain=MarkovChain.from_matrix(sparse.csr_array(rates)), rounding=Rounding()))
    agree = (values.lower <= other.upper) & (other.lower <= values.upper) | (values.lower == values.upper)
    known = intervals.select(
        agree, intervals.select(values.lower == values.upper, values, intervals.hull(values, other)), anything
    )
    return known if agree.any() else replace(known, methods=("graph",))
