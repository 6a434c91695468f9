import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsolve
from dsolve import shocks


@given(rho=st.floats(-0.99, 0.99), a=st.floats(-0.3, 0.3))
def test_expectation_of_an_exponential_is_lognormal(rho, a):
    sigma = np.sqrt(1 - rho**2)
    process = shocks.discretize(shocks.AR1(rho=rho, sigma=sigma), "gauss-hermite")
    z = process.states[:, 0]
    exact = np.exp(a * rho * z + (a * sigma) ** 2 / 2)
    inner = np.abs(z) < 3
    np.testing.assert_allclose(process.expect(np.exp(a * z))[inner], exact[inner], rtol=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        shocks.VAR(A=[[0.9, 0.1], [-0.2, 0.7]], cov=[[1, 0.5], [0.5, 2]], mean=[1, -1]),
        shocks.VAR(A=[[0.8, 0], [0, 0.8]], cov=[[1, 1], [1, 1]]),
        shocks.AR(coefficients=[1.2, -0.4], sigma=0.1),
    ],
)
def test_conditional_means_and_interpolation_are_exact_for_a_var(law):
    process, mean = shocks.discretize(law, "gauss-hermite"), law.stationary_mean
    expected = mean + (process.states - mean) @ law.A.T
    np.testing.assert_allclose(process.expect(process.states), expected, atol=1e-10)
    path = process.simulate(200, seed=0)
    np.testing.assert_allclose(process.interpolate(process.states**2, path), path**2, atol=1e-9)
    assert process.covers(path).all()
    assert not process.covers(path + 100).any()


def test_it_simulates_the_true_law():
    path = shocks.discretize(shocks.AR1(rho=0.5, sigma=1), "gauss-hermite").simulate(50_000, seed=1)
    assert len(np.unique(path)) == 50_000
    assert path.var() == pytest.approx(4 / 3, rel=0.03)


def test_no_risk_leaves_one_node():
    process = shocks.discretize(shocks.AR1(rho=0.5, sigma=0, mean=2), "gauss-hermite")
    assert process.states.tolist() == [[2.0]]


@pytest.mark.parametrize("options", [{"width": 0}, {"order": 0}, {"n": [3, 3]}, {"n": 10**6}])
def test_bad_options_are_refused(options):
    with pytest.raises(dsolve.InputError):
        shocks.discretize(shocks.AR1(rho=0.5, sigma=1), "gauss-hermite", **options)
