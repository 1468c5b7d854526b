"""The continuous-time Markov chain."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ctmc.control.frozen import frozen
from ctmc.numerics.arrays import Indices


@frozen(eq=False)
class MarkovChain:
    """A square matrix of positive, finite rates. These doubles are exact: every bound refers to them.

    Rows are sorted and hold no duplicate or zero, and indices have 32 bits. A diagonal entry is a
    self-loop, which counts as a jump and changes nothing else. An empty row is a deadlock.
    """

    rates: sparse.csr_array
    sort_keys: Callable[[], Indices] | None = None
    """A number for each state. In their order, neighbours tend to have parallel transitions, which makes
    products faster. No bound depends on that."""

    @classmethod
    def from_matrix(cls, matrix: Any) -> "MarkovChain":
        """Copy any dense or sparse matrix of non-negative rates into the canonical form."""
        rates = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        rates.sum_duplicates()
        rates.eliminate_zeros()
        rates.indices = rates.indices.astype(np.int32, copy=False)
        rates.indptr = rates.indptr.astype(np.int32, copy=False)
        return cls(rates)

    @property
    def size(self) -> int:
        return int(self.rates.shape[0])

    @property
    def transitions(self) -> int:
        return int(self.rates.nnz)
