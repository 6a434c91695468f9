"""Life cycles against closed forms, a separate endogenous-grid solver and quantecon."""

import pickle
import runpy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import quantecon
from hypothesis import given, settings
from hypothesis import strategies as st

import dsolve
from dsolve import models, shocks

Example = runpy.run_path(Path(__file__).parents[3] / "docs/examples/life_cycle.py")["Saver"]
NO_RISK = shocks.AR1(rho=0.0, sigma=0.0)


@dataclass(frozen=True)
class Saver(models.LifeCycleModel):
    """Its state is assets times `unit`, which may be negative."""

    beta: float = 0.96
    gamma: float = 2.0
    r: float = 0.03
    ages: int = 12
    unit: float = 1.0
    may_borrow: bool = False
    death: float = 0.0
    law: shocks.Law = shocks.AR1(rho=0.9, sigma=0.2)

    def income(self, z, age):
        return np.exp(z) * (1 + 0.05 * age) if 3 * age < 2 * self.ages else 0.6

    def consumption(self, a, a_next, z, age):
        return ((1 + self.r) * a - a_next) / self.unit + self.income(z, age)

    def reward(self, a, a_next, z, age):
        return models.crra(self.consumption(a, a_next, z, age), self.gamma)

    def bounds(self, age):
        least = -np.inf if self.may_borrow and age < self.ages - 1 else 0.0
        return (least, np.inf) if self.unit > 0 else (-np.inf, -least)

    def survival(self, age):
        return 1 - self.death * age / self.ages

    def outcomes(self, a, a_next, z, age):
        return {"c": self.consumption(a, a_next, z, age)}


@dataclass(frozen=True)
class Giver(Saver):
    def terminal_value(self, a):
        return 3 * models.crra(a / self.unit + 0.5, self.gamma)


def endogenous_grid(model, states, matrices):
    """Consumption by age, as tables (states, grid). It shares no code with dsolve."""
    grid, R, gamma = 300 * np.linspace(0, 1, 15_000) ** 3, 1 + model.r, model.gamma
    bequest = 3 * (grid + 0.5) ** -gamma * isinstance(model, Giver)
    tables, marginal = [], 0.0
    for age in reversed(range(model.ages)):
        z, alive = states(age)[:, 0], model.survival(age) * (age < model.ages - 1)
        cash = R * grid + (model.income(z, age) * np.ones(len(z)))[:, None]
        future = alive * matrices(age) @ marginal if alive else np.zeros((len(z), 1))
        c = cash
        if (future + (1 - alive) * bequest).all():
            wanted = (model.beta * (future + (1 - alive) * bequest)) ** (-1 / gamma)
            c = np.minimum(cash, [np.interp(m, w + grid, w) for m, w in zip(cash, wanted)])  # noqa: B905
        tables.append(c)
        marginal = R * c**-gamma
    return grid, tables[::-1]


def largest_gap(solution, states, matrices):
    model = solution.model
    grid, tables = endogenous_grid(model, states, matrices)
    shown = np.flatnonzero(grid < 15)[::40]
    found = (
        solution.evaluate(a=model.unit * grid[shown], z=states(age), age=age)["c"]
        for age in range(model.ages)
    )
    return max(np.abs(c / t[:, shown] - 1).max() for c, t in zip(found, tables, strict=True))


@pytest.mark.parametrize(("gamma", "unit"), [(2.0, 1.0), (1.0, 1e5), (0.5, 1.0), (5.0, -1e-3)])
def test_with_no_risk_consumption_is_an_annuity_of_wealth(gamma, unit):
    model = Saver(gamma=gamma, unit=unit, may_borrow=True, ages=30, death=0.1, law=NO_RISK)
    solution, a, R = dsolve.solve(model), np.linspace(-0.5, 20, 41), 1 + model.r
    for age in range(model.ages):
        later = range(age, model.ages)
        wealth = R * a + sum(model.income(0.0, t) / R ** (t - age) for t in later)
        growth = [(model.beta * model.survival(t) * R) ** (1 / gamma) / R for t in later]
        exact = wealth / np.cumprod([1, *growth[:-1]]).sum()
        c = solution.evaluate(a=unit * a, z=0.0, age=age)["c"]
        np.testing.assert_allclose(c, exact, rtol=0, atol=1e-8)


