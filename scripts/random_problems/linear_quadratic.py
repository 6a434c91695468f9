"""Linear-quadratic problems in random units, against quantecon's Riccati solver."""

from dataclasses import dataclass

import numpy as np
import quantecon

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick
from random_problems.units import far_origin, large_constant


@dataclass(frozen=True)
class Regulator(models.ChoiceModel):
    """Keep s = (x - center) / unit near a moving target, at a cost of steering it."""

    beta: float
    carry: float
    cost: float
    push: float
    center: float
    unit: float
    factor: float
    constant: float
    law: shocks.Law

    def reward(self, x: float, x_next: float, z: float) -> float:
        s, s_next = (x - self.center) / self.unit, (x_next - self.center) / self.unit
        steering = s_next - self.carry * s - self.push * z
        return self.constant - self.factor * ((s - z) ** 2 + self.cost * steering**2)

    def bounds(self) -> tuple[float, float]:
        return -np.inf, np.inf


def draw(random: np.random.Generator) -> Trial:
    beta, rho = random.uniform(0.8, 0.995), random.uniform(-0.8, 0.97)
    carry, cost = random.uniform(-0.9, 1.1), log_uniform(random, 0.02, 50)
    push, sigma = pick(random, 0, random.normal()), log_uniform(random, 1e-4, 10)
    mean, unit = pick(random, 0, sigma * random.normal(0, 20)), log_uniform(random, 1e-6, 1e6)
    center = unit * sigma * pick(random, 0, random.normal(0, 5), random.normal(0, 1000))
    factor, constant = log_uniform(random, 1e-6, 1e6), pick(random, 0, random.normal(0, 1e6))
    center = far_origin(random, 5 * unit * sigma) or center
    constant = large_constant(random, 1e20 * factor * sigma**2) or constant
    law = shocks.AR1(rho=rho, sigma=sigma, mean=mean)
    model = Regulator(beta, carry, cost, push, center, unit, factor, constant, law)
    method = pick(random, "collocation", "vfi", "gmm")
    process = pick(random, "rouwenhorst", "rouwenhorst", "gauss-hermite")

    def error() -> float:
        path = dsolve.solve(model, process, method=method).simulate(300, seed=0)
        s, s_next = ((path[name].to_numpy() - center) / unit for name in ("x", "x_next"))
        A = np.array([[carry, push, 0], [0, rho, (1 - rho) * mean], [0, 0, 1]])
        loss, B = np.outer([1, -1, 0], [1, -1, 0]), np.array([[1], [0], [0]])
        feedback = quantecon.LQ(cost, loss, A, B, beta=beta).stationary_values()[1]
        exact = (A - B @ feedback)[0] @ np.array([s, path["z"], np.ones(len(s))])
        return float(np.abs(s_next - exact).max() / max(np.std(exact), 0.01 * sigma))

    return Trial(f"{method}, {process}, {model}", error, 1e-4)
