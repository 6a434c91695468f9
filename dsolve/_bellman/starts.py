"""A dynamic program with several choices: where a search for the best begins."""

import itertools

import numpy as np

from dsolve._bellman.maximize import Search
from dsolve._equilibrium.concavity import is_concave_in_controls
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._numerics.tensor_spline import two_axes
from dsolve._support.arrays import Array, generator
from dsolve._symbolic.objective import objective_form

_SCANNED = {1: 48, 2: 9}  # Points a state.
_SHARES = (0.5, 0.9, 0.1, 0.999, 0.001)
_MULTIPLES = (1.0, 3.0, 0.3, 30.0, 0.01, -1.0)


def new_search(
    problem: EquilibriumProblem, grids: list[Array], is_concave: bool, step: float | None = None
) -> Search:
    """`step` is that of a grid to which the states' choices are confined."""
    conditions, states = problem.equations, len(grids)
    objective = objective_form(conditions, step is not None).objective(
        conditions.constants, float(conditions.beta or 0.0), step
    )
    domain = np.tile([-np.inf, np.inf], (len(conditions.choices), 1))
    domain[:states] = [grid[[0, -1]] for grid in grids]
    count = _SCANNED.get(states, 2)
    coarse = [np.interp(np.linspace(0, len(g) - 1, count), np.arange(len(g)), g) for g in grids]
    controls = controls_to_try(problem)
    units = np.where(controls[0] != 0, np.abs(controls[0]), problem.units[states : len(domain)])
    units = np.append(np.ptp(domain[:states], axis=1), units)
    scan = np.array([*itertools.product(*coarse)])
    return Search(
        objective,
        two_axes(grids),
        domain,
        np.tile([-np.inf, np.inf], (len(domain), 1)),
        units,
        controls,
        scan,
        1 if is_concave or _has_one_peak(problem, scan, controls) else len(controls),
        is_concave,
        False,
    )


def _has_one_peak(problem: EquilibriumProblem, scan: Array, controls: Array) -> bool:
    stream, conditions, count = generator(0), problem.equations, 400
    k, k_next = scan[stream.integers(len(scan), size=(2, count))]
    k_next[::2] = k[::2]  # Far moves may all be infeasible.
    x = np.hstack([k_next, controls[stream.integers(len(controls), size=count)]])
    x = np.pad(x, [(0, 0), (0, len(conditions.unknowns) - x.shape[1])])
    shocks = problem.process.states[stream.integers(len(problem.process.states), size=count)]
    return is_concave_in_controls(conditions, k, x, shocks)


def controls_to_try(problem: EquilibriumProblem) -> Array:
    """Their steady values first, and then others within their fixed bounds."""
    conditions = problem.equations
    own = slice(len(conditions.states), len(conditions.choices))
    guess = np.array([conditions.guess.get(name, 1.0) for name in conditions.choices[own]])
    first = guess if problem.known_steady_state is None else problem.known_steady_state.x[own]
    return spread_controls(first, *problem.limits[:, own])


def spread_controls(first: Array, low: Array, high: Array) -> Array:
    """`first`, and then values between the bounds, or of other sizes where a bound is missing."""
    with np.errstate(invalid="ignore"):
        is_closed = np.isfinite(high - low)
        others = [
            np.where(
                is_closed, low + share * (high - low), np.where(first != 0, first, 1.0) * multiple
            )
            for share, multiple in zip((*_SHARES, 0.3), _MULTIPLES, strict=True)
        ]
    return np.array([first, *others][: 1 + len(others) * bool(first.size)])
