"""Job search with mixed offers and a bonus above some wage, against a sum over a fine grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.laws import Shock, random_shock
from random_problems.trial import Trial, log_uniform, pick


@dataclass(frozen=True)
class Searcher(models.StoppingModel):
    beta: float
    dole: float
    bonus: float
    cutoff: float
    origin: float
    constant: float
    law: shocks.Law

    def reward(self) -> float:
        return self.dole + self.constant

    def stop_value(self, z: Any) -> Any:
        bonus = self.bonus if z - self.origin > self.cutoff else 0.0
        return (np.exp(z - self.origin) + bonus + self.constant) / (1 - self.beta)


def _exact(model: Searcher, shock: Shock) -> tuple[np.ndarray, np.ndarray]:
    """Offers, and their values less the constant's."""
    z, P = shock.on_grid(model.cutoff, step=0.05)
    value = stopping = (np.exp(z) + model.bonus * (z > model.cutoff)) / (1 - model.beta)
    for _ in range(500):
        value = np.maximum(stopping, model.dole + model.beta * P @ value)
    return z, value


def draw(random: np.random.Generator) -> Trial:
    shock = random_shock(random, random.uniform(0.1, 0.3), fall=0.8)
    bonus, cutoff = pick(random, 0.0, random.uniform(0.05, 0.5)), shock.sd * random.uniform(0, 2)
    beta, constant = random.uniform(0.8, 0.96), pick(random, 0.0, log_uniform(random, 1, 1e7))
    model = Searcher(beta, random.uniform(0.3, 1), bonus, cutoff, shock.origin, constant, shock.law)

    def error() -> float:
        z, value = _exact(model, shock)
        near = np.abs(z) < 2 * shock.sd
        found = dsolve.solve(model).value(z=shock.origin + z[near]) - constant / (1 - beta)
        return float(np.abs(found / value[near] - 1).max())

    return Trial(str(model), error, 2e-4)
