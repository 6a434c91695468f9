"""The growth model of the Taylor-Uhlig comparison of methods."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve._support.arrays import Array, whole_number
from dsolve._support.memory import require_memory
from dsolve.models._base import ChoiceModel
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class TaylorUhlig(ChoiceModel):
    """`Growth` with no depreciation, as in Tauchen (1990).

    With linear utility (``gamma=0``) consumption may be negative, as the closed form assumes.

    Parameters
    ----------
    alpha, beta, gamma : float
        Capital share, discount factor and relative risk aversion (the paper's tau).
    law : shocks.Law
        The law of log technology, `z`.

    Examples
    --------
    >>> from dsolve import models
    >>> models.TaylorUhlig().capital_grid(90)[[0, -1]].round(2)
    array([ 2.54, 95.95])
    """

    alpha: float = 0.33
    beta: float = 0.95
    gamma: float = 0.5
    law: Law = AR1(rho=0.95, sigma=0.1)

    delta = 0.0

    def output(self, k: Any, z: Any) -> Any:
        return np.exp(z) * k**self.alpha

    def _resources(self, k: float, z: float) -> float:
        return self.output(k, z) + (k - self.delta * k)

    def reward(self, k: float, k_next: float, z: float) -> float:
        c = self._resources(k, z) - k_next
        return c if self.gamma == 0 else crra(c, self.gamma)

    def bounds(self, k: float, z: float) -> tuple[float, float]:
        return 0, np.inf if self.gamma == 0 else self._resources(k, z)

    def outcomes(self, k: float, k_next: float, z: float) -> dict[str, float]:
        y, i = self.output(k, z), k_next - (k - self.delta * k)
        return {"c": y - i, "y": y, "i": i}

    def closed_form(self, k: Any, z: Any) -> dict[str, Any] | None:
        """The policy under linear utility and a Gaussian AR(1) (Tauchen 1990, eq. 4)."""
        if self.gamma != 0 or not isinstance(self.law, AR1):
            return None
        return {"k_next": np.exp(self._log_linear_policy(np.asarray(z))) + 0 * np.asarray(k)}

    def capital_grid(self, points: int = 90) -> Array:
        """Even in log k, over four sds each side of its mean under linear utility (eq. 7)."""
        if not isinstance(self.law, AR1):
            self._refuse("capital_grid needs an AR1 law")
        mean, sd = self.law.stationary_mean[0], np.sqrt(self.law.stationary_cov[0, 0])
        ends = np.sort(self._log_linear_policy(mean + 4 * sd * np.array([-1, 1])))
        if ends[0] == ends[1]:
            self._refuse("capital_grid has no width unless the shock is persistent and risky")
        require_memory(
            16.0 * whole_number("points", points, least=2), "The grid", "Use fewer points."
        )
        return np.exp(np.linspace(ends[0], ends[1], points))

    def _log_linear_policy(self, z: Array) -> Array:
        assert isinstance(self.law, AR1)
        mean = self.law.stationary_mean[0]
        log_expected_technology = mean + self.law.rho * (z - mean) + self.law.sigma**2 / 2
        scale = np.log(self.alpha * self.beta / (1 - self.beta))
        return (scale + log_expected_technology) / (1 - self.alpha)

    def check(self) -> None:
        self._require("alpha", 0 < self.alpha < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("gamma", 0 <= self.gamma < np.inf, "at least 0")

    # For GMM: Gospodinov and Lkhagvasuren (2014), eq. 17.
    euler_parameters: ClassVar[tuple[str, ...]] = ("alpha", "beta")
    euler_instruments: ClassVar[tuple[str, ...]] = ("output_capital",)
    euler_ranges = {"alpha": (0, 1), "beta": (0, 1), "delta": (0, 1), "gamma": (0, np.inf)}
    euler_gross_rates = ("consumption_growth",)

    def euler_series(self, c: float, c_next: float, y: float, k: float) -> dict[str, float]:
        return {"consumption_growth": c_next / c, "output_capital": y / k}

    def euler_residual(self, consumption_growth_next: float, output_capital_next: float) -> float:
        gross_return = self.alpha * output_capital_next + (1 - self.delta)
        return self.beta * consumption_growth_next**-self.gamma * gross_return - 1
