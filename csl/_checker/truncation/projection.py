"""Finite state projection (Munsky and Khammash, 2006): queries on a space with a frontier.

Until a path reaches the frontier, the truncated chain and the model behave alike. So if such a path is
given the outcome 0 from there on, the true value differs from the truncated one by at most the chance of
reaching the frontier in time, times the range of what a path can yield: [0, 1] for a probability, the
range of the rewards for an instant, and t times that range for what accumulates up to t.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import assert_never

import numpy as np

from csl._checker.queries import QuerySolver, reward_errors, reward_rates
from csl._checker.rounding import at_least, effect_on
from csl._checker.states import at_initial_markings, initial_states
from csl._checker.truncation.ranges import reward_range, scaled
from csl._checker.truth import Truth
from csl._checker.until import UntilProblem
from csl._formulas.kinds import is_propositional, structure_of
from csl._formulas.nodes import (
    Cumulative,
    Instantaneous,
    Ltl,
    MeanTime,
    Probability,
    Quantile,
    Query,
    Reward,
    Steady,
    Until,
)
from csl._formulas.times import horizon_of, window_of
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.perturbation import ROUNDED_RATES, bounded_effect, for_rounded_rates, perturbed_means
from ctmc.truncation import OccupancyProblem, escape_bound, without_rows
from translators.expressions.nodes import Expression
from translators.net.nodes import BoundNet
from translators.statespace.space import StateSpace

METHOD = "truncation"

_PROBABILITIES = Enclosure(np.array([0.0]), np.array([1.0]))
_LOSS_PRECISION = 0.02
_TINY = 1e-100
"""A loss to which the shortfall is still proportional."""


@frozen(eq=False)
class Projection:
    """Queries that differ only in their time bound."""

    family: Sequence[Query]
    yields: Enclosure = _PROBABILITIES
    """One interval around 0, for all markings."""
    reference: float = 0.0
    """If not 0, the loss is to be small beside this, whatever the values are."""
    beyond: Callable[[StateSpace], float] | None = None
    """For a reward without a range: a bound on its expected magnitude, from a space's frontier on."""

    @classmethod
    def of(cls, family: Sequence[Query], bound: BoundNet, whole: StateSpace | None) -> "Projection":
        query = family[0]
        if not isinstance(query, Reward):
            return cls(family)
        if whole is not None:
            errors = reward_errors(whole, query)
            rates = intervals.add(Enclosure.exact(reward_rates(whole, query)), Enclosure(-errors, errors))
            return cls(family, Enclosure(rates.lower.min(initial=0)[None], rates.upper.max(initial=0)[None]))
        rewards = bound.net.rewards[structure_of(query)]
        return cls(family, reward_range(bound, rewards, impulses=isinstance(query.accumulation, Cumulative)))

    def on(self, space: StateSpace) -> "Projection":
        """With the yields of the paths that reach this space's frontier."""
        if self.beyond is None:
            return self
        most = np.array([self.beyond(space)])
        return replace(self, yields=self.yields.intersect(Enclosure(-most, most)))

    @cached_property
    def horizon(self) -> float:
        return max(math.inf if end is None else at_least(end) for end in map(end_of, self.family))

    def occupancy_problem(self, space: StateSpace) -> OccupancyProblem:
        chain, start = without_rows(space.chain, self.decided(space)), np.asarray(space.initial.mean(axis=0))
        return OccupancyProblem(chain, start, frontier_of(space), self.payoff(space), self.horizon)

    def payoff(self, space: StateSpace) -> Vector:
        """What it yields to be in each state, as a share of the most that any can."""
        match self.family[0]:
            case Probability(Until(goal=goal, negated=negated)):
                return (space.markings.evaluate(goal, {}) != negated).astype(np.float64)
            case Reward() as query:
                return np.abs(reward_rates(space, query)) / (self._scale(space) or 1)
        raise AssertionError(self.family[0])

    def decided(self, space: StateSpace) -> Mask:
        """The states after which nothing matters."""
        match self.family[0]:
            case Probability(Until(stay, goal, interval)):
                left = ~space.markings.evaluate(stay, {})
                return left if window_of(interval).waits else left | space.markings.evaluate(goal, {})
        return np.zeros(space.chain.size, bool)

    def values(self, space: StateSpace, options: Options) -> list[Enclosure]:
        """At the initial markings, with the outcome 0 in the frontier."""
        frontier = frontier_of(space)
        match self.family[0]:
            case Probability(Until(negated=negated)):
                solver = solver_with(space, Truth.known(frontier & negated))
            case Reward() as query:
                rates, errors = (
                    {structure_of(query): np.where(frontier, 0, of(space, query))}
                    for of in (reward_rates, reward_errors)
                )
                stopped = replace(space, state_rewards=rates, state_reward_errors=errors, impulse_rates={})
                solver = solver_with(stopped, Truth.known(frontier))
        return at_initial_markings(self.family, solver, replace(options, precision=options.precision / 2))

    def rough_losses(
        self, space: StateSpace, values: Sequence[Enclosure], discounts: Sequence[float], options: Options
    ) -> list[Enclosure]:
        """Like `losses`, but quick, and some times too large. They aim at the precision of the `values`."""

        def up_to(chance: float) -> list[Enclosure]:
            markings = space.initial.shape[0]
            return [Enclosure(np.zeros(markings), np.full(markings, chance))] * len(self.family)

        chance = 1.0
        if discounts and math.isfinite(self.horizon):
            chain, start = without_rows(space.chain, self.decided(space)), initial_states(space)
            enough = _TINY * options.precision / max(self.shortfall(values, up_to(_TINY), space), _TINY)
            chance = escape_bound(
                chain, start, frontier_of(space), self.horizon, discounts, enough, options.compiled
            )
        return self._as_written(space, up_to(chance), options)

    def losses(self, space: StateSpace, options: Options) -> list[Enclosure]:
        """The chance of reaching the frontier before each query is settled. It need not be precise."""
        frontier, query = frontier_of(space), self.family[0]
        problem = UntilProblem(space.chain, frontier | ~self.decided(space), frontier, negated=False)
        focus, rough = initial_states(space), replace(options, precision=_LOSS_PRECISION)
        series: Sequence[Enclosure]
        match query:
            case Probability(Until(goal=goal, interval=interval)) if end_of(query) is None:
                # Once the window is open, a goal settles a path.
                unsettled = replace(problem, stay=problem.stay & ~space.markings.evaluate(goal, {}))
                series = [problem.solve(window_of(interval), focus, rough, in_window=unsettled)]
            case _:
                series = problem.within(
                    [end_of(member) or Fraction(0) for member in self.family], focus, rough
                )
        return self._as_written(
            space, [perturbed_means(space.initial, chances, space.rounding) for chances in series], options
        )

    def _as_written(self, space: StateSpace, losses: list[Enclosure], options: Options) -> list[Enclosure]:
        """A loss need not be precise, so it can bear far more of the rates' rounding than a value."""
        query, lenient = (
            self.family[0],
            replace(options, rounding_limit=max(options.rounding_limit, _LOSS_PRECISION)),
        )
        if isinstance(query, Probability) and isinstance(query.path, Until) and end_of(query) is None:
            effect = effect_on(query.path, space, lenient)
        else:
            effect = bounded_effect(space.rounding, space.chain, self.horizon, lenient)
        return [effect.probabilities(loss, lenient) for loss in losses]

    def enclosures(self, values: Sequence[Enclosure], losses: Sequence[Enclosure]) -> list[Enclosure]:
        enclosures = []
        for query, value, loss in zip(self.family, values, losses, strict=True):
            total = intervals.add(value, truncation_term(query, self.yields, loss))
            upper = np.minimum(total.upper, 1) if isinstance(query, Probability) else total.upper
            enclosures.append(Enclosure(total.lower, upper, (METHOD, *value.methods)))
            if ROUNDED_RATES in loss.methods:
                enclosures[-1] = for_rounded_rates(enclosures[-1])
        return enclosures

    def shortfall(self, values: Sequence[Enclosure], losses: Sequence[Enclosure], space: StateSpace) -> float:
        """The greatest width that the losses add, relative to the value. An infinite width is left aside."""
        yields = Enclosure(np.zeros(1), np.array([self._scale(space)]))
        worst = 0.0
        for query, value, loss in zip(self.family, values, losses, strict=True):
            width = truncation_term(query, yields, loss).upper
            if isinstance(query, Probability):
                width = np.minimum(width, 1 - value.lower)
            with np.errstate(all="ignore"):
                ratios = width[width > 0] / (self.reference or intervals.absolute(value).upper[width > 0])
            worst = max(worst, float(np.fmax.reduce(ratios, initial=0)))
        return worst

    def _scale(self, space: StateSpace) -> float:
        """The width of the range of yields; of those in this space, if that is infinite."""
        if math.isfinite(width := float(self.yields.upper[0]) - float(self.yields.lower[0])):
            return width
        assert isinstance(self.family[0], Reward)
        return float(np.abs(reward_rates(space, self.family[0])).max())


