"""JANI's arrays, each as the tuple of its elements. An array keeps the length of its initial value."""

from collections.abc import Callable, Iterator

from ctmc.control.frozen import frozen
from translators.expressions.arrays import checked_index, selection
from translators.expressions.building import all_of, apply
from translators.expressions.nodes import Expression, Literal, Op
from translators.text.errors import InputError, UnsupportedError
from translators.text.source import Span


@frozen
class ArrayValue(Expression):
    elements: tuple[Expression, ...]
    name: str = "<array>"


def array_at(value: Expression, span: Span) -> ArrayValue:
    if not isinstance(value, ArrayValue):
        raise InputError("this is indexed, but is no array", span)
    if not value.elements:
        raise InputError(f"the array '{value.name}' is empty, so it has no element to index", span)
    return value


def element(array: ArrayValue, index: Expression, span: Span) -> Expression:
    """An index out of range is an error only if it is evaluated."""
    if isinstance(index, Literal) and type(index.value) is int and 0 <= index.value < len(array.elements):
        return array.elements[index.value]
    return selection(index, range(len(array.elements)), array.elements, conditional, array.name, span)


def conditional(test: Expression, then: Expression, otherwise: Expression) -> Expression:
    if isinstance(then, ArrayValue) or isinstance(otherwise, ArrayValue):
        pairs = _side_by_side(then, otherwise, test.span)
        return ArrayValue(tuple(conditional(test, *pair) for pair in pairs))
    return apply(Op.IF, test, then, otherwise)


def targets(
    array: ArrayValue, index: Expression, around: Expression, span: Span
) -> Iterator[tuple[Expression, Expression]]:
    """Each element that an assignment may change, with the condition on which it does."""
    if isinstance(index, Literal) and type(index.value) is int and 0 <= index.value < len(array.elements):
        yield array.elements[index.value], around
        return
    checked = checked_index(index, range(len(array.elements)), array.name, span)
    for position, each in enumerate(array.elements):
        yield each, all_of([around, apply(Op.EQUAL, index if position else checked, Literal(position))])


def scalars(
    target: Expression, value: Expression, span: Span | None
) -> Iterator[tuple[Expression, Expression]]:
    """The pairs of elements of two arrays of one shape, or two values that are no arrays."""
    if isinstance(target, ArrayValue) or isinstance(value, ArrayValue):
        for pair in _side_by_side(target, value, span):
            yield from scalars(*pair, span)
    else:
        yield target, value


def named_like(value: Expression, name: str, each: Callable[[str], Expression]) -> Expression:
    """An array of the same shape, with `each(name of the element)` in it."""
    if not isinstance(value, ArrayValue):
        return each(name)
    elements = (named_like(inner, f"{name}[{index}]", each) for index, inner in enumerate(value.elements))
    return ArrayValue(tuple(elements), name)


def _side_by_side(
    one: Expression, other: Expression, span: Span | None
) -> Iterator[tuple[Expression, Expression]]:
    if not (isinstance(one, ArrayValue) and isinstance(other, ArrayValue)):
        raise InputError("an array and a single value do not go together", span)
    if len(one.elements) != len(other.elements):
        raise UnsupportedError(
            f"the array '{one.name}' would change its length, which is not supported", span
        )
    return zip(one.elements, other.elements, strict=True)
