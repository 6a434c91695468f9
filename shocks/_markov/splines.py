"""Tensor not-a-knot cubic splines that go on linearly beyond their ends."""

import itertools
import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts

_ORDER = 4


class TensorSpline:
    """Interpolation on a product of uneven axes, for many columns at once."""

    def __init__(self, axes: tuple[Array, ...]) -> None:
        self.shape = tuple(len(axis) for axis in axes)
        self.orders = np.minimum(self.shape, _ORDER)
        self.strides = [math.prod(self.shape[i + 1 :]) for i in range(len(axes))]
        self.knots = [
            np.concatenate([[axis[0]] * order, axis[2:-2], [axis[-1]] * order])
            for axis, order in zip(axes, self.orders, strict=True)
        ]
        self.fitters = []
        for position, axis in enumerate(axes):
            first, weights = self._basis(position, axis)
            columns = first[:, None] + np.arange(self.orders[position])
            design = np.zeros((len(axis), len(axis)))
            design[np.arange(len(axis))[:, None], columns] = weights[:, : columns.shape[1]]
            self.fitters.append(np.linalg.inv(design))
        steps = (range(0, n * s, s) for n, s in zip(self.orders, self.strides, strict=True))
        self.offsets = np.array([*map(sum, itertools.product(*steps))])

    def __call__(self, values: Array, points: Array) -> Array:
        """Values (points, columns) from those on the grid, (nodes, columns)."""
        coefficients = values
        for position, fitter in enumerate(self.fitters):
            before = math.prod(self.shape[:position])
            coefficients = fitter @ coefficients.reshape(before, len(fitter), -1)
        coefficients = coefficients.reshape(values.shape)
        result = np.zeros((len(points), values.shape[1]))

        def evaluate(first: int, last: int) -> None:
            bases = [self._basis(*column) for column in enumerate(points[first:last].T)]
            corners = np.dot(self.strides, [start for start, _ in bases])
            weights = np.array([weight for _, weight in bases])
            _combine(coefficients, corners, self.offsets, self.orders, weights, result[first:last])

        run_in_parts(evaluate, len(points), 50 + len(self.offsets) * (2 + values.shape[1] / 4))
        return result

    def _basis(self, position: int, x: Array) -> tuple[Array, Array]:
        knots, order = self.knots[position], self.orders[position]
        inner = knots[order : len(knots) - order]
        first, weights = np.searchsorted(inner, x), np.zeros((len(x), _ORDER))
        _b_splines(knots, order - 1, np.array(x), first, weights)
        return first, weights


@kernel
def _b_splines(knots: Array, degree: int, points: Array, first: Array, weights: Array) -> None:
    """The B-splines that are not zero at each point, by the Cox-de Boor recursion."""
    for p in range(len(points)):
        x = min(max(points[p], knots[0]), knots[-1])
        span = first[p] + degree
        weights[p, 0] = 1.0
        for level in range(1, degree + 1):
            carried = 0.0
            for j in range(level):
                left, right = knots[span + j + 1 - level], knots[span + j + 1]
                share = weights[p, j] / (right - left)
                weights[p, j] = carried + (right - x) * share
                carried = (x - left) * share
            weights[p, level] = carried
        if degree and x != points[p]:
            # At an end only the two outermost coefficients set the slope.
            rise = (points[p] - x) * degree / (knots[span + 1] - knots[span])
            lower = 0 if points[p] < x else degree - 1
            weights[p, lower] -= rise
            weights[p, lower + 1] += rise


@kernel
def _combine(
    coefficients: Array, corners: Array, offsets: Array, orders: Array, weights: Array, out: Array
) -> None:
    products = np.empty(len(offsets))
    for p in range(len(corners)):
        products[0], terms = 1.0, 1
        for axis in range(len(orders)):
            for term in range(terms - 1, -1, -1):
                product = products[term]
                for j in range(orders[axis]):
                    products[term * orders[axis] + j] = product * weights[axis, p, j]
            terms *= orders[axis]
        for term in range(terms):
            row, product = corners[p] + offsets[term], products[term]
            for column in range(out.shape[1]):
                out[p, column] += product * coefficients[row, column]
