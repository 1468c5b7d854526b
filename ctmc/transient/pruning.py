"""Step-bounded reachability pruning. The method is ours.

On a short horizon, only the states on short paths from the watched ones to a value matter.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ctmc.control.options import Options
from ctmc.numerics.arrays import Indices
from ctmc.numerics.enclosure import Enclosure
from ctmc.numerics.rounding import up
from ctmc.transient.attempts import Judge
from ctmc.transient.choice import enclose
from ctmc.transient.poisson import LOG_CUT, right_truncation
from ctmc.transient.subgenerator import PoissonSeries, Subgenerator, mean_jumps
from ctmc.transient.uniformization.summation import UNIFORMIZATION

_FIRST_LOG_CUT = 60
_LEAST_WORK = 1e8
"""Transitions times steps."""


def truncation_term(log_cut: float) -> float:
    """At least the chance of more jumps than `right_truncation` allows for this cut."""
    return 2 * math.exp(-log_cut)


def enclose_within_reach(
    system: Subgenerator,
    series: Sequence[PoissonSeries],
    times: Sequence[Fraction],
    tolerance: float,
    options: Options,
    judge: Judge,
) -> list[Enclosure]:
    """Like `choice.enclose`, but without the states that lie on no path of as many steps as are likely.

    Dropping them loses only paths of more steps, hence at most the chance of more jumps. If that is
    not small beside the values found, these tell how many steps a second attempt must allow.
    """
    mean = mean_jumps(system.uniformization_rate, system.durations(times[-1:]))
    worth_trying = options.method in (None, UNIFORMIZATION) and system.rates.nnz > _LEAST_WORK / (mean[0] + 1)
    log_cut = float(_FIRST_LOG_CUT)
    while (
        worth_trying
        and (states := _on_short_paths(system, series, right_truncation(mean, log_cut)[0])) is not None
    ):
        inside = [PoissonSeries(each.start[states], each.integrals) for each in series]
        # Tail bounds would need the outflow that the restriction hides.
        stepping = replace(options, method=UNIFORMIZATION)
        found = enclose(system.restricted(states), inside, times, tolerance / 2, stepping)
        allowed = tolerance / 2 * min(each.lower.min() for each in found)
        lost = truncation_term(log_cut)
        if lost <= allowed or log_cut == LOG_CUT:
            return [Enclosure(each.lower, up(each.upper + lost), each.methods) for each in found]
        log_cut = min(2 - math.log(allowed), LOG_CUT) if allowed > 0 else LOG_CUT
    return enclose(system, series, times, tolerance, options, judge)


def _on_short_paths(system: Subgenerator, series: Sequence[PoissonSeries], steps: float) -> Indices | None:
    """The watched states and those on the paths of at most so many steps, if that is at most half of all."""
    if 2 * system.watched.size > system.size or _is_shallow(system, steps / 2):
        return None
    outwards = sparse.csgraph.dijkstra(
        system.rates, indices=system.watched, unweighted=True, min_only=True, limit=steps
    )
    near = np.flatnonzero(outwards <= steps)
    valued = np.flatnonzero(np.any([each.start[near] for each in series], axis=0))
    if not valued.size:
        return system.watched
    backwards = system.rates[near][:, near].T.tocsr()
    onwards = sparse.csgraph.dijkstra(backwards, indices=valued, unweighted=True, min_only=True, limit=steps)
    states = np.union1d(near[outwards[near] + onwards <= steps], system.watched)
    return states if 2 * states.size <= system.size else None


def _is_shallow(system: Subgenerator, steps: float) -> bool:
    """A cheap guess, made for breadth-first order, that all states lie within so many steps."""
    if steps >= system.size:
        return True
    farthest = np.maximum.accumulate(system.rates.indices[np.maximum(system.rates.indptr[1:] - 1, 0)])
    state = system.watched[-1]
    for _ in range(int(steps)):
        if farthest[state] <= state:
            return True
        state = farthest[state]
    return False
