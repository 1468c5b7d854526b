"""Numbering states along the flow, so that one sweep carries a value down a whole likely path. Ours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Indices, Mask, Vector

_RARE_CHANCE = 1e-3
_LEAST_SHARE_TO_SPAN = 0.75


@dataclass(frozen=True)
class SweepOrder:
    """Where the inside states stand in the vectors of the sweeps."""

    system: LinearSystem
    order: Indices | None = None
    """Positions among the inside states, or None if they keep their order."""
    spans_chain: bool = False
    """Vectors have room for the outside states too, so that the chain's own matrix serves."""

    def arranged(self, inner: NDArray, outside: float = 0.0) -> NDArray:
        """May be `inner` itself."""
        if not self.spans_chain or self.system.size == self.system.chain.size:
            return inner if self.order is None else inner[self.order]
        return self.system.spread(inner, np.broadcast_to(outside, self.system.chain.size))

    def restored(self, arranged: Vector) -> Vector:
        if self.order is None:
            return arranged[self.system.selection] if self.spans_chain else arranged
        inner = np.empty(arranged.size)
        inner[self.order] = arranged
        return inner

    def positions(self, states: Indices) -> Indices:
        if self.spans_chain:
            return states
        inner = np.searchsorted(self.system.states, states)
        return inner if self.order is None else np.argsort(self.order)[inner]


def sweep_order(system: LinearSystem, ends: Mask) -> SweepOrder:
    if not system.keeps_order:
        return SweepOrder(system, _flow_order(system, ends))
    can_span = system.compiled and not system.transposed
    return SweepOrder(
        system, spans_chain=can_span and system.size >= _LEAST_SHARE_TO_SPAN * system.chain.size
    )


def _flow_order(system: LinearSystem, ends: Mask) -> Indices:
    """Positions among the inside states: those farthest from `ends` first. Every state can reach `ends`."""
    queue = _nearest_first(system, ends)
    return (np.cumsum(system.inside, dtype=np.int32) - 1)[queue[system.inside[queue]][::-1]]


def _nearest_first(system: LinearSystem, ends: Mask) -> Indices:
    rare_below = _RARE_CHANCE * system.exit_rates
    if system.compiled:
        from ctmc.kernels.ordering import nearest_first

        return nearest_first(system.chain.rates, system.states, rare_below, ends)
    jumps = system.jumps
    sources = np.repeat(np.arange(system.size), np.diff(jumps.indptr))
    lengths = np.where(jumps.data < rare_below[sources], float(system.size), 1.0)
    edges = (jumps.indices.astype(np.int32), system.states[sources])
    backwards = sparse.csr_array((lengths, edges), shape=system.chain.rates.shape)
    return np.argsort(
        sparse.csgraph.dijkstra(backwards, indices=np.flatnonzero(ends), min_only=True), kind="stable"
    )
