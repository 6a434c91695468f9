"""The kernels for one state or none, beside the general engine on the same model."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import dsolve
from benchmarks.timing import Row, medians, require
from dsolve import models
from dsolve._solution import solving
from dsolve._solution.methods import METHODS

CASES: dict[str, tuple[models.Model, dict[str, Any]]] = {
    "growth, collocation": (models.ChristianoEichenbaum(), {}),
    "growth, vfi": (models.ChristianoEichenbaum(), {"method": "vfi"}),
    "growth, discrete": (
        models.Growth(),
        {"method": "vfi", "choice": "discrete", "grid": np.linspace(12, 32, 500)},
    ),
    "growth, gmm": (models.ChristianoEichenbaum(), {"method": "gmm"}),
    "one shock, gmm": (models.TaylorUhlig(), {"method": "gmm"}),
    "savings, collocation": (models.ConsumptionSavings(), {}),
    "tree, collocation": (models.LucasTree(), {}),
    "tree, gmm": (models.LucasTree(), {"method": "gmm"}),
}


def _by_the_engine(model: models.Model, **options: Any) -> dsolve.Solution:
    general = METHODS[options.get("method", "collocation")].system
    with mock.patch.object(solving, "solver_for", return_value=general):
        return dsolve.solve(model, "rouwenhorst", **options)


def rows(_: Namespace) -> Iterator[Row]:
    """A kernel earns its place by being twice as fast."""
    for name, (model, options) in CASES.items():
        kernel = partial(dsolve.solve, model, "rouwenhorst", **options)
        engine = partial(_by_the_engine, model, **options)
        path = kernel().simulate(200, seed=0)
        states = {name: path[name] for name in (*model.state_names, *model.shock_names)}
        variable = "c" if model.state_names else "price_dividend"
        found = engine().evaluate(**states)[variable]
        require(np.allclose(found, path[variable], rtol=2e-3), name)
        times = medians(kernel, engine, rounds=3)
        yield Row(f"{name}; general engine", times[0], times[1], 2)
