from dataclasses import dataclass

import numpy as np
import pytest
from example_models import Lumpy, PovertyTrap
from hypothesis import given
from hypothesis import strategies as st

import dsolve
from dsolve import models, shocks

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(edge of the domain|No shock moves):dsolve.DsolveWarning"
)


def by_quantecon(reward, chain, beta):
    """The policy and the values (shocks, grid) from a table of rewards (shocks, grid, choices)."""
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    nodes, points, _ = reward.shape
    node, point, choice = np.nonzero(np.isfinite(reward))
    rows = np.repeat(np.arange(len(node)), nodes)
    columns = (np.arange(nodes) * points + choice[:, None]).ravel()
    moves = sparse.csr_matrix((chain.P[node].ravel(), (rows, columns)), (len(node), nodes * points))
    problem = DiscreteDP(reward[node, point, choice], moves, beta, node * points + point, choice)
    result = problem.solve("policy_iteration")
    return result.sigma.reshape(nodes, points), result.v.reshape(nodes, points)


def assert_same_as_quantecon(model, grid, reward_of):
    chain = shocks.discretize(model.law, "rouwenhorst", n=5)
    with np.errstate(all="ignore"):
        reward = reward_of(grid[None, :, None], grid[None, None, :], chain.states[:, :, None])
    policy, values = by_quantecon(reward, chain, model.beta)
    solution = dsolve.solve(model, chain, method="vfi", grid=grid, choice="discrete")
    assert np.array_equal(solution.evaluate(k=grid, z=chain.states)["k_next"], grid[policy])
    np.testing.assert_allclose(solution.value(k=grid, z=chain.states), values, rtol=1e-9)


@given(gamma=st.floats(1.1, 5), beta=st.floats(0.8, 0.97), points=st.integers(2, 130))
def test_growth_policy_is_quantecons(gamma, beta, points):
    def reward(k, k_next, z):
        c = np.exp(z) * k**0.33 + k - k_next
        return np.where(c > 0, c ** (1 - gamma) / (1 - gamma), -np.inf)

    model = models.TaylorUhlig(beta=beta, gamma=gamma)
    assert_same_as_quantecon(model, model.capital_grid(points), reward)


def test_fixed_cost_policy_is_quantecons():
    def reward(k, k_next, z):
        investment = k_next - 0.9 * k
        return np.exp(z) * k**0.7 - investment - 0.05 * k * (np.abs(investment) > 1e-9 * k)

    assert_same_as_quantecon(Lumpy(), 600 * 0.9 ** (np.arange(150)[::-1] / 4), reward)


def test_poverty_trap_policy_is_quantecons():
    assert_same_as_quantecon(PovertyTrap(), np.linspace(0.1, 7, 200), PovertyTrap().reward)


@dataclass(frozen=True)
class Alternating(models.ChoiceModel):
    """A high state calls for a low choice, so a search that assumed a rising rule would fail."""

    beta: float = 0.9
    law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.1)

    def reward(self, k, k_next, z):
        return -((k_next + 0.7 * k - z - 0.0123) ** 2) - 0.1 * k**2

    def bounds(self):
        return -1, 1


def test_a_falling_policy_is_quantecons():
    assert_same_as_quantecon(Alternating(), np.linspace(-1, 1, 120), Alternating().reward)


