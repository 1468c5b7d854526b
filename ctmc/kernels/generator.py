"""Products with the generator, formed from differences, straight from the rows of the chain."""

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import kernel
from ctmc.kernels.threads import in_parallel, thread_count
from ctmc.numerics.arrays import Indices, Vector

_LEAST_SHARE = 100_000


def exit_rates(rates: sparse.csr_array, states: Indices) -> Vector:
    """The row sums of `states`, without self-loops."""
    sums = np.empty(states.size)
    in_parallel(
        lambda part: _add_rows(*edges_of(rates), rates.data, states[part], sums[part]), shares(states.size)
    )
    return sums


def drift(rates: sparse.csr_array, states: Indices, values: Vector) -> tuple[Vector, Vector]:
    """For each of `states`, the sum of the terms rate * (value after - value before), and of their sizes."""
    net, gross = np.empty(states.size), np.empty(states.size)
    in_parallel(
        lambda part: _add_changes(*edges_of(rates), rates.data, states[part], values, net[part], gross[part]),
        shares(states.size),
    )
    return net, gross


def shares(size: int, weight: int = 1) -> list[slice]:
    """A range for each thread, or a single one where threads would cost more than they save."""
    if (most := size * weight // _LEAST_SHARE) < 2:
        return [slice(0, size)]
    count = min(thread_count(), most)
    return [slice(size * share // count, size * (share + 1) // count) for share in range(count)]


def unsigned(indices: Indices) -> Indices:
    """numba checks a signed index for wrapping around at each use."""
    return indices.astype(np.int32, copy=False).view(np.uint32)


def edges_of(rates: sparse.csr_array) -> tuple[Indices, Indices]:
    """Where each row starts, and the targets."""
    return unsigned(rates.indptr), unsigned(rates.indices)


@kernel
def _add_rows(starts: Indices, targets: Indices, rates: Vector, states: Indices, sums: Vector) -> None:
    for row in range(states.size):
        state, total = states[row], 0.0
        for edge in range(starts[state], starts[state + 1]):
            total += rates[edge] if targets[edge] != state else 0.0
        sums[row] = total


@kernel
def _add_changes(
    starts: Indices,
    targets: Indices,
    rates: Vector,
    states: Indices,
    values: Vector,
    net: Vector,
    gross: Vector,
) -> None:
    for row in range(states.size):
        state = states[row]
        before, total, size = values[state], 0.0, 0.0
        for edge in range(starts[state], starts[state + 1]):
            change = rates[edge] * (values[targets[edge]] - before)
            total += change
            size += abs(change)
        net[row], gross[row] = total, size
