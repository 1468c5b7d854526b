"""The product with one of the `slices`, in LLVM's generic vectors, which compile for any processor.

A matrix is the arrays of its `Slices`, its main diagonal, and whether it is in diagonal storage.
"""

from typing import Any

from llvmlite import ir

from ctmc.kernels.compiling import intrinsic
from ctmc.kernels.intrinsics import prefetch
from ctmc.kernels.slices import LANES

_PREFETCHED_ENTRIES = 256
_INT, _LONG, _DOUBLES = ir.IntType(32), ir.IntType(64), ir.VectorType(ir.DoubleType(), LANES)


@intrinsic("void")
def multiply_slice(builder: Any, matrix: Any, index: Any, old: Any, new: Any, flushed: Any) -> None:
    """Write one slice of matrix @ old into `new`, with 0 for what is below `flushed`."""
    product = _product(builder, matrix, index, old)
    is_kept = builder.fcmp_ordered(">=", product, _lanes(builder, [flushed] * LANES))
    _store(builder, builder.select(is_kept, product, _DOUBLES(None)), new, builder.mul(index, _LONG(LANES)))


@intrinsic("void")
def recur_slice(
    builder: Any, matrix: Any, index: Any, term: Any, before: Any, vectors: Any, numbers: Any, sizes: Any
) -> None:
    """One slice of a Chebyshev step: add `term` to the total, and put the next in place of the one `before`.

    Each of the eight `sizes` is raised to that of its row in the next term, relative to the scale.
    """
    product, row = _product(builder, matrix, index, term), builder.mul(index, _LONG(LANES))
    weight, push, multiple = (_lanes(builder, [number] * LANES) for number in numbers)
    present, earlier, forcing, inverse_scale, total = (
        _load(builder, each, row) for each in (term, before, *vectors)
    )
    forced = _call(builder, "fmuladd", push, forcing, product)
    following = builder.fsub(builder.fmul(multiple, forced), earlier)
    _store(builder, _call(builder, "fmuladd", weight, present, total), vectors[-1], row)
    _store(builder, following, before, row)
    size, most = (
        builder.fmul(_call(builder, "fabs", following), inverse_scale),
        _load(builder, sizes, _LONG(0)),
    )
    _store(builder, builder.select(builder.fcmp_ordered(">", size, most), size, most), sizes, _LONG(0))


def _product(builder: Any, matrix: Any, index: Any, vector: Any) -> Any:
    starts, columns, values, diagonal, by_diagonals = matrix

    def number(array: Any, position: Any, offset: int, extend: Any = builder.sext) -> Any:
        return extend(builder.load(builder.gep(array, [builder.add(position, _LONG(offset))])), _LONG)

    def on_diagonal(group: Any) -> tuple[Any, Any]:
        column, place = (number(columns, builder.mul(group, _LONG(2)), offset) for offset in (0, 1))
        return _load(builder, values, place), _load(builder, vector, column)

    def gathered(group: Any) -> tuple[Any, Any]:
        entry = builder.mul(group, _LONG(LANES))
        for stream in values, columns:
            prefetch(builder, stream, builder.add(entry, _LONG(_PREFETCHED_ENTRIES)))
        scalars = [builder.load(builder.gep(vector, [number(columns, entry, lane)])) for lane in range(LANES)]
        return _load(builder, values, entry), _lanes(builder, scalars)

    row = builder.mul(index, _LONG(LANES))
    staying = builder.fmul(_load(builder, diagonal, row), _load(builder, vector, row))
    first, end = (number(starts, index, offset, builder.zext) for offset in (0, 1))
    with builder.if_else(by_diagonals) as branches:
        ends = []
        for branch, factors in zip(branches, (on_diagonal, gathered), strict=True):
            with branch:
                ends.append((_summed(builder, staying, first, end, factors), builder.block))
    return _merged(builder, *ends)


def _summed(builder: Any, start: Any, first: Any, end: Any, factors: Any) -> Any:
    """`start` plus the product of the two `factors` of each group in the range."""
    before, (head, body, after) = builder.block, (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    group, total = _merged(builder, (first, before)), _merged(builder, (start, before))
    builder.cbranch(builder.icmp_signed("<", group, end), body, after)
    builder.position_at_end(body)
    total.add_incoming(_call(builder, "fmuladd", *factors(group), total), body)
    group.add_incoming(builder.add(group, _LONG(1)), body)
    builder.branch(head)
    builder.position_at_end(after)
    return total


def _merged(builder: Any, *incoming: tuple[Any, Any]) -> Any:
    phi = builder.phi(incoming[0][0].type)
    for value, block in incoming:
        phi.add_incoming(value, block)
    return phi


def _load(builder: Any, array: Any, position: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(array, [position]), _DOUBLES.as_pointer()), align=8)


def _store(builder: Any, lanes: Any, array: Any, position: Any) -> None:
    builder.store(lanes, builder.bitcast(builder.gep(array, [position]), _DOUBLES.as_pointer()), align=8)


def _lanes(builder: Any, scalars: list[Any]) -> Any:
    lanes = _DOUBLES(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        lanes = builder.insert_element(lanes, scalar, _INT(lane))
    return lanes


def _call(builder: Any, operation: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
    return builder.call(builder.module.declare_intrinsic(f"llvm.{operation}.v{LANES}f64", (), kind), operands)
