"""Time and memory against the number of states, on the multi-country model."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import dsolve
from benchmarks.timing import Row, medians, peak_bytes
from dsolve import models

COUNTRIES = (1, 2, 3, 4, 6, 8, 10, 14, 20)
CASES: dict[str, dict[str, Any]] = {
    "collocation, default": {},
    "collocation, degree 2": {"degree": 2},
    "perturbation, order 2": {"method": "perturbation", "order": 2},
}
_PANELS = {"seconds": "seconds", "megabytes": "peak megabytes", "error": "largest Euler error"}


def rows(arguments: Namespace) -> Iterator[Row]:
    """Each country adds a capital stock and a shock. Rows compare the most with the fewest."""
    table = pd.DataFrame([_measured(name, count) for name in CASES for count in COUNTRIES])
    print(table.to_string(index=False, float_format="{:.3g}".format))
    for name, cases in table.groupby("case", sort=False):
        yield Row(f"{name}, 20 states; 1", cases["seconds"].iloc[-1], cases["seconds"].iloc[0])
    if arguments.out:
        dsolve.Table(table).to_csv(arguments.out / "states.csv")
        draw(table, arguments.out / "states.png")


def _measured(name: str, count: int) -> dict[str, Any]:
    solve = partial(dsolve.solve, models.MultiCountry(countries=count), **CASES[name])
    megabytes, solution = peak_bytes(solve) / 1e6, solve()
    seconds = solution.convergence.seconds
    seconds = seconds if seconds > 0.5 else medians(solve, rounds=3)[0]
    error = solution.euler_errors(under="law", periods=500).max
    return {
        "case": name,
        "states": count,
        "seconds": seconds,
        "megabytes": megabytes,
        "error": error,
    }


def draw(table: pd.DataFrame, path: Path) -> None:
    """A panel each for time, memory and error."""
    figure = Figure(figsize=(10.5, 3.6), layout="constrained")
    for panel, (column, label) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        for (name, cases), marker in zip(table.groupby("case", sort=False), "os^", strict=True):
            panel.semilogy(cases["states"], cases[column], marker=marker, label=name)
        panel.set(title=label, xlabel="capital stocks, each with its own shock")
        panel.set_xticks([1, 5, 10, 15, 20])
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
    lines = figure.axes[0].get_legend_handles_labels()
    figure.legend(*lines, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)
