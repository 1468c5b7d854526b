"""The discounted time in each state: roughly the x with x (discount - Q) = start."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from ctmc.chain import MarkovChain
from ctmc.control.options import Options
from ctmc.kernels.flow import push
from ctmc.linear import costs
from ctmc.linear.direct import separators
from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Vector

_MOST_FACTORED_STATES, _MOST_FACTORING_SECONDS = 2_000_000, 0.2
"""An estimate is worth no large factorisation."""
_USUAL_SWEEPS = 20
_PIVOT_MARGIN = 1 + 1e-13
_SWEEPS_AVERAGED = 4


class DiscountedTimes:
    """Narrow chains are factored, since sweeps spread slowly along them. Others are swept.

    Once the sweeps have cost as much as factoring would, that takes over.
    """

    def __init__(self, chain: MarkovChain, start: Vector, compiled: bool | None) -> None:
        self._rates, self._start = chain.rates, start
        self._loops = chain.rates.diagonal()
        self.exits: Vector = np.maximum(chain.rates @ np.ones(chain.size) - self._loops, 0)
        moving = LinearSystem(chain, self.exits > 0, Options())
        self._sweep_seconds, seconds = costs.product_seconds(moving), math.inf
        if compiled is None and chain.size <= _MOST_FACTORED_STATES:
            seconds = costs.factorising_seconds(separators.size(moving) if moving.size else 0)
        self._seconds_before_factoring = seconds if seconds <= _MOST_FACTORING_SECONDS else math.inf
        self.factored = (
            self._seconds_before_factoring <= _USUAL_SWEEPS * self._sweep_seconds or compiled is False
        )

    def approximations(self, discount: float, most_sweeps: int) -> Iterator[Vector]:
        """Better and better ones, and none with a negative entry."""
        swept = islice(self._by_sweeps(discount), max(most_sweeps // _SWEEPS_AVERAGED, 1))
        while not self.factored and (approximation := next(swept, None)) is not None:
            yield approximation
            self._seconds_before_factoring -= _SWEEPS_AVERAGED * self._sweep_seconds
            self.factored = self._seconds_before_factoring < 0
        if self.factored:
            yield self._by_factoring(discount)

    def _by_factoring(self, discount: float) -> Vector:
        """Without pivoting only the diagonal sees a subtraction, so tiny entries stay accurate."""
        from scipy.sparse.linalg import splu

        diagonal = (self.exits + self._loops) * _PIVOT_MARGIN + discount
        matrix = (sparse.diags_array(diagonal, format="csr") - self._rates).T
        factors = splu(matrix, permc_spec="COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return np.maximum(factors.solve(self._start), 0)

    def _by_sweeps(self, discount: float) -> Iterator[Vector]:
        """What is discounted starts again, so the sweeps settle as the chain mixes, whatever the horizon."""
        rows = self._rates.indptr, self._rates.indices, self._rates.data
        stays = 1 / (self.exits + discount)
        waiting, first = self._start.copy(), np.flatnonzero(self._start)
        while True:
            times, total = np.zeros_like(stays), 0.0
            for _ in range(_SWEEPS_AVERAGED):
                total += (spent := push(*rows, stays, waiting, times))
                waiting[first] += discount * spent * self._start[first]
            times /= discount * total
            yield times
