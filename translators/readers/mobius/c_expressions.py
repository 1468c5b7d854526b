"""C expressions as values. Their side effects become statements, in the order in which C runs them."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from ctmc.control.frozen import frozen
from translators.expressions.arrays import selection
from translators.expressions.building import apply, negated
from translators.expressions.nodes import ONE, Apply, Expression, Literal, Name, Op, Type
from translators.net.nodes import Assign, If, Statement
from translators.readers.mobius import c_values
from translators.readers.mobius.c_values import BUILT_IN_NAMES, C_TYPES, Value
from translators.syntax.embedded import Phrase
from translators.text.errors import InputError, did_you_mean
from translators.text.source import Span

_TEMPORARY = "$"


def is_temporary(variable: str) -> bool:
    return variable.startswith(_TEMPORARY)


Tree = TypeVar("Tree")


@frozen
class CVariable:
    """The variables behind a place or a local variable: one, or those of an array."""

    variables: tuple[str, ...]
    is_array: bool = False
    type: Type = Type.INT
    name: str = ""


@frozen
class CScope:
    globals: Mapping[str, Value]
    place: Callable[[Sequence[str]], CVariable]
    """Looks up `Place` or `Model->Place`."""


@frozen
class _Target:
    storage: CVariable
    index: Expression | None = None
    """Only if it is not known when the file is read."""


class ExpressionTranslator:
    def __init__(self, scope: CScope, span: Span) -> None:
        self.span = span
        self.locals: dict[str, CVariable] = {}
        self.emitted: list[Statement] = []
        self._scope = scope
        self._numbers = itertools.count()

    def temporary(self, value: Value) -> CVariable:
        """A new variable that holds the value as it is now."""
        name = f"{_TEMPORARY}{next(self._numbers)}"
        self.emitted.append(Assign(name, value.expression, span=self.span))
        return CVariable((name,), type=value.type)

    @contextmanager
    def branch(self) -> Iterator[list[Statement]]:
        """Collect what is emitted meanwhile, apart from the rest."""
        outer, visible = self.emitted, self.locals
        self.emitted = []
        yield self.emitted
        self.emitted, self.locals = outer, visible

    def run(self, node: Phrase) -> None:
        """For the side effects alone."""
        if node.kind in ("prefix", "postfix", "assign"):
            self._change(node, keep=False)
        else:
            self.value(node)

    def value(self, node: Phrase) -> Value:
        match node.kind, node.parts:
            case "number", (text,):
                return c_values.literal(text, self.span)
            case "name", (name,) if name not in self.locals:
                return self._global(name)
            case (("name" | "mark"), _):
                return self._load(self._target(node))
            case (("prefix" | "postfix" | "assign"), _):
                return self._change(node, keep=True)
            case "unary", (symbol, operand):
                return c_values.unary(symbol, self.value(operand), self.span)
            case "cast", (kind, operand):
                return Value(self.value(operand).to(C_TYPES[kind]), C_TYPES[kind])
            case "call", (name, *arguments):
                return c_values.call(name, [self.value(each) for each in arguments], self.span)
            case "?", (condition, then, otherwise):
                return self._conditional(condition, then, otherwise)
            case (("&&" | "||"), (left, right)):
                return self._logical(Op.AND if node.kind == "&&" else Op.OR, left, right)
        return c_values.binary(node.kind, self.value(node.parts[0]), self.value(node.parts[1]), self.span)

    def _global(self, name: str) -> Value:
        if found := self._scope.globals.get(name) or BUILT_IN_NAMES.get(name):
            return found
        raise InputError(f"unknown name {name!r}", self.span, did_you_mean(name, self._scope.globals))

    def _held(self, value: Value) -> Value:
        return self._load(_Target(self.temporary(value)))

    def _logical(self, op: Op, left: Phrase, right: Phrase) -> Value:
        first = self.value(left).to(Type.BOOL)
        with self.branch() as effects:
            second = self.value(right).to(Type.BOOL)
        if not effects:
            return Value(Apply(op, (first, second), span=self.span), Type.BOOL)
        result = self.temporary(Value(first, Type.BOOL)).variables[0]
        undecided = Name(result) if op is Op.AND else negated(Name(result))
        self.emitted.append(If(undecided, (*effects, Assign(result, second))))
        return Value(Name(result), Type.BOOL)

    def _conditional(self, condition: Phrase, then: Phrase, otherwise: Phrase) -> Value:
        test = self.value(condition).to(Type.BOOL)
        with self.branch() as first_effects:
            first = self.value(then)
        with self.branch() as second_effects:
            second = self.value(otherwise)
        if first_effects or second_effects:
            test = self._held(Value(test, Type.BOOL)).expression
            self.emitted.append(If(test, tuple(first_effects), tuple(second_effects)))
        kind = c_values.promoted(first, second)
        return Value(Apply(Op.IF, (test, first.to(kind), second.to(kind)), span=self.span), kind)

    def _change(self, node: Phrase, *, keep: bool) -> Value:
        """An assignment, `++` or `--`. Its value is valid afterwards only if it is kept."""
        symbol, place, *given = node.parts
        operand = self.value(given[0]) if given else Value(ONE, Type.INT)
        target = self._target(place)
        old = self._load(target)
        if keep and node.kind == "postfix":
            old = self._held(old)
        new = c_values.binary(symbol if given else symbol[0], old, operand, self.span) if symbol else operand
        new = Value(new.to(old.type), old.type)
        if keep:
            new = self._held(new)
        self._store(target, new)
        return old if node.kind == "postfix" else new

    def _target(self, node: Phrase) -> _Target:
        if node.kind == "name" and node.parts[0] in self.locals:
            return _Target(self.locals[node.parts[0]])
        if node.kind != "mark":
            raise InputError("only a place or a local variable can be assigned to", self.span)
        path, position = list(node.parts[0]), node.parts[1]
        storage = self._scope.place(path)
        if storage.is_array != (position is not None):
            raise InputError(f"{path[-1]} is {'an' if storage.is_array else 'no'} array", self.span)
        if position is None:
            return _Target(storage)
        index = self.value(position).to(Type.INT)
        if not isinstance(index, Literal):
            return _Target(storage, index)
        if index.value >= len(storage.variables):
            raise InputError(
                f"the index {index.value} is outside {path[-1]}, of size {len(storage.variables)}", self.span
            )
        return _Target(CVariable((storage.variables[int(index.value)],), type=storage.type))

    def _load(self, target: _Target) -> Value:
        names: list[Expression] = [Name(variable, span=self.span) for variable in target.storage.variables]
        found = self._selected(target, names, lambda *parts: apply(Op.IF, *parts))
        return Value(found, target.storage.type)

    def _store(self, target: _Target, value: Value) -> None:
        writes: list[Statement] = [
            Assign(each, value.expression, span=self.span) for each in target.storage.variables
        ]
        self.emitted.append(self._selected(target, writes, lambda test, a, b: If(test, (a,), (b,))))

    def _selected(
        self, target: _Target, leaves: list[Tree], either: Callable[[Expression, Tree, Tree], Tree]
    ) -> Tree:
        """C leaves an index outside the array undefined. Here it is an error."""
        if target.index is None:
            return leaves[0]
        return selection(target.index, range(len(leaves)), leaves, either, target.storage.name, self.span)
