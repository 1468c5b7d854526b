"""The decorators of all compiled code.

numba compiles a kernel once for each kind of arguments. Later processes load the machine code without numba,
whose import would take ten times as long. A kernel can therefore use nothing of numba's runtime: it allocates
no array or list. It takes arrays, numbers, None, ctypes functions and tuples of them, and returns None, a
number or a tuple of numbers.
"""

import ctypes
import struct
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_LAYOUT_FLAGS = 0x503
"""Contiguous by rows, by columns, aligned, writable."""
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)
_RETURNED = 0, -2
"""The statuses of numba's calling convention that are no exception."""
_loading = threading.Lock()


def inlined(function: Function) -> Function:
    """For a function that kernels call. It still runs as plain Python too."""
    vars(function)["is_inlined"] = True
    return function


def intrinsic(result: str) -> Callable[[Callable[..., Any]], Any]:
    """For a function that emits LLVM instructions where a kernel calls it. `result` names a type of numba.

    It gets an instruction builder first. Then each array comes as its address, each integer with 64 bits, and
    each tuple as a list of these.
    """

    def mark(function: Callable[..., Any]) -> Any:
        vars(function)["emits"] = result
        return function

    return mark


def kernel(function: Callable[..., Any]) -> Any:
    """Compile at the first call, with strict IEEE arithmetic, and run without the GIL."""
    return Kernel(function)


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._entries: dict[tuple[Any, ...], _Entry] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds: list[Any] = []
        words: list[Any] = []
        _flatten(arguments, kinds, words)
        if (key := tuple(kinds)) not in self._entries:
            with _loading:
                if key not in self._entries:
                    self._entries[key] = _Entry(self.function, arguments, key, words)
        return self._entries[key](words)


def _flatten(values: tuple[Any, ...], kinds: list[Any], words: list[Any]) -> None:
    """All that decides the types, and a word for each value. Compiled code reads an array's header itself."""
    kinds.append(len(values) if type(values) is tuple else values._fields)  # type: ignore[attr-defined]
    for value in values:
        if type(value) is int:  # The usual ones come first.
            kinds.append(int)
            words.append(value)
        elif isinstance(value, np.ndarray):
            kinds += value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS
            words.append(id(value))
        elif isinstance(value, tuple):
            _flatten(value, kinds, words)
        elif isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
            kinds.append((value.restype, *value.argtypes))
            words.append(ctypes.cast(value, ctypes.c_void_p).value)
        else:
            kinds.append(type(value))
            words.append(0 if value is None else value.item() if isinstance(value, np.generic) else value)


class _Entry:
    """A kernel in memory, for one kind of arguments."""

    def __init__(self, function: Callable[..., Any], arguments: Any, kinds: Any, words: list[Any]) -> None:
        from ctmc.kernels.cache import machine_code

        code = machine_code(function, arguments, repr(kinds))
        self._engine, address = code.load()
        self._name, self._run = function.__qualname__, _ENTRY(address)
        self._given = struct.Struct("".join("d" if isinstance(word, float) else "q" for word in words))
        self._results = struct.Struct(code.results.replace("?", "?7x"))
        self._room = ctypes.c_int64 * (len(code.results) + 2)

    def __call__(self, words: list[Any]) -> Any:
        room = self._room()
        spare = ctypes.addressof(room) + self._results.size
        if self._run(spare, spare + 8, self._given.pack(*words), room) not in _RETURNED:
            raise AssertionError(f"the kernel {self._name} raised an exception")
        results = self._results.unpack_from(room)
        return results if len(results) > 1 else results[0] if results else None
