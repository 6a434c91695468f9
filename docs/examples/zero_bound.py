"""A New Keynesian economy with a zero lower bound, from Maliar and Maliar (2015)."""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks

RHO = [0.0, 0.95, 0.25, 0.92, 0.0, 0.95]
SIGMA = [0.0028, 0.0045, 0.05, 0.0054, 0.001, 0.0038]


@dataclass(frozen=True)
class ZeroBound(models.EquilibriumModel):
    """Today's gross interest rate is R_next, and today's price dispersion D_next."""

    beta: float = 0.99
    theta: float = 0.83
    epsilon: float = 4.45
    frisch: float = 2.09  # The inverse of the elasticity.
    floor: float = 1.0
    law: shocks.Law = shocks.VAR(A=np.diag(RHO), cov=np.diag(SIGMA) ** 2)
    shock_names = ("r", "a", "h", "u", "b", "g")
    state_names = ("R", "D")
    control_names = ("S", "F", "pi", "C", "y")
    guess = {"R": 1.01, "D": 1.0, "S": 7.0, "F": 7.0, "pi": 1.0, "C": 0.8, "y": 1.0}

    def equations(self, R, R_next, D, D_next, S, F, pi, C, y, r, a, h, u, b, g, **later):
        beta, theta, epsilon, frisch = self.beta, self.theta, self.epsilon, self.frisch
        hours, private, pi_next = y / np.exp(a) / D_next, 1 - 0.23 * np.exp(-g), later["pi_next"]
        natural = (np.exp(a * (1 + frisch) - h) / private) ** (1 / (frisch + 1))
        reset = ((1 - theta * pi ** (epsilon - 1)) / (1 - theta)) ** (1 / (1 - epsilon))
        rule = (beta * R) ** 0.82 * (pi**2.21 * (y / natural) ** 0.07) ** 0.18 * np.exp(r) / beta
        cost, stay = np.exp(u + h - a) * hours**frisch * y, beta * theta * pi_next**epsilon
        return {
            "S": S - cost - stay * later["S_next"],
            "F": F - np.exp(u) * y / C - stay / pi_next * later["F_next"],
            "reset": S / F - reset,
            "dispersion": 1 / D_next - (1 - theta) * reset**-epsilon - theta * pi**epsilon / D,
            "euler": 1 / C
            - beta * np.exp(b - u + later["u_next"]) * R_next / later["C_next"] / pi_next,
            "resources": C - private * y,
            "policy": R_next - max(self.floor, rule),
        }
