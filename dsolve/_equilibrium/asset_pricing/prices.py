"""An asset's price as a function of the shocks."""

from functools import cached_property

import numpy as np

from dsolve._bellman.scalar.policy import OneStatePolicy
from dsolve._core.positions import points_of, values_at
from dsolve._equilibrium.asset_pricing.equations import RETURNS, PricingEquations
from dsolve._support.arrays import Array
from dsolve.shocks._internal import ProcessView


class PriceFunction(OneStatePolicy):
    """`price` holds the price at every shock node."""

    equations: PricingEquations

    def __init__(self, equations: PricingEquations, process: ProcessView, price: Array) -> None:
        self.equations, self.process, self.price = equations, process, price
        self.axis, self.grid = None, np.zeros(1)

    @property
    def anchor(self) -> float:
        return 0.0

    def next_state(self, k: Array, where: Array) -> Array:
        return np.zeros(len(k))

    def paths(self, start: Array, where: Array) -> Array:
        return np.zeros((len(start), where.shape[1] + 1))

    def variables(self, k: Array, k_next: Array, where: Array) -> dict[str, Array]:
        if where.ndim == 3:  # One path at a time, so that its rounding is its own.
            table = np.array([values_at(self.process, self._at_nodes, path) for path in where])
        else:
            table = values_at(self.process, self._at_nodes, where)
        names = (self.equations.model.price_name, *RETURNS)
        known = self._shock_columns(where)
        prices = {name: table[..., column] for column, name in enumerate(names)}
        return {**known, **prices, **self.equations.outcomes({**known, "price": table[..., 0]})}

    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        kernel, payoff = self._kernel_and_payoff(where, following, weights)
        price = values_at(self.process, self.price, where)
        scale = np.abs(price) if (price > 0).all() else np.sqrt(np.mean(price**2)) or 1.0
        return ((weights * kernel * payoff).sum(axis=1) - price) / scale

    @cached_property
    def _at_nodes(self) -> Array:
        """The price, the gross risk-free rate and the expected return in excess of it."""
        where = self.process.node_positions
        following, weights = self.process.successors(where)
        kernel, payoff = self._kernel_and_payoff(where, following, weights)
        risk_free = 1 / (weights * kernel).sum(axis=1)
        with np.errstate(all="ignore"):
            premium = (weights * payoff).sum(axis=1) / self.price - risk_free
        # A worthless claim has no return, and must not spoil its neighbours' prices.
        return np.column_stack([self.price, risk_free, np.where(self.price != 0, premium, 0.0)])

    def _kernel_and_payoff(
        self, where: Array, following: Array, weights: Array
    ) -> tuple[Array, Array]:
        process = self.process
        terms = self.equations.terms(points_of(process, where), points_of(process, following))
        payoff = terms.dividend + terms.growth * values_at(process, self.price, following)
        return np.where(weights != 0, terms.kernel, 0.0), np.where(weights != 0, payoff, 0.0)
