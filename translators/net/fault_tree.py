"""A fault tree as its file describes it. Its net keeps it, for drawings and explanations."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.nodes import ONE, Expression, Located

TOP_LABEL = "failed"


@frozen
class Lifetime:
    """A Weibull time to failure, with `(shape, scale)`, or a log-normal one, with `(mu, sigma)`."""

    distribution: str
    parameters: tuple[Expression, ...]
    shift: Expression | None = None
    """The time from which the event ages."""


@frozen
class BasicEvent(Located):
    name: str
    probability: Expression | None = None
    """Of having failed at time 0."""
    rate: Expression | None = None
    """Of each phase."""
    phases: int = 1
    lifetime: Lifetime | None = None
    """In place of a rate."""
    dormancy: Expression = ONE
    """The factor of the rate while the event lies in a spare that is not needed."""
    susceptibility: Expression | None = None
    """The probability that it can fail at all."""
    restoration: Expression | None = None
    """The share of its failures that are undone at once."""
    repair: Expression | None = None
    """A rate. If the event is inspected, its repair starts at an inspection."""
    threshold: int | None = None
    """The number of phases after which an inspection finds the damage; by default all."""


@frozen
class HouseEvent(Located):
    name: str
    value: Expression


class GateKind(StrEnum):
    AND = "and"
    OR = "or"
    VOTING = "voting"
    NOT = "not"
    NAND = "nand"
    NOR = "nor"
    XOR = "xor"  # an odd number
    CARDINALITY = "cardinality"
    PAND = "pand"
    POR = "por"
    SPARE = "spare"


PRIORITY_GATES = frozenset({GateKind.PAND, GateKind.POR})
DYNAMIC_GATES = PRIORITY_GATES | {GateKind.SPARE}
COHERENT_GATES = DYNAMIC_GATES | {GateKind.AND, GateKind.OR, GateKind.VOTING}


@frozen
class Gate(Located):
    name: str
    kind: GateKind
    inputs: tuple[str, ...]
    least: int = 0
    """Of a voting or cardinality gate: how many inputs must have failed."""
    most: int = 0
    """Of a cardinality gate."""
    exclusive: bool = False
    """Of a priority gate: whether simultaneous failures are out of order."""


TreeElement: TypeAlias = BasicEvent | HouseEvent | Gate


@frozen
class Dependency(Located):
    """When the trigger fails, so do all the dependents, or with `1 - probability` none."""

    name: str
    trigger: str
    dependents: tuple[str, ...]
    probability: Expression | None = None


@frozen
class Restriction(Located):
    """The inputs can only fail from left to right or, in a mutex, only one at a time."""

    name: str
    inputs: tuple[str, ...]
    is_mutex: bool = False


@frozen
class ProofTest:
    """What a test does to its one event, if it is neither perfect nor instantaneous."""

    duration: Expression
    rate: Expression
    """Of failing during the test."""
    harm: Expression
    """The probability of failing as the test begins."""
    available: Expression
    """Whether the component serves during the test."""
    coverage: Expression
    bad_restart: Expression
    """The probability of failing as a test or a repair ends."""


@frozen
class Inspection(Located):
    """If it finds damage in any of its events, it renews them all, or starts their repairs."""

    name: str
    events: tuple[str, ...]
    period: Expression | None = None
    first: Expression | None = None
    """The time of the first one, if that is not the period."""
    rate: Expression | None = None
    """In place of a period: it comes after `phases` exponential delays of this rate."""
    phases: int = 1
    is_replacement: bool = False
    """Whether it renews its events whatever it finds."""
    test: ProofTest | None = None


@frozen(eq=False)
class FaultTree:
    top: str
    elements: Mapping[str, TreeElement]
    """Inputs come before their gates. Each is also the net's label of that name."""
    dependencies: tuple[Dependency, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    inspections: tuple[Inspection, ...] = ()

    @property
    def gates(self) -> list[Gate]:
        return [element for element in self.elements.values() if isinstance(element, Gate)]

    @property
    def events(self) -> list[BasicEvent]:
        return [element for element in self.elements.values() if isinstance(element, BasicEvent)]

    @property
    def is_static(self) -> bool:
        """Whether the top event is a function of which basic events have failed on their own."""
        dynamic = any(gate.kind in DYNAMIC_GATES for gate in self.gates)
        return not (dynamic or self.dependencies or self.restrictions)

    @property
    def is_coherent(self) -> bool:
        """Whether it has no negation."""
        return all(gate.kind in COHERENT_GATES for gate in self.gates)
