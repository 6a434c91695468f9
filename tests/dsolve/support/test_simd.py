"""Arithmetic on lanes, and the tape that runs on them, against numpy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsolve._support.intrinsics import WIDTH, call
from dsolve._support.kernels import lean_kernel
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.operations import OPERATIONS
from dsolve._symbolic.simd_tape import lane_tape, run_stage
from dsolve._symbolic.tape import Tape

SPECIAL = [0.0, -0.0, 1.0, -1.0, 2.0, -3.0, 0.5, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308]
SPECIAL += [709.7, 709.9, -708.5, -745.0, -746.0, 1 + 1e-15, 1e-200]


@lean_kernel
def _both_ways(tape, stage, one_point, points, in_lanes, singly, place):
    for first in range(0, points.shape[1], WIDTH):
        for lane in range(WIDTH):
            for row in range(3):
                tape.work[row, lane] = one_point[row] = points[row, first + lane]
            call(tape.address, stage, one_point, 0.0)
            singly[first + lane] = one_point[place]
        run_stage(tape, stage)
        for lane in range(WIDTH):
            in_lanes[first + lane] = tape.work[place, lane]


def _run(kind, *columns):
    graph, count = Graph(), len(columns[0])
    arguments = [graph.add("input", name) for name in "abc"]
    node = graph.add(kind, *arguments[: len(columns)])
    tape, points = Tape(graph, "abc", (), [[node]]), np.ones((3, -(-count // WIDTH) * WIDTH))
    points[: len(columns), :count] = columns
    results, work = np.empty((2, points.shape[1])), tape.work([])
    place, in_step = tape.places([node])[0], lane_tape(work, tape.stages[0])
    _both_ways(in_step, tape.stages[1], work, points, *results, place)
    return results[:, :count]


@pytest.mark.parametrize("kind", OPERATIONS)
def test_every_operation_treats_special_numbers_as_the_interpreter_of_one_point_does(kind):
    count = sum(f"{{{place}}}" in OPERATIONS[kind].source for place in range(3))
    columns = [column.ravel() for column in np.meshgrid(*[SPECIAL] * count)]
    np.testing.assert_allclose(*_run(kind, *columns), rtol=2e-13, atol=1e-323)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(-12, 2.8))
def test_exp_and_log_are_right_to_a_few_units_in_the_last_place(seed, size):
    x = 10**size * np.random.default_rng(seed).uniform(-1, 1, 2000)
    np.testing.assert_allclose(_run("exp", x)[0], np.exp(x), rtol=5e-16)
    np.testing.assert_allclose(_run("log", np.exp(x))[0], np.log(np.exp(x)), rtol=7e-16)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(-60, 60))
def test_the_error_of_a_power_does_not_grow_with_the_size_of_its_base(seed, p):
    x = np.exp(np.random.default_rng(seed).uniform(-600, 600, 2000) / max(abs(p), 1))
    found = _run("power", x, np.full_like(x, p))[0]
    np.testing.assert_allclose(found, x**p, rtol=2.3e-16 * (3 + abs(p)))


@pytest.mark.parametrize("kind", sorted(OPERATIONS.keys() - {"crra_constant"}))
def test_a_graph_gives_the_same_on_single_numbers_as_on_arrays(kind):
    count = sum(f"{{{place}}}" in OPERATIONS[kind].source for place in range(3))
    graph, names = Graph(), "abc"[:count]
    node = graph.add(kind, *(graph.add("input", name) for name in names))
    for others in np.random.default_rng(0).choice(SPECIAL, (30, 2)).tolist():
        inputs = dict(zip("bc", others, strict=True))
        whole = graph.evaluate([node], {"a": np.array(SPECIAL), **inputs}, [])[0]
        singly = [graph.evaluate([node], {"a": a, **inputs}, [])[0] for a in SPECIAL]
        np.testing.assert_allclose(singly, np.broadcast_to(whole, len(SPECIAL)), rtol=1e-15)
