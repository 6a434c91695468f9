import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsolve._numerics.roots import Verdict, find_root

SHAPES = {
    "line": lambda x: x,
    "pole": lambda x: 1 / (1 + 1e-9 - x),
    "steep": lambda x: np.exp(25 * x),
    "flat": lambda x: np.log(x + 1e-9),
    "kink": lambda x: max(x, 30 * x - 12),
    "bend": lambda x: np.arctan(40 * (x - 0.4)),
}
inside = st.floats(0.002, 0.998)


def searched(function, first):
    calls = []

    def counted(x):
        assert ((x >= 0) & (x <= 1)).all()
        calls.append(x)
        value = function(*x)
        return None if value is None else np.atleast_1d(value)

    return *find_root(counted, np.atleast_1d(first), lambda x: np.full(len(x), 1e-7)), len(calls)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from([*SHAPES]), inside, inside, st.sampled_from([-1e-9, 1, -1e9]), st.booleans())
def test_any_monotone_function(shape, root, first, unit, has_walls):
    def function(x):
        if has_walls and not min(0.9 * root, 0.4) < x < max(0.9 * root + 0.1, 0.6):
            return None
        return unit * (SHAPES[shape](x) - SHAPES[shape](root))

    verdict, point, calls = searched(function, first)
    assert verdict is Verdict.ROOT and point[0] == pytest.approx(root, abs=3e-7)
    assert calls < 40


@settings(max_examples=60, derandomize=True, deadline=None)
@given(inside, inside, st.sampled_from([0.0, 1.0]), st.floats(0.05, 0.95))
def test_a_jump_is_no_root(place, first, trend, below):
    verdict, point, _ = searched(lambda x: trend * (x - place) + (x > place) - below, first)
    assert verdict is Verdict.JUMP and point[0] == pytest.approx(place, abs=1e-9)


@pytest.mark.parametrize(
    ("function", "verdict"),
    [
        (lambda x: 1 + x, Verdict.NO_ROOT),
        (lambda x: 1.0, Verdict.NO_ROOT),
        (lambda x: (x - 0.3) ** 2 + 0.01, Verdict.NO_ROOT),
        (lambda x: x - 0.8 if x < 0.7 else None, Verdict.NO_ROOT),
        (lambda x: 1 / (x - 0.3141), Verdict.JUMP),
        (lambda x: 0.0, Verdict.ONE_OF_MANY),
        (lambda x: None, Verdict.UNDEFINED),
        (lambda x: np.floor(2000 * x) - 1400.5, Verdict.COARSE_ROOT),
        (lambda x: x - 0.7 + 1e-6 * np.sin(1e9 * x), Verdict.ROOT),
        (lambda x: min(1 + x, 19 - 20 * x), Verdict.ROOT),  # The slope points the wrong way.
        (lambda x: max(x - 0.9, 0) - 0.01, Verdict.ROOT),
        (lambda x: x - 1, Verdict.ROOT),
        (lambda x: x - 0.9 if abs(x - 0.6) > 0.15 else None, Verdict.ROOT),
    ],
)
def test_verdicts(function, verdict):
    assert searched(function, 0.5)[0] is verdict


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_several_unknowns_in_any_units(seed, count):
    random = np.random.default_rng(seed)
    root, first = random.uniform(0.05, 0.95, (2, count))
    mixing = (np.eye(count) + random.normal(0, 0.25, (count, count))).T * 10 ** random.normal(
        0, 3, count
    )
    shapes = [SHAPES[name] for name in random.choice(["line", "pole", "flat"], count)]

    def function(*x):
        gaps = [shape(a) - shape(b) for shape, a, b in zip(shapes, x, root, strict=True)]
        return None if max(x) > 0.98 else gaps @ mixing

    verdict, point, _ = searched(function, first)
    assert verdict is Verdict.ROOT
    np.testing.assert_allclose(point, root, atol=1e-6)


@pytest.mark.parametrize(
    ("function", "verdict"),
    [
        (lambda x, y: (x + y - 1, 2 * x + 2 * y - 2), Verdict.ONE_OF_MANY),
        (lambda x, y: (x + y - 1, 2 * x + 2 * y - 2.1), Verdict.UNDETERMINED),
        (lambda x, y: (x - 1.5, y - 0.5), Verdict.NO_ROOT),
        (lambda x, y: (x - 0.3 + 0.2 * np.sign(x - 0.3), y - x), Verdict.NO_ROOT),
    ],
)
def test_failures_with_two_unknowns(function, verdict):
    assert searched(function, [0.5, 0.5])[0] is verdict


@given(st.floats(0.3, 0.95), st.integers(3, 7), st.sampled_from([1, -1]))
def test_a_root_in_a_narrow_pole_beyond_a_plateau(edge, digits, side):
    def function(x):
        room = edge - (x if side > 0 else 1 - x)
        return None if room <= 0 else max(2 * 0.1**digits / room - 2, -1)

    verdict, point, _ = searched(function, 0.5 - side * 0.3)
    assert verdict is Verdict.ROOT
    assert (point[0] if side > 0 else 1 - point[0]) == pytest.approx(edge - 0.1**digits, abs=1e-7)
