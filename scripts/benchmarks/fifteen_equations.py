"""A model that dsolve has never seen: habits, costs of adjustment and of use, and government."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class Frictions(models.EquilibriumModel):
    """Fifteen equations, with three states and two shocks."""

    alpha: float = 0.36
    beta: float = 0.99
    habit: float = 0.6
    kappa: float = 2.0
    law: shocks.Law = shocks.VAR(A=[[0.95, 0], [0, 0.9]], cov=[[0.007**2, 0], [0, 0.01**2]])

    state_names = ("k", "c_lag", "i_lag")
    control_names = ("y", "c", "i", "n", "u", "w", "r", "q", "mu", "delta", "rate", "spending")
    shock_names = ("z", "g")
    guess = {"k": 12.0, "c_lag": 0.7, "i_lag": 0.3, "y": 1.2, "c": 0.7, "i": 0.3, "n": 0.33}
    guess |= {"u": 1.0, "w": 2.4, "r": 0.035, "q": 1.0, "mu": 1.4, "delta": 0.025, "rate": 1.01}

    def equations(self, **variables: Any) -> dict[str, Any]:
        """Each has mean zero."""
        v = SimpleNamespace(**variables)
        alpha, beta, habit, kappa = self.alpha, self.beta, self.habit, self.kappa
        kernel, growth, later = beta * v.mu_next / v.mu, v.i / v.i_lag, v.i_next / v.i_lag_next
        installed = 1 - kappa / 2 * (growth - 1) ** 2
        ahead = kernel * v.q_next * kappa * (later - 1) * later**2
        utility_later = beta * habit / (v.c_next - habit * v.c_lag_next)
        return {
            "output": v.y - np.exp(v.z) * (v.u * v.k) ** alpha * v.n ** (1 - alpha),
            "wage": v.w - (1 - alpha) * v.y / v.n,
            "rent": v.r - alpha * v.y / (v.u * v.k),
            "wear": v.delta - 0.025 - 0.0351 * (v.u - 1) - 0.03 * (v.u - 1) ** 2,
            "use": v.r - v.q * (0.0351 + 0.06 * (v.u - 1)),
            "marginal utility": v.mu - 1 / (v.c - habit * v.c_lag) + utility_later,
            "hours": 2.2 / (1 - v.n) - v.mu * v.w,
            "capital": v.k_next - (1 - v.delta) * v.k - installed * v.i,
            "investment": 1 - v.q * (installed - kappa * (growth - 1) * growth) - ahead,
            "price": v.q - kernel * (v.r_next * v.u_next + v.q_next * (1 - v.delta_next)),
            "bond": 1 - kernel * v.rate,
            "government": v.spending - 0.2 * np.exp(v.g),
            "resources": v.y - v.c - v.i - v.spending,
            "habit": v.c_lag_next - v.c,
            "last investment": v.i_lag_next - v.i,
        }
