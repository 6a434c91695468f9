"""A life of 60 years with 7 states of income, against HARK and against a compiled loop."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

import dsolve
from benchmarks import outside
from benchmarks.timing import Row, medians, require
from dsolve import models, shocks

_ASSETS, _TOP = 25 * np.linspace(0, 1, 400) ** 2, 150.0
_SIZES, _REFERENCE_SIZE = [100 * 2**doubling for doubling in range(8)], 100_000


@dataclass(frozen=True)
class Saver(models.LifeCycleModel):
    beta: float = 0.96
    gamma: float = 2.0
    r: float = 0.03
    ages: int = 60
    law: shocks.Law = shocks.AR1(rho=0.95, sigma=0.15)

    def income(self, z: Any, age: int) -> Any:
        return np.exp(z + 0.04 * age - 0.0007 * age**2) if age < 40 else 0.6

    def reward(self, a: float, a_next: float, z: float, age: int) -> float:
        return models.crra((1 + self.r) * a + self.income(z, age) - a_next, self.gamma)

    def bounds(self, a: float, z: float, age: int) -> tuple[float, float]:
        return 0.0, (1 + self.r) * a + self.income(z, age)


@numba.njit
def _endogenous_grid(
    beta: float, gamma: float, r: float, P: np.ndarray, income: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """Consumption by age, state and point of the grid."""
    c = np.empty((*income.shape, len(grid)))
    for state in range(len(P)):
        c[-1, state] = (1 + r) * grid + income[-1, state]
    for age in range(len(income) - 2, -1, -1):
        wanted = (beta * (1 + r) * P @ c[age + 1] ** -gamma) ** (-1 / gamma)
        for state in range(len(P)):
            cash = (1 + r) * grid + income[age, state]
            c[age, state] = np.minimum(np.interp(cash, wanted[state] + grid, wanted[state]), cash)
    return c


def rows(arguments: Namespace) -> Iterator[Row]:
    """Errors are the largest in consumption, over every age and state and 400 levels of assets."""
    model = Saver()
    chain = shocks.discretize(model.law, "rouwenhorst", n=7)
    z, ages = chain.states[:, 0], np.arange(model.ages)
    income = np.array([model.income(z, age) * np.ones(len(z)) for age in range(model.ages)])

    def grid_of(size: int) -> np.ndarray:
        return _TOP * np.linspace(0, 1, size) ** 3

    def loop(size: int) -> np.ndarray:
        return _endogenous_grid(model.beta, model.gamma, model.r, chain.P, income, grid_of(size))

    def by_loop(size: int) -> np.ndarray:
        grid = grid_of(size)
        return np.array([[np.interp(_ASSETS, grid, c) for c in table] for table in loop(size)])

    def ours() -> dsolve.Solution:
        return dsolve.solve(model, "rouwenhorst", n=7)

    exact = by_loop(_REFERENCE_SIZE)
    saved = ours().evaluate(a=_ASSETS, z=z[:, None], age=ages[:, None, None])["a_next"]
    error = np.abs(((1 + model.r) * _ASSETS + income[..., None] - saved) / exact - 1).max()
    require(error < 1e-4, f"consumption over the life is off by {error:.1e}")
    size = next(size for size in _SIZES if np.abs(by_loop(size) / exact - 1).max() <= error)
    seconds, by_hand = medians(ours, lambda: loop(size))
    print(f"  life cycle: error {error:.1e}; the loop needs {size:,} points")
    yield Row("life cycle, compiled endogenous grid", seconds, by_hand)
    if arguments.hark:
        numbers = {"beta": model.beta, "gamma": model.gamma, "r": model.r, "top": _TOP}
        tables = {"P": chain.P, "income": income, "a": _ASSETS, "c": exact}
        reply = outside.ask(arguments, "hark", "hark_life_cycle", error=error, **numbers, **tables)
        require(reply["error"] < 1e-3, f"HARK's consumption is off by {reply['error']:.1e}")
        print(f"  life cycle: HARK has the error {reply['error']:.1e} on {reply['size']:,} points")
        yield Row("life cycle, HARK", seconds, reply["seconds"], 5)
