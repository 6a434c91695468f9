"""A fast path for choices on a grid: the reward of every move is worked out once, and kept."""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.discrete_choice import decide_last
from dsolve._bellman.one_option.menu import bounds_of_next_states, menu_of
from dsolve._bellman.policy_iteration import BellmanOperator, present_value
from dsolve._bellman.problem import Rectangle
from dsolve._bellman.step import every_state
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._support.arrays import Array
from dsolve._symbolic.rewriting import ROUNDING

_MOVES_AT_ONCE = 250_000


class TabulatedStep(NamedTuple):
    """Tables (shock nodes, grid points) of the point that is chosen, and of the value."""

    indices: Array
    value: Array


class TabulatedBellman(BellmanOperator):
    """`rewards` is (shock nodes, grid points, next grid points), each with its best controls."""

    def __init__(self, problem: EquilibriumProblem, box: Rectangle, points: Array) -> None:
        self.process, self.beta = problem.process, float(problem.equations.beta or 0.0)
        given, _ = every_state(self.process.states, np.empty((1, 0)), points)
        menu, (count, states) = menu_of(problem, box), points.shape
        ends = bounds_of_next_states(problem, *np.split(given, [states], axis=1))
        ends += ROUNDING * box.unit[:, None] * [-1, 1]
        rewards, rows = np.full((len(given), count), -np.inf), max(_MOVES_AT_ONCE // count, 1)
        for first in range(0, len(given), rows):
            part = slice(first, first + rows)
            low, high = ends[part, None, :, 0], ends[part, None, :, 1]
            origin, move = np.nonzero(((low <= points) & (points <= high)).all(axis=2))
            moves = np.hstack([given[part][origin], points[move]])
            rewards[first + origin, move] = decide_last(menu, moves, run=count).value[0]
        self.rewards = rewards.reshape(-1, count, count)

    def continuation(self, value: Array) -> Array:
        return self.process.expect_table(value)

    def step(self, continuation: Array) -> TabulatedStep:
        later = self.beta * continuation
        pairs = zip(self.rewards, later, strict=True)
        indices = np.array([(rewards + row).argmax(axis=1) for rewards, row in pairs])
        reward = np.take_along_axis(self.rewards, indices[..., None], 2)[..., 0]
        return TabulatedStep(indices, reward + np.take_along_axis(later, indices, 1))

    def residual(self, value: Array, step: TabulatedStep) -> float:
        """Against the spread of the values, or what their rounding allows."""
        scale = np.ptp(step.value) + 0.01 * np.abs(step.value).max()
        return float(np.abs(step.value - value).max() / (scale or 1.0))

    def evaluate(self, value: Array, step: TabulatedStep) -> Array:
        chosen = step.indices + value.shape[1] * np.arange(len(value))[:, None]

        def discounted(change: Array) -> Array:
            return self.beta * self.continuation(change).take(chosen)

        return value + present_value(discounted, step.value - value, self.beta, fully=True)
