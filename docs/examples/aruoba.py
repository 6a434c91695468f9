"""Aruoba, Fernández-Villaverde and Rubio-Ramírez (2006): growth with leisure.

Their extreme case has tau = 50 and sigma = 0.035.
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class Aruoba(models.ChoiceModel):
    beta: float = 0.9896
    theta: float = 0.357
    alpha: float = 0.4
    delta: float = 0.0196
    tau: float = 2.0
    law: shocks.Law = shocks.AR1(rho=0.95, sigma=0.007)
    control_names = ("labour",)

    def outcomes(self, k, k_next, labour, z):
        y = np.exp(z) * k**self.alpha * labour ** (1 - self.alpha)
        return {"y": y, "c": y + (1 - self.delta) * k - k_next}

    def reward(self, k, k_next, labour, z):
        c = self.outcomes(k, k_next, labour, z)["c"]
        return models.crra(c**self.theta * (1 - labour) ** (1 - self.theta), self.tau)

    def bounds(self):
        return {"k_next": (0, np.inf), "labour": (0, 1)}
