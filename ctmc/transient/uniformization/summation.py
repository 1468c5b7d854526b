"""Uniformization: e^(At) u is the sum of P(N = k) P^k u over a Poisson number N of jumps.

The method is Jensen's (1953). The cut-off relative to the value found, and the count of roundings, are ours.
"""

import math

import numpy as np

from ctmc.control.options import Advance
from ctmc.numerics.arrays import Indices, Mask, Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import growth
from ctmc.transient.poisson import NEGLECTED, PoissonWeights
from ctmc.transient.subgenerator import PoissonSeries
from ctmc.transient.uniformization.stepping import SCALE, UniformizedMatrix
from ctmc.transient.uniformization.tails import TailBounds

UNIFORMIZATION = "uniformization"
TAIL_BOUNDS = "uniformization with tail bounds"

_TRACE_ENTRIES = 2**21
_BATCH_SECONDS = 0.1
_LONGEST_BATCH = 4096
"""Between batches, the kernel finds anew which rows it can skip."""
_CHECK_SECONDS, _CHECK_SECONDS_PER_STATE = 4e-4, 1e-7
"""Steps worth this much come between two checks, which is more than one costs."""
_LEADS_PER_CHECK = 16


def rounding_term(steps: int, stepper: UniformizedMatrix, weight_roundings: Vector) -> Vector:
    """The relative error of the weighted sum of so many iterates, by horizon."""
    return growth(steps * (stepper.roundings + 2) + weight_roundings + 16)


def truncation_term(remaining_weights: Vector, ceiling: float) -> Vector:
    """What the steps not taken can add, if no later iterate exceeds the ceiling."""
    return remaining_weights * ceiling


def likely_steps(mean: float) -> float:
    """About where a pass ends if no tail bound cuts it short."""
    return mean + 6 * math.sqrt(mean) + 8


