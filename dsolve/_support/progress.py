"""Progress of long work, compilation included, on standard error."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

_PATIENT_SECONDS = 2.0  # How long a person waits before wondering whether anything is happening.


@dataclass
class _Display:
    """Times on the monotonic clock."""

    opens: float
    last_line: float


_display: ContextVar[_Display | None] = ContextVar("progress_display", default=None)


def report(message: str) -> None:
    """Print one line of progress, if progress is being shown."""
    if (display := _display.get()) and (now := time.monotonic()) >= display.opens:
        display.last_line = now
        print(message, file=sys.stderr, flush=True)


def pulse(message: str) -> None:
    """For each step of a loop: the line is printed only after a silence."""
    if (display := _display.get()) and time.monotonic() - display.last_line >= _PATIENT_SECONDS:
        report(message)


@contextmanager
def showing_progress(show: bool | None = True) -> Iterator[None]:
    """Make `report` print, and say when numba compiles. An enclosing block that prints goes on.

    With None, an enclosing block decides. Failing that, work is shown once it has taken a while,
    and only in a terminal or a notebook.
    """
    outer, now = _display.get(), time.monotonic()
    if outer is not None and (not show or outer.opens <= now):
        yield
        return
    if show is None and _is_watched():
        display = _Display(now + _PATIENT_SECONDS, now)
    else:
        display = _Display(now if show else math.inf, now)
    token = _display.set(display)
    try:
        if display.opens == math.inf:
            yield
        else:
            with _reporting_compilation():
                yield
    finally:
        _display.reset(token)


def _is_watched() -> bool:
    if threading.current_thread() is not threading.main_thread():
        return False
    try:
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    except AttributeError, ValueError:  # There is no stream, or it is closed.
        return False


@contextmanager
def _reporting_compilation() -> Iterator[None]:
    from numba.core import event

    class Compilation(event.Listener):
        show = staticmethod(report)

        def on_start(self, started: Any) -> None:
            self.show("  compiling (first run only)")
            self.show = pulse

        def on_end(self, ended: Any) -> None:
            return

    with event.install_listener("numba:compile", Compilation()):
        yield
