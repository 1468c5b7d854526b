"""A coarse chain for systems with fast and slow parts, such as a workload on components that fail.

Sweeps even out a solution within each cluster of fast transitions, but move it between clusters only
at the pace of the slow ones. The chain among the clusters does that in one step. It only speeds up
the iteration: no bound depends on it. This is iterative aggregation and disaggregation (Koury, McAllister
and Stewart, 1984), used as a preconditioner.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ctmc import graph
from ctmc.chain import MarkovChain
from ctmc.control.frozen import frozen
from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Indices, Vector

# A transition is slow if another one from the same state is so many times faster. A small factor peels
# off one time scale at a time, and leaves the others to the coarse chain's own clusters.
_SEPARATIONS = (4, 30, 200)
_GOOD_COARSENING = 0.7
_MIXING_STEPS = 60
_MOST_TRANSITIONS = 40_000_000


@frozen
class Clusters:
    cluster: Indices
    """For each inside state."""
    share: Vector
    """Roughly how a cluster's time is divided among its states."""
    coarse: LinearSystem

    def leaks_like(self, system: LinearSystem) -> bool:
        is_closed = not system.jumps[:, np.flatnonzero(~system.inside)].nnz
        return is_closed or bool(graph.can_reach(self.coarse.chain, ~self.coarse.inside).all())

    def gathered(self, right: Vector) -> Vector:
        """Rewards are averaged over a cluster, and masses are added."""
        weighted = right if self.coarse.transposed else self.share * right
        return np.bincount(self.cluster, weighted).astype(np.float64, copy=False)

    def scattered(self, solution: Vector) -> Vector:
        """A value holds for the whole cluster, and a time is divided."""
        return self.share * solution[self.cluster] if self.coarse.transposed else solution[self.cluster]


def find_clusters(system: LinearSystem, times: Vector | None = None) -> Clusters | None:
    """None unless the chain is stiff, and several clusters can be left only by slow transitions.

    `times` are roughly those spent in the states, if they are known.
    """
    rates = system.chain.rates.data
    is_stiff = rates.max() / _SEPARATIONS[-1] > rates.min()
    if system.transitions > _MOST_TRANSITIONS or not is_stiff:
        return None
    best = None
    for separation in _SEPARATIONS:
        found = _fast_components(system, separation)
        if found is None:
            break
        best = found if best is None or found.max() < best.max() else best
        if best.max() <= _GOOD_COARSENING * system.size:
            break
    clusters = None if best is None else _coarsened(system, best, times)
    # Flows that underflow can leave the coarse chain without a way out.
    return clusters if clusters and clusters.leaks_like(system) else None


def _fast_components(system: LinearSystem, separation: float) -> Indices | None:
    """The cluster of every state, the last one being the outside; None if there are no two traps."""
    jumps = system.jumps
    fast = jumps.copy()
    fastest = np.maximum.reduceat(jumps.data, jumps.indptr[:-1])
    fast.data[jumps.data < np.repeat(fastest / separation, np.diff(jumps.indptr))] = 0
    fast.eliminate_zeros()
    inner, is_bottom = graph.strong_components(fast[:, system.states])
    count = is_bottom.size
    cluster = np.full(system.chain.size + 1, count, dtype=np.int32)
    cluster[system.states] = inner
    sources = np.repeat(inner, np.diff(fast.indptr))
    traps = count - np.count_nonzero(np.bincount(sources[sources != cluster[fast.indices]]))
    return cluster if traps >= 2 else None


def _coarsened(system: LinearSystem, cluster: Indices, times: Vector | None) -> Clusters:
    jumps, inner, count = system.jumps, cluster[system.states], cluster[-1]
    lengths = np.diff(jumps.indptr)
    sources, targets = np.repeat(inner, lengths), cluster[jumps.indices]
    if times is None:
        within = jumps.copy()
        within.data[sources != targets] = 0
        within.eliminate_zeros()
        times = _mixed_times(within[:, system.states], system.exit_rates)
    share = times / np.bincount(inner, times)[inner]
    flows = np.repeat(share, lengths) * jumps.data
    chain = MarkovChain.from_matrix(
        sparse.coo_array((flows, (sources, targets)), shape=(count + 1, count + 1))
    )
    return Clusters(
        inner, share, LinearSystem(chain, np.arange(count + 1) < count, system.options, system.transposed)
    )


def _mixed_times(within: sparse.csr_array, exit_rates: Vector) -> Vector:
    """Some lazy steps of the jump chain, which stays put where it would leave its cluster."""
    staying = 1 - 0.8 * within.sum(axis=1) / exit_rates
    visits = np.ones(exit_rates.size)
    for _ in range(_MIXING_STEPS):
        visits = staying * visits + within.T @ (0.8 * visits / exit_rates)
    return visits / exit_rates


def block_sweep(system: LinearSystem, clusters: Clusters) -> Callable[[Vector], Vector] | None:
    """A Gauss-Seidel sweep that solves each cluster exactly, if they are all small or thin.

    Sweeping state by state is slow within a cluster that mixes slowly itself, such as a long queue.
    """
    if not system.compiled:
        return None
    from ctmc.kernels.block_lu import BlockFactors
    from ctmc.kernels.components import strong_components

    chain, nothing = system.chain, np.broadcast_to(0.0, system.chain.size)
    cluster = np.full(chain.size, -1, np.int32)
    cluster[system.states] = clusters.cluster
    within = chain.rates.copy()
    within.data[np.repeat(cluster, np.diff(within.indptr)) != cluster[within.indices]] = 0
    within.eliminate_zeros()
    number, order, _ = strong_components(within, system.inside)
    factors = BlockFactors(chain.rates, number, order)
    if not factors.is_factorised.all():
        return None
    blocks = np.arange(factors.is_factorised.size)

    def sweep(right: Vector) -> Vector:
        solution = np.zeros(chain.size)
        factors.substitute(blocks, system.spread(right, nothing), solution, system.transposed)
        return solution[system.selection]

    return sweep
