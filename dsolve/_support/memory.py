"""Refuse a request that cannot fit in memory, before anything is allocated."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from dsolve._support.errors import InputError

_USABLE_SHARE = 0.6
_TRIVIAL_BYTES = 3e7
_OVERRIDE = "DSOLVE_MEMORY_GB"
_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def require_memory(size_bytes: float, what: str, remedy: str) -> None:
    """Raise if `what` needs more than this process can be expected to get."""
    if size_bytes < _TRIVIAL_BYTES and _OVERRIDE not in os.environ:
        return
    if size_bytes > (available := _usable_bytes()):
        raise InputError(
            f"{what} needs {_gigabytes(size_bytes)} GB, and about {_gigabytes(available)} GB "
            "are usable here.",
            f"{remedy} If there is more, set {_OVERRIDE}.",
        )


@cache
def recycle_temporaries() -> None:
    """Have the allocator reuse freed arrays, since fresh pages cost more than arithmetic on them.

    glibc keeps freed blocks only up to the size of the largest that it has seen, at most 32 MB.
    """
    np.empty(31 * 2**20, np.uint8)


def _gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:{',.1f' if 1e8 < size_bytes < 1e18 else '.2g'}}"


def _usable_bytes() -> float:
    if given := os.environ.get(_OVERRIDE):
        with suppress(ValueError):
            if float(given) > 0:
                return 1e9 * float(given)
        raise InputError(f"{_OVERRIDE} must be a positive number of gigabytes, not {given!r}.")
    import psutil

    limits = [psutil.virtual_memory().total, *_group_limits(), _slurm_limit()]
    with suppress(ImportError):  # Windows has no ulimit.
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in (
            (resource.RLIMIT_AS, used.vms),
            (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return _USABLE_SHARE * min(limits)


def _group_limits() -> Iterator[int]:
    """Of the control groups of a container or a batch job, and of all above them."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += _OWN_GROUPS.read_text("utf-8").splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (inner := Path(group.lstrip("/")), *inner.parents):
            with suppress(OSError, ValueError):
                yield int((_ALL_GROUPS / controllers / folder / name).read_text("utf-8"))


def _slurm_limit() -> float:
    """Slurm may enforce a job's megabytes with no control group."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    megabytes = number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE")
    return megabytes * 2**20 or math.inf
