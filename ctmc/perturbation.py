"""What the rounding of a model's rates can do to a value, and enclosures that allow for it.

The solvers enclose values of the stored chain. It has the graph of the chain as written, and each of its
rates is within a factor exp(e) of the true one.

Without a time bound, the Markov chain tree theorem makes each absorption probability, stationary
probability and mean time in a state a ratio of two polynomials in the rates, with non-negative coefficients
and of degree at most n, the number of states. So it is right to a factor exp(2 n e) (O'Cinneide, 1993).

Up to a time t, let W be the number of jumps of a path plus the integral of its exit rate. The densities
of the path in the two chains differ by a factor of at most exp(e' W), with e' = exp(e) - 1. If a > 0 and a
vector h >= 1 satisfy exp(a) R h <= ((1 - a) E + c) h in each state, for the rates R and exit rates E,
then exp(a W - c t) h(X_t) is a supermartingale, and W > (c t + ln max h + L) / a has probability at most
exp(-L). With h = 1 that bound on W is about twice the greatest exit rate times t. A stiff chain that soon
returns to its slow states has a far better h, which iteration finds. This argument is ours.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF, down, growth, up

ROUNDED_RATES = "rounded rates"
"""Stands among the methods of an enclosure that holds for the stored chain only."""

_SLACK = 1 + 2.0**-20
"""Covers the roundings of the bounds' own few operations, and terms of second order."""
_SMALLEST = math.ulp(0.0)
_LONGEST_TAIL = 1500
"""The greatest L: the ratio of any two doubles is less than exp(L)."""
_TILT, _FINE_TILT = 1 / 4, 1 / 1024
_SWEEPS = 100


@frozen
class Rounding:
    """How far a stored chain may be from the chain as written."""

    rates: float = 0.0
    """A bound on |ln(stored / true)| for each rate."""
    initial: float = 0.0
    """The same for each initial probability."""
    underflow: float = 0.0
    """Where numbers are too small for that: the further absolute error of all rates out of one state."""
    initial_underflow: float = 0.0
    """The same for an initial distribution."""


@frozen
class Effect:
    """For any L >= 0, either of the true and the stored expectation of a path's non-negative yield is at most
    exp(factor + tail * L) times the other, plus (stray + exp(-L)) times the greatest yield.

    With no `tail`, exp(-L) is left out. The effects on the stages of a path add up.
    """

    factor: float = 0.0
    tail: float = 0.0
    stray: float = 0.0

    def __add__(self, other: "Effect") -> "Effect":
        # Two tails of exp(-L) / 2 each.
        halving = math.log(2) * (self.tail + other.tail) if self.tail and other.tail else 0.0
        return Effect(self.factor + other.factor + halving, self.tail + other.tail, self.stray + other.stray)

    @property
    def greatest_share(self) -> float:
        """The relative change for the L beyond which exp(-L) is nothing beside any double."""
        return math.expm1((self.factor + self.tail * _LONGEST_TAIL) * _SLACK) * _SLACK

    def least_loss(self, ceiling: float) -> float:
        """The absolute change that goes with the `greatest_share`."""
        return ceiling * self.stray * _SLACK + _SMALLEST if self.tail or self.stray else 0.0

    def spoils(self, options: Options) -> bool:
        return not self.factor <= options.rounding_limit

    def leaving_room(self, options: Options) -> Options:
        """For a solver whose enclosure is to meet the precision once it is widened."""
        if self.spoils(options) or not self.factor:
            return options
        room = 1.01 * self.greatest_share + 8 * UNIT_ROUNDOFF
        return replace(options, precision=max(options.precision - room, options.precision / 2))

    def margin(self, sizes: Vector, ceiling: float) -> Vector:
        """A bound on the change of non-negative values of at most these sizes."""
        depth, ceiling = 0.0, min(ceiling, sys.float_info.max)
        if self.tail and ceiling:
            least = float(np.min(sizes, where=sizes > 0, initial=ceiling))
            depth = min(math.log(ceiling) - math.log(least) - math.log(UNIT_ROUNDOFF), _LONGEST_TAIL)
        with np.errstate(over="ignore", invalid="ignore"):
            share = float(np.expm1((self.factor + self.tail * depth) * _SLACK))
            lost = ceiling * self.stray if self.stray else 0.0
            lost += float(np.exp(np.log(ceiling) - depth)) if depth else 0.0
            return np.where(sizes > 0, ((sizes * share if share else 0) + lost) * _SLACK + 4 * _SMALLEST, 0.0)

    def widened(self, values: Enclosure, options: Options, ceiling: float = 1.0) -> Enclosure:
        """Of a non-negative value, of which no path yields more than `ceiling`. An exact 0 is the graph's."""
        if self == Effect():
            return values
        if self.spoils(options):
            # A rate that underflows is not right to a few units in the last place, so its term stays.
            return for_rounded_rates(Effect(stray=self.stray).widened(values, options, ceiling))
        with np.errstate(invalid="ignore", over="ignore"):
            lower = np.where(values.lower > 0, down(values.lower - self.margin(values.lower, ceiling)), 0.0)
            upper = np.where(values.upper > 0, up(values.upper + self.margin(values.upper, ceiling)), 0.0)
        lower = np.where(values.lower == np.inf, np.inf, np.maximum(lower, 0.0))
        return Enclosure(lower, upper, values.methods)

    def probabilities(self, values: Enclosure, options: Options) -> Enclosure:
        """As `widened`. An exact 1 is the graph's too."""
        certain = values.lower == 1
        if (certain | (values.upper == 0)).all():
            return values
        wide = self.widened(values, options)
        return Enclosure(np.where(certain, 1.0, wide.lower), np.minimum(wide.upper, 1.0), wide.methods)


