"""Many products of one sparse matrix with a vector, on several cores.

Rows are short, so a loop over each would spend its time on mispredicted branches. In the sliced ELLPACK
format (Monakov, Lokhmotov and Avetisyan, 2010) four rows form a slice, are padded to one length, and are
summed side by side. The entries are stored as doubles: codes into a table of rates save bytes, but the
extra look-up takes back most of the time.
"""

import time
from typing import Any

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import inlined, kernel
from ctmc.kernels.intrinsics import LANES, add, claim, load, multiply_slice
from ctmc.kernels.threads import in_parallel, thread_count
from ctmc.numerics.arrays import Indices, Vector

_ENTRIES_PER_THREAD = 15_000
_ENTRIES_PER_BLOCK = 100_000
# Two counters, a cache line apart.
_CLAIMED, _FINISHED = 0, 16
_PATIENCE = 1_000_000
"""Looks at a counter, a good part of a millisecond, before a thread pauses: the one it waits for may need
its core."""
_PAUSE_SECONDS = 5e-4


class SlicedMatrix:
    """diag(diagonal) + rates / uniformization_rate."""

    def __init__(self, rates: sparse.csr_array, uniformization_rate: float, diagonal: Vector) -> None:
        self._size = diagonal.size
        padding = -self._size % LANES
        self._diagonal = np.pad(diagonal, (0, padding))
        lengths = np.pad(np.diff(rates.indptr), (0, padding))
        widths = np.maximum.reduce([lengths[row::LANES] for row in range(LANES)])
        starts = np.concatenate([[0], np.cumsum(widths, dtype=np.int64)])
        self._starts = starts.astype(np.uint32)
        entries = LANES * int(starts[-1])
        self._columns, self._entries = np.zeros(entries, dtype=np.uint32), np.zeros(entries)
        _pack(rates.indptr, rates.indices, rates.data, self._starts, self._columns, self._entries)
        self._entries /= uniformization_rate

        self._work = LANES * (starts + np.arange(starts.size))
        self._all = self._shared_out(0, widths.size)
        rows = np.flatnonzero(lengths)
        ends = (np.minimum.reduceat, np.maximum.reduceat)
        first, last = (end(rates.indices, rates.indptr[rows]) for end in ends) if rows.size else (rows, rows)
        self._bandwidths = int((last - rows).max(initial=0)), int((rows - first).max(initial=0))
        self.active_share = 1.0
        """Of the work, in the last products."""
        self._vectors = np.zeros((2, self._diagonal.size))

    @property
    def bytes_per_product(self) -> int:
        """The matrix, one vector read and one written, each counted once."""
        arrays: list[Any] = [self._starts, self._columns, self._entries, self._diagonal, self._vectors]
        return sum(array.nbytes for array in arrays)

    def advance(self, vector: Vector, steps: int, watched: Indices, flushed: float) -> tuple[Vector, Vector]:
        """matrix^steps vector, and the `watched` entries, which must rise, of each iterate before it.

        Entries below `flushed` become 0 after each product. Rows that cannot become positive in so many
        steps are skipped, which is most of them where a value travels down a long Erlang chain.
        """
        self._vectors[0, : self._size] = vector
        first, stop = self._slices_within_reach(vector, steps)
        self._vectors[1, : LANES * first] = self._vectors[1, LANES * stop :] = 0
        self.active_share = float((self._work[stop] - self._work[first]) / self._work[-1])
        shares = self._all if self.active_share == 1 else self._shared_out(first, stop)
        trace = self._run(self._vectors, steps, watched, flushed, None, *shares)
        return self._vectors[steps % 2, : self._size].copy(), trace

    def first_terms(self, vector: Vector) -> Vector:
        """For `expand`: the present term, one of 0 before it, and room for a product."""
        terms = np.zeros((3, self._diagonal.size))
        terms[0, : self._size] = vector
        return terms

    def expand(
        self, terms: Vector, vectors: tuple[Vector, Vector, Vector], numbers: Vector, watched: Indices
    ) -> tuple[Vector, Vector]:
        """An even number of steps of `_recur`, one for each row of `numbers`. Nothing is flushed.

        `vectors` are the forcing, the inverse of the scale, and the total. Returns the sizes of the new
        terms, and the `watched` entries of the terms added to the total.
        """
        sizes = np.empty((len(numbers), self._all[0].size - 1))
        recurrence = (terms[2], *vectors, numbers, sizes)
        trace = self._run(terms, len(numbers), watched, -np.inf, recurrence, *self._all)
        return sizes.max(axis=1), trace

    def _slices_within_reach(self, vector: Vector, steps: int) -> tuple[int, int]:
        nonzero = vector != 0
        first = int(nonzero.argmax()) - steps * self._bandwidths[0]
        stop = self._size - int(nonzero[::-1].argmax()) + steps * self._bandwidths[1]
        return max(first, 0) // LANES, -(-min(stop, self._size) // LANES)

    def _shared_out(self, first: int, stop: int) -> tuple[Indices, int]:
        """The bounds of blocks of these slices, and the threads to work on them."""
        begin, end = int(self._work[first]), int(self._work[stop])
        threads = max(min(thread_count(), (end - begin) // _ENTRIES_PER_THREAD), 1)
        blocks = threads * max((end - begin) // (threads * _ENTRIES_PER_BLOCK), 1)
        return np.searchsorted(self._work, np.linspace(begin, end, blocks + 1)), threads

    def _run(
        self,
        vectors: Vector,
        steps: int,
        watched: Indices,
        flushed: float,
        recurrence: Any,
        blocks: Indices,
        threads: int,
    ) -> Vector:
        trace = np.zeros((steps, watched.size))
        matrix = (self._starts, self._columns, self._entries, self._diagonal)
        shares = (blocks, watched, np.searchsorted(watched, LANES * blocks))
        counters = np.zeros(_FINISHED + 1, dtype=np.int64)

        def take_part(thread: int) -> None:
            while not _work(matrix, shares, vectors, trace, flushed, counters, recurrence):
                time.sleep(_PAUSE_SECONDS)

        in_parallel(take_part, range(threads))
        return trace


@kernel
def _pack(
    indptr: Indices, indices: Indices, data: Vector, starts: Indices, columns: Indices, packed: Vector
) -> None:
    for row in range(indptr.size - 1):
        position = LANES * np.int64(starts[row // LANES]) + row % LANES
        for entry in range(indptr[row], indptr[row + 1]):
            columns[position] = indices[entry]
            packed[position] = data[entry]
            position += LANES


@kernel
def _work(
    matrix: Any,
    shares: Any,
    vectors: Vector,
    trace: Vector,
    flushed: float,
    counters: Indices,
    recurrence: Any,
) -> bool:
    """Claim block after block of step after step. A block is free once the step before it is complete.

    No thread depends on another being there: the one that completes a step can always go on alone.
    Returns True once all blocks are claimed, or False after waiting too long.
    """
    blocks, watched, watched_starts = shares
    count = blocks.size - 1
    waited = 0
    while waited < _PATIENCE:
        ticket = load(counters, _CLAIMED)
        step, block = divmod(ticket, count)
        if step == trace.shape[0]:
            return True
        while waited < _PATIENCE and load(counters, _FINISHED) < step * count:
            waited += 1
        if waited < _PATIENCE and claim(counters, _CLAIMED, ticket):
            source, target = vectors[step % 2], vectors[1 - step % 2]
            first, stop = blocks[block], blocks[block + 1]
            product = target if recurrence is None else recurrence[0]
            for index in range(first, stop):
                multiply_slice(matrix, index, source, product, flushed)
            if recurrence is not None:
                size = _recur(recurrence, step, LANES * first, LANES * stop, source, target)
                recurrence[-1][step, block] = size
            for place in range(watched_starts[block], watched_starts[block + 1]):
                trace[step, place] = source[watched[place]]
            add(counters, _FINISHED, 1)
            waited = 0
    return False


@inlined
def _recur(recurrence: Any, step: int, first: int, stop: int, term: Vector, before: Vector) -> float:
    """The rest of a Chebyshev step: add `term` to the total.

    The next term takes the place of the one `before`. Returns its size here, relative to the scale.
    """
    product, forcing, inverse_scale, total, numbers, _ = recurrence
    weight, push, multiple = numbers[step]
    states = slice(first, min(stop, total.size))
    product, forcing, inverse_scale = product[states], forcing[states], inverse_scale[states]
    total, term, before = total[states], term[states], before[states]
    size = 0.0
    for state in range(total.size):
        total[state] += weight * term[state]
        before[state] = following = multiple * (product[state] + push * forcing[state]) - before[state]
        size = max(size, abs(following) * inverse_scale[state])
    return size
