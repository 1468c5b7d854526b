"""Guards sorted by the values that they test, as a database indexes rows.

A generated model has a command for each of thousands of values of a few variables, and in any marking nearly
all of them are disabled. An index finds the others without trying each.
"""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ctmc.control.frozen import frozen
from translators.expressions.building import any_of, apply, as_double, conjuncts_of, total
from translators.expressions.nodes import TRUE, ZERO, Apply, Expression, Literal, Name, Op, Type, Value
from translators.expressions.operators import ORDERINGS
from translators.net.inspection import variable_types
from translators.net.nodes import ImpulseReward, Net, RateReward, Rewards

Item = TypeVar("Item", bound=RateReward | ImpulseReward)

LEAST_INDEXED = 64
"""Fewer guards than this are tried one by one."""
_MOST_REPEATED = 8
_LEAST_IN_A_GROUP = 16
_INFALLIBLE = {*ORDERINGS, Op.EQUAL, Op.UNEQUAL, Op.NOT}


@frozen
class GuardGroup:
    variables: tuple[str, ...]
    members: dict[tuple[int, ...], list[int]]
    """The positions of the guards that can hold only where the variables have these values."""


def index_guards(
    guards: Sequence[Expression], variables: Container[str], constants: Mapping[str, Value]
) -> tuple[list[GuardGroup], list[int]]:
    """The groups, and the positions of the guards that are in none."""
    rest = list(range(len(guards)))
    if len(guards) < LEAST_INDEXED:
        return [], rest
    tests = [_required_values(guard, variables, constants) for guard in guards]
    groups = _grouped(rest, [tuple(sorted(each)) for each in tests], tests)
    # What remains may still share its most often tested variable.
    rest = _outside(groups, rest)
    uses = Counter(name for position in rest for name in tests[position])
    groups += _grouped(
        rest, [(max(tests[p], key=uses.__getitem__),) if tests[p] else () for p in rest], tests
    )
    return groups, _outside(groups, rest)


def dominant(sizes: Sequence[int]) -> int | None:
    """Among parties that synchronise, one with so many commands that each had better be an activity.

    They can then be indexed, at the price of repeating the few commands of the other parties.
    """
    largest = max(sizes)
    return (
        sizes.index(largest) if largest >= LEAST_INDEXED and sum(sizes) - largest <= _MOST_REPEATED else None
    )


def cannot_fail(condition: Expression) -> bool:
    if isinstance(condition, Apply):
        return condition.op in _INFALLIBLE and all(map(cannot_fail, condition.operands))
    return isinstance(condition, Name | Literal)


def with_searches(net: Net) -> Net:
    """Thousands of reward items such as `s=5 : 2;`, or of alternatives in a label, become a binary search."""
    integers = {name for name, kind in variable_types(net).items() if kind is Type.INT}
    labels = tuple(replace(label, value=_alternatives(label.value, integers)) for label in net.labels)
    return replace(net, labels=labels, rewards=tuple(_rewards(each, integers) for each in net.rewards))


def _alternatives(condition: Expression, integers: set[str]) -> Expression:
    options = condition.operands if isinstance(condition, Apply) and condition.op is Op.OR else ()
    groups, rest = index_guards(options, integers, {})
    # The search changes their order, which matters only if one can fail.
    if not groups or not all(cannot_fail(part) for option in options for part in conjuncts_of(option)):
        return condition
    searches = [_search(group, lambda found: any_of(options[p] for p in found)) for group in groups]
    return replace(any_of([*searches, *(options[position] for position in rest)]), span=condition.span)


def _rewards(rewards: Rewards, integers: set[str]) -> Rewards:
    by_firing: dict[tuple[str, str | None], list[ImpulseReward]] = {}
    for impulse in rewards.impulses:
        by_firing.setdefault((impulse.action, impulse.case), []).append(impulse)
    impulses = [item for same in by_firing.values() for item in _items(same, integers)]
    if len(impulses) < len(rewards.impulses):
        rewards = replace(rewards, impulses=tuple(impulses))
    return replace(rewards, rates=tuple(_items(rewards.rates, integers)))


def _items(items: Sequence[Item], integers: set[str]) -> list[Item]:
    def earned(found: list[int]) -> Expression:
        return total(apply(Op.IF, items[p].guard, as_double(items[p].value), ZERO) for p in found)

    groups, rest = index_guards([item.guard for item in items], integers, {})
    return [replace(items[0], guard=TRUE, value=_search(g, earned)) for g in groups] + [
        items[p] for p in rest
    ]


def _search(group: GuardGroup, leaf: Callable[[list[int]], Expression]) -> Expression:
    """`leaf` gets the only guards that can hold, and must still test them."""

    def among(keys: list[tuple[int, ...]]) -> Expression:
        if len(keys) == 1:
            return leaf(group.members[keys[0]])
        column = next(
            n for n, (first, last) in enumerate(zip(keys[0], keys[-1], strict=True)) if first != last
        )
        pivot = max(keys[len(keys) // 2][column], keys[0][column] + 1)
        below = sum(key[column] < pivot for key in keys)
        test = apply(Op.LESS, Name(group.variables[column]), Literal(pivot))
        return apply(Op.IF, test, among(keys[:below]), among(keys[below:]))

    return among(sorted(group.members))


def _required_values(
    guard: Expression, variables: Container[str], constants: Mapping[str, Value]
) -> dict[str, int]:
    """Only those tested before anything that can fail, so that skipping the guard hides no error."""
    found: dict[str, int] = {}
    for condition in conjuncts_of(guard):
        if isinstance(condition, Apply) and condition.op is Op.EQUAL:
            left, right = condition.operands
            if not (isinstance(left, Name) and left.name in variables):
                left, right = right, left
            value: object = right.value if isinstance(right, Literal) else None
            value = constants.get(right.name) if isinstance(right, Name) else value
            if isinstance(value, int) and isinstance(left, Name) and left.name in variables:
                found[left.name] = int(value)
                continue
        negated = isinstance(condition, Apply) and condition.op is Op.NOT
        flag = condition.operands[0] if isinstance(condition, Apply) and negated else condition
        if isinstance(flag, Name) and flag.name in variables:
            found[flag.name] = int(not negated)
        elif not cannot_fail(condition):
            break
    return found


def _grouped(
    positions: list[int], keys: list[tuple[str, ...]], tests: list[dict[str, int]]
) -> list[GuardGroup]:
    groups: dict[tuple[str, ...], dict[tuple[int, ...], list[int]]] = {}
    for position, names in zip(positions, keys, strict=True):
        values = tuple([tests[position][name] for name in names])
        groups.setdefault(names, {}).setdefault(values, []).append(position)
    return [
        GuardGroup(names, members)
        for names, members in groups.items()
        if len(members) > 2 and sum(map(len, members.values())) >= _LEAST_IN_A_GROUP
    ]


def _outside(groups: list[GuardGroup], positions: list[int]) -> list[int]:
    taken = {position for group in groups for members in group.members.values() for position in members}
    return [position for position in positions if position not in taken]
