"""Evaluation in many states at once, with numpy.

Both sides of a short-circuit are computed, but an operation fails only in the rows that reach it. Where
numpy might overflow or differ from the scalar operation, that one is applied to each distinct operand.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ctmc.control.frozen import frozen
from ctmc.numerics.rounding import growth
from translators.expressions.lowering import Lowering
from translators.expressions.nodes import Circuit, Expression, Op, Reduction, Type, Value
from translators.expressions.operations import (
    COMPARISONS,
    GREATEST_MODERATE,
    LEAST_MODERATE,
    OPERATIONS,
    UndefinedError,
)
from translators.expressions.reals import SMALLEST
from translators.expressions.terms import Accuracy, Form, Term
from translators.text.errors import InputError
from translators.text.limits import deep_recursion
from translators.text.source import cause_at

DTYPES: dict[Type, Any] = {Type.BOOL: np.bool_, Type.INT: np.int64, Type.DOUBLE: np.float64}
CHUNK = 1 << 15
"""Rows evaluated together: few enough for the temporaries to stay in the cache."""


class MarkingRows(Protocol):
    """The markings of some states."""

    def read(self, variable: str) -> NDArray: ...

    def copies(self, replica: str) -> Iterator[tuple[NDArray, "MarkingRows"]]:
        """For each entry of a replica, its count in each row and the rows as seen from inside it."""


class _RowError(InputError):
    """An operation has no result in one of the rows."""

    row = 0


def column_types(columns: Mapping[str, NDArray]) -> dict[str, Type]:
    kinds = {"b": Type.BOOL, "f": Type.DOUBLE}
    return {name: kinds.get(column.dtype.kind, Type.INT) for name, column in columns.items()}


@deep_recursion()
def evaluate_arrays(
    expression: Expression, columns: Mapping[str, NDArray], constants: Mapping[str, Value], size: int
) -> NDArray:
    """A resolved expression in each of `size` rows, as bool, int64 or float64."""
    term = Lowering(column_types(columns), constants).term(expression)
    return evaluate_in_chunks(term, size, lambda rows: _ColumnRows(columns, rows), lambda row: f"state {row}")


def errors_of(values: NDArray, accuracy: Accuracy) -> NDArray:
    """Bounds on the absolute errors of a double term's values."""
    sizes = np.abs(values)
    errors = sizes * float(growth(accuracy.roundings + 1)) + 2 * SMALLEST
    # The terms of the filtered sums on the way exceed the value by a factor of 16 at most.
    return np.where(sizes <= accuracy.grain * 2.0**48, 0.0, errors)


def evaluate_in_chunks(
    term: Term, size: int, rows_of: Callable[[slice], MarkingRows], describe: Callable[[int], str]
) -> NDArray:
    result = np.empty(size, dtype=DTYPES[term.type])
    with np.errstate(all="ignore"):
        for start in range(0, size, CHUNK):
            chunk = slice(start, min(size, start + CHUNK))
            try:
                result[chunk] = _evaluate(term, rows_of(chunk), np.ones(chunk.stop - start, dtype=bool))
            except _RowError as error:
                raise InputError(f"{error.cause}, in {describe(start + error.row)}", error.span) from None
    return result


@frozen
class _ColumnRows:
    columns: Mapping[str, NDArray]
    rows: slice

    def read(self, variable: str) -> NDArray:
        return self.columns[variable][self.rows]

    def copies(self, replica: str) -> Iterator[tuple[NDArray, MarkingRows]]:
        raise InputError(f"this chain has no replica '{replica}'")


def _evaluate(term: Term, rows: MarkingRows, reached: NDArray) -> Any:
    """An array or a numpy scalar. It is meaningful in the rows `reached`."""
    if term.value is not None:
        return DTYPES[term.type](term.value)
    if term.evaluation is not None:
        return _evaluate(term.evaluation, rows, reached)
    if term.op is Form.VARIABLE:
        return rows.read(term.name).astype(DTYPES[term.type], copy=False)
    if isinstance(term.op, Reduction):
        return _aggregate(term, rows, reached)
    if term.op is Form.CIRCUIT and isinstance(term.source, Circuit):
        return term.source.wiring.evaluate(_evaluate(operand, rows, reached) for operand in term.operands)
    if term.op in (Op.AND, Op.OR, Op.IMPLIES, Op.IF):
        return _short_circuit(term, rows, reached)
    if term.op is Form.FALLBACK:
        return _fallback(term, rows, reached)
    values = (_evaluate(operand, rows, reached) for operand in term.operands)
    if term.function is not None:
        return _one_by_one(term.function.compute, term, reached, tuple(values))
    if term.op is Form.FILTERED_SUM:
        return _filtered_sum(*values)
    op, kind = term.op, term.operands[0].type
    if len(term.operands) == 1:
        return _operate(op, kind, term, reached, *values)
    return reduce(lambda left, right: _operate(op, kind, term, reached, left, right), values)


def _fallback(term: Term, rows: MarkingRows, reached: NDArray) -> Any:
    result = _evaluate(term.operands[0], rows, reached)
    in_doubt = np.isnan(result)
    result = np.where(in_doubt, 0, result).astype(DTYPES[term.type], copy=False)
    if not (in_doubt := in_doubt & reached).any():
        return result
    return np.where(in_doubt, _evaluate(term.operands[1], rows, in_doubt), result)


def _filtered_sum(factor: Any, *summands: Any) -> Any:
    total, size = reduce(np.add, summands), reduce(np.add, map(np.abs, summands))
    return np.where(size <= factor * np.abs(total), total, np.nan)


