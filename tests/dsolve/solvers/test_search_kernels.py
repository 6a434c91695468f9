"""Each search for the best choice, against trying very many, on bumpy continuation values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quick_models import choice_model

from dsolve import models
from dsolve._bellman.continuation import spline_on
from dsolve._bellman.discrete_choice import decide
from dsolve._bellman.problem import confined_to
from dsolve._bellman.scalar import grid_search
from dsolve._bellman.scalar.continuation import GENERAL_SPLINE, RowFormat, expected_values
from dsolve._bellman.scalar.continuous_policy import choose
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import TensorSpline, read_table
from dsolve._solution.problems import option_problem
from dsolve.shocks._internal import no_shocks

BETA, KNOTS, TRIED = 0.96, np.linspace(0, 1, 61), np.linspace(0, 1, 20_001)
seeds = st.integers(0, 2**32)


def bumps(random, *axes):
    """A few waves in each state, so that there are several peaks of about the same height."""
    total = 0.0
    for axis in np.meshgrid(*axes, indexing="ij"):
        for speed in random.uniform(2, 30 / len(axes) ** 2, 3):
            total += 0.03 * random.normal() * np.sin(speed * axis + random.uniform(0, 6))
    return total


def move(k, k_next, fixed, slope):
    """Convex, with a fixed cost of any move and a kink at a half."""
    smooth = -0.3 * (k_next - k) ** 2
    return smooth - np.where(k_next != k, fixed, 0.0) - slope * abs(k_next - 0.5)


def one_state(fixed, slope):
    model = choice_model(
        lambda self, k, k_next: move(k, k_next, fixed, slope), lambda self, k: (0.2 * k, 1.0)
    )
    return ScalarProgram(model, no_shocks(0)).compiled


def tried_from(k):
    """Even choices within the bounds of each state, and staying put."""
    return np.column_stack([np.maximum(TRIED, 0.2 * k[:, None]), k])


@given(seeds)
def test_the_global_search_of_one_state(seed):
    random = np.random.default_rng(seed)
    fixed, slope, k = *random.uniform(0.001, 0.05, 2).tolist(), random.random(12)
    spline = TensorSpline([KNOTS]).table(bumps(random, KNOTS)[None])
    rows = np.ascontiguousarray(spline[:, :, 0, :, 0].swapaxes(1, 2).reshape(1, -1))
    basis = RowFormat(GENERAL_SPLINE, -np.inf, 0.0, KNOTS, KNOTS, 0.0, 1.0)
    only_row = np.zeros(len(k), np.int64)
    found = choose(one_state(fixed, slope), basis, rows, np.zeros((1, 1)), only_row, k, k)

    def objective(x):
        later = expected_values(basis, rows, x.ravel()).reshape(x.shape)
        return move(k[:, None], x, fixed, slope) + BETA * later

    reached = objective(found.k_next[:, None].copy())[:, 0]
    assert (found.k_next >= 0.2 * k).all() and (found.k_next <= 1).all()
    assert (reached >= objective(tried_from(k)).max(axis=1) - 1e-12).all()


@given(seeds, st.booleans())
def test_the_search_on_a_grid(seed, monotone):
    """With no fixed cost the reward has increasing differences, so bisection must be exact too."""
    random = np.random.default_rng(seed)
    fixed, slope = (0.0 if monotone else 0.02), float(random.uniform(0, 0.05))
    grid = np.sort(np.append(random.random(random.integers(3, 200)), 1.0))
    later, model = 0.05 * random.normal(size=(1, len(grid))), one_state(fixed, slope)
    chosen, values = np.zeros(later.shape, np.int32), np.zeros(later.shape)
    grid_search.search_all(
        model, model.work.copy(), grid, np.zeros((1, 1)), later, chosen, values, monotone, 0, 1
    )
    table = move(grid[:, None], grid, fixed, slope) + BETA * later
    table[grid < 0.2 * grid[:, None]] = -np.inf
    assert chosen[0].tolist() == table.argmax(axis=1).tolist()
    assert values[0] == pytest.approx(table.max(axis=1), abs=1e-14)


def _decisions(model, grids, table, given):
    problem, box = option_problem(model, "auto", None, {}), confined_to(grids, np.ones(len(grids)))
    given = np.column_stack([given, np.tile(problem.process.center, (len(given), 1))])
    continuation = spline_on(box, grids, table)
    found = decide(problem.menus(box).options[0], continuation, given, np.zeros(len(given), int))
    # The solver leaves each period's constant out of the value.
    levels = problem.equations.levels
    return found._replace(value=found.value + levels.now[0] - BETA * levels.later[0])


@given(seeds)
def test_the_search_among_options(seed):
    random = np.random.default_rng(seed)
    (fixed, slope), k = random.uniform(0.001, 0.05, 2).tolist(), random.random(12)

    class Mover(models.ChoiceModel):
        beta, law, discrete_choices = BETA, None, {"tilt": (-1, 1)}

        def reward(self, k, k_next, tilt):
            return move(k, k_next, fixed, slope) + 0.05 * tilt * (k_next - 0.4)

        def bounds(self, k):
            return 0.2 * k, 1.0

    spline = TensorSpline([KNOTS])
    table = spline.table(bumps(random, KNOTS)[None])
    found = _decisions(Mover(), [KNOTS], table, k)

    def objective(x, tilt):
        later = read_table(spline.knots, table, np.zeros(x.size, int), x.reshape(-1, 1))
        return Mover().reward(k[:, None], x, tilt) + BETA * later.reshape(x.shape)

    best = np.maximum(*(objective(tried_from(k), tilt).max(axis=1) for tilt in (-1, 1)))
    assert found.value[0] == pytest.approx(objective(found.x[0], 2 * found.best[:, None] - 1)[:, 0])
    assert (found.value[0] >= best - 1e-12).all()


@settings(max_examples=10)
@given(seeds)
def test_the_search_in_two_states(seed):
    random, grids = np.random.default_rng(seed), [np.linspace(0, 1, 21)] * 2

    class Mover(models.LifeCycleModel):
        beta, law, ages = BETA, None, 2

        def reward(self, a, a_next, b, b_next):
            return move(a, a_next, 0.01, 0.02) - 0.3 * (b_next - b + 0.3 * (a_next - a)) ** 2

        def bounds(self):
            return {"a_next": (0.0, 1.0), "b_next": (0.0, 1.0)}

    spline, states = TensorSpline(grids), random.random((6, 2))
    table = spline.table(bumps(random, *grids).reshape(1, -1))
    found = _decisions(Mover(), grids, table, states)
    for (a, b), value in zip(states, found.value[0], strict=True):
        x = tensor_points([np.append(TRIED[::100], a), TRIED[::100]])
        later = read_table(spline.knots, table, np.zeros(len(x), int), x)
        best = (Mover().reward(a, x[:, 0], b, x[:, 1]) + BETA * later).max()
        assert best - 1e-12 <= value <= best + 1e-4
