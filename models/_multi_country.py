"""A planner's problem for any number of countries."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve.models._equilibrium import EquilibriumModel
from dsolve.shocks import VAR, Law

_MOST_COUNTRIES = 200


@dataclass(frozen=True, kw_only=True)
class MultiCountry(EquilibriumModel):
    """Countries that share their consumption, each with its own capital and productivity.

    This is the test case of Judd, Maliar and Maliar. The states are ``k1``, ``k2``, ..., which are
    1 in the steady state, the log productivities are ``z1``, ``z2``, ..., and consumption is `c`.

    Parameters
    ----------
    countries : int
    alpha, beta, delta, gamma : float
        Capital share, discount factor, depreciation rate and relative risk aversion.
    law : shocks.Law, optional
        By default each productivity has the autocorrelation 0.95, and is hit by an innovation of
        its own and by a common one, each with sd 0.01.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.MultiCountry(countries=3), method="perturbation")
    >>> print(solution.impulse_response("z1").loc[0, "k1_next"].round(4))
    0.0077
    """

    countries: int = 2
    alpha: float = 0.36
    beta: float = 0.99
    delta: float = 0.025
    gamma: float = 1.0
    law: Law | None = None

    control_names = ("c",)
    _productivity = 1.0

    def __post_init__(self) -> None:
        count = self.countries
        is_count = isinstance(count, int | np.integer) and 0 < count <= _MOST_COUNTRIES
        self._require("countries", is_count, f"a whole number from 1 to {_MOST_COUNTRIES}")
        # A copy with another number of countries inherits the default law of the old number.
        if self.law is None or self.law == _default_law(getattr(self.law, "observed", 0) or 1):
            object.__setattr__(self, "law", _default_law(count))
        super().__post_init__()
        # It makes capital 1 in the steady state, and stays as it is while GMM moves a parameter.
        object.__setattr__(self, "_productivity", (1 / self.beta - 1 + self.delta) / self.alpha)

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(f"k{i + 1}" for i in range(self.countries))

    @property
    def shock_names(self) -> tuple[str, ...]:
        return tuple(f"z{i + 1}" for i in range(self.countries))

    @property
    def guess(self) -> dict[str, float]:
        return {**dict.fromkeys(self.state_names, 1.0), "c": self._productivity - self.delta}

    def outcomes(self, **now: Any) -> dict[str, float]:
        """Output and investment a country."""
        pairs = list(zip(self.state_names, self.shock_names, strict=True))
        y = sum(self._productivity * np.exp(now[z]) * now[k] ** self.alpha for k, z in pairs)
        i = sum(now[f"{k}_next"] - (1 - self.delta) * now[k] for k, _ in pairs)
        return {"y": y / self.countries, "i": i / self.countries}

    def equations(self, c: float, c_next: float, **variables: Any) -> dict[str, float]:
        totals = self.outcomes(**variables)
        conditions = {"resources": totals["y"] - c - totals["i"]}
        kernel = self.beta * (c_next / c) ** -self.gamma
        for number, (k, z) in enumerate(zip(self.state_names, self.shock_names, strict=True), 1):
            product = np.exp(variables[f"{z}_next"]) * variables[f"{k}_next"] ** (self.alpha - 1)
            gross_return = 1 - self.delta + self.alpha * self._productivity * product
            conditions[f"euler{number}"] = 1 - kernel * gross_return
        return conditions

    def check(self) -> None:
        self._require("alpha", 0 < self.alpha < 1, "above 0 and below 1")
        self._require("beta", 0 < self.beta < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("gamma", 0 < self.gamma < np.inf, "above 0")

    euler_parameters = ("beta", "gamma")
    euler_instruments = ("z1",)


def _default_law(countries: int) -> Law:
    return VAR(A=0.95 * np.eye(countries), cov=0.01**2 * (np.eye(countries) + 1))
