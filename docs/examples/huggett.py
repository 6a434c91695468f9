"""Huggett (1993): households lend to each other, up to a credit limit, at the bond price q.

A period is two months. Solve it with dsolve.solve(Huggett()), and read solution.model.q.
"""

from dataclasses import dataclass

from dsolve import models, shocks


@dataclass(frozen=True)
class Huggett(models.ChoiceModel):
    beta: float = 0.99322
    gamma: float = 1.5
    limit: float = -2.0
    q: float = 1.0
    law: shocks.Law = shocks.MarkovChain(
        states=[0.1, 1.0], P=[[0.5, 0.5], [0.075, 0.925]], state_names=["low", "high"]
    )

    @property
    def equilibrium_prices(self):
        return {"q": (self.beta, 1.05)}  # At q = beta, savings grow without limit.

    def reward(self, a, a_next, e):
        return models.crra(a + e - self.q * a_next, self.gamma)

    def bounds(self, a, e):
        return self.limit, (a + e) / self.q

    def outcomes(self, a, a_next, e):
        return {"c": a + e - self.q * a_next}

    def market_clearing(self, a):
        return a  # Bonds are in zero net supply.

    def aggregates(self):
        return {"annual_rate": self.q**-6 - 1}
