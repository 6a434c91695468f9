import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal

from dsolve._estimation import stacks
from dsolve._estimation.covariance import KERNELS, Covariance


def long_run(rows, **options):
    covariance, values = Covariance(**options), np.array(rows, dtype=float).T[None].copy()
    return covariance(values, covariance.bandwidths(values))[0]


def test_each_condition_is_centred_on_its_own_mean():
    assert long_run([[1, 10], [3, 14]], center=True).tolist() == [[1, 2], [2, 4]]


@pytest.mark.parametrize("hac", KERNELS)
@given(st.integers(5, 700), st.floats(0.1, 900), st.integers(0, 99))
def test_hac_is_the_weighted_sum_of_autocovariances(hac, length, bandwidth, seed):
    g = np.random.default_rng(seed).normal(size=(length, 3)).cumsum(axis=1)
    weights = KERNELS[hac].weight(np.arange(1, length) / bandwidth)
    lagged = sum(weight * g[j:].T @ g[:-j] for j, weight in enumerate(weights, 1))
    spread = long_run(g, hac=hac, bandwidth=bandwidth)
    np.testing.assert_allclose(spread, (g.T @ g + lagged + lagged.T) / length, atol=1e-10)
    assert np.array_equal(spread, spread.T)
    assert np.linalg.eigvalsh(spread).min() > -1e-12


@pytest.mark.parametrize("hac", KERNELS)
def test_bandwidth_constants_follow_from_the_kernels(hac):
    # Andrews (1991), eq. 5.2: (q k_q**2 / integral of k**2) ** (1 / (2 q + 1)).
    weight, _, q, constant = KERNELS[hac]
    x = np.linspace(1e-9, 60, 600_001)
    curvature = (1 - weight(np.array(1e-5))) / 1e-5**q
    optimal = (q * curvature**2 / (2 * integrate.simpson(weight(x) ** 2, x=x))) ** (1 / (2 * q + 1))
    assert constant == pytest.approx(optimal, abs=2e-4)


@pytest.mark.parametrize("hac", KERNELS)
def test_automatic_bandwidth_finds_the_long_run_variance_of_an_ar1(hac):
    x = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=200_000))
    assert long_run(x[:, None], hac=hac)[0, 0] == pytest.approx(1 / 0.4**2, rel=0.06)
    _, _, q, constant = KERNELS[hac]
    lags = np.abs(np.arange(-200, 201))
    alpha = (np.sum(lags**q * 0.6**lags) / np.sum(0.6**lags)) ** 2
    expected = constant * (alpha * len(x)) ** (1 / (2 * q + 1))
    assert Covariance(hac).bandwidths(x[None, None])[0] == pytest.approx(expected, rel=0.01)


@given(st.integers(1, 6), st.integers(0, 4), st.integers(0, 99))
def test_small_matrix_kernels_agree_with_lapack(size, extra, seed):
    columns = np.random.default_rng(seed).normal(size=(3, size, size + extra))
    inverse = np.linalg.pinv(stacks.transposed(columns))
    np.testing.assert_allclose(stacks.decompose(columns).inverse, inverse, atol=1e-9, rtol=1e-9)
    products = stacks.cross(columns, columns)
    root, dependent = stacks.whitener(products)
    np.testing.assert_allclose(root, np.linalg.inv(np.linalg.cholesky(products)), 1e-6, 1e-9)
    assert (dependent == -1).all()
