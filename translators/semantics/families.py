"""Activities that differ only in their numbers, so that compiled code for one serves them all."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ctmc.control.frozen import frozen
from translators.expressions.nodes import TRUE, Expression, Op, Type
from translators.expressions.terms import Form, Term
from translators.expressions.traversal import map_expressions, names_in
from translators.net.nodes import Delay, If, Statement
from translators.semantics.structure import ScopedActivity, Structure
from translators.semantics.weights import rate_of


@frozen
class Family:
    step: ScopedActivity
    """The one whose code is emitted."""
    members: list[int]
    """Positions in the list of steps."""
    varying: dict[Term, list[Term]]
    """For each constant term of `step` in which the members differ, that of each member."""


def families_of(
    steps: Sequence[ScopedActivity], structure: Structure, *, apart: bool = False
) -> list[Family]:
    if apart:
        return [Family(step, [position], {}) for position, step in enumerate(steps)]
    alike: dict[Hashable, list[tuple[int, list[Term]]]] = {}
    for position, step in enumerate(steps):
        shape = _Shape(structure)
        alike.setdefault(shape.of(step), []).append((position, shape.constants))
    return [_family(members, steps[members[0][0]], structure) for members in alike.values()]


def _family(members: list[tuple[int, list[Term]]], first: ScopedActivity, structure: Structure) -> Family:
    positions, rows = map(list, zip(*members, strict=True))
    if len(members) == 1:
        return Family(first, positions, {})
    # A node that stands in two places, like the literal 1, may have to vary in each by itself.
    step = replace(
        first, activity=map_expressions(first.activity, _unshared), condition=_unshared(first.condition)
    )
    shape = _Shape(structure)
    shape.of(step)
    varying = {
        term: list(column)
        for term, column in zip(shape.constants, zip(*rows, strict=True), strict=True)
        if any(other.value != term.value or other.source != term.source for other in column)
    }
    return Family(step, positions, varying)


def _unshared(node: Expression) -> Expression:
    return map_expressions(node, _unshared)


class _Shape:
    """All that decides a step's code, apart from the `constants` that the code can read from a table."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._lowered = structure, structure.lowering.term
        self.constants: list[Term] = []

    def of(self, step: ScopedActivity) -> Hashable:
        activity, impulses_of = step.activity, self._structure.impulses_of
        if isinstance(activity.timing, Delay):
            return step
        shape: list[Any] = [
            step.block,
            step.priority,
            self._term(step.enabling),
            self._number(rate_of(activity)),
        ]
        shape += [self._statements(activity.effect), id(impulses_of(activity) or None)]
        for choice in activity.choices:
            shape.append((choice.probabilistic, len(choice.cases)))
            for case in choice.cases:
                guard = None if case.guard == TRUE else self._term(self._lowered(case.guard, Type.BOOL))
                # Probabilities are summed, and `else` is worked out from them, when the code is written.
                weight = case.weight if choice.probabilistic or not case.weight else self._number(case.weight)
                shape += [
                    guard,
                    weight,
                    self._statements(case.effect),
                    id(impulses_of(activity, case) or None),
                ]
        return tuple(shape)

    def _statements(self, statements: Sequence[Statement]) -> tuple[Any, ...]:
        return tuple(
            (
                self._term(self._lowered(s.condition, Type.BOOL)),
                self._statements(s.then),
                self._statements(s.otherwise),
            )
            if isinstance(s, If)
            else (type(s), s.variable, self._term(self._lowered(s.value)))
            for s in statements
        )

    def _number(self, expression: Expression) -> Hashable:
        term = self._lowered(expression, Type.DOUBLE)
        if term.value is None:
            return expression
        return self._term(term), bool(names_in(term.source))  # Named constants are read from a pool.

    def _term(self, term: Term) -> Hashable:
        if term.value is not None:
            self.constants.append(term)
            return term.type
        if term.op is Form.VARIABLE:
            return Form.VARIABLE, term.name
        # How doubles are kept from rounding errors depends on the values of the constants among them.
        if (
            isinstance(term.op, Op)
            and term.evaluation is None
            and all(t.type is not Type.DOUBLE for t in term.operands)
        ):
            return term.op, *map(self._term, term.operands)
        return term.source
