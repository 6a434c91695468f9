"""Models with several choices whose answer is known exactly."""

from dataclasses import dataclass

import numpy as np
import pytest
import quantecon
from numpy.testing import assert_allclose

import dsolve
from dsolve import models, shocks

BETA, ALPHA, ETA, LEISURE = 0.95, 0.3, 0.25, 1.8
LAW = shocks.AR1(rho=0.9, sigma=0.02)
PROCESSES = ["auto", "gauss-hermite", "rouwenhorst", "tauchen", "farmer-toda"]


@dataclass(frozen=True)
class HoursPlanner(models.ChoiceModel):
    beta: float = BETA
    law: shocks.Law = LAW
    control_names = ("n",)

    def reward(self, k, k_next, n, z):
        return np.log(np.exp(z) * k**ALPHA * n ** (1 - ALPHA) - k_next) + LEISURE * np.log(1 - n)

    def bounds(self):
        return {"k_next": (0, np.inf), "n": (0, 1)}


@dataclass(frozen=True)
class HoursMarket(models.EquilibriumModel):
    law: shocks.Law = LAW
    state_names = ("k",)
    control_names = ("c", "n")
    guess = {"k": 0.1, "c": 0.2, "n": 0.3}

    def equations(self, k, k_next, c, c_next, n, n_next, z, z_next):
        y = np.exp(z) * k**ALPHA * n ** (1 - ALPHA)
        product = ALPHA * np.exp(z_next) * (n_next / k_next) ** (1 - ALPHA)
        return {
            "resources": y - c - k_next,
            "hours": LEISURE * c / (1 - n) - (1 - ALPHA) * y / n,
            "euler": 1 / c - BETA * product / c_next,
        }


@dataclass(frozen=True)
class CapitalsPlanner(models.ChoiceModel):
    beta: float = BETA
    law: shocks.Law = LAW

    def reward(self, k, k_next, h, h_next, z):
        return np.log(np.exp(z) * k**ALPHA * h**ETA - k_next - h_next)

    def bounds(self):
        return {"k_next": (0, np.inf), "h_next": (0, np.inf)}


@dataclass(frozen=True)
class CapitalsMarket(models.EquilibriumModel):
    law: shocks.Law = LAW
    state_names = ("k", "h")
    control_names = ("c",)
    guess = {"k": 0.1, "h": 0.1, "c": 0.1}

    def equations(self, k, k_next, h, h_next, c, c_next, z, z_next):
        later = BETA * np.exp(z_next) * k_next**ALPHA * h_next**ETA / c_next
        return {
            "resources": np.exp(z) * k**ALPHA * h**ETA - c - k_next - h_next,
            "k": 1 / c - ALPHA * later / k_next,
            "h": 1 / c - ETA * later / h_next,
        }


def with_hours(k, z):
    n = (1 - ALPHA) / (1 - ALPHA + LEISURE * (1 - ALPHA * BETA))
    return {"k_next": ALPHA * BETA * np.exp(z) * k**ALPHA * n ** (1 - ALPHA), "n": n}


def with_two_capitals(k, h, z):
    y = np.exp(z) * k**ALPHA * h**ETA
    return {"k_next": ALPHA * BETA * y, "h_next": ETA * BETA * y}


EXACT = {
    HoursPlanner: with_hours,
    HoursMarket: with_hours,
    CapitalsPlanner: with_two_capitals,
    CapitalsMarket: with_two_capitals,
}


def largest_error(solution, push=1.0):
    """Relative, at the states of a path, with k alone multiplied by `push`."""
    model, path = solution.model, solution.simulate(500, seed=0)
    states = {name: path[name].to_numpy() for name in (*model.state_names, "z")}
    states["k"] = push * states["k"]
    found, exact = solution.evaluate(**states), EXACT[type(model)](**states)
    return max(np.abs(found[name] / exact[name] - 1).max() for name in exact)


@pytest.mark.filterwarnings("ignore:The tauchen chain is far")
@pytest.mark.parametrize("model", EXACT)
@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("method", ["collocation", "gmm"])
def test_log_utility_with_full_depreciation(model, process, method):
    assert largest_error(dsolve.solve(model(), process, method=method)) < 1e-9


@pytest.mark.parametrize("model", [CapitalsPlanner, CapitalsMarket])
@pytest.mark.parametrize("push", [0.97, 1.03])
def test_one_of_two_capitals_in_lockstep_can_be_moved_alone(model, push):
    assert largest_error(dsolve.solve(model()), push) < 1e-9


@pytest.mark.parametrize("model", [HoursPlanner, CapitalsPlanner])
@pytest.mark.parametrize("process", ["gauss-hermite", "rouwenhorst"])
def test_value_iteration_with_full_depreciation(model, process):
    assert largest_error(dsolve.solve(model(), process, method="vfi")) < 1e-5


