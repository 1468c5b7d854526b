"""An atomic SAN: its places, and its activities once the places have been given variables."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property

from ctmc.control.frozen import frozen
from translators.expressions.building import all_of, apply
from translators.expressions.nodes import ONE, ZERO, Expression, Name, Op, Type
from translators.net.inspection import writes_in
from translators.net.nodes import (
    Activity,
    Assign,
    Case,
    Choice,
    Statement,
)
from translators.readers.mobius.c_code import statements_of, value_of, without_temporaries
from translators.readers.mobius.c_expressions import CScope, CVariable, is_temporary
from translators.readers.mobius.c_values import Value
from translators.readers.mobius.dump import Field, panel_nodes
from translators.readers.mobius.timing import case_probabilities, timing_of
from translators.text.errors import InputError, did_you_mean

_ROLES = {
    "PlacePanelObject": "place",
    "ExtendedPlacePanelObject": "place",
    "InputGatePanelObject": "input gate",
    "OutputGatePanelObject": "output gate",
    "TimedActivityPanelObject": "activity",
    "InstantaneousActivityPanelObject": "activity",
}
_INPUTS = {("place", "activity"), ("input gate", "activity")}
_OUTPUTS = {("activity", "place"), ("activity", "output gate")}
_CASE_SPACING = 12
_CASE_MARGIN = 2


@frozen
class _Wiring:
    inputs: list[str]
    outputs: list[list[str]]
    """By case."""


class Atomic:
    def __init__(self, name: str, dump: Field) -> None:
        self.name = name
        self.dump = dump
        panel = dump.first("BasePanelClass")
        self._nodes = panel_nodes(panel, _ROLES, "in a SAN is not supported")
        self._edges = [item for item in panel.items if item.kind == "BaseEdgeClass"]
        self.places = self._with_role("place")

    def _with_role(self, role: str) -> dict[str, Field]:
        return {name: node for name, node in self._nodes.items() if _ROLES[node.kind] == role}

    def scope(self, places: Mapping[str, CVariable], globals: Mapping[str, Value]) -> CScope:
        def place(path: Sequence[str]) -> CVariable:
            name = "->".join(path)
            if name not in places:
                raise InputError(f"{self.name} has no place {name!r}", hint=did_you_mean(name, places))
            return places[name]

        return CScope(globals, place)

    def activities(self, scope: CScope, prefix: str) -> list[Activity]:
        return [self._activity(name, wiring, scope, prefix + name) for name, wiring in self._wiring.items()]

    @cached_property
    def _wiring(self) -> dict[str, _Wiring]:
        wiring = {
            name: _Wiring([], [[] for _ in range(_number_of_cases(node))])
            for name, node in self._with_role("activity").items()
        }
        for edge in self._edges:
            start, finish = self._end(edge["StartVertex"]), self._end(edge["FinishVertex"])
            roles = _ROLES[self._nodes[start].kind], _ROLES[self._nodes[finish].kind]
            if roles in _INPUTS:
                wiring[finish].inputs.append(start)
            elif roles in _OUTPUTS:
                cases = wiring[start].outputs
                cases[self._case_of(edge, start, len(cases))].append(finish)
            elif "activity" in roles or roles.count("place") != 1:
                # An edge between a place and a gate is mere decoration, but any other is a mistake.
                raise InputError(
                    f"an edge cannot lead from the {roles[0]} {start} to the {roles[1]} {finish}", edge.span
                )
        return wiring

    def _end(self, vertex: Field) -> str:
        if vertex.text not in self._nodes:
            raise InputError(
                f"{self.name} has no node {vertex.text!r}",
                vertex.span,
                did_you_mean(vertex.text, self._nodes),
            )
        return vertex.text

    def _case_of(self, edge: Field, activity: str, count: int) -> int:
        """The file does not say. Cases are drawn from top to bottom, so where the edge starts tells."""
        if count == 1:
            return 0
        offset = edge["PointList"]["y"].integer - self._nodes[activity]["CenterPoint"]["y"].integer
        from_top = offset + count * _CASE_SPACING // 2

        def case_at(height: int) -> int:
            return min(max(height // _CASE_SPACING, 0), count - 1)

        borderline = case_at(from_top - _CASE_MARGIN) != case_at(from_top + _CASE_MARGIN)
        if borderline or not -_CASE_SPACING <= from_top <= (count + 1) * _CASE_SPACING:
            logging.getLogger("cslcheck").warning(
                "%s: the case of the edge from %s to %s is ambiguous; taking case %d. "
                "To be sure, draw it again from the middle of its case",
                edge.span,
                activity,
                edge["FinishVertex"].text,
                case_at(from_top) + 1,
            )
        return case_at(from_top)

    def _activity(self, name: str, wiring: _Wiring, scope: CScope, full_name: str) -> Activity:
        node = self._nodes[name]
        guard = all_of(self._condition(each, scope) for each in wiring.inputs)
        common = self._effect(wiring.inputs, Op.SUBTRACT, scope)
        effects = [self._effect(outputs, Op.ADD, scope) for outputs in wiring.outputs]
        if len(effects) == 1 or any(map(is_temporary, writes_in((common, *effects)))):
            common, effects = (), [without_temporaries(common + effect) for effect in effects]
        timing = timing_of(name, node, scope)
        if len(effects) == 1:
            return Activity(full_name, timing, guard, effects[0], action=full_name, span=node.span)
        codes = node.listed("CaseDistributions")[: len(effects)]
        weights = [
            value_of(code, scope, Type.DOUBLE, f"case {n} of {name}") for n, code in enumerate(codes, 1)
        ]
        cases = tuple(
            Case(probability, effects[n], name=f"case{n + 1}", span=codes[n].span)
            for n, probability in enumerate(case_probabilities(name, weights, node.span))
        )
        return Activity(
            full_name, timing, guard, common, (Choice(cases, span=node.span),), full_name, span=node.span
        )

    def _tokens(self, place: str, scope: CScope) -> Name:
        storage, span = scope.place([place]), self._nodes[place].span
        if storage.is_array:
            raise InputError(f"the array {place} cannot have an arc to or from an activity", span)
        return Name(storage.variables[0], span=span)

    def _condition(self, name: str, scope: CScope) -> Expression:
        if name in self.places:
            return apply(Op.GREATER, self._tokens(name, scope), ZERO)
        predicate = self._nodes[name]["Predicate"]
        if not predicate.text:
            raise InputError(f"the input gate {name} has no predicate", predicate.span)
        return value_of(predicate, scope, Type.BOOL, f"the predicate of the input gate {name}")

    def _effect(self, nodes: list[str], change: Op, scope: CScope) -> tuple[Statement, ...]:
        """As in the code that Möbius generates, gates run before arcs."""
        effect: list[Statement] = []
        for name in nodes:
            if name not in self.places:
                gate = self._nodes[name]
                effect += statements_of(
                    gate["Function"], scope, f"the function of the {_ROLES[gate.kind]} {name}"
                )
        arcs = [self._tokens(name, scope) for name in nodes if name in self.places]
        return (*effect, *(Assign(place.name, apply(change, place, ONE), span=place.span) for place in arcs))


def _number_of_cases(activity: Field) -> int:
    count = activity["NumberOfCases"].integer
    if count > 1 and len(activity.listed("CaseDistributions")) < count:
        raise InputError(f"{activity['Name'].text} has {count} cases, but fewer probabilities", activity.span)
    return max(count, 1)
