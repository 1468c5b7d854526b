"""The search in plain Python: quick to start, and generic in its numbers."""

from copy import copy
from functools import reduce
from operator import add
from typing import Any, TypeAlias

import numpy as np

from translators.explorer.graph import IS_CLOSED, IS_VANISHING, Graph, Task
from translators.explorer.markings import PackedMarkings
from translators.semantics.firing import FIRST_STOP, ORDINARY, VANISHING, Enabled, Stepper
from translators.semantics.layout import Layout
from translators.semantics.structure import Marking
from translators.semantics.weights import Outcomes

_SLICE_SECONDS = 0.02
_SECONDS_PER_GUARD, _SECONDS_PER_FIRING = 2.5e-7, 5e-6

_Firings: TypeAlias = tuple[list[Enabled], list[Outcomes], list[int]]
"""The enabled activities, the outcomes of each, and the targets of all those."""


class PlainSearch:
    def __init__(self, stepper: Stepper, merging: bool, dtype: Any = np.float64) -> None:
        self.stepper = stepper
        self.merging = merging
        self.representatives = [-1] * len(stepper.stop)
        """The node into which the markings that satisfy each stop expression are merged."""
        self.states = self._fired = 0
        self._dtype = dtype
        self._markings: list[Marking] = []
        self._nodes: dict[Marking, int] = {}
        self._flags: list[int] = []
        self._firings: dict[int, _Firings] = {}
        self._packed: PackedMarkings | None = None
        self._clear_rows()

    @property
    def size(self) -> int:
        return len(self._markings)

    @property
    def edges(self) -> int:
        return len(self._targets)

    @property
    def seconds(self) -> float:
        firings = self._fired + len(self._expanded)
        return _SECONDS_PER_GUARD * self.stepper.guards_tested + _SECONDS_PER_FIRING * firings

    def node_of(self, marking: Marking) -> int:
        """Adds a node if the marking is new."""
        if (node := self._nodes.get(marking)) is not None:
            return node
        node = len(self._markings)
        kind = self.stepper.classify(marking) if self.stepper.classifies else ORDINARY
        if kind >= FIRST_STOP and self.merging:
            if (representative := self.representatives[kind - FIRST_STOP]) >= 0:
                self._nodes[marking] = representative
                return representative
            self.representatives[kind - FIRST_STOP] = node
        self._nodes[marking] = node
        self._markings.append(marking)
        self._flags.append(0 if kind == ORDINARY else IS_VANISHING if kind == VANISHING else IS_CLOSED)
        self.states += kind != VANISHING
        return node

    def advance(self, task: Task, position: int) -> int:
        deadline = self.seconds + _SLICE_SECONDS
        queue = self._markings if task.nodes is None else task.nodes
        while position < len(queue) and self.states < task.max_states and self.seconds < deadline:
            node = position if task.nodes is None else int(task.nodes[position])
            flags = self._flags[node]
            if flags == IS_VANISHING or (flags == 0 and not task.only_vanishing):
                self._expand(node)
            position += 1
        return position

    def finish(self) -> None:
        self._nodes = {}

    def reweighed(self, stepper: Stepper) -> "PlainSearch | None":
        self.markings()
        other = copy(self)
        other.stepper = stepper
        other._clear_rows()
        for node, (activities, old_outcomes, targets) in self._firings.items():
            earned, rates = stepper.nothing_earned(), []
            for enabled, old in zip(activities, old_outcomes, strict=True):
                if len(new := stepper.outcomes(enabled, earned)) != len(old):
                    return None
                for position, (rate, cases) in enumerate(new):
                    if cases != old[position][1]:
                        return None
                    rates.append(rate)
            other._add_row(node, targets, rates, earned)
        return other

    def marking(self, node: int) -> Marking:
        return self._markings[node]

    def markings(self) -> PackedMarkings:
        if self._packed is None or len(self._packed.keys) < self.size:
            layout = Layout.holding(self.stepper.structure, self._markings)
            self._packed = PackedMarkings(layout, layout.pack(self._markings))
        return self._packed

    def graph(self) -> Graph:
        nodes = np.array(self._expanded, dtype=np.int32)
        offsets = np.array(self._offsets, dtype=np.int32)
        begin, end = np.zeros((2, self.size), dtype=np.int32)
        begin[nodes], end[nodes] = offsets[:-1], offsets[1:]
        columns = len(self.stepper.structure.earning)
        earned = np.empty((self.size, columns), dtype=self._dtype)
        earned.fill(self.stepper.numbers.literal(0))
        earned[nodes] = self._array(self._earned).reshape(len(nodes), columns)
        flags, targets = np.array(self._flags, dtype=np.uint8), np.array(self._targets, dtype=np.int32)
        return Graph(flags, begin, end, targets, self._array(self._rates), earned, self._merged)

    def _array(self, numbers: list[Any]) -> Any:
        return np.fromiter(numbers, dtype=self._dtype, count=len(numbers))

    def _clear_rows(self) -> None:
        self._expanded: list[int] = []
        self._offsets, self._merged = [0], 0
        self._targets: list[int] = []
        self._rates: list[Any] = []
        self._earned: list[Any] = []

    def _expand(self, node: int) -> None:
        stepper, known = self.stepper, self._nodes.get
        activities = stepper.enabled(self._markings[node], self._flags[node] == IS_VANISHING)
        earned, all_outcomes, targets, rates = stepper.nothing_earned(), [], [], []
        for enabled in activities:
            all_outcomes.append(outcomes := stepper.outcomes(enabled, earned))
            for rate, cases in outcomes:
                target = known(marking := stepper.fire(enabled, cases))
                targets.append(self.node_of(marking) if target is None else target)
                rates.append(rate)
        self._fired += len(targets)
        self._add_row(node, targets, rates, earned)
        self._firings[node] = activities, all_outcomes, targets
        self._flags[node] |= IS_CLOSED

    def _add_row(self, node: int, targets: list[int], rates: list[Any], earned: list[Any]) -> None:
        if rates:
            self.stepper.check_total(reduce(add, rates), self._markings[node])
        row: dict[int, Any] = {}
        for position, target in enumerate(targets):
            row[target] = row[target] + rates[position] if target in row else rates[position]
        if len(row) < len(targets):
            self._merged = max(self._merged, len(targets) - len(row))
        for target in sorted(row):
            self._targets.append(target)
            self._rates.append(row[target])
        self._earned += earned
        self._expanded.append(node)
        self._offsets.append(len(self._targets))
