"""From an activity's arcs, gates and cases to its guard and effect."""

from collections.abc import Sequence
from dataclasses import replace

from ctmc.control.frozen import frozen
from translators.expressions.arrays import OutOfRangeError
from translators.expressions.building import all_of, choose, conjuncts_of, total
from translators.expressions.expansion import Nesting
from translators.expressions.nodes import FALSE, ZERO, Apply, Expression, Located, Name, Op
from translators.expressions.traversal import map_expressions
from translators.net.nodes import Activity, Assign, Case, Choice, Exponential, If, Statement, Update
from translators.net.validation import declared_twice
from translators.readers.san.nodes import (
    Block,
    Branch,
    Change,
    Do,
    Loop,
    Take,
    When,
    WrittenActivity,
    WrittenCase,
    WrittenGate,
)
from translators.readers.san.resolution import NameResolver
from translators.readers.san.scopes import GATE, SanScope, look_up
from translators.text.errors import InputError
from translators.text.limits import MAX_NODES, too_large


@frozen
class _InputArc(Located):
    place: Name
    multiplicity: Expression


_MISPLACED: dict[type, tuple[str, str]] = {
    _InputArc: ("take", "to remove tokens here, write 'place -= 1;'"),
    When: ("when", "to make statements depend on the marking, write 'if (...) { ... }'"),
    Case: ("case", "multiply the probabilities out into one list of cases"),
}


class Activities:
    def __init__(self, resolver: NameResolver) -> None:
        self._resolver = resolver
        self._gates: dict[str, list[Located]] = {}
        self._nesting = Nesting("runs itself")

    def build(self, written: WrittenActivity, scope: SanScope) -> Activity:
        try:
            return self._activity(written, scope)
        except OutOfRangeError:
            if not any(
                self._is(False, item.condition, scope) for item in written.body if isinstance(item, When)
            ):
                raise
        name = scope.full_name(written.name)
        return Activity(name, Exponential(ZERO), FALSE, action=name, span=written.span)

    def _is(self, truth: bool, condition: Expression, scope: SanScope) -> bool:
        """Whether constants decide the condition so. What it shields may then be out of range."""
        parts = [condition] if truth else conjuncts_of(condition)
        return any(self._resolver.known(self._resolver.expression(part, scope)) is truth for part in parts)

    def _activity(self, written: WrittenActivity, scope: SanScope) -> Activity:
        items = self._resolved(written.body, scope)
        arcs = _merged([item for item in items if isinstance(item, _InputArc)])
        statements = [item for item in items if isinstance(item, Statement)]
        cases = tuple(item for item in items if isinstance(item, Case))
        _check_names(cases)
        name = scope.full_name(written.name)
        return Activity(
            name,
            map_expressions(written.timing, lambda part: self._resolver.expression(part, scope)),
            _guard(items, arcs),
            (*map(self._removal, arcs.values()), *statements),
            (Choice(cases, span=written.span),) if cases else (),
            action=name,
            span=written.span,
        )

    def gate(self, gate: WrittenGate, scope: SanScope, use: Located) -> list[Located]:
        name = scope.full_name(gate.name)
        if name not in self._gates:
            self._nesting.enter(name, name, use.span)
            self._gates[name] = self._resolved(gate.body, scope)
            self._nesting.leave()
        return self._gates[name]

    def _resolved(self, block: Block, scope: SanScope) -> list[Located]:
        """The items of a block over full names, with the gates it runs written out."""
        items: list[Located] = []
        for item in block:
            if isinstance(item, Do):
                owner, gate = look_up(GATE, self._resolver.spelt(item.gate, scope), scope.outwards())
                assert isinstance(gate, WrittenGate)
                items += self.gate(gate, owner, item)
            elif isinstance(item, Loop):
                items += self._resolved(tuple(self._resolver.iterations(item, scope)), scope)
            else:
                items += self._item(item, scope)
            if len(items) > MAX_NODES:
                raise too_large(item.span)
        return items

    def _item(self, item: Located, scope: SanScope) -> Sequence[Located]:
        resolver, span = self._resolver, item.span
        match item:
            case Change(place, op, value):
                value = resolver.expression(value, scope)

                def assign(name: Name) -> Statement:
                    return Assign(name.name, Apply(op, (name, value), span=span) if op else value, span=span)

                return [
                    resolver.places(place, scope, assign, lambda test, a, b: If(test, (a,), (b,), span=span))
                ]
            case Take(place, multiplicity):
                tokens = resolver.expression(multiplicity, scope)
                return resolver.places(
                    place, scope, lambda name: [_InputArc(name, tokens, span=span)], _either
                )
            case Branch():
                return self._branch(item, scope)
            case WrittenCase(name, probability, body):
                weight = probability and resolver.expression(probability, scope)
                spelt = resolver.spelt(name, scope).name if name else None
                return [Case(weight, self._effect(body, scope), name=spelt, span=span)]
        return [map_expressions(item, lambda expression: resolver.expression(expression, scope))]

    def _branch(self, branch: Branch, scope: SanScope) -> tuple[Statement, ...]:
        condition = self._resolver.expression(branch.condition, scope)
        try:
            then, otherwise = self._effect(branch.then, scope), self._effect(branch.otherwise, scope)
        except OutOfRangeError:
            if self._is(False, branch.condition, scope):
                return self._effect(branch.otherwise, scope)
            if self._is(True, branch.condition, scope):
                return self._effect(branch.then, scope)
            raise
        return (If(condition, then, otherwise, span=branch.span),)

    def _effect(self, block: Block, scope: SanScope) -> tuple[Statement, ...]:
        statements = []
        for item in self._resolved(block, scope):
            if not isinstance(item, Statement):
                word, hint = _MISPLACED[type(item)]
                raise InputError(f"'{word}' cannot stand inside a case or an if", item.span, hint)
            statements.append(item)
        return tuple(statements)

    def _removal(self, arc: _InputArc) -> Statement:
        # A multiplicity must have the value here that it had in the guard.
        kind = Update if self._resolver.reads_marking(arc.multiplicity) else Assign
        return kind(
            arc.place.name, Apply(Op.SUBTRACT, (arc.place, arc.multiplicity), span=arc.span), span=arc.span
        )


