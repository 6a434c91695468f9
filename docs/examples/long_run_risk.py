"""Bansal and Yaron (2004): asset prices under long-run risk, at a monthly frequency."""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class LongRunRisk(models.EquilibriumModel):
    """Expected growth is x and its variance v. pc and pd are logs of price-dividend ratios."""

    delta: float = 0.998
    gamma: float = 10.0
    psi: float = 1.5
    mu: float = 0.0015
    v_bar: float = 0.0078**2
    law: shocks.Law = shocks.Normal(cov=np.eye(4))
    shock_names = ("e", "w", "eta", "u")
    state_names = ("x_lag", "v_lag")
    control_names = ("pc", "pd")
    guess = {"x_lag": 0.0, "v_lag": 6e-5, "pc": 6.0, "pd": 6.0}

    def equations(self, x_lag, v_lag, e, w, pc, pd, **later):
        x, v = later["x_lag_next"], later["v_lag_next"]
        sd, sd_lag = np.sqrt(max(v, 1e-12)), np.sqrt(max(v_lag, 1e-12))
        consumption = self.mu + x + sd * later["eta_next"]
        dividends = self.mu + 3 * x + 4.5 * sd * later["u_next"]
        wealth = consumption + np.log(1 + np.exp(later["pc_next"])) - pc
        stocks = dividends + np.log(1 + np.exp(later["pd_next"])) - pd
        theta = (1 - self.gamma) / (1 - 1 / self.psi)
        kernel = theta * (np.log(self.delta) - consumption / self.psi) + (theta - 1) * wealth
        return {
            "growth": x - 0.979 * x_lag - 0.044 * sd_lag * e,
            "variance": v - self.v_bar - 0.987 * (v_lag - self.v_bar) - 2.3e-6 * w,
            "wealth": 1 - np.exp(kernel + wealth),
            "stocks": 1 - np.exp(kernel + stocks),
        }
