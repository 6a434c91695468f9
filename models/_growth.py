"""The stochastic growth model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve.models._base import ChoiceModel
from dsolve.models._conditions import GrowthConditions
from dsolve.models._utility import crra
from dsolve.shocks import AR1, Law


class GrowthEquations(GrowthConditions, ChoiceModel):
    """The equations that the growth models share. Each model fixes or exposes the parameters."""

    alpha: float
    delta: float
    gamma: float

    def output(self, k: Any, z: Any) -> Any:
        """exp(z) k**alpha."""
        return np.exp(z) * k**self.alpha

    def reward(self, k: Any, k_next: Any, z: Any) -> Any:  # type: ignore[override]
        """Utility of what is not carried over."""
        return crra(self._resources(k, z) - k_next, self.gamma)

    def bounds(self, k: Any, z: Any) -> tuple[Any, Any]:  # type: ignore[override]
        """Neither capital nor consumption is negative."""
        return 0, self._resources(k, z)

    def outcomes(self, k: Any, k_next: Any, z: Any) -> dict[str, Any]:
        """Consumption, output and investment."""
        y, i = self.output(k, z), k_next - self._undepreciated(k)
        return {"c": y - i, "y": y, "i": i}

    def closed_form(self, k: Any, z: Any) -> dict[str, Any] | None:
        """With log utility and full depreciation, a share alpha beta of output is saved."""
        if self.gamma != 1 or self.delta != 1:
            return None
        return {"k_next": self.alpha * self.beta * self.output(k, z)}

    def check(self) -> None:
        """Refuse parameters outside their ranges."""
        self._require("alpha", 0 < self.alpha < 1, "above 0 and below 1")
        self._require("delta", 0 <= self.delta <= 1, "from 0 to 1")
        self._require("gamma", 0 <= self.gamma < np.inf, "at least 0")

    def _undepreciated(self, k: Any) -> Any:
        return k - self.delta * k

    def _resources(self, k: Any, z: Any) -> Any:
        return self.output(k, z) + self._undepreciated(k)


@dataclass(frozen=True, kw_only=True)
class Growth(GrowthEquations):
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
