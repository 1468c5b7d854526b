"""Edges and synchronisation vectors, as the steps that the system can take."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

from ctmc.control.frozen import frozen
from translators.expressions.building import (
    all_of,
    any_of,
    apply,
    choose,
    insisting,
    is_number,
    negated,
    times,
    total,
)
from translators.expressions.nodes import ONE, TRUE, ZERO, Apply, Expression, Literal, Op
from translators.net.guard_index import dominant
from translators.readers.jani.declarations import AutomatonInstance, Declarations
from translators.readers.jani.document import JsonObject
from translators.readers.jani.outcomes import Assignment, EdgeOutcome, independent
from translators.text.errors import InputError, UnsupportedError, did_you_mean
from translators.text.source import Span

_PROBABILITY_SLACK = Fraction(1, 10**6)
_BAD_SUM = "the probabilities of this edge's destinations do not sum to 1"


@frozen
class GlobalEdge:
    """Takes one outcome from each group, at `rate` times their weights."""

    name: str
    guard: Expression
    rate: Expression
    groups: tuple[tuple[EdgeOutcome, ...], ...]
    probabilistic: bool
    span: Span


@frozen
class _Edge:
    name: str
    guard: Expression
    rate: Expression
    destinations: tuple[EdgeOutcome, ...]
    span: Span

    @cached_property
    def shares(self) -> tuple[Expression, ...] | None:
        """The rate of each destination, if all probabilities are written as `share / rate` or are 1."""
        shares = []
        for destination in self.destinations:
            probability = destination.weight
            if (
                isinstance(probability, Apply)
                and probability.op is Op.DIVIDE
                and probability.operands[1] == self.rate
            ):
                shares.append(probability.operands[0])
            elif is_number(probability, 1) and len(self.destinations) == 1:
                shares.append(self.rate)
            else:
                return None
        return tuple(shares)

    def outcomes(self, guard: Expression) -> tuple[EdgeOutcome, ...]:
        idle = apply(Op.EQUAL, self.rate, ZERO)
        weights = [each.weight for each in self.destinations]
        if not all(isinstance(weight, Literal) for weight in weights):
            gap = apply(Op.ABS, apply(Op.SUBTRACT, total(weights), ONE))
            fits = apply(Op.AT_MOST, gap, Literal(_PROBABILITY_SLACK))
            weights[0] = insisting(fits, weights[0], _BAD_SUM, self.span)
        rates = self.shares or [choose(idle, ZERO, times(self.rate, weight)) for weight in weights]
        return tuple(
            EdgeOutcome(destination.name, guard, rate, destination.assignments, destination.span)
            for destination, rate in zip(self.destinations, rates, strict=True)
        )

    def alone(self) -> GlobalEdge:
        if self.shares:
            return GlobalEdge(self.name, self.guard, ONE, (self.outcomes(TRUE),), False, self.span)
        return GlobalEdge(self.name, self.guard, self.rate, (self.destinations,), True, self.span)


def system_steps(model: JsonObject, known: Declarations) -> Iterator[GlobalEdge]:
    actions = model.by_name("actions")
    edges = [_edges_by_action(instance, known, actions) for instance in known.instances]
    vectors = model["system"].objects("syncs")
    uncomposed = len(edges) == 1 and not vectors
    for by_action in edges:
        for action, same in by_action.items():
            if action is None or uncomposed:
                yield from (edge.alone() for edge in same)
    for number, vector in enumerate(vectors, 1):
        yield from _synchronised(vector, number, edges, actions)
    if not uncomposed:
        _warn_of_blocked(known.instances, edges, vectors)


def _declared(action: object, actions: dict[str, JsonObject], span: Span) -> str:
    if not isinstance(action, str):
        raise InputError("the name of an action must be a string", span)
    if action not in actions:
        raise InputError(f"unknown action {action!r}", span, did_you_mean(action, actions))
    return action


def _edges_by_action(
    instance: AutomatonInstance, known: Declarations, actions: dict[str, JsonObject]
) -> dict[str | None, list[_Edge]]:
    edges: dict[str | None, list[_Edge]] = {}
    for number, node in enumerate(instance.automaton.objects("edges"), 1):
        action = _declared(node["action"], actions, node.span) if "action" in node else None
        edges.setdefault(action, []).append(_edge(f"{instance.name}.edge{number}", node, instance, known))
    span = instance.automaton.span
    for action in dict.fromkeys(instance.input_enabled):
        same = edges.setdefault(_declared(action, actions, span), [])
        name, guard = f"{instance.name}.ignore.{action}", negated(any_of(edge.guard for edge in same))
        same.append(_Edge(name, guard, ONE, (EdgeOutcome(name, TRUE, ONE, (), span),), span))
    return edges


def _edge(name: str, node: JsonObject, instance: AutomatonInstance, known: Declarations) -> _Edge:
    if "priority" in node:
        raise UnsupportedError("JANI's edge priorities are not supported", node.span)
    node.allow_only("location", "action", "rate", "guard", "destinations", "assignments")
    if "rate" not in node:
        raise InputError("this edge has no rate, which every edge of a CTMC needs", node.span)
    here = instance.is_at(node.required("location", str), node)
    guard = all_of([here, known.for_state(instance.scope.wrapped(node, "guard", TRUE))])
    rate = known.for_state(instance.scope.wrapped(node, "rate", ONE))
    destinations = tuple(
        _destination(f"{name}.{number}", destination, node, instance, known)
        for number, destination in enumerate(node.objects("destinations"), 1)
    )
    written = [each.weight.value for each in destinations if isinstance(each.weight, Literal)]
    if len(written) == len(destinations) and abs(Fraction(sum(written)) - 1) > _PROBABILITY_SLACK:
        raise InputError(_BAD_SUM, node.span)
    return _Edge(name, guard, rate, destinations, node.span)


def _destination(
    name: str, node: JsonObject, edge: JsonObject, instance: AutomatonInstance, known: Declarations
) -> EdgeOutcome:
    node.allow_only("location", "probability", "assignments")
    assignments = []
    for each in [*edge.objects("assignments"), *node.objects("assignments")]:
        each.allow_only("ref", "value", "index")
        assignments += [
            Assignment(each.optional("index", 0), variable, value, each.span, condition)
            for variable, value, condition in known.targets(each, instance.scope)
        ]
    target = instance.number_of(node.required("location", str), node)
    if instance.location and node["location"] != edge["location"]:
        assignments.append(Assignment(0, instance.location.name, Literal(target), node.span))
    probability = known.for_state(instance.scope.wrapped(node, "probability", ONE))
    return EdgeOutcome(name, TRUE, probability, tuple(assignments), node.span)


def _synchronised(
    vector: JsonObject,
    number: int,
    edges: list[dict[str | None, list[_Edge]]],
    actions: dict[str, JsonObject],
) -> Iterator[GlobalEdge]:
    vector.allow_only("synchronise", "result")
    entries = vector.required("synchronise", list)
    if len(entries) != len(edges):
        raise InputError(f"this vector has {len(entries)} entries for {len(edges)} automata", vector.span)
    parties = [
        by_action.get(_declared(action, actions, vector.span), [])
        for action, by_action in zip(entries, edges, strict=True)
        if action is not None
    ]
    if len(parties) == 1:
        yield from (edge.alone() for edge in parties[0])
    elif parties and all(parties):
        groups = [
            tuple(outcome for edge in party for outcome in edge.outcomes(edge.guard)) for party in parties
        ]
        name = vector.optional("result", f"sync{number}")
        if (large := dominant(list(map(len, parties)))) is None:
            yield GlobalEdge(name, TRUE, ONE, independent(groups, vector.span), False, vector.span)
            return
        for edge in parties[large]:
            groups[large] = edge.outcomes(TRUE)
            yield GlobalEdge(name, edge.guard, ONE, independent(groups, vector.span), False, vector.span)


def _warn_of_blocked(
    instances: list[AutomatonInstance], edges: list[dict[str | None, list[_Edge]]], vectors: list[JsonObject]
) -> None:
    for position, (instance, by_action) in enumerate(zip(instances, edges, strict=True)):
        used = {None, *(vector["synchronise"][position] for vector in vectors)}
        if blocked := [repr(action) for action in by_action if action not in used]:
            logging.getLogger("cslcheck").warning(
                "%s never takes its edges with the action %s: no synchronisation vector names it",
                instance.name,
                ", ".join(blocked),
            )
