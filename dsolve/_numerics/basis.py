"""Functions on a domain: polynomials, or straight lines between knots where there are kinks.

A table of coefficients is (rows, terms, functions), with a row for each distinct row of a chain.
Shocks that move continuously enter every term through a Chebyshev polynomial.
"""

import math
from typing import NamedTuple

import numpy as np

from dsolve._numerics.boxes import Domain
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import (
    WIDTH,
    Lanes,
    absolute,
    any_of,
    filled,
    floor,
    gather,
    in_lanes,
    lane_numbers,
    log,
    scatter,
    smaller,
    where,
    zeros,
)
from dsolve._support.kernels import inner_kernel, outer_kernel
from dsolve._support.threads import run_in_parts

# Beyond the domain a curved mode is followed until it is this large, and then held.
LARGEST_MODE = 300.0
# Beyond the domain a line keeps this share of its slope. With all of it nothing would pin down the
# edge, and a bubble, such as saving without end, would solve the conditions too.
_SLOPE_KEPT = 0.3


class Basis(NamedTuple):
    """What a kernel needs to read a table."""

    origin: Array
    side: Array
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
    """One thread's workspace for reading a basis, as tables of lanes."""

    modes: Array  # (axis and then value or slope, degree)
    shock_values: Array
    state_values: Array
    row: Array
    place: Array  # The rows below, by axis.
    by_place: Array
    values: Array
    slopes: Array  # (post-decision variable, function)


POST_DECISION, SHOCKS, _IN_BOX, _CENTER, _LOADED = range(5)


