"""BiCGStab (van der Vorst, 1992), with plain Gauss-Seidel steps wherever it stalls. No bound trusts it."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ctmc.linear.iterative.gauss_seidel import Sweeps
from ctmc.numerics.arrays import Vector

Product: TypeAlias = Callable[[Vector, Vector], None]
"""Writes a matrix times its first argument into its second."""

# The recurrence goes on shrinking its residual after the true one has reached the rounding floor.
_DEEPEST_REDUCTION = 1e-15
_BLOW_UP = 1e12
_FIRST_SPELL = 100


class Descent:
    """Brings down the maximum of weights * |right() - product(solution)|.

    `right` makes a fresh vector each time, so that none is held for the rare restarts.
    """

    def __init__(
        self, sweeps: Sweeps, product: Product, right: Callable[[], Vector], weights: Vector
    ) -> None:
        self._sweeps, self._product, self._right, self._weights = sweeps, product, right, weights
        self._residual = right()
        self.solution = np.zeros(weights.size)
        self.norm = self._norm(self._residual)
        self.products = 0

    def steps(self, patience: int) -> Iterator[bool]:
        """Tell whether each step improved `solution`, until `patience` products fail to halve `norm`."""
        floor, mark, marked_at = self.norm * _DEEPEST_REDUCTION, self.norm, 0
        if not 0 < self.norm < math.inf:
            return
        for norm, solution in self._candidates():
            if improved := norm < self.norm:
                self.norm, self.solution[:] = norm, solution
            yield improved
            if norm < mark / 2:
                mark, marked_at = norm, self.products
            if norm <= floor or self.products > marked_at + patience:
                return

    def _candidates(self) -> Iterator[tuple[float, Vector]]:
        """Take turns. Gauss-Seidel seldom fails, so it keeps its iterate unless BiCGStab beats it."""
        residual, spell = self._residual, _FIRST_SPELL
        start = np.broadcast_to(0.0, residual.size)  # Takes no memory, and most descents never restart.
        while True:
            before = self.norm
            yield from self._bicgstab(start.copy(), residual, spell)
            start = (self.solution if self.norm < before / 2 else start).copy()
            np.subtract(self._right(), self._times(start, residual), out=residual)
            yield from self._gauss_seidel(start, residual, spell)
            spell *= 2

    def _gauss_seidel(self, solution: Vector, residual: Vector, steps: int) -> Iterator[tuple[float, Vector]]:
        image = np.empty(solution.size)
        for _ in range(steps):
            solution += residual
            residual -= self._times(residual, image)
            yield self._norm(residual), solution

    def _bicgstab(self, solution: Vector, residual: Vector, spell: int) -> Iterator[tuple[float, Vector]]:
        """Van der Vorst's method, until it breaks down or has not advanced for `spell` steps."""
        combine, measure, weights = self._sweeps.combine, self._sweeps.measure, self._weights
        # The usual choice, the first residual, is often sparse, and then breaks down at once.
        shadow = np.random.default_rng(spell).integers(1, 256, solution.size, dtype=np.uint8)
        direction, image, smoothed = residual.copy(), np.empty(solution.size), np.empty(solution.size)
        rho, _, best = measure(shadow, residual, weights, False)
        idle = 0
        while idle < spell:
            alpha = rho / measure(shadow, self._times(direction, image), weights, False)[0]
            combine(residual, residual, -alpha, image, 0.0, image)
            overlap, square, _ = measure(residual, self._times(residual, smoothed), weights, True)
            omega = overlap / square if square else 0.0
            combine(solution, solution, alpha, direction, omega, residual)
            combine(residual, residual, -omega, smoothed, 0.0, smoothed)
            previous, (rho, square, norm) = rho, measure(shadow, residual, weights, False)
            if not (math.isfinite(square) and norm <= best * _BLOW_UP):
                return
            yield norm, solution
            best, idle = (norm, 0) if norm < best / 2 else (best, idle + 1)
            beta = rho / previous * alpha / omega
            combine(direction, residual, beta, direction, -beta * omega, image)

    def _times(self, vector: Vector, out: Vector) -> Vector:
        self.products += 1
        self._product(vector, out)
        return out

    def _norm(self, vector: Vector) -> float:
        _, square, norm = self._sweeps.measure(vector, vector, self._weights, True)
        return math.inf if math.isnan(square) else norm
