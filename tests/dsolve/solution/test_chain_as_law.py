import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks
from dsolve.cli import main

METHODS = ["collocation", "vfi", "gmm"]
JOBS = shocks.MarkovChain(states=np.log([0.1, 1.0]), P=[[0.9, 0.1], [0.1, 0.9]])
DISASTER = shocks.MarkovChain(states=[-0.3, 0.02], P=[[0.5, 0.5], [0.02, 0.98]])
SEASONS = shocks.MarkovChain(
    states=np.log([1.3, 1.0, 0.7, 1.0]),
    P=np.roll(np.eye(4), 1, axis=1),
    state_names=["summer", "autumn", "winter", "spring"],
)
REGIMES = shocks.MarkovChain(
    states=[0.02, 0.02, -0.04], P=[[0.98, 0.02, 0], [0.05, 0.75, 0.2], [0, 0.5, 0.5]]
)


@dataclass(frozen=True)
class Ramsey(models.ChoiceModel):
    beta: float = 0.95
    law = None

    def reward(self, k, k_next):
        return np.log(k**0.3 - k_next)

    def bounds(self, k):
        return 0.0, k**0.3

    def outcomes(self, k, k_next):
        return {"c": k**0.3 - k_next}


@dataclass(frozen=True)
class Annuity(models.PricingModel):
    law: None = None

    def kernel(self):
        return 0.95

    def payoff(self, price_next):
        return 1 + price_next


@pytest.mark.parametrize("method", METHODS)
def test_every_statistic_comes_from_the_chain(method):
    solution = dsolve.solve(models.BrockMirman(law=DISASTER), method=method)
    mean, sd = -0.3 / 26 + 0.02 * 25 / 26, 0.32 * 5 / 26
    assert solution.process is DISASTER
    assert solution.steady_state["z"] == pytest.approx(mean)
    assert solution.moments().frame.loc["z", "sd"] == pytest.approx(sd)
    assert solution.euler_errors(under="law").max < 1e-7
    assert abs(solution.welfare_cost().frame["cost"]).max() < 1e-10
    assert set(solution.simulate(500, seed=0, under="law")["z"]) == {-0.3, 0.02}
    # Two states make an AR(1), and log capital is linear in it: so is the response of z.
    response = solution.impulse_response("z", periods=4)["z"]
    assert response.tolist() == pytest.approx(sd * np.sqrt(1 - 0.48**2) * 0.48 ** np.arange(4))
    assert set(solution.plot().axes[1].lines[0].get_xdata()) == {-0.3, 0.02}


def test_an_impulse_from_one_state_has_that_states_sd():
    solution = dsolve.solve(models.Growth(law=DISASTER))
    for start in ({"z": -0.3}, {"state": 0}):
        assert solution.impulse_response("z", start=start)["z"][0] == pytest.approx(0.16)


def test_impulses_of_a_fine_chain_are_those_of_its_law():
    law = models.ChristianoEichenbaum().law
    model = models.ChristianoEichenbaum(law=shocks.discretize(law, "farmer-toda", n=9))
    for shock in ("z", "g"):
        true = dsolve.solve(models.ChristianoEichenbaum()).impulse_response(shock)
        found = dsolve.solve(model).impulse_response(shock)
        assert found[["z", "g"]].to_numpy() == pytest.approx(true[["z", "g"]].to_numpy(), abs=1e-7)
        assert abs(found["k"] - true["k"]).max() < 0.1 * abs(true["k"]).max()


def test_a_chain_far_from_the_law_is_the_truth():
    with pytest.warns(dsolve.DsolveWarning, match="its mean is -1.15, and the law's is 0"):
        solution = dsolve.solve(models.ConsumptionSavings(), JOBS)
    assert solution.model.law is JOBS
    assert solution.impulse_response("z")["z"][0] == pytest.approx(0.6 * np.log(10) / 2)


def test_a_typed_copy_of_a_discretization_still_stands_for_the_law():
    model = models.Growth()
    chain = shocks.discretize(model.law, "rouwenhorst", n=5)
    solution = dsolve.solve(model, shocks.MarkovChain(states=chain.states, P=chain.P))
    assert solution.model.law == model.law
    assert solution.euler_errors().max < 1e-9 < solution.euler_errors(under="law").max


def test_a_law_that_is_a_chain_is_not_discretized():
    with pytest.warns(dsolve.DsolveWarning, match="chain already"):
        assert dsolve.solve(models.Growth(law=DISASTER), "tauchen").process is DISASTER
    twin = pickle.loads(pickle.dumps(dsolve.solve(models.Growth(law=DISASTER), "gauss-hermite")))
    assert twin.euler_errors(under="law").max < 1e-9


