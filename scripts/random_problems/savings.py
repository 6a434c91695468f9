"""Households with random incomes, limits, preferences and units, against endogenous grid points."""

from dataclasses import dataclass

import numpy as np

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick, random_chain
from random_problems.units import far_origin, large_constant

# The largest relative error in consumption. A binding limit puts kinks in what is approximated.
ALLOWED = {"vfi": 0.003, "collocation": 0.01, "gmm": 0.03}


@dataclass(frozen=True)
class Household(models.ChoiceModel):
    """The state `x` is `origin` plus assets times `sign`, so it is debt if that is -1."""

    beta: float
    gamma: float
    R: float
    limit: float
    sign: int
    factor: float
    constant: float
    law: shocks.Law
    origin: float

    def reward(self, x: float, x_next: float, y: float) -> float:
        consumption = y + self.sign * (self.R * (x - self.origin) - (x_next - self.origin))
        return self.factor * models.crra(consumption, self.gamma) + self.constant

    def bounds(self, x: float, y: float) -> tuple[float, float]:
        carried = self.origin + self.R * (x - self.origin)
        if self.sign == 1:
            return self.origin - self.limit, carried + y
        return carried - y, self.origin + self.limit


def endogenous_grid(
    beta: float, gamma: float, R: float, floor: float, y: np.ndarray, P: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Assets, and consumption at them by income (Carroll, 2006)."""
    above = np.append(0, np.geomspace(1e-9, 3000, 4000))
    cash = R * above + np.maximum(y + (R - 1) * floor, 1e-12)[:, None]
    c = cash.copy()
    for _ in range(20_000):
        wanted = (beta * R * P @ c**-gamma) ** (-1 / gamma)
        saved = np.array(
            [np.interp(m, w + above, above) for m, w in zip(cash, wanted, strict=True)]
        )
        c, before = cash - saved, c
        if np.abs(c / before - 1)[:, above < 300].max() < 1e-8:
            break
    return floor + above, c


def draw(random: np.random.Generator) -> Trial:
    y = np.exp(random.uniform(0.05, 0.7) * random.standard_normal(random.integers(2, 7)))
    y[0] *= pick(random, 1, 1, 1, 1, log_uniform(random, 1e-9, 0.1), 0)
    if len(y) > 2 and random.random() < 0.2:
        y[2] = y[1]
    beta, gamma = random.uniform(0.88, 0.98), pick(random, 1.0, 2.0, log_uniform(random, 0.5, 8))
    R = 1 + random.uniform(0.05, 0.85) * (1 / beta - 1)
    limit = pick(random, 0, 0, random.random(), random.random(), 1) * y.min() / (R - 1)
    unit, sign = pick(random, 1, log_uniform(random, 1e-3, 1e5)), pick(random, 1, 1, -1)
    chain = random_chain(random, unit * y)
    factor, constant = pick(random, 1, log_uniform(random, 1e-8, 1e8)), pick(random, 0, 0, -1, 1e6)
    constant = large_constant(random, 1e20 * factor * unit ** (1 - gamma)) or constant
    origin = far_origin(random, 10 * unit)
    model = Household(beta, gamma, R, unit * limit, sign, factor, constant, chain, origin)
    method = pick(random, "collocation", "collocation", "vfi", "vfi", "gmm")

    def error() -> float:
        path = dsolve.solve(model, method=method).simulate(2000, seed=0)
        assets, saved = (sign * (path[name].to_numpy() - origin) / unit for name in ("x", "x_next"))
        income = path["y"].to_numpy()
        states = path["state"] if "state" in path else np.abs(income - chain.states).argmin(axis=0)
        grid, table = endogenous_grid(beta, gamma, R, -limit, y, chain.P)
        exact = np.array(
            [np.interp(a, grid, table[i]) for a, i in zip(assets, states, strict=True)]
        )
        found = income / unit + R * assets - saved
        # Where next to nothing is consumed, the error is taken relative to a tenth of the mean.
        return float((np.abs(found - exact) / np.maximum(exact, 0.1 * exact.mean())).max())

    # With next to no income, marginal utility is too steep near the limit for one polynomial.
    is_too_steep = method == "gmm" and bool(y.min() - (R - 1) * limit < 1e-3 * y.mean())
    description = f"{method}, {model}, y={y.round(3)}"
    return Trial(description, error, ALLOWED[method], is_too_steep, is_too_steep)
