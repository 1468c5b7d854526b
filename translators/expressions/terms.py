"""Expressions as the evaluators take them: typed, with every conversion written out.

The scalar, vectorised and compiled evaluators all start from here, which keeps them equal bit for bit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from ctmc.control.frozen import frozen
from translators.expressions.nodes import Expression, Op, Reduction, Type, Value


class Form(Enum):
    """The kinds of term that are neither an operator nor an aggregate."""

    LITERAL = auto()
    CONSTANT = auto()
    VARIABLE = auto()
    TO_DOUBLE = auto()
    CIRCUIT = auto()
    # The others occur only inside an `evaluation`, where NaN stands for a value that is in doubt.
    FILTERED_SUM = auto()
    """Of all operands but the first, in doubt if their magnitudes exceed its own by more than that factor."""
    FILTERED_FLOOR = auto()
    """Of the first operand, as a double, in doubt if an integer is within the second's share of it."""
    MODERATE = auto()
    """Its operand, in doubt unless that is 0 or far from underflow and overflow."""
    EXACT = auto()
    """The term's `function` of the operands."""
    FALLBACK = auto()
    """The first operand, which is a double, or the second if that is in doubt."""


@dataclass(eq=False)
class ExactFunction:
    """A function of integers and Booleans that works in exact arithmetic, and remembers its results."""

    compute: Callable[..., Any]
    arity: int
    type: Type
    table: Any = None
    """What compiled code calls it through."""


@dataclass(eq=False)
class Extremes:
    """The exponents of the values that exact arithmetic has given so far."""

    least: int = 0
    greatest: int = 0

    def record(self, value: float) -> None:
        exponent = math.frexp(value)[1]
        self.least, self.greatest = min(self.least, exponent - 1), max(self.greatest, exponent)


@frozen
class Accuracy:
    """How the evaluators' value of a double term relates to its value as written. They have one sign."""

    roundings: int
    """Its error is at most that of so many, or below the normal doubles the least positive one."""
    least: int
    greatest: int
    extremes: Extremes | None
    grain: float
    """A power of two of which the value is a multiple, or 0. A small multiple has no error."""

    @property
    def exponents(self) -> tuple[int, int]:
        """Each finite value so far was 0, or from 2**least to 2**greatest. This range takes in 1."""
        seen = self.extremes or Extremes()
        return min(self.least, seen.least), max(self.greatest, seen.greatest)


@dataclass(slots=True, eq=False)
class Term:
    """Apart from the condition of an IF, the operands have one type.

    It is never changed. Freezing it would make large files markedly slower to lower.
    """

    op: Op | Reduction | Form
    type: Type
    source: Expression
    operands: tuple["Term", ...] = ()
    name: str = ""
    """Of the constant, the variable, or the replica of an aggregate."""
    reads_marking: bool = False
    value: Value | None = None
    """Known if the term reads no marking and evaluates without error. A double is a `Rounded`."""
    evaluation: "Term | None" = None
    """What the evaluators take in its place, where doubles alone might not give the value as written."""
    accuracy: Accuracy | None = None
    """Of a double term that is not an operand of another."""
    function: ExactFunction | None = None
    """Of EXACT; and of a SUM that adds by `function(total, count, body)`, inside an `evaluation`."""

    @property
    def exact(self) -> Any:
        """The `value` as written: for a double, a `Real`."""
        return getattr(self.value, "exact", self.value)
