"""What a PRISM file has that a net has not: modules, and ways to compose them."""

from typing import TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.nodes import Expression, Located, Name
from translators.net.nodes import Case, Variable

Renaming: TypeAlias = tuple[tuple[Name, Name], ...]
"""Pairs of an old and a new name."""


@frozen
class ModelType(Located):
    """The keyword for a CTMC. The grammar refuses the others."""


@frozen
class GuardedCommand(Located):
    action: str
    guard: Expression
    cases: tuple[Case, ...]


@frozen
class Module(Located):
    name: str
    variables: tuple[Variable, ...]
    """An `initial` of None means that the file gives none."""
    commands: tuple[GuardedCommand, ...]


@frozen
class RenamedModule(Located):
    name: str
    base: Name
    renaming: Renaming


@frozen
class InitialStates(Located):
    condition: Expression


@frozen
class Parallel(Located):
    left: "Process"
    right: "Process"
    actions: tuple[Name, ...] | None
    """Those that synchronise. None is all that both sides have."""


@frozen
class Relabelled(Located):
    process: "Process"
    renaming: Renaming
    """Hiding is renaming to the empty name."""


Process: TypeAlias = Name | Parallel | Relabelled


@frozen
class SystemComposition(Located):
    process: Process
