"""The event loop. It runs as it stands for short work and compiled for long, so both give the same runs.

It simulates a generalised semi-Markov process (Glynn, 1989), with Gillespie's direct method for the
exponential activities. All that it remembers is in the arrays it is given, so it can stop and go on
between any two events.
"""

import math
from typing import Any

from ctmc.kernels.compiling import inlined
from translators.simulator.buffers import EARNED, GOAL, RATE, STAY, TIMERS, VANISHING, WAYS
from translators.simulator.delays import ERLANG, MOST_DRAWS, draw, is_valid
from translators.simulator.monitor import Ending, Measure

USED, RUNS, SERIAL, EVENTS, RUN_EVENTS, JUMPS, TIMELESS, ENTRY = range(8)
"""Places in `counts`. JUMPS is -1 until the run is first in a tangible marking."""
NOW, REWARD, AT_START, AT_MIDDLE, TARGET = range(5)
"""Places in `sums`."""
PAUSED, FINISHED, SCAN_FAULT, FIRE_FAULT, BAD_DELAY, NO_WEIGHT, ZENO = range(7)
"""Why the loop returned."""

_UNTIL, _NEXT, _INSTANT, _CUMULATIVE, _REACH, _AVERAGE = map(int, Measure)
_DECIDED, _CUT_OFF, _DEAD_EARLY, _DEAD_LATE = map(int, Ending)
_FIRST_ZENO_CHECK = 1 << 12


@inlined
def draws_per_event(clocks: int) -> int:
    return (MOST_DRAWS + 1) * clocks + 3


def advance(
    model: Any, buffers: Any, clocks: Any, randoms: Any, monitor: Any, state: Any, results: Any, steps: int
) -> int:
    """Go on for at most `steps` markings, or until `results` is full or `randoms` runs low."""
    scan, fire, restart, context = model
    facts, amounts, cumulative, timers, _ = buffers
    counts, sums = state
    spare = len(randoms) - draws_per_event(len(timers))
    for _ in range(steps):
        if counts[RUNS] == len(results[0]):
            return FINISHED
        if counts[USED] > spare:
            break
        if scan(context) < 0:
            return SCAN_FAULT
        sums[REWARD] += amounts[EARNED]
        amounts[EARNED] = 0.0
        if facts[TIMERS] and not schedule(buffers, clocks, randoms, state):
            return BAD_DELAY
        ways, entry = facts[WAYS], 0
        total = cumulative[ways - 1] if ways else 0.0
        if not facts[VANISHING]:
            entry, until = race(total, buffers, clocks, randoms, state)
            if observe(until, buffers, monitor, state, results):
                begin_run(state)
                restart(context)
                continue
            sums[NOW], before = until, sums[NOW]
            counts[JUMPS] += 1
            if entry >= 0 or until > before:
                counts[TIMELESS] = 0
        elif total == 0:
            return NO_WEIGHT
        target = randoms[counts[USED]]
        counts[USED] += 1
        if entry >= 0:
            target *= total
            while entry < ways - 1 and cumulative[entry] <= target:
                entry += 1
            target -= cumulative[entry - 1] if entry else 0.0
        else:
            clocks[1][timers[-1 - entry]] = -1
        counts[SERIAL] += 1
        counts[EVENTS] += 1
        counts[RUN_EVENTS] += 1
        counts[TIMELESS] += 1
        counts[ENTRY], sums[TARGET] = entry, target
        if fire(context, entry, target) < 0:
            return FIRE_FAULT
        if counts[TIMELESS] >= _FIRST_ZENO_CHECK and counts[TIMELESS] & (counts[TIMELESS] - 1) == 0:
            return ZENO
    return PAUSED


@inlined
def begin_run(state: Any) -> None:
    counts, sums = state
    counts[SERIAL] += 2
    counts[RUN_EVENTS], counts[JUMPS], counts[TIMELESS] = 0, -1, 0
    sums[NOW] = 0.0


