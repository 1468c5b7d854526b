"""What numba has no word for, written in LLVM's instructions: atomics, prefetch, SIMD, indirect calls."""

from typing import Any

from llvmlite import ir

from ctmc.kernels.compiling import intrinsic

LANES = 4
"""The doubles in a SIMD register."""
_PREFETCHED_ENTRIES = 256
_INT, _LONG = ir.IntType(32), ir.IntType(64)


@intrinsic("int64")
def load(builder: Any, counters: Any, index: Any) -> Any:
    """Read a counter, and see all that a thread wrote before it changed the counter."""
    return builder.load_atomic(builder.gep(counters, [index]), "acquire", 8)


@intrinsic("int64")
def add(builder: Any, counters: Any, index: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", builder.gep(counters, [index]), amount, "acq_rel")


@intrinsic("boolean")
def claim(builder: Any, counters: Any, index: Any, expected: Any) -> Any:
    """Raise a counter by one if it still has the value expected, and say whether it had."""
    address, raised = builder.gep(counters, [index]), builder.add(expected, _LONG(1))
    return builder.extract_value(builder.cmpxchg(address, expected, raised, "acq_rel", "acquire"), 1)


@intrinsic("void")
def prefetch(builder: Any, array: Any, index: Any) -> None:
    """Ask for memory ahead of its use. A wrong address does no harm."""
    pointer = builder.bitcast(builder.gep(array, [index]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
    builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])  # Reading, every cache level, data.


@intrinsic("int64")
def call_address(builder: Any, address: Any, operands: Any) -> Any:
    """Call a C function that takes a tuple's 64-bit integers or pointers, and returns an integer."""
    kind = ir.FunctionType(_LONG, [operand.type for operand in operands])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), operands)


@intrinsic("void")
def multiply_slice(builder: Any, matrix: Any, index: Any, old: Any, new: Any, flushed: Any) -> None:
    """Write the rows of one slice of matrix @ old into `new`, with 0 for what is below `flushed`.

    These are LLVM's generic vectors, so they compile for any processor, and each lane rounds exactly as
    scalar code would.
    """
    from numba.core import cgutils

    doubles = ir.VectorType(ir.DoubleType(), LANES)

    def lanes_at(array: Any, position: Any) -> Any:
        return builder.bitcast(builder.gep(array, [position]), doubles.as_pointer())

    def unsigned(array: Any, position: Any, offset: int) -> Any:
        return builder.zext(builder.load(builder.gep(array, [builder.add(position, _LONG(offset))])), _LONG)

    def vector(scalars: list[Any]) -> Any:
        whole = doubles(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            whole = builder.insert_element(whole, scalar, _INT(lane))
        return whole

    starts, columns, entries, diagonal = matrix
    row = builder.mul(index, _LONG(LANES))
    staying = [builder.load(lanes_at(array, row), align=8) for array in (diagonal, old)]
    sums = cgutils.alloca_once_value(builder, builder.fmul(*staying))
    first, end = (unsigned(starts, index, offset) for offset in (0, 1))
    with cgutils.for_range(builder, end, start=first) as loop:
        entry = builder.mul(loop.index, _LONG(LANES))
        for stream in (entries, columns):
            prefetch(builder, stream, builder.add(entry, _LONG(_PREFETCHED_ENTRIES)))
        values = [builder.load(builder.gep(old, [unsigned(columns, entry, lane)])) for lane in range(LANES)]
        products = builder.fmul(builder.load(lanes_at(entries, entry), align=8), vector(values))
        builder.store(builder.fadd(builder.load(sums), products), sums)
    total = builder.load(sums)
    is_kept = builder.fcmp_ordered(">=", total, vector([flushed] * LANES))
    builder.store(builder.select(is_kept, total, doubles(None)), lanes_at(new, row), align=8)