def truncation_term(query: Query, yields: Enclosure, loss: Enclosure) -> Enclosure:
    """What the paths that reach the frontier add to the value."""
    if isinstance(query, Reward) and isinstance(query.accumulation, Cumulative):
        yields = scaled(yields, Enclosure.exact([at_least(end_of(query) or Fraction(0))]))
    return scaled(yields, loss)


def can_truncate(query: Query) -> bool:
    """Whether it looks only at the markings along a path, and stops looking."""
    match query:
        case Probability(path):
            return isinstance(path, Until) and is_propositional(path.stay) and is_propositional(path.goal)
        case Reward(accumulation=accumulation):
            return isinstance(accumulation, Cumulative | Instantaneous) and horizon_of(query) is not None
        case Steady() | MeanTime() | Quantile():
            return False
    assert_never(query)


def end_of(query: Query) -> Fraction | None:
    if isinstance(query, Probability) and not isinstance(query.path, Ltl):
        return window_of(query.path.interval).end
    return horizon_of(query)


def frontier_of(space: StateSpace) -> Mask:
    return np.zeros(space.chain.size, bool) if space.frontier is None else space.frontier


def solver_with(space: StateSpace, beyond: Truth) -> QuerySolver:
    """In the frontier, every operand has the truth `beyond`, which is false in all other states.

    An until then has that truth on the paths that get there, which stay there for ever.
    """

    def satisfying(operand: Expression) -> Truth:
        return Truth.known(space.markings.evaluate(operand, {}) & ~frontier_of(space)) | beyond

    return QuerySolver(space, satisfying)


def cautious_solver(space: StateSpace) -> QuerySolver:
    """Its enclosures of an until hold whatever lies beyond the frontier, at the price of two solutions."""
    return solver_with(space, Truth(np.zeros(space.chain.size, bool), frontier_of(space)))
