"""Functions on a region: polynomials, or straight lines between knots where there are kinks.

A table of coefficients is (rows, terms, functions), with a row for each future of a chain. Shocks
that move continuously enter every term through a Chebyshev polynomial.
"""

import math
from typing import NamedTuple

import numpy as np

from dsolve._numerics.region import NEGATIVE, Region
from dsolve._support.arrays import Array
from dsolve._support.kernels import inner_kernel, lean_kernel
from dsolve._support.threads import run_in_parts

# Beyond the region a curved mode is followed until it is this large, and then held.
LARGEST_MODE = 300.0
# Beyond the region a line keeps this share of its slope. With all of it nothing would pin down the
# edge, and a bubble, such as saving without end, would solve the conditions too.
_SLOPE_KEPT = 0.3


class Surface(NamedTuple):
    """What a kernel needs to read a table."""

    origin: Array
    center: Array
    shear: Array
    to_box: Array
    knots: Array  # On each axis of the states. It is empty for a polynomial.
    state_terms: Array  # Rows of (earlier term, axis, degree), which multiply to this term.
    shock_terms: Array
    pairs: Array  # The state's term and the shocks' term in each term of the table.
    degree: int
    slope_kept: float = _SLOPE_KEPT


class Reader(NamedTuple):
    """One thread's room for reading a surface."""

    modes: Array  # (value or slope, axis, degree)
    shock_values: Array
    state_values: Array  # (term, slope on each axis and then the value)
    row: Array
    place: Array
    by_place: Array
    values: Array
    slopes: Array  # (carried variable, function)


def surface_on(region: Region, exponents: Array, knots: Array | None = None) -> Surface:
    """`exponents` lists the states' axes first. With `knots`, it holds indices of knots there."""
    axes = len(region.origin)
    (of_states, state_index), (of_shocks, shock_index) = (
        _distinct(part) for part in (exponents[:, :axes], exponents[:, axes:])
    )
    is_lined = knots is not None and axes > 0
    return Surface(
        np.array(region.origin),
        np.array(region.states.center),
        np.array(region.shear, order="C"),
        np.array(region.states.inverse, order="C"),
        np.array(knots if is_lined else [], dtype=np.int64),
        _recipe(of_states[:1] if is_lined else of_states),
        _recipe(of_shocks),
        np.column_stack([state_index, shock_index]),
        int(max((of_shocks if is_lined else exponents).max(initial=1), 1)),
    )


def _distinct(exponents: Array) -> tuple[Array, Array]:
    if not exponents.shape[1]:
        return exponents[:1], np.zeros(len(exponents), np.int64)
    order = np.lexsort(exponents.T[::-1])
    is_new = np.append(True, np.diff(exponents[order], axis=0).any(axis=1))
    index = np.empty(len(order), np.int64)
    index[order] = is_new.cumsum() - 1
    return exponents[order[is_new]], index


def _recipe(exponents: Array) -> Array:
    recipe, places = np.zeros((len(exponents), 3), np.int64), {}
    for term, powers in enumerate(map(tuple, exponents.tolist())):
        places[powers] = term
        if term:
            axis = max(axis for axis, power in enumerate(powers) if power)
            recipe[term] = places[(*powers[:axis], 0, *powers[axis + 1 :])], axis, powers[axis]
    return recipe


def new_reader(surface: Surface, functions: int) -> Reader:
    shock_axes, axes = surface.shear.shape
    terms = len(surface.state_terms)
    return Reader(
        np.zeros((2, max(axes, shock_axes), surface.degree + 1)),
        np.ones(len(surface.shock_terms)),
        np.zeros((terms, axes + 1)),
        np.zeros((terms, functions)),
        np.zeros((3, axes)),
        np.zeros((axes, functions)),
        np.zeros(functions),
        np.zeros((axes, functions)),
    )


@inner_kernel
def _fill_modes(modes: Array, axis: int, x: float) -> None:
    before, value, slope_before, slope = 1.0, x, 0.0, 1.0
    modes[0, axis, 1], modes[1, axis, 1] = x, 1.0
    for degree in range(2, modes.shape[2]):
        slope_before, slope = slope, 2 * value + 2 * x * slope - slope_before
        before, value = value, 2 * x * value - before
        if abs(value) > LARGEST_MODE:
            value = math.copysign(LARGEST_MODE, value)
            before, slope, slope_before = math.copysign(LARGEST_MODE, before), 0.0, 0.0
            for later in range(degree, modes.shape[2]):
                modes[0, axis, later], modes[1, axis, later] = value, 0.0
                value = -value if x < 0 else value
            return
        modes[0, axis, degree], modes[1, axis, degree] = value, slope


@inner_kernel
def load(surface: Surface, reader: Reader, table: Array, row: int, shocks: Array) -> None:
    """Fix the row and the place of the shocks, which leaves a function of the states."""
    terms, values = surface.shock_terms, reader.shock_values
    for axis in range(len(shocks)):
        _fill_modes(reader.modes, axis, shocks[axis])
    for term in range(1, len(terms)):
        values[term] = values[terms[term, 0]] * reader.modes[0, terms[term, 1], terms[term, 2]]
    for variable in range(len(surface.center)):
        center = surface.center[variable]
        for axis in range(len(shocks)):
            center += shocks[axis] * surface.shear[axis, variable]
        reader.place[2, variable] = center
    if len(surface.knots):
        return
    for term in range(len(reader.row)):
        for function in range(table.shape[2]):
            reader.row[term, function] = 0.0
    for term in range(len(surface.pairs)):
        target, weight = surface.pairs[term, 0], values[surface.pairs[term, 1]]
        for function in range(table.shape[2]):
            reader.row[target, function] += weight * table[row, term, function]


