"""Independent blocks, against Kronecker products, closed forms and the same law as one VAR."""

import pickle
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy import stats

import dsolve
from dsolve import cli, shocks
from dsolve.shocks import AR, AR1, VAR, Independent, MarkovChain
from dsolve.shocks._internal import view_of


def normal_density(z_next, z):
    return stats.norm.pdf(z_next, 0.5 * z, 0.1)


def regime():
    return MarkovChain(states=[0.05, -0.05], P=[[0.9, 0.1], [0.3, 0.7]], state_names=["up", "down"])


FIRST, SECOND = AR1(rho=0.8, sigma=0.02, mean=0.1), AR1(rho=-0.3, sigma=0.03)
LAGGED = AR(coefficients=[0.5, 0.2], sigma=0.02, mean=-1)
PAIR = VAR(A=[[0.6, 0.1], [0, 0.5]], cov=[[1, 0.4], [0.4, 2]])
MIXTURE = shocks.MixtureAR1(rho=0.5, weights=[0.8, 0.2], means=[0.01, -0.04], sigmas=[0.02, 0.03])
VOLATILITY = shocks.StochasticVolatility(
    rho=0.5, log_variance_mean=-7, log_variance_rho=0.6, log_variance_sigma=0.2
)
DENSITY = shocks.ConditionalDensity(density=normal_density, bounds=(-1, 1), resolution=201)
BENT = MarkovChain(states=[-1, 0, 3], P=[[0.1, 0.1, 0.8], [0.7, 0.2, 0.1], [0.2, 0.3, 0.5]])
SCATTERED = MarkovChain(states=[[0, 0], [1, 0], [0, 2]], P=BENT.P)
LAWS = [
    Independent(FIRST, regime()),
    Independent(LAGGED, FIRST, LAGGED),
    Independent(VOLATILITY, BENT, LAGGED),
    Independent(MIXTURE, PAIR),
    Independent(DENSITY, SECOND),
    Independent(SCATTERED, FIRST),
    Independent(regime(), BENT),
]


def test_observed_variables_come_first():
    law = Independent(LAGGED, Independent(VOLATILITY, regime()), shocks.Normal(sigma=1))
    assert law._variable_names("abcd") == ("a", "b", "c", "d", "a_lag1", "b_log_variance")
    np.testing.assert_allclose(law.stationary_mean, [-1, 0, 0.025, 0, -1, -7])
    assert law._remembered().tolist() == [True, True, True, False, True, True]
    assert law._as_gaussian() is None


def test_it_is_a_value():
    law, same = Independent(FIRST, regime()), Independent(Independent(FIRST), regime())
    assert law == same == pickle.loads(pickle.dumps(law))
    assert hash(law) == hash(same)
    assert law != Independent(regime(), FIRST)
    assert law != Independent(FIRST, MarkovChain(states=[0.05, -0.05], P=np.full((2, 2), 0.5)))
    assert eval(repr(LAWS[1]), vars(shocks)) == LAWS[1]


def test_gaussian_blocks_are_one_var():
    found = Independent(LAGGED, FIRST)._as_gaussian()
    np.testing.assert_array_equal(found.A, [[0.5, 0, 0.2], [0, 0.8, 0], [1, 0, 0]])
    np.testing.assert_allclose(found.cov, np.diag([4e-4, 4e-4, 0]))
    assert found.stationary_mean.tolist() == [-1, 0.1, -1]


@pytest.mark.parametrize("law", [*LAWS, BENT, SCATTERED, shocks.discretize(LAGGED)])
def test_paths_have_the_moments_the_regression_and_its_residuals(law):
    paths = law._paths(np.random.default_rng(0).random((50, 4000, law._draws)))
    sd = np.sqrt(law.stationary_cov.diagonal())
    x = (paths - law.stationary_mean) / sd
    before, after = x[:, :-1].reshape(-1, len(sd)), x[:, 1:].reshape(-1, len(sd))
    slopes = np.linalg.lstsq(before, after, rcond=None)[0].T
    A, impact = law._linear_projection(), law._impact()
    np.testing.assert_allclose(before.mean(axis=0), 0, atol=0.03)
    np.testing.assert_allclose(slopes, A * sd / sd[:, None], atol=0.02)
    residuals = np.atleast_2d(np.cov((after - before @ slopes.T).T))
    np.testing.assert_allclose(residuals, impact @ impact.T / np.outer(sd, sd), atol=0.02)
    whole = A @ law.stationary_cov @ A.T + impact @ impact.T
    np.testing.assert_allclose(whole, law.stationary_cov, atol=1e-12)
    assert not np.triu(impact, 1).any()


