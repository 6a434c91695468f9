"""Savers whose chain dsolve must choose, against endogenous grid points under the law itself.

Income may fall far, or jump where a benefit is withdrawn. The same saver is written with one
choice, with a control, as conditions, and with a last age.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.laws import Shock, random_shock
from random_problems.trial import Trial, log_uniform, pick
from random_problems.units import Scale

_POINTS, _MOST_PERIODS = 600, 2000


@dataclass(frozen=True)
class Budget:
    beta: float
    R: float
    gamma: float
    benefit: float
    cutoff: float
    origin: float
    scale: Scale
    constant: float
    law: shocks.Law

    def cash(self, a: Any, z: Any) -> Any:
        benefit = self.benefit if self.benefit and z - self.origin < self.cutoff else 0.0
        return self.R * self.scale.plain(a) + np.exp(z - self.origin) + benefit

    def spent(self, a: Any, a_next: Any, z: Any) -> Any:
        return self.cash(a, z) - self.scale.plain(a_next)


@dataclass(frozen=True)
class Saver(Budget, models.ChoiceModel):  # type: ignore[misc]
    def reward(self, a: Any, a_next: Any, z: Any) -> Any:
        return models.crra(self.spent(a, a_next, z), self.gamma) + self.constant

    def bounds(self, a: Any, z: Any) -> Any:
        return self.scale.own(0.0), self.scale.own(self.cash(a, z))


@dataclass(frozen=True)
class Mortal(Saver, models.LifeCycleModel):  # type: ignore[misc]
    ages: int = 12

    @property
    def at_birth(self) -> dict[str, float]:  # type: ignore[override]
        return {"a": self.scale.own(0.0)}


@dataclass(frozen=True)
class TwoGoods(Budget, models.ChoiceModel):  # type: ignore[misc]
    control_names = ("share",)

    def reward(self, a: Any, a_next: Any, share: Any, z: Any) -> Any:
        bundle = self.spent(a, a_next, z) * share**0.4 * (1 - share) ** 0.6
        return models.crra(bundle, self.gamma) + self.constant

    def bounds(self) -> dict[str, Any]:
        return {"a_next": (self.scale.own(0.0), np.inf), "share": (0, 1)}


@dataclass(frozen=True)
class Euler(Budget, models.EquilibriumModel):  # type: ignore[misc]
    state_names, control_names = ("a",), ("c",)

    @property
    def guess(self) -> dict[str, float]:  # type: ignore[override]
        return {"a": self.scale.own(0.0), "c": 1.0}

    def equations(self, a: Any, a_next: Any, c: Any, c_next: Any, z: Any) -> dict[str, Any]:
        euler = c**-self.gamma - self.beta * self.R * c_next**-self.gamma
        return {"budget": c - self.spent(a, a_next, z), "a_next": euler}

    def bounds(self) -> dict[str, Any]:
        return {"a_next": (self.scale.own(0.0), np.inf)}


def _exact(model: Any, shock: Shock) -> tuple[float, float]:
    """The mean and the sd of wealth."""
    z, P = shock.on_grid(model.cutoff, step=0.25 if model.benefit else 0.4)
    grid, ages = 120 * np.linspace(0, 1, _POINTS) ** 4, getattr(model, "ages", None)
    cash = model.R * grid + (np.exp(z) + model.benefit * (z < model.cutoff))[:, None]
    rules = [np.zeros_like(cash)]
    for _ in range(ages - 1 if ages else _MOST_PERIODS):
        marginal = model.beta * model.R * P @ (cash - rules[-1]) ** -model.gamma
        pairs = zip(cash, marginal ** (-1 / model.gamma) + grid, strict=True)
        rules.append(np.array([np.interp(have, need, grid) for have, need in pairs]))
        if not ages and np.abs(rules[-1] - rules.pop(0)).max() < 1e-5:
            break
    masses = [np.outer(np.linalg.matrix_power(P, 1024)[0], grid == 0)]
    for age in range(ages - 1 if ages else _MOST_PERIODS):
        if ages or age == 0:
            place = np.interp(rules[-1 - age], grid, np.arange(_POINTS)).clip(max=_POINTS - 1.001)
            left, up = place.astype(int) + _POINTS * np.arange(len(z))[:, None], place % 1
        moved = sum(
            np.bincount((left + step).ravel(), (masses[-1] * share).ravel(), cash.size)
            for step, share in ((0, 1 - up), (1, up))
        )
        masses.append(P.T @ np.reshape(moved, cash.shape))
        if not ages and np.abs(masses[-1] - masses.pop(0)).sum() < 1e-6:
            break
    mass = np.mean(masses, axis=0).sum(axis=0)
    mean = float(mass @ grid)
    return mean, float(np.sqrt(mass @ (grid - mean) ** 2))


def draw(random: np.random.Generator) -> Trial:
    shock = random_shock(random, random.uniform(0.08, 0.2), fall=0.8)
    kind = pick(random, Saver, Saver, Mortal, TwoGoods, Euler)
    unit = pick(random, 1.0, log_uniform(random, 1e-3, 1e4))
    scale = Scale(unit, unit * pick(random, 0, 0, log_uniform(random, 1, 1e4), -100))
    beta, gamma = random.uniform(0.88, 0.95), random.uniform(1.5, 4)
    benefit, cutoff = (
        pick(random, 0.0, random.uniform(0.1, 0.4)),
        shock.sd * random.uniform(-1.5, 0),
    )
    constant = pick(random, 0.0, log_uniform(random, 1, 1e9))
    model = kind(beta, 1.02, gamma, benefit, cutoff, shock.origin, scale, constant, shock.law)
    process = pick(random, "auto", "auto", "auto", "gauss-hermite")
    method = pick(random, "collocation", "vfi") if kind is Saver else "collocation"

    def error() -> float:
        found = dsolve.solve(model, process, method=method).moments(["a"]).loc["a"]
        mean, sd = _exact(model, shock)
        gaps = scale.plain(found["mean"]) - mean, found["sd"] / unit - sd
        return max(abs(gaps[0]) / max(mean, sd), abs(gaps[1]) / sd)

    # The answer is promised to 1%, and the one that it is checked against errs by up to 0.5%.
    return Trial(f"{method}, {process}, {model}", error, 0.015)