def for_rounded_rates(values: Enclosure) -> Enclosure:
    return replace(values, methods=tuple(dict.fromkeys((*values.methods, ROUNDED_RATES))))


def unbounded_effect(rounding: Rounding, states: int) -> Effect:
    """On long-run values, and on all that accumulates until absorption. Underflow has no such bound."""
    return Effect(math.inf if rounding.underflow else 2 * states * rounding.rates)


def bounded_effect(rounding: Rounding, chain: MarkovChain, horizon: float, options: Options) -> Effect:
    """On whatever the states of a path up to the horizon decide."""
    return bounded_effects(rounding, chain, [horizon], options)[0]


def bounded_effects(
    rounding: Rounding, chain: MarkovChain, horizons: Sequence[float], options: Options
) -> list[Effect]:
    if not any(horizons) or not (rounding.rates or rounding.underflow):
        return [Effect()] * len(horizons)
    error, longest = math.expm1(rounding.rates), max(horizons)
    # Self-loops change no state, so both chains can do without them.
    rates = chain.rates
    if (loops := rates.diagonal()).any():
        rates = sparse.csr_array(rates - sparse.diags_array(loops))
    weights = np.ones(chain.size)
    exits = rates @ weights
    # The inequality must hold in both chains, and despite the rounding of these sums.
    slack = math.exp(2 * rounding.rates) * (1 + float(growth(2 * np.diff(rates.indptr).max() + 16)))

    def effects(tilt: float, flows: Vector) -> Callable[[float], Effect]:
        speed = float((slack * math.exp(tilt) * flows / weights - (1 - tilt) * exits / slack).max(initial=0))
        spread = math.log(weights.max())

        def effect(horizon: float) -> Effect:
            factor = error * (speed * horizon + spread) / tilt if error else 0.0
            return Effect(factor, error / tilt, rounding.underflow * horizon) if horizon else Effect()

        return effect

    with np.errstate(over="ignore", invalid="ignore"):
        simple = refined = effects(_TILT, flows := exits)
        for _ in range(_SWEEPS):
            if not refined(longest).spoils(options) or slack > 1 + _FINE_TILT / 8:
                break
            # Aiming at half the limit, with twice the tilt, leaves room for what has not yet converged.
            aim = options.rounding_limit / 2 / error * _FINE_TILT / longest
            weights = np.fmax(math.exp(2 * _FINE_TILT) * flows / ((1 - 2 * _FINE_TILT) * exits + aim), 1)
            refined = effects(_FINE_TILT, flows := rates @ weights)
    return [refined(time) if simple(time).spoils(options) else simple(time) for time in horizons]


def perturbed_means(initial: sparse.csr_array, values: Enclosure, rounding: Rounding) -> Enclosure:
    """The mean of the values under each initial distribution as written."""
    means = intervals.weighted_means(initial, values)
    if initial.nnz == initial.shape[0] or not (rounding.initial or rounding.initial_underflow):
        return means
    starts, used = initial.indptr[:-1], values[initial.indices]
    least, most = np.minimum.reduceat(used.lower, starts), np.maximum.reduceat(used.upper, starts)

    def margin(side: Vector) -> Vector:
        sizes = np.where(np.isinf(side), 0.0, np.abs(side))  # An infinite term decides the mean alone.
        relative = (
            math.expm1(2 * rounding.initial) * intervals.weighted_means(initial, Enclosure.exact(sizes)).upper
        )
        stray = 4 * min(rounding.initial_underflow, 1.0) * np.maximum.reduceat(sizes[initial.indices], starts)
        return (relative + stray) * _SLACK + 4 * _SMALLEST

    with np.errstate(over="ignore", invalid="ignore"):
        wide = intervals.add(means, Enclosure(-margin(values.lower), margin(values.upper)))
    return Enclosure(np.maximum(wide.lower, least), np.minimum(wide.upper, most), means.methods)
