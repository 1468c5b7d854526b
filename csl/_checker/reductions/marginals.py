"""The probability of each class of each part, at given times or in the long run.

Parts whose chains are known are solved side by side, as the blocks of one chain, since a call to a solver
costs far more than a small part does. The others go to the checker as queries of their own.
"""

import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum, auto
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from scipy import sparse

from csl._checker.reductions.checker import Found
from csl._checker.reductions.parts import Classes
from csl._checker.reductions.subsystems import IrreducibleError
from csl._checker.spaces import Spaces
from csl._formulas.nodes import Instantaneous, Interval, Probability, Query, Reward, Steady, Until
from ctmc import graph, linear, transient
from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Indices
from ctmc.numerics.enclosure import Enclosure, methods_of
from ctmc.perturbation import Effect, bounded_effect, unbounded_effect
from translators.expressions.building import negated
from translators.expressions.nodes import ONE, TRUE, ZERO, Literal
from translators.net.nodes import RateReward, Rewards
from translators.statespace.space import StateSpace

_FEW_CLASSES = 8
_STATES_AT_ONCE = 200
"""Few enough for dense solvers, which stiff parts may need."""


class Limit(Enum):
    LONG_RUN = auto()


When: TypeAlias = Sequence[Fraction] | Limit
Solve: TypeAlias = Callable[[Spaces, Sequence[Query], Options], Found]
"""The checker's ordinary way in, for queries that differ only in their time bound."""


def has_chain(classes: Classes) -> bool:
    return classes.observed is not None and not classes.subsystem.clocked


def space_of(classes: Classes) -> StateSpace:
    if classes.observed is None or classes.subsystem.clocked:
        raise IrreducibleError
    return classes.observed.space


@frozen(eq=False)
class Batch:
    """The disjoint union of some parts' chains."""

    members: list[Classes]
    chain: MarkovChain
    initial: sparse.csr_array
    of_state: Indices

    @classmethod
    def all_of(cls, parts: Iterable[Classes]) -> Iterator["Batch"]:
        members: list[Classes] = []
        for classes in sorted(parts, key=lambda one: len(one.values)):
            if members and sum(space_of(one).chain.size for one in (*members, classes)) > _STATES_AT_ONCE:
                yield cls._of(members)
                members = []
            members.append(classes)
        if members:
            yield cls._of(members)

    @classmethod
    def _of(cls, members: list[Classes]) -> "Batch":
        spaces = list(map(space_of, members))
        chain = MarkovChain.from_matrix(sparse.block_diag([space.chain.rates for space in spaces]))
        initial = sparse.csr_array(sparse.block_diag([space.initial for space in spaces]))
        return cls(members, chain, initial, np.concatenate([np.asarray(one.of_state) for one in members]))

    def marginals(self, when: When, options: Options) -> dict[Classes, Enclosure]:
        """For the stored chains, with a row for each class and a column for each time."""
        if len(self.members) == 1 and len(self.members[0].values) > _FEW_CLASSES:
            return {self.members[0]: self._forwards(when, options)}
        starts = np.unique(self.initial.indices)
        focus, nowhere = np.isin(np.arange(self.chain.size), starts), np.zeros(self.chain.size, bool)
        points = 1 if isinstance(when, Limit) else len(when)
        weights = sparse.csr_array(
            sparse.kron(sparse.eye_array(points), self.initial[:, starts], format="csr")
        )
        weights.eliminate_zeros()
        rows = []
        for number in range(max(len(one.values) for one in self.members)):
            inside = Enclosure.exact(self.of_state == number)
            if isinstance(when, Limit):
                series: Sequence[Enclosure] = [linear.long_run(self.chain, inside.lower, focus, options)]
            else:
                series = transient.value_at(self.chain, nowhere, inside, when, focus, options)
            rows.append(intervals.weighted_means(weights, joined(values[starts] for values in series)))
        found = joined(rows)
        lower, upper = (side.reshape(len(rows), points, -1).clip(0, 1) for side in (found.lower, found.upper))
        return {
            one: Enclosure(lower[: len(one.values), :, n], upper[: len(one.values), :, n], found.methods)
            for n, one in enumerate(self.members)
        }

    def _forwards(self, when: When, options: Options) -> Enclosure:
        """Of the only member, from its whole distribution, which saves a solution for each class."""
        initial, size = self.initial.toarray()[0], self.chain.size
        if isinstance(when, Limit):
            series: Sequence[Enclosure] = [linear.stationary_distribution(self.chain, initial, options)]
        else:
            series = transient.distribution_at(self.chain, initial, when, options)
        shape = len(self.members[0].values), size
        adding = sparse.csr_array((np.ones(size), (self.of_state, np.arange(size))), shape)
        sums = []
        for chances in series:
            total = intervals.weighted_sums(adding, chances)
            sums.append(replace(total, upper=np.where(adding @ chances.upper > 0, total.upper, 0.0)))
        found = joined(sums)
        lower, upper = (side.reshape(len(sums), -1).T.clip(0, 1) for side in (found.lower, found.upper))
        return Enclosure(lower, upper, found.methods)

    def settling(self, options: Options) -> Iterator[tuple[Classes, Enclosure, float]]:
        """For each member, the classes that it can stay in for ever, as chances that may be positive, and a
        bound on the mean time until it enters a bottom strongly connected component, from any state."""
        recurrent, size = graph.bottom_components(self.chain) >= 0, self.chain.size
        times = linear.reward_until(self.chain, recurrent, np.ones(size), ~recurrent, options).upper
        ends = np.cumsum([space_of(one).chain.size for one in self.members])
        for one, states in zip(self.members, np.split(np.arange(size), ends[:-1]), strict=True):
            lasting = np.isin(np.arange(len(one.values)), self.of_state[states[recurrent[states]]])[:, None]
            yield (
                one,
                Enclosure(np.zeros(lasting.shape), lasting.astype(np.float64)),
                float(times[states].max()),
            )


