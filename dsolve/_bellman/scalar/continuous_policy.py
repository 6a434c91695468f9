"""A continuous choice, made afresh at each state against a stored continuation value.

Storing that in place of the policy keeps kinks at binding bounds and jumps exact.
"""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar import maximize
from dsolve._bellman.scalar.continuation import GENERAL_SPLINE, RowFormat, marginal_values
from dsolve._bellman.scalar.equations import Compiled
from dsolve._bellman.scalar.howard import expected_levels
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.predictor import ErgodicSet, PastSolution
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.policy import Paths, batches
from dsolve._core.positions import every_node, flat, on_nodes, rows_at, values_at
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.threads import run_in_parts

_PROBES = 80  # States at which to look for a bound that binds.


class Choices(NamedTuple):
    """The best choices at some states. The last two fields are filled for splines alone."""

    k_next: Array
    status: Array
    cost: Array  # r_2
    marginal: Array  # W(k_next)
    envelope: Array  # dV/dk
    response: Array  # d envelope / d W
    reward: Array
    continuation: Array


def choose(
    model: Compiled,
    basis: RowFormat,
    rows: Array,
    shocks: Array,
    row_of: Array,
    k: Array,
    guess: Array,
    nearby: bool = False,
) -> Choices:
    """The best choice at each `k`, on all cores. With `nearby`, far peaks are not looked for."""
    out = np.empty((len(Choices._fields), len(k)))
    out[0] = guess
    reach = _reach(basis, nearby)

    def part(first: int, last: int) -> None:
        tables = (rows, shocks, row_of, k, out)
        maximize.choose(model, model.work.copy(), basis, reach, *tables, first, last)

    run_in_parts(part, len(k), cost_ns=150 + 10 * (reach or 0))
    return Choices(*out)


def _reach(basis: RowFormat, nearby: bool = False) -> int | None:
    if basis.kind != GENERAL_SPLINE:
        return None
    return 2 + len(basis.grid) // 50 if nearby else len(basis.grid)


class ContinuousPolicy(ScalarPolicy):
    """`rows` holds one row for each shock node, to be read as `basis` says."""

    # What a later solve that starts from this policy can reuse.
    history: tuple[PastSolution, ...] = ()
    ergodic_set: ErgodicSet | None = None

    def __init__(
        self,
        problem: ScalarProblem,
        axis: Axis,
        grid: Array,
        basis: RowFormat,
        rows: Array,
        at_end: Array | None = None,
    ) -> None:
        super().__init__(problem, axis, grid)
        self.basis, self.rows = basis, np.ascontiguousarray(rows)
        # A spline holds relative values. Their level follows from the Bellman update at one end.
        self.at_end = at_end

    def choices(self, k: Array, where: Array) -> Choices:
        """All that is known of the choice at each state."""
        k = np.array(k, dtype=float)
        if on_nodes(where) or len(k) == 0:
            return self._choices(k, where)
        parts = [self._choices(k[part], where[part]) for part in self._batches(len(k))]
        return Choices(*np.concatenate(parts, axis=1))

    def table(self, grid: Array, where: Array, guess: Array | None = None) -> Choices:
        """The choices at each position and each point of `grid`, as one list."""
        rows, shocks, row_of = rows_at(self.process, self.rows, where)
        k, row_of = np.tile(grid, len(row_of)), row_of.repeat(len(grid))
        guess = k if guess is None else guess
        return choose(self.equations.compiled, self.basis, rows, shocks, row_of, k, guess)

    def marginal_values(self, k: Array) -> Array:
        """W at every shock node and `k`."""
        return marginal_values(self.basis, self.rows, k)

    def next_state(self, k: Array, where: Array) -> Array:
        return self.choices(k, where).k_next

    def margins(self, k: Array, where: Array) -> tuple[Array, Array, Array, Array]:
        best = self.choices(k, where)
        return best.k_next, best.status == maximize.INTERIOR, best.cost, best.envelope

    def has_kinks(self, sample: Paths) -> bool:
        """A bound that binds anywhere on the domain bends a series all over it."""
        k = np.append(self.grid[:: 1 + len(self.grid) // _PROBES], self.grid[-1])
        return bool((self.choices(*every_node(self.process, k)).status != maximize.INTERIOR).any())

    def value(self, k: Array, where: Array) -> Array | None:
        if self.at_end is None:
            return None
        best = self.choices(k[:, 0], where)
        beta = self.equations.beta
        levels = values_at(self.process, expected_levels(self.process, beta, self.at_end), where)
        return best.reward + beta * (best.continuation + levels) + self.equations.lifetime_constant

    def paths(self, start: Array, where: Array) -> Array:
        paths = np.empty((len(start), where.shape[1] + 1))
        paths[:, 0] = start
        if on_nodes(where):
            self._follow(where, paths)
            return paths
        # One path at a time, so that its rounding does not depend on the paths beside it.
        for path, shocks in zip(paths, where, strict=True):
            for part in self._batches(len(shocks)):
                self._follow(shocks[None, part], path[None, part.start : part.stop + 1])
        return paths

    def _batches(self, size: int) -> list[slice]:
        return list(batches(size, self.rows.shape[1]))

    def _choices(self, k: Array, where: Array) -> Choices:
        table = rows_at(self.process, self.rows, where)
        return choose(self.equations.compiled, self.basis, *table, k, k)

    def _follow(self, where: Array, paths: Array) -> None:
        rows, shocks, row_of = rows_at(self.process, self.rows, flat(where))
        row_of = row_of.reshape(len(paths), -1)
        model = self.equations.compiled
        maximize.follow(
            model, model.work.copy(), self.basis, _reach(self.basis), rows, shocks, row_of, paths
        )
