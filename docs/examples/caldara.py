"""Caldara, Fernández-Villaverde, Rubio-Ramírez and Yao (2012): Epstein-Zin utility.

Their extreme case has gamma = 40, log_variance_mean = 2 ln 0.021 and log_variance_sigma = 0.2.
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class Caldara(models.EquilibriumModel):
    beta: float = 0.991
    gamma: float = 5.0
    psi: float = 0.5
    nu: float = 0.362184314170512
    zeta: float = 0.3
    delta: float = 0.0196
    law: shocks.Law = shocks.StochasticVolatility(
        rho=0.95, log_variance_mean=2 * np.log(0.007), log_variance_rho=0.9, log_variance_sigma=0.12
    )
    state_names = ("k",)
    control_names = ("c", "n", "V", "e", "rate")  # e is the certainty equivalent of V_next.
    guess = {"k": 10.0, "c": 0.7, "n": 0.3, "V": 0.7, "e": 0.7, "rate": 0.01}

    def equations(self, k, k_next, c, c_next, n, n_next, V, V_next, e, rate, z, z_next):
        beta, nu, zeta, rho = self.beta, self.nu, self.zeta, 1 - 1 / self.psi
        u, u_next = c**nu * (1 - n) ** (1 - nu), c_next**nu * (1 - n_next) ** (1 - nu)
        y = np.exp(z) * k**zeta * n ** (1 - zeta)
        y_next = np.exp(z_next) * k_next**zeta * n_next ** (1 - zeta)
        kernel = beta * (u_next / u) ** rho * c / c_next * (V_next / e) ** (1 - rho - self.gamma)
        return {
            "value": V**rho - (1 - beta) * u**rho - beta * e**rho,
            "certainty": 1 - (V_next / e) ** (1 - self.gamma),
            "euler": 1 - kernel * (1 - self.delta + zeta * y_next / k_next),
            "bond": 1 - kernel * (1 + rate),
            "hours": (1 - nu) / nu * c / (1 - n) - (1 - zeta) * y / n,
            "resources": y + (1 - self.delta) * k - c - k_next,
        }
