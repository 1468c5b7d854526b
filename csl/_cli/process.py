"""Settings of the whole process, which suit the command line but not a library."""

import ctypes
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

_UNUSED = ("ctypeslib", "f2py", "fft", "ma", "polynomial", "random", "testing")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _DeferredModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def defer_unused_imports() -> None:
    """scipy's import touches every submodule of numpy. Whoever does use one of these still gets it."""
    for name in _UNUSED:
        vars(np).setdefault(name, _DeferredModule(f"numpy.{name}"))


def keep_freed_memory() -> None:
    """The C library would hand each freed vector back to the system, which clears it again for the next."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_TRIM_THRESHOLD, 256 << 20)