@inlined
def schedule(buffers: Any, clocks: Any, randoms: Any, state: Any) -> bool:
    """Keep the clocks that ran in the marking before, and if this one is tangible start the others.

    Each marking has a serial number, so a clock that missed one has been dropped. An Erlang clock runs at
    the current rate of its phases; `work` is what it had left, at rate 1, when that rate was set.
    """
    facts, _, _, timers, parameters = buffers
    kinds, seen, due, speeds, work = clocks
    counts, sums = state
    for timer in range(facts[TIMERS]):
        clock = timers[timer]
        running = seen[clock] >= counts[SERIAL] - 1
        if running or not facts[VANISHING]:
            seen[clock] = counts[SERIAL]
        kind, first, second = kinds[clock], parameters[2 * timer], parameters[2 * timer + 1]
        speed = second if kind == ERLANG else 1.0
        if facts[VANISHING] or (running and speed == speeds[clock]):
            continue
        if not is_valid(kind, first, second):
            counts[ENTRY] = timer
            return False
        if not running:
            work[clock], counts[USED] = draw(kind, first, second, randoms, counts[USED])
        elif due[clock] < math.inf:
            work[clock] = (due[clock] - sums[NOW]) * speeds[clock]
        speeds[clock] = speed
        due[clock] = sums[NOW] + work[clock] / speed if speed > 0 else math.inf
    return True


@inlined
def race(total: float, buffers: Any, clocks: Any, randoms: Any, state: Any) -> tuple[int, float]:
    """The entry of the timer that comes first, or 0 if an exponential activity does; and when."""
    facts, timers, due = buffers[0], buffers[3], clocks[2]
    counts, sums = state
    entry, until, tied = 0, math.inf, 1
    if total > 0:
        until = sums[NOW] - math.log(randoms[counts[USED]]) / total
        counts[USED] += 1
    for timer in range(facts[TIMERS]):
        time = due[timers[timer]]
        if time < until:
            entry, until, tied = -1 - timer, time, 1
        elif time == until < math.inf:
            tied += 1
            if randoms[counts[USED]] * tied < 1:
                entry = -1 - timer
            counts[USED] += 1
    return entry, until


@inlined
def observe(until: float, buffers: Any, monitor: Any, state: Any, results: Any) -> bool:
    """Take in a tangible marking that lasts from now to `until`. Returns whether the run is over."""
    facts, rate = buffers[0], buffers[1][RATE]
    measure, start, end, depth = monitor
    counts, sums = state
    if counts[JUMPS] < 0:
        counts[JUMPS], sums[REWARD] = 0, 0.0
    now, goal, dead = sums[NOW], facts[GOAL] != 0, until == math.inf
    over, value, drift, ending = until > end or dead, 0.0, 0.0, _DECIDED
    if measure == _UNTIL:
        met = goal and start <= end and (start <= now or (facts[STAY] != 0 and start < until))
        over, value = over or met or not facts[STAY], 1.0 if met else 0.0
    elif measure == _NEXT:
        met = goal and (counts[JUMPS] > 0 or (dead and end == math.inf))
        over, value = over or counts[JUMPS] > 0 or until < start, 1.0 if met else 0.0
    elif measure == _INSTANT:
        value = rate
    elif measure == _REACH:
        over, value = goal or dead, sums[REWARD] if goal else math.inf
    elif measure == _CUMULATIVE:
        value = sums[REWARD] + (rate * (end - now) if rate else 0.0)
    else:
        value, drift = average(until, rate, start, end, sums)
        if dead:
            value, ending = rate, _DEAD_EARLY if now <= start else _DEAD_LATE
    if not over:
        if counts[RUN_EVENTS] < depth:
            sums[REWARD] += rate * (until - now)
            return False
        value, ending = sums[REWARD], _CUT_OFF
    run = counts[RUNS]
    results[0][run], results[1][run], results[2][run], results[3][run] = value, drift, now, ending
    counts[RUNS] += 1
    return True


@inlined
def average(until: float, rate: float, start: float, end: float, sums: Any) -> tuple[float, float]:
    """At the end of a run, the mean of its two batch means, and half their difference."""
    now, middle = sums[NOW], start / 2 + end / 2
    if now <= start < until:
        sums[AT_START] = sums[REWARD] + rate * (start - now)
    if now <= middle < until:
        sums[AT_MIDDLE] = sums[REWARD] + rate * (middle - now)
    if until <= end:
        return 0.0, 0.0
    first, second = sums[AT_MIDDLE] - sums[AT_START], sums[REWARD] + rate * (end - now) - sums[AT_MIDDLE]
    return (first + second) / (end - start), (second - first) / (end - start)
