"""The Euler conditions of the built-in models, declared as a user's model declares its own.

``euler_residual`` has mean zero given what is known today, and takes series by name, with
``_next`` for next period. ``euler_series`` derives series from others, each dated at the latest
period that it uses. ``euler_parameters`` and ``euler_instruments`` are the defaults of
`dsolve.euler_moments`, and estimates outside ``euler_ranges`` are called inadmissible.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

Names = tuple[str, ...]
Ranges = Mapping[str, tuple[float, float]]

# A solver's choice at the borrowing limit is exact only to rounding.
_AT_THE_LIMIT = 1e-9


class GrowthConditions:
    """Gospodinov and Lkhagvasuren (2014), eq. 17, for any risk aversion."""

    alpha: float
    beta: float
    delta: float
    gamma: float

    euler_parameters: ClassVar[Names] = ("alpha", "beta")
    euler_instruments: ClassVar[Names] = ("output_capital",)
    euler_ranges: ClassVar[Ranges] = {
        "alpha": (0, 1),
        "beta": (0, 1),
        "delta": (0, 1),
        "gamma": (0, np.inf),
    }
    _gross_series: ClassVar[Names] = ("consumption_growth",)

    def euler_series(self, c: Any, c_next: Any, y: Any, k: Any) -> dict[str, Any]:
        """Gross consumption growth, and output over the capital that produced it."""
        return {"consumption_growth": c_next / c, "output_capital": y / k}

    def euler_residual(self, consumption_growth_next: Any, output_capital_next: Any) -> Any:
        """beta (c'/c)**-gamma (alpha y'/k' + 1 - delta) - 1."""
        gross_return = self.alpha * output_capital_next + (1 - self.delta)
        return self.beta * consumption_growth_next**-self.gamma * gross_return - 1


class BrockMirmanConditions(GrowthConditions):
    """Here the residual is alpha beta / (true alpha beta) - 1 in every period."""

    euler_parameters = ("beta",)
    euler_instruments = ()


class AssetConditions:
    """Hansen and Singleton (1982)."""

    beta: float
    gamma: float

    euler_parameters: ClassVar[Names] = ("beta", "gamma")
    euler_instruments: ClassVar[Names] = ("consumption_growth", "returns")
    # A growing economy can have finite prices with beta above 1.
    euler_ranges: ClassVar[Ranges] = {"beta": (0, np.inf), "gamma": (0, np.inf)}
    _gross_series: ClassVar[Names] = ("consumption_growth", "returns")

    def euler_series(
        self, price_dividend: Any, price_dividend_next: Any, dividend_growth_next: Any
    ) -> dict[str, Any]:
        """The gross return on the tree."""
        return {"returns": dividend_growth_next * (1 + price_dividend_next) / price_dividend}

    def euler_residual(self, consumption_growth_next: Any, returns_next: Any) -> Any:
        """beta (c'/c)**-gamma R' - 1."""
        return self.beta * consumption_growth_next**-self.gamma * returns_next - 1


class SavingsConditions:
    """The Euler equality in the periods when the borrowing limit is slack, after Zeldes (1989).

    The interest rate is constant, so gamma = 0 with beta = 1 / (1 + r) fits any data exactly.
    Estimate one of the two.
    """

    beta: float
    gamma: float
    r: float
    borrowing_limit: float

    euler_parameters: ClassVar[Names] = ("beta",)
    euler_instruments: ClassVar[Names] = ("income",)
    euler_ranges: ClassVar[Ranges] = {"beta": (0, 1), "gamma": (0, np.inf), "r": (-1, np.inf)}
    _gross_series: ClassVar[Names] = ("consumption_growth",)

    def euler_series(self, c: Any, c_next: Any, a_next: Any) -> dict[str, Any]:
        """Gross consumption growth, and 1 if the period began above the limit."""
        room = (a_next + self.borrowing_limit) / c
        return {"consumption_growth": c_next / c, "slack": np.where(room > _AT_THE_LIMIT, 1, 0)}

    def euler_residual(self, consumption_growth_next: Any, slack_next: Any) -> Any:
        """Next period's assets are chosen today, so selecting on them leaves the mean at zero."""
        return slack_next * (self.beta * (1 + self.r) * consumption_growth_next**-self.gamma - 1)
