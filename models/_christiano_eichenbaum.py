"""Growth with technology and government shocks."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._utility import crra
from dsolve.shocks import VAR, Law


@dataclass(frozen=True, kw_only=True)
class ChristianoEichenbaum(ChoiceModel):
    """`Growth` in which the government takes g_bar exp(g) of output.

    The defaults are those of Gospodinov and Lkhagvasuren (2014), section 4.2.

    Parameters
    ----------
    alpha, beta, delta, gamma : float
        Capital share, discount factor, depreciation rate and relative risk aversion.
    g_bar : float
        Government spending at ``g = 0``.
    law : shocks.Law
        The joint law of log technology `z` and log spending `g`.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.ChristianoEichenbaum(), "mm", n=9)
    >>> print(solution.steady_state["k"].round(2))
    20.46
    """

    alpha: float = 0.283
    beta: float = 0.986
    delta: float = 0.0183
    gamma: float = 1.0
    g_bar: float = 0.594
    law: Law = VAR(A=[[0.9809, 0.0028], [0.0410, 0.9648]], cov=[[0.0087**2, 0], [0, 0.0262**2]])

    def output(self, k: Any, z: Any) -> Any:
        return np.exp(z) * k**self.alpha

    def _resources(self, k: float, z: float) -> float:
        return self.output(k, z) + (k - self.delta * k)

    def _spending(self, g: float) -> float:
        return self.g_bar * np.exp(g)

    def reward(self, k: float, k_next: float, z: float, g: float) -> float:
        return crra(self._resources(k, z) - self._spending(g) - k_next, self.gamma)

    def bounds(self, k: float, z: float, g: float) -> tuple[float, float]:
        return 0, self._resources(k, z) - self._spending(g)

    def outcomes(self, k: float, k_next: float, z: float, g: float) -> dict[str, float]:
        y, i = self.output(k, z), k_next - (k - self.delta * k)
        return {"c": y - i - self._spending(g), "y": y, "i": i, "spending": self._spending(g)}

    def closed_form(self, k: Any, z: Any, g: Any) -> dict[str, Any] | None:
        """That of `Growth`, if there is no government."""
        is_known = self.gamma == self.delta == 1 and self.g_bar == 0
        return {"k_next": self.alpha * self.beta * self.output(k, z)} if is_known else None

    def check(self) -> None:
        self._require("alpha", 0 < self.alpha < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("gamma", 0 <= self.gamma < np.inf, "at least 0")
        self._require("g_bar", self.g_bar >= 0, "at least 0")
        z, g = (0.0, 0.0) if self.law is None else self.law.stationary_mean[:2]
        k = (self.alpha * np.exp(z) / (1 / self.beta - 1 + self.delta)) ** (1 / (1 - self.alpha))
        if (spending := self._spending(g)) >= (net := self.output(k, z) - self.delta * k):
            cause = f"spending of {spending:.4g} is unaffordable from a net output of {net:.4g}"
            self._refuse(f"in the steady state, government {cause}", "Lower g_bar.")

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
