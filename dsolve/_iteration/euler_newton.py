"""The Euler equation at Chebyshev nodes, solved by Newton's method from a safe start.

The unknown is W(k', z) = E[dV/dk (k', z') | z]. Given W, each node's choice follows from the
first-order condition, the envelope theorem gives dV/dk, and one expectation gives W again. So a
step costs one model evaluation a node, and not one for each pair of shock nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsolve._numerics import chebyshev
from dsolve._numerics.axis import Axis
from dsolve._numerics.best_choice import INFEASIBLE
from dsolve._numerics.krylov import solve_linear
from dsolve._numerics.positions import every_node
from dsolve._problem.choice import ChoiceProblem
from dsolve._rules.continuation import Choices, ContinuationRule, choose, series_basis
from dsolve._rules.convergence import unconverged
from dsolve._support.arrays import Array
from dsolve._support.errors import Remedy
from dsolve._support.memory import require_memory


class Fitted(NamedTuple):
    """A rule, with the Newton steps that it took and the residual left."""

    rule: ContinuationRule
    steps: int
    residual: float


class _Iterate(NamedTuple):
    stored: Array  # log |W|, or W
    residual: Array
    size: float
    choices: Choices
    expected: Array
    expect_change: Callable[[Array], Array]


def fit(
    problem: ChoiceProblem,
    axis: Axis,
    count: int,
    start: ContinuationRule | None,
    tolerance: float,
    most_steps: int,
) -> Fitted:
    """Solve at `count` nodes, from `start` or else from the linearised problem."""
    shock_nodes = len(problem.nodes)
    require_memory(
        8.0 * shock_nodes * count * (3 * count + 40), "Collocation", "Use fewer nodes or points."
    )
    grid = axis.at(chebyshev.nodes_and_transform(count)[0])
    if start is None:
        guess = np.tile(_linearised(problem, axis, grid), (shock_nodes, 1))
    else:
        guess = start.marginal_values(grid)
    # In logs, W is nearly linear, and is as accurate where it is small as where it is large.
    sign = 1.0 if (guess > 0).all() else -1.0 if (guess < 0).all() else 0.0
    if sign != 0:
        try:
            return _System(problem, axis, grid, sign).solve(guess, tolerance, most_steps)
        except _SignChanged:
            pass
    return _System(problem, axis, grid, 0.0).solve(guess, tolerance, most_steps)


def _linearised(problem: ChoiceProblem, axis: Axis, grid: Array) -> Array:
    anchor = problem.anchor
    if axis.origin == -np.inf or anchor.marginal == 0 or anchor.k <= axis.origin:
        return anchor.marginal + anchor.marginal_slope * (grid - anchor.k)
    elasticity = anchor.marginal_slope * (anchor.k - axis.origin) / anchor.marginal
    return anchor.marginal * ((grid - axis.origin) / (anchor.k - axis.origin)) ** elasticity


class _SignChanged(Exception):
    """The marginal value crosses zero, so its log cannot be stored."""


class _System:
    """The collocation equations, stored = T(stored)."""

    def __init__(self, problem: ChoiceProblem, axis: Axis, grid: Array, sign: float) -> None:
        self.problem, self.axis, self.grid, self.sign = problem, axis, grid, sign
        self.basis = series_basis(axis, sign)
        self.transform = chebyshev.nodes_and_transform(len(grid))[1]
        self.k, self.node_of = every_node(problem.process, grid)

    def solve(self, guess: Array, tolerance: float, most_steps: int) -> Fitted:
        """Newton steps, shortened to `horizon` periods of backward induction while they fail.

        A finite horizon follows the path that time iteration would, which leads to the root that
        meets the transversality condition.
        """
        current = self._evaluate(np.log(np.abs(guess)) if self.sign else guess, self.k)
        self.problem.require_feasible(current.choices.status != INFEASIBLE, self.grid)
        horizon, steps = max(0.5 / (min(current.size, 1.0) + 1e-8) ** 2, 2.0), 0
        while not current.size < tolerance and steps < most_steps and horizon > 1e-3:
            if not np.isfinite(current.size):
                break
            steps += 1
            reduction = min(0.02, max(current.size, 0.1 * tolerance / current.size, 1e-7))
            step, _ = solve_linear(
                self._derivative(current), current.residual, reduction, shift=1 + 1 / horizon
            )
            trial = self._evaluate(current.stored + step, current.choices.k_next)
            if trial.size < 1.5 * current.size:
                if trial.size < current.size:
                    horizon = min(4 * horizon * (current.size / (trial.size + 1e-16)) ** 2, 1e16)
                current = trial
            else:
                horizon = min(horizon, 400.0) / 4
        if not current.size < tolerance:
            keeps_sign = self.sign * current.choices.envelope > 1e-3 * np.abs(guess).ravel()
            if self.sign and not keeps_sign.all():
                raise _SignChanged
            remedy = Remedy(
                "Raise {max_iterations}, change nodes or domain, or try {method}.", method="vfi"
            )
            raise unconverged("Collocation", current.size, steps, tolerance, remedy)
        rows = current.stored @ self.transform
        rule = ContinuationRule(self.problem, self.axis, self.grid, self.basis, rows)
        return Fitted(rule, steps, current.size)

    def _evaluate(self, stored: Array, guess: Array) -> _Iterate:
        problem, rows = self.problem, stored @ self.transform
        choices = choose(
            problem.equations.compiled, self.basis, rows, problem.nodes, self.node_of, self.k, guess
        )
        envelope = choices.envelope.reshape(stored.shape)
        with np.errstate(all="ignore"):
            if self.sign:
                expected, expect_change = problem.process.expect_positive(self.sign * envelope)
                residual = np.log(expected) - stored
                size = np.abs(residual).max()
            else:
                expected, expect_change = np.ones_like(stored), problem.process.expect
                residual = problem.process.expect(envelope) - stored
                size = np.abs(residual).max() / (np.abs(stored).max() or 1.0)
        size = float(size) if np.isfinite(size) else np.inf
        return _Iterate(stored, residual, size, choices, expected, expect_change)

    def _derivative(self, at: _Iterate) -> Callable[[Array], Array]:
        choices, count = at.choices, len(self.grid)
        response = choices.response * (self.sign * choices.marginal if self.sign else 1.0)
        # How each node's envelope moves with the stored values of its own row.
        weights = chebyshev.modes(self.axis.unit(choices.k_next), count) @ self.transform.T
        weights *= np.where(np.isfinite(response), response, 0.0)[:, None]
        weights = weights.reshape(-1, count, count)
        return lambda change: (
            at.expect_change((weights @ change[:, :, None])[:, :, 0]) / at.expected
        )
