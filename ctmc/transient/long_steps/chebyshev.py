"""Long explicit steps, for large chains that do not settle: z jumps take some 8 sqrt(z) products.

With time in mean jumps, a series solves X' = (P - I) X + f u, where f is 0, 1 or the time for 0, 1 or
2 integrals. A step from y_0 at time t uses the Chebyshev polynomials of P and the weights of `bessel`:

    y_1 = P y_0 + a_0 u,    y_(k+1) = 2 (P y_k + a_k u) - y_(k-1),    a_k = 0, 1 or t + k^2,
    x(z) = g_0(z) y_0 + 2 g_1(z) y_1 + ... + 2 g_m(z) y_m.

The expansion is classical (Tal-Ezer and Kosloff, 1984). The bound is ours, and assumes nothing about
the spectrum. As g_k' = (g_(k-1) + g_(k+1)) / 2 - g_k, x misses the equation by

    g_(m+1) y_m - g_m y_(m+1) + (the sum of g_k d_k over k <= m) - u (the sum of 2 g_k a_k over k > m),

where d_k is the rounding error in y_(k+1). Each of these vectors is measured as a multiple of a scale
w, and the g_k are integrated, which gives a share R. Now e^((P - I) z) is non-negative and lets no
constant grow, so for a constant w the step adds an error of at most R w. An integral takes
w = y_0 + floor instead: e^((P - I) z) X(t) <= X(t + z), and X never falls, so that error is relative.
The rounding of the g_k and of the sum x is a multiple of w too, and is part of R.

Where the chain cycles or drifts fast, the y_k grow, and R with them. The steps then stay short.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ctmc.numerics.arrays import Vector
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF, growth
from ctmc.transient.long_steps.bessel import chance_roundings, last_order, times_spent, walk_chances
from ctmc.transient.long_steps.start import Point, after_first_jumps
from ctmc.transient.poisson import NEGLECTED
from ctmc.transient.subgenerator import PoissonSeries
from ctmc.transient.uniformization.stepping import UniformizedMatrix

CHEBYSHEV = "Chebyshev steps"

HORIZONS = (4.0, 2.0**26)
"""In jumps. Beyond, rounding would leave few digits."""

_EXPLICIT_JUMPS = 64
_MOST_GROWTH = 4
_LEAST_FLOOR = 2.0**-900
"""Of 1 or of the largest value. Beside such a scale, all that underflows is less than one rounding."""
_LARGEST_SIZE = 2.0**100
"""Up to here, the weights that `bessel` neglects are less than one rounding too. As y_1 >= u in an
integral, this bounds the forcing as well."""
_SLACK = 1 + 2.0**-30
"""Covers the roundings in working out a share."""
_MOST_WEIGHTS = 2**23
"""Of all horizons in a step."""
_LEAST_BATCH, _MOST_BATCH, _BATCH_SECONDS = 4, 64, 0.1
"""Products between two looks at the share. Slow ones come in pairs, so that Ctrl-C is heard."""
_LEAST_EXPECTED, _LEAST_PROMISING = 1 / 32, 1e-4
"""Shares of the largest value. One that is no integral may rise or fall: steps aim for the first, and end
below the second."""


def likely_products(mean: float) -> float:
    """For a chain that suits the method."""
    return 300 + 14 * math.sqrt(mean) + mean / 10


def finest_tolerance(stepper: UniformizedMatrix, mean: float) -> float:
    return 10 * _least_share(stepper, mean)


def product_seconds(stepper: UniformizedMatrix) -> float:
    """A rough cost of what goes with each product."""
    return 1e-5 + 0.5e-9 * stepper.system.size


def rounding_term(stepper: UniformizedMatrix, gross: float) -> float:
    """The size of d_k, from that of all the terms of y_(k+1)."""
    return float(growth(stepper.roundings + 8)) * gross


def truncation_term(spent: Vector, sizes: Vector) -> float:
    """What leaving out the last y_k, and all later ones, adds to the share."""
    order = len(sizes) - 2
    return float(spent[order + 1] * sizes[order] + spent[order] * sizes[order + 1])


class Chebyshev:
    """Encloses one series of a backward system at several horizons within `HORIZONS`, in rising order."""

    def __init__(
        self,
        stepper: UniformizedMatrix,
        series: PoissonSeries,
        durations: Sequence[Fraction],
        tolerance: float,
    ) -> None:
        self._stepper, self._series, self._tolerance = stepper, series, tolerance
        self._horizons = [duration * Fraction(stepper.uniformization_rate) for duration in durations]
        shape = (len(durations), stepper.system.watched.size)
        self._lower, self._upper = np.zeros(shape), np.ones(shape)

    @property
    def bounds(self) -> Enclosure:
        """By horizon and watched state, as far as the steps have come."""
        return Enclosure(self._lower, self._upper, (CHEBYSHEV,))

    def march(self, least: float) -> Iterator[tuple[int, float]]:
        """Keeps telling the products taken and the share of the way done. Ends early if no step is accurate.

        What the watched values are known to reach by the first horizon, `least`, makes the steps longer.
        """
        floor = least * self._unit(self._horizons[0])
        end, first = self._horizons[-1], Fraction(min(_EXPLICIT_JUMPS, self._horizons[0] // 2))
        point = after_first_jumps(self._stepper, self._series, first, float(first), self._unit(first))
        length, taken, products = first, 0, 0
        while point.time < end and length and not self._is_too_rare(point):
            # The last step may be a little longer, which saves a short one after it.
            length = end - point.time if end - point.time < 1.2 * length else length
            length, rows = self._within_memory(point.time, length)
            spans = [*(self._horizons[row] - point.time for row in rows), length]
            step = _Step(self._stepper, self._series, point, spans, floor)
            target = self._target(point, float(length / end), taken)
            for count in step.expand(target):
                products += count
                yield products, float(point.time / end)
            if step.share <= target:
                point, taken = step.end(), taken + 1
                self._record(rows, step.at_horizons, point)
            longest = float(length) * (_MOST_GROWTH if step.share <= target else 0.7)
            room = target / rounding_term(self._stepper, 3 * float(length))
            length = Fraction(int(min(_bearable_length(step.sizes, room), longest)))

    def _within_memory(self, time: Fraction, length: Fraction) -> tuple[Fraction, range]:
        """The length, halved for as long as it spans too many horizons, and the numbers of these."""
        while True:
            rows = range(bisect_right(self._horizons, time), bisect_right(self._horizons, time + length))
            if length < _EXPLICIT_JUMPS or len(rows) * last_order(float(length)) <= _MOST_WEIGHTS:
                return length, rows
            length = Fraction(length // 2)

    def _target(self, point: Point, part: float, taken: int) -> float:
        """The share that a step may add, for its part of the way and for being a step at all."""
        wanted = self._tolerance / 10 * (part + 3 / (taken + 4) ** 2)
        wanted *= max(self._prominence(point), _LEAST_EXPECTED)
        return max(wanted, _least_share(self._stepper, part * float(self._horizons[-1])))

    def _prominence(self, point: Point) -> float:
        """About how the least watched value compares with its scale."""
        if self._series.integrals:
            return 1.0
        return float(point.values[self._stepper.system.watched].min() / (point.values.max() or 1))

    def _is_too_rare(self, point: Point) -> bool:
        return 16 * point.time > self._horizons[-1] and self._prominence(point) < _LEAST_PROMISING

    def _unit(self, jumps: Fraction) -> float:
        """X is the series times this."""
        integrals = self._series.integrals
        return float(jumps**integrals / math.factorial(integrals))

    def _record(self, rows: Sequence[int], values: Vector, errors: Point) -> None:
        """The errors at the end of a step hold all along it."""
        units = np.array([self._unit(self._horizons[row]) for row in rows]).reshape(-1, 1)
        relative, absolute = errors.relative + 16 * UNIT_ROUNDOFF, errors.absolute
        if relative < 0.5:
            lower = (values - absolute) / (1 + relative) / units - NEGLECTED
            upper = (values + absolute) / (1 - relative) / units + NEGLECTED
            self._lower[rows], self._upper[rows] = np.maximum(lower, 0), np.minimum(upper, 1)


def _least_share(stepper: UniformizedMatrix, jumps: float) -> float:
    """A few times what rounding adds if no y_k grows."""
    return 4 * (rounding_term(stepper, 3 * jumps) + float(growth(12 * last_order(jumps))))


def _bearable_length(sizes: Vector, room: float) -> float:
    """A guess at the longest step in which terms like these, times their weights, stay within `room`.

    g_k(z) is about exp(-k^2 / 2z) at its most, and the sizes are taken to go on growing as they ended.
    """
    logs, last = np.log(sizes), len(sizes) - 1
    back = max(last // 8, 1)
    slope = max(logs[-1] - logs[-1 - back], 0) / back
    logs = np.concatenate([logs, logs[-1] + slope * np.arange(1, 4 * last)])
    excess = logs - math.log(max(room / 4, 2))
    orders = np.flatnonzero(excess > 0)
    return float((orders**2 / (2 * excess[orders])).min(initial=np.inf))


class _Step:
    """From `start` to each of the spans, of which the last is the longest."""

    def __init__(
        self,
        stepper: UniformizedMatrix,
        series: PoissonSeries,
        start: Point,
        spans: Sequence[Fraction],
        floor: float,
    ) -> None:
        self._stepper, self._start, self._length = stepper, start, spans[-1]
        self._watched, self._is_integral = stepper.system.watched, series.integrals > 0
        last = last_order(float(self._length))
        chances = walk_chances(np.array([float(span) for span in spans]), last)
        self._spent = times_spent(chances[-1])
        self._weights = chances * np.minimum(np.arange(1, last + 2), 2)
        self._summing = float(growth(chance_roundings(last) + last + 4))
        self._forcing, orders = series.start, np.arange(last + 1.0)
        self._factors = [0 * orders, orders**0, float(start.time) + orders**2][series.integrals]
        """The a_k."""

        values, largest = start.values, float(start.values.max())
        least = max(float(values[self._watched].min()), floor) if self._is_integral else largest
        self._floor = max(least, _LEAST_FLOOR * max(largest, 1))
        self._scale = values + self._floor if self._is_integral else np.full(values.size, self._floor)
        self.at_horizons = np.zeros((len(spans) - 1, self._watched.size))
        """The sums in the watched states, at all spans but the last."""
        self.sizes = np.ones(1)
        """Of the y_k, as multiples of the scale. None counts as less than 1."""
        self.share = math.inf

    def expand(self, target: float) -> Iterator[int]:
        """Add terms until the share is at most `target`, or rounding alone rules that out.

        Tells after each batch how many products it took.
        """
        stepper, spent, factors, weights = self._stepper, self._spent, self._factors, self._weights
        matrix, inverse = stepper.kernel(), 1 / self._scale
        moved, _ = matrix.advance(self._scale, 1, self._watched, 0.0)
        gain = float((moved * inverse).max() * (1 + growth(stepper.roundings + 4)))
        push = float((self._forcing * inverse).max())
        unforced = 2 * push * np.cumsum((spent * factors)[::-1])[::-1]
        numbers = np.column_stack([weights[-1], factors, np.minimum(np.arange(1, factors.size + 1), 2)])
        self._expansion = matrix.expansion(self._start.values, self._forcing, inverse)
        first, rounding = 0, 0.0
        while first + (count := self._batch(first, target - rounding)) < spent.size:
            orders = np.arange(first, first + count)
            sizes, trace = matrix.expand(self._expansion, numbers[orders], self._watched)
            self.at_horizons += weights[:-1, orders] @ trace
            self.sizes = np.append(self.sizes, sizes.clip(1, _LARGEST_SIZE))
            yield count
            present, earlier = self.sizes[orders], self.sizes[np.maximum(orders - 1, 0)]
            gross = 2 * (gain * present + factors[orders] * push) + earlier
            rounding += rounding_term(stepper, spent[orders] @ gross)
            rounding += self._summing * (weights[:, orders].max(axis=0) @ present)
            if not (rounding < target and sizes.max() < _LARGEST_SIZE):
                return
            share = rounding + truncation_term(spent, self.sizes) + unforced[first + count]
            self.share = float(share) * (_SLACK + 4 * self._summing)
            if self.share <= target:
                return
            first += count

    def _batch(self, taken: int, room: float) -> int:
        """An even number of products: about as many as are still needed if the terms grow no further."""
        needed = int(np.count_nonzero(2 * self._spent[taken:] * self.sizes[-1] > room))
        most = min(_MOST_BATCH, int(_BATCH_SECONDS / self._stepper.step_seconds))
        return max(min(max(needed, _LEAST_BATCH), most) // 2, 1) * 2

    def end(self) -> Point:
        """w is at most (1 + relative) X + absolute + floor, or just the floor."""
        start, share = self._start, self.share
        relative, absolute = (1 + start.relative, start.absolute) if self._is_integral else (0, 0)
        return Point(
            start.time + self._length,
            np.maximum(self._stepper.kernel().total(self._expansion), 0),
            (start.relative + share * relative) * _SLACK,
            (start.absolute + share * (absolute + self._floor)) * _SLACK,
        )
