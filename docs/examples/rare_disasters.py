"""Barro (2006): a small chance of a collapse in consumption makes stocks risky and bonds dear.

dsolve compare docs/examples/rare_disasters.py
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class RareDisasters(models.PricingModel):
    beta: float = 0.97
    gamma: float = 4.0
    # The log of a year's growth. In 1.7% of years it is far below its usual 2.5%.
    law: shocks.Law = shocks.MixtureAR1(
        rho=0.0, weights=[0.983, 0.017], means=[0.025, -0.375], sigmas=[0.02, 0.25]
    )

    def kernel(self, x_next):
        return self.beta * np.exp(-self.gamma * x_next)

    def payoff(self, x_next, price_next):  # The price is per unit of today's dividend.
        return np.exp(x_next) * (1 + price_next)
