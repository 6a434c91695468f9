"""Spread GIL-free kernels over the cores.

numba's own thread pools are unsafe either after `fork` or under several Python threads, and
`parallel=True` compiles slowly. A plain pool around serial kernels has neither fault.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import numba

from dsolve._support import blas
from dsolve._support.errors import InputError
from dsolve._support.memory import recycle_temporaries

# Waking a thread costs tens of microseconds, so smaller parts are not worth one.
_SMALLEST_PART_NS = 200_000
_LONGEST_PART_NS = 200_000_000  # Ctrl-C is heard only between parts.

_local = threading.local()


def worker_count() -> int:
    """Threads that the calling thread may use: all cores, or `NUMBA_NUM_THREADS`."""
    return getattr(_local, "workers", None) or int(numba.config.NUMBA_NUM_THREADS)  # type: ignore


def run_in_parts(work: Callable[[int, int], Any], size: int, cost_ns: float) -> None:
    """Call `work(first, last)` on ranges that cover `size` items of about `cost_ns` each."""
    threads = min(worker_count(), size, int(size * cost_ns / _SMALLEST_PART_NS))
    fewest = min(size, int(size * cost_ns / _LONGEST_PART_NS))
    if threads <= 1 and fewest <= 1:
        work(0, size)
        return
    # With more parts than threads, a thread that starts late or runs slowly takes fewer.
    parts = max(
        threads, fewest, min(size, 6 * threads, int(size * cost_ns / (3 * _SMALLEST_PART_NS)))
    )
    waiting = deque(pairwise(size * part // parts for part in range(parts + 1)))
    abandoned = threading.Event()
    others = [_pool().submit(_help, work, waiting, abandoned) for _ in range(threads - 1)]
    try:
        _take_parts(work, waiting)
        wait(others := [future for future in others if not future.cancel()])
    except BaseException:
        abandoned.set()
        wait([future for future in others if not future.cancel()])
        raise
    for future in others:
        future.result()


def stop_if_abandoned() -> None:
    """For a long part, so that a helper does not hold up an error or Ctrl-C in its caller."""
    if (abandoned := getattr(_local, "abandoned", None)) and abandoned.is_set():
        raise CancelledError


@contextmanager
def using_workers(workers: int | None) -> Iterator[None]:
    """Set this thread's worker count, and hold BLAS to one thread meanwhile.

    With one BLAS thread the two pools do not fight, and sums keep one order on any machine size.
    """
    if workers is not None and (int(workers) != workers or workers < 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}.")
    recycle_temporaries()
    before = getattr(_local, "workers", None)
    _local.workers = before if workers is None else int(workers)
    try:
        with blas.held_to_one_thread():
            yield
    finally:
        _local.workers = before


def _help(
    work: Callable[[int, int], Any], waiting: deque[tuple[int, int]], abandoned: threading.Event
) -> None:
    _local.abandoned = abandoned
    with blas.held_in_this_thread():
        _take_parts(work, waiting)


def _take_parts(work: Callable[[int, int], Any], waiting: deque[tuple[int, int]]) -> None:
    # A part that split itself again could wait on the pool that it occupies.
    before, _local.workers = getattr(_local, "workers", None), 1
    try:
        while True:
            try:
                first, last = waiting.popleft()
            except IndexError:
                return
            work(first, last)
    finally:
        waiting.clear()  # After an error, the other threads stop too.
        _local.workers = before


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(os.cpu_count() or 1, 2), thread_name_prefix="dsolve")


def _forget_parents_threads() -> None:
    _pool.cache_clear()
    blas.forget_lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_threads)
