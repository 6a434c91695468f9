"""Scarf (1960): with a fixed cost of ordering, restock to S whenever stock is below s.

The stock x is counted before the demand of the period, and sales beyond it are lost.

dsolve solve docs/examples/inventories.py --n 15
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class Inventories(models.ChoiceModel):
    beta: float = 0.98
    price: float = 1.5
    fixed_cost: float = 1.0
    holding_cost: float = 0.05
    law: shocks.Law = shocks.Normal(sigma=0.4)  # Of the log of demand.
    discrete_choices = {"order": (0, 1)}

    def sales(self, x, z):
        return np.minimum(x, np.exp(z))

    def reward(self, x, x_next, order, z):
        bought = x_next - (x - self.sales(x, z))
        costs = bought + self.fixed_cost * order + self.holding_cost * x_next
        return self.price * self.sales(x, z) - costs

    def bounds(self, x, order, z):
        left = x - self.sales(x, z)
        return left, np.inf if order else left

    def outcomes(self, x, z):
        return {"sales": self.sales(x, z)}
