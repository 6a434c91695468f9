"""How time and memory grow with threads and with the grid."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np

import dsolve
from benchmarks.timing import Row, medians, peak_bytes, require
from dsolve import models, shocks

# The options, and a large number of nodes.
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "discrete": ({"method": "vfi", "choice": "discrete"}, 10_000),
    "spline": ({"method": "vfi"}, 5_000),
}


@dataclass(frozen=True)
class Lumpy(models.ChoiceModel):
    """Investment with a fixed cost, which needs the global search."""

    beta: float = 0.96
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.1)

    def reward(self, k: Any, k_next: Any, z: Any) -> Any:
        """Profit less investment and its fixed cost."""
        investment = k_next - 0.9 * k
        return np.exp(z) * k**0.7 - investment - 0.05 * k * (investment != 0)

    def bounds(self, k: Any) -> Any:
        """Investment is irreversible."""
        return 0.9 * k, np.inf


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
    """A control, a fixed-cost model, and Christiano-Eichenbaum with 81 shock states."""
    times = medians(partial(_arithmetic, 2), partial(_arithmetic, 1))
    yield Row("bare arithmetic, 2 threads; 1", times[0], times[1])
    lumpy = partial(dsolve.solve, Lumpy(), "rouwenhorst", n=9, method="vfi", nodes=1500)
    times = medians(partial(lumpy, workers=2), partial(lumpy, workers=1), rounds=5)
    yield Row("1,500 x 9 fixed cost, 2 threads; 1", times[0], times[1], 1.6)
    for name, (options, nodes) in CASES.items():
        two, one = (partial(_solve, nodes, workers, options) for workers in (2, 1))
        small = partial(_solve, nodes // 10, 1, options)
        paths = [work().simulate(1000, seed=0) for work in (two, one)]
        require(np.array_equal(*paths), "one thread and two")
        times = medians(two, one, small, rounds=3)
        yield Row(f"{nodes:,} x 81 {name}, 2 threads; 1", times[0], times[1], 1.6)
        # Ten times the grid may cost n log n, which is 12.5 to 13 times here.
        yield Row("  its time; 10 solves of a tenth", times[1], 10 * times[2], 0.77)
        yield Row("  its memory; 10 of a tenth", peak_bytes(one), 10 * peak_bytes(small), 0.77, "B")
