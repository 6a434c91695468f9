"""A household that saves against income risk."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class ConsumptionSavings(ChoiceModel):
    """max E sum beta**t u(c), with c + a' = (1 + r) a + w exp(z) and a' >= -borrowing_limit.

    Parameters
    ----------
    beta, gamma : float
        Discount factor and relative risk aversion.
    r, w : float
        Net interest rate and wage.
    borrowing_limit : float
        The most that the household may owe: 0 or a positive amount.
    law : shocks.Law
        The law of log labour income, `z`.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.ConsumptionSavings(), "rouwenhorst")
    >>> print(solution.evaluate(a=0.0, z=-0.3)["a_next"])
    0.0
    """

    beta: float = 0.96
    gamma: float = 2.0
    r: float = 0.03
    w: float = 1.0
    borrowing_limit: float = 0.0
    law: Law = AR1(rho=0.9, sigma=0.1)

    def _cash(self, a: float, z: float) -> float:
        return a + self.r * a + self.w * np.exp(z)

    def reward(self, a: float, a_next: float, z: float) -> float:
        return crra(self._cash(a, z) - a_next, self.gamma)

    def bounds(self, a: float, z: float) -> tuple[float, float]:
        return 0.0 - self.borrowing_limit, self._cash(a, z)

    def outcomes(self, a: float, a_next: float, z: float) -> dict[str, float]:
        return {"c": self._cash(a, z) - a_next, "income": self.w * np.exp(z)}

    def check(self) -> None:
        self._require("gamma", 0 < self.gamma < np.inf, "above 0")
        self._require("w", 0 < self.w < np.inf, "above 0")
        owed = "the most that may be owed, so 0 or a positive amount"
        self._require("borrowing_limit", 0 <= self.borrowing_limit < np.inf, owed)
        rates = f"above -1 and below 1/beta - 1 = {1 / self.beta - 1:.4g}, or assets grow forever"
        self._require("r", -1 < self.r < 1 / self.beta - 1, rates)

    # For GMM: the Euler equality in periods when the limit is slack, after Zeldes (1989). As r is
    # constant, gamma = 0 with beta = 1 / (1 + r) fits any data, so estimate one of the two.
    euler_parameters: ClassVar[tuple[str, ...]] = ("beta",)
    euler_instruments: ClassVar[tuple[str, ...]] = ("income",)
    euler_ranges = {"beta": (0, 1), "gamma": (0, np.inf), "r": (-1, np.inf)}
    euler_gross_rates = ("consumption_growth",)

    def euler_series(self, c: float, c_next: float, a_next: float) -> dict[str, Any]:
        room = (a_next + self.borrowing_limit) / c  # At the limit, this is 0 but for rounding.
        return {"consumption_growth": c_next / c, "slack": np.where(room > 1e-9, 1, 0)}

    def euler_residual(self, consumption_growth_next: float, slack_next: float) -> float:
        """Next period's assets are chosen today, so selecting on them leaves the mean at zero."""
        return slack_next * (self.beta * (1 + self.r) * consumption_growth_next**-self.gamma - 1)
