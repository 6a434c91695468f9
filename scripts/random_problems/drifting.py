"""Wealth that shrinks or grows for ever, against the closed form of Levhari and Srinivasan."""

from dataclasses import dataclass

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant


@dataclass(frozen=True)
class Cake(models.ChoiceModel):
    beta: float
    gamma: float
    law: shocks.Law
    origin: float
    constant: float

    def reward(self, w: float, w_next: float, R: float) -> float:
        return (
            models.crra(R * (w - self.origin) - (w_next - self.origin), self.gamma) + self.constant
        )

    def bounds(self, w: float, R: float) -> tuple[float, float]:
        return self.origin, self.origin + R * (w - self.origin)


def shares_eaten(beta: float, gamma: float, R: np.ndarray, P: np.ndarray) -> np.ndarray:
    """By state: 1 / share = 1 + (beta E[R'**(1 - gamma) / share'**gamma])**(1 / gamma)."""
    inverse = np.ones(len(R))
    for _ in range(100_000):
        inverse, before = (
            1 + (beta * P @ (R ** (1 - gamma) * inverse**gamma)) ** (1 / gamma),
            inverse,
        )
        if np.allclose(inverse, before, rtol=1e-13):
            break
    return 1 / inverse


def draw(random: np.random.Generator) -> Trial:
    while True:
        beta, gamma = random.uniform(0.8, 0.98), pick(random, 1.0, log_uniform(random, 0.2, 12))
        spread = random.normal(0, 0.04, random.integers(1, 4))
        R = pick(random, np.ones(1), np.exp(random.uniform(-0.03, 0.15) + spread))
        chain = random_chain(random, R)
        if np.abs(np.linalg.eigvals(beta * chain.P * R ** (1 - gamma))).max() < 0.99:
            break  # The value is finite.
    top = log_uniform(random, 1e-2, 1e5)
    domain = (top * pick(random, 0, 1e-4, 0.01, 0.5), top)
    origin, constant = far_origin(random, top), large_constant(random, 1e20 * top ** (1 - gamma))
    model = Cake(beta, gamma, chain, origin, constant)
    method = pick(random, "collocation", "vfi", "gmm")

    def error() -> float:
        w = np.linspace(max(domain[0], 1e-4 * top), top, 7)[:, None]
        solution = dsolve.solve(model, method=method, domain=[origin + end for end in domain])
        saved = solution.evaluate(w=origin + w, R=R)["w_next"] - origin
        return float(
            np.abs((1 - saved / (R * w)) / shares_eaten(beta, gamma, R, chain.P) - 1).max()
        )

    return Trial(f"{method}, {model}, R={R.round(3)}, domain={domain}", error, 1e-3)
