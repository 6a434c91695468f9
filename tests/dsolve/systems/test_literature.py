"""Models from the literature that stretch the search for a region, against separate solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dsolve
from dsolve import models, shocks

GROWTH, PHI, SIGMA = 0.0189 / 4, 0.87**0.25, 0.0075
SURPLUS = SIGMA * np.sqrt(2 / (1 - PHI))
DELTA = np.exp(-0.0094 / 4 + 2 * GROWTH - (1 - PHI))


def next_surplus(s, v):
    root = np.sqrt(np.maximum(1 - 2 * (s - np.log(SURPLUS)), 1e-12))
    return (1 - PHI) * np.log(SURPLUS) + PHI * s + np.maximum(root / SURPLUS - 1, 0) * v


def discounted_growth(s, s_next, v):
    return DELTA * np.exp(-2 * (s_next - s) - GROWTH - v)


class Habits(models.EquilibriumModel):
    """Campbell and Cochrane (1999). Prices hang on states that no simulation reaches."""

    law = shocks.Normal(sigma=SIGMA)
    state_names, control_names = ("s_lag",), ("s", "pc")
    guess = {"s_lag": -2.86, "s": -2.86, "pc": 80.0}

    def equations(self, s_lag, s_lag_next, s, s_next, pc, pc_next, v, v_next):
        return {
            "lag": s_lag_next - s,
            "habit": s - next_surplus(s_lag, v),
            "price": pc - discounted_growth(s, s_next, v_next) * (1 + pc_next),
        }


def test_the_region_reaches_the_states_that_prices_depend_on():
    chain, s = shocks.discretize(Habits.law, n=9), -np.geomspace(300, 2, 2000)
    v, rows = chain.states[:, 0], np.arange(len(s))[:, None]
    later = next_surplus(s[:, None], v)
    weights = chain.stationary * discounted_growth(s[:, None], later, v)
    place = np.interp(later, s, rows[:, 0]).clip(max=len(s) - 1.000001)
    matrix, left = np.eye(len(s)), place.astype(int)
    np.add.at(matrix, (rows, left), -weights * (1 - place + left))
    np.add.at(matrix, (rows, left + 1), -weights * (place - left))
    exact = np.interp(np.log(SURPLUS), s, np.linalg.solve(matrix, weights.sum(axis=1)))
    found = dsolve.solve(Habits(), chain).evaluate(s_lag=np.log(SURPLUS), v=0.0)["pc"]
    assert found == pytest.approx(exact, rel=5e-3)


def test_a_domain_that_leaves_them_out_gives_a_warning():
    with pytest.warns(dsolve.DsolveWarning, match="depends on states beyond the domain"):
        dsolve.solve(Habits(), domain=(-8, -2))


def test_a_state_that_is_tied_to_the_next_shock_gives_a_warning():
    class AsPrinted(models.EquilibriumModel):
        law, state_names, guess = Habits.law, ("s",), {"s": -2.86}

        def equations(self, s, s_next, v_next):
            return {"habit": s_next - next_surplus(s, v_next)}

    with pytest.warns(dsolve.DsolveWarning, match="s_next.*v_next.*only on average"):
        dsolve.solve(AsPrinted(), method="perturbation")


class Borrower(models.ChoiceModel):
    """Guerrieri and Iacoviello (2015): debt is limited by income."""

    beta, law = 0.945, shocks.AR1(rho=0.9, sigma=0.0131)

    def reward(self, b, b_next, z):
        return np.log(np.exp(z) + b_next - 1.05 * b)

    def bounds(self, z):
        return -np.inf, np.exp(z)


class BorrowersConditions(models.EquilibriumModel):
    law, state_names, control_names = Borrower.law, ("b",), ("c", "mu")
    guess = {"b": 1.0, "c": 0.95, "mu": 0.01}

    def equations(self, b, b_next, c, c_next, mu, z):
        return {
            "budget": np.exp(z) + b_next - 1.05 * b - c,
            "euler": 1 / c - 0.945 * 1.05 / c_next - mu,
            "mu": np.exp(z) - b_next,
        }

    def bounds(self):
        return {"mu": (0, np.inf)}


def test_a_limit_that_moves_with_income():
    one, other = (dsolve.solve(model()) for model in (Borrower, BorrowersConditions))
    assert one.domain["b"][1] > 1.05
    moments = [s.moments(["b"]).frame.loc["b", ["mean", "sd"]] for s in (one, other)]
    assert_allclose(*moments, rtol=0.01)


def test_the_moments_of_lumpy_investment_agree_with_a_simulation():
    class Plant(models.ChoiceModel):
        """Cooper and Haltiwanger (2006), with labour."""

        beta, law, control_names = 0.95, shocks.AR1(rho=0.885, sigma=0.1), ("n",)

        def outcomes(self, k, k_next):
            return {"rate": k_next / k - 0.931}

        def reward(self, k, k_next, n, z):
            i = k_next - 0.931 * k
            cost = i + 0.0245 * i**2 / k + (0.039 * k if i != 0 else 0.0)
            return np.exp(z) * k**0.25 * n**0.6 - 0.6 * n - cost

        def bounds(self):
            return {"k_next": (0, np.inf), "n": (0, np.inf)}

    solution = dsolve.solve(Plant(), "rouwenhorst", n=5, method="vfi")
    rate = solution.simulate(20_000, seed=0)["rate"]
    found = solution.moments(["rate"]).frame.loc["rate", ["mean", "sd"]]
    assert_allclose(found, [rate.mean(), rate.std()], rtol=0.06)
