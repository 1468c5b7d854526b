"""A bound on the chance of reaching a frontier in time, which costs far less than solving for it.

It is a Chernoff bound on the exit time. Certifying it by the deficits of an approximation is ours.
"""

from collections.abc import Iterable

import numpy as np

from ctmc import graph
from ctmc.chain import MarkovChain
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.rounding import growth
from ctmc.truncation.discounted import DiscountedTimes

_SLACK = 0.5
"""Times the horizon: how much more is discounted in the proof than in the approximation."""
_SPARE = 0.25
"""The sweeps end once the deficits add no more than this share to the bound."""
_STEPS_PER_SWEEP = 30
_LEAST_SWEEPS, _MOST_SWEEPS = 24, 2_000
_UNDERFLOW, _NEGLIGIBLE = 1e-300, 1e-290


def escape_bound(
    chain: MarkovChain,
    start: Mask,
    frontier: Mask,
    horizon: float,
    discounts: Iterable[float],
    enough: float,
    compiled: bool | None,
) -> float:
    """At least the chance of reaching the frontier by the horizon T, from any start. Its rows must be empty.

    Take a part F of the frontier, the time t of reaching it, and any s > 0. The chance of reaching F in time
    is at most e^(sT) h for h = E[e^(-st)]. In the states that can be left, (s - Q) h = b, the rate into F. So
    for any y >= 0 with y (s - Q) >= start - deficits, and as 0 <= h <= 1, start h <= y b + sum(deficits). The
    discounted times are such a y, with few deficits once they are roughly right, if their discount is a
    little below s.

    A chain that drifts reaches some states of the frontier early and others late, and no one s suits both.
    So each of them goes into the F of its best discount, and the bounds of all F are added. The `discounts`
    are taken in turn until the sum is small `enough`.
    """
    states = np.flatnonzero(graph.reachable(chain, start))
    part, frontier = MarkovChain(chain.rates[states][:, states]), frontier[states]
    sources = start[states].astype(np.float64)
    times, proof = DiscountedTimes(part, sources / sources.sum(), compiled), _Proof(part, sources, frontier)
    sweeps = np.clip(times.exits.max() * horizon / _STEPS_PER_SWEEP, _LEAST_SWEEPS, _MOST_SWEEPS)
    chances, deficits, best = np.full(np.count_nonzero(frontier), np.inf), 0.0, 1.0
    for discount in discounts:
        for approximation in times.approximations(discount, int(sweeps)):
            escaping, deficit = proof.terms(
                approximation * sources.sum(), discount + _SLACK / horizon, horizon
            )
            least = np.minimum(chances, escaping)
            best = min(best, float(least.sum()) + deficits + deficit)
            if deficit <= _SPARE * min(least.sum(), enough) or deficit < _NEGLIGIBLE:
                break
        else:
            break
        if best <= enough:
            break
        chances, deficits = least, deficits + deficit
    return best


def deficit_term(deficit: float) -> float:
    """What an approximation misses may all escape."""
    return deficit + _UNDERFLOW


class _Proof:
    def __init__(self, chain: MarkovChain, sources: Vector, frontier: Mask) -> None:
        self._rates, self._sources, self._frontier = chain.rates, sources, frontier
        self._moving = ~graph.deadlocks(chain)
        terms = max(np.diff(chain.rates.indptr).max(), np.bincount(chain.rates.indices, minlength=1).max())
        self._rounding = float(growth(terms + 8))
        self._exits = chain.rates @ np.ones(chain.size)

    @np.errstate(over="ignore", invalid="ignore")
    def terms(self, times: Vector, discount: float, horizon: float) -> tuple[Vector, float]:
        """e^(sT) times: y b for each state of the frontier, and the sum of the deficits."""
        outflow = np.minimum(self._exits + discount, np.finfo(np.float64).max) * (1 - self._rounding)
        inflow = (times @ self._rates + self._sources) * (1 + self._rounding)
        deficits = np.maximum(inflow - times * outflow, 0)
        # The last factor covers the rounding of the exponent, the exponential, and the sums of the terms.
        factor = float(np.exp(discount * horizon)) * 1.001
        return factor * inflow[self._frontier], factor * deficit_term(float(deficits[self._moving].sum()))
