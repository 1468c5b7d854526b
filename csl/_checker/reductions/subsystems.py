"""The nets of independent parts. Parts that differ only in their names share one."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from csl._checker.spaces import Spaces
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics.arrays import Mask
from translators.explorer import Exploration
from translators.expressions.nodes import ONE, Expression, Name
from translators.net.inspection import activities_of, has_delays
from translators.net.nodes import BoundNet, Delay, Exponential, Part, Replica, Rewards
from translators.reductions.shapes import Shapes
from translators.reductions.slicing import Dependencies
from translators.reductions.symmetry import with_counts
from translators.reductions.trends import Trends
from translators.statespace.space import StateSpace

SMALL_PART, LARGE_PART = 2_000, 500_000
"""States. A small part is always explored, and a large one only where its chain is needed."""
_STATES_FOR_A_COPY = 100


class IrreducibleError(Exception):
    """The query cannot be answered part by part."""


@frozen(eq=False)
class Observed:
    """A whole chain, and the values of some expressions in its states."""

    space: StateSpace
    stopped: Mask
    columns: list[NDArray]
    methods: tuple[str, ...] = ()


class Subsystem:
    def __init__(self, bound: BoundNet) -> None:
        self.bound = bound
        self.spaces = Spaces(bound)
        self.clocked = has_delays(bound.net)
        self._small: dict[Expression | None, StateSpace | None] = {}
        self._observed: dict[Hashable, Observed | None] = {}

    @cached_property
    def trends(self) -> Trends:
        return Trends(self.bound)

    def observe(
        self, stop: Expression | None, expressions: tuple[Expression, ...], options: Options, *, large: bool
    ) -> Observed | None:
        """None if there are too many states. The chain of a clocked one tells only what can happen."""
        if stop not in self._small:
            self._small[stop] = _explored(self.bound, stop, SMALL_PART, options)
        space, key = self._small[stop], (stop, expressions)
        if space is None and not large:
            return None
        if key not in self._observed:
            methods: tuple[str, ...] = ()
            if space is None:
                from translators.trees.lumping import lumped

                bound = self.bound
                if smaller := lumped(bound.net, [*expressions, *filter(None, [stop])]):
                    bound, methods = replace(bound, net=smaller), ("tree lumping",)
                elif counted := with_counts(bound, key):
                    (bound, (stop, expressions)), methods = counted, ("symmetry",)
                space = _explored(bound, stop, LARGE_PART, options)
            self._observed[key] = _observed(space, stop, expressions, methods) if space else None
        return self._observed[key]


def _observed(
    space: StateSpace, stop: Expression | None, expressions: Sequence[Expression], methods: tuple[str, ...]
) -> Observed:
    stopped = np.zeros(space.chain.size, bool) if stop is None else space.markings.evaluate(stop, {})
    return Observed(space, stopped, [space.markings.evaluate(one, {}) for one in expressions], methods)


def _explored(bound: BoundNet, stop: Expression | None, most: int, options: Options) -> StateSpace | None:
    bound = replace(bound, net=replace(bound.net, root=_without_clocks(bound.net.root)))
    exploration = Exploration(bound, options, stop=() if stop is None else (stop,), impulses=False)
    return exploration.snapshot() if exploration.run(most) else None


def _without_clocks(part: Part) -> Part:
    """Exponential delays can end in any order."""
    return replace(
        part,
        activities=tuple(
            replace(one, timing=Exponential(ONE)) if isinstance(one.timing, Delay) else one
            for one in part.activities
        ),
        replicas=tuple(replace(one, body=_without_clocks(one.body)) for one in part.replicas),
    )


class Subsystems:
    """Those of one net."""

    def __init__(self, dependencies: Dependencies) -> None:
        self.dependencies = dependencies
        self._shapes = Shapes(dependencies.bound.net)
        self._known: dict[int, Subsystem] = {}

    def has_many_counts(self, replica: Replica, count: int, options: Options) -> bool:
        """Whether its chain of counts costs more than its copies do as parts."""
        bound = self.dependencies.subnet([replica.name])
        root = replace(bound.net.root, replicas=(replace(replica, count=ONE),))
        one = _explored(replace(bound, net=replace(bound.net, root=root)), None, SMALL_PART, options)
        return one is None or math.comb(count + one.chain.size - 1, count) > _STATES_FOR_A_COPY * count

    def get(self, units: Sequence[str], rewards: Sequence[Rewards] = ()) -> tuple[Subsystem, dict[str, Name]]:
        """The subsystem that does what these units do, and its name for each of their variables."""
        bound = self.dependencies.subnet(units, rewards)
        names = [variable.name for variable in bound.net.root.variables]
        earned = tuple(
            (
                one.rates,
                tuple(
                    tuple(i for i in one.impulses if i.action == a.action) for a in activities_of(bound.net)
                ),
            )
            for one in rewards
        )
        shape = self._shapes.of((bound.net.root, earned), {name: number for number, name in enumerate(names)})
        if shape not in self._known:
            self._known[shape] = Subsystem(bound)
        twins = zip(names, self._known[shape].bound.net.root.variables, strict=True)
        return self._known[shape], {name: Name(twin.name) for name, twin in twins if name != twin.name}
