"""An asset's price as a function of the shocks."""

from functools import cached_property

import numpy as np

from dsolve._core.policy import Paths, Policy, batches
from dsolve._core.positions import on_nodes, points_of, shocks_by_name, values_at
from dsolve._equilibrium.asset_pricing.equations import RETURNS, PricingEquations
from dsolve._numerics.whitening import Ellipsoid
from dsolve._support.arrays import Array
from dsolve.shocks._internal import ProcessView


class PriceFunction(Policy):
    """`price` holds the price at every shock node."""

    equations: PricingEquations
    # A price that was fitted on a sample is trusted only around that sample.
    fitted_on: Ellipsoid | None = None

    def __init__(self, equations: PricingEquations, process: ProcessView, price: Array) -> None:
        self.equations, self.process, self.price = equations, process, price

    def decide(self, k: Array, where: Array) -> Array:
        return k

    def follow(self, start: Array, where: Array) -> Paths:
        nothing = np.zeros((*where.shape[:2], 0))
        return Paths(nothing, nothing, where)

    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        inside = np.ones(len(k), bool) if on_nodes(where) else self.process.covers(where)
        if self.fitted_on is not None:
            inside &= self.fitted_on.holds(self.coordinates(k, where))
        return inside

    def coordinates(self, k: Array, where: Array) -> Array:
        """The shocks, after a column of zeros that saved files hold in the place of a state."""
        return np.column_stack([np.zeros(len(k)), points_of(self.process, where)])

    @property
    def anchor(self) -> Array:
        return np.zeros(0)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {}

    @property
    def grids(self) -> dict[str, Array]:
        return {}

    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        if where.ndim == 3:  # One path at a time, so that its rounding is its own.
            table = np.array([self._table(path) for path in where])
        else:
            table = self._table(where)
        names = (self.equations.model.price_name, *RETURNS)
        known = shocks_by_name(self.process, self.equations.shocks, where)
        prices = {name: table[..., column] for column, name in enumerate(names)}
        return {**known, **prices, **self.equations.outcomes({**known, "price": table[..., 0]})}

    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        kernel, payoff = self._kernel_and_payoff(where, following, weights)
        price = self.price[where] if on_nodes(where) else self._table(where)[:, 0]
        scale = np.abs(price) if (price > 0).all() else np.sqrt(np.mean(price**2)) or 1.0
        return (((weights * kernel * payoff).sum(axis=1) - price) / scale)[:, None]

    def _table(self, where: Array) -> Array:
        """The price, the gross risk-free rate and the expected return in excess of it."""
        if self.process.is_finite or not self.equations.shock_breakpoints or not len(where):
            return values_at(self.process, self._at_nodes, where)
        # No spline can cross a jump, but the pricing equation holds at any point (Nystrom).
        parts = batches(len(where), len(self.price))
        return np.concatenate([self._from_equation(where[part]) for part in parts])

    @cached_property
    def _at_nodes(self) -> Array:
        return self._from_equation(self.process.node_positions, self.price)

    def _from_equation(self, where: Array, price: Array | None = None) -> Array:
        following, weights = self.process.successors(where)
        kernel, payoff = self._kernel_and_payoff(where, following, weights)
        price = (weights * kernel * payoff).sum(axis=1) if price is None else price
        risk_free = 1 / (weights * kernel).sum(axis=1)
        with np.errstate(all="ignore"):
            premium = (weights * payoff).sum(axis=1) / price - risk_free
        # A worthless claim has no return, and must not spoil its neighbours' prices.
        return np.column_stack([price, risk_free, np.where(price != 0, premium, 0.0)])

    def _kernel_and_payoff(
        self, where: Array, following: Array, weights: Array
    ) -> tuple[Array, Array]:
        process = self.process
        terms = self.equations.terms(points_of(process, where), points_of(process, following))
        payoff = terms.dividend + terms.growth * values_at(process, self.price, following)
        may_follow = weights != 0
        return np.where(may_follow, terms.kernel, 0.0), np.where(may_follow, payoff, 0.0)
