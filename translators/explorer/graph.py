"""The extended reachability graph that both searches build: vanishing markings are still in it."""

from typing import Protocol

from numpy.typing import NDArray

from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices
from translators.explorer.markings import PackedMarkings
from translators.semantics.firing import Stepper
from translators.semantics.structure import Marking
from translators.text.limits import MAX_INDEX

IS_VANISHING = 1
IS_CLOSED = 2
"""Flags of a node. A closed one has been expanded, or satisfies a stop expression."""


@frozen(eq=False)
class Graph:
    """Nodes are numbered as they were found. The edges of one are sorted by target, without duplicates."""

    flags: NDArray
    begin: Indices
    end: Indices
    targets: Indices
    rates: NDArray
    """Weights, on the edges of a vanishing node."""
    earned: NDArray
    """For each node and reward column, the sum of rate times impulse over its firings."""
    merged: int
    """The most by which the firings of a node outnumber its edges."""


@frozen(eq=False)
class Task:
    """The open nodes that a search is to expand."""

    nodes: Indices | None = None
    """None is all of them, those yet to be found included."""
    only_vanishing: bool = False
    max_states: int = MAX_INDEX
    """Stop when this many tangible nodes are known."""


class GraphSearch(Protocol):
    """The plain and the compiled search number their nodes alike, so one can take over from the other."""

    stepper: Stepper

    @property
    def size(self) -> int: ...

    @property
    def states(self) -> int:
        """How many nodes are tangible."""

    @property
    def edges(self) -> int: ...

    @property
    def seconds(self) -> float:
        """The work so far, counted and given a nominal price."""

    def advance(self, task: Task, position: int) -> int:
        """Work for a moment from a position in the task's nodes, and return the position reached."""

    def finish(self) -> None:
        """Free what only expansion needs."""

    def reweighed(self, stepper: Stepper) -> "GraphSearch | None":
        """A finished search with other rates and rewards, or None if they change which firings there are."""

    def marking(self, node: int) -> Marking: ...

    def markings(self) -> PackedMarkings: ...

    def graph(self) -> Graph: ...
