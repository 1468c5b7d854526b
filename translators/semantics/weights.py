"""Rates, case probabilities and impulse rewards as closures, with their checks."""

import logging
import math
import operator
from collections.abc import Callable, Hashable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.closures import Closure, Closures, Frame
from translators.expressions.lowering import Lowering
from translators.expressions.nodes import (
    ONE,
    TRUE,
    ZERO,
    Aggregate,
    Apply,
    Expression,
    Literal,
    Name,
    Op,
    Type,
)
from translators.expressions.reals import SMALLEST
from translators.expressions.terms import Term
from translators.expressions.traversal import walk
from translators.net.nodes import Activity, Choice, Exponential, Instant
from translators.semantics.arithmetic import Arithmetic, FieldClosures
from translators.semantics.effects import Cases
from translators.semantics.structure import Impulses, ScopedActivity, Structure
from translators.text.errors import InputError
from translators.text.notes import remark

PROBABILITY_TOLERANCE = 1e-9
"""How far from 1 the probabilities of a choice may sum."""
NOTICEABLE_SUM = 2.0**-44
"""How far from 1 they must sum in a marking for a warning. Doubles can tell that much."""
_FEW_EVALUATIONS, _MOST_REMEMBERED = 4, 2_000

Outcomes: TypeAlias = list[tuple[Any, Cases]]
"""The rate, or instant weight, of each way to fire."""


@frozen
class Numbers:
    """An arithmetic, reduced to what a firing needs."""

    closure: Callable[[Term], Closure]
    literal: Callable[[Fraction | int], Any] = float
    approximate: Callable[[Any], float] = operator.pos
    is_zero: Callable[[Any], bool] = operator.not_

    @classmethod
    def of(cls, arithmetic: Arithmetic, structure: Structure) -> "Numbers":
        field = FieldClosures(arithmetic, structure.bound.net, structure.lowering, structure.closures())
        return cls(field.of, arithmetic.literal, arithmetic.approximate, arithmetic.is_zero)


def rate_of(activity: Activity) -> Expression:
    """The rate of an exponential activity, or the weight of an instantaneous one."""
    timing = activity.timing
    assert isinstance(timing, Exponential | Instant)
    return timing.rate if isinstance(timing, Exponential) else timing.weight


def literal_rates(step: ScopedActivity, structure: Structure) -> Hashable:
    """Equal for steps that have the same outcomes, if positive literals alone decide those. Else None.

    A generated model has thousands of commands, and few rates.
    """
    activity, rate = step.activity, rate_of(step.activity)
    if type(rate) is not Literal or rate.value.numerator <= 0 or structure.impulses_of(activity):
        return None
    key: list[object] = [step.block, step.priority, rate.value]
    for choice in activity.choices:
        key.append(None)
        for case in choice.cases:
            if choice.probabilistic or case.guard is not TRUE or case.name is not None:
                return None
            if type(case.weight) is not Literal or case.weight.value.numerator <= 0:
                return None
            key.append(case.weight.value)
    return tuple(key)


def remainder_of(choice: Choice) -> Expression:
    """What the cases that have a probability leave of 1. As one expression, it is as accurate as any."""
    weights = [
        case.weight if case.guard == TRUE else Apply(Op.IF, (case.guard, case.weight, ZERO))
        for case in choice.cases
        if case.weight is not None
    ]
    negated = [Apply(Op.NEGATE, (weight,)) for weight in weights]
    return Apply(Op.ADD, (ONE, *negated)) if negated else ONE


