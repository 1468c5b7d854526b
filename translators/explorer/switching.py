"""When a plain search gives way to a compiled one. The chain is the same whenever that happens.

All seconds are nominal: counted work at fixed prices, never the reading of a clock.
"""

import math
from functools import cached_property

from ctmc.kernels import LOADING_SECONDS
from translators.expressions.nodes import Circuit, Expression
from translators.expressions.size_limits import SizeLimits
from translators.expressions.traversal import walk
from translators.net.nodes import Instant
from translators.semantics.families import families_of
from translators.semantics.structure import ScopedActivity, Structure

_SECONDS_TO_COMPILE_A_NODE = 1.8e-4
_SECONDS_TO_TABULATE_A_STEP = 5e-5
_SECONDS_TO_EVALUATE_A_NODE = 4e-7
_PATIENCE = 0.04
_FEW_MARKINGS, _SMALL_CHAIN = 50, 5_000


class Switch:
    """Switch once plain work has cost as much as switching does, or sooner if no end is in sight."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._most_waiting = 0

    def is_due(self, seconds: float, done: int, waiting: int, max_states: int) -> bool:
        widening, self._most_waiting = waiting >= self._most_waiting, max(self._most_waiting, waiting)
        if done > _FEW_MARKINGS:
            seconds = max(seconds, done * self._seconds_to_classify)
        if seconds < _PATIENCE:
            return False
        # A search that stops usually goes on later, unless it only asks whether the chain is small.
        left = min(max_states * (1 if max_states <= _SMALL_CHAIN else 8), self._most_markings) - done
        # The least that it can cost comes first, since sorting the steps into families takes time itself.
        if left < (self._seconds_for_tables + LOADING_SECONDS) / seconds * done:
            return False
        cost = self._seconds_for_tables + self._seconds_to_compile + LOADING_SECONDS
        if left < cost / seconds * done:
            return False
        return seconds > (cost / 4 if widening else cost)

    @cached_property
    def _seconds_to_classify(self) -> float:
        """Every marking meets the instantaneous guards, some twice. A search prices them all as short."""
        steps, limits = self._structure.steps, SizeLimits()
        guards = [step.activity.guard for step in steps if isinstance(step.activity.timing, Instant)]
        sizes = (limits.check(guard) + 5 * _gates_in(guard) for guard in guards)
        return _SECONDS_TO_EVALUATE_A_NODE * max(sizes, default=0)

    @cached_property
    def _indexed(self) -> list[ScopedActivity]:
        steps = self._structure.steps
        groups, _ = self._structure.guard_index(steps)
        return [steps[position] for group in groups for each in group.members.values() for position in each]

    @property
    def _seconds_for_tables(self) -> float:
        return _SECONDS_TO_TABULATE_A_STEP * len(self._indexed)

    @cached_property
    def _seconds_to_compile(self) -> float:
        sizes = SizeLimits()
        written = set(self._structure.steps).difference(self._indexed)
        written.update(family.step for family in families_of(self._indexed, self._structure))
        return _SECONDS_TO_COMPILE_A_NODE * sum(sizes.check(step.activity) for step in written)

    @cached_property
    def _most_markings(self) -> float:
        if self._structure.root.children:
            return math.inf
        return math.prod(upper - lower + 1 for lower, upper in self._structure.ranges.values())


def _gates_in(guard: Expression) -> int:
    return sum(len(node.wiring.gates) for node in walk(guard) if isinstance(node, Circuit))
