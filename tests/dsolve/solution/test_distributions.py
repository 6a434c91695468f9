"""Distributions, panels, given shocks and prices by maturity."""

import pickle
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from households import household
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dsolve
from dsolve import models, shocks
from dsolve._support.threads import using_workers

KINDS = {
    "savings": lambda: dsolve.solve(models.ConsumptionSavings(), "rouwenhorst", n=5),
    "continuous": lambda: dsolve.solve(models.Growth(), "gauss-hermite"),
    "grid": lambda: dsolve.solve(models.BrockMirman(), n=5, method="vfi", choice="discrete"),
    "price": lambda: dsolve.solve(models.LucasTree()),
    "hours": lambda: dsolve.solve(models.ChristianoEichenbaumHours(), "rouwenhorst", n=3),
    "pruned": lambda: dsolve.solve(models.MultiCountry(), method="perturbation", order=2),
}


@cache
def solved(kind):
    return KINDS[kind]()


def of_chain(values, weights):
    @dataclass(frozen=True)
    class Claim(models.PricingModel):
        law: shocks.Law = shocks.MarkovChain(states=values, P=[weights] * len(values))

        def kernel(self):
            return 0.9

        def payoff(self, x_next):
            return x_next

    return dsolve.solve(Claim()).distribution("x")


def test_lognormal_capital_in_closed_form():
    model = models.BrockMirman(alpha=0.33, beta=0.95, law=shocks.AR1(rho=0.5, sigma=0.2))
    found = dsolve.solve(model, "gauss-hermite").distribution("k")
    sd = 0.2 * ((1 + 0.165) / ((1 - 0.33**2) * 0.75 * (1 - 0.165))) ** 0.5
    law = stats.lognorm(sd, scale=(0.33 * 0.95) ** (1 / 0.67))
    shares = np.array([0.05, 0.3, 0.5, 0.9, 0.99])
    np.testing.assert_allclose(found.quantile(shares), law.ppf(shares), rtol=4e-3)
    np.testing.assert_allclose(found.cdf(law.ppf(shares)), shares, atol=3e-3)
    lorenz = stats.norm.cdf(stats.norm.ppf(shares) - sd)
    np.testing.assert_allclose(found.lorenz(shares), lorenz, atol=2e-4)
    assert found.gini == pytest.approx(2 * stats.norm.cdf(sd / 2**0.5) - 1, rel=1e-3)
    assert found.top_share(0.1) == pytest.approx(1 - lorenz[3], rel=1e-3)
    assert found.share_at_bound == 0


def test_wealth_agrees_with_a_separate_solver():
    solution, grid = solved("savings"), 40 * np.linspace(0, 1, 1500) ** 2
    chain, found = solution.process, solution.distribution()
    saved, mass = household(np.exp(chain.states[:, 0]), chain.P, 0.96, 2.0, 1.03, grid)
    weights = mass.sum(axis=0)
    gini = weights @ np.abs(grid[:, None] - grid) @ weights / (2 * weights @ grid)
    assert found.mean == pytest.approx(weights @ grid, rel=3e-4)
    assert found.gini == pytest.approx(gini, abs=2e-4)
    assert found.share_at_bound == pytest.approx(mass[saved == 0].sum(), rel=0.02)
    assert found.quantile(0.9 * found.share_at_bound) == 0
    poor = solution.distribution("a", z=chain.states[0, 0])
    assert poor.mean == pytest.approx(mass[0] @ grid / mass[0].sum(), rel=1e-3)
    assert pickle.loads(pickle.dumps(poor)).share_at_bound == poor.share_at_bound


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(-3, 40), min_size=2, max_size=30).filter(lambda x: sum(x) > 0))
def test_a_discrete_variable_is_exact(people):
    values, counts = np.unique(people, return_counts=True)
    found, x = of_chain(values.astype(float), counts / len(people)), np.array(people)
    shares = np.array([0, 0.13, 0.51, 0.97, 1])
    np.testing.assert_array_equal(
        found.quantile(shares), np.quantile(x, shares, method="inverted_cdf")
    )
    np.testing.assert_allclose(found.cdf(values), [(x <= value).mean() for value in values])
    assert found.gini == pytest.approx(np.abs(x[:, None] - x).mean() / 2 / x.mean(), abs=1e-9)
    assert found.top_share(1 / len(x)) == pytest.approx(x.max() / x.sum())


