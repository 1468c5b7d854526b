"""LU factors of the diagonal blocks of A = -Q, and substitution through one block after another.

Within a block the states are eliminated row by row in the order given, and a pivot is the sum of what is
left of its row, as in GTH. In postorder a row keeps only the targets of back edges, so a block with few
cycles, such as a timer that restarts, takes linear time. A block that fills in is given up early.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import inlined, kernel
from ctmc.kernels.generator import edges_of
from ctmc.numerics.arrays import Indices, Mask, Vector

_WORK_PER_EDGE, _WORK_PER_BLOCK = 30, 200_000
"""The operations that a block may take: about as many as it would cost to call on another solver."""
_WORK_PER_ENTRY = 4
"""Charged for storing one, so that the limit holds for memory too."""
_WORK_AT_ONCE = 20_000_000
_MOST_ENTRIES = 2**31 - 1


class BlockFactors:
    """Vectors span the chain. Blocks count from 0 in the `order` of their states, and -1 is outside."""

    def __init__(self, rates: sparse.csr_array, block: Indices, order: Indices, limited: bool = True) -> None:
        sizes = np.bincount(block[order])
        self.bounds = np.concatenate([[0], np.cumsum(sizes)])
        """Where each block begins in the order."""
        self.is_factorised = np.zeros(sizes.size, np.bool_)
        self._graph = *edges_of(rates), rates.data, block, order, self.bounds
        position, widest = np.empty(block.size, np.int32), int(sizes.max())
        position[order] = np.arange(order.size, dtype=np.int32)
        scratch = position, np.zeros(widest), np.empty(widest, np.int32), np.empty(widest)
        allowed = _WORK_PER_BLOCK if limited else 2**62
        rows, pivots = np.zeros((order.size, 3), np.int32), np.empty(order.size)
        room, done, self.entries = 2 * order.size + 4096, 0, 0
        columns, values = np.empty(room, np.int32), np.empty(room)
        while done < sizes.size:
            self._factors = rows, pivots, columns, values
            done, self.entries, is_full = _factorise(
                self._graph, self._factors, scratch, self.is_factorised, done, self.entries, allowed
            )
            if is_full and room == _MOST_ENTRIES:
                break
            if is_full:
                room = min(2 * room, _MOST_ENTRIES)
                columns, values = (_enlarged(each, self.entries, room) for each in (columns, values))

    def stages(self) -> Indices:
        """For each block, the most blocks without factors that a path enters after leaving it."""
        stages = np.zeros(self.is_factorised.size, np.int32)
        _count_stages(self._graph, self.is_factorised, stages)
        return stages

    def substitute(self, blocks: Indices, right: Vector, solution: Vector, transposed: bool) -> None:
        """Solve these blocks in turn, each with the others as they stand.

        If transposed, what leaves a block is added to `right` instead.
        """
        (_push if transposed else _pull)(self._graph, self._factors, blocks, right, solution)


def _enlarged(array: Any, used: int, room: int) -> Any:
    larger = np.empty(room, array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def _factorise(
    graph: Any, factors: Any, scratch: Any, is_factorised: Mask, first: int, filled: int, allowed: int
) -> tuple[int, int, bool]:
    """Returns the next block, the entries so far, and whether they need more room."""
    work = 0
    for number in range(first, is_factorised.size):
        if work > _WORK_AT_ONCE:
            return number, filled, False
        end, spent = _factorise_block(graph, factors, scratch, number, filled, allowed)
        if end > factors[2].size:
            return number, filled, True
        is_factorised[number], filled, work = end >= 0, max(end, filled), work + spent
    return is_factorised.size, filled, False


@inlined
def _add(weights: Vector, pending: Indices, count: int, place: int, weight: float) -> int:
    if weights[place] == 0 < weight:
        pending[count] = place
        count += 1
    weights[place] += weight
    return count


@inlined
def _factorise_block(
    graph: Any, factors: Any, scratch: Any, number: int, filled: int, allowed: int
) -> tuple[int, int]:
    """Returns where the entries end (-1 if given up, past the room if that is short), and the work."""
    starts, targets, rates, block, order, bounds = graph
    rows, pivots, columns, values = factors
    position, weights, pending, escapes = scratch
    first, work = bounds[number], 0
    for row in range(bounds[number + 1] - first):
        state, count, leak = order[first + row], 0, 0.0
        for edge in range(starts[state], starts[state + 1]):
            if block[targets[edge]] != number:
                leak += rates[edge]
            elif targets[edge] != state:
                count = _add(weights, pending, count, position[targets[edge]] - first, rates[edge])
            allowed += _WORK_PER_EDGE
        rows[first + row, 0] = filled
        while count:
            least = 0
            for index in range(1, count):
                least = index if pending[index] < pending[least] else least
            earlier, work = pending[least], work + count
            if earlier > row or filled == columns.size or work > allowed:
                break
            weight, count = weights[earlier], count - 1
            pending[least], weights[earlier] = pending[count], 0.0
            columns[filled], values[filled] = order[first + earlier], weight
            filled, leak = filled + 1, leak + weight * escapes[earlier]
            for entry in range(rows[first + earlier, 1], rows[first + earlier, 2]):
                work += 1
                if columns[entry] != state:
                    place = position[columns[entry]] - first
                    count = _add(weights, pending, count, place, weight * values[entry])
        work += _WORK_PER_ENTRY * (filled + count - rows[first + row, 0])
        if work > allowed or filled + count > columns.size:
            for index in range(count):
                weights[pending[index]] = 0.0
            return -1 if work > allowed else columns.size + 1, work
        pivot = leak
        for index in range(count):
            pivot += weights[pending[index]]
        rows[first + row, 1], rows[first + row, 2] = filled, filled + count
        pivots[first + row], escapes[row] = pivot, leak / pivot
        for index in range(count):
            place = pending[index]
            columns[filled], values[filled], weights[place] = (
                order[first + place],
                weights[place] / pivot,
                0.0,
            )
            filled += 1
    return filled, work + 1


@kernel
def _count_stages(graph: Any, is_factorised: Mask, stages: Indices) -> None:
    starts, targets, _, block, order, _ = graph
    for state in order:
        own = block[state]
        for edge in range(starts[state], starts[state + 1]):
            other = block[targets[edge]]
            if other >= 0 and other != own:
                stages[own] = max(stages[own], stages[other] + (not is_factorised[other]))


@kernel
def _pull(graph: Any, factors: Any, blocks: Indices, right: Vector, solution: Vector) -> None:
    starts, targets, rates, block, order, bounds = graph
    rows, pivots, columns, values = factors
    for number in blocks:
        for row in range(bounds[number], bounds[number + 1]):
            state = order[row]
            total = right[state]
            for edge in range(starts[state], starts[state + 1]):
                if block[targets[edge]] != number:
                    total += rates[edge] * solution[targets[edge]]
            for entry in range(rows[row, 0], rows[row, 1]):
                total += values[entry] * solution[columns[entry]]
            solution[state] = total / pivots[row]
        for row in range(bounds[number + 1] - 1, bounds[number] - 1, -1):
            for entry in range(rows[row, 1], rows[row, 2]):
                solution[order[row]] += values[entry] * solution[columns[entry]]


@kernel
def _push(graph: Any, factors: Any, blocks: Indices, right: Vector, solution: Vector) -> None:
    starts, targets, rates, block, order, bounds = graph
    rows, pivots, columns, values = factors
    for number in blocks:
        for row in range(bounds[number], bounds[number + 1]):
            for entry in range(rows[row, 1], rows[row, 2]):
                right[columns[entry]] += values[entry] * right[order[row]]
        for row in range(bounds[number + 1] - 1, bounds[number] - 1, -1):
            state = order[row]
            solution[state] = time = right[state] / pivots[row]
            for entry in range(rows[row, 0], rows[row, 1]):
                right[columns[entry]] += values[entry] * time
            for edge in range(starts[state], starts[state + 1]):
                if block[targets[edge]] != number:
                    right[targets[edge]] += rates[edge] * time
