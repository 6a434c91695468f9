"""`start=` keeps the domain and the nodes while they pass the checks, and says when it does not."""

import dataclasses

import numpy as np
import pytest
from reference_models import EXAMPLES, Hansen, Saver

import dsolve
from dsolve import models
from dsolve._equilibrium.form import form_of_system

HANSEN = Hansen()
SAVER = Saver()
CHAIN = {"discretizer": "rouwenhorst", "n": 3}
CASES = {
    "one state": (models.Growth(), {}),
    "kinks": (models.ConsumptionSavings(), CHAIN),
    "one state, vfi": (models.ConsumptionSavings(), CHAIN | {"method": "vfi"}),
    "conditions": (HANSEN, {}),
    "controls, vfi": (HANSEN, CHAIN | {"method": "vfi"}),
    "Dynare": (models.from_dynare(EXAMPLES / "rbc.mod"), {}),
    "life cycle": (SAVER, CHAIN),
}


def _moments(solution):
    return solution.moments().frame.loc[solution.model.state_names[0], ["mean", "sd"]].to_numpy()


@pytest.mark.parametrize("case", CASES)
def test_moments_are_smooth_in_a_parameter_and_agree_with_a_cold_solve(case):
    model, options = CASES[case]
    start, found = dsolve.solve(model, **options), []
    for step in range(1, 6):
        near = dataclasses.replace(model, beta=model.beta + 1e-6 * step)
        warm = dsolve.solve(near, start=start, **options)
        assert not warm.convergence.fallbacks
        assert all(np.array_equal(warm.grid[name], start.grid[name]) for name in start.grid)
        found.append(_moments(warm))
    changes = np.diff(found, axis=0)
    assert (np.ptp(changes, axis=0) < 0.02 * np.abs(changes).min(axis=0)).all()
    assert found[-1] == pytest.approx(_moments(dsolve.solve(near, **options)), rel=1e-4)


def test_nodes_that_no_longer_suit_are_chosen_anew_and_that_is_recorded():
    start, far = dsolve.solve(models.Growth()), models.Growth(beta=0.9)
    warm = dsolve.solve(far, start=start)
    assert "chosen anew" in warm.convergence.fallbacks[0]
    assert _moments(warm) == pytest.approx(_moments(dsolve.solve(far)), rel=1e-8)


@pytest.mark.parametrize("case", ["conditions", "Dynare"])
def test_new_parameters_are_only_data(case):
    model, _ = CASES[case]
    start = dsolve.solve(model)
    derived = form_of_system.cache_info().misses
    dsolve.solve(dataclasses.replace(model, beta=0.985, delta=0.03), start=start)
    assert form_of_system.cache_info().misses == derived


def test_straight_lines_in_place_of_polynomials_are_recorded():
    seasons = dsolve.shocks.MarkovChain(states=np.log([1.3, 1, 0.7]), P=np.roll(np.eye(3), 1, 1))
    solution = dsolve.solve(models.ConsumptionSavings(law=seasons))
    assert "Straight lines" in solution.convergence.fallbacks[0]
    assert "Straight lines" in repr(solution)
