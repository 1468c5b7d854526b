"""Gauss-Seidel for a distribution, by pushing along rows, which needs no transposed copy."""

import numpy as np

from ctmc.kernels.compiling import kernel
from ctmc.numerics.arrays import Indices, Vector

_NEGLIGIBLE = 1e-300


@kernel
def push(
    starts: Indices, targets: Indices, rates: Vector, stays: Vector, waiting: Vector, times: Vector
) -> float:
    """In each state in turn, the mass `waiting` stays for a time that is added to `times`, and moves on.

    Returns the time added in all. Unsigned indices spare the test for negative ones.
    """
    total = 0.0
    for state in range(waiting.size):
        if waiting[state] > _NEGLIGIBLE:
            time = waiting[state] * stays[state]
            times[state] += time
            total += time
            for edge in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
                waiting[np.uint64(targets[edge])] += time * rates[edge]
        waiting[state] = 0.0
    return total