def test_bad_questions_about_a_distribution():
    solution = solved("savings")
    with pytest.raises(dsolve.InputError, match="0.1 for 10%"):
        solution.distribution().top_share(10)
    with pytest.raises(dsolve.ModelError, match="not positive"):
        solution.distribution("z").gini  # noqa: B018
    with pytest.raises(dsolve.InputError, match="Nobody has z=0.123"):
        solution.distribution("a", z=0.123)
    with pytest.raises(dsolve.InputError, match="Unknown variable"):
        solution.distribution("wealth")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_distributions_panels_and_given_shocks(kind, tmp_path):
    solution = solved(kind)
    found = solution.distribution()
    assert "quantile" in repr(found) and len(found.plot().axes) == 3
    with using_workers(1):
        panel = solution.simulate(4, agents=600, seed=3)
    with using_workers(2):
        pd.testing.assert_frame_equal(
            solution.simulate(4, agents=600, seed=3), panel, check_exact=True
        )
    assert panel.index.names == ["agent", "period"] and len(panel) == 2400
    for period in (0, 3):
        values = panel[found.variable].xs(period, level="period")
        assert abs(values.mean() - found.mean) < 4 * found.sd / 600**0.5
        assert values.std() == pytest.approx(found.sd, rel=0.2)
    if kind != "pruned":  # Its start leaves out the second-order part.
        start = {name: panel[name].xs(0, level="period") for name in solution.domain}
        again = solution.simulate(shocks=panel, start=start)
        pd.testing.assert_frame_equal(again, panel, rtol=1e-8)


def test_given_shocks_in_closed_form():
    model, z = models.BrockMirman(), [0.01, -0.02, 0.0, 0.013]
    solution, k = dsolve.solve(model, "gauss-hermite"), [0.18]
    for value in z:
        k.append(model.alpha * model.beta * np.exp(value) * k[-1] ** model.alpha)
    for given_as in (z, {"z": z}, pd.DataFrame({"z": z}), pd.Series(z)):
        path = solution.simulate(shocks=given_as, start={"k": 0.18})
        np.testing.assert_allclose(path["k_next"], k[1:], rtol=1e-8)
    assert len(solution.simulate(7, shocks={"z": 0.0}, agents=2)) == 14
    for options, message in [
        ({"periods": 3, "shocks": z}, "4 periods"),
        ({"shocks": {"g": z}}, "Unknown shock"),
        ({"shocks": [z, z]}, "a row a period"),
        ({"shocks": {"z": [z, z]}, "agents": 3}, "2 agents"),
        ({"shocks": z, "start": {"z": 0}}, "cannot set z"),
        ({"shocks": [np.nan]}, "finite"),
        ({"periods": 10**6, "agents": 10**7}, "fewer agents"),
        ({}, "periods must be"),
    ]:
        with pytest.raises(dsolve.InputError, match=message):
            solution.simulate(**options)


def test_a_chains_states_can_be_given_by_index():
    solution = solved("savings")
    path = solution.simulate(shocks={"state": [4, 4, 0]}, start={"a": 1.0})
    np.testing.assert_array_equal(path["z"], solution.process.states[[4, 4, 0], 0])
    assert path["a"][1] == solution.evaluate(a=1.0, state=4)["a_next"]


def test_yields_are_vasiceks_and_strips_sum_to_burnsides_price():
    model = models.LucasTree(gamma=4, law=shocks.AR1(rho=0.8, sigma=0.01, mean=0.02))
    solution, x = dsolve.solve(model, "gauss-hermite"), np.array([0.0, 0.031])
    curves, n = solution.yield_curve(600, x=x), np.arange(1, 601)
    # The sum of n periods' growth is normal.
    loads = (1 - 0.8**n) / 0.2
    mean, variance = 0.02 * n + 0.8 * loads * (x[:, None] - 0.02), 1e-4 * np.cumsum(loads**2)
    yields = -np.log(0.95) + (4 * mean - 8 * variance) / n
    np.testing.assert_allclose(curves["yield"].unstack(), yields, atol=1e-11)
    np.testing.assert_allclose(curves["bond_price"].unstack(), np.exp(-n * yields), rtol=1e-8)
    strips = curves["strip_price"].unstack().sum(axis=1)
    np.testing.assert_allclose(strips, model.closed_form(x=x)["price_dividend"], rtol=1e-9)
    usual = -np.log(0.95) + 0.08 - 8 * variance / n
    np.testing.assert_allclose(solution.yield_curve([1, 40])["yield"], usual[[0, 39]], atol=1e-8)


def test_bond_prices_on_a_chain_are_powers_of_a_matrix():
    solution = solved("price")
    chain, model = solution.process, solution.model
    discount = chain.P * model.beta * np.exp(-model.gamma * chain.states[:, 0])
    curve = solution.yield_curve([5, 2, 20_000], state=1)
    exact = [np.linalg.matrix_power(discount, n)[1].sum() for n in (5, 2)]
    np.testing.assert_allclose(curve["bond_price"][:2], exact, rtol=1e-12)
    long_rate = -np.log(np.abs(np.linalg.eigvals(discount)).max())
    assert curve.loc[20_000, "yield"] == pytest.approx(long_rate, rel=1e-3)
    with pytest.raises(dsolve.ModelError, match="no pricing kernel"):
        solved("savings").yield_curve(5)
    with pytest.raises(dsolve.InputError, match="whole number"):
        solution.yield_curve([0.5])
