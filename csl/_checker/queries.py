"""Each kind of query as calls to the solvers, in every state of one space.

The reductions are those of Baier, Haverkort, Hermanns and Katoen, "Model-checking algorithms for
continuous-time Markov chains" (2003).

An inner formula may be unknown in some states. Every query is monotone in its sets of states, so it
lies between its values for the sure and for the possible sets.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import assert_never

import numpy as np
from scipy import sparse

from csl._checker.ltl import Product, products
from csl._checker.rounding import (
    at_least,
    despite_underflow,
    effect_on,
    effects_up_to,
    enclose_reward,
    enclose_rewards,
    greatest_allowed,
)
from csl._checker.truth import Truth
from csl._checker.until import UntilProblem, qualitative_values
from csl._formulas.kinds import is_unit_query, structure_of
from csl._formulas.nodes import (
    Cumulative,
    Instantaneous,
    Interval,
    LongRun,
    Ltl,
    MeanTime,
    Next,
    Path,
    Probability,
    Query,
    Reach,
    Reward,
    Steady,
    Until,
)
from csl._formulas.times import time_of, window_of
from ctmc import graph, linear, transient
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.series import Series
from ctmc.perturbation import Effect, perturbed_means, unbounded_effect
from ctmc.transient import jump
from translators.expressions.nodes import Expression
from translators.statespace.space import StateSpace

_ALWAYS = window_of(Interval())


@frozen(eq=False)
class QuerySolver:
    space: StateSpace
    satisfying: Callable[[Expression], Truth]
    points: sparse.csr_array | None = None
    """If given, the results are the means under these distributions, and not the values in all states."""

    def solve(
        self, query: Probability | Steady | Reward | MeanTime, focus: Mask, options: Options
    ) -> Enclosure:
        """For the model as written: the rounding of its rates and rewards is allowed for."""
        least = -np.inf if isinstance(query, Reward) else 0.0
        anything = Enclosure(np.array(least), np.array(1.0 if is_unit_query(query) else np.inf))
        return despite_underflow(
            lambda space: replace(self, space=space)._solve(query, focus, options),
            self.space,
            anything,
            options,
        )

    def _solve(
        self, query: Probability | Steady | Reward | MeanTime, focus: Mask, options: Options
    ) -> Enclosure:
        chain = self.space.chain
        effect = unbounded_effect(self.space.rounding, chain.size)
        match query:
            case Probability(path):
                if isinstance(path, Ltl):
                    return self._acceptance(path, focus, options)
                effect = effect_on(path, self.space, options)
                values = self._probability(path, focus, effect.leaving_room(options))
                return effect.probabilities(self._at_points(values), options)
            case Steady(condition):
                sets, finer = _extremes(self.satisfying(condition)), effect.leaving_room(options)
                values = _between([linear.long_run(chain, s.astype(np.float64), focus, finer) for s in sets])
                return effect.probabilities(self._at_points(values), options)
            case MeanTime(goal):
                values = _until_reached(
                    self._goals(goal), np.ones(chain.size), focus, effect.leaving_room(options)
                )
                values = self._at_points(values)
                return values if values.methods == ("graph",) else effect.widened(values, options)
            case Reward():
                return self._reward(query, effect, focus, options)
        assert_never(query)

    def _at_points(self, values: Enclosure) -> Enclosure:
        return values if self.points is None else perturbed_means(self.points, values, self.space.rounding)

    def _probability(self, path: Until | Next, focus: Mask, options: Options) -> Enclosure:
        match path:
            case Until():
                window = window_of(path.interval)
                return _between([problem.solve(window, focus, options) for problem in self.problems(path)])
            case Next():
                return _between(self._next_ends(path))
        assert_never(path)

    def _acceptance(self, path: Ltl, focus: Mask, options: Options) -> Enclosure:
        ends = self._goals(path)
        effect = self._effect_in(ends)
        finer = effect.leaving_room(options)
        values = [
            _reachability(one).solve(_ALWAYS, one.entered_from(focus), finer)[one.entry] for one in ends
        ]
        return effect.probabilities(self._at_points(_between(values)), options)

    def _goals(self, goal: Expression | Ltl) -> list[Product]:
        """The chains and states to reach for a goal that is sure and, if that differs, possible."""
        if isinstance(goal, Ltl):
            return products(self.space.chain, goal, self.satisfying)
        return [Product.trivial(self.space.chain, states) for states in _extremes(self.satisfying(goal))]

    def _effect_in(self, ends: list[Product]) -> Effect:
        return unbounded_effect(self.space.rounding, max(one.chain.size for one in ends))

    def _reward(self, query: Reward, effect: Effect, focus: Mask, options: Options) -> Enclosure:
        chain, accumulation = self.space.chain, query.accumulation
        solver: Callable[[Vector, Mask, Options], Enclosure]
        match accumulation:
            case Reach() | Ltl():
                ends = self._goals(accumulation.goal if isinstance(accumulation, Reach) else accumulation)
                solver, effect = partial(_until_reached, ends), self._effect_in(ends)
            case LongRun():
                solver = partial(linear.long_run, chain)
            case Cumulative(time) | Instantaneous(time):
                if time is not None:
                    return self.solve_at(query, [time_of(time)], focus, options)[0]
                solver = partial(linear.total_reward, chain)
            case _:
                assert_never(accumulation)
        return enclose_reward(
            lambda rewards, finer: self._at_points(solver(rewards, focus, finer)),
            reward_rates(self.space, query),
            reward_errors(self.space, query),
            effect,
            options,
        )

    def solve_at(
        self, query: Query, times: Sequence[Fraction], focus: Mask, options: Options
    ) -> Sequence[Enclosure]:
        """A query that has a horizon, for other horizons in its place."""
        effects = effects_up_to(self.space, times, options)
        match query:
            case Probability(Until() as path):
                solve = UntilProblem.at if window_of(path.interval).waits else UntilProblem.within
                finer = greatest_allowed(effects, options).leaving_room(options)
                series = [solve(problem, times, focus, finer) for problem in self.problems(path)]

                def at(position: int) -> Enclosure:
                    values = self._at_points(_between([ends[position] for ends in series]))
                    return effects[position].probabilities(values, options)

                return Series(len(times), at)
            case Reward(accumulation=Cumulative() | Instantaneous() as accumulation):
                cumulative = isinstance(accumulation, Cumulative)
                return enclose_rewards(
                    partial(self._timed_rewards, cumulative, times, focus),
                    reward_rates(self.space, query),
                    reward_errors(self.space, query),
                    effects,
                    options,
                    [at_least(time) if cumulative else 1.0 for time in times],
                )
        raise AssertionError(query)

    def _timed_rewards(
        self, cumulative: bool, times: Sequence[Fraction], focus: Mask, rewards: Vector, options: Options
    ) -> Sequence[Enclosure]:
        chain = self.space.chain
        if cumulative:
            series = transient.reward_up_to(chain, rewards, times, focus, options)
        else:
            nowhere = np.zeros(chain.size, bool)
            series = transient.value_at(chain, nowhere, Enclosure.exact(rewards), times, focus, options)
        return Series(len(times), lambda position: self._at_points(series[position]))

    def qualitative(self, query: Probability | Steady) -> Enclosure:
        """Bounds that compare with 0 and with 1 as the true probability does, from the graph alone."""
        match query:
            case Probability(path):
                ends = self._qualitative_path(path)
            case Steady(condition):
                ends = [self._qualitative_steady(states) for states in _extremes(self.satisfying(condition))]
            case _:
                assert_never(query)
        return _between([Enclosure.exact(end, ("graph",)) for end in ends])

    def _qualitative_path(self, path: Path) -> list[Vector]:
        match path:
            case Until():
                return [problem.qualitative(window_of(path.interval)) for problem in self.problems(path)]
            case Next():
                return [qualitative_values(end.upper > 0, end.lower == 1) for end in self._next_ends(path)]
            case Ltl():
                return [_reachability(one).qualitative(_ALWAYS)[one.entry] for one in self._goals(path)]
        assert_never(path)

    def _qualitative_steady(self, states: Mask) -> Vector:
        chain = self.space.chain
        recurrent = graph.bottom_components(chain) >= 0
        return qualitative_values(
            graph.can_reach(chain, recurrent & states), ~graph.can_reach(chain, recurrent & ~states)
        )

    def problems(self, path: Until) -> list[UntilProblem]:
        stay, goal = self.satisfying(path.stay), self.satisfying(path.goal)
        sets = [(stay.sure, goal.sure), (stay.possible, goal.possible)]
        known = not (stay.unknown.any() or goal.unknown.any())
        return [UntilProblem(self.space.chain, *pair, path.negated) for pair in (sets[:1] if known else sets)]

    def _next_ends(self, path: Next) -> list[Enclosure]:
        window = window_of(path.interval)
        return [
            jump.next_probability(self.space.chain, goal, window.start, window.end)
            for goal in _extremes(self.satisfying(path.goal))
        ]


def _reachability(product: Product) -> UntilProblem:
    return UntilProblem(product.chain, np.ones(product.chain.size, bool), product.accepted, negated=False)


def _until_reached(ends: list[Product], rewards: Vector, focus: Mask, options: Options) -> Enclosure:
    def earned(part: Vector) -> Enclosure:
        return _between(
            [
                linear.reward_until(
                    one.chain, one.accepted, part[one.origin], one.entered_from(focus), options
                )[one.entry]
                for one in ends
            ]
        )

    if len(ends) == 1 or (rewards >= 0).all():
        return earned(rewards)
    # Gains and losses are each monotone in the goal, though their sum is not.
    net = intervals.subtract(earned(np.maximum(rewards, 0)), earned(np.maximum(-rewards, 0)))
    missed = ~graph.must_reach(ends[-1].chain, ends[-1].accepted)[ends[-1].entry]
    return intervals.select(missed, Enclosure.exact(np.inf), net)


def reward_rates(space: StateSpace, query: Reward) -> Vector:
    """What each state earns per unit of time. An instant has no impulses."""
    position = structure_of(query)
    if isinstance(query.accumulation, Instantaneous):
        return space.state_rewards[position]
    return space.earnings(position, query.span)


def reward_errors(space: StateSpace, query: Reward) -> Vector:
    """Bounds on the absolute errors of `reward_rates`."""
    return space.reward_error(structure_of(query), impulses=not isinstance(query.accumulation, Instantaneous))


def _extremes(truth: Truth) -> list[Mask]:
    return [truth.sure, truth.possible] if truth.unknown.any() else [truth.sure]


def _between(ends: Sequence[Enclosure]) -> Enclosure:
    if len(ends) == 1:
        return ends[0]
    return intervals.hull(*ends)
