"""Subscripts, ranges and sizes as they are written, and what name resolution makes of them.

No net holds these nodes. An array is a family of ordinary names, such as `down[0]` and `unit[2].up`, and an
index that depends on the marking becomes a tree of conditionals over the elements.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

from ctmc.control.frozen import frozen
from translators.expressions.building import all_of, any_of, apply, choose, insisting, total
from translators.expressions.nodes import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Aggregate,
    Apply,
    Expression,
    Literal,
    Located,
    Name,
    Op,
    Reduction,
)
from translators.expressions.traversal import branches_of, with_branches
from translators.text.errors import InputError, UnsupportedError
from translators.text.limits import MAX_ITERATIONS
from translators.text.source import Source, Span

Tree = TypeVar("Tree")
Context = TypeVar("Context")

_SUBSCRIPT = re.compile(r"\[(-?[0-9]+)\]")
_NOWHERE = Span(Source("<index>", ""), 0, 0)


@frozen
class Subscripted(Expression):
    pattern: str
    """With `[]` for each index, as in `unit[].up`."""
    indices: tuple[Expression, ...]


@frozen
class IndexRange(Located):
    """`variable in first..last`, both ends included."""

    variable: str
    first: Expression
    last: Expression


@frozen
class Quantified(Expression):
    reduction: Reduction
    range: IndexRange
    body: Expression


@frozen
class SubscriptedAggregate(Expression):
    """An aggregate over a rep whose name has an index."""

    reduction: Reduction
    replica: Subscripted
    body: Expression


@frozen
class Size(Expression):
    array: Name | Subscripted


class OutOfRangeError(InputError):
    """A constant index names no element. That is no fault where a constant condition shields it."""


def arrays_in(names: Iterable[str]) -> dict[str, set[int]]:
    """The indices of each array that these names of elements imply."""
    arrays: dict[str, set[int]] = {}
    for name in names:
        for found in _SUBSCRIPT.finditer(name):
            arrays.setdefault(name[: found.start()], set()).add(int(found[1]))
    return arrays


def size_name(table: str) -> str:
    """That of the formula by which a net tells properties the number of rows in a table."""
    return f"size({table})"


def with_index(tree: Tree, variable: str, value: int) -> Tree:
    """The tree with a number for the index variable. Parts that do not mention it are shared."""

    def bound(node: Any) -> Any:
        if type(node) is Name:
            return Literal(value, span=node.span) if node.name == variable else node
        if isinstance(node, tuple):
            parts = tuple([bound(part) for part in node])
            return node if all(new is old for new, old in zip(parts, node, strict=True)) else parts
        if not isinstance(node, Located):
            return node
        if isinstance(node, IndexRange) and node.variable == variable:
            raise InputError(f"'{variable}' is already the index of a range around this one", node.span)
        branches = branches_of(node)
        return node if (changed := bound(branches)) is branches else with_branches(node, changed)

    return bound(tree)


class ArrayResolver(ABC, Generic[Context]):
    """Name resolution as models and properties share it. A `Context` says which names are in view."""

    _iterations = 0

    @abstractmethod
    def resolved(self, node: Expression, context: Context) -> Expression: ...

    @abstractmethod
    def indices(self, array: Name, context: Context) -> Sequence[int]:
        """In rising order. Raises if there is no such array."""

    @abstractmethod
    def known(self, resolved: Expression) -> bool | int | float | None:
        """The value, or None if it is not fixed by the time that arrays are written out."""

    @abstractmethod
    def require_integer(self, resolved: Expression, role: str) -> None: ...

    def _not_constant(self, role: str, span: Span | None) -> InputError:
        return InputError(f"{role} must be constant, but this depends on the marking", span)

    def compound(self, node: Expression, context: Context) -> Expression | None:
        """An operation or one of this module's nodes, resolved. None for any other node."""
        match node:
            case Apply():
                return self._application(node, context)
            case Subscripted():
                return self.elements(node, context, lambda name: self.resolved(name, context), _conditional)
            case Quantified(reduction, over, body):
                terms = [self.resolved(each, context) for each in self.unrolled(over, body, context)]
                return replace(_reduced(reduction, terms), span=node.span)
            case SubscriptedAggregate(reduction, replica, body):

                def over_one(name: Name) -> Expression:
                    aggregate = Aggregate(reduction, name.name, body, relative=True, span=node.span)
                    return self.resolved(aggregate, context)

                return self.elements(replica, context, over_one, _conditional)
            case Size(array):
                return Literal(len(self.indices(self.element(array, context), context)), span=node.span)
        return None

    def unrolled(self, over: IndexRange, body: Tree, context: Context) -> list[Tree]:
        first, last = (self.integer(end, context, "the end of a range") for end in (over.first, over.last))
        self._iterations += max(last - first + 1, 0)
        if self._iterations > MAX_ITERATIONS:
            raise UnsupportedError(
                f"the ranges exceed the limit of {MAX_ITERATIONS:,} steps in all", over.span
            )
        return [with_index(body, over.variable, value) for value in range(first, last + 1)]

    def integer(self, node: Expression, context: Context, role: str) -> int:
        value = self._index(resolved := self.resolved(node, context), role)
        if value is None:
            raise self._not_constant(role, resolved.span)
        return value

    def element(self, node: Expression, context: Context) -> Name:
        """The name as it would be written with numbers for its indices, which must be constant."""

        def refuse(*_: object) -> Name:
            raise self._not_constant("this index", node.span)

        return self.elements(node, context, lambda name: name, refuse)

    def elements(
        self,
        node: Expression,
        context: Context,
        each: Callable[[Name], Tree],
        either: Callable[[Expression, Tree, Tree], Tree],
    ) -> Tree:
        """`each(name)` of the element meant. `either(test, then, otherwise)` chooses among several."""
        if isinstance(node, Name):
            return each(node)
        if not isinstance(node, Subscripted):
            raise InputError("expected a name, but this is a value", node.span)
        pieces, span = node.pattern.split("[]"), node.span
        written = [self.resolved(index, context) for index in node.indices]

        def from_array(array: str, depth: int) -> Tree:
            if depth == len(written):
                return each(Name(array, span=span))
            indices, index = self.indices(Name(array, span=span), context), written[depth]
            value = self._index(index, "an index")
            if value is None and indices:
                leaves = [from_array(f"{array}[{each}]{pieces[depth + 1]}", depth + 1) for each in indices]
                return selection(index, indices, leaves, either, array, span)
            if value is None or value not in indices:
                raise OutOfRangeError(_outside(array, indices, value), span)
            return from_array(f"{array}[{value}]{pieces[depth + 1]}", depth + 1)

        return from_array(pieces[0], 0)

    def _index(self, resolved: Expression, role: str) -> int | None:
        if type(resolved) is Literal and type(resolved.value) is int:
            return resolved.value
        self.require_integer(resolved, role)
        value = self.known(resolved)
        return None if value is None else int(value)

    def _application(self, node: Apply, context: Context) -> Expression:
        """As in `i > 0 & down[i - 1] = 1`, an operand that is never evaluated may be out of range."""
        done: list[Expression] = []
        for position, operand in enumerate(node.operands):
            try:
                done.append(self.resolved(operand, context))
            except OutOfRangeError:
                if node.op is Op.IF and position and self.known(done[0]) is (position == 2):
                    return done[1] if position == 2 else self.resolved(node.operands[2], context)
                deciding = node.op is Op.OR
                if node.op in (Op.AND, Op.OR, Op.IMPLIES) and any(self.known(x) is deciding for x in done):
                    return FALSE if node.op is Op.AND else TRUE
                raise
        return Apply(node.op, tuple(done), span=node.span)


