"""Each option's share of a node, in the upper envelope of several options' values."""

import math
from functools import cache

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve.shocks._ages.product import Product
from dsolve.shocks._ages.quadrature import QuadratureBlock

# A later axis must be clearly the steeper, so that rounding does not decide between two.
_TIE_BREAK = 0.9
_PLACED, _MOST_STEPS = 1e-14, 100  # A crossing, in half widths of its panel.


def best_options(values: Array) -> tuple[Array, Array]:
    """The first best option at each of `values` (options, ...), and shares of 1 for it."""
    table = values.reshape(len(values), -1)
    best, shares = np.empty(table.shape[1], np.int64), np.zeros(table.shape)
    _mark_best(table, best, shares)
    return best.reshape(values.shape[1:]), shares.reshape(values.shape)


@kernel
def _mark_best(values: Array, best: Array, shares: Array) -> None:
    for place in range(values.shape[1]):
        found, top = 0, values[0, place]
        for option in range(1, len(values)):
            if values[option, place] > top:
                found, top = option, values[option, place]
        best[place], shares[found, place] = found, 1.0


def envelope_shares(product: Product, age: int, values: Array) -> Array:
    """Shares (options, nodes, columns), which are split in the panels that hold a kink.

    There share[d, j] is the integral of node j's Lagrange polynomial over the part of the panel
    where d is best, divided by the node's weight. Each column is split along one variable.
    """
    values = np.ascontiguousarray(values, dtype=float)
    best, shares = best_options(values)
    panels = {
        axis: block.rule(age).panel
        for axis, block in enumerate(product.blocks)
        if isinstance(block, QuadratureBlock) and block.rule(age).panel > 1
    }
    if not panels or len(values) == 1 or not values.size:
        return shares
    shape = product.shape(age)
    steepest = _steepest_axes(best, product.mass(age), shape, list(panels))
    for axis, count in panels.items():
        lines = (math.prod(shape[:axis]), shape[axis], -1)
        is_split = np.tile(steepest == axis, math.prod(shape[axis + 1 :]))
        if is_split.any():
            table, parts = (array.reshape(len(values), *lines) for array in (values, shares))
            _split_panels(table, parts, best.reshape(lines), is_split, *_legendre_tables(count))
    return shares


def _steepest_axes(best: Array, mass: Array, shape: list[int], axes: list[int]) -> Array:
    """For each column, the axis along which the most mass sees the best option change."""
    if len(axes) == 1:
        return np.full(best.shape[1], axes[0])
    crossings = np.zeros((len(axes), best.shape[1]))
    for rank, axis in enumerate(axes):
        lines = (math.prod(shape[:axis]), shape[axis], -1)
        by_line = best.reshape(*lines[:2], math.prod(shape[axis + 1 :]), -1)
        _count_changes(by_line, mass.reshape(lines), crossings[rank])
        crossings[rank] *= _TIE_BREAK**rank
    return np.array(axes)[crossings.argmax(axis=0)]


@kernel
def _count_changes(best: Array, mass: Array, totals: Array) -> None:
    for before in range(best.shape[0]):
        for node in range(1, best.shape[1]):
            for after in range(best.shape[2]):
                weight = mass[before, node, after] + mass[before, node - 1, after]
                for column in range(best.shape[3]):
                    if best[before, node, after, column] != best[before, node - 1, after, column]:
                        totals[column] += weight


