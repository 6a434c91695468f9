"""Growth with taxes on capital income and on consumption, whose revenue is handed back.

For a reform that is announced eight quarters ahead, call
dsolve.transition(TaxNews(), {"tau_k": [0.36] * 8 + [0.2], "tau_c": [0.05] * 8 + [0.1]}).
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class TaxNews(models.EquilibriumModel):
    """A period's taxes enter only that period's equations, through the controls q and returns."""

    beta: float = 0.99
    alpha: float = 0.33
    delta: float = 0.025
    tau_k: float = 0.36
    tau_c: float = 0.05
    law: shocks.Law = shocks.AR1(rho=0.95, sigma=0.007)
    state_names = ("k",)
    control_names = ("c", "n", "q", "returns")  # q is the marginal utility of income.
    guess = {"k": 8.0, "c": 0.8, "n": 0.33, "q": 1.5, "returns": 1.01}

    def outcomes(self, k, n, z):
        return {"y": np.exp(z) * k**self.alpha * n ** (1 - self.alpha)}

    def equations(self, k, k_next, c, n, q, q_next, returns, returns_next, z):
        y = self.outcomes(k, n, z)["y"]
        return {
            "resources": y + (1 - self.delta) * k - c - k_next,
            "spending": c**-2 - (1 + self.tau_c) * q,
            "hours": 10 * n - q * (1 - self.alpha) * y / n,
            "returns": 1 + (1 - self.tau_k) * (self.alpha * y / k - self.delta) - returns,
            "euler": q - self.beta * q_next * returns_next,
        }
