"""scipy's import touches every submodule of numpy. Those that few commands use wait until they are used."""

from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

_UNUSED = ("ctypeslib", "f2py", "fft", "ma", "polynomial", "random", "testing")


class _DeferredModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def defer_unused_imports() -> None:
    """For a process that is ours alone. Whoever does use one of them still gets it."""
    for name in _UNUSED:
        vars(np).setdefault(name, _DeferredModule(f"numpy.{name}"))