@cache
def _legendre_tables(count: int) -> tuple[Array, Array, Array]:
    """A panel's ends and nodes, P_k at node j as [k, j], and the map from values to a series."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    at_nodes = np.ascontiguousarray(np.polynomial.legendre.legvander(nodes, count - 1).T)
    return np.r_[-1, nodes, 1], at_nodes, (np.arange(count)[:, None] + 0.5) * at_nodes * weights


@kernel
def _gap(series: Array, option: int, other: int, x: float) -> float:
    """One option's Legendre series less another's, at x."""
    before, term, total = 0.0, 1.0, 0.0
    for k in range(series.shape[1]):
        total += (series[option, k] - series[other, k]) * term
        before, term = term, ((2 * k + 1) * x * term - k * before) / (k + 1)
    return total


@kernel
def _crossing(series: Array, option: int, other: int, low: float, high: float) -> float:
    """Where `option`, which is the better at `high`, overtakes `other`. The Illinois method."""
    below, above = _gap(series, option, other, low), _gap(series, option, other, high)
    if below >= 0:
        return low
    x, side = low, 0
    for _ in range(_MOST_STEPS):
        last, x = x, (low * above - high * below) / (above - below)
        gap = _gap(series, option, other, x)
        if gap == 0 or abs(x - last) < _PLACED:
            break
        if gap > 0:
            high, above, below, side = x, gap, below / 2 if side > 0 else below, 1
        else:
            low, below, above, side = x, gap, above / 2 if side < 0 else above, -1
    return x


@kernel
def _hand_over(shares: Array, giver: int, taker: int, x: float, at_nodes: Array) -> None:
    """Move the part of the panel beyond x between two rows of `shares` (options, nodes)."""
    before, term = 1.0, x
    for k in range(len(at_nodes)):
        # The integral from x to 1 of (k + 1/2) P_k, which is (P_{k-1}(x) - P_{k+1}(x)) / 2.
        integral = (1 - x) / 2
        if k:
            following = ((2 * k + 1) * x * term - k * before) / (k + 1)
            integral, before, term = (before - following) / 2, term, following
        for j in range(len(at_nodes)):
            shares[giver, j] -= integral * at_nodes[k, j]
            shares[taker, j] += integral * at_nodes[k, j]


@kernel
def _split_panel(
    values: Array,
    shares: Array,
    best: Array,
    neighbours: tuple[int, int],
    marks: Array,
    at_nodes: Array,
    to_series: Array,
    series: Array,
) -> None:
    """Follow the envelope of the options' polynomials from the panel's left end to its right."""
    options, count = values.shape
    for option in range(options):
        for k in range(count):
            series[option, k] = 0.0
            for j in range(count):
                series[option, k] += to_series[k, j] * values[option, j]
    # An option that is infeasible at some node has no polynomial, and its series is not finite.
    for j in range(count):
        if not np.isfinite(series[best[j], 0]):
            return
    # Beyond the outermost nodes, only the option that is best next door may take over.
    left, right = neighbours
    current = best[0]
    if np.isfinite(series[left, 0]) and _gap(series, left, current, -1.0) > 0:
        current = left
    shares[:] = 0.0
    shares[current] = 1.0
    for mark in range(1, count + 2):
        low, high = marks[mark - 1], marks[mark]
        if mark <= count and best[mark - 1] == current:
            continue
        for _ in range(options):
            taker, first = -1, np.inf
            for option in range(options):
                may_take = (mark <= count or option == right) and np.isfinite(series[option, 0])
                if may_take and _gap(series, option, current, high) > 0:
                    x = _crossing(series, option, current, low, high)
                    if x < first:
                        taker, first = option, x
            if taker < 0:
                break
            _hand_over(shares, current, taker, first, at_nodes)
            current, low = taker, first


@kernel
def _split_panels(
    values: Array,
    shares: Array,
    best: Array,
    is_split: Array,
    marks: Array,
    at_nodes: Array,
    to_series: Array,
) -> None:
    """Arrays are (options, before, nodes, after), and `best` lacks the first axis."""
    count, nodes = len(at_nodes), best.shape[1]
    series, changes = np.empty((len(values), count)), np.empty(best.shape[2], np.bool_)
    for before in range(len(best)):
        for first in range(0, nodes, count):
            left, last, right = max(first - 1, 0), first + count, min(first + count, nodes - 1)
            changes[:] = False
            for node in range(left, right):
                for after in range(best.shape[2]):
                    changes[after] |= best[before, node, after] != best[before, node + 1, after]
            for after in range(best.shape[2]):
                if changes[after] and is_split[after]:
                    _split_panel(
                        values[:, before, first:last, after],
                        shares[:, before, first:last, after],
                        best[before, first:last, after],
                        (best[before, left, after], best[before, right, after]),
                        marks,
                        at_nodes,
                        to_series,
                        series,
                    )
