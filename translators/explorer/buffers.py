"""Arrays that grow without a second copy of themselves."""

import mmap
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAPPED_FROM = 1 << 21
"""The size of a huge page."""


class Buffer:
    """A zeroed array. A large one is a memory map, whose pages cost nothing until they are written.

    Linux moves a map to enlarge it. Elsewhere, and while a view of it is alive, growing copies.
    """

    def __init__(self, dtype: Any, values: Any = (), size: int = 0) -> None:
        self.array: NDArray = np.array(values, dtype=dtype).ravel()
        self._dtype = self.array.dtype
        self._map: mmap.mmap | None = None
        self.reserve(size)

    def reserve(self, size: int) -> None:
        if size <= self.array.size:
            return
        size = max(size, self.array.size * 3 // 2)
        length = size * self._dtype.itemsize
        if length < _MAPPED_FROM or self._dtype.hasobject:
            self.array = np.concatenate([self.array, np.zeros(size - self.array.size, dtype=self._dtype)])
            return
        length += -length % _MAPPED_FROM
        try:
            if not self._resize_map(length):
                self._move_to_map(length)
        except OSError as error:
            raise MemoryError from error

    def view(self, size: int) -> NDArray:
        """The first entries. scipy would copy a slice of a much longer array, but not this."""
        return self.array[:size] if self._map is None else np.frombuffer(self._map, self._dtype, count=size)

    def _resize_map(self, length: int) -> bool:
        if self._map is None or sys.platform != "linux":
            return False
        del self.array
        try:
            self._map.resize(length)
        except BufferError:
            return False
        finally:
            self.array = np.frombuffer(self._map, self._dtype)
        return True

    def _move_to_map(self, length: int) -> None:
        if sys.platform == "win32":
            new_map = mmap.mmap(-1, length)
        else:
            new_map = mmap.mmap(-1, length, flags=mmap.MAP_PRIVATE)
        if sys.platform == "linux":
            # As numpy does: a fault for each small page takes longer than filling it.
            with suppress(OSError):
                new_map.madvise(mmap.MADV_HUGEPAGE)
        array = np.frombuffer(new_map, self._dtype)
        array[: self.array.size] = self.array
        self.array, self._map = array, new_map
