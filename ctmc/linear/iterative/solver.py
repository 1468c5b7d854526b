"""Approximate solutions by preconditioned iteration, accurate in each state relative to its own size."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count

import numpy as np

from ctmc.linear import costs
from ctmc.linear.certification.residual import generator_product
from ctmc.linear.direct.lu import DirectSolver
from ctmc.linear.iterative.aggregation import Clusters, block_sweep, find_clusters
from ctmc.linear.iterative.gauss_seidel import Sweeps, sweeps_for
from ctmc.linear.iterative.krylov import Descent, Product
from ctmc.linear.iterative.ordering import sweep_order
from ctmc.linear.system import Budget, LinearSystem
from ctmc.numerics.arrays import Mask, Vector

NAME = "bicgstab"

_PATIENT_WORK, _LEAST_PATIENCE, _MOST_PATIENCE = 2_000_000_000, 500, 3000
_SPELLS_OF_PATIENCE = 24
_ESTIMATE_STEPS = 64
_PRODUCTS_BEFORE_CLUSTERS, _PRODUCTS_FOR_A_DIGIT = 120, 40
_PRODUCTS_BEFORE_RENUMBERING = 90
_PRODUCTS_PER_COARSE_FACTORISATION = 5000
_LEAST_DIGITS = 6
"""Iteration that cannot gain so many within its budget gives way to a factorisation at once."""


class IterativeSolver:
    name = NAME
    is_direct = False

    def __init__(self, system: LinearSystem, ends: Mask | None = None, times: Vector | None = None) -> None:
        """`ends` are the states that paths head for, if not those outside. `times` help to weigh clusters."""
        self._system, self._times = system, times
        self._has_fallback = ends is not None or system.budget is not None
        self.needs_clusters = False
        affordable = _PATIENT_WORK // system.product_cost
        self._product_seconds = costs.product_seconds(system)
        self._patience = min(max(affordable, _LEAST_PATIENCE), _MOST_PATIENCE, 50 + 2 * system.size)
        self._budget = system.budget or Budget(_SPELLS_OF_PATIENCE * self._patience * self._product_seconds)
        self._spent_before = self._budget.spent
        self.ordering = sweep_order(system, ~system.inside if ends is None else ends)

    @property
    def seconds(self) -> float:
        return self._budget.spent - self._spent_before

    @cached_property
    def sweeps(self) -> Sweeps:
        return sweeps_for(self._system, self.ordering, modified=self._has_fallback)

    def estimate(self, right: Vector) -> Vector:
        """Gauss-Seidel approaches a non-negative solution from below, and soon has each state's magnitude."""
        solution = np.zeros(right.size)
        approximations = (
            self._preconditioned_steps(right) if self.needs_clusters else self._plain_steps(right)
        )
        for steps, better in approximations:
            previous, solution = solution, better
            is_spreading = np.count_nonzero(solution) > np.count_nonzero(previous) and steps < self._patience
            if not is_spreading and (steps >= _ESTIMATE_STEPS or (abs(solution) <= 8 * abs(previous)).all()):
                break
        return solution

    def _plain_steps(self, right: Vector) -> Iterator[tuple[int, Vector]]:
        """After 1, 2, 4, ... sweeps."""
        rest = self.transformed(right)
        total, image = np.zeros(rest.size), np.empty(rest.size)
        for steps in count(1):
            total += rest
            if steps.bit_count() == 1:
                yield steps, self.restored(total)
            self.sweeps.apply(rest, image)
            rest -= image

    def _preconditioned_steps(self, right: Vector) -> Iterator[tuple[int, Vector]]:
        solution = self._precondition(right)
        for steps in count(1):
            if steps.bit_count() == 1:
                yield steps, solution
            solution = solution + self._precondition(right + self._drift(solution))

    def solve(self, right: Vector, scale: Vector, tolerance: float) -> Vector:
        """Aim for |right - A x| <= tolerance * exit rate * scale."""
        if self.needs_clusters and self._system.transposed:
            return self._descend_transposed(right, scale, tolerance)
        if self.needs_clusters:
            weights = 1 / (self._system.exit_rates * scale)
            return self._precondition(
                self._descend(self._preconditioned_product, right.copy, weights, tolerance)
            )
        solution = self._descend(
            self.sweeps.apply, partial(self.transformed, right), self.ordering.arranged(1 / scale), tolerance
        )
        # Without the clusters, even the scale is likely to be far off: let the caller find it anew.
        return self.estimate(right) if self.needs_clusters else self.restored(solution)

    def follow(self, descent: Descent) -> Iterator[float]:
        """Its improvements, until the effort for this system is spent or it turns out to need clusters."""
        budget = self._budget
        with self._system.options.progress("iterating", None) as advance:
            products, mark, marked_at, spent_at = 0, descent.norm, 0, budget.spent
            for improved in descent.steps(self._patience):
                budget.spent += (descent.products - products) * self._product_seconds
                advance(products := descent.products)
                if improved:
                    yield descent.norm
                if descent.norm < mark / 10:
                    mark, marked_at, spent_at = descent.norm, products, budget.spent
                is_slow = products > max(marked_at + _PRODUCTS_FOR_A_DIGIT, _PRODUCTS_BEFORE_CLUSTERS)
                if self._system.keeps_order and products > marked_at + _PRODUCTS_BEFORE_RENUMBERING:
                    budget.give_up()
                elif is_slow and not self.needs_clusters and self._clusters:
                    self.needs_clusters = True
                    return
                elif (
                    is_slow
                    and self._system.budget
                    and budget.spent - spent_at > budget.seconds / _LEAST_DIGITS
                ):
                    budget.give_up()
                if budget.spent >= budget.seconds:
                    return

    def _descend(
        self, product: Product, right: Callable[[], Vector], weights: Vector, tolerance: float
    ) -> Vector:
        descent = Descent(self.sweeps, product, right, weights)
        for norm in self.follow(descent):
            if norm <= tolerance / 2:
                break
        return descent.solution

    def _descend_transposed(self, right: Vector, scale: Vector, tolerance: float) -> Vector:
        """Here a coarse part has a small error but a huge residual, so the descent measures errors."""

        def product(vector: Vector, out: Vector) -> None:
            out[:] = self._precondition(-self._drift(vector))

        self._reweigh(scale)
        descent = Descent(self.sweeps, product, partial(self._precondition, right), 1 / scale)
        allowed = tolerance / 2 * self._system.exit_rates * scale
        for _ in self.follow(descent):
            if (np.abs(right + self._drift(descent.solution)) <= allowed).all():
                break
        return descent.solution

    def _reweigh(self, times: Vector) -> None:
        """A transposed solution is itself the best guess at how the clusters divide their time."""
        if self._times is None or np.ptp(np.log(times / self._times)) > 1:
            self._times = times
            if clusters := find_clusters(self._system, times):
                self._clusters = clusters
                self.__dict__.pop("_coarse_solver", None)

    @cached_property
    def _clusters(self) -> Clusters | None:
        return find_clusters(self._system, self._times)

    @cached_property
    def _coarse_solver(self) -> "DirectSolver | IterativeSolver":
        assert self._clusters
        coarse = self._clusters.coarse
        if costs.is_worth_factorising(
            costs.separator(coarse), self._system, _PRODUCTS_PER_COARSE_FACTORISATION
        ):
            return DirectSolver(coarse)
        return IterativeSolver(
            coarse, times=None if self._times is None else self._clusters.gathered(self._times)
        )

    @cached_property
    def _smooth(self) -> Callable[[Vector], Vector]:
        exact = self._clusters and block_sweep(self._system, self._clusters)
        return exact or (lambda right: self.restored(self.transformed(right)))

    def _parts(self, right: Vector) -> tuple[Vector, Vector, Vector]:
        """The coarse chain's part, what it leaves of `right`, and a sweep's answer to that."""
        coarse, rest = np.zeros(right.size), right
        if self._clusters:
            solver = self._coarse_solver
            solve, before = (
                solver.estimate if isinstance(solver, DirectSolver) else solver._precondition,
                solver.seconds,
            )
            coarse = self._clusters.scattered(solve(self._clusters.gathered(right)))
            self._budget.spent += solver.seconds - before
            rest = right + self._drift(coarse)
        self._budget.spent += 4 * self._product_seconds
        return coarse, rest, self._smooth(rest)

    def _precondition(self, right: Vector) -> Vector:
        coarse, _, fine = self._parts(right)
        return coarse + fine

    def _preconditioned_product(self, vector: Vector, out: Vector) -> None:
        """The parts stay apart, since the coarse one is so large that a sum would lose the other."""
        _, rest, fine = self._parts(vector)
        out[:] = vector - rest - self._drift(fine)

    def _drift(self, inner: Vector) -> Vector:
        system = self._system
        if system.transposed:
            return system.couplings @ inner - system.exit_rates * inner
        return generator_product(system, system.spread(inner, np.zeros(system.chain.size)))[0]

    def transformed(self, right: Vector) -> Vector:
        return self.sweeps.solve_lower(self.ordering.arranged(right / self._system.exit_rates))

    def restored(self, transformed: Vector) -> Vector:
        return self.ordering.restored(self.sweeps.solve_upper(transformed))
