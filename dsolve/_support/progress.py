"""Progress of long work, compilation included, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


def report(message: str) -> None:
    """Print one line of progress, if the caller asked for progress."""
    if _shown.get():
        print(message, file=sys.stderr, flush=True)


@contextmanager
def showing_progress(show: bool = True) -> Iterator[None]:
    """Make `report` print, and say when numba compiles."""
    if not show or _shown.get():
        yield
        return
    from numba.core import event

    class Compilation(event.Listener):
        last_report = -float("inf")

        def on_start(self, started: Any) -> None:
            if time.monotonic() - self.last_report > 3:
                self.last_report = time.monotonic()
                name = started.data["dispatcher"].py_func.__name__.strip("_")
                report(f"  compiling {name} (first run only)")

        def on_end(self, ended: Any) -> None:
            return

    token = _shown.set(True)
    try:
        with event.install_listener("numba:compile", Compilation()):
            yield
    finally:
        _shown.reset(token)