class Uniformization:
    """One run of steps that encloses a series at several horizons, given in rising order.

    Every term is non-negative, so k steps leave a relative error of k times that of one step, plus
    that of the weights (`rounding_term`). The steps not taken add between 0 and their weight times
    the largest entry of the iterate (`truncation_term`), or what `TailBounds` proves. Flushed entries
    and the far ends of the Poisson distribution add an absolute error near 1e-302. A horizon is
    done when these bounds are narrow relative to the value found, or only rounding is left.
    """

    def __init__(
        self,
        stepper: UniformizedMatrix,
        series: PoissonSeries,
        means: Vector,
        tolerance: float,
        tails: bool,
        watched: Indices | None = None,
    ) -> None:
        """`watched` stands in for the system's own states, if there are no tail bounds."""
        self._stepper = stepper
        self._watched = stepper.system.watched if watched is None else watched
        self._means = means
        self._tolerance = tolerance
        self._weights = PoissonWeights(means, series.integrals)
        self._tails = TailBounds(stepper, series.integrals, tolerance, means[-1]) if tails else None
        self._iterate = series.start * SCALE
        self._step = 0
        self._stalled_at = math.inf
        shape = (means.size, self._watched.size)
        self._sums, self._lower, self._upper = np.zeros(shape), np.zeros(shape), np.full(shape, np.inf)
        self._open: Mask = np.ones(shape, dtype=bool)

    @property
    def products_per_step(self) -> int:
        return 1 + (self._tails.products_per_step if self._tails else 0)

    @property
    def rise(self) -> float:
        """The most that an entry grew in a step, at the last check. It falls as the chain settles."""
        return self._tails.rise if self._tails and self.can_go_on else 0.0

    @property
    def can_go_on(self) -> bool:
        """Some bound is wide, and the tail bounds have not long since reached their rounding floor."""
        return bool(self._open.any()) and self._step < 3 * self._stalled_at + 100

    def run(self, most_steps: float, report: Advance) -> Enclosure:
        """The bounds by horizon and watched state, after at most about so many steps in all."""
        while self.can_go_on and self._step < most_steps:
            horizons = self._pending()
            longest = float(self._means[horizons[-1]])
            self._stepper.expect(min(most_steps, likely_steps(longest)) - self._step)
            target = math.ceil(min(self._step + self._steps_to_next_check(longest), most_steps))
            while self._step < target:
                self._take_steps(horizons, target - self._step)
                report(self._step)
            ceiling = float(self._iterate.max()) * self._stepper.system.gain
            rest = truncation_term(self._weights.rest(horizons, self._step), ceiling)[:, None]
            self._record(horizons, 0.0, rest)
            if self._tails is not None:
                self._try_tails(self._tails)
        method = TAIL_BOUNDS if self._tails is not None and self._step < self._means[-1] else UNIFORMIZATION
        return Enclosure(self._lower / SCALE, self._upper / SCALE, (method,))

    def _pending(self) -> Indices:
        return np.flatnonzero(self._open.any(axis=1))

    def _steps_to_next_check(self, longest: float) -> int:
        """Checks get rarer as the steps add up, and more frequent again near the end."""
        cheap = int(
            (_CHECK_SECONDS + _CHECK_SECONDS_PER_STATE * self._iterate.size) / self._stepper.step_seconds
        )
        regular = max(32, self._step // 8, cheap)
        near_end = max(likely_steps(longest) - self._step, math.sqrt(longest) / 2, min(cheap, 32), 8)
        return int(min(regular, near_end))

    def _take_steps(self, horizons: Indices, most: int) -> None:
        kept = self._watched.size if self._stepper.keeps_iterates(horizons.size) else 0
        room = min(max(_TRACE_ENTRIES // max(kept, horizons.size), 8), _LONGEST_BATCH)
        count = min(
            most, room, math.ceil(_BATCH_SECONDS / (self.products_per_step * self._stepper.step_seconds))
        )
        weights = self._weights.block(horizons, self._step, count)
        if weights.any():
            self._iterate, sums = self._stepper.advance(self._iterate, count, self._watched, weights)
            self._sums[horizons] += sums
        else:
            self._iterate = self._stepper.advance(self._iterate, count)[0]
        if self._tails is not None:
            self._tails.advance(count)
        self._step += count

    def _try_tails(self, tails: TailBounds) -> None:
        """Aim at one open state after another, for as long as that closes it."""
        for _ in range(_LEADS_PER_CHECK):
            horizons = self._pending()
            if not horizons.size or self._means[horizons[-1]] < likely_steps(self._step) + 32:
                return
            horizons = horizons[self._means[horizons] > self._step]
            last = horizons[-1]
            lead = int(self._open[last].argmax())
            found = max(self._lower[last, lead], NEGLECTED * SCALE / self._tolerance)
            rest = tails.rest(self._iterate, self._step, self._means[horizons], lead, found)
            self._record(horizons, rest.lower, rest.upper)
            if self._open[last, lead]:
                if tails.stalled:
                    self._stalled_at = min(self._stalled_at, self._step)
                return

    def _record(self, horizons: Indices, least_rest: Vector | float, most_rest: Vector) -> None:
        """Narrow the bounds by these on the steps not taken, and close what is done."""
        rounding = rounding_term(self._step, self._stepper, self._weights.roundings[horizons])[:, None]
        absolute = self._stepper.system.gain * (NEGLECTED * SCALE + 2 * self._step * self._stepper.loss)
        sums = self._sums[horizons]
        lower = np.maximum(self._lower[horizons], (sums + least_rest) * (1 - rounding) - absolute)
        with np.errstate(over="ignore"):
            upper = np.minimum(self._upper[horizons], (sums + most_rest) * (1 + rounding) + absolute)
        self._lower[horizons], self._upper[horizons] = lower, upper
        self._open[horizons] = (
            upper - lower > np.maximum(self._tolerance, 3 * rounding) * lower + 8 * absolute
        )
