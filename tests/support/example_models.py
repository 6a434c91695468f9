"""Models as users write them."""

import math
from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks

# Farmer and Toda, section 5.2.2.
DIVIDEND_VAR = shocks.VAR(
    A=[[0.3694, -0.0372], [0.5043, 0.0905]],
    cov=[[0.0008, 0.0014], [0.0014, 0.0108]],
    intercept=[0.0131, -0.0008],
)


@dataclass(frozen=True)
class Firm(models.ChoiceModel):
    """Investment with quadratic adjustment costs."""

    beta: float = 0.96
    phi: float = 2.0
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.1)

    def reward(self, k, k_next, z):
        investment = k_next - 0.9 * k
        return np.exp(z) * k**0.7 - investment - self.phi / 2 * investment**2 / k

    def bounds(self, k, z):
        return 0.9 * k, np.inf


@dataclass(frozen=True)
class Lumpy(models.ChoiceModel):
    """Investment with a fixed cost, written with `if` and `math`."""

    beta: float = 0.96
    cost: float = 0.05
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.1)

    def reward(self, k, k_next, z):
        investment = k_next - 0.9 * k
        profit = math.exp(z) * k**0.7 - investment
        if abs(investment) > 1e-9 * k:
            return profit - self.cost * k
        return profit

    def bounds(self):
        return 0, np.inf


@dataclass(frozen=True)
class Tracker(models.ChoiceModel):
    """A linear-quadratic problem, whose state and marginal value change sign."""

    beta: float = 0.95
    cost: float = 2.0
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.5)

    def reward(self, x, x_next, z):
        return -((x - z) ** 2) - self.cost * (x_next - x) ** 2

    def bounds(self):
        return -np.inf, np.inf


@dataclass(frozen=True)
class PovertyTrap(models.ChoiceModel):
    """Smooth, but production is convex and then concave."""

    beta: float = 0.95
    law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.02)

    def resources(self, k, z):
        return np.exp(z) * (0.5 * k**0.3 + 2 * k**6 / (3**6 + k**6)) + 0.7 * k

    def reward(self, k, k_next, z):
        return np.log(self.resources(k, z) - k_next)

    def bounds(self, k, z):
        return 0, self.resources(k, z)
