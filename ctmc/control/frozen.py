"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class as its module is imported. A run imports over a
hundred such classes and uses few of those methods, so here each is compiled when it is first needed.
"""

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from functools import partial
from typing import Any, NoReturn, TypeVar, dataclass_transform, overload

Class = TypeVar("Class", bound=type)

_GLOBALS = {"_MISSING": MISSING, "_bind_setter": vars(object)["__setattr__"].__get__}


@overload
def frozen(cls: Class, /) -> Class: ...
@overload
def frozen(*, eq: bool) -> Callable[[Class], Class]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Any = None, /, *, eq: bool = True) -> Any:
    """As `dataclass(frozen=True, eq=eq)`. Each field must be an argument, and each base `frozen` too."""
    if cls is None:
        return partial(frozen, eq=eq)
    cls.__doc__ = cls.__doc__ or cls.__name__  # Otherwise `dataclass` works out a signature to put there.
    dataclass(cls, init=False, repr=False, eq=False)
    methods: dict[str, object] = {"__repr__": _repr, "__setattr__": _refuse, "__delattr__": _refuse}
    for name in _SOURCES if eq else ["__init__"]:
        methods[name] = _Deferred(cls, name)
    for name, method in methods.items():
        if vars(cls).get(name) is None:
            setattr(cls, name, method)
    return cls


class _Deferred:
    """Stands for a method until that is first looked up."""

    def __init__(self, cls: type, name: str) -> None:
        self._cls, self._name = cls, name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        scope = {**_GLOBALS, "_fields": {each.name: each for each in fields(self._cls)}}
        exec(f"def {self._name}{_SOURCES[self._name](self._cls)}", scope)
        method: Any = scope[self._name]
        method.__qualname__ = f"{self._cls.__qualname__}.{self._name}"
        setattr(self._cls, self._name, method)
        return method.__get__(instance, owner)


def _init(cls: type) -> str:
    # To write to `self.__dict__` would make every later reading of a field several times as slow.
    positional, body = ["self"], ["_set = _bind_setter(self)"]
    keywords: list[str] = []
    for each in fields(cls):
        parameter = value = name = each.name
        if each.default is not MISSING or each.default_factory is not MISSING:
            parameter = f"{name}=_fields['{name}'].default"
        if each.default_factory is not MISSING:
            value = f"_fields['{name}'].default_factory() if {name} is _MISSING else {name}"
        (keywords if each.kw_only else positional).append(parameter)
        body.append(f"_set('{name}', {value})")
    if hasattr(cls, "__post_init__"):
        body.append("self.__post_init__()")
    return f"({', '.join([*positional, '*', *keywords] if keywords else positional)}): {'; '.join(body)}"


def _compared(cls: type, instance: str) -> str:
    return f"({''.join(f'{instance}.{each.name}, ' for each in fields(cls) if each.compare)})"


def _eq(cls: type) -> str:
    equal = f"{_compared(cls, 'self')} == {_compared(cls, 'other')}"
    return f"(self, other): return {equal} if other.__class__ is self.__class__ else NotImplemented"


def _hash(cls: type) -> str:
    return f"(self): return hash({_compared(cls, 'self')})"


_SOURCES = {"__init__": _init, "__eq__": _eq, "__hash__": _hash}


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _refuse(self: object, name: str, *_: object) -> NoReturn:
    raise FrozenInstanceError(f"cannot change the field {name!r}")
