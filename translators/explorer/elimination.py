"""Eliminating the vanishing markings of a reachability graph (Ajmone Marsan, Conte and Balbo, 1984)."""

import math
from collections.abc import Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.control.errors import CslError, LimitError
from ctmc.control.frozen import frozen
from ctmc.control.options import Advance, Options
from ctmc.kernels.compiling import kernel
from ctmc.numerics.arrays import Indices
from translators.codegen.unboxing import unboxed
from translators.explorer.buffers import Buffer
from translators.explorer.dissection import dissection_order
from translators.explorer.graph import IS_VANISHING, Graph, GraphSearch
from translators.explorer.memory import has_room
from translators.explorer.substitution import FULL, TRAPPED, substitute
from translators.expressions.vectorised import CHUNK
from translators.semantics.rounding import firing_errors
from translators.semantics.traps import timeless_trap
from translators.text.limits import MAX_INDEX

_PLAIN_SLICES = 4
"""They cost about as much as loading the kernel."""
_PLAIN_BUDGET, _COMPILED_BUDGET = 20_000, 3_000_000
_MOST_INSPECTED = 2_000
_LARGE_LOOP = 1_000
_compiled = kernel(substitute)


@frozen(eq=False)
class SparseRows:
    """Compressed rows, whose targets are states. After an elimination they may be unsorted."""

    offsets: Indices
    targets: Indices
    weights: NDArray


class Errors(NamedTuple):
    """Of each number in a row, in roundings; and of the row's underflow, in least positive doubles."""

    roundings: float = 0.0
    underflow: float = 0.0


@frozen(eq=False)
class Reduced:
    nodes: Indices | None
    """The node of each state; None if no node vanishes."""
    rates: SparseRows
    initial: SparseRows
    earned: NDArray
    rate_errors: Errors
    initial_errors: Errors
    earned_errors: Errors
    """Relative to the magnitudes of the impulses. All errors are 0 unless the numbers are doubles."""


def reduce_graph(search: GraphSearch, graph: Graph, initial: Sequence[int], options: Options) -> Reduced:
    """Every vanishing node must have been expanded. Unless `options` say, long work moves to kernels."""
    starts = np.array(initial, dtype=np.int32)
    ones = np.empty(len(starts), dtype=graph.rates.dtype)
    ones.fill(search.stepper.numbers.literal(1))
    certain = SparseRows(np.arange(len(starts) + 1, dtype=np.int32), starts, ones)
    given, of_earned = _given_errors(search, graph)
    if search.states == search.size:
        rates = _gathered(graph.begin, graph.end, graph.targets, graph.rates)
        return Reduced(None, rates, certain, graph.earned, given, Errors(), of_earned)
    with options.progress("eliminating vanishing markings", None) as report:
        return _Elimination(search, graph, options.compiled, report, given).reduce(certain, of_earned)


def _given_errors(search: GraphSearch, graph: Graph) -> tuple[Errors, Errors]:
    """Of the graph's rates, and of what its nodes earn."""
    if graph.rates.dtype.hasobject or not len(graph.rates):
        return Errors(), Errors()
    each = firing_errors(search.stepper.structure)
    firings = int((graph.end - graph.begin).max()) + graph.merged
    underflow = each.underflow * firings
    earning = each.rate + each.impulse + each.impulse_count * firings
    return Errors(float(each.rate + graph.merged), underflow), Errors(float(earning), underflow)


def _gathered(begin: Indices, end: Indices, targets: Indices, weights: NDArray) -> SparseRows:
    """SparseRows that already lie in order are not copied."""
    lengths = end - begin
    offsets = np.zeros(len(begin) + 1, dtype=np.int32)
    np.cumsum(lengths, out=offsets[1:])
    if offsets[-1] == len(targets) and np.all((begin == offsets[:-1]) | (lengths == 0)):
        return SparseRows(offsets, targets, weights)
    edges = np.repeat(begin - offsets[:-1], lengths)
    edges += np.arange(len(edges), dtype=np.int32)
    return SparseRows(offsets, targets[edges], weights[edges])


