"""Trees and bonds that may default, under laws with disasters, against their closed forms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

import dsolve
from dsolve import models, shocks
from random_problems.laws import Shock, random_shock
from random_problems.trial import Trial, log_uniform, pick


@dataclass(frozen=True)
class Asset:
    """A tree pays x's growth for ever. A bond pays once, and only `recovery` below `trigger`."""

    beta: float
    gamma: float
    origin: float
    trigger: float | None
    recovery: float
    law: shocks.Law

    def discount(self, x_next: Any) -> Any:
        return self.beta * np.exp(-self.gamma * (x_next - self.origin))

    def paid(self, x_next: Any, price_next: Any) -> Any:
        if self.trigger is None:
            return np.exp(x_next - self.origin) * (1 + price_next)
        return 1.0 if x_next - self.origin > self.trigger else self.recovery


@dataclass(frozen=True)
class Priced(Asset, models.PricingModel):  # type: ignore[misc]
    def kernel(self, x_next: Any) -> Any:
        return self.discount(x_next)

    def payoff(self, x_next: Any, price_next: Any) -> Any:
        return self.paid(x_next, price_next)


@dataclass(frozen=True)
class Condition(Asset, models.EquilibriumModel):  # type: ignore[misc]
    control_names = ("price",)
    guess = {"price": 1.0}

    def equations(self, price: Any, price_next: Any, x_next: Any) -> dict[str, Any]:
        return {"pricing": price - self.discount(x_next) * self.paid(x_next, price_next)}


def _exact(asset: Asset, shock: Shock, x: np.ndarray) -> np.ndarray:
    if asset.trigger is None:  # Burnside (1998), with the mixture's own moments.
        loadings = (1 - asset.gamma) * np.cumsum(shock.rho ** np.arange(3000))
        terms = np.exp(np.cumsum(np.log(asset.beta * shock.exp_mean(loadings))))
        return np.exp(np.outer(x, shock.rho * loadings)) @ terms
    means = shock.rho * x[:, None] + shock.means
    discounts = np.exp(-asset.gamma * means + (asset.gamma * shock.sigmas) ** 2 / 2)
    repays = ndtr((means - asset.gamma * shock.sigmas**2 - asset.trigger) / shock.sigmas)
    paid = asset.recovery + (1 - asset.recovery) * repays
    return asset.beta * (discounts * paid) @ shock.weights


def draw(random: np.random.Generator) -> Trial:
    shock = random_shock(random, log_uniform(random, 0.01, 0.05), fall=0.35)
    gamma = 1 + (1 - shock.rho) * random.uniform(-0.5, 4)
    growth = shock.exp_mean((1 - gamma) / (1 - shock.rho))
    beta = random.uniform(0.85, 0.98) / max(float(growth), 1.0)
    trigger = pick(random, None, shock.sd * random.uniform(-2, 1))
    kind = pick(random, Priced, Priced, Condition)
    model = kind(beta, gamma, shock.origin, trigger, random.uniform(0, 0.8), shock.law)
    process = pick(random, "auto", "auto", "gauss-hermite")

    def error() -> float:
        x = shock.sd * np.array([-1.0, 0.0, 1.0])
        found = dsolve.solve(model, process).evaluate(x=shock.origin + x)["price"]
        return float(np.abs(found / _exact(model, shock, x) - 1).max())

    return Trial(f"{process}, {model}", error, 0.01 if process == "auto" else 1e-3)
