"""The pricing equation at the nodes of a shock process."""

import numpy as np

from dsolve._core.positions import points_of
from dsolve._equilibrium.asset_pricing.equations import PricingEquations
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import ProcessView


class PricingProblem:
    """price = dividends + operator @ price, at the nodes of one shock process."""

    domain = None

    def __init__(self, equations: PricingEquations, process: ProcessView) -> None:
        self.equations, self.process = equations, process
        count = len(process.states)
        require_memory(80.0 * count**2, f"Pricing on {count:,} states", "Use fewer points.")
        where = process.node_positions
        following, weights = process.successors(where)
        terms = equations.terms(process.states, points_of(process, following))
        with np.errstate(invalid="ignore"):
            discounted = np.where(weights != 0, weights * terms.kernel, 0.0)
            self.dividends = np.where(weights != 0, discounted * terms.dividend, 0.0).sum(axis=1)
            with_growth = np.where(weights != 0, discounted * terms.growth, 0.0)
        self._require_finite(self.dividends + with_growth.sum(axis=1))
        self.operator = process.fold(with_growth)
        self._require_price()

    def _require_finite(self, totals: Array) -> None:
        if not np.isfinite(totals).all():
            node = np.argmin(np.isfinite(totals))
            state = self.equations.describe((), self.process.states[node])
            raise ModelError(f"The kernel or the payoff is not finite after the state {state}.")

    def _require_price(self) -> None:
        """The sum of discounted dividends converges only if the spectral radius is below 1."""
        count = len(self.operator)
        if np.abs(self.operator).sum(axis=1).max() < 1:
            return
        if (self.operator >= 0).all():  # Then a positive annuity value proves it.
            try:
                if (np.linalg.solve(np.eye(count) - self.operator, np.ones(count)) > 0).all():
                    return
            except np.linalg.LinAlgError:
                pass
        radius = np.abs(np.linalg.eigvals(self.operator)).max()
        if radius >= 1 - 1e-13:
            raise ModelError(
                f"There is no finite price under {self.process.label}: discounted payoffs grow by "
                f"a factor of {radius:.6g} a period, which must be below 1.",
                "Discount more heavily, or use a more accurate discretizer.",
            )
