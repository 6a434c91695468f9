"""Laws and chains that change with age."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dsolve
from dsolve import DsolveWarning, InputError, shocks
from dsolve.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*far from its law:dsolve.DsolveWarning")

WALK = shocks.LifeCycleAR1(rho=1, sigma=0.1)
METHODS = ["auto", "rouwenhorst", "tauchen", "adda-cooper", "farmer-toda"]
STEPS = st.lists(
    st.tuples(
        st.sampled_from([0.0, 1.0, -1.0]) | st.floats(0.1, 1.3) | st.floats(-1.3, -0.1),
        st.just(0.0) | st.floats(0.05, 2),
    ),
    min_size=1,
    max_size=8,
)


def moments(chain, mean=0.0):
    """Variances, and covariances with the age before, from the public arrays alone."""
    z, mass = [states[:, 0] - mean for states in chain.states], chain.distribution
    lagged = [(mass[t] * z[t]) @ P @ z[t + 1] for t, P in enumerate(chain.P)]
    return np.array([p @ x**2 for p, x in zip(mass, z, strict=True)]), np.array(lagged)


@pytest.mark.parametrize("method", ["rouwenhorst", "farmer-toda", "auto"])
@given(steps=STEPS, n=st.integers(2, 15), unit=st.sampled_from([1e-6, 1.0, 1e5]))
def test_variance_and_autocovariance_are_exact_at_every_age(method, steps, n, unit):
    rho, sigma = np.array(steps).T
    law = shocks.LifeCycleAR1(rho=rho, sigma=unit * sigma, mean=3 * unit)
    chain = shocks.discretize(law, method, n=n, ages=len(steps))
    true = [sigma[0] ** 2]
    for r, s in steps[1:]:
        true.append(r**2 * true[-1] + s**2)
    variance, lagged = moments(chain, 3 * unit)
    tolerance = 1e-11 if method == "rouwenhorst" else 1e-8
    assert variance / unit**2 == pytest.approx(true, rel=tolerance)
    assert lagged / unit**2 == pytest.approx(rho[1:] * true[:-1], rel=tolerance, abs=1e-9)
    assert all(P.min() >= 0 and np.allclose(P.sum(axis=1), 1) for P in chain.P)


def test_tauchen_has_the_probabilities_of_its_cells_and_by_default_the_variance():
    chain = shocks.discretize(WALK, "tauchen(width=3)", n=5, ages=4)
    now, later = chain.states[2][:, 0], chain.states[3][:, 0]
    edges = np.r_[-np.inf, (later[1:] + later[:-1]) / 2, np.inf]
    assert later[-1] == pytest.approx(0.6) and chain.label == "tauchen(width=3)"
    assert chain.P[2] == pytest.approx(np.diff(stats.norm.cdf(edges, now[:, None], 0.1)))
    matched = shocks.discretize(WALK, "tauchen", n=5, ages=40)
    assert moments(matched)[0] == pytest.approx(0.01 * np.arange(1, 41), rel=1e-10)


def test_adda_cooper_moves_between_the_quantiles_of_the_law():
    chain = shocks.discretize(WALK, "adda-cooper", n=2, ages=4)
    assert np.allclose(chain.distribution, 0.5)
    # Sheppard's formula for two normals with the correlation sqrt(3 / 4).
    assert chain.P[2][0, 0] == pytest.approx(0.5 + np.arcsin(0.75**0.5) / np.pi)
    assert chain.states[3][1, 0] == pytest.approx(0.2 * np.sqrt(2 / np.pi))


@pytest.mark.parametrize("method", ["rouwenhorst", "tauchen(width=2)", "adda-cooper", "maxent"])
def test_a_life_that_begins_at_the_stationary_sd_has_the_ordinary_chain(method):
    law = shocks.LifeCycleAR1(rho=0.6, sigma=0.8, sd_at_birth=1, mean=2)
    chain = shocks.discretize(law, method, n=6, ages=3)
    ordinary = shocks.discretize(shocks.AR1(rho=0.6, sigma=0.8, mean=2), method, n=6)
    assert np.allclose(chain.states, ordinary.states) and np.allclose(chain.P, ordinary.P)


@pytest.mark.parametrize("method", [*METHODS, "gauss-hermite"])
def test_a_shock_may_be_known_at_birth_and_stand_still_in_retirement(method):
    law = shocks.LifeCycleAR1(rho=1, sigma=[9, 0.1, 0.1, 0, 0], sd_at_birth=0, mean=1)
    lives = pickle.loads(pickle.dumps(shocks.discretize(law, method, ages=5))).simulate(50, seed=0)
    assert (lives[:, 0] == 1).all() and (lives[:, 4] == lives[:, 2]).all() and lives[:, 2].std()


def test_blocks_multiply_and_the_report_agrees_with_a_panel():
    law = shocks.Independent(shocks.AR(coefficients=[0.5, 0.2], sigma=0.1), WALK)
    chain = shocks.discretize(law, "farmer-toda", n=[5, 3], ages=6)
    assert chain.states[0].shape == (75, 3) and chain.P[0].shape == (75, 75)
    assert chain.distribution[4] @ chain.P[4] == pytest.approx(chain.distribution[5])
    report, panel = chain.report(names=["u", "p"]).frame, chain.simulate(40_000, seed=0)
    assert report.loc["p", "law's sd"].to_numpy() == pytest.approx(0.1 * np.arange(1, 7) ** 0.5)
    assert report["sd"].to_numpy() == pytest.approx(panel.std(axis=0).T[:2].ravel(), rel=0.02)
    found = np.corrcoef(panel[:, 2, 1], panel[:, 3, 1])[0, 1]
    for column in ("corr", "law's corr"):
        assert report.loc[("p", 3), column] == pytest.approx(found, abs=0.01)
    assert np.array_equal(panel[:, 1:, 2], panel[:, :-1, 0]) and chain.simulate().shape == (6, 3)


def test_a_chain_that_is_far_off_names_the_age():
    with pytest.warns(DsolveWarning, match=r"its variance is off by \+50% at age 39"):
        shocks.discretize(WALK, "tauchen", n=5, ages=40, width=3)


def test_a_chain_of_ones_own_is_checked_and_can_be_a_block():
    good = {"states": [[0], [-1, 1]], "P": [[[0.25, 0.75]]], "at_birth": [1]}
    own = shocks.LifeCycleChain(**good)
    joint = shocks.discretize(shocks.Independent(WALK, own), n=3, ages=2)
    assert joint.report().loc[("z2", 1), "mean"] == pytest.approx(0.5)
    assert shocks.Independent(own) == shocks.Independent(shocks.LifeCycleChain(**good))
    for change, words in [
        ({"P": []}, "1 matrices"),
        ({"P": [[[0.5], [0.5]]]}, r"P\[0\] must have shape \(1, 2\)"),
        ({"P": [[[0.5, 0.9]]]}, "sums to 1.4"),
        ({"at_birth": [0.5, 0.5]}, "at_birth"),
        ({"states": [0, 1]}, "one entry for each age"),
        ({"states": [[0], [1, 1]]}, "same values"),
    ]:
        with pytest.raises(InputError, match=words):
            shocks.LifeCycleChain(**good | change)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: shocks.AR1(rho=1, sigma=0.1), "LifeCycleAR1"),
        (lambda: shocks.discretize(WALK), "ages="),
        (lambda: shocks.Independent(WALK, WALK).stationary_cov, "changes with age"),
        (lambda: dsolve.solve(dsolve.models.Growth(law=WALK)), "LifeCycleModel"),
        (lambda: dsolve.solve(dsolve.models.Growth(law=WALK), method="perturbation"), "with age"),
        (lambda: shocks.discretize(WALK, "mm", ages=3), "can: auto, tauchen, adda-cooper"),
        (lambda: shocks.discretize(WALK, "maxent(rotate=False)", ages=3), "option 'rotate'"),
        (lambda: shocks.discretize(WALK, ages=0), "ages must be a whole number"),
        (lambda: shocks.LifeCycleAR1(rho=[1, 1], sigma=[1, 1, 1]), "2 values and sigma has 3"),
        (lambda: shocks.LifeCycleAR1(rho=1, sigma=[0.1, -0.1]), "cannot be negative"),
        (lambda: shocks.discretize(shocks.LifeCycleAR1(rho=1, sigma=[1, 1]), ages=3), "has 3 ages"),
        (lambda: shocks.discretize(shocks.LifeCycleAR1(rho=1e9, sigma=1), ages=40), "overflows"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("law", ["{}", "Independent({}, Normal(sigma=0.1))"])
def test_the_command_reports_by_age(law, capsys, tmp_path):
    words = ["discretize", "--law", law.format("LifeCycleAR1(rho=1, sigma=0.1)")]
    assert main(words) and "--ages 40" in capsys.readouterr().err
    assert not main([*words, "--ages", "4", "--report", str(tmp_path / "report.csv")])
    assert pd.read_csv(tmp_path / "report.csv").loc[3, "sd"] == pytest.approx(0.2)
    assert main([*words, "--ages", "4", "--out", str(tmp_path / "chain.csv")])
