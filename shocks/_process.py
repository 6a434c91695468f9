"""The interface between shocks and solvers."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, Seed, generator, stream_of, whole_number
from dsolve._support.errors import InputError
from dsolve._support.memory import require_memory
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.normal_tools import like_a_normal
from dsolve.shocks._markov.grid import ScatteredGrid
from dsolve.shocks._markov.sampler import cumulative_rows

# Periods in which a path forgets that it began at a node.
_BURN_IN = 2000


class ShockProcess(ABC):
    """What a solver sees of the shocks: nodes, expectations, values between nodes, and paths.

    Every `MarkovChain` is one, and so is the continuous Gauss-Hermite benchmark. To write your
    own, set `states`, and define `interpolate` and either `successors` or `expect`.

    Attributes
    ----------
    states : ndarray, (states, variables)
        The nodes at which a solver stores its functions.
    law : Law or None
        The law that the process stands for, if it is known.
    label : str
        A short description, such as ``"tauchen(width=floden)"``.

    Examples
    --------
    >>> from dsolve import shocks
    >>> process = shocks.discretize(shocks.AR1(rho=0.5, sigma=1.0), "rouwenhorst", n=3)
    >>> print(process.expect(process.states[:, 0]).round(3)[-1])
    0.816
    """

    states: Array
    law: Law | None = None
    label: str = "process"

    @abstractmethod
    def interpolate(self, values: ArrayLike, points: ArrayLike) -> Array:
        """f at `points` (points, variables), from f at the nodes (states, ...).

        It is linear in `values`, exact on the nodes, and extends smoothly beyond them.
        """

    def successors(self, points: ArrayLike) -> tuple[Array, Array]:
        """Next period's points (points, outcomes, variables), and weights (points, outcomes).

        By default they are the nodes, with the weights that `expect` and `interpolate` imply.
        """
        if not self._defines("expect"):
            raise InputError(f"{type(self).__name__} needs a method successors or expect.")
        weights = self.interpolate(self._expectation, self._as_points(points))
        return np.broadcast_to(self.states, (*weights.shape, self.states.shape[1])), weights

    def expect(self, values: ArrayLike) -> Array:
        """E[f(next state) | state] at every node, from f at the nodes. Both are (states, ...)."""
        return self._apply(self._expectation, values)

    def covers(self, points: ArrayLike) -> Array:
        """Whether each of `points` (points, variables) lies within the range of the nodes."""
        return ScatteredGrid(self.states).covers(self._as_points(points))

    def simulate(self, periods: int, *, seed: Seed = None, start: ArrayLike | None = None) -> Array:
        """A path (periods, variables) from `start`, or else from the stationary law.

        By default each period is drawn among the `successors` of the last.
        """
        uniforms = generator(seed).random((1, self._checked_length(periods)))
        first = None if start is None else self._as_points(np.reshape(start, (1, -1)))
        return self._walk(uniforms, first)[0]

    def _checked_length(self, periods: int) -> int:
        size = 40.0 * whole_number("periods", periods) * self.states.shape[1]
        require_memory(size, "The path", "Ask for fewer periods.")
        return int(periods)

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(ShockProcess, method)

    @cached_property
    def _next_period(self) -> tuple[Array, Array]:
        """Interpolation to every node's successors (states, outcomes, states), and the weights."""
        following, weights = self.successors(self.states)
        to_successors = self._weights(following.reshape(-1, self.states.shape[1]))
        return to_successors.reshape(*weights.shape, -1), weights

    @cached_property
    def _expectation(self) -> Array:
        """Interpolation is linear, so `expect` is one matrix, whose signs may be mixed."""
        if self._defines("expect"):
            return self.expect(np.eye(len(self.states)))
        to_successors, weights = self._next_period
        return (weights[:, None, :] @ to_successors)[:, 0, :]

    def _weights(self, points: Array) -> Array:
        """The interpolation weights (points, states)."""
        return self.interpolate(np.eye(len(self.states)), points)

    def _outcomes(self, points: Array) -> tuple[Array, Array]:
        """`successors` with true probabilities: signed weights get a normal law's."""
        following, weights = self.successors(points)
        return (following, weights) if self._is_positive else like_a_normal(following, weights)

    @cached_property
    def _is_positive(self) -> bool:
        between = (self.states[1:] + self.states[:-1]) / 2
        return bool(self.successors(np.vstack([self.states, between]))[1].min() >= 0)

    def _walk(self, uniforms: Array, start: Array | None) -> Array:
        """Paths (paths, periods, variables), each a function of its own uniforms."""
        if start is None:
            draws = np.array([stream_of(row).random(_BURN_IN) for row in uniforms])
            start = self._walk(draws, np.tile(self.states.mean(axis=0), (len(draws), 1)))[:, -1]
        paths, rows = np.empty((*uniforms.shape, start.shape[1])), np.arange(len(start))
        paths[:, 0] = start
        for period in range(1, uniforms.shape[1]):
            following, weights = self._outcomes(paths[:, period - 1])
            drawn = (cumulative_rows(weights) <= uniforms[:, period, None]).sum(axis=1)
            paths[:, period] = following[rows, drawn]
        return paths

    def _apply(self, matrix: Array, values: ArrayLike) -> Array:
        values = self._on_states(values)
        return (matrix @ values.reshape(len(values), -1)).reshape(len(matrix), *values.shape[1:])

    def _on_states(self, values: ArrayLike) -> Array:
        array = np.asarray(values, dtype=float)
        if array.shape[:1] != self.states.shape[:1]:
            raise InputError(
                f"values needs one row for each of the {len(self.states):,} states, but has shape "
                f"{array.shape}."
            )
        return array

    def _as_points(self, points: ArrayLike) -> Array:
        array, variables = np.asarray(points, dtype=float), self.states.shape[1]
        if array.ndim < 2:
            array = array.reshape((-1, 1) if variables == 1 else (1, -1))
        if array.ndim != 2 or array.shape[1] != variables:
            raise InputError(f"points must have shape (points, {variables}), not {array.shape}.")
        return array
