"""What a step assigns, and which automata can stay separate choices in it.

JANI runs the assignments of a step index by index. Substituting earlier values into later ones turns
that into one simultaneous update. Automata stay separate choices unless the assignments of one depend on,
or collide with, those of another: only then are their edges multiplied out.
"""

import itertools
import math
from collections.abc import Sequence

from ctmc.control.frozen import frozen
from translators.expressions.building import all_of, any_of, apply, insisting, negated, times
from translators.expressions.nodes import FALSE, TRUE, ZERO, Expression, Name, Op
from translators.expressions.traversal import names_in
from translators.readers.jani.declarations import replaced
from translators.text.errors import InputError, UnsupportedError
from translators.text.limits import MAX_BRANCHES
from translators.text.source import Span

_Accesses = tuple[dict[str, int], dict[str, int]]


@frozen
class Assignment:
    index: int
    variable: str
    value: Expression
    span: Span
    condition: Expression = TRUE
    """For an element of an array: that the index is its own."""


@frozen
class EdgeOutcome:
    """One destination of one edge, or a combination of those."""

    name: str
    guard: Expression
    weight: Expression
    assignments: tuple[Assignment, ...]
    span: Span

    def results(self, on_step: dict[str, Expression]) -> dict[str, Expression]:
        """The final value of each variable that is assigned, in terms of the state before."""
        results: dict[str, Expression] = {}
        ordered = sorted(self.assignments, key=lambda assignment: assignment.index)
        for _, group in itertools.groupby(ordered, key=lambda assignment: assignment.index):
            before = on_step | results
            values: dict[str, Expression] = {}
            assigned: dict[str, Expression] = {}
            for assignment in group:
                name, span = assignment.variable, assignment.span
                value, condition = replaced(assignment.value, before), replaced(assignment.condition, before)
                earlier = values.get(name) or before.get(name) or Name(name, span=span)
                if name in assigned and value != earlier:
                    cause = f"one step assigns two different values to {name} at the same index"
                    if condition == assigned[name] == TRUE:
                        raise InputError(cause, span)
                    clash = all_of([assigned[name], apply(Op.UNEQUAL, value, earlier)])
                    condition = all_of(
                        [condition, apply(Op.EQUAL, insisting(negated(clash), ZERO, cause, span), ZERO)]
                    )
                values[name] = value if condition == TRUE else apply(Op.IF, condition, value, earlier)
                certain = TRUE in (condition, assigned.get(name))
                assigned[name] = TRUE if certain else any_of([assigned.get(name, FALSE), condition])
            results |= values
        return results


def independent(groups: list[tuple[EdgeOutcome, ...]], span: Span) -> tuple[tuple[EdgeOutcome, ...], ...]:
    """The groups, with those that interfere multiplied out."""
    accesses = [_accesses(group) for group in groups]
    clusters: list[list[int]] = []
    for number, own in enumerate(accesses):
        tied = [each for each in clusters if any(_interfere(own, accesses[other]) for other in each)]
        clusters = [each for each in clusters if each not in tied] + [
            sorted([number, *itertools.chain(*tied)])
        ]
    return tuple(_product([groups[number] for number in cluster], span) for cluster in sorted(clusters))


def _accesses(group: Sequence[EdgeOutcome]) -> _Accesses:
    """The first index at which each variable is written, and the last at which each is read."""
    writes: dict[str, int] = {}
    reads: dict[str, int] = {}
    for assignment in (assignment for outcome in group for assignment in outcome.assignments):
        writes[assignment.variable] = min(assignment.index, writes.get(assignment.variable, assignment.index))
        for name in names_in((assignment.value, assignment.condition)):
            reads[name] = max(assignment.index, reads.get(name, assignment.index))
    return writes, reads


def _interfere(one: _Accesses, other: _Accesses) -> bool:
    return any(
        name in writes or reads.get(name, index) > index
        for (written, _), (writes, reads) in ((one, other), (other, one))
        for name, index in written.items()
    )


def _product(groups: list[tuple[EdgeOutcome, ...]], span: Span) -> tuple[EdgeOutcome, ...]:
    if len(groups) == 1:
        return groups[0]
    if math.prod(map(len, groups)) > MAX_BRANCHES:
        raise UnsupportedError(
            "the automata of this vector depend on each other's assignments "
            f"in more than {MAX_BRANCHES:,} combinations",
            span,
        )
    return tuple(
        EdgeOutcome(
            "+".join(outcome.name for outcome in combination),
            all_of(outcome.guard for outcome in combination),
            times(*(outcome.weight for outcome in combination)),
            tuple(assignment for outcome in combination for assignment in outcome.assignments),
            span,
        )
        for combination in itertools.product(*groups)
    )
