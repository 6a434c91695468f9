"""How time and memory grow with threads and with the grid."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np

import dsolve
from benchmarks.timing import Row, medians, peak_bytes, require
from dsolve import models

# The options, and a large number of nodes.
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "discrete": ({"method": "vfi", "choice": "discrete"}, 10_000),
    "spline": ({"method": "vfi"}, 5_000),
}


def _solve(nodes: int, workers: int | None, options: dict[str, Any]) -> dsolve.Solution:
    model = models.ChristianoEichenbaum()
    return dsolve.solve(model, "mm", n=9, nodes=nodes, workers=workers, **options)


@numba.njit(nogil=True)
def _logs(count: int) -> float:
    total = 0.0
    for term in range(count):
        total += np.log(1.0 + term)
    return total


def _arithmetic(threads: int) -> None:
    """Work that shares nothing, which shows the most that two threads can give on this machine."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_logs, [5_000_000] * 12))


def rows(_: Namespace) -> Iterator[Row]:
    """Value iteration on Christiano-Eichenbaum with 81 shock states, after a control."""
    times = medians(partial(_arithmetic, 2), partial(_arithmetic, 1))
    yield Row("bare arithmetic, 2 threads; 1", times[0], times[1])
    for name, (options, nodes) in CASES.items():
        two, one = (partial(_solve, nodes, workers, options) for workers in (2, 1))
        small = partial(_solve, nodes // 10, 1, options)
        paths = [work().simulate(1000, seed=0) for work in (two, one)]
        require(np.array_equal(*paths), "one thread and two")
        times = medians(two, one, small, rounds=5)
        yield Row(f"{nodes:,} x 81 {name}, 2 threads; 1", times[0], times[1], 1.6)
        # Ten times the grid may cost n log n, which is 12.5 to 13 times here.
        yield Row("  its time; 10 solves of a tenth", times[1], 10 * times[2], 0.77)
        yield Row("  its memory; 10 of a tenth", peak_bytes(one), 10 * peak_bytes(small), 0.77, "B")
