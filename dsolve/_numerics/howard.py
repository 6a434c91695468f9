"""The value of following a fixed policy for ever.

In each shock state, values are kept relative to one end of the grid. The choice depends on
nothing else, and the constant that is left out is what makes plain iteration slow when beta is
near 1 or shocks are persistent.
"""

from collections.abc import Callable

import numpy as np

from dsolve._numerics.krylov import solve_linear
from dsolve.shocks import MarkovChain, ShockProcess
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import ConvergenceError
from dsolve.shocks._support.kernels import kernel

Operator = Callable[[Array], Array]

# With negative weights policy iteration can cycle. It is given up after this many steps that
# set no new low.
PATIENCE = 25
# Plain steps go on while each cuts the residual by this factor. Slower ones hand over to GMRES.
_FAST_RATE = 0.55


def flatter_end(values: Array) -> int:
    """The column to measure from. At the steep end, high risk aversion would swamp the rest."""
    step = max(values.shape[1] // 8, 1)
    low, high = values[:, step] - values[:, 0], values[:, -1] - values[:, -1 - step]
    return 0 if np.abs(low).sum() < np.abs(high).sum() else values.shape[1] - 1


class Expectation:
    """E[relative values] under one process.

    Where a process interpolates and the problem is concave, it does so on the logs of the steps
    between grid points. That keeps the result monotone, and accurate over many magnitudes.
    """

    def __init__(self, process: ShockProcess, concave: bool, end: int) -> None:
        self.process, self.end = process, end
        self.in_logs = concave and not isinstance(process, MarkovChain)

    def __call__(self, relative: Array) -> tuple[Array, Operator]:
        """The expectation, and its derivative."""
        if self.in_logs:
            steps = np.diff(relative, axis=1)
            sign = np.sign(steps[0, 0])
            if (sign * steps > 0).all():
                expected, derivative = self.process._expect_positive(sign * steps)
                return (
                    from_steps(sign * expected, self.end),
                    lambda change: from_steps(derivative(np.diff(change, axis=1)), self.end),
                )
        return self.process.expect(relative), self.process.expect

    def admissible(self, relative: Array, updated: Array) -> Array:
        """Values whose steps stay near those of the Bellman update, so that their logs exist."""
        if not self.in_logs:
            return relative
        safe = np.diff(updated, axis=1)
        ratios = np.diff(relative, axis=1) / safe
        if not (safe * np.sign(safe[0, 0]) > 0).all() or ((ratios > 0.2) & (ratios < 5)).all():
            return relative
        return from_steps(safe * np.clip(ratios, 0.2, 5), self.end)


def from_steps(steps: Array, end: int) -> Array:
    """Values from the steps between them, summed from the end where they are zero."""
    values = np.zeros((len(steps), steps.shape[1] + 1))
    if end == 0:
        np.cumsum(steps, axis=1, out=values[:, 1:])
    else:
        np.cumsum(-steps[:, ::-1], axis=1, out=values[:, -2::-1])
    return values


@kernel
def bellman_gap(updated: Array, relative: Array, end: int, gap: Array, scale: Array) -> float:
    """Fill the change in relative values, in units of `scale`, and return its largest size."""
    count, largest, total = relative.shape[1], 0.0, 0.0
    for row in range(len(relative)):
        level = updated[row, end]
        # A value's own size, and never less than the differences near the end, or rounding.
        floor = abs(updated[row, abs(end - count // 8)] - level) + 0.05 * abs(level) + 1e-300
        for i in range(count):
            new = updated[row, i] - level
            scale[row, i] = abs(new) + floor
            gap[row, i] = (new - relative[row, i]) / scale[row, i]
            largest = max(largest, abs(gap[row, i]))
            total += gap[row, i]
    return largest if np.isfinite(total) else np.inf


def follow_policy(
    discounted_future: Operator, relative: Array, gap: Array, scale: Array, reduction: float
) -> Array:
    """Relative values whose `gap` is smaller by `reduction`.

    `discounted_future` takes values to beta E[value at the choice], relative to the same end.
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


def expected_levels(process: ShockProcess, beta: float, at_end: Array) -> Array:
    """The expectation of the constants left out, from that end's column of the Bellman update."""
    levels, converged = solve_linear(
        lambda v: beta * process.expect(v), np.array(at_end), 1e-13, most_steps=5000
    )
    if not converged:
        raise ConvergenceError("The level of the value function did not converge. Lower beta.")
    return process.expect(levels)


def _norm(values: Array) -> float:
    flat = values.ravel()
    return float(np.sqrt(flat @ flat))
