"""Hansen (1985): a business cycle with divisible or indivisible labour."""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class Hansen(models.ChoiceModel):
    beta: float = 0.99
    theta: float = 0.36
    delta: float = 0.025
    indivisible: bool = True
    law: shocks.Law = shocks.AR1(rho=0.95, sigma=0.00712)
    control_names = ("h",)

    def outcomes(self, k, k_next, h, z):
        y = np.exp(z) * k**self.theta * h ** (1 - self.theta)
        i = k_next - (1 - self.delta) * k
        return {"y": y, "c": y - i, "i": i, "productivity": y / h}

    def reward(self, k, k_next, h, z):
        c = self.outcomes(k, k_next, h, z)["c"]
        if self.indivisible:  # Those who work do so for 0.53 of their time, chosen by lottery.
            return np.log(c) + 2 * np.log(1 - 0.53) / 0.53 * h
        return np.log(c) + 2 * np.log(1 - h)

    def bounds(self):
        return {"k_next": (0, np.inf), "h": (0, 1)}
