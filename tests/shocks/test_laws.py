import copy
import dataclasses
import pickle

import numpy as np
import pytest
from scipy import linalg, stats

from dsolve import DsolveWarning, InputError, shocks
from dsolve.shocks._internal import with_parameters

A = np.array([[0.7, -0.4], [0.3, 0.5]])
COV = np.array([[1.0, 0.5], [0.5, 2.0]])
PARAMETRIC = [
    shocks.AR1(rho=-0.6, sigma=0.3, mean=2),
    shocks.AR(coefficients=[1.1, -0.4], sigma=0.2, intercept=1),
    shocks.VAR(A=A, cov=COV, mean=[1, -1]),
    shocks.VAR(A=[A / 2, A.T / 4], cov=np.ones((2, 2)), intercept=[1, 2]),
    shocks.Normal(cov=COV, mean=3),
    shocks.MixtureAR1(rho=0.6, weights=[0.8, 0.2], means=[0.3, -0.8], sigmas=[0.4, 1]),
    shocks.StochasticVolatility(
        rho=0.5, log_variance_mean=-2, log_variance_rho=0.8, log_variance_sigma=0.4, mean=1
    ),
]


def normal_ar1(z_next, z):
    return stats.norm.pdf(z_next, 1 + 0.8 * z, 0.3)


@pytest.fixture(scope="module")
def density():
    return shocks.ConditionalDensity(density=normal_ar1, bounds=(0, 10), resolution=301)


@pytest.mark.parametrize("law", PARAMETRIC, ids=repr)
class TestEveryParametricLaw:
    def test_is_a_frozen_value(self, law):
        for twin in (
            pickle.loads(pickle.dumps(law)),
            copy.deepcopy(law),
            eval(repr(law), vars(shocks)),
        ):
            assert twin == law and hash(twin) == hash(law)
        assert law != with_parameters(law, mean=7)
        with pytest.raises(dataclasses.FrozenInstanceError):
            law.mean = 0

    def test_paths_start_and_stay_in_the_stationary_law(self, law):
        paths = law._paths(np.random.default_rng(0).random((8000, 6, law._draws)))
        sd = np.sqrt(law.stationary_cov.diagonal())
        skewness, kurtosis = law._shape_moments()
        for period in (0, 5):
            scores = (paths[:, period] - law.stationary_mean) / sd
            assert scores.mean(axis=0) == pytest.approx(0, abs=0.05)
            correlation = law.stationary_cov / np.outer(sd, sd)
            assert scores.T @ scores / 8000 == pytest.approx(correlation, abs=0.07)
            assert stats.skew(scores) == pytest.approx(skewness, abs=0.15)
            assert stats.kurtosis(scores, fisher=False) == pytest.approx(kurtosis, rel=0.12)

    def test_a_path_depends_on_its_own_uniforms_alone(self, law):
        uniforms = np.random.default_rng(1).random((5, 20, law._draws))
        uniforms[3, 4] = 0
        together = law._paths(uniforms)
        assert np.isfinite(together).all()
        assert (law._paths(uniforms[3:4])[0] == together[3]).all()
        assert (law._paths(uniforms, together[:, 7])[:, 0] == together[:, 7]).all()

    def test_closed_forms_agree_with_the_quadrature(self, law):
        deviations = np.random.default_rng(2).normal(size=(4, law.dimension))
        directions = np.full((law.dimension, 1), 0.3)
        assert np.array(law._conditional_moments(deviations)) == pytest.approx(
            np.array(shocks.Law._conditional_moments(law, deviations)), abs=1e-12
        )
        assert law._log_mgf(deviations, directions) == pytest.approx(
            shocks.Law._log_mgf(law, deviations, directions)
        )

    def test_impact_gives_the_innovation_covariance(self, law):
        slopes, cov, impact = law._linear_projection(), law.stationary_cov, law._impact()
        assert impact @ impact.T == pytest.approx(cov - slopes @ cov @ slopes.T, abs=1e-12)


def test_stationary_covariance_solves_lyapunovs_equation():
    law = shocks.VAR(A=A, cov=COV)
    assert law.stationary_cov == pytest.approx(linalg.solve_discrete_lyapunov(A, COV), rel=1e-13)


def test_ar2_variance_has_its_textbook_value():
    law = shocks.AR(coefficients=[1.1, -0.4], sigma=2)
    assert law.stationary_cov[0, 0] == pytest.approx(4 * 1.4 / 0.6 / (1.4**2 - 1.1**2))
    assert law._variable_names(["z"]) == ("z", "z_lag1")


def test_replace_keeps_the_mean_unless_told_otherwise():
    law = shocks.AR1(rho=0.9, sigma=0.1, intercept=1)
    assert with_parameters(law, rho=0.5).mean == pytest.approx(10)
    assert with_parameters(law, rho=0.5, intercept=1).mean == pytest.approx(2)
    assert with_parameters(shocks.Normal(cov=4), sigma=3).cov.item() == 9
    with pytest.raises(InputError, match="Did you mean 'sigma'"):
        with_parameters(law, sigmaa=1)