def warn_of_sum(lowering: Lowering, activity: Activity, choice: Choice, noticed: bool = True) -> int:
    """Where the probabilities sum to almost 1. A constant sum is judged exactly, `noticed` or not."""
    rest = lowering.term(remainder_of(choice), Type.DOUBLE).value
    has_else = any(case.weight is None for case in choice.cases)
    if rest is None and noticed:
        total = "almost 1 in some markings"
    elif rest and abs(rest) <= PROBABILITY_TOLERANCE and not (has_else and rest > 0):
        total = f"1 {'+' if rest < 0 else '-'} {abs(rest):.3g}"
    else:
        return 0
    text = f"activity '{activity.name}': the case probabilities sum to {total}, and are used as they are"
    remark(
        choice.span or activity.span, "sum", text + ("; 'else' gets 0" if has_else else ""), logging.WARNING
    )
    return 0


class ActivityWeights:
    """Weighs the ways in which one enabled activity can fire."""

    def __init__(
        self, step: ScopedActivity, structure: Structure, closures: Closures, numbers: Numbers
    ) -> None:
        self._activity = activity = step.activity
        self._structure = structure
        self._closures = closures
        self._numbers = numbers
        self._varies = False
        self._known: dict[Hashable, Outcomes] = {}
        self._evaluations = 0
        self._values_read: Callable[[Frame], Hashable] | None = None
        self._noun = "rate" if step.priority is None else "weight"
        self._warned: set[int] = set()
        self._choices = [self._choice(choice) for choice in activity.choices]
        self._rate = self._checked(rate_of(activity), self._noun)
        self._impulses = self._earnings(structure.impulses_of(activity))
        self._case_impulses = [
            [self._earnings(structure.impulses_of(activity, case)) for case in choice.cases]
            for choice in activity.choices
        ]
        self.earns = bool(self._impulses) or any(map(any, self._case_impulses))

    def outcomes(self, frame: Frame, copies: int) -> Outcomes:
        """For `copies` equal copies together. None has rate 0."""
        key: Hashable = copies
        if self._varies:
            if self._values_read is None:
                self._evaluations += 1
                if self._evaluations <= _FEW_EVALUATIONS:
                    return self.evaluate(frame, copies)
                self._values_read = operator.itemgetter(*set(self._slots_read()))
            key = copies, self._values_read(frame)
        if (outcomes := self._known.get(key)) is None:
            outcomes = self.evaluate(frame, copies)
            if len(self._known) < _MOST_REMEMBERED:
                self._known[key] = outcomes
        return outcomes

    def earn(self, frame: Frame, outcomes: Outcomes, earned: list[Any]) -> None:
        """Add rate times impulse to each column of `earned`."""
        for rate, cases in outcomes:
            for impulses in (self._impulses, *map(operator.getitem, self._case_impulses, cases)):
                for column, guard, value, impulse in impulses:
                    if guard(frame):
                        earned[column] += rate * (amount := value(frame))
                        if not math.isfinite(self._numbers.approximate(earned[column])):
                            cause = f"the impulse reward {amount} at {self._noun} {rate} is not finite"
                            raise InputError(cause, impulse.value.span or impulse.span)

    def evaluate(self, frame: Frame, copies: int) -> Outcomes:
        """As `outcomes`, which remembers them by the values that they depend on."""
        numbers = self._numbers
        rate = self._rate(frame)
        if numbers.is_zero(rate):
            return []
        outcomes: Outcomes = [(rate if copies == 1 else rate * numbers.literal(copies), ())]
        for choice in self._choices:
            weights = choice(frame)
            outcomes = [
                (self._times(rate, weight), (*cases, case))
                for rate, cases in outcomes
                for case, weight in weights
            ]
        for rate, _ in outcomes:
            if not numbers.approximate(rate) < math.inf:
                raise InputError(f"the {self._noun} is {rate} once its factors are multiplied")
        return [outcome for outcome in outcomes if not numbers.is_zero(outcome[0])]

    def _slots_read(self) -> Iterator[int]:
        cases = [(case.guard, case.weight) for choice in self._activity.choices for case in choice.cases]
        for node in walk((rate_of(self._activity), *cases)):
            name = node.name if type(node) is Name else node.replica if type(node) is Aggregate else ""
            if name in self._structure.slots:
                yield self._structure.slots[name]

    def _times(self, rate: Any, weight: Any) -> Any:
        """A product that underflows stays positive, so that the graph keeps its edge."""
        product, numbers = rate * weight, self._numbers
        if numbers.is_zero(product) and numbers.approximate(rate) and numbers.approximate(weight):
            return numbers.literal(Fraction(SMALLEST))
        return product

    def _checked(self, expression: Expression, noun: str) -> Closure:
        term = self._structure.lowering.term(expression, Type.DOUBLE)
        self._varies |= term.reads_marking
        value, approximate = self._numbers.closure(term), self._numbers.approximate

        def checked(frame: Frame) -> Any:
            number = value(frame)
            if 0 <= (level := approximate(number)) < math.inf:
                return number
            flaw = f"negative ({level})" if level < 0 else "infinite" if level > 0 else "NaN (not a number)"
            raise InputError(f"the {noun} is {flaw}", expression.span)

        return checked

    def _choice(self, choice: Choice) -> Callable[[Frame], list[tuple[int, Any]]]:
        """Gives the number and weight of each case that is run."""
        noun = "case probability" if choice.probabilistic else self._noun
        cases = []
        for number, case in enumerate(choice.cases):
            guard = self._structure.lowering.term(case.guard, Type.BOOL)
            # The guard of an only case holds wherever the activity is enabled.
            tested = len(choice.cases) > 1 and guard.value is not True
            self._varies |= tested and guard.reads_marking
            weight = None if case.weight is None else self._checked(case.weight, noun)
            cases.append((number, self._closures.of(guard) if tested else None, weight))
        is_zero, remainder = self._numbers.is_zero, None
        if choice.probabilistic:
            warn_of_sum(self._structure.lowering, self._activity, choice, noticed=False)
        if any(case.weight is None for case in choice.cases):
            remainder = self._numbers.closure(
                self._structure.lowering.term(remainder_of(choice), Type.DOUBLE)
            )

        def weights(frame: Frame) -> list[tuple[int, Any]]:
            found = [(n, weight and weight(frame)) for n, guard, weight in cases if not guard or guard(frame)]
            if choice.probabilistic:
                found = self._completed(choice, found, remainder and partial(remainder, frame))
            return [pair for pair in found if not is_zero(pair[1])]

        return weights

    def _completed(
        self, choice: Choice, weights: list[tuple[int, Any]], remainder: Callable[[], Any] | None
    ) -> list[tuple[int, Any]]:
        """Check the sum, and give `else` what is left of it."""
        numbers = self._numbers
        total, has_else = numbers.literal(0), False
        for _, weight in weights:
            if weight is None:
                has_else = True
            else:
                total = total + weight
        level = numbers.approximate(numbers.literal(1) - total)
        if level < -PROBABILITY_TOLERANCE or (not has_else and level > PROBABILITY_TOLERANCE):
            cause = f"the case probabilities sum to {numbers.approximate(total):.12g}"
            raise InputError(f"{cause}, {'more than' if has_else else 'not'} 1", choice.span)
        if level < -NOTICEABLE_SUM or (not has_else and level > NOTICEABLE_SUM):
            self._warn(choice)
        if not has_else or remainder is None:
            return weights
        if numbers.approximate(rest := remainder()) < 0:
            rest = numbers.literal(0)
        return [(number, rest if weight is None else weight) for number, weight in weights]

    def _warn(self, choice: Choice) -> None:
        if id(choice) not in self._warned:
            self._warned.add(id(choice))
            warn_of_sum(self._structure.lowering, self._activity, choice)

    def _earnings(self, impulses: Impulses) -> list[tuple[int, Closure, Closure, Any]]:
        term = self._structure.lowering.term
        return [
            (
                column,
                self._closures.of(term(impulse.guard, Type.BOOL)),
                self._numbers.closure(term(impulse.value, Type.DOUBLE)),
                impulse,
            )
            for column, impulse in impulses
        ]
