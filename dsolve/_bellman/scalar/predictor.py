"""The last solutions of a sweep, from which the next one is predicted."""

import math
from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._support.arrays import Array

SOLUTIONS_KEPT = 3
_LARGEST_DRIFT = 0.02
_LONGEST_STEP, _LEAST_COSINE = 3.0, 0.95


class PastSolution(NamedTuple):
    """The numbers that define a problem, and its values and choices at the nodes."""

    parameters: Array
    values: Array
    k_next: Array


class ErgodicSet(NamedTuple):
    """The mean and the whitening of the states that a problem with these numbers visits."""

    parameters: Array
    center: Array
    to_white: Array

    def suits(self, problem: ScalarProblem, drift: float = _LARGEST_DRIFT) -> bool:
        """Whether a problem's numbers are so close to these that it visits the same states."""
        new, old = parameters_of(problem), self.parameters
        return new.shape == old.shape and bool((abs(new - old) <= drift * abs(old)).all())


def parameters_of(problem: ScalarProblem) -> Array:
    """The model's numbers and the reach of its shocks, in forms whose relative change matters."""
    model, nodes = problem.equations.compiled, problem.nodes
    reach = [nodes.min(axis=0), nodes.max(axis=0)]
    return np.concatenate([[1 - model.beta], problem.equations.constants, *reach])


def predict(history: tuple[PastSolution, ...], parameters: Array) -> tuple[Array, Array]:
    """Values and choices at `parameters`, by a polynomial through the stops that lead there."""
    last = history[-1]
    stops, places = [last], [0.0]  # Along the line on which the new parameters are at 1.
    for stop in reversed(history[:-1]):
        place = _place(stop.parameters, last.parameters, parameters)
        if place is None or min(abs(place - other) for other in places) < 1 / _LONGEST_STEP:
            break
        stops.append(stop)
        places.append(place)
    weights = [math.prod((1 - b) / (a - b) for b in places if b != a) for a in places]
    values = np.tensordot(weights, [stop.values for stop in stops], 1)
    return values, np.tensordot(weights, [stop.k_next for stop in stops], 1)


def _place(point: Array, origin: Array, target: Array) -> float | None:
    """Where `point` lies on the line from `origin` at 0 to `target` at 1, if it is on it."""
    if not point.shape == origin.shape == target.shape:
        return None
    unit = np.abs(origin) + np.abs(point) + 1e-300
    old, new = (point - origin) / unit, (target - origin) / unit
    is_in_line = (old @ new) ** 2 > _LEAST_COSINE**2 * (old @ old) * (new @ new)
    return float(old @ new / (new @ new)) if is_in_line else None
