"""Statements as closures, and the marking that a firing leaves."""

from bisect import bisect_left
from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from translators.expressions.closures import Closure, Closures, Frame
from translators.expressions.nodes import Aggregate, Literal, Type
from translators.expressions.traversal import walk
from translators.net.inspection import writes_in
from translators.net.nodes import Assign, If, Statement, Update
from translators.semantics.structure import Block, Marking, ScopedActivity, Structure, out_of_range
from translators.text.errors import InputError

Action: TypeAlias = Callable[[Frame, Frame], None]
"""Takes the frame before the firing and the frame to change."""
Cases: TypeAlias = tuple[int, ...]
"""The number of the case taken from each choice."""

_local_marking = itemgetter(1)


class _Program(NamedTuple):
    """What one activity does with one case of each choice."""

    literals: list[tuple[int, int]]
    """Slots, and values that are in their ranges."""
    updates: list[tuple[int, Closure]]
    """Slots, and their values by the frame before the firing."""
    actions: list[Action]
    """In place of those two, where the order of the statements matters."""
    checks: list[tuple[int, int, int, Assign | Update]]
    outwards: list[tuple[Block, int]]


class Effects:
    """Fires the activities of a structure."""

    def __init__(self, structure: Structure, closures: Closures) -> None:
        self._structure = structure
        self._closures = closures
        self._size = structure.root.slots.stop
        self._outwards = {
            block: [(around, structure.slots[around.name]) for around in reversed(block.path)]
            for block in structure.blocks.values()
        }
        self._programs: dict[tuple[int, Cases], _Program] = {}
        self._values: dict[tuple[int, Block], Closure] = {}

    def fire(self, number: int, before: Frame, cases: Cases) -> Marking:
        """`before` holds the copy that fires, in each replica around the activity."""
        if (program := self._programs.get((number, cases))) is None:
            program = self._programs[number, cases] = self._program(self._structure.steps[number], cases)
        literals, updates, actions, checks, outwards = program
        after = before.copy()
        for slot, literal in literals:
            after[slot] = literal
        for slot, value in updates:
            after[slot] = value(before)
        for action in actions:
            action(before, after)
        for slot, lower, upper, statement in checks:
            if not lower <= after[slot] <= upper:
                cause = out_of_range(statement.variable, after[slot], lower, upper)
                raise InputError(f"the firing {cause}", statement.span)
        for block, slot in outwards:
            after[slot] = _settled(block, after[slot], after)
        del after[self._size :]
        return tuple(after)

    def _program(self, step: ScopedActivity, cases: Cases) -> _Program:
        structure, block, statements = self._structure, step.block, step.activity.effect
        for choice, number in zip(step.activity.choices, cases, strict=True):
            statements += choice.cases[number].effect
        writes = writes_in(statements)
        program = _Program([], [], [], [], self._outwards[block])
        is_ordered = len(writes) != len(statements)
        for position, statement in enumerate(statements):
            is_ordered |= type(statement) is If or (position > 0 and type(statement) is Assign)
        if is_ordered:
            program.actions.extend(self._action(statement, block) for statement in statements)
        for name, write in writes.items():
            slot, (lower, upper), value = structure.slots[name], structure.ranges[name], write.value
            if not is_ordered:
                if type(value) is Literal and isinstance(value.value, int) and lower <= value.value <= upper:
                    program.literals.append((slot, value.value))
                    continue
                program.updates.append((slot, self._value(write, block)))
            program.checks.append((slot, lower, upper, write))
        return program

    def _action(self, statement: Statement, block: Block) -> Action:
        value = self._value(statement, block)
        if isinstance(statement, If):
            then = [self._action(inner, block) for inner in statement.then]
            otherwise = [self._action(inner, block) for inner in statement.otherwise]

            def branch(before: Frame, after: Frame) -> None:
                for action in then if value(after) else otherwise:
                    action(before, after)

            return branch
        slot = self._structure.slots[statement.variable]

        def update(before: Frame, after: Frame) -> None:
            after[slot] = value(before)

        def assign(before: Frame, after: Frame) -> None:
            after[slot] = value(after)

        return update if isinstance(statement, Update) else assign

    def _value(self, statement: Statement, block: Block) -> Closure:
        """Of its condition, or of what it writes."""
        if (value := self._values.get((id(statement), block))) is None:
            if isinstance(statement, If):
                expression, kind = statement.condition, Type.BOOL
            else:
                expression, kind = statement.value, self._structure.types[statement.variable]
            value = self._closures.of(self._structure.lowering.term(expression, kind))
            is_mid_firing = block.path and not isinstance(statement, Update)
            if is_mid_firing and any(isinstance(node, Aggregate) for node in walk(expression)):
                value = _with_own_copy(value, self._outwards[block])
            self._values[id(statement), block] = value
        return value


def _with_own_copy(value: Closure, outwards: list[tuple[Block, int]]) -> Closure:
    """Aggregates must see what the firing has done to its own copy so far."""

    def evaluate(after: Frame) -> object:
        frame = after.copy()
        for block, slot in outwards:
            bag, local = frame[slot], tuple(frame[block.slots])
            others = (*_without(bag, frame[block.slots.stop]), (1, local))
            frame[slot] = others if block.counted else _settled(block, bag, frame)
        return value(frame)

    return evaluate


def _without(bag: Marking, position: int) -> Marking:
    count, local = bag[position]
    return bag[:position] + (((count - 1, local),) if count > 1 else ()) + bag[position + 1 :]


def _settled(block: Block, bag: Marking, frame: Frame) -> Marking:
    """The bag once the copy that the frame took from it has the frame's values."""
    position, local = frame[block.slots.stop], tuple(frame[block.slots])
    if not block.counted:
        return (*bag[:position], (1, local), *bag[position + 1 :])
    bag = _without(bag, position)
    place = bisect_left(bag, local, key=_local_marking)
    if place < len(bag) and bag[place][1] == local:
        return (*bag[:place], (bag[place][0] + 1, local), *bag[place + 1 :])
    return (*bag[:place], (1, local), *bag[place:])
