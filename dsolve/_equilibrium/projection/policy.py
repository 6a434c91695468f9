"""A policy that solves each period's conditions afresh, against parameterized expectations."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._core.policy import Paths, batches
from dsolve._core.positions import flat, on_nodes, points_of
from dsolve._core.simulation import repeated
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.period_solver import (
    Points,
    Setting,
    follow,
    is_kinked,
    solve_periods,
)
from dsolve._equilibrium.shock_layout import ShockLayout
from dsolve._numerics.basis import Basis, values_on
from dsolve._numerics.boxes import Domain
from dsolve._support.arrays import Array, generator

_ROUGH_STEP = 1e-3
_PATHS, _PERIODS = 24, 2000


@dataclass(frozen=True, eq=False)
class Expectations:
    """Functions of what is known as a period ends: `units` times a table's value or its exp."""

    domain: Domain
    layout: ShockLayout
    basis: Basis
    table: Array
    is_logged: Array
    units: Array

    def at(self, post_decision: Array, where: Array) -> Array:
        """(points, functions)."""
        values = np.empty((len(where), len(self.units)))
        for part in self.batches(where):
            table, *located = self.layout.table_at(self.domain.shocks, self.table, where[part])
            values[part] = values_on(self.basis, table, post_decision[part], *located)
        with np.errstate(over="ignore"):
            return self.units * np.where(self.is_logged, np.exp(values), values)

    def as_values(self, functions: Array) -> Array:
        """What a table holds for these values of the functions."""
        with np.errstate(all="ignore"):
            return np.where(self.is_logged, np.log(functions / self.units), functions / self.units)

    def batches(self, where: Array) -> list[slice]:
        is_between = self.layout.process.is_finite and not on_nodes(where)
        return (
            list(batches(len(where), self.table[0].size + 1))
            if is_between
            else [slice(0, len(where))]
        )

    def holding(self, table: Array) -> Expectations:
        return replace(self, table=np.ascontiguousarray(table))


def setting_of(problem: EquilibriumProblem, means: Expectations) -> Setting:
    period = problem.period_form.period(problem.anchored_constants)
    return Setting(period, means.basis, means.is_logged, means.units, problem.units, problem.home)


class ProjectionPolicy(EquilibriumPolicy):
    """`nodes` are the post-decision variables at the points where the means were fitted."""

    def __init__(self, problem: EquilibriumProblem, means: Expectations, nodes: Array) -> None:
        super().__init__(problem)
        self.means, self.nodes = means, nodes
        self.drifts = problem.guide is not None and problem.guide.has_unit_root

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """A state that is not active may take any value, and gets those of a simulation."""
        problem, states = self.problem, self.state_count
        ends = self.anchor[:, None] + problem.units[:states, None] * [-0.1, 0.1]
        if len(problem.active) < states and not self.drifts:
            uniforms = generator(0).random((_PATHS, _PERIODS, self.process.draws))
            k = self.follow(repeated(self.anchor, _PATHS), self.process.paths(uniforms)).k
            seen = np.column_stack([np.nanmin(k, axis=(0, 1)), np.nanmax(k, axis=(0, 1))])
            moves = np.ptp(seen, axis=1) > 1e-6 * problem.units[:states]
            ends[moves] = seen[moves]
        ends[problem.active] = self.means.domain.ranges.T[: len(problem.active)]
        pairs = zip(self.equations.states, ends.tolist(), strict=True)
        return {name: (low, high) for name, (low, high) in pairs} | problem.domain

    @property
    def grids(self) -> dict[str, Array]:
        nodes = self.problem.states_at(self.nodes)
        return {name: np.unique(nodes[:, i]) for i, name in enumerate(self.equations.states)}

    def decide(self, k: Array, where: Array) -> Array:
        x = self.problem.first_guess(k, self.problem.shocks_at(where))
        for part in self.means.batches(where):
            table, points = self._points(k[part], where[part])
            x[part] = solve_periods(self._setting, table, points, x[part])[0]
        return x

    def follow(self, start: Array, where: Array) -> Paths:
        paths, periods = where.shape[:2]
        k = np.empty((paths, periods + 1, self.state_count))
        x, k[:, 0] = np.empty((paths, periods, len(self.problem.units))), start
        parts = self.means.batches(flat(where))
        step = periods if len(parts) == 1 else max((parts[0].stop - parts[0].start) // paths, 1)
        for first in range(0, periods, step):
            shocks = where[:, first : first + step]
            last = first + shocks.shape[1]
            table, points = self._points(np.repeat(k[:, first], last - first, axis=0), flat(shocks))
            guess = self.problem.first_guess(k[:, first], self.problem.shocks_at(shocks[:, 0]))
            slopes = self.problem.slopes
            x[:, first:last] = follow(self._setting, table, points, guess, slopes, self.state_count)
            k[:, first + 1 : last + 1] = x[:, first:last, : self.state_count]
        return Paths(k[:, :-1], x, where)

    def roughly(self) -> ProjectionPolicy:
        """This policy to about 1e-6, for paths that need only show where the economy goes.

        At a kink or a bound Newton's method is not so sure, and nothing changes.
        """
        rough = copy.copy(self)
        if not self.problem.expects_kinks:
            vars(rough)["_setting"] = self._setting._replace(last_step=_ROUGH_STEP)
        return rough

    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        """Only where the decision leads matters, since today's conditions are solved exactly."""
        x = self.decide(k, where) if x is None else x
        inside = self.means.domain.covers(
            self.problem.post_decision(k, x), points_of(self.process, where)
        )
        return (
            inside
            if on_nodes(where) or not self.process.is_finite
            else inside & self.process.covers(where)
        )

    def summary(self, report: Convergence) -> list[tuple[str, str]]:
        basis, ranges = self.means.basis, list(self.ranges.items())
        kind = (
            f"lines between {basis.knots[0]:,} knots a state"
            if len(basis.knots)
            else f"polynomials of degree {basis.degree}"
        )
        return [
            super().summary(report)[0]
            if self.process.is_finite
            else ("shocks", self.process.label),
            *(
                ("domain", f"{name} from {low:.6g} to {high:.6g}")
                for name, (low, high) in ranges[:4]
            ),
            *[("", f"and {len(ranges) - 4} more states")] * (len(ranges) > 4),
            ("basis", f"{kind}, fitted at {report.size:,} points"),
        ]

    def domain_in_words(self, ranges: str) -> str:
        is_upright = self.problem.domain or (
            self.state_count < 2 and not self.means.domain.shear.any()
        )
        return (
            super().domain_in_words(ranges)
            if is_upright
            else f"{ranges}all near their usual relation to each other and to the shocks"
        )

    def meets_kinks(self, k: Array, x: Array, where: Array) -> bool:
        """Whether these states lie on different sides of a bound or a kink."""
        if not self.equations.form.gaps:
            sides = self._sides(k, x, where)
            return bool((sides != sides[:1]).any())
        ahead = solve_periods(self._setting, *self._points(k, where), x, looks_back=True)[1]
        return is_kinked(ahead)

    @cached_property
    def _setting(self) -> Setting:
        return setting_of(self.problem, self.means)

    def _points(self, k: Array, where: Array) -> tuple[Array, Points]:
        means = self.means
        table, *located = means.layout.table_at(means.domain.shocks, means.table, where)
        return table, Points(self.problem.given(k, self.problem.shocks_at(where)), *located)

    def __getstate__(self) -> dict[str, Any]:
        # An address means nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "_setting"}
