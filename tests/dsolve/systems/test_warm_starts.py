"""`start=` for general models saves work, and changes no answer."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks
from dsolve._equilibrium.projection import step

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
ARUOBA = runpy.run_path(str(EXAMPLES / "aruoba.py"))["Aruoba"]()
RISKY = dataclasses.replace(ARUOBA, tau=10.0, law=shocks.AR1(rho=0.95, sigma=0.03))


def _gap(first, second):
    paths = [solution.simulate(200, seed=0) for solution in (first, second)]
    return max(np.abs(paths[0][n] / paths[1][n] - 1).max() for n in ("c", "labour"))


@pytest.fixture
def sweeps(monkeypatch):
    """The number of states in each pass of the iteration."""
    counts, solve = [], step.solve_periods

    def counted(setting, table, points, guess, looks_back):
        counts.append(len(guess))
        return solve(setting, table, points, guess, looks_back)

    monkeypatch.setattr(step, "solve_periods", counted)
    return counts


@pytest.mark.parametrize("method", ["collocation", "gmm"])
@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_a_warm_start_gives_the_same_rule_for_less_work(discretizer, method, sweeps):
    start, model = (
        dsolve.solve(RISKY, discretizer, method=method),
        dataclasses.replace(RISKY, tau=10.001),
    )
    sweeps.clear()
    cold, work = dsolve.solve(model, discretizer, method=method), sum(sweeps)
    sweeps.clear()
    warm = dsolve.solve(model, discretizer, method=method, start=start)
    assert sum(sweeps) < 0.8 * work
    assert _gap(warm, cold) < 1e-8


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ARUOBA, {"degree": 1}),
        (ARUOBA, {"method": "perturbation"}),
        (ARUOBA, {"discretizer": "tauchen", "n": 3}),
        (dataclasses.replace(ARUOBA, beta=0.8, law=shocks.AR1(rho=0.0, sigma=0.001)), {}),
        (dataclasses.replace(ARUOBA, beta=0.999, law=shocks.AR1(rho=0.5, sigma=0.001)), {}),
        (models.MultiCountry(countries=1), {}),
        (models.Growth(), {}),
    ],
)
@pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")
def test_a_poor_start_costs_no_accuracy(model, options):
    warm = dsolve.solve(RISKY, start=dsolve.solve(model, **options))
    assert warm.convergence.between_nodes < 1e-9
    assert _gap(warm, dsolve.solve(RISKY)) < 1e-8


def test_a_sweep_keeps_its_accuracy_and_its_region_follows_the_economy():
    solution = None
    for beta, sigma in zip(np.linspace(0.95, 0.99, 9), np.linspace(0.002, 0.03, 9), strict=True):
        model = dataclasses.replace(ARUOBA, beta=beta, law=shocks.AR1(rho=0.9, sigma=sigma))
        solution = dsolve.solve(model, start=solution)
    cold = dsolve.solve(model)
    assert _gap(solution, cold) < 1e-9
    assert solution.domain["k"] == pytest.approx(cold.domain["k"], rel=1e-3)
