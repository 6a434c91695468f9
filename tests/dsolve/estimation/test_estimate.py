import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.datasets import macrodata
from statsmodels.sandbox.regression.gmm import GMM

import dsolve
from dsolve import ConvergenceError, DsolveWarning, InputError

ESTIMATORS = ["one-step", "two-step", "iterated", "cue"]
START = {"beta": 1.0, "gamma": 1.0}


def _us_data():
    """Next quarter's consumption growth and real bill return, with lags of both as instruments."""
    frame = macrodata.load_pandas().data
    growth = (frame.realcons / frame["pop"]).pct_change() + 1
    returns = (1 + frame.tbilrate.shift() / 400) / (frame.cpi.pct_change() + 1)
    lags = [series.shift(lag) for lag in (1, 2) for series in (growth, returns)]
    table = pd.concat([growth, returns, 0 * growth + 1, *lags], axis=1).dropna().to_numpy()
    return table[:, 0], table[:, 1], table[:, 2:]


US = _us_data()


def euler(theta, data):
    growth, returns, instruments = data
    return (theta[0] * growth ** -theta[1] * returns - 1)[:, None] * instruments


class Peer(GMM):
    """statsmodels' GMM. Its minimiser and its differences stop short of six digits, so it gets
    a root finder on the first-order condition and a complex-step derivative."""

    def momcond(self, params):
        return euler(params, US)

    def gradient_momcond(self, params, **_):
        steps = 1e-30j * np.eye(2)
        return np.transpose([self.momcond(params + h).mean(0).imag / 1e-30 for h in steps])

    def fitgmm(self, start, weights, **_):
        def slope(x):
            return self.gradient_momcond(x).T @ weights @ self.momcond_mean(x)

        return optimize.root(slope, start, tol=1e-13).x


def peer():
    model = Peer(US[0], US[1], US[2], k_moms=5, k_params=2)
    model.epsilon_iter = 1e-10
    return model


@pytest.mark.parametrize("lags", [None, 4])
@pytest.mark.parametrize(
    ("estimator", "steps"), [("one-step", 1), ("two-step", 2), ("iterated", 300)]
)
def test_agrees_with_statsmodels_on_real_data(estimator, steps, lags):
    first = US[2].T @ US[2] / len(US[2])
    expected = peer().fit(
        np.ones(2),
        maxiter=steps,
        inv_weights=first,
        weights_method="hac" if lags else "cov",
        wargs={"centered": False, "maxlag": lags},
        has_optimal_weights=steps > 1,
    )
    hac = {"hac": "bartlett", "bandwidth": lags + 1} if lags else {}
    fit = dsolve.estimate(euler, US, START, estimator=estimator, weight=np.linalg.inv(first), **hac)
    np.testing.assert_allclose(fit.params, expected.params, rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors, expected.bse, rtol=1e-6)
    if steps > 1:
        np.testing.assert_allclose([fit.j_stat, fit.j_p_value], expected.jtest()[:2], rtol=1e-6)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("lags", [0, 3])
def test_cue_is_the_minimum_of_its_objective(center, lags):
    def objective(theta):
        g = euler(theta, US)
        u = g - center * g.mean(0)
        distance = np.abs(np.subtract.outer(*[np.arange(len(g))] * 2))
        spread = u.T @ np.maximum(1 - distance / (lags + 1), 0) @ u
        return g.sum(0) @ np.linalg.solve(spread, g.sum(0))

    hac = {"hac": "bartlett", "bandwidth": lags + 1} if lags else {}
    fit = dsolve.estimate(euler, US, START, estimator="cue", center=center, **hac)
    assert fit.j_stat == pytest.approx(objective(fit.params.to_numpy()), rel=1e-7)
    for step in 0.002 * np.linalg.cholesky(fit.cov).T:
        up, down = (objective(fit.params.to_numpy() + s) - fit.j_stat for s in (step, -step))
        assert min(up, down) > 0 and abs(up - down) < 0.1 * up
    assert fit.s_test(fit.params).statistic == pytest.approx(fit.j_stat)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@given(st.lists(st.integers(-9, 9), min_size=7, max_size=7), st.floats(0.2, 2.0), st.floats(-5, 20))
def test_neither_units_nor_the_start_matter(estimator, powers, beta, gamma):
    units, sizes = 10.0 ** np.array(powers[:2]), 10.0 ** np.array(powers[2:])
    fit = dsolve.estimate(
        lambda theta, data: euler(theta / units, data) * sizes,
        US,
        units * [beta, gamma],
        estimator=estimator,
    )
    plain = dsolve.estimate(euler, US, START, estimator=estimator)
    np.testing.assert_allclose(fit.params / units, plain.params, rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors / units, plain.std_errors, rtol=1e-6)
    assert fit.j_stat == pytest.approx(plain.j_stat, rel=1e-6)


@pytest.fixture(scope="module")
def linear():
    rng = np.random.default_rng(0)
    z = np.column_stack([np.ones(400), rng.normal(size=(400, 3))])
    error = rng.normal(size=400) * (1 + z[:, 1] ** 2) ** 0.5
    x = np.column_stack([np.ones(400), z[:, 1:].sum(1) + error])
    return x @ [1.0, 2.0] + error, x, z


