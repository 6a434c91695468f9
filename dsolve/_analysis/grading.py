"""Lotteries whose grids are finest where the population is."""

from functools import cached_property

import numpy as np

from dsolve._analysis.transition import Transition, grid_size, lottery, with_tail
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.policy import OneStatePolicy
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array

_ROUGH_POINTS, _FEWEST_GRADED, _ENOUGH = 100, 300, 500
_EVEN_PART = 0.2  # Beside the mean density of points, so that no stretch goes without.
_SHARP = 5e-3  # The most that a lottery should add to the variance.
# Where a bound binds, the policy's own error is that of a lottery with this many points a node.
_POINTS_A_NODE, _BINDS = 25, 1e-4


class Lotteries:
    """A rough lottery shows where the mass is. Half the points then do what an even grid does."""

    def __init__(self, policy: OneStatePolicy, axis: Axis | None) -> None:
        self.policy, self.axis = policy, axis
        self._built: dict[int, Transition] = {}

    def of_size(self, states: int) -> Transition:
        """As exact as an even grid of about so many states in all."""
        policy, axis = self.policy, self.axis
        is_free = isinstance(policy, ContinuousPolicy) and axis is not None
        count = grid_size(policy, states) if is_free else 0
        if count not in self._built:
            is_graded = count >= _FEWEST_GRADED and self._is_concave
            self._built[count] = self._graded(count) if is_graded else lottery(policy, axis, states)
            self._built[count].is_concave = self._is_concave
        return self._built[count]

    @property
    def _is_concave(self) -> bool:
        """Otherwise the policy may jump, and a rough lottery may misplace the mass."""
        policy = self.policy
        return isinstance(policy, ContinuousPolicy) and policy.problem.shape(policy.axis).concave

    @cached_property
    def _rough(self) -> Transition:
        assert self.axis is not None
        return self._on(self.axis.even(_ROUGH_POINTS))

    def _on(self, grid: Array, rough: Transition | None = None) -> Transition:
        assert self.axis is not None
        grid, guess = with_tail(self.policy, self.axis, grid), None
        if rough is not None and np.isfinite(rough.k_next).all():
            rows = rough.k_next.reshape(rough.shape)
            guess = np.concatenate([np.interp(grid, rough.grid, row) for row in rows])
        return Transition(self.policy, self.policy.process.as_chain, self.axis, grid, False, guess)

    def _graded(self, even_count: int) -> Transition:
        rough, count = self._rough, even_count // 2
        if rough.stationary[rough.is_held].sum() > _BINDS:
            count = min(count, _POINTS_A_NODE * len(self.policy.grid))
        count = max(count, min(even_count, _ENOUGH))
        fine = self._fitted_to(rough, count)
        # Where the state barely moves, a lottery's own variance counts. It falls with h^2.
        while fine.blur > _SHARP and count < even_count:
            count = min(int(1.3 * count * np.sqrt(fine.blur / _SHARP)), even_count)
            fine = self._fitted_to(fine, count)
        return fine

    def _fitted_to(self, earlier: Transition, count: int) -> Transition:
        """A lottery adds a variance of h^2 / 6, whose mean is least for h ~ density^(-1/3)."""
        axis = self.axis
        assert axis is not None
        even = axis.even(_ROUGH_POINTS)
        nearest = np.searchsorted((even[1:] + even[:-1]) / 2, earlier.grid)
        mass = np.bincount(nearest, earlier.stationary.sum(axis=0), len(even))
        density = np.cbrt(mass * axis.stretch(even))
        density += _EVEN_PART * density.mean()
        passed = np.append(0.0, (density[1:] + density[:-1]).cumsum())
        places = np.linspace(0, passed[-1], count)
        grid = axis.at(np.interp(places, passed, np.linspace(-1, 1, len(passed))))
        grid[0], grid[-1] = axis.lower, axis.upper
        return self._on(grid, earlier)
