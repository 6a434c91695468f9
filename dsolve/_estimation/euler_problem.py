"""Euler residuals times instruments, on a batch of samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._estimation import stacks
from dsolve._estimation.conditions import Residuals
from dsolve._estimation.problem import Problem
from dsolve.shocks._support.arrays import Array


class EulerProblem(Problem):
    """Conditions u(theta) z, for every residual u and then every instrument z.

    A variable is (samples, columns, observations). It has one column, or one for each of
    `columns` where a residual is repeated, as over several assets.
    """

    def __init__(
        self,
        residuals: Residuals,
        variables: Mapping[str, Array],
        instruments: Array,
        instrument_names: Sequence[str],
        columns: Sequence[str],
    ) -> None:
        self.residuals, self.instruments = residuals, instruments
        self.samples, _, self.observations = instruments.shape
        self.fixed = residuals.fix(variables)
        self.widths, equations = [], []
        for name, node in zip(residuals.names, residuals.values, strict=True):
            used = residuals.graph.inputs_of(node) & variables.keys()
            width = max((variables[variable].shape[1] for variable in used), default=1)
            self.widths.append(width)
            equations += [name] if width == 1 else [f"{name}[{column}]" for column in columns]
        self.conditions = tuple(f"{u} * {z}" for u in equations for z in instrument_names)

    def errors(self, theta: Array, rows: Array) -> Array:
        """The residuals alone, (rows, equations, observations)."""
        return self._gathered(self._at(theta, rows, False), self.residuals.values, len(rows))

    def values(self, theta: Array, rows: Array) -> Array:
        return _products(self.errors(theta, rows), self._of(self.instruments, rows))

    def values_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        instruments = self._of(self.instruments, rows)
        values, *slopes = (_products(part, instruments) for part in self._parts(theta, rows))
        return values, np.stack(slopes, axis=1)

    def means_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        instruments = self._of(self.instruments, rows)
        sums = np.stack([stacks.cross(part, instruments) for part in self._parts(theta, rows)], 1)
        means = sums.reshape(len(rows), -1, len(self.conditions)) / self.observations
        return means[:, 0], means[:, 1:]

    def first_covariance(self) -> Array | None:
        if len(self.widths) > 1:  # Different residuals may be in different units.
            return None
        products = stacks.cross(self.instruments, self.instruments) / self.observations
        return np.kron(np.eye(self.widths[0])[None], products)

    def _parts(self, theta: Array, rows: Array) -> list[Array]:
        """The residuals, and then their derivatives in each parameter."""
        known, residuals = self._at(theta, rows, True), self.residuals
        return [self._gathered(known, n, len(rows)) for n in (residuals.values, *residuals.slopes)]

    def _at(self, theta: Array, rows: Array, with_slopes: bool) -> dict[int, Any]:
        fixed = {node: self._of(value, rows) for node, value in self.fixed.items()}
        return self.residuals.at(theta, fixed, with_slopes)

    def _of(self, value: Any, rows: Array) -> Any:
        return value if len(rows) == self.samples or np.ndim(value) == 0 else value[rows]

    def _gathered(self, known: dict[int, Any], nodes: list[int], count: int) -> Array:
        parts = []
        for node, width in zip(nodes, self.widths, strict=True):
            value, shape = known[node], (count, width, self.observations)
            parts.append(value if np.shape(value) == shape else np.broadcast_to(value, shape))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _products(errors: Array, instruments: Array) -> Array:
    return (errors[:, :, None] * instruments[:, None]).reshape(len(errors), -1, errors.shape[-1])
