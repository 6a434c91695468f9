"""The chain that dsolve picks is tested against finer ones, and a named one is left alone."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import dsolve
from dsolve import models, shocks
from dsolve._solution import settling
from dsolve.shocks._internal import fine_chain

DISASTERS = shocks.MixtureAR1(rho=0.0, weights=[0.98, 0.02], means=[0.02, -0.3], sigmas=[0.02, 0.2])


def exact_premium(tree):
    law = tree.law

    def mean_growth(power):
        return law.weights @ np.exp(power * law.means + (power * law.sigmas) ** 2 / 2)

    stock = mean_growth(1) / mean_growth(1 - tree.gamma)
    return (stock - 1 / mean_growth(-tree.gamma)) / tree.beta


@dataclass(frozen=True)
class Bond(models.PricingModel):
    """It pays a third if x falls below the trigger, which moves with today's x by `slope`."""

    slope: float = 0.0
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.03)

    def kernel(self):
        return 0.95

    def payoff(self, x, x_next):
        return 1.0 if x_next > (self.slope * x - 0.01 if self.slope else -0.01) else 1 / 3


@pytest.mark.parametrize("method", ["collocation", "vfi"])
def test_rare_disasters_get_their_premium(method):
    tree = models.LucasTree(beta=0.96, gamma=4.5, law=DISASTERS)
    solution = dsolve.solve(tree, method=method)
    premium = solution.evaluate(x=0.02)["equity_premium"]
    assert premium == pytest.approx(exact_premium(tree), rel=1e-3)
    assert isinstance(solution.process, shocks.MarkovChain)
    assert "equity_premium moves" in solution.convergence.fallbacks[-1]


def test_a_size_that_the_user_gives_is_kept_however_poor():
    tree = models.LucasTree(beta=0.96, gamma=4.5, law=DISASTERS)
    solution = dsolve.solve(tree, n=9)
    assert len(solution.process.states) == 9
    assert solution.evaluate(x=0.02)["equity_premium"] < 0.8 * exact_premium(tree)


@pytest.mark.parametrize(
    "model",
    [models.Growth(), models.TaylorUhlig(), models.ChristianoEichenbaum(), models.LucasTree()],
    ids=lambda model: type(model).__name__,
)
def test_a_default_that_is_right_is_solved_once_on_its_chain(model, monkeypatch):
    monkeypatch.setattr(settling, "_settled", lambda *_: pytest.fail("A finer chain was solved."))
    assert np.array_equal(dsolve.solve(model).process.P, shocks.discretize(model.law).P)


def error_of_bond(slope):
    x = np.array([-0.04, 0.0, 0.05])
    exact = 0.95 * (1 + 2 * norm.sf((slope * x - 0.01 - 0.8 * x) / 0.03)) / 3
    return np.abs(dsolve.solve(Bond(slope)).evaluate(x=x)["price"] / exact - 1).max()


def test_a_jump_in_a_payoff_is_priced():
    assert error_of_bond(0.0) < 2e-3


def test_a_jump_that_moves_is_followed_point_by_point():
    with pytest.warns(dsolve.DsolveWarning, match="price at x="):
        assert error_of_bond(0.3) < 0.015


def test_the_share_at_a_limit_is_that_of_a_far_finer_chain():
    model = models.ConsumptionSavings()
    fine = dsolve.solve(model, "tauchen(width=4.5)", n=201).distribution("a").share_at_bound
    assert abs(dsolve.solve(model, n=9).distribution("a").share_at_bound - fine) > 0.008
    assert dsolve.solve(model).distribution("a").share_at_bound == pytest.approx(fine, abs=4e-3)


def test_a_figure_that_does_not_settle_is_named_with_its_change():
    model = models.BrockMirman(law=shocks.AR1(rho=0.999, sigma=0.1))
    with pytest.warns(dsolve.DsolveWarning, match=r"not settled .* the sd of \w+ moves from .* by"):
        dsolve.solve(model)


def test_a_law_with_no_finite_price_is_not_passed_in_silence():
    with pytest.warns(dsolve.DsolveWarning, match="no finite price"):
        dsolve.solve(models.LucasTree(beta=0.97, gamma=6.5, law=DISASTERS))


def test_a_limit_that_far_tails_cannot_bear_narrows_the_chain():
    @dataclass(frozen=True)
    class Debtor(models.ChoiceModel):
        limit: float
        beta: float = 0.94
        law: shocks.Law = shocks.AR1(rho=0.9, sigma=0.2)

        def reward(self, a, a_next, z):
            return models.crra(1.04 * a + np.exp(z) - a_next, 2.0)

        def bounds(self, a, z):
            return -self.limit, 1.04 * a + np.exp(z)

    assert dsolve.solve(Debtor(2.0)).domain["a"][0] == -2
    with pytest.warns(dsolve.DsolveWarning, match="cut off at about 3 sds"):
        assert dsolve.solve(Debtor(4.0)).domain["a"][0] == -4


def test_a_sweep_keeps_the_chain_of_its_start():
    tree = models.LucasTree(beta=0.96, gamma=4.5, law=DISASTERS)
    start = dsolve.solve(tree)
    later = dsolve.solve(replace(tree, gamma=1.01), start=start)
    assert np.array_equal(later.process.states, start.process.states)


def test_a_calibrated_parameter_settles_too():
    tree = models.LucasTree(beta=0.96, gamma=4.5, law=DISASTERS)
    target = {"mean(equity_premium)": exact_premium(replace(tree, gamma=3.0))}
    assert dsolve.calibrate(tree, {"gamma": (2, 4.6)}, target).model.gamma == pytest.approx(3, 1e-3)


def test_a_refined_solution_is_saved_whole(tmp_path):
    solution = dsolve.solve(Bond())
    solution.save(tmp_path / "bond.npz")
    again = dsolve.load_solution(tmp_path / "bond.npz", Bond())
    assert again.evaluate(x=0.013) == solution.evaluate(x=0.013)


@settings(max_examples=25)
@given(rho=st.floats(-0.9, 0.98), unit=st.sampled_from([1e-6, 1.0, 1e5]), cut=st.floats(-2, 2))
def test_a_fine_chain_has_the_laws_moments_and_its_mass_below_a_breakpoint(rho, unit, cut):
    law = shocks.AR1(rho=rho, sigma=unit * np.sqrt(1 - rho**2), mean=50 * unit)
    chain = fine_chain(law, 75, 6.5, {0: np.array([(50 + cut) * unit])})
    scores = chain.states[:, 0] / unit - 50
    assert chain.stationary @ scores**2 == pytest.approx(1, abs=1e-4)
    assert chain.stationary @ (scores < cut) == pytest.approx(norm.cdf(cut), abs=1e-3)
