"""Turning any approximate solver into proven bounds.

Let x' have the residual b - A x', at most rho in size once its rounding error is added. Since A^-1 is
non-negative, any y with A y >= z > 0 gives |x - x'| <= A^-1 rho <= c y, with c the largest rho / z.
The inequality for y is itself checked through a residual and its rounding error. Both z and y follow
the size of the solution state by state, so the bound is relative, however far apart those sizes lie.
The inequality is the classical one for M-matrices (Collatz); the choice of z is ours.
"""

import math
from typing import Protocol

import numpy as np

from ctmc import graph
from ctmc.control.frozen import frozen
from ctmc.linear.certification.residual import Iterate, residual
from ctmc.linear.system import LinearSystem, RightHandSide
from ctmc.numerics.arrays import Indices, Mask, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF, down, up

# Right-hand sides are scaled up to about 2^_HEADROOM, so that what underflows is negligible.
_HEADROOM = 250
_NEGLIGIBLE, _NEGLIGIBLE_FLOW = 2.0**-880, 2.0**-960
_SMALLEST_NORMAL = 2.0**-1022
_MOST_ROUNDS, _MAJORANT_ROUNDS = 12, 4
# Residuals above this share of a state's outflow say that the solver has not converged.
_ROUGH = 1e-3


class Solver(Protocol):
    """Works on vectors over the inside states. Whatever it returns is checked."""

    name: str

    @property
    def is_direct(self) -> bool: ...

    @property
    def seconds(self) -> float:
        """The work so far, at nominal prices."""

    def estimate(self, right: Vector) -> Vector: ...

    def solve(self, right: Vector, scale: Vector, tolerance: float) -> Vector: ...


@frozen
class _Majorant:
    """A y >= margin, where y is at most `height`."""

    height: Vector
    margin: Vector

    def error(self, residual_bound: Vector) -> Vector:
        if not (self.margin > 0).all():
            return np.broadcast_to(np.inf, self.height.shape)
        return propagated_error(self.height, up((residual_bound / self.margin).max()))


def propagated_error(height: Vector, factor: Vector) -> Vector:
    """Their product, with room for its rounding, its underflow, and the low part of the majorant."""
    return height * (factor * (1 + 8 * UNIT_ROUNDOFF)) + _SMALLEST_NORMAL


def enclose(system: LinearSystem, solver: Solver, side: RightHandSide, focus: Mask) -> Enclosure:
    """Refine until the focus meets the precision or the residual stops shrinking."""
    shift = _shift(system, side)
    rewards = np.ldexp(side.rewards[system.selection], shift) if side.rewards.any() else 0.0
    iterate = Iterate(np.ldexp(side.values, shift), rough_additions=1 if solver.is_direct else 2)
    with np.errstate(all="ignore"):
        error = _Refinement(system, solver, rewards, iterate, focus[system.selection]).run()
        lower, upper = _unscaled(*_around(iterate.high[system.selection], error), shift)
    enclosure = Enclosure(
        system.spread(lower, side.values), system.spread(upper, side.values), (solver.name,)
    )
    if not lower.all():
        enclosure.upper[system.inside & ~_may_be_positive(system, side)] = 0.0
    return enclosure


def _shift(system: LinearSystem, side: RightHandSide) -> int:
    """Extreme rates take from the headroom, since flows or times would overflow."""
    largest = math.frexp(max(side.rewards.max(), side.values.max()))[1]
    fastest = math.frexp(system.exit_rates.max())[1] if side.values.any() else 0
    longest = -math.frexp(system.exit_rates.min())[1] if side.rewards.any() else 0
    return max(0, _HEADROOM - largest - max(0, fastest - _HEADROOM, longest - _HEADROOM))


