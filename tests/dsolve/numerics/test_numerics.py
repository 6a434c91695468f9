import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev as reference
from scipy.interpolate import CubicSpline

from dsolve._numerics import chebyshev, spline
from dsolve._numerics.krylov import solve_linear


@given(count=st.integers(4, 40), seed=st.integers(0, 1000))
def test_spline_is_scipys(count, seed):
    rng = np.random.default_rng(seed)
    knots, values = np.cumsum(rng.uniform(0.1, 1, count)), rng.normal(size=count)
    slopes, expected = np.empty(count), CubicSpline(knots, values)
    spline.fill_slopes(spline.factorize(knots, np.empty(0, np.int64)), values, slopes)
    x = rng.uniform(knots[0], knots[-1], 10)
    found = [spline.evaluate(knots, np.concatenate([values, slopes]), point) for point in x]
    np.testing.assert_allclose(
        found, np.column_stack([expected(x, d) for d in range(3)]), atol=1e-8
    )


@given(count=st.integers(2, 40), t=st.floats(-1, 1), beyond=st.floats(-3, 3))
def test_chebyshev_series_is_numpys(count, t, beyond):
    coefficients = np.random.default_rng(count).normal(size=count)
    expected = [reference.chebval(t, c) for c in (coefficients, reference.chebder(coefficients))]
    np.testing.assert_allclose(chebyshev.series(coefficients, t), expected, atol=1e-9)
    by_modes = chebyshev.modes(np.array([beyond]), count)[0] @ coefficients
    np.testing.assert_allclose(by_modes, chebyshev.series(coefficients, beyond)[0], atol=1e-7)


@given(size=st.integers(1, 60), restart=st.integers(5, 80))
def test_gmres_solves_and_admits_failure(size, restart):
    rng = np.random.default_rng(size)
    matrix, side = 0.9 * rng.dirichlet(np.ones(size), size), rng.normal(size=size)
    found, converged = solve_linear(lambda v: matrix @ v, side, 1e-12, 2000, restart=restart)
    assert converged
    np.testing.assert_allclose(found, np.linalg.solve(np.eye(size) - matrix, side), atol=1e-9)
    assert solve_linear(lambda v: matrix @ v, side, 1e-12, most_steps=1)[1] == (size == 1)


def test_gmres_lengthens_cycles_that_stall():
    # I - apply is a cyclic shift, on which no cycle shorter than the vector gains anything.
    right_side = np.eye(30)[0]
    solution, converged = solve_linear(
        lambda v: v - np.roll(v, 1), right_side, 1e-12, first_restart=5
    )
    assert converged
    np.testing.assert_allclose(np.roll(solution, 1), right_side, atol=1e-12)
