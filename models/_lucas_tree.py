"""The Lucas tree, and Burnside's exact price."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._base import PricingModel
from dsolve.shocks import AR1, Law
from dsolve.shocks._internal import GaussianLaw, LawView


@dataclass(frozen=True, kw_only=True)
class LucasTree(PricingModel):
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
        return ("x",) if self.law is None or self.law.observed == 1 else ("x_c", "x_d")

    def kernel(self, **shocks: float) -> float:
        return self.beta * np.exp(-self.gamma * shocks[f"{self.shock_names[0]}_next"])

    def payoff(self, price_next: float, **shocks: float) -> float:
        """Next period's dividend and price, per unit of today's dividend."""
        return np.exp(shocks[f"{self.shock_names[-1]}_next"]) * (1 + price_next)

    def outcomes(self, **shocks: float) -> dict[str, float]:
        return {
            "consumption_growth": np.exp(shocks[self.shock_names[0]]),
            "dividend_growth": np.exp(shocks[self.shock_names[-1]]),
        }

    def closed_form(self, **shocks: Any) -> dict[str, Any] | None:
        """Burnside's (1998) series under a Gaussian law (Farmer and Toda, eq. 5.3)."""
        if (law := LawView(self.law).as_gaussian()) is None:
            return None
        names = LawView(self.law).variable_names(self.shock_names)
        if set(shocks) != set(names):
            self._refuse(f"closed_form takes {', '.join(names)}")
        state = np.stack(np.broadcast_arrays(*(shocks[name] for name in names)), axis=-1)
        return {self.price_name: _burnside_price(law, self.beta, self.gamma, state)[()]}

    def check(self) -> None:
        self._require("beta", 0 < self.beta < np.inf, "above 0")
        self._require("gamma", 0 <= self.gamma < np.inf, "at least 0")
        if self.law is None or (law := LawView(self.law).as_gaussian()) is None:
            return
        if (growth := _discounted_growth(law, self.beta, self.gamma)) >= 1:
            self._refuse(
                f"there is no finite price, since discounted dividends grow by a factor of "
                f"{growth:.6g} a period, which must be below 1",
                "Lower beta, or change gamma or the law.",
            )

    # For GMM: Hansen and Singleton (1982). With growth, prices can be finite at a beta above 1.
    euler_parameters: ClassVar[tuple[str, ...]] = ("beta", "gamma")
    euler_instruments: ClassVar[tuple[str, ...]] = ("consumption_growth", "returns")
    euler_ranges = {"beta": (0, np.inf), "gamma": (0, np.inf)}
    euler_gross_rates = ("consumption_growth", "returns")

    def euler_series(
        self, price_dividend: float, price_dividend_next: float, dividend_growth_next: float
    ) -> dict[str, float]:
        return {"returns": dividend_growth_next * (1 + price_dividend_next) / price_dividend}

    def euler_residual(self, consumption_growth_next: float, returns_next: float) -> float:
        return self.beta * consumption_growth_next**-self.gamma * returns_next - 1


def _burnside_price(law: GaussianLaw, beta: float, gamma: float, state: Array) -> Array:
    """The price-dividend ratio at states (..., variables)."""
    deviation, exposure = state - law.stationary_mean, _exposure(law, gamma)
    drift = np.log(beta) + exposure @ law.stationary_mean
    # The strip that pays in n periods is worth exp(level_n + loading_n . deviation).
    level, loading, step = 0.0, np.zeros_like(exposure), exposure
    price = np.zeros(deviation.shape[:-1])
    while np.abs(step).max() > 1e-17 * np.abs(exposure).max():
        level += drift + (exposure + loading) @ law.cov @ (exposure + loading) / 2
        step = step @ law.A
        loading = loading + step
        price += np.exp(level + deviation @ loading)
    # From here on the loading is constant, so the strips are a geometric series.
    growth = _discounted_growth(law, beta, gamma)
    return price + np.exp(level + deviation @ loading) * growth / (1 - growth)


def _discounted_growth(law: GaussianLaw, beta: float, gamma: float) -> float:
    """The factor by which a far dividend's worth changes from one period to the next."""
    exposure = _exposure(law, gamma)
    long_run = np.linalg.solve(np.eye(law.dimension) - law.A.T, exposure)
    log_growth = exposure @ law.stationary_mean + long_run @ law.cov @ long_run / 2
    return float(beta * np.exp(min(log_growth, 700.0)))


def _exposure(law: GaussianLaw, gamma: float) -> Array:
    """The loading of log(kernel * dividend growth) on the state."""
    return np.eye(law.dimension)[law.observed - 1] - gamma * np.eye(law.dimension)[0]
