"""Generalised stochastic Petri nets, and the one place where they become a `Net`."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ctmc.control.frozen import frozen
from translators.expressions.building import all_of, any_of, apply, choose, least, times, total
from translators.expressions.nodes import ONE, TRUE, ZERO, Expression, Literal, Located, Name, Op
from translators.net.nodes import (
    Activity,
    Constant,
    Exponential,
    ImpulseReward,
    Instant,
    Net,
    Part,
    RateReward,
    Rewards,
    Timing,
    Update,
    Variable,
)
from translators.text.errors import InputError, did_you_mean
from translators.text.notes import remark

_NO_LIMIT = Literal(2**62)


@frozen
class PetriPlace(Located):
    name: str
    initial: Expression = ZERO
    capacity: Expression | None = None
    """A transition that would leave more tokens than this is not enabled."""


@frozen
class Arc(Located):
    place: str
    multiplicity: Expression = ONE
    """Sees the marking before the firing. Where it is 0, there is no arc."""


@frozen
class Transition(Located):
    name: str
    timing: Timing
    inputs: tuple[Arc, ...] = ()
    outputs: tuple[Arc, ...] = ()
    inhibitors: tuple[Arc, ...] = ()
    guard: Expression = TRUE
    servers: Expression | None = ONE
    """An exponential rate is multiplied by the enabling degree, up to this many. None is no limit."""


@frozen
class PetriNet(Located):
    places: tuple[PetriPlace, ...]
    transitions: tuple[Transition, ...]
    constants: tuple[Constant, ...] = ()


def to_net(gspn: PetriNet) -> Net:
    """The net, with a reward structure named after each place (its tokens) and transition (its firings)."""
    places = {place.name: place for place in gspn.places}
    variables = tuple(
        Variable(each.name, each.initial, upper=each.capacity, span=each.span) for each in gspn.places
    )
    activities = tuple(_activity(transition, places) for transition in gspn.transitions)
    tokens = [Rewards(name, rates=(RateReward(TRUE, Name(name)),)) for name in places]
    firings = [
        Rewards(each.name, impulses=(ImpulseReward(each.name, TRUE, ONE),)) for each in gspn.transitions
    ]
    return Net(Part(variables, activities), gspn.constants, rewards=(*tokens, *firings), span=gspn.span)


def is_positive(number: Expression) -> bool:
    """Whether that is plain from how it is written."""
    return isinstance(number, Literal) and number.value > 0


def as_in_greatspn(transition: Transition) -> Transition:
    """GreatSPN's solvers disable a transition whose weight, or an inhibitor arc's multiplicity, is 0."""
    numbers = [arc.multiplicity for arc in transition.inhibitors]
    numbers += [transition.timing.weight] if isinstance(transition.timing, Instant) else []
    for arc in transition.inhibitors:
        if not is_positive(arc.multiplicity):
            text = (
                f"where its multiplicity is 0, this inhibitor arc disables {transition.name}, "
                "as in GreatSPN's solvers; the editor's token game ignores it there"
            )
            remark(arc.span, "inhibitor", text, logging.WARNING if arc.multiplicity == ZERO else logging.INFO)
    nonzero = (apply(Op.UNEQUAL, number, ZERO) for number in numbers if not is_positive(number))
    return replace(transition, guard=all_of([transition.guard, *nonzero]))


def _activity(transition: Transition, places: Mapping[str, PetriPlace]) -> Activity:
    for arc in (*transition.inputs, *transition.outputs, *transition.inhibitors):
        if arc.place not in places:
            raise InputError(f"unknown place {arc.place!r}", arc.span, did_you_mean(arc.place, places))
    taken, given = _by_place(transition.inputs), _by_place(transition.outputs)
    after = {
        name: _after(Name(name, span=transition.span), taken.get(name, ZERO), given.get(name, ZERO))
        for name in taken | given
        if taken.get(name) != given.get(name)
    }
    guard = all_of(
        [
            *(apply(Op.AT_LEAST, Name(name), count) for name, count in taken.items()),
            *(_does_not_inhibit(arc) for arc in transition.inhibitors),
            transition.guard,
            *(
                apply(Op.AT_MOST, after[name], capacity)
                for name in given
                if name in after and (capacity := places[name].capacity)
            ),
        ]
    )
    timing = transition.timing
    if isinstance(timing, Exponential) and transition.servers != ONE:
        timing = replace(timing, rate=times(timing.rate, _busy_servers(taken, transition.servers)))
    effect = tuple(Update(name, value, span=transition.span) for name, value in after.items())
    return Activity(transition.name, timing, guard, effect, action=transition.name, span=transition.span)


def _by_place(arcs: Iterable[Arc]) -> dict[str, Expression]:
    """Parallel arcs add up."""
    counts: dict[str, list[Expression]] = {}
    for arc in arcs:
        if arc.multiplicity != ZERO:
            counts.setdefault(arc.place, []).append(arc.multiplicity)
    return {name: total(terms) for name, terms in counts.items()}


def _after(tokens: Expression, taken: Expression, given: Expression) -> Expression:
    return total([tokens if taken == ZERO else apply(Op.SUBTRACT, tokens, taken), given])


def _is_present(multiplicity: Expression) -> Expression:
    if isinstance(multiplicity, Literal):
        return Literal(multiplicity != ZERO)
    return apply(Op.UNEQUAL, multiplicity, ZERO)


def _does_not_inhibit(arc: Arc) -> Expression:
    return choose(_is_present(arc.multiplicity), apply(Op.LESS, Name(arc.place), arc.multiplicity), TRUE)


def _busy_servers(taken: Mapping[str, Expression], servers: Expression | None) -> Expression:
    """The enabling degree is how often the input arcs could be served at once; without any, it is 1."""
    if not taken:
        return ONE
    degrees = [
        choose(
            _is_present(count),
            Name(name) if count == ONE else apply(Op.QUOTIENT, Name(name), count),
            _NO_LIMIT,
        )
        for name, count in taken.items()
    ]
    present = [_is_present(count) for count in taken.values()]
    degree = choose(TRUE if TRUE in present else any_of(present), least(degrees), ONE)
    return degree if servers is None else least([degree, servers])
