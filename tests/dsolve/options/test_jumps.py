"""Value functions that jump just where the economy is, and large constant payoffs."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, stats

import dsolve
from dsolve import models, shocks

LAYOFFS = shocks.MarkovChain(states=[0, 1], P=[[0.95, 0.05]] * 2)


@dataclass(frozen=True)
class Job(models.ChoiceModel):
    """The wage w is 0 for one who has no job."""

    beta: float = 0.97
    law: shocks.Law = shocks.Independent(shocks.Normal(mean=3000.0, sigma=500.0), LAYOFFS)
    discrete_choices = {"accept": (0, 1)}
    shock_names = ("offer", "layoff")

    def reward(self, w, w_next, accept):
        return -np.inf if w > 0 and accept else w_next if w_next > 0 else 1200.0

    def bounds(self, w, accept, offer, layoff):
        wage = w * (1 - layoff) if w > 0 else offer * accept
        return wage, wage


def test_job_search_with_layoffs_has_its_reservation_wage_by_default():
    kept = 0.97 * 0.95

    def gap(wage):
        """A layoff costs a period with no offer, in which the benefit is paid."""
        d = (3000 - wage) / 500
        gain = 500 * (d * stats.norm.cdf(d) + stats.norm.pdf(d)) / (1 - kept)
        return wage - 1200 - 0.97 * gain

    solution = dsolve.solve(Job())
    wage = optimize.brentq(gap, 1200, 5000)
    assert solution.threshold("offer", w=0, layoff=0, offer=(500, 4500)) == pytest.approx(wage)
    idle, barely = solution.value(w=[0.0, 1.0], offer=2000, layoff=0)
    assert barely == pytest.approx((1 + 0.97 * 0.05 * idle) / (1 - kept))


@pytest.mark.parametrize("base", [models.ChoiceModel, models.LifeCycleModel])
@pytest.mark.parametrize("step", [1.0, 0.25])
def test_a_pension_that_vests_is_as_on_a_list_of_years(base, step):
    class Vesting(base):
        beta, law = 0.9, shocks.Normal(sigma=0.5)
        if base is models.LifeCycleModel:
            ages = 14
        state_names, discrete_choices = ("x",), {"work": (0, 1)}

        def reward(self, x, work, z):
            return np.exp(z) if work else 1.0 + 0.7 * (x >= 7 * step)

        def bounds(self, x, work):
            x_next = min(x + step * work, 20 * step)
            return {"x_next": (x_next, x_next)}

    class Listed(Vesting):
        discrete_choices = {"work": (0, 1), "x_next": step * np.arange(21)}

    state = {"x": step * np.arange(8), "z": 0.0}
    state |= {"age": 0} if base is models.LifeCycleModel else {}
    free, listed = (dsolve.solve(kind(), "rouwenhorst", n=5) for kind in (Vesting, Listed))
    np.testing.assert_allclose(free.value(**state), listed.value(**state), rtol=1e-9)
    with pytest.raises(dsolve.InputError, match="x must be one of"):
        listed.evaluate(**state | {"x": 0.1})


def test_a_long_cycle_is_exact_with_room_for_its_knots_and_warns_without():
    class Cycle(models.ChoiceModel):
        beta, law = 0.99, None
        state_names, discrete_choices = ("x",), {"only": (0,)}

        def reward(self, x):
            return 1.0 * (x >= 40)

        def bounds(self, x):
            return (0.0, 0.0) if x >= 40 else (x + 1, x + 1)

    assert dsolve.solve(Cycle()).value(x=0) == pytest.approx(0.99**40 / (1 - 0.99**41))
    with pytest.warns(dsolve.DsolveWarning, match="Between nodes"):
        dsolve.solve(Cycle(), nodes=60)


@pytest.mark.parametrize("cost", [1e6, 3e6])
def test_a_large_cost_of_exit_is_no_ban(cost):
    class Exit(models.StoppingModel):
        beta, law = 0.9, shocks.AR1(rho=0.8, sigma=0.2, mean=14.5)

        def reward(self, z):
            return np.exp(z) - 2.2e6

        def stop_value(self, z):
            return -cost if z < 14.5 else -1e5

    assert dsolve.solve(Exit()).value(z=13.0) == -cost


@pytest.mark.parametrize(
    "members", [{"discrete_choices": {"only": (0,)}}, {"control_names": ("n",)}]
)
def test_a_penalty_that_is_small_beside_the_rewards_warns(members):
    class Saver(models.ChoiceModel):
        beta, law, guess = 0.9, None, {"k": 0.2, "n": 1.0}

        def reward(self, k, k_next, **others):
            c, n = k**0.3 - k_next, others.get("n", 1.0)
            return 1e6 * (np.log(c) - (n - 1) ** 2) if c > 0 else -1e7

        def bounds(self):
            return {"k_next": (0.05, 0.5)}

    with pytest.warns(dsolve.DsolveWarning, match="was read as marking"):
        dsolve.solve(type("Saver", (Saver,), members | {"guess": {"k": 0.2}})())


def test_a_chain_that_nobody_chose_is_refined_for_the_share_at_work():
    class Worker(models.ChoiceModel):
        beta, law = 0.5, shocks.Normal(sigma=0.2)
        discrete_choices = {"work": (0, 1)}

        def reward(self, a, a_next, work, z):
            return np.log(a + 0.5 + work * np.exp(z) - a_next) - work

        def bounds(self):
            return 0.0, 1.0

    def share(*discretizer, **size):
        grid = {"grid": np.linspace(0, 1, 5), "choice": "discrete"}
        return dsolve.solve(Worker(), *discretizer, **size, **grid).moments().loc["work", "mean"]

    assert share() == pytest.approx(exact := share("gauss-hermite"), abs=0.01)
    assert abs(share(n=9) - exact) > 0.03


@pytest.mark.parametrize(
    ("name", "meant"), [("survive", "survival"), ("bequest", "terminal_value")]
)
def test_a_member_with_a_likely_name_warns_unless_it_is_used(name, meant):
    class Cake(models.LifeCycleModel):
        beta, ages, law = 1.0, 3, None

        def reward(self, a, a_next):
            return np.log(a - a_next)

    class User(Cake):
        def outcomes(self, a):
            return {"b": self.survive(a) + self.bequest(a)}

    with pytest.warns(dsolve.DsolveWarning, match=f"Did you mean {meant}"):
        type("Slip", (Cake,), {name: lambda self, a: 0.5})()._validate()
    type("Meant", (User,), {name: lambda self, a: 0.5})()._validate()
