"""How doubles evaluate a term so that it comes out as written: a floating-point filter (Fortune and Van
Wyk, 1993) in front of exact arithmetic.

Products, quotients, roots, minima and maxima keep a relative error small, so it is counted beforehand, as
are the exponents that may occur. A sum is trusted only if the magnitudes of its terms add up to at most a
few times its own, which multiplies the error by that factor at most. Anything in doubt becomes NaN, and NaN
at the top has the whole term worked out exactly. So a value has the sign of the true one, and is 0 only if
that is. A comparison is the sign of a sum; `floor` and its kin doubt a value that is close to an integer.
"""

import math
from dataclasses import replace
from fractions import Fraction

from ctmc.control.frozen import frozen
from ctmc.numerics.rounding import UNIT_ROUNDOFF
from translators.expressions import reals
from translators.expressions.exactly import exact_call, note_difference
from translators.expressions.nodes import Op, Reduction, Type
from translators.expressions.operations import COMPARISONS, MODERATE_EXPONENT, UndefinedError, fits_64_bits
from translators.expressions.reals import Rounded
from translators.expressions.terms import Accuracy, Extremes, Form, Term

_SAFE_EXPONENT = 960
_MOST_ROUNDINGS = 2**44
_MIRRORED = {Op.LESS: Op.GREATER, Op.GREATER: Op.LESS, Op.AT_MOST: Op.AT_LEAST, Op.AT_LEAST: Op.AT_MOST}


@frozen
class _Filtered:
    """A term whose value is NaN, or within so many roundings of the true one."""

    term: Term
    roundings: int
    least: int
    greatest: int
    """If the value is finite and not 0, its magnitude is from 2**least to 2**greatest."""
    doubtful: bool = False
    """Whether it may be NaN where the true value is not."""
    sums: int = 0
    """How deeply they nest."""


@frozen
class _Filter:
    cancellation: int
    """The most by which the terms of a sum may exceed it."""
    most_sums: int

    def of(self, term: Term) -> _Filtered:
        found = self._in_doubles(term)
        if found is not None and _is_safe(found):
            return found
        return _moderate(term if term.op is Form.VARIABLE else exact_call(term))

    def sum(self, like: Term, summands: list[tuple[Term, bool]]) -> _Filtered | None:
        parts = [self.of(term) for term, _ in summands]
        operands = [
            _derived(Op.NEGATE, like, part.term) if negative else part.term
            for part, (_, negative) in zip(parts, summands, strict=True)
        ]
        any_part = _any_of(like, parts)
        found = _Filtered(
            _derived(Form.FILTERED_SUM, like, _constant(like, self.cancellation), *operands),
            self.cancellation * (any_part.roundings + len(parts) - 1),
            any_part.least - self.cancellation.bit_length(),
            any_part.greatest + len(parts).bit_length(),
            doubtful=True,
            sums=any_part.sums + 1,
        )
        return found if found.sums <= self.most_sums and _is_safe(found) else None

    def _in_doubles(self, term: Term) -> _Filtered | None:
        if term.value is not None:
            return _known(term)
        if term.op is Form.TO_DOUBLE:
            return _Filtered(term, 1, 0, 63)
        if term.op in (Op.ADD, Op.SUBTRACT):
            return self.sum(term, _summands(term, False))
        if term.op not in (Op.IF, Op.MIN, Op.MAX, Op.NEGATE, Op.ABS, Op.SQRT, Op.MULTIPLY, Op.DIVIDE):
            return None
        condition = term.operands[: term.op is Op.IF]
        parts = [self.of(operand) for operand in term.operands[len(condition) :]]
        found = _any_of(replace(term, operands=(*condition, *(part.term for part in parts))), parts)
        if term.op is Op.SQRT:
            return replace(
                found,
                roundings=found.roundings + 1,
                least=min(found.least, 0),
                greatest=max(found.greatest, 0),
            )
        if term.op not in (Op.MULTIPLY, Op.DIVIDE):
            return found
        ends = [(part.least, part.greatest) for part in parts]
        if term.op is Op.DIVIDE:
            ends[1] = -ends[1][1], -ends[1][0]
        return replace(
            found,
            roundings=sum(part.roundings + 1 for part in parts) - 1,
            least=sum(min(least, 0) for least, _ in ends),
            greatest=sum(max(greatest, 0) for _, greatest in ends),
        )


_FOR_VALUES, _FOR_DECISIONS = _Filter(4, 2), _Filter(1024, 3)


def safeguarded_value(term: Term, extremes: Extremes) -> Term:
    """A double term with its `evaluation` and `accuracy`. `extremes` records what exact arithmetic gives."""
    found = _value(term, extremes)
    seen = extremes if found.doubtful else None
    accuracy = Accuracy(found.roundings, found.least, found.greatest, seen, _grain(term))
    return replace(term, evaluation=None if term.value is not None else found.term, accuracy=accuracy)


def _value(term: Term, extremes: Extremes) -> _Filtered:
    if term.value is not None:
        return _known(term)
    if term.op is Op.IF:
        branches = [_value(branch, extremes) for branch in term.operands[1:]]
        return _any_of(replace(term, operands=(term.operands[0], *(b.term for b in branches))), branches)
    found = _FOR_VALUES.of(term)
    if not found.doubtful:
        return found
    exact = exact_call(term, extremes.record)
    if found.term.op is Form.MODERATE and found.term.operands[0].op is Form.EXACT:
        return _Filtered(exact, 1, 0, 0, doubtful=True)
    return replace(found, term=_derived(Form.FALLBACK, term, found.term, exact))


