"""The symmetric Gauss-Seidel preconditioner, in Eisenstat's form (1981).

With A = D (I - L - U), the system A x = b becomes (I - L)^-1 (I - L - U) (I - U)^-1 v = (I - L)^-1 b / D
and x = (I - U)^-1 v. A product with that matrix takes one sweep each way, and nothing else.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from ctmc.linear.iterative.ordering import SweepOrder
from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Indices, Vector

if TYPE_CHECKING:
    from ctmc.kernels.gauss_seidel import CompiledSweeps

Sweeps: TypeAlias = "PlainSweeps | CompiledSweeps"


def sweeps_for(system: LinearSystem, ordering: SweepOrder, modified: bool) -> Sweeps:
    """`modified` pivots are mostly faster, but do not promise convergence."""
    exit_rates = ordering.arranged(system.exit_rates)
    if not system.compiled:
        order = slice(None) if ordering.order is None else ordering.order
        return PlainSweeps(system.couplings[order][:, order], exit_rates)
    from ctmc.kernels.gauss_seidel import CompiledSweeps

    if system.transposed:
        return CompiledSweeps(system.couplings, ordering.arranged(np.arange(system.size)), exit_rates)
    return CompiledSweeps(system.chain.rates, ordering.arranged(system.states), exit_rates, modified)


class PlainSweeps:
    def __init__(self, couplings: sparse.csr_array, exit_rates: Vector) -> None:
        self._exit_rates = exit_rates
        chances = couplings.copy()
        chances.data /= np.repeat(exit_rates, np.diff(chances.indptr))
        # Both are held as upper triangles, which SuperLU takes as they are.
        self._lower = _triangular_solver(sparse.tril(chances).T)
        self._upper = _triangular_solver(sparse.triu(chances))

    def solve_lower(self, right: Vector) -> Vector:
        return self._lower.solve(right, trans="T")

    def solve_upper(self, right: Vector) -> Vector:
        return self._upper.solve(right)

    def apply(self, vector: Vector, out: Vector, constant: float = 0.0) -> None:
        """The product, with `constant` added to each entry of A x."""
        swept = self.solve_upper(vector)
        np.add(swept, self.solve_lower(vector - swept + constant / self._exit_rates), out=out)

    def combine(self, out: Vector, first: Vector, a: float, second: Vector, b: float, third: Vector) -> None:
        out[:] = first + a * second + b * third

    def measure(
        self, first: Vector | Indices, second: Vector, weights: Vector, weigh_first: bool
    ) -> tuple[float, float, float]:
        """After weighting: the inner product, and the squared and the maximum norm of the second."""
        weighted = second * weights
        return (
            np.einsum("i,i", first * weights if weigh_first else first, weighted),
            np.einsum("i,i", weighted, weighted),
            abs(weighted).max(),
        )


def _triangular_solver(triangle: Any) -> Any:
    matrix = sparse.csc_array(sparse.eye_array(triangle.shape[0]) - triangle)
    return sparse.linalg.splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
