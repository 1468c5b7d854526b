"""Growing a search best-first, along the paths that carry the most probability. The heuristic is ours."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmc.control.frozen import frozen
from ctmc.kernels.compiling import kernel
from ctmc.numerics.arrays import Indices, Vector
from translators.explorer.graph import IS_CLOSED, IS_VANISHING, GraphSearch
from translators.explorer.plain import PlainSearch

_BAND = 1 / 64
"""Nodes with this share of the greatest mass are expanded before the masses are compared again."""
_LEAST_LAYERS, _STATES_PER_LAYER = 2_000, 100
"""A layer costs about as much as so many states, which limits how many are worth taking."""


@frozen
class BestFirstBudget:
    """How far to go best-first."""

    discount: float
    """The rate at which mass is lost while it waits in a state."""
    least_states: int
    most_states: int
    enough: float
    """Between the two numbers of states, stop once the open nodes hold no more mass than this."""


def best_first_layers(
    search: GraphSearch, nodes: Indices, masses: Vector, budget: BestFirstBudget
) -> Iterator[Indices]:
    """Nodes to expand, starting among these open ones. A layer must be expanded before the next is taken."""
    pass_on = _pass_on.function if isinstance(search, PlainSearch) else _pass_on
    waiting = np.bincount(nodes, masses, search.size).astype(np.float64, copy=False)
    ready, threshold = np.empty(waiting.size, np.int32), np.inf
    layer = ready[:0]
    for _ in range(_LEAST_LAYERS + budget.most_states // _STATES_PER_LAYER):
        if search.states >= budget.most_states:
            return
        if not layer.size:
            if not waiting.sum() > (budget.enough if search.states >= budget.least_states else 0):
                return
            threshold = max(waiting.max() * _BAND, np.finfo(np.float64).smallest_subnormal)
            layer = np.flatnonzero(waiting >= threshold).astype(np.int32)
        yield layer
        if search.size > waiting.size:
            waiting = np.pad(waiting, (0, search.size * 3 // 2 - waiting.size))
            ready = np.empty(waiting.size, np.int32)
        graph = search.graph()
        rows = graph.flags, graph.begin, graph.end, graph.targets, graph.rates
        layer = np.sort(ready[: pass_on(rows, layer, budget.discount, waiting, threshold, ready)])


@kernel
def _pass_on(
    rows: Any, layer: Indices, discount: float, waiting: Vector, threshold: float, ready: Indices
) -> int:
    """Move the mass `waiting` in these nodes to their successors that are open or vanishing.

    Those in which it reaches the threshold are put in `ready`, each once. Returns how many they are.
    """
    flags, begin, end, targets, rates = rows
    count = 0
    for node in layer:
        total = 0.0 if flags[node] & IS_VANISHING else discount
        for edge in range(begin[node], end[node]):
            total += rates[edge] if targets[edge] != node else 0.0
        mass, waiting[node] = waiting[node], 0.0
        for edge in range(begin[node], end[node]):
            target = targets[edge]
            if target != node and flags[target] != IS_CLOSED and rates[edge] > 0:
                before = waiting[target]
                waiting[target] += mass * (rates[edge] / total)
                if before < threshold <= waiting[target]:
                    ready[count] = target
                    count += 1
    return count
