"""Which part of the chain a query needs, and the parts built so far."""

from collections import OrderedDict
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import TypeAlias, assert_never

from csl._formulas.kinds import is_propositional, structure_of
from csl._formulas.nodes import (
    Cumulative,
    Instantaneous,
    LongRun,
    Ltl,
    MeanTime,
    Next,
    Path,
    Probability,
    Quantile,
    Query,
    Reach,
    Reward,
    Steady,
    Until,
)
from csl._formulas.times import window_of
from ctmc.control.errors import CslError
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from translators.explorer import Exploration, initial_space
from translators.explorer.exploration import LastProgram
from translators.expressions.nodes import TRUE, Apply, Expression, Op
from translators.expressions.traversal import walk
from translators.net.clocks import has_clocks, marked
from translators.net.nodes import BoundNet, Net
from translators.statespace.space import StateSpace

_STATES_KEPT = 500_000
"""Spaces beyond this total are dropped, oldest first, before another is built."""
_FEW_STRUCTURES = 8
"""So few impulse rewards are explored together, which costs less than exploring again for the next."""
_KEPT_PROGRAMS = 16
_COSTLY_STATES = 100_000
"""A whole chain of this size is reused rather than a part of it built."""


@frozen
class Need:
    """What to explore: up to the states that satisfy a `stop` condition."""

    stop: tuple[Expression, ...] = ()
    impulses: frozenset[int] = frozenset()
    """The positions of the reward structures whose impulses count."""

    @classmethod
    def of(cls, formula: Expression, net: Net) -> "Need":
        accumulated = {
            structure_of(node)
            for node in walk(formula)
            if isinstance(node, Reward) and not isinstance(node.accumulation, Instantaneous)
        }
        with_impulses = frozenset(
            position for position, rewards in enumerate(net.rewards) if rewards.impulses
        )
        impulses = with_impulses & accumulated
        if impulses and len(with_impulses) <= _FEW_STRUCTURES:
            impulses = with_impulses
        stop = _stop_conditions(formula) if isinstance(formula, Query) else ()
        return cls(stop if all(map(is_propositional, stop)) else (), impulses)


_Key: TypeAlias = tuple[Need, bool]
"""With whether the space is reduced."""


def _stop_conditions(query: Query) -> tuple[Expression, ...]:
    """States of one condition are merged, so the query's operands must mean the same for all of them."""
    match query:
        case Quantile(probability=probability):
            return _stop_conditions(probability)
        case Probability(path):
            return _stop_conditions_of_path(path)
        case MeanTime(goal):
            return (goal,)
        case Reward(accumulation=accumulation):
            match accumulation:
                case Reach(goal):
                    return (goal,)
                case Cumulative() | Instantaneous() | LongRun() | Ltl():
                    return ()
            assert_never(accumulation)
        case Steady():
            return ()
    assert_never(query)


def _stop_conditions_of_path(path: Path) -> tuple[Expression, ...]:
    match path:
        case Until(stay, goal, interval):
            if not is_propositional(goal):
                return ()
            waits = window_of(interval).waits
            if stay == TRUE:
                return () if waits else (goal,)
            # Before the window a goal ends no path by itself, but within it a path may leave into one.
            leaves = Apply(Op.NOT, (stay,))
            return (Apply(Op.AND, (leaves, goal)) if waits else goal), leaves
        case Next() | Ltl():
            return ()
    assert_never(path)


