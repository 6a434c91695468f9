"""The last two solutions of a sweep, from which the next one is predicted along their secant."""

from typing import NamedTuple

import numpy as np

from dsolve._solvers.problem import ChoiceProblem
from dsolve.shocks._support.arrays import Array

_LONGEST_STEP, _LEAST_COSINE = 3.0, 0.95


class Stop(NamedTuple):
    """The numbers that define a problem, and its values and choices at the nodes."""

    parameters: Array
    values: Array
    k_next: Array


def parameters_of(problem: ChoiceProblem) -> Array:
    """The model's numbers and the reach of its shocks, in forms whose relative change matters."""
    model, nodes = problem.equations.compiled, problem.nodes
    reach = [nodes.min(axis=0), nodes.max(axis=0)]
    return np.concatenate([[1 - model.beta], problem.equations.constants, *reach])


def predict(trail: tuple[Stop, ...], parameters: Array) -> tuple[Array, Array]:
    """Values and choices at `parameters`: extrapolated if the sweep keeps its direction."""
    last, before = trail[-1], trail[0]
    if parameters.shape == last.parameters.shape == before.parameters.shape:
        unit = np.abs(last.parameters) + np.abs(before.parameters) + 1e-300
        old, new = (
            (last.parameters - before.parameters) / unit,
            (parameters - last.parameters) / unit,
        )
        if (old @ new) ** 2 > _LEAST_COSINE**2 * (old @ old) * (new @ new):
            step = (old @ new) / (old @ old)
            if abs(step) <= _LONGEST_STEP:
                values = last.values + step * (last.values - before.values)
                return values, last.k_next + step * (last.k_next - before.k_next)
    return last.values, last.k_next
