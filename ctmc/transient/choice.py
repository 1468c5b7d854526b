"""Which methods enclose a series, in what order, and for how long each is tried.

The attempts run from the top, each on the times that are still open. Costs and budgets are counted work
at nominal prices (`costs`), so the choice depends on nothing but the problem. Uniformization and squaring
are sure to end at a known cost; long steps may be far cheaper, but their cost is hard to foresee.

    Attempt                Condition                                    Budget
    uniformization trial   always, in case the chain settles            a share of the cheapest rival's cost,
                                                                        more if it looks like settling
    implicit steps         promise a quarter of the sure cost           a third of the sure cost
    Chebyshev steps        promise half of the sure cost                two thirds of the sure cost
    uniformization         cheaper than squaring, and can still narrow  to its end, within the work limit
    squaring               within the work limit                        to its end
    implicit steps again   all else has ended wide                      20 times their likely cost
"""

import logging
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ctmc.control.options import Options
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import UNIT_ROUNDOFF
from ctmc.transient.attempts import NOTEWORTHY_WIDTH, WORTH_SETTLING_FOR, Attempts, Judge
from ctmc.transient.long_steps.chebyshev import CHEBYSHEV
from ctmc.transient.long_steps.laguerre import LAGUERRE
from ctmc.transient.squaring.powers import SQUARING
from ctmc.transient.subgenerator import PoissonSeries, Subgenerator
from ctmc.transient.uniformization.summation import TAIL_BOUNDS, UNIFORMIZATION, likely_steps

METHODS = (UNIFORMIZATION, TAIL_BOUNDS, SQUARING, LAGUERRE, CHEBYSHEV)

WORK_LIMIT_SECONDS = 7200.0
"""No method is run to its end if that would take longer."""

_SETTLING_SECONDS = 60.0
_SETTLING_STEPS = 20_000
"""If no method can finish, tail bounds get this much work or this many steps, whichever is more."""

_IMPLICIT_GAIN, _EXPLICIT_GAIN = 4, 2
"""Long steps are tried only if they promise to be so many times faster than a sure method."""

_TOO_HARD = (
    "the bounds stay wide: %d states that do not settle, with rate x time = %.1e, "
    "are beyond the work limit or the precision of doubles"
)

_log = logging.getLogger("cslcheck")


def enclose(
    system: Subgenerator,
    series: Sequence[PoissonSeries],
    times: Sequence[Fraction],
    tolerance: float,
    options: Options,
    judge: Judge | None = None,
) -> list[Enclosure]:
    """For each series, bounds by time and watched state, if possible within a relative width of `tolerance`.

    The times are positive and rising.
    """
    work = Attempts(system, series, times, tolerance, options, judge)
    for attempt in _FORCED.get(options.method, _PLAN):
        attempt(work)
    if work.open_times(NOTEWORTHY_WIDTH).any():
        _log.warning(_TOO_HARD, system.size, work.means[-1])
    return work.results


def _uniformization_trial(work: Attempts) -> None:
    if not work.stepped.size or not work.suits_long_steps[row := work.stepped[-1]]:
        _uniformize_within_limit(work)
        return
    work.stepper.expect(likely_steps(work.means[row]))
    squaring, implicit = work.costs.squaring(row), work.costs.implicit(row)
    if work.costs.stepping(row) > min(squaring, _IMPLICIT_GAIN * implicit, WORK_LIMIT_SECONDS):
        seconds = min(squaring / 12, implicit / 2, 10 * _SETTLING_SECONDS)
        is_futile = _IMPLICIT_GAIN * implicit < squaring and not work.may_settle_within(seconds)
        work.try_uniformization(0.0 if is_futile else seconds)
    elif _chebyshev_pays(work, row):
        work.try_uniformization(work.costs.explicit(row) / 8, if_settling=work.costs.explicit(row))
    else:
        work.try_uniformization(math.inf)


