"""What numba has no word for, written in LLVM's instructions: atomics, prefetch, indirect calls."""

from typing import Any

from llvmlite import ir

from ctmc.kernels.compiling import intrinsic

MOST_COUNTED = 16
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


@intrinsic("uint64")
def count_below(builder: Any, integers: Any, first: Any, length: Any, limit: Any) -> Any:
    """Among `length` 64-bit integers. It reads `MOST_COUNTED` of them, so the array must have that room."""
    kind, bits = ir.VectorType(_LONG, MOST_COUNTED), ir.IntType(MOST_COUNTED)
    values = builder.load(builder.bitcast(builder.gep(integers, [first]), kind.as_pointer()), align=8)
    single = builder.insert_element(kind(ir.Undefined), limit, _INT(0))
    limits = builder.shuffle_vector(single, single, ir.VectorType(_INT, MOST_COUNTED)(None))
    below = builder.zext(builder.bitcast(builder.icmp_signed("<", values, limits), bits), _LONG)
    return builder.ctpop(builder.and_(below, builder.sub(builder.shl(_LONG(1), length), _LONG(1))))
