"""The part of a chain that is known so far, and how it grows."""

import math

import numpy as np

from csl._checker.spaces import Need, Spaces
from csl._checker.states import initial_states
from csl._checker.truncation.projection import frontier_of
from ctmc.control.options import Options
from ctmc.graph import deadlocks
from ctmc.numerics.arrays import Indices, Vector
from ctmc.truncation import Occupancy
from translators.explorer.likeliest import BestFirstBudget
from translators.statespace.space import StateSpace

SMALL = 10_000
"""States. A chain up to this size is built and solved whole."""
HUGE = 1_000_000
"""States. Below so many, the whole chain costs less than a drift condition."""
FIRST_STATES = 1_024
"""Those in which a regeneration state is first sought."""
_FEW_JUMPS, _NEARLY_ALL = 64, 0.9
LEAST_GROWTH = 1.5
_UNSEEN_RETURNS = 1e-3
"""Best-first search misses the paths that turn back, so it understates the loss by some such factor."""
_NARROW = 32
"""Breadth-first search is as good as any for a frontier of so few states."""
_FLAT = 1e-3
"""Likewise if half the frontier is at least this likely beside its likeliest state."""


class Expansion:
    def __init__(self, spaces: Spaces, need: Need, options: Options) -> None:
        self.need = need
        self._spaces, self._options = spaces, options
        self._whole = spaces.known(need, options, below=SMALL)
        self._snapshot: StateSpace | None = None
        if self._whole is None:
            self._exploration = spaces.begin(need, options)
            self.widen(SMALL)

    @property
    def complete(self) -> bool:
        return self._whole is not None

    @property
    def is_small(self) -> bool:
        return self._whole is not None and self._whole.chain.size <= SMALL

    @property
    def space(self) -> StateSpace:
        self._snapshot = self._whole or self._snapshot or self._exploration.snapshot()
        return self._snapshot

    def whole(self) -> StateSpace:
        if self._whole is None:
            self._snapshot = None
            self._whole = self._spaces.complete(self.need, self._exploration, self._options)
        return self._whole

    def first_steps(self) -> StateSpace:
        """A space in which the initial states have their transitions."""
        if not self.complete and (frontier := self.space.frontier) is not None:
            self.expand(np.flatnonzero(initial_states(self.space) & frontier))
        return self.space

    def expand(self, states: Indices) -> None:
        """Find the successors of these frontier states."""
        if states.size and not self.complete:
            self._snapshot = None
            self._exploration.expand(states)
            if self.space.frontier is None:
                self.whole()

    def spreads_at_once(self) -> bool:
        """Whether nearly all paths soon leave the first states, and visit none of them twice on average."""
        space = self.first_steps()
        rows = space.chain.rates[:FIRST_STATES]
        exits, count = rows.sum(axis=1), rows.shape[0]
        stays, moves = np.divide(1, exits, np.zeros(count), where=exits > 1e-300), rows[:, :count].T
        mass, visits = np.asarray(space.initial.mean(axis=0))[:count], np.zeros(count)
        for _ in range(_FEW_JUMPS):
            visits += mass
            mass = moves @ (mass * stays)
        outside = frontier_of(space) | ~deadlocks(space.chain)
        outside[:count] = False  # A path that stops in the frontier there may yet return.
        return bool(visits.max() < 2 and ((visits * stays) @ rows)[outside].sum() > _NEARLY_ALL)

    def is_huge(self) -> bool:
        """Whether it is infinite, or too large to be solved whole in a moment. If not, it is now complete."""
        if not self.complete and not self._exploration.grows_without_bound():
            self.widen(HUGE)
        return not self.complete

    def widen(self, states: int) -> None:
        """Breadth-first, until about so many states are known."""
        self._snapshot = None
        if self._exploration.run(states) or self.space.frontier is None:
            self.whole()

    def follow(self, occupancy: Occupancy, factor: float, target: float) -> None:
        """Explore where the estimate of the present space sees mass, up to `factor` times as many states.

        It may take fewer to bring the loss down to the `target`.
        """
        frontier = np.flatnonzero(occupancy.frontier)
        self.follow_masses(frontier, occupancy.mass[frontier], occupancy.discount, factor, target)

    def follow_masses(
        self, frontier: Indices, masses: Vector, discount: float, factor: float, target: float
    ) -> None:
        least, most = (math.ceil(self.space.chain.size * each) for each in (LEAST_GROWTH, factor))
        if frontier.size > _NARROW and 2 * np.count_nonzero(masses < _FLAT * masses.max()) > masses.size:
            budget = BestFirstBudget(discount, least, most, target * _UNSEEN_RETURNS)
            self._exploration.expand_likeliest(frontier, masses, budget)
            most = least
        self.widen(most)
