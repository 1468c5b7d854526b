"""Kleene's three-valued logic: an enclosure that straddles a bound decides nothing."""

import numpy as np

from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices, Mask
from ctmc.numerics.enclosure import Enclosure, methods_of
from translators.expressions.nodes import Op


@frozen(eq=False)
class Truth:
    """The formula holds wherever it is `sure`, and only where it is `possible`."""

    sure: Mask
    possible: Mask
    methods: tuple[str, ...] = ()

    @classmethod
    def known(cls, holds: Mask) -> "Truth":
        return cls(holds, holds)

    @property
    def unknown(self) -> Mask:
        return self.possible & ~self.sure

    def __getitem__(self, states: Mask | Indices) -> "Truth":
        return Truth(self.sure[states], self.possible[states], self.methods)

    def __invert__(self) -> "Truth":
        return Truth(~self.possible, ~self.sure, self.methods)

    def __and__(self, other: "Truth") -> "Truth":
        return Truth(self.sure & other.sure, self.possible & other.possible, self._methods_with(other))

    def __or__(self, other: "Truth") -> "Truth":
        return ~(~self & ~other)

    def iff(self, other: "Truth") -> "Truth":
        return (self & other) | (~self & ~other)

    def refine(self, other: "Truth") -> "Truth":
        """All that two evaluations of one formula have proved."""
        return Truth(self.sure | other.sure, self.possible & other.possible, self._methods_with(other))

    def everywhere(self) -> "Truth":
        return Truth(np.all(self.sure, keepdims=True), np.all(self.possible, keepdims=True), self.methods)

    def as_numbers(self) -> Enclosure:
        return Enclosure(self.sure.astype(np.float64), self.possible.astype(np.float64), self.methods)

    def _methods_with(self, other: "Truth") -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.methods + other.methods))


def compare(left: Enclosure, op: Op, right: Enclosure) -> Truth:
    match op:
        case Op.LESS:
            return Truth(left.upper < right.lower, left.lower < right.upper, methods_of([left, right]))
        case Op.GREATER:
            return compare(right, Op.LESS, left)
        case Op.AT_LEAST:
            return ~compare(left, Op.LESS, right)
        case Op.AT_MOST:
            return ~compare(left, Op.GREATER, right)
        case Op.UNEQUAL:
            return compare(left, Op.LESS, right) | compare(left, Op.GREATER, right)
    return ~compare(left, Op.UNEQUAL, right)