def test_a_chain_that_stands_still_or_cycles_has_finite_slopes():
    still, cycle = MarkovChain(states=[3], P=[[1]]), MarkovChain(states=[1, 2], P=[[0, 1], [1, 0]])
    law = Independent(still, cycle)
    np.testing.assert_allclose(law._linear_projection(), [[0, 0], [0, -1]])
    assert law._impact().shape == (2, 0)


@pytest.mark.parametrize("law", LAWS)
def test_the_quadrature_has_the_conditional_moments(law):
    points = law._paths(np.random.default_rng(0).random((4, 1, law._draws)))[:, 0]
    following, weights = law._quadrature(points, 7)
    mean, variance = law._conditional_moments(points - law.stationary_mean)
    gaps = following - law.stationary_mean - mean[:, None]
    np.testing.assert_allclose(np.einsum("pn,pnd->pd", weights, gaps), 0, atol=1e-12)
    found = np.einsum("pn,pnd->pd", weights, gaps**2)
    np.testing.assert_allclose(found, variance, rtol=1e-6, atol=1e-20)
    started = law._paths(np.full((4, 2, law._draws), 0.5), points)
    np.testing.assert_array_equal(started[:, 0], points)


def test_many_normal_blocks_share_one_sparse_rule():
    law = Independent(*[FIRST] * 10, regime(), VOLATILITY)
    assert law._quadrature(law.stationary_mean[None], 2)[1].size == 2 * 12 * 2


@seed(0)
@settings(max_examples=25, deadline=None)
@given(
    blocks=st.lists(st.tuples(st.floats(-0.9, 0.9), st.integers(2, 5)), min_size=1, max_size=3),
    method=st.sampled_from(["rouwenhorst", "tauchen", "tauchen-hussey", "adda-cooper", "maxent"]),
)
@pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")
def test_the_chain_is_the_kronecker_product(blocks, method):
    laws, n = [AR1(rho=rho, sigma=1) for rho, _ in blocks], [count for _, count in blocks]
    chain = shocks.discretize(Independent(*laws, BENT), method, n=[*n, 99])
    parts = [shocks.discretize(law, method, n=count) for law, count in zip(laws, n, strict=True)]
    np.testing.assert_allclose(chain.P, reduce(np.kron, [c.P for c in (*parts, BENT)]), atol=1e-15)
    assert len(chain._transition.factors) == len(blocks) + 1


@pytest.mark.parametrize("law", LAWS)
def test_the_product_moves_interpolates_and_reports(law):
    chain = shocks.discretize(law, n=5)
    assert (chain.law, chain.label) == (law, "auto")
    mean, _ = law._conditional_moments(chain.states - law.stationary_mean)
    sd = np.sqrt(law.stationary_cov.diagonal())
    errors = np.abs(chain.expect(chain.states) - law.stationary_mean - mean) / sd
    assert (chain.stationary @ errors).max() < 1e-3
    np.testing.assert_allclose(chain.stationary_cov.diagonal(), sd**2, rtol=0.02)
    between = (chain.states[1:] + chain.states[:-1]) / 2
    np.testing.assert_allclose(chain.interpolate(chain.states, between), between, atol=1e-9)
    assert chain.covers(between).all()
    assert abs(chain.report().loc["variance", "z1"]["error"]) < 0.02


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize("law", LAWS)
def test_files_keep_the_chain_and_its_law(law, suffix, tmp_path):
    chain = shocks.discretize(law, n=4)
    chain.save(tmp_path / f"chain.{suffix}")
    loaded = MarkovChain.load(tmp_path / f"chain.{suffix}")
    assert loaded.law == (None if DENSITY in law.blocks else law)
    np.testing.assert_allclose(loaded.P, chain.P, atol=1e-15)
    np.testing.assert_array_equal(loaded.states, chain.states)


