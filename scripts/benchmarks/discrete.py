"""Discrete choice, against the textbook loop and against quantecon."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

import dsolve
from benchmarks.timing import Row, medians, peak_bytes, require
from dsolve import models, shocks

ALPHA, BETA = 1 / 3, 0.95


def rows(_: Namespace) -> Iterator[Row]:
    """Both comparisons."""
    yield _aruoba_fernandez_villaverde()
    yield from _taylor_uhlig()


@numba.njit(cache=True)
def _textbook(grid: Any, productivity: Any, P: Any) -> Any:
    """Plain value iteration. Each search starts at the last choice and stops past the peak."""
    output = np.outer(productivity, grid**ALPHA)
    values, policy = np.zeros(output.shape), np.zeros(output.shape, np.int64)
    change = np.inf
    while change > 1e-7:
        future, change = P @ values, 0.0
        for shock in range(len(productivity)):
            choice = 0
            for point in range(len(grid)):
                best = -np.inf
                for trial in range(choice, len(grid)):
                    utility = (1 - BETA) * np.log(output[shock, point] - grid[trial])
                    value = utility + BETA * future[shock, trial]
                    if not value > best:
                        break
                    best, choice = value, trial
                change = max(change, abs(best - values[shock, point]))
                values[shock, point], policy[shock, point] = best, choice
    return policy


def _aruoba_fernandez_villaverde() -> Row:
    productivity = np.array([0.9792, 0.9896, 1, 1.0106, 1.0212])
    beside = np.array([0.0273, 0.0153, 0.0082, 0.0041])
    P = np.diag([0.9727, 0.9806, 0.9837, 0.9806, 0.9727])
    P += np.diag(beside, 1) + np.diag(beside[::-1], -1)
    P /= P.sum(axis=1, keepdims=True)
    steady = (ALPHA * BETA) ** (1 / (1 - ALPHA))
    grid = np.arange(0.5 * steady, 1.5 * steady, 1e-5)

    def ours() -> dsolve.Solution:
        chain = shocks.MarkovChain(states=np.log(productivity), P=P)
        model = models.BrockMirman(alpha=ALPHA, beta=BETA)
        return dsolve.solve(model, chain, method="vfi", grid=grid, choice="discrete")

    found = ours().evaluate(k=grid, z=np.log(productivity)[:, None])["k_next"]
    require(np.array_equal(found, grid[_textbook(grid, productivity, P)]), "the textbook policy")
    times = medians(ours, lambda: _textbook(grid, productivity, P))
    return Row("17,820 x 5 discrete; textbook loop", times[0], times[1], 40)


def _taylor_uhlig() -> Iterator[Row]:
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    model = models.TaylorUhlig()
    grid, chain = model.capital_grid(500), shocks.discretize(model.law, "rouwenhorst", n=9)

    def ours() -> dsolve.Solution:
        options: dict[str, Any] = {"method": "vfi", "grid": grid, "choice": "discrete"}
        return dsolve.solve(models.TaylorUhlig(), "rouwenhorst", n=9, **options)

    def theirs() -> Any:
        resources = np.exp(chain.states) * grid**model.alpha + grid
        node, point, choice = np.nonzero(resources[:, :, None] > grid)
        reward = (resources[node, point] - grid[choice]) ** (1 - model.gamma) / (1 - model.gamma)
        columns = (500 * np.arange(9) + choice[:, None]).ravel()
        moves = sparse.csr_matrix((chain.P[node].ravel(), columns, 9 * np.arange(len(node) + 1)))
        problem = DiscreteDP(reward, moves, model.beta, 500 * node + point, choice)
        return problem.solve("modified_policy_iteration", epsilon=1e-6).sigma.reshape(9, 500)

    found = ours().evaluate(k=grid, z=chain.states)["k_next"]
    require(np.array_equal(found, grid[theirs()]), "the policy of DiscreteDP")
    times = medians(ours, theirs)
    yield Row("500 x 9 discrete; DiscreteDP", times[0], times[1], 30)
    yield Row("  its peak memory", peak_bytes(ours), peak_bytes(theirs), 10, "B")
