"""The interface between shocks and solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dsolve.shocks._laws.base import Law
from dsolve.shocks._support.arrays import Array, Seed

if TYPE_CHECKING:
    from dsolve.shocks._chain import MarkovChain


class ShockProcess(ABC):
    """What a solver sees of the shocks: nodes, expectations, values between nodes, and paths.

    Every `MarkovChain` is one, and so is the continuous Gauss-Hermite benchmark.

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
    law: Law | None
    label: str

    @abstractmethod
    def expect(self, values: ArrayLike) -> Array:
        """E[f(next state) | state] at every node, from f at the nodes. Both are (states, ...)."""

    @abstractmethod
    def interpolate(self, values: ArrayLike, points: ArrayLike) -> Array:
        """f at `points` (points, variables), from f at the nodes (states, ...).

        It is linear in `values`, exact on the nodes, and extends smoothly beyond them.
        """

    @abstractmethod
    def covers(self, points: ArrayLike) -> Array:
        """Whether each of `points` (points, variables) lies within the range of the nodes."""

    @abstractmethod
    def simulate(self, periods: int, *, seed: Seed = None, start: ArrayLike | None = None) -> Array:
        """A path (periods, variables) from `start`, or else from the stationary law."""

    @abstractmethod
    def _push(self, mass: Array) -> Array:
        """The transpose of `expect`: next period's mass on the nodes, (states, ...)."""

    @abstractmethod
    def _successors(self, where: Array) -> tuple[Array, Array]:
        """Next positions (positions, nodes, ...) and their weights (positions, nodes).

        A position is what `_paths` yields: a state's index for a chain, and a point otherwise.
        """

    @property
    @abstractmethod
    def _draws(self) -> int:
        """Uniform draws that `_paths` takes each period."""

    @abstractmethod
    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        """Positions (paths, periods, ...) from uniforms (paths, periods, draws) in [0, 1).

        Period 0 is the position `start`, one for each path, or else a draw from the stationary
        law. Each path depends on its own uniforms alone, to the last bit.
        """

    @abstractmethod
    def _as_chain(self) -> "MarkovChain":
        """The process itself if it is finite, and otherwise a fine chain that stands in for it."""

    @property
    @abstractmethod
    def _node_positions(self) -> Array:
        """The position of every node."""

    def _expect_table(self, values: Array) -> Array:
        """`expect` for floats (states, columns), with no checks, for inner loops."""
        return self.expect(values)

    def _sturdier(self) -> "ShockProcess | None":
        """A less exact version to try if a solver fails with this one."""
        return None

    def _fold(self, following: Array, weights: Array) -> Array:
        """The matrix that takes f at the nodes to the weighted sum of f at their successors."""
        matrix = np.zeros((len(weights), len(self.states)))
        np.add.at(matrix, (np.arange(len(weights))[:, None], following), weights)
        return matrix

    def _expect_positive(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        """`expect` for positive `values` (states, columns), and its derivative as a function.

        A process that interpolates does so in logs here, which keeps the result positive.
        """
        return self._expect_table(values), self._expect_table
