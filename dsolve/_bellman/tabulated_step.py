"""Policy iteration for a dynamic program with several choices, on a tensor grid of the states."""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.maximize import best_choices, best_rewards
from dsolve._bellman.starts import new_search
from dsolve._bellman.stationary_policy import SplinePolicy, StationaryPolicy, TabulatedPolicy
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.problem import DOMAINS, EquilibriumProblem
from dsolve._numerics.krylov import solve_linear
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import TensorSpline, read_table
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, Remedy
from dsolve._support.memory import require_memory

_PLAIN_STEPS = 30  # Of the policy's own recursion, while a spline's full solve could run wild.


class Bellman:
    """Values are tables (shock nodes, grid points)."""

    def __init__(self, problem: EquilibriumProblem, axes: list[Array], pairs: bool = False) -> None:
        """With `pairs`, the reward of every move between grid points is going to be stored."""
        self.problem, self.axes, self.process = problem, axes, problem.process
        self.beta, nodes = float(problem.equations.beta or 0.0), len(problem.process.states)
        size = np.prod([len(axis) for axis in axes], dtype=float)
        require_memory(
            nodes * size * (800 + 8.5 * size * pairs),
            f"Value iteration on {nodes * size:,.0f} states",
            "Use fewer nodes or fewer points a shock.",
        )
        self.points = tensor_points(axes)
        self.shape = (nodes, len(self.points))
        self.rows = np.repeat(np.arange(nodes), len(self.points))
        self.given = np.hstack([np.tile(self.points, (nodes, 1)), self.process.states[self.rows]])

    def on_splines(
        self,
        start: StationaryPolicy | None,
        is_concave: bool,
        tolerance: float,
        stopping: StoppingRule,
    ) -> tuple[SplinePolicy, Convergence]:
        spline, states = TensorSpline(self.axes), len(self.axes)
        search, k = new_search(self.problem, self.axes, is_concave), self.given[:, :states]
        x = np.hstack([k, np.tile(search.controls[0], (len(k), 1))])
        values = np.zeros(self.shape)
        if start is not None:
            inside = np.clip(k, *np.array([axis[[0, -1]] for axis in start.axes]).T)
            values = (
                np.reshape(start.value(inside, self.rows), self.shape) - start.lifetime_constant
            )
        residuals = list[float]()
        while True:
            continuation = spline.table(self.process.expect_table(values))
            x, value, _ = best_choices(search, continuation, self.given, self.rows, x)
            self._require_feasible(value)
            change = value.reshape(self.shape) - values
            residual = self._residual(change, value)
            if residual < tolerance:
                break
            if not np.isfinite(residual) or not stopping.allows(residuals):
                raise stopping.failure(
                    "Value iteration",
                    residual,
                    len(residuals),
                    tolerance,
                    "Change {nodes}, or try {choice}.",
                    choice="discrete",
                )

            def ahead(change: Array, moves: Array = x[:, :states]) -> Array:
                table = spline.table(self.process.expect_table(change))
                return self.beta * read_table(spline.knots, table, self.rows, moves).reshape(
                    self.shape
                )

            is_steady = residual < 1e-3 and not (residuals and residual > min(residuals))
            values = values + total_gain(ahead, change, self.beta, is_steady)
            residuals.append(residual)
        policy = SplinePolicy(
            self.problem, self.axes, x.reshape(*self.shape, -1), continuation, is_concave
        )
        return policy, Convergence(len(residuals), residual, tolerance, len(self.points))

    def on_the_grid(
        self, tolerance: float, stopping: StoppingRule
    ) -> tuple[TabulatedPolicy, Convergence]:
        step = min(float(np.diff(axis).min()) for axis in self.axes)
        search = new_search(self.problem, self.axes, False, step)
        rewards = best_rewards(search, self.given, self.points[None])[0]
        self._require_feasible(rewards.max(axis=1), " on the grid")
        rewards, values, residuals = (
            rewards.reshape(*self.shape, -1),
            np.zeros(self.shape),
            list[float](),
        )
        while True:
            continuation = self.beta * self.process.expect_table(values)
            indices = np.array(
                [
                    (table + row).argmax(axis=1)
                    for table, row in zip(rewards, continuation, strict=True)
                ]
            )
            value = np.take_along_axis(rewards, indices[..., None], 2)[..., 0] + np.take_along_axis(
                continuation, indices, 1
            )
            if (residual := self._residual(value - values, value)) < tolerance:
                break
            if not np.isfinite(residual) or not stopping.allows(residuals):
                raise stopping.failure(
                    "Value iteration", residual, len(residuals), tolerance, "Change {nodes}."
                )

            def ahead(change: Array, indices: Array = indices) -> Array:
                return self.beta * np.take_along_axis(self.process.expect_table(change), indices, 1)

            values = values + total_gain(ahead, value - values, self.beta, True)
            residuals.append(residual)
        policy = TabulatedPolicy(self.problem, self.axes, indices, value)
        return policy, Convergence(len(residuals), residual, tolerance, len(self.points))

    def _residual(self, change: Array, value: Array) -> float:
        """Against the spread of the values, or what their rounding allows."""
        return float(np.abs(change).max() / (np.ptp(value) + 0.01 * np.abs(value).max() or 1.0))

    def _require_feasible(self, value: Array, among: str = "") -> None:
        if not (value > -np.inf).all():
            state = np.split(self.given[value.argmin()], [len(self.axes)])
            raise ModelError(
                f"No choice{among} is feasible at {self.problem.equations.describe(*state)}.",
                Remedy(
                    "Check the bounds, or keep the states away from there with {domain}.",
                    domain=DOMAINS,
                ),
            )


def total_gain(ahead: Callable[[Array], Array], change: Array, beta: float, fully: bool) -> Array:
    """What a gain in every period is worth under a fixed indices: `fully`, or else roughly."""
    if fully:
        total, is_solved = solve_linear(ahead, change, 1e-5, 2000, restart=500)
        if is_solved:
            return total
    total = change
    for _ in range(_PLAIN_STEPS):
        total = total + (change := ahead(change))
    # What is left is nearly the same in every state, and falls at the rate beta.
    return total + beta / (1 - beta) * np.median(change)
