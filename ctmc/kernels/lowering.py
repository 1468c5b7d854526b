"""From a kernel's Python to LLVM assembly. Only this module imports numba, and reaches into it."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from types import FunctionType
from typing import Any
from unittest.mock import patch

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable
from numba.np.arrayobj import populate_array

_BARE = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INLINED = {**_BARE, "forceinline": True}
_WORD = ir.IntType(64)
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ // 8 + word for word in (0, 2, 3))
"""Words of numpy's `PyArrayObject`, whose layout is a part of its binary interface."""


@patch.object(numba.config, "DISABLE_JIT", False)  # Intrinsics cannot run as plain Python.
def lowered(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, str, str]:
    """The assembly, the name of its entry, and a character of the module `struct` for each result.

    The entry takes the words of the arguments and room for those of the results, after the two pointers of
    numba's calling convention.
    """
    _register_helpers(function, set())
    body, kinds = numba.njit(**_BARE)(function), numba.typeof(arguments)
    results: list[str] = []

    @intrinsic
    def unpacked(typing: Any, words: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _unpacked(context, builder, kinds, (_word(builder, values[0], n) for n in count()))

        return kinds(words), generate

    @intrinsic
    def store(typing: Any, room: Any, result: Any) -> Any:
        parts = list(result) if isinstance(result, types.BaseTuple) else [result] * (result != types.none)
        results[:] = [
            "d" if each in types.real_domain else "?" if each == types.boolean else "q" for each in parts
        ]

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            items = cgutils.unpack_tuple(builder, values[1]) if len(parts) > 1 else values[1:]
            for place, (kind, item) in enumerate(zip(parts, items, strict=False)):
                wide = context.cast(
                    builder, item, kind, types.float64 if results[place] == "d" else types.int64
                )
                builder.store(builder.bitcast(wide, _WORD), builder.gep(values[0], [_WORD(place)]))
            return context.get_dummy_value()

        return types.void(room, result), generate

    def entry(words: Any, room: Any) -> None:
        store(room, body(*unpacked(words)))

    signature = (types.CPointer(types.int64),) * 2
    compiled = numba.njit(signature, **_BARE)(entry)
    return (
        compiled.inspect_llvm(signature),
        compiled.overloads[signature].fndesc.mangled_name,
        "".join(results),
    )


def _word(builder: Any, words: Any, place: int) -> Any:
    return builder.load(builder.gep(words, [_WORD(place)]))


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpacked(context, builder, each, words) for each in kind])
    word = next(words)
    if isinstance(kind, types.Array):
        array, header = context.make_array(kind)(context, builder), builder.inttoptr(word, _WORD.as_pointer())
        shape, strides = (
            [_word(builder, row, axis) for axis in range(kind.ndim)]
            for row in (
                builder.inttoptr(_word(builder, header, at), header.type) for at in (_SHAPE, _STRIDES)
            )
        )
        data = builder.inttoptr(_word(builder, header, _DATA), array.data.type)
        itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        return populate_array(array, data, shape, strides, itemsize, None)._getvalue()
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(word, ir.DoubleType()), types.float64, kind)
    if isinstance(kind, types.Integer | types.Boolean):
        return context.cast(builder, word, types.int64, kind)
    return builder.inttoptr(word, context.get_value_type(kind))


def _register_helpers(function: Callable[..., Any], seen: set[Any]) -> None:
    for name in function.__code__.co_names:
        if isinstance(helper := function.__globals__.get(name), FunctionType) and helper not in seen:
            seen.add(helper)
            _register(helper)
            _register_helpers(helper, seen)


@cache
def _register(helper: Any) -> None:
    if hasattr(helper, "is_inlined"):
        register_jitable(**_INLINED)(helper)
    if not hasattr(helper, "emits"):
        return

    @intrinsic
    def emitted(typing: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = helper(builder, *_operand(context, builder, signature.args[0], values[0]))
            return context.get_dummy_value() if helper.emits == "void" else value

        return getattr(types, helper.emits)(arguments), generate

    overload(helper, jit_options=_INLINED)(lambda *arguments: lambda *arguments: emitted(arguments))


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        items = cgutils.unpack_tuple(builder, value, len(kind))
        return [_operand(context, builder, *pair) for pair in zip(kind, items, strict=True)]
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value
