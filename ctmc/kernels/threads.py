"""Sharing out work that releases the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

# Sparse products are bound by memory bandwidth, which a few cores use up.
_MOST_THREADS = 8


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """`OMP_NUM_THREADS` caps it, as it caps the threads of numpy."""
    cap = os.environ.get("OMP_NUM_THREADS", "")
    return min(core_count(), _MOST_THREADS, max(int(cap), 1) if cap.isdecimal() else _MOST_THREADS)


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS)


def in_parallel(work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> list[Outcome]:
    """Do the jobs side by side, the first on the calling thread. They must not wait for each other."""
    if len(jobs) == 1:
        return [work(jobs[0])]
    others = [_pool(os.getpid()).submit(work, job) for job in jobs[1:]]
    return [*map(work, jobs[:1]), *(future.result() for future in others)]
