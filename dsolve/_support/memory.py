"""Refuse a request that cannot fit in memory, before anything is allocated."""

import os
from functools import cache
from pathlib import Path

import numpy as np

from dsolve._support.errors import InputError

_USABLE_SHARE = 0.6
_ASSUMED_BYTES = 16e9


def require_memory(size_bytes: float, what: str, remedy: str) -> None:
    """Raise if `what` needs more than this machine can be expected to give."""
    available = _USABLE_SHARE * _machine_bytes()
    if size_bytes > available:
        raise InputError(
            f"{what} needs {size_bytes / 1e9:,.1f} GB, and about {available / 1e9:,.1f} GB "
            "are usable here.",
            remedy,
        )


@cache
def recycle_temporaries() -> None:
    """Have the allocator reuse freed arrays, since fresh pages cost more than arithmetic on them.

    glibc keeps freed blocks only up to the size of the largest that it has seen, at most 32 MB.
    """
    np.empty(31 * 2**20, np.uint8)


@cache
def _machine_bytes() -> float:
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_BYTES
    try:  # A container or a batch job may have less.
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (ValueError, OSError):
        return total