@inner_kernel
def _read_polynomial(surface: Surface, reader: Reader, with_slopes: np.bool_) -> None:
    terms, products, modes = surface.state_terms, reader.state_values, reader.modes
    axes = len(surface.center)
    for axis in range(axes):
        _fill_modes(modes, axis, reader.place[1, axis])
    products[0, axes] = 1.0
    for function in range(len(reader.values)):
        reader.values[function] = reader.row[0, function]
    for term in range(1, len(terms)):
        earlier, last, degree = terms[term, 0], terms[term, 1], terms[term, 2]
        value = products[term, axes] = products[earlier, axes] * modes[0, last, degree]
        for function in range(len(reader.values)):
            reader.values[function] += value * reader.row[term, function]
        if not with_slopes:
            continue
        for axis in range(last + 1):
            slope = products[earlier, axis] * modes[0, last, degree]
            if axis == last:
                slope = products[earlier, axes] * modes[1, last, degree]
            products[term, axis] = slope
            if slope != 0.0:
                for function in range(len(reader.values)):
                    reader.by_place[axis, function] += slope * reader.row[term, function]


@inner_kernel
def _read_lines(surface: Surface, reader: Reader, table: Array, row: int) -> None:
    knots, shares, weights = surface.knots, reader.modes, reader.shock_values
    for function in range(len(reader.values)):
        reader.values[function] = 0.0
    for corner in range(1 << len(knots)):
        knot, weight = 0, 1.0
        for axis in range(len(knots)):
            last = knots[axis] - 1
            steps = (reader.place[1, axis] + 1.0) * 0.5 * last
            inside = min(steps, float(last)) if steps > 0 else 0.0
            cell, is_upper = min(int(inside), last - 1), (corner >> axis) & 1
            kept = 1.0 if steps == inside else surface.slope_kept
            share = inside - cell + kept * (steps - inside)
            shares[0, axis, 0] = share if is_upper else 1.0 - share
            shares[1, axis, 0] = (is_upper - 0.5) * last * kept
            knot, weight = knot * knots[axis] + cell + is_upper, weight * shares[0, axis, 0]
        for function in range(len(reader.values)):
            value = 0.0
            for term in range(len(weights)):
                value += weights[term] * table[row, knot * len(weights) + term, function]
            reader.values[function] += weight * value
            for axis in range(len(knots)):
                slope = shares[1, axis, 0]
                for other in range(len(knots)):
                    slope *= shares[0, other, 0] if other != axis else 1.0
                reader.by_place[axis, function] += slope * value


@inner_kernel
def read(surface: Surface, reader: Reader, table: Array, row: int, with_slopes: np.bool_) -> None:
    """Fill `values` and `slopes` at the carried variables in `place[0]`, after a `load`.

    numba would compile once more for each plain True or False.
    """
    axes, place = len(surface.center), reader.place
    for axis in range(axes):
        place[1, axis] = 0.0
        for function in range(len(reader.values)):
            reader.by_place[axis, function] = 0.0
    for variable in range(axes):
        x, origin = place[0, variable], surface.origin[variable]
        if origin > -math.inf:
            x = math.log(-x if origin == NEGATIVE else x - origin)
        gap = x - place[2, variable]
        for axis in range(axes):
            place[1, axis] += gap * surface.to_box[variable, axis]
    if len(surface.knots):
        _read_lines(surface, reader, table, row)
    else:
        _read_polynomial(surface, reader, with_slopes)
    for variable in range(axes if with_slopes else 0):
        origin = 0.0 if surface.origin[variable] == NEGATIVE else surface.origin[variable]
        stretch = 1.0 / (place[0, variable] - origin) if origin > -math.inf else 1.0
        for function in range(len(reader.values)):
            total = 0.0
            for axis in range(axes):
                total += surface.to_box[variable, axis] * reader.by_place[axis, function]
            reader.slopes[variable, function] = stretch * total


@inner_kernel
def has_moved(rows: Array, shocks: Array, point: int) -> bool:
    """Whether a point needs another `load` than the one before it."""
    moved = rows[point] != rows[point - 1]
    for axis in range(shocks.shape[1]):
        moved |= shocks[point, axis] != shocks[point - 1, axis]
    return moved


@lean_kernel
def _read_all(
    surface: Surface,
    reader: Reader,
    table: Array,
    points: tuple[Array, Array, Array],
    out: Array,
    first: int,
    last: int,
) -> None:
    carried, rows, shocks = points
    for point in range(first, last):
        if point == first or has_moved(rows, shocks, point):
            load(surface, reader, table, rows[point], shocks[point])
        for variable in range(carried.shape[1]):
            reader.place[0, variable] = carried[point, variable]
        read(surface, reader, table, rows[point], np.bool_(False))
        for function in range(out.shape[1]):
            out[point, function] = reader.values[function]


def values_on(surface: Surface, table: Array, carried: Array, rows: Array, shocks: Array) -> Array:
    """The functions (points, functions), at rows of the table and places of the shocks."""
    out, table = np.empty((len(rows), table.shape[2])), np.ascontiguousarray(table)
    points = np.ascontiguousarray(carried), np.ascontiguousarray(rows), np.ascontiguousarray(shocks)

    def part(first: int, last: int) -> None:
        _read_all(surface, new_reader(surface, out.shape[1]), table, points, out, first, last)

    run_in_parts(part, len(rows), 30 + len(surface.state_terms) * (2 + out.shape[1]))
    return out