@dataclass(frozen=True)
class Cake(models.LifeCycleModel):
    beta: float = 1.05
    ages: int = 6
    law = None

    def reward(self, w, w_next):
        return np.log(w - w_next)

    def bounds(self, w):
        return 0.0, w


def test_a_cake_needs_no_start_but_its_moments_do():
    solution, w = dsolve.solve(Cake()), np.geomspace(0.01, 50, 9)
    weights = 1.05 ** np.arange(6)
    eaten = np.outer(weights / weights.sum(), w)
    np.testing.assert_allclose(solution.evaluate(w=w, age=0)["w_next"], w - eaten[0], rtol=1e-8)
    np.testing.assert_allclose(solution.value(w=w, age=0), weights @ np.log(eaten), atol=1e-8)
    for use in (solution.moments, solution.simulate):
        with pytest.raises(dsolve.ModelError, match="starts at w=0.*at_birth"):
            use()


def test_a_limit_that_should_not_bind_is_an_euler_error():
    """Two states hide the risk that would make some of those at the limit save."""
    solution = dsolve.solve(Saver(ages=6), "rouwenhorst", n=2)
    errors = solution.euler_errors(under="law", periods=3000)
    assert "at a bound, and are included" in repr(errors)
    frame = errors.frame
    with pytest.warns(dsolve.DsolveWarning, match="outside the domain"):
        saved = solution.evaluate(a=frame["a"], z=frame["z"], age=frame["age"])["a_next"]
    at_limit = frame["error"][np.asarray(saved) == 0]
    assert at_limit.min() == 0 < at_limit.max()


def test_sixty_years_with_risk_match_endogenous_grid_points():
    solution = dsolve.solve(Saver(ages=60), "rouwenhorst", n=7)
    chain = solution.process
    assert largest_gap(solution, lambda _: chain.states, lambda _: chain.P) < 1e-4
    assert solution.euler_errors().max < 1e-4 < solution.euler_errors(under="law").max


@settings(max_examples=8)
@given(
    kind=st.sampled_from([Saver, Giver]),
    beta=st.floats(0.85, 1.05),
    gamma=st.floats(0.5, 6),
    r=st.floats(-0.03, 0.1),
    unit=st.sampled_from([1.0, -1.0, 1e-4, 5e4]),
    death=st.sampled_from([0.0, 0.3]),
    rho=st.floats(0.5, 1.02),
)
def test_any_saver_matches_endogenous_grid_points(kind, beta, gamma, r, unit, death, rho):
    law = shocks.LifeCycleAR1(rho=rho, sigma=0.15)
    model = kind(beta=beta, gamma=gamma, r=r, unit=unit, death=death, law=law)
    solution = dsolve.solve(model, "rouwenhorst", n=5)
    chain = solution.process
    assert largest_gap(solution, chain.states.__getitem__, chain.P.__getitem__) < 1e-4


@pytest.mark.parametrize("discretizer", ["tauchen", "gauss-hermite"])
def test_hours_and_saving_match_finite_brock_mirman(discretizer):
    @dataclass(frozen=True)
    class Planner(models.LifeCycleModel):
        beta: float = 0.95
        ages: int = 6
        law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.05)
        control_names = ("n",)
        at_birth = {"k": 0.1}

        def reward(self, k, k_next, n, z):
            return np.log(np.exp(z) * k**0.36 * n**0.64 - k_next) + 2 * np.log(1 - n)

        def bounds(self):
            return {"k_next": (0, np.inf), "n": (0, 1)}

    solution, k, age = dsolve.solve(Planner(), discretizer), 0.2, np.arange(6)
    saved = 0.342 * (1 - 0.342 ** (5 - age)) / (1 - 0.342 ** (6 - age))
    n, found = 0.64 / (0.64 + 2 * (1 - saved)), solution.evaluate(k=k, z=0.03, age=age)
    np.testing.assert_allclose(found["n"], n, atol=1e-5)
    np.testing.assert_allclose(found["k_next"], saved * np.exp(0.03) * k**0.36 * n**0.64, atol=1e-5)


