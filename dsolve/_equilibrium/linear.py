"""The first-order solution around a steady state."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.qz import LinearSystem, NoLinearSolution
from dsolve._equilibrium.steady_state import SteadyState
from dsolve._numerics.scaling import balanced
from dsolve._numerics.tensors import stein
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.system import Bound
from dsolve.models._internal import file_view
from dsolve.shocks import Law
from dsolve.shocks._internal import LawView, lyapunov

# A root this near the unit circle is on it, and is counted among the stable ones, as in Dynare.
UNIT_ROOT = 1e-6
_LIKELY_SDS, _ROUNDING = 3.5, 1e-9


class Linear:
    """x - steady = policy_slopes @ s and s' = motion @ s + impact @ e, for states and shocks s."""

    def __init__(self, conditions: Conditions, steady_state: SteadyState) -> None:
        self.conditions, self.steady_state = conditions, steady_state
        self.inputs, states = steady_state.inputs(conditions), len(conditions.states)
        slopes = conditions.form.derivatives.first(self.inputs, conditions.constants)[1]
        if not math.isfinite(np.add.reduce(slopes, None)):
            raise NoLinearSolution(f"{conditions.name} has no finite slopes at its steady state.")
        by_state, by_shock, by_today, by_next_shock, self.by_tomorrow = conditions.system.blocks(
            slopes
        )
        self.motion, self.impact, self._root_of_law = _of_shocks_alone(conditions.law, states)
        persistence = self.motion[states:, states:]
        by_shock = by_shock + by_next_shock.dot(persistence)
        rows = self._factorize(by_state, by_today, by_shock.dot(self.impact[states:]))
        to_shocks = stein(self._inverse.dot(by_shock), [self._discount, persistence.T])
        self._adopt(-np.concatenate([self._inverse.dot(by_state), to_shocks], axis=1))
        gaps, self.residual = _gaps(rows, slopes, self.directions)
        # A Newton step mends the slopes in a state whose unit is tiny, since it hardly moves.
        if np.count_nonzero(gaps):
            self._adopt(self.policy_slopes - self.solve(gaps, 1))
            self.residual = _gaps(rows, slopes, self.directions)[1]

    def _adopt(self, slopes: Array) -> None:
        """`directions` say how today's variables, and then tomorrow's means, move with s."""
        states = len(self.conditions.states)
        self.policy_slopes, later_shocks = slopes, self.motion[states:]
        self.motion = np.concatenate([slopes[:states], later_shocks])
        self.directions = np.concatenate(
            [np.identity(len(self.motion)), slopes, later_shocks, slopes.dot(self.motion)]
        )

    def _factorize(self, by_state: Array, by_today: Array, pushes: Array) -> Array:
        """It gives the factors that scale the equations."""
        conditions, states = self.conditions, by_state.shape[1]
        weights = abs(by_today) + abs(self.by_tomorrow)
        weights[:, :states] += abs(by_state)
        rows, self.units = balanced(weights, self.steady_state.sizes(conditions), pushes)
        scales = rows[:, None] * self.units
        blocks = by_state * scales[:, :states], by_today * scales, self.by_tomorrow * scales
        system = LinearSystem(*blocks, conditions.name, conditions.system.names)
        view = file_view(conditions.model)
        self._threshold = (view and view.qz_criterium) or 1 + UNIT_ROOT
        self.roots, inverse = system.solve(self._threshold)
        self._inverse = inverse * scales.T
        self._discount = -self._inverse.dot(self.by_tomorrow)
        return rows

    @cached_property
    def steady(self) -> Array:
        states = len(self.conditions.states)
        return np.concatenate([self.steady_state.x[:states], self.steady_state.shocks])

    def solve(self, right_side: Array, order: int) -> Array:
        """The derivatives X of some order that move the equations by `right_side`.

        They act today, and tomorrow through the `motion` along each of their axes but the first.
        """
        known = self._inverse.dot(right_side.reshape(len(right_side), -1))
        return stein(known, [self._discount, *[self.motion.T] * order]).reshape(right_side.shape)

    @property
    def has_unit_root(self) -> bool:
        return self.largest_root > 1 - UNIT_ROOT

    @cached_property
    def largest_root(self) -> float:
        return max([self._root_of_law, *(abs(z) for z in self.roots if abs(z) < self._threshold)])

    @cached_property
    def cov(self) -> Array:
        """Of the states and the shocks. With a unit root, it is that after a hundred periods."""
        noise = self.impact @ self.impact.T
        if not len(noise):
            return noise
        damping = 0.995 / self.largest_root if self.has_unit_root else 1.0
        return lyapunov(damping * self.motion, noise)

    def likely_kinks(self) -> list[tuple[str, float]]:
        """Each bound or kink that the linear economy is apt to cross, and its distance in sds."""
        conditions, names, nodes = self.conditions, list[str](), list[int]()
        system, graph = conditions.system, conditions.form.graph
        for bound, regime in zip(system.bounds, self.steady_state.regimes, strict=True):
            unknown = system.unknowns[bound.unknown]
            ends = [end for end in (bound.lower, bound.upper) if self._can_bind(bound, end)]
            gaps = [graph.add("subtract", graph.add("input", unknown), end) for end in ends]
            nodes += [system.equations[bound.equation]] if regime else gaps
            what = unknown if unknown in conditions.multipliers else f"bound on {unknown}"
            names += [f"the {what}"] * (len(nodes) - len(names))
        nodes += conditions.form.gaps
        if not nodes:
            return []
        names += ["a kink in the equations"] * (len(nodes) - len(names))
        pairs = zip(names, self.distances(graph, nodes, conditions.constants).tolist(), strict=True)
        return [pair for pair in pairs if pair[1] < _LIKELY_SDS]

    def distances(self, graph: Graph, nodes: list[int], constants: Sequence[float]) -> Array:
        """How many of its sds each node is from zero in the steady state."""
        derivatives = Derivatives(graph, nodes, self.conditions.form.variables)
        steady_gaps, slopes = derivatives.first(self.inputs, constants)
        along = slopes @ self.directions
        with np.errstate(all="ignore"):
            sds = np.sqrt(np.abs(((along @ self.cov) * along).sum(axis=1)))
            return np.where(steady_gaps == 0, 0.0, np.abs(steady_gaps) / sds)

    def _can_bind(self, bound: Bound, end: int) -> bool:
        """It cannot if the conditions break down there, as where nothing is produced."""
        conditions, x = self.conditions, self.steady_state.x.copy()
        x[bound.unknown] = conditions.evaluate([end], self.inputs)[0]
        gaps = conditions.evaluate(
            conditions.system.equations, self.steady_state._replace(x=x).inputs(conditions)
        )
        is_broken = np.isinf(gaps).any() or (np.isnan(gaps).any() and x[bound.unknown] == 0)
        return bool(np.isfinite(x).all() and not is_broken)


