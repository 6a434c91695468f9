import numpy as np
import pytest
import quantecon
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from dsolve import InputError, shocks
from dsolve.shocks._discretizers.cells import cell_probabilities
from dsolve.shocks._discretizers.maximum_entropy import tilt
from dsolve.shocks._internal import with_parameters
from dsolve.shocks._laws.normal_tools import hermite_rule, normal_moments

pytestmark = pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning", "error::RuntimeWarning")

METHODS = [
    "auto",
    "tauchen",
    "tauchen(width=floden)",
    "tauchen-hussey",
    "tauchen-hussey(base=unconditional)",
    "tauchen-hussey(base=floden)",
    "adda-cooper",
    "rouwenhorst",
    "mm",
    "farmer-toda",
    "farmer-toda(grid=quantile)",
    "farmer-toda(grid=quadrature, moments=4)",
]
GAUSSIAN = {
    "iid": shocks.Normal(cov=[[1, 0.5], [0.5, 1]], mean=[1, 2]),
    "AR(2)": shocks.AR(coefficients=[0.6, -0.3], sigma=0.1, mean=1),
    "complex roots": shocks.VAR(A=[[0.4, -0.4], [0.4, 0.4]], cov=[[1, -0.3], [-0.3, 2]]),
    "negative roots": shocks.VAR(A=[[-0.6, 0.1], [0, -0.3]], cov=np.eye(2)),
    "one shock, one state": shocks.VAR(A=0.5 * np.eye(2), cov=[[1, 2], [2, 4]]),
    "one shock, two states": shocks.VAR(A=np.diag([0.5, -0.2]), cov=np.ones((2, 2))),
    "a constant": shocks.VAR(A=np.diag([0.9, 0.5]), cov=np.diag([0, 1]), mean=[3, 0]),
    "uneven lags": shocks.VAR(
        A=[[0.3, 0.1, 0], [0.1, 0.4, 0.2], [0, 1, 0]], cov=[[1, 0.4, 0], [0.4, 1, 0], [0, 0, 0]]
    ),
}
VOLATILITY = shocks.StochasticVolatility(
    rho=0.8, log_variance_mean=-6, log_variance_rho=0.7, log_variance_sigma=0.3
)
MIXTURE = shocks.MixtureAR1(rho=0.6, weights=[0.85, 0.15], means=[0.1, -0.6], sigmas=[0.4, 0.9])


def moments(chain):
    """The mean, the covariance and the first autocovariance, from P alone."""
    weights = chain.stationary
    mean = weights @ chain.states
    centred = chain.states - mean
    return mean, (centred.T * weights) @ centred, ((chain.P @ centred).T * weights) @ centred


def assert_valid(chain, size):
    assert chain.P.shape == (size, size) and np.isfinite(chain.states).all()
    assert chain.P.min() >= 0 and np.abs(chain.P.sum(axis=1) - 1).max() < 1e-13


