"""The expression tree. Nodes hold data only; every pass lives in a module of its own."""

from collections.abc import Iterable
from dataclasses import field
from enum import StrEnum
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

from ctmc.control.frozen import frozen
from translators.text.source import Span

Value: TypeAlias = bool | int | float


class Type(StrEnum):
    BOOL = "bool"
    INT = "int"
    DOUBLE = "double"


class Op(StrEnum):
    """Integers have 64 bits and overflow is an error. Doubles follow IEEE 754, one operation at a time."""

    # Two or more operands, from left to right. AND and OR stop at the first that decides.
    ADD = "+"
    MULTIPLY = "*"
    AND = "&"
    OR = "|"
    MIN = "min"
    MAX = "max"
    # Two operands.
    SUBTRACT = "-"
    DIVIDE = "/"  # always real division
    QUOTIENT = "quotient"  # integer division towards zero, as in C
    MOD = "mod"  # in [0, n)
    POW = "pow"  # an integer if both operands are
    LOG = "log"  # log(x, base)
    IMPLIES = "=>"
    IFF = "<=>"
    EQUAL = "="
    UNEQUAL = "!="
    LESS = "<"
    AT_MOST = "<="
    GREATER = ">"
    AT_LEAST = ">="
    # One operand.
    NEGATE = "negate"
    NOT = "!"
    FLOOR = "floor"
    CEIL = "ceil"
    ROUND = "round"  # halves go up
    ABS = "abs"
    SQRT = "sqrt"
    EXP = "exp"
    LN = "ln"
    SIN = "sin"
    COS = "cos"
    TAN = "tan"
    # Condition, then, else. Only the chosen branch is evaluated.
    IF = "?"


class Reduction(StrEnum):
    COUNT = "count"
    SUM = "sum"
    ANY = "any"
    ALL = "all"


@frozen
class Located:
    """Anything that came from a place in a file. The place plays no part in equality."""

    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@frozen
class Expression(Located):
    """The base of all nodes, those of properties included."""


@frozen(eq=False)
class Literal(Expression):
    """A Fraction is a double as it was written: exact in closed forms, rounded to nearest elsewhere."""

    value: bool | int | Fraction

    # Python holds True, 1 and Fraction(1) equal, but their types differ here.
    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Literal) and type(self.value) is type(other.value) and self.value == other.value
        )

    def __hash__(self) -> int:
        return hash(self.value)


@frozen
class Name(Expression):
    """As parsed, any dotted name. In a net, the full name of a variable or a constant."""

    name: str


@frozen
class Apply(Expression):
    op: Op
    operands: tuple[Expression, ...]


@frozen
class Aggregate(Expression):
    """`body` over the copies of a replica. Inside it, the replica's variables are those of each copy."""

    reduction: Reduction
    replica: str
    body: Expression
    relative: bool = field(default=False, compare=False, kw_only=True)
    """As parsed, names in `body` may leave out the replica's. In a net, and once resolved, none does."""


class Wiring(Protocol):
    """The gates of a circuit. Passes over expressions do not look inside."""

    @property
    def gates(self) -> tuple[tuple[int, int, tuple[int, ...]], ...]:
        """Each holds if from `low` to `high` of its `operands` do. They are numbered on from the inputs."""

    def evaluate(self, inputs: Iterable[Any]) -> Any:
        """The last gate, for inputs that are truth values or arrays of them."""


@frozen
class Circuit(Expression):
    """A function of conditions, with parts that are shared too heavily to be written out."""

    inputs: tuple[Expression, ...]
    wiring: Wiring


TRUE = Literal(True)
FALSE = Literal(False)
ZERO = Literal(0)
ONE = Literal(1)
