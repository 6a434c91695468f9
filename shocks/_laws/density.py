"""A law given by the user's own conditional density."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, finite_array, whole_number
from dsolve._support.errors import InputError, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._laws.scalar import ScalarLaw
from dsolve.shocks._markov.sampler import Sampler, cumulative_rows
from dsolve.shocks._markov.stationary import stationary_laws
from dsolve.shocks._markov.transition import Transition

_LOST_MASS = 1e-2
_UNVISITED = 1e-15
_ROWS_AT_ONCE = 1024


class ConditionalDensity(ScalarLaw):
    """Any stationary first-order law of one variable, given by its conditional density.

    Parameters
    ----------
    density : callable
        ``density(z_next, z)``, on arrays that broadcast against each other.
    bounds : (float, float)
        A range that the variable all but never leaves. The density is truncated to it.
    resolution : int
        The law's moments and paths come from the midpoint rule on this many cells.

    Examples
    --------
    >>> import numpy as np
    >>> from dsolve import shocks
    >>> def logistic(z_next, z):
    ...     return 0.25 / np.cosh((z_next - 0.5 * z) / 2) ** 2
    >>> law = shocks.ConditionalDensity(density=logistic, bounds=(-30, 30))
    >>> round(law.stationary_cov.item() * 0.75 / (np.pi**2 / 3), 6)
    1.0
    """

    density: Callable[[Array, Array], ArrayLike]
    bounds: tuple[float, float]
    resolution: int
    _nodes: Array
    _transition: Transition
    _mass: Array
    _mean: float
    _keywords = ("density", "bounds", "resolution")

    def __init__(
        self,
        *,
        density: Callable[[Array, Array], ArrayLike],
        bounds: ArrayLike,
        resolution: int = 1001,
    ) -> None:
        if not callable(density):
            raise InputError(f"density must be a function of (z_next, z), not {density!r:.60}.")
        ends = finite_array("bounds", bounds)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise InputError(f"bounds must be (lowest, highest), not {bounds!r:.60}.")
        resolution = whole_number("resolution", resolution, least=16)
        require_memory(48.0 * resolution**2, f"resolution={resolution:,}", "Lower it.")
        step = (ends[1] - ends[0]) / resolution
        nodes = ends[0] + step * (np.arange(resolution) + 0.5)
        self._set(density=density, bounds=tuple(ends.tolist()), resolution=resolution, _nodes=nodes)

        rows, totals = self._cell_probabilities(nodes)
        transition, centrality = Transition([rows]), rows.sum(axis=0)
        laws = stationary_laws(transition, centrality / centrality.sum())
        mass = laws[0]
        spread = rows @ np.arange(resolution) ** 2 - (rows @ np.arange(resolution)) ** 2
        if len(laws) > 1 or mass @ spread < 0.6:
            raise InputError(
                "The density is too narrow for its grid, or keeps the variable in separate "
                "regions.",
                "Narrow the bounds or raise the resolution.",
            )
        if (missed := mass @ np.abs(totals * step - 1)) > _LOST_MASS:
            warn(
                f"Within the bounds, the density's integral over z_next misses 1 by {missed:.2g} "
                "on average, so it was rescaled.",
                "Widen the bounds, and check that its arguments are (z_next, z) in that order.",
            )
        self._set(_transition=transition, _mass=mass, _mean=float(mass @ nodes))

    @property
    def stationary_mean(self) -> Array:
        return np.array([self._mean])

    @property
    def stationary_cov(self) -> Array:
        return np.array([[self._mass @ self._centred**2]])

    @property
    def _centred(self) -> Array:
        return self._nodes - self._mean

    @property
    def _support(self) -> tuple[float, float]:
        visited = self._centred[self._mass > _UNVISITED]
        return visited[0], visited[-1]

    def _impact(self) -> Array:
        return np.sqrt(self.stationary_cov * (1 - self._linear_projection() ** 2))

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        rows, _ = self._cell_probabilities(self._mean + deviations[:, 0])
        mean = rows @ self._centred[:, None]
        return mean, (rows * (self._centred - mean) ** 2).sum(axis=1, keepdims=True)

    def _log_mgf(self, deviations: Array, directions: Array) -> Array:
        rows, _ = self._cell_probabilities(self._mean + deviations[:, 0])
        return np.log(rows @ np.exp(np.minimum(self._centred[:, None] * directions, 700)))

    def _shape_moments(self) -> tuple[Array, Array]:
        scores = self._centred[:, None] / np.sqrt(self.stationary_cov)
        return self._mass @ scores**3, self._mass @ scores**4

    def _linear_projection(self) -> Array:
        expected = self._transition.matrix @ self._centred
        return self._mass @ (expected * self._centred) / self.stationary_cov

    def _log_density(self, following: Array, current: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._evaluate(self._mean + following, self._mean + current))

    def _score_moments(self, current: Array, order: int) -> Array:
        terms, _ = self._cell_probabilities(self._mean + current)
        scores = self._centred - (terms @ self._centred)[:, None]
        scores /= np.sqrt((terms * scores**2).sum(axis=1, keepdims=True) + 1e-300)
        moments = np.empty((len(current), order))
        for k in range(order):
            terms = terms * scores
            moments[:, k] = terms.sum(axis=1) if k > 1 else k
        return moments

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        nodes, weights = np.empty((2, len(points), order))
        for first in range(0, len(points), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            rows, _ = self._cell_probabilities(np.clip(points[part, 0], *self._nodes[[0, -1]]))
            nodes[part], weights[part] = _gauss_rules(self._centred, rows, order)
        return self._mean + nodes[..., None], weights

    @property
    def _draws(self) -> int:
        return 1

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        if start is None:
            first = np.searchsorted(cumulative_rows(self._mass), uniforms[:, 0, 0], side="right")
        else:
            first = np.searchsorted((self._nodes[1:] + self._nodes[:-1]) / 2, start[:, 0])
        paths = self._nodes[self._sampler.walk(uniforms[..., 0], first), None]
        if start is not None:
            paths[:, 0] = start
        return paths

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._transition)

    def _cell_probabilities(self, current: Array) -> tuple[Array, Array]:
        """Rows over the nodes, and the sums of the density that scaled them."""
        heights = self._evaluate(self._nodes, current)
        totals = heights.sum(axis=1)
        if not totals.all():
            raise InputError(
                f"From z={current[totals.argmin()]:.6g} the density is zero at every point within "
                "the bounds.",
                "Change the bounds or raise the resolution.",
            )
        return heights / totals[:, None], totals

    def _evaluate(self, following: Array, current: Array) -> Array:
        shape = (len(current), len(following))
        try:
            values = self.density(following[None, :], current[:, None])
            heights = np.broadcast_to(np.asarray(values, dtype=float), shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"density(z_next, z) must work on arrays that broadcast ({error}).",
                "Use numpy functions in it, or wrap it in numpy.vectorize.",
            ) from error
        is_valid = (heights >= 0) & (heights < np.inf)
        if not is_valid.all():
            row, column = np.argwhere(~is_valid)[0]
            raise InputError(
                f"density({following[column]:.6g}, {current[row]:.6g}) is {heights[row, column]}. "
                "It must be finite and not negative within the bounds."
            )
        return heights


def _gauss_rules(nodes: Array, rows: Array, order: int) -> tuple[Array, Array]:
    """The Gauss rule of each row's distribution, by Lanczos and Golub-Welsch."""
    jacobi = np.zeros((len(rows), order, order))
    before, vector, norm = np.zeros_like(rows), np.sqrt(rows), np.zeros((len(rows), 1))
    for k in range(order):
        jacobi[:, k, k] = vector**2 @ nodes
        if k + 1 < order:
            new = (nodes - jacobi[:, k, k, None]) * vector - norm * before
            norm = np.linalg.norm(new, axis=1, keepdims=True)
            jacobi[:, k + 1, k] = norm[:, 0]
            before, vector = vector, new / np.where(norm > 0, norm, 1)
    points, vectors = np.linalg.eigh(jacobi)
    return points, vectors[:, 0] ** 2
