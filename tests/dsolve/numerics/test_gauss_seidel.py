import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dsolve
from dsolve import models, shocks
from dsolve._numerics import gauss_seidel
from dsolve._numerics.chebyshev import series

POINTS = 25


def cells(places):
    left = np.minimum(places.astype(int), POINTS - 2)
    return left, places - left


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 6), st.floats(0.1, 0.99))
@example(1135, 2, 0.5)  # Everyone is at the bound.
def test_the_mass_is_that_of_the_full_matrix(seed, states, slope):
    random = np.random.default_rng(seed)
    P = random.dirichlet(np.full(states, 0.7), states)
    rests = random.uniform(-5, POINTS + 5, states)
    places = np.clip(rests + slope * (np.arange(POINTS)[:, None] - rests), 0, POINTS - 1)
    weights = np.maximum(1 - np.abs(places[:, :, None] - np.arange(POINTS)), 0)
    matrix = (weights[:, :, :, None] * P[:, None]).reshape(places.size, -1)
    system = np.vstack([matrix.T - np.eye(places.size), np.ones(places.size)])
    exact = np.linalg.lstsq(system, np.eye(len(system))[-1], rcond=None)[0]
    found = gauss_seidel.stationary_mass(P, *cells(places), random.random(places.shape))
    np.testing.assert_allclose(found.ravel(), exact, atol=1e-8)


def test_a_slow_random_walk_has_its_geometric_distribution():
    points, up, down = 3000, 0.01, 0.01002
    left = np.clip(np.arange(points)[:, None] - [1, 0], 0, points - 2)
    share = np.clip(np.arange(points)[:, None] + [-down, up], 0, points - 1) - left
    found = gauss_seidel.stationary_mass(np.full((2, 2), 0.5), left, share, np.ones((points, 2)))
    exact = (up / down) ** np.arange(points)
    np.testing.assert_allclose(found.sum(axis=1), exact / exact.sum(), rtol=1e-6)


def test_several_closed_sets_are_left_to_a_method_that_keeps_their_masses():
    k, mixing = np.arange(POINTS, dtype=float)[:, None], np.full((2, 2), 0.5)
    one_rest = 0.5 * k + [3, 4]
    two_rests = np.where(k < 12, 0.5 * k, 0.5 * k + 10) + [0.2, 0.7]
    for P, places in ((np.eye(2), one_rest), (mixing, two_rests), (mixing, k + [0, 0])):
        assert gauss_seidel.stationary_mass(P, *cells(places), np.ones((POINTS, 2))) is None


@pytest.mark.parametrize("count", [1, 2, 3, 14, 79, 80])
def test_a_series_and_its_slope_are_numpys(count):
    exact = np.polynomial.Chebyshev(np.random.default_rng(count).normal(size=count))
    for t in (-1.0, -0.3, 0.0, 1e-9, 0.77, 1.0):
        assert series(exact.coef, t) == pytest.approx((exact(t), exact.deriv()(t)), abs=1e-9)


@pytest.mark.parametrize("method", ["collocation", "vfi"])
def test_a_distant_start_gives_the_cold_answer_on_a_domain_that_holds_it(method):
    def solved(r, start=None):
        model = models.ConsumptionSavings(r=r)
        return dsolve.solve(model, "rouwenhorst", n=5, method=method, start=start)

    impatient, patient = solved(-0.02), solved(0.04)
    for start, cold in ((impatient, patient), (patient, impatient)):
        warm = solved(cold.model.r, start)
        assert warm.distribution().mean == pytest.approx(cold.distribution().mean, rel=3e-4)


def test_a_grid_that_blurs_the_distribution_is_reported():
    model = models.ConsumptionSavings(gamma=1, r=0.041666, law=shocks.Normal(sigma=0.02))
    with pytest.warns(dsolve.DsolveWarning, match="adds about"):
        dsolve.solve(model, "rouwenhorst", n=2).distribution()
