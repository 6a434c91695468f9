"""Growth with hours, several capitals, log utility and full depreciation: shares are constant."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import Scale, numbered, random_scale

# The largest relative error in a choice.
ALLOWED = {"collocation": 1e-5, "gmm": 1e-4, "vfi": 1e-3}


@dataclass(frozen=True)
class Technology:
    """y = exp(z) n**(1 - sum of shares) prod k**share."""

    beta: float
    shares: tuple[float, ...]
    leisure: float
    scales: dict[str, Scale]
    factor: float
    rough: dict[str, float]
    law: shocks.Law

    shock_names = ("z",)

    @property
    def state_names(self) -> tuple[str, ...]:
        return numbered("k", len(self.shares))

    @property
    def guess(self) -> dict[str, float]:
        return {name: self.scales[name].own(value) for name, value in self.rough.items()}

    def plain(self, variables: Any, name: str) -> Any:
        return self.scales[name.removesuffix("_next")].plain(variables[name])

    def capitals(self, variables: Any, when: str = "") -> list[Any]:
        return [self.plain(variables, name + when) for name in self.state_names]

    def output(self, variables: Any, when: str = "") -> Any:
        pairs = zip(self.capitals(variables, when), self.shares, strict=True)
        work = self.plain(variables, "n" + when) ** (1 - sum(self.shares))
        return np.exp(variables["z" + when]) * work * math.prod(k**share for k, share in pairs)


@dataclass(frozen=True)
class Planner(Technology, models.ChoiceModel):  # type: ignore[misc]
    control_names = ("n",)

    def reward(self, **now: Any) -> Any:
        c = self.output(now) - sum(self.capitals(now, "_next"))
        return self.factor * (np.log(c) + self.leisure * np.log(1 - self.plain(now, "n")))

    def bounds(self) -> dict[str, tuple[float, float]]:
        capitals = {f"{name}_next": self.scales[name].range(0, np.inf) for name in self.state_names}
        return capitals | {"n": self.scales["n"].range(0, 1)}


@dataclass(frozen=True)
class Market(Technology, models.EquilibriumModel):  # type: ignore[misc]
    control_names = ("n", "c")

    def equations(self, **variables: Any) -> dict[str, Any]:
        c, c_next, n = (self.plain(variables, name) for name in ("c", "c_next", "n"))
        y, saved = self.output(variables), self.capitals(variables, "_next")
        later = self.beta * self.output(variables, "_next") / c_next
        conditions = {
            "resources": self.factor * (y - c - sum(saved)),
            "hours": self.leisure * c / (1 - n) - (1 - sum(self.shares)) * y / n,
        }
        for name, share, k in zip(self.state_names, self.shares, saved, strict=True):
            conditions[f"euler_{name}"] = 1 / c - share * later / k
        return conditions


def draw(random: np.random.Generator) -> Trial:
    method = pick(random, "collocation", "collocation", "gmm", "vfi")
    kind = Planner if method == "vfi" else pick(random, Planner, Market)
    count = pick(random, 1, 2) if method == "vfi" else pick(random, 1, 2, 3)
    total, beta = random.uniform(0.2, 0.8), random.uniform(0.8, 0.99)
    shares, leisure = total * random.dirichlet(np.full(count, 3)), log_uniform(random, 0.3, 5)
    level, sigma = pick(random, 0, random.normal()), log_uniform(random, 0.002, 0.08)
    law: shocks.Law = shocks.AR1(rho=random.uniform(-0.5, 0.97), sigma=sigma, mean=level)
    process = pick(random, "auto", "gauss-hermite", "rouwenhorst", "tauchen", "farmer-toda", "own")
    if process == "own":
        law, process = random_chain(random, random.normal(level, 2 * sigma, 3)), "auto"
    n = (1 - total) / (1 - total + leisure * (1 - beta * total))
    y = (np.exp(level) * n ** (1 - total) * np.prod((beta * shares) ** shares)) ** (1 / (1 - total))
    steady = dict(zip(numbered("k", count), beta * shares * y, strict=True)) | {"n": n}
    steady |= {"c": (1 - beta * total) * y} if kind is Market else {}
    scales = {name: random_scale(random, float(value)) for name, value in steady.items()}
    rough = {name: float(x * random.uniform(0.6, 1.1)) for name, x in steady.items()}
    rough = pick(random, rough, {}) if kind is Planner else rough
    factor = pick(random, 1, log_uniform(random, 1e-6, 1e6))
    model = kind(beta, tuple(shares.tolist()), leisure, scales, factor, rough, law)

    def error() -> float:
        path = dsolve.solve(model, process, method=method).simulate(500, seed=0)
        saved = np.array(model.capitals(path, "_next")) / model.output(path).to_numpy()
        ratios = np.vstack([saved / (beta * shares[:, None]), model.plain(path, "n") / n])
        return float(np.abs(ratios - 1).max())

    # In such units, a steady state need not be found with no guess at all.
    return Trial(f"{method}, {process}, {model}", error, ALLOWED[method], may_refuse=not rough)
