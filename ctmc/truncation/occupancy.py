"""An estimate of the occupancy of each state before a horizon T. The method is ours.

For any discount s, e^(sT) times the discounted time in a state bounds the time spent there up to T, and
likewise for the chance of having been absorbed. The least such bound over a few s follows both a chain
that settles (s = 1 / T) and one that drifts, whose far states are much less likely than that s suggests.
Where the discounted times are slow to find, the times themselves are taken, by uniformization.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices, Mask, Vector
from ctmc.truncation.discounted import DiscountedTimes
from ctmc.truncation.uniformized import expected_times

_TILTS = (1, 4, 16, 64, 256)
"""Values of sT: exponential tilts, as in a Chernoff bound."""
_UNDERFLOW = 1e-290
_MUCH_LOST = 0.05
_STEPS_PER_SWEEP = 16
"""Of uniformization, which takes over once the sweeps have cost about as much as it does."""
_LEAST_SWEEPS, _MOST_SWEEPS = 48, 4_000
_FEW = 0.05
_FIRST_LOOK, _LONG_HORIZON, _FAR_TOO_MUCH = 5, 200, 100
"""Approximations; sweeps that could be afforded; and times the loss allowed."""
_SHORTEST, _LONGEST = 1e-100, 1e100
_STEPS_IN_CHOICE = 256


class _Outcome(Enum):
    """Of the sweeps."""

    SETTLED = auto()
    UNSETTLED = auto()
    LOST_EARLY = auto()
    """Far too much reaches the frontier long before the horizon, so the details are of no use."""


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
    """The best for the loss, and for the value. They are 0 if uniformization took over."""

    @classmethod
    def of(
        cls,
        problem: OccupancyProblem,
        steepest: int | None,
        tolerance: float,
        allowed: float,
        compiled: bool | None,
    ) -> "Occupancy":
        """Without a `steepest` tilt, ever steeper ones are tried for as long as that helps.

        0 asks for uniformization, which is never taken for more steps than the most sweeps are worth.
        `allowed` is the loss that would do, as a share of the value.
        """
        horizon = min(max(problem.horizon, _SHORTEST), _LONGEST)
        times = DiscountedTimes(problem.chain, problem.start, compiled)
        watched = np.array([problem.frontier, np.where(problem.frontier, 0, problem.payoff)])
        mass, best = np.zeros(problem.chain.size), np.zeros(2, int)
        jumps = float(times.exits.max()) * horizon
        sweeps = int(min(_LEAST_SWEEPS + jumps / _STEPS_PER_SWEEP, _MOST_SWEEPS))
        outcome, may_uniformize = _Outcome.UNSETTLED, jumps > _SHORTEST and sweeps < _MOST_SWEEPS
        if steepest == 0 and not may_uniformize:
            steepest = None
        for tilt in _up_to(_TILTS[-1] if steepest is None else steepest):
            discounted, outcome = _approximate(times, tilt / horizon, watched, tolerance, allowed, sweeps)
            if best.any() and outcome is _Outcome.UNSETTLED:
                break
            shares = discounted / horizon
            bound = math.exp(tilt) * np.where(times.exits > 0, shares, tilt * shares)
            if best.any():
                bound = np.where(shares > _UNDERFLOW, np.minimum(mass, bound), mass)
            helped = (2 * _sums(watched, bound) < _sums(watched, mass)) | (best == 0)
            mass, best[helped] = bound, tilt
            in_vain = not helped.any() or mass[problem.frontier].sum() > 1
            if outcome is not _Outcome.SETTLED or (steepest is None and in_vain):
                break
        if outcome is _Outcome.UNSETTLED and may_uniformize:
            mass, best = _by_uniformization(problem, times.exits > 0, horizon, compiled), 0 * best
        # A steeper tilt overstates a value by more, and it is the safe side to understate it.
        value = float(_sums(watched, mass)[1]) / max(best[1], 1)
        chosen = int(best[0]), int(best[1] if value else best[0])
        return cls(problem.chain, problem.frontier, times.exits, horizon, mass, value, chosen)

    @property
    def discount(self) -> float:
        """The best for the loss."""
        return max(self.tilts[0], 1) / self.horizon

    @property
    def discounts(self) -> list[float]:
        """All that served, the best for the loss first."""
        tilts = sorted(_up_to(max(self.tilts)), key=lambda tilt: tilt != self.tilts[0])
        return [tilt / self.horizon for tilt in tilts]

    @property
    def loss(self) -> float:
        """The chance of reaching the frontier."""
        return float(self.mass[self.frontier].sum())

    @property
    def moving_share(self) -> float:
        """The share of the horizon that is spent in states that can be left."""
        return float(self.mass[self.exits > 0].sum())

    def loss_keeping(self, kept: Mask) -> float:
        """The chance of leaving these states."""
        return float(((self.mass * kept) @ self.chain.rates)[~kept].sum()) * self.horizon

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


def _up_to(steepest: int) -> list[int]:
    return [tilt for tilt in _TILTS if tilt <= steepest]


def _sums(weights: Vector, mass: Vector) -> Vector:
    """By rows. A matrix product would wake the threads of BLAS, which takes longer than the sums do."""
    return np.einsum("ij,j->i", weights, mass)


def _by_uniformization(
    problem: OccupancyProblem, moving: Mask, horizon: float, compiled: bool | None
) -> Vector:
    rates, payoff = problem.chain.rates, np.where(problem.frontier, 0, problem.payoff)
    gains = payoff / horizon + rates @ (payoff * ~moving)
    times = expected_times(problem.chain, moving, problem.start, gains, horizon, compiled)
    return np.where(moving, times / horizon, problem.start + times @ rates)


def _approximate(
    times: DiscountedTimes, discount: float, watched: Vector, tolerance: float, allowed: float, sweeps: int
) -> tuple[Vector, _Outcome]:
    """The first row of `watched` is the frontier, and the second the payoff.

    The sweeps have settled if half as much work again leaves the sums by these rows as they were, and doubles
    the visits of few states that matter, as mass that is still on its way would.
    """
    sums, visits, checked = np.full(len(watched), np.inf), np.zeros(times.exits.size), 0
    for count, approximation in enumerate(times.approximations(discount, sweeps), 1):
        if 2 * count < 3 * checked:
            continue
        before, sums = sums, _sums(watched, approximation)
        earlier, visits, checked = visits, approximation * times.exits, count
        lost, value = discount * sums
        matter = visits > allowed * value / visits.size
        arriving = np.count_nonzero(matter & (visits > 2 * earlier)) > _FEW * np.count_nonzero(matter)
        if lost > _MUCH_LOST or ((np.abs(sums - before) <= tolerance * sums).all() and not arriving):
            return approximation, _Outcome.SETTLED
        if count >= _FIRST_LOOK and sweeps >= _LONG_HORIZON and lost > _FAR_TOO_MUCH * allowed:
            return approximation, _Outcome.LOST_EARLY
    return approximation, _Outcome.SETTLED if times.factored else _Outcome.UNSETTLED


def without_rows(chain: MarkovChain, states: Mask) -> MarkovChain:
    """The chain in which these states are never left."""
    rates = chain.rates
    lengths = np.diff(rates.indptr)
    if not lengths[states].any():
        return chain
    kept = np.repeat(~states, lengths)
    starts = np.zeros_like(rates.indptr)
    np.cumsum(lengths * ~states, out=starts[1:])
    return replace(
        chain, rates=sparse.csr_array((rates.data[kept], rates.indices[kept], starts), rates.shape)
    )
