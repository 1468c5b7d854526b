"""A backward breadth-first search that takes rare transitions only when it has run out of others."""

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import kernel
from ctmc.kernels.generator import edges_of
from ctmc.numerics.arrays import Indices, Mask, Vector

_STATES_AT_ONCE = 500_000


def nearest_first(rates: sparse.csr_array, states: Indices, rare_below: Vector, ends: Mask) -> Indices:
    """`states` and `ends` by their distance to `ends`. Each of `states` has its own limit for rare rates."""
    rows = edges_of(rates)
    batches = [slice(first, first + _STATES_AT_ONCE) for first in range(0, states.size, _STATES_AT_ONCE)]
    starts = np.zeros(ends.size + 2, dtype=np.uint32)
    for batch in batches:
        _count_predecessors(*rows, states[batch], starts[2:])
    np.cumsum(starts, out=starts)
    predecessors = np.empty(starts[-1], dtype=np.int32)
    for batch in batches:
        _list_predecessors(*rows, rates.data, states[batch], rare_below[batch], starts[1:], predecessors)

    found, queue = ends.copy(), np.empty(ends.size, dtype=np.int32)
    length, searched, searched_rarely = int(np.count_nonzero(ends)), 0, 0
    queue[:length] = np.flatnonzero(ends)
    while searched_rarely < length < queue.size:
        progress = _search(starts, predecessors, found, queue, length, searched, searched_rarely)
        length, searched, searched_rarely = progress
    return queue[:length]


@kernel
def _count_predecessors(starts: Indices, targets: Indices, states: Indices, counts: Indices) -> None:
    for state in states:
        for edge in range(starts[state], starts[state + 1]):
            counts[targets[edge]] += 1


@kernel
def _list_predecessors(
    starts: Indices,
    targets: Indices,
    rates: Vector,
    states: Indices,
    rare_below: Vector,
    next_free: Indices,
    predecessors: Indices,
) -> None:
    """A rare transition is listed as the complement of its source."""
    for row, state in enumerate(states):
        for edge in range(starts[state], starts[state + 1]):
            target = targets[edge]
            predecessors[next_free[target]] = ~state if rates[edge] < rare_below[row] else state
            next_free[target] += 1


@kernel
def _search(
    starts: Indices,
    predecessors: Indices,
    found: Mask,
    queue: Indices,
    length: int,
    searched: int,
    searched_rarely: int,
) -> tuple[int, int, int]:
    for _ in range(_STATES_AT_ONCE):
        rarely = searched == length
        if searched_rarely == length:
            break
        state = queue[searched_rarely if rarely else searched]
        searched, searched_rarely = searched + (not rarely), searched_rarely + rarely
        for edge in range(starts[state], starts[state + 1]):
            source = ~predecessors[edge] if rarely else predecessors[edge]
            if source >= 0 and not found[source]:
                found[source] = True
                queue[length] = source
                length += 1
    return length, searched, searched_rarely
