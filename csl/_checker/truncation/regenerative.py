"""Long-run values and rewards until a goal, from the cycles of a truncated chain and a drift condition.

A long-run value is the reward of a cycle over its length. The reward until a goal is the reward of a cycle
over the chance that it ends in the goal. Each of these is what accrues until the cycle is cut at the
frontier, plus a remainder. From a frontier state y, the cycle goes on for at most V(y) + m on average: the
Lyapunov function V bounds the way to its core, and m the way from there. A finite m also proves that the
cycle ends, so a chain that is not stable never gets two finite bounds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias, assert_never

import numpy as np

from csl._checker.queries import reward_errors, reward_rates
from csl._checker.states import initial_states
from csl._checker.truncation.ranges import reward_range, scaled
from csl._formulas.kinds import is_propositional, structure_of
from csl._formulas.nodes import LongRun, MeanTime, Probability, Quantile, Query, Reach, Reward, Steady
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Indices, Vector
from ctmc.numerics.enclosure import Enclosure, methods_of
from ctmc.numerics.rounding import up
from ctmc.perturbation import perturbed_means
from ctmc.truncation import Cycles
from translators.expressions.nodes import ONE, TRUE, Expression
from translators.net.nodes import BoundNet, RateReward, Rewards
from translators.statespace.space import StateSpace

StateBound: TypeAlias = Callable[[Indices], Vector]

_ROUGH = 0.01
_RELATIVE_ERROR = 1e-12


@frozen(eq=False)
class CycleMeasure:
    """A query as a reward that is averaged in the long run, or else accumulated until a goal."""

    query: Query
    rewards: Rewards
    goal: Expression | None
    range: Enclosure
    """Of the reward in all markings."""

    @staticmethod
    def covers(query: Query) -> bool:
        match query:
            case Steady(condition) | MeanTime(condition):
                return is_propositional(condition)
            case Reward(accumulation=until):
                return isinstance(until, LongRun) or (
                    isinstance(until, Reach) and is_propositional(until.goal)
                )
            case Probability() | Quantile():
                return False
        assert_never(query)

    @classmethod
    def of(cls, query: Query, bound: BoundNet) -> "CycleMeasure":
        """For a query that it `covers`."""
        unit = Enclosure(np.zeros(1), np.ones(1))
        if isinstance(query, Steady):
            return cls(query, Rewards("", (RateReward(query.condition, ONE),)), None, unit)
        if isinstance(query, MeanTime):
            return cls(query, Rewards("", (RateReward(TRUE, ONE),)), query.goal, unit)
        assert isinstance(query, Reward)
        rewards, until = bound.net.rewards[structure_of(query)], query.accumulation
        ends = reward_range(bound, rewards, impulses=True)
        return cls(query, rewards, until.goal if isinstance(until, Reach) else None, ends)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite([self.range.lower, self.range.upper]).all())

    def rates(self, space: StateSpace, states: Indices) -> tuple[Vector, Vector]:
        """The reward in these states, and a bound on its rounding error."""
        if isinstance(self.query, Reward):
            errors = reward_errors(space, self.query)
            return reward_rates(space, self.query)[states], errors[states]
        holds = space.markings.evaluate(self.rewards.rates[0].guard, {})
        return holds[states].astype(np.float64), np.zeros(states.size)


@frozen(eq=False)
class Drift:
    """What is proved of the states that are not inside."""

    lyapunov: StateBound
    core: Indices
    reward_scale: float | None
    """If there is one, V also bounds the reward's magnitude over this."""
    rare: StateBound | None = None
    """A finer bound: on the reward of the rest of a cycle, or with a goal on the chance of reaching it."""


