"""Steps as activities, and the reward structures of expressions that are accumulated over them."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace

from ctmc.control.frozen import frozen
from translators.expressions.building import is_number
from translators.expressions.nodes import ONE, TRUE, Apply, Expression, Op
from translators.expressions.traversal import names_in
from translators.net.nodes import (
    Activity,
    Case,
    Choice,
    Exponential,
    ImpulseReward,
    RateReward,
    Rewards,
    Update,
)
from translators.readers.jani.declarations import Declarations, replaced
from translators.readers.jani.steps import GlobalEdge
from translators.text.errors import UnsupportedError

_Results = dict[str, Expression]


@frozen
class _Firing:
    activity: Activity
    results: list[dict[str, _Results]]
    """For each choice, by case, the values assigned; transient variables included."""


class Behaviour:
    def __init__(self, steps: Iterable[GlobalEdge], known: Declarations) -> None:
        self._known = known
        self._firings = [self._firing(step, f"step{number}") for number, step in enumerate(steps)]
        self.activities = tuple(firing.activity for firing in self._firings)
        self._assigned_transients = known.on_step.keys() & {
            name
            for firing in self._firings
            for cases in firing.results
            for each in cases.values()
            for name in each
        }

    def _firing(self, step: GlobalEdge, action: str) -> _Firing:
        results = [{each.name: each.results(self._known.on_step) for each in group} for group in step.groups]
        choices = tuple(
            Choice(
                tuple(
                    Case(each.weight, self._updates(cases[each.name]), each.guard, each.name, span=each.span)
                    for each in group
                ),
                step.probabilistic,
                span=step.span,
            )
            for group, cases in zip(step.groups, results, strict=True)
        )
        timing = Exponential(step.rate, span=step.span)
        return _Firing(
            _plain(Activity(step.name, timing, step.guard, (), choices, action, span=step.span)), results
        )

    def _updates(self, results: _Results) -> tuple[Update, ...]:
        state = self._known.variables
        return tuple(Update(name, value, span=value.span) for name, value in results.items() if name in state)

    def usual_accumulation(self, value: Expression) -> Set[str]:
        """Over time, and over steps if it depends on a transient variable that edges set."""
        return {"time", "steps"} if names_in(value) & self._assigned_transients else {"time"}

    def rewards(self, name: str, value: Expression, accumulate: Set[str]) -> Rewards:
        in_state = self._known.for_state(value)
        earns = not is_number(in_state, 0)
        impulses: list[ImpulseReward] = []
        for firing in self._firings:
            if "steps" in accumulate:
                impulses += self._impulses(firing, value)
            if "exit" in accumulate and earns:
                impulses.append(ImpulseReward(firing.activity.action, TRUE, in_state, span=value.span))
        rates = (RateReward(TRUE, in_state, span=value.span),) if "time" in accumulate and earns else ()
        return Rewards(name, rates, tuple(impulses), span=value.span)

    def _impulses(self, firing: _Firing, value: Expression) -> Iterator[ImpulseReward]:
        """JANI evaluates a step's reward after its assignments."""
        read = names_in(value)
        writers = [cases for cases in firing.results if any(read & each.keys() for each in cases.values())]
        if len(writers) > 1:
            if not (isinstance(value, Apply) and value.op is Op.ADD):
                cause = (
                    "a step reward on the assignments of several automata is supported only if it is a sum"
                )
                raise UnsupportedError(cause, value.span)
            for term in value.operands:
                yield from self._impulses(firing, term)
            return
        cases = writers[0] if writers else {"": {}}
        earned = {case: replaced(value, self._known.on_step | results) for case, results in cases.items()}
        for case, amount in earned.items():
            if not is_number(amount, 0):
                through = case if len(earned) > 1 else None
                yield ImpulseReward(firing.activity.action, TRUE, amount, through, span=value.span)


def _plain(activity: Activity) -> Activity:
    """An edge with one destination needs no choice."""
    match activity:
        case Activity(timing=Exponential(rate), choices=(Choice((case,), False),)) if (
            rate == ONE and case.weight
        ):
            return replace(
                activity, timing=Exponential(case.weight, span=activity.span), effect=case.effect, choices=()
            )
    return activity
