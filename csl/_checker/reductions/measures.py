"""Each kind of query in terms of independent parts, or else an `IrreducibleError`."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from csl._checker.arithmetic import enclose_fraction
from csl._checker.quantile import Crossing, quantile_on
from csl._checker.reductions.checker import MANY_PARTS, Found
from csl._checker.reductions.conditions import SEVERAL, Owners, WeightedSum
from csl._checker.reductions.decomposition import Decomposer, reaching, with_clocks_joined
from csl._checker.reductions.marginals import Limit, Solve, When, joined, space_of
from csl._checker.reductions.means import METHOD, Means
from csl._checker.reductions.part_chains import is_small_whole
from csl._checker.reductions.periodic import ScheduledMeans, with_all_clocks
from csl._checker.reductions.subsystems import IrreducibleError, Subsystems
from csl._checker.reductions.terms import earners_of, groups_of, reward_terms
from csl._formulas.nodes import (
    Cumulative,
    Interval,
    LongRun,
    MeanTime,
    Probability,
    Quantile,
    Query,
    Reach,
    Reward,
    Steady,
    Until,
)
from csl._formulas.times import at_horizon, horizon_of, window_of
from ctmc import graph
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Vector
from ctmc.numerics.enclosure import Enclosure
from translators.expressions.building import choose, total
from translators.expressions.nodes import ONE, TRUE, ZERO, Apply, Expression, Op
from translators.expressions.traversal import walk
from translators.net.inspection import has_delays
from translators.net.nodes import ImpulseReward, RateReward, Rewards

_NOTHING = Enclosure.exact([0.0], (METHOD,))


class ByParts:
    """For one net. Diagrams and explored parts are kept, since a verdict asks again."""

    def __init__(self, subsystems: Subsystems, solve: Solve) -> None:
        self._subsystems, self._dependencies, self._solve = subsystems, subsystems.dependencies, solve
        self._known: dict[tuple[Expression, str], Means | None] = {}
        self._last: Means | None = None

    def solve(self, family: Sequence[Query], options: Options) -> Found:
        """For queries over propositional formulas that differ only in their time bound."""
        match family[0]:
            case Steady(condition):
                with suppress(IrreducibleError):
                    return self._over_common_period(choose(condition, ONE, ZERO), options)
                return self._probability(condition, "long run", Limit.LONG_RUN, False, options)
            case Probability(Until(stay, goal, interval, never)) if stay == TRUE:
                window = window_of(interval)
                if not window.empty and (window.length == 0 or not window.waits):
                    times = Limit.LONG_RUN if window.end is None else _horizons(family)
                    # Where clocks fire at a time bound, only the last marking at that instant is a product.
                    is_open = any(
                        isinstance(node, Interval) and node.open_end for node in walk(tuple(family))
                    )
                    if not ((clocked := self._is_clocked(goal)) and (window.waits or is_open)):
                        kind = "instant" if window.length == 0 and not clocked else "reaching"
                        try:
                            return self._probability(goal, kind, times, never, options)
                        except IrreducibleError:
                            if window.end is not None or clocked:
                                raise
                            return self._recurring(goal, never, options)
                    if window.length == 0 and not is_open:
                        return self._at_firings(goal, _horizons(family), never, options)
            case Quantile() as query if not self._is_clocked(query):
                curve = _Curve(self, crossing := Crossing.of(query), options)
                return [quantile_on(curve, crossing, 1.0, options)], curve.states
            case MeanTime(goal):
                return self._until_reached(goal, ONE, options)
            case Reward(accumulation=accumulation) as query:
                rates, impulses = reward_terms(self._dependencies, query)
                if not isinstance(accumulation, Reach):
                    return self._reward(family, rates, impulses, options)
                if not impulses:
                    return self._until_reached(accumulation.goal, total(rates), options)
        raise IrreducibleError

    def linearised(self, query: Query, options: Options) -> tuple[Enclosure, Means]:
        """The value from one diagram alone, and the means whose `functional` it is."""
        self._last = None
        if isinstance(query, Reward) and not isinstance(query.accumulation, Reach):
            rates, impulses = reward_terms(self._dependencies, query)
            if impulses:
                raise IrreducibleError
            values, _ = self._shared([query], total(rates), options)
        else:
            values, _ = self.solve([query], options)
        if self._last is None or self._last.functional is None:
            raise IrreducibleError
        return values[0], self._last

    def _is_clocked(self, tree: object) -> bool:
        return has_delays(self._dependencies.subnet(self._dependencies.units_in(tree)).net)

    def _groups(self, tree: object, long_run: bool = False) -> list[list[str]]:
        groups = self._dependencies.parts(self._dependencies.units_in(tree))
        return with_clocks_joined(self._subsystems, groups) if long_run else groups

    def _probability(
        self, condition: Expression, kind: str, when: When, negated: bool, options: Options
    ) -> Found:
        if kind != "reaching" and isinstance(condition, Apply) and condition.op is Op.NOT:
            return self._probability(condition.operands[0], kind, when, not negated, options)
        if (key := (condition, kind)) not in self._known:
            groups = self._groups(condition, kind == "long run")
            try:
                if kind == "reaching":
                    decomposer, signal = reaching(self._subsystems, condition, groups, options)
                else:
                    decomposer = Decomposer(self._subsystems, groups, options)
                    signal = decomposer.compiler.signal(condition)
                self._known[key] = Means(decomposer.finish([signal]), self._solve)
            except IrreducibleError:
                self._known[key] = None
        if (means := self._known[key]) is None:
            raise IrreducibleError
        self._last = means
        return _one_by_one(means.probability(when, negated, options)), means.states

    def _at_firings(self, goal: Expression, times: list[Fraction], negated: bool, options: Options) -> Found:
        """At instants at which clocks may fire."""
        decomposer = Decomposer(self._subsystems, with_all_clocks(self._dependencies, goal), options)
        signal = decomposer.compiler.signal(goal)
        means = ScheduledMeans(decomposer.finish([signal]), self._solve, options)
        return _one_by_one(means.at(times, negated, decomposer, signal)), means.states

    def _over_common_period(self, rate: Expression, options: Options) -> Found:
        """The long-run mean, with several clocked parts kept apart. It is wide only if they are too many."""
        groups = self._groups(rate) if self._is_clocked(rate) else []
        if sum(self._subsystems.get(units)[0].clocked for units in groups) < 2:
            raise IrreducibleError
        if self._is_small_schedule([rate], groups, options):
            raise IrreducibleError
        decomposer = Decomposer(self._subsystems, groups, options)
        number = decomposer.compiler.number(rate)
        found = intervals.add(_NOTHING, enclose_fraction(number.constant))
        if not number.weights:
            return [found], 0
        means = ScheduledMeans(decomposer.finish(list(number.weights)), self._solve, options)
        found = intervals.add(found, means.long_run(list(number.weights.values())))
        if len(groups) < MANY_PARTS and not found.meets(options.precision).all():
            raise IrreducibleError
        return [found], means.states

    def _recurring(self, goal: Expression, negated: bool, options: Options) -> Found:
        """A goal is certain to be met if it has a share of the long run, and the whole has only one BSCC."""
        decomposer = Decomposer(self._subsystems, self._groups(goal), options)
        means = Means(decomposer.finish([decomposer.compiler.signal(goal)]), self._solve)
        if any(graph.bottom_components(space_of(one).chain).max() for one in means.decomposition.distinct):
            raise IrreducibleError
        if not means.probability(Limit.LONG_RUN, False, options).lower.all():
            raise IrreducibleError
        return [Enclosure.exact([float(not negated)], (METHOD,))], means.states

    def _until_reached(self, goal: Expression, rate: Expression, options: Options) -> Found:
        decomposer, reached = reaching(self._subsystems, goal, self._groups((goal, rate)), options)
        number = decomposer.compiler.number(rate)
        gains = decomposer.compiler.where(
            reached ^ 1, replace(number, constant=max(number.constant, Fraction(0)))
        )
        roots, weights = [root for root, _ in gains], [weight for _, weight in gains]
        means = Means(decomposer.finish([*roots, reached ^ 1], needs_chains=True), self._solve)
        found = means.until_settled(weights or [Fraction(0)], options)
        self._last = means if number.constant >= 0 else None
        if number.constant < 0 and found.lower[0] < float("inf"):
            losses = means.until_settled([*(Fraction(0) for _ in roots), -number.constant], options)
            found = intervals.subtract(found, losses)
        return [found], means.states

    def _reward(
        self, family: Sequence[Any], rates: list[Expression], impulses: list[ImpulseReward], options: Options
    ) -> Found:
        """Means add up. What one part earns alone is its own query, and the rest takes a diagram."""
        dependencies = self._dependencies
        earners = earners_of(dependencies, impulses)
        groups = groups_of(dependencies, tuple(rates), earners)
        if len(groups) < 2 or not all(earners):
            raise IrreducibleError
        owners = Owners(dependencies, groups)
        own_rates, own_impulses = defaultdict(list), defaultdict(list)
        for rate in rates:
            own_rates[owners.of(rate) or 0].append(rate)
        for impulse, units in zip(impulses, earners, strict=True):
            own_impulses[owners.of_unit[min(units)]].append(impulse)
        finer, shared = replace(options, precision=options.precision / 2), own_rates.pop(SEVERAL, [])
        if isinstance(family[0].accumulation, Cumulative) and self._is_small_schedule(
            shared, groups, options
        ):
            raise IrreducibleError
        found = [self._shared(family, total(shared), finer)] if shared else []
        solved: dict[object, Found] = {}
        for number in sorted({*own_rates, *own_impulses}):
            rewards = Rewards(
                "", tuple(RateReward(TRUE, one) for one in own_rates[number]), tuple(own_impulses[number])
            )
            subsystem = self._subsystems.get(groups[number], [rewards])[0]
            if subsystem not in solved:
                solved[subsystem] = self._solve(
                    subsystem.spaces, [replace(one, structure=ONE) for one in family], finer
                )
            found.append(solved[subsystem])
        sums = [
            reduce(intervals.add, terms, _NOTHING)
            for terms in zip(*(values for values, _ in found), strict=True)
        ]
        return sums, max(states for _, states in found)

    def _is_small_schedule(self, rates: list[Expression], groups: list[list[str]], options: Options) -> bool:
        if not (rates and self._is_clocked(tuple(rates)) and len(self._groups(tuple(rates))) >= len(groups)):
            return False
        parts = [self._subsystems.get(group)[0].observe(None, (), options, large=False) for group in groups]
        return all(parts) and is_small_whole(part.space.chain.size for part in parts if part)

    def _shared(self, family: Sequence[Any], rate: Expression, options: Options) -> Found:
        accumulation = family[0].accumulation
        if accumulation == Cumulative():
            raise IrreducibleError
        if isinstance(accumulation, LongRun):
            with suppress(IrreducibleError):
                return self._over_common_period(rate, options)
        decomposer = Decomposer(
            self._subsystems, self._groups(rate, isinstance(accumulation, LongRun)), options
        )
        number: WeightedSum = decomposer.compiler.number(rate)
        when = Limit.LONG_RUN if isinstance(accumulation, LongRun) else _horizons(family)
        spans = _horizons(family) if isinstance(accumulation, Cumulative) else [Fraction(1)] * len(family)
        constants = [intervals.add(_NOTHING, enclose_fraction(number.constant * span)) for span in spans]
        if not (number.weights and any(spans)):
            return constants, 0
        decomposition = decomposer.finish(
            list(number.weights), needs_chains=isinstance(accumulation, Cumulative)
        )
        means, weights = Means(decomposition, self._solve), list(number.weights.values())
        if isinstance(accumulation, Cumulative) and self._is_clocked(rate):
            with suppress(IrreducibleError):
                scheduled = ScheduledMeans(decomposition, self._solve, options)
                found = scheduled.up_to(spans, weights)
                if found.meets(options.precision).all():
                    return list(map(intervals.add, _one_by_one(found), constants)), scheduled.states
        found = (
            means.up_to(spans, weights, options)
            if isinstance(accumulation, Cumulative)
            else means.at(when, weights, options)
        )
        self._last = means
        return list(map(intervals.add, _one_by_one(found), constants)), means.states


@dataclass
class _Curve:
    parts: ByParts
    crossing: Crossing
    options: Options
    states: int = 0

    def at(self, times: Vector, options: Options) -> Enclosure:
        return self._solved(
            [at_horizon(self.crossing.probability, Fraction(time)) for time in times], options
        )

    def limit(self, options: Options) -> Enclosure:
        return self._solved([self.crossing.probability], options)

    def qualitative(self, time: int) -> Enclosure:
        return self.at(np.array([float(time)]), self.options)

    def _solved(self, family: Sequence[Query], options: Options) -> Enclosure:
        values, states = self.parts.solve(family, options)
        self.states = max(self.states, states)
        return joined(values)


def _horizons(family: Sequence[Query]) -> list[Fraction]:
    return [horizon_of(query) or Fraction(0) for query in family]


def _one_by_one(values: Enclosure) -> list[Enclosure]:
    return [values[position : position + 1] for position in range(len(values.lower))]