CARRY = np.array([[0.9, 0.2, 0.0], [-0.1, 0.7, 0.1], [0.0, 0.3, -0.5]])
COST, TARGET = np.array([2.0, 0.5, 1.0]), np.array([1.0, -0.5, 0.2])


class Regulator(models.ChoiceModel):
    beta = BETA
    law = shocks.AR1(rho=0.8, sigma=0.5, mean=1.0)

    def loss(self, x, x_next, z):
        total = 0.0
        for i in range(len(x)):
            steering = x_next[i] - sum(CARRY[i, j] * x[j] for j in range(len(x)))
            total += (x[i] - TARGET[i] * z) ** 2 + COST[i] * steering**2
        return total


class TwoStates(Regulator):
    def reward(self, a, a_next, b, b_next, z):
        return -self.loss([a, b], [a_next, b_next], z)


class ThreeStates(Regulator):
    def reward(self, a, a_next, b, b_next, c, c_next, z):
        return -self.loss([a, b, c], [a_next, b_next, c_next], z)


def riccati(count):
    """The rule's coefficients on (states, z, 1), the value's matrix and the value's constant."""
    A = np.zeros((count + 2, count + 2))
    A[:count, :count], A[count:, count:] = CARRY[:count, :count], [[0.8, 0.2], [0, 1]]
    B, C = np.eye(count + 2, count), 0.5 * np.eye(count + 2)[:, [count]]
    gap = np.column_stack([np.eye(count), -TARGET[:count], np.zeros(count)])
    problem = quantecon.LQ(np.diag(COST[:count]), gap.T @ gap, A, B, C, beta=BETA)
    P, F, d = problem.stationary_values()
    return (A - B @ F)[:count], P, d


@pytest.mark.parametrize("model", [TwoStates, ThreeStates])
@pytest.mark.parametrize(
    ("method", "process"),
    [
        ("collocation", "auto"),
        ("collocation", "rouwenhorst"),
        ("gmm", "auto"),
        ("gmm", "rouwenhorst"),
        ("perturbation", "auto"),
    ],
)
def test_a_linear_quadratic_rule(model, method, process):
    names = list(model().state_names)
    path = dsolve.solve(model(), process, method=method).simulate(300, seed=0).assign(one=1.0)
    exact = path[[*names, "z", "one"]].to_numpy() @ riccati(len(names))[0].T
    assert_allclose(path[[f"{name}_next" for name in names]], exact, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["collocation", "vfi"])
def test_a_linear_quadratic_value(method):
    solution = dsolve.solve(TwoStates(), "rouwenhorst", method=method)
    states = solution.simulate(50, seed=0)[["a", "b", "z"]]
    x, (_, P, d) = states.assign(one=1.0).to_numpy(), riccati(2)
    assert_allclose(solution.value(**states), -np.sum(x @ P * x, axis=1) - d, rtol=1e-9)


@dataclass(frozen=True)
class TwoPlants(models.ChoiceModel):
    """Changing either plant has a fixed cost."""

    beta: float = 0.9
    law: shocks.Law = shocks.MarkovChain(states=[0.7, 1.4], P=[[0.9, 0.1], [0.2, 0.8]])

    def reward(self, k, k_next, h, h_next, z):
        fixed = np.where(k_next != k, 0.05, 0.0) + np.where(h_next != h, 0.11, 0.0)
        return z * k**0.35 * h**0.3 - 0.3 * k_next - 0.2 * h_next - 0.1 * (k_next - k) ** 2 - fixed


def test_two_states_on_a_grid_against_quantecon():
    model, grid = TwoPlants(), {"k": np.linspace(0.2, 4, 13), "h": np.geomspace(0.3, 5, 11)}
    z, k, h = (a.ravel() for a in np.meshgrid([0.7, 1.4], *grid.values(), indexing="ij"))
    count = len(k) // 2
    rewards = model.reward(k[:, None], k[:count], h[:, None], h[:count], z[:, None])
    moves = np.einsum("sj,ab->sajb", np.repeat(model.law.P, count, axis=0), np.eye(count))
    exact = quantecon.markov.DiscreteDP(rewards, moves.reshape(len(k), count, -1), 0.9).solve()
    solution = dsolve.solve(model, method="vfi", choice="discrete", grid=grid)
    found = solution.evaluate(k=k, h=h, z=z)
    assert np.array_equal(found["k_next"], k[exact.sigma])
    assert np.array_equal(found["h_next"], h[exact.sigma])
    assert_allclose(solution.value(k=k, h=h, z=z), exact.v, rtol=1e-11)
