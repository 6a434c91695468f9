"""Models from the literature, with default settings, against values that were found elsewhere.

The values are the papers' own where a test says published. The others come from Dynare's
sixth-order solution, or from separate numpy code.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference_models import EXAMPLES, Aruoba, Caldara, Hansen, LongRunRisk, SuddenStops

import dsolve
from dsolve import models, shocks
from dsolve.cli import main


def picked(variables, *names):
    return [variables[name] for name in names]


def cycles(samples):
    """What the Hodrick-Prescott filter leaves of each row."""
    identity = np.eye(samples.shape[-1])
    bends = np.diff(identity, 2, axis=0)
    return samples @ (identity - np.linalg.inv(identity + 1600 * bends.T @ bends))


def test_aruoba():
    solution = dsolve.solve(Aruoba())
    k = 23.140840829
    assert solution.steady_state["k"] == pytest.approx(k, rel=1e-10)
    at_rest = picked(solution.evaluate(k=k, z=0.0), "c", "labour", "k_next")
    assert_allclose(at_rest, [1.2883094367, 0.3105416944, 23.140872460], rtol=1e-9)
    poorer = picked(solution.evaluate(k=0.9 * k, z=-0.03), "c", "labour", "k_next")
    assert_allclose(poorer, [1.2010952, 0.3097943, 20.8357753], rtol=0, atol=1e-7)
    assert solution.euler_errors(under="law").max < 1e-9


def test_aruoba_in_the_extreme_case():
    solution = dsolve.solve(Aruoba(tau=50.0, law=shocks.AR1(rho=0.95, sigma=0.035)))
    found = picked(solution.evaluate(k=23.140840829, z=0.0), "c", "labour", "k_next")
    assert_allclose(found, [1.248, 0.322, 23.22], rtol=3e-3)  # They are good to three digits.
    assert solution.euler_errors(under="law").max < 1e-6


HANSEN = ["y", "c", "i", "k", "h", "productivity"]


def test_hansen_to_first_order():
    table = dsolve.solve(Hansen(), method="perturbation").business_cycle(HANSEN, filter="hp")
    expected = [1.804, 0.524, 5.763, 0.502, 1.373, 0.524]
    assert_allclose(table.frame["sd %"], expected, rtol=0, atol=5e-4)


@pytest.mark.parametrize(
    ("indivisible", "published"),
    [(False, [1.35, 0.42, 4.24, 0.36, 0.70, 0.68]), (True, [1.76, 0.51, 5.71, 0.47, 1.35, 0.50])],
)
def test_hansens_published_table(indivisible, published):
    path = dsolve.solve(Hansen(indivisible=indivisible)).simulate(400 * 115, seed=0)
    samples = np.log(path[HANSEN].to_numpy().T).reshape(len(HANSEN), 400, 115)
    # A mean of Hansen's 100 samples has a standard error of about 2%.
    assert_allclose(100 * cycles(samples).std(axis=2, ddof=1).mean(axis=1), published, rtol=0.05)


def test_christiano_and_eichenbaums_table():
    path = dsolve.solve(models.ChristianoEichenbaumHours()).simulate(1000 * 113, seed=0)
    logs = np.log(path[["c", "i", "spending", "y", "productivity"]])
    logs = logs.add(path["growth"].cumsum(), axis=0).assign(n=np.log(path["n"]))
    cycle = cycles(logs.to_numpy().T.reshape(6, 1000, 113))
    c, i, g, y, productivity, n = cycle.std(axis=2, ddof=1)
    correlation = np.sum(cycle[4] * cycle[5], axis=1) / (112 * productivity * n)
    found = np.mean([c / y, i / y, n / y, n / productivity, g / y, y, correlation], axis=1)
    log_linear = [0.564, 2.296, 0.356, 0.543, 1.761, 0.0193, 0.952]
    published = [0.57, 2.33, 0.36, 0.54, 1.76, 0.020, 0.95]
    assert_allclose(found, log_linear, rtol=0.02)
    assert_allclose(found, published, rtol=0.04)


@pytest.mark.parametrize(
    ("gamma", "sd", "eta", "expected", "accuracy"),
    [
        (5.0, 0.007, 0.06, [0.72466514, 0.33337095, 0.68714405, 0.00908339], 1e-7),
        (40.0, 0.021, 0.1, [0.71948, 0.33636, 0.68402, 0.009190], 1e-4),
    ],
)
def test_caldara(gamma, sd, eta, expected, accuracy):
    law = shocks.StochasticVolatility(
        rho=0.95, log_variance_mean=2 * np.log(sd), log_variance_rho=0.9, log_variance_sigma=2 * eta
    )
    solution = dsolve.solve(Caldara(gamma=gamma, law=law))
    found = solution.evaluate(k=9.535202615, z=0.0, z_log_variance=2 * np.log(sd))
    assert_allclose(picked(found, "c", "n", "V", "rate"), expected, rtol=0, atol=accuracy)


def test_long_run_risk():
    found = dsolve.solve(LongRunRisk()).evaluate(x_lag=0, v_lag=0.0078**2, e=0, w=0, eta=0, u=0)
    assert_allclose(picked(found, "pc", "pd"), [6.242697, 5.514500], rtol=0, atol=1e-5)


def test_sudden_stops():
    solution = dsolve.solve(SuddenStops(), domain={"b": (-1.05, -0.4)})
    rule = solution.evaluate(b=[-1.0, -0.9, -0.8], state=0)["b_next"]
    assert_allclose(rule, [-0.44932, -0.74596, -0.87944], rtol=0, atol=1e-3)
    assert solution.moments(["b"]).frame.loc["b", "mean"] == pytest.approx(-0.90836, abs=1e-4)
    states = solution.stationary_distribution()
    assert states["probability"][states["mu"] > 0].sum() == pytest.approx(0.110, abs=0.003)


@pytest.mark.parametrize(("countries", "allowed"), [(2, 1e-9), (4, 1e-5)])
def test_several_countries(countries, allowed):
    solution = dsolve.solve(models.MultiCountry(countries=countries))
    assert solution.euler_errors(under="law").max < allowed


FLAGS = {
    "sudden_stops": "--range b -1.05 -0.4",
    "huggett": "",
    "inventories": "-n 9",
    "life_cycle": "-n 3",
    "mccall": "",
    "rust_bus": "--nodes 200",
}


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.py")), ids=lambda file: file.stem)
@pytest.mark.filterwarnings("ignore:Perturbation does not see a kink")
def test_an_example_is_short_and_runs_from_the_command_line(file, capsys):
    assert len(file.read_text(encoding="utf-8").splitlines()) < 50
    flags = FLAGS.get(file.stem, "--method perturbation")
    assert main(["solve", str(file), "--quiet", *flags.split()]) == 0
    assert "solved by" in capsys.readouterr().out
