"""Scalar evaluation: a term becomes a Python closure over a frame.

A frame is a list with a slot for each variable and each replica. A replica's slot holds its copies as
(count, local marking) entries, and the slots of its variables hold the copy that is being looked at.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from translators.expressions.nodes import Circuit, Op, Reduction, Type
from translators.expressions.operations import (
    COMPARISONS,
    GREATEST_INTEGER,
    LEAST_INTEGER,
    OPERATIONS,
    Operations,
    UndefinedError,
    operation_of,
)
from translators.expressions.terms import Form, Term
from translators.text.errors import InputError
from translators.text.source import cause_at

Frame: TypeAlias = list[Any]
Closure: TypeAlias = Callable[[Frame], Any]

# Most guards are made of these, and they run at twice the speed of the general form.
_SLOT_TESTS: dict[object, Callable[[int, Any], Closure]] = {
    Op.EQUAL: lambda slot, value: lambda frame: frame[slot] == value,
    Op.UNEQUAL: lambda slot, value: lambda frame: frame[slot] != value,
    Op.LESS: lambda slot, value: lambda frame: frame[slot] < value,
    Op.AT_MOST: lambda slot, value: lambda frame: frame[slot] <= value,
    Op.GREATER: lambda slot, value: lambda frame: frame[slot] > value,
    Op.AT_LEAST: lambda slot, value: lambda frame: frame[slot] >= value,
}


class Closures:
    """Makes closures for one arrangement of the frame. They raise InputError at the operator that fails.

    Unless `as_written`, they compute in doubles alone.
    """

    def __init__(
        self,
        slots: Mapping[str, int],
        bodies: Mapping[str, slice],
        operations: Operations = OPERATIONS,
        as_written: bool = True,
    ) -> None:
        self._as_written = as_written
        self._slots = slots
        self._bodies = bodies
        self._operations = operations

    def of(self, term: Term) -> Closure:
        if term.value is not None:
            value = float(term.value) if term.type is Type.DOUBLE else term.value
            return lambda frame: value
        if term.evaluation is not None and self._as_written:
            return self.of(term.evaluation)
        if term.op is Form.VARIABLE:
            return operator.itemgetter(self._slots[term.name])
        if isinstance(term.op, Reduction):
            return self._aggregate(term)
        if term.op in _SLOT_TESTS:
            left, right = term.operands
            if left.op is Form.VARIABLE and right.value is not None:
                return _SLOT_TESTS[term.op](self._slots[left.name], right.value)
        operands = [self.of(operand) for operand in term.operands]
        if term.op is Form.CIRCUIT and isinstance(circuit := term.source, Circuit):
            return lambda frame: circuit.wiring.evaluate([operand(frame) for operand in operands])
        if term.op in (Op.ADD, Op.SUBTRACT) and term.type is Type.INT and len(operands) == 2:
            left, right = term.operands
            if left.op is Form.VARIABLE and right.value is not None:
                step = right.value if term.op is Op.ADD else -right.value
                general = _strict(term, operation_of(term, self._operations), operands)
                return _shifted(self._slots[left.name], step, general)
        if term.op in _LAZY:
            return _LAZY[term.op](*operands)
        if term.op is Form.FALLBACK:
            return _fallback(term.type, *operands)
        if term.function is not None:
            compute = term.function.compute
            return _strict(
                term, lambda values: compute(*values), [lambda frame: [of(frame) for of in operands]]
            )
        return _strict(term, operation_of(term, self._operations), operands)

    def over_copies(self, replica: str, body: Closure) -> Callable[[Frame], Iterator[tuple[int, Any]]]:
        """The count of each entry of a replica, with the value of `body` in it."""
        slot, local_slots = self._slots[replica], self._bodies[replica]

        def values(frame: Frame) -> Iterator[tuple[int, Any]]:
            inner = frame.copy()
            for count, local in frame[slot]:
                inner[local_slots] = local
                yield count, body(inner)

        return values

    def _aggregate(self, term: Term) -> Closure:
        values = self.over_copies(term.name, self.of(term.operands[0]))
        if term.op is Reduction.ANY:
            return lambda frame: any(holds for _, holds in values(frame))
        if term.op is Reduction.ALL:
            return lambda frame: all(holds for _, holds in values(frame))
        if term.op is Reduction.COUNT:
            return lambda frame: sum(count for count, holds in values(frame) if holds)
        add, multiply = self._operations[Op.ADD, term.type], self._operations[Op.MULTIPLY, term.type]

        def total(entries: Iterator[tuple[int, Any]]) -> Any:
            result = 0 if term.type is Type.INT else 0.0
            for count, value in entries:
                if term.function is None:
                    result = add(result, multiply(count, value))
                else:
                    result = term.function.compute(result, count, value)
            return result

        return _strict(term, total, [values])


def _shifted(slot: int, step: Any, general: Closure) -> Closure:
    """Most effects are made of these. The general form reports an overflow."""

    def evaluate(frame: Frame) -> Any:
        value = frame[slot] + step
        return value if LEAST_INTEGER <= value <= GREATEST_INTEGER else general(frame)

    return evaluate


def _conjunction(*operands: Closure) -> Closure:
    if len(operands) <= 1:
        return operands[0] if operands else lambda frame: True
    if len(operands) == 2:
        first, second = operands
        return lambda frame: first(frame) and second(frame)
    first, second, rest = operands[0], *_halves(_conjunction, operands[1:])
    return lambda frame: first(frame) and second(frame) and rest(frame)


def _disjunction(*operands: Closure) -> Closure:
    if len(operands) <= 1:
        return operands[0] if operands else lambda frame: False
    first, second = _halves(_disjunction, operands)
    return lambda frame: first(frame) or second(frame)


def _halves(join: Callable[..., Closure], operands: Sequence[Closure]) -> tuple[Closure, Closure]:
    """Splitting in the middle keeps the calls shallow however many operands there are."""
    middle = len(operands) // 2
    return join(*operands[:middle]), join(*operands[middle:])


def conditional(condition: Closure, then: Closure, otherwise: Closure) -> Closure:
    return lambda frame: then(frame) if condition(frame) else otherwise(frame)


def _filtered_sum(limit: Closure, first: Closure, *others: Closure) -> Closure:
    factor = limit([])

    def evaluate(frame: Frame) -> Any:
        size = abs(total := first(frame))
        for operand in others:
            value = operand(frame)
            total, size = total + value, size + abs(value)
        return total if size <= factor * abs(total) else math.nan

    return evaluate


def _fallback(kind: Type, filtered: Closure, exact: Closure) -> Closure:
    def evaluate(frame: Frame) -> Any:
        value = filtered(frame)
        if isinstance(value, float) and math.isnan(value):
            return exact(frame)
        return int(value) if kind is Type.INT else value

    return evaluate


_LAZY: dict[object, Callable[..., Closure]] = {
    Op.AND: _conjunction,
    Op.OR: _disjunction,
    Op.NOT: lambda operand: lambda frame: not operand(frame),
    Op.IMPLIES: lambda premise, conclusion: lambda frame: not premise(frame) or conclusion(frame),
    Op.IF: conditional,
    Form.FILTERED_SUM: _filtered_sum,
}


def _strict(term: Term, operation: Callable[..., Any], operands: Sequence[Closure]) -> Closure:
    """An operation on one operand, or folded over several from the left."""
    first, *others = operands
    last = operands[-1]
    if term.op in COMPARISONS:
        return lambda frame: operation(first(frame), last(frame))

    def evaluate(frame: Frame) -> Any:
        try:
            result = first(frame)
            for operand in others:
                result = operation(result, operand(frame))
            return result if others else operation(result)
        except UndefinedError as error:
            raise InputError(cause_at(term.source.span, error), term.source.span) from None

    return evaluate
