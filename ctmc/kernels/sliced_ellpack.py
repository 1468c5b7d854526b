"""Many products of one sparse matrix with a vector, on several cores. `slices` has the formats."""

import time
from typing import Any

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import kernel
from ctmc.kernels.intrinsics import add, claim, load
from ctmc.kernels.simd import multiply_slice, recur_slice
from ctmc.kernels.slices import LANES, aligned_zeros, diagonals, ellpack
from ctmc.kernels.stages import PATIENCE, PAUSE_SECONDS
from ctmc.kernels.threads import in_parallel, thread_count
from ctmc.numerics.arrays import Indices, Vector

_GATHERING, _SLICE = 5, 3
"""In groups on a diagonal, the unit of work: a group of ELLPACK, and what each slice takes besides."""
_WORK_PER_THREAD, _WORK_PER_BLOCK = 4_000, 40_000
_WORK_PER_CALL = 300_000
"""Less does not repay waking a thread."""
_SPACING = 16
"""Between counters, so that each has its own cache line."""


class SlicedMatrix:
    """diag(diagonal) + rates / uniformization_rate."""

    def __init__(self, rates: sparse.csr_array, uniformization_rate: float, diagonal: Vector) -> None:
        self._size = size = diagonal.size
        self._bandwidths = _bandwidths(rates.indptr, rates.indices)
        by_diagonals = diagonals(rates, uniformization_rate)
        slices = by_diagonals or ellpack(rates, uniformization_rate)
        self._matrix = (*slices, _padded(diagonal), by_diagonals is not None)

        groups = slices.starts.astype(np.int64)
        self._work = groups * (1 if by_diagonals else _GATHERING) + _SLICE * np.arange(groups.size)
        self._all = self._shared_out(0, groups.size - 1)
        self.active_share = 1.0
        """Of the work, in the last run of products. A single one only probes some other vector."""
        self._vectors = aligned_zeros(size), aligned_zeros(size)

    @property
    def work(self) -> int:
        """Of a product that skips no rows."""
        return int(self._work[-1])

    @property
    def bytes_per_product(self) -> int:
        """The matrix, one vector read and one written, each counted once."""
        return sum(array.nbytes for array in (*self._matrix[:-1], *self._vectors))

    def advance(
        self, vector: Vector, steps: int, watched: Indices, flushed: float, weights: Vector | None = None
    ) -> tuple[Vector, Vector]:
        """matrix^steps vector, and a row of the `watched` entries of each iterate before it.

        Given a weight for each of those, there is a single row with their weighted sum.
        Entries below `flushed` become 0 after each product. Rows that cannot become positive in so many
        steps are skipped, which is most of them where a value travels down a long Erlang chain.
        """
        self._vectors[0][: self._size] = vector
        first, stop = self._slices_within_reach(vector, steps)
        self._vectors[1][: LANES * first] = self._vectors[1][LANES * stop :] = 0
        share = float((self._work[stop] - self._work[first]) / self._work[-1])
        self.active_share = share if steps > 1 else self.active_share
        shares = self._all if share == 1 else self._shared_out(first, stop)
        trace = np.zeros((steps if weights is None else 1, watched.size))
        tracing = watched, np.ones(steps) if weights is None else weights, trace.ravel()
        self._run(self._vectors, tracing, flushed, None, *shares)
        return self._vectors[steps % 2][: self._size].copy(), trace

    def expansion(self, start: Vector, forcing: Vector, inverse_scale: Vector) -> Any:
        """For `expand` and `total`: the present term, one of 0 before it, and a total of 0."""
        terms = _padded(start), aligned_zeros(self._size)
        return terms, (_padded(forcing), _padded(inverse_scale), aligned_zeros(self._size))

    def expand(self, expansion: Any, numbers: Vector, watched: Indices) -> tuple[Vector, Vector]:
        """An even number of steps of `recur_slice`, one for each row of `numbers`. Nothing is flushed.

        Returns the sizes of the new terms, and the `watched` entries of the terms added to the total.
        """
        terms, vectors = expansion
        steps = len(numbers)
        sizes, trace = np.zeros((self._all[0].size - 1, steps, LANES)), np.zeros((steps, watched.size))
        recurrence = vectors, numbers.ravel(), sizes.ravel()
        self._run(terms, (watched, np.ones(steps), trace.ravel()), -np.inf, recurrence, *self._all)
        return sizes.max(axis=(0, 2)), trace

    def total(self, expansion: Any) -> Vector:
        return np.asarray(expansion[1][-1][: self._size])

    def _slices_within_reach(self, vector: Vector, steps: int) -> tuple[int, int]:
        nonzero = vector != 0
        first = int(nonzero.argmax()) - steps * self._bandwidths[0]
        stop = self._size - int(nonzero[::-1].argmax()) + steps * self._bandwidths[1]
        return max(first, 0) // LANES, -(-min(stop, self._size) // LANES)

    def _shared_out(self, first: int, stop: int) -> tuple[Indices, int]:
        """The bounds of blocks of these slices, and the threads to work on them."""
        begin, end = int(self._work[first]), int(self._work[stop])
        threads = max(min(thread_count(), (end - begin) // _WORK_PER_THREAD), 1)
        blocks = threads * max((end - begin) // (threads * _WORK_PER_BLOCK), 1)
        return np.searchsorted(self._work, np.linspace(begin, end, blocks + 1)), threads

    def _run(
        self, vectors: Any, tracing: Any, flushed: float, recurrence: Any, blocks: Indices, threads: int
    ) -> None:
        """Each step adds its weight times the watched entries to the trace's next row, or to its only one.

        All arrays are flat, as the kernel would be compiled anew for a table with a single row or column.
        """
        counters = np.zeros(_SPACING * blocks.size, dtype=np.int64)
        work = tracing[1].size * (self._work[blocks[-1]] - self._work[blocks[0]])
        threads = threads if work > _WORK_PER_CALL else 1

        def take_part(thread: int) -> None:
            shares = blocks, thread * (blocks.size - 1) // threads, counters
            while not _work(self._matrix, shares, vectors, tracing, flushed, recurrence):
                time.sleep(PAUSE_SECONDS)

        in_parallel(take_part, range(threads))


def _padded(vector: Vector) -> Vector:
    padded = aligned_zeros(vector.size)
    padded[: vector.size] = vector
    return padded


@kernel
def _bandwidths(indptr: Indices, indices: Indices) -> tuple[int, int]:
    """Above the diagonal, and below it."""
    above = below = 0
    for row in range(indptr.size - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            above, below = max(above, indices[entry] - row), max(below, row - indices[entry])
    return above, below


@kernel
def _work(matrix: Any, shares: Any, vectors: Any, tracing: Any, flushed: float, recurrence: Any) -> bool:
    """Once a step is complete, claim the blocks of the next. The first counter holds the blocks finished.

    Each thread begins at its own block, which is still in its cache: the single queue of `stages` is a tenth
    slower. As there, no thread depends on another being present. Returns True once all steps are complete,
    or False after waiting too long.
    """
    (blocks, own, counters), (watched, weights, trace) = shares, tracing
    count = blocks.size - 1
    step, waited = 0, 0
    while waited < PATIENCE:
        if load(counters, 0) < step * count:
            waited += 1
            continue
        waited = 0
        if step == weights.size:
            return True
        source, target = vectors[step % 2], vectors[1 - step % 2]
        for turn in range(own, own + count):
            block = turn - count * (turn >= count)
            counter = _SPACING * (block + 1)
            if load(counters, counter) != step or not claim(counters, counter, step):
                continue
            if recurrence is None:
                for index in range(blocks[block], blocks[block + 1]):
                    multiply_slice(matrix, index, source, target, flushed)
            else:
                others, numbers, sizes = recurrence
                factors = numbers[3 * step], numbers[3 * step + 1], numbers[3 * step + 2]
                most = sizes[LANES * (block * weights.size + step) :]
                for index in range(blocks[block], blocks[block + 1]):
                    recur_slice(matrix, index, source, target, others, factors, most)
            places = slice(block * watched.size // count, (block + 1) * watched.size // count)
            states, weight = watched[places], weights[step]
            row = trace[min(step * watched.size, trace.size - watched.size) :][places]
            for place in range(states.size):
                row[place] += weight * source[np.uint64(states[place])]
            add(counters, 0, 1)
        step += 1
    return False
