"""The growth model with hours of Aruoba et al., on 9 shock states."""

import runpy
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dsolve
from benchmarks.outside import ask
from benchmarks.timing import Row, medians, require
from dsolve import models, shocks

MODEL = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/aruoba.py"))["Aruoba"]()


def rows(arguments: Namespace) -> Iterator[Row]:
    """Against dolo, and against the same technology and shocks with no hours."""
    solve = partial(dsolve.solve, discretizer="rouwenhorst", n=9)
    plain = models.Growth(alpha=MODEL.alpha, beta=MODEL.beta, delta=MODEL.delta, law=MODEL.law)
    ours, without = medians(partial(solve, MODEL), partial(solve, plain))
    yield Row("growth with hours; with none", ours, without, 0.333)
    if not arguments.dolo:
        return
    solution, chain = solve(MODEL), shocks.discretize(MODEL.law, "rouwenhorst", n=9)
    assert isinstance(chain, shocks.MarkovChain)
    steady, k = solution.steady_state, np.linspace(20, 26.5, 23)
    rest = {"k": float(steady["k"]), "n": float(steady["labour"])}
    dolo = ask(arguments, "dolo", "dolo_hours", states=chain.states, P=chain.P, k=k, rest=rest)

    def at(k: Any) -> Any:
        found = solution.evaluate(k=k, z=chain.states)
        return np.array([found["k_next"], found["labour"]])

    now = at(k)
    require(np.allclose(dolo["now"], now, 1e-5, 0), "dolo's rule")
    errors = (
        _euler_error(chain, k, now, at(now[0].ravel())),
        _euler_error(chain, k, np.array(dolo["now"]), np.array(dolo["later"])),
    )
    require(errors[0] <= errors[1], "dolo's Euler error is the lower one")
    yield Row("growth with hours; dolo", ours, dolo["seconds"], 50, errors=errors)


def _euler_error(chain: shocks.MarkovChain, k: Any, now: Any, later: Any) -> float:
    """`now` holds next period's capital and hours at `k`, and `later` the same at that capital."""

    def marginal_utility_and_return(k: Any, k_next: Any, hours: Any) -> tuple[Any, Any]:
        found = MODEL.outcomes(k, k_next, hours, chain.states)
        bundle = found["c"] ** MODEL.theta * (1 - hours) ** (1 - MODEL.theta)
        gross_return = 1 - MODEL.delta + MODEL.alpha * found["y"] / k
        return bundle ** (1 - MODEL.tau) / found["c"], gross_return

    today = marginal_utility_and_return(k, *now)[0]
    worth = np.multiply(*marginal_utility_and_return(now[0].ravel(), *later))
    expected = np.einsum("jn,njk->jk", chain.P, worth.reshape(-1, *today.shape))
    return float(np.abs(MODEL.beta * expected / today - 1).max())
