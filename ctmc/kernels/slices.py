"""Two formats of a sparse matrix whose rows are multiplied side by side, in SIMD registers.

Rows are short, so a loop over each would spend its time on mispredicted branches. In both formats eight rows
form a slice, whose entries are padded with zeros to groups of eight, one for each row.

- Sliced ELLPACK (Monakov, Lokhmotov and Avetisyan, 2010) suits any matrix. A group holds eight values and
  eight columns, and the entries of the vector are fetched one by one.
- In diagonal storage a group lies on one diagonal, so a single load fetches all eight. Equal groups of values
  are stored once. That suits a chain in which neighbouring states have neighbouring successors.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import inlined, kernel
from ctmc.kernels.rate_table import GOLDEN_RATIO
from ctmc.numerics.arrays import Indices, Vector

LANES = 8
_MOST_FILL = 2.75
"""Diagonal storage may take so many times the groups of ELLPACK. About there both are equally fast."""
_HASH_BITS = 16


class Slices(NamedTuple):
    starts: Indices
    """The first group of each slice, and the end of the last."""
    columns: Indices
    """Eight for each group. In diagonal storage two: its first column, and the place of its values."""
    values: Vector


def aligned_zeros(size: int) -> Vector:
    """Whole slices that begin on a cache line. A diagonal may read into the zeros on either side."""
    room = np.zeros(size + 4 * LANES)
    first = LANES + -room.ctypes.data // room.itemsize % LANES
    return room[first : first + size + -size % LANES]


def ellpack(rates: sparse.csr_array, divisor: float) -> Slices:
    starts = np.concatenate([[0], np.cumsum(_widths(rates))]).astype(np.uint32)
    entries = LANES * int(starts[-1])
    slices = Slices(starts, np.zeros(entries, dtype=np.int32), aligned_zeros(entries))
    _pack_rows((rates.indptr, rates.indices, rates.data), divisor, tuple(slices))
    return slices


def diagonals(rates: sparse.csr_array, divisor: float) -> Slices | None:
    """None if ELLPACK is the better format."""
    widths = _widths(rates)
    groups = int(widths.sum())
    slices = Slices(
        np.zeros(widths.size + 1, dtype=np.uint32),
        np.empty(2 * int(_MOST_FILL * groups), dtype=np.int32),
        aligned_zeros(LANES * min(groups + 1, 2**27)),
    )
    room = (
        np.zeros(LANES * LANES * int(widths.max())),
        np.full(rates.indptr.size + LANES, -1, dtype=np.int64),
        np.zeros(1 << _HASH_BITS, dtype=np.int32),
    )
    matrix = (rates.indptr, rates.indices, rates.data)
    if (stored := _pack_diagonals(matrix, divisor, tuple(slices), room)) < 0:
        return None
    return Slices(slices.starts, slices.columns[: 2 * int(slices.starts[-1])], slices.values[:stored])


def _widths(rates: sparse.csr_array) -> Indices:
    lengths = np.diff(rates.indptr)
    return np.maximum.reduceat(lengths, np.arange(0, lengths.size, LANES))


@kernel
def _pack_rows(matrix: Any, divisor: float, slices: Any) -> None:
    indptr, indices, data = matrix
    starts, columns, values = slices
    for row in range(indptr.size - 1):
        position = LANES * np.int64(starts[row // LANES]) + row % LANES
        for entry in range(indptr[row], indptr[row + 1]):
            columns[position], values[position] = indices[entry], data[entry] / divisor
            position += LANES


@kernel
def _pack_diagonals(matrix: Any, divisor: float, slices: Any, room: Any) -> int:
    """The number of values stored, or -1 if they or the groups do not fit."""
    indptr, indices, data = matrix
    starts, columns, values = slices
    pending, group_at, hashed = room
    groups, stored = 0, LANES
    for index in range(starts.size - 1):
        first = groups
        for lane in range(min(LANES, indptr.size - 1 - LANES * index)):
            row = LANES * index + lane
            for entry in range(indptr[row], indptr[row + 1]):
                column = indices[entry] - lane
                if group_at[column + LANES] < first:
                    if 2 * groups == columns.size:
                        return -1
                    group_at[column + LANES], columns[2 * groups] = groups, column
                    groups += 1
                pending[LANES * (group_at[column + LANES] - first) + lane] += data[entry] / divisor
        for group in range(first, groups):
            eight = pending[LANES * (group - first) : LANES * (group - first + 1)]
            slot = _hash(eight)
            if not _are_equal(eight, values[hashed[slot] :]):
                if stored == values.size:
                    return -1
                for lane in range(LANES):
                    values[stored + lane] = eight[lane]
                hashed[slot] = stored
                stored += LANES
            columns[2 * group + 1] = hashed[slot]
            for lane in range(LANES):
                eight[lane] = 0
        starts[index + 1] = groups
    return stored


@inlined
def _hash(eight: Vector) -> int:
    mixed = np.uint64(0)
    for lane in range(LANES):
        mixed = (mixed ^ mixed >> np.uint64(32) ^ np.float64(eight[lane]).view(np.uint64)) * GOLDEN_RATIO
    return np.int64(mixed >> np.uint64(64 - _HASH_BITS))  # type: ignore[return-value]


@inlined
def _are_equal(eight: Vector, others: Vector) -> bool:
    are_equal = True
    for lane in range(LANES):
        are_equal &= eight[lane] == others[lane]
    return are_equal
