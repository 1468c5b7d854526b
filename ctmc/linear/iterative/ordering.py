"""Numbering states along the flow, so that one sweep carries a value down a whole likely path. Ours."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.control.frozen import frozen
from ctmc.kernels.ordering import nearest_first
from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Indices, Mask

_RARE_CHANCE = 1e-3


@frozen
class SweepOrder:
    """Where the inside states stand in the vectors of the sweeps."""

    system: LinearSystem
    order: Indices | None = None
    """Positions among the inside states, or None if they keep their order."""

    def arranged(self, inner: NDArray) -> NDArray:
        """May be `inner` itself."""
        return inner if self.order is None else inner[self.order]

    def restored(self, arranged: NDArray) -> NDArray:
        if self.order is None:
            return arranged
        inner = np.empty_like(arranged)
        inner[self.order] = arranged
        return inner

    def positions(self, states: Indices) -> Indices:
        inner = np.searchsorted(self.system.states, states.astype(np.int32))
        return inner if self.order is None else self.restored(np.arange(self.order.size))[inner]


def sweep_order(system: LinearSystem, ends: Mask) -> SweepOrder:
    return SweepOrder(system, None if system.keeps_order else _flow_order(system, ends))


def _flow_order(system: LinearSystem, ends: Mask) -> Indices:
    """Positions among the inside states: those farthest from `ends` first. Every state can reach `ends`."""
    queue = _nearest_first(system, ends)
    return (np.cumsum(system.inside, dtype=np.int32) - 1)[queue[system.inside[queue]][::-1]]


def _nearest_first(system: LinearSystem, ends: Mask) -> Indices:
    rare_below = _RARE_CHANCE * system.exit_rates
    if system.compiled:
        return nearest_first(system.chain.rates, system.states, rare_below, ends)
    jumps = system.jumps
    sources = np.repeat(np.arange(system.size), np.diff(jumps.indptr))
    lengths = np.where(jumps.data < rare_below[sources], float(system.size), 1.0)
    edges = (jumps.indices.astype(np.int32), system.states[sources])
    backwards = sparse.csr_array((lengths, edges), shape=system.chain.rates.shape)
    return np.argsort(
        sparse.csgraph.dijkstra(backwards, indices=np.flatnonzero(ends), min_only=True), kind="stable"
    )
