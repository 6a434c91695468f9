"""The record of each time that a solve gives up one way and takes another."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_record: ContextVar[list[str] | None] = ContextVar("fallbacks", default=None)


def record_fallback(sentence: str) -> None:
    """Say what failed and what was done instead. It ends up in `Convergence.fallbacks`."""
    if (record := _record.get()) is not None and sentence not in record:
        record.append(sentence)


@contextmanager
def recording_fallbacks() -> Iterator[list[str]]:
    record: list[str] = []
    token = _record.set(record)
    try:
        yield record
    finally:
        _record.reset(token)
