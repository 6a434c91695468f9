"""A prize that takes long saving, with no domain given, against a search of every choice."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant

# The error in the value of owning nothing, over the value's spread. The search is a little off too.
ALLOWED, POINTS = 1e-2, 1001
R = 1.02


@dataclass(frozen=True)
class Saver(models.ChoiceModel):
    """With wealth s = (a - origin) / unit of at least `need`, income is `prize` times as high."""

    beta: float
    need: float
    prize: float
    unit: float
    origin: float
    constant: float
    law: shocks.Law

    def plain(self, a: Any) -> Any:
        return (a - self.origin) / self.unit

    def cash(self, a: Any, y: Any, has_firm: Any) -> Any:
        return R * self.plain(a) + y * (self.prize if has_firm else 1.0)

    def utility(self, a: Any, a_next: Any, y: Any, has_firm: Any) -> Any:
        return np.log(self.cash(a, y, has_firm) - self.plain(a_next)) + self.constant

    def ends(self, a: Any, y: Any, has_firm: Any) -> tuple[Any, Any]:
        return self.origin, self.origin + self.unit * self.cash(a, y, has_firm)

    def reward(self, a: Any, a_next: Any, y: Any) -> Any:
        return self.utility(a, a_next, y, self.plain(a) >= self.need)

    def bounds(self, a: Any, y: Any) -> Any:
        return {"a_next": self.ends(a, y, self.plain(a) >= self.need)}


class SaverWithEffort(Saver):
    control_names = ("h",)

    @property
    def guess(self) -> dict[str, float]:
        return {"a": self.origin + self.unit, "h": 1.0}

    def reward(self, a: Any, a_next: Any, h: Any, y: Any) -> Any:  # type: ignore[override]
        return super().reward(a, a_next, y) - (h - 1) ** 2


class Founder(Saver):
    discrete_choices = {"firm": (0, 1)}

    def reward(self, a: Any, a_next: Any, firm: int, y: Any) -> Any:  # type: ignore[override]
        is_allowed = not firm or self.plain(a) >= self.need
        return self.utility(a, a_next, y, firm) if is_allowed else -np.inf

    def bounds(self, a: Any, firm: int, y: Any) -> Any:  # type: ignore[override]
        return self.ends(a, y, firm)


def search_everything(model: Saver, y: np.ndarray, P: np.ndarray) -> np.ndarray:
    """The value (shocks, wealth) less the constant's, by modified policy iteration."""
    s = np.linspace(0, 1.25, POINTS) * model.need
    cash = R * s + y[:, None] * np.where(s >= model.need * (1 - 1e-12), model.prize, 1.0)
    rewards, values = np.log(np.maximum(cash[..., None] - s, 1e-300)), np.zeros(cash.shape)
    while True:
        best = (rewards + model.beta * (P @ values)[:, None]).argmax(axis=2)
        earned, before = np.take_along_axis(rewards, best[..., None], axis=2)[..., 0], values
        for _ in range(200):
            values = earned + model.beta * np.take_along_axis(P @ values, best, axis=1)
        if np.abs(values - before).max() <= 1e-8 * np.abs(values).max():
            return values


def draw(random: np.random.Generator) -> Trial:
    y = np.exp(0.1 * random.standard_normal(random.integers(1, 3)))
    beta, need = random.uniform(0.95, 0.975), log_uniform(random, 5, 60)
    prize, unit = (
        need * log_uniform(random, 0.5, 30),
        pick(random, 1, log_uniform(random, 1e-3, 1e5)),
    )
    origin, constant = far_origin(random, need * unit), large_constant(random, 1e10)
    kind, chain = pick(random, Saver, SaverWithEffort, Founder), random_chain(random, y)
    model = kind(beta, need, prize, unit, origin, constant, chain)

    def error() -> float:
        found = dsolve.solve(model, method="vfi").value(a=origin, y=y) - constant / (1 - beta)
        exact = search_everything(model, y, chain.P)
        return float(np.abs(found - exact[:, 0]).max() / np.ptp(exact))

    return Trial(f"{model}, y={y.round(3)}", error, ALLOWED)
