"""Holes, spikes, kinks and penalties, which a sample of the reward can miss."""

import numpy as np
import pytest
from quantecon.markov import DiscreteDP
from quick_models import choice_model
from random_problems.rough import Rough, search_everything

import dsolve
from dsolve import models, shocks
from dsolve._bellman.scalar import problem as choice
from dsolve._bellman.scalar import value_iteration
from dsolve._bellman.scalar.shape import Shape

# Several of these economies come to rest at one point, which is rightly pointed out.
pytestmark = pytest.mark.filterwarnings("error::dsolve.DsolveWarning", "ignore:No shock moves")

TARGETS = shocks.MarkovChain(states=[0.3, 0.6], P=[[0.8, 0.2], [0.3, 0.7]])


@pytest.mark.parametrize("barred", [-np.inf, np.nan, -1e10])
def test_rusts_bus(barred):
    def reward(self, x, x_next, d):
        miles = min(x + d, 89.0)
        if x_next == miles:
            return -0.05 * miles
        return -10.0 if x_next == 0 else barred

    odds, grid = np.array([0.35, 0.6, 0.05]), np.arange(90)
    miles = np.minimum(grid[:, None] + np.arange(3), 89)
    # The state is the mileage after the month's driving, and the actions are keep and replace.
    keep = np.zeros((90, 90))
    np.add.at(keep, (grid[:, None], miles), odds)
    rewards = np.column_stack([-0.05 * grid, np.full(90, -10.0)])
    exact = DiscreteDP(rewards, np.stack([keep, keep[[0] * 90]], axis=1), 0.95).solve()

    chain = shocks.MarkovChain(states=np.arange(3.0), P=np.tile(odds, (3, 1)))
    model = choice_model(reward, lambda self: (0.0, 89.0), chain, beta=0.95)
    solution = dsolve.solve(model, method="vfi", choice="discrete", grid=grid)
    states = {"x": grid[:, None], "d": np.arange(3)}
    assert (solution.evaluate(**states)["x_next"] == np.where(exact.sigma[miles], 0, miles)).all()
    np.testing.assert_allclose(solution.value(**states), exact.v[miles], rtol=1e-10)


@pytest.mark.parametrize("kind", ["discrete", "continuous"])
def test_the_answer_is_checked_although_the_sample_saw_nothing(kind, monkeypatch):
    monkeypatch.setattr(choice, "find_shape", lambda *_: Shape(True, True, True, ""))
    features = ("bump", "fixed cost") if kind == "discrete" else ("bump",)
    model = Rough(0.9, features, 0.9, 0.01, 0.3, 0.5, 1.0, 1.0, TARGETS)
    grid, z = np.linspace(0, 1, 801), TARGETS.states[:, 0]
    options = {"grid": grid} if kind == "discrete" else {"domain": (0, 1)}
    solution = dsolve.solve(model, method="vfi", choice=kind, **options)
    exact = search_everything(model, grid, z, TARGETS.P)
    found = solution.value(x=grid, z=z[:, None])
    np.testing.assert_allclose(found, exact, atol=1e-10 if kind == "discrete" else 5e-3)


@pytest.mark.parametrize("method", ["collocation", "gmm"])
def test_an_euler_equation_is_not_trusted_beside_a_narrow_peak(method):
    model = Rough(0.9, ("bump",), 0.9, 1e-3, 0.5, 0.5, 1.0, 1.0, TARGETS)
    with pytest.raises(dsolve.ModelError, match="method='vfi'"):
        dsolve.solve(model, method=method, domain=(0, 1))


def test_a_peak_of_the_value_inside_a_cell_is_pointed_out():
    # The only way to enjoy this peak is to start on it and stay.
    model = Rough(0.9, ("bump", "few moves"), 0.4502, 5e-5, 0.1, 5.0, 1.0, 1.0, TARGETS)
    with pytest.warns(dsolve.DsolveWarning, match="Between nodes"):
        dsolve.solve(model, method="vfi", domain=(0, 1), nodes=400)


def test_a_small_peak_does_not_trap_a_state_that_is_on_it():
    low_targets = shocks.MarkovChain(states=[0.1, 0.15], P=TARGETS.P)
    model = Rough(0.87, ("bump",), 0.555, 3e-4, 0.003, 0.3, 1.0, 1.0, low_targets)
    grid, z = np.linspace(0, 1, 1001), low_targets.states[:, 0]
    found = dsolve.solve(model, method="vfi", domain=(0, 1)).value(x=grid, z=z[:, None])
    np.testing.assert_allclose(found, search_everything(model, grid, z, TARGETS.P), atol=1e-4)


def test_a_higher_rate_on_debt_makes_households_bunch_at_zero():
    def cash(a, z):
        return (1.02 if a > 0 else 1.08) * a + np.exp(z)

    model = choice_model(
        lambda self, a, a_next, z: models.crra(cash(a, z) - a_next, 2.0),
        lambda self, a, z: (-2.0, cash(a, z)),
        shocks.AR1(rho=0.9, sigma=0.1),
    )
    path = dsolve.solve(model, "rouwenhorst", n=5, method="vfi").simulate(40_000, seed=0)
    # Endogenous grid points, with zero entered once at each rate, put 11.4% there.
    assert (path["a_next"] == 0).mean() == pytest.approx(0.114, abs=0.02)


def test_a_large_cost_among_large_rewards_is_no_penalty():
    def in_units_of(money):
        def reward(self, x, x_next, z):
            return (
                -2 * money if x_next == 0 else -money * ((x - z) ** 2 + 40 * (x_next - 1) ** 2 + 3)
            )

        model = choice_model(reward, lambda self: (0.0, 1.0), TARGETS)
        solution = dsolve.solve(model, method="vfi", choice="discrete", grid=np.linspace(0, 1, 11))
        return solution.value(x=0.5, z=0.3) / money

    assert in_units_of(1e7) == pytest.approx(in_units_of(1.0)) == -2 / 0.04


def rough(*features, width, size=0.2, cost=1.0):
    return Rough(0.8, features, 0.4123, width, size, cost, 1.0, 1.0, TARGETS)


@pytest.mark.parametrize(
    "model",
    [
        rough("bump", "fixed cost", width=0.01),
        rough("bump", width=0.02),
        rough("few moves", "spike", width=6e-3),
    ],
    ids=["a peak between knots", "an economy between knots", "a jump at a knot"],
)
def test_knots_go_where_they_are_needed_and_nothing_warns(model, monkeypatch):
    monkeypatch.setattr(value_iteration, "_NON_CONCAVE_NODES", (400,))  # To save time.
    solution = dsolve.solve(model, method="vfi", domain=(0, 1))
    x = np.union1d(np.linspace(0, 1, 201), model.place + model.width * np.linspace(-3, 3, 200))
    exact = search_everything(model, x, TARGETS.states[:, 0], TARGETS.P)
    assert solution.value(x=x, z=TARGETS.states) == pytest.approx(exact, abs=2e-3)


def test_an_economy_between_given_knots_is_pointed_out():
    with pytest.warns(dsolve.DsolveWarning, match="x stays between"):
        dsolve.solve(rough("bump", width=0.02), method="vfi", domain=(0, 1), nodes=400)
