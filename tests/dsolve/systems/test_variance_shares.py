"""Variance decompositions, correlations, a file's innovations, and moments beside a unit root."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mod_files import read

import dsolve
from dsolve import models, shocks

FOLDER = Path(__file__).parents[2] / "dynare"
DYNARE = json.loads((FOLDER / "third_order.json").read_text())["order1"]
NAMES = list(DYNARE["sd"])
SHOCKS = "shocks; var e; stderr 0.1; end;"


def perturbed(text, order=1):
    return dsolve.solve(read(text), method="perturbation", order=order)


def wandering(text, order=1):
    with pytest.warns(dsolve.DsolveWarning, match="unit root"):
        return perturbed(text, order)


@pytest.fixture(scope="module")
def linear():
    return dsolve.solve(models.from_dynare(FOLDER / "third_order.mod"), method="perturbation")


@pytest.mark.parametrize("horizon", [None, 1, 4, 16])
def test_the_shares_are_dynares(linear, horizon):
    shares = linear.variance_decomposition(horizon).frame
    theirs = DYNARE["variance_decomposition_percent"]
    theirs = theirs["unconditional" if horizon is None else f"horizon_{horizon}"]
    assert list(shares) == DYNARE["shock_order"]
    np.testing.assert_allclose(100 * shares.loc[NAMES], list(theirs.values()), atol=1e-8)


def test_the_correlations_are_dynares(linear):
    theirs = DYNARE["correlation_of_y_at_t_with_variable_at_t_plus_j"]
    found = [linear.correlations(NAMES, lag).loc["y"] for lag in theirs["j"]]
    np.testing.assert_allclose(np.transpose(found), [theirs[name] for name in NAMES], atol=1e-10)


@pytest.mark.parametrize(
    "how",
    [
        {"method": "perturbation", "order": 3},
        {"discretizer": "rouwenhorst", "n": 5},
        {"discretizer": "gauss-hermite"},
    ],
)
def test_a_nearly_linear_model_has_the_linear_shares_and_correlations(how):
    model = models.ChristianoEichenbaum(
        law=shocks.VAR(A=np.diag([0.9, 0.8]), cov=np.diag([1e-6, 1e-4]))
    )
    linear, other = dsolve.solve(model, method="perturbation"), dsolve.solve(model, **how)
    for horizon in (None, 3):
        found, expected = (one.variance_decomposition(horizon).frame for one in (other, linear))
        np.testing.assert_allclose(found, expected.loc[found.index], atol=0.003)
    for options in ({"lag": -3}, {"lag": 2, "log": True, "filter": "hp"}):
        found, expected = (one.correlations(["y", "c"], **options).frame for one in (other, linear))
        np.testing.assert_allclose(found, expected, atol=0.003)


def test_a_chain_has_the_powers_of_its_root():
    law = shocks.MarkovChain(states=[-0.1, 0.1], P=[[0.9, 0.1], [0.1, 0.9]])
    solution = dsolve.solve(models.BrockMirman(law=law))
    assert solution.correlations(["z"], 3).loc["z", "z"] == pytest.approx(0.8**3)
    assert solution.variance_decomposition().loc["c", "z"] == 1


def test_an_innovation_has_its_own_sign_and_may_move_several_shocks():
    text = """var y x z; varexo e u off; model; x = 0.5 * x(-1) - e + u;
    y = 0.3 * y(-1) + x + z + off; z = 0.7 * z(-1) + u; end;
    shocks; var e; stderr 0.1; var u; stderr 0.2; end;"""
    for solution in (perturbed(text), dsolve.solve(read(text))):
        assert solution.impulse_response("e")["y"][:2].tolist() == pytest.approx([-0.1, -0.08])
        assert solution.impulse_response("u")["y"][:2].tolist() == pytest.approx([0.4, 0.36])
        assert solution.variance_decomposition(1).loc["y"].tolist() == pytest.approx(
            [1 / 17, 16 / 17]
        )
    assert dsolve.plot_impulse_responses(solution, shocks="u").axes[0].get_title() == "y, after u"
    with pytest.raises(dsolve.InputError, match="off has no innovation"):
        solution.impulse_response("off")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-0.9, 0.9), st.integers(-8, 8), st.integers(1, 3))
def test_a_gap_between_two_trends_has_moments_in_any_units(rho, power, order):
    text = f"""var p w gap x; varexo e; model; x = {rho:.3f} * x(-1) + e;
    p = p(-1) + 1e{power} * x; w = w(-1) + 0.5 * (p(-1) / 1e{power} - w(-1)) + x + e;
    gap = w - p / 1e{power}; end;"""
    solution = wandering(text + SHOCKS, order)
    moments = solution.moments().frame
    assert moments.loc[["p", "w"]].isna().all(axis=None)
    assert moments["sd"]["gap"] == pytest.approx(0.1 / np.sqrt(0.75))
    shares = solution.variance_decomposition().frame["e"]
    assert shares["gap"] == 1
    assert np.isnan(shares["p"])


def test_a_trend_that_enters_at_second_order_takes_the_moments_away():
    text = "var p x y; varexo e; model; p = p(-1) + e; x = 0.5 * x(-1) + e + 0.1 * p(-1)^2;"
    text += "y = 0.5 * y(-1) + e^2; end;" + SHOCKS
    assert wandering(text).moments(["x"])["sd"]["x"] == pytest.approx(0.1 / np.sqrt(0.75))
    means = wandering(text, 2).moments(["x", "y"])["mean"]
    assert np.isnan(means["x"])
    assert means["y"] == pytest.approx(0.02)


def test_a_filter_removes_trends():
    text = "var x p q; varexo e; model; x = 0.6 * x(-1) + e; p = p(-1) + x; q = q(-1) + p; end;"
    solution = wandering(text + SHOCKS)
    sds = solution.business_cycle(["p", "q"], filter="difference")["sd %"]
    assert sds["p"] == pytest.approx(12.5)
    assert np.isnan(sds["q"])
    z = np.exp(1j * np.pi * (np.arange(4096) + 0.5) / 4096)
    gain = 1 - 1 / (1 + 1600 * np.abs(1 - z) ** 4)
    exact = [
        10 * np.sqrt(np.mean(np.abs(gain / (1 - 0.6 * z) / (1 - z) ** d) ** 2)) for d in (1, 2)
    ]
    assert solution.business_cycle(["p", "q"], filter="hp")["sd %"].tolist() == pytest.approx(
        exact, 1e-5
    )


def test_a_files_threshold_for_stable_roots_is_used():
    text = "var d; varexo e; model; d = 1.01 * d(-1) + e; end;" + SHOCKS
    with pytest.raises(dsolve.ModelError, match="no stable solution"):
        perturbed(text)
    solution = wandering(text + "stoch_simul(qz_criterium=1.02);")
    assert solution.impulse_response("e")["d"][1] == pytest.approx(0.101)


@pytest.mark.parametrize("gap", ["0.1 + 0.2 - 0.3", "1e-13", "1e-10"])
def test_a_slope_that_is_all_but_zero_sets_no_scale(gap):
    text = """var y b c; varexo e; model; y = 0.5 * y(+1) + 0.2 * b(+1) + e;
    b = 0.5 * b(+1) + 0.2 * y(-1); c = 0.5 * c(+1) + 0.2 * b + 0.2 * b(-1) + ({}) * y; end;"""
    found, exact = (perturbed(text.format(slope) + SHOCKS).moments()["sd"] for slope in (gap, 0))
    np.testing.assert_allclose(found, exact, 1e-8)


def test_a_state_that_only_rounding_moves_has_its_slopes():
    text = """var y b; varexo e; model; y = 0.5 * y(+1) + b(-1) + e;
    b = 0.8 * b(-1) + (0.1 + 0.2 - 0.3) * y; end;"""
    found = perturbed(text + SHOCKS).evaluate(b_lag1=1.0, e=0.0)["y"]
    assert found == pytest.approx(1 / 0.6, rel=1e-12)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.1, 0.9), st.floats(0.1, 3))
def test_a_state_whose_pushes_cancel_has_no_variance(rho, weight):
    text = f"""var x y gap; varexo e; model; x = {rho} * x(-1) + e + 0 * y(+1);
    y = {rho} * y(-1) + {weight} * e; gap = 0.5 * gap(-1) + {weight} * x(-1) - y(-1); end;"""
    assert perturbed(text + SHOCKS).moments()["sd"]["gap"] < 1e-7


def test_states_whose_effects_cancel_keep_their_digits_at_first_order():
    """Net worth n = 70 k - b is all that matters, and is an AR(1)."""
    text = """var b k n q; varexo e; model; n = 70 * k - b; q = 0.9 * q(+1) + k + k^2;
    70 * k - b = 0.2 * (70 * k(-1) - b(-1)) + e; k = 200 * (70 * k(-1) - b(-1)); end;"""
    solution = perturbed(text + "shocks; var e; stderr 0.001; end;")
    assert solution.moments()["sd"]["k"] == pytest.approx(0.2 / np.sqrt(0.96), rel=1e-7)
    assert solution.convergence.residual < 1e-11
    with pytest.warns(dsolve.DsolveWarning, match="b and k all but cancel"):
        perturbed(text + SHOCKS.replace("0.1", "0.001"), 2)


def test_a_lognormal_has_its_mean_beside_a_unit_root():
    text = "var g p; varexo e; model; log(g) = 0.6 * log(g(-1)) + e; p = g * p(-1); end;"
    solution = wandering(text + "initval; g = 1; p = 1; end; shocks; var e = 0.0064; end;", 2)
    assert solution.moments(["g"])["mean"]["g"] == pytest.approx(1.005, rel=1e-12)


def test_complex_roots_that_are_hard_to_sort():
    text = """var y dp dw p w; varexo e; model(linear);
    dp = 0.99 * dp(+1) + 0.005 * (w - p + y); dw = 0.99 * dw(+1) + 0.03 * (3 * y - w + p);
    dp = p - p(-1); dw = w - w(-1); y = -p + e; end;"""
    assert perturbed(text + SHOCKS).moments()["sd"]["y"] == pytest.approx(0.09944430610772, 1e-9)


def test_a_steady_value_that_is_zero_but_for_rounding():
    text = """var y b w; varexo e; model; y = 0.5 * y(-1) + 0.2 * y(+1) + b + 1 + e;
    b = 0.5 * b(-1) + 0.2 * w(+1); w = 0.3 * w(+1) + 0.1 * b + 0.01 * (y - 1 / 0.3); end;
    steady_state_model; y = 1 / 0.3; b = 0.1 + 0.2 - 0.3; w = 0; end;"""
    assert perturbed(text + SHOCKS).moments()["sd"]["y"] == pytest.approx(0.13697931450254, 1e-9)


@pytest.mark.parametrize("power", [1, 2])
def test_a_whole_power_that_is_a_parameter_has_derivatives_at_zero(power):
    text = f"var y x; varexo e; parameters a; a = {power}; model; x = 0.5 * x(-1) + e;"
    solution = perturbed(text + "y = 0.5 * y(-1) + x^a; end;" + SHOCKS, 3)
    assert solution.evaluate(y_lag1=0.0, x=0.3)["y"] == pytest.approx(0.3**power)


def test_an_outcome_with_no_value_has_no_moments():
    class Logged(models.Growth):
        def outcomes(self, k):
            return {"bad": np.log(-k), "twice": 2 * k}

    with pytest.warns(dsolve.DsolveWarning, match="bad has no value"):
        moments = dsolve.solve(Logged(), method="perturbation").moments().frame
    assert moments.loc["bad"].isna().all()
    assert moments["sd"]["twice"] == pytest.approx(2 * moments["sd"]["k"])


def test_bad_arguments_are_named(linear):
    with pytest.raises(dsolve.InputError, match="lag must be"):
        linear.correlations(lag=0.5)
    with pytest.raises(dsolve.InputError, match="horizon"):
        linear.variance_decomposition(0)
