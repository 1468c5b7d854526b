"""An estimate of the occupancy of each state before a horizon T. The method is ours.

For any discount s, e^(sT) times the discounted time in a state bounds the time spent there up to T, and
likewise for the chance of having been absorbed. The least such bound over a few s follows both a chain
that settles (s = 1 / T) and one that drifts, whose far states are much less likely than that s suggests.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices, Mask, Vector
from ctmc.truncation.discounted import DiscountedTimes

_TILTS = (1, 4, 16, 64, 256)
"""Values of sT: exponential tilts, as in a Chernoff bound."""
_UNDERFLOW = 1e-290
_MUCH_LOST = 0.05
_STEPS_PER_SWEEP = 2
_LEAST_SWEEPS, _MOST_SWEEPS = 48, 4_000
_SHORTEST, _LONGEST = 1e-100, 1e100
_STEPS_IN_CHOICE = 256


@frozen(eq=False)
class OccupancyProblem:
    """A chain with a frontier, and what it yields to be in each state."""

    chain: MarkovChain
    start: Vector
    frontier: Mask
    payoff: Vector
    """From 0 to 1."""
    horizon: float
    """May be infinite."""


@frozen(eq=False)
class Occupancy:
    chain: MarkovChain
    frontier: Mask
    exits: Vector
    horizon: float
    mass: Vector
    """The share of the time spent in each state; the chance of getting there, if it is never left."""
    value: float
    """The payoff of the states, weighted by their mass."""
    tilts: tuple[int, int]
    """The best for the loss, and for the value."""

    @classmethod
    def of(
        cls, problem: OccupancyProblem, tilts: Iterable[int] | None, tolerance: float, compiled: bool | None
    ) -> "Occupancy":
        """Without `tilts`, ever steeper ones are tried for as long as that helps."""
        horizon = min(max(problem.horizon, _SHORTEST), _LONGEST)
        times = DiscountedTimes(problem.chain, problem.start, compiled)
        watched = np.array([problem.frontier, np.where(problem.frontier, 0, problem.payoff)])
        mass, best = np.zeros(problem.chain.size), np.zeros(2, int)
        sweeps = int(np.clip(times.exits.max() * horizon / _STEPS_PER_SWEEP, _LEAST_SWEEPS, _MOST_SWEEPS))
        for tilt in sorted(set(tilts or _TILTS)):
            discounted, settled = _approximate(times, tilt / horizon, watched, tolerance, sweeps)
            if best.any() and not settled:
                break
            shares = discounted / horizon
            bound = math.exp(tilt) * np.where(times.exits > 0, shares, tilt * shares)
            if best.any():
                bound = np.where(shares > _UNDERFLOW, np.minimum(mass, bound), mass)
            helped = (2 * (watched @ bound) < watched @ mass) | (best == 0)
            mass, best[helped] = bound, tilt
            if tilts is None and (not helped.any() or mass @ problem.frontier > 1):
                break
        # A steeper tilt overstates a value by more, and it is the safe side to understate it.
        value = float(watched[1] @ mass) / best[1]
        chosen = int(best[0]), int(best[1] if value else best[0])
        return cls(problem.chain, problem.frontier, times.exits, horizon, mass, value, chosen)

    @property
    def discount(self) -> float:
        """The best for the loss."""
        return self.tilts[0] / self.horizon

    @property
    def loss(self) -> float:
        """The chance of reaching the frontier."""
        return float(self.mass @ self.frontier)

    @property
    def moving_share(self) -> float:
        """The share of the horizon that is spent in states that can be left."""
        return float(self.mass @ (self.exits > 0))

    def loss_keeping(self, kept: Mask) -> float:
        """The chance of leaving these states."""
        return float(((self.mass * kept) @ self.chain.rates) @ ~kept) * self.horizon

    def fewest(self, loss: float, at_least: int) -> Mask:
        """The likeliest states, as many as it takes to lose no more than this."""
        counts = self._counts(at_least)
        enough = bisect_left(counts[:-1], True, key=lambda n: self.loss_keeping(self.likeliest(n)) <= loss)
        return self.likeliest(counts[enough])

    def most(self, work: float, at_least: int) -> Mask:
        """The likeliest states, as many as uniformization can solve with so many multiplications."""
        ranked = self._ranking
        steps = np.maximum.accumulate(self.exits[ranked]) * self.horizon
        needed = np.cumsum(np.diff(self.chain.rates.indptr)[ranked]) * steps
        return self.likeliest(max(int(np.searchsorted(needed, work)), at_least))

    def likeliest(self, count: int) -> Mask:
        """So many of the states that can be left, and all that cannot, apart from the frontier."""
        kept = (self.exits == 0) & ~self.frontier
        kept[self._ranking[:count]] = True
        return kept

    def _counts(self, at_least: int) -> list[int]:
        most = max(self._ranking.size, 1)
        return np.geomspace(min(max(at_least, 1), most), most, _STEPS_IN_CHOICE).round().astype(int).tolist()

    @cached_property
    def _ranking(self) -> Indices:
        """By how often they are left."""
        moving = np.flatnonzero(self.exits > 0)
        return moving[np.argsort(-(self.mass * self.exits)[moving], kind="stable")]


def _approximate(
    times: DiscountedTimes, discount: float, watched: Vector, tolerance: float, sweeps: int
) -> tuple[Vector, bool]:
    """With whether it settled: half as much work again left the sums by the rows of `watched` as they were.

    The numbers of the states are summed too, which shows mass that is still on its way outwards.
    The first row is the frontier; once that has taken much, the details are of no use.
    """
    sums, numbers = np.full(len(watched) + 1, np.inf), np.arange(times.exits.size) * (times.exits > 0.0)
    checked = 0
    for count, approximation in enumerate(times.approximations(discount, sweeps), 1):
        if 2 * count >= 3 * checked:
            before, sums = sums, np.append(watched @ approximation, (numbers * approximation).sum())
            if (np.abs(sums - before) <= tolerance * sums).all() or discount * sums[0] > _MUCH_LOST:
                return approximation, True
            checked = count
    return approximation, times.factored


def without_rows(chain: MarkovChain, states: Mask) -> MarkovChain:
    """The chain in which these states are never left."""
    rates = chain.rates
    lengths = np.diff(rates.indptr)
    if not lengths[states].any():
        return chain
    kept = np.repeat(~states, lengths)
    starts = np.zeros_like(rates.indptr)
    np.cumsum(lengths * ~states, out=starts[1:])
    return MarkovChain(sparse.csr_array((rates.data[kept], rates.indices[kept], starts), shape=rates.shape))
