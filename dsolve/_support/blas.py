"""Hold BLAS to one thread while dsolve works.

The usual OpenBLAS has one limit for the process. MKL, and OpenBLAS built with OpenMP, have one for
each calling thread.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, NamedTuple


class _Libraries(NamedTuple):
    none: Any  # A controller of no library.
    shared: list[Any]
    by_thread: list[Any]


class _SharedLimit:
    """The first thread in sets the limit, and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.before: list[int] = []

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self.before = [library.num_threads for library in _libraries().shared]
                self._set([1] * len(self.before))
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self._set(self.before)

    def _set(self, counts: list[int]) -> None:
        _set_threads(_libraries().shared, counts)
        # threadpoolctl reserves OpenBLAS for the thread that set it until that one leaves a block.
        with _libraries().none.limit(limits=None):
            pass


_shared_limit = _SharedLimit()


def held_to_one_thread() -> AbstractContextManager[None]:
    return _held_in_both_ways() if _libraries().by_thread else _shared_limit


@contextmanager
def _held_in_both_ways() -> Iterator[None]:
    with _shared_limit, held_in_this_thread():
        yield


@contextmanager
def held_in_this_thread() -> Iterator[None]:
    """For a helper of a thread that holds the shared limit."""
    libraries = _libraries().by_thread if _shared_limit.users else []
    before = [library.num_threads for library in libraries]
    _set_threads(libraries, [1] * len(before))
    try:
        yield
    finally:
        _set_threads(libraries, before)


def forget_lock() -> None:
    """After a fork, a thread of the parent may still seem to hold it."""
    _shared_limit.lock = threading.Lock()


@cache
def _libraries() -> _Libraries:
    import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that it is found too)
    from threadpoolctl import ThreadpoolController

    controller = ThreadpoolController().select(user_api="blas")
    by_thread = [
        library
        for library in controller.lib_controllers
        if library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"
    ]
    shared = [library for library in controller.lib_controllers if library not in by_thread]
    return _Libraries(controller.select(user_api=[]), shared, by_thread)


def _set_threads(libraries: Sequence[Any], counts: Sequence[int]) -> None:
    for library, count in zip(libraries, counts, strict=True):
        library.set_num_threads(count)