def iv(theta, data):
    y, x, z = data
    return z * (y - x @ theta)[:, None]


def test_two_stage_least_squares_with_whites_errors(linear):
    y, x, z = linear
    fit = dsolve.estimate(iv, linear, [0, 0], estimator="one-step", weight=np.linalg.inv(z.T @ z))
    bread = np.linalg.pinv(z @ np.linalg.pinv(z) @ x)
    np.testing.assert_allclose(fit.params, bread @ y, rtol=1e-10)
    np.testing.assert_allclose(fit.cov, (bread * (y - x @ bread @ y) ** 2) @ bread.T, rtol=1e-8)
    # In a linear model one efficient step from here is the two-step estimator.
    second = dsolve.estimate(iv, linear, [0, 0], estimator="two-step", weight=fit.weight)
    assert fit.j_stat == pytest.approx(second.j_stat)


@pytest.mark.parametrize(("level", "spread"), [(0, 1), (1e6, 1), (0, 1e-9), (1e9, 1e8)])
def test_mean_and_variance_at_any_level(level, spread):
    x = level + spread * stats.zscore(np.random.default_rng(1).gamma(2, size=200))
    fit = dsolve.estimate(
        lambda t, x: np.column_stack([x - t["mu"], (x - t["mu"]) ** 2 - t["var"]]),
        x,
        {"mu": 0, "var": 1},
    )
    assert fit.params["mu"] == pytest.approx(level, abs=1e-7 * spread)
    assert fit.params["var"] == pytest.approx(spread**2, rel=1e-7)
    assert fit.std_errors["mu"] == pytest.approx(spread / 200**0.5, rel=1e-6)
    assert (fit.j_stat, fit.j_df) == (0, 0) and np.isnan(fit.j_p_value)


@pytest.mark.parametrize("estimator", ["iterated", "cue"])
def test_a_binding_bound_gives_the_restricted_estimate(linear, estimator):
    def guarded(theta, data):
        assert theta["b"] <= 1.9
        return iv(theta, data)

    options = {"estimator": estimator, "bounds": {"b": (None, 1.9), "a": (0, 5)}}
    with pytest.warns(DsolveWarning, match="b is at its bound"):
        fit = dsolve.estimate(guarded, linear, {"a": 0, "b": 0}, **options)
    fixed = dsolve.estimate(lambda t, d: iv([t[0], 1.9], d), linear, [0], estimator=estimator)
    np.testing.assert_allclose(fit.params, [fixed.params.iloc[0], 1.9], rtol=1e-7)
    assert fit.j_stat == pytest.approx(fixed.j_stat)


def test_a_step_outside_the_functions_domain_is_taken_back():
    import math

    x = np.random.default_rng(0).normal(-8, 1, 100)
    fit = dsolve.estimate(lambda theta, x: x - math.log(theta["s"]), x, {"s": 1.0})
    assert fit.params["s"] == pytest.approx(np.exp(x.mean()), rel=1e-9)


def test_data_with_no_noise_give_the_exact_parameters(linear):
    _, x, z = linear
    fit = dsolve.estimate(iv, (x @ [0.0, 2.0], x, z[:, :2]), [1, 0])
    np.testing.assert_allclose(fit.params, [0, 2], atol=1e-12)


@pytest.mark.filterwarnings("ignore:condition 1 is the same in every observation")
def test_a_condition_with_no_variance_gives_the_delta_method(linear):
    y = linear[0]
    fit = dsolve.estimate(lambda t, y: np.c_[y - t[0], 0 * y + t[1] - np.exp(t[0])], y, [0, 0])
    assert fit.params.iloc[1] == pytest.approx(np.exp(y.mean()))
    assert fit.std_errors.iloc[1] == pytest.approx(np.exp(y.mean()) * y.std() / 20)


@pytest.mark.parametrize("estimator", ["iterated", "cue"])
def test_nearly_collinear_instruments_lose_no_digits(linear, estimator):
    y, x, z = linear
    mixed = z @ (np.ones((4, 4)) + 3e-6 * np.eye(4))
    fit, plain = (dsolve.estimate(iv, (y, x, w), [0, 0], estimator=estimator) for w in (mixed, z))
    np.testing.assert_allclose(fit.params, plain.params, rtol=1e-7)
    np.testing.assert_allclose(fit.std_errors, plain.std_errors, rtol=1e-6)
    assert fit.j_stat == pytest.approx(plain.j_stat, rel=1e-6)


@pytest.mark.parametrize("start", [(1, 1), (0.5, 0.3), (10, 5)])
def test_a_distant_start_reaches_the_same_gamma_law(start):
    def moments(theta, x):
        a, s = theta
        return np.c_[x - a * s, x**2 - a * (a + 1) * s**2, x**0.5 * (x - (a + 0.5) * s)]

    x = np.random.default_rng(0).gamma(3, 2, 500)
    far, near = (dsolve.estimate(moments, x, first) for first in (start, (3, 2)))
    np.testing.assert_allclose(far.params, near.params, rtol=1e-7)


