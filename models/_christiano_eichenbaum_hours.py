"""The business-cycle model of Christiano and Eichenbaum (1992)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.shocks import VAR, Law


@dataclass(frozen=True, kw_only=True)
class ChristianoEichenbaumHours(ChoiceModel):
    """Growth with hours `n`, government spending, and technology that is a random walk.

    Every quantity but hours is divided by technology, and capital `k` by last period's. To put the
    trend back, add the cumulative sum of `growth` to a variable's log. The defaults are the paper's
    estimates for divisible labour and alpha = 1.

    Parameters
    ----------
    theta, beta, delta : float
        Capital share, discount factor and depreciation rate.
    gamma, time : float
        The weight on leisure, and the hours that there are in a quarter.
    alpha : float
        What a unit of government spending is worth in private consumption `c`.
    g_bar : float
        Government spending at ``g = 0``.
    indivisible : bool
        Whether utility is linear in leisure. The paper's `gamma` is then about 0.00281.
    law : shocks.Law
        The joint law of log technology's `growth` and of log spending `g`.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.ChristianoEichenbaumHours(), method="perturbation")
    >>> print(solution.steady_state["n"].round())
    315.0
    """

    theta: float = 0.339
    beta: float = 0.9926
    delta: float = 0.021
    gamma: float = 2.99
    time: float = 1369.0
    alpha: float = 1.0
    g_bar: float = 186.0
    indivisible: bool = False
    law: Law = VAR(A=np.diag([0, 0.96]), cov=np.diag([0.018, 0.02]) ** 2, mean=[0.004, 0])

    control_names = ("n",)

    @property
    def guess(self) -> dict[str, float]:
        return {"k": 8 * self.time, "n": self.time / 4}

    def outcomes(self, k: Any, k_next: Any, n: Any, growth: Any, g: Any) -> dict[str, float]:
        capital, spending = k * np.exp(-growth), self.g_bar * np.exp(g)
        y = n ** (1 - self.theta) * capital**self.theta
        i = k_next - (1 - self.delta) * capital
        return {"c": y - i - spending, "y": y, "i": i, "spending": spending, "productivity": y / n}

    def reward(self, k: float, k_next: float, n: float, growth: float, g: float) -> float:
        now = self.outcomes(k, k_next, n, growth, g)
        leisure = self.time - n if self.indivisible else np.log(self.time - n)
        return np.log(now["c"] + self.alpha * now["spending"]) + self.gamma * leisure

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"k_next": (0, np.inf), "n": (0, self.time)}

    def check(self) -> None:
        self._require("theta", 0 < self.theta < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("gamma", 0 < self.gamma < np.inf, "above 0")
        self._require("time", 0 < self.time < np.inf, "above 0")
        self._require("g_bar", self.g_bar >= 0, "at least 0")

    # For GMM: the Euler equation of `Growth`, with the trend put back. Output over capital varies
    # too little to tell theta from beta, so theta is fixed. Stored studies may have estimated both.
    euler_parameters: ClassVar[tuple[str, ...]] = ("beta",)
    _former_euler_parameters: ClassVar[tuple[str, ...]] = ("theta", "beta")
    euler_instruments: ClassVar[tuple[str, ...]] = ("output_capital",)
    euler_ranges = {"theta": (0, 1), "delta": (0, 1), "gamma": (0, np.inf)}
    euler_gross_rates = ("consumption_growth",)

    def euler_series(
        self,
        c: float,
        c_next: float,
        spending: float,
        spending_next: float,
        y: float,
        k: float,
        growth: float,
        growth_next: float,
    ) -> dict[str, float]:
        now, later = c + self.alpha * spending, c_next + self.alpha * spending_next
        return {
            "consumption_growth": np.exp(growth_next) * later / now,
            "output_capital": np.exp(growth) * y / k,
        }

    def euler_residual(self, consumption_growth_next: float, output_capital_next: float) -> float:
        gross_return = self.theta * output_capital_next + (1 - self.delta)
        return self.beta / consumption_growth_next * gross_return - 1
