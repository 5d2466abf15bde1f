"""Step the slots of a batch on several threads. The results are those of one thread."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise

import numpy as np

from metro_env.errors import InputError

_MIN_SLOTS_PER_THREAD = 64  # with fewer, waking a thread costs what it saves
_MAX_DEFAULT_THREADS = 4  # with more, the Python around a step takes most of its time


def thread_count(slots: int, asked: int | None) -> int:
    """Return the threads to use: those asked for, or else what the slots and the cores allow."""
    if asked is None:
        return max(1, min(default_threads(), slots // _MIN_SLOTS_PER_THREAD))
    if not isinstance(asked, int | np.integer) or asked < 1:
        raise InputError(f"threads is {asked!r}, but must be a whole number from 1 up")
    return min(asked, slots)


def run_in_shares(work: Callable[[slice], None], slots: int, threads: int) -> None:
    """Call ``work`` once on each thread, with an equal share of the slots."""
    edges = [slots * thread // threads for thread in range(threads + 1)]
    own, *others = (slice(begin, end) for begin, end in pairwise(edges))
    pool = _pool(os.getpid(), len(others))
    futures = [pool.submit(work, share) for share in others]
    try:
        work(own)
    finally:
        wait(futures)  # even after Ctrl-C, as they write to the caller's arrays
    for future in futures:
        future.result()


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """A pool for each process, since a forked one has none of its parent's threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="metro-env")


def default_threads() -> int:
    """The threads for work that is partly Python: one for each core, up to a few."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_DEFAULT_THREADS)
