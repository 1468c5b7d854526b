"""The weights of a Chebyshev expansion: g_k(z) = e^-z I_k(z), with the modified Bessel functions I_k.

g_k(z) is the chance that a walk, which takes unit steps up or down at a total rate of 1, is at k at time z.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ctmc.numerics.arrays import Vector
from ctmc.transient.poisson import right_truncation

_FEW_HORIZONS = 10


def last_order(jumps: float) -> int:
    """The walk is beyond this with a chance below e^-700. Bernstein's bound is that of a Poisson count."""
    return math.ceil(right_truncation(np.array(jumps)) - jumps)


def walk_chances(jumps: Vector, last: int) -> Vector:
    """g_0 ... g_last, one row for each z, within `chance_roundings` and an absolute 1e-290.

    This is Miller's algorithm: I_(k-1) = (2k / z) I_k + I_(k+1) subtracts nothing, and starting it
    from I_(last+1) = 0 changes no I_k by more than I_(last+1). `last` must be at least `last_order`.
    """
    with np.errstate(over="ignore", divide="ignore"):
        quotients = np.arange(2 * last, 0, -2)[:, None] / jumps
        if jumps.size > _FEW_HORIZONS:
            falling = np.array(_ratios(quotients))
        else:  # Plain floats are faster than short arrays.
            falling = np.array([_ratios(column) for column in quotients.T.tolist()]).T
    ratios = np.vstack([np.ones(jumps.size), falling[::-1]])
    chances = np.cumprod(ratios, axis=0)
    return (chances / (1 + 2 * chances[1:].sum(axis=0))).T


def _ratios(quotients: Iterable[Any]) -> list[Any]:
    """I_k / I_(k-1), from each 2k / z as k falls."""
    ratio = 0.0
    return [ratio := 1 / (quotient + ratio) for quotient in quotients]


def chance_roundings(last: int) -> int:
    """Five for each ratio, as z is rounded too, the same again in the total, and its sum."""
    return 11 * last + 4


def times_spent(chances: Vector) -> Vector:
    """The integral of each g_k from 0 to z, which is twice the sum of (j - k) g_j(z) over j > k."""
    return np.append(2 * np.cumsum(np.cumsum(chances[:0:-1]))[::-1], 0.0)
