"""The domain that dsolve chooses holds what matters, and what cannot be solved is refused."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from random_problems import far_prizes

import dsolve
from dsolve import models, shocks

NO_RISK = shocks.MarkovChain(states=[1.0], P=[[1.0]])
RETURNS = shocks.MarkovChain(states=[0.9, 1.2], P=np.full((2, 2), 0.5))


@pytest.mark.parametrize("kind", [far_prizes.Saver, far_prizes.SaverWithEffort, far_prizes.Founder])
def test_a_prize_beyond_the_first_domain_is_saved_for(kind):
    model = kind(0.97, 30.0, 200.0, 1.0, 0.0, 0.0, NO_RISK)
    exact = far_prizes.search_everything(model, np.ones(1), NO_RISK.P)
    assert exact[0, 0] > 20  # Never saving is worth 0.
    found = dsolve.solve(model, method="vfi").value(a=0.0, y=1.0)
    assert found == pytest.approx(exact[0, 0], abs=0.005 * np.ptp(exact))


def test_collocation_does_not_pass_over_such_a_prize():
    with pytest.raises(dsolve.ModelError, match="method='vfi'"):
        dsolve.solve(far_prizes.Saver(0.97, 30.0, 200.0, 1.0, 0.0, 0.0, NO_RISK))


def test_exponential_utility_with_free_borrowing_smooths_consumption():
    class Life(models.LifeCycleModel):
        beta, ages, law = 1.0, 5, None

        def reward(self, a, a_next, age):
            return -np.exp(-3 * (a + 0.5 * age - a_next))

        def bounds(self, age):
            return (0.0 if age == 4 else -np.inf), np.inf

    # Incomes add up to 5, and so consumption is (a + 5) / 5.
    a = np.array([0.0, 2.0])
    kept = dsolve.solve(Life()).evaluate(a=a, age=0)["a_next"]
    np.testing.assert_allclose(kept, a - (a + 5) / 5, atol=1e-6)


def test_extreme_risk_aversion_consumes_as_the_closed_form_says():
    class Retiree(models.LifeCycleModel):
        beta, ages, law, at_birth = 0.97, 12, RETURNS, {"a": 10.0}

        def reward(self, a, a_next, R):
            return models.crra(R * a - a_next, 50.0)

        def bounds(self, a, R):
            return 0.0, R * a

    patience = (0.97 * np.mean(RETURNS.states**-49)) ** (1 / 50)
    kept = dsolve.solve(Retiree()).evaluate(a=10.0, R=1.2, age=0)["a_next"]
    assert 1 - kept / 12 == pytest.approx((1 - patience) / (1 - patience**12), rel=1e-4)


@pytest.mark.parametrize("income", [0.0, 0.05])
def test_two_assets_are_held_in_samuelsons_shares(income):
    class Investor(models.LifeCycleModel):
        beta, ages, law, at_birth = 0.95, 3, RETURNS, {"b": 1.0, "s": 0.0}

        def reward(self, b, b_next, s, s_next, R):
            return models.crra(1.03 * b + R * s + income - b_next - s_next, 4.0)

        def bounds(self, b, s, R):
            return dict.fromkeys(("b_next", "s_next"), (0.0, 1.03 * b + R * s + income))

    ratio = (0.17 / 0.13) ** (1 / 4)
    found = dsolve.solve(Investor()).evaluate(b=1.0, s=0.0, R=1.2, age=0)
    wealth = found["b_next"] + found["s_next"] + income / 1.03 + income / 1.03**2
    share = 1.03 * (ratio - 1) / (0.17 + 0.13 * ratio)
    assert found["s_next"] / wealth == pytest.approx(share, abs=3e-3)


@dataclass(frozen=True)
class Worker(models.ChoiceModel):
    beta: float = 0.9
    order: int = 1
    law: shocks.Law = RETURNS
    discrete_choices = {"work": (0, 1)}

    def reward(self, a, a_next, work, y):
        return np.log(1.03 * a + 0.3 + work * y - a_next) - work

    def bounds(self, a, work, y):
        return (0.0, 1.03 * a + 0.3 + work * y)[:: self.order]


def test_wealth_that_grows_for_ever_is_refused():
    with pytest.raises(dsolve.ModelError, match="no sign of settling.*beta times"):
        dsolve.solve(Worker(beta=0.985))


def test_bounds_in_the_wrong_order_are_named():
    with pytest.raises(dsolve.ModelError, match="lower bound of a_next is above its upper"):
        dsolve.solve(replace(Worker(), order=-1))


@pytest.mark.parametrize("method", ["reward", "stop_value", "terminal_value"])
def test_an_infinite_payoff_is_refused(method):
    class Life(models.StoppingModel, models.LifeCycleModel):
        beta, ages, law = 0.9, 2, RETURNS

        def reward(self, y):
            return y

        stop_value = terminal_value = reward

    setattr(Life, method, lambda self, y: np.exp(700 * y))
    with pytest.raises(dsolve.ModelError, match=rf"{method} is \+inf at y=1.2"):
        dsolve.solve(Life())


def test_an_infinite_reward_is_refused_with_one_option_too():
    class Firm(models.ChoiceModel):
        beta, law = 0.9, RETURNS

        def reward(self, k, k_next, y):
            return np.exp(700 * y) * k - (k_next - k) ** 2 - k**2

        def bounds(self):
            return 1.0, 2.0

    class WithEffort(Firm):
        control_names = ("h",)

        def reward(self, k, k_next, h, y):
            return super().reward(k, k_next, y) - h**2

        def bounds(self):
            return {"k_next": (1.0, 2.0)}

    for model in (Firm(), WithEffort()):
        with pytest.raises(dsolve.ModelError, match=r"reward is \+inf"):
            dsolve.solve(model, method="vfi", domain=(1, 2))
