"""What people do with a solution."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate

import dsolve
from dsolve import models, shocks

ALPHA, RHO, SIGMA = 0.33, 0.979, 0.0072


@cache
def solved(model, discretizer="rouwenhorst", **options):
    return dsolve.solve(model, discretizer, **options)


def spectrum_of_log_output(frequency):
    """In Brock-Mirman, (1 - alpha L)(1 - rho L) ln y is the innovation."""
    lag = np.exp(-1j * frequency)
    return SIGMA**2 / np.pi / np.abs((1 - ALPHA * lag) * (1 - RHO * lag)) ** 2


def test_evaluate_broadcasts_and_names_every_variable():
    found = solved(models.ChristianoEichenbaum()).evaluate(
        k=[[19.0], [21.0]], z=[0, 0.01, 0.02], g=0
    )
    assert {name: values.shape for name, values in found.items()} == dict.fromkeys(found, (2, 3))
    np.testing.assert_allclose(found["c"] + found["i"] + found["spending"], found["y"])
    np.testing.assert_allclose(found["k_next"], (1 - 0.0183) * found["k"] + found["i"])


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"k": 20.0}, "z is missing"),
        ({"k": 20.0, "z": 0, "g": 0}, "Unknown state variable 'g'"),
        ({"k": np.nan, "z": 0}, "finite"),
        ({"k": [20, 21], "z": [0, 0, 0]}, "broadcast"),
    ],
)
def test_evaluate_refuses_bad_states(state, message):
    with pytest.raises(dsolve.InputError, match=message):
        solved(models.Growth()).evaluate(**state)


@pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")
def test_evaluate_names_an_infeasible_state():
    with pytest.raises(dsolve.ModelError, match="No choice is feasible at k=-1"):
        solved(models.Growth()).evaluate(k=-1.0, z=0.0)


@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_simulation_follows_the_rule_and_the_seed(discretizer):
    solution = solved(models.Growth(), discretizer)
    path = solution.simulate(300, seed=1000)
    assert path.equals(solution.simulate(300, seed=1000))
    assert not path.equals(solution.simulate(300, seed=200))
    assert np.array_equal(path["k"][1:], path["k_next"][:-1])
    rule = solution.evaluate(k=path["k"], z=path["z"])["k_next"]
    np.testing.assert_allclose(path["k_next"], rule, rtol=1e-11)
    started = solution.simulate(5, seed=0, start={"k": 18.0})
    assert started.loc[0, ["k", "z"]].tolist() == pytest.approx([18.0, 0.0])


def test_a_start_off_the_chain_is_refused_unless_the_law_is_simulated():
    solution = solved(models.Growth())
    with pytest.raises(dsolve.InputError, match="not a state of the chain"):
        solution.simulate(5, start={"z": 0.01})
    assert solution.simulate(5, seed=0, start={"z": 0.01}, under="law").loc[0, "z"] == 0.01


@pytest.mark.parametrize("method", ["collocation", "vfi", "gmm"])
@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_moments_of_brock_mirman_are_exact(discretizer, method):
    row = solved(models.BrockMirman(), discretizer, method=method).moments(log=True).loc["y"]
    variance = integrate.quad(spectrum_of_log_output, 0, np.pi)[0]
    assert row["sd"] == pytest.approx(np.sqrt(variance), rel=1e-7)
    assert row["autocorrelation"] == pytest.approx((ALPHA + RHO) / (1 + ALPHA * RHO), rel=1e-8)
    assert row["mean"] == pytest.approx(ALPHA * np.log(ALPHA * 0.984) / (1 - ALPHA), rel=1e-8)


@pytest.mark.parametrize(
    ("filter", "squared_gain"),
    [
        ("difference", lambda w: 2 * (1 - np.cos(w))),
        ("hp", lambda w: (1 - 1 / (1 + 6400 * (1 - np.cos(w)) ** 2)) ** 2),
    ],
)
def test_filtered_moments_match_the_spectrum(filter, squared_gain):
    def covariance(lag):
        def density(w):
            return squared_gain(w) * spectrum_of_log_output(w) * np.cos(lag * w)

        return integrate.quad(density, 0, np.pi, epsabs=0, limit=200)[0]

    table = solved(models.BrockMirman(), "gauss-hermite").business_cycle(filter=filter)
    assert table.loc["y", "sd %"] == pytest.approx(100 * np.sqrt(covariance(0)), rel=1e-6)
    assert table.loc["y", "autocorr"] == pytest.approx(covariance(1) / covariance(0), rel=1e-6)
    # Capital is last period's output, scaled.
    assert table.loc["k", "y(t-1)"] == pytest.approx(1, rel=1e-6)
    assert table.loc["k", "y(t+1)"] == pytest.approx(covariance(2) / covariance(0), abs=1e-6)
    assert max(map(len, str(table).splitlines())) <= 80


@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_distribution_with_a_borrowing_limit_matches_a_long_simulation(discretizer):
    solution = solved(models.ConsumptionSavings(), discretizer)
    path, distribution = solution.simulate(400_000, seed=0), solution.stationary_distribution()
    assert distribution["probability"].min() > 0
    assert distribution["probability"].sum() == pytest.approx(1)
    at_limit = distribution.query("a_next == 0")["probability"].sum()
    assert at_limit == pytest.approx((path["a_next"] == 0).mean(), abs=0.015)
    assert solution.moments().loc["a", "mean"] == pytest.approx(path["a"].mean(), rel=0.04)
    assert solution.moments().loc["c", "sd"] == pytest.approx(path["c"].std(), rel=0.02)
    # In the long run, consumption is income plus interest.
    mean = solution.moments()["mean"]
    assert mean["c"] == pytest.approx(mean["income"] + 0.03 * mean["a"], rel=1e-8)


def test_moments_refuse_what_has_no_log():
    with pytest.raises(dsolve.InputError, match="z is not positive"):
        solved(models.Growth()).moments(["z"], log=True)


@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_impulse_response_of_brock_mirman(discretizer):
    response = solved(models.BrockMirman(), discretizer).impulse_response(
        "z", size=2, relative=True
    )
    t = np.arange(40)
    np.testing.assert_allclose(response["z"], 2 * SIGMA * RHO**t, rtol=1e-8)
    log_output = 2 * SIGMA * (RHO ** (t + 1) - ALPHA ** (t + 1)) / (RHO - ALPHA)
    np.testing.assert_allclose(response["y"], np.expm1(log_output), rtol=1e-3)
    assert response.loc[0, "k"] == 0


def test_each_shock_has_its_own_impulse():
    response = solved(models.ChristianoEichenbaum(), "farmer-toda").impulse_response("g")
    assert response.loc[0, ["z", "g"]].tolist() == pytest.approx([0, 0.0262])
    assert response.loc[0, "c"] < 0
    assert response.loc[1, "z"] == pytest.approx(0.0028 * 0.0262, rel=1e-3)


def test_den_haan_marcet_has_its_size_and_its_power():
    def upper_tail(solution):
        return solution.den_haan_marcet(periods=2000, replications=300).loc["share in upper 5%"]

    exact = upper_tail(solved(models.TaylorUhlig(), "gauss-hermite"))
    assert abs(exact["mean"] - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 300)
    law = models.TaylorUhlig().law
    independent = shocks.MarkovChain(states=[-0.5, 0.5], P=np.full((2, 2), 0.5), law=law)
    assert upper_tail(dsolve.solve(models.TaylorUhlig(), independent))["mean"] > 0.9


def test_welfare_cost_of_saving_a_wrong_share():
    """With log utility, following k' = s y for ever has a closed-form value."""
    best = solved(models.BrockMirman(beta=0.95), "gauss-hermite")
    impatient = dsolve.solve(models.BrockMirman(beta=0.9), "rouwenhorst")
    following = dsolve.solve(models.BrockMirman(beta=0.95), "rouwenhorst")
    assert abs(following.welfare_cost(best).loc["share of c", "cost"]) < 1e-14

    from dsolve._analysis.welfare import welfare_cost

    simulator = impatient._dynamics.simulator
    cost = welfare_cost(simulator, best._policy, best._dynamics.gain, 100, seed=0)
    weight = ALPHA * 0.95 / (1 - ALPHA * 0.95)
    exact = np.log((1 - ALPHA * 0.95) / (1 - ALPHA * 0.9)) + weight * np.log(0.95 / 0.9)
    assert cost.loc["share of c", "cost"] == pytest.approx(exact, rel=1e-4)


@pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")
def test_a_worse_chain_costs_more_welfare():
    costs = [
        solved(models.Growth(), name).welfare_cost().loc["share of c", "cost"]
        for name in ("rouwenhorst", "tauchen")
    ]
    assert -1e-15 < costs[0] < costs[1] / 100


def test_a_tree_has_moments_but_no_value_function():
    solution = solved(models.LucasTree(), "gauss-hermite")
    assert solution.moments().loc["x", "sd"] == pytest.approx(0.029, rel=1e-9)
    assert solution.impulse_response("x").loc[0, "price_dividend"] < 0
    with pytest.raises(dsolve.ModelError, match="no value function"):
        solution.value(x=0.0)


@pytest.mark.parametrize("model", [models.ChristianoEichenbaum(), models.LucasTree()])
def test_results_print_and_plot(model):
    solution = solved(model, "farmer-toda")
    assert type(model).__name__ in repr(solution)
    assert "farmer-toda" in solution._repr_html_()
    assert r"\begin{tabular}" in solution.moments().to_latex()
    for figure in (solution.plot(), solution.euler_errors().plot()):
        assert len(figure.axes) == len(model.state_names) + len(model.shock_names)
        assert all(panel.get_xlabel() for panel in figure.axes)
