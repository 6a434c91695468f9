"""Every model by every solver with every shock process."""

from functools import cache

import numpy as np
import pytest
from example_models import DIVIDEND_VAR, Firm

import dsolve
from dsolve import models, shocks

pytestmark = pytest.mark.filterwarnings("ignore:.*chain:dsolve.DsolveWarning")

MODELS = {
    "growth": models.Growth(gamma=2),
    "christiano-eichenbaum": models.ChristianoEichenbaum(),
    "taylor-uhlig": models.TaylorUhlig(),
    "brock-mirman": models.BrockMirman(),
    "lucas-ar1": models.LucasTree(),
    "lucas-var": models.LucasTree(law=DIVIDEND_VAR),
    "consumption-savings": models.ConsumptionSavings(),
    "firm": Firm(),
}
METHODS = ["collocation", "vfi", "gmm"]
DISCRETIZERS = [
    "tauchen",
    "tauchen(width=floden)",
    "tauchen-hussey",
    "adda-cooper",
    "rouwenhorst",
    "mm",
    "farmer-toda",
    "auto",
    "gauss-hermite",
]
# The largest Euler error, or the mean one for GMM. Bounds that bind leave kinks.
SMOOTH = {"collocation": 1e-9, "vfi": 1e-6, "gmm": 1e-5}
KINKED = {
    "consumption-savings": {"collocation": 3e-3, "vfi": 3e-3, "gmm": 3e-4},
    "firm": {"collocation": 3e-5, "vfi": 1e-5, "gmm": 1e-5},
}


@cache
def reference(name, discretizer):
    solution = dsolve.solve(MODELS[name], discretizer)
    return solution, solution.simulate(300, seed=1)


def rule_along(solution, path):
    model = solution.model
    state = {name: path[name].to_numpy() for name in (*model.state_names, *model.shock_names)}
    name = f"{model.state_names[0]}_next" if model.state_names else model.price_name
    return solution.evaluate(**state)[name]


@pytest.mark.filterwarnings("ignore:.*outside the domain:dsolve.DsolveWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discretizer", DISCRETIZERS)
@pytest.mark.parametrize("name", MODELS)
def test_every_combination_is_accurate(name, discretizer, method):
    solution = dsolve.solve(MODELS[name], discretizer, method=method)
    errors, tolerance = solution.euler_errors(), KINKED.get(name, SMOOTH)[method]
    assert (errors.mean if method == "gmm" else errors.max) < tolerance
    assert errors.share_outside < (0.01 if method == "gmm" else 1e-9)

    # The solvers agree with each other far more closely than any chain does with the benchmark.
    by_collocation, path = reference(name, discretizer)
    rule = rule_along(solution, path)
    size = np.abs(rule).mean()
    assert np.abs(rule - rule_along(by_collocation, path)).mean() < 10 * tolerance * size
    benchmark = rule_along(reference(name, "gauss-hermite")[0], path)
    assert np.abs(rule - benchmark).mean() < 0.12 * size


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discretizer", ["farmer-toda", "gauss-hermite"])
@pytest.mark.parametrize(
    "law",
    [
        shocks.AR(coefficients=[1.2, -0.3], sigma=0.01),
        shocks.StochasticVolatility(
            rho=0.9, log_variance_mean=-9, log_variance_rho=0.9, log_variance_sigma=0.2
        ),
        shocks.MixtureAR1(rho=0.9, weights=[0.9, 0.1], means=[0.002, -0.018], sigmas=[0.01, 0.03]),
    ],
    ids=lambda law: type(law).__name__,
)
def test_other_laws_plug_in(law, discretizer, method):
    growth = dsolve.solve(models.Growth(gamma=2, law=law), discretizer, method=method)
    assert growth.euler_errors(periods=3000).mean < 1e-6
    assert growth.euler_errors(under="law", periods=3000).mean < 1e-4
    tree = dsolve.solve(models.LucasTree(beta=0.9, law=law), discretizer, method=method)
    assert tree.euler_errors(periods=3000).mean < 1e-5
