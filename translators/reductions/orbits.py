"""Guessing which blocks of variables are interchangeable. `symmetry` checks each guess.

Colour refinement (Weisfeiler and Leman, 1968) on the graph of a net's shapes gives one colour to all that a
symmetry could exchange. What has a colour to itself is common to all copies. Without it, the graph falls
into pieces, and pieces with equal colours are the candidates.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from translators.expressions.nodes import Name
from translators.reductions.shapes import VARIABLE, Shapes
from translators.reductions.slicing import connected

_MOST_ROUNDS = 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class VariableBlock(NamedTuple):
    variables: list[str]
    """In an order that matches the other blocks of its group."""
    shapes: frozenset[int]


def candidate_groups(
    shapes: Shapes, roles: Mapping[int, Hashable], variables: Sequence[str]
) -> list[list[VariableBlock]]:
    """`roles` tells some shapes apart beyond what they are made of."""
    vertices = [shapes.of(Name(name)) for name in variables]
    labels: dict[Hashable, int] = {}
    first, edges = [], []
    for number, (label, below, ordered) in enumerate(shapes.numbers):
        is_variable = isinstance(label, tuple) and label[0] == VARIABLE
        first.append(labels.setdefault((VARIABLE if is_variable else label, roles.get(number)), len(labels)))
        edges += [(number, child, position * ordered) for position, child in enumerate(below, 1)]
    parents, children, positions = np.array(edges, np.int64).reshape(-1, 3).T
    colours = _refined(np.array(first, np.int64), parents, children, positions)
    pieces = _pieces(colours, parents, children)
    names: dict[int, list[str]] = defaultdict(list)
    for name, vertex in sorted(zip(variables, vertices, strict=True), key=lambda pair: colours[pair[1]]):
        names[pieces[vertex]].append(name)
    members = np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1])
    groups: dict[bytes, list[VariableBlock]] = defaultdict(list)
    for piece in sorted(names):
        block = VariableBlock(names[piece], frozenset(members[piece].tolist()))
        groups[np.sort(colours[members[piece]]).tobytes()].append(block)
    return [group for group in groups.values() if len(group) > 1]


def _mixed(values: NDArray) -> NDArray:
    mixed = (values.astype(np.uint64) + np.uint64(1)) * _MIXER
    return (mixed ^ (mixed >> np.uint64(29))) * _MIXER


def _refined(colours: NDArray, parents: NDArray, children: NDArray, positions: NDArray) -> NDArray:
    for _ in range(_MOST_ROUNDS):
        digests = _mixed(~colours)
        np.add.at(digests, parents, _mixed(_mixed(colours[children]) + _mixed(2 * positions)))
        np.add.at(digests, children, _mixed(_mixed(colours[parents]) + _mixed(2 * positions + 1)))
        before, colours = colours, np.unique(digests, return_inverse=True)[1]
        if colours.max() <= before.max():
            break
    return colours


def _pieces(colours: NDArray, parents: NDArray, children: NDArray) -> NDArray:
    """An edge that is one of many alike at both its ends is left out too: there a copy reads all others."""
    size = len(colours)
    distinct = np.unique(parents * size + children, return_index=True)[0]  # Alone, it imports numpy.ma.
    parents, children = np.divmod(distinct, size)

    def has_siblings(ends: NDArray, others: NDArray) -> NDArray:
        _, kind, counts = np.unique(ends * size + colours[others], return_inverse=True, return_counts=True)
        return counts[kind] > 1

    common = np.bincount(colours)[colours] == 1
    kept = ~(
        common[parents]
        | common[children]
        | (has_siblings(parents, children) & has_siblings(children, parents))
    )
    pieces = np.arange(size)
    for piece in connected(zip(parents[kept].tolist(), children[kept].tolist(), strict=True)):
        pieces[piece] = min(piece)
    return np.unique(pieces, return_inverse=True)[1]
