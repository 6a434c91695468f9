"""Make Ctrl-C count, even inside compiled code or a compilation."""

import _thread
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dsolve._support.files import remove_unfinished_files

INTERRUPTED = 130  # The exit status that shells give to Ctrl-C.
_SECONDS_OF_GRACE = 1.0


class KeptInterrupts:
    """While the main thread is inside, an interrupt that a callback swallows is raised again."""

    def __init__(self) -> None:
        self.depth, self.before = 0, sys.unraisablehook

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            if self.depth == 0 and sys.unraisablehook != self._hook:
                self.before, sys.unraisablehook = sys.unraisablehook, self._hook
            self.depth += 1

    def __exit__(self, *_: object) -> None:
        if threading.current_thread() is threading.main_thread() and self.depth:
            self.depth -= 1
            if self.depth == 0:
                sys.unraisablehook = self.before

    def _hook(self, unraisable: Any) -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            self.before(unraisable)


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """For a command: if Ctrl-C has not unwound the block within a second, end the process.

    Python handles a signal only between its own steps, but writes to the wake-up socket at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    (reader, writer), finished = socket.socketpair(), threading.Event()

    def watch() -> None:
        with reader:
            while signals := reader.recv(16):
                if signal.SIGINT in signals and not finished.wait(_SECONDS_OF_GRACE):
                    remove_unfinished_files()
                    os.write(2, b"interrupted\n")
                    os._exit(INTERRUPTED)

    writer.setblocking(False)
    before = signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=watch, daemon=True).start()
    try:
        with KeptInterrupts():
            yield
    finally:
        finished.set()
        signal.set_wakeup_fd(before)
        writer.close()
