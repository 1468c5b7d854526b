"""Results that list the states of a chain, or count them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from csl._checker.batch import served
from csl._checker.rounding import despite_underflow, effects_up_to
from csl._checker.spaces import Need, Spaces
from csl._checker.states import StateEvaluator
from csl._checker.truth import Truth
from csl._formulas.nodes import Property, Quoted
from csl._formulas.substitution import substitute_constants
from csl._results.info import Info
from csl._results.provenance import Provenance
from csl._results.result import method_text
from csl._results.state_values import StateValues
from csl._specification import Setting, Specification
from ctmc import graph, linear, transient
from ctmc.control.options import Options
from ctmc.numerics.arrays import Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF
from ctmc.perturbation import ROUNDED_RATES, Effect, for_rounded_rates, unbounded_effect
from translators.expressions.reals import as_written
from translators.net.binding import plain_values
from translators.statespace.space import StateSpace
from translators.text.errors import InputError

_SUM_TOLERANCE = 1e-9


def describe(specification: Specification, spaces: Spaces, options: Options) -> Info:
    from csl._checker.clocked import ClockedQueries

    bound = spaces.bound
    space = (
        ClockedQueries(spaces).space(Need(), options).untimed()
        if spaces.marked
        else spaces.get(Need(), options)
    )
    evaluator, values = StateEvaluator(space), plain_values(bound.constants)

    def count(label: str) -> int | None:
        try:
            formula = substitute_constants(specification.resolve(Property(None, label, Quoted(label))), bound)
        except InputError:
            return None
        return int(evaluator.satisfying(formula, options).sure.sum())

    return Info(
        states=space.chain.size,
        transitions=space.chain.transitions,
        initial_states=len(set(space.initial.indices.tolist())),
        deadlocks=int(graph.deadlocks(space.chain).sum()),
        bottom_components=int(graph.bottom_components(space.chain).max()) + 1,
        labels={label.name: count(label.name) for label in bound.net.labels},
        rewards=tuple(structure.name for structure in bound.net.rewards),
        constants={constant.name: values.get(constant.name) for constant in bound.net.constants},
        properties=tuple(one.name or one.text for one in specification.properties),
        _provenance=Provenance(specification.inputs, bound.constants),
    )


def in_every_state(
    specification: Specification, asked: Property, setting: Setting, spaces: Spaces, options: Options
) -> StateValues:
    specification, spaces = served(specification, asked, setting, spaces)
    ground = substitute_constants(specification.resolve(asked), spaces.bound)
    space = spaces.get(replace(Need.of(ground, spaces.bound.net), stop=()), options)
    values = StateEvaluator(space).value(ground, np.ones(space.chain.size, bool), options)
    return _state_values(space, values, options.precision)


def transient_distribution(
    spaces: Spaces, time: float, initial: Any, states_where: Callable[[str], StateValues], options: Options
) -> StateValues:
    if not (isinstance(time, Real) and 0 <= time < math.inf):
        raise InputError(f"the time must be a finite number of at least 0, not {time!r}")
    space = spaces.get(Need(), options)
    exact = Fraction(time) if isinstance(time, int | Fraction) else Fraction(as_written(float(time)))
    if initial is None:
        effect, starts, sources = _of_start(space), [_start(space)], list[StateValues]()
    else:
        effect, (starts, sources) = Effect(4 * UNIT_ROUNDOFF), _distribution_of(initial, space, states_where)
    effect += effects_up_to(space, [exact], options)[0]
    finer = effect.leaving_room(options)
    ends = [transient.distribution_at(space.chain, start, [exact], finer)[0] for start in starts]
    values = Enclosure(ends[0].lower, ends[-1].upper, ends[0].methods)
    if any(ROUNDED_RATES in source.method for source in sources):
        values = for_rounded_rates(values)
    return _state_values(space, _as_written(values, effect, options), options.precision)


def stationary_distribution(spaces: Spaces, options: Options) -> StateValues:
    def solve(space: StateSpace) -> Enclosure:
        effect = _of_start(space) + unbounded_effect(space.rounding, space.chain.size)
        values = linear.stationary_distribution(space.chain, _start(space), effect.leaving_room(options))
        return _as_written(values, effect, options)

    space, anything = spaces.get(Need(), options), Enclosure(np.array(0.0), np.array(1.0))
    return _state_values(space, despite_underflow(solve, space, anything, options), options.precision)


def _as_written(distribution: Enclosure, effect: Effect, options: Options) -> Enclosure:
    """An initial probability may be rounded up to 1. A state is certain only if no other is possible."""
    most = 1.0 if np.count_nonzero(distribution.upper) == 1 else 1 - UNIT_ROUNDOFF
    lower, upper = np.minimum(distribution.lower, most), np.minimum(distribution.upper, 1.0)
    return effect.probabilities(Enclosure(lower, upper, distribution.methods), options)


def _state_values(space: StateSpace, values: Enclosure | Truth, precision: float) -> StateValues:
    verdict = None
    if isinstance(values, Truth):
        verdict = np.where(values.sure, "true", np.where(values.possible, "unknown", "false"))
        values = values.as_numbers()
    # Copies, so that a caller who writes into them cannot spoil the model.
    return StateValues(
        markings={name: column.copy() for name, column in space.markings.columns().items()},
        value=values.midpoint,
        lower=values.lower.copy(),
        upper=values.upper.copy(),
        precise=values.meets(precision),
        verdict=verdict,
        method=method_text(values.methods),
    )


def _distribution_of(
    given: Any, space: StateSpace, states_where: Callable[[str], StateValues]
) -> tuple[list[Vector], list[StateValues]]:
    """The probabilities of the states, or their lower and upper bounds; and the results that they rest on."""
    size, sources = space.chain.size, [given] if isinstance(given, StateValues) else []
    if isinstance(given, str):
        given = {given: 1}
    try:
        if isinstance(given, Mapping):
            vector = np.zeros(size)
            for condition, chance in given.items():
                sources.append(truth := states_where(condition))
                if truth.verdict is not None and (truth.verdict == "unknown").any():
                    raise InputError(f"the condition {condition!r} cannot be decided in every state")
                states = np.flatnonzero(truth.verdict == "true")
                if len(states) != 1:
                    raise InputError(
                        f"the condition {condition!r} holds in {len(states):,} states, not in one"
                    )
                vector[states] += float(chance)
        else:
            vector = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"expected probabilities for the initial states, not {given!r:.80}") from None
    if vector.shape != (size,):
        raise InputError(f"the initial distribution needs a probability for each of the {size:,} states")
    ends = [given.lower, given.upper] if isinstance(given, StateValues) else [vector]
    if not ((vector >= 0).all() and ends[0].sum() - _SUM_TOLERANCE <= 1 <= ends[-1].sum() + _SUM_TOLERANCE):
        raise InputError(
            f"the initial probabilities must not be negative, and must sum to 1, not {vector.sum():.12g}"
        )
    return ends, sources


def _of_start(space: StateSpace) -> Effect:
    certain = space.initial.nnz == 1
    return Effect() if certain else Effect(2 * space.rounding.initial, stray=space.rounding.initial_underflow)


def _start(space: StateSpace) -> Vector:
    if (count := space.initial.shape[0]) != 1:
        raise InputError(f"a distribution needs one initial state, but the model has {count:,}")
    return space.initial.toarray()[0]
