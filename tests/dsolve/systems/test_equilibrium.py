"""Equilibrium conditions as users write them, and the slips that they make."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference_models import Aruoba, ZeroBound

import dsolve
from dsolve import models, shocks

LAW = shocks.AR1(rho=0.9, sigma=0.02)


def market(conditions, states=("k",), controls=("c",), law=LAW, limits=None, **guess):
    """A model whose `conditions` take one object that holds every variable."""

    class Market(models.EquilibriumModel):
        state_names, control_names, shock_names = states, controls, ("z",)

        def equations(self, **variables):
            return conditions(type("Variables", (), variables))

        def bounds(self):
            return limits or {}

    Market.law, Market.guess = law, guess
    return Market()


def growth(v, alpha=0.3, beta=0.95):
    """With log utility and full depreciation, k_next = alpha beta y."""
    return {
        "resources": np.exp(v.z) * v.k**alpha - v.c - v.k_next,
        "euler": 1 / v.c - beta * alpha * np.exp(v.z_next) * v.k_next ** (alpha - 1) / v.c_next,
    }


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.1, 0.7), st.floats(0.6, 0.995), st.floats(0.3, 3))
def test_a_rough_guess_is_enough(alpha, beta, miss):
    k = (alpha * beta) ** (1 / (1 - alpha))
    solution = dsolve.solve(market(lambda v: growth(v, alpha, beta), k=miss * k, c=0.5))
    exact = alpha * beta * np.exp(0.03) * (1.1 * k) ** alpha
    assert solution.evaluate(k=1.1 * k, z=0.03)["k_next"] == pytest.approx(exact, rel=1e-9)


def test_a_variable_that_stays_negative():
    def conditions(v):
        return growth(type("Mirrored", (v,), {"k": -v.d, "k_next": -v.d_next}))

    solution = dsolve.solve(market(conditions, ("d",), d=-0.2, c=0.4))
    exact = -0.285 * np.exp(0.03) * 0.18**0.3
    assert solution.evaluate(d=-0.18, z=0.03)["d_next"] == pytest.approx(exact, rel=1e-11)
    assert solution.domain["d"][0] < solution.domain["d"][1] < 0


def test_a_lag_that_is_only_reported_costs_no_axis():
    def conditions(v):
        return growth(v) | {"lag": v.c_lag_next - v.c, "growth": v.g - np.log(v.c / v.c_lag)}

    plain = dsolve.solve(market(growth, k=0.2, c=0.4))
    solution = dsolve.solve(market(conditions, ("c_lag", "k"), ("c", "g"), k=0.2, c=0.4, c_lag=0.4))
    assert solution.convergence.size == plain.convergence.size
    found = solution.evaluate(k=0.17, c_lag=3.0, z=0.0)
    assert found["g"] == pytest.approx(np.log(0.715 * 0.17**0.3 / 3.0), rel=1e-10)
    path = solution.simulate(50, seed=0)
    assert_allclose(path["g"][1:], np.diff(np.log(path["c"])), atol=1e-12)
    assert solution.moments(["g"]).frame.loc["g", "mean"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("method", ["collocation", "gmm"])
def test_no_condition_looks_ahead(method):
    model = market(lambda v: {"k": v.k_next - 0.5 * v.k - np.exp(v.z)}, controls=(), k=1.0)
    solution = dsolve.solve(model, method=method)
    assert solution.evaluate(k=7.0, z=0.01)["k_next"] == pytest.approx(3.5 + np.exp(0.01))


def test_an_even_power_does_not_let_consumption_turn_negative():
    def conditions(v):
        return {
            "budget": 1.03 * v.a + np.exp(v.z) - v.c - v.a_next,
            "a": v.c**-2 - 0.96 * 1.03 * v.c_next**-2,
        }

    released = models.ConsumptionSavings()
    model = market(conditions, ("a",), law=released.law, limits={"a": (0, np.inf)}, a=1.0, c=1.0)
    states = {"a": np.linspace(0, 10, 41), "state": np.arange(5)[:, None]}
    found = dsolve.solve(model, "rouwenhorst", n=5)
    exact = dsolve.solve(released, "rouwenhorst", n=5, method="vfi")
    assert_allclose(found.evaluate(**states)["c"], exact.evaluate(**states)["c"], rtol=5e-4)
    assert 0.02 < found.euler_errors(periods=4000).share_binding < 0.5


def test_a_zero_bound_with_no_state_is_exact_on_a_chain():
    """A slump that ends for good with probability 0.3 (Eggertsson and Woodford 2003)."""

    def conditions(v):
        return {
            "demand": v.x - v.x_next + (v.i - v.pi_next - v.z),
            "prices": v.pi - 0.99 * v.pi_next - 0.02 * v.x,
            "policy": v.i - max(0.0, v.z + 1.5 * v.pi),
        }

    law = shocks.MarkovChain(states=[0.01, -0.005], P=[[1, 0], [0.3, 0.7]])
    model = market(conditions, (), ("x", "pi", "i"), law, x=0.0, pi=0.0, i=0.01)
    slump = dsolve.solve(model).evaluate(z=-0.005)
    exact = np.linalg.solve([[0.3, -0.7], [-0.02, 1 - 0.99 * 0.7]], [-0.005, 0])
    assert_allclose([slump["x"], slump["pi"], slump["i"]], [*exact, 0], atol=1e-12)


def test_ten_countries():
    solution = dsolve.solve(models.MultiCountry(countries=10))
    assert solution.convergence.between_nodes < 1e-5


def test_the_zero_bound_of_maliar_and_maliar():
    solution = dsolve.solve(ZeroBound(), degree=3)
    assert solution.convergence.between_nodes < 1e-3
    slump = solution.evaluate(R=1.001, D=1.0, r=-0.008, a=0, h=0, u=0, b=0, g=0)
    assert slump["R_next"] == pytest.approx(1.0, abs=1e-12)


def test_linearising_costs_less_at_second_order():
    frame = dsolve.compare(
        Aruoba(), ["gauss-hermite"], method=["perturbation", "collocation"], order=[1, 2]
    ).frame
    first, second, exact = frame["euler_law_max"]
    assert first > 10 * second > 1000 * exact


def test_a_named_condition_gives_moments():
    @dataclass(frozen=True)
    class Saver(models.EquilibriumModel):
        beta: float = 0.95
        law: shocks.Law = LAW
        state_names, control_names, guess = ("k",), ("c",), {"k": 2.5, "c": 1.0}

        def equations(self, k, k_next, c, c_next, z, z_next):
            returns = 0.3 * np.exp(z_next) * k_next**-0.7 + 0.9
            return {
                "resources": np.exp(z) * k**0.3 + 0.9 * k - c - k_next,
                "euler": 1 - self.beta * (c / c_next) ** 2 * returns,
            }

    moments = dsolve.euler_moments(
        Saver(), parameters=["beta"], instruments=["z"], conditions=["euler"]
    )
    fit = dsolve.estimate(moments, dsolve.solve(Saver()).simulate(20_000, seed=0))
    assert abs(fit.params["beta"] - 0.95) < 3 * fit.std_errors["beta"] < 1e-3


def walk(v):
    return {"k": v.k_next - v.k - v.z, "c": v.c - 0.5 * v.c_next - v.k}


SLIPS = {
    r"1 equation\(s\) for 2 variable": lambda: market(lambda v: {"euler": growth(v)["euler"]}),
    "variable n appears in no equation": lambda: market(growth, controls=("c", "n")),
    "guess: .*'kk'": lambda: market(growth, kk=1.0),
    "No steady state.*'impossible'": lambda: market(
        lambda v: {"k": v.k_next - 0.5 * v.k - v.z, "impossible": v.c**2 + 1}
    ),
    "unit root": lambda: market(walk, k=0.0, c=0.0),
    "indeterminate.*0.5": lambda: market(
        lambda v: {"k": v.k_next - 0.9 * v.k - v.z, "c": v.c - 2 * v.c_next - v.k}
    ),
    "no stable solution.*1.2": lambda: market(
        lambda v: {"k": v.k_next - 1.2 * v.k - v.z, "c": v.c - 0.5 * v.c_next - v.k}
    ),
    "z_lag1 is the name of one of the law's": lambda: market(
        lambda v: {"lag": v.z_lag1_next - v.z},
        ("z_lag1",),
        (),
        shocks.AR(coefficients=[0.5, 0.2], sigma=0.1),
    ),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_gives_one_line_with_its_cause(message):
    with pytest.raises(dsolve.ModelError, match=message) as caught:
        dsolve.solve(SLIPS[message]())
    assert "\n" not in str(caught.value)


def test_a_misspelt_argument():
    class Misspelt(models.EquilibriumModel):
        law, state_names, control_names = LAW, ("k",), ("c",)

        def equations(self, k, k_next, c, c_nxt, z):
            return {"resources": np.exp(z) * k**0.3 - c - k_next, "euler": c - c_nxt}

    with pytest.raises(dsolve.ModelError, match=r"c_nxt.*spelling"):
        dsolve.solve(Misspelt())


def test_a_grid_that_is_too_large():
    with pytest.raises(dsolve.DsolveError, match=r"A grid of [\d,]+ points.*lower degree"):
        dsolve.solve(models.MultiCountry(countries=3), degree=60)


def test_a_solution_that_misses_its_accuracy_says_so():
    with pytest.warns(dsolve.DsolveWarning, match="Euler error reaches.*'k_next'|'labour'"):
        dsolve.solve(Aruoba(tau=20.0, law=shocks.AR1(rho=0.95, sigma=0.03)), degree=2)


def test_a_fixed_cost_is_refused_by_collocation_and_solved_by_value_iteration():
    class Lumpy(models.ChoiceModel):
        beta, law, control_names = 0.95, shocks.AR1(rho=0.8, sigma=0.1), ("n",)

        def reward(self, k, k_next, n, z):
            cost = k_next - 0.9 * k + np.where(k_next != 0.9 * k, 0.01, 0)
            return np.exp(z) * k**0.25 * n**0.6 - n - cost

        def bounds(self):
            return {"k_next": (0, np.inf), "n": (0, np.inf)}

    with pytest.raises(dsolve.ModelError, match="has a jump.*vfi"):
        dsolve.solve(Lumpy())
    path = dsolve.solve(Lumpy(), "rouwenhorst", n=3, method="vfi").simulate(300, seed=0)
    assert (path["k_next"] == 0.9 * path["k"]).mean() > 0.4
    assert_allclose(path["n"], (0.6 * np.exp(path["z"]) * path["k"] ** 0.25) ** 2.5, rtol=1e-7)