def selection(
    index: Expression,
    indices: Sequence[int],
    leaves: Sequence[Tree],
    either: Callable[[Expression, Tree, Tree], Tree],
    array: str,
    span: Span | None,
) -> Tree:
    """A binary search for the leaf of `index`, whose first step fails if it is out of range."""

    def search(key: Expression, first: int, stop: int) -> Tree:
        if stop - first == 1 and key is index:
            return leaves[first]
        middle = (first + stop) // 2
        test = apply(Op.LESS, key, Literal(indices[middle]))
        return either(test, search(index, first, max(middle, first + 1)), search(index, middle, stop))

    return search(checked_index(index, indices, array, span), 0, len(indices))


def checked_index(index: Expression, indices: Sequence[int], array: str, span: Span | None) -> Expression:
    """The index, or an error that names the array."""
    if _is_contiguous(indices):
        ends = apply(Op.AT_LEAST, index, Literal(indices[0])), apply(Op.AT_MOST, index, Literal(indices[-1]))
        valid = all_of(ends)
    else:
        valid = any_of(apply(Op.EQUAL, index, Literal(each)) for each in indices)
    return insisting(valid, index, _outside(array, indices, None), span or _NOWHERE)


def _conditional(test: Expression, then: Expression, otherwise: Expression) -> Expression:
    """Unlike `choose`, it keeps a test between equal branches, for that may be the check of the range."""
    return apply(Op.IF, test, then, otherwise)


def _is_contiguous(indices: Sequence[int]) -> bool:
    return indices[-1] - indices[0] + 1 == len(indices)


def _outside(array: str, indices: Sequence[int], value: int | None) -> str:
    start = f"{'the index' if value is None else f'the index {value}'} is outside the array '{array}'"
    if not indices:
        return f"{start}, which is empty"
    gaps = "" if _is_contiguous(indices) else ", with gaps"
    return f"{start}, whose indices are {indices[0]}..{indices[-1]}{gaps}"


def _reduced(reduction: Reduction, terms: list[Expression]) -> Expression:
    """A lone term keeps its operator, and so the check of its type."""
    if reduction is Reduction.COUNT:
        return total(choose(term, ONE, ZERO) for term in terms)
    op, neutral = {Reduction.SUM: (Op.ADD, ZERO), Reduction.ANY: (Op.OR, FALSE)}.get(
        reduction, (Op.AND, TRUE)
    )
    return apply(op, *terms, *[neutral] * (2 - len(terms))) if terms else neutral
