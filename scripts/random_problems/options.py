"""Discrete choices and stopping beside a continuous stock, against a search of every choice."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant

# The largest error in the value, over its spread. The search on a grid is itself a little off.
ALLOWED, POINTS = 3e-3, 501


@dataclass(frozen=True)
class Plant(models.ChoiceModel):
    """A stock s = (x - origin) / unit, from 0 to 1, pays only in an open plant, and wears out.

    Opening or closing costs `switching`, and any investment costs `fixed`.
    """

    beta: float
    upkeep: float
    switching: float
    fixed: float
    convexity: float
    unit: float
    factor: float
    law: shocks.Law
    origin: float = 0.0
    constant: float = 0.0

    state_names = ("x", "is_open")
    discrete_choices = {"is_open_next": (0, 1), "invest": (0, 1)}

    def reward(
        self, x: Any, x_next: Any, is_open: Any, is_open_next: int, invest: int, z: Any
    ) -> Any:
        s = (x - self.origin) / self.unit
        bought = (x_next - self.origin) / self.unit - 0.9 * s
        profit = is_open_next * (z * s * (1 - s / 2) - self.upkeep)
        costs = self.switching * (is_open_next - is_open) ** 2 + self.fixed * invest
        return (
            self.factor * (profit - costs - bought * (1 + self.convexity * bought)) + self.constant
        )

    def bounds(self, x: Any, invest: int) -> tuple[Any, Any]:
        worn = self.origin + 0.9 * (x - self.origin)
        return worn, self.origin + self.unit if invest else worn


@dataclass(frozen=True)
class Owner(models.StoppingModel):
    """Runs a stock s = (x - origin) / unit, from 0 to 1, or sells it for `scrap` + `resale` s."""

    beta: float
    upkeep: float
    scrap: float
    resale: float
    convexity: float
    unit: float
    factor: float
    law: shocks.Law
    origin: float = 0.0
    constant: float = 0.0

    def reward(self, x: Any, x_next: Any, z: Any) -> Any:
        s = (x - self.origin) / self.unit
        bought = (x_next - self.origin) / self.unit - 0.9 * s
        profit = z * s * (1 - s / 2) - self.upkeep
        return self.factor * (profit - bought * (1 + self.convexity * bought)) + self.constant

    def bounds(self) -> tuple[float, float]:
        return self.origin, self.origin + self.unit

    @property
    def at_birth(self) -> dict[str, float]:
        return {"x": self.origin}

    def stop_value(self, x: Any) -> Any:
        price = self.scrap + self.resale * (x - self.origin) / self.unit
        return self.factor * price + self.constant / (1 - self.beta)


@dataclass(frozen=True)
class OwnerWithDeadline(Owner, models.LifeCycleModel):
    ages: int = 1

    def terminal_value(self) -> float:
        return self.constant / (1 - self.beta)


def plant_values(model: Plant, x: np.ndarray, z: np.ndarray, P: np.ndarray) -> np.ndarray:
    """(is open, shocks, points), by plain value iteration. Worn stocks are read on a line."""
    values, worn, was_open = np.zeros((2, len(z), len(x))), 0.9 * x, np.arange(2)[:, None]
    is_allowed = x >= worn[:, None]
    outlay = model.reward(x[:, None], x, 0, 0, 0, 0.0)  # It is all that depends on the choice.
    while True:
        later, best = model.beta * P @ values, np.full(values.shape, -np.inf)
        for is_open, (row, shock) in itertools.product((0, 1), enumerate(z)):
            idle = np.interp(worn, x, later[is_open, row])
            busy = np.where(is_allowed, outlay + later[is_open, row], -np.inf).max(axis=1)
            for invest, rest in enumerate([idle, busy]):
                total = model.reward(x, worn, was_open, is_open, invest, shock) + rest
                best[:, row] = np.maximum(best[:, row], total)
        if np.abs(best - values).max() < 1e-6 * np.ptp(best):
            return best
        values = best


def owner_values(model: Owner, x: np.ndarray, z: np.ndarray, P: np.ndarray) -> np.ndarray:
    """(shocks, points) in the first period, by plain value iteration."""
    rewards, values = model.reward(x[:, None], x, z[:, None, None]), np.zeros((len(z), len(x)))
    for _ in range(getattr(model, "ages", 0) or int(np.log(1e-6) / np.log(model.beta))):
        going_on = (rewards + model.beta * (P @ values)[:, None]).max(axis=2)
        values = np.maximum(going_on, model.stop_value(x))
    return values


def draw(random: np.random.Generator, stops: bool) -> Trial:
    z, beta = random.uniform(0.2, 1.5, random.integers(1, 4)), random.uniform(0.7, 0.93)
    chain, upkeep = random_chain(random, z), random.uniform(0.02, 0.4)
    convexity, unit = log_uniform(random, 0.2, 5), pick(random, 1, log_uniform(random, 1e-4, 1e5))
    common: Any = (convexity, unit, pick(random, 1, log_uniform(random, 1e-8, 1e8)), chain)
    x = np.linspace(0, unit, POINTS)
    model: Plant | Owner
    state: dict[str, Any]
    if stops:
        sale = random.uniform(-0.2, 0.8), random.uniform(0, 1)
        model, state = Owner(beta, upkeep, *sale, *common), {}
        if random.random() < 0.4:
            model = replace(
                OwnerWithDeadline(beta, upkeep, *sale, *common), ages=int(random.integers(1, 15))
            )
            state = {"age": 0}
    else:
        costs = log_uniform(random, 0.01, 1), pick(random, 0, log_uniform(random, 0.003, 0.2))
        model, state = Plant(beta, upkeep, *costs, *common), {"is_open": [[[0]], [[1]]]}
    # The value holds the constant, whose rounding must stay below the error that is allowed.
    origin, constant = far_origin(random, unit), large_constant(random, 1e9 * model.factor)
    shifted = replace(model, origin=origin, constant=constant)

    def error() -> float:
        solution = dsolve.solve(shifted, domain={"x": (origin, origin + unit)})
        found = solution.value(x=origin + x, z=z[:, None], **state) - constant / (1 - beta)
        if isinstance(model, Plant):
            exact = plant_values(model, x, z, chain.P)
        else:
            exact = owner_values(model, x, z, chain.P)
        return float(np.abs(found - exact).max() / max(np.ptp(exact), np.abs(exact).max()))

    return Trial(f"{shifted}, z={z.round(3)}", error, ALLOWED)
