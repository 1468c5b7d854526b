"""Integrals of a mean that jumps at very many times, with the nodes of all the pieces kept as arrays.

The bound on the remainder counts time from the last jump, and knows nothing else. So one row of panels serves
every piece, which cuts it off at its own end. A shorter panel has a smaller remainder for its width.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.errors import LimitError
from ctmc.control.options import Options
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Indices, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF, up
from ctmc.quadrature.majorants import IndependentChain
from ctmc.quadrature.rule import gauss_rule, panels_up_to

_ORDERS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 160)
_CHEAP_ORDER = 32
"""A higher rule takes time to work out, so it must save many nodes."""
_NODES_AT_ONCE, _MOST_NODES = 1 << 13, 3_000_000
_PIECES_TO_GUESS = 200
_SMALLEST_MEAN = 1e-280


def piecewise_integrals(
    function: Callable[[Indices, Vector], Enclosure],
    exit_rate: float,
    largest: float,
    lengths: Sequence[Fraction],
    counts: Sequence[int],
    options: Options,
) -> Enclosure:
    """Over the first pieces, for each of the counts.

    `function` encloses a mean between 0 and `largest`, given pieces and the times since their starts, which
    are within 4 roundings. Within a piece the mean is over a Markov chain with at most this exit rate.
    """
    numbers: dict[Fraction, int] = {}
    kinds = np.array([numbers.setdefault(length, len(numbers)) for length in lengths])
    distinct, ends = list(numbers), np.array(counts) - 1
    widths = np.array(list(map(float, distinct)))[kinds]
    spans = np.cumsum(widths)[ends] * (1 + 1e-6)
    sample = np.union1d(np.linspace(0, len(kinds) - 1, _PIECES_TO_GUESS).astype(np.intp), ends)
    guesses = np.cumsum(function(sample, widths[sample] / 2).upper * widths[sample])
    mean = (guesses / np.cumsum(widths[sample]))[np.searchsorted(sample, ends)].min() / largest / 8
    best = None
    while True:
        tolerance = options.precision / 4 * max(mean, _SMALLEST_MEAN)
        try:
            offsets, weights = _nodes(exit_rate, distinct, np.bincount(kinds), tolerance)
        except LimitError:
            if best is None:
                raise
            return best
        pieces = np.repeat(np.arange(len(kinds)), np.array([len(each) for each in offsets])[kinds])
        times, factors = (np.concatenate([table[kind] for kind in kinds]) for table in (offsets, weights))
        sums, possible = Enclosure.exact(np.zeros(len(ends))), np.zeros(len(ends), bool)
        slack = Enclosure(np.array(1 - 4 * UNIT_ROUNDOFF), np.array(1 + 4 * UNIT_ROUNDOFF))
        with options.progress("integrating between firings", len(times)) as advance:
            for first in range(0, len(times), _NODES_AT_ONCE):
                chunk = slice(first, first + _NODES_AT_ONCE)
                values, included = function(pieces[chunk], times[chunk]), pieces[chunk] <= ends[:, None]
                matrix = sparse.csr_array(included * factors[chunk])
                sums = intervals.add(sums, intervals.weighted_sums(matrix, intervals.multiply(values, slack)))
                possible |= included @ (values.upper > 0)
                advance(first)
        errors = remainder_term(tolerance, spans, largest)
        found = intervals.add(sums, Enclosure(-errors, errors))
        best = Enclosure(np.maximum(found.lower, 0), np.where(possible, found.upper, 0), found.methods)
        if (errors <= options.precision / 2 * sums.upper)[possible].all() or mean <= _SMALLEST_MEAN:
            return best
        mean = min((sums.upper / spans)[possible].min() / largest, mean) / 2


def remainder_term(tolerance: float, spans: Vector, largest: float) -> Vector:
    """The greater factor comes first, so that the other cannot magnify what has underflowed."""
    return up(tolerance * np.maximum(spans, largest) * np.minimum(spans, largest))


def _nodes(
    exit_rate: float, lengths: list[Fraction], copies: Indices, tolerance: float
) -> tuple[list[Vector], list[Vector]]:
    """The nodes and weights for each length, at the order that takes the fewest."""
    fastest = IndependentChain(MarkovChain.from_matrix(np.array([[0, exit_rate], [0, 0]])), np.zeros(0))
    rounded, fewest, chosen = np.array(list(map(float, lengths))), math.inf, None
    for order in _ORDERS:
        if order * copies.sum() >= fewest:
            break
        try:
            panels, _ = panels_up_to([fastest], [max(lengths)], order, tolerance, from_initial=False)
        except LimitError:
            continue
        count = order * int(np.searchsorted([float(start) for start, _ in panels], rounded) @ copies)
        gain = fewest - count
        if gain > 0:
            fewest, chosen = count, (order, panels)
        if gain < count / 4 and fewest < _MOST_NODES / 10 and order >= _CHEAP_ORDER:
            break
    if chosen is None or fewest > _MOST_NODES:
        raise LimitError("the clocks fire too often for the mean of the parts to be integrated over time")
    order, panels = chosen
    nodes, factors, _ = gauss_rule(order)
    shares, offsets, weights = np.array(list(map(float, nodes))), [], []
    for length in lengths:
        cut = [(float(start), float(min(end, length) - start)) for start, end in panels if start < length]
        starts, widths = np.array(cut).T[:, :, None]
        offsets.append((starts + widths * shares).ravel())
        weights.append((widths * factors).ravel())
    return offsets, weights
