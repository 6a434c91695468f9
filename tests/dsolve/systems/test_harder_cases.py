"""Models that need a solver's second way, or that have no exact route to a statistic."""

import dataclasses

import numpy as np
import pytest
from random_problems.families import FAMILIES
from random_problems.trial import RIGHT, judge
from reference_models import Hansen, Saver

import dsolve
from dsolve import models, shocks

HANSEN = Hansen()
SAVER = Saver()
LAW = shocks.AR1(rho=0.8, sigma=0.1)


@dataclasses.dataclass(frozen=True)
class Tracker(models.ChoiceModel):
    """Linear-quadratic, with an option that changes nothing else."""

    beta: float = 0.9
    law: shocks.Law = LAW

    def reward(self, k, k_next, z):
        return -((k - z) ** 2) - (k_next - k) ** 2

    def bounds(self):
        return -np.inf, np.inf


class TrackerWithOption(Tracker):
    discrete_choices = {"wave": (0, 1)}

    def reward(self, k, k_next, z, wave):
        return super().reward(k, k_next, z) + wave * z


def test_first_order_conditions_that_miss_a_better_peak_are_refused():
    trial = FAMILIES["rough, several choices"](np.random.default_rng(89))
    with pytest.raises(dsolve.ModelError, match="is better"):
        trial.error()


def test_where_newtons_method_fails_the_risk_is_raised_in_steps():
    assert judge(FAMILIES["log-linear"](np.random.default_rng(1386)))[0] == RIGHT


def test_a_simulated_response_agrees_with_the_exact_one():
    exact = dsolve.solve(Tracker(), "rouwenhorst", n=5)
    options = dsolve.solve(TrackerWithOption(), "rouwenhorst", n=5, domain=(-1, 1))
    found, right = (one.impulse_response("z", periods=8) for one in (options, exact))
    assert found["k"].to_numpy() == pytest.approx(right["k"].to_numpy(), abs=2e-3)
    assert options.moments().loc["k", "sd"] == pytest.approx(exact.moments().loc["k", "sd"], 2e-3)
    assert options.plot().axes


def test_a_warm_start_follows_a_change_in_the_law():
    model = dataclasses.replace(HANSEN, law=shocks.AR1(rho=0.949, sigma=1.01 * HANSEN.law.sigma))
    warm, cold = dsolve.solve(model, start=dsolve.solve(HANSEN)), dsolve.solve(model)
    assert not warm.convergence.fallbacks
    assert warm.moments().loc["k", "sd"] == pytest.approx(cold.moments().loc["k", "sd"], rel=1e-7)


def test_a_life_starts_from_the_domain_of_another():
    start = dsolve.solve(SAVER, "rouwenhorst", n=3)
    warm, cold = (dsolve.solve(SAVER, "rouwenhorst", n=4, start=one) for one in (start, None))
    assert warm.moments().loc["a", "mean"] == pytest.approx(cold.moments().loc["a", "mean"], 1e-4)


def test_the_welfare_cost_of_first_order_is_small_and_positive():
    cost = dsolve.solve(HANSEN, method="perturbation").welfare_cost(periods=2000).frame["cost"]
    assert (cost > 0).all() and (cost < 1e-3).all()


@pytest.mark.parametrize("model", [HANSEN, models.Growth()], ids=["conditions", "one state"])
def test_an_accurate_policy_passes_the_test_of_den_haan_and_marcet(model):
    tails = dsolve.solve(model).den_haan_marcet(under="process", periods=1000, replications=100)
    mean, error, if_exact = tails.frame.loc["statistic"]
    assert abs(mean - if_exact) < 3 * error