def joined(enclosures: Iterable[Enclosure]) -> Enclosure:
    pieces = list(enclosures)
    lower, upper = (
        np.concatenate([one.lower for one in pieces]),
        np.concatenate([one.upper for one in pieces]),
    )
    return Enclosure(lower, upper, methods_of(pieces))


def rounding_effect(parts: Counter[Classes], horizon: Fraction | None, options: Options) -> Effect:
    """Of all these parts' rounded rates. Their densities multiply, and each has its own tail."""
    count = max(parts.total(), 1)
    each = replace(options, rounding_limit=options.rounding_limit / count)
    factor = tail = stray = 0.0
    for classes, copies in parts.items():
        space = space_of(classes)
        if horizon is None:
            effect = unbounded_effect(space.rounding, space.chain.size)
        else:
            effect = bounded_effect(space.rounding, space.chain, float(horizon), each)
        factor += copies * (effect.factor + 2 * space.rounding.initial + effect.tail * math.log(count))
        tail += copies * effect.tail
        stray += copies * (effect.stray + 4 * space.rounding.initial_underflow)
    return Effect(factor, tail, stray)


def marginals(
    parts: Sequence[Classes], when: When, solve: Solve, options: Options
) -> tuple[dict[Classes, Enclosure], int]:
    """With the size of the largest chain that a query took."""
    found: dict[Classes, Enclosure] = {}
    states = 0

    def is_batched(classes: Classes) -> bool:
        """Only a query finds out whether a long-run value rests on a rate that underflows."""
        return has_chain(classes) and not (isinstance(when, Limit) and space_of(classes).rounding.underflow)

    with options.progress("solving independent parts", len(parts)) as advance, _without_solver_warnings():
        for batch in Batch.all_of(filter(is_batched, parts)):
            found |= batch.marginals(when, options)
            advance(len(found))
        for classes in parts:
            if not is_batched(classes):
                found[classes], used = _by_queries(classes, when, solve, options)
                states = max(states, used)
                advance(len(found))
    return found, states


@contextmanager
def _without_solver_warnings() -> Iterator[None]:
    """A part that misses its finer precision, or misses it at a time of no weight, does no harm by itself."""

    def is_kept(record: logging.LogRecord) -> bool:
        return (
            record.thread != thread or record.levelno != logging.WARNING or "stay wide" not in str(record.msg)
        )

    log, thread = logging.getLogger("cslcheck"), threading.get_ident()
    log.addFilter(is_kept)
    try:
        yield
    finally:
        log.removeFilter(is_kept)


def _by_queries(classes: Classes, when: When, solve: Solve, options: Options) -> tuple[Enclosure, int]:
    """As `Batch.marginals`, for the part as written, and with the size of its largest chain."""
    if len(classes.values) == 1:
        return Enclosure.exact(np.ones((1, 1 if isinstance(when, Limit) else len(when)))), 1
    spaces, families = _queries(classes, when)
    rows: list[Enclosure] = []
    states = 0
    for family in families:
        if (
            len(families) == 2
            and rows
            and (rest := intervals.subtract(Enclosure.exact(1.0), rows[0])).meets(options.precision).all()
        ):
            rows.append(rest)
        else:
            values, used = solve(spaces, family, options)
            rows.append(joined(values))
            states = max(states, used)
    found = joined(rows)
    lower, upper = (side.reshape(len(rows), -1).clip(0, 1) for side in (found.lower, found.upper))
    return Enclosure(lower, upper, found.methods), states


def _queries(classes: Classes, when: When) -> tuple[Spaces, list[list[Query]]]:
    """For each class. `F[t,t]` would also see the markings between the clocks that fire at t."""
    subsystem, stop, conditions = classes.subsystem, classes.stop, classes.conditions
    ends = [None] if isinstance(when, Limit) else [Literal(time) for time in when]
    if stop is not None and len(conditions) == 2:
        paths = [[Until(TRUE, stop, Interval(ZERO, end), never) for end in ends] for never in (False, True)]
        return subsystem.spaces, [[Probability(path) for path in row] for row in paths]
    if stop is not None and (isinstance(when, Limit) or subsystem.clocked):
        raise IrreducibleError
    if isinstance(when, Limit):
        return subsystem.spaces, [[Steady(condition)] for condition in conditions]
    times = [Literal(time) for time in when]
    if subsystem.clocked:
        rewards = tuple(Rewards("", (RateReward(condition, ONE),)) for condition in conditions)
        spaces = Spaces(replace(subsystem.bound, net=replace(subsystem.bound.net, rewards=rewards)))
        return spaces, [
            [Reward(Literal(n + 1), Instantaneous(t)) for t in times] for n in range(len(rewards))
        ]
    stay = TRUE if stop is None else negated(stop)
    paths = [[Until(stay, condition, Interval(time, time)) for time in times] for condition in conditions]
    if stop is not None:
        paths[0] = [Until(TRUE, stop, Interval(ZERO, time)) for time in times]
    return subsystem.spaces, [[Probability(path) for path in row] for row in paths]
