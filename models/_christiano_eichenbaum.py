"""Growth with technology and government shocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve.models._growth import GrowthEquations
from dsolve.models._utility import crra
from dsolve.shocks import VAR, Law


@dataclass(frozen=True, kw_only=True)
class ChristianoEichenbaum(GrowthEquations):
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

    def reward(self, k: Any, k_next: Any, z: Any, g: Any) -> Any:  # type: ignore[override]
        """Utility of what is neither spent by the government nor carried over."""
        return crra(self._resources(k, z) - self._spending(g) - k_next, self.gamma)

    def bounds(self, k: Any, z: Any, g: Any) -> tuple[Any, Any]:  # type: ignore[override]
        """Neither capital nor consumption is negative."""
        return 0, self._resources(k, z) - self._spending(g)

    def outcomes(self, k: Any, k_next: Any, z: Any, g: Any) -> dict[str, Any]:  # type: ignore
        """Consumption, output, investment and government spending."""
        without_government, spending = super().outcomes(k, k_next, z), self._spending(g)
        return {**without_government, "c": without_government["c"] - spending, "spending": spending}

    def closed_form(self, k: Any, z: Any, g: Any) -> dict[str, Any] | None:  # type: ignore
        """That of `Growth`, if there is no government."""
        return super().closed_form(k, z) if self.g_bar == 0 else None

    def check(self) -> None:
        """Refuse parameters outside their ranges, and a government that the economy cannot pay."""
        super().check()
        self._require("g_bar", self.g_bar >= 0, "at least 0")
        z, g = self.law.stationary_mean[:2]
        user_cost = 1 / self.beta - 1 + self.delta
        k = (self.alpha * np.exp(z) / user_cost) ** (1 / (1 - self.alpha))
        net_output = self.output(k, z) - self.delta * k
        if self._spending(g) >= net_output:
            self._refuse(
                f"government spending of {self._spending(g):.4g} is unaffordable, since "
                f"steady-state output net of depreciation is {net_output:.4g}; lower g_bar"
            )

    def _spending(self, g: Any) -> Any:
        return self.g_bar * np.exp(g)
