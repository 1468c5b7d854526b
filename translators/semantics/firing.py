"""The successors of a marking, in plain Python. The compiled code answers to this module.

Priorities and vanishing markings are those of generalised stochastic Petri nets (Ajmone Marsan, Conte and
Balbo, 1984). Equal copies fire as one, at the sum of their rates (Sanders and Meyer, 1991).
"""

import math
from collections.abc import Callable, Hashable, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

from ctmc.control.frozen import frozen
from translators.expressions.building import conjuncts_of
from translators.expressions.closures import Closure, Closures, Frame
from translators.expressions.nodes import Expression, Type
from translators.semantics.effects import Cases, Effects
from translators.semantics.structure import Block, Marking, Structure
from translators.semantics.weights import ActivityWeights, Numbers, Outcomes, literal_rates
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
        self._effects = Effects(structure, self._closures)
        self._weights: dict[int, ActivityWeights] = {}
        self._shared_weights: dict[Hashable, ActivityWeights] = {}
        self._zero = self.numbers.literal(0)
        self._levels: list[_Guards] = []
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
        levels = self._levels or self._build_levels()
        for guards in levels[:-1] if vanishing else levels[-1:]:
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
            return self._effects.fire(enabled[0], enabled[1], cases)
        except InputError as error:
            raise self.blame(error, enabled[0], enabled[1]) from None

    def successors(self, marking: Marking, vanishing: bool) -> list[tuple[Enabled, Cases, Marking]]:
        """Every firing, with all checks made."""
        earned = self.nothing_earned()
        found, total = [], self._zero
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
        for priority, guards in zip(structure.priorities, self._levels or self._build_levels(), strict=False):
            if step.priority is None or priority > step.priority:
                self._collect(guards, structure.frame(marking), 1, rivals)
        if rivals or (step.priority is None and any(test(frame) for test in self._stop_tests)):
            return None
        if not self._closures.of(step.enabling)(frame):
            return None
        weights = self.weights_of(number)
        possible = any(taken == cases for _, taken in weights.evaluate(frame, like[2]))
        return self._effects.fire(number, frame, cases) if possible else None

    def weights_of(self, number: int) -> ActivityWeights:
        if (weights := self._weights.get(number)) is None:
            step = self.structure.steps[number]
            rates = literal_rates(step, self.structure)
            if (weights := self._shared_weights.get(rates)) is None:
                weights = ActivityWeights(step, self.structure, self._closures, self.numbers)
                if rates is not None:
                    self._shared_weights[rates] = weights
            self._weights[number] = weights
        return weights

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
        return [self._zero] * len(self.structure.earning)

    def check_total(self, total: Any, marking: Marking) -> None:
        if not self.numbers.approximate(total) < math.inf:
            where = self.structure.describe(marking)
            raise InputError(f"the rates in marking {where} sum to infinity", self.structure.bound.net.span)

    @collection_paused()
    def _build_levels(self) -> list[_Guards]:
        """By falling priority, the timed activities last."""
        structure = self.structure
        own: dict[tuple[int | None, Block], list[int]] = {}
        for number, step in enumerate(structure.steps):
            own.setdefault((step.priority, step.block), []).append(number)

        def test(number: int, looked_up: int = -1) -> tuple[int, Closure]:
            """Nothing is left to test of a guard that has just one conjunct for each variable looked up."""
            step = structure.steps[number]
            is_decided = len(conjuncts_of(step.condition)) == looked_up
            return number, _always if is_decided else self._closures.of(step.enabling)

        def guards(priority: int | None, block: Block) -> _Guards:
            inner = [(structure.slots[c.name], c.slots, guards(priority, c)) for c in block.children]
            needed = [
                replica for replica in inner if replica[2].own or replica[2].indexed or replica[2].inner
            ]
            numbers = own.get((priority, block), [])
            groups, rest = structure.guard_index([structure.steps[number] for number in numbers])
            indexed = [
                (
                    itemgetter(*(structure.slots[name] for name in group.variables)),
                    {
                        key if key[1:] else key[0]: [test(numbers[p], len(key)) for p in each]
                        for key, each in group.members.items()
                    },
                )
                for group in groups
            ]
            return _Guards([test(numbers[position]) for position in rest], indexed, needed)

        self._levels = [guards(priority, structure.root) for priority in [*structure.priorities, None]]
        return self._levels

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


def _always(frame: Frame) -> bool:
    return True
