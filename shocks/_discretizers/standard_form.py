"""The coordinates in which every Gaussian law is discretized.

Whatever its covariance, a Gaussian law can be written x = mean + basis @ y, where the first axes
of y get independent N(0, 1) innovations and each other axis is an exact lag of an earlier one
(the controller form of linear systems). So a method only has to say how one axis is drawn, given
its conditional mean, and its chain is free of the law's units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.sizes import Counts, point_counts, require_chain_memory
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._laws.normal_tools import lyapunov
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

_NEGLIGIBLE = 1e-9

# From an axis's position and conditional means to its rows, or to (rows, moments matched).
RowRule = Callable[[int, Array], Array | tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class StandardForm:
    """y' = A y + (e, 0), with `counts` points on each drawn axis.

    Axis `len(counts) + i` is the lag of axis `lag_of[i]`.
    """

    law: GaussianLaw
    A: Array
    basis: Array
    counts: tuple[int, ...]
    lag_of: tuple[int, ...] = ()

    @property
    def drawn(self) -> int:
        return len(self.counts)

    @cached_property
    def sources(self) -> tuple[int, ...]:
        """The drawn axis behind each axis."""
        sources = list(range(self.drawn))
        for axis in self.lag_of:
            sources.append(sources[axis])
        return tuple(sources)

    @cached_property
    def cov(self) -> Array:
        impact = np.eye(len(self.A), self.drawn)
        return lyapunov(self.A, impact.dot(impact.T))

    @cached_property
    def sd(self) -> Array:
        """Unconditional sd of each drawn axis."""
        return np.sqrt(self.cov.diagonal()[: self.drawn])

    @cached_property
    def persistence(self) -> Array:
        """sqrt(1 - 1 / sd^2) of each drawn axis, which is |rho| for an AR(1)."""
        explained = (self.A @ self.cov @ self.A.T).diagonal()[: self.drawn]
        return np.sqrt(np.maximum(explained, 0)) / self.sd

    def rotated(self, rotation: Array) -> StandardForm:
        """The form with drawn axes `rotation.T @ y`. Every axis must have equally many lags."""
        whole = np.kron(np.eye(len(self.A) // self.drawn), rotation)
        return replace(self, A=whole.T @ self.A @ whole, basis=self.basis @ whole)

    def chain(self, axes: Sequence[Array], rule: RowRule) -> MarkovChain:
        """The chain on `axes`, one for each drawn axis, all symmetric about zero."""
        grid = TensorGrid(
            tuple(axes[source] for source in self.sources), self.law.stationary_mean, self.basis
        )
        shape = [len(axis) for axis in grid.axes]
        size = math.prod(shape)
        factors, matched = [], None
        for position, count in enumerate(self.counts):
            # The law is symmetric, so the second half of the rows mirrors the first.
            means = grid.coordinates[: (size + 1) // 2] @ self.A[position]
            rows = rule(position, means) if count > 1 else np.ones((len(means), 1))
            if isinstance(rows, tuple):
                rows, moments = rows
                matched = np.zeros((size, self.drawn), int) if matched is None else matched
                matched[:, position] = np.concatenate([moments, moments[: size // 2][::-1]])
            factors.append(np.concatenate([rows, rows[: size // 2][::-1, ::-1]]))
        carried = None
        if self.lag_of:
            indices = np.unravel_index(np.arange(size), shape)
            lags = [indices[axis] for axis in self.lag_of]
            carried = np.ravel_multi_index(lags, shape[self.drawn :]).astype(np.int64)
        return MarkovChain._on_grid(grid, Transition(factors, carried), self.law, matched)


def even_axis(half_width: float, count: int) -> Array:
    """Evenly spaced points that are symmetric about zero to the last bit."""
    return np.arange(1.0 - count, count, 2) * (half_width / max(count - 1, 1))


def standard_form(law: GaussianLaw, n: Counts) -> StandardForm:
    """The standard form of `law` with `n` points a variable."""
    counts, impact = point_counts(law, n), law._impact()
    drawn = impact.shape[1]
    if drawn == 0:
        return StandardForm(law, np.zeros((1, 1)), np.zeros((law.dimension, 1)), (1,))
    if law.dimension == 1:
        require_chain_memory(counts, 1)
        return StandardForm(law, law.A, impact, counts)
    if drawn == law.observed:
        variables: Sequence[int] = range(law.dimension)
        lag_of = tuple(range(law.dimension - drawn))
        basis = np.kron(np.eye(law.dimension // drawn), impact[:drawn]) if lag_of else impact
        units = np.abs(basis).max(axis=1, keepdims=True)
        A = np.linalg.solve(basis / units, law.A @ basis / units)
    else:
        A, basis, lag_of, variables = _controller_form(law, impact)
    sizes = [counts[variable] for variable in variables]
    if any(sizes[drawn + lag] != sizes[axis] for lag, axis in enumerate(lag_of)):
        raise InputError(
            f"n={list(counts)} gives a variable and its lag different numbers of points, so the "
            "lag could not move exactly.",
            "Give them the same n.",
        )
    require_chain_memory(sizes, drawn)
    return StandardForm(law, A, basis, tuple(sizes[:drawn]), lag_of)


def _controller_form(
    law: GaussianLaw, impact: Array
) -> tuple[Array, Array, tuple[int, ...], list[int]]:
    """A, basis, lags and each axis's nearest variable, for fewer innovations than variables."""
    units = np.sqrt(law.stationary_cov.diagonal().clip(0))
    units[units <= 1e-7 * np.abs(law.A) @ units] = 0  # Rounding in a variable that is constant.
    is_live = units > 0
    scale = np.where(is_live, units, 1.0)
    A = law.A * units / scale[:, None] * is_live[:, None]
    impact = impact / scale[:, None]

    # layers[k] spans the directions that an innovation first reaches after k periods.
    layers = [np.linalg.qr(impact)[0]]
    while True:
        reached, new = np.hstack(layers), A @ layers[-1]
        for _ in range(2):
            new = new - reached @ (reached.T @ new)
        directions, strengths, _ = np.linalg.svd(new, full_matrices=False)
        if strengths[0] <= _NEGLIGIBLE or reached.shape[1] == len(A):
            break
        layers.append(directions[:, strengths > _NEGLIGIBLE])

    # A combination of layer k is known k periods ahead: it is the k-th lag of its own forecast.
    levels: list[Array] = []
    rows = np.empty((0, len(A)))
    for layer in reversed(layers):
        rows = rows @ A
        while len(rows) < layer.shape[1]:
            taken = np.linalg.qr((rows @ layer).T)[0]
            free = layer - layer @ taken @ taken.T
            lengths = np.linalg.norm(free, axis=1)
            variable = np.argmax(lengths > 0.5 * lengths.max())
            rows = np.vstack([rows, layer @ layer[variable]])
        levels.insert(0, rows)
    variables = [int(np.argmax(np.abs(row).round(9))) for level in levels for row in level]

    # Axes with more lags come first, so Cholesky mixes into an axis only those that have its lags.
    innovations = levels[0] @ impact
    whiten = np.linalg.inv(np.linalg.cholesky(innovations @ innovations.T))
    to_axes = np.vstack([whiten[: len(level), : len(level)] @ level for level in levels])
    basis = reached @ np.linalg.inv(to_axes @ reached)
    starts = np.cumsum([0, *map(len, levels)])
    lag_of = tuple(
        int(start + axis)
        for start, level in zip(starts, levels[1:], strict=False)
        for axis in range(len(level))
    )
    return to_axes @ A @ basis, basis * units[:, None], lag_of, variables
