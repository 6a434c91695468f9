"""Units, constants and rounding must not decide a choice."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quick_models import choice_model, mean_of
from random_problems.drifting import Cake

import dsolve
from dsolve import models, shocks

WAGES = shocks.AR1(rho=0.9, sigma=0.1)


def on_grid(model, **options):
    return dsolve.solve(model, "rouwenhorst", n=5, method="vfi", choice="discrete", **options)


def household(wage, utility):
    return choice_model(
        lambda self, a, a_next, z: utility(1.03 * a + wage * np.exp(z) - a_next),
        lambda self, a, z: (0.0, 1.03 * a + wage * np.exp(z)),
        WAGES,
    )


@pytest.mark.parametrize("utility", [lambda c: (c**-4 - 1) / -4, lambda c: models.crra(c, 5.0)])
def test_a_wage_of_fifty_thousand(utility):
    grid = 60 * np.linspace(0, 1, 300) ** 2
    small, large = (
        mean_of(on_grid(household(w, utility), grid=w * grid), "a") / w for w in (1, 5e4)
    )
    assert large == pytest.approx(small, rel=1e-6)


def test_a_constant_that_cannot_be_taken_out_is_named():
    model = household(1.0, lambda c: np.log(1e17 + np.log(c)))
    with pytest.warns(dsolve.DsolveWarning) as seen:
        on_grid(model, grid=np.linspace(0, 60, 100))
    assert any("Rounding in the reward" in str(warning.message) for warning in seen)


@given(c=st.floats(1e-3, 1e3), power=st.integers(-16, -9), sign=st.sampled_from([-1, 1]))
def test_crra_next_to_the_logarithm(c, power, sign):
    gamma = 1 + sign * 10.0**power
    with localcontext(prec=60):
        gap = 1 - Decimal(gamma)
        exact = float((Decimal(c) ** gap - 1) / gap if gap else Decimal(c).ln())
    assert models.crra(c, gamma) == pytest.approx(exact, rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("gamma", [1 + 2e-8, 1 + 1e-12, np.nextafter(1, 0)])
def test_growth_next_to_the_logarithm(gamma):
    near, at = (on_grid(models.Growth(gamma=g), nodes=300).moments().frame for g in (gamma, 1.0))
    assert near.loc["k", "sd"] == pytest.approx(at.loc["k", "sd"], rel=1e-6)


@pytest.mark.parametrize("unit", [0.1, 1 / 3, 7e-5, 1e6 / 7])
def test_an_inventory_in_fractions_pays_nothing_for_inaction(unit):
    def solved(unit):
        def reward(self, x, x_next, demand):
            sold = min(x, demand)
            order = x_next - (x - sold)
            return (sold - 0.2 * order - 0.02 * x) / unit - (2.0 if order > 0 else 0.0)

        odds, grid = 0.75 ** np.arange(21), np.linspace(0, 60 * unit, 61)
        chain = shocks.MarkovChain(states=unit * np.arange(21), P=[odds / odds.sum()] * 21)
        model = choice_model(
            reward, lambda self, x, demand: (max(x - demand, 0.0), 60 * unit), chain, beta=0.98
        )
        solution = dsolve.solve(model, method="vfi", choice="discrete", grid=grid)
        return solution.value(x=grid[:, None], demand=chain.states[:, 0])

    np.testing.assert_allclose(solved(unit), solved(1.0), rtol=1e-11)


def test_a_domain_that_is_lost_to_rounding_is_pointed_out():
    chain = shocks.MarkovChain(states=[1.0], P=[[1.0]])
    cake = Cake(beta=0.9, gamma=2.0, law=chain, origin=1e6, constant=0.0)
    with pytest.warns(dsolve.DsolveWarning, match="Rounding blurs"):
        dsolve.solve(cake, domain=(1e6 + 3e-4, 1e6 + 1))
