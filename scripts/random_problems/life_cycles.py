"""Savers with random lives, incomes, bequests and units, against endogenous grid points."""

from dataclasses import dataclass

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant

ALLOWED = 3e-3  # The largest relative error in consumption.


@dataclass(frozen=True)
class Saver(models.LifeCycleModel):
    """Income is `profile` times y. What is left at death is worth `bequest` times its utility."""

    beta: float
    gamma: float
    R: float
    profile: tuple[float, ...]
    hazard: float
    bequest: float
    factor: float
    ages: int
    law: shocks.Law
    origin: float
    constant: float

    @property
    def at_birth(self) -> dict[str, float]:
        return {"a": self.origin}

    def cash(self, a: float, y: float, age: int) -> float:
        return self.R * (a - self.origin) + self.profile[age] * y

    def reward(self, a: float, a_next: float, y: float, age: int) -> float:
        consumption = self.cash(a, y, age) - (a_next - self.origin)
        return self.factor * models.crra(consumption, self.gamma) + self.constant

    def bounds(self, a: float, y: float, age: int) -> tuple[float, float]:
        return self.origin, self.origin + self.cash(a, y, age)

    def survival(self, age: int) -> float:
        return 1 - self.hazard * age / self.ages

    def terminal_value(self, a: float) -> float:
        left = a - self.origin + self.profile[0]
        return self.factor * self.bequest * models.crra(left, self.gamma) + self.constant


def endogenous_grid(model: Saver, y: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Assets, and consumption at them by age and income (Carroll, 2006)."""
    a = model.profile[0] * np.append(0, np.geomspace(1e-5, 3000, 6000))
    left = model.bequest * (a + model.profile[0]) ** -model.gamma
    table = np.ones((model.ages + 1, len(y), len(a)))
    for age in reversed(range(model.ages)):
        lives = model.survival(age) * (age < model.ages - 1)
        marginal = lives * model.R * P @ table[age + 1] ** -model.gamma + (1 - lives) * left
        table[age] = cash = model.R * a + model.profile[age] * y[:, None]
        if marginal.all():  # Otherwise nothing is worth saving for.
            wanted = (model.beta * marginal) ** (-1 / model.gamma)
            table[age] -= [np.interp(m, c + a, a) for m, c in zip(cash, wanted, strict=True)]
    return a, table


def draw(random: np.random.Generator) -> Trial:
    ages, unit = int(random.integers(2, 30)), pick(random, 1, log_uniform(random, 1e-3, 1e5))
    profile = unit * np.exp(np.cumsum(random.normal(0.02, 0.08, ages)))
    profile[int(random.uniform(0.6, 1.2) * ages) :] *= random.uniform(0.1, 0.8)  # A pension.
    y = np.exp(random.uniform(0.05, 0.6) * random.standard_normal(random.integers(1, 5)))
    chain, gamma = random_chain(random, y), pick(random, 1.0, 2.0, log_uniform(random, 0.5, 8))
    beta, R = random.uniform(0.88, 1.02), random.uniform(0.98, 1.08)
    hazard, bequest = pick(random, 0, random.uniform(0, 0.3)), pick(random, 0, random.uniform(1, 9))
    factor = pick(random, 1, log_uniform(random, 1e-8, 1e8))
    origin = far_origin(random, 10 * unit)
    constant = large_constant(random, 1e20 * factor * unit ** (1 - gamma))
    incomes = tuple(profile.tolist())
    model = Saver(beta, gamma, R, incomes, hazard, bequest, factor, ages, chain, origin, constant)

    def error() -> float:
        panel = dsolve.solve(model).simulate(ages, agents=40, seed=0).reset_index()
        age, assets = panel["age"].to_numpy(int), panel["a"].to_numpy() - origin
        states = np.abs(panel["y"].to_numpy() - chain.states).argmin(axis=0)
        grid, table = endogenous_grid(model, y, chain.P)
        rows = zip(assets, table[age, states], strict=True)
        exact = np.array([np.interp(a, grid, row) for a, row in rows])
        found = R * assets + profile[age] * y[states] - (panel["a_next"].to_numpy() - origin)
        return float(np.abs(found / exact - 1).max())

    return Trial(f"{model}, y={y.round(3)}", error, ALLOWED)
