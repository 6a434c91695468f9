"""Perturbation of order 3, and the moments of pruned solutions."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mod_files import read
from numpy.polynomial.hermite_e import hermegauss
from scipy.signal import lfilter

import dsolve
from dsolve import models, shocks

FOLDER = Path(__file__).parents[2] / "dynare"
DYNARE = json.loads((FOLDER / "third_order.json").read_text())


def third_order(model):
    return dsolve.solve(model, method="perturbation", order=3)


@pytest.fixture(scope="module")
def volatile():
    return third_order(models.from_dynare(FOLDER / "third_order.mod"))


@pytest.mark.parametrize("point", DYNARE["one_step"].values())
def test_the_polynomial_is_dynares(volatile, point):
    lags, e = point["lagged_states"], point["innovations"]
    v, g = 0.9 * lags["v"] + e["e_v"], 0.8 * lags["g"] + e["e_g"]
    found = volatile.evaluate(k_lag1=lags["k"], z_lag1=lags["z"], v=v, g=g, e_z=e["e_z"])
    assert {name: found[name] for name in point["order3"]} == pytest.approx(point["order3"], 1e-10)


def test_the_pruned_path_is_dynares_and_survives_saving(volatile, tmp_path):
    record = DYNARE["pruned_simulation_from_steady_state"]
    theirs = record["order3_periods_1_to_5"]
    volatile.save(tmp_path / "third.npz")
    for solution in (volatile, dsolve.load_solution(tmp_path / "third.npz")):
        given = {"v": theirs["v"], "g": theirs["g"], "e_z": record["innovations"]["e_z"]}
        path = solution.simulate(shocks=given)
        np.testing.assert_allclose(path[list(theirs)].T, list(theirs.values()), 1e-10, 1e-13)


def test_the_moments_are_dynares(volatile):
    frame = volatile.moments().frame
    # Dynare 5.3 leaves a term out of the autocorrelations. The next test has the exact ones.
    for ours, key, error in (
        ("mean", "mean", 1e-10),
        ("sd", "sd", 1e-10),
        ("autocorrelation", "autocorrelation_lag1", 2e-5),
    ):
        theirs = DYNARE[f"order3_pruned_theoretical_{key}"]
        assert frame[ours][list(theirs)].to_dict() == pytest.approx(theirs, abs=error)


def test_a_cubic_with_a_short_memory_has_the_autocovariances_of_quadrature():
    """Each y is a polynomial in four innovations, which a product rule integrates exactly."""
    text = """var x w y; varexo e; model;
    x = e + 0.5 * e(-1); w = 0.7 * x^2 + e(-1) * x;
    y = x + x * w(-1) + 0.4 * w(-1) + 0.2 * x^3 + 5 * e^2 * x(-1);
    end; shocks; var e = 0.01; end;"""
    nodes, weights = hermegauss(4)
    e = 0.1 * np.array(np.meshgrid(*[nodes] * 5))
    mass = np.prod(np.meshgrid(*[weights / weights.sum()] * 5), axis=0)

    def y(e, before, earlier):
        x, past = e + 0.5 * before, before + 0.5 * earlier
        w = 0.7 * past**2 + earlier * past
        return x + x * w + 0.4 * w + 0.2 * x**3 + 5 * e**2 * past

    mean = (mass * y(*e[:3])).sum()
    cov = [(mass * y(*e[:3]) * y(*e[lag : lag + 3])).sum() - mean**2 for lag in range(3)]
    solution = third_order(read(text))
    found = solution.moments(["y"]).frame.iloc[0]
    assert [found["mean"], found["sd"] ** 2] == pytest.approx([mean, cov[0]], rel=1e-12)
    for lag in (1, 2):
        ours = solution.correlations(["y"], lag).frame.iloc[0, 0]
        assert ours == pytest.approx(cov[lag] / cov[0], rel=1e-10)


@pytest.mark.filterwarnings("ignore:The sds in")
def test_stocks_of_every_order_have_the_moments_and_responses_of_a_long_sample():
    text = """var x w y; varexo e; model; x = 0.5 * x(-1) + e;
    w = 0.6 * w(-1) + 0.7 * x^2 + 0.3 * x * w(-1);
    y = 0.3 * y(-1) + x * w + 0.2 * x^3 + 0.5 * e^2 * x(-1) + x;
    end; shocks; var e; stderr 0.8; end;"""

    def sample(e):
        def stock(root, push):
            return lfilter([1], [1, -root], push)

        def lagged(series):
            return lfilter([0, 1], [1], series)

        w = stock(0.6, 0.7 * (x := stock(0.5, e)) ** 2)
        y = stock(0.3, x * w + 0.2 * x * x * x + 0.5 * e * e * lagged(x) + x)
        return w + stock(0.6, 0.3 * x * lagged(w)), y

    solution, stream = third_order(read(text)), np.random.default_rng(0)
    w, y = sample(0.8 * stream.normal(size=2_000_000))
    assert solution.moments(["w", "y"])["sd"].tolist() == pytest.approx([w.std(), y.std()], 0.015)
    simulated = np.corrcoef([w[:-1], y[:-1]], [w[1:], y[1:]])[:2, 2:]
    np.testing.assert_allclose(solution.correlations(["w", "y"], 1).frame, simulated, atol=0.01)
    e = 0.8 * stream.normal(size=(20_000, 4)) * [0, 1, 1, 1]
    e = np.vstack([e, -e])
    moved = np.subtract(sample(e + [1.6, 0, 0, 0]), sample(e)).mean(axis=1)
    ours = solution.impulse_response("e", periods=4, size=2)[["w", "y"]]
    np.testing.assert_allclose(ours.T, moved, rtol=0.015)


@dataclass(frozen=True)
class Claim(models.EquilibriumModel):
    """p = E exp(z') + beta E p', which is a sum of moment-generating functions."""

    law: shocks.Law
    beta: float = 0.0
    state_names, control_names, shock_names = (), ("p",), ("z",)
    guess = {"p": 1.0}

    def equations(self, p, p_next, z_next):
        return {"price": p - np.exp(z_next) - self.beta * p_next}


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-0.9, 0.9), st.floats(0, 0.9), st.floats(-1, 1))
def test_a_lognormal_sum_has_its_taylor_series(rho, beta, z):
    solution = third_order(Claim(shocks.AR1(rho=rho, sigma=0.3), beta))
    h = np.arange(1, 400)
    mean, variance = rho**h * z, 0.09 * (1 - rho ** (2 * h)) / (1 - rho**2)
    terms = 1 + mean + mean**2 / 2 + mean**3 / 6 + variance / 2 * (1 + mean)
    assert solution.evaluate(z=z)["p"] == pytest.approx(beta ** (h - 1) @ terms, rel=1e-11)


def test_skewed_innovations_count():
    values, chances = np.array([-0.27, 0.03]), np.array([0.1, 0.9])
    for law in (
        shocks.MixtureAR1(rho=0.0, weights=chances, means=values, sigmas=[1e-7, 1e-7]),
        shocks.MarkovChain(states=values, P=[chances, chances]),
    ):
        exact = 1 + chances @ (values**2 / 2 + values**3 / 6)
        assert third_order(Claim(law)).evaluate(z=0.03)["p"] == pytest.approx(exact, rel=1e-10)


def test_volatility_first_matters_at_third_order():
    law = shocks.StochasticVolatility(
        rho=0.5, log_variance_mean=-4.0, log_variance_rho=0.8, log_variance_sigma=0.1
    )
    second = dsolve.solve(Claim(law), method="perturbation", order=2)
    name = [name for name in second.simulate(2, seed=0) if name not in ("z", "p")][0]
    at = {"z": 0.0, name: np.array([-4.0, -3.0])}
    assert np.diff(second.evaluate(**at)["p"]) == 0
    assert np.diff(third_order(Claim(law)).evaluate(**at)["p"]) == pytest.approx(0.4 * np.exp(-4))


def test_each_order_is_nearer_to_the_global_solution():
    model = models.Growth(gamma=5.0)
    table = dsolve.compare(model, method="perturbation", order=[1, 2, 3]).frame
    errors = table["euler_law_max"].to_numpy()
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_the_log_of_an_exponential_is_linear():
    text = "var x y; varexo e; model; x = 0.6 * x(-1) + e; y = 3 * exp(x); end;"
    solution = third_order(read(text + "initval; y = 3; end; shocks; var e = 0.0064; end;"))
    found = solution.moments(["y"], log=True).frame.iloc[0]
    assert [found["mean"], found["sd"]] == pytest.approx([np.log(3), 0.1], rel=1e-12)
