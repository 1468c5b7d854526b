"""Steering a search: when to compile, when to give up, and what can be reused."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ctmc.control.options import Options
from ctmc.numerics.arrays import Indices, Vector
from translators.explorer.elimination import reduce_graph
from translators.explorer.graph import GraphSearch, Task
from translators.explorer.growth import UnboundedError, outgrown, refuse_if_unbounded
from translators.explorer.likeliest import BestFirstBudget, best_first_layers
from translators.explorer.memory import has_room
from translators.explorer.plain import PlainSearch
from translators.explorer.spaces import state_space
from translators.explorer.switching import Switch
from translators.expressions.nodes import Expression
from translators.expressions.reals import as_written
from translators.expressions.traversal import names_in
from translators.net.binding import require_constants
from translators.net.inspection import activities_of, structural_names
from translators.net.nodes import BoundNet, Delay, Distribution, Net
from translators.semantics.firing import Stepper
from translators.semantics.initial import initial_markings
from translators.semantics.structure import Structure
from translators.statespace.space import StateSpace
from translators.text.errors import UnsupportedError
from translators.text.garbage_collection import collection_paused
from translators.text.limits import MAX_INDEX, deep_recursion

if TYPE_CHECKING:
    from translators.codegen.successors import Program

_SECONDS_TO_FIRST_COVERING = 0.1
_COVERING_FIRINGS_PER_SECOND = 6_000
"""For each nominal second of exploring, so that the search for a self-covering costs a few per cent."""
_BYTES_PER_EDGE, _BYTES_PER_NODE = 12, 64
"""What a solver needs beside the chain: about one more copy of it, and some vectors."""


def initial_space(bound: BoundNet, options: Options) -> StateSpace:
    """Just the tangible initial states, unexpanded."""
    return Exploration(bound, options, impulses=False).snapshot()


class LastProgram:
    """Hands compiled code on to later explorations of a net, which use it if only rates have changed."""

    program: "Program | None" = None


class Exploration:
    """An exploration that proceeds step by step. States keep their numbers as it grows.

    A tangible marking that satisfies a `stop` expression is not expanded. If `options.reduce`, all whose
    first satisfied expression is the same become one state, and copies of a replica are kept as counts.
    """

    @deep_recursion()
    def __init__(
        self,
        bound: BoundNet,
        options: Options,
        *,
        stop: tuple[Expression, ...] = (),
        impulses: bool = True,
        last: LastProgram | None = None,
    ) -> None:
        self._options, self._stop, self._impulses = options, stop, impulses
        self._rewards = range(len(bound.net.rewards) if impulses else 0)
        self._structure = markovian_structure(
            bound, stop, counting=options.reduce, rewards=self._rewards, magnitudes=True
        )
        plain = PlainSearch(Stepper(self._structure, stop), merging=options.reduce)
        self._initial = [plain.node_of(marking) for marking in initial_markings(self._structure)]
        self._search: GraphSearch = plain
        self._next = self._next_vanishing = 0
        self._nodes: Indices | None = None
        self.is_breadth_first = True
        """Whether the states have the numbers that one `run` to the end gives them."""
        self._switch = Switch(self._structure)
        self._next_covering = _SECONDS_TO_FIRST_COVERING
        self._last = last or LastProgram()
        if (program := self._last.program) and options.compiled is not False and self._is_served_by(program):
            self._compile(plain, program)

    @property
    def states(self) -> int:
        """Known so far."""
        return self._search.states

    def run(self, max_states: int | None = None) -> bool:
        """Go on breadth-first until about `max_states` states are known. Returns whether all are."""
        task = Task(max_states=MAX_INDEX if max_states is None else min(max_states, MAX_INDEX))
        self._next = self._work(task, self._next)
        self._close()
        if complete := self._next == self._search.size:
            self._search.finish()
        elif max_states is None:
            raise outgrown(self._search, "32-bit indices")
        return complete

    def grows_without_bound(self) -> bool:
        """Whether a short search near the newest markings proves it."""
        try:
            with self._guarded():
                refuse_if_unbounded(self._search, _COVERING_FIRINGS_PER_SECOND // 10, only_vanishing=False)
        except UnboundedError:
            return True
        return False

    def expand(self, states: Indices) -> None:
        """Find the successors of these states of the last snapshot."""
        distinct = np.unique(states).astype(np.int64)
        nodes = distinct if self._nodes is None else self._nodes[distinct]
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < self._search.size:
            raise IndexError("no such state")
        known = self._search.size
        self._work(Task(nodes.astype(np.int32)), 0)
        self.is_breadth_first &= self._search.size == known
        self._close()

    def expand_likeliest(self, states: Indices, masses: Vector, budget: BestFirstBudget) -> None:
        """Go on best-first from these frontier states of the last snapshot, which hold these masses."""
        if isinstance(self._search, PlainSearch) and self._options.compiled is not False:
            self._compile(self._search)  # Its graph costs nothing to look at.
        nodes = states if self._nodes is None else self._nodes[states]
        self.is_breadth_first = False
        with self._guarded(), self._options.progress("exploring likely states", None) as report:
            for layer in best_first_layers(self._search, nodes, masses, budget):
                task, position = Task(layer), 0
                self._supervise(task, position)
                while position < len(layer):
                    position = self._search.advance(task, position)
                report(self._search.states)
        self._close()

    def snapshot(self) -> StateSpace:
        self._close()
        search = self._search
        options = self._options if isinstance(search, PlainSearch) else replace(self._options, compiled=True)
        with self._guarded():
            graph = search.graph()
            reduced = reduce_graph(search, graph, self._initial, options)
            self._nodes = reduced.nodes
            return state_space(self._structure, search.markings(), graph, reduced, self._impulses)

    @deep_recursion()
    def with_constants(self, bound: BoundNet) -> "Exploration":
        """The exploration of the same net with other constants. Run it as any other; this one is unchanged.

        If this one is complete and only the values of rates and rewards change, so is the result.
        """
        if self._next == self._search.size and _same_structure(self._structure.bound, bound, self._stop):
            structure = Structure(
                bound, counting=self._options.reduce, rewards=self._rewards, magnitudes=True
            )
            if structure.earning == self._structure.earning:
                with self._guarded():
                    search = self._search.reweighed(Stepper(structure, self._stop))
                if search is not None:
                    other = copy(self)
                    other._structure, other._search = structure, search
                    return other
        return Exploration(bound, self._options, stop=self._stop, impulses=self._impulses)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with deep_recursion(), collection_paused():
                yield
        except MemoryError:
            raise outgrown(self._search, "the available memory") from None

    def _close(self) -> None:
        """Expand every vanishing node, so that the frontier is tangible."""
        if self._structure.priorities:
            start = max(self._next, self._next_vanishing)
            self._next_vanishing = self._work(Task(only_vanishing=True), start)

    def _work(self, task: Task, position: int) -> int:
        def unfinished() -> bool:
            end = self._search.size if task.nodes is None else len(task.nodes)
            return position < end and self._search.states < task.max_states

        if not unfinished():
            return position
        with self._guarded(), self._options.progress("exploring states", None) as report:
            while unfinished():
                self._supervise(task, position)
                position = self._search.advance(task, position)
                report(self._search.states)
        return position

    def _supervise(self, task: Task, position: int) -> None:
        search = self._search
        if not has_room(_BYTES_PER_EDGE * search.edges + _BYTES_PER_NODE * search.size):
            raise MemoryError
        if search.seconds > self._next_covering:
            self._next_covering = 3 * search.seconds
            endless = task.nodes is None and not task.only_vanishing and task.max_states == MAX_INDEX
            if endless or self._structure.priorities:
                effort = int(search.seconds * _COVERING_FIRINGS_PER_SECOND)
                refuse_if_unbounded(search, effort, only_vanishing=not endless)
        if not isinstance(search, PlainSearch):
            return
        compiled = self._options.compiled
        if compiled is None:
            waiting = (search.size if task.nodes is None else len(task.nodes)) - position
            most_markings = task.max_states * search.size // max(search.states, 1)  # vanishing ones too
            compiled = self._switch.is_due(search.seconds, search.size - waiting, waiting, most_markings)
        if compiled:
            self._compile(search)

    def _compile(self, plain: PlainSearch, program: "Program | None" = None) -> None:
        from translators.explorer.compiled import CompiledSearch

        self._search = search = CompiledSearch(plain, program)
        self._last.program = search.program

    def _is_served_by(self, program: "Program") -> bool:
        old, new = program.structure, self._structure
        is_alike = old.earning == new.earning and _same_structure(old.bound, new.bound, self._stop)
        return is_alike and program.parameters.values(new.lowering) is not None


def markovian_structure(
    bound: BoundNet,
    stop: Sequence[Expression],
    *,
    counting: bool,
    rewards: Sequence[int],
    magnitudes: bool = False,
) -> Structure:
    for activity in activities_of(bound.net):
        if isinstance(timing := activity.timing, Delay):
            raise UnsupportedError(
                f"activity '{activity.name}' has a {timing.distribution} delay, "
                "so the model is not a Markov chain",
                timing.span or activity.span,
                "`csl check` answers P, S, R and T at its initial marking, and `csl simulate` runs it"
                if timing.distribution is Distribution.DETERMINISTIC
                else "use `csl simulate` for delays that are not exponential, Erlang or deterministic",
            )
    require_constants(tuple(stop), bound)
    return Structure(bound, counting=counting, rewards=rewards, magnitudes=magnitudes)


def _same_structure(old: BoundNet, new: BoundNet, stop: tuple[Expression, ...]) -> bool:
    def fixed(net: Net) -> tuple[object, ...]:
        return net.root, net.rewards, net.initial_condition, [(c.name, c.type) for c in net.constants]

    def written(bound: BoundNet, name: str) -> object:
        return as_written(bound.constants[name]) if name in bound.constants else None

    deciding = structural_names(old.net) | names_in(stop)
    return fixed(old.net) == fixed(new.net) and all(
        written(old, name) == written(new, name) for name in deciding
    )
