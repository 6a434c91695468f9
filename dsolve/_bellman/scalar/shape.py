"""Which shortcuts a model allows, judged from its exact derivatives across the domain."""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.equations import Local, ScalarProgram
from dsolve._core.diagnostics import infinite_payoff
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.errors import DsolveWarning

# A low-discrepancy sequence: every point has its own state, choice and shock.
_SAMPLE = (0.5 + np.arange(1024)[:, None] * [0.8191725134, 0.6710436067, 0.5497004779]) % 1
_ROUNDING = 1e-9
SCANNED = 513  # States at which switches in the state are looked for.
_FEWEST_USABLE = 16
# Rounding of this share of the reward's variation blurs the best choice by its root, 1e-4.
_BLURRED = 1e-8

_Sample = tuple[Array, Array, Array, Local]


class Shape(NamedTuple):
    """What holds, and in words the first thing that does not."""

    smooth: bool
    concave: bool  # Then the first-order condition finds the optimum.
    monotone: bool  # Then the best choice rises with the state (Topkis).
    flaw: str
    blur: float = 0.0  # The reward's rounding, as a share of all that state and choice change.


def find_shape(equations: ScalarProgram, axis: Axis, nodes: Array) -> Shape:
    """Check the reward on a sample of the feasible set, and the bounds along the axis."""
    k, shocks, width, at = _sample(equations, axis, nodes)
    for point in np.flatnonzero((at.reward == np.inf) & (width > 0))[:1]:
        raise infinite_payoff(equations.name, "reward", equations.describe(k[point], shocks[point]))
    with np.errstate(all="ignore"):
        variation = np.abs(at.r_2) * width + np.abs(at.r_1) * (axis.upper - axis.lower)
        shares = np.spacing(np.abs(at.reward)) / variation
    shares = np.sort(shares[(width > 0) & np.isfinite(shares)])
    shape = _shortcuts(equations, axis, nodes, (k, shocks, width, at))
    return shape._replace(blur=float(shares[len(shares) // 2])) if len(shares) else shape


def _shortcuts(equations: ScalarProgram, axis: Axis, nodes: Array, sample: _Sample) -> Shape:
    k, shocks, width, at = sample
    usable = (width > 0) & np.isfinite(at.reward)
    if equations.has_branches:
        if usable.sum() < _FEWEST_USABLE:
            return Shape(False, False, False, "nearly all of its choices are infeasible")
        kinks = equations.state_kinks(axis.even(SCANNED), nodes, with_bounds=False)
        is_inner = (axis.lower < kinks) & (kinks < axis.upper)
        if is_inner.any() or _switches(equations, k[usable], shocks[usable], at, usable):
            return Shape(False, False, False, "its reward has a kink or a jump")

    with np.errstate(all="ignore"):
        size = np.abs(at.r_11 * at.r_22) + at.r_12**2
        is_saddle = at.r_11 * at.r_22 - at.r_12**2 < -_ROUNDING * size
        convex = (at.r_22 > 0) | (at.r_11 > 0) | is_saddle
        substitutes = at.r_12 < 0
    some_nodes = nodes[:: max(1, len(nodes) // 8), None]
    grid = axis.even(32)
    edges = equations.local(grid, grid, some_nodes)
    rising = _rises(edges.lower, axis) and _rises(edges.upper, axis)
    monotone = rising and not (substitutes & usable).any()
    if (convex & usable).any():
        point = np.flatnonzero(convex & usable)[0]
        flaw = f"its reward is not concave at {equations.describe(k[point], shocks[point])}"
        return Shape(True, False, monotone, flaw)
    if not (_bends_up(edges.lower, grid) and _bends_up(-edges.upper, grid)):
        return Shape(True, False, monotone, "its bounds do not enclose a convex set")
    return Shape(True, True, monotone, "")


def lost_in_rounding(shape: Shape) -> DsolveWarning | None:
    """The warning for a reward whose level leaves too few digits for what a choice changes."""
    if shape.blur < _BLURRED:
        return None
    return DsolveWarning(
        f"Rounding in the reward is {shape.blur:.0e} times all that the "
        "state and the choice change in it.",
        "Leave out large terms that no choice affects, or rescale the model. "
        "For CRRA utility, use models.crra.",
    )


def _sample(equations: ScalarProgram, axis: Axis, nodes: Array) -> _Sample:
    """States, shocks, the length of their range of choices, and the reward at one of those."""
    k = axis.at(2 * _SAMPLE[:, 0] - 1)
    shocks = nodes[(_SAMPLE[:, 2] * len(nodes)).astype(int)]
    bounds = equations.local(k, k, shocks)
    low, high = np.maximum(bounds.lower, axis.lower), np.minimum(bounds.upper, axis.upper)
    return k, shocks, high - low, equations.local(k, low + (high - low) * _SAMPLE[:, 1], shocks)


def _switches(equations: ScalarProgram, k: Array, shocks: Array, at: tuple, usable: Array) -> bool:
    """Whether the reward changes branch anywhere that a choice could sensibly be."""
    lower, upper, *_, cost, _, branch = (column[usable] for column in at)
    if len(np.unique(branch)) > 1:
        return True
    for point in equations.breakpoints(k, shocks):
        step = 1e-10 * (np.abs(point) + np.abs(k))
        sides = equations.local(k, point + step * np.array([[-1], [0], [1]]), shocks)
        is_feasible = np.isfinite(sides.reward) & (lower <= point) & (point <= upper)
        if (is_feasible[1] & ~is_feasible[0] & ~is_feasible[2] & (step > 0)).any():
            return True  # A lone choice.
        # Where the reward dives, the switch only guards against an infeasible choice.
        with np.errstate(invalid="ignore"):
            gentle = np.abs(sides.r_2).max(axis=0) < 1e5 * np.abs(cost)
        gentle &= np.isfinite(sides.reward).all(axis=0) & (lower <= point) & (point <= upper)
        jumps = np.ptp(sides.reward[:, gentle], axis=0) > (1e6 * step * np.abs(cost))[gentle]
        if jumps.any() or (gentle & (lower < point - step) & (point + step < upper)).any():
            return True
    return False


def _rises(bound: Array, axis: Axis) -> bool:
    return not (np.diff(np.clip(bound, axis.lower, axis.upper), axis=-1) < 0).any()


def _bends_up(bound: Array, grid: Array) -> bool:
    with np.errstate(invalid="ignore"):
        slopes = np.diff(bound, axis=-1) / np.diff(grid)
        rounding = _ROUNDING * (np.abs(slopes[:, 1:]) + np.abs(bound[:, 2:]) / np.diff(grid)[1:])
        return not (np.diff(slopes, axis=-1) < -rounding).any()
