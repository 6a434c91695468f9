"""A household that saves against income risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._conditions import SavingsConditions
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class ConsumptionSavings(SavingsConditions, ChoiceModel):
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

    def reward(self, a: Any, a_next: Any, z: Any) -> Any:  # type: ignore[override]
        """Utility of the cash that is not saved."""
        return crra(self._cash(a, z) - a_next, self.gamma)

    def bounds(self, a: Any, z: Any) -> tuple[Any, Any]:  # type: ignore[override]
        """From the borrowing limit to all cash on hand."""
        return 0.0 - self.borrowing_limit, self._cash(a, z)

    def outcomes(self, a: Any, a_next: Any, z: Any) -> dict[str, Any]:
        """Consumption and labour income."""
        return {"c": self._cash(a, z) - a_next, "income": self.w * np.exp(z)}

    def check(self) -> None:
        """Refuse parameters outside their ranges, and a household that saves without limit."""
        self._require("gamma", 0 < self.gamma < np.inf, "above 0")
        self._require("w", 0 < self.w < np.inf, "above 0")
        self._require(
            "borrowing_limit",
            0 <= self.borrowing_limit < np.inf,
            "the most that may be owed, so 0 or a positive amount",
        )
        self._require(
            "r",
            -1 < self.r < 1 / self.beta - 1,
            f"above -1 and below 1/beta - 1 = {1 / self.beta - 1:.4g}, or assets grow forever",
        )

    def _cash(self, a: Any, z: Any) -> Any:
        return a + self.r * a + self.w * np.exp(z)
