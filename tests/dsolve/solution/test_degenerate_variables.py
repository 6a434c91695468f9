"""Statistics of variables that are constant, near zero, or at a bound."""

from dataclasses import dataclass

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks


@dataclass(frozen=True)
class Economy(models.ChoiceModel):
    """Brock and Mirman's, which saves the share 0.3 beta of its output."""

    beta: float = 0.96
    law: shocks.Law = shocks.AR1(rho=0.9, sigma=0.02)

    def outcomes(self, k, k_next, z):
        y = np.exp(z) * k**0.3
        return {
            "y": y,
            "c": y - k_next,
            "gap": k_next / y - 0.3 * self.beta,
            "unused": y - (y - k_next) - k_next,
            "small": 1e-9 * z,
            "bonus": 1e-12 + np.maximum(z, 0),
            "rate": 0.005 + z / 20,
        }

    def reward(self, k, k_next, z):
        return np.log(self.outcomes(k, k_next, z)["c"])

    def bounds(self):
        return 0.0, np.inf


@pytest.fixture(scope="module", params=["collocation", "perturbation"])
def solution(request):
    return dsolve.solve(Economy(), "gauss-hermite", method=request.param)


def test_rounding_is_given_no_moments(solution):
    table = solution.moments().frame
    assert (table.loc[["gap", "unused"], ["mean", "sd"]] == 0).all(axis=None)
    assert table.loc[["gap", "unused"], ["skewness", "autocorrelation"]].isna().all(axis=None)
    assert table.loc["small", "sd"] == pytest.approx(1e-9 * 0.02 / 0.19**0.5, rel=1e-4, abs=0)


def test_a_variable_near_zero_is_not_logged(solution):
    table = solution.business_cycle().frame
    assert list(table.index[table["scale"] == "log"]) == ["y", "k", "c"]
    assert table.loc["rate", "sd %"] == pytest.approx(100 * 0.001 / 0.19**0.5 / 0.005, rel=1e-4)


def test_the_reference_is_among_the_variables_listed(solution):
    table = solution.business_cycle(["z", "rate"]).frame
    assert list(table.index) == ["z", "rate"] and table.loc["rate", "z(t)"] == pytest.approx(1)
    assert "y(t)" in solution.business_cycle(["c", "y"]).frame


@pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")
def test_a_bound_that_should_not_bind_is_an_euler_error():
    """A narrow chain hides most of the risk, so the household stays at its limit too often."""
    model = models.ConsumptionSavings(law=shocks.AR1(rho=0.0, sigma=0.2))
    solution = dsolve.solve(model, "tauchen(width=0.5)", n=3)
    errors = solution.euler_errors(under="law")
    frame = errors.frame
    now = solution.evaluate(a=frame["a"], z=frame["z"])
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    later = solution.evaluate(a=now["a_next"][:, None], z=0.2 * nodes)["c"]
    ratio = (later / now["c"][:, None]) ** -model.gamma @ weights / weights.sum()
    gain, is_held = model.beta * (1 + model.r) * ratio - 1, now["a_next"] == now["a_next"].min()
    assert is_held.sum() > 20 and gain[is_held].max() > 0.005
    np.testing.assert_allclose(
        frame["error"][is_held], (gain / (1 + gain))[is_held].clip(0), atol=2e-3
    )
