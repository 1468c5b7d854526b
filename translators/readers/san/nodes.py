"""A .san file as it is written: names are not yet resolved, and submodels not yet instantiated."""

from typing import TYPE_CHECKING

from ctmc.control.frozen import frozen
from translators.expressions.arrays import IndexRange, Subscripted
from translators.expressions.nodes import Expression, Located, Name, Op, Type
from translators.net.nodes import Constant, Timing
from translators.syntax.declarations import FormulaDefinition

if TYPE_CHECKING:
    from translators.text.tables import DataTable

Block = tuple[Located, ...]
"""Declarations, or statements."""


@frozen
class Declared(Located):
    name: str


@frozen
class WrittenPlace(Declared):
    initial: Expression


@frozen
class Parameter(Declared):
    type: Type | None
    """None for a place."""


@frozen
class WrittenSubmodel(Declared):
    parameters: tuple[Parameter, ...]
    body: Block


@frozen
class WrittenInstance(Declared):
    submodel: Name
    arguments: tuple[Expression, ...]
    copies: Expression | None
    """None for a `join`."""


@frozen
class WrittenGate(Declared):
    body: Block


@frozen
class WrittenActivity(Declared):
    timing: Timing
    body: Block


@frozen
class WrittenTable(Declared):
    path: str
    content: "DataTable | None" = None
    """In place of the path, for a table that was given in Python."""


@frozen
class ArrayElement(Located):
    """A declaration whose name has indices."""

    name: Subscripted
    declaration: Declared | Constant | FormulaDefinition


@frozen
class Loop(Located):
    """Among declarations, statements or reward items."""

    range: IndexRange
    body: Block


@frozen
class WrittenRewards(Declared):
    items: Block
    """Each is a `RateReward`, a `WrittenImpulse` or a `Loop`."""


@frozen
class WrittenImpulse(Located):
    action: Expression
    guard: Expression
    value: Expression


@frozen
class Include(Located):
    path: str


@frozen
class Take(Located):
    place: Expression
    """Here and below, a `Name` or a `Subscripted`."""
    multiplicity: Expression


@frozen
class Change(Located):
    place: Expression
    op: Op | None
    """That of `+=` or `-=`."""
    value: Expression


@frozen
class When(Located):
    condition: Expression


@frozen
class Do(Located):
    gate: Expression


@frozen
class WrittenCase(Located):
    name: Expression | None
    probability: Expression | None
    """None for `else`."""
    body: Block


@frozen
class Branch(Located):
    condition: Expression
    then: Block
    otherwise: Block