@lru_cache(maxsize=1)
def _of_shocks_alone(law: Law, states: int) -> tuple[Array, Array, float]:
    """The motion of s, with zeros in the rows of the states; its impact; and its largest root."""
    view, shocks = LawView(law), np.eye(states + law.dimension, law.dimension, -states)
    return shocks @ view.persistence() @ shocks.T, shocks @ view.impact(), view.largest_root


@kernel
def _gaps(rows: Array, slopes: Array, directions: Array) -> tuple[Array, float]:
    """How far each linearised equation is from holding, and the largest relative gap.

    What is only rounding counts as zero in the first, since a Newton step might amplify it.
    """
    gaps, largest = np.zeros((len(rows), directions.shape[1])), 0.0
    for column in range(directions.shape[1]):
        worst, size = 0.0, 1e-300
        for i in range(len(rows)):
            gap, terms = 0.0, 0.0
            for j in range(len(directions)):
                if slopes[i, j] != 0:
                    term = slopes[i, j] * directions[j, column]
                    gap, terms = gap + term, terms + abs(term)
            gaps[i, column] = gap if abs(gap) > _ROUNDING * terms else 0.0
            worst, size = max(worst, rows[i] * abs(gap)), max(size, rows[i] * terms)
        largest = max(largest, worst / size)
    return gaps, largest
