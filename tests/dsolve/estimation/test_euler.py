from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import dsolve
from dsolve import DsolveWarning, InputError, ModelError, models, shocks
from dsolve.cli import main


@pytest.fixture(scope="module")
def economy():
    return dsolve.solve(models.ChristianoEichenbaum(), "mm", n=5).simulate(2000, seed=0)


@pytest.fixture(scope="module")
def markets():
    rng = np.random.default_rng(0)
    news = rng.normal(size=(301, 3))
    growth = np.exp(0.005 + 0.01 * (news[1:, 0] + 0.8 * news[:-1, 0]))
    returns = growth[:, None] ** 2 / 0.98 * (1 + 0.01 * news[1:, 1:])
    return pd.DataFrame({"dc": growth, "stocks": returns[:, 0], "bonds": returns[:, 1]})


COLUMNS = {"consumption_growth": "dc", "returns": ["stocks", "bonds"]}


def test_the_default_is_the_root_of_equation_17(economy):
    model = models.ChristianoEichenbaum()
    fit = dsolve.estimate(dsolve.euler_moments(model), economy)
    # The equations are linear in beta and alpha beta.
    c, ratio = economy["c"].to_numpy(), (economy["y"] / economy["k"]).to_numpy()
    x = c[:-1] / c[1:] * np.array([ratio[1:], np.full(1999, 1 - model.delta)])
    z = np.array([np.ones(1999), ratio[:-1]])
    product, beta = np.linalg.solve(z @ x.T, z.sum(axis=1))
    np.testing.assert_allclose(fit.params[["alpha", "beta"]], [product / beta, beta], rtol=1e-8)
    assert fit.observations == 1999
    assert "delta=0.0183, gamma=1" in " ".join(str(fit).split())


@pytest.mark.parametrize("estimator", ["iterated", "cue"])
def test_hansen_singleton_equals_the_conditions_written_out(markets, estimator):
    def written_out(theta, frame):
        now, returns = frame.to_numpy(), frame[["stocks", "bonds"]].to_numpy()
        errors = theta["beta"] * now[2:, :1] ** -theta["gamma"] * returns[2:] - 1
        z = np.column_stack([np.ones(298), now[1:-1], now[:-2]])
        return np.column_stack([errors[:, [0]] * z, errors[:, [1]] * z])

    moments = dsolve.euler_moments(models.LucasTree(), lags=2, columns=COLUMNS)
    theta = {"gamma": 3.0, "beta": 0.9}
    np.testing.assert_allclose(moments(theta, markets), written_out(theta, markets), atol=1e-14)
    fit = dsolve.estimate(moments, markets, estimator=estimator, hac="bartlett")
    plain = dsolve.estimate(written_out, markets, theta, estimator=estimator, hac="bartlett")
    np.testing.assert_allclose(fit.params, plain.params[["beta", "gamma"]], rtol=1e-7)
    np.testing.assert_allclose(fit.std_errors, plain.std_errors[["beta", "gamma"]], rtol=1e-6)
    assert fit.moment_means.index[-1] == "residual[bonds] * returns[bonds](t-1)"


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (models.Growth(gamma=2.0), {"parameters": ["gamma", "beta"], "lags": 2}),
        (models.TaylorUhlig(), {}),
        (models.ConsumptionSavings(beta=0.93), {}),
        (models.ConsumptionSavings(beta=0.93), {"parameters": "gamma", "instruments": ["c"]}),
        (models.LucasTree(), {}),
        (models.LucasTree(law=shocks.VAR(A=np.eye(2) / 2, cov=np.diag([4e-4, 1e-3]))), {}),
    ],
)
def test_each_models_parameters_are_recovered_from_a_long_sample(model, options):
    data = dsolve.solve(model, "rouwenhorst", n=5).simulate(100_000, seed=0)
    fit = dsolve.estimate(dsolve.euler_moments(model, **options), data)
    truth = {name: getattr(model, name) for name in fit.params.index}
    assert fit.wald_test(truth).p_value > 0.001 and fit.s_test(truth).p_value > 0.001
    assert (fit.std_errors < 0.05 * fit.params).all()


