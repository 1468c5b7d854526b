"""Threads that work through stages inside one kernel, where waking them for each would take too long.

Jobs are numbered, and a job is free once all those of earlier stages are finished. No thread depends on
another being there: the one that completes a stage can always go on alone.
"""

import time
from collections.abc import Callable

import numpy as np

from ctmc.kernels.compiling import inlined
from ctmc.kernels.intrinsics import add, claim, load
from ctmc.kernels.threads import in_parallel
from ctmc.numerics.arrays import Indices

_CLAIMED, _END, _FINISHED = 0, 1, 16
"""Counters. The last has a cache line of its own."""
PATIENCE = 1_000_000
"""Looks at a counter, about a millisecond, before a thread pauses: the one it waits for may need its core."""
PAUSE_SECONDS = 5e-4


def in_stages(work: Callable[[Indices], None], jobs: range, threads: int) -> None:
    """`work` is a kernel that takes the counters, and does each `next_job` until there is none."""
    counters = np.zeros(_FINISHED + 1, dtype=np.int64)
    counters[_CLAIMED], counters[_END], counters[_FINISHED] = jobs.start, jobs.stop, jobs.start

    def take_part(_: int) -> None:
        work(counters)
        while counters[_CLAIMED] < jobs.stop:
            time.sleep(PAUSE_SECONDS)
            work(counters)

    in_parallel(take_part, range(threads))


@inlined
def next_job(counters: Indices, stage_begins: Indices) -> int:
    """Or -1, if all are claimed or the wait is long. `stage_begins` has the first job of each job's stage."""
    for _ in range(PATIENCE):
        job = load(counters, _CLAIMED)
        if job == counters[_END]:
            break
        if load(counters, _FINISHED) >= stage_begins[job] and claim(counters, _CLAIMED, job):
            return job
    return -1


@inlined
def finish_job(counters: Indices) -> None:
    add(counters, _FINISHED, 1)
