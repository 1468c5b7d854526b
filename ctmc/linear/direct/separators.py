"""Vertex separators, whose size tells what a factorisation would cost. The estimate is ours."""

import numpy as np
from scipy import sparse

from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Indices, Mask

WIDEST_FACTORISED_SEPARATOR = 5000
# Above this, the copies that a renumbering needs cost more than they are likely to save.
_MOST_TRANSITIONS_TO_RENUMBER = 3_000_000


def size(system: LinearSystem) -> int:
    """About how many states it takes to cut the system in two, in the order in which they are numbered.

    A factorisation ends with a full matrix of about this size. It is 1 for a birth-death chain, the side
    of a square grid, and a good share of all states for many components that run side by side.
    """
    return _widest(system.chain.rates, system.inside, system.states)


def size_after_renumbering(system: LinearSystem) -> int:
    """The same for a chain whose states come in no useful order."""
    if system.transitions > _MOST_TRANSITIONS_TO_RENUMBER:
        return system.size
    order = sparse.csgraph.reverse_cuthill_mckee(system.couplings)
    everywhere = np.ones(system.size, dtype=np.bool_)
    return _widest(system.couplings[order][:, order], everywhere, np.arange(system.size))


def _widest(rates: sparse.csr_array, inside: Mask, states: Indices) -> int:
    widest = 0
    for eighths in (4, 2, 6, 1, 3, 5, 7):
        if widest <= WIDEST_FACTORISED_SEPARATOR:
            widest = max(widest, _separator(rates, inside, int(states[eighths * states.size // 8])))
    return widest


def _separator(rates: sparse.csr_array, inside: Mask, cut: int) -> int:
    split = rates.indptr[cut]
    forwards = np.flatnonzero(rates.indices[:split] >= cut)
    backwards = split + np.flatnonzero(rates.indices[split:] < cut)
    total = 0
    for crossing in (forwards, backwards):
        sources = np.searchsorted(rates.indptr, crossing.astype(rates.indptr.dtype), side="right") - 1
        targets = rates.indices[crossing]
        within = inside[sources] & inside[targets]
        total += min(int(np.count_nonzero(np.bincount(ends[within]))) for ends in (sources, targets))
    return total
