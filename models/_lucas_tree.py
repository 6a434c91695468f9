"""The Lucas tree, and Burnside's exact price."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve.models._base import PricingModel
from dsolve.models._conditions import AssetConditions
from dsolve.shocks import AR1, Law
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class LucasTree(AssetConditions, PricingModel):
    """A claim to dividends, priced by a representative agent with CRRA utility.

    With one shock, `x` is the log growth of both consumption and dividends. With two, they are
    `x_c` and `x_d`. The defaults are those of Farmer and Toda, section 5.2.2.

    Parameters
    ----------
    beta, gamma : float
        Discount factor and relative risk aversion.
    law : shocks.Law
        The law of log growth.

    Examples
    --------
    >>> from dsolve import models
    >>> print(models.LucasTree().closed_form(x=0.018)["price_dividend"].round(6))
    14.171459
    """

    beta: float = 0.95
    gamma: float = 2.0
    law: Law = AR1(rho=0.49, sigma=0.029 * (1 - 0.49**2) ** 0.5, mean=0.018)

    price_name = "price_dividend"

    @property
    def shock_names(self) -> tuple[str, ...]:
        """``("x",)`` or ``("x_c", "x_d")``, as the law has one variable or two."""
        return ("x",) if self.law.observed == 1 else ("x_c", "x_d")

    def kernel(self, **shocks: Any) -> Any:  # type: ignore[override]
        """beta (C'/C)**-gamma."""
        return self.beta * np.exp(-self.gamma * shocks[f"{self.shock_names[0]}_next"])

    def payoff(self, price_next: Any, **shocks: Any) -> Any:  # type: ignore[override]
        """Next period's dividend and price, per unit of today's dividend."""
        return np.exp(shocks[f"{self.shock_names[-1]}_next"]) * (1 + price_next)

    def outcomes(self, **shocks: Any) -> dict[str, Any]:
        """Gross growth of consumption and of dividends."""
        return {
            "consumption_growth": np.exp(shocks[self.shock_names[0]]),
            "dividend_growth": np.exp(shocks[self.shock_names[-1]]),
        }

    def closed_form(self, **shocks: Any) -> dict[str, Any] | None:
        """Burnside's (1998) series under a Gaussian law (Farmer and Toda, eq. 5.3)."""
        if not isinstance(self.law, GaussianLaw):
            return None
        names = self.law._variable_names(self.shock_names)
        if set(shocks) != set(names):
            self._refuse(f"closed_form takes {', '.join(names)}")
        state = np.stack(np.broadcast_arrays(*(shocks[name] for name in names)), axis=-1)
        deviation = state - self.law.stationary_mean
        A, cov, exposure = self._gaussian_terms()
        drift = np.log(self.beta) + exposure @ self.law.stationary_mean
        # The strip that pays in n periods is worth exp(level_n + loading_n . deviation).
        level, loading, step = 0.0, np.zeros_like(exposure), exposure
        price = np.zeros(deviation.shape[:-1])
        while np.abs(step).max() > 1e-17 * np.abs(exposure).max():
            level += drift + (exposure + loading) @ cov @ (exposure + loading) / 2
            step = step @ A
            loading = loading + step
            price += np.exp(level + deviation @ loading)
        # From here on the loading is constant, so the strips are a geometric series.
        growth = self._discounted_growth()
        price += np.exp(level + deviation @ loading) * growth / (1 - growth)
        return {self.price_name: price[()]}

    def check(self) -> None:
        """Refuse parameters outside their ranges, and a tree that has no finite price."""
        self._require("beta", 0 < self.beta < np.inf, "above 0")
        self._require("gamma", 0 <= self.gamma < np.inf, "at least 0")
        if isinstance(self.law, GaussianLaw) and self._discounted_growth() >= 1:
            self._refuse(
                f"there is no finite price, since discounted dividends grow by a factor of "
                f"{self._discounted_growth():.6g} a period, which must be below 1; lower beta, "
                "or change gamma or the law"
            )

    def _gaussian_terms(self) -> tuple[Array, Array, Array]:
        """A, the innovation covariance, and the loading of log(kernel * growth) on the state."""
        assert isinstance(self.law, GaussianLaw)
        exposure = np.zeros(self.law.dimension)
        exposure[0] -= self.gamma
        exposure[self.law.observed - 1] += 1
        return self.law.A, self.law.cov, exposure

    def _discounted_growth(self) -> float:
        A, cov, exposure = self._gaussian_terms()
        long_run = np.linalg.solve(np.eye(len(A)) - A.T, exposure)
        log_growth = exposure @ self.law.stationary_mean + long_run @ cov @ long_run / 2
        return float(self.beta * np.exp(min(log_growth, 700.0)))