def basis_on(domain: Domain, exponents: Array, knots: Array | None = None) -> Basis:
    """`exponents` lists the states' axes first. With `knots`, it holds indices of knots there."""
    axes = len(domain.origin)
    (of_states, state_index), (of_shocks, shock_index) = (
        _distinct(part) for part in (exponents[:, :axes], exponents[:, axes:])
    )
    is_lined = knots is not None and axes > 0
    return Basis(
        np.array(domain.origin),
        np.array(domain.side, dtype=float),
        np.array(domain.states.center),
        np.array(domain.shear, order="C"),
        np.array(domain.states.inverse, order="C"),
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


def new_reader(basis: Basis, functions: int) -> Reader:
    shock_axes, axes = basis.shear.shape
    terms, widest = len(basis.state_terms), max(axes, shock_axes)
    reader = Reader(
        *zeros(
            (2 * widest, basis.degree + 1),
            (len(basis.shock_terms),),
            (terms,),
            (terms, functions),
            (_LOADED + 1, widest + 1),
            (axes, functions),
            (functions,),
            (axes, functions),
        )
    )
    reader.place[_LOADED] = np.nan
    return reader


@inner_kernel
def _fill_modes(workspace: Array, places: Array, row: np.int64, axes: int) -> None:
    modes = in_lanes(workspace)
    for axis in range(axes):
        x = in_lanes(places)[row, axis]
        before, value, slope_before, slope = filled(1.0), x, filled(0.0), filled(1.0)
        modes[2 * axis, 1], modes[2 * axis + 1, 1] = x, slope
        sign, is_held = where(x < 0.0, -1.0, 1.0), slope < 0.0
        held = LARGEST_MODE * sign
        for degree in range(2, workspace.shape[1]):
            slope_before, slope = slope, 2 * value + 2 * x * slope - slope_before
            before, value, held = value, 2 * x * value - before, sign * held
            is_held |= absolute(value) > LARGEST_MODE
            modes[2 * axis, degree] = where(is_held, held, value)
            modes[2 * axis + 1, degree] = where(is_held, 0.0, slope)


@inner_kernel
def _add_shared_row(pairs: Array, weights: Array, coefficients: Array, workspace: Array) -> None:
    """Three functions at a time, whose sums for one term of the states stay in registers."""
    row, count = in_lanes(workspace), coefficients.shape[1]
    for first in range(0, count, 3):
        second, third = min(first + 1, count - 1), min(first + 2, count - 1)
        term = 0
        while term < len(pairs):
            target = pairs[term, 0]
            a, b, c = row[target, first], row[target, second], row[target, third]
            while term < len(pairs) and pairs[term, 0] == target:
                weight = in_lanes(weights)[pairs[term, 1]]
                a += weight * coefficients[term, first]
                b += weight * coefficients[term, second]
                c += weight * coefficients[term, third]
                term += 1
            row[target, first], row[target, second], row[target, third] = a, b, c


@inner_kernel
def load(basis: Basis, reader: Reader, table: Array, rows: Lanes) -> None:
    """Fix the rows, and the shocks at `place[SHOCKS]`, which leaves functions of the states."""
    place, modes, row = in_lanes(reader.place), in_lanes(reader.modes), in_lanes(reader.row)
    terms, values, axes = basis.shock_terms, in_lanes(reader.shock_values), len(basis.shear)
    has_moved, place[_LOADED, 0] = rows != place[_LOADED, 0], rows
    for axis in range(axes):
        has_moved |= place[SHOCKS, axis] != place[_LOADED, axis + 1]
        place[_LOADED, axis + 1] = place[SHOCKS, axis]
    if not any_of(has_moved):
        return
    _fill_modes(reader.modes, reader.place, np.int64(SHOCKS), axes)
    values[0] = 1.0
    for term in range(1, len(terms)):
        values[term] = values[terms[term, 0]] * modes[2 * terms[term, 1], terms[term, 2]]
    for variable in range(len(basis.center)):
        center = filled(basis.center[variable])
        for axis in range(axes):
            center += place[SHOCKS, axis] * basis.shear[axis, variable]
        place[_CENTER, variable] = center
    if len(basis.knots):
        return
    functions, first = table.shape[2], int(reader.place[_LOADED, 0, 0])
    for term in range(len(reader.row)):
        for function in range(functions):
            row[term, function] = 0.0
    if not any_of(rows != first):
        _add_shared_row(basis.pairs, reader.shock_values, table[first], reader.row)
        return
    starts = rows * (table.shape[1] * functions)
    for term in range(len(basis.pairs)):
        target, weight = basis.pairs[term, 0], values[basis.pairs[term, 1]]
        for function in range(functions):
            row[target, function] += weight * gather(table, starts, term * functions + function)


@inner_kernel
def _read_polynomial(terms: Array, reader: Reader, with_slopes: np.bool_) -> None:
    products, modes = in_lanes(reader.state_values), in_lanes(reader.modes)
    row, values, by_place = in_lanes(reader.row), in_lanes(reader.values), in_lanes(reader.by_place)
    _fill_modes(reader.modes, reader.place, np.int64(_IN_BOX), len(reader.slopes))
    products[0], functions = 1.0, len(reader.values)
    for function in range(functions):
        values[function] = row[0, function]
    for term in range(1, len(terms)):
        value = products[terms[term, 0]] * modes[2 * terms[term, 1], terms[term, 2]]
        products[term] = value
        for function in range(functions):
            values[function] += value * row[term, function]
        factor, others = term * with_slopes, filled(1.0)
        while factor:  # The product rule, from the term's last axis back to its first.
            factor, axis, degree = terms[factor, 0], terms[factor, 1], terms[factor, 2]
            slope = others * products[factor] * modes[2 * axis + 1, degree]
            others *= modes[2 * axis, degree]
            for function in range(functions):
                by_place[axis, function] += slope * row[term, function]


@inner_kernel
def _read_lines(knots: Array, slope_kept: float, reader: Reader, table: Array) -> None:
    place, shares = in_lanes(reader.place), in_lanes(reader.modes)
    values, by_place = in_lanes(reader.values), in_lanes(reader.by_place)
    weights, functions = in_lanes(reader.shock_values), len(reader.values)
    for function in range(functions):
        values[function] = 0.0
    for corner in range(1 << len(knots)):
        knot, weight = filled(0.0), filled(1.0)
        for axis in range(len(knots)):
            last = knots[axis] - 1
            steps = (place[_IN_BOX, axis] + 1.0) * 0.5 * last
            inside = where(steps > 0.0, smaller(steps, last), 0.0)
            cell, is_upper = smaller(floor(inside), last - 1), (corner >> axis) & 1
            kept = where(steps == inside, 1.0, slope_kept)
            share = inside - cell + kept * (steps - inside)
            shares[2 * axis, 0] = share if is_upper else 1.0 - share
            shares[2 * axis + 1, 0] = (is_upper - 0.5) * last * kept
            knot, weight = knot * knots[axis] + cell + is_upper, weight * shares[2 * axis, 0]
        starts = (place[_LOADED, 0] * table.shape[1] + knot * len(reader.shock_values)) * functions
        for function in range(functions):
            value = filled(0.0)
            for term in range(len(reader.shock_values)):
                value += weights[term] * gather(table, starts, term * functions + function)
            values[function] += weight * value
            for axis in range(len(knots)):
                slope = value
                for other in range(len(knots)):
                    slope *= shares[2 * other + (other == axis), 0]
                by_place[axis, function] += slope


@inner_kernel
def read(basis: Basis, reader: Reader, table: Array, with_slopes: np.bool_) -> None:
    """Fill `values` and `slopes` at the variables in `place[POST_DECISION]`, after a `load`.

    numba would compile once more for each plain True or False.
    """
    axes, functions = len(basis.center), len(reader.values)
    place, by_place = in_lanes(reader.place), in_lanes(reader.by_place)
    for axis in range(axes):
        place[_IN_BOX, axis] = 0.0
        for function in range(functions):
            by_place[axis, function] = 0.0
    for variable in range(axes):
        x, origin = place[POST_DECISION, variable], basis.origin[variable]
        if origin > -math.inf:
            x = log(basis.side[variable] * (x - origin))
        gap = x - place[_CENTER, variable]
        for axis in range(axes):
            place[_IN_BOX, axis] += gap * basis.to_box[variable, axis]
    if len(basis.knots):
        _read_lines(basis.knots, basis.slope_kept, reader, table)
    else:
        _read_polynomial(basis.state_terms, reader, with_slopes)
    for variable in range(axes if with_slopes else 0):
        origin = basis.origin[variable]
        stretch = (
            1.0 / (place[POST_DECISION, variable] - origin) if origin > -math.inf else filled(1.0)
        )
        for function in range(functions):
            total = filled(0.0)
            for axis in range(axes):
                total += basis.to_box[variable, axis] * by_place[axis, function]
            in_lanes(reader.slopes)[variable, function] = stretch * total


@outer_kernel
def _read_all(
    basis: Basis,
    reader: Reader,
    table: Array,
    points: tuple[Array, Array, Array],
    out: Array,
    first: int,
    last: int,
) -> None:
    (post_decision, rows, shocks), place = points, in_lanes(reader.place)
    for batch in range(first, last):
        point = smaller(lane_numbers() + batch * WIDTH, len(rows) - 1)
        for axis in range(shocks.shape[1]):
            place[SHOCKS, axis] = gather(shocks, point * shocks.shape[1], axis)
        for variable in range(post_decision.shape[1]):
            place[POST_DECISION, variable] = gather(
                post_decision, point * post_decision.shape[1], variable
            )
        load(basis, reader, table, gather(rows, point, 0))
        read(basis, reader, table, np.bool_(False))
        for function in range(out.shape[1]):
            scatter(out, point * out.shape[1], function, in_lanes(reader.values)[function])


def values_on(
    basis: Basis, table: Array, post_decision: Array, rows: Array, shocks: Array
) -> Array:
    """The functions (points, functions), at rows of the table and places of the shocks."""
    out, table = np.empty((len(rows), table.shape[2])), np.ascontiguousarray(table)
    points = (
        np.ascontiguousarray(post_decision),
        np.ascontiguousarray(rows),
        np.ascontiguousarray(shocks),
    )

    def part(first: int, last: int) -> None:
        _read_all(basis, new_reader(basis, out.shape[1]), table, points, out, first, last)

    run_in_parts(part, -(-len(rows) // WIDTH), 80 + len(basis.pairs) * (1 + out.shape[1]))
    return out