class CycleBounds:
    """The enclosure of a measure from one set of states."""

    def __init__(
        self, measure: CycleMeasure, space: StateSpace, cycles: Cycles, drift: Drift | None, options: Options
    ) -> None:
        self._measure, self._space, self.cycles, self.drift = measure, space, cycles, drift
        self._options = replace(options, precision=options.precision / 16)
        self._starts = initial_states(space)[cycles.states]
        self._core = self._starts | np.isin(cycles.states, drift.core if drift else [])
        self._core[cycles.home] = True
        self._focus = self._starts & (measure.goal is not None)
        self._focus[cycles.home] = True
        self._rates, self._errors = measure.rates(space, cycles.states)

    def with_drift(self, drift: Drift) -> None:
        """Take a finer bound on what is rare, and keep all that was solved."""
        self.drift = drift
        vars(self).pop("_rare", None)

    def enclosure(self) -> Enclosure:
        """At the initial markings."""
        cycles, space, measure = self.cycles, self._space, self._measure
        home = slice(cycles.home, cycles.home + 1)
        rest = Enclosure(np.zeros(cycles.states.size), self._beyond(self._rest))
        earned = intervals.add(self._earned, scaled(self._yields, rest))
        if measure.goal is None:
            if self._rare is not None:
                earned = earned.intersect(self._plus(self._earned, self._rare))
            ratio = intervals.divide(earned[home], intervals.add(self._divisor, rest)[home])
            values = ratio.intersect(measure.range) if math.isfinite(self.from_core) else measure.range
            markings = np.zeros(space.initial.shape[0], int)
            return replace(values[markings], methods=methods_of([self._earned, self._divisor]))
        arriving = self._plus(self._divisor, self._rare)
        from_home = intervals.divide(earned[home], arriving[home])
        if not (math.isfinite(self.from_core) and arriving.lower[cycles.home] > 0):
            lowest = np.maximum(from_home.lower, 0) if measure.range.lower >= 0 else np.array([-np.inf])
            from_home = Enclosure(lowest, np.array([np.inf]))  # The goal may be missed.
        values = from_home[np.zeros(cycles.states.size, int)]
        if np.count_nonzero(self._focus) > 1:
            returning = self._plus(cycles.expected(cycles.returning, self._focus, self._options), None)
            later = intervals.multiply(returning, from_home)
            later = intervals.select(returning.upper == 0, Enclosure.exact(0.0), later)
            later = Enclosure(
                np.maximum(later.lower, 0) if measure.range.lower >= 0 else later.lower, later.upper
            )
            elsewhere = intervals.add(earned, later)
            values = intervals.select(np.arange(cycles.states.size) == cycles.home, values, elsewhere)
        lower, upper = np.zeros((2, space.chain.size))
        lower[cycles.states] = values.lower
        upper[cycles.states] = values.upper if math.isfinite(self.from_core) else np.inf
        methods = methods_of([self._earned, self._divisor])
        return perturbed_means(space.initial, Enclosure(lower, upper, methods), space.rounding)

    def stakes(self) -> tuple[Vector, Vector]:
        """Roughly the relative width that a cut in each frontier state makes: to the length of a cycle or
        with a goal to its reward, and to the other quantity, which may be rare."""
        home, size = self.cycles.home, float(np.max(self._yields.upper - self._yields.lower))
        earned, divisor = (max(abs(each.midpoint[home]), 1e-300) for each in (self._earned, self._divisor))
        with np.errstate(over="ignore"):
            if self._measure.goal is None:
                rest = self._rest * size if self._rare is None else np.minimum(self._rest * size, self._rare)
                return self._rest / divisor, rest / earned
            return self._rest * size / earned, (
                1 if self._rare is None else self._rare
            ) / divisor + 0 * self._rest

    @property
    def rare_value(self) -> float:
        """What a cycle is sure to yield of the quantity that may be rare."""
        return float((self._earned if self._measure.goal is None else self._divisor).lower[self.cycles.home])

    @cached_property
    def from_core(self) -> float:
        """The m of the bound."""
        if self.drift is None:
            return math.inf
        costs = np.ones(self._rates.size)
        if self.drift.reward_scale is not None:
            costs += (np.abs(self._rates) + self._errors) / self.drift.reward_scale
        inside = self.cycles.expected(costs, self._core, replace(self._options, precision=_ROUGH)).upper
        lyapunov = self.drift.lyapunov(self.cycles.frontier)
        return self.cycles.cost_from_core(self._core, inside, lyapunov, self._options)

    @cached_property
    def _rest(self) -> Vector:
        """At least the time that a cycle still takes from each frontier state."""
        if self.drift is None:
            return np.full(self.cycles.frontier.size, np.inf)
        return remainder_bound(self.drift.lyapunov(self.cycles.frontier), self.from_core)

    @cached_property
    def _rare(self) -> Vector | None:
        return (
            None if self.drift is None or self.drift.rare is None else self.drift.rare(self.cycles.frontier)
        )

    @property
    def _yields(self) -> Enclosure:
        """The range of the reward that is still to come, for each unit of `_rest`."""
        scale = self.drift and self.drift.reward_scale
        return _limited(self._measure.range, scale or math.inf)

    @cached_property
    def _earned(self) -> Enclosure:
        def solved(rates: Vector) -> Enclosure:
            return self.cycles.expected(rates, self._focus, self._options)

        values = solved(np.maximum(self._rates, 0))
        if (self._rates < 0).any():
            values = intervals.subtract(values, solved(np.maximum(-self._rates, 0)))
        if not self._errors.any():
            return values
        if (self._errors <= _RELATIVE_ERROR * self._rates).all():
            error = up(
                values.upper * (self._errors[self._errors > 0] / self._rates[self._errors > 0]).max() * 2
            )
        else:
            error = self.cycles.expected(
                self._errors, self._focus, replace(self._options, precision=_ROUGH)
            ).upper
        values = intervals.add(values, Enclosure(-error, error))
        return (
            replace(values, lower=np.maximum(values.lower, 0)) if self._measure.range.lower >= 0 else values
        )

    @cached_property
    def _divisor(self) -> Enclosure:
        """The length of a cycle, or with a goal the chance of ending there, until it is cut."""
        rates = np.ones(self._rates.size) if self._measure.goal is None else self.cycles.arriving
        return self.cycles.expected(rates, self._focus, self._options)

    def _beyond(self, bounds: Vector) -> Vector:
        return self.cycles.beyond(bounds, self._focus, self._options)

    def _plus(self, values: Enclosure, bounds: Vector | None) -> Enclosure:
        """With a remainder from 0 to these bounds, or to 1."""
        rest = self._beyond(np.ones(self.cycles.frontier.size) if bounds is None else bounds)
        return intervals.add(values, Enclosure(np.zeros(rest.size), rest))


def remainder_bound(lyapunov: Vector, from_core: float) -> Vector:
    return up(lyapunov + from_core)


def _limited(ends: Enclosure, scale: float) -> Enclosure:
    """An infinite end gives way to the scale."""
    return Enclosure(
        np.where(np.isinf(ends.lower), -scale, ends.lower), np.where(np.isinf(ends.upper), scale, ends.upper)
    )