def test_wald_tests(linear):
    fit = dsolve.estimate(iv, linear, {"a": 0, "b": 0})
    (a, b), cov = fit.params, fit.cov.to_numpy()
    edge = fit.intervals(0.9).loc["b", "upper"]
    assert fit.wald_test({"b": edge}).p_value == pytest.approx(0.1)
    gaps = np.array([a - 1, b - 2])
    joint = fit.wald_test({"b": 2, "a": 1})
    assert joint[:2] == (pytest.approx(gaps @ np.linalg.solve(cov, gaps)), 2)
    product = fit.wald_test(lambda theta: theta["a"] * theta["b"] - 2)
    assert product.statistic == pytest.approx((a * b - 2) ** 2 / ([b, a] @ cov @ [b, a]))
    with pytest.raises(InputError, match="follows from"):
        fit.wald_test(lambda theta: [theta["a"] - 1, 2 * theta["a"] - 2])


def test_s_test_is_anderson_rubin_and_minimises_over_the_rest(linear):
    fit = dsolve.estimate(iv, linear, {"a": 0, "b": 0})

    def statistic(a):  # T R**2 from regressing ones on the conditions.
        g = iv(np.array([a, 2.1]), linear)
        return np.sum(g @ np.linalg.lstsq(g, np.ones(len(g)), rcond=None)[0])

    assert fit.s_test({"a": 1, "b": 2.1})[:2] == (pytest.approx(statistic(1)), 4)
    lowest = optimize.minimize_scalar(statistic, (0.9, 1.1)).fun
    assert fit.s_test({"b": 2.1})[:2] == (pytest.approx(lowest), 3)


def test_theta_reads_as_an_array_and_by_name():
    def moments(theta, frame):
        a, b = theta
        assert (a, b) == (theta["a"], theta[1]) == tuple(dict(**theta).values())
        assert type(2 * theta) is np.ndarray
        return frame - theta

    frame = pd.DataFrame({"x": [1.0, 2, 6], "y": [0.0, 5, 1]})
    fit = dsolve.estimate(moments, frame, {"a": 0, "b": 0})
    assert fit.params.to_dict() == pytest.approx({"a": 3, "b": 2})
    assert list(fit.moment_means.index) == ["x", "y"]
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_summary_reads_well():
    text = str(dsolve.estimate(euler, US, START, hac="parzen"))
    assert max(map(len, text.splitlines())) <= 80
    assert all(word in text for word in ("Iterated", "gamma", "3 df", "parzen"))


X = np.random.default_rng(0).normal(size=50)
AB = {"a": 0.5, "b": 1.0}


def two(theta, x):
    return np.column_stack([x - theta[0], x**2 - theta[1]])


@pytest.mark.parametrize(
    ("moments", "data", "options", "message"),
    [
        (lambda t, x: x - t[0] - t[1], X, {}, "Too few conditions: 1 for 2"),
        (lambda t, x: two(t, x)[:, [0, 1, 0]], X, {}, "singular.*condition 2"),
        (lambda t, x: two(t, x).T, X, {}, "not transposed"),
        (lambda t, x: two(t, x).mean(0), X, {}, "Too few conditions"),
        (lambda t, x: None, X, {}, "returned NoneType"),
        (lambda t, x: two([t[0] + t[1], 1], x), X, {}, "do not tell apart a, b"),
        (lambda t, x: two([t[0], 1], x), X, {}, "do not change with b"),
        (lambda t, x: x - t["c"], X, {}, "Unknown parameter 'c'"),
        (two, np.where(np.arange(50) == 7, np.nan, X), {}, "observation 7.*have missing values"),
        (two, X, {"weight": np.ones((2, 2))}, "singular"),
        (two, X, {"weight": np.eye(3)}, "2 x 2"),
        (two, X, {"weight": [[1, 0.5], [0, 1]]}, "not symmetric"),
        (two, X, {"estimator": "twostep"}, "Did you mean 'two-step'"),
        (two, X, {"hac": "barlett"}, "Did you mean 'bartlett'"),
        (two, X, {"bandwidth": 3}, "needs a kernel"),
        (two, X, {"hac": "parzen", "bandwidth": -1}, "positive"),
        (two, X, {"bounds": {"a": (1, 2)}}, "outside its bounds"),
        (two, X, {"bounds": {"a": (2, 1)}}, "low below high"),
        (two, X, {"start": {"a": np.nan}}, "finite number"),
        (two, X, {"start": None}, "needs a start"),
    ],
)
def test_faults_are_named(moments, data, options, message):
    with pytest.raises(InputError, match=message):
        dsolve.estimate(moments, data, **{"start": AB, **options})


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("form", [np.square, np.exp])
def test_conditions_with_no_root_are_never_reported_as_solved(estimator, form):
    with pytest.raises((ConvergenceError, InputError), match="no minimum|not identified"):
        dsolve.estimate(lambda t, x: x**2 + form(t[0]), X, [1.0], estimator=estimator)
