"""A bound net with its ranges, counts and priorities evaluated, and a slot for everything in a marking.

A marking is a tuple: the values of the root's variables, then a bag for each replica. A bag is a tuple of
(count, local marking) entries, and a local marking is built like a marking. Copies that are kept as counts
are sorted by local marking and equal ones merged; copies that are kept apart have an entry each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.building import as_double, conjuncts_of
from translators.expressions.closures import Closures
from translators.expressions.lowering import Lowering
from translators.expressions.nodes import Apply, Expression, Op, Type
from translators.expressions.operations import GREATEST_INTEGER, LEAST_INTEGER, OPERATIONS, Operations
from translators.expressions.terms import Term
from translators.expressions.traversal import names_in
from translators.net.binding import require_constants
from translators.net.guard_index import GuardGroup, index_guards
from translators.net.inspection import enabling_of, variable_types
from translators.net.nodes import (
    Activity,
    BoundNet,
    Case,
    ImpulseReward,
    Instant,
    Part,
    Replica,
    Variable,
)
from translators.text.errors import InputError, UnsupportedError
from translators.text.garbage_collection import collection_paused
from translators.text.limits import MAX_COPIES_APART, check_copies

Marking: TypeAlias = tuple[Any, ...]
Impulses: TypeAlias = list[tuple[int, ImpulseReward]]
"""Each with the column in which it is earned."""

_MOST_ZEROS_SHOWN = 12


@dataclass(eq=False)
class Block:
    """The root, or the body of a replica."""

    name: str
    part: Part
    slots: slice
    """Of its variables and bags in a frame. The next slot tells which entry of its own bag is there."""
    count: int = 1
    counted: bool = False
    path: tuple["Block", ...] = ()
    """The replicas from the outermost down to this one."""
    children: list["Block"] = field(default_factory=list)

    @property
    def parent(self) -> str:
        return self.path[-2].name if len(self.path) > 1 else ""

    def local_name(self, name: str) -> str:
        """Of a variable, activity or replica in this block."""
        return name.removeprefix(f"{self.name}.")

    def blocks(self) -> Iterator["Block"]:
        yield self
        for child in self.children:
            yield from child.blocks()

    def bags(self, marking: Marking) -> Iterator[tuple["Block", Marking]]:
        return zip(self.children, marking[len(self.part.variables) :], strict=True)


@frozen(eq=False)
class ScopedActivity:
    """An activity in its block."""

    activity: Activity
    block: Block
    priority: int | None
    """None if it is timed."""
    condition: Expression
    """The conjunction that enables it."""
    lowering: Lowering

    @property
    def enabling(self) -> Term:
        return self.lowering.term(self.condition, Type.BOOL)


class Structure:
    """What the plain and the compiled code both need to know of a net."""

    @collection_paused()
    def __init__(
        self, bound: BoundNet, *, counting: bool, rewards: Sequence[int] = (), magnitudes: bool = False
    ) -> None:
        net = bound.net
        require_constants((net.root, net.initial_condition), bound)
        self.bound = bound
        self.types = variable_types(net)
        self.lowering = Lowering(self.types, bound.constants)
        self.slots: dict[str, int] = {}
        self.ranges: dict[str, tuple[int, int]] = {}
        self.frame_size = 0
        self.counting = counting
        self.root = self._block("", net.root)
        self._add_children(self.root, copies=1)
        self.blocks = {block.name: block for block in self.root.blocks()}
        self.homes = {
            variable.name: block for block in self.root.blocks() for variable in block.part.variables
        }
        self.steps = [
            self._step(activity, block) for block in self.root.blocks() for activity in block.part.activities
        ]
        self.priorities = sorted({s.priority for s in self.steps if s.priority is not None}, reverse=True)
        self._guard_indexes: dict[tuple[ScopedActivity, ...], tuple[list[GuardGroup], list[int]]] = {}
        known = self.types.keys() | bound.constants.keys()
        self.earning = [
            position
            for position in rewards
            if (impulses := net.rewards[position].impulses) and names_in(impulses) <= known
        ]
        """Those of the reward structures asked for whose impulses can be evaluated, in column order.

        With `magnitudes`, one whose impulses may cancel comes again, for the sum of their absolute values.
        """
        if magnitudes:
            self.earning += [position for position in self.earning if self._may_cancel(position)]
        self._impulses: dict[tuple[str, str | None], Impulses] = {}
        for column, position in enumerate(self.earning):
            for impulse in net.rewards[position].impulses:
                if position in self.earning[:column]:
                    size = Apply(Op.ABS, (as_double(impulse.value),))
                    impulse = replace(impulse, value=size)
                self._impulses.setdefault((impulse.action, impulse.case), []).append((column, impulse))

    def closures(self, operations: Operations = OPERATIONS, as_written: bool = True) -> Closures:
        return Closures(
            self.slots, {name: block.slots for name, block in self.blocks.items()}, operations, as_written
        )

    def guard_index(self, steps: Sequence[ScopedActivity]) -> tuple[list[GuardGroup], list[int]]:
        """Plain and compiled code both try the steps in this order, and so number the states alike."""
        if (key := tuple(steps)) not in self._guard_indexes:
            conditions = [step.condition for step in steps]
            self._guard_indexes[key] = index_guards(conditions, self.types, self.bound.constants)
        return self._guard_indexes[key]

    def frame(self, marking: Marking) -> list[Any]:
        return [*marking, *[0] * (self.frame_size - len(marking))]

    def impulses_of(self, activity: Activity, case: Case | None = None) -> Impulses:
        """Those of every firing, or those that only the case earns."""
        if case is not None and case.name is None:
            return []
        return self._impulses.get((activity.action, case.name if case else None), [])

    def describe(self, marking: Marking, block: Block | None = None) -> str:
        block = block or self.root
        shown = []
        for variable, value in zip(block.part.variables, marking, strict=False):
            if value or len(block.part.variables) <= _MOST_ZEROS_SHOWN:
                text = str(bool(value)).lower() if variable.type is Type.BOOL else value
                shown.append(f"{block.local_name(variable.name)}={text}")
        rest = [] if len(shown) == len(block.part.variables) else ["all others 0" if shown else "all 0"]
        for child, bag in block.bags(marking):
            rest.append(f"{block.local_name(child.name)}={self.describe_copies(bag, child)}")
        return f"({', '.join(shown + rest)})"

    def describe_copies(self, bag: Marking, replica: Block) -> str:
        entries = (
            (f"{count} x " if replica.counted else "") + self.describe(local, replica) for count, local in bag
        )
        return f"[{', '.join(entries)}]"

    def in_marking(self, error: InputError, marking: Marking) -> InputError:
        return InputError(f"{error.cause}, in marking {self.describe(marking)}", error.span, error.hint)

    def _may_cancel(self, position: int) -> bool:
        values = [self.lowering.term(item.value).value for item in self.bound.net.rewards[position].impulses]
        known = [value for value in values if value is not None]
        return len(known) < len(values) or min(known) < 0 < max(known)

    def _block(self, name: str, part: Part) -> Block:
        names = [variable.name for variable in part.variables] + [replica.name for replica in part.replicas]
        start = self.frame_size
        self.frame_size += len(names) + 1
        self.slots.update((name, slot) for slot, name in enumerate(names, start))
        self.ranges.update((variable.name, self._range(variable)) for variable in part.variables)
        return Block(name, part, slice(start, start + len(names)))

    def _add_children(self, parent: Block, copies: int) -> None:
        for replica in parent.part.replicas:
            child = self._block(replica.name, replica.body)
            child.count = self._count(replica, copies)
            child.counted = self.counting and child.count > 1
            child.path = (*parent.path, child)
            parent.children.append(child)
            self._add_children(child, copies * child.count)

    def _count(self, replica: Replica, copies_around: int) -> int:
        count, span = self._integer(replica.count), replica.count.span or replica.span
        if count < 0:
            raise InputError(f"replica '{replica.name}' cannot have {count} copies", span)
        check_copies(count * copies_around, span)
        if not self.counting and count * copies_around > MAX_COPIES_APART:
            cause = f"{count * copies_around:,} copies exceed the limit of {MAX_COPIES_APART:,} kept apart"
            raise UnsupportedError(cause, span, "without --no-reduce they are kept as counts")
        return count

    def _range(self, variable: Variable) -> tuple[int, int]:
        if variable.type is Type.BOOL:
            return 0, 1
        lower = LEAST_INTEGER if variable.lower is None else self._integer(variable.lower)
        upper = GREATEST_INTEGER if variable.upper is None else self._integer(variable.upper)
        if lower > upper:
            cause = variable.why_empty or f"the range [{lower}..{upper}] of '{variable.name}' is empty"
            raise InputError(cause, variable.span)
        return lower, upper

    def _step(self, activity: Activity, block: Block) -> ScopedActivity:
        conjuncts = conjuncts_of(enabling_of(activity))
        condition = conjuncts[0] if len(conjuncts) == 1 else Apply(Op.AND, tuple(conjuncts))
        timing = activity.timing
        priority = self._integer(timing.priority) if isinstance(timing, Instant) else None
        return ScopedActivity(activity, block, priority, condition, self.lowering)

    def _integer(self, expression: Expression) -> int:
        return int(self.lowering.value(expression, Type.INT))


def out_of_range(name: str, value: int, lower: int, upper: int) -> str:
    """The end of a sentence that says what is wrong with the value."""
    if (lower, upper) == (0, GREATEST_INTEGER):
        return f"gives '{name}' the negative marking {value}"
    limits = f"[{'' if lower == LEAST_INTEGER else lower}..{'' if upper == GREATEST_INTEGER else upper}]"
    return f"sets '{name}' to {value}, outside its range {limits}"
