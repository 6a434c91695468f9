"""Rewards with holes, spikes, kinks and fixed costs, against a search of every choice."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant

FEATURES = ("hole", "spike", "bump", "kink", "fixed cost", "state kink", "state jump", "few moves")


@dataclass(frozen=True)
class Rough(models.ChoiceModel):
    """A concave problem in s = (x - origin) / unit, from 0 to 1, to which `features` are added."""

    beta: float
    features: tuple[str, ...]
    place: float
    width: float
    size: float
    cost: float
    unit: float
    factor: float
    law: shocks.Law
    origin: float = 0.0
    constant: float = 0.0

    def reward(self, x: Any, x_next: Any, z: Any) -> Any:
        s, s_next = (x - self.origin) / self.unit, (x_next - self.origin) / self.unit
        has = self.features.__contains__
        total = -((s - z) ** 2) - self.cost * (s_next - s) ** 2
        if has("spike"):
            total = total + np.where(abs(s_next - self.place) < self.width, self.size, 0.0)
        if has("bump"):
            total = total + self.size * np.exp(-(((s_next - self.place) / self.width) ** 2))
        if has("kink"):
            total = total - self.size * np.maximum(s - s_next, 0.0)
        if has("fixed cost"):
            total = total - np.where(x_next != x, 0.2 * self.size, 0.0)
        if has("state kink"):
            total = total - self.size * abs(s - self.place)
        if has("state jump"):
            total = total + np.where(s > 1 - self.place + self.width, 0.2 * self.size, 0.0)
        if has("hole"):
            total = np.where(abs(s_next - 0.5) < 5 * self.width, -np.inf, total)
        if has("few moves"):
            total = np.where((x_next == x) | (x_next == self.origin), total, -np.inf)
        return self.factor * total + self.constant

    def bounds(self) -> tuple[float, float]:
        return self.origin, self.origin + self.unit


def search_everything(model: Rough, grid: np.ndarray, z: np.ndarray, P: np.ndarray) -> np.ndarray:
    """The value function (shocks, grid), by modified policy iteration on the full table."""
    rewards = model.reward(grid[:, None], grid, z[:, None, None])
    values = np.zeros(rewards.shape[:2])
    while True:
        best = (rewards + model.beta * (P @ values)[:, None]).argmax(axis=2)
        earned, before = np.take_along_axis(rewards, best[..., None], axis=2)[..., 0], values
        for _ in range(200):
            values = earned + model.beta * np.take_along_axis(P @ values, best, axis=1)
        if np.abs(values - before).max() <= 1e-12 * np.abs(values).max():
            return values


def draw(random: np.random.Generator, choice: str) -> Trial:
    features = tuple(
        sorted(map(str, random.choice(FEATURES, random.integers(1, 3), replace=False)))
    )
    z = random.uniform(0.1, 0.9, random.integers(1, 4))
    chain, unit = random_chain(random, z), pick(random, 1, 0.1, log_uniform(random, 1e-4, 1e5))
    is_discrete = choice == "discrete"
    count = int(log_uniform(random, 20, 900)) if is_discrete else 1201
    grid = np.linspace(0, unit, count)
    place = grid[random.integers(count // 10, count - count // 10)] / unit
    width, size = log_uniform(random, 2e-4, 0.02), log_uniform(random, 0.003, 0.5)
    beta, cost = random.uniform(0.7, 0.97), log_uniform(random, 0.05, 20)
    factor = pick(random, 1, log_uniform(random, 1e-8, 1e8))
    plain = Rough(beta, features, place, width, size, cost, unit, factor, chain)
    allowed = 1e-9 if is_discrete else 3e-3
    # The value holds the constant, whose rounding must stay below the error that is allowed.
    origin, constant = far_origin(random, unit), large_constant(random, 1e11 * allowed * factor)
    model = replace(plain, origin=origin, constant=constant)
    options: dict[str, Any] = {"grid": origin + grid} if is_discrete else {"domain": model.bounds()}

    def error() -> float:
        solution = dsolve.solve(model, method="vfi", choice=choice, **options)
        found = solution.value(x=origin + grid, z=z[:, None]) - constant / (1 - beta)
        # A continuous choice may stop at the very edge of a feature, so the search gets those too.
        edges = np.array(
            [place - width, place + width, 0.5 - 5 * width, 0.5 + 5 * width, 1 - place + width]
        )
        extra = [] if is_discrete else unit * np.append(edges + 1e-9, edges - 1e-9)
        finer = np.union1d(grid, extra)
        exact = search_everything(plain, finer, z, chain.P)[:, np.isin(finer, grid)]
        return float(np.abs(found - exact).max() / max(np.ptp(exact), np.abs(exact).max()))

    # A spline may admit that it missed a peak which is narrower than its cells.
    may_warn = not is_discrete and width < 2e-3 and bool({"spike", "bump"} & {*features})
    return Trial(f"{choice}, {count} points, {model}", error, allowed, may_warn=may_warn)
