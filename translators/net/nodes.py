"""The one representation of a net: every reader builds it; the explorer and the simulator run it.

Names are full and unique (`pump.up`, `rack.disk.up`), formulas are expanded, and `join` is flattened.
Constants stay symbolic, so a file is read once however many settings are checked.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.nodes import ONE, TRUE, ZERO, Expression, Located, Type, Value
from translators.text.errors import InputError

if TYPE_CHECKING:
    from translators.net.fault_tree import FaultTree

BUILT_IN_LABELS = ("init", "deadlock")
"""Every model has these, so none may declare them."""


@frozen
class Constant(Located):
    name: str
    type: Type
    value: Expression | None = None
    """Over other constants, in any order. A user may set any constant, and must set one that is None."""


@frozen
class Variable(Located):
    """An INT or BOOL part of the marking. The defaults make a place; a bound of None is no bound."""

    name: str
    initial: Expression | None = ZERO
    """None stands for every value in range that `Net.initial_condition` allows."""
    lower: Expression | None = ZERO
    upper: Expression | None = None
    type: Type = Type.INT
    why_empty: str | None = None
    """What to say if the range is empty, for a variable that the user did not declare."""


@frozen
class Assign(Located):
    """Sequential: `value` sees the statements before it. Ranges are checked when the firing is complete."""

    variable: str
    value: Expression


@frozen
class Update(Located):
    """Simultaneous: `value` sees the marking before the firing."""

    variable: str
    value: Expression


@frozen
class If(Located):
    condition: Expression
    then: tuple["Statement", ...]
    otherwise: tuple["Statement", ...] = ()


Statement: TypeAlias = Assign | Update | If


@frozen
class Case(Located):
    """One way to complete a firing. A case whose guard fails or whose weight is 0 is not run."""

    weight: Expression | None
    """None is `else`: what the other cases leave of probability 1."""
    effect: tuple[Statement, ...] = ()
    guard: Expression = TRUE
    name: str | None = None


@frozen
class Choice(Located):
    """Cases of which a firing takes one."""

    cases: tuple[Case, ...]
    probabilistic: bool = True
    """Whether the weights are probabilities, which must sum to 1, or factors of the rate."""


@frozen
class Exponential(Located):
    rate: Expression


class Distribution(StrEnum):
    DETERMINISTIC = "deterministic"  # (delay)
    UNIFORM = "uniform"  # (low, high)
    ERLANG = "erlang"  # (phases, rate of each phase)
    WEIBULL = "weibull"  # (shape, scale)
    LOGNORMAL = "lognormal"  # (mu, sigma) of the logarithm
    NORMAL = "normal"  # (mu, sigma), truncated at 0


@frozen
class Delay(Located):
    """A delay that is not exponential."""

    distribution: Distribution
    parameters: tuple[Expression, ...]


@frozen
class Instant(Located):
    """Pre-empts timed activities. The highest priority, a constant integer, wins; ties go by weight."""

    priority: Expression = ONE
    weight: Expression = ONE


Timing: TypeAlias = Exponential | Delay | Instant


@frozen
class Activity(Located):
    """Fires when `guard` holds and every choice has a case whose guard holds.

    A firing takes one case from each choice, at the rate (or instant weight) times their weights, which
    all see the marking before the firing. It runs `effect`, then the cases' effects in order. A SAN
    activity has at most one choice. Synchronised commands are one activity with a choice per module,
    so their product is never written out.
    """

    name: str
    """For messages and traces."""
    timing: Timing
    guard: Expression = TRUE
    effect: tuple[Statement, ...] = ()
    choices: tuple[Choice, ...] = ()
    action: str = ""
    """What impulse rewards call it. Several activities may share one; a SAN activity's is its name."""


@frozen
class Part(Located):
    """Variables and activities. An activity also sees the variables of the parts around its own."""

    variables: tuple[Variable, ...] = ()
    activities: tuple[Activity, ...] = ()
    replicas: tuple["Replica", ...] = ()

    def parts(self) -> Iterator["Part"]:
        """This part and the bodies of all replicas inside it, outermost first."""
        yield self
        for replica in self.replicas:
            yield from replica.body.parts()


@frozen
class Replica(Located):
    """Interchangeable copies of a part. From outside, only an `Aggregate` reads their variables."""

    name: str
    count: Expression
    body: Part


@frozen
class Definition(Located):
    """A named expression for properties to use: a label or a formula."""

    name: str
    value: Expression


@frozen
class RateReward(Located):
    guard: Expression
    value: Expression


@frozen
class ImpulseReward(Located):
    """Earned by each firing of `action`, or only through the case named.

    Guard and value see the marking before the firing, in the scope of the activity that fires.
    """

    action: str
    guard: Expression
    value: Expression
    case: str | None = None


@frozen
class Rewards(Located):
    name: str
    """Empty if the structure has no name; properties can also pick it by position."""
    rates: tuple[RateReward, ...] = ()
    impulses: tuple[ImpulseReward, ...] = ()


@frozen
class EmbeddedProperty(Located):
    """A property that came inside a model file, rewritten as text in our property language."""

    name: str
    text: str
    refusal: str | None = None
    """Why it could not be rewritten. Checking it is then an error that stops no other property."""


@frozen(eq=False)
class NetTemplate:
    """What a net was written out from, if its shape depends on constants. See `templates`."""

    expand: Callable[[Mapping[str, Any]], "Net"]
    values: Mapping[str, Value | None]
    """The constants that gave this net its shape."""
    constants: frozenset[str]
    """All that the model declares. One that this net does not use may be used by a larger one."""
    error: InputError | None = None
    """Why the net could not be written out. It then has little but its constants."""


@frozen
class Net(Located):
    root: Part
    constants: tuple[Constant, ...] = ()
    formulas: tuple[Definition, ...] = ()
    """Also every other name that a property may use for an expression, such as a submodel's argument."""
    labels: tuple[Definition, ...] = ()
    rewards: tuple[Rewards, ...] = ()
    initial_condition: Expression = TRUE
    properties: tuple[EmbeddedProperty, ...] = ()
    tree: "FaultTree | None" = field(default=None, compare=False)
    """The fault tree that it was made from. Passes over the net do not look inside."""
    template: NetTemplate | None = field(default=None, compare=False, repr=False, kw_only=True)
    sidecars: tuple[str, ...] = field(default=(), compare=False, kw_only=True)
    """The other files that the model was read from."""
    is_prism: bool = field(default=False, compare=False, kw_only=True)
    """Whether it was written in PRISM's language, whose rules then hold for its properties too."""


@frozen(eq=False)
class BoundNet:
    """A net with values for its constants."""

    net: Net
    """What the user set stands in it as literals, in place of the definitions."""
    constants: Mapping[str, Value]
    """Every constant that can be evaluated. One that cannot is an error only where it is needed."""
