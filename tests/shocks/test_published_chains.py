"""The entries of the papers' tables that need no simulation.

GL14 and GL11 are Gospodinov and Lkhagvasuren (2014, 2011), and FT is Farmer and Toda.
"""

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

from dsolve import shocks

pytestmark = pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")

TAUCHEN = "tauchen(width=floden)"
GL14 = shocks.VAR(A=[[0.9809, 0.0028], [0.041, 0.9648]], cov=np.diag([0.0087, 0.0262]) ** 2)
BIASES = [
    ("variance", "z1"),
    ("variance", "z2"),
    ("correlation", "z1, z2"),
    ("1 - |root|", "1"),
    ("1 - |root|", "2"),
]
CONDITIONAL = [(f"cond. {kind} error", z) for kind in ("mean", "variance") for z in ("z1", "z2")]


def errors(law, method, n, rows):
    return shocks.discretize(law, method, n).report().frame.loc[rows, "error"].to_numpy()


def gl11(power):
    root = np.array([[0.995619, 0.005335], [0.003557, 0.992063]])
    return shocks.VAR(A=np.linalg.matrix_power(root, power), cov=0.1 * np.eye(2))


@pytest.mark.parametrize(
    ("method", "n", "published"),
    [
        # The paper prints 0.000 for the first conditional mean here.
        (TAUCHEN, 9, [0.433, 0.362, -0.038, -0.323, -0.160, 0.003, 0.006, 0.100, 0.269]),
        ("mm0", 9, [0.099, 0.138, -0.022, 0.013, 0.003, 0, 0, 0.106, 0.163]),
        ("mm", 9, [-0.005, -0.007, -0.006, 0.007, 0.002, 0, 0, 0, 0]),
        (TAUCHEN, 15, [0.410, 0.306, 0.006, -0.048, -0.016, 0.001, 0.001, 0.319, 0.304]),
        ("mm0", 15, [0.080, 0.114, -0.008, 0.001, 0, 0, 0, 0.080, 0.122]),
        ("mm", 15, [0] * 9),
        (TAUCHEN, 21, [0.313, 0.217, 0.015, -0.003, 0, 0, 0, 0.310, 0.205]),
        ("mm0", 21, [0.068, 0.094, -0.005, -0.001, 0, 0, 0, 0.066, 0.101]),
        ("mm", 21, [0.001, 0, 0, -0.001, 0, 0, 0, 0, 0]),
    ],
)
def test_gl14_table_1(method, n, published):
    scale = [1] * 5 + [10, 10, 1, 1]
    assert errors(GL14, method, n, BIASES + CONDITIONAL) * scale == pytest.approx(
        published, abs=0.002
    )


@pytest.mark.parametrize(
    ("power", "n", "method", "table_2", "table_3"),
    [
        (100, 9, TAUCHEN, [0.066, 0.044, -0.016, 0.035, 0.003], [0.0010, 0.0009, 0.1164, 0.0599]),
        (100, 9, "mm", [-0.008, -0.005, -0.005, 0.009, 0], [0.0002, 0.0001, 0, 0]),
        (100, 19, TAUCHEN, [0.036, 0.025, 0, 0.002, 0], [0, 0, 0.0425, 0.0233]),
        (100, 19, "mm", [0] * 5, [0] * 4),
        (10, 9, TAUCHEN, [0.356, 0.287, -0.046, -0.193, -0.121], [0.0179, 0.0041, 0.0524, 0.3428]),
        (10, 9, "mm", [-0.007, -0.009, -0.005, 0.017, 0.001], [0.0001, 0.0001, 0.0117, 0.0005]),
        (10, 19, TAUCHEN, [0.277, 0.195, 0.003, 0.002, -0.003], [0.0010, 0.0001, 0.3201, 0.1634]),
        (10, 19, "mm", [0] * 5, [0, 0, 0.0001, 0]),
        (1, 9, "mm", [-0.001, -0.006, -0.005, 0.018, 0.001], [0, 0, 0.0217, 0.0032]),
        (1, 19, "mm", [-0.001, -0.001, -0.001, 0.002, 0], [0, 0, 0.0010, 0]),
    ],
)
def test_gl11_tables_2_and_3(power, n, method, table_2, table_3):
    found = errors(gl11(power), method, n, BIASES + CONDITIONAL)
    assert found[:5] == pytest.approx(table_2, abs=0.002)
    # Table 3 weights states by one sample's frequencies, which are noisy near a unit root.
    assert found[5:] == pytest.approx(table_3, abs=0.002 if power == 1 else 0.0005)


def test_gl11_tauchen_all_but_stops_near_a_unit_root():
    report = shocks.discretize(gl11(1), TAUCHEN, 9).report()
    assert report.loc["chance of moving", "state"]["chain"] < 1e-3
    assert "barely moves" in report.notes
    # The printed entries come from samples that are short for a chain this slow.
    published = [0.604, 0.578, -0.071, -0.963, -0.748]
    assert errors(gl11(1), TAUCHEN, 19, BIASES) == pytest.approx(published, abs=0.06)


