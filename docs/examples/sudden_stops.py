"""Bianchi (2011): a borrowing limit that falls with the price of nontradable goods.

Solve it with domain={"b": (-1.05, -0.4)}. The limit binds in the steady state, around which the
linear solution explodes, so that cannot show where the economy lives.
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class SuddenStops(models.EquilibriumModel):
    beta: float = 0.91
    r: float = 0.04
    sigma: float = 2.0
    omega: float = 0.31
    kappa: float = 0.32
    eta: float = 1 / 0.83 - 1
    law: shocks.Law = shocks.discretize(shocks.AR1(rho=0.54, sigma=0.05), "rouwenhorst", n=5)
    state_names = ("b",)
    control_names = ("c", "mu")  # Consumption of tradable goods, and the price of the limit.
    guess = {"b": -0.9, "c": 1.0, "mu": 0.0}

    def marginal_utility(self, c):
        basket = (self.omega * c**-self.eta + 1 - self.omega) ** (-1 / self.eta)
        return basket**-self.sigma * self.omega * (basket / c) ** (1 + self.eta)

    def equations(self, b, b_next, c, c_next, mu, z):
        price = (1 - self.omega) / self.omega * c ** (1 + self.eta)
        later = self.beta * (1 + self.r) * self.marginal_utility(c_next)
        return {
            "budget": np.exp(z) + (1 + self.r) * b - c - b_next,
            "euler": self.marginal_utility(c) - later - mu,
            "mu": b_next + self.kappa * (np.exp(z) + price),
        }

    def bounds(self):
        return {"mu": (0, np.inf)}
