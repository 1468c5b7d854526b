"""Repeated products with the uniformized matrix P = I + A / q, by scipy or by the compiled kernel."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ctmc.kernels import LOADING_SECONDS
from ctmc.numerics.arrays import Indices, Vector
from ctmc.transient.subgenerator import Subgenerator

if TYPE_CHECKING:
    from ctmc.kernels.sliced_ellpack import SlicedMatrix

SCALE = 2.0**600
"""Iterates are kept this much too large, so that values far below 1e-308 are still normal numbers."""

_FLUSHED = 2.0**-470
_NO_STATES = np.empty(0, dtype=np.intp)
_SECONDS_PER_STEP = 1e-7
_EXPLORED_BY_COMPILED_CODE = 4000
"""States. Most of the price of loading has probably been paid for so many."""
_WORTH_SORTING_STATES, _WORTH_SORTING_JUMPS = 1000, 150
_NARROW_BAND = 1 / 2048
"""Of the states. The kernel can then skip most rows, which another order would spoil."""


def order_for_products(system: Subgenerator, jumps: float) -> Indices | None:
    """An order of the states that is likely to suit diagonal storage better, if so many jumps repay it."""
    if system.sort_keys is None or system.size < _WORTH_SORTING_STATES or jumps < _WORTH_SORTING_JUMPS:
        return None
    rows = np.flatnonzero(np.diff(system.rates.indptr))
    first, last = (system.rates.indices[system.rates.indptr[rows + end] - end] for end in (0, 1))
    band = np.maximum(rows - first, last - rows).max(initial=0)
    return np.argsort(system.sort_keys()) if band > _NARROW_BAND * system.size else None


class UniformizedMatrix:
    """Multiplies non-negative vectors by P, and moves to the kernel once that pays.

    A computed product is within `roundings` roundings and an absolute `loss` of the exact one:
    nothing is subtracted, and the entries of P, its diagonal included, have small relative errors.
    """

    def __init__(self, system: Subgenerator, compiled: bool | None) -> None:
        self.system = system
        self.uniformization_rate = system.uniformization_rate
        self.roundings = system.degree + system.diagonal_roundings + 2
        # What is flushed, and what entries of P lose if they are subnormal.
        self.loss = _FLUSHED * (system.degree + 2)
        self._compiled = compiled
        self._kernel: SlicedMatrix | None = None
        self._steps = 0
        work = system.rates.nnz + 2 * system.size
        self._plain_seconds = 6e-6 + 1.1e-9 * work
        self._whole_product_seconds = 0.35e-9 * work
        loading = LOADING_SECONDS / 8 if system.size > _EXPLORED_BY_COMPILED_CODE else LOADING_SECONDS
        self._loading_seconds = loading + 3e-8 * work

    @property
    def _kernel_seconds(self) -> float:
        return _SECONDS_PER_STEP + self._whole_product_seconds * (
            self._kernel.active_share if self._kernel else 1
        )

    @property
    def step_seconds(self) -> float:
        """A rough cost of the next step."""
        return self._plain_seconds if self._kernel is None else self._kernel_seconds

    def seconds(self, steps: float, whole: bool = False) -> float:
        """A rough cost of so many steps by the better way. `whole` steps skip no rows."""
        share = 1.0 if whole else min(self._spreading * math.sqrt(steps), 1.0)
        compiled = self._loading_seconds + steps * (_SECONDS_PER_STEP + share * self._whole_product_seconds)
        return min(steps * self._plain_seconds, compiled if self.may_compile else math.inf)

    def steps_within(self, seconds: float) -> float:
        """About the inverse of `seconds`."""
        spare = max(seconds - self._loading_seconds, 0) if self.may_compile else 0
        whole = spare / (_SECONDS_PER_STEP + self._whole_product_seconds)
        spreading = whole if self._spreading == math.inf else (whole / self._spreading) ** (2 / 3)
        return max(seconds / self._plain_seconds, whole, spreading)

    @property
    def _spreading(self) -> float:
        """The share of the rows that are not skipped is taken to be this times the root of the steps."""
        share = self._kernel.active_share if self._kernel else 1.0
        return share / math.sqrt(self._steps + 1) if share < 1 else math.inf

    def expect(self, steps: float) -> None:
        """Load the kernel if up to `steps` more steps can repay it, and the chain is not quick to settle."""
        if self._kernel is not None or not self.may_compile:
            return
        saving = self._plain_seconds - self._kernel_seconds
        likely = min(steps, 300 + 2 * self._steps)
        if self._compiled or likely * saving > self._loading_seconds:
            self.kernel()

    def kernel(self) -> "SlicedMatrix":
        """All later steps use it too, and later costs go by the format that it has found."""
        from ctmc.kernels.sliced_ellpack import SlicedMatrix

        if self._kernel is None:
            self._kernel = SlicedMatrix(self.system.rates, self.uniformization_rate, self._diagonal())
            self._whole_product_seconds, self._loading_seconds = 0.6e-9 * self._kernel.work, 0.0
        return self._kernel

    def advance(
        self, vector: Vector, steps: int, watched: Indices = _NO_STATES, weights: Vector | None = None
    ) -> tuple[Vector, Vector]:
        """P^steps vector, and for each row of `weights` a sum of the earlier iterates' `watched` entries."""
        weights = np.empty((0, steps)) if weights is None else weights
        self._steps += steps
        if self._kernel and not self.keeps_iterates(len(weights)):
            return self._kernel.advance(vector, steps, watched, _FLUSHED, weights[0])
        if self._kernel:
            vector, trace = self._kernel.advance(vector, steps, watched, _FLUSHED)
            return vector, weights @ trace
        trace = np.empty((steps, watched.size))
        matrix = self._matrix
        for step in range(steps):
            trace[step] = vector[watched]
            vector = matrix @ vector
            if step % 16 == 15:
                vector[vector < _FLUSHED] = 0
        return vector, weights @ trace

    def keeps_iterates(self, sums: int) -> bool:
        """The kernel forms a single sum as it goes. Several come from one dense product afterwards."""
        return self._kernel is None or sums != 1

    @property
    def may_compile(self) -> bool:
        return self._compiled is not False

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        rates = self.system.rates
        moves = sparse.csr_array(
            (rates.data / self.uniformization_rate, rates.indices, rates.indptr), shape=rates.shape
        )
        return moves + sparse.diags_array(self._diagonal(), format="csr")

    def _diagonal(self) -> Vector:
        return (
            self.uniformization_rate - self.system.coarse_exits - self.system.fine_exits
        ) / self.uniformization_rate
