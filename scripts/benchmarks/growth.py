"""Christiano-Eichenbaum at 81 shock states: against numpy, dolo, a user's own model and itself."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import dsolve
from benchmarks.outside import ask
from benchmarks.timing import Row, medians, require
from dsolve import models, shocks

MODEL = models.ChristianoEichenbaum()
METHODS = ("collocation", "vfi")


@dataclass(frozen=True)
class OwnModel(models.ChoiceModel):
    """The same equations, as a user would type them."""

    alpha: float = 0.283
    beta: float = 0.986
    delta: float = 0.0183
    law: shocks.Law = MODEL.law

    def cash(self, k: Any, z: Any, g: Any) -> Any:
        """What is left to consume or to save."""
        return np.exp(z) * k**self.alpha + (1 - self.delta) * k - 0.594 * np.exp(g)

    def reward(self, k: Any, k_next: Any, z: Any, g: Any) -> Any:
        """Log utility."""
        return np.log(self.cash(k, z, g) - k_next)

    def bounds(self, k: Any, z: Any, g: Any) -> Any:
        """No debt, and no negative consumption."""
        return 0.0, self.cash(k, z, g)


def _solve(method: str, model: models.Model = MODEL, **options: Any) -> dsolve.Solution:
    return dsolve.solve(model, "mm", n=9, method=method, **options)


def rows(arguments: Namespace) -> Iterator[Row]:
    """Every comparison on this model."""
    exact = _solve("collocation")
    chain, k = exact.process, np.linspace(17, 24, 15)
    assert isinstance(chain, shocks.MarkovChain)
    state = {"k": k, "z": chain.states[:, [0]], "g": chain.states[:, [1]]}
    consumption = exact.evaluate(**state)["c"]
    for method in METHODS:
        for model in (MODEL, OwnModel()):
            found = _solve(method, model).evaluate(**state)["k_next"]
            require(np.allclose(found, exact.evaluate(**state)["k_next"], 1e-7, 0), method)
    require(np.allclose(_numpy_baseline(chain, k), consumption, 2e-4, 0), "numpy's rule")

    works = [partial(_solve, method, model) for model in (MODEL, OwnModel()) for method in METHODS]
    *times, baseline = medians(*works, partial(_numpy_baseline, chain, k), rounds=5)
    for method, built_in, own in zip(METHODS, times[:2], times[2:], strict=True):
        yield Row(f"81 states, {method}; plain numpy", built_in, baseline)
        yield Row(f"own model, {method}; built in", own, built_in, 0.5)
    if arguments.dolo:
        dolo = ask(arguments, "dolo", "dolo_growth", states=chain.states, P=chain.P, k=k)
        seconds, error = dolo["seconds"], dolo["euler_error"]
        require(np.allclose(dolo["consumption"], consumption, 1e-5, 0), "dolo's rule")
        # Value iteration needs more than its default nodes to be as exact as dolo here.
        for method, nodes, target in (("collocation", None, 1000), ("vfi", 72, 300)):
            solve = partial(_solve, method, nodes=nodes)
            largest = _euler_error(partial(_consumption, solve()), chain, k)
            require(largest <= error, f"dolo's Euler error, {error:.1e}, is below {largest:.1e}")
            yield Row(f"81 states, {method}; dolo", medians(solve)[0], seconds, target)
    for method, goal in (("collocation", None), ("vfi", 3)):
        require(np.isclose(_sweep(method, True), _sweep(method, False), 1e-7, 0), "the sweeps")
        warm, cold = medians(
            partial(_sweep, method, True), partial(_sweep, method, False), rounds=3
        )
        yield Row(f"100 warm starts, {method}; cold", warm, cold, goal)


def _sweep(method: str, warm: bool) -> float:
    solution = None
    for beta in np.linspace(0.985, 0.987, 100):
        model = models.ChristianoEichenbaum(beta=beta)
        solution = _solve(method, model, start=solution if warm else None)
    assert solution is not None
    return float(solution.evaluate(k=21.0, z=0.0, g=0.0)["c"])


def _cash(chain: shocks.MarkovChain, k: Any) -> Any:
    return OwnModel().cash(k, chain.states[:, [0]], chain.states[:, [1]])


def _gross_return(chain: shocks.MarkovChain, k: Any) -> Any:
    return MODEL.alpha * np.exp(chain.states[:, [0]]) * k ** (MODEL.alpha - 1) + 1 - MODEL.delta


def _numpy_baseline(chain: shocks.MarkovChain, k: Any) -> Any:
    """Endogenous grid points with linear interpolation: the quickest plain method, to 1e-5."""
    grid = np.geomspace(10, 33, 200)
    cash, gross_return = _cash(chain, grid), _gross_return(chain, grid)
    consumption, change = 0.06 * cash, np.inf
    while change > 1e-9:
        chosen = 1 / (MODEL.beta * chain.P @ (gross_return / consumption))
        saved = [np.interp(have, c + grid, grid) for have, c in zip(cash, chosen, strict=True)]
        change, consumption = np.abs(cash - saved - consumption).max(), cash - saved
    return np.array([np.interp(k, grid, row) for row in consumption])


def _consumption(solution: dsolve.Solution, k: Any) -> Any:
    states = solution.process.states
    return solution.evaluate(k=k, z=states[:, [0]], g=states[:, [1]])["c"]


def _euler_error(consumption: Any, chain: shocks.MarkovChain, k: Any) -> float:
    """The largest residual at `k` in every shock state, from a function k -> (states, points)."""
    now = consumption(k)
    k_next = (_cash(chain, k) - now).ravel()
    marginal = (_gross_return(chain, k_next) / consumption(k_next)).reshape(-1, *now.shape)
    return float(np.abs(MODEL.beta * now * np.einsum("jn,njk->jk", chain.P, marginal) - 1).max())