@pytest.mark.parametrize("method", [*METHODS, "tauchen(width=match-variance)"])
@pytest.mark.parametrize("rho", [-0.99, -0.5, 0, 0.5, 0.95, 0.999, 0.9999])
def test_every_root_and_size_gives_a_valid_chain(method, rho):
    law = shocks.AR1(rho=rho, sigma=0.1, mean=2)
    for n in (1, 2, 3, 4, 9, 50):
        chain = shocks.discretize(law, method, n)
        assert_valid(chain, n)
        assert (np.diff(chain.states[:, 0]) > 0).all()
        assert chain.stationary @ chain.P == pytest.approx(chain.stationary, abs=1e-13)
        assert chain.stationary @ chain.states == pytest.approx(2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rho", [-0.99, 0.9999])
def test_a_thousand_points_give_a_valid_chain(method, rho):
    assert_valid(shocks.discretize(shocks.AR1(rho=rho, sigma=0.1), method, 1001), 1001)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", GAUSSIAN)
def test_every_method_approximates_every_gaussian_law(method, name):
    law = GAUSSIAN[name]
    mean, cov, lagged = moments(shocks.discretize(law, method, 9))
    # Equally likely cells lose about 5% of the variance at this size.
    tolerance = (0.002 if "auto" in method else 0.11) * law.stationary_cov.max()
    assert mean == pytest.approx(law.stationary_mean, abs=1e-12)
    assert cov == pytest.approx(law.stationary_cov, abs=tolerance)
    assert lagged == pytest.approx(law.A @ law.stationary_cov, abs=tolerance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "law",
    [
        shocks.AR(coefficients=[0.9, -0.3, 0.1], sigma=1, mean=2),
        shocks.VAR(A=[[[0.5, 0.2], [0.3, 0.4]], [[0.1, 0], [0, -0.2]]], cov=[[1, 0.6], [0.6, 1]]),
        shocks.VAR(A=[[1.1, -0.4], [1, 0]], cov=[[1, 0], [0, 0]]),
    ],
)
def test_lags_move_exactly(method, law):
    chain = shocks.discretize(law, method, 3)
    now, following = (chain.states[index] for index in np.nonzero(chain.P))
    drawn = law._impact().shape[1]
    assert following[:, drawn:] == pytest.approx(now[:, :-drawn], abs=1e-12)


@pytest.mark.parametrize("method", ["tauchen", "tauchen-hussey", "adda-cooper", "mm", "maxent"])
def test_independent_variables_get_the_product_chain(method):
    first, second = shocks.AR1(rho=0.9, sigma=0.1), shocks.AR1(rho=-0.4, sigma=2)
    joint = shocks.VAR(A=np.diag([0.9, -0.4]), cov=np.diag([0.01, 4]))
    parts = shocks.discretize(first, method, 5), shocks.discretize(second, method, 4)
    chain = shocks.discretize(joint, method, (5, 4))
    assert np.abs(chain.P - np.kron(parts[0].P, parts[1].P)).max() < 1e-12
    assert chain.states[:4, 1] == pytest.approx(parts[1].states[:, 0])


@pytest.mark.filterwarnings("ignore:The API of")
@given(st.floats(-0.98, 0.98), st.integers(2, 30), st.integers(1, 4))
def test_tauchen_and_rouwenhorst_agree_with_quantecon(rho, n, width):
    law = shocks.AR1(rho=rho, sigma=0.2, intercept=0.1)
    for ours, theirs in (
        (
            shocks.discretize(law, "tauchen", n, width=width),
            quantecon.tauchen(n, rho, 0.2, 0.1, width),
        ),
        (shocks.discretize(law, "rouwenhorst", n), quantecon.rouwenhorst(n, rho, 0.2, 0.1)),
    ):
        assert np.abs(ours.P - theirs.P).max() < 1e-12
        assert ours.states[:, 0] == pytest.approx(theirs.state_values, abs=1e-12)


def test_tauchens_stationary_law_goes_on_smoothly_where_moves_underflow():
    ends = [
        shocks.discretize(shocks.AR1(rho=1 - gap, sigma=1), "tauchen", 3).stationary[0]
        for gap in (0.003, 0.002, 0.001, 0.0001)
    ]
    assert ends[2:] == pytest.approx(ends[1] + (ends[1] - ends[0]) * np.array([1, 1.9]), abs=1e-5)


def test_normal_tails_keep_their_digits():
    means = np.linspace(0, 36, 5001)
    assert cell_probabilities(np.zeros(1), means)[:, 0] == pytest.approx(
        special.ndtr(-means), rel=5e-13, abs=0
    )


@pytest.mark.parametrize("order", [1, 2, 9, 100])
def test_hermite_rule_agrees_with_numpy(order):
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    assert hermite_rule(order)[0] == pytest.approx(nodes, abs=1e-12)
    assert hermite_rule(order)[1] == pytest.approx(np.log(weights / weights.sum()), abs=1e-10)


def test_matched_variance_is_exact_on_a_var():
    law = shocks.VAR(A=[[0.9, 0.05], [0.1, 0.7]], cov=np.diag([1, 3]))
    cov = moments(shocks.discretize(law, "tauchen", 7, width="match-variance"))[1]
    assert cov.diagonal() == pytest.approx(law.stationary_cov.diagonal(), rel=1e-8)


@pytest.mark.parametrize("base", ["innovation", "unconditional", "floden"])
def test_tauchen_hussey_follows_its_formula(base):
    rho, sigma = 0.8, 0.5
    sd = sigma / 0.6
    scale = {"innovation": sigma, "unconditional": sd, "floden": 0.7 * sigma + 0.3 * sd}[base]
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    z = scale * nodes
    rows = weights * stats.norm.pdf(z, rho * z[:, None], sigma) / stats.norm.pdf(nodes)
    chain = shocks.discretize(shocks.AR1(rho=rho, sigma=sigma), "tauchen-hussey", 6, base=base)
    assert chain.states[:, 0] == pytest.approx(z)
    assert np.abs(chain.P - rows / rows.sum(axis=1, keepdims=True)).max() < 1e-13


@pytest.mark.parametrize("rho", [-0.99, 0.3, 0.9999])
def test_adda_cooper_has_sheppards_orthant_probability_and_equal_cells(rho):
    law = shocks.AR1(rho=rho, sigma=np.sqrt(1 - rho**2))
    halves = shocks.discretize(law, "adda-cooper", 2)
    assert halves.P[0, 1] == pytest.approx(np.arccos(rho) / np.pi, abs=1e-12)
    assert halves.states[1, 0] == pytest.approx(np.sqrt(2 / np.pi))
    assert shocks.discretize(law, "adda-cooper", 7).stationary == pytest.approx(1 / 7, abs=1e-11)


@given(st.integers(0, 10**6))
def test_farmer_toda_theorem_3_1(seed):
    """If every row has its mean and variance, so have all horizons and the stationary law."""
    random = np.random.default_rng(seed)
    A, factor = random.uniform(-0.35, 0.35, (2, 2)), random.normal(size=(2, 2))
    law = shocks.VAR(A=A, cov=factor @ factor.T + 0.5 * np.eye(2), mean=random.normal(size=2))
    chain = shocks.discretize(law, "farmer-toda", 9)
    assert (chain.matched_moments == 2).all()

    x, steps = chain.states - law.mean, int(random.integers(1, 6))
    P, power, cov = (*(np.linalg.matrix_power(m, steps) for m in (chain.P, A)), law.stationary_cov)
    assert np.abs(P @ x - x @ power.T).max() < 1e-11
    conditional = np.einsum("st,ti,tj->sij", P, x, x) - np.einsum("si,sj->sij", P @ x, P @ x)
    assert np.abs(conditional - (cov - power @ cov @ power.T)).max() < 1e-11
    assert ((P @ x).T * chain.stationary) @ x == pytest.approx(power @ cov, abs=1e-11)


@given(st.integers(3, 25), st.integers(1, 8), st.floats(0.1, 30), st.floats(-1.05, 1.05))
def test_a_row_matches_as_many_moments_as_linear_programming_can(n, order, step, place):
    z = step * (np.arange(n) - (n - 1) / 2 * (1 + place))
    (row,), (matched,) = tilt(z[None], -(z[None] ** 2) / 2, normal_moments(order))
    powers = z ** np.arange(matched + 2)[:, None]
    targets = np.r_[1, normal_moments(matched + 1)]
    assert (np.abs(powers @ row - targets) < 1e-10 * (1 + np.abs(powers) @ row))[:-1].all()
    if matched < min(order, n - 1):
        # Maximise the smallest probability, scaled so that the problem is well conditioned.
        scaled = powers / (1 + z**2) ** ((matched + 1) / 2)
        program = optimize.linprog(
            np.r_[np.zeros(n), -1], A_eq=np.c_[scaled, scaled.sum(axis=1)], b_eq=targets
        )
        assert not program.success or program.x[-1] < 1e-7


def test_powers_that_overflow_are_not_taken_as_matched():
    z = np.r_[-1e80, np.linspace(-5, 5, 11), 1e80][None]
    rows, matched = tilt(z, -np.minimum(z**2, 1e3) / 2, normal_moments(6))
    assert np.isfinite(rows).all() and matched[0] < 4


def test_a_row_is_the_prior_tilted_by_a_polynomial():
    chain = shocks.discretize(shocks.AR1(rho=0.5, sigma=1), "farmer-toda", 9, moments=4)
    z = chain.states[:, 0]
    assert (chain.matched_moments == 4).all()
    assert np.abs(np.diff(np.log(chain.P), n=5)).max() < 1e-9
    assert (chain.P * (z - 0.5 * z[:, None]) ** 4).sum(axis=1) == pytest.approx(3, abs=1e-12)


@pytest.mark.parametrize(("rho", "n"), [(0.995, 11), (0.9999, 21), (-0.999, 8)])
def test_newton_does_not_stall_near_a_unit_root(rho, n):
    chain = shocks.discretize(shocks.AR1(rho=rho, sigma=1), "farmer-toda", n)
    z = chain.states[:, 0]
    assert (chain.P * (z - rho * z[:, None]) ** 2).sum(axis=1) == pytest.approx(1, abs=1e-12)


def test_turning_the_grid_leaves_no_row_short():
    law = shocks.VAR(A=[[0.9809, 0.0028], [0.041, 0.9648]], cov=np.diag([0.0087, 0.0262]) ** 2)
    plain = shocks.discretize(law, "farmer-toda", rotate=False, width=np.sqrt(8))
    assert plain.matched_moments.min() == 1 and len(np.unique(plain.states[:, 0])) == 9
    assert shocks.discretize(law, "farmer-toda").matched_moments.min() == 2


@pytest.mark.parametrize("method", ["farmer-toda", "auto"])
def test_a_persistent_variable_keeps_its_sd_beside_a_quick_one(method):
    law = shocks.VAR(A=np.diag([0.99, 0.2]), cov=np.eye(2))
    cov = moments(shocks.discretize(law, method))[1]
    assert cov == pytest.approx(law.stationary_cov, abs=1e-9)


def test_auto_names_a_method_that_builds_the_same_chain():
    for law in (shocks.AR1(rho=0.9, sigma=1), GAUSSIAN["complex roots"], VOLATILITY, MIXTURE):
        chain = shocks.discretize(law)
        assert chain.label == "auto" and chain.chosen in repr(chain)
        assert (shocks.discretize(law, chain.chosen).P == chain.P).all()


@pytest.mark.parametrize("n", [(201, 1), (80, 3)])
def test_auto_keeps_clear_of_states_that_are_never_visited(n):
    law = shocks.VAR(A=np.diag([0.5, 0.9]), cov=np.diag([0.75, 0.19]))
    assert np.abs(shocks.discretize(law, n=n).states).max() < 7.51


def test_a_remembered_chain_cannot_be_spoilt():
    law = shocks.AR1(rho=0.7, sigma=1)
    chain = shocks.discretize(law)
    chain.label = "mine"
    for array in (chain.P, chain.states, chain.stationary):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert shocks.discretize(law).label == "auto"


@pytest.mark.parametrize(
    ("method", "n", "tolerance"),
    [("auto", 15, 0.01), ("farmer-toda(moments=4)", 31, 0.01), ("mm", 61, 0.02), ("mm0", 61, 0.03)],
)
def test_a_mixtures_skewness_and_fat_tails_come_through(method, n, tolerance):
    chain = shocks.discretize(MIXTURE, method, n)
    mean, cov, _ = moments(chain)
    scores = (chain.states[:, 0] - mean) / np.sqrt(cov.item())
    shape = [chain.stationary @ scores**3, chain.stationary @ scores**4]
    assert shape == pytest.approx(np.ravel(MIXTURE._shape_moments()), rel=tolerance)
    assert cov == pytest.approx(MIXTURE.stationary_cov, rel=1e-3 if method == "mm0" else 1e-9)


@pytest.mark.parametrize(
    ("law", "methods"),
    [
        (MIXTURE, ["auto", "mm", "mm0", "farmer-toda(grid=quantile)"]),
        (with_parameters(MIXTURE, rho=0.9999), ["auto", "mm", "mm0", "farmer-toda"]),
        (with_parameters(MIXTURE, rho=-0.99), ["auto", "mm", "farmer-toda(grid=quadrature)"]),
        (VOLATILITY, ["auto", "farmer-toda(grid=quantile)", "tauchen-rouwenhorst"]),
        (with_parameters(VOLATILITY, rho=0.9999), ["auto", "farmer-toda", "tauchen-rouwenhorst"]),
    ],
)
def test_other_laws_give_valid_chains_of_any_size(law, methods):
    for method in methods:
        for n in (1, 2, 3, 8):
            assert_valid(shocks.discretize(law, method, n), n**law.dimension)


def test_constant_volatility_is_an_ar1():
    chain = shocks.discretize(with_parameters(VOLATILITY, log_variance_sigma=0), "farmer-toda")
    twin = shocks.discretize(shocks.AR1(rho=0.8, sigma=np.exp(-3)), "farmer-toda")
    assert np.abs(chain.P - twin.P).max() < 1e-12


@pytest.mark.parametrize(
    ("method", "n", "cause"),
    [
        ("tauchen", 0, "whole number"),
        ("tauchen", 4.5, "whole number"),
        ("tauchen", (3, 3, 3), "3 counts"),
        ("tauchen", (3, 5), "lag"),
        ("tauchen(width=-1)", 3, "standard deviations"),
        ("tauchen(width=flodn)", 3, "Did you mean 'floden'"),
        ("tauchen-hussey(base=3)", 3, "Unknown base"),
        ("farmer-toda(grid=evn)", 3, "Did you mean 'even'"),
        ("farmer-toda(grid=quantile, width=2)", 3, "no width"),
        ("farmer-toda(moments=0)", 3, "moments"),
        ("mm(refine=no)", 3, "True or False"),
        ("rouwenhorst", 10**5, "GB"),
    ],
)
def test_bad_options_are_named(method, n, cause):
    with pytest.raises(InputError, match=cause):
        shocks.discretize(GAUSSIAN["AR(2)"], method, n)