def test_brock_mirman_is_exact_and_says_so():
    model = models.BrockMirman()
    data = dsolve.solve(model, "rouwenhorst", n=5).simulate(100, seed=0)
    with pytest.warns(DsolveWarning, match="zero in every period"):
        fit = dsolve.estimate(dsolve.euler_moments(model), data, {"beta": 0.5})
    assert fit.params["beta"] == pytest.approx(model.beta, abs=1e-8)
    with pytest.raises(InputError, match="do not tell apart|singular"):
        moments = dsolve.euler_moments(model, parameters=["alpha", "beta"], instruments="k")
        dsolve.estimate(moments, data)


@dataclass(frozen=True)
class Consol(models.PricingModel):
    rho: float = 0.8
    sigma: float = 0.01
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.01)

    euler_parameters = ("rho", "sigma")

    def kernel(self, x):
        return 0.9 * np.exp(x)

    def payoff(self, price_next):
        return 1 + price_next

    def euler_residual(self, x, x_next):
        news = x_next - self.rho * x
        return {"slope": news * x, "size": (news if news > 0 else -news) - self.sigma}


def test_a_users_model_with_several_residuals_and_a_branch():
    x = np.random.default_rng(0).normal(size=200)
    fit = dsolve.estimate(dsolve.euler_moments(Consol()), {"x": x})
    rho = x[1:] @ x[:-1] / (x[:-1] @ x[:-1])
    np.testing.assert_allclose(fit.params, [rho, np.abs(x[1:] - rho * x[:-1]).mean()], rtol=1e-8)


def test_an_inadmissible_estimate_is_flagged(markets):
    moments = dsolve.euler_moments(models.LucasTree(), columns=COLUMNS)
    with pytest.warns(DsolveWarning, match="gamma = -.* is inadmissible"):
        dsolve.estimate(moments, markets.assign(dc=1 / markets["dc"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame - 1, "gross rate"),
        (lambda frame: frame.drop(columns="dc"), "no column 'dc'"),
        (lambda frame: frame.mask(frame == frame["bonds"][9]), "index 9, column 'bonds'.*gap"),
        (lambda frame: frame.set_axis(pd.date_range("2000", periods=150).repeat(2)), "repeats"),
        (lambda frame: frame.assign(bonds=frame["stocks"]), "singular.*bonds"),
        (lambda frame: frame[:1], "too short"),
        (lambda frame: frame.to_numpy(), "DataFrame"),
    ],
)
def test_faults_in_the_data_are_named(markets, change, message):
    with pytest.raises(InputError, match=message):
        dsolve.estimate(dsolve.euler_moments(models.LucasTree(), columns=COLUMNS), change(markets))


def test_faults_in_the_request_are_named(economy):
    model = models.ChristianoEichenbaum()
    with pytest.raises(InputError, match="Did you mean 'alpha'"):
        dsolve.euler_moments(model, parameters=["alfa", "beta"])
    with pytest.raises(InputError, match="does not change with g_bar"):
        dsolve.euler_moments(model, parameters=["g_bar"])
    with pytest.raises(InputError, match="Too few conditions"):
        dsolve.estimate(dsolve.euler_moments(model, instruments=[]), economy)
    with pytest.raises(InputError, match="nor all of c to derive"):
        dsolve.estimate(dsolve.euler_moments(model), economy.drop(columns="c"))
    with pytest.raises(ModelError, match="declares no Euler conditions"):
        dsolve.euler_moments(type("Bare", (Consol,), {"euler_residual": None})())


def test_the_command_gives_the_functions_numbers_from_any_start(markets, tmp_path, capsys):
    data, out = tmp_path / "data.csv", tmp_path / "fit.csv"
    markets.rename(columns=str.upper).to_csv(data, sep=";", decimal=",", encoding="utf-16")
    expected = dsolve.estimate(dsolve.euler_moments(models.LucasTree(), columns=COLUMNS), markets)
    command = ["estimate", "lucas-tree", str(data), "--column", "consumption_growth=dc"]
    command += ["--column", "returns=stocks,bonds", "--bound", "beta=0:", "--quiet"]
    for start in ("gamma=0", "gamma=30", "beta=0.2"):
        assert main([*command, "--start", start, "--out", str(out)]) == 0
        written = pd.read_csv(out, index_col="parameter")
        np.testing.assert_allclose(written["estimate"], expected.params, rtol=1e-8)
        np.testing.assert_allclose(written["j_stat"], expected.j_stat, rtol=1e-7)
    assert str(expected) in capsys.readouterr().out
    before = data.read_bytes()
    assert main([*command, "--out", str(data)]) == 1
    assert "write over the data" in capsys.readouterr().err and data.read_bytes() == before
