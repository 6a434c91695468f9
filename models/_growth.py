"""The stochastic growth model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class Growth(ChoiceModel):
    """Stochastic growth: max E sum beta**t u(c), with c + k' = exp(z) k**alpha + (1 - delta) k.

    The defaults are those of `ChristianoEichenbaum` with the technology shock alone.

    Parameters
    ----------
    alpha, beta, delta, gamma : float
        Capital share, discount factor, depreciation rate and relative risk aversion.
    law : shocks.Law
        The law of log technology, `z`.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.Growth(gamma=2.0), "rouwenhorst")
    >>> print(solution.evaluate(k=20.0, z=0.0)["c"].round(2))
    1.96
    """

    alpha: float = 0.283
    beta: float = 0.986
    delta: float = 0.0183
    gamma: float = 1.0
    law: Law = AR1(rho=0.9809, sigma=0.0087)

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
