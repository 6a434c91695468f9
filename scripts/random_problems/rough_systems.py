"""Rough rewards with a control or a second state, against quantecon's search of every choice."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import quantecon
from scipy import sparse

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant

FEATURES = ("bump", "kink", "fixed cost", "state kink")
# The largest error in the value, over its size. The search on a grid is itself a little off.
ALLOWED = {"discrete": 1e-8, "continuous": 1e-2, "collocation": 1e-2}


@dataclass(frozen=True)
class Stock:
    """A concave reward in s = (x - origin) / unit, from 0 to 1, to which one `feature` is added."""

    feature: str
    place: float
    size: float
    cost: float
    unit: float
    origin: float

    @property
    def ends(self) -> tuple[float, float]:
        return self.origin, self.origin + self.unit

    def plain(self, x: Any) -> Any:
        return (x - self.origin) / self.unit

    def reward(self, x: Any, x_next: Any, target: Any) -> Any:
        s, s_next = self.plain(x), self.plain(x_next)
        total = -((s - target) ** 2) - self.cost * (s_next - s) ** 2
        if self.feature == "bump":
            return total + self.size * np.exp(-(((s_next - self.place) / 0.15) ** 2))
        if self.feature == "kink":
            return total - self.size * np.maximum(s - s_next, 0.0)
        if self.feature == "fixed cost":
            return total - np.where(x_next != x, 0.2 * self.size, 0.0)
        if self.feature == "state kink":
            return total - self.size * abs(s - self.place)
        return total


@dataclass(frozen=True)
class TwoStocks(models.ChoiceModel):
    beta: float
    first: Stock
    second: Stock
    link: float
    factor: float
    law: shocks.Law
    constant: float = 0.0

    def reward(self, x: Any, x_next: Any, y: Any, y_next: Any, z: Any) -> Any:
        own = self.first.reward(x, x_next, z) + self.second.reward(y, y_next, 1 - z)
        gap = self.first.plain(x) - self.second.plain(y)
        return self.factor * (own - self.link * gap**2) + self.constant

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"x_next": self.first.ends, "y_next": self.second.ends}

    def table(self, states: list[np.ndarray], choices: list[np.ndarray], z: np.ndarray) -> Any:
        return self.reward(states[0], choices[0], states[1], choices[1], z)


@dataclass(frozen=True)
class StockAndEffort(models.ChoiceModel):
    """Effort u, from 0 to 1, earns z (s + s') u - u**2 / 2, less a `charge` above a threshold."""

    beta: float
    first: Stock
    charge: str
    threshold: float
    size: float
    factor: float
    law: shocks.Law
    constant: float = 0.0

    control_names = ("u",)

    def reward(self, x: Any, x_next: Any, u: Any, z: Any) -> Any:
        earned = z * (self.first.plain(x) + self.first.plain(x_next)) * u - u**2 / 2
        if self.charge == "fixed":
            earned = earned - np.where(u > self.threshold, 0.2 * self.size, 0.0)
        elif self.charge != "none":
            slope = self.size if self.charge == "tax" else -self.size
            earned = earned - slope * np.maximum(u - self.threshold, 0.0)
        return self.factor * (self.first.reward(x, x_next, z) + 0.3 * earned) + self.constant

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"x_next": self.first.ends, "u": (0, 1)}

    def table(self, states: list[np.ndarray], choices: list[np.ndarray], z: np.ndarray) -> Any:
        """The best effort is the peak of one of the two parabolas, or else an end of one."""
        wage = z * (self.first.plain(states[0]) + self.first.plain(choices[0]))
        slope = {"tax": self.size, "subsidy": -self.size}.get(self.charge, 0.0)
        efforts = np.clip(wage, 0, self.threshold), np.clip(wage - slope, self.threshold, 1)
        return np.maximum(*(self.reward(states[0], choices[0], u, z) for u in efforts))


def search_everything(
    model: TwoStocks | StockAndEffort, points: list[np.ndarray], z: np.ndarray, P: np.ndarray
) -> np.ndarray:
    """The value function (shocks, points)."""
    count = len(points[0])
    rewards = model.table([x[:, None] for x in points], points, z[:, None, None])
    state, action = np.divmod(np.arange(rewards.size), count)
    moves = sparse.kron(P, sparse.identity(count), format="csr")[state // count * count + action]
    program = quantecon.markov.DiscreteDP(rewards.ravel(), moves, model.beta, state, action)
    return program.solve("policy_iteration").v.reshape(len(z), count)


def random_stock(random: np.random.Generator, feature: str) -> Stock:
    size, cost = log_uniform(random, 0.01, 0.5), log_uniform(random, 0.05, 2)
    unit = pick(random, 1, log_uniform(random, 1e-4, 1e5))
    return Stock(
        feature, pick(random, 0.2, 0.4, 0.6, 0.8), size, cost, unit, far_origin(random, unit)
    )


def draw(random: np.random.Generator) -> Trial:
    way = pick(random, "discrete", "discrete", "continuous", "continuous", "collocation")
    z, beta = random.uniform(0.1, 0.9, random.integers(1, 3)), random.uniform(0.7, 0.95)
    chain, factor = random_chain(random, z), pick(random, 1, log_uniform(random, 1e-8, 1e8))
    model: TwoStocks | StockAndEffort
    if random.random() < 0.5:
        first = random_stock(random, pick(random, *FEATURES))
        second = random_stock(random, pick(random, "none", *FEATURES))
        model = TwoStocks(beta, first, second, random.uniform(0, 1), factor, chain)
        sizes = random.integers(5, 25, 2) if way == "discrete" else (41, 41)
        grid = {"x": np.linspace(*first.ends, sizes[0])}
        grid["y"] = np.linspace(*second.ends, sizes[1])
    else:
        first = random_stock(random, pick(random, "none", *FEATURES))
        charge, threshold = pick(random, "fixed", "tax", "subsidy", "none"), random.uniform(0, 0.8)
        size = log_uniform(random, 0.03, 0.5)
        model = StockAndEffort(beta, first, charge, threshold, size, factor, chain)
        count = int(random.integers(10, 200)) if way == "discrete" else 601
        grid = {"x": np.linspace(*first.ends, count)}
    options: dict[str, Any] = {"method": "vfi", "choice": way, "grid": grid}
    if way != "discrete":
        domain = {name: points[[0, -1]] for name, points in grid.items()}
        options = {"method": "vfi" if way == "continuous" else way, "domain": domain}
    # The value holds the constant, whose rounding must stay below the error that is allowed.
    shifted = replace(model, constant=large_constant(random, 1e11 * ALLOWED[way] * factor))

    def error() -> float:
        points = [axis.ravel() for axis in np.meshgrid(*grid.values(), indexing="ij")]
        states = dict(zip(grid, points, strict=True))
        found = dsolve.solve(shifted, **options).value(**states, z=z[:, None])
        found = found - shifted.constant / (1 - beta)
        exact = search_everything(model, points, z, chain.P)
        return float(np.abs(found - exact).max() / max(np.ptp(exact), np.abs(exact).max()))

    description = f"{way}, {[len(points) for points in grid.values()]} points, {shifted}"
    return Trial(description, error, ALLOWED[way], may_refuse=way == "collocation")
