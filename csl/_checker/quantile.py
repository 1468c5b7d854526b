"""The time at which a time-bounded probability crosses a level. The search is ours."""

from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import numpy as np
from scipy import sparse

from csl._checker.arithmetic import enclose_fraction
from csl._checker.precision import FINEST_PRECISION, tightening
from csl._checker.queries import QuerySolver
from csl._checker.truth import compare
from csl._checker.until import qualitative_means
from csl._formulas.kinds import MIRRORED, complement
from csl._formulas.nodes import Probability, Quantile, Until
from csl._formulas.times import at_horizon
from ctmc.control.frozen import frozen
from ctmc.control.options import Options
from ctmc.numerics.arrays import Mask, Vector
from ctmc.numerics.enclosure import Enclosure, methods_of
from translators.expressions.nodes import Literal, Op

_PROBES = 31
_AIMED_OFFSETS = np.array([-30, -0.9, 0.9, 30])
"""In units of the precision. If the inner two fall on either side of the quantile, the search is over."""
ROUGH_PRECISION = 1e-2
"""Enough while only the order of magnitude is sought."""
_TIGHTENING = 1e-2
_LONGEST_TIME = 1e300


@frozen
class Crossing:
    """`probability op level`, written so that it is false before the quantile and true after it."""

    probability: Probability
    op: Op
    level: Fraction

    @classmethod
    def of(cls, query: Quantile) -> "Crossing":
        """A bound that holds at first and fails later is negated: the quantile is then the last such time."""
        path = query.probability.path
        assert isinstance(path, Until) and isinstance(query.level, Literal)
        rising = {Op.LESS: Op.AT_LEAST, Op.AT_MOST: Op.GREATER}.get(query.op, query.op)
        falling = {Op.GREATER: Op.AT_MOST, Op.AT_LEAST: Op.LESS}.get(query.op, query.op)
        crossing = cls(query.probability, falling if path.negated else rising, Fraction(query.level.value))
        if crossing.level <= Fraction(1, 2):
            return crossing
        opposite = complement(query.probability)
        assert isinstance(opposite, Probability)
        return cls(opposite, MIRRORED[crossing.op], 1 - crossing.level)


def quantiles(
    query: Quantile,
    solver: QuerySolver,
    points: sparse.csr_array,
    focus: Mask,
    options: Options,
    first_horizon: float | None = None,
) -> Enclosure:
    """The quantile from each row of `points`, a distribution over states; [0, inf] outside the focus."""
    crossing = Crossing.of(query)
    time_scale = first_horizon or 1 / float(solver.space.chain.rates.data.max(initial=1 / _LONGEST_TIME))
    lower, upper, results = np.zeros(focus.size), np.full(focus.size, np.inf), []
    for row in np.flatnonzero(focus):
        curve = _ChainCurve(crossing.probability, solver, points[[row]])
        results.append(quantile_on(curve, crossing, time_scale, options))
        lower[row], upper[row] = results[-1].lower[0], results[-1].upper[0]
    return Enclosure(lower, upper, methods_of(results))


class Curve(Protocol):
    """A probability from one starting point, as a function of its time bound."""

    def at(self, times: Vector, options: Options) -> Enclosure: ...

    def limit(self, options: Options) -> Enclosure: ...

    def qualitative(self, time: int) -> Enclosure:
        """Bounds that compare with 0 as the probability does."""


def quantile_on(curve: Curve, crossing: Crossing, time_scale: float, options: Options) -> Enclosure:
    return _at_an_end(crossing, curve, options) or _search(crossing, curve, time_scale, options)


@frozen
class _ChainCurve:
    unbounded: Probability
    solver: QuerySolver
    point: sparse.csr_array

    def at(self, times: Vector, options: Options) -> Enclosure:
        exact = [Fraction(time) for time in times]
        means = list(
            replace(self.solver, points=self.point).solve_at(self.unbounded, exact, self._support(), options)
        )
        lower, upper = (
            np.concatenate(side) for side in zip(*((m.lower, m.upper) for m in means), strict=True)
        )
        return Enclosure(lower, upper, methods_of(means))

    def limit(self, options: Options) -> Enclosure:
        return replace(self.solver, points=self.point).solve(self.unbounded, self._support(), options)

    def qualitative(self, time: int) -> Enclosure:
        return qualitative_means(
            self.point, self.solver.qualitative(at_horizon(self.unbounded, Fraction(time)))
        )

    def _support(self) -> Mask:
        return self.point.toarray()[0] > 0


