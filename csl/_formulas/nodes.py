"""The nodes that properties add to expressions, and the contents of a property file.

`Path`, `Accumulation`, `Query` and `Operator` are closed unions. Match on one level at a time and end with
`assert_never`, so that mypy names every place that a new kind of node has not reached.
"""

from enum import StrEnum
from typing import TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.nodes import ZERO, Expression, Located, Op
from translators.net.nodes import Constant, Definition
from translators.text.errors import InputError


@frozen
class Quoted(Expression):
    """`"name"`: a label, or another property."""

    name: str


@frozen
class Initial(Expression):
    """The built-in label "init", once resolved."""


@frozen
class Deadlock(Expression):
    """The built-in label "deadlock", once resolved."""


@frozen
class Interval(Located):
    """Time bounds; no `end` is no upper bound. Open ends matter only at time 0 and in empty intervals."""

    start: Expression = ZERO
    end: Expression | None = None
    open_start: bool = False
    open_end: bool = False


@frozen
class Next(Located):
    goal: Expression
    interval: Interval = Interval()


@frozen
class Until(Located):
    """`stay U goal`, or its negation. F, G, W and R are written with it:

    F b = true U b,  G a = !(true U !a),  a W b = !(!b U (!a & !b)),  a R b = !(!a U !b).
    """

    stay: Expression
    goal: Expression
    interval: Interval = Interval()
    negated: bool = False


class LtlOp(StrEnum):
    NOT = "!"
    AND = "&"
    OR = "|"
    NEXT = "X"
    UNTIL = "U"


@frozen
class Ltl(Located):
    """An untimed path formula that is no single `Next` or `Until`. Under R it is co-safe."""

    op: LtlOp
    operands: tuple["Ltl | Expression", ...]


Path: TypeAlias = Next | Until | Ltl


@frozen
class Cumulative(Located):
    """`C<=t`, or with no time the total reward `C`."""

    time: Expression | None = None


@frozen
class Instantaneous(Located):
    time: Expression


@frozen
class Reach(Located):
    goal: Expression


@frozen
class LongRun(Located):
    pass


Accumulation: TypeAlias = Cumulative | Instantaneous | Reach | LongRun | Ltl


@frozen
class Probability(Expression):
    path: Path


@frozen
class Steady(Expression):
    condition: Expression


@frozen
class BuiltInRewards(Expression):
    """`time(a)`, `entries(a)` or `start("r")` after `R`. The net must be given a structure of this name."""

    name: str
    kind: str
    argument: Expression


@frozen
class Reward(Expression):
    structure: str | Expression | None
    """A name, a position from 1, or None for the first."""
    accumulation: Accumulation


@frozen
class MeanTime(Expression):
    goal: Expression


@frozen
class Quantile(Expression):
    """The least time at which `probability op level` holds; its path mentions the time as `variable`."""

    variable: str
    probability: Probability
    op: Op
    level: Expression


Query: TypeAlias = Probability | Steady | Reward | MeanTime | Quantile
"""A number in each state. `P<b [...]` is an ordinary comparison of a query with b."""


@frozen
class Conditional(Expression):
    """`P=? [ a || b ]`, which is `holding / (holding + failing)`: those of `a & b` and of `!a & b`."""

    holding: Probability
    failing: Probability


class FilterKind(StrEnum):
    MIN = "min"
    MAX = "max"
    ARGMIN = "argmin"
    ARGMAX = "argmax"
    COUNT = "count"
    SUM = "sum"
    AVG = "avg"
    FIRST = "first"
    RANGE = "range"
    FORALL = "forall"
    EXISTS = "exists"
    STATE = "state"
    PRINT = "print"
    PRINTALL = "printall"


@frozen
class Filter(Expression):
    kind: FilterKind
    operand: Expression
    states: Expression


Operator: TypeAlias = Query | Conditional | Filter | Initial | Deadlock
"""The nodes of a resolved formula whose value the marking alone does not decide."""


@frozen
class Property:
    name: str | None
    text: str
    formula: Expression | InputError
    """A property that does not parse keeps its error, so that it stops no other."""


@frozen
class PropertyFile:
    properties: tuple[Property, ...] = ()
    constants: tuple[Constant, ...] = ()
    formulas: tuple[Definition, ...] = ()
    labels: tuple[Definition, ...] = ()
