"""Faults that users of other tools have met."""

import numpy as np
import pytest
from scipy import stats

from dsolve import DsolveWarning, InputError, shocks
from dsolve._support.threads import using_workers
from dsolve.shocks._internal import view_of, with_parameters

METHODS = ["auto", "tauchen", "tauchen-hussey", "adda-cooper", "rouwenhorst", "mm", "farmer-toda"]
A = np.array([[0.9809, 0.0028], [0.041, 0.9648]])
quiet = pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")


def covariance(chain):
    return np.cov(chain.states.T, aweights=chain.stationary, ddof=0)


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_the_intercept_is_not_the_mean(method):
    chain = shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1, intercept=1), method)
    assert chain.states[4, 0] == pytest.approx(10)
    with pytest.raises(InputError, match="not both"):
        shocks.AR1(rho=0.9, sigma=0.1, intercept=1, mean=10)


def test_a_variance_is_not_an_sd():
    for law in (shocks.Normal(cov=0.04), shocks.Normal(sigma=0.2)):
        assert shocks.discretize(law, "tauchen-hussey", 2).states[:, 0] == pytest.approx(
            [-0.2, 0.2]
        )


def test_arguments_cannot_be_swapped():
    with pytest.raises(TypeError):
        shocks.AR1(0.1, 0.9)


@pytest.mark.parametrize("n", [21, 1100])
def test_a_large_rouwenhorst_chain_does_not_cancel(n):
    chain = shocks.discretize(shocks.AR1(rho=0.99, sigma=0.1), "rouwenhorst", n)
    assert chain.P.min() >= 0 and np.abs(chain.P.sum(axis=1) - 1).max() < 1e-13
    binomial = stats.binom.pmf(np.arange(n), n - 1, 0.5)
    assert chain.stationary == pytest.approx(binomial, rel=1e-10, abs=1e-120)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [*METHODS, "tauchen(width=match-variance)"])
@pytest.mark.parametrize(("sigma", "n"), [(0.1, 1), (0, 9)])
def test_one_state_or_no_risk_gives_the_mean(method, sigma, n):
    chain = shocks.discretize(shocks.AR1(rho=0.9, sigma=sigma, mean=3), method, n)
    assert chain.states.tolist() == [[3]] and chain.P.tolist() == [[1]]
    assert (chain.simulate(3) == 3).all()
    assert chain.report().loc["mean", "z"]["chain"] == 3


def test_the_upper_tail_is_kept():
    with pytest.warns(DsolveWarning, match="barely moves.*'auto'"):
        chain = shocks.discretize(shocks.AR1(rho=0.99, sigma=0.1), "tauchen", 3)
    assert chain.stationary == pytest.approx([0.086437, 0.827127, 0.086437], abs=1e-6)


@pytest.mark.parametrize("last", [0.5001, 0.49999])
def test_a_rounded_row_is_rescaled_and_named(last):
    with pytest.warns(DsolveWarning, match="Row 1 .*rescaled"):
        chain = shocks.MarkovChain(states=[0, 1], P=[[0.9, 0.1], [0.5, last]])
    assert chain.P.sum(axis=1) == pytest.approx(1, abs=1e-15)
    assert (view_of(chain).paths(np.full((1, 5, 1), 1 - 2.0**-53)) == 1).all()


def test_a_wrong_row_is_refused():
    with pytest.raises(InputError, match="Row 0 .* 1.02"):
        shocks.MarkovChain(states=[0, 1], P=[[0.9, 0.12], [0.5, 0.5]])
    with pytest.raises(InputError, match="columns sum to 1"):
        shocks.MarkovChain(states=[0, 1], P=[[0.9, 0.5], [0.1, 0.5]])


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_no_state_is_dropped(method):
    chain = shocks.discretize(shocks.VAR(A=A, cov=np.eye(2)), method, (21, 11))
    assert len(np.unique(chain.states, axis=0)) == 231 and chain.P.shape == (231, 231)
    assert len(np.unique(chain.states[:, 0])) == 21


@pytest.mark.parametrize("method", ["auto", "tauchen-hussey", "rouwenhorst", "mm", "farmer-toda"])
@pytest.mark.parametrize("cov", [[[1, 0.5], [0.5, 1]], [[1, 1], [1, 1]]])
def test_correlated_and_singular_covariances_come_through(method, cov):
    chain = shocks.discretize(shocks.VAR(A=np.zeros((2, 2)), cov=cov), method)
    assert covariance(chain) == pytest.approx(np.array(cov), abs=1e-12)


def test_a_companion_form_works():
    law = shocks.VAR(A=[[0.6, 0.3], [1, 0]], cov=[[1, 0], [0, 0]])
    assert covariance(shocks.discretize(law)) == pytest.approx(law.stationary_cov, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "mm", "farmer-toda"])
def test_off_diagonal_dynamics_are_kept(method):
    chain = shocks.discretize(shocks.VAR(A=A, cov=np.diag([0.0087, 0.0262]) ** 2), method)
    lagged = (chain.expect(chain.states).T * chain.stationary) @ chain.states
    assert lagged @ np.linalg.inv(covariance(chain)) == pytest.approx(A, rel=0.015)


@quiet
@pytest.mark.parametrize("method", [*METHODS, "farmer-toda(grid=quantile, moments=3)"])
@pytest.mark.parametrize(
    "law",
    [
        shocks.VAR(A=0.95, cov=0.01),
        shocks.VAR(A=A, cov=[[1, 0.3], [0.3, 9]]),
        shocks.VAR(A=[[0.7, -0.6], [0.6, 0.7]], cov=np.eye(2)),
        shocks.VAR(A=np.diag([0.9, 0.5]), cov=np.ones((2, 2))),
    ],
)
def test_units_do_not_matter(method, law):
    P, units = shocks.discretize(law, method).P, np.array([1e-8, 1e5][: law.dimension])
    for twin in (
        with_parameters(law, cov=law.cov * 1e-16),
        with_parameters(law, mean=1e6),
        shocks.VAR(A=law.A * units[:, None] / units, cov=law.cov * np.outer(units, units)),
    ):
        assert np.abs(shocks.discretize(twin, method).P - P).max() < 1e-10


def test_seeds_are_neither_ignored_nor_shared():
    chain = shocks.discretize(shocks.AR1(rho=0.5, sigma=1))
    assert (chain.simulate(50, seed=1000) != chain.simulate(50, seed=200)).any()
    uniforms, paths = np.random.default_rng(0).random((64, 5000, 1)), []
    for workers in (1, 3):
        with using_workers(workers):
            paths.append((chain.simulate(100_000, seed=7), view_of(chain).paths(uniforms)))
    assert all((one == other).all() for one, other in zip(*paths, strict=True))


def test_extrapolation_is_neither_flat_nor_silent():
    chain = shocks.discretize(shocks.AR1(rho=0.5, sigma=1))
    assert chain.interpolate(2 * chain.states[:, 0] + 1, [[-50], [50]]) == pytest.approx([-99, 101])
    assert chain.covers([[-50], [0.1], [50]]).tolist() == [False, True, False]