@pytest.mark.parametrize(
    "method",
    [*METHODS[:2], pytest.param("gmm", marks=pytest.mark.filterwarnings("ignore:Between nodes"))],
)
def test_states_that_share_a_value_are_distinct(method):
    kernel = 0.95 * REGIMES.P * np.exp(-REGIMES.states[:, 0])
    prices = np.linalg.solve(np.eye(3) - kernel, kernel.sum(axis=1))
    tree = dsolve.solve(models.LucasTree(law=REGIMES), method=method)
    assert tree.evaluate(state=[0, 1, 2])["price_dividend"] == pytest.approx(prices)
    assert tree.evaluate(x=-0.04)["price_dividend"] == pytest.approx(prices[2])
    assert tree.stationary_distribution()["state"].tolist() == [0, 1, 2]
    with pytest.raises(dsolve.InputError, match="states 0 and 1 .* Give state="):
        tree.evaluate(x=0.02)

    saver = dsolve.solve(models.ConsumptionSavings(law=SEASONS), method=method)
    assert saver.moments().frame.loc["a", "mean"] == pytest.approx(0.145, rel=0.03)
    autumn, spring = saver.evaluate(a=0.3, state=["autumn", "spring"])["a_next"]
    assert autumn > spring + 0.04
    assert saver.value(a=0.3, state="spring") > saver.value(a=0.3, state="autumn")
    path = saver.simulate(3, start={"state": "spring"})
    assert path["state"].tolist() == ["spring", "summer", "autumn"]
    assert [text.get_text() for text in saver.plot().axes[0].get_legend().texts][0] == "summer"


def test_states_that_share_a_value_and_a_future_need_no_name():
    chain = shocks.MarkovChain(states=[0.0, 0.0, 0.1], P=np.full((3, 3), 1 / 3))
    assert dsolve.solve(models.LucasTree(law=chain)).evaluate(x=0.0)["price_dividend"] > 0


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"state": 4}, "0 to 3"),
        ({"state": "fall"}, "Unknown state"),
        ({"state": 0, "z": 0}, "only"),
    ],
)
def test_a_bad_state_is_named(state, message):
    with pytest.raises(dsolve.InputError, match=message):
        dsolve.solve(models.ConsumptionSavings(law=SEASONS)).evaluate(a=0.0, **state)


def test_names_of_states_are_stored(tmp_path):
    for suffix in ("csv", "mat", "npz"):
        SEASONS.save(tmp_path / f"chain.{suffix}")
    assert "winter" in (tmp_path / "chain.csv").read_text()
    loaded = shocks.MarkovChain.load(tmp_path / "chain.npz")
    assert loaded.state_names == SEASONS.state_names
    assert loaded.simulate(2, start="autumn")[1, 0] == np.log(0.7)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_with_no_shocks(method):
    solution, k = dsolve.solve(Ramsey(), method=method), 0.285 ** (1 / 0.7)
    assert solution.evaluate(k=0.15)["k_next"] == pytest.approx(0.285 * 0.15**0.3)
    assert solution.steady_state["k"] == pytest.approx(k)
    assert solution.simulate(50, start={"k": 0.15})["k"].iloc[-1] == pytest.approx(k)
    assert solution.moments().frame.loc["k", ["mean", "sd"]].tolist() == pytest.approx([k, 0])
    assert solution.value(k=k) == pytest.approx(np.log(k**0.3 - k) / 0.05)
    assert solution.euler_errors(under="law").max < 1e-7
    assert abs(solution.welfare_cost().frame["cost"]).max() < 1e-10
    assert solution.stationary_distribution()["probability"].sum() == pytest.approx(1)
    with pytest.raises(dsolve.InputError, match="no shocks"):
        solution.impulse_response("z")
    assert dsolve.solve(Annuity(), method=method).evaluate()["price"] == pytest.approx(19)


def test_shocks_with_no_law_stay_at_zero_or_follow_the_chain():
    with pytest.warns(dsolve.DsolveWarning, match="z, g stays at 0"):
        solution = dsolve.solve(models.ChristianoEichenbaum(law=None))
    assert not solution.simulate(3)[["z", "g"]].to_numpy().any()
    assert dsolve.solve(models.Growth(law=None), DISASTER).model.law is DISASTER


@pytest.mark.parametrize(
    "model", [models.Growth(law=DISASTER), models.LucasTree(law=REGIMES), Ramsey(), Annuity()]
)
def test_only_solvers_are_left_to_compare(model):
    result = dsolve.compare(model)
    assert result.frame["method"].tolist() == ["collocation", "vfi"]
    assert result.frame["policy_error"].max() < 1e-6
    assert result.plot().axes


def test_a_study_draws_from_the_chain():
    solution = dsolve.solve(models.LucasTree(law=REGIMES))
    study = dsolve.monte_carlo(solution, periods=5000, replications=40)
    assert study.estimates["beta"].median() == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("command", ["solve", "compare"])
@pytest.mark.parametrize("name", ["Ramsey", "Annuity", "Seasonal"])
def test_the_commands(command, name, tmp_path):
    main([command, f"{__file__}:{name}", "--out", str(tmp_path), "--quiet"])
    assert json.loads((tmp_path / "settings.json").read_text())["complete"]


@dataclass(frozen=True)
class Seasonal(models.ConsumptionSavings):
    law: shocks.Law = SEASONS
