import dataclasses

import numpy as np
import pytest
from example_models import DIVIDEND_VAR
from hypothesis import given
from hypothesis import strategies as st

import dsolve
from dsolve import models, shocks


def test_models_are_frozen_and_take_keywords_only():
    with pytest.raises(dataclasses.FrozenInstanceError):
        models.Growth().beta = 0.9
    with pytest.raises(TypeError):
        models.Growth(0.3)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (models.Growth, {"beta": 1.0}, "beta must be above 0 and below 1"),
        (models.Growth, {"beta": "high"}, "beta must be a number"),
        (models.Growth, {"alpha": float("nan")}, "alpha must be a number"),
        (models.Growth, {"delta": 1.5}, "delta must be from 0 to 1"),
        (models.Growth, {"law": DIVIDEND_VAR}, "1 shock.*law has 2"),
        (models.Growth, {"law": 0.9}, "law must be a law"),
        (models.ChristianoEichenbaum, {"g_bar": 2.0}, "unaffordable"),
        (models.ConsumptionSavings, {"r": 0.05}, "grow forever"),
        (models.ConsumptionSavings, {"borrowing_limit": -1}, "most that may be owed"),
        (models.LucasTree, {"beta": 0.999, "gamma": 0.5}, "no finite price"),
    ],
)
def test_bad_parameters_are_named(model, changes, message):
    with pytest.raises(dsolve.ModelError, match=message):
        model(**changes)


def test_tauchen_1990_table_1_is_the_closed_form():
    k, theta = np.meshgrid([0.14, 0.18, 0.22], [0.9, 1.0, 1.1], indexing="ij")
    printed = [[0.1475, 0.1639, 0.1802], [0.1602, 0.1780, 0.1958], [0.1712, 0.1902, 0.2092]]
    exact = models.BrockMirman(beta=0.95).closed_form(k=k, z=np.log(theta))["k_next"]
    np.testing.assert_allclose(exact, printed, atol=5e-5)


def test_capital_grid_spans_four_sds_of_the_linear_utility_rule():
    logs = np.log(models.TaylorUhlig().capital_grid(90))
    sd = 0.95 * 0.1 / np.sqrt(1 - 0.95**2) / (1 - 0.33)
    mean = (np.log(0.33 * 0.95 / 0.05) + 0.1**2 / 2) / (1 - 0.33)
    np.testing.assert_allclose(logs, mean + sd * np.linspace(-4, 4, 90))


def test_burnside_prices_at_the_mean():
    price = models.LucasTree().closed_form(x=0.018)["price_dividend"]
    assert price == pytest.approx(14.171459204811, abs=1e-11)
    x_c, x_d = DIVIDEND_VAR.stationary_mean
    price = models.LucasTree(law=DIVIDEND_VAR).closed_form(x_c=x_c, x_d=x_d)["price_dividend"]
    assert price == pytest.approx(12.743849929426, abs=1e-11)


@given(rho=st.floats(-0.9, 0.9), gamma=st.floats(0.5, 4), x=st.floats(-0.05, 0.08))
def test_burnside_series_solves_the_pricing_equation(rho, gamma, x):
    model = models.LucasTree(beta=0.9, gamma=gamma, law=shocks.AR1(rho=rho, sigma=0.01, mean=0.02))
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    x_next = 0.02 + rho * (x - 0.02) + 0.01 * nodes
    payoff = np.exp((1 - gamma) * x_next) * (1 + model.closed_form(x=x_next)["price_dividend"])
    expected = 0.9 * weights @ payoff / weights.sum()
    assert model.closed_form(x=x)["price_dividend"] == pytest.approx(expected, rel=1e-12)


def test_crra_marks_negative_consumption_as_infeasible():
    np.testing.assert_allclose(
        models.crra(np.array([-1.0, 1.0, np.e]), 1.0), [-np.inf, 0, 1], rtol=1e-15
    )
    assert models.crra(-1.0, 2.0) == -np.inf


@pytest.mark.parametrize("base", [models.Growth, models.TaylorUhlig, models.BrockMirman])
def test_a_subclass_can_change_output_and_depreciation(base):
    @dataclasses.dataclass(frozen=True)
    class Taxed(base):
        delta: float = 0.1

        def output(self, k, z):
            return 0.8 * super().output(k, z)

    model = Taxed(law=shocks.AR1(rho=0.9, sigma=0.01))
    k = (0.8 * model.alpha / (1 / model.beta - 0.9)) ** (1 / (1 - model.alpha))
    assert dsolve.solve(model, "rouwenhorst").steady_state["k"] == pytest.approx(k)
