"""The marginal value of the state around one point, from which the solvers start."""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.steady_state import Attractor
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array


class Linearization(NamedTuple):
    """A state, and a guess at the marginal value W there and at its slope."""

    k: float
    marginal: float
    marginal_slope: float


def linearised(equations: ScalarProgram, attractor: Attractor, shocks: Array) -> Linearization:
    """The problem linearised at a steady state."""
    at, beta = equations.local(attractor.k, attractor.k, shocks), equations.beta
    # The slope of the policy is the stable root of beta r_12 s^2 + (r_22 + beta r_11) s + r_12.
    middle = -(at.r_22 + beta * at.r_11)
    discriminant = middle**2 - 4 * beta * at.r_12**2
    slope = 0.0
    if not attractor.side and middle > 0 and discriminant >= 0:
        slope = 2 * at.r_12 / (middle + np.sqrt(discriminant))
    return Linearization(attractor.k, float(at.r_1), float(at.r_11 + at.r_12 * slope))


def stand_in(equations: ScalarProgram, k: float, axis: Axis, shocks: Array) -> Linearization:
    """With no steady state: under a policy that keeps the state, or most of it."""
    if axis.origin == -np.inf:
        others = np.linspace(axis.lower, axis.upper, 101)
        choices = np.append(k, others[np.argsort(np.abs(others - k))])
        slopes = np.ones(len(choices))
    else:
        slopes = np.concatenate([0.95 ** np.arange(1, 100), 1.05 ** np.arange(100)])
        choices = axis.origin + slopes * (k - axis.origin)
    at = equations.local(k, choices, shocks)
    feasible = np.isfinite(at.reward + at.r_1) & (at.lower <= choices) & (choices <= at.upper)
    first = feasible.argmax()
    if not feasible.any():  # Value iteration needs no guess, and will name the state.
        return Linearization(k, 0.0, 0.0)
    return Linearization(
        k, float(at.r_1[first]), float(at.r_11[first] + at.r_12[first] * slopes[first])
    )