class Spaces:
    """The state spaces of one net with one setting of its constants.

    Queries within one call share a space wherever it serves. What an earlier call or setting has left only
    saves time: it is used just where exploring would give the same states with the same numbers.
    """

    def __init__(self, bound: BoundNet, explicit: StateSpace | None = None) -> None:
        self.bound = bound
        self._explicit = explicit
        self.marked = Spaces(replace(bound, net=marked(bound.net))) if has_clocks(bound.net) else None
        """A net with deterministic delays has no chain. Its clocks are read from these spaces."""
        self._built: OrderedDict[_Key, tuple[Exploration, StateSpace]] = OrderedDict()
        self._inherited: dict[_Key, Exploration] = {}
        self._begun: dict[_Key, Exploration] = {}
        self._programs: dict[_Key, LastProgram] = {}
        self._failures: dict[_Key, CslError] = {}
        self._early_failures: dict[tuple[Need, bool, int], CslError] = {}
        """Those within so many states."""
        self._shared: OrderedDict[_Key, StateSpace] | None = None
        """Those of the present call."""
        self._largest_part = self._whole_exceeds = 0

    def for_one_call(self) -> "Spaces":
        other = copy(self)
        other.marked = self.marked and self.marked.for_one_call()
        other._begun = {}
        other._shared, other._largest_part, other._whole_exceeds = OrderedDict(), 0, 0
        return other

    def rebound(self, bound: BoundNet) -> "Spaces":
        """For other constants. Where they only change rates, the graphs found here are used again."""
        other = Spaces(bound, self._explicit)
        if self.marked and other.marked:
            other.marked = self.marked.rebound(other.marked.bound)
        other._programs = self._programs
        other._inherited = {key: exploration for key, (exploration, _) in self._built.items()} or {
            **self._inherited
        }
        return other

    def start(self, options: Options) -> StateSpace:
        """The initial states alone."""
        return self._explicit or initial_space((self.marked or self).bound, options)

    def get(self, need: Need, options: Options) -> StateSpace:
        return self.known(need, options) or self.complete(need, None, options)

    def known(self, need: Need, options: Options, below: int = 0) -> StateSpace | None:
        """A space of this call that serves the need, or an earlier one of fewer states than `below`."""
        if space := self._explicit or self._shared_space(need, options):
            return space
        key = self._covering(need, options)
        if key in self._built:
            return self.complete(need, None, options) if self._built[key][0].states < below else None
        if key in self._inherited and self._inherited[key].states < below:
            exploration = self._inherited.pop(key).with_constants(self._bound_for(need))
            return self.complete(need, exploration, options) if exploration.run(below) else None
        return None

    def has_at_most(self, states: int, need: Need, options: Options) -> bool:
        """If it has more, the next to `begin` goes on from where this had to stop."""
        if (space := self.known(need, options, below=states)) is None:
            if (key := (need, options.reduce, states)) in self._early_failures:
                raise self._early_failures[key]
            exploration = self.begin(need, options)
            try:
                is_complete = exploration.run(states)
            except CslError as failure:
                self._early_failures[key] = failure
                raise
            if not is_complete:
                self._begun = {(need, options.reduce): exploration}
                return False
            space = self.complete(need, exploration, options)
        return space.chain.size <= states

    def begin(self, need: Need, options: Options) -> Exploration:
        if (begun := self._begun.pop((need, options.reduce), None)) is not None:
            return begun
        self._programs[need, options.reduce] = last = self._programs.pop(
            (need, options.reduce), LastProgram()
        )
        if len(self._programs) > _KEPT_PROGRAMS:
            del self._programs[next(iter(self._programs))]
        return Exploration(
            self._bound_for(need), options, stop=need.stop, impulses=bool(need.impulses), last=last
        )

    def _shared_space(self, need: Need, options: Options) -> StateSpace | None:
        if self._shared is None:
            return None
        for (built, reduced), space in self._shared.items():
            covers = built.stop == need.stop or (not built.stop and space.chain.size >= _COSTLY_STATES)
            if covers and reduced == options.reduce and built.impulses >= need.impulses:
                self._shared.move_to_end((built, reduced))
                return space
        is_worth_a_try = need.stop and self._largest_part >= max(_COSTLY_STATES, self._whole_exceeds)
        return self._whole_unless_much_larger(Need((), need.impulses), options) if is_worth_a_try else None

    def _whole_unless_much_larger(self, need: Need, options: Options) -> StateSpace | None:
        """In place of a second large part. The whole chain then serves all later queries too."""
        most, exploration = 2 * self._largest_part, self.begin(need, options)
        with suppress(CslError):  # The fault may lie beyond all that is asked about.
            if exploration.run(most):
                return self.complete(need, exploration, options)
        self._whole_exceeds = most
        return None

    def _covering(self, need: Need, options: Options) -> _Key:
        """More impulses change nothing else in a space."""
        for built, reduced in self._built:
            if built.stop == need.stop and reduced == options.reduce and built.impulses >= need.impulses:
                return built, reduced
        return need, options.reduce

    def complete(self, need: Need, exploration: Exploration | None, options: Options) -> StateSpace:
        """Run an exploration to its end, and keep the space or the reason why there is none."""
        key, is_canonical = (need, options.reduce), exploration is None or exploration.is_breadth_first
        if key in self._failures:
            raise self._failures[key]
        while self._shared and sum(each.chain.size for each in self._shared.values()) > _STATES_KEPT:
            self._shared.popitem(last=False)
        if is_canonical and (earlier := self._covering(need, options)) in self._built:
            self._built.move_to_end(earlier)
            space = self._built[earlier][1]
        else:
            self._make_room()
            try:
                inherited = self._inherited.pop(key, None) if is_canonical else None
                if inherited and (exploration is None or 2 * exploration.states < inherited.states):
                    exploration = inherited.with_constants(self._bound_for(need))
                exploration = exploration or self.begin(need, options)
                exploration.run()
                space = exploration.snapshot()
            except CslError as failure:
                self._failures[key] = failure
                raise
            if is_canonical:
                self._built[key] = exploration, space
        if self._shared is not None:
            self._shared[key] = space
            self._largest_part = max(self._largest_part, space.chain.size if need.stop else 0)
        return space

    def _make_room(self) -> None:
        while sum(space.chain.size for _, space in self._built.values()) > _STATES_KEPT:
            self._built.popitem(last=False)

    def _bound_for(self, need: Need) -> BoundNet:
        net = self.bound.net
        rewards = tuple(
            structure if position in need.impulses else replace(structure, impulses=())
            for position, structure in enumerate(net.rewards)
        )
        return replace(self.bound, net=replace(net, rewards=rewards))
