"""Discrete choices and stopping against DiscreteDP, integral equations and enumeration."""

import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantecon.markov import DiscreteDP
from scipy import integrate, optimize, stats

import dsolve
from dsolve import models, shocks

EXAMPLES = Path(__file__).parents[3] / "docs/examples"
McCall, Bus, Inventories = (
    runpy.run_path(EXAMPLES / f"{file}.py")[name]
    for file, name in (("mccall", "McCall"), ("rust_bus", "Bus"), ("inventories", "Inventories"))
)


def by_discrete_dp(rewards, moves, P, beta):
    """From tables (shocks, states, actions): values, actions and stationary probabilities."""
    shock, state, action = np.nonzero(rewards > -np.inf)
    count = rewards.shape[1]
    Q = np.zeros((len(shock), len(P), count))
    Q[np.arange(len(shock)), :, moves[shock, state, action]] = P[shock]
    pairs = (shock * count + state, action)
    found = DiscreteDP(rewards[shock, state, action], Q.reshape(len(Q), -1), beta, *pairs).solve()
    tables = (found.v, found.sigma, found.mc.stationary_distributions[0])
    return [table.reshape(len(P), count) for table in tables]


@pytest.mark.parametrize("choice", ["continuous", "discrete"])
def test_the_bus_matches_discrete_dp(choice):
    tastes = shocks.MarkovChain(states=[-4.0, 0.0, 4.0], P=[[0.1, 0.8, 0.1]] * 3)
    model, x = Bus(law=shocks.Independent(Bus().law.blocks[0], tastes)), np.arange(90)
    solution = dsolve.solve(model, grid=x, choice=choice)
    d, e = solution.process.states.T[..., None]
    read = np.minimum(x + d, 89)
    rewards = np.stack(np.broadcast_arrays(-model.running_cost * read, e - model.engine), axis=2)
    moves = np.stack([read, 0 * read], axis=2).astype(int)
    value, replace, mass = by_discrete_dp(rewards, moves, solution.process.P, model.beta)
    assert 0 < replace.mean() < 1
    assert (solution.evaluate(x=x, d=d, e=e)["replace"] == replace).all()
    np.testing.assert_allclose(solution.value(x=x, d=d, e=e), value, rtol=1e-9)
    means = solution.moments().frame["mean"]
    np.testing.assert_allclose(means[["x", "replace"]], [(mass * x).sum(), (mass * replace).sum()])
    if choice == "continuous":  # With no grid, mileage is any number.
        free = dsolve.solve(model)
        assert (free.evaluate(x=x, d=d, e=e)["replace"] == replace).all()
        assert free.moments().frame.loc["x", "mean"] == pytest.approx(means["x"], rel=1e-6)


