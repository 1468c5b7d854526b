"""Approximate solutions from a sparse LU factorisation, by SuperLU (Demmel et al., 1999)."""

import math
import threading
import weakref
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ctmc.linear.direct import separators
from ctmc.linear.system import LinearSystem
from ctmc.numerics.arrays import Indices, Vector

NAME = "sparse-lu"

_SECONDS_PER_ENTRY, _SOLVES_PER_FACTORISATION = 1.5e-9, 60


class DirectSolver:
    """Pivots stay on the diagonal. Only they then take a subtraction, so small values keep their digits."""

    name = NAME
    is_direct = True

    def __init__(self, system: LinearSystem) -> None:
        self._system, self._solves = system, 0

    @property
    def seconds(self) -> float:
        entries = self._factors.entries if self._solves else 0
        return _SECONDS_PER_ENTRY * entries * (self._solves + _SOLVES_PER_FACTORISATION)

    def estimate(self, right: Vector) -> Vector:
        self._solves += 1
        return self._factors.solve(right / self._system.exit_rates)

    def solve(self, right: Vector, scale: Vector, tolerance: float) -> Vector:
        return self.estimate(right)

    @cached_property
    def _factors(self) -> "_Factors":
        kind = f"{NAME}, transposed" if self._system.transposed else NAME
        return self._system.remembered(kind, self._factorised)

    def _factorised(self) -> "_Factors":
        """Of the transpose, which is what rows are to SuperLU."""
        system = self._system
        chances = system.couplings.copy()
        chances.data /= np.repeat(system.exit_rates, np.diff(chances.indptr))
        matrix = (sparse.eye_array(system.size, format="csr") - chances).T
        degrees = np.diff(chances.indptr) + np.bincount(chances.indices, minlength=system.size)
        is_hub = degrees > 500 + 4 * math.sqrt(system.size)
        # Wide panels pay where the full matrix on the separator outweighs the rest.
        factors = partial(_Factors, panel=20 if separators.size(system) ** 2 > 16 * system.size else 4)
        with system.options.progress("factorising", None):
            if not is_hub.any() or is_hub.all():
                return factors(matrix)
            # Minimum degree takes quadratic time around a state with many neighbours, so those go last.
            others = np.flatnonzero(~is_hub)
            order = np.append(others[factors(matrix[others][:, others]).order], np.flatnonzero(is_hub))
            return factors(matrix[order][:, order], order)


class _Factors:
    """SuperLU on a thread of its own, so that the caller still hears Ctrl-C.

    scipy frees the factors only on the thread that made them, which therefore lives as long as this object.
    """

    def __init__(self, matrix: sparse.csc_array, states: Indices | None = None, *, panel: int) -> None:
        """`states` are the rows of the matrix, if they are in the order of elimination already."""
        self._states, self._size = states, matrix.shape[0]
        order = "MMD_AT_PLUS_A" if states is None else "NATURAL"
        options = {"permc_spec": order, "panel_size": panel, "options": {"SymmetricMode": True}}
        self._held: list[Any] = []
        done, released = threading.Event(), threading.Event()
        thread = threading.Thread(
            target=_factorise, args=(matrix, options, self._held, done, released), daemon=True
        )
        thread.start()
        weakref.finalize(self, _release, thread, done, released)
        while not done.wait(0.2):
            pass

    @property
    def entries(self) -> int:
        return int(self._held[0].nnz) if self._held else 0

    @property
    def order(self) -> Indices:
        return np.argsort(self._held[0].perm_c) if self._held else np.arange(self._size)

    def solve(self, right: Vector) -> Vector:
        """NaN if rounding has made the matrix singular, or memory ran out."""
        solution, states = np.full(right.size, np.nan), slice(None) if self._states is None else self._states
        if self._held:
            solution[states] = self._held[0].solve(right[states], trans="T")
        return solution


def _release(thread: threading.Thread, done: threading.Event, released: threading.Event) -> None:
    """Factors that outlive the interpreter make it fail on its way out, so wait until they are freed."""
    released.set()
    if done.is_set() and thread is not threading.current_thread():
        thread.join(timeout=5)


def _factorise(
    matrix: sparse.csc_array,
    options: dict[str, Any],
    held: list[Any],
    done: threading.Event,
    released: threading.Event,
) -> None:
    try:
        with suppress(RuntimeError, MemoryError):
            held.append(sparse.linalg.splu(matrix, diag_pivot_thresh=0, relax=1, **options))
    finally:
        done.set()
    released.wait()
    held.clear()