def test_n_may_count_the_observed_variables_or_all():
    law = Independent(VOLATILITY, FIRST)
    assert len(shocks.discretize(law, n=[5, 3]).states) == 5 * 3 * 5
    assert len(shocks.discretize(law, n=[5, 3, 4]).states) == 5 * 3 * 4


def test_a_registered_method_sees_one_block_at_a_time(monkeypatch):
    monkeypatch.setattr(shocks._registry, "_METHODS", dict(shocks._registry._METHODS))

    def two_point(law, n):
        sd, stay = law.stationary_cov[0, 0] ** 0.5, (1 + law.rho) / 2
        P = [[stay, 1 - stay], [1 - stay, stay]]
        return MarkovChain(states=[law.mean + sd, law.mean - sd], P=P)

    shocks.register("pairs", two_point, laws=AR1)
    law = Independent(FIRST, SECOND, regime())
    chain = shocks.discretize(law, "pairs")
    np.testing.assert_allclose(chain._linear_projection(), np.diag([0.8, -0.3, 0.6]), atol=1e-12)

    def smooth(law, n):
        return shocks.discretize(law, "gauss-hermite", n=n)

    shocks.register("smooth", smooth)
    with pytest.raises(dsolve.InputError, match="whole law"):
        shocks.discretize(law, "smooth")
    shocks.register("smooth", smooth, laws=Independent)
    assert len(shocks.discretize(law, "smooth").states) == 9 * 9 * 2


@pytest.mark.parametrize("others", [[], [LAGGED], [SECOND] * 4])
def test_the_benchmark_is_exact_on_a_chains_states(others):
    process = shocks.discretize(Independent(regime(), FIRST, *others), "gauss-hermite")
    s, z = process.states.T[:2]
    assert set(s) == {0.05, -0.05}
    exact = np.where(s > 0, 0.9, 0.3) * ((0.02 + 0.8 * z) ** 2 + 0.02**2)
    np.testing.assert_allclose(process.expect((s > 0) * z**2), exact, atol=1e-12)
    assert process.covers(process.simulate(100, seed=0)).all()
    assert set(view_of(process).as_chain.states[:, 0]) == {0.05, -0.05}


@dataclass(frozen=True)
class TwoShocks(dsolve.models.ChoiceModel):
    law: shocks.Law
    beta: float = 0.95

    def reward(self, k, k_next, a, b):
        return np.log(np.exp(a + b) * k**0.3 - k_next)

    def bounds(self, k, a, b):
        return 0, np.exp(a + b) * k**0.3


@pytest.mark.parametrize("method", ["auto", "gauss-hermite"])
@pytest.mark.parametrize("second", [SECOND, regime(), MIXTURE, VOLATILITY])
@pytest.mark.filterwarnings("ignore:.*outside the domain")
def test_brock_and_mirman_save_the_same_share(second, method):
    solution = dsolve.solve(TwoShocks(Independent(FIRST, second)), method)
    path = solution.simulate(200, seed=0, under="law")
    exact = 0.3 * 0.95 * np.exp(path["a"] + path["b"]) * path["k"] ** 0.3
    np.testing.assert_allclose(path["k_next"], exact, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (Independent, "no laws"),
        (lambda: Independent([FIRST, SECOND]), "its own argument"),
        (lambda: Independent(MarkovChain(states=[0, 0, 1], P=np.eye(3)[[1, 2, 0]])), "apart"),
        (lambda: shocks.discretize(LAWS[2], "tauchen"), "StochasticVolatility.*farmer-toda"),
        (lambda: shocks.discretize(LAWS[0], n=[3, 3, 3]), "3 counts"),
        (lambda: shocks.discretize(Independent(*[FIRST] * 30), "rouwenhorst"), "fewer points"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(dsolve.InputError, match=words):
        call()


def test_the_command_line_takes_blocks(tmp_path):
    text = "Independent(AR1(rho=0.8, sigma=0.02, mean=0.1), AR1(rho=-0.3, sigma=0.03))"
    cli.main(["discretize", "--law", text, "--n", "3", "--out", str(tmp_path / "chain.npz")])
    assert MarkovChain.load(tmp_path / "chain.npz").law == Independent(FIRST, SECOND)
