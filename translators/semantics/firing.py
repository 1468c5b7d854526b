"""The successors of a marking, in plain Python. The compiled code answers to this module.

Priorities and vanishing markings are those of generalised stochastic Petri nets (Ajmone Marsan, Conte and
Balbo, 1984). Equal copies fire as one, at the sum of their rates (Sanders and Meyer, 1991).
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.closures import Closure, Closures, Frame
from translators.expressions.nodes import Expression, Type
from translators.semantics.effects import ActivityEffect, Cases
from translators.semantics.structure import Block, Marking, Structure
from translators.semantics.weights import ActivityWeights, Numbers, Outcomes
from translators.text.errors import InputError
from translators.text.garbage_collection import collection_paused

ORDINARY, VANISHING, FIRST_STOP = range(3)
"""Classes of marking. One that first satisfies stop expression k is of class FIRST_STOP + k."""

Enabled: TypeAlias = tuple[int, Frame, int]
"""The number of a step, a frame that holds the copy in which it is enabled, and how many equal that copy."""


@frozen
class _Guards:
    """Those of one priority in a block, and in the replicas inside it."""

    own: list[tuple[int, Closure]]
    indexed: Sequence[tuple[Callable[[Frame], Any], dict[Any, list[tuple[int, Closure]]]]]
    """More of its own, which come first: by the values that a frame must have in some slots."""
    inner: list[tuple[int, slice, "_Guards"]]


class Stepper:
    """Errors name the activity and the marking."""

    def __init__(
        self,
        structure: Structure,
        stop: Sequence[Expression] = (),
        numbers: Numbers | None = None,
        closures: Closures | None = None,
    ) -> None:
        self.structure = structure
        self._closures = closures or structure.closures()
        self.numbers = numbers or Numbers(self._closures.of)
        self.stop = [structure.lowering.term(expression, Type.BOOL) for expression in stop]
        self.classifies = bool(stop or structure.priorities)
        self._stop_tests = [self._closures.of(term) for term in self.stop]
        self._effects: dict[int, ActivityEffect] = {}
        self._weights: dict[int, ActivityWeights] = {}
        self.guards_tested = 0

    def classify(self, marking: Marking) -> int:
        if self.structure.priorities and self.enabled(marking, vanishing=True):
            return VANISHING
        frame = self.structure.frame(marking)
        try:
            for number, test in enumerate(self._stop_tests):
                if test(frame):
                    return FIRST_STOP + number
        except InputError as error:
            raise self.structure.in_marking(error, marking) from None
        return ORDINARY

    def enabled(self, marking: Marking, vanishing: bool) -> list[Enabled]:
        """The timed activities, or the instantaneous ones of the highest priority that has any."""
        frame = self.structure.frame(marking)
        found: list[Enabled] = []
        for guards in self._levels[:-1] if vanishing else self._levels[-1:]:
            self._collect(guards, frame, 1, found)
            if found:
                break
        return found

    def outcomes(self, enabled: Enabled, earned: list[Any]) -> Outcomes:
        """Also adds rate times impulse to each column of `earned`."""
        number, frame, copies = enabled
        try:
            weights = self._weights.get(number) or self.weights_of(number)
            outcomes = weights.outcomes(frame, copies)
            if weights.earns:
                weights.earn(frame, outcomes, earned)
        except InputError as error:
            raise self.blame(error, number, frame) from None
        return outcomes

    def fire(self, enabled: Enabled, cases: Cases) -> Marking:
        try:
            return self._effect(enabled[0]).fire(enabled[1], cases)
        except InputError as error:
            raise self.blame(error, enabled[0], enabled[1]) from None

    def successors(self, marking: Marking, vanishing: bool) -> list[tuple[Enabled, Cases, Marking]]:
        """Every firing, with all checks made."""
        earned = self.nothing_earned()
        found, total = [], self.numbers.literal(0)
        for enabled in self.enabled(marking, vanishing):
            for rate, cases in self.outcomes(enabled, earned):
                found.append((enabled, cases, self.fire(enabled, cases)))
                total += rate
        self.check_total(total, marking)
        return found

    def follow(self, marking: Marking, like: Enabled, cases: Cases) -> Marking | None:
        """Repeat in this marking a firing from another of the same shape, if it can happen here."""
        structure, number = self.structure, like[0]
        step = structure.steps[number]
        frame = structure.frame(marking)
        for block in step.block.path:
            frame[block.slots.stop] = position = like[1][block.slots.stop]
            frame[block.slots] = frame[structure.slots[block.name]][position][1]
        rivals: list[Enabled] = []
        for priority, guards in zip(structure.priorities, self._levels, strict=False):
            if step.priority is None or priority > step.priority:
                self._collect(guards, structure.frame(marking), 1, rivals)
        if rivals or (step.priority is None and any(test(frame) for test in self._stop_tests)):
            return None
        if not self._closures.of(step.enabling)(frame):
            return None
        weights = self.weights_of(number)
        possible = any(taken == cases for _, taken in weights.outcomes(frame, like[2]))
        return self._effect(number).fire(frame, cases) if possible else None

    def weights_of(self, number: int) -> ActivityWeights:
        if number not in self._weights:
            step = self.structure.steps[number]
            self._weights[number] = ActivityWeights(step, self.structure, self._closures, self.numbers)
        return self._weights[number]

    def blame(self, error: InputError, number: int, frame: Frame) -> InputError:
        """The error, with the activity and the marking in which it arose."""
        structure = self.structure
        step = structure.steps[number]
        where = f"in marking {structure.describe(tuple(frame[structure.root.slots]))}"
        if step.block.path:
            where += f", in a copy with {structure.describe(tuple(frame[step.block.slots]), step.block)}"
        cause = f"activity '{step.activity.name}': {error.cause}, {where}"
        return InputError(cause, error.span or step.activity.span, error.hint)

    def nothing_earned(self) -> list[Any]:
        return [self.numbers.literal(0)] * len(self.structure.earning)

    def check_total(self, total: Any, marking: Marking) -> None:
        if not self.numbers.approximate(total) < math.inf:
            where = self.structure.describe(marking)
            raise InputError(f"the rates in marking {where} sum to infinity", self.structure.bound.net.span)

    def _effect(self, number: int) -> ActivityEffect:
        if number not in self._effects:
            self._effects[number] = ActivityEffect(
                self.structure.steps[number], self.structure, self._closures
            )
        return self._effects[number]

    @cached_property
    @collection_paused()
    def _levels(self) -> list[_Guards]:
        """By falling priority, the timed activities last."""
        own: dict[tuple[int | None, str], list[tuple[int, Closure]]] = {}
        for number, step in enumerate(self.structure.steps):
            own.setdefault((step.priority, step.block.name), []).append(
                (number, self._closures.of(step.enabling))
            )

        def guards(priority: int | None, block: Block) -> _Guards:
            inner = [(self.structure.slots[c.name], c.slots, guards(priority, c)) for c in block.children]
            needed = [
                replica for replica in inner if replica[2].own or replica[2].indexed or replica[2].inner
            ]
            tests = own.get((priority, block.name), [])
            groups, rest = self.structure.guard_index([self.structure.steps[number] for number, _ in tests])
            indexed = [
                (
                    itemgetter(*(self.structure.slots[name] for name in group.variables)),
                    {
                        key if key[1:] else key[0]: [tests[p] for p in each]
                        for key, each in group.members.items()
                    },
                )
                for group in groups
            ]
            return _Guards([tests[position] for position in rest], indexed, needed)

        return [guards(priority, self.structure.root) for priority in [*self.structure.priorities, None]]

    def _collect(self, guards: _Guards, frame: Frame, copies: int, found: list[Enabled]) -> None:
        tests = guards.own
        if guards.indexed:
            tests = [test for key, members in guards.indexed for test in members.get(key(frame), ())] + tests
        self.guards_tested += len(tests) + len(guards.indexed)
        try:
            for number, guard in tests:
                if guard(frame):
                    found.append((number, frame, copies))
        except InputError as error:
            raise self.blame(error, number, frame) from None
        for slot, local_slots, inner_guards in guards.inner:
            for position, (count, local) in enumerate(frame[slot]):
                inner = frame.copy()
                inner[local_slots] = local
                inner[local_slots.stop] = position
                self._collect(inner_guards, inner, copies * count, found)