def _filtered_floor(values: Any, margin: Any) -> Any:
    below, sizes = np.floor(values), np.abs(values)
    clear = (sizes < 2.0**52) & (np.minimum(values - below, below + 1 - values) >= margin * sizes)
    return np.where(clear, below, np.nan)


def _moderate(values: Any) -> Any:
    sizes = np.abs(values)
    return np.where((values == 0) | (sizes >= LEAST_MODERATE) & (sizes <= GREATEST_MODERATE), values, np.nan)


def _short_circuit(term: Term, rows: MarkingRows, reached: NDArray) -> Any:
    first, *others = term.operands
    result = _evaluate(first, rows, reached)
    if term.op is Op.IF:
        then = _evaluate(others[0], rows, reached & result)
        return np.where(result, then, _evaluate(others[1], rows, reached & ~result))
    if term.op is Op.IMPLIES:
        result = ~result
    for operand in others:
        if term.op is Op.AND:
            result = result & _evaluate(operand, rows, reached & result)
        else:
            result = result | _evaluate(operand, rows, reached & ~result)
    return result


def _aggregate(term: Term, rows: MarkingRows, reached: NDArray) -> Any:
    body = term.operands[0]
    result = DTYPES[term.type](term.op is Reduction.ALL)
    for counts, inside in rows.copies(term.name):
        present = reached & (counts > 0)
        if term.op is Reduction.ANY:
            result = result | (present & _evaluate(body, inside, present & ~result))
        elif term.op is Reduction.ALL:
            result = result & (~present | _evaluate(body, inside, present & result))
        elif term.op is Reduction.COUNT:
            result = result + counts * _evaluate(body, inside, present)
        elif term.function is not None:
            operands = result, counts, _evaluate(body, inside, present)
            result = np.where(present, _one_by_one(term.function.compute, term, present, operands), result)
        else:
            values = np.where(present, _evaluate(body, inside, present), 0)
            share = _operate(Op.MULTIPLY, term.type, term, reached, counts, values)
            result = _operate(Op.ADD, term.type, term, reached, result, share)
    return result


def _magnitude(values: Any) -> Any:
    """NaN if there is one, which no comparison lets through."""
    return max(-values.min().item(), values.max().item())


def _round_half_up(values: Any) -> Any:
    below = np.floor(values)
    return below + (values - below >= 0.5)


_ALWAYS: dict[object, Callable[..., Any]] = {
    Op.NOT: np.logical_not,
    Op.IFF: np.equal,
    Op.DIVIDE: np.divide,
    Op.SQRT: np.sqrt,
    Op.MIN: lambda left, right: np.where((right < left) | (right != right), right, left),
    Op.MAX: lambda left, right: np.where((right > left) | (right != right), right, left),
    Form.TO_DOUBLE: lambda values: values.astype(np.float64),
    Form.FILTERED_FLOOR: _filtered_floor,
    Form.MODERATE: _moderate,
}
_ALWAYS.update(COMPARISONS.items())
_UNLESS_OVERFLOWING: dict[object, Callable[..., Any]] = {
    Op.ADD: np.add,
    Op.SUBTRACT: np.subtract,
    Op.MULTIPLY: np.multiply,
    Op.NEGATE: np.negative,
    Op.ABS: np.abs,
}
_ROUNDINGS: dict[object, Callable[..., Any]] = {
    Op.FLOOR: np.floor,
    Op.CEIL: np.ceil,
    Op.ROUND: _round_half_up,
}


def _operate(op: object, kind: Type, term: Term, reached: NDArray, *values: Any) -> Any:
    if op in _ALWAYS:
        return _ALWAYS[op](*values)
    if op in _UNLESS_OVERFLOWING and (kind is Type.DOUBLE or _cannot_overflow(op, values)):
        return _UNLESS_OVERFLOWING[op](*values)
    if op in _ROUNDINGS and _magnitude(np.where(reached, values[0], 0.0)) < 2.0**63:
        return _ROUNDINGS[op](values[0]).astype(np.int64)
    if op in (Op.MOD, Op.QUOTIENT) and (divisor := np.where(reached, values[1], 1)).min() > 0:
        dividend = values[0]
        return dividend % divisor if op is Op.MOD else (dividend - np.fmod(dividend, divisor)) // divisor
    return _one_by_one(OPERATIONS[op, kind], term, reached, values)


def _cannot_overflow(op: object, values: tuple[Any, ...]) -> bool:
    sizes = [_magnitude(operand) for operand in values]
    return (sizes[0] * sizes[1] if op is Op.MULTIPLY else sum(sizes)) < 2**63


def _one_by_one(operation: Callable[..., Any], term: Term, reached: NDArray, values: tuple[Any, ...]) -> Any:
    rows = np.flatnonzero(reached)
    operands = [np.broadcast_to(operand, reached.shape)[rows] for operand in values]
    codes = np.zeros(rows.size, dtype=np.int64)
    for operand in operands:
        codes = codes * rows.size + np.unique(operand.view(np.int64), return_inverse=True)[1]
        codes = np.unique(codes, return_inverse=True)[1]
    _, firsts, classes = np.unique(codes, return_index=True, return_inverse=True)
    columns = [operand[firsts].tolist() for operand in operands]
    distinct: list[Any] = []
    try:
        for place in range(len(firsts)):
            distinct.append(operation(*(column[place] for column in columns)))
    except UndefinedError as error:
        failure = _RowError(cause_at(term.source.span, error), term.source.span)
        failure.row = int(rows[firsts[len(distinct)]])
        raise failure from None
    result = np.zeros(reached.shape, dtype=DTYPES[term.type])
    result[rows] = np.array(distinct, dtype=result.dtype)[classes]
    return result
