"""Policy iteration for a dynamic program with several choices, on a tensor grid of the states."""

from collections.abc import Callable

import numpy as np

from dsolve._numerics.best_vector import best_choices, best_rewards
from dsolve._numerics.krylov import solve_linear
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import TensorSpline, read_table
from dsolve._problem.program import new_search
from dsolve._problem.system import DOMAINS, SystemProblem
from dsolve._rules.convergence import Convergence, Patience
from dsolve._rules.valued import DiscreteRule, SplineRule, ValuedRule
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, Remedy
from dsolve._support.memory import require_memory

_PLAIN_STEPS = 30  # Of the policy's own recursion, while a spline's full solve could run wild.


class Bellman:
    """Values are tables (shock nodes, grid points)."""

    def __init__(self, problem: SystemProblem, axes: list[Array], pairs: bool = False) -> None:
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
        self, start: ValuedRule | None, is_concave: bool, tolerance: float, patience: Patience
    ) -> tuple[SplineRule, Convergence]:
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
            future = spline.table(self.process.expect_table(values))
            x, worth, _ = best_choices(search, future, self.given, self.rows, x)
            self._require_feasible(worth)
            change = worth.reshape(self.shape) - values
            residual = self._residual(change, worth)
            if residual < tolerance:
                break
            if not np.isfinite(residual) or not patience.allows(residuals):
                raise patience.failure(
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
        rule = SplineRule(self.problem, self.axes, x.reshape(*self.shape, -1), future, is_concave)
        return rule, Convergence(len(residuals), residual, tolerance, len(self.points))

    def on_the_grid(self, tolerance: float, patience: Patience) -> tuple[DiscreteRule, Convergence]:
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
            future = self.beta * self.process.expect_table(values)
            policy = np.array(
                [(table + row).argmax(axis=1) for table, row in zip(rewards, future, strict=True)]
            )
            worth = np.take_along_axis(rewards, policy[..., None], 2)[..., 0] + np.take_along_axis(
                future, policy, 1
            )
            if (residual := self._residual(worth - values, worth)) < tolerance:
                break
            if not np.isfinite(residual) or not patience.allows(residuals):
                raise patience.failure(
                    "Value iteration", residual, len(residuals), tolerance, "Change {nodes}."
                )

            def ahead(change: Array, policy: Array = policy) -> Array:
                return self.beta * np.take_along_axis(self.process.expect_table(change), policy, 1)

            values = values + total_gain(ahead, worth - values, self.beta, True)
            residuals.append(residual)
        rule = DiscreteRule(self.problem, self.axes, policy, worth)
        return rule, Convergence(len(residuals), residual, tolerance, len(self.points))

    def _residual(self, change: Array, worth: Array) -> float:
        """Against the spread of the values, or what their rounding allows."""
        return float(np.abs(change).max() / (np.ptp(worth) + 0.01 * np.abs(worth).max() or 1.0))

    def _require_feasible(self, worth: Array, among: str = "") -> None:
        if not (worth > -np.inf).all():
            state = np.split(self.given[worth.argmin()], [len(self.axes)])
            raise ModelError(
                f"No choice{among} is feasible at {self.problem.equations.describe(*state)}.",
                Remedy(
                    "Check the bounds, or keep the states away from there with {domain}.",
                    domain=DOMAINS,
                ),
            )


def total_gain(ahead: Callable[[Array], Array], change: Array, beta: float, fully: bool) -> Array:
    """What a gain in every period is worth under a fixed policy: `fully`, or else roughly."""
    if fully:
        total, is_solved = solve_linear(ahead, change, 1e-5, 2000, restart=500)
        if is_solved:
            return total
    total = change
    for _ in range(_PLAIN_STEPS):
        total = total + (change := ahead(change))
    # What is left is nearly the same in every state, and falls at the rate beta.
    return total + beta / (1 - beta) * np.median(change)
