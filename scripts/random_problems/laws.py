"""Normal and mixed laws with a far or a near mean, and plain quadrature to check answers by."""

from typing import NamedTuple

import numpy as np

from dsolve import shocks
from random_problems.trial import log_uniform, pick

_REACH = 6.5


class Shock(NamedTuple):
    """z' = rho z + e for a mixture e, which the model sees as origin + z."""

    rho: float
    weights: np.ndarray
    means: np.ndarray
    sigmas: np.ndarray
    origin: float

    @property
    def law(self) -> shocks.Law:
        intercept = (1 - self.rho) * self.origin
        if len(self.weights) == 1:
            return shocks.AR1(rho=self.rho, sigma=self.sigmas[0], intercept=intercept)
        return shocks.MixtureAR1(
            rho=self.rho,
            intercept=intercept,
            weights=self.weights,
            means=self.means,
            sigmas=self.sigmas,
        )

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.law.stationary_cov.item()))

    def exp_mean(self, power: np.ndarray | float) -> np.ndarray:
        """E[exp(power e)]."""
        power = np.asarray(power)[..., None]
        return np.exp(power * self.means + (power * self.sigmas) ** 2 / 2) @ self.weights

    def on_grid(self, jump: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Midpoints of cells, `step` of the least sigma wide and with an edge at `jump`, and P."""
        usual = _REACH * self.sigmas[0] / np.sqrt(1 - self.rho**2)
        rare = (self.means - 4.5 * self.sigmas).min() * (1 + self.rho)
        width, top = step * self.sigmas.min(), max(usual, (self.means + 4.5 * self.sigmas).max())
        first, last = (np.array([min(-usual, rare), top]) - jump) // width
        z = jump + width * (np.arange(first, last + 1) + 0.5)
        scores = ((z - self.rho * z[:, None])[..., None] - self.means) / self.sigmas
        P = np.exp(-(scores**2) / 2) @ (self.weights / self.sigmas)
        return z, P / P.sum(axis=1, keepdims=True)


def random_shock(random: np.random.Generator, sigma: float, fall: float) -> Shock:
    """Half of them now and then fall by about `fall`."""
    origin = pick(random, 0.0, 0.0, sigma * log_uniform(random, 1, 1e4))
    if random.random() < 0.5:
        rho = pick(random, 0.0, random.uniform(-0.3, 0.92))
        return Shock(rho, np.ones(1), np.zeros(1), np.array([sigma]), origin)
    chance, fall = log_uniform(random, 0.005, 0.1), fall * random.uniform(0.4, 1)
    sigmas = np.array([sigma, max(fall * random.uniform(0.2, 0.6), sigma)])
    rho = pick(random, 0.0, random.uniform(0, 0.7))
    return Shock(rho, np.array([1 - chance, chance]), np.array([0.0, -fall]), sigmas, origin)