def test_aruoba_and_fernandez_villaverde_benchmark():
    P = np.diag([0.9727, 0.9806, 0.9837, 0.9806, 0.9727])
    beside = np.array([0.0273, 0.0153, 0.0082, 0.0041])
    P += np.diag(beside, 1) + np.diag(beside[::-1], -1)
    with pytest.warns(dsolve.DsolveWarning, match="Row 2"):
        chain = shocks.MarkovChain(states=np.log([0.9792, 0.9896, 1, 1.0106, 1.0212]), P=P)
    steady = (0.95 / 3) ** 1.5
    grid = np.arange(0.5 * steady, 1.5 * steady, 1e-5)
    model = models.BrockMirman(alpha=1 / 3, beta=0.95, law=chain)
    solution = dsolve.solve(model, chain, method="vfi", grid=grid, choice="discrete")
    assert len(grid) == 17_820
    assert solution.evaluate(k=grid[999], z=0.0)["k_next"] == pytest.approx(0.14653914, abs=5e-9)


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (Lumpy(), 900 * 0.9 ** (np.arange(1100)[::-1] / 24)),
        (PovertyTrap(), np.linspace(0.15, 7, 3000)),
    ],
)
@pytest.mark.filterwarnings("ignore:k stays between")
def test_continuous_choice_finds_the_global_optimum(model, grid):
    fine = dsolve.solve(model, "rouwenhorst", n=3, method="vfi", grid=grid, choice="discrete")
    found = dsolve.solve(model, fine.process, method="vfi")
    low, high = found.domain["k"]
    state = {"k": grid[(grid > 1.5 * low) & (grid < high / 1.3)], "z": fine.process.states}
    np.testing.assert_allclose(found.value(**state), fine.value(**state), rtol=2e-4, atol=2e-3)
    agree = np.isclose(found.evaluate(**state)["k_next"], fine.evaluate(**state)["k_next"], 0.02)
    assert agree.mean() > 0.98  # The rest sit at a jump of the rule.


def test_a_fixed_cost_gives_exact_inaction():
    path = dsolve.solve(Lumpy(), "rouwenhorst", n=3, method="vfi").simulate(400, seed=0)
    rate = path["k_next"] / path["k"] - 0.9
    assert 0.5 < (rate.abs() < 1e-8).mean() < 0.98
    assert rate[rate.abs() > 1e-8].abs().min() > 0.1


@pytest.mark.parametrize("method", ["collocation", "gmm"])
@pytest.mark.parametrize(
    ("model", "flaw"), [(Lumpy(), "kink or a jump"), (PovertyTrap(), "not concave")]
)
def test_euler_solvers_refuse_what_is_not_concave(model, flaw, method):
    with pytest.raises(dsolve.ModelError, match=f"{flaw}.*method='vfi'"):
        dsolve.solve(model, "rouwenhorst", method=method)


@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_discrete_rule_works_off_its_grid(discretizer):
    model = models.Growth(delta=0.1, beta=0.95)
    discrete = dsolve.solve(model, discretizer, method="vfi", choice="discrete", nodes=2000)
    smooth = dsolve.solve(model, discrete.process)
    path = discrete.simulate(200, seed=0, under="law")
    found = smooth.evaluate(k=path["k"], z=path["z"])["k_next"]
    np.testing.assert_allclose(path["k_next"], found, rtol=2e-3)
    assert discrete.moments().loc["c", "sd"] == pytest.approx(smooth.moments().loc["c", "sd"], 0.01)
    assert discrete.euler_errors().mean < 5e-3


@given(delta=st.floats(0.7, 1), gamma=st.floats(0.5, 3), sigma=st.floats(0.001, 0.03))
def test_working_outward_from_the_core_gives_the_greedy_policy(delta, gamma, sigma):
    """The Bellman equation has one solution, so a table that satisfies it is the optimum."""
    model = models.Growth(beta=0.9, delta=delta, gamma=gamma, law=shocks.AR1(rho=0.8, sigma=sigma))
    chain, grid = shocks.discretize(model.law, "rouwenhorst", n=3), np.linspace(0.03, 0.6, 1100)
    solution = dsolve.solve(model, chain, method="vfi", choice="discrete", grid=grid)
    values = solution.value(k=grid, z=chain.states)
    total = model.reward(grid[:, None], grid, chain.states[:, :, None])
    total += 0.9 * (chain.P @ values)[:, None, :]
    np.testing.assert_allclose(total.max(axis=2), values, rtol=1e-11)
    assert np.array_equal(
        solution.evaluate(k=grid, z=chain.states)["k_next"], grid[total.argmax(2)]
    )


def test_a_grid_too_coarse_to_move_on_is_flagged():
    grid = np.linspace(10, 30, 10)
    with pytest.warns(dsolve.DsolveWarning, match="No shock moves k"):
        solution = dsolve.solve(
            models.Growth(), "rouwenhorst", method="vfi", choice="discrete", grid=grid
        )
    (simulated,) = solution.simulate(500, seed=0)["k"].unique()
    exact = solution.moments().frame.loc["k"]
    assert (exact["mean"], exact["sd"]) == pytest.approx((simulated, 0.0))
