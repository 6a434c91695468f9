"""The models of the files in tests/format_1/solutions. Their equations must stay as they are.

Running this file writes those that are missing, as for a new kind of policy, and records the
numbers that each gave when it was written.
"""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path

import mod_files
import numpy as np
from example_models import Lumpy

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


@dataclass(frozen=True)
class TwoStocks(models.ChoiceModel):
    """The first stock cannot fall fast, so its bound moves with it and has a multiplier."""

    beta: float = 0.9
    law: shocks.Law = shocks.AR1(rho=0.7, sigma=0.3)

    def reward(self, x, x_next, y, y_next, z):
        return -((x - z) ** 2) - (y - x) ** 2 - (x_next - x) ** 2 - 2 * (y_next - y) ** 2

    def bounds(self, x):
        return {"x_next": (0.9 * x - 0.1, np.inf)}


@dataclass(frozen=True)
class ThreeStocks(models.ChoiceModel):
    beta: float = 0.9
    law: shocks.Law = shocks.AR1(rho=0.7, sigma=0.5)

    def reward(self, x, x_next, y, y_next, w, w_next, z):
        moves = (x_next - x) ** 2 + (y_next - y) ** 2 + (w_next - w) ** 2
        return -((x - z) ** 2) - (y - x) ** 2 - (w - y) ** 2 - 0.1 * moves


@dataclass(frozen=True)
class Plant(models.ChoiceModel):
    """A fixed cost of investment, and a control."""

    beta: float = 0.9
    law: shocks.Law = shocks.AR1(rho=0.7, sigma=0.1)

    control_names = ("n",)

    def reward(self, k, k_next, n, z):
        investment = k_next - 0.9 * k
        cost = np.where(k_next != 0.9 * k, 0.02, 0.0)
        return np.exp(z) * k**0.3 * n**0.5 - n - investment - cost

    def bounds(self):
        return {"k_next": (0.01, np.inf), "n": (0, np.inf)}


@dataclass(frozen=True)
class Machine(models.ChoiceModel):
    beta: float = 0.9
    law: shocks.Law = shocks.AR1(rho=0.7, sigma=0.1)

    state_names = ("x",)
    discrete_choices = {"replace": (0, 1)}

    def reward(self, x, replace, z):
        return np.exp(z) * (1 - 0.1 * x) - 1.2 * replace

    def bounds(self, x, replace):
        x_next = 0 if replace else min(x + 1, 10)
        return x_next, x_next


VFI = {"method": "vfi"}
GRID = {"n": 3, **VFI, "choice": "discrete"}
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
    "lines": (models.ConsumptionSavings(), "rouwenhorst", {"n": 2}),
    "gmm": (models.BrockMirman(), "rouwenhorst", {"n": 3, "method": "gmm", "degree": 4}),
    "not-concave": (Lumpy(), "rouwenhorst", {"n": 3, **VFI, "nodes": 60}),
    "value-spline-benchmark": (Hours(), "gauss-hermite", {"n": 3, **VFI, "nodes": 12}),
    "value-spline-two": (TwoStocks(), "rouwenhorst", {"n": 3, **VFI, "nodes": 8}),
    "value-spline-jump": (Plant(), "rouwenhorst", {"n": 3, **VFI, "nodes": 30}),
    "value-grid-three": (
        ThreeStocks(),
        "rouwenhorst",
        {**GRID, "grid": dict.fromkeys("xyw", np.linspace(-1, 1, 5))},
    ),
    "machine": (Machine(), "rouwenhorst", {"n": 3, "nodes": 24}),
}

NUMBERS = FOLDER / "numbers.json"


def loaded(name):
    model = STORED[name][0]
    is_own = not type(model).__module__.startswith("dsolve.")
    return dsolve.load_solution(FOLDER / f"{name}.npz", model if is_own else None)


def numbers_of(solution):
    """A path, the moments, and the policy and the value between the nodes of the shocks."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsolve.DsolveWarning)
        path = solution.simulate(4, seed=0, under="process").select_dtypes("number")
        shock_names = list(solution.model.shock_names)
        states = {name: path[name].to_numpy() for name in solution.domain}
        states |= {name: 0.9 * path[name].to_numpy() for name in shock_names}
        numbers = {
            "path": path.to_numpy(),
            "policy": np.array([*solution.evaluate(**states).values()]),
            "moments": solution.moments().frame[["mean", "sd"]].to_numpy(),
        }
        if isinstance(solution.model, models.ChoiceModel):
            numbers["value"] = solution.value(**states)
    return {key: table.ravel().tolist() for key, table in numbers.items()}


if __name__ == "__main__":
    recorded = json.loads(NUMBERS.read_text()) if NUMBERS.exists() else {}
    for name, (model, discretizer, options) in STORED.items():
        if not (path := FOLDER / f"{name}.npz").exists():
            dsolve.solve(model, discretizer, **options).save(path)
        if name not in recorded:
            recorded[name] = numbers_of(loaded(name))
    NUMBERS.write_text(json.dumps(recorded) + "\n")
