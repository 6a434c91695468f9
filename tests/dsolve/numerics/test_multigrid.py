"""The value of a policy by two grids, against a direct sparse solve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import dsolve
from dsolve import models
from dsolve._bellman.scalar import howard
from dsolve._numerics.multigrid import multigrid_change


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0, 0.99), st.booleans(), st.booleans())
def test_the_change_and_the_gap_left_add_up_to_the_exact_value(seed, slope, from_top, is_wild):
    stream, rows, count, beta = np.random.default_rng(seed), 4, 400, 0.97
    P, end = stream.dirichlet(np.ones(rows), rows), (count - 1) * from_top
    places = slope * np.arange(count) + (1 - slope) * count * stream.random((rows, 1))
    policy = (stream.permuted(places, axis=1) if is_wild else places).astype(np.int32)
    gap, scale = stream.normal(size=(rows, count)).cumsum(axis=1), 1 + stream.random((rows, count))
    gap -= gap[:, [end]]
    columns = (policy[..., None] + count * np.arange(rows)).ravel()
    entries = np.repeat(P, count, axis=0).ravel()
    moves = sparse.csr_array((entries, columns, rows * np.arange(gap.size + 1)), (gap.size,) * 2)

    def exact(gap):
        system = sparse.csc_array(sparse.identity(gap.size) - beta * moves)
        values = spsolve(system, (gap * scale).ravel()).reshape(gap.shape)
        return values - values[:, [end]]

    change, left, _ = multigrid_change(P.__matmul__, policy, beta, gap, scale, end, 1e-10)
    total, wanted = change + (0 if left is None else exact(left)), exact(gap)
    assert np.abs(total - wanted).max() < 1e-8 * np.abs(wanted).max()


@pytest.mark.parametrize("model", [models.Growth(gamma=5.0), models.ConsumptionSavings()])
def test_the_policy_is_the_one_that_gmres_finds(model, monkeypatch):
    paths = []
    for least_states in (0, np.inf):
        monkeypatch.setattr(howard, "_FINE_STATES", least_states)
        solution = dsolve.solve(
            model, "rouwenhorst", n=5, method="vfi", choice="discrete", nodes=900
        )
        paths.append(solution.simulate(2000, seed=0))
    assert np.array_equal(*paths)
