"""An interpolatory quadrature rule on panels whose widths follow the bound on the remainder.

On a panel of width h, the polynomial through f at n nodes misses the integral by at most

    h^(n+1) * c * max |f^(n)| / n!,

where c is the root mean square, on [0, 1], of the monic polynomial that vanishes at the nodes. The nodes are
Gauss's, which make c least, rounded to dyadic fractions. So the times are exact, and so are the weights and
c.
"""

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ctmc.control.errors import LimitError
from ctmc.numerics import intervals
from ctmc.numerics.arrays import Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF, up
from ctmc.quadrature.majorants import IndependentChain, log_majorants

_NODE_BITS = 20
_HIGHEST_ORDER = 160
_FIRST_GUESS = 1e-4
"""Of the mean of f, as a share of its bound."""
_FEW_NODES, _MOST_NODES = 1_500, 40_000
"""Beyond the first, sharper majorants repay their cost."""
_RADII = 2.0 ** np.arange(-16, 3, 0.5)
"""In units of a stretch's length."""
_SAFETY = 2.0
"""On the remainder. It covers the rounding of the logarithms in which that is worked out, many times over."""
_SMALLEST_MEAN = 1e-290
_SHORTEST = 1e-280
"""Of the time between two horizons. The weights of a shorter one could underflow."""
_OUT_OF_RANGE = "the times lie beyond the range in which they can be integrated over"


class Quadrature(NamedTuple):
    integrals: Enclosure
    times: list[Fraction]
    weights: sparse.csr_array
    """Of the times, in a row for each horizon."""


def integrals(
    function: Callable[[Sequence[Fraction]], Enclosure],
    chains: Sequence[IndependentChain],
    largest: float,
    horizons: Sequence[Fraction],
    precision: float,
    jumps: Collection[Fraction] = (),
) -> Quadrature:
    """From 0 to each positive horizon.

    `function` encloses, at given times, the mean of a quantity that depends on the states of the chains and
    lies between 0 and `largest`. At the `jumps` the chains may change their states in any way.
    Raises a LimitError if the mean would be needed at too many times.
    """
    tolerance, best = precision * _FIRST_GUESS, None
    while True:
        order = min(4 * math.ceil(2 - 0.3 * math.log10(tolerance)), _HIGHEST_ORDER)
        try:
            panels, remainders = _panels_between(jumps, chains, horizons, order, tolerance)
        except LimitError:
            if best is None:
                raise
            return best
        nodes, weights, _ = gauss_rule(order)
        times = [start + (end - start) * node for start, end in panels for node in nodes]
        values = function(times)
        included = np.array([[end <= horizon for _, end in panels] for horizon in horizons])
        widths = np.array([float(end - start) for start, end in panels])
        matrix = sparse.csr_array(np.kron(included * widths, weights))
        if not values.upper.any():  # A state that is impossible at one positive time is so at all.
            return Quadrature(Enclosure.exact(np.zeros(len(horizons)), values.methods), times, matrix)
        # Three roundings lie between each weight and its double.
        slack = Enclosure(np.array(1 - 4 * UNIT_ROUNDOFF), np.array(1 + 4 * UNIT_ROUNDOFF))
        sums = intervals.weighted_sums(matrix, intervals.multiply(values, slack))
        errors = up(included @ remainders * largest)
        found = intervals.maximum(intervals.add(sums, Enclosure(-errors, errors)), Enclosure.exact(0.0))
        best = Quadrature(found, times, matrix)
        if (errors <= precision / 2 * sums.upper).all() or tolerance <= precision * _SMALLEST_MEAN:
            return best
        mean = (sums.upper / (included @ widths)).min() / largest
        tolerance = min(precision * max(mean / 8, _SMALLEST_MEAN), tolerance / 8)