@pytest.mark.parametrize(
    ("n", "rho", "tauchen"),
    [
        (9, 0.5, -14.736),
        (9, 0.9, -94.042),
        (9, 0.99, -40.812),
        (15, 0.5, -6.415),
        (15, 0.9, -43.557),
        (15, 0.99, -226.788),
        (21, 0.5, -3.573),
        (21, 0.9, -25.644),
        (21, 0.99, -165.259),
    ],
)
def test_ft_table_2(n, rho, tauchen):
    """FT's bias is true / estimate - 1, in thousandths."""
    law, rows = shocks.AR1(rho=rho, sigma=1), [("1 - |root|", "1"), ("variance", "z")]
    found = 1 / (1 + errors(law, "tauchen(width=match-variance)", n, rows)) - 1
    assert 1000 * found == pytest.approx([tauchen, 0], abs=0.5)
    for method in ("rouwenhorst", "farmer-toda"):
        assert errors(law, method, n, rows) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize(
    ("method", "n", "published"),
    [
        ("mm0", 9, [-90.312, -121.645, 21.773, -12.007, -3.302]),
        ("mm", 9, [4.910, 6.860, 6.421, -6.872, -2.012]),
        ("farmer-toda", 9, [-0.129, -0.058, -0.056, 0.273, -0.009]),
        ("mm0", 15, [-74.641, -101.958, 7.608, -0.578, -0.521]),
        ("mm", 15, [0.504, 0.353, 0.561, -0.517, 0.052]),
        ("farmer-toda", 15, [0.118, 0.191, 0.028, -0.103, -0.277]),
        ("mm0", 21, [-62.810, -86.677, 5.778, 0.172, 0.131]),
        ("mm", 21, [0.376, 0.334, 0.582, -0.345, -0.027]),
        ("farmer-toda", 21, [0.252, 0.104, 0.254, -0.158, 0.042]),
    ],
)
def test_ft_table_4(method, n, published):
    found = 1 / (1 + errors(GL14, method, n, BIASES)) - 1
    assert 1000 * found == pytest.approx(published, abs=1)


def test_ft_table_7():
    law = shocks.StochasticVolatility(
        rho=0.95, log_variance_mean=-9.3332, log_variance_rho=0.9, log_variance_sigma=0.06
    )
    for method in ("farmer-toda", "auto"):
        assert abs(errors(law, method, 9, [("sd", "z")])) < 0.002
    assert errors(law, "tauchen-rouwenhorst", 9, [("sd", "z")]) == pytest.approx(0.148, abs=0.001)


RHOS = (0.49, 0.6, 0.7, 0.8, 0.9, 0.95)
SIX_METHODS = (
    "farmer-toda",
    "farmer-toda(grid=quantile)",
    "farmer-toda(grid=quadrature)",
    "rouwenhorst",
    "tauchen(width=match-variance)",
    "tauchen-hussey",
)
BEST_OF_TABLE_11 = {
    9: (-10.232, -9.567, -7.929, -6.242, -4.469, -3.066),
    15: (-12.004, -9.959, -9.528, -9.084, -5.891, -4.035),
    21: (-13.130, -11.938, -9.807, -8.890, -7.611, -4.952),
}


def lucas_errors(rho, n):
    """Each method's mean log10 error in the price-dividend ratio, against Burnside's series."""
    beta, mean, sigma = 0.95, 0.018, 0.029 * np.sqrt(1 - rho**2)
    law = shocks.AR1(rho=rho, sigma=sigma, mean=mean)
    chains = {method: shocks.discretize(law, method, n) for method in (*SIX_METHODS, "auto")}
    half = min(chains[method].states.max() for method in SIX_METHODS) - mean
    x, horizons = np.linspace(-half, half, 1001), np.arange(1, 1200)
    loadings = (1 - rho**horizons) / (1 - rho)
    levels = horizons * (np.log(beta) - mean) + sigma**2 * np.cumsum(loadings**2) / 2
    exact = np.exp(levels - rho * np.outer(x, loadings)).sum(axis=1)

    found = {}
    for method, chain in chains.items():
        kernel = beta * chain.P * np.exp(-chain.states[:, 0])
        prices = np.linalg.solve(np.eye(n) - kernel, kernel.sum(axis=1))
        fitted = BarycentricInterpolator(chain.states[:, 0], prices)(mean + x)
        found[method] = np.log10(np.abs(fitted / exact - 1) + 1e-17).mean()
    return found


@pytest.mark.parametrize("n", BEST_OF_TABLE_11)
@pytest.mark.parametrize("row", range(6))
def test_auto_beats_every_row_of_ft_table_11(n, row):
    assert lucas_errors(RHOS[row], n)["auto"] <= BEST_OF_TABLE_11[n][row]


@pytest.mark.parametrize(
    ("rho", "published"),
    [
        (0.49, [-6.053, -4.971, None, -5.529, -3.475, -7.671]),
        (0.7, [-5.485, -4.215, None, -4.734, -3.032, -4.417]),
        (0.9, [None, None, None, -3.541, -2.373, -2.035]),
    ],
)
def test_ft_table_11_at_nine_points(rho, published):
    found = lucas_errors(rho, 9)
    for method, value in zip(SIX_METHODS, published, strict=True):
        assert value is None or found[method] == pytest.approx(value, abs=0.01)
