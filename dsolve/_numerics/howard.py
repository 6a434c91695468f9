"""The value of following a fixed policy for ever.

Values are kept relative to the middle of the grid in each shock state. The choice depends on
nothing else, and the constant that is left out is what makes plain iteration slow when beta is
near 1 or shocks are persistent.
"""

from collections.abc import Callable

import numpy as np

from dsolve._numerics.krylov import solve_linear
from dsolve.shocks import ShockProcess
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import ConvergenceError
from dsolve.shocks._support.kernels import kernel

# Plain steps go on while each cuts the residual by this factor. Slower ones hand over to GMRES.
_FAST_RATE = 0.55


@kernel
def bellman_gap(updated: Array, relative: Array, gap: Array, scale: Array) -> float:
    """Fill the change in relative values, in units of `scale`, and return its largest size."""
    count, largest, total = relative.shape[1], 0.0, 0.0
    for row in range(len(relative)):
        level = updated[row, count // 2]
        # A value's own size, and never less than the size of the differences near the middle.
        floor = abs(updated[row, count // 4] - level) + 1e-3 * abs(level) + 1e-300
        for i in range(count):
            new = updated[row, i] - level
            scale[row, i] = abs(new) + floor
            gap[row, i] = (new - relative[row, i]) / scale[row, i]
            largest = max(largest, abs(gap[row, i]))
            total += gap[row, i]
    return largest if np.isfinite(total) else np.inf


def follow_policy(
    discounted_future: Callable[[Array], Array],
    relative: Array,
    gap: Array,
    scale: Array,
    reduction: float,
) -> Array:
    """Relative values whose `gap` is smaller by `reduction`.

    `discounted_future` takes values to beta E[value at the choice], less its middle column.
    """
    change = gap * scale
    relative, size = relative + change, _norm(gap)
    target, rate = reduction * size, 0.0
    while True:
        change = discounted_future(change)
        previous, size = size, _norm(change / scale)
        rate = size / previous if previous > 0 else 0.0
        if not size > target or rate > _FAST_RATE:
            break
        relative += change
    if not size > target:
        return relative + change
    scaled, _ = solve_linear(
        lambda v: discounted_future(v * scale) / scale, change / scale, target / size
    )
    return relative + scaled * scale


def expected_levels(process: ShockProcess, beta: float, middle: Array) -> Array:
    """The expectation of the constants left out, from the middle column of the Bellman update."""
    levels, converged = solve_linear(
        lambda v: beta * process.expect(v), middle, 1e-13, most_steps=5000
    )
    if not converged:
        raise ConvergenceError("The level of the value function did not converge. Lower beta.")
    return process.expect(levels)


def _norm(values: Array) -> float:
    flat = values.ravel()
    return float(np.sqrt(flat @ flat))