class _Refinement:
    def __init__(
        self, system: LinearSystem, solver: Solver, rewards: Vector | float, iterate: Iterate, focus: Mask
    ) -> None:
        self._system, self._solver, self._rewards, self._iterate = system, solver, rewards, iterate
        self._focus, self._precision = focus, max(system.options.precision, 4 * UNIT_ROUNDOFF)
        self._lasting: _Majorant | None = None

    def run(self) -> Vector:
        """Improve the iterate, and return a bound on its error."""
        system, solver, iterate = self._system, self._solver, self._iterate
        iterate.add(system, solver.estimate(residual(system, self._rewards, iterate)[0]))
        least = self._least_exponents()
        tolerance, previous = min(self._precision, _ROUGH) / 64, math.inf
        for number in range(1, _MOST_ROUNDS + 1):
            scale = np.maximum(np.abs(iterate.high[system.selection]), np.ldexp(0.5, least))
            rest, bound = residual(system, self._rewards, iterate)
            bound += np.abs(rest)
            level = (bound / system.exit_rates / scale).max()
            is_last = number == _MOST_ROUNDS or level > previous / 2
            if not level < (_ROUGH if is_last else math.inf):
                break
            if level <= tolerance or solver.is_direct or is_last:
                del rest  # A majorant needs the memory.
                error = self._error(bound, scale, is_last)
                excess = self._excess(error, scale)
                if excess <= 1 or is_last or (excess == math.inf and not solver.is_direct):
                    return error
                tolerance, rest = level / excess / 4, residual(system, self._rewards, iterate)[0]
            del bound
            iterate.add(system, solver.solve(rest, scale, tolerance))
            # While the first rounds are still finding the scale, their levels cannot be compared.
            previous = level if level < _ROUGH or number > 3 else math.inf
        return np.full(system.size, np.inf)

    def _least_exponents(self) -> Indices:
        """A floor under each state's scale: far from underflow, and near the first estimate of iteration."""
        least = np.maximum(_NEGLIGIBLE_FLOW / self._system.exit_rates, _NEGLIGIBLE)
        if not self._solver.is_direct:
            np.maximum(least, self._iterate.high[self._system.selection], out=least)
        return np.frexp(least)[1].astype(np.int16)

    def _error(self, bound: Vector, scale: Vector, is_last: bool) -> Vector:
        """Try majorants, from the cheapest to the sharpest, until one is good enough."""
        # Where every state earns something, the solution is a majorant itself.
        error = _Majorant(scale, (self._rewards - bound) * (1 - 4 * UNIT_ROUNDOFF)).error(bound)
        if self._excess(error, scale) <= 1:
            return error
        outflow = self._system.exit_rates * scale
        if self._solver.is_direct:
            # The residual itself will do, raised above what rounding leaves of its own solution.
            wanted = np.ldexp(bound + 2.0**-110 * outflow, 50)
            wanted += 2.0**-48 * self._system.exit_rates * np.abs(self._solver.estimate(wanted))
            return np.fmin(error, self._majorant(wanted, scale, 0.0).error(bound))
        self._lasting = self._lasting or self._majorant(outflow, scale, 1.0)
        error = np.fmin(error, self._lasting.error(bound))
        if is_last and 1 < (excess := self._excess(error, scale)) < math.inf:
            # That one charges the worst residual to every jump. This one charges each state its own.
            worst = (bound / outflow).max()
            sharp = self._majorant(bound / worst + outflow / (4 * excess), scale, 1 / (4 * excess))
            error = np.fmin(error, sharp.error(bound))
        return error

    def _excess(self, error: Vector, scale: Vector) -> float:
        """By what factor the error is too large in the focus."""
        if not np.isfinite(error).all():
            return math.inf
        return float((error[self._focus] / scale[self._focus]).max(initial=0)) / (0.9 * self._precision)

    def _majorant(self, wanted: Vector, scale: Vector, level: float) -> _Majorant:
        """Solve for `wanted`, which is at least level * exit rate * scale, and see what margin results."""
        system = self._system
        iterate = Iterate.of(system, self._solver.solve(wanted, scale, level / 2))
        for rounds_left in reversed(range(_MAJORANT_ROUNDS)):
            drift, slack = residual(system, 0.0, iterate)
            margin = -drift - slack
            if not rounds_left or (margin >= wanted / 4).all():
                break
            iterate.add(system, self._solver.solve(wanted + drift, scale, level / 2))
        return _Majorant(np.abs(iterate.high[system.selection]), margin)


def representation_error(high: Vector) -> Vector:
    """Covers the low part of an iterate, and the rounding of high +- error."""
    return 2.5 * UNIT_ROUNDOFF * np.abs(high)


def _around(high: Vector, error: Vector) -> tuple[Vector, Vector]:
    radius = (error + representation_error(high)) * (1 + 4 * UNIT_ROUNDOFF)
    certain = np.isfinite(radius)
    return np.where(certain, high - radius, 0.0), np.where(certain, high + radius, np.inf)


def _unscaled(lower: Vector, upper: Vector, shift: int) -> tuple[Vector, Vector]:
    """Exact, but for subnormal results."""
    lower, upper = np.ldexp(lower, -shift), np.ldexp(upper, -shift)
    down_too, up_too = lower <= _SMALLEST_NORMAL, upper <= _SMALLEST_NORMAL
    lower[down_too], upper[up_too] = np.maximum(down(lower[down_too]), 0.0), up(upper[up_too])
    return lower, upper


def _may_be_positive(system: LinearSystem, side: RightHandSide) -> Mask:
    search = graph.reachable if system.transposed else graph.can_reach
    return search(system.chain, np.where(system.inside, side.rewards, side.values) > 0, system.inside)
