"""Putting an explanation together, and saying which parts cannot be given."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from csl._analyses.explanation import importance
from csl._analyses.explanation.firings import FiringGraph, explore_firings
from csl._analyses.explanation.paths import Steps, arrivals
from csl._analyses.explanation.static_trees import StaticTree
from csl._analyses.explanation.subject import Subject
from csl._analyses.measures import failure_condition, time_text
from csl._formulas.kinds import is_propositional
from csl._formulas.nodes import MeanTime, Probability, Property, Steady
from csl._guard import guarded
from csl._results.explanation import Explanation
from csl._results.result import Result, raise_failure
from csl._specification import Setting, Specification, parsed
from ctmc.control.errors import CslError, LimitError
from ctmc.control.options import Options
from translators.expressions.nodes import TRUE, ZERO, Expression, Literal
from translators.net.fault_tree import TOP_LABEL, FaultTree
from translators.net.inspection import activities_of
from translators.net.nodes import Delay
from translators.text.errors import InputError, UnsupportedError
from translators.trees.encoding import Encoding

_MOST_LISTED = 10_000


def default_property(specification: Specification, failed: str | None, time: Any) -> Property:
    """The unreliability by a time, or without one the mean time to failure."""
    tree, condition = specification.net.tree, failure_condition(specification, failed)
    if time is None and tree is not None and _is_timeless(tree):
        time = 0
    text = f"T=? [ F {condition} ]" if time is None else f"P=? [ F<={time_text(time)} {condition} ]"
    return parsed(text, specification.net.is_prism)


def _is_timeless(tree: FaultTree) -> bool:
    return all(
        event.rate is None and event.lifetime is None and event.repair is None for event in tree.events
    )


def explain(
    specification: Specification,
    asked: Property,
    setting: Setting,
    top: int,
    options: Options,
    known: Iterable[Result] = (),
) -> Explanation:
    """The `known` results are for this setting and these options. One of them may answer what is asked."""
    if isinstance(top, bool) or not isinstance(top, int) or not 1 <= top <= _MOST_LISTED:
        raise InputError(f"the number of entries to list must be from 1 to {_MOST_LISTED:,}, not {top!r}")
    specification = specification.at(setting).serving(asked)
    subject = Subject.of(specification, asked, setting, options)
    answer = next((one for one in known if one.formula == asked.text), None)
    result = replace(subject, asked=asked).check() if answer is None else replace(answer, name=asked.name)
    raise_failure(result)
    explainer = _Explainer(subject, subject.check() if result.value is None else result, top)
    paths: list[dict[str, Any]] = []
    ranking: list[dict[str, Any]] = []
    cut_sets, count = None, None
    with explainer.part("paths"):
        paths = explainer.paths()
    with explainer.part("importance"):
        ranking = explainer.importance()
    if specification.net.tree is not None:
        with explainer.part("cut_sets"):
            cut_sets, count = explainer.cut_sets()
    return Explanation(
        result=result,
        paths=paths,
        importance=ranking,
        cut_sets=cut_sets,
        cut_set_count=count,
        notes=explainer.notes,
        _top=top,
    )


class _Explainer:
    def __init__(self, subject: Subject, result: Result, top: int) -> None:
        self._subject, self._result, self._top = subject, result, top
        self._net, self._arrival = subject.specification.net, subject.arrival
        self._delays = [one.name for one in activities_of(self._net) if isinstance(one.timing, Delay)]
        self.notes: dict[str, str] = {}

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        """A part that fails leaves a note, and the others standing."""
        try:
            with guarded():
                yield
        except CslError as error:
            self.notes[name] = f"not given: {error.cause if isinstance(error, InputError) else error}"

    def paths(self) -> list[dict[str, Any]]:
        subject, path = self._subject, self._arrival
        self._require_activities()
        if path is None or not (is_propositional(path.stay) and is_propositional(path.goal)):
            raise UnsupportedError("they need a formula with one goal that is a condition on the marking")
        if self._delays:
            raise UnsupportedError(f"shares need exponential delays, unlike that of '{self._delays[0]}'")
        window = subject.window(path)
        if window.end == 0 and self._net.tree is not None and self._net.tree.is_static:
            raise UnsupportedError("at time 0 the events have no order")
        if window.waits:
            path = replace(path, interval=replace(path.interval, start=ZERO, open_start=False))
            self.notes["paths"] = "they are those of the first arrivals, from time 0 on"
        horizon = math.inf if window.end is None else float(window.end)
        firings = explore_firings(subject.bound, path.stay, path.goal, horizon)
        found = arrivals(
            firings, lambda state: self._failed_events(firings, state), horizon, self._top, subject.options
        )
        total = found.at_goal
        if not found.by_sequence:
            if firings.frontier or firings.goals:
                raise LimitError(f"none was found among the {len(firings.firings):,} likeliest markings")
            self.notes["paths"] = "the goal cannot be reached"
        elif found.at_frontier > 1e-4 * total:
            total = max(total, float(subject.about(Probability(path)).check(1e-4)))
            self.notes["paths"] = (
                f"only the {len(firings.firings):,} likeliest markings were searched, so a sequence may "
                "be missing, and where repairs lead back from beyond them, the shares are too low"
            )
        ranked = sorted(found.by_sequence.items(), key=lambda entry: (-float(f"{entry[1]:.6e}"), entry[0]))
        return [
            {"steps": list(steps), "share": min(mass / total, 1.0)} for steps, mass in ranked[: self._top]
        ]

    def importance(self) -> list[dict[str, Any]]:
        self._require_activities()
        tree = self._net.tree
        if tree is not None and self._is_function_of_events(tree):
            found = self._static.importance()
        else:
            elasticities = importance.elasticities(self._subject, self._result)
            found = {name: {"elasticity": elasticity} for name, elasticity in elasticities.items()}
            if self._delays and tree is None:
                self.notes["importance"] = (
                    f"fixed delays have no rate: vary that of '{self._delays[0]}' in a sweep"
                )
            if tree is not None:
                self._add_event_measures(tree, found)
        ranked = sorted(found, key=lambda name: -float(f"{abs(found[name]['elasticity'] or 0):.6e}"))
        return [{"name": name, **found[name]} for name in ranked]

    def cut_sets(self) -> tuple[list[dict[str, Any]], int]:
        tree = self._net.tree
        assert tree is not None
        if not (tree.is_static and tree.is_coherent):
            raise UnsupportedError("the tree has negations" if tree.is_static else "the tree is dynamic")
        if self._gate is None:
            raise UnsupportedError("the formula's goal is not a gate of the tree")
        if isinstance(self._subject.query, MeanTime):
            self.notes["cut_sets"] = "their probabilities are those at the mean time to failure"
        return self._static.cut_sets(self._top)

    def _require_activities(self) -> None:
        if self._subject.specification.explicit is not None:
            raise UnsupportedError("a chain that is given as a matrix has no activities")

    def _add_event_measures(self, tree: FaultTree, found: dict[str, dict[str, Any]]) -> None:
        blank = dict.fromkeys(["birnbaum", "fussell_vesely", "raw", "rrw"])
        found |= {
            event.name: {"elasticity": None, **found.get(event.name, {}), **blank} for event in tree.events
        }
        if not isinstance(self._subject.query, Probability | Steady):
            self.notes["importance"] = (
                "Birnbaum's and the other measures need a probability: give a time (--time)"
            )
            return
        ranked = sorted(tree.events, key=lambda event: -abs(found[event.name]["elasticity"] or 0))
        count = importance.affordable_checks(self._result, len(ranked)) // 2
        if count < len(ranked):
            self.notes["importance"] = f"in a tree this large, only the first {count} events get all measures"
        try:
            value = float(self._subject.check(1e-9))
            for event in ranked[:count]:
                found[event.name] |= importance.conditioned(self._subject, event, value)
        except CslError as error:
            self.notes["importance"] = f"Birnbaum's and the other measures are not given: {error}"

    def _is_function_of_events(self, tree: FaultTree) -> bool:
        """Whether the value is the probability of a static gate over independent events, at one instant."""
        query, path = self._subject.query, self._arrival
        if not tree.is_static or self._gate is None or query != self._subject.asked.formula:
            return False
        if any(len(one.events) > 1 for one in tree.inspections):
            return False
        if isinstance(query, Steady):  # The means of periodic events do not multiply.
            return not self._delays
        if not isinstance(query, Probability) or path is None or query.path != path or path.stay != TRUE:
            return False
        window = self._subject.window(path)
        lasts = not tree.inspections and all(event.repair is None for event in tree.events)
        return window.start == window.end or (lasts and tree.is_coherent)

    @cached_property
    def _gate(self) -> str | None:
        tree, path = self._net.tree, self._arrival
        assert tree is not None
        resolve = self._subject.specification.resolve
        for label in self._net.labels if path else ():
            name = tree.top if label.name == TOP_LABEL else label.name
            if name in tree.elements and path and resolve(Property(None, name, label.value)) == path.goal:
                return name
        return None

    @cached_property
    def _static(self) -> StaticTree:
        tree, path = self._net.tree, self._arrival
        assert tree is not None and path is not None and self._gate is not None
        time: Expression | None = path.interval.end
        if isinstance(query := self._subject.query, MeanTime):
            mean = float(self._subject.about(query).check())
            time = Literal(Fraction(f"{mean:.7g}")) if mean < math.inf else None
        return StaticTree(self._subject, tree, self._gate, time)

    def _failed_events(self, firings: FiringGraph, state: int) -> Steps:
        marking, slots = firings.markings[state], firings.structure.slots
        return tuple(
            name for name, (variable, level) in self._failures.items() if marking[slots[variable]] >= level
        )

    @cached_property
    def _failures(self) -> dict[str, tuple[str, int]]:
        if (tree := self._net.tree) is None:
            return {}
        encoding = Encoding(tree)
        return {event.name: encoding.own_failure(event.name) for event in tree.events}
