"""Strongly connected components by Pearce's variant (2016) of Tarjan's search.

Unlike scipy's, it searches a part of a chain without a copy, lists the states in an order that suits
elimination, and works in slices between which Ctrl-C is heard.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import kernel
from ctmc.kernels.generator import edges_of
from ctmc.numerics.arrays import Indices, Mask

_STEPS_AT_ONCE = 4_000_000
_OUTSIDE = 2**32 - 1
"""The mark of a state outside. Component c leaves the mark _OUTSIDE - 1 - c, which is above all live ones."""


class Components(NamedTuple):
    """Each is numbered after all those that it leads to."""

    number: Indices
    """For each state; -1 outside."""
    order: Indices
    """The states by component, and within one in postorder: each after its successors, but for back edges."""
    is_bottom: Mask
    """For each component, whether no edge leaves it."""


def strong_components(edges: sparse.csr_array, inside: Mask | None = None) -> Components:
    size = edges.shape[0]
    marks = np.zeros(size, np.uint32) if inside is None else ~inside * np.uint32(_OUTSIDE)
    stacks, flags = np.empty((4, size), np.uint32), np.zeros((2, size), np.bool_)
    order, progress = np.empty(size, np.int32), (0, 0, 0, 0, 0, 0)
    rows = edges_of(edges)
    while progress[0] < size:
        progress = _search(*rows, marks, stacks, flags, order, progress, _STEPS_AT_ONCE)
    *_, listed, found = progress
    number = np.subtract(np.uint32(_OUTSIDE - 1), marks, out=marks).view(np.int32)
    return Components(number, order[:listed], ~flags[1, :found])


@kernel
def _search(
    starts: Indices,
    targets: Indices,
    marks: Indices,
    stacks: Indices,
    flags: Mask,
    order: Indices,
    progress: tuple[int, int, int, int, int, int],
    steps: int,
) -> tuple[int, int, int, int, int, int]:
    """A live state's mark is the least number of a live state that it is known to reach."""
    path, next_edge, entered_as, finished = stacks[0], stacks[1], stacks[2], stacks[3]
    state_leaves, component_leaves = flags[0], flags[1]
    root, depth, waiting, visited, listed, found = progress
    while steps > 0 and root < marks.size:
        steps -= 1
        if depth == 0:
            if marks[root]:
                root += 1
                continue
            visited += 1
            path[0], next_edge[0], entered_as[0], marks[root], depth = root, starts[root], visited, visited, 1
        state, edge = path[depth - 1], np.int64(next_edge[depth - 1])
        lowest, end, highest = marks[state], np.int64(starts[state + 1]), np.uint32(0)
        while edge < end:
            mark = marks[targets[edge]]
            if mark == 0:
                break
            lowest, highest, edge = min(lowest, mark), max(highest, mark), edge + 1
        marks[state] = lowest
        if highest > marks.size:
            state_leaves[state] = True
        if edge < end:
            target, visited = targets[edge], visited + 1
            next_edge[depth - 1], marks[target] = edge, visited
            path[depth], next_edge[depth], entered_as[depth] = target, starts[target], visited
            depth += 1
            continue
        depth -= 1
        finished[waiting] = state
        waiting += 1
        if lowest == entered_as[depth]:
            first = waiting - 1
            while first and marks[finished[first - 1]] >= lowest:
                first -= 1
            for place in range(first, waiting):
                member = finished[place]
                order[listed + place - first], marks[member] = member, _OUTSIDE - 1 - found
                component_leaves[found] |= state_leaves[member]
            listed, waiting, found = listed + waiting - first, first, found + 1
    return root, depth, waiting, visited, listed, found