def _implicit_steps(work: Attempts) -> None:
    if (row := work.last_open(work.suits_long_steps, work.dense_floor)) is not None:
        sure = min(work.costs.stepping(row) if work.can_uniformize else math.inf, work.costs.squaring(row))
        if _IMPLICIT_GAIN * (likely := work.costs.implicit(row)) <= sure and likely <= WORK_LIMIT_SECONDS:
            work.step_implicitly(min(sure / 3, _patience(likely)))


def _chebyshev_steps(work: Attempts) -> None:
    row = work.last_open(work.suits_chebyshev, WORTH_SETTLING_FOR)
    if row is not None and _chebyshev_pays(work, row):
        work.step_explicitly(min(_sure_seconds(work, row), work.settling_seconds) / 1.5)


def _uniformization(work: Attempts) -> None:
    if (row := work.last_open()) is None:
        return
    squaring = work.costs.squaring(row) if work.suits_long_steps[row] else math.inf
    rounding = likely_steps(work.means[row]) * work.stepper.roundings * UNIT_ROUNDOFF
    is_cheaper = work.costs.stepping(row) <= squaring or squaring > WORK_LIMIT_SECONDS
    if is_cheaper and work.open_times(min(rounding, WORTH_SETTLING_FOR)).any():
        _uniformize_within_limit(work)


def _squaring(work: Attempts) -> None:
    row = work.last_open(work.suits_long_steps, work.dense_floor)
    if row is not None and work.costs.squaring(row) <= WORK_LIMIT_SECONDS:
        work.square()


def _implicit_steps_again(work: Attempts) -> None:
    """Rounding can leave a sure method wide. Steps that have ended of their own accord would only repeat."""
    row = work.last_open(work.suits_long_steps, 3.5 * max(work.tolerance, WORTH_SETTLING_FOR))
    likely = math.inf if row is None else work.costs.implicit(row)
    if likely <= WORK_LIMIT_SECONDS and _patience(likely) > work.implicit_seconds_tried:
        work.step_implicitly(_patience(likely))


def _patience(likely: float) -> float:
    return min(max(20 * likely, _SETTLING_SECONDS), WORK_LIMIT_SECONDS)


def _chebyshev_pays(work: Attempts, row: int) -> bool:
    return work.suits_chebyshev[row] and _EXPLICIT_GAIN * work.costs.explicit(row) <= _sure_seconds(work, row)


def _sure_seconds(work: Attempts, row: int) -> float:
    return min(work.costs.stepping(row), work.costs.squaring(row), WORK_LIMIT_SECONDS)


def _uniformize_within_limit(work: Attempts) -> None:
    """Enough steps for the horizons within the work limit, and for a chain that takes a while to settle."""
    steps = [likely_steps(mean) for mean in work.means[work.stepped]]
    limit = work.stepper.steps_within(WORK_LIMIT_SECONDS)
    settling = min(max(work.stepper.steps_within(_SETTLING_SECONDS), _SETTLING_STEPS), limit)
    reachable = [1.1 * each for each in steps if each <= limit]
    work.uniformize(np.inf if len(reachable) == len(steps) else max([settling, *reachable]))


_PLAN: Sequence[Callable[[Attempts], None]] = (
    _uniformization_trial,
    _implicit_steps,
    _chebyshev_steps,
    _uniformization,
    _squaring,
    _implicit_steps_again,
)
_FORCED: dict[str | None, Sequence[Callable[[Attempts], None]]] = {
    UNIFORMIZATION: [_uniformize_within_limit],
    TAIL_BOUNDS: [_uniformize_within_limit],
    SQUARING: [_squaring, _uniformize_within_limit],
    LAGUERRE: [lambda work: work.step_implicitly(WORK_LIMIT_SECONDS), _uniformize_within_limit],
    CHEBYSHEV: [lambda work: work.step_explicitly(math.inf), _uniformize_within_limit],
}
"""For tests. Uniformization takes the horizons that the method forced is no candidate for."""