def _grain(term: Term) -> float:
    if isinstance(term.value, Rounded):
        if _known(term).roundings:
            return 0.0
        _, denominator = term.value.as_integer_ratio()
        return 1 / denominator
    if term.op is Form.TO_DOUBLE:
        return 1.0
    if term.op is Op.MULTIPLY:
        return math.prod(map(_grain, term.operands))
    if term.op in (Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.ABS, Op.MIN, Op.MAX, Op.IF, Reduction.SUM):
        return min(map(_grain, term.operands[term.op is Op.IF :]))
    return 0.0


def safeguarded_comparison(term: Term) -> Term:
    """A comparison of doubles with its `evaluation`."""
    assert isinstance(term.op, Op)
    left, right = term.operands
    on_integers = _threshold(term, term.op, left, right) or _threshold(
        term, _MIRRORED.get(term.op, term.op), right, left
    )
    if on_integers is not None:
        return replace(term, evaluation=on_integers)
    side = exact_call(term)
    if difference := _FOR_DECISIONS.sum(left, _summands(left, False) + _summands(right, True)):
        side = _derived(Form.FALLBACK, side, difference.term, side)
    return replace(term, evaluation=replace(term, operands=(side, _constant(term, 0))))


def safeguarded_rounding(term: Term) -> Term:
    """FLOOR, CEIL or ROUND with its `evaluation`."""
    (operand,) = term.operands
    if term.op is Op.ROUND:
        operand = _derived(Op.ADD, operand, operand, _constant(term, Fraction(1, 2)))
    found = _FOR_DECISIONS.of(operand)
    margin = _constant(term, Fraction(2 * (found.roundings + 1) * UNIT_ROUNDOFF))

    def mirrored(number: Term) -> Term:
        return _derived(Op.NEGATE, term, number) if term.op is Op.CEIL else number

    whole = mirrored(_derived(Form.FILTERED_FLOOR, term, mirrored(found.term), margin))
    return replace(term, evaluation=replace(term, op=Form.FALLBACK, operands=(whole, exact_call(term))))


def _threshold(term: Term, op: Op, integer: Term, limit: Term) -> Term | None:
    """An integer against a constant is a comparison of integers."""
    if integer.op is not Form.TO_DOUBLE or not isinstance(limit.value, Rounded):
        return None
    rounding = Op.CEIL if op in (Op.LESS, Op.AT_LEAST) else Op.FLOOR
    try:
        whole = reals.to_integer(rounding, limit.value.exact, limit.source.span)
    except UndefinedError:
        return None
    if not fits_64_bits(whole) or (op in (Op.EQUAL, Op.UNEQUAL) and limit.value.exact != whole):
        return None
    holds = COMPARISONS[op]
    for tie in whole - 1, whole, whole + 1:
        where = f"where the integer side is {tie}, "
        note_difference(term.source.span, holds(tie, whole), holds(tie, limit.value.in_doubles), where)
    return replace(
        term, op=op, operands=(integer.operands[0], Term(Form.CONSTANT, Type.INT, limit.source, value=whole))
    )


def _summands(term: Term, negative: bool) -> list[tuple[Term, bool]]:
    if term.value is not None or term.op not in (Op.ADD, Op.SUBTRACT, Op.NEGATE):
        return [(term, negative)]
    last = len(term.operands) - 1
    return [
        summand
        for place, operand in enumerate(term.operands)
        for summand in _summands(operand, negative != (term.op is not Op.ADD and place == last))
    ]


def _known(term: Term) -> _Filtered:
    value = term.value
    assert isinstance(value, Rounded)
    exponent = math.frexp(value)[1] if math.isfinite(value) or isinstance(value.exact, float) else 1025
    is_exact = (
        isinstance(value.exact, Fraction)
        and math.isfinite(value)
        and value.as_integer_ratio() == value.exact.as_integer_ratio()
    )
    return _Filtered(term, int(not is_exact), exponent - 1, exponent)


def _moderate(term: Term) -> _Filtered:
    return _Filtered(_derived(Form.MODERATE, term, term), 1, -MODERATE_EXPONENT, MODERATE_EXPONENT, True)


def _any_of(term: Term, parts: list[_Filtered]) -> _Filtered:
    """For a term whose value is that of one of the parts, but for its sign."""
    return _Filtered(
        term,
        max(part.roundings for part in parts),
        min(part.least for part in parts),
        max(part.greatest for part in parts),
        any(part.doubtful for part in parts),
        max(part.sums for part in parts),
    )


def _is_safe(found: _Filtered) -> bool:
    return max(-found.least, found.greatest) <= _SAFE_EXPONENT and found.roundings <= _MOST_ROUNDINGS


def _derived(op: Op | Form, like: Term, *operands: Term) -> Term:
    return Term(op, Type.DOUBLE, like.source, operands, reads_marking=True)


def _constant(like: Term, value: Fraction | int) -> Term:
    return Term(Form.LITERAL, Type.DOUBLE, like.source, value=Rounded(Fraction(value)))
