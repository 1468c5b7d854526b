"""What the structure of a chain decides, whatever its rates."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.kernels import components
from ctmc.kernels.generator import edges_of
from ctmc.kernels.ordering import nearest_first
from ctmc.kernels.search import mark_paths, spread_forwards
from ctmc.numerics.arrays import Indices, Mask

# To import scipy's searches takes longer than to search a tiny graph in Python, or to load a kernel.
_PLAIN_UP_TO_TRANSITIONS, _COMPILED_FROM_STATES = 2_000, 4_000
_DEPTHS = 1, 1, 4, 4, 16, 16, 2**31, 2**31, 1
"""Of the rounds of a backward search. While few states are found, a deep one would wander far."""

_bsccs: WeakKeyDictionary[MarkovChain, Indices] = WeakKeyDictionary()


def deadlocks(chain: MarkovChain) -> Mask:
    return np.diff(chain.rates.indptr) == 0


def can_reach(chain: MarkovChain, goal: Mask, through: Mask | None = None) -> Mask:
    """The goal states, and the `through` states with a path of `through` states to one."""
    found = np.array(goal, dtype=np.bool_)
    through = _everywhere_if_none(chain, through)
    if not found.any():
        return found
    if _is_large(chain):
        return _spread_backwards(chain, found, through)
    return _search(_edges_from(chain, through & ~found).T.tocsr(), found)


def reachable(chain: MarkovChain, start: Mask, through: Mask | None = None) -> Mask:
    """The states on the paths from `start` that leave only `through` states."""
    through = _everywhere_if_none(chain, through)
    if not _is_large(chain):
        return _search(_edges_from(chain, through), start)

    found = np.array(start, dtype=np.bool_)
    spread_forwards(*edges_of(chain.rates), found, through, np.empty(chain.size, np.uint32))
    return found


def must_reach(chain: MarkovChain, goal: Mask, through: Mask | None = None) -> Mask:
    """The states from which a path of `through` states leads to `goal` with probability 1."""
    return ~can_reach(chain, ~can_reach(chain, goal, through), ~goal)


def bottom_components(chain: MarkovChain) -> Indices:
    """For each state, the number of its bottom strongly connected component (BSCC), or -1 if it has none."""
    if chain not in _bsccs:
        only = _only_bscc(chain)
        numbers = _number_bsccs(chain) if only is None else only.astype(np.int8) - 1
        numbers.flags.writeable = False
        _bsccs[chain] = numbers
    return _bsccs[chain]


def strong_components(edges: sparse.csr_array) -> tuple[Indices, Mask]:
    """Each state's strongly connected component, and for each component whether no edge leaves it."""
    if edges.shape[0] >= _COMPILED_FROM_STATES:
        component, _, is_bottom = components.strong_components(edges)
        return component, is_bottom
    count, component = sparse.csgraph.connected_components(edges, connection="strong")
    sources = np.repeat(component, np.diff(edges.indptr))
    is_bottom = np.ones(count, dtype=np.bool_)
    is_bottom[sources[sources != component[edges.indices]]] = False
    return component, is_bottom


def _number_bsccs(chain: MarkovChain) -> Indices:
    component, is_bottom = strong_components(chain.rates)
    return np.where(is_bottom, np.cumsum(is_bottom) - 1, -1).astype(np.int32)[component]


def _only_bscc(chain: MarkovChain) -> Mask | None:
    """The usual case, at a fraction of the cost: what a state that all can reach can reach in turn."""
    returns_to_first = chain.rates.indices.min(initial=1) == 0
    candidate = np.arange(chain.size) == (0 if returns_to_first else chain.size - 1)
    return reachable(chain, candidate) if can_reach(chain, candidate).all() else None


def _spread_backwards(chain: MarkovChain, found: Mask, through: Mask) -> Mask:
    """A few rounds often suffice. Only what they leave is searched through a list of predecessors."""
    for number, depth in enumerate(_DEPTHS):
        stacks = np.empty((2, min(depth, chain.size)), np.uint32)
        if not mark_paths(*edges_of(chain.rates), found, through & ~found, stacks, number % 2 == 1):
            return found
    rest = np.flatnonzero(through & ~found).astype(np.int32)
    found[nearest_first(chain.rates, rest, np.zeros(rest.size), found)] = True
    return found


def _is_large(chain: MarkovChain) -> bool:
    return chain.size >= _COMPILED_FROM_STATES


def _everywhere_if_none(chain: MarkovChain, states: Mask | None) -> Mask:
    return np.ones(chain.size, dtype=np.bool_) if states is None else np.ascontiguousarray(states)


def _edges_from(chain: MarkovChain, sources: Mask) -> sparse.csr_array:
    lengths = np.diff(chain.rates.indptr)
    targets = chain.rates.indices[np.repeat(sources, lengths)]
    starts = np.zeros(chain.size + 1, dtype=np.int32)
    np.cumsum(lengths * sources, out=starts[1:])
    return sparse.csr_array((np.ones(targets.size, dtype=np.bool_), targets, starts), shape=chain.rates.shape)


def _search(edges: sparse.csr_array, start: Mask) -> Mask:
    """scipy searches once, from an added state that leads to all of `start`."""
    size = start.size
    if edges.nnz <= _PLAIN_UP_TO_TRANSITIONS:
        marks = start.tolist()
        spread_forwards.function(
            edges.indptr.tolist(), edges.indices.tolist(), marks, [True] * size, [0] * size
        )
        return np.array(marks, dtype=np.bool_)
    targets = np.concatenate([edges.indices, np.flatnonzero(start)], dtype=np.int32)
    starts = np.concatenate([edges.indptr, [targets.size]], dtype=np.int32)
    graph = sparse.csr_array((np.ones(targets.size), targets, starts), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, dtype=np.bool_)
    found[sparse.csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return found[:size]
