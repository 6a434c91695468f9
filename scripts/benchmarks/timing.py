"""Warm medians, peak memory, and one row of the report."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Work = Callable[[], Any]


class Disagreement(Exception):
    """dsolve and a peer gave different answers, so their times mean nothing."""


@dataclass(frozen=True)
class Row:
    """`other / ours` should be at least `target`. `errors` are ours and the other side's."""

    work: str
    ours: float
    other: float
    target: float | None = None
    unit: str = "s"
    errors: tuple[float, float] | None = None

    @property
    def ratio(self) -> float:
        """How many times better dsolve is."""
        return self.other / self.ours

    def __str__(self) -> str:
        target = "" if self.target is None else f"{self.target:.4g}"
        verdict = " miss" if self.target is not None and self.ratio < self.target else ""
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 20 else f"{self.ratio:.2f}"
        sizes = f"{self._shown(self.ours):>9}{self._shown(self.other):>10}"
        errors = "  errors {:.0e} and {:.0e}".format(*self.errors) if self.errors else ""
        return f"{self.work:40}{sizes}{ratio:>8}{target:>8}{verdict}{errors}"

    def _shown(self, value: float) -> str:
        prefixes = {1e6: "M", 1e3: "k", 1: "", 1e-3: "m", 1e-6: "u"}
        size, prefix = next((pair for pair in prefixes.items() if value >= pair[0]), (1e-9, "n"))
        return f"{value / size:.3g} {prefix}{self.unit}"


def medians(*works: Work, rounds: int = 7) -> list[float]:
    """Warm median times. The works take turns, so that a slow spell hits them all."""
    times: list[list[float]] = [[] for _ in works]
    for round_ in range(rounds + 1):
        for work, taken in zip(works, times, strict=True):
            calls, began = 0, time.perf_counter()
            while calls < 1 or time.perf_counter() - began < 0.05:
                work()
                calls += 1
            if round_:
                taken.append((time.perf_counter() - began) / calls)
    return [statistics.median(taken) for taken in times]


def peak_bytes(work: Work) -> int:
    """The most memory that numpy, numba and Python held at once."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def require(agreement: Any, what: str) -> None:
    """Stop unless the answers agree."""
    if not agreement:
        raise Disagreement(f"the answers differ: {what}")
