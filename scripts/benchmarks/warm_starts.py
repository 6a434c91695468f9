"""One solve from a start whose discount factor differs by 0.1%, against a cold solve."""

import dataclasses
import runpy
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dsolve
from benchmarks.timing import Row, medians, require
from dsolve import models

EXAMPLES = Path(__file__).resolve().parents[2] / "docs" / "examples"


def _solved(model: Any, method: str, start: dsolve.Solution | None) -> dsolve.Solution:
    """Value iteration gets its usual chain by name, as it would in a loop."""
    return dsolve.solve(model, n=9 if method == "vfi" else None, method=method, start=start)


def _nearby(model: Any, method: str, start: dsolve.Solution | None) -> dsolve.Solution:
    near = dataclasses.replace(model, beta=0.999 * model.beta)
    return _solved(near, method, start)


def rows(_: Namespace) -> Iterator[Row]:
    hansen = runpy.run_path(str(EXAMPLES / "hansen.py"))["Hansen"]()
    saver = runpy.run_path(str(EXAMPLES / "life_cycle.py"))["Saver"]()
    cases = {
        "growth with hours": (hansen, "collocation"),
        "rbc.mod": (models.from_dynare(EXAMPLES / "rbc.mod"), "collocation"),
        "savings, vfi": (models.ConsumptionSavings(), "vfi"),
        "life cycle": (saver, "vfi"),
    }
    for name, (model, method) in cases.items():
        start = _solved(model, method, None)
        warm, cold = (partial(_nearby, model, method, one) for one in (start, None))
        means = [solve().moments().frame["mean"].iloc[0] for solve in (warm, cold)]
        require(abs(means[0] / means[1] - 1) < 1e-3, "the cold solve's mean")
        warm_time, cold_time = medians(warm, cold)
        yield Row(f"{name}, warm; cold", warm_time, cold_time, 3)
