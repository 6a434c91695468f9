"""The growth model of the Taylor-Uhlig comparison of methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve.models._growth import GrowthEquations
from dsolve.shocks import AR1, Law
from dsolve.shocks._support.arrays import Array, whole_number


@dataclass(frozen=True, kw_only=True)
class TaylorUhlig(GrowthEquations):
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

    def reward(self, k: Any, k_next: Any, z: Any) -> Any:  # type: ignore[override]
        """Utility of what is not carried over."""
        if self.gamma == 0:
            return self._resources(k, z) - k_next
        return super().reward(k, k_next, z)

    def bounds(self, k: Any, z: Any) -> tuple[Any, Any]:  # type: ignore[override]
        """Capital is not negative, and nor is consumption unless utility is linear."""
        return (0, np.inf) if self.gamma == 0 else super().bounds(k, z)

    def closed_form(self, k: Any, z: Any) -> dict[str, Any] | None:
        """The rule under linear utility and a Gaussian AR(1) (Tauchen 1990, eq. 4)."""
        if self.gamma != 0 or not isinstance(self.law, AR1):
            return None
        return {"k_next": np.exp(self._log_linear_rule(np.asarray(z))) + 0 * np.asarray(k)}

    def capital_grid(self, points: int = 90) -> Array:
        """Even in log k, over four sds each side of its mean under linear utility (eq. 7)."""
        if not isinstance(self.law, AR1):
            self._refuse("capital_grid needs an AR1 law")
        mean, sd = self.law.stationary_mean[0], np.sqrt(self.law.stationary_cov[0, 0])
        ends = np.sort(self._log_linear_rule(mean + 4 * sd * np.array([-1, 1])))
        if ends[0] == ends[1]:
            self._refuse("capital_grid has no width unless the shock is persistent and risky")
        return np.exp(np.linspace(ends[0], ends[1], whole_number("points", points, least=2)))

    def _log_linear_rule(self, z: Array) -> Array:
        assert isinstance(self.law, AR1)
        mean = self.law.stationary_mean[0]
        log_expected_technology = mean + self.law.rho * (z - mean) + self.law.sigma**2 / 2
        scale = np.log(self.alpha * self.beta / (1 - self.beta))
        return (scale + log_expected_technology) / (1 - self.alpha)
