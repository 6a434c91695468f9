"""The value of a policy on a fine grid, by steps on that grid and corrections from a coarse one.

Averaging over the shocks wears down a jagged error, but a smooth one fades only as fast as the
state returns to its mean. A few points suffice to solve for that one, so the number of steps does
not grow with the grid.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array
from dsolve._support.kernels import lean_kernel
from dsolve._support.threads import run_in_parts

_COARSE_POINTS, _COARSE_REDUCTION = 33, 0.1
_SLOWEST, _WINDOW = 0.93, 6  # Past this rate over so many steps, GMRES does better.


def multigrid_change(
    expect: Callable[[Array], Array],
    policy: Array,
    beta: float,
    gap: Array,
    scale: Array,
    end: int,
    reduction: float,
) -> tuple[Array, Array | None, float]:
    """Towards change = gap * scale + beta E[change at the choice], relative to the column `end`.

    It gives the change, the gap that is left unless that is small enough, and the reduction that
    this gap still needs.
    """
    (rows, count), coarse_end = gap.shape, (_COARSE_POINTS - 1) * (end > 0)
    change, step, left = np.zeros(gap.shape), np.empty(gap.shape), gap * scale
    coarse, squares = np.empty((rows, _COARSE_POINTS)), np.empty(rows)
    run_in_parts(partial(_average, policy - np.arange(count, dtype=float), coarse), rows, count)
    places = np.arange(_COARSE_POINTS) + coarse * (_COARSE_POINTS - 1) / (count - 1)
    cells = np.clip(places.astype(int), 0, _COARSE_POINTS - 2)
    shares, cells = places - cells, cells + _COARSE_POINTS * np.arange(rows)[:, None]

    def coarse_step(values: Array) -> Array:
        continuation = beta * expect(values).ravel()
        ahead = (1 - shares) * continuation[cells] + shares * continuation[cells + 1]
        return ahead - ahead[:, [coarse_end]]

    norms = [math.sqrt(np.vdot(gap, gap))]
    while norms[-1] > reduction * norms[0]:
        if len(norms) > _WINDOW and not norms[-1] < _SLOWEST**_WINDOW * norms[-1 - _WINDOW]:
            break
        run_in_parts(partial(_average, left, coarse), rows, count)
        correction = solve_linear(coarse_step, coarse_step(coarse), _COARSE_REDUCTION)[0]
        run_in_parts(partial(_take_step, correction, left, step, change), rows, 2 * count)
        tables = (expect(step), step, scale, left)
        run_in_parts(partial(_new_gap, tables, policy, beta, end, squares), rows, 3 * count)
        norms.append(math.sqrt(squares.sum()))
    if not norms[-1] <= norms[0]:
        return np.zeros(gap.shape), gap, reduction
    is_done = norms[-1] <= reduction * norms[0]
    return change, None if is_done else left / scale, reduction * norms[0] / (norms[-1] or 1.0)


@lean_kernel
def _average(fine: Array, coarse: Array, first: int, last: int) -> None:
    """The mean around each coarse point. The two ends are extrapolated from their half cells."""
    count, cells = fine.shape[1], coarse.shape[1] - 1
    for row in range(first, last):
        values, means, begin = fine[row], coarse[row], 0
        for point in range(cells + 1):
            stop = min(int((point + 0.5) * (count - 1) / cells) + 1, count)
            total = 0.0
            for i in range(begin, stop):
                total += values[np.uint64(i)]
            means[point], begin = total / (stop - begin), stop
        means[0] += (means[0] - means[1]) / 3
        means[cells] += (means[cells] - means[cells - 1]) / 3


@lean_kernel
def _take_step(
    correction: Array, left: Array, step: Array, change: Array, first: int, last: int
) -> None:
    """The step is the gap plus the correction, which is linear between the coarse points."""
    count, cells = left.shape[1], correction.shape[1] - 1
    for row in range(first, last):
        begin = 0
        for cell in range(cells):
            stop = count if cell == cells - 1 else int((cell + 1) * (count - 1) / cells) + 1
            rise = correction[row, cell + 1] - correction[row, cell]
            level, slope = correction[row, cell] - cell * rise, rise * cells / (count - 1)
            gaps = left[row, begin:stop]
            steps = step[row, begin:stop]
            sums = change[row, begin:stop]
            for i in range(stop - begin):
                steps[i] = gaps[i] + level + slope * (begin + i)
                sums[i] += steps[i]
            begin = stop


@lean_kernel
def _new_gap(
    tables: tuple[Array, ...],
    policy: Array,
    beta: float,
    end: int,
    squares: Array,
    first: int,
    last: int,
) -> None:
    continuation, step, scale, left = tables
    for row in range(first, last):
        level, total = continuation[row, policy[row, end]], 0.0
        for i in range(left.shape[1]):
            left[row, i] += (
                beta * (continuation[row, np.uint32(policy[row, i])] - level) - step[row, i]
            )
            total += (left[row, i] / scale[row, i]) ** 2
        squares[row] = total
