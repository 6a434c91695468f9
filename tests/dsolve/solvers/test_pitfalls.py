"""Hard calibrations, and the ways in which a solver can be quietly wrong."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks

METHODS = ["collocation", "vfi", "gmm"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
@pytest.mark.parametrize(
    "model",
    [
        models.Growth(gamma=10),
        models.Growth(beta=0.999),
        models.Growth(law=shocks.AR1(rho=-0.9, sigma=0.02)),
        models.Growth(law=shocks.AR1(rho=0.9, sigma=0)),
        models.LucasTree(gamma=10, beta=0.999),
    ],
    ids=["risk aversion", "patience", "negative root", "no risk", "tree"],
)
def test_hard_calibrations_converge(model, discretizer, method):
    assert dsolve.solve(model, discretizer, method=method).euler_errors().mean < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model", [models.TaylorUhlig(gamma=10), models.ConsumptionSavings(gamma=10)]
)
def test_high_risk_aversion_with_large_shocks(model, method):
    assert dsolve.solve(model, "rouwenhorst", method=method).euler_errors().mean < 1e-5


def test_the_benchmark_falls_back_on_tamer_extrapolation():
    solution = dsolve.solve(models.ConsumptionSavings(gamma=10), "gauss-hermite")
    assert solution.euler_errors(under="law").max < 1e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [0.01, 100])
def test_units_do_not_matter(unit, method):
    def solved(unit):
        law = shocks.AR1(rho=0.95, sigma=0.01, mean=(1 - 0.283) * np.log(unit))
        solution = dsolve.solve(models.Growth(gamma=10, law=law), "rouwenhorst", method=method)
        return solution.evaluate(k=unit * np.array([20, 21]), z=law.mean)["c"] / unit

    np.testing.assert_allclose(solved(unit), solved(1), rtol=1e-6)


@dataclass(frozen=True)
class Constant(models.ChoiceModel):
    beta: float = 0.999
    law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.1)

    def reward(self, k, k_next, z):
        return 1.0

    def bounds(self):
        return 0, 1


@pytest.mark.parametrize(
    "options",
    [
        {"method": "vfi", "choice": "discrete", "grid": [0, 0.5, 1]},
        *({"method": m} for m in METHODS),
    ],
)
def test_a_reward_of_one_is_worth_a_thousand(options):
    solution = dsolve.solve(Constant(), "rouwenhorst", n=3, **options)
    assert solution.value(k=0.0, z=0.0) == pytest.approx(1000, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((models.ConsumptionSavings(), {"method": method}) for method in METHODS),
        (models.Growth(), {"method": "vfi", "choice": "discrete"}),
        (models.LucasTree(), {"method": "vfi"}),
    ],
)
def test_stopping_early_raises(model, options):
    with pytest.raises(dsolve.ConvergenceError, match="max_iterations"):
        dsolve.solve(model, "rouwenhorst", max_iterations=1, **options)


def test_infeasible_choices_behind_zero_probabilities_give_no_nan():
    chain = shocks.MarkovChain(states=[-0.5, 0, 0.5], P=[[0.5, 0.5, 0], [0, 0, 1], [0.5, 0, 0.5]])
    model = models.BrockMirman(beta=0.9, law=chain)
    grid = np.linspace(0.02, 1.0, 400)
    solution = dsolve.solve(model, chain, method="vfi", choice="discrete", grid=grid)
    assert np.isfinite(solution.value(k=grid, z=chain.states)).all()
    exact = model.closed_form(k=grid, z=chain.states)["k_next"]
    np.testing.assert_allclose(
        solution.evaluate(k=grid, z=chain.states)["k_next"], exact, atol=3e-3
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "vfi", "choice": "discrete", "grid": np.linspace(-30, 10, 50)},
        {"method": "vfi", "domain": (-30, 10)},
        {"method": "collocation", "domain": (-30, 10)},
    ],
)
def test_a_state_with_no_feasible_choice_is_named(options):
    with pytest.raises(dsolve.ModelError, match=r"No choice.* feasible at a=-(30|29\.\d+), z=-0"):
        dsolve.solve(models.ConsumptionSavings(borrowing_limit=30), "rouwenhorst", **options)


@pytest.mark.filterwarnings("ignore:The rouwenhorst chain is far")
def test_a_government_that_bad_shocks_make_unaffordable_is_named():
    with pytest.raises(dsolve.ModelError, match="g=.* unaffordable"):
        dsolve.solve(models.ChristianoEichenbaum(g_bar=1.6), "rouwenhorst", n=5)


@pytest.mark.parametrize("method", METHODS)
def test_extrapolation_is_sensible_and_flagged(method):
    solution = dsolve.solve(models.Growth(), "rouwenhorst", method=method)
    wide = dsolve.solve(models.Growth(), "gauss-hermite")
    for state in ({"k": 34.0, "z": 0.0}, {"k": 20.0, "z": 0.2}):
        with pytest.warns(dsolve.DsolveWarning, match="outside the domain"):
            found = solution.evaluate(**state)["c"]
        assert found == pytest.approx(wide.evaluate(**state)["c"], rel=2e-3)


@pytest.mark.parametrize(
    "options", [{}, {"method": "vfi"}, {"method": "vfi", "choice": "discrete"}]
)
@pytest.mark.filterwarnings("ignore:Between nodes")
def test_a_domain_that_the_economy_leaves_is_reported(options):
    with pytest.warns(dsolve.DsolveWarning, match="edge of the domain"):
        dsolve.solve(models.Growth(), "rouwenhorst", domain=(20, 21), **options)


@pytest.mark.filterwarnings("error")
def test_the_default_domain_holds_a_long_simulation():
    solution = dsolve.solve(models.ChristianoEichenbaum(), "gauss-hermite")
    k = solution.simulate(300_000, seed=0)["k"]
    assert solution.domain["k"][0] < k.min() < 0.8 * 20.46 < 1.3 * 20.46 < k.max()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "vif"}, "Unknown method 'vif'"),
        ({"discretizer": "tauchn"}, "Did you mean 'tauchen'"),
        ({"width": 3}, "no option 'width'"),
        ({"method": "vfi", "grid": [3, 2, 1]}, "rise strictly"),
        ({"method": "vfi", "grid": [1, 2, 3, 4], "nodes": 5}, "either grid or nodes"),
        ({"method": "vfi", "choice": "discreet"}, "Did you mean 'discrete'"),
        ({"domain": (1, 2, 3)}, "lowest, highest"),
        ({"tolerance": 0}, "tolerance"),
        ({"workers": 0}, "workers"),
        ({"discretizer": shocks.AR1(rho=0.5, sigma=1)}, "A law goes in the model"),
        ({"discretizer": shocks.MarkovChain(states=[[0, 0]], P=[[1]])}, "2 variable"),
        ({"method": "vfi", "nodes": 10**10}, "GB"),
        ({"method": "vfi", "nodes": 10**10, "choice": "discrete"}, "GB"),
        ({"nodes": 10**6}, "GB"),
    ],
)
def test_bad_requests_name_their_cause(arguments, message):
    with pytest.raises(dsolve.InputError, match=message):
        dsolve.solve(models.Growth(), **{"discretizer": "rouwenhorst", **arguments})


def test_a_chain_brings_its_own_law():
    law = shocks.AR1(rho=0.5, sigma=0.05)
    with pytest.warns(dsolve.DsolveWarning, match="another law"):
        solution = dsolve.solve(models.Growth(), shocks.discretize(law, "farmer-toda"))
    assert solution.model.law == law
    assert solution.euler_errors(under="law").mean < 1e-6


@pytest.mark.filterwarnings("ignore:Between nodes")
def test_gmm_is_seeded_and_stable_at_high_degree():
    def consumption(**options):
        solution = dsolve.solve(models.TaylorUhlig(gamma=3), "rouwenhorst", method="gmm", **options)
        return solution.evaluate(k=18.0, z=0.0)["c"], solution.euler_errors().mean

    assert consumption(seed=1, degree=3) == consumption(seed=1, degree=3) != consumption(degree=3)
    assert consumption(degree=25)[1] < 1e-8 < consumption(degree=3)[1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "vfi"},
        {"method": "vfi", "choice": "discrete", "grid": np.linspace(8, 45, 900)},
    ],
)
@pytest.mark.parametrize("beta", [0.9861, 0.98])
def test_a_warm_start_gives_the_cold_answer(beta, options):
    earlier = dsolve.solve(models.Growth(), "rouwenhorst", **options)
    model = models.Growth(beta=beta)
    warm = dsolve.solve(model, "rouwenhorst", start=earlier, **options)
    cold = dsolve.solve(model, "rouwenhorst", **options)
    assert warm.model == model
    np.testing.assert_allclose(warm.simulate(200, seed=0), cold.simulate(200, seed=0), atol=2e-5)


@pytest.mark.parametrize(("method", "largest"), [("collocation", 1e-9), ("vfi", 1e-6)])
def test_a_warm_start_checks_where_the_new_economy_lives(method, largest):
    calm, wild = (models.Growth(gamma=5, law=shocks.AR1(rho=0.9, sigma=s)) for s in (1e-4, 0.08))
    options = {"method": method, "domain": (2, 200)}
    earlier = dsolve.solve(calm, "rouwenhorst", **options)
    warm = dsolve.solve(wild, "rouwenhorst", start=earlier, **options)
    assert warm.euler_errors().max < largest
    assert warm._policy.ergodic_set.to_white.tolist() != (
        earlier._policy.ergodic_set.to_white.tolist()
    )


def consumption_at(beta, workers=None):
    model = replace(models.ChristianoEichenbaum(), beta=beta)
    solution = dsolve.solve(model, "mm", method="vfi", nodes=150, workers=workers)
    return float(solution.evaluate(k=20.0, z=0.01, g=0.0)["c"])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_processes_give_the_same_bits():
    betas = [0.984, 0.985, 0.986, 0.987]
    alone = [consumption_at(beta, workers=1) for beta in betas]
    assert [consumption_at(beta, workers=3) for beta in betas] == alone
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(consumption_at, betas)) == alone
    if "fork" in multiprocessing.get_all_start_methods():
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            assert list(pool.map(consumption_at, betas)) == alone


@pytest.mark.parametrize("discretizer", ["mm", "gauss-hermite"])
def test_a_solution_survives_pickling(discretizer):
    solution = dsolve.solve(models.Growth(), discretizer)
    twin = pickle.loads(pickle.dumps(solution))
    assert twin.simulate(20, seed=0).equals(solution.simulate(20, seed=0))


@pytest.mark.parametrize("method", METHODS)
def test_permanent_types_are_solved_each_on_its_own(method):
    types = shocks.MarkovChain(states=[-0.1, 0.1], P=np.eye(2))
    solution = dsolve.solve(models.Growth(law=types), method=method)
    steady = (0.283 * np.exp(types.states[:, 0]) / (1 / 0.986 - 1 + 0.0183)) ** (1 / 0.717)
    found = solution.evaluate(k=steady, z=types.states[:, 0])["k_next"]
    np.testing.assert_allclose(found, steady, rtol=1e-6)
    with pytest.raises(dsolve.InputError, match="no single stationary"):
        solution.moments()


def test_an_absorbing_state_leaves_no_variance():
    chain = shocks.MarkovChain(states=[-0.02, 0.02], P=[[0.9, 0.1], [0, 1]])
    row = dsolve.solve(models.Growth(), chain).moments().loc["k"]
    assert row["sd"] == 0
    assert np.isnan(row["skewness"])


def test_a_solver_given_as_the_discretizer_is_named():
    with pytest.raises(dsolve.InputError, match="Use method='vfi'"):
        dsolve.solve(models.Growth(), "vfi")


def test_a_sweep_that_repeats_turns_and_jumps_gives_the_cold_answers():
    warm, k = None, np.array([18.0, 20.0, 23.0])
    for gamma in (2.0, 2.1, 2.2, 2.3, 2.3, 2.25, 2.2, 2.2001, 3.5, 3.6, 3.7, 3.8):
        model = models.Growth(gamma=gamma)
        warm = dsolve.solve(model, "rouwenhorst", method="vfi", start=warm)
        cold = dsolve.solve(model, "rouwenhorst")
        np.testing.assert_allclose(
            warm.evaluate(k=k, z=0.0)["c"], cold.evaluate(k=k, z=0.0)["c"], rtol=1e-6
        )