def _either(test: Expression, then: list[_InputArc], otherwise: list[_InputArc]) -> list[_InputArc]:
    """An index that depends on the marking gives an arc from each element. All but one take nothing."""
    return [
        *(replace(arc, multiplicity=choose(test, arc.multiplicity, ZERO)) for arc in then),
        *(replace(arc, multiplicity=choose(test, ZERO, arc.multiplicity)) for arc in otherwise),
    ]


def _merged(arcs: list[_InputArc]) -> dict[str, _InputArc]:
    """One arc per place: two parameters may well name the same place."""
    by_place: dict[str, list[_InputArc]] = {}
    for arc in arcs:
        by_place.setdefault(arc.place.name, []).append(arc)
    return {
        place: _InputArc(same[0].place, total(arc.multiplicity for arc in same), span=same[0].span)
        for place, same in by_place.items()
    }


def _guard(items: list[Located], arcs: dict[str, _InputArc]) -> Expression:
    """In the order written, so that one condition can protect the next from a division by zero."""
    conditions, waiting = [], dict(arcs)
    for item in items:
        if isinstance(item, When):
            conditions.append(item.condition)
        elif isinstance(item, _InputArc) and (arc := waiting.pop(item.place.name, None)):
            conditions.append(Apply(Op.AT_LEAST, (arc.place, arc.multiplicity), span=arc.span))
    return all_of(conditions)


def _check_names(cases: tuple[Case, ...]) -> None:
    seen: dict[str, Case] = {}
    for case in cases:
        if case.name in seen:
            raise declared_twice(f"the case '{case.name}'", case.span, seen[case.name].span)
        if case.name:
            seen[case.name] = case
