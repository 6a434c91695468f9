"""A saver from 20 to 79, with a hump in income, a pension, a risk of death and a bequest.

The log of income is a random walk until retirement, so its variance grows with age.

dsolve solve docs/examples/life_cycle.py
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks

WORKING_YEARS = 45
RISK = [0.1] * WORKING_YEARS + [0.0] * 15


@dataclass(frozen=True)
class Saver(models.LifeCycleModel):
    beta: float = 0.97
    gamma: float = 2.0
    r: float = 0.03
    ages: int = 60
    law: shocks.Law = shocks.LifeCycleAR1(rho=1.0, sigma=RISK, sd_at_birth=0.3)
    at_birth = {"a": 0.0}

    def income(self, z, age):
        return np.exp(z) * (np.exp(0.04 * age - 0.0007 * age**2) if age < WORKING_YEARS else 0.7)

    def reward(self, a, a_next, z, age):
        return models.crra((1 + self.r) * a + self.income(z, age) - a_next, self.gamma)

    def bounds(self, a, z, age):
        return 0.0, (1 + self.r) * a + self.income(z, age)

    def survival(self, age):
        return 1 - 0.0005 * np.exp(0.08 * age)

    def terminal_value(self, a):
        return 5 * models.crra(a + 2.0, self.gamma)

    def outcomes(self, a, a_next, z, age):
        income = self.income(z, age)
        return {"c": (1 + self.r) * a + income - a_next, "income": income}
