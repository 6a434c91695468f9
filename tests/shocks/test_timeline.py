"""The shocks as a solver that goes age by age sees them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from dsolve import DsolveWarning, InputError, shocks
from dsolve.shocks._internal import no_shocks, timeline_of

WALK = shocks.LifeCycleAR1(rho=1, sigma=0.1, mean=0.3)
RETIRING = shocks.LifeCycleAR1(rho=[1, 1, -0.9, 1, 0], sigma=[0, 0.2, 0, 0.1, 0])
REGIME = shocks.MarkovChain(states=[0, 1], P=[[0.9, 0.1], [0.3, 0.7]])
MIXTURE = shocks.MixtureAR1(rho=0.5, weights=[0.9, 0.1], means=[0.02, -0.2], sigmas=[0.1, 0.3])
LAWS = {
    "none": no_shocks(0),
    "chain": REGIME,
    "ar1": shocks.AR1(rho=0.8, sigma=0.1, mean=2),
    "mixture": MIXTURE,
    "diagonal": shocks.VAR(A=np.diag([0.5, 0.0]), cov=np.diag([0.01, 0.04]), mean=[1, 2]),
    "walk": WALK,
    "retiring": RETIRING,
    "blocks": shocks.Independent(WALK, REGIME, shocks.Normal(sigma=0.2)),
}


def reservation(law, has_kinks=True):
    """McCall with the wage exp(z), benefits of 1 and a discount factor of 0.9."""
    timeline = timeline_of(law, "gauss-hermite", None, None, has_kinks)
    accept = np.exp(timeline.nodes(0).sum(axis=1, keepdims=True)) / 0.1
    value = accept
    for _ in range(300):
        options = np.stack([1 + 0.9 * timeline.expect(0, value), accept])
        value = (timeline.shares(0, options) * options).sum(axis=0)

    def gain(z):
        return np.exp(z) / 0.1 - 1 - 0.9 * (timeline.weights_at(0, np.array([[z]])) @ value).item()

    if law.dimension > 1:
        return 0.1 * (1 + 0.9 * timeline.expect(0, value)[0, 0])
    return np.exp(optimize.brentq(gain, -1, 2, xtol=1e-14))


def iid_reservation(sd):
    def excess(wage):
        cut = np.log(wage) / sd
        best = wage * stats.norm.cdf(cut) + np.exp(sd**2 / 2) * stats.norm.sf(cut - sd)
        return wage - 0.1 - 0.9 * best

    return optimize.brentq(excess, 0.5, 9, xtol=1e-14)


@pytest.mark.parametrize("sd", [0.05, 0.3, 0.8])
def test_mccall_with_independent_offers(sd):
    assert reservation(shocks.Normal(sigma=sd)) == pytest.approx(iid_reservation(sd), abs=1e-10)


def test_mccall_with_a_wage_made_of_two_shocks():
    law = shocks.Normal(cov=np.diag([0.09, 0.16]))
    assert reservation(law) == pytest.approx(iid_reservation(0.5), abs=1e-7)


@pytest.mark.parametrize("rho, sigma", [(0.9, 0.1), (0.5, 0.3), (-0.4, 0.2)])
def test_mccall_with_persistent_offers(rho, sigma):
    """Given the threshold, the value of searching solves a linear equation below it."""
    x, w = np.polynomial.legendre.leggauss(200)
    low = -9 * sigma / np.sqrt(1 - rho**2)

    def gain(cut):
        z, weights = (cut + low) / 2 + (cut - low) / 2 * x, (cut - low) / 2 * w
        means = rho * np.r_[z, cut]
        kernel = 0.9 * stats.norm.pdf(z, means[:, None], sigma) * weights
        taken = np.exp(means + sigma**2 / 2) * stats.norm.sf((cut - means) / sigma - sigma) / 0.1
        search = np.linalg.solve(np.eye(200) - kernel[:-1], 1 + 0.9 * taken[:-1])
        return np.exp(cut) / 0.1 - (1 + 0.9 * taken[-1] + kernel[-1] @ search)

    exact = np.exp(optimize.brentq(gain, 0, 1, xtol=1e-14))
    assert reservation(shocks.AR1(rho=rho, sigma=sigma)) == pytest.approx(exact, abs=1e-10)


def test_mccall_with_a_bounded_density():
    law = shocks.ConditionalDensity(density=lambda z, _: np.full_like(z, 0.5), bounds=(-1, 1))

    def excess(wage):
        return wage - 0.1 - 0.9 * (wage * (np.log(wage) + 1) + np.e - wage) / 2

    assert reservation(law) == pytest.approx(optimize.brentq(excess, 1, 2.7), abs=1e-10)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2)), min_size=1, max_size=5))
def test_the_envelope_of_lines_is_integrated_exactly(lines):
    timeline = timeline_of(shocks.Normal(sigma=1), "gauss-hermite", None, None, True)
    heights, slopes = np.array(lines).T
    values = (heights[:, None] + slopes[:, None] * timeline.nodes(0)[:, 0])[..., None]
    shares = timeline.shares(0, values)
    with np.errstate(all="ignore"):
        kinks = ((heights[:, None] - heights) / (slopes - slopes[:, None])).ravel()
    ends = np.unique([-12, 12, *kinks[np.abs(kinks) < 12]])
    middles = (ends[1:] + ends[:-1]) / 2
    best = (heights + slopes * middles[:, None]).argmax(axis=1)
    exact = heights[best] @ np.diff(stats.norm.cdf(ends))
    exact -= slopes[best] @ np.diff(stats.norm.pdf(ends))
    assert timeline.first_mass @ (shares * values).sum(axis=0) == pytest.approx(exact, abs=1e-10)
    assert np.allclose(shares.sum(axis=0), 1)


def test_shares_give_the_chance_of_each_option_wherever_the_threshold_lies():
    timeline = timeline_of(shocks.Normal(sigma=1), "gauss-hermite", None, None, True)
    cuts = np.linspace(-3, 3, 2001)  # Some lie between a panel's end and its outermost node.
    gaps = timeline.nodes(0) - cuts
    shares = timeline.shares(0, np.stack([0 * gaps, np.expm1(gaps)]))
    assert np.abs(timeline.first_mass @ shares[1] - stats.norm.sf(cuts)).max() < 1e-8


@pytest.mark.parametrize("method", ["rouwenhorst", "gauss-hermite"])
def test_an_infeasible_option_gets_no_share_and_ties_go_to_the_first(method):
    timeline = timeline_of(LAWS["ar1"], method, None, None, True)
    z = timeline.nodes(0)
    values = np.stack([0 * z, 0 * z, np.where(z > 2.05, 1.0, -np.inf), 0 * z - np.inf])
    shares = timeline.shares(0, values)
    assert np.array_equal(shares, [z <= 2.05, 0 * z, z > 2.05, 0 * z])


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("method, n", [("auto", 9), ("gauss-hermite", None)])
def test_the_members_agree_with_each_other_and_with_the_law(law, method, n):
    timeline = pickle.loads(pickle.dumps(timeline_of(law, method, n, 5, False)))
    mean, variance, _ = law._moments_by_age(6)
    mass, rng = timeline.first_mass, np.random.default_rng(0)
    for age in range(5):
        nodes, values = timeline.nodes(age), rng.random((len(timeline.nodes(age + 1)), 2))
        rows = timeline.weights_at(age, nodes)
        assert rows.min() >= 0 and np.allclose(rows.sum(axis=1), 1)
        assert np.allclose(timeline.expect(age, values), rows @ values)
        assert np.allclose(timeline.push(age, mass[:, None])[:, 0], mass @ rows)
        assert np.allclose(mass @ nodes, mean[age], atol=1e-8)
        assert np.allclose(mass @ (nodes - mean[age]) ** 2, variance[age], atol=1e-8)
        mass = mass @ rows
    for under in ("process", "law"):
        paths = timeline.paths(rng.random((20_000, 4, timeline.draws(under))), under, 1, None)
        again = timeline.paths(rng.random((5, 2, timeline.draws(under))), under, 2, paths[:5, 1])
        assert np.array_equal(again[:, 0], paths[:5, 1])
        following, weights = timeline.successors(1, paths[:5, 0], under)
        assert following.shape[:2] == weights.shape and np.allclose(weights.sum(axis=1), 1)
        points = timeline.nodes(0)[paths] if paths.ndim == 2 else paths
        assert np.allclose(points.var(axis=0), variance[1:5], rtol=0.06, atol=1e-20)
        assert np.allclose(points.mean(axis=0), mean[1:5], atol=0.02)


@pytest.mark.parametrize("has_kinks", [False, True])
def test_the_benchmark_is_exact_between_its_nodes(has_kinks):
    z = np.array([[0.123], [0.61]])
    timeline = timeline_of(WALK, "gauss-hermite", None, 30, has_kinks)
    found = timeline.weights_at(20, z) @ np.exp(timeline.nodes(21))
    assert timeline.is_exact_between_nodes and np.allclose(found, np.exp(z + 0.005), rtol=1e-10)
    timeline = timeline_of(MIXTURE, "gauss-hermite", None, None, has_kinks)
    exact = MIXTURE.weights @ (np.cos(0.0615 + MIXTURE.means) * np.exp(-(MIXTURE.sigmas**2) / 2))
    assert timeline.weights_at(0, z[:1]) @ np.cos(timeline.nodes(0)) == pytest.approx(exact, 1e-9)


@pytest.mark.parametrize(
    "law", [shocks.AR(coefficients=[0.5, 0.2], sigma=0.1), shocks.AR1(rho=0.9999999, sigma=0.1)]
)
def test_a_fine_chain_stands_in_where_there_is_no_quadrature(law):
    with pytest.warns(DsolveWarning, match="stands in"):
        timeline = timeline_of(law, "gauss-hermite", None, None, True)
    assert timeline.view.is_finite and not timeline.is_exact_between_nodes


def test_a_chain_that_stops_one_date_short_repeats_its_last_step():
    chain = shocks.discretize(WALK, "rouwenhorst", n=3, ages=4)
    timeline = timeline_of(WALK, chain, None, 4, False)
    assert np.array_equal(timeline.nodes(4), chain.states[3])
    assert np.array_equal(timeline.expect(3, np.eye(3)), chain.P[2])
    assert timeline.view.source is chain and not timeline.view.is_finite
    with pytest.raises(InputError, match="has 4 ages"):
        timeline_of(WALK, chain, None, 5, False)
    with pytest.raises(InputError, match="changes with age"):
        timeline_of(WALK, "auto", None, None, False)


@pytest.mark.parametrize("law", [WALK, LAWS["ar1"]])
def test_the_process_of_a_benchmark_gives_the_benchmark_again(law):
    first = timeline_of(law, "gauss-hermite(width=5)", 7, 3, True)
    again = timeline_of(law, first.view.source, None, 3, True)
    assert again.is_exact_between_nodes and np.array_equal(again.nodes(2), first.nodes(2))


def test_a_start_between_the_states_of_a_chain_keeps_its_mean():
    timeline = timeline_of(shocks.Independent(REGIME, LAWS["ar1"]), "auto", 3, None, False)
    uniforms = np.random.default_rng(0).random((20_000, 2, timeline.draws("law")))
    regimes = timeline.paths(uniforms, "law", 0, np.tile([0.3, 2], (20_000, 1)))[..., 0]
    assert regimes.mean(axis=0) == pytest.approx([0.3, 0.1 + 0.6 * 0.3], abs=0.01)
