"""The solvers against closed forms, published tables and separately written solutions."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from example_models import DIVIDEND_VAR, Tracker
from hypothesis import given
from hypothesis import strategies as st

import dsolve
from dsolve import models, shocks

METHODS = ["collocation", "vfi", "gmm"]


@given(alpha=st.floats(0.1, 0.8), beta=st.floats(0.5, 0.995), method=st.sampled_from(METHODS))
def test_brock_mirman_between_nodes(alpha, beta, method):
    model = models.BrockMirman(alpha=alpha, beta=beta)
    solution = dsolve.solve(model, "rouwenhorst", n=5, method=method)
    path = solution.simulate(50, seed=0)
    k, z = path["k"].to_numpy() * 1.001, path["z"].to_numpy() * 0.99
    exact = alpha * beta * np.exp(z) * k**alpha
    np.testing.assert_allclose(solution.evaluate(k=k, z=z)["k_next"], exact, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_brock_mirman_value_function(method):
    alpha, beta, rho = 0.33, 0.984, 0.979
    solution = dsolve.solve(models.BrockMirman(), "rouwenhorst", method=method)
    saved, k, z = alpha * beta, np.array([0.185, 0.19, 0.195]), np.array([-0.01, 0.003, 0.02])
    level = (np.log(1 - saved) + saved / (1 - saved) * np.log(saved)) / (1 - beta)
    exact = level + (alpha * np.log(k) + z / (1 - beta * rho)) / (1 - saved)
    np.testing.assert_allclose(solution.value(k=k, z=z), exact, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_linear_quadratic_rule_is_quantecons(discretizer, method):
    from quantecon import LQ

    A, B, R = np.diag([1, 0.8]), [[1], [0]], [[1, -1], [-1, 1]]
    _, F, _ = LQ([[2.0]], R, A, B, beta=0.95).stationary_values()
    x, z = np.array([-0.5, 0.1, 0.6]), np.array([-0.3, 0.9, 0.4])
    found = dsolve.solve(Tracker(), discretizer, method=method).evaluate(x=x, z=z)["x_next"]
    np.testing.assert_allclose(found, x - F[0, 0] * x - F[0, 1] * z, atol=1e-8)


def test_christiano_eichenbaum_benchmark_holds_under_the_true_law():
    model = models.ChristianoEichenbaum()
    for method in ("collocation", "vfi"):
        solution = dsolve.solve(model, "gauss-hermite", method=method)
        assert solution.euler_errors(under="law").max < 1e-7
    assert solution.steady_state["k"] == pytest.approx(20.4600, abs=5e-5)


def test_euler_errors_match_a_hand_written_residual():
    with pytest.warns(dsolve.DsolveWarning, match="Euler error"):
        solution = dsolve.solve(models.Growth(gamma=3), "rouwenhorst", n=5, nodes=2)
    errors, chain = solution.euler_errors(periods=50).frame, solution.process
    for k, z, error in errors.to_numpy()[:10]:
        now = solution.evaluate(k=k, z=z)
        later = solution.evaluate(k=now["k_next"], z=chain.states[:, 0])
        gross_return = 0.283 * later["y"] / now["k_next"] + 1 - 0.0183
        row = chain.P[np.abs(chain.states[:, 0] - z).argmin()]
        by_hand = 0.986 * row @ ((later["c"] / now["c"]) ** -3 * gross_return) - 1
        assert error == pytest.approx(by_hand, abs=1e-12)
        assert abs(error) > 1e-8


@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
@pytest.mark.parametrize(
    ("beta", "gamma", "sigma"), [*itertools.product([0.95, 0.98], [0.5, 1.5, 3], [0.02, 0.1])]
)
def test_twelve_taylor_uhlig_calibrations(beta, gamma, sigma, discretizer):
    model = models.TaylorUhlig(beta=beta, gamma=gamma, law=shocks.AR1(rho=0.95, sigma=sigma))
    errors = {m: dsolve.solve(model, discretizer, method=m).euler_errors() for m in METHODS}
    assert errors["collocation"].max < 1e-7
    assert errors["vfi"].max < 1e-5
    assert errors["gmm"].mean < 1e-5


def test_taylor_uhlig_with_linear_utility():
    model, z = models.TaylorUhlig(gamma=0), np.linspace(-0.9, 0.9, 7)
    found = dsolve.solve(model, "gauss-hermite").evaluate(k=15.0, z=z)["k_next"]
    np.testing.assert_allclose(found, model.closed_form(k=15.0, z=z)["k_next"], rtol=1e-8)


@pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")
def test_tauchen_1990_set_up_and_table_1():
    model = models.TaylorUhlig()
    own = dsolve.solve(
        model, "tauchen-hussey", n=20, method="vfi", choice="discrete", grid=model.capital_grid(90)
    )
    smooth, path = dsolve.solve(model, own.process), own.simulate(500, seed=0)
    step = np.diff(np.log(model.capital_grid(90)))[0]
    on_path = smooth.evaluate(k=path["k"], z=path["z"])["k_next"]
    assert np.abs(np.log(path["k_next"] / on_path)).max() < 1.5 * step

    model = models.BrockMirman(beta=0.95, law=shocks.AR1(rho=0.95, sigma=0.02))
    k, z = np.linspace(0.14, 0.22, 5)[:, None], np.log(np.linspace(0.9, 1.1, 5))
    exact = model.closed_form(k=k, z=z)["k_next"]
    options = {"n": 20, "method": "vfi", "choice": "discrete", "nodes": 4000}
    discrete = dsolve.solve(model, "tauchen-hussey", **options).evaluate(k=k, z=z)["k_next"]
    np.testing.assert_allclose(discrete, exact, atol=5e-5)
    collocation = dsolve.solve(model, "tauchen-hussey", n=20).evaluate(k=k, z=z)["k_next"]
    np.testing.assert_allclose(collocation, exact, rtol=1e-10)


@pytest.mark.parametrize("method", ["collocation", "vfi"])
@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.49, 0.8, 0.9, 0.95])
def test_lucas_benchmark_is_burnside(rho, method):
    law = shocks.AR1(rho=rho, sigma=0.029 * np.sqrt(1 - rho**2), mean=0.018)
    model, x = models.LucasTree(law=law), 0.018 + 0.029 * np.linspace(-3, 3, 25)
    found = dsolve.solve(model, "gauss-hermite", method=method).evaluate(x=x)
    exact = model.closed_form(x=x)["price_dividend"]
    np.testing.assert_allclose(found["price_dividend"], exact, rtol=1e-10)
    log_kernel_mean = np.log(0.95) - 2 * (0.018 + rho * (x - 0.018))
    risk_free = np.exp(-log_kernel_mean - 2 * law.sigma**2)
    np.testing.assert_allclose(found["risk_free_rate"], risk_free, rtol=1e-11)


def test_lucas_benchmark_is_burnside_for_the_var():
    model = models.LucasTree(law=DIVIDEND_VAR)
    path = dsolve.solve(model, "gauss-hermite").simulate(2000, seed=0)
    exact = model.closed_form(x_c=path["x_c"], x_d=path["x_d"])["price_dividend"]
    np.testing.assert_allclose(path["price_dividend"], exact, rtol=1e-10)


def test_equity_premium_with_iid_growth():
    model = models.LucasTree(gamma=4, law=shocks.Normal(sigma=0.03, mean=0.02))
    found = dsolve.solve(model, "gauss-hermite").evaluate(x=0.0)
    exact = found["risk_free_rate"] * np.expm1(4 * 0.03**2)
    assert found["equity_premium"] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_chain_with_no_finite_price_is_refused(method):
    chain = shocks.MarkovChain(states=[-0.2, -0.1], P=[[0.5, 0.5], [0.5, 0.5]])
    with pytest.raises(dsolve.ModelError, match="no finite price"):
        dsolve.solve(models.LucasTree(law=chain), method=method)


def endogenous_grid(model, chain):
    """Consumption and the asset level at which the limit stops binding, by Carroll's method."""
    income, gross = model.w * np.exp(chain.states), 1 + model.r
    saved = -model.borrowing_limit + np.concatenate([[0], np.geomspace(1e-4, 500, 8000)])
    consumption = gross * saved + income + model.borrowing_limit
    for _ in range(3000):
        chosen = (model.beta * gross * chain.P @ consumption**-model.gamma) ** (-1 / model.gamma)
        assets = (chosen + saved - income) / gross
        savings = np.array([np.interp(saved, row, saved) for row in assets])
        previous, consumption = consumption, gross * saved + income - savings
        if np.abs(consumption / previous - 1)[:, :7000].max() < 1e-11:
            return saved, consumption, assets[:, 0]
    raise AssertionError("the reference did not converge")