def _panels_between(
    jumps: Collection[Fraction],
    chains: Sequence[IndependentChain],
    horizons: Sequence[Fraction],
    order: int,
    tolerance: float,
) -> tuple[list[tuple[Fraction, Fraction]], Vector]:
    """Time counts anew from each jump, after which nothing is known of the distributions."""
    after_a_jump = cache(lambda ends: panels_up_to(chains, ends, order, tolerance, from_initial=not jumps))
    panels, remainders, last = [], [], max(horizons)
    for start, end in pairwise(sorted({Fraction(0), last, *(time for time in jumps if time < last)})):
        pieces, errors = after_a_jump(tuple(time - start for time in (*horizons, end) if start < time <= end))
        panels += [(start + first, start + second) for first, second in pieces]
        remainders.append(errors)
        if jumps and len(panels) * order > _MOST_NODES:
            raise LimitError("the clocks fire too often for the mean of the parts to be integrated over time")
    return panels, np.concatenate(remainders)


@np.errstate(over="ignore")
def panels_up_to(
    chains: Sequence[IndependentChain],
    horizons: Sequence[Fraction],
    order: int,
    tolerance: float,
    from_initial: bool,
) -> tuple[list[tuple[Fraction, Fraction]], Vector]:
    """Each with its remainder, which is at most `tolerance` times its width if |f| is at most 1."""
    last = max(horizons)
    rate = max(sum(each.exit_rate * each.copies for each in chains) / 4, 0.5 / float(last))
    if not (1 / rate > 1e-250 and last < 1e250):
        raise LimitError(_OUT_OF_RANGE)
    first, final = math.floor(-math.log2(rate)), math.ceil(math.log2(last)) + 2
    ends = 2.0 ** np.arange(first, final + 1)
    starts = np.append(0.0, ends[:-1])
    radii = (ends - starts)[:, None] * _RADII
    constant = gauss_rule(order)[2] + math.log(_SAFETY)
    for dense, most in (False, _FEW_NODES), (from_initial, _MOST_NODES):
        # The logarithm of a panel's remainder is this, plus order + 1 times that of its width.
        factors = (log_majorants(chains, starts, radii, order, dense) - order * np.log(radii)).min(axis=1)
        factors += constant
        widest = np.maximum(np.exp(np.minimum((math.log(tolerance) - factors) / order, 600)), 1e-300)
        if (np.ceil((np.minimum(ends, float(last)) - starts).clip(0) / widest).sum()) * order <= most:
            break
    else:
        raise LimitError("the parts are too stiff for their mean to be integrated over time")
    panels, remainders = [], []
    for start, end in pairwise(sorted({*horizons, *(Fraction(time) for time in starts if time < last)})):
        if end - start < _SHORTEST:
            raise LimitError(_OUT_OF_RANGE)
        stretch = sum(time <= start for time in starts.tolist()) - 1
        pieces = math.ceil((end - start) / Fraction(widest[stretch]))
        width = (end - start) / pieces
        panels += [(start + piece * width, start + (piece + 1) * width) for piece in range(pieces)]
        remainders += [up(math.exp(factors[stretch] + (order + 1) * math.log(width)))] * pieces
    return panels, np.array(remainders)


@cache
def gauss_rule(order: int) -> tuple[list[Fraction], Vector, float]:
    """The nodes in [0, 1], their weights, and the logarithm of c."""
    scale = 1 << _NODE_BITS
    nodes = [round((node + 1) / 2 * scale) for node in np.polynomial.legendre.leggauss(order)[0]]
    monic = [1]  # In x times the scale, from the highest power down.
    for node in nodes:
        monic = [above - node * below for above, below in zip([*monic, 0], [0, *monic], strict=True)]

    def mean(polynomial: Sequence[int]) -> Fraction:
        return sum((Fraction(c * scale**k, k + 1) for k, c in enumerate(reversed(polynomial))), Fraction(0))

    weights = []
    for node in nodes:
        quotient = [1]
        for coefficient in monic[1:-1]:
            quotient.append(coefficient + node * quotient[-1])
        weights.append(float(mean(quotient) / math.prod(node - other for other in nodes if other != node)))
    assert min(weights) > 0
    square = mean(np.convolve(np.array(monic, object), np.array(monic, object)).tolist())
    log_c = (math.log(square.numerator) - math.log(square.denominator)) / 2 - order * math.log(scale)
    return [Fraction(node, scale) for node in nodes], np.array(weights), log_c
