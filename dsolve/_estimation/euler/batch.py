"""Euler residuals times instruments, on a batch of samples."""

from collections.abc import Mapping, Sequence

import numpy as np

from dsolve._estimation import stacks
from dsolve._estimation.batch import Batch
from dsolve._estimation.euler.residuals import Residuals
from dsolve._estimation.stacks import dot
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import call
from dsolve._support.kernels import kernel


class EulerBatch(Batch):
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
        width = max((values.shape[1] for values in variables.values()), default=1)
        self.numbers, self.series = residuals.fix(
            variables, (self.samples, width, self.observations)
        )
        equations: dict[str, tuple[int, int]] = {}
        for position, (name, used) in enumerate(residuals.variables_used.items()):
            if any(variables[variable].shape[1] > 1 for variable in used):
                equations |= {f"{name}[{label}]": (position, i) for i, label in enumerate(columns)}
            else:
                equations[name] = (position, 0)
        self.equations = np.array(list(equations.values()))
        self.conditions = tuple(f"{u} * {z}" for u in equations for z in instrument_names)

    def values(self, theta: Array, rows: Array) -> Array:
        return self._evaluated(theta, rows, 1, self.observations)[:, 0]

    def values_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        products = self._evaluated(theta, rows, 1 + theta.shape[1], self.observations)
        return products[:, 0], products[:, 1:]

    def means_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        means = self._evaluated(theta, rows, 1 + theta.shape[1], 1)[..., 0]
        return means[:, 0], means[:, 1:]

    def first_covariance(self) -> Array | None:
        if len(self.residuals.variables_used) > 1:  # Different residuals may differ in units.
            return None
        products = stacks.cross(self.instruments, self.instruments) / self.observations
        return np.kron(np.eye(len(self.equations))[None], products)

    def _evaluated(self, theta: Array, rows: Array, parts: int, length: int) -> Array:
        out = np.empty((len(rows), parts, len(self.conditions), length))
        inputs = np.empty((len(rows), theta.shape[1] + len(self.numbers)))
        inputs[:, : theta.shape[1]], inputs[:, theta.shape[1] :] = theta, self.numbers
        data = self.series, self.instruments, self.equations
        _conditions(self.residuals.address, inputs, np.array(rows, np.int64), data, out)
        return out


@kernel
def _conditions(
    address: int, inputs: Array, rows: Array, data: tuple[Array, ...], out: Array
) -> None:
    """Fill `out` (rows, parts, conditions, length), with means if its length is 1.

    The parts are the conditions and then their derivative in each parameter.
    """
    series, instruments, equations = data
    _, columns, series_count, n = series.shape
    parts, instrument_count = out.shape[1], instruments.shape[1]
    residual_count = equations[-1, 0] + 1
    first_series = inputs.shape[1]
    first_result = first_series + series_count * n
    work = np.empty(first_result + parts * residual_count * n)
    for place in range(len(rows)):
        for i in range(first_series):
            work[i] = inputs[place, i]
        for column in range(columns):
            for i in range(series_count):
                source, target = series[rows[place], column, i], work[first_series + i * n :]
                for t in range(n):
                    target[t] = source[t]
            call(address, n, work, parts - 1.0)
            for equation in range(len(equations)):
                if equations[equation, 1] != column:
                    continue
                for part in range(parts):
                    u = work[first_result + (part * residual_count + equations[equation, 0]) * n :]
                    for i in range(instrument_count):
                        z = instruments[rows[place], i]
                        result = out[place, part, equation * instrument_count + i]
                        if len(result) == 1:
                            result[0] = dot(z, u) / n
                        else:
                            for t in range(n):
                                result[t] = u[t] * z[t]
