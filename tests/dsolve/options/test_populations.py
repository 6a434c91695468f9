"""Quantiles and types come from the laws, and errors are weighed where the population is."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

import dsolve
from dsolve import models, shocks

SHARES = np.array([0.05, 0.25, 0.5, 0.7, 0.95])
COIN = shocks.MarkovChain(states=[0.9, 1.2], P=np.full((2, 2), 0.5))


@dataclass(frozen=True)
class Cake(models.LifeCycleModel):
    """With log utility and no discounting, each age eats an equal share of what is left."""

    beta: float = 1.0
    ages: int = 4
    law: shocks.Law = shocks.LifeCycleAR1(rho=0.5, sigma=0.2)
    at_birth = {"a": 1.0}

    def reward(self, a, a_next, z):
        return np.log(np.exp(z) * a - a_next)

    def bounds(self, a, z):
        return 0.0, np.exp(z) * a


@pytest.mark.parametrize(("age", "sd", "allowed"), [(1, 0.2, 0.004), (2, np.hypot(0.3, 0.2), 0.02)])
def test_wealth_under_the_benchmark_has_lognormal_quantiles(age, sd, allowed):
    found = dsolve.solve(Cake(), "gauss-hermite").distribution("a", age=age).quantile(SHARES)
    np.testing.assert_allclose(found, (1 - age / 4) * np.exp(sd * norm.ppf(SHARES)), rtol=allowed)


def test_a_law_at_birth_keeps_its_quantiles(tmp_path):
    class Heir(Cake):
        at_birth = {"a": shocks.Normal(mean=8.0, sigma=1.5)}

    solution = dsolve.solve(Heir(), "rouwenhorst", n=2)
    born = solution.distribution("a", age=0)
    np.testing.assert_allclose(born.quantile(SHARES), norm.ppf(SHARES, 8, 1.5), atol=0.02)
    assert (born.mean, born.sd) == pytest.approx((8.0, 1.5))
    solution.save(tmp_path / "heir.npz")
    assert (
        dsolve.load_solution(tmp_path / "heir.npz", Heir()).distribution("a", age=0).sd == born.sd
    )


class Types(models.ChoiceModel):
    beta, law, discrete_choices = 0.9, COIN, {"skill_next": (1, 2, 3), "work": (0, 1)}

    def reward(self, skill, skill_next, work, y):
        return work * (skill * y - 2)

    def bounds(self, skill):
        return {"skill_next": (skill, skill)}


def test_permanent_types_keep_their_shares_at_birth():
    class Born(Types):
        at_birth = {"skill": [1, 2, 3, 3]}

    solution = dsolve.solve(Born())
    # The first type never works, the second half of the time and the third always.
    assert solution.moments().loc["work", "mean"] == pytest.approx(0.25 * 0.5 + 0.5)
    panel = solution.simulate(2, agents=2000, seed=0)
    assert (panel["skill"] == 3).mean() == pytest.approx(0.5, abs=0.04)


def test_a_permanent_type_with_no_shares_is_flagged():
    with pytest.warns(dsolve.DsolveWarning, match="skill never changes.*at_birth"):
        dsolve.solve(Types()).moments()


def test_the_moments_of_a_life_that_would_not_fit_are_refused(monkeypatch):
    solution = dsolve.solve(Cake(ages=30), "rouwenhorst", n=5)
    monkeypatch.setenv("DSOLVE_MEMORY_GB", "0.01")
    with pytest.raises(dsolve.DsolveError, match="distribution over 30 ages"):
        solution.moments()


def test_a_share_of_stocks_draws_no_warning():
    class Investor(models.LifeCycleModel):
        beta, ages, law, at_birth = 0.95, 3, COIN, {"a": 1.0}

        def cash(self, a, s, R):
            return a * (1.03 + s * (R - 1.03))

        def reward(self, a, a_next, s, s_next, R):
            return models.crra(self.cash(a, s, R) - a_next, 4.0)

        def bounds(self, a, s, R):
            return {"a_next": (0, self.cash(a, s, R)), "s_next": (0, 1)}

    ratio = (0.17 / 0.13) ** (1 / 4)
    found = dsolve.solve(Investor()).evaluate(a=1.0, s=0.0, R=0.9, age=0)["s_next"]
    assert found == pytest.approx(1.03 * (ratio - 1) / (0.17 + 0.13 * ratio), abs=1e-3)


def test_a_second_state_that_counts_the_years_draws_no_warning_unless_nodes_are_few():
    def wage(years, y):
        return y * np.exp(-0.3 * years - 0.05 * years**2)

    class ByAge(models.LifeCycleModel):
        beta, ages, law = 0.97, 4, COIN

        def reward(self, a, a_next, y, age):
            return np.log(a + wage(age, y) - a_next)

        def bounds(self, a, y, age):
            return 0.0, a + wage(age, y)

    class ByState(ByAge):
        def reward(self, a, a_next, x, x_next, y):
            return np.log(a + wage(x, y) - a_next)

        def bounds(self, a, x, y):
            return {"a_next": (0.0, a + wage(x, y)), "x_next": (x + 1, x + 1)}

    exact = dsolve.solve(ByAge()).evaluate(a=0.0, y=1.2, age=0)["a_next"]
    found = dsolve.solve(ByState()).evaluate(a=0.0, x=0.0, y=1.2, age=0)["a_next"]
    assert found == pytest.approx(exact, rel=1e-4)
    with pytest.warns(dsolve.DsolveWarning, match="Between nodes"):
        dsolve.solve(ByState(), grid={"a": np.linspace(0, 9, 5), "x": np.arange(6.0)})


def test_a_menu_cost_with_a_flat_value_draws_no_warning():
    class Menu(models.ChoiceModel):
        beta, law = 0.99, COIN

        def reward(self, p, p_next, y):
            return -((p_next - y) ** 2) - (0.01 if p_next != p else 0.0)

        def bounds(self):
            return 0.4, 1.7

    # The price moves to y whenever y changes, which is in half of all periods.
    found = dsolve.solve(Menu(), method="vfi").value(p=1.2, y=1.2)
    assert found == pytest.approx(-0.01 * 0.5 * 0.99 / 0.01, rel=1e-6)


def test_a_bare_grid_is_that_of_the_one_continuous_state():
    class Plant(models.ChoiceModel):
        beta, law, discrete_choices = 0.9, COIN, {"on_next": (0, 1)}

        def reward(self, k, k_next, on, on_next, y):
            return on * y * k - k_next**2 - 0.1 * on_next

        def bounds(self):
            return {"k_next": (0.0, 1.0)}

    # The plant stays on, and marginal cost is the discounted mean of y.
    found = dsolve.solve(Plant(), grid=np.linspace(0, 1, 9)).evaluate(k=0.5, on=1, y=1.2)
    assert found["k_next"] == pytest.approx(0.9 * 1.05 / 2)
