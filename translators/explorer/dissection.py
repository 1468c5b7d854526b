"""An order for eliminating a large loop of vanishing nodes in which rows stay short.

It is nested dissection, with a level of a breadth-first search as separator (George and Liu, 1978).
"""

import numpy as np
from scipy import sparse

from ctmc.numerics.arrays import Indices

_SMALLEST_DISSECTED = 128
_WIDEST_BAND = 8
"""A piece whose levels are this narrow is best eliminated from one end to the other."""


def dissection_order(links: sparse.csr_array) -> Indices:
    """The nodes of a graph, with each separator after the two halves that it parts."""
    links = sparse.csr_array(links + links.T)
    backwards: list[Indices] = []
    pieces = [np.arange(links.shape[0], dtype=np.int32)]
    while pieces:
        piece = pieces.pop()
        if len(piece) < _SMALLEST_DISSECTED:
            backwards.append(piece)
            continue
        levels = _levels(links[piece][:, piece])
        widths = np.bincount(levels)
        if len(widths) < 3 or widths.max() <= _WIDEST_BAND:
            backwards.append(piece[np.argsort(-levels, kind="stable")])
            continue
        middle = np.clip(np.searchsorted(np.cumsum(widths), len(piece) // 2), 1, len(widths) - 2)
        backwards.append(piece[levels == middle])
        pieces += [piece[levels < middle], piece[levels > middle]]
    return np.concatenate(backwards[::-1])


def _levels(links: sparse.csr_array) -> Indices:
    """Distances from a pseudo-peripheral node. Unconnected parts follow each other, one level apart."""
    count, part = sparse.csgraph.connected_components(links, directed=False)
    sizes = np.bincount(part)
    last = np.cumsum(sizes) - 1
    distances = np.zeros(len(part))
    for _ in range(2):
        farthest = np.lexsort((distances, part))[last]
        distances = sparse.csgraph.dijkstra(links, indices=farthest, unweighted=True, min_only=True)
    depths = np.zeros(count)
    np.maximum.at(depths, part, distances + 2)
    return (distances + (np.cumsum(depths) - depths)[part]).astype(np.int32)