def _strong_components(links: sparse.csr_array) -> Indices:
    """The strongly connected component of each node, numbered so that no edge leads to a higher number."""
    count, component = sparse.csgraph.connected_components(links, connection="strong")
    sources, targets = np.repeat(component, np.diff(links.indptr)), component[links.indices]
    if (targets > sources).any():  # scipy numbers them like that, but does not promise to.
        sorter = TopologicalSorter[int](dict.fromkeys(range(count), ()))
        for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
            if source != target:
                sorter.add(source, target)
        return np.argsort(list(sorter.static_order()))[component]
    return component


class _Pool:
    """SparseRows, one after the other."""

    def __init__(self, dtype: Any) -> None:
        self.targets, self.weights = Buffer(np.int32), Buffer(dtype)
        self.filled = np.zeros(1, dtype=np.int64)

    def arrays(self) -> tuple[NDArray, NDArray]:
        size = min(self.targets.array.size, self.weights.array.size, MAX_INDEX)
        return self.targets.array[:size], self.weights.array[:size]

    def grow(self) -> None:
        size = len(self.arrays()[0])
        if size == MAX_INDEX or not has_room(12 * size):
            raise MemoryError
        for buffer in self.targets, self.weights:
            buffer.reserve(size * 3 // 2 + 1024)

    def rows(self, begin: Indices, end: Indices) -> SparseRows:
        return _gathered(begin, end, self.targets.view(self.filled[0]), self.weights.view(self.filled[0]))


class _Elimination:
    def __init__(
        self, search: GraphSearch, graph: Graph, compiled: bool | None, report: Advance, given: Errors
    ) -> None:
        self._search, self._graph, self._report = search, graph, report
        self._steps_done = 0
        self._compiled = bool(compiled)
        self._may_compile, self._slices = compiled is None, 0
        size, dtype = len(graph.flags), graph.rates.dtype
        self._earned = graph.earned.copy()
        self._rank, self._row_begin, self._row_end = np.full((3, size), -1, dtype=np.int32)
        self._order = np.zeros(size - search.states, dtype=np.int32)
        self._solved = _Pool(dtype)
        self._roundings, self._misplaced = np.zeros((2, 0 if dtype.hasobject else size))
        self._in_loop, self._given = np.zeros(1), given
        self._scratch = (
            np.zeros(size, dtype=dtype),
            np.zeros(size, dtype=np.uint8),
            np.zeros(size, dtype=np.int32),
            np.zeros(size, dtype=np.int32),
            np.zeros(graph.earned.shape[1], dtype=dtype),
        )

    def reduce(self, certain: SparseRows, of_earned: Errors) -> Reduced:
        self._substitute(self._schedule(), self._solved)
        tangible = self._rank < 0
        nodes = np.flatnonzero(tangible).astype(np.int32)
        initial = self._initial(certain)
        output = _Pool(self._graph.rates.dtype)
        self._substitute(nodes, output)
        rates = output.rows(self._row_begin[nodes], self._row_end[nodes])
        state_of = np.cumsum(tangible, dtype=np.int32) - 1
        for targets in rates.targets, initial.targets:
            for start in range(0, len(targets), CHUNK):
                targets[start : start + CHUNK] = state_of[targets[start : start + CHUNK]]
        errors = self._errors(nodes)
        if errors.underflow and self._earned.size:  # Misplaced probability may earn anything.
            of_earned = of_earned._replace(
                underflow=4 * errors.underflow * max(1.0, float(np.abs(self._earned).max()))
            )
        of_earned = of_earned._replace(roundings=of_earned.roundings + errors.roundings)
        of_initial = self._errors(certain.targets[~tangible[certain.targets]])
        return Reduced(nodes, rates, initial, self._earned[nodes], errors, of_initial, of_earned)

    def _errors(self, nodes: Indices) -> Errors:
        if not (self._roundings.size and nodes.size):
            return Errors()
        underflow = float(self._misplaced[nodes].max())
        return Errors(float(self._roundings[nodes].max()), math.inf if math.isnan(underflow) else underflow)

    def _initial(self, certain: SparseRows) -> SparseRows:
        """A vanishing initial node has its solved row, and a tangible one its row in `certain`."""
        starts = certain.targets
        vanishing = self._rank[starts] >= 0
        solved = self._solved.rows(self._row_begin[starts[vanishing]], self._row_end[starts[vanishing]])
        begin, end = certain.offsets[:-1].copy(), certain.offsets[1:].copy()
        begin[vanishing], end[vanishing] = solved.offsets[:-1] + len(starts), solved.offsets[1:] + len(starts)
        targets = np.concatenate([starts, solved.targets])
        return _gathered(begin, end, targets, np.concatenate([certain.weights, solved.weights]))

    def _schedule(self) -> Indices:
        """Rank the vanishing nodes, each after all that it reaches but those on a loop with it.

        The steps take each strongly connected component by rising rank, and then back down again.
        """
        graph = self._graph
        nodes = np.flatnonzero(graph.flags & IS_VANISHING).astype(np.int32)
        rows = _gathered(graph.begin[nodes], graph.end[nodes], graph.targets, graph.targets)
        shape = len(nodes), len(graph.flags)
        links = sparse.csr_array((np.ones(len(rows.targets), np.bool_), rows.targets, rows.offsets), shape)
        links = links[:, nodes]
        component = _strong_components(links)
        order, sizes = np.lexsort((-nodes, component)), np.bincount(component)
        starts = np.cumsum(sizes) - sizes
        for loop in np.flatnonzero(sizes > _LARGE_LOOP):
            members = order[starts[loop] : starts[loop] + sizes[loop]]
            members[:] = members[dissection_order(links[members][:, members])]
        self._order[:] = nodes[order]
        self._rank[self._order] = np.arange(len(nodes))
        lengths = 2 * sizes - 1
        from_peak = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - sizes, lengths)
        return self._order[np.repeat(starts + sizes - 1, lengths) - np.abs(from_peak)]

    def _substitute(self, steps: Indices, output: _Pool) -> None:
        graph = self._graph
        rows = (
            graph.begin,
            graph.end,
            graph.targets,
            graph.rates,
            self._earned.ravel(),
            graph.earned.shape[1],
        )
        position = 0
        while position < len(steps):
            self._slices += 1
            self._compiled |= self._may_compile and self._slices > _PLAIN_SLICES
            arguments = (
                steps,
                position,
                _COMPILED_BUDGET if self._compiled else _PLAIN_BUDGET,
                rows,
                (self._rank, self._order),
                (self._row_begin, self._row_end, *self._solved.arrays()),
                (*output.arrays(), output.filled),
                self._scratch,
                (self._roundings, self._misplaced, self._in_loop, *self._given),
            )
            position, status = _compiled(*arguments) if self._compiled else substitute(*unboxed(arguments))
            self._report(self._steps_done + position)
            if status == FULL:
                output.grow()
            elif status == TRAPPED:
                raise _trap(self._search, graph, int(steps[position]))
        self._steps_done += position


def _trap(search: GraphSearch, graph: Graph, start: int) -> CslError:
    """The error for a vanishing node from which elimination found no way out."""
    stepper = search.stepper
    nodes, seen = [start], {start}
    for node in nodes:
        if not graph.flags[node] & IS_VANISHING:
            where = stepper.structure.describe(search.marking(start))
            return LimitError(
                f"the chance of leaving the vanishing marking {where} is too small for a double"
            )
        found = set(graph.targets[graph.begin[node] : graph.end[node]].tolist()) - seen
        seen |= found
        nodes += found
    return timeless_trap(stepper, [search.marking(node) for node in sorted(nodes)[:_MOST_INSPECTED]])
