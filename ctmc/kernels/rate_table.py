"""Most chains have few distinct rates, so small codes into a table save memory traffic."""

import numpy as np
from numpy.typing import NDArray

from ctmc.kernels.compiling import kernel
from ctmc.numerics.arrays import Indices, Vector

_SLOT_BITS = 18
GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def tabulate(values: Vector) -> tuple[Vector, NDArray] | None:
    """`table` and 8- or 16-bit `codes` with table[codes] == values, or None if there are too many values."""
    for kind in np.uint8, np.uint16:
        codes, table = np.empty(values.size, dtype=kind), np.empty(np.iinfo(kind).max + 1, dtype=np.uint64)
        slots = np.full(1 << _SLOT_BITS, -1, dtype=np.int32)
        if (distinct := _encode(np.ascontiguousarray(values).view(np.uint64), slots, table, codes)) >= 0:
            return table[:distinct].view(np.float64), codes
    return None


@kernel
def _encode(patterns: Indices, slots: Indices, table: Indices, codes: Indices) -> int:
    distinct = 0
    for position in range(patterns.size):
        pattern = patterns[position]
        slot = np.int64((pattern * GOLDEN_RATIO) >> np.uint64(64 - _SLOT_BITS))
        while slots[slot] >= 0 and table[slots[slot]] != pattern:
            slot = (slot + 1) & (slots.size - 1)
        if slots[slot] < 0:
            if distinct == table.size:
                return -1
            slots[slot] = distinct
            table[distinct] = pattern
            distinct += 1
        codes[position] = slots[slot]
    return distinct