def test_two_states_match_a_finite_regulator():
    @dataclass(frozen=True)
    class Regulator(models.LifeCycleModel):
        beta: float = 0.95
        ages: int = 8
        law: shocks.Law = shocks.Normal(sigma=0.3)
        at_birth = {"x": 1.0, "y": -2.0}

        def reward(self, x, x_next, y, y_next, z):
            effort = 2 * (x_next - 0.9 * x - 0.1 * y - z) ** 2 + (y_next - 0.8 * y) ** 2
            return -(x**2 + y**2) - effort

        def terminal_value(self, x_next, y_next):
            return -3 * (x_next**2 + y_next**2)

    A, one = np.array([[0.9, 0.1], [0, 0.8]]), np.eye(2)
    regulator = quantecon.LQ(np.diag([2.0, 1.0]), one, A, one, beta=0.95, T=8, Rf=3 * one)
    for _ in range(8):
        regulator.update_values()
    found = dsolve.solve(Regulator(), n=3).evaluate(x=0.5, y=-1.0, z=0.0, age=0)
    expected = (A - regulator.F) @ [0.5, -1]
    np.testing.assert_allclose([found["x_next"], found["y_next"]], expected, atol=1e-9)


@dataclass(frozen=True)
class Heir(Giver):
    death: float = 0.3
    law: shocks.Law = shocks.LifeCycleAR1(rho=1.0, sigma=0.1, sd_at_birth=0.2)
    at_birth = {"a": [0.0, 0.0, 3.0]}


@pytest.fixture(scope="module")
def heir():
    return dsolve.solve(Heir(), "rouwenhorst", n=5)


def test_moments_by_age_start_from_birth_and_follow_survival(heir):
    frame, ages = heir.moments(by_age=True).frame, np.arange(12)
    alive = np.cumprod([1, *(heir.model.survival(age) for age in ages[:-1])])
    np.testing.assert_allclose(frame["share of population"], alive / alive.sum())
    np.testing.assert_allclose(frame["sd(z)"] ** 2, 0.04 + 0.01 * ages)
    np.testing.assert_allclose(frame.loc[0, ["mean(a)", "sd(a)"]], [1, 2**0.5])
    np.testing.assert_allclose(frame["mean(a)"][1:], frame["mean(a_next)"][:-1])
    whole = heir.moments().frame
    assert whole.loc["c", "mean"] == pytest.approx(frame["mean(c)"] @ alive / alive.sum())
    assert heir.distribution("a", age=5).mean == pytest.approx(frame.loc[5, "mean(a)"])


def test_a_panel_agrees_with_the_distribution(heir):
    panel, whole = heir.simulate(agents=6000, seed=0), heir.moments().frame
    assert panel.groupby("agent").size().nunique() > 5
    assert (panel["age"] == panel.index.get_level_values("period")).all()
    np.testing.assert_allclose(panel[["a", "c"]].mean(), whole.loc[["a", "c"], "mean"], rtol=0.03)
    np.testing.assert_allclose(panel[["a", "c"]].std(), whole.loc[["a", "c"], "sd"], rtol=0.03)
    survivors = panel["c"].corr(panel["c"].groupby("agent").shift())
    assert survivors == pytest.approx(whole.loc["c", "autocorrelation"], abs=0.005)


def test_a_life_can_start_late_or_follow_given_shocks(heir):
    assert set(heir.simulate(50, agents=20, start={"a": 1.0, "age": 10}, seed=1)["age"]) == {10, 11}
    path = heir.simulate(shocks={"z": np.full(20, 0.1)})
    assert len(path) == 12
    again = heir.evaluate(a=path["a"], z=0.1, age=path["age"])
    np.testing.assert_allclose(again["a_next"], path["a_next"], atol=1e-12)


def test_threads_and_pickles_change_nothing(heir):
    state = {"a": np.linspace(0, 9, 50), "z": 0.05, "age": 3}
    alone = dsolve.solve(Heir(), "rouwenhorst", n=5, workers=1)
    for other in (alone, pickle.loads(pickle.dumps(heir))):
        assert (other.evaluate(**state)["c"] == heir.evaluate(**state)["c"]).all()


def test_chains_approach_the_benchmark():
    result = dsolve.compare(Heir(ages=6), ["rouwenhorst"], n=[3, 25])
    coarse, fine = result.frame["policy_error"]
    assert fine < coarse / 5 and fine < 2e-4


def test_no_row_is_credited_to_a_method_that_did_not_run():
    with pytest.raises(dsolve.ModelError, match="no solution by collocation"):
        dsolve.compare(Heir(ages=6), ["rouwenhorst"], method=["collocation", "vfi"])


