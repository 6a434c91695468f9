"""Steady states and domains of models that are not shaped like the growth model."""

import numpy as np
import pytest
from quick_models import METHODS, choice_model, mean_of

import dsolve
from dsolve import models, shocks

HALL = choice_model(
    lambda self, a, a_next, y: -((y + 1.04 * a - a_next - 3) ** 2) / 2,
    lambda self: (-np.inf, np.inf),
    shocks.AR1(rho=0.9, sigma=0.03, mean=1.0),
    beta=1 / 1.04,
)
LAYOFFS = [[0.5, 0.5], [0.04, 0.96]]
PRODUCTIVITY = shocks.AR1(rho=0.9, sigma=0.02)


def cake(gamma):
    return choice_model(
        lambda self, w, w_next: models.crra(w - w_next, gamma), lambda self, w: (0.0, w)
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_root_needs_a_domain(method):
    with pytest.raises(dsolve.ModelError, match=r"unit root.*domain=\(lowest, highest\)"):
        dsolve.solve(HALL, method=method)
    saved = dsolve.solve(HALL, method=method, domain=(-5, 5)).evaluate(a=0.0, y=1.05)["a_next"]
    assert 1.05 - saved == pytest.approx(1 + 0.05 * 0.04 / (1.04 - 0.9), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_domain_does_not_hide_the_error(method):
    with pytest.warns(dsolve.DsolveWarning) as seen:
        solution = dsolve.solve(HALL, method=method, domain=(-1e15, 1e15))
    assert "so wide that rounding" in str(seen[0].message)
    assert solution.convergence.between_nodes > 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_precautionary_saving_with_constant_absolute_risk_aversion(method):
    aversion, sd, R = 2.0, 0.2, 1.04
    model = choice_model(
        lambda self, a, a_next, y: -np.exp(-aversion * (R * a + y - a_next)),
        lambda self: (-np.inf, np.inf),
        shocks.Normal(mean=1.0, sigma=sd),
        beta=1 / R,
    )
    saved = dsolve.solve(model, method=method, domain=(-5, 5)).evaluate(a=0.0, y=1.0)["a_next"]
    assert saved == pytest.approx(aversion * (R - 1) * (sd / R) ** 2 / 2, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gamma", [0.3, 1.0, 1.5, 10.0])
def test_cake_eating(method, gamma):
    w = np.array([1e-3, 1.0, 10.0])
    left = dsolve.solve(cake(gamma), method=method, domain=(1e-3, 10)).evaluate(w=w)["w_next"]
    np.testing.assert_allclose(1 - left / w, 1 - 0.96 ** (1 / gamma), rtol=1e-4)


def test_a_drifting_state_has_paths_and_a_value_but_no_moments():
    solution = dsolve.solve(cake(1.0), domain=(0.01, 10))
    path = solution.simulate(20, start={"w": 5.0})["w"]
    np.testing.assert_allclose(path, 5 * 0.96 ** np.arange(20))
    value = np.sum(0.96 ** np.arange(2000) * (np.log(0.04) + np.arange(2000) * np.log(0.96)))
    assert solution.value(w=1.0) == pytest.approx(value, rel=1e-5)
    with pytest.raises(dsolve.DsolveError, match="drifts without limit"):
        solution.moments()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("zero", "unit"), [(1000.0, 1.0), (0.0, -1.0), (0.0, 1e-9), (-3e6, 1e4)])
def test_a_shifted_mirrored_or_rescaled_state(method, zero, unit):
    def output(x, z):
        return np.exp(z) * ((x - zero) / unit) ** 0.3

    model = choice_model(
        lambda self, x, x_next, z: np.log(output(x, z) - (x_next - zero) / unit),
        lambda self, x, z: (zero, zero + unit * output(x, z))[:: 1 if unit > 0 else -1],
        PRODUCTIVITY,
    )
    chosen = dsolve.solve(model, method=method).evaluate(x=zero + 0.17 * unit, z=0.0)["x_next"]
    assert (chosen - zero) / unit == pytest.approx(0.3 * 0.96 * 0.17**0.3, rel=1e-6)


@pytest.mark.parametrize("ceiling", [0.0, 1.0, 8.0])
def test_the_domain_stops_at_a_ceiling_on_debt(ceiling):
    model = choice_model(
        lambda self, d, d_next, z: models.crra(np.exp(z) - 1.04 * d + d_next, 2.0),
        lambda self, d, z: (1.04 * d - np.exp(z), ceiling),
        shocks.AR1(rho=0.9, sigma=0.03),
        beta=0.954,
    )
    assert dsolve.solve(model, "rouwenhorst").domain["d"][1] == ceiling


def test_every_borrowing_limit_inside_the_natural_one():
    chain = shocks.discretize(models.ConsumptionSavings().law, "rouwenhorst", n=5)
    means = [
        mean_of(dsolve.solve(models.ConsumptionSavings(borrowing_limit=limit), chain), "a")
        for limit in np.linspace(0, 20, 41)
    ]
    assert (np.diff(means) < 0).all()
    assert means[-1] == pytest.approx(-14.014, abs=0.01)  # From endogenous grid points.


@pytest.mark.parametrize("method", ["collocation", "vfi"])
@pytest.mark.parametrize("domain", [None, (1e-3, 20)])
@pytest.mark.parametrize("benefit", [0.0, 1e-12, 1e-6])
def test_next_to_no_income(method, domain, benefit):
    model = choice_model(
        lambda self, a, a_next, y: models.crra(1.03 * a + y - a_next, 2.0),
        lambda self, a, y: (0.0, 1.03 * a + y),
        shocks.MarkovChain(states=[benefit, 1.0], P=LAYOFFS),
    )
    solution = dsolve.solve(model, method=method, domain=domain)
    assert mean_of(solution, "a") == pytest.approx(4.141, rel=2e-3)  # From endogenous grid points.


def test_a_slow_solver_goes_on_while_it_gains():
    P = [[0.7, 0.3, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]]
    model = models.ConsumptionSavings(law=shocks.MarkovChain(states=np.log([0.5, 1, 1.5]), P=P))
    assert mean_of(dsolve.solve(model), "a") == pytest.approx(3.4356, rel=1e-3)