def test_a_mixtures_own_mean_counts():
    parts = {"rho": 0.5, "weights": [0.5, 0.5], "means": [0, 2], "sigmas": [1, 1]}
    assert shocks.MixtureAR1(**parts).mean == pytest.approx(2)
    assert shocks.MixtureAR1(**parts, intercept=1).mean == pytest.approx(4)
    assert shocks.MixtureAR1(**parts, mean=0).intercept == pytest.approx(-1)


def test_a_law_does_not_share_the_callers_arrays():
    matrix = A.copy()
    law = shocks.VAR(A=matrix, cov=COV)
    matrix[0, 0] = 0
    assert law.A[0, 0] == 0.7 and not law.A.flags.writeable


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        (shocks.AR1, {"rho": 1, "sigma": 1}, "explosive"),
        (shocks.AR1, {"rho": np.nan, "sigma": 1}, "finite"),
        (shocks.AR1, {"rho": "0.9", "sigma": 1}, "real numbers"),
        (shocks.AR1, {"rho": 0.5, "sigma": -1}, "negative"),
        (shocks.AR, {"coefficients": [0.7, 0.3], "sigma": 1}, "unit root"),
        (shocks.VAR, {"A": [[0.9, 0.5], [0.5, 0.9]], "cov": COV}, "modulus 1.4"),
        (shocks.VAR, {"A": [0.9, 0.5], "cov": COV}, "square"),
        (shocks.VAR, {"A": A, "cov": [1, 2]}, "diagonal"),
        (shocks.VAR, {"A": A, "cov": [[1, 0], [0.5, 1]]}, "not symmetric"),
        (shocks.VAR, {"A": A, "cov": [[1e-20, 2e-10], [2e-10, 1]]}, "semidefinite"),
        (shocks.VAR, {"A": A, "cov": COV, "mean": [1, 2, 3]}, "one number a variable"),
        (shocks.Normal, {"sigma": 1, "cov": 1}, "either"),
        (
            shocks.MixtureAR1,
            {"rho": 0, "weights": [1, 1], "means": [0, 0], "sigmas": [1, 2]},
            "sum",
        ),
        (shocks.ConditionalDensity, {"density": np.subtract, "bounds": (0, 1)}, "not negative"),
        (shocks.ConditionalDensity, {"density": max, "bounds": (0, 1)}, "vectorize"),
        (shocks.ConditionalDensity, {"density": normal_ar1, "bounds": (1, 0)}, "lowest"),
        (shocks.ConditionalDensity, {"density": normal_ar1, "bounds": (20, 21)}, "narrow|bounds"),
    ],
)
def test_bad_parameters_are_named(kind, arguments, cause):
    with pytest.raises((InputError, DsolveWarning), match=cause):
        kind(**arguments)


def test_a_density_has_the_moments_of_its_closed_form(density):
    assert density.stationary_mean == pytest.approx(5)
    assert density.stationary_cov.item() == pytest.approx(0.25)
    assert density._linear_projection().item() == pytest.approx(0.8)
    assert density._impact().item() == pytest.approx(0.3)
    assert np.ravel(density._shape_moments()) == pytest.approx([0, 3], abs=1e-9)
    paths = density._paths(np.random.default_rng(0).random((100, 1000, 1)))
    assert paths.var() == pytest.approx(0.25, rel=0.03)


def test_a_normal_densitys_quadrature_is_gauss_hermite(density):
    law, points = shocks.AR1(rho=0.8, sigma=0.3, mean=5), np.array([[4.2], [5.5]])
    for ours, theirs in zip(
        density._quadrature(points, 5), law._quadrature(points, 5), strict=True
    ):
        assert ours == pytest.approx(theirs, abs=1e-9)


def test_a_normal_density_gets_the_chain_of_its_ar1(density):
    method = "farmer-toda(moments=4)"
    chain = shocks.discretize(density, method)
    twin = shocks.discretize(shocks.AR1(rho=0.8, sigma=0.3, mean=5), method)
    assert chain.states == pytest.approx(twin.states)
    assert np.abs(chain.P - twin.P).max() < 1e-8


def test_a_bounded_density_keeps_its_chain_in_bounds():
    def beta(z_next, z):
        return stats.beta.pdf(z_next, 2 + 6 * z, 9 - 6 * z)

    law = shocks.ConditionalDensity(density=beta, bounds=(0, 1), resolution=401)
    chain = shocks.discretize(law, n=15)
    z = chain.states[:, 0]
    assert z.min() > 0 and z.max() < 1
    assert chain.expect(z) == pytest.approx((2 + 6 * z) / 11, abs=1e-4)


def test_swapped_density_arguments_warn():
    with pytest.warns(DsolveWarning, match="in that order"):
        shocks.ConditionalDensity(
            density=lambda z, z_next: stats.norm.pdf(z_next, 0.8 * z), bounds=(-9, 9), resolution=99
        )