def test_overlapping_generations_clear_their_market():
    @dataclass(frozen=True)
    class Diamond(models.LifeCycleModel):
        beta: float = 0.6
        k: float = 0.1
        ages: int = 2
        law = None
        equilibrium_prices = {"k": (0.01, 1.0)}

        def reward(self, a, a_next, age):
            return np.log(0.3 * self.k**-0.7 * a + 0.7 * self.k**0.3 * (age == 0) - a_next)

        def bounds(self):
            return 0.0, np.inf

        def market_clearing(self, a):
            return 2 * a - self.k

    exact = (0.7 * 0.6 / 1.6) ** (1 / 0.7)
    assert dsolve.solve(Diamond()).model.k == pytest.approx(exact, rel=1e-6)


def test_the_example_is_drawn_by_age():
    figure = dsolve.solve(Example(), n=3).plot(variable="c")
    assert figure.axes[-1].get_xlabel() == "age"
    assert len(figure.axes[-1].lines[0].get_xdata()) == 60


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"bounds": lambda self: (-np.inf, np.inf)}, "last age nothing limits a_next"),
        ({"survival": lambda self, age: 1.2}, "chance from 0 to 1, but is 1.2 at age 0"),
        ({"survival": lambda self, age: [0.9][age]}, "IndexError"),
        ({"survival": [0.9] * 12}, "must be a method"),
        ({"at_birth": {"b": 1.0}}, "Unknown state 'b'"),
        ({"at_birth": {"z": 1.0}}, "sd_at_birth"),
        ({"at_birth": {"a": "rich"}}, "must start at a number"),
        ({"outcomes": lambda self, age: {f"c{age}": 1.0}}, "same variables"),
    ],
)
def test_slips_are_named(members, message):
    with pytest.raises(dsolve.ModelError, match=message):
        dsolve.solve(type("Slip", (Saver,), members)(), n=3)


def test_what_a_life_lacks_is_refused(heir):
    for age in (2.5, -1, 12):
        with pytest.raises(dsolve.InputError, match="whole number from 0 to 11"):
            heir.evaluate(a=1.0, z=0.0, age=age)
    for ages in (0, 2.5):
        with pytest.raises(dsolve.ModelError, match="ages must be"):
            replace(heir.model, ages=ages)
    uses = [
        lambda: heir.steady_state,
        lambda: heir.impulse_response("z"),
        lambda: heir.business_cycle(filter="hp"),
        heir.den_haan_marcet,
        heir.welfare_cost,
        heir.threshold,
        lambda: dsolve.solve(heir.model, method="perturbation"),
        lambda: dsolve.solve(models.Growth()).moments(by_age=True),
    ]
    for use in uses:
        with pytest.raises(dsolve.ModelError):
            use()


def test_a_plain_model_keeps_its_own_uses_of_the_new_names():
    @dataclass(frozen=True)
    class Forest(models.ChoiceModel):
        beta: float = 0.9
        ages: int = 3
        at_birth: float = 1.0
        law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.05)

        def survival(self, stop):
            return stop**0.5

        def stop_value(self, stop, age):
            return np.exp(age) * self.survival(stop)

        def terminal_value(self):
            raise AssertionError

        def reward(self, stop, stop_next, age):
            return np.log(self.stop_value(stop, age) - stop_next)

        def bounds(self, stop, age):
            return 0.0, self.stop_value(stop, age)

    with pytest.warns(dsolve.DsolveWarning, match="Forest has .* which is not used"):
        solution = dsolve.solve(Forest())
    assert solution.method == "collocation"
    assert solution.evaluate(stop=0.25, age=0.1)["stop_next"] == pytest.approx(0.225 * np.exp(0.1))
    assert len(solution.simulate(30, seed=0)) == 30


def test_a_chain_by_age_that_is_the_law_is_compared_with_nothing_else():
    class Known(models.LifeCycleModel):
        beta, ages = 0.97, 5
        law = shocks.discretize(shocks.LifeCycleAR1(rho=0.9, sigma=0.2), "rouwenhorst", n=3, ages=5)

        def reward(self, a, a_next, z):
            return np.log(a + np.exp(z) - a_next)

        def bounds(self, a, z):
            return 0.0, a + np.exp(z)

    assert dsolve.compare(Known()).frame["volatility_error"].tolist() == [0.0]
