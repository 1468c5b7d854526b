"""What can influence what in a net: its cones of influence, and its independent parts.

A *unit* is a variable of the root, or a replica with all that is inside it. An *actor* is an activity of the
root, or again a replica. A set of actors is closed if no other actor writes a unit that they touch. Whatever
the others do then, in no time or in some, the same actors of the set stay enabled, at the same rates, weights
and priorities. So the set runs as it would alone, and closed sets that share no written unit are independent.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import TypeVar

from ctmc.control.frozen import frozen
from translators.expressions.nodes import Aggregate, Apply, Literal, Located, Name
from translators.expressions.traversal import branches_of
from translators.net.nodes import Activity, Assign, BoundNet, Part, Replica, Rewards, Update, Variable
from translators.net.observers import is_observer

Item = TypeVar("Item", bound=Hashable)
_NOTHING: frozenset[str] = frozenset()
_BRANCHING = (Located, tuple)


def declared_in(replica: Replica) -> list[str]:
    """The variables and replicas inside it, at any depth."""
    parts = list(replica.body.parts())
    return [one.name for p in parts for one in p.variables] + [one.name for p in parts for one in p.replicas]


def connected(groups: Iterable[Collection[Item]]) -> list[list[Item]]:
    """The items of the groups, with all that share a group in one list."""
    homes: dict[Item, list[Item]] = {}
    for group in groups:
        joined: list[Item] = []
        for item in group:
            if (home := homes.setdefault(item, [item])) is not joined:
                smaller, joined = sorted((joined, home), key=len)
                joined += smaller
                homes.update(dict.fromkeys(smaller, joined))
    return list({id(home): home for home in homes.values()}.values())


@frozen
class _Actor:
    node: Activity | Replica
    touches: frozenset[str]
    writes: frozenset[str]


class Dependencies:
    def __init__(self, bound: BoundNet) -> None:
        self.bound = bound
        root = bound.net.root
        self._declared: dict[str, Variable | Replica] = {one.name: one for one in root.variables}
        self._declared |= {one.name: one for one in root.replicas}
        self._position = {name: position for position, name in enumerate(self._declared)}
        self._unit = {name: name for name in self._declared}
        self._unit |= {name: one.name for one in root.replicas for name in declared_in(one)}
        self._constants = {constant.name: constant for constant in bound.net.constants}
        self._mentions: dict[int, tuple[object, frozenset[str], frozenset[str]]] = {}
        self._actors = [self._actor(node) for node in root.activities]
        self._actors += [self._actor(node) for node in root.replicas]
        self._writers: dict[str, list[int]] = defaultdict(list)
        self._performers: dict[str, list[int]] = defaultdict(list)
        for number, actor in enumerate(self._actors):
            for unit in actor.writes:
                self._writers[unit].append(number)
            parts = actor.node.body.parts() if isinstance(actor.node, Replica) else [Part((), (actor.node,))]
            for action in {activity.action for part in parts for activity in part.activities}:
                self._performers[action].append(number)

    def units_in(self, tree: object) -> frozenset[str]:
        return frozenset(self._unit[name] for name in self._names(tree)[0] if name in self._unit)

    def performers(self, action: str) -> list[Activity | Replica]:
        return [self._actors[number].node for number in self._performers.get(action, ())]

    def cone(self, units: Iterable[str]) -> set[str]:
        """These units, and all that can influence them."""
        found, seen = set(units), set()
        pending = list(found)
        while pending:
            for number in self._writers.get(pending.pop(), ()):
                if number not in seen:
                    seen.add(number)
                    pending += (new := self._actors[number].touches - found)
                    found |= new
        return found

    def parts(self, units: Iterable[str] | None = None) -> list[list[str]]:
        """The cone of these units, or the whole net but for its observers, in independent parts.

        A variable that nothing writes connects nothing, and is a part only if it is among the given units.
        """
        given = set(filterfalse(is_observer, self._writers) if units is None else units)
        cone = self.cone(given)
        groups: list[Collection[str]] = [[unit] for unit in given]
        groups += [actor.touches & self._writers.keys() for actor in self._actors if actor.writes & cone]
        parts = [sorted(part, key=self._position.__getitem__) for part in connected(groups)]
        return sorted(parts, key=lambda part: self._position[part[0]])

    def subnet(self, units: Iterable[str], rewards: Sequence[Rewards] = ()) -> BoundNet:
        """The net of the units' cone, with these rewards."""
        acting = {
            number
            for each in rewards
            for one in each.impulses
            for number in self._performers.get(one.action, ())
        }
        touched = (unit for number in acting for unit in self._actors[number].touches)
        kept = sorted(
            self.cone({*units, *touched, *self.units_in(tuple(rewards))}), key=self._position.__getitem__
        )
        acting.update(number for unit in kept for number in self._writers.get(unit, ()))
        actors, declared = [self._actors[n].node for n in sorted(acting)], [self._declared[u] for u in kept]
        root = replace(
            self.bound.net.root,
            variables=tuple(one for one in declared if not isinstance(one, Replica)),
            activities=tuple(one for one in actors if isinstance(one, Activity)),
            replicas=tuple(one for one in declared if isinstance(one, Replica)),
        )
        needed = self._constants_behind((root, tuple(rewards)))
        constants = tuple(self._constants[name] for name in needed)
        net = replace(
            self.bound.net, root=root, constants=constants, rewards=tuple(rewards), formulas=(), labels=()
        )
        values = {name: self.bound.constants[name] for name in needed if name in self.bound.constants}
        return replace(self.bound, net=net, constants=values)

    def _constants_behind(self, tree: object) -> list[str]:
        found: set[str] = set()
        pending = [tree]
        while pending:
            new = {name for name in self._names(pending.pop())[0] if name in self._constants} - found
            found |= new
            pending += [self._constants[name].value for name in new]
        return sorted(found)

    def _actor(self, node: Activity | Replica) -> _Actor:
        own = {node.name} if isinstance(node, Replica) else _NOTHING
        writes = frozenset(self._unit[name] for name in self._names(node)[1]) | own
        return _Actor(node, self.units_in(node) | own, writes)

    def _names(self, tree: object) -> tuple[frozenset[str], frozenset[str]]:
        """All that it mentions, and those that it writes."""
        if isinstance(tree, Name):
            return frozenset([tree.name]), _NOTHING
        if not isinstance(tree, _BRANCHING):
            return _NOTHING, _NOTHING
        if id(tree) not in self._mentions:
            writes = {tree.variable} if isinstance(tree, (Assign, Update)) else set()
            mentions = {tree.replica} if isinstance(tree, Aggregate) else set(writes)
            for branch in tree.operands if type(tree) is Apply else branches_of(tree):
                if type(branch) is Name:
                    mentions.add(branch.name)
                elif type(branch) is not Literal and isinstance(branch, _BRANCHING) and branch:
                    below = self._names(branch)
                    mentions |= below[0]
                    writes |= below[1]
            self._mentions[id(tree)] = tree, frozenset(mentions), frozenset(writes) if writes else _NOTHING
        return self._mentions[id(tree)][1:]
