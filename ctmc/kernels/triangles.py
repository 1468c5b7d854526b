"""The two triangles of a matrix, laid out for Gauss-Seidel sweeps on several cores.

Consecutive rows that do not depend on each other can be swept in any order (level scheduling). In
breadth-first order such a stage is nearly a level of the search, and the threads share the long ones.

Rows are short, so a loop over each would spend its time on mispredicted branches. Each triangle is therefore
held in the sliced ELLPACK format: up to four rows of a stage are padded to one length, and summed side by
side. The padding reads a 0 after the end of the vector. Rates are codes into a table.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.kernels.compiling import inlined, kernel
from ctmc.kernels.generator import edges_of, shares, unsigned
from ctmc.kernels.rate_table import tabulate
from ctmc.kernels.threads import in_parallel, thread_count
from ctmc.numerics.arrays import Indices, Mask, Vector

LANES = 4
ROW, LOWER, UPPER = range(3)
_LEAST_PIVOT = 1 / 64
"""As a share of the exit rate. In a closed queue the last pivot would be 0."""
_MOST_COMPENSATION = 0.45
"""As a share of the rates to later states. More would slow a chain with no drift towards them."""
_LEAST_BLOCK, _LONGEST_BLOCK = 200, 2000
"""Slices that a thread takes at once."""


class Triangles(NamedTuple):
    slices: Indices
    """Where each begins: its first row, and its place in either triangle."""
    lower: tuple[Indices, Indices]
    """Columns and codes."""
    upper: tuple[Indices, Indices]
    table: Vector
    exit_rates: Vector
    boosts: NDArray[np.float32]
    """Each exit rate divided by its pivot."""


class Schedule(NamedTuple):
    """The jobs are the blocks from the last to the first, and then from the first to the last."""

    blocks: Indices
    """Where each begins among the slices."""
    stage_begins: Indices
    threads: int


def triangles_of(
    rates: sparse.csr_array, states: Indices, exit_rates: Vector, modified: bool
) -> tuple[Triangles, Schedule]:
    """The rows and columns are `states`, in that order, without self-loops. See `_cut` for the pivots."""
    table, codes = tabulate(rates.data) or (rates.data, np.arange(rates.nnz, dtype=np.uint32))
    position = np.full(rates.shape[0], -1, dtype=np.int32)
    position[states] = np.arange(states.size, dtype=np.int32)
    graph = *edges_of(rates), codes, unsigned(states), position
    numbers = table, exit_rates, np.ones(states.size, np.float32)

    onward = np.zeros(states.size, np.float32)

    def cut(rows: slice) -> Indices:
        found = np.empty((rows.stop - rows.start, 4), np.uint32)
        return found[: _cut(graph, numbers, onward, modified, rows.start, rows.stop, found)]

    found = np.concatenate([np.zeros((1, 4), np.uint32), *in_parallel(cut, shares(states.size))])
    slices = np.cumsum(found[:, :3], axis=0, dtype=np.uint32)
    lower, upper = (
        (np.empty(LANES * int(end), np.uint32), np.zeros(LANES * int(end), codes.dtype))
        for end in slices[-1, LOWER:]
    )
    parts = shares(len(slices) - 1, LANES)
    in_parallel(lambda part: _fill(graph, slices[part.start : part.stop + 1], lower, upper), parts)
    return Triangles(slices, lower, upper, *numbers), _schedule(found[1:, 3] > 0)


def _schedule(opens_stage: Mask) -> Schedule:
    """Each run of short stages becomes one block."""
    begins = np.flatnonzero(opens_stage)
    is_long = np.diff(begins, append=opens_stage.size) >= 2 * _LEAST_BLOCK
    kept = is_long | np.append(True, is_long[:-1])
    begins, is_long = begins[kept], is_long[kept]
    lengths = np.diff(begins, append=opens_stage.size)
    threads = thread_count() if 2 * lengths[is_long].sum() > opens_stage.size else 1
    even = threads * -(-lengths // (threads * _LONGEST_BLOCK))
    parts = np.where(is_long, np.minimum(even, lengths // _LEAST_BLOCK), 1)
    stage, ends = np.repeat(np.arange(parts.size), parts), np.cumsum(parts)
    first = (ends - parts)[stage]
    blocks = begins[stage] + (np.arange(stage.size) - first) * lengths[stage] // parts[stage]
    stage_begins = np.concatenate([stage.size - ends[stage][::-1], stage.size + first])
    return Schedule(np.append(blocks, opens_stage.size), stage_begins, threads)


@kernel
def _cut(
    graph: Any, numbers: Any, onward: Vector, modified: bool, first: int, stop: int, slices: Indices
) -> int:
    """Write each slice's rows, its two widths, and whether it opens a stage. Return how many there are.

    Also find the pivots, which are those of an incomplete factorisation (D-ILU; Meijerink and van der Vorst,
    1977): a state's exit rate, less what returns to it at once through an earlier state. A failure and its
    repair then cost no sweep.

    The `modified` factorisation (Gustafsson, 1978) also takes off what goes `onward` from earlier states by
    any other way. One sweep then carries a value down a long queue with a drift, where each step back would
    damp it. But sweeps alone may then diverge.
    """
    starts, targets, codes, states, position = graph
    table, exit_rates, boosts = numbers
    count, begin, stage_begin, stage_end = 0, first, first, first
    for row in range(first, stop):
        state, below, above, nearest_below, nearest_above = states[np.uint64(row)], 0, 0, -1, stop
        returning = later = detours = 0.0
        for edge in range(starts[state], starts[state + 1]):
            column = position[targets[edge]]
            if column > row:
                above, nearest_above = above + 1, min(nearest_above, column)
                later += table[codes[edge]]
            elif 0 <= column < row:
                below, nearest_below = below + 1, max(nearest_below, column)
                detours += table[codes[edge]] * (onward[column] if column >= first else 0.0)
                back = _find_edge(starts, targets, targets[edge], state)
                if back >= 0:
                    boost = boosts[column] if column >= first else 1.0  # Another thread sets the others.
                    returning += table[codes[edge]] * (table[codes[back]] * boost / exit_rates[column])
        if modified:
            returning += min(max(detours - returning, 0.0), _MOST_COMPENSATION * later)
        boosts[row] = 1 / max(1 - returning / exit_rates[row], _LEAST_PIVOT)
        onward[row] = later * boosts[row] / exit_rates[row]
        opens_stage = row == stage_end or nearest_below >= stage_begin
        if opens_stage:
            stage_begin, stage_end = row, stop
        if opens_stage or row == begin + LANES:
            slices[count, LOWER], slices[count, UPPER], slices[count, 3] = 0, 0, opens_stage
            begin, count = row, count + 1
        this, stage_end = slices[count - 1], min(stage_end, nearest_above)
        this[ROW] = row + 1 - begin
        this[LOWER], this[UPPER] = max(this[LOWER], below), max(this[UPPER], above)
    return count


@inlined
def _find_edge(starts: Indices, targets: Indices, source: int, target: int) -> Any:
    """By binary search in a sorted row; -1 if there is none."""
    edge, length = np.uint64(starts[source]), np.uint64(starts[source + 1] - starts[source])
    while length > 1:
        half = length >> np.uint64(1)
        edge, length = edge + half if targets[edge + half] <= target else edge, length - half
    return np.int64(edge) if length and targets[edge] == target else -1


@kernel
def _fill(graph: Any, slices: Indices, lower: Any, upper: Any) -> None:
    starts, targets, codes, states, position = graph
    step = np.uint64(LANES)
    lower[0][LANES * slices[0, LOWER] : LANES * slices[-1, LOWER]] = states.size
    upper[0][LANES * slices[0, UPPER] : LANES * slices[-1, UPPER]] = states.size
    for number in range(len(slices) - 1):
        this = slices[number]
        for row in range(this[ROW], slices[number + 1, ROW]):
            state, lane = states[row], np.uint64(row - this[ROW])
            below, above = step * this[LOWER] + lane, step * this[UPPER] + lane
            for edge in range(starts[state], starts[state + 1]):
                column = position[targets[edge]]
                if column > row:
                    upper[0][above], upper[1][above], above = column, codes[edge], above + step
                elif 0 <= column < row:
                    lower[0][below], lower[1][below], below = column, codes[edge], below + step
