"""The bounds found so far, and each method as a way to narrow them within a budget. `choice` sets those."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ctmc.control.options import Options
from ctmc.numerics.arrays import Indices, Mask
from ctmc.numerics.enclosure import Enclosure, methods_of
from ctmc.numerics.rounding import UNIT_ROUNDOFF
from ctmc.transient.costs import MOST_DENSE_STATES, Costs
from ctmc.transient.long_steps import chebyshev
from ctmc.transient.long_steps.chebyshev import CHEBYSHEV, HORIZONS, Chebyshev
from ctmc.transient.long_steps.laguerre import LAGUERRE, Laguerre
from ctmc.transient.poisson import right_truncation
from ctmc.transient.squaring.powers import SQUARING, Squaring
from ctmc.transient.subgenerator import PoissonSeries, Subgenerator, mean_jumps
from ctmc.transient.uniformization.stepping import UniformizedMatrix, order_for_products
from ctmc.transient.uniformization.summation import UNIFORMIZATION, Uniformization, likely_steps

Judge: TypeAlias = Callable[[Sequence[Enclosure]], Mask]
"""Given bounds on all series, the times at which they are good enough together, however wide one is."""

WORTH_SETTLING_FOR, NOTEWORTHY_WIDTH = 1e-7, 1e-4
_UNDERFLOW = 1e-297

_TRIAL_STEPS = 400
_FIRST_PRODUCTS = 3000
"""Chebyshev steps start short, and may take so many before their pace is judged."""
_LONG_STEP_JUMPS = (2.0**-200, 2.0**100)
"""Outside these horizons, squaring and implicit steps have nothing to offer."""


class Attempts:
    """Each method takes only the times that are open. A row is the number of a time."""

    def __init__(
        self,
        system: Subgenerator,
        series: Sequence[PoissonSeries],
        times: Sequence[Fraction],
        tolerance: float,
        options: Options,
        judge: Judge | None,
    ) -> None:
        self._system, self._series, self.tolerance, self._options = system, series, tolerance, options
        self._judge, self._durations = judge, system.durations(times)
        self._stepped_series, self._columns = series, np.arange(system.watched.size)
        """As the stepper numbers the states: the series, and the place of each watched state among those."""
        order = order_for_products(system, mean_jumps(system.uniformization_rate, self._durations[-1:])[0])
        self.stepper = UniformizedMatrix(
            system if order is None else system.restricted(order), options.compiled
        )
        if order is not None:
            self._stepped_series = [PoissonSeries(each.start[order], each.integrals) for each in series]
            self._columns = np.argsort(order[self.stepper.system.watched])
        self.costs = Costs(self.stepper, self._durations, tolerance, len(series))
        self.means = means = self.costs.means
        self.suits_long_steps = (_LONG_STEP_JUMPS[0] < means) & (means < _LONG_STEP_JUMPS[1])
        self.suits_chebyshev = (HORIZONS[0] <= means) & (means <= HORIZONS[1]) & (not system.forwards)
        taken = dict.fromkeys((SQUARING, LAGUERRE), self.suits_long_steps) | {CHEBYSHEV: self.suits_chebyshev}
        self.stepped = np.flatnonzero(np.isfinite(means) & ~taken.get(options.method or "", np.False_))
        """The rows for uniformization."""
        shape = (len(times), system.watched.size)
        self.results = [Enclosure(np.zeros(shape), np.ones(shape)) for _ in series]
        self.settling_seconds = math.inf
        """What uniformization still needs, if its bounds go on closing as they did in its trial."""
        self.implicit_seconds_tried = 0.0
        """Infinite once implicit steps have ended within their budget."""

    def open_times(self, attainable: float = 0.0) -> Mask:
        wide = np.any([self._is_open(each, attainable) for each in self.results], axis=0)
        return self._unless_good_enough(wide)

    def last_open(self, among: Mask | bool = True, attainable: float = 0.0) -> int | None:
        rows = np.flatnonzero(among & self.open_times(attainable))
        return int(rows[-1]) if rows.size else None

    @property
    def dense_floor(self) -> float:
        """Another method is no help with a width that is down to the rounding of a few dense products."""
        return 1000 * (min(self._system.size, MOST_DENSE_STATES) + 8) * UNIT_ROUNDOFF

    @property
    def can_uniformize(self) -> bool:
        return any(each.can_go_on for each in self._passes)

    def may_settle_within(self, seconds: float) -> bool:
        """Two states that are seldom left in so many steps cannot have come to agree."""
        exits = self._system.coarse_exits + self._system.fine_exits
        departures = exits * self._steps_within(seconds) / self.stepper.uniformization_rate
        return int(np.count_nonzero(departures < 5)) < 2

    def try_uniformization(self, seconds: float, if_settling: float = 0.0) -> None:
        """Note how fast the second half of the steps narrows the last row.

        The budget `if_settling` holds instead for as long as the chain looks like settling within it.
        """
        steps, budget = 0.0, seconds
        # A step costs less where most of the iterate is 0, which shows only on the way.
        while self.can_uniformize and (more := max(self._steps_within(budget), _TRIAL_STEPS)) > 1.5 * steps:
            steps = more if steps == 0 else min(more, 2 * steps)
            self.uniformize(steps / 2)
            earlier_width, earlier_rise = self._relative_width(self.stepped[-1]), self._rise()
            self.uniformize(steps)
            width, rise = self._relative_width(self.stepped[-1]), self._rise()
            half = steps / 2 * self.stepper.step_seconds
            self.settling_seconds = half * self._rounds_left(earlier_width, width)
            hoped = min(self.settling_seconds, half * self._rounds_left(earlier_rise, rise))
            lacks_only_lower_bound = rise <= self.tolerance and width > 0.5
            budget = max(seconds, if_settling) if hoped < if_settling or lacks_only_lower_bound else seconds

    def uniformize(self, most_steps: float) -> None:
        """No further than the last time that is open: another method may have closed the later ones."""
        for index, steps in enumerate(self._passes):
            means = self.means[self.stepped][self._is_needed(index)[self.stepped]]
            if steps.can_go_on and means.size:
                budget = min(most_steps, float(right_truncation(means[-1])) + 1)
                self._narrow(index, self.stepped, self._in_order(self._continued(steps, budget)))

    def square(self) -> None:
        rows = np.flatnonzero(self.suits_long_steps & self.open_times(self.dense_floor))
        plan = Squaring(self._system, [self._durations[row] for row in rows], self.tolerance)
        with self._options.progress(SQUARING, plan.rounds) as report:
            for index, found in enumerate(plan.run(self._series, report)):
                self._narrow(index, rows, found)

    def step_explicitly(self, seconds: float) -> None:
        """Give up on falling well behind the pace that would end a series within its budget."""
        products = seconds / (self.stepper.step_seconds + chebyshev.product_seconds(self.stepper))
        for index, series in enumerate(self._stepped_series):
            rows = np.flatnonzero(self.suits_chebyshev & self._is_needed(index))
            if not rows.size:
                continue
            steps = Chebyshev(self.stepper, series, [self._durations[row] for row in rows], self.tolerance)
            lead = min(products / 4, _FIRST_PRODUCTS)
            with self._options.progress(CHEBYSHEV, 100) as report:
                for done, share in steps.march(float(self.results[index].lower[rows[0]].min())):
                    report(100 * share)
                    if done - lead > products * share:
                        break
            if steps.bounds.lower.any():
                self._narrow(index, rows, self._in_order(steps.bounds))

    def step_implicitly(self, seconds: float) -> None:
        """With this budget for each march. Every series gets its first before any gets a second."""
        self.implicit_seconds_tried = math.inf
        for _ in itertools.zip_longest(
            *(self._marches(index, seconds) for index in range(len(self._series)))
        ):
            pass

    def _marches(self, index: int, seconds: float) -> Iterator[None]:
        """Give up as soon as one falls well behind the pace that would end it in time."""
        rows = np.flatnonzero(self.suits_long_steps & self._is_needed(index))
        if not rows.size:
            return
        durations = [self._durations[row] for row in rows]
        steps = Laguerre(self._system, self._series[index], durations, self.tolerance, self._options.compiled)
        for march in steps.marches():
            if not self._is_needed(index)[rows].any():
                return
            began = steps.seconds
            with self._options.progress(LAGUERRE, 100) as report:
                for share in march:
                    report(100 * share)
                    if steps.seconds - began > seconds * min(0.3 + 1.5 * share, 1):
                        self.implicit_seconds_tried = seconds
                        break
            self._narrow(index, rows, steps.bounds)
            yield

    @cached_property
    def _passes(self) -> list[Uniformization]:
        means, tails = self.means[self.stepped], self._options.method != UNIFORMIZATION
        series = self._stepped_series if means.size else ()
        return [Uniformization(self.stepper, each, means, self.tolerance, tails) for each in series]

    def _continued(self, steps: Uniformization, budget: float) -> Enclosure:
        total = min(likely_steps(self.means[self.stepped[-1]]), budget)
        with self._options.progress(UNIFORMIZATION, total) as report:
            return steps.run(budget, lambda done: report(min(done, total)))

    def _in_order(self, found: Enclosure) -> Enclosure:
        return Enclosure(found.lower[:, self._columns], found.upper[:, self._columns], found.methods)

    def _steps_within(self, seconds: float) -> float:
        return self.stepper.steps_within(seconds) / self._passes[0].products_per_step

    def _rise(self) -> float:
        """The logarithm of the most that an entry can still grow. It falls long before the width does."""
        return float(max(each.rise for each in self._passes) * self.means[self.stepped[-1]])

    def _rounds_left(self, before: float, after: float) -> float:
        """Until what has fallen like this in one round is down to the tolerance."""
        if not self.tolerance < after < before < math.inf:
            return math.inf
        return math.log(after / self.tolerance) / math.log(before / after)

    def _relative_width(self, row: int) -> float:
        least = _UNDERFLOW / self.tolerance
        return max(
            float(((each.upper[row] - each.lower[row]) / (each.upper[row] + least)).max())
            for each in self.results
        )

    def _is_needed(self, index: int) -> Mask:
        return self._unless_good_enough(self._is_open(self.results[index], 0.0))

    def _unless_good_enough(self, times: Mask) -> Mask:
        if self._judge and len(self._series) > 1 and times.any():
            return times & ~self._judge(self.results)
        return times

    def _is_open(self, bounds: Enclosure, attainable: float) -> Mask:
        allowed = max(self.tolerance, attainable) * bounds.lower + _UNDERFLOW * self._system.gain
        return np.asarray((bounds.upper - bounds.lower > allowed).any(axis=1))

    def _narrow(self, index: int, rows: Indices, found: Enclosure) -> None:
        """A method that has had to go over all times again is named alone."""
        bounds = self.results[index]
        best = bounds[rows].intersect(found)
        bounds.lower[rows], bounds.upper[rows] = best.lower, best.upper
        is_alone = rows.size == self.means.size and not self._is_open(found, NOTEWORTHY_WIDTH).any()
        methods = found.methods if is_alone else methods_of([bounds, found])
        self.results[index] = Enclosure(bounds.lower, bounds.upper, methods)
