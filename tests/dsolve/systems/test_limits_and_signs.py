"""Conditions whose solution gathers at a limit, changes sign, or is no maximum."""

import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks

CHAIN = shocks.discretize(shocks.AR1(rho=0.8, sigma=0.15), "rouwenhorst", n=3)


@dataclass(frozen=True)
class Matching(models.EquilibriumModel):
    """A job's value turns negative in a deep slump, and firms then post no vacancies."""

    law: shocks.Law = shocks.AR1(rho=0.98, sigma=0.006)
    state_names, control_names = ("n",), ("theta", "J")
    guess = {"n": 0.9, "theta": 0.5, "J": 1.0}

    def equations(self, n, n_next, theta, theta_next, J, J_next, x_next):
        filled = 1 / (1 + theta)
        profit = 0.9 * (np.exp(x_next) - 0.96) - 0.05 * theta_next
        return {
            "n": n_next - 0.98 * n - filled * theta * (1 - n),
            "theta": 0.5 / filled - J,
            "J": J - 0.999 * (profit + 0.98 * J_next),
        }

    def bounds(self):
        return {"theta": (0, np.inf)}


def test_a_value_that_changes_sign_and_a_state_that_no_expectation_needs():
    chain = shocks.discretize(Matching().law, "rouwenhorst", n=15)
    x, J = chain.states[:, 0], np.zeros(15)
    for _ in range(3000):
        J = 0.999 * chain.P @ (0.9 * (np.exp(x) - 0.96) - 0.05 * (2 * J - 1).clip(0) + 0.98 * J)
    solution = dsolve.solve(Matching(), chain)
    assert J.min() < 0 and solution.evaluate(n=0.9, x=x)["J"] == pytest.approx(J, abs=1e-8)
    # Mean employment in each state of the chain solves a linear system.
    finds = 1 - 1 / (2 * J).clip(1)
    by_state = np.linalg.solve(
        np.eye(15) - chain.P.T * (0.98 - finds), chain.P.T @ (finds * chain.stationary)
    )
    moments = solution.moments()
    assert moments.loc["n", "mean"] == pytest.approx(by_state.sum(), abs=1e-5)
    assert "no simulation" in moments.notes and solution.domain["n"][1] < 1


@pytest.mark.parametrize("limit", [0.0, -0.7])
def test_the_mass_at_a_limit_is_found_there(limit):
    @dataclass(frozen=True)
    class Conditions(models.EquilibriumModel):
        law: shocks.Law = CHAIN
        state_names, control_names = ("a",), ("c",)
        guess = {"a": limit, "c": 1.0}

        def equations(self, a, a_next, c, c_next, z):
            return {"c": 1.02 * a + np.exp(z) - c - a_next, "a_next": c**-2 - 0.9588 * c_next**-2}

        def bounds(self):
            return {"a_next": (limit, np.inf)}

    @dataclass(frozen=True)
    class Program(models.ChoiceModel):
        beta: float = 0.94
        law: shocks.Law = CHAIN

        def reward(self, a, a_next, z):
            return models.crra(1.02 * a + np.exp(z) - a_next, 2.0)

        def bounds(self, a, z):
            return limit, 1.02 * a + np.exp(z)

    share = dsolve.solve(Program()).distribution("a").share_at_bound
    for name in ("a", "a_next"):
        assert dsolve.solve(Conditions()).distribution(name).cdf(limit) == pytest.approx(
            share, 0.02
        )


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_perturbation_tells_a_maximum_from_a_minimum(sign):
    @dataclass(frozen=True)
    class Planner(models.ChoiceModel):
        beta: float = 0.95
        law: shocks.Law = shocks.AR1(rho=0.9, sigma=0.01)
        control_names = ("n",)

        def reward(self, k, k_next, n, z):
            return sign * (np.log(np.exp(z) * k**0.3 * n**0.7 - k_next) - n**2)

        def bounds(self):
            return {}

    if sign > 0:
        steady = dsolve.solve(Planner(), method="perturbation").steady_state
        assert steady["n"] == pytest.approx(np.sqrt(0.35 / 0.715))
    else:
        with pytest.raises(dsolve.ModelError, match="is no maximum"):
            dsolve.solve(Planner(), method="perturbation")


def test_an_economy_that_only_its_bound_holds_is_told_to_give_a_domain():
    example = Path(__file__).parents[3] / "docs" / "examples" / "sudden_stops.py"
    with pytest.raises(dsolve.ModelError, match="give every state a domain="):
        dsolve.solve(runpy.run_path(str(example))["SuddenStops"]())


def test_value_iteration_finds_the_scale_of_a_state_far_from_zero():
    @dataclass(frozen=True)
    class Tracker(models.ChoiceModel):
        origin: float
        beta: float = 0.9
        law: shocks.Law = CHAIN
        control_names = ("u",)

        @property
        def guess(self):
            return {"k": self.origin + 0.3, "u": 0.1}

        def reward(self, k, k_next, u, z):
            gap = k - self.origin
            return -((gap - z) ** 2) - gap**4 - 2 * (k_next - k - u) ** 2 - u**2

        def bounds(self):
            return {}

    near = dsolve.solve(Tracker(0.0)).evaluate(k=0.2, z=0.0)["k_next"]
    far = dsolve.solve(Tracker(1e5), method="vfi").evaluate(k=1e5 + 0.2, z=0.0)["k_next"]
    assert far - 1e5 == pytest.approx(near, abs=1e-6)


def test_a_limit_inside_the_reward_that_forces_repayment_needs_no_domain():
    @dataclass(frozen=True)
    class Borrower(models.ChoiceModel):
        beta: float = 0.91
        law: shocks.Law = shocks.discretize(shocks.AR1(rho=0.5, sigma=0.05), "rouwenhorst", n=3)

        def reward(self, b, b_next, z):
            c = np.exp(z) + 1.04 * b - b_next
            if c <= 0 or b_next < -0.32 * (np.exp(z) + 2.2 * c**1.2):
                return -np.inf
            return -((0.31 * c**-0.2 + 0.69) ** 5)

        def bounds(self, b, z):
            return -np.inf, np.exp(z) + 1.04 * b

    grid = dsolve.solve(
        Borrower(), method="vfi", choice="discrete", grid=np.linspace(-1, -0.1, 900)
    )
    free = dsolve.solve(Borrower(), method="vfi")
    assert free.domain["b"][1] < 100
    assert free.moments().loc["b", "mean"] == pytest.approx(
        grid.moments().loc["b", "mean"], abs=2e-3
    )
