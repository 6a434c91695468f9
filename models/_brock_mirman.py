"""Growth with log utility and full depreciation."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class BrockMirman(ChoiceModel):
    """`Growth` with log utility and full depreciation, where k' = alpha beta exp(z) k**alpha.

    The defaults are those of Farmer and Toda, Table 9.

    Parameters
    ----------
    alpha, beta : float
        Capital share and discount factor.
    law : shocks.Law
        The law of log technology, `z`.

    Examples
    --------
    >>> from dsolve import models
    >>> print(models.BrockMirman(beta=0.95).closed_form(k=0.14, z=0.0)["k_next"].round(4))
    0.1639
    """

    alpha: float = 0.33
    beta: float = 0.984
    law: Law = AR1(rho=0.979, sigma=0.0072)

    delta = 1.0
    gamma = 1.0

    def output(self, k: Any, z: Any) -> Any:
        return np.exp(z) * k**self.alpha

    def _resources(self, k: float, z: float) -> float:
        return self.output(k, z) + (k - self.delta * k)

    def reward(self, k: float, k_next: float, z: float) -> float:
        return crra(self._resources(k, z) - k_next, self.gamma)

    def bounds(self, k: float, z: float) -> tuple[float, float]:
        return 0, self._resources(k, z)

    def outcomes(self, k: float, k_next: float, z: float) -> dict[str, float]:
        y, i = self.output(k, z), k_next - (k - self.delta * k)
        return {"c": y - i, "y": y, "i": i}

    def closed_form(self, k: Any, z: Any) -> dict[str, Any] | None:
        """With log utility and full depreciation, a share alpha beta of output is saved."""
        is_known = self.gamma == self.delta == 1
        return {"k_next": self.alpha * self.beta * self.output(k, z)} if is_known else None

    def check(self) -> None:
        self._require("alpha", 0 < self.alpha < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("gamma", 0 <= self.gamma < np.inf, "at least 0")

    # For GMM: the residual is alpha beta / (true alpha beta) - 1 in every period.
    euler_parameters: ClassVar[tuple[str, ...]] = ("beta",)
    euler_instruments: ClassVar[tuple[str, ...]] = ()
    euler_ranges = {"alpha": (0, 1), "beta": (0, 1), "delta": (0, 1), "gamma": (0, np.inf)}
    euler_gross_rates = ("consumption_growth",)

    def euler_series(self, c: float, c_next: float, y: float, k: float) -> dict[str, float]:
        return {"consumption_growth": c_next / c, "output_capital": y / k}

    def euler_residual(self, consumption_growth_next: float, output_capital_next: float) -> float:
        gross_return = self.alpha * output_capital_next + (1 - self.delta)
        return self.beta * consumption_growth_next**-self.gamma * gross_return - 1
