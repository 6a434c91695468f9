import pickle
import tracemalloc

import numpy as np
import pytest
import quantecon
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.interpolate import CubicSpline

from dsolve import DsolveWarning, InputError, shocks
from dsolve.shocks._chains import finite as _chain
from dsolve.shocks._internal import view_of
from dsolve.shocks._markov import sampler as _sampler
from dsolve.shocks._markov import stationary as _stationary
from dsolve.shocks._markov import transition as _transition

pytestmark = pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")

LAWS = {
    "VAR": shocks.VAR(A=[[0.7, 0.2, 0], [0, 0.5, 0.1], [0.1, 0, 0.3]], cov=np.eye(3) + 0.3, mean=2),
    "independent": shocks.VAR(A=np.diag([0.9, 0.5, -0.2]), cov=np.eye(3)),
    "AR(3)": shocks.AR(coefficients=[0.6, -0.2, 0.1], sigma=1),
    "VAR(2)": shocks.VAR(A=[[[0.5, 0.1], [0.2, 0.3]], 0.1 * np.eye(2)], cov=[[1, 0.3], [0.3, 1]]),
    "singular": shocks.VAR(A=0.5 * np.eye(2), cov=np.ones((2, 2))),
}


def random_chain(seed, states):
    P = np.random.default_rng(seed).random((len(states), len(states))) ** 4
    return shocks.MarkovChain(states=states, P=P / P.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("name", LAWS)
def test_the_factored_form_agrees_with_the_dense_one(name, monkeypatch):
    dense = shocks.discretize(LAWS[name], "mm", 4)
    path = dense.simulate(3000, seed=0)
    monkeypatch.setattr(_transition, "_DENSE_ENTRIES", 0)
    monkeypatch.setattr(_transition, "_DENSE_LAGGED_STATES", 0)
    monkeypatch.setattr(_transition, "_BLOCK_ENTRIES", 0)
    monkeypatch.setattr(_chain, "_CHEAP_STATES", 0)
    monkeypatch.setattr(_sampler, "_TABLE_STATES", 0)
    monkeypatch.setattr(_stationary, "_ELIMINATION_STATES", 0)
    chain = shocks.discretize(LAWS[name], "mm", 4)
    values = np.random.default_rng(0).normal(size=(len(chain.states), 2, 3))
    assert chain.expect(values) == pytest.approx(np.tensordot(dense.P, values, 1), abs=1e-13)
    assert view_of(chain).push(values) == pytest.approx(
        np.tensordot(dense.P.T, values, 1), abs=1e-13
    )
    assert chain.stationary == pytest.approx(quantecon.gth_solve(dense.P.copy()), abs=1e-12)
    assert (chain.simulate(3000, seed=0) == path).all()


@pytest.mark.parametrize("name", LAWS)
def test_successors_moments_and_moves_agree_with_the_matrix(name):
    chain = shocks.discretize(LAWS[name], "farmer-toda", 3)
    following, chances = view_of(chain).successors(view_of(chain).node_positions)
    assert (np.take_along_axis(chain.P, following, axis=1) == chances).all()
    assert chances.sum(axis=1) == pytest.approx(1)
    assert chain._transition.leaving() == pytest.approx(1 - chain.P.diagonal())
    x = chain.states - chain.law.stationary_mean
    mean, variance = chain._row_moments()
    assert mean == pytest.approx(chain.P @ x, abs=1e-12)
    assert variance == pytest.approx(chain.P @ x**2 - mean**2, abs=1e-12)


@given(st.integers(0, 1000), st.integers(1, 60))
def test_paths_invert_each_rows_distribution(seed, size):
    chain = random_chain(seed, np.arange(size))
    uniforms = np.random.default_rng(seed).random((3, 200, 1))
    paths = view_of(chain).paths(uniforms)
    assert (paths[:, 1:] == (chain.P.cumsum(axis=1)[paths[:, :-1]] <= uniforms[:, 1:]).sum(2)).all()
    assert (paths[:, 0] == (chain.stationary.cumsum() <= uniforms[:, 0]).sum(1)).all()
    assert chain.stationary == pytest.approx(quantecon.gth_solve(chain.P.copy()), rel=1e-12)


def test_impossible_moves_are_never_drawn():
    chain = shocks.MarkovChain(states=[0, 1, 2, 3], P=[[0, 0.3, 0.7, 0]] * 4)
    assert view_of(chain).paths(np.array([[[0.0]] * 3, [[1 - 2.0**-53]] * 3])).tolist() == [
        [1] * 3,
        [2] * 3,
    ]


def test_a_long_path_is_one_stream():
    chain = random_chain(0, np.arange(5))
    uniforms = np.random.default_rng(3).random((1, 70_000, 1))
    assert (chain.simulate(70_000, seed=3)[:, 0] == view_of(chain).paths(uniforms)[0]).all()


def test_a_start_must_be_a_state():
    chain = random_chain(0, [0.1, 0.2, 0.4])
    assert chain.simulate(4, start=0.4)[0] == 0.4
    with pytest.raises(InputError, match=r"nearest is states\[2\]"):
        chain.simulate(4, start=2)


def test_transient_periodic_and_separate_states():
    absorbing = shocks.MarkovChain(states=[0, 1, 2], P=[[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]])
    assert absorbing.stationary.tolist() == [0, 0.5, 0.5]
    types = shocks.MarkovChain(states=[0, 1], P=np.eye(2))
    assert (types.simulate(5, start=1) == 1).all()
    with pytest.raises(InputError, match="2 sets of states"):
        types.simulate(5)
    frozen = shocks.discretize(shocks.VAR(A=0.9999 * np.eye(2), cov=np.eye(2)), "tauchen", 3)
    with pytest.warns(DsolveWarning, match="never leaves"):
        assert frozen.stationary.sum() == pytest.approx(1)


def test_five_variables_need_no_dense_matrix():
    law = shocks.VAR(A=0.7 * np.eye(5) + 0.03, cov=np.eye(5) + 0.2)
    tracemalloc.start()
    chain = shocks.discretize(law, "farmer-toda", 9)
    path = chain.simulate(10**6, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(chain.states) == 59_049 and peak < 300e6
    assert np.cov(path.T) == pytest.approx(law.stationary_cov, abs=0.04)
    starts = chain.states[view_of(chain).paths(np.random.default_rng(0).random((1500, 1, 1)))[:, 0]]
    assert starts.var(axis=0) == pytest.approx(law.stationary_cov.diagonal(), rel=0.12)


def test_a_matrix_too_large_is_refused_with_its_size():
    chain = shocks.discretize(shocks.AR(coefficients=[0.1] * 6, sigma=1), "rouwenhorst", 9)
    with pytest.raises(InputError, match="531,441 by 531,441 transition matrix needs 2,5.* GB"):
        _ = chain.P


@pytest.mark.parametrize("size", [2, 3, 4, 5, 12])
def test_interpolation_is_the_not_a_knot_spline_and_then_its_tangent(size):
    random = np.random.default_rng(size)
    nodes, values = np.cumsum(random.uniform(0.3, 1, size)), random.normal(size=(size, 3))
    order = random.permutation(size)
    x = np.linspace(-2, nodes[-1] + 2, 200)
    inside, spline = x.clip(nodes[0], nodes[-1]), CubicSpline(nodes, values)
    expected = spline(inside) + spline(inside, 1) * (x - inside)[:, None]
    chain = random_chain(0, nodes[order])
    assert chain.interpolate(values[order], x) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("name", LAWS)
def test_cubics_are_exact_on_turned_lagged_and_singular_grids(name):
    chain = shocks.discretize(LAWS[name], "farmer-toda", 5)
    points = np.random.default_rng(0).dirichlet([0.02] * len(chain.states), 50) @ chain.states

    def cubic(x):
        return x[:, 0] ** 2 * x[:, -1] - x[:, 1]

    assert chain.interpolate(cubic(chain.states), points) == pytest.approx(cubic(points), abs=1e-9)
    assert chain.covers(points).all() and chain.covers(chain.states).all()
    assert not chain.covers(points + 100 * np.eye(points.shape[1])[0]).any()


def test_a_users_product_grid_is_found_in_any_order():
    states = np.random.default_rng(0).permutation([(a, b) for a in range(4) for b in (1, 2, 5)])
    found = random_chain(0, states).interpolate(states[:, 0] ** 3 * states[:, 1] ** 2, [1.5, 3])
    assert found == pytest.approx([1.5**3 * 9])


def test_scattered_states_interpolate_and_repeated_ones_do_not():
    states = np.random.default_rng(0).normal(size=(12, 2)) * [1e-6, 1e3]
    chain, values = random_chain(0, states), np.arange(12.0)
    assert chain.interpolate(values, states) == pytest.approx(values, abs=1e-8)
    assert chain.interpolate(states @ [1e6, 1e-3], [[5e-6, 2e3]]) == pytest.approx([7])
    with pytest.raises(InputError, match="same values"):
        random_chain(0, [1, 1, 2]).interpolate([1, 2, 3], [1.5])


def test_one_state_gives_a_constant():
    chain = shocks.discretize(LAWS["VAR"], n=1)
    assert chain.interpolate([[4.0, 5.0]], np.zeros((2, 3))).tolist() == [[4, 5], [4, 5]]


def test_a_chain_survives_pickle_and_quantecon():
    chain = shocks.discretize(LAWS["VAR(2)"], "mm", 3)
    path = chain.simulate(100, seed=0)
    for twin in (
        pickle.loads(pickle.dumps(chain)),
        shocks.MarkovChain.from_quantecon(chain.to_quantecon(), law=chain.law),
    ):
        assert (twin.P == chain.P).all() and twin.law == chain.law
        assert (twin.simulate(100, seed=0) == path).all()
    bare = shocks.MarkovChain.from_quantecon(quantecon.MarkovChain(sparse.csr_matrix(chain.P)))
    assert bare.states[:, 0].tolist() == list(range(81))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"states": [0, 1, 2], "P": np.eye(2)}, "3 by 3"),
        ({"states": [0, 1], "P": [[1.5, -0.5], [0, 1]]}, r"P\[0, 1\]"),
        ({"states": [0, 1], "P": [[np.nan, 1], [0, 1]]}, "finite"),
        ({"states": ["low", "high"], "P": np.eye(2)}, "real numbers"),
        ({"states": [], "P": []}, "shape"),
        ({"states": [0, 1], "P": np.eye(2), "law": LAWS["VAR"]}, "3 state variables"),
    ],
)
def test_a_bad_chain_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        shocks.MarkovChain(**arguments)
