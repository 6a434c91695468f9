"""The models of the files in tests/format_1/solutions. Their equations must stay as they are.

Running this file writes those that are missing, as for a new kind of rule.
"""

from dataclasses import dataclass
from pathlib import Path

import mod_files
import numpy as np

import dsolve
from dsolve import models, shocks

FOLDER = Path(__file__).parents[1] / "format_1" / "solutions"


@dataclass(frozen=True)
class Worker(models.LifeCycleModel):
    beta: float = 0.95
    ages: int = 4
    law: shocks.Law | None = shocks.LifeCycleAR1(rho=1, sigma=0.1)
    discrete_choices = {"job": ("none", "full")}

    def reward(self, a, a_next, job, z, age):
        pay = np.exp(z) if job == "full" else 0.3
        return np.log(a + pay - a_next) - 0.3 * age * (job == "full")

    def bounds(self):
        return 0, np.inf

    def survival(self, age):
        return 0.99

    def terminal_value(self, a):
        return np.log(1 + a)


@dataclass(frozen=True)
class Search(models.StoppingModel):
    beta: float = 0.9
    law: shocks.Law = shocks.Normal(mean=10.0, sigma=2.0)

    def reward(self):
        return 4.0

    def stop_value(self, wage):
        return wage / (1 - self.beta)


@dataclass(frozen=True)
class Hours(models.ChoiceModel):
    """With log utility and full depreciation, k' = 0.3 beta y and hours are constant."""

    beta: float = 0.95
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.02)
    control_names = ("n",)

    def reward(self, k, k_next, n, z):
        return np.log(np.exp(z) * k**0.3 * n**0.7 - k_next) + 2 * np.log(1 - n)

    def bounds(self):
        return {"k_next": (0, np.inf), "n": (0, 1)}


GRID = {"n": 3, "method": "vfi", "choice": "discrete"}
# The model, the discretizer and the options of each file.
STORED = {
    "continuation": (models.BrockMirman(), "gauss-hermite", {"n": 5}),
    "grid": (models.BrockMirman(), "tauchen-hussey", {**GRID, "nodes": 60}),
    "price": (models.LucasTree(), "farmer-toda", {}),
    "market": (models.Aiyagari(), "rouwenhorst", {"n": 3, "method": "vfi", "nodes": 40}),
    "taylor": (mod_files.read(mod_files.GROWTH), "auto", {"method": "perturbation", "order": 2}),
    "expectations": (Hours(), "auto", {"degree": 3}),
    "value-spline": (Hours(), "rouwenhorst", {"n": 3, "method": "vfi", "nodes": 12}),
    "value-grid": (Hours(), "rouwenhorst", {**GRID, "grid": np.linspace(0.04, 0.07, 40)}),
    "life": (Worker(), "rouwenhorst", {"n": 3, "nodes": 12}),
    "stopping": (Search(), "gauss-hermite", {}),
}

if __name__ == "__main__":
    for name, (model, discretizer, options) in STORED.items():
        if not (path := FOLDER / f"{name}.npz").exists():
            dsolve.solve(model, discretizer, **options).save(path)
