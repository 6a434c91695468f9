"""Aiyagari's (1994) economy, in which households' savings are the firms' capital."""

from dataclasses import dataclass

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class Aiyagari(ChoiceModel):
    """Households save against risk in their labour, exp(z), with c + a' = (1 + r) a + w exp(z).

    They cannot borrow. Firms produce K**alpha L**(1 - alpha), and pay capital and labour their
    marginal products. `dsolve.solve` finds the `r` at which mean assets equal K.

    Parameters
    ----------
    beta, gamma : float
        Discount factor and relative risk aversion.
    alpha, delta : float
        Capital's share of output, and the rate of depreciation.
    law : shocks.Law
        The law of log labour, `z`. By default its unconditional sd is 0.2.
    r : float
        The net interest rate at which the search begins. ``solution.model.r`` clears the market.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.Aiyagari(), "rouwenhorst", n=27)
    >>> print(f"{solution.model.r:.2%}")
    3.58%
    """

    beta: float = 0.96
    gamma: float = 3.0
    alpha: float = 0.36
    delta: float = 0.08
    law: Law = AR1(rho=0.9, sigma=0.2 * (1 - 0.9**2) ** 0.5)
    r: float = 0.03

    @property
    def equilibrium_prices(self) -> dict[str, tuple[float, float]]:
        """The demand for capital is infinite at one end, and its supply at the other."""
        return {"r": (-self.delta, 1 / self.beta - 1)}

    @property
    def w(self) -> float:
        """The wage that goes with `r`."""
        return (1 - self.alpha) * self._capital_per_worker**self.alpha

    @property
    def _capital_per_worker(self) -> float:
        return (self.alpha / (self.r + self.delta)) ** (1 / (1 - self.alpha))

    def _cash(self, a: float, z: float) -> float:
        return a + self.r * a + self.w * np.exp(z)

    def reward(self, a: float, a_next: float, z: float) -> float:
        return crra(self._cash(a, z) - a_next, self.gamma)

    def bounds(self, a: float, z: float) -> tuple[float, float]:
        return 0.0, self._cash(a, z)

    def outcomes(self, a: float, a_next: float, z: float) -> dict[str, float]:
        income = self.r * a + self.w * np.exp(z)
        return {"c": self._cash(a, z) - a_next, "income": income, "labor": np.exp(z)}

    def market_clearing(self, a: float, labor: float) -> float:
        """The supply of capital in excess of the demand, as a share of the demand."""
        return a / (labor * self._capital_per_worker) - 1

    def aggregates(self, a: float, labor: float) -> dict[str, float]:
        """Gross saving as a share of output."""
        return {"saving_rate": self.delta * (a / labor) ** (1 - self.alpha)}

    def check(self) -> None:
        self._require("gamma", 0 < self.gamma < np.inf, "above 0")
        self._require("alpha", 0 < self.alpha < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("r", -self.delta < self.r < np.inf, "above -delta")
