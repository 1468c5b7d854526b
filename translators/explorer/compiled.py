"""The search in compiled code. It flags a marking that it cannot handle, and the plain code looks into it."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ctmc.kernels.intrinsics import MOST_COUNTED
from ctmc.kernels.threads import in_parallel, thread_count
from translators.codegen.context import Cell
from translators.codegen.interrupts import raise_if_interrupted
from translators.codegen.successors import Program, compile_program
from translators.explorer import kernels
from translators.explorer.buffers import Buffer
from translators.explorer.graph import IS_CLOSED, IS_VANISHING, Graph, Task
from translators.explorer.growth import outgrown
from translators.explorer.kernels import (
    EDGES,
    FAULTED,
    FAULTY,
    MERGED,
    NEEDS_ROOM,
    NODES,
    POSITION,
    STATES,
    WANTED,
)
from translators.explorer.markings import PackedMarkings
from translators.explorer.plain import PlainSearch
from translators.semantics.firing import Stepper
from translators.semantics.layout import Layout
from translators.semantics.structure import Marking
from translators.text.limits import MAX_INDEX

_FIRST_ROOM = 512
"""Firings in a batch, until one marking has more."""
_SLICE_SECONDS = 0.05
"""Between slices, progress is shown and Ctrl-C heard."""
_SECONDS_PER_FIRING, _SECONDS_PER_GUARD_OR_FIELD = 4e-8, 3e-10
_NODES_PER_INDEXING = 1 << 22
_WIDENINGS_ONE_AT_A_TIME = 6
"""Then many fields widen together, or else hundreds of places could each cost a repacking."""
_PAGED_FROM_EDGES = 1_000_000
_TABLE_LOAD = 0.6
_SMALL_TABLE = 1 << 19
"""Up to this many nodes the table grows fourfold, which saves rebuilding it."""
_NO_TABLE = np.empty(0, dtype=np.int64)
_ALL_NODES = np.empty(0, dtype=np.int32)


class CompiledSearch:
    def __init__(self, plain: PlainSearch, program: Program | None = None) -> None:
        """Take over from a plain search. A `program` given must serve its structure."""
        self.stepper = plain.stepper
        self._program = program or compile_program(self.stepper.structure, self.stepper.stop)
        parameters = self._program.parameters.values(self.stepper.structure.lowering)
        assert parameters is not None
        self._parameters = parameters
        markings, graph = plain.markings(), plain.graph()
        self._layout = markings.layout
        self._columns = graph.earned.shape[1]
        self._counters = np.zeros(WANTED + 1, dtype=np.int64)
        self._counters[[NODES, STATES, EDGES, MERGED]] = plain.size, plain.states, plain.edges, graph.merged
        self._representatives = np.array(plain.representatives if plain.merging else [], dtype=np.int64)
        self._keys, self._flags = Buffer(np.int64, markings.keys), Buffer(np.uint8, graph.flags)
        self._begin, self._end = Buffer(np.int32, graph.begin), Buffer(np.int32, graph.end)
        self._targets, self._rates = Buffer(np.int32, graph.targets), Buffer(np.float64, graph.rates)
        self._earned = Buffer(np.float64, graph.earned)
        self._table = _NO_TABLE
        self._room = _FIRST_ROOM
        self._widenings = 0
        self.seconds = self._plain_seconds = plain.seconds
        work = len(self.stepper.structure.steps) + len(self._layout.fields)
        self._firing_seconds = _SECONDS_PER_FIRING + _SECONDS_PER_GUARD_OR_FIELD * work
        self._budget = int(_SLICE_SECONDS / self._firing_seconds) + 1
        self._connect()

    @property
    def program(self) -> Program:
        return self._program

    @property
    def size(self) -> int:
        return int(self._counters[NODES])

    @property
    def states(self) -> int:
        return int(self._counters[STATES])

    @property
    def edges(self) -> int:
        return int(self._counters[EDGES])

    def advance(self, task: Task, position: int) -> int:
        self._make_room()
        self._counters[POSITION] = position
        queue = _ALL_NODES if task.nodes is None else task.nodes
        before = self.size + self.edges
        expand = partial(
            kernels.expand,
            self._code,
            (queue, task.only_vanishing, task.max_states, self._budget),
            self._nodes(),
            self._edges(),
            self._output,
            np.empty((kernels.BATCH, 3), np.int64),
            self._table,
            self._counters,
        )
        jobs: list[Callable[[], Any]] = [expand, *self._paging(task)]
        status = in_parallel(lambda job: job(), jobs)[0]
        raise_if_interrupted()
        self.seconds += (self.size + self.edges - before) * self._firing_seconds
        self._optimise_when_due()
        if status == FAULTED:
            self._replay(int(self._counters[FAULTY]))
        elif status == NEEDS_ROOM and self._counters[WANTED] > self._room:
            self._room = 2 * int(self._counters[WANTED])
            self._connect()
        return int(self._counters[POSITION])

    def finish(self) -> None:
        self._table = _NO_TABLE

    def reweighed(self, stepper: Stepper) -> "CompiledSearch | None":
        other = copy(self)
        other.stepper = stepper
        if (parameters := self._program.parameters.values(stepper.structure.lowering)) is None:
            return None
        other._parameters, other._counters = parameters, self._counters.copy()
        other._counters[MERGED] = 0
        other._rates = Buffer(np.float64, size=self.edges)
        other._earned = Buffer(np.float64, size=self.size * self._columns)
        other._connect()
        arrays = (other._code, other._nodes(), other._edges(), other._output, other._counters)
        step = max(1, self._budget * self.size // (self.size + self.edges))
        for first in range(0, self.size, step):
            if not kernels.reweigh(*arrays, first, min(self.size, first + step)):
                raise_if_interrupted()
                return None
        return other

    def marking(self, node: int) -> Marking:
        return self._layout.marking(self.markings().keys[node])

    def markings(self) -> PackedMarkings:
        words = self._layout.words
        return PackedMarkings(self._layout, self._keys.view(self.size * words).reshape(self.size, words))

    def graph(self) -> Graph:
        size, edges = self.size, self.edges
        earned = self._earned.view(size * self._columns).reshape(size, self._columns)
        if self._columns and not (closed := self._flags.view(size) >= IS_CLOSED).all():
            earned = np.where(closed[:, None], earned, 0.0)  # Open nodes may have been in a batch cut short.
        rows = (
            self._begin.view(size),
            self._end.view(size),
            self._targets.view(edges),
            self._rates.view(edges),
        )
        return Graph(self._flags.view(size), *rows, earned, int(self._counters[MERGED]))

    def _paging(self, task: Task) -> list[Callable[[], Any]]:
        """Fresh pages can take as long to get as to fill, so another core asks for them ahead."""
        if task.nodes is not None or self.edges < _PAGED_FROM_EDGES or thread_count() == 1:
            return []
        first, stop = self.edges, self.edges + 2 * self._budget

        def touch() -> None:  # A view that outlived it would keep its buffer from growing in place.
            kernels.touch(self._rates.array.view(np.int64)[first:stop])
            kernels.touch(self._targets.array.view(np.int64)[first // 2 : stop // 2])

        return [touch]

    def _optimise_when_due(self) -> None:
        native = self._program.native.after_running(self.seconds - self._plain_seconds)
        if native is not self._program.native:
            self._program = replace(self._program, native=native)
            self._connect()

    def _nodes(self) -> tuple[Any, ...]:
        per_node = [(self._keys, self._layout.words), (self._flags, 1), (self._begin, 1), (self._end, 1)]
        per_node.append((self._earned, self._columns))
        room = min(buffer.array.size // width for buffer, width in per_node if width)
        room = min(room, int(self._table.size * _TABLE_LOAD), MAX_INDEX)
        return *(buffer.array for buffer, _ in per_node), self._representatives, room

    def _edges(self) -> tuple[Any, ...]:
        targets, rates = self._targets.array, self._rates.array
        return targets, rates, min(targets.size, rates.size, MAX_INDEX)

    def _make_room(self) -> None:
        """For one more batch at least."""
        nodes, edges = self.size + self._room, self.edges + self._room
        if max(nodes, edges) > MAX_INDEX:
            raise outgrown(self, "32-bit indices")
        self._keys.reserve(nodes * self._layout.words)
        self._earned.reserve(nodes * self._columns)
        for buffer in self._flags, self._begin, self._end:
            buffer.reserve(nodes)
        for buffer in self._targets, self._rates:
            buffer.reserve(edges)
        if nodes > self._table.size * _TABLE_LOAD:
            self.finish()
            bits = int(nodes / _TABLE_LOAD).bit_length() + (nodes < _SMALL_TABLE)
            table = np.zeros(1 << bits, dtype=np.int64)
            for first in range(0, self.size, _NODES_PER_INDEXING):
                last = min(self.size, first + _NODES_PER_INDEXING)
                kernels.index_nodes(table, self._keys.array, self._layout.words, first, last)
            self._table = table

    def _replay(self, node: int) -> None:
        """Raise the error in a node, or else widen the layout for its successors."""
        stepper = self.stepper
        firings = stepper.successors(self.marking(node), bool(self._flags.array[node] & IS_VANISHING))
        successors = [marking for _, _, marking in firings]
        for marking in successors:
            stepper.classify(marking)
        old = self.markings()
        layout = Layout.holding(stepper.structure, successors, old.layout)
        if np.array_equal(layout.fields, old.layout.fields):
            raise AssertionError(f"compiled and plain code disagree in {old.describe(node)}")
        self._widenings += layout.capacities == old.layout.capacities
        if self._widenings == _WIDENINGS_ONE_AT_A_TIME:
            layout, self._widenings = layout.roomier(), 0
        self.finish()
        keys = Buffer(np.int64, size=self.size * layout.words)
        layout.repack(old.layout, old.keys, keys.view(self.size * layout.words).reshape(self.size, -1))
        self._layout, self._keys = layout, keys
        self._connect()

    def _connect(self) -> None:
        """Set up the arrays that the model's code works with."""
        layout, room, native = self._layout, self._room, self._program.native
        self._output = (
            np.zeros((room + 1) * layout.words, np.int64),
            np.zeros(room + 1),
            np.zeros(room + MOST_COUNTED, np.int64)[:room],
            np.zeros(MOST_COUNTED, np.int64),
        )
        self._vectors = np.zeros((2, len(layout.fields)), dtype=np.int64)
        self._context = context = np.array([0] * Cell.REGIONS + layout.regions, dtype=np.int64)
        arrays = (layout.fields, *self._vectors, self._parameters, *self._output[:2])
        context[Cell.FIELDS : Cell.ROOM] = [array.ctypes.data for array in arrays]
        context[Cell.ROOM : Cell.FILLED] = room, layout.words, len(layout.fields)
        classify = native.address("classify") if self.stepper.classifies else 0
        self._code = (
            native.address("successors"),
            classify,
            context.ctypes.data,
            layout.words,
            self._columns,
        )