def test_the_bus_is_rusts():
    """Against Newton's method on his equation, in which logit shocks give a log of a sum."""
    model, x, value = Bus(), np.arange(90), np.zeros(90)
    drives = np.zeros((90, 90))
    for d, chance in enumerate([0.35, 0.64, 0.01]):
        np.add.at(drives, (x, np.minimum(x + d, 89)), chance)
    for _ in range(30):
        keep = model.beta * drives @ value - model.running_cost * x
        renew = model.beta * drives[0] @ value - model.engine
        chance = 1 / (1 + np.exp(keep - renew))
        moves = (1 - chance[:, None]) * drives + chance[:, None] * drives[0]
        value += np.linalg.solve(np.eye(90) - model.beta * moves, np.logaddexp(keep, renew) - value)
    solution = dsolve.solve(model, "gauss-hermite", grid=x)
    found = 1 / (1 + np.exp(solution.threshold("e", x=x, d=0)))
    np.testing.assert_allclose(found, chance, rtol=1e-5)
    in_the_long_run = np.linalg.matrix_power(moves, 2**14)[0] @ chance
    assert solution.moments().loc["replace", "mean"] == pytest.approx(in_the_long_run, rel=1e-5)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6), beta=st.floats(0.3, 0.999), scale=st.sampled_from([1e-6, 1, 1e6])
)
def test_any_finite_program_matches_discrete_dp(seed, beta, scale):
    stream = np.random.default_rng(seed)
    table, slopes = scale * stream.normal(size=(2, 4, 4, 2))
    table[:, 1:][stream.random((4, 3, 2)) < 0.3] = -np.inf
    chain = shocks.MarkovChain(states=[-1.0, 0.0, 2.0], P=stream.dirichlet(np.ones(3), 3))

    class Finite(models.ChoiceModel):
        discrete_choices = {"s_next": range(4), "mode": ("slow", "fast")}

        def reward(self, s, s_next, mode, z):
            for state in range(4):
                if s == state:
                    place = (state, s_next, ["slow", "fast"].index(mode))
                    return table[place] + slopes[place] * z
            return -np.inf

    Finite.beta, Finite.law = beta, chain
    rewards = (table + slopes * chain.states[:, :, None, None]).reshape(3, 4, 8)
    value, action, _ = by_discrete_dp(rewards, np.tile(np.arange(8) // 2, (3, 4, 1)), chain.P, beta)
    solution, state = dsolve.solve(Finite()), {"s": np.arange(4), "z": chain.states}
    found = solution.evaluate(**state)
    assert (2 * found["s_next"] + found["mode"] == action).all()
    np.testing.assert_allclose(solution.value(**state), value, rtol=1e-8, atol=1e-9 * scale)


@dataclass(frozen=True)
class Worker(models.ChoiceModel):
    beta: float = 0.9
    law: shocks.Law = shocks.MarkovChain(states=[0.4, 1.5], P=[[0.8, 0.2], [0.2, 0.8]])
    discrete_choices = {"work": (False, True)}

    def reward(self, a, a_next, work, wage):
        return np.log(1.05 * a + work * wage + 0.1 - a_next) - 0.9 * work

    def bounds(self):
        return 0.0, np.inf


def test_work_and_saving_on_a_grid_match_discrete_dp():
    a, chain = np.linspace(0, 15, 76), Worker.law
    solution, work = dsolve.solve(Worker(), grid=a, choice="discrete"), np.array([0, 1])
    c = 1.05 * a[:, None, None] + work * chain.states[..., None, None] + 0.1 - a[:, None]
    rewards = np.where(c > 0, np.log(c.clip(1e-300)) - 0.9 * work, -np.inf).reshape(2, 76, -1)
    value, action, _ = by_discrete_dp(
        rewards, np.tile(np.arange(152) // 2, (2, 76, 1)), chain.P, 0.9
    )
    found = solution.evaluate(a=a, wage=chain.states)
    assert (found["a_next"] == a[action // 2]).all() and (found["work"] == action % 2).all()
    np.testing.assert_allclose(solution.value(a=a, wage=chain.states), value, rtol=1e-10)


def test_free_saving_is_the_limit_of_finer_grids():
    state, free = {"a": np.arange(8.0), "wage": Worker.law.states}, dsolve.solve(Worker())
    gaps = [
        free.value(**state) - dsolve.solve(Worker(), grid=grid, choice="discrete").value(**state)
        for grid in (np.linspace(0, 15, 76), np.linspace(0, 15, 601))
    ]
    assert gaps[1].min() > -1e-6 and gaps[1].max() < gaps[0].max() / 20
    rich = free.threshold(wage=0.4)
    assert free.evaluate(a=rich + np.array([-1e-6, 1e-6]), wage=0.4)["work"].tolist() == [1, 0]
    path = free.simulate(20_000, seed=0)
    assert path["work"].mean() == pytest.approx(free.moments().frame.loc["work", "mean"], abs=0.02)


def test_retirement_matches_the_best_of_all_dates():
    """The model of Iskhakov, Jørgensen, Rust and Schjerning (2017), whose rule has many jumps."""

    @dataclass(frozen=True)
    class Retiree(models.LifeCycleModel):
        beta: float = 0.98
        ages: int = 7
        law = None
        discrete_choices = {"worker_next": (0, 1)}
        at_birth = {"a": 5.0, "worker": 1}

        def reward(self, a, a_next, worker, worker_next):
            return np.log(a + 20 * worker_next - a_next) - worker_next

        def bounds(self, worker):
            return {"a_next": (0, np.inf), "worker_next": (0, worker)}

    def plan(a, years):
        weights, income, c = 0.98 ** np.arange(7), 20.0 * (np.arange(7) < years), []
        income[0] += a
        while (first := len(c)) < 7:  # Smooth consumption as far as the limit on debt allows.
            rates = income[first:].cumsum() / weights[first:].cumsum()
            c += list(rates.min() * weights[first : first + rates.argmin() + 1])
        return weights @ np.log(c) - weights[:years].sum(), c[0]

    a, solution = np.linspace(1, 150, 60), dsolve.solve(Retiree())
    value, c = np.transpose([max(plan(own, years) for years in range(8)) for own in a])
    found = solution.evaluate(a=a, worker=1, age=0)
    np.testing.assert_allclose(solution.value(a=a, worker=1, age=0), value, atol=1e-7)
    np.testing.assert_allclose(a + 20 * found["worker_next"] - found["a_next"], c, rtol=1e-4)
    assert not solution.evaluate(a=a, worker=0, age=2)["worker_next"].any()


def test_inventories_follow_an_s_S_rule():
    with pytest.warns(dsolve.DsolveWarning, match="value function is off"):
        solution = dsolve.solve(Inventories(), n=5, nodes=300)
    x, least = np.linspace(1.01, 6, 100), solution.threshold(z=0.0)
    found = solution.evaluate(x=x, z=0.0)
    assert (found["order"] == (x < least)).all() and found["order"].any()
    assert np.ptp(found["x_next"][x < least]) < 1e-6
    np.testing.assert_allclose(found["x_next"][x > least], x[x > least] - 1)


@pytest.mark.parametrize(("beta", "sigma"), [(0.98, 0.5), (0.8, 0.1), (0.999, 1.0)])
def test_the_reservation_wage_solves_its_integral_equation(beta, sigma):
    offers = stats.lognorm(sigma)

    def gap(w):
        return w - 0.6 - beta / (1 - beta) * integrate.quad(offers.sf, w, np.inf, epsabs=1e-13)[0]

    wage = optimize.brentq(gap, 0.6, 100, xtol=1e-13)
    solution = dsolve.solve(McCall(beta=beta, law=shocks.Normal(sigma=sigma)))
    assert np.exp(solution.threshold()) == pytest.approx(wage, abs=1e-8, rel=1e-8)
    assert solution.moments().frame.loc["stop", "mean"] == pytest.approx(offers.sf(wage), rel=1e-6)
    frame = solution.stationary_distribution()
    assert frame["probability"].min() > 0
    assert frame["stop"] @ frame["probability"] == pytest.approx(offers.sf(wage), rel=1e-6)


def test_with_persistent_offers_the_threshold_is_a_point_of_indifference():
    model = McCall()
    solution = dsolve.solve(model)
    z, nodes = solution.threshold(), np.polynomial.legendre.leggauss(60)
    ahead = 0.0
    for low, high in ((-2.3, z), (z, 2.7)):
        later = low + (high - low) * (nodes[0] + 1) / 2
        weights = nodes[1] * (high - low) / 2 * stats.norm.pdf(later, 0.5 * z, 0.3)
        ahead += weights @ solution.value(z=later)
    assert model.stop_value(z) == pytest.approx(0.6 + 0.98 * ahead, rel=1e-10)


def test_a_search_ends_when_it_stops():
    solution = dsolve.solve(McCall())
    panel = solution.simulate(600, agents=3000, seed=0)
    spells = panel.groupby("agent")["stop"]
    assert (spells.sum() == 1).all() and (spells.last() == 1).all()
    hazard = solution.moments().frame.loc["stop", "mean"]
    assert spells.size().mean() == pytest.approx(1 / hazard, rel=0.05)


def test_a_put_with_fifty_dates_has_its_published_price():
    """Longstaff and Schwartz (2001), table 1, by finite differences."""

    @dataclass(frozen=True)
    class Put(models.StoppingModel, models.LifeCycleModel):
        beta: float = np.exp(-0.06 / 50)
        ages: int = 51
        law: shocks.Law = shocks.LifeCycleAR1(rho=1, sigma=0.2 / 50**0.5, sd_at_birth=0)

        def reward(self):
            return 0.0

        def stop_value(self, z, age):
            return 40 - 36 * np.exp(z + 0.04 * age / 50)

    assert dsolve.solve(Put()).value(z=0.0, age=0) == pytest.approx(4.478, abs=5e-4)


def test_exit_with_a_state_matches_discrete_dp():
    @dataclass(frozen=True)
    class Firm(models.StoppingModel):
        beta: float = 0.9
        law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.2)
        at_birth = {"k": 1.0}

        def reward(self, k, k_next, z):
            return np.exp(z) * k**0.6 - (k_next - 0.9 * k) - 0.5 * (k_next - k) ** 2 / k - 1.9

        def stop_value(self, k):
            return 0.8 * k

    k, model = np.arange(1.0, 61.0), Firm()
    solution = dsolve.solve(model, "rouwenhorst", n=5, grid=k, choice="discrete")
    z, rewards = solution.process.states, np.full((5, 61, 61), -np.inf)
    rewards[:, :60, :60] = model.reward(k[:, None], k, z[..., None])
    rewards[:, :, 60] = [*model.stop_value(k), 0.0]
    moves = np.tile(np.arange(61), (5, 61, 1))
    value, action, _ = by_discrete_dp(rewards, moves, solution.process.P, 0.9)
    assert (solution.evaluate(k=k, z=z)["stop"] == (action[:, :60] == 60)).all()
    np.testing.assert_allclose(solution.value(k=k, z=z), value[:, :60], rtol=1e-10)
    free = dsolve.solve(model, "rouwenhorst", n=5).value(k=k[4:20], z=z)
    assert (free > value[:, 4:20] - 1e-6).all() and (free < value[:, 4:20] + 0.2).all()


@pytest.mark.filterwarnings("ignore:A chain of 9 points")
def test_a_narrow_domain_and_a_missing_threshold_warn():
    with pytest.warns(dsolve.DsolveWarning, match="edge of the domain"):
        solution = dsolve.solve(Worker(), domain=(0, 0.5), nodes=60)
    with pytest.warns(dsolve.DsolveWarning, match="threshold there is NaN"):
        assert np.isnan(solution.threshold(wage=1.5))


def test_several_thresholds_need_a_range():
    class Either(McCall):
        def stop_value(self, z):
            return 30 + 20 * z**2

    solution = dsolve.solve(Either())
    with pytest.raises(dsolve.InputError, match="more than once"):
        solution.threshold()
    assert solution.threshold(z=(0, 2)) == pytest.approx(-solution.threshold(z=(-2, 0)))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"discrete_choices": ["work"]}, "must be a dict"),
        ({"discrete_choices": {"work": (1, 1)}}, "different numbers"),
        ({"discrete_choices": {"work": 2}}, "different numbers"),
        ({"discrete_choices": {"work": (0, 1), "a": (0, 1)}}, "cannot name"),
        ({"discrete_choices": {"work": range(60_000)}}, "60,000 combinations"),
        ({"reward": lambda self, a, a_next, wage: -np.inf}, "no state from which"),
        ({"reward": lambda self, a, a_next, wage: np.log(1.3 * a + wage - a_next)}, "settling"),
    ],
)
def test_slips_are_named(members, message):
    with pytest.raises(dsolve.ModelError, match=message):
        dsolve.solve(type("Slip", (Worker,), members)())


def test_a_natural_debt_limit_is_used_to_the_full():
    chain = shocks.MarkovChain(states=[0.5, 1.5], P=[[0.8, 0.2], [0.2, 0.8]])
    limit = -0.5 / 0.1

    class Borrower(models.ChoiceModel):
        beta, law = 0.8, chain
        discrete_choices = {"work": (0, 1)}

        def reward(self, a, a_next, work, y):
            return models.crra(1.1 * a + work * y - a_next, 2.0) - 0.7 * work

        def bounds(self, a, work, y):
            return limit, 1.1 * a + work * y

    a = limit + 12 * np.linspace(0.02, 1, 400) ** 2
    idle = 1.1 * a[:, None] - a
    busy = idle + chain.states[:, :, None]
    with np.errstate(divide="ignore"):
        rewards = np.maximum(0.3 - 1 / busy.clip(0), 1 - 1 / idle.clip(0))
    mass = by_discrete_dp(rewards, np.broadcast_to(np.arange(400), rewards.shape), chain.P, 0.8)[2]
    found = dsolve.solve(Borrower(), nodes=300).moments().frame.loc["a", "mean"]
    assert found == pytest.approx((mass * a).sum(), rel=3e-3)