@pytest.mark.parametrize(
    "model",
    [
        models.ConsumptionSavings(),
        models.ConsumptionSavings(borrowing_limit=1, law=shocks.Normal(sigma=0.3)),
    ],
    ids=["persistent", "iid"],
)
def test_savings_match_an_endogenous_grid_solution(model):
    chain = shocks.discretize(model.law, "rouwenhorst", n=7)
    assets, consumption, kinks = endogenous_grid(model, chain)
    near = assets < 2
    for method, tolerance in {"vfi": 1e-4, "collocation": 1e-3, "gmm": 2e-2}.items():
        solution = dsolve.solve(model, chain, method=method)
        found = solution.evaluate(a=assets[near], z=chain.states)
        np.testing.assert_allclose(found["c"], consumption[:, near], rtol=tolerance)
        assert kinks[0] > assets[0]
        around = kinks[0] + tolerance * np.array([-1, 1])
        at_kink = solution.evaluate(a=around, z=chain.states[0, 0])["a_next"]
        assert at_kink[0] == -model.borrowing_limit < at_kink[1]
        errors = solution.euler_errors()
        assert errors.share_binding > 0.001
        assert errors.max < 2 * tolerance


@dataclass(frozen=True)
class Irreversible(models.ChoiceModel):
    beta: float = 0.96
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.1)

    def reward(self, k, k_next, z):
        return np.exp(z) * k**0.7 - (k_next - 0.9 * k)

    def bounds(self, k):
        return 0.9 * k, np.inf


def test_a_bound_that_moves_with_the_state_enters_the_envelope_condition():
    """Value iteration never uses the envelope theorem, so it checks the solvers that do."""
    by_value = dsolve.solve(Irreversible(), "rouwenhorst", n=5, method="vfi")
    path = by_value.simulate(500, seed=0)
    assert 0.05 < np.isclose(path["k_next"], 0.9 * path["k"], rtol=1e-14).mean() < 0.95
    for method in ("collocation", "gmm"):
        solution = dsolve.solve(Irreversible(), by_value.process, method=method)
        found = solution.evaluate(k=path["k"], z=path["z"])["k_next"]
        np.testing.assert_allclose(found, path["k_next"], rtol=5e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("discretizer", ["tauchen", "farmer-toda"])
def test_gmm_finds_no_false_root_where_choices_cluster(discretizer, seed):
    by_value = dsolve.solve(Irreversible(), discretizer, method="vfi", nodes=300)
    path = by_value.simulate(3000, seed=0)
    solution = dsolve.solve(Irreversible(), by_value.process, method="gmm", seed=seed)
    found = solution.evaluate(k=path["k"], z=path["z"])["k_next"]
    np.testing.assert_allclose(found, path["k_next"], rtol=1e-2)
