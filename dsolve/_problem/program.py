"""A dynamic program with several choices: its shape, and where a search for the best begins."""

import itertools

import numpy as np

from dsolve._equations.conditions import Conditions
from dsolve._equations.objective import objective_form
from dsolve._numerics.best_vector import Search
from dsolve._problem.system import SystemProblem
from dsolve._support.arrays import Array, generator

_SCANNED = {1: 48, 2: 9}  # Points a state.
_SAMPLED, _ROUNDING = 400, 1e-9
_SHARES = (0.5, 0.9, 0.1, 0.999, 0.001)
_MULTIPLES = (1.0, 3.0, 0.3, 30.0, 0.01, -1.0)


def new_search(
    problem: SystemProblem, grids: list[Array], is_concave: bool, step: float | None = None
) -> Search:
    """`step` is that of a grid to which the states' choices are confined."""
    conditions, states = problem.equations, len(grids)
    objective = objective_form(conditions, step is not None).objective(conditions, step)
    domain = np.tile([-np.inf, np.inf], (len(conditions.choices), 1))
    domain[:states] = [grid[[0, -1]] for grid in grids]
    count = _SCANNED.get(states, 2)
    coarse = [np.interp(np.linspace(0, len(g) - 1, count), np.arange(len(g)), g) for g in grids]
    knots = (np.array(grids[0]), np.array(grids[1] if states > 1 else [0.0, 1.0]))
    controls = controls_to_try(problem)
    units = np.append(
        np.ptp(domain[:states], axis=1), np.where(controls[0] != 0, np.abs(controls[0]), 1.0)
    )
    return Search(
        objective,
        knots,
        domain,
        units,
        controls,
        np.array([*itertools.product(*coarse)]),
        is_concave,
    )


def controls_to_try(problem: SystemProblem) -> Array:
    """Their steady values first, and then others within their fixed bounds."""
    conditions = problem.equations
    own = slice(len(conditions.states), len(conditions.choices))
    guess = np.array([conditions.guess.get(name, 1.0) for name in conditions.choices[own]])
    first = guess if problem.known_rest is None else problem.known_rest.x[own]
    low, high = problem.limits[:, own]
    with np.errstate(invalid="ignore"):
        is_closed = np.isfinite(high - low)
        others = [
            np.where(
                is_closed, low + share * (high - low), np.where(first != 0, first, 1.0) * multiple
            )
            for share, multiple in zip((*_SHARES, 0.3), _MULTIPLES, strict=True)
        ]
    return np.array([first, *others][: 1 + len(others) * bool(first.size)])


def flaw_in_concavity(conditions: Conditions, k: Array, x: Array, shocks: Array) -> str | None:
    """Why first-order conditions may miss the optimum, judged around these states and decisions."""
    form, states, stream = objective_form(conditions), k.shape[1], generator(0)
    own, other = stream.integers(len(k), size=(2, _SAMPLED))
    mix = stream.random((_SAMPLED, 1)) ** 3 * stream.random((_SAMPLED, x.shape[1]))
    k, x, shocks = k[own], x[own] + mix * (x[other] - x[own]), shocks[own]
    inputs = conditions.named(k, shocks, x)

    def table(nodes: list[int]) -> Array:
        values = form.graph.evaluate(nodes, inputs, conditions.constants)
        return np.array([np.broadcast_to(value, len(k)) for value in values]).reshape(
            len(nodes), len(k)
        )

    is_feasible = np.isfinite(table([form.reward])[0])
    if form.gaps:
        # A switch that only guards against an infeasible choice has no feasible far side.
        sides = np.sign(table(form.gaps)[:, is_feasible])
        for column, root in form.breaks:
            at, name = table([root])[0], conditions.choices[column]
            beyond = {**inputs, name: at + 1e-6 * (at - inputs[name])}
            low, high = table(form.ends[2 * column : 2 * column + 2])
            rewards = form.graph.evaluate([form.reward], beyond, conditions.constants)[0]
            if (np.isfinite(rewards) & (low <= at) & (at <= high)).any():
                return "its reward has a kink or a jump"
        if np.ptp(sides, axis=1).any():
            return "its reward has a kink or a jump"
    hessians = form.derivatives.hessians(inputs, conditions.constants, len(k))[is_feasible]
    hessians = hessians[np.isfinite(hessians).all(axis=(1, 2))]
    sizes = np.sqrt(np.abs(np.diagonal(hessians, axis1=1, axis2=2)))
    sizes[sizes == 0] = 1.0
    if (np.linalg.eigvalsh(hessians / sizes[:, None] / sizes[..., None]) > _ROUNDING).any():
        return "its reward is not concave"
    for side, end in enumerate(form.ends):
        if form.graph.inputs_of(end) & {*conditions.states}:
            middle = {
                **inputs,
                **{
                    name: (k[:, i] + k[::-1, i]) / 2
                    for i, name in enumerate(conditions.states[:states])
                },
            }
            far = {**inputs, **{name: k[::-1, i] for i, name in enumerate(conditions.states)}}
            a, b, c = (
                form.graph.evaluate([end], at, conditions.constants)[0]
                for at in (inputs, middle, far)
            )
            if ((-1) ** side * (2 * b - a - c) > _ROUNDING * (np.abs(a) + np.abs(c))).any():
                return "its bounds do not enclose a convex set"
    return None
