"""The Euler equation at collocation nodes, solved by Newton's method from a safe start.

The unknown is W(k', z) = E[dV/dk (k', z') | z]. Given W, each node's choice follows from the
first-order condition, the envelope theorem gives dV/dk, and one expectation gives W again. So a
step costs one model evaluation a node, and not one for each pair of shock nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.bases import Series, myopic_marginal
from dsolve._bellman.scalar.continuous_policy import Choices, ContinuousPolicy, choose
from dsolve._bellman.scalar.maximize import INFEASIBLE
from dsolve._core.fallbacks import record_fallback
from dsolve._core.positions import every_node
from dsolve._core.stopping import StoppingRule
from dsolve._numerics import gauss_seidel
from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array
from dsolve._support.memory import require_memory

# A marginal value this small beside a myopic one is on its way to changing sign.
_VANISHED = 1e-6


class EulerFit(NamedTuple):
    """A policy, with the Newton steps that it took and the residual left."""

    policy: ContinuousPolicy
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
    nodes: Series,
    start: ContinuousPolicy | None,
    tolerance: float,
    stopping: StoppingRule,
) -> EulerFit:
    """Solve at `nodes`, from `start` or else from a first guess."""
    size = len(nodes.problem.nodes) * nodes.count * (nodes.bytes_per_node * nodes.count + 320.0)
    require_memory(size, "Collocation", "Use fewer nodes or points.")
    guess = _guess(nodes, start)
    # In logs, W is nearly linear, and is as accurate where it is small as where it is large.
    if sign := _common_sign(guess):
        try:
            return _System(nodes, sign).solve(guess, tolerance, stopping)
        except _SignChanged:
            record_fallback(
                "The marginal value changes sign, so it was fitted in levels, not logs."
            )
    return _System(nodes, 0.0).solve(guess, tolerance, stopping)


def guessed(nodes: Series, start: ContinuousPolicy | None = None) -> ContinuousPolicy:
    """The policy that `fit` would begin with."""
    guess = _guess(nodes, start)
    sign = _common_sign(guess)
    rows = nodes.rows(np.log(np.abs(guess)) if sign else guess, sign)
    return ContinuousPolicy(nodes.problem, nodes.axis, nodes.grid, nodes.basis(sign), rows)


def _guess(nodes: Series, start: ContinuousPolicy | None) -> Array:
    if start is None:
        return nodes.first_guess()
    guess, shocks = start.marginal_values(nodes.grid), nodes.problem.nodes
    if len(guess) == len(shocks):
        return guess
    if sign := _common_sign(guess):
        return sign * np.exp(start.process.interpolate(np.log(sign * guess), shocks))
    return start.process.interpolate(guess, shocks)


def _common_sign(values: Array) -> float:
    return 1.0 if (values > 0).all() else -1.0 if (values < 0).all() else 0.0


class _SignChanged(Exception):
    """The marginal value crosses zero, so its log cannot be stored."""


class _System:
    """The collocation equations, stored = T(stored)."""

    def __init__(self, nodes: Series, sign: float) -> None:
        self.problem, self.nodes, self.sign = nodes.problem, nodes, sign
        self.axis, self.grid, self.basis = nodes.axis, nodes.grid, nodes.basis(sign)
        self.k, self.node_of = every_node(self.problem.process, self.grid)
        process, count = self.problem.process, len(self.problem.nodes)
        may_sweep = nodes.suits_sweeps and process.is_finite and count <= gauss_seidel.MOST_STATES
        self.P = process.expect_table(np.eye(count)) if may_sweep else None

    def solve(self, guess: Array, tolerance: float, stopping: StoppingRule) -> EulerFit:
        """Newton steps, shortened to `horizon` periods of backward induction while they fail.

        A finite horizon follows the path that time iteration would, which leads to the root that
        meets the transversality condition.
        """
        current = self._evaluate(np.log(np.abs(guess)) if self.sign else guess, self.k)
        self.problem.require_feasible(current.choices.status != INFEASIBLE, self.grid)
        horizon, sizes = max(0.5 / (min(current.size, 1.0) + 1e-8) ** 2, 2.0), list[float]()
        while not current.size < tolerance and stopping.allows(sizes) and horizon > 1e-3:
            if not np.isfinite(current.size):
                break
            reduction = min(0.02, max(current.size, 0.1 * tolerance / current.size, 1e-7))
            step = self._newton_step(current, reduction, 1 + 1 / horizon)
            trial = self._evaluate(current.stored + step, current.choices.k_next)
            if trial.size < 1.5 * current.size:
                if trial.size < current.size:
                    horizon = min(4 * horizon * (current.size / (trial.size + 1e-16)) ** 2, 1e16)
                current = trial
            else:
                horizon = min(horizon, 400.0) / 4
            sizes.append(current.size)
        if not current.size < (tolerance := max(tolerance, stopping.noise)):
            usual = self.sign * myopic_marginal(self.problem, self.axis, self.grid).ravel()
            keeps_sign = ~(self.sign * current.choices.envelope <= _VANISHED * usual) & (usual > 0)
            if self.sign and not keeps_sign.all():
                raise _SignChanged
            other_ways = "Change nodes or domain, or try {method}."
            raise stopping.failure(
                "Collocation", current.size, len(sizes), tolerance, other_ways, method="vfi"
            )
        rows = self.nodes.rows(current.stored, self.sign)
        policy = ContinuousPolicy(self.problem, self.axis, self.grid, self.basis, rows)
        return EulerFit(policy, len(sizes), current.size)

    def _evaluate(self, stored: Array, guess: Array) -> _Iterate:
        stored = self.nodes.tamed(stored, self.sign)
        problem, rows = self.problem, self.nodes.rows(stored, self.sign)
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

    def _newton_step(self, at: _Iterate, reduction: float, shift: float) -> Array:
        choices, shape = at.choices, at.stored.shape
        response = choices.response * (self.sign * choices.marginal if self.sign else 1.0)
        # How each node's envelope moves with the stored values of its own row.
        response = np.where(np.isfinite(response), response, 0.0)
        read = self.nodes.reader(choices.k_next, response)

        def derivative(change: Array) -> Array:
            return at.expect_change(read(change)) / at.expected

        if self.P is None:
            return solve_linear(derivative, at.residual, reduction, shift=shift)[0]
        left, share = (table.reshape(shape) for table in self.nodes.cells(choices.k_next))
        on_right = response.reshape(shape) * share
        on_left = response.reshape(shape) - on_right
        inverse = gauss_seidel.rough_inverse(
            self.P, left, on_left, on_right, 1 / at.expected, shift
        )

        def preconditioned(gap: Array) -> Array:
            change = inverse(gap)
            return derivative(change) - shift * change

        return inverse(solve_linear(preconditioned, at.residual, reduction, shift=0.0)[0])
