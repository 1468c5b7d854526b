"""Choosing a reduction for a query, and giving way to the whole net where none helps."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from csl._checker.reductions.checker import MANY_PARTS, Checker, Found
from csl._checker.reductions.feasibility import refuse_if_too_large
from csl._checker.reductions.subsystems import IrreducibleError, Subsystems
from csl._checker.reductions.terms import has_several_parts
from csl._checker.spaces import Spaces
from csl._checker.until import qualitative_values
from csl._formulas.kinds import complement, contains, is_propositional, jumps_in, structure_of
from csl._formulas.nodes import (
    Cumulative,
    Instantaneous,
    Interval,
    LongRun,
    Ltl,
    MeanTime,
    Probability,
    Quantile,
    Query,
    Reach,
    Reward,
    Steady,
    Until,
)
from csl._formulas.substitution import substitute_constants
from csl._formulas.times import window_of
from ctmc.control.errors import LimitError
from ctmc.control.options import Options
from ctmc.numerics.enclosure import Enclosure
from translators.expressions.nodes import Aggregate, Apply, Circuit, Expression, Literal, Name
from translators.expressions.traversal import branches_of, walk
from translators.net.inspection import has_delays
from translators.net.nodes import Rewards
from translators.net.observers import observed_by
from translators.reductions.copies import with_copies_apart
from translators.reductions.slicing import Dependencies
from translators.reductions.symmetry import with_counts
from translators.text.errors import InputError

if TYPE_CHECKING:
    from csl._checker.reductions.measures import ByParts

_BLIND_TO_STUTTERING = (
    *(Literal, Name, Apply, Aggregate, Circuit),
    *(
        Probability,
        Steady,
        MeanTime,
        Reward,
        Quantile,
        Until,
        Ltl,
        Interval,
        Cumulative,
        Instantaneous,
        Reach,
        LongRun,
    ),
)
"""The nodes that cannot tell a step of something else from no step, nor one state from an equivalent one."""
_LARGE_SUBTREE = 16
"""Variables."""
_ROUGHLY = 1e-2
_FEASIBLE_STATES = 2_000_000
"""Where the parts give a wide enclosure or none, a whole chain of this size is tried."""

_log = logging.getLogger("cslcheck")


class Reductions:
    """Answers queries at the one initial marking of a net. None stands for: use the net as it is."""

    def __init__(self, dependencies: Dependencies, checker: Checker) -> None:
        self._dependencies, self._checker = dependencies, checker
        self._subsystems = Subsystems(dependencies)
        self._smaller: dict[tuple[Query, ...], tuple[str, Spaces, Sequence[Query]] | None] = {}

    def solve(self, family: Sequence[Query], options: Options) -> Found | None:
        """For queries that differ only in their time bound."""
        if not _is_reducible(family[0]):
            return None
        if (found := self._from_parts(family, options)) is not None:
            values, states = found
            is_precise = all(one.meets(options.precision).all() for one in values)
            if is_precise or not self._may_fit(states):
                return found
        else:
            refuse_if_too_large(self._subsystems, family[0], _propositions(family[0]), options)
        return self._on_smaller_net(family, self._checker.solve, options)

    def qualitative(self, query: Probability | Steady, options: Options) -> Found | None:
        """Bounds that compare with 0 and with 1 as the query does."""
        if not _is_reducible(query):
            return None
        rough, opposite = replace(options, precision=_ROUGHLY), complement(query)
        if (
            opposite
            and (found := self._from_parts([query], rough))
            and (rest := self._from_parts([opposite], rough))
        ):
            holds, fails = found[0][0], rest[0][0]
            least = qualitative_values(holds.lower > 0, fails.upper == 0)
            if np.array_equal(least, qualitative_values(holds.upper > 0, fails.lower == 0)):
                return [Enclosure.exact(least, holds.methods)], found[1]
        refuse_if_too_large(self._subsystems, query, _propositions(query), options)
        return self._on_smaller_net([query], self._checker.qualitative, options)

    @cached_property
    def _by_parts(self) -> "ByParts":
        return self._solver_for(self._subsystems)

    def _solver_for(self, subsystems: Subsystems) -> "ByParts":
        from csl._checker.reductions.measures import ByParts  # Most nets are of one part.

        return ByParts(subsystems, self._checker.solve)

    def _may_fit(self, states_of_a_part: int) -> bool:
        return max(states_of_a_part, 2) ** len(self._dependencies.parts()) <= _FEASIBLE_STATES

    def _is_one_large_subtree(self, query: Query) -> bool:
        """Alone, such a part of a fault tree could not tell which of its events no longer matter."""
        if self._dependencies.bound.net.tree is None:
            return False
        sizes = list(map(len, self._dependencies.parts(self._dependencies.units_in(query))))
        return 0 < len(sizes) < MANY_PARTS and max(sizes) >= max(_LARGE_SUBTREE, 0.75 * sum(sizes))

    def _from_parts(self, family: Sequence[Query], options: Options) -> Found | None:
        first = family[0]
        queries = sum(isinstance(node, Query) for node in walk(first))
        if queries > 1 + isinstance(first, Quantile) or contains(first, Ltl):
            return None
        pays = partial(self._subsystems.has_many_counts, options=options)
        if self._is_one_large_subtree(first):
            return None
        try:
            if isinstance(first, Reward) and (
                entered := observed_by(self._dependencies.bound.net, structure_of(first))
            ):
                return self._entries(entered, family, options)
            if apart := with_copies_apart(self._dependencies, tuple(family), pays):
                with suppress(IrreducibleError):
                    return self._solver_for(Subsystems(Dependencies(apart[0]))).solve(apart[1], options)
            return (
                self._by_parts.solve(family, options)
                if has_several_parts(self._dependencies, first)
                else None
            )
        except IrreducibleError:
            return None
        except (InputError, LimitError) as failure:
            # A part may go on where the whole would have stopped at the goal, and meet an error only there.
            if not self._may_fit(2):
                raise
            _log.debug("the parts cannot be solved alone: %s", failure)
            return None

    def _entries(self, condition: Expression, family: Sequence[Query], options: Options) -> Found:
        from csl._checker.reductions.entries import entries

        condition = substitute_constants(condition, self._dependencies.bound)
        dependencies = Dependencies(self._dependencies.subnet(self._dependencies.units_in(condition)))
        pays = partial(self._subsystems.has_many_counts, options=options)
        if apart := with_copies_apart(dependencies, condition, pays):
            dependencies, condition = Dependencies(apart[0]), apart[1]
        try:
            return entries(Subsystems(dependencies), condition, family, self._checker.solve, options)
        except IrreducibleError:
            if has_delays(dependencies.bound.net) and 2 ** len(dependencies.parts()) > _FEASIBLE_STATES:
                raise LimitError(
                    "entries(...) cannot be counted part by part where parts have fixed delays, "
                    "and the whole model is too large\n"
                    "hint: ask for the chance of a first failure, as in P=? [ F<=t ... ]"
                ) from None
            raise

    def _on_smaller_net(
        self,
        family: Sequence[Query],
        solve: Callable[[Spaces, Sequence[Query], Options], Found],
        options: Options,
    ) -> Found | None:
        if (key := tuple(family)) not in self._smaller:
            self._smaller[key] = self._smaller_net(key)
        if (smaller := self._smaller[key]) is None:
            return None
        method, spaces, queries = smaller
        try:
            values, states = solve(spaces, queries, options)
        except InputError:
            if method != "symmetry":
                raise
            return None  # The net as written has the user's names, and its own order of evaluation.
        return [replace(one, methods=tuple(dict.fromkeys((method, *one.methods)))) for one in values], states

    def _smaller_net(self, family: tuple[Query, ...]) -> tuple[str, Spaces, Sequence[Query]] | None:
        net = self._dependencies.bound.net
        nodes = list(walk(family[0]))
        rewards = [Rewards("")] * len(net.rewards)
        for node in nodes:
            if isinstance(node, Reward):
                rewards[structure_of(node)] = net.rewards[structure_of(node)]
        bound = self._dependencies.subnet(self._dependencies.units_in(family), rewards)
        root = bound.net.root
        # A window that opens when several clocks fire sees the markings between them, so every clock counts,
        # even one that changes nothing.
        sees_ties = has_delays(bound.net) and any(
            isinstance(node, Interval) and window_of(node).waits for node in nodes
        )
        if len(root.variables) + len(root.replicas) < len(net.root.variables) + len(net.root.replicas):
            return None if sees_ties else ("cone of influence", Spaces(bound), family)
        if sees_ties and len(root.activities) < len(net.root.activities):
            return None
        if net.tree is not None and not any(one.impulses for one in rewards):
            from translators.trees.lumping import lumped

            earning = (part for one in rewards for rate in one.rates for part in (rate.guard, rate.value))
            if (smaller := lumped(bound.net, [*_propositions(family), *earning])) is not None:
                return "tree lumping", Spaces(replace(bound, net=smaller)), family
        counted = with_counts(bound, family)
        return counted and ("symmetry", Spaces(counted[0]), counted[1])


def _propositions(tree: object) -> Iterator[Expression]:
    """The largest parts that the marking decides."""
    if isinstance(tree, Expression) and is_propositional(tree):
        yield tree
    else:
        for branch in branches_of(tree):
            yield from _propositions(branch)


def _is_reducible(query: Query) -> bool:
    return all(isinstance(node, _BLIND_TO_STUTTERING) for node in walk(query)) and not jumps_in(query)
