"""How far the rates and impulses that the firings give may be from those as written."""

import math
from typing import NamedTuple

from translators.expressions.nodes import Type
from translators.expressions.terms import Term
from translators.semantics.structure import ScopedActivity, Structure
from translators.semantics.weights import literal_rates, rate_of, remainder_of

_LEAST_NORMAL_EXPONENT, _GREATEST_EXPONENT = -1022, 1023


class FiringErrors(NamedTuple):
    """Bounds for any one firing."""

    rate: int = 0
    """In roundings."""
    impulse: int = 0
    """The roundings of one of its impulses."""
    impulse_count: int = 0
    underflow: float = 0.0
    """The further absolute error of its rate, and of that times its impulses, in least positive doubles."""


def firing_errors(structure: Structure) -> FiringErrors:
    """Of the firings that have been evaluated so far."""
    distinct = {literal_rates(step, structure) or step: step for step in structure.steps}
    each = [_errors(structure, step) for step in distinct.values()]
    return FiringErrors(*map(max, zip(*each, strict=True)))


def _errors(structure: Structure, step: ScopedActivity) -> FiringErrors:
    activity, lower = step.activity, structure.lowering.term
    factors = [[lower(rate_of(activity), Type.DOUBLE)]]
    impulses = list(structure.impulses_of(activity))
    for choice in activity.choices:
        weights = (remainder_of(choice) if case.weight is None else case.weight for case in choice.cases)
        terms = [lower(weight, Type.DOUBLE) for weight in weights]
        factors += [terms] if any(term.exact != 1 for term in terms) else []
        impulses += [impulse for case in choice.cases for impulse in structure.impulses_of(activity, case)]
    copy_bits = sum(block.count.bit_length() for block in step.block.path if block.counted)
    rates = [_worst(terms) for terms in factors] + [(1, 0, copy_bits)] * bool(copy_bits)
    amounts = _worst([lower(impulse.value, Type.DOUBLE) for _, impulse in impulses])
    roundings, least, greatest = map(sum, zip(*rates, strict=True))
    underflow = 0.0
    if least + amounts[1] <= _LEAST_NORMAL_EXPONENT:
        # Each factor and each product may lose one such double, which the later factors multiply.
        losses = 2 * (len(rates) + 1) * (len(impulses) + 1)
        underflow = (
            losses * 2.0**exponent if (exponent := greatest + amounts[2]) <= _GREATEST_EXPONENT else math.inf
        )
    return FiringErrors(roundings + len(rates) - 1, amounts[0], len(impulses), underflow)


def _worst(terms: list[Term]) -> tuple[int, int, int]:
    """The most roundings, the least exponent and the greatest."""
    roundings = least = greatest = 0
    for term in terms:
        if term.accuracy is not None:
            low, high = term.accuracy.exponents
            roundings = max(roundings, term.accuracy.roundings)
            least, greatest = min(least, low), max(greatest, high)
    return roundings, least, greatest
