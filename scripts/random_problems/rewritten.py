"""One-state problems, rewritten with a control or as conditions, against the one-state solvers.

Those solvers share no iteration with the ones tried here, and the other families check them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick

# The largest relative error in consumption. A binding limit puts kinks in what is approximated.
ALLOWED = {"vfi": 0.005, "collocation": 0.01, "gmm": 0.03}


@dataclass(frozen=True)
class Saver:
    """A household with a borrowing limit if alpha is 0, or else a planner who cannot disinvest."""

    beta: float
    gamma: float
    alpha: float
    carry: float
    limit: float
    unit: float
    law: shocks.Law

    def cash(self, k: Any, z: Any) -> Any:
        productivity = (k / self.unit) ** self.alpha if self.alpha else 1.0
        return self.unit * np.exp(z) * productivity + self.carry * k

    def least(self, k: Any) -> Any:
        return self.carry * k if self.alpha else -self.limit * self.unit


@dataclass(frozen=True)
class OneChoice(Saver, models.ChoiceModel):
    def reward(self, k: float, k_next: float, z: float) -> float:
        return models.crra(self.cash(k, z) - k_next, self.gamma)

    def bounds(self, k: float, z: float) -> tuple[float, float]:
        return self.least(k), self.cash(k, z)


@dataclass(frozen=True)
class TwoGoods(Saver, models.ChoiceModel):
    """Food takes a constant share of spending, so saving is as with one good."""

    control_names = ("food",)

    def reward(self, k: float, k_next: float, food: float, z: float) -> float:
        return models.crra(food**0.3 * (self.cash(k, z) - k_next - food) ** 0.7, self.gamma)

    def bounds(self, k: float) -> dict[str, tuple[float, float]]:
        return {"k_next": (self.least(k), np.inf), "food": (0, np.inf)}


@dataclass(frozen=True)
class WithMultiplier(Saver, models.EquilibriumModel):  # type: ignore[misc]
    state_names = ("k",)
    control_names = ("c", "mu")

    @property
    def guess(self) -> dict[str, float]:
        return {"k": self.unit * (3.0 if self.alpha else 0.0), "c": self.unit, "mu": 0.0}

    def equations(
        self,
        k: float,
        k_next: float,
        c: float,
        c_next: float,
        mu: float,
        mu_next: float,
        z: float,
        z_next: float,
    ) -> dict[str, float]:
        later = self.carry * c_next**-self.gamma
        if self.alpha:
            product = self.alpha * np.exp(z_next) * (k_next / self.unit) ** (self.alpha - 1)
            later += product * c_next**-self.gamma - self.carry * mu_next
        return {
            "budget": self.cash(k, z) - c - k_next,
            "euler": c**-self.gamma - mu - self.beta * later,
            "mu": k_next - self.least(k),
        }

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"mu": (0, np.inf)}


@dataclass(frozen=True)
class Tree(models.EquilibriumModel):
    beta: float
    gamma: float
    unit: float
    law: shocks.Law

    control_names = ("p",)

    @property
    def guess(self) -> dict[str, float]:
        return {"p": 10 * self.unit}

    def equations(self, p: float, p_next: float, x_next: float) -> dict[str, float]:
        return {"price": p - self.beta * np.exp((1 - self.gamma) * x_next) * (self.unit + p_next)}


def draw(random: np.random.Generator) -> Trial:
    story = pick(random, "household", "household", "irreversible", "irreversible", "tree")
    beta, gamma = random.uniform(0.88, 0.97), pick(random, 1.0, 2.0, log_uniform(random, 0.5, 6))
    unit, rho = pick(random, 1, log_uniform(random, 1e-3, 1e4)), random.uniform(0, 0.9)
    process, n = pick(random, "rouwenhorst", "tauchen", "farmer-toda"), int(random.integers(3, 8))
    if story == "tree":
        return _tree(random, beta, gamma, unit, pick(random, process, "gauss-hermite"))
    law = shocks.AR1(rho=rho, sigma=random.uniform(0.05, 0.35) * np.sqrt(1 - rho**2))
    if story == "household":
        R = 1 + random.uniform(0.05, 0.85) * (1 / beta - 1)
        parameters = (beta, gamma, 0.0, R, pick(random, 0, random.random()), unit, law)
    else:
        alpha, carry = random.uniform(0.2, 0.45), random.uniform(0.9, 0.99)
        parameters = (beta, gamma, alpha, carry, 0.0, unit, law)
    method = pick(random, "collocation", "collocation", "collocation", "vfi", "gmm")
    model = (TwoGoods if method == "vfi" else pick(random, TwoGoods, WithMultiplier))(*parameters)

    def error() -> float:
        chain = shocks.discretize(law, process, n=n)
        path = dsolve.solve(OneChoice(*parameters), chain, method="vfi").simulate(1000, seed=0)
        k, z, exact = (path[name].to_numpy() for name in ("k", "z", "k_next"))
        found = dsolve.solve(model, chain, method=method).evaluate(k=k, z=z)["k_next"]
        return float(np.abs((found - exact) / (model.cash(k, z) - exact)).max())

    return Trial(f"{method}, {story}, {process}, n={n}, {model}", error, ALLOWED[method])


def _tree(
    random: np.random.Generator, beta: float, gamma: float, unit: float, process: str
) -> Trial:
    rho, mean = random.uniform(-0.5, 0.7), random.uniform(0, 0.02)
    law = shocks.AR1(rho=rho, sigma=random.uniform(0.005, 0.04) * (1 - max(rho, 0)), mean=mean)
    model, method = Tree(beta, gamma, unit, law), pick(random, "collocation", "gmm")

    def error() -> float:
        released = models.LucasTree(beta=beta, gamma=gamma, law=law)
        path = dsolve.solve(released, process).simulate(500, seed=0)
        found = dsolve.solve(model, process, method=method).evaluate(x=path["x"])["p"]
        return float(np.abs(found / unit / path["price_dividend"] - 1).max())

    return Trial(f"{method}, tree, {process}, {model}", error, 1e-3 if method == "gmm" else 1e-7)
