from dataclasses import dataclass

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks

SHARE = {"capital": 0.36}


@dataclass(frozen=True)
class Notebook(models.BrockMirman):
    def output(self, k, z):
        return np.exp(z) * k ** SHARE["capital"]


@pytest.mark.parametrize("under", ["process", "law"])
@pytest.mark.filterwarnings("ignore:.*where the policy is extrapolated")
def test_paths_of_a_slow_economy_start_in_the_stationary_distribution(under):
    model = models.ConsumptionSavings(gamma=1.0, r=0.0416, law=shocks.AR1(rho=0.6, sigma=0.16))
    solution = dsolve.solve(model, "rouwenhorst", n=7)
    first = [solution.simulate(1, seed=seed, under=under)["a"][0] for seed in range(150)]
    # A separate endogenous-grid solution has a mean of 31.7.
    assert abs(np.mean(first) - 31.7) < 3 * np.std(first) / np.sqrt(150)


@pytest.mark.filterwarnings("ignore:The conditions hold exactly")
def test_a_solution_keeps_its_equations(monkeypatch):
    solution = dsolve.solve(Notebook())
    monkeypatch.setitem(SHARE, "capital", 0.3)
    assert abs(solution.welfare_cost().frame["cost"]).max() < 1e-10
    assert solution.evaluate(k=0.2, z=0.0)["y"] == pytest.approx(0.2**0.36)
    with pytest.raises(dsolve.InputError, match="same model"):
        solution.welfare_cost(dsolve.solve(Notebook(), "gauss-hermite"))
    with pytest.warns(dsolve.DsolveWarning, match="has changed since"):
        dsolve.monte_carlo(solution, replications=2)


def test_a_response_relative_to_zero_stays_in_levels():
    solution = dsolve.solve(models.ConsumptionSavings())
    with pytest.warns(
        dsolve.DsolveWarning, match="path of a, a_next touches zero|path of a touches"
    ):
        relative = solution.impulse_response("z", relative=True)
    assert np.isfinite(relative.to_numpy()).all()
    assert relative["a"].equals(solution.impulse_response("z")["a"])
    assert relative["income"][0] == pytest.approx(np.expm1(0.1))
