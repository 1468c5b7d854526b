"""Deterministic delays as marks in a Markovian net, so that the ordinary explorer finds what they can do.

The result is no model of the net's timing, and is only for `translators.explorer.clocked` to read. Each
clock gets a variable for its status, and the root one for the mode, which is one of:

    TIMED       Exponential activities fire. For each clock that runs, a probe leads to its own mode.
    FIRING + n  Only the activity of clock n fires, at rate 1: the rates are its probabilities.
    STARTING    Some clocks are FRESH, and the only transition makes them RUNNING.
    below 0     A signal to the copies of a replica, in a vanishing marking.

An instantaneous activity above all others drops a clock in any marking that disables its activity, and
one below all others marks the clocks that start. The running copies of an activity share one clock. When
one of them fires, the others become DUE, and follow by a second clock that has no delay.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from scipy import sparse

from ctmc.control.frozen import frozen
from translators.expressions.building import all_of, any_of, apply, negated
from translators.expressions.nodes import ONE, ZERO, Aggregate, Expression, Literal, Name, Op, Reduction
from translators.expressions.traversal import names_in
from translators.net.inspection import activities_of, enabling_of, writes_in
from translators.net.nodes import (
    Activity,
    Assign,
    Delay,
    Distribution,
    Exponential,
    If,
    Instant,
    Net,
    Part,
    Statement,
    Variable,
)

MODE, _DUE_COPIES = "#mode", "#due"
TIMED, STARTING, FIRING = range(3)
_STARTED = -1
"""And below it, the signal that clock n has expired: -2 - n."""
IDLE, RUNNING, FRESH, DUE = range(4)


@frozen
class Clock:
    activity: Activity
    replicas: tuple[str, ...]
    """Around the activity, from the outermost."""
    status: str
    fires_when: int
    """RUNNING, or DUE for the second clock of a replicated activity."""

    @property
    def delay(self) -> Expression:
        assert isinstance(self.activity.timing, Delay)
        return self.activity.timing.parameters[0]

    def has(self, status: int) -> Expression:
        return _equals(self.status, status)

    def over_copies(self, reduction: Reduction, body: Expression) -> Expression:
        for replica in reversed(self.replicas):
            body = Aggregate(reduction, replica, body)
        return body


def has_clocks(net: Net) -> bool:
    return any(map(_is_deterministic, activities_of(net)))


def clocks_of(net: Net) -> list[Clock]:
    def within(part: Part, replicas: tuple[str, ...]) -> Iterator[Clock]:
        for number, activity in enumerate(part.activities):
            if _is_deterministic(activity):
                # A name alone may not tell activities apart.
                status = f"{activity.name}#{number}"
                for fires_when in (RUNNING, DUE) if replicas else (RUNNING,):
                    yield Clock(activity, replicas, status, fires_when)
        for replica in part.replicas:
            yield from within(replica.body, (*replicas, replica.name))

    return list(within(net.root, ()))


def commuting_groups(net: Net) -> list[int]:
    """For each clock. Neither a firing, nor what it sets off at once, touches what another group changes."""
    clocks = [clock.activity for clock in clocks_of(net)]
    timeless = clocks + [each for each in activities_of(net) if isinstance(each.timing, Instant)]
    written = {name: len(timeless) + place for place, name in enumerate(writes_in(tuple(timeless)))}
    links = sparse.lil_array((len(timeless) + len(written),) * 2, dtype=bool)
    for number, activity in enumerate(timeless):
        impulses = [one for each in net.rewards for one in each.impulses if one.action == activity.action]
        for name in (names_in((activity, *impulses)) | writes_in(activity).keys()) & written.keys():
            links[number, written[name]] = True
        if 0 < number < len(clocks) and activity is clocks[number - 1]:
            links[number, number - 1] = True
    return sparse.csgraph.connected_components(links, directed=False)[1][: len(clocks)].tolist()


def marked(net: Net) -> Net:
    priorities = dict.fromkeys(a.timing.priority for a in activities_of(net) if isinstance(a.timing, Instant))
    top, bottom = (apply(op, ZERO, ZERO, *priorities) for op in (Op.MAX, Op.MIN))
    clocks = clocks_of(net)
    has_copies = any(clock.replicas for clock in clocks)

    def priority(level: int) -> Instant:
        return Instant(apply(Op.ADD, top if level > 0 else bottom, Literal(level)))

    root = _marked(net.root, (), clocks, priority)
    started: list[Statement] = [_on(c.has(FRESH), _set(c.status, RUNNING)) for c in clocks if not c.replicas]
    started.append(_set(MODE, _STARTED if has_copies else TIMED))
    added = [_activity("#start", Exponential(ONE), _equals(MODE, STARTING), started)]
    for number, clock in enumerate(clocks):
        runs = all_of([_equals(MODE, TIMED), clock.over_copies(Reduction.ANY, clock.has(clock.fires_when))])
        added.append(_activity("#probe", Exponential(ONE), runs, [_set(MODE, FIRING + number)]))
    if has_copies:
        added.append(_activity("#resume", priority(1), apply(Op.LESS, Name(MODE), ZERO), [_set(MODE, TIMED)]))
    mode = Variable(MODE, lower=Literal(-1 - len(clocks)), upper=Literal(FIRING + len(clocks)))
    variables = (*root.variables, mode, Variable(_DUE_COPIES, upper=None if has_copies else ZERO))
    return replace(net, root=replace(root, variables=variables, activities=(*root.activities, *added)))


def _marked(
    part: Part, replicas: tuple[str, ...], clocks: Sequence[Clock], priority: Callable[[int], Instant]
) -> Part:
    activities = [
        replace(each, guard=all_of([_equals(MODE, TIMED), _equals(_DUE_COPIES, 0), each.guard]))
        if not isinstance(each.timing, Instant)
        else each
        for each in part.activities
        if not _is_deterministic(each)
    ]
    variables, drops, signals, starts = list(part.variables), [], [], []
    for number, clock in enumerate(clocks):
        if clock.replicas != replicas:
            continue
        activity, status = clock.activity, clock.status
        guard = all_of([_equals(MODE, FIRING + number), clock.has(clock.fires_when), activity.guard])
        expires = bool(replicas) and clock.fires_when == RUNNING
        after = [_set(status, IDLE), _set(MODE, -2 - number if expires else TIMED)]
        after += [_count_due(-1)] if clock.fires_when == DUE else []
        timing = Exponential(ONE, span=activity.timing.span)
        activities.append(replace(activity, timing=timing, guard=guard, effect=(*activity.effect, *after)))
        if clock.fires_when == DUE:
            continue
        variables.append(Variable(status, upper=Literal(DUE)))
        enabled = enabling_of(activity)
        dropped = all_of([negated(clock.has(IDLE)), negated(enabled)])
        drops.append(_on(dropped, _on(clock.has(DUE), _count_due(-1)), _set(status, IDLE)))
        starts.append(_on(all_of([clock.has(IDLE), enabled]), _set(status, FRESH), _set(MODE, STARTING)))
        if replicas:
            signals.append(_on(all_of([_equals(MODE, _STARTED), clock.has(FRESH)]), _set(status, RUNNING)))
            expired = all_of([_equals(MODE, -2 - number), clock.has(RUNNING)])
            signals.append(_on(expired, _set(status, DUE), _count_due(1)))
    for name, level, steps in ("#drop", 3, drops), ("#signal", 2, signals), ("#mark", -1, starts):
        if steps:
            activities.append(_activity(name, priority(level), any_of(s.condition for s in steps), steps))
    inner = (replace(r, body=_marked(r.body, (*replicas, r.name), clocks, priority)) for r in part.replicas)
    return replace(part, variables=tuple(variables), activities=tuple(activities), replicas=tuple(inner))


def _is_deterministic(activity: Activity) -> bool:
    return isinstance(activity.timing, Delay) and activity.timing.distribution is Distribution.DETERMINISTIC


def _activity(
    name: str, timing: Exponential | Instant, guard: Expression, effect: Sequence[Statement]
) -> Activity:
    return Activity(name, timing, guard, tuple(effect), action=name)


def _equals(variable: str, value: int) -> Expression:
    return apply(Op.EQUAL, Name(variable), Literal(value))


def _set(variable: str, value: int) -> Statement:
    return Assign(variable, Literal(value))


def _count_due(change: int) -> Statement:
    return Assign(_DUE_COPIES, apply(Op.ADD, Name(_DUE_COPIES), Literal(change)))


def _on(condition: Expression, *then: Statement) -> If:
    return If(condition, then)
