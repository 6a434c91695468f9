"""Policy iteration (Howard 1960), for every dynamic program that has no last period."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array

# With negative weights policy iteration can cycle. It is given up after this many steps that
# set no new low.
_CYCLE = 25
_PLAIN_STEPS = 30  # Of the policy's own recursion, while a spline's full solve could run wild.


class BellmanOperator(ABC):
    """The Bellman equation on fixed nodes. Each kind keeps its tables in its own form."""

    may_cycle = False

    @abstractmethod
    def continuation(self, value: Any) -> Any:
        """E[V(k', z') | z], from the value V at the nodes."""

    @abstractmethod
    def step(self, continuation: Any) -> Any:
        """The best decision at each node, and its reward + beta continuation."""

    @abstractmethod
    def residual(self, value: Any, step: Any) -> float | None:
        """How far the step moved the value, free of units, or None if it is too soon to say."""

    @abstractmethod
    def evaluate(self, value: Any, step: Any) -> Any:
        """The value of keeping the step's decisions for ever, as exactly as is useful yet."""


class FixedPoint(NamedTuple):
    """The last value, the step from it, and how the iteration ended."""

    value: Any
    step: Any
    steps: int
    residual: float

    def report(
        self, tolerance: float, stopping: StoppingRule, size: int, remedy: str
    ) -> Convergence:
        """It raises unless the iteration converged. `remedy` is the text of a `Remedy`."""
        if not self.residual < tolerance:
            raise stopping.failure(
                "Value iteration", self.residual, self.steps, tolerance, remedy, choice="discrete"
            )
        return Convergence(self.steps, self.residual, tolerance, size)


def policy_iteration(
    bellman: BellmanOperator, value: Any, tolerance: float, stopping: StoppingRule
) -> FixedPoint:
    """Improve the policy and evaluate it in turn, until a step no longer moves the value."""
    residuals = list[float]()
    while True:
        step = bellman.step(bellman.continuation(value))
        if (residual := bellman.residual(value, step)) is not None:
            residuals.append(residual)
            is_cycling = bellman.may_cycle and len(residuals) - np.argmin(residuals) > _CYCLE
            if not tolerance <= residual < np.inf or is_cycling or not stopping.allows(residuals):
                return FixedPoint(value, step, len(residuals), residual)
        value = bellman.evaluate(value, step)


def present_value(
    ahead: Callable[[Array], Array], change: Array, beta: float, fully: bool
) -> Array:
    """The value of a gain in every period, under a fixed policy: `fully`, or else roughly."""
    if fully:
        total, is_solved = solve_linear(ahead, change, 1e-5, 2000, restart=500)
        if is_solved:
            return total
    total = change
    for _ in range(_PLAIN_STEPS):
        total = total + (change := ahead(change))
    # What is left is nearly the same in every state, and falls at the rate beta.
    return total + beta / (1 - beta) * np.median(change)