def _at_an_end(crossing: Crossing, curve: Curve, options: Options) -> Enclosure | None:
    """The answer if it is known to be 0 or infinite."""
    level = enclose_fraction(crossing.level)
    if crossing.level == 0:
        # Whether the probability is 0 is the same for every positive time.
        at_once = compare(curve.qualitative(1), crossing.op, level)
        return Enclosure(
            np.where(at_once.possible, 0.0, np.inf), np.where(at_once.sure, 0.0, np.inf), ("graph",)
        )
    if compare(curve.at(np.zeros(1), options), crossing.op, level).sure[0]:
        return Enclosure.exact([0.0], ("graph",))
    for tighter in tightening(options):
        limit = curve.limit(tighter)
        ever = compare(limit, crossing.op, level)
        if not ever.unknown[0]:
            return None if ever.sure[0] else Enclosure.exact([np.inf], limit.methods)
    return None


def _search(crossing: Crossing, curve: Curve, time_scale: float, options: Options) -> Enclosure:
    """Encloses a quantile. If the level is too close to the probability's limit, there is no upper end.

    The probability is monotone in time, so the quantile lies after every time at which the bound surely
    fails, and not after any at which it surely holds. Each pass of the solver probes many times.
    """
    early, late = 0.0, np.inf
    precision, aimed = ROUGH_PRECISION, np.empty(0)
    passes: list[Enclosure] = []
    while not Enclosure(np.array(early), np.array(late)).meets(options.precision):
        if early > 0 and late < np.inf:
            precision = min(precision, max(options.precision / 10, FINEST_PRECISION))
        times = aimed if aimed.size else _probes(early, late, time_scale)
        if not times.size:
            break
        passes.append(values := curve.at(times, replace(options, precision=precision)))
        truth = compare(values, crossing.op, enclose_fraction(crossing.level))
        early, late = np.max(times[~truth.possible], initial=early), np.min(times[truth.sure], initial=late)
        if truth.unknown.sum() > times.size / 2 and not aimed.size:
            if precision <= FINEST_PRECISION or not values[truth.unknown].meets(precision).all():
                break
            precision = max(precision * _TIGHTENING, FINEST_PRECISION)
        aimed = _aimed(times, values.midpoint, float(crossing.level), options.precision)
        aimed = aimed[(aimed > early) & (aimed < late)]
    return Enclosure(np.array([early]), np.array([late]), methods_of(passes))


def _aimed(times: Vector, values: Vector, level: float, precision: float) -> Vector:
    """Times around the crossing, as a cubic through the nearest of many close probes predicts it."""
    if times.size < _PROBES or times[-1] > 10 * times[0]:
        return np.empty(0)
    with np.errstate(all="ignore"):
        heights = np.log(values / level)
        nearest = np.argsort(np.abs(heights))[:4]
        heights, base = heights[nearest], times[nearest[0]]
        # Lagrange's formula, for the time as a function of the probability.
        factors = heights / (heights - heights[:, None])
        np.fill_diagonal(factors, 1)
        guess = base * np.exp(factors.prod(axis=1) @ np.log(times[nearest] / base))
        return np.unique(guess * (1 + precision * _AIMED_OFFSETS))


def _probes(early: float, late: float, time_scale: float) -> Vector:
    """Times strictly between the two. A pass costs as much as its longest time, so they grow with care."""
    if np.isinf(late):
        longest = min(max(16 * early, time_scale), _LONGEST_TIME)
        times = np.geomspace(longest / 8, longest, 4)
    elif early == 0:
        times = late * np.logspace(-_PROBES, -1, _PROBES)
    else:
        times = np.geomspace(early, late, _PROBES + 2)
    return times[(times > early) & (times < late)]
