"""Symmetric Gauss-Seidel sweeps and the vector operations around them, on all cores."""

from typing import Any

import numpy as np
from scipy import sparse

from ctmc.kernels.compiling import inlined, kernel
from ctmc.kernels.generator import shares
from ctmc.kernels.stages import finish_job, in_stages, next_job
from ctmc.kernels.threads import in_parallel
from ctmc.kernels.triangles import LANES, LOWER, ROW, UPPER, triangles_of
from ctmc.numerics.arrays import Indices, Vector


class CompiledSweeps:
    """The compiled `PlainSweeps`, with other pivots."""

    def __init__(
        self, rates: sparse.csr_array, states: Indices, exit_rates: Vector, modified: bool = False
    ) -> None:
        """The rows and columns are `states` of `rates`, in that order."""
        self._matrix, self._schedule = triangles_of(rates, states, exit_rates, modified)
        self._forward, self._backward = np.zeros((2, states.size + 1))
        self._blocks = self._schedule.blocks.size - 1

    def solve_lower(self, right: Vector) -> Vector:
        self._backward[:] = 0
        out = right * self._matrix.boosts
        self._run(range(self._blocks, 2 * self._blocks), out, 0.0, out)
        return out

    def solve_upper(self, right: Vector) -> Vector:
        self._run(range(self._blocks), right, 0.0, right)
        return self._backward[:-1].copy()

    def apply(self, vector: Vector, out: Vector, constant: float = 0.0) -> None:
        self._run(range(2 * self._blocks), vector, constant, out)

    def _run(self, jobs: range, right: Vector, constant: float, out: Vector) -> None:
        blocks, stage_begins, threads = self._schedule
        given = (
            blocks,
            stage_begins,
            tuple(self._matrix),
            (right, self._backward, self._forward, out),
            constant,
        )
        in_stages(lambda counters: _sweep(counters, *given), jobs, threads)

    def combine(self, out: Vector, first: Vector, a: float, second: Vector, b: float, third: Vector) -> None:
        in_parallel(lambda s: _combine(out[s], first[s], a, second[s], b, third[s]), shares(out.size))

    def measure(
        self, first: Vector | Indices, second: Vector, weights: Vector, weigh_first: bool
    ) -> tuple[float, float, float]:
        parts = in_parallel(
            lambda s: _measure(first[s], second[s], weights[s], weigh_first), shares(first.size)
        )
        products, squares, largest = zip(*parts, strict=True)
        return np.float64(sum(products)), np.float64(sum(squares)), max(largest)  # These may be divided by 0.


@kernel
def _sweep(
    counters: Indices, blocks: Indices, stage_begins: Indices, matrix: Any, vectors: Any, constant: float
) -> None:
    while True:
        job = next_job(counters, stage_begins)
        if job < 0:
            return
        block = job - (blocks.size - 1)
        if block < 0:
            _backwards(matrix, blocks[~block], blocks[~block + 1], vectors)
        else:
            _forwards(matrix, blocks[block], blocks[block + 1], vectors, constant)
        finish_job(counters)


@inlined
def _sums(triangle: Any, table: Vector, swept: Vector, first: int, stop: int) -> Any:
    """Of the rows of one slice."""
    columns, codes = triangle
    a = b = c = d = 0.0
    for step in range(first, stop):
        at = LANES * np.int64(step)
        a += table[codes[at]] * swept[columns[at]]
        b += table[codes[at + 1]] * swept[columns[at + 1]]
        c += table[codes[at + 2]] * swept[columns[at + 2]]
        d += table[codes[at + 3]] * swept[columns[at + 3]]
    return a, b, c, d


@inlined
def _backwards(matrix: Any, first: int, stop: int, vectors: Any) -> None:
    """backward = (I - U)^-1 right"""
    slices, _, upper, table, exit_rates, boosts = matrix
    right, backward, _, _ = vectors
    for number in range(stop, first, -1):
        this, following = slices[np.uint64(number - 1)], slices[np.uint64(number)]
        a, b, c, d = _sums(upper, table, backward, this[UPPER], following[UPPER])
        for row in range(this[ROW], following[ROW]):
            backward[row] = right[row] + boosts[row] / exit_rates[row] * a
            a, b, c = b, c, d


@inlined
def _forwards(matrix: Any, first: int, stop: int, vectors: Any, constant: float) -> None:
    """out = backward + (I - L)^-1 (right - (2 - boost) backward + constant / pivot)"""
    slices, lower, _, table, exit_rates, boosts = matrix
    right, backward, forward, out = vectors
    for number in range(first, stop):
        this, following = slices[np.uint64(number)], slices[np.uint64(number + 1)]
        a, b, c, d = _sums(lower, table, forward, this[LOWER], following[LOWER])
        for row in range(this[ROW], following[ROW]):
            swept, boost = backward[row], boosts[row]
            forward[row] = found = (
                right[row] - (2.0 - boost) * swept + boost / exit_rates[row] * (a + constant)
            )
            out[row] = swept + found
            a, b, c = b, c, d


@kernel
def _combine(out: Vector, first: Vector, a: float, second: Vector, b: float, third: Vector) -> None:
    for row in range(out.size):
        out[row] = first[row] + a * second[row] + b * third[row]


@kernel
def _measure(
    first: Vector | Indices, second: Vector, weights: Vector, weigh_first: bool
) -> tuple[float, float, float]:
    product = square = largest = 0.0
    for row in range(first.size):
        weighted = second[row] * weights[row]
        product += first[row] * (weights[row] if weigh_first else 1.0) * weighted
        square += weighted * weighted
        largest = max(largest, abs(weighted))
    return product, square, largest
