"""The first-order solution around a steady state, by the QZ decomposition (Klein 2000)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.steady_state import SteadyState
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.system import Bound
from dsolve.shocks._internal import LawView, lyapunov

# A root this near the unit circle is on it, and is counted among the stable ones, as in Dynare.
UNIT_ROOT = 1e-6
_SINGULAR, _LIKELY_SDS = 1e-11, 3.5
_SLIGHT = 1e-4  # A steady value that counts this little in every equation is no guide to its unit.


class NoLinearSolution(ModelError):
    """The linearised model has no stable solution, or many."""


class Linear:
    """x - steady = policy_slopes @ s and s' = motion @ s + impact @ e, for states and shocks s."""

    def __init__(self, conditions: Conditions, steady_state: SteadyState) -> None:
        self.conditions, self.steady_state, law = conditions, steady_state, LawView(conditions.law)
        states, shocks = len(conditions.states), len(conditions.shocks)
        self.steady = np.concatenate([steady_state.x[:states], steady_state.shocks])
        self.inputs = steady_state.inputs(conditions)
        slopes = conditions.form.derivatives.first(self.inputs, conditions.constants)[1]
        by_state, by_shock, by_today, by_next_shock, self.by_tomorrow = conditions.system.blocks(
            slopes
        )
        self._rows, self.units = _balance(
            np.abs(by_today) + np.abs(self.by_tomorrow), by_state, steady_state.sizes(conditions)
        )
        to_states = self._stable_policy(by_state, by_today)
        # The effect of today's unknowns, counting what tomorrow's do about the states.
        self.by_today = by_today.copy()
        self.by_today[:, :states] += self.by_tomorrow @ to_states
        persistence, impact = law.persistence(), law.impact()
        to_shocks = self.solve(persistence, -by_shock - by_next_shock @ persistence)
        self.policy_slopes = np.hstack([to_states, to_shocks])
        self.motion = np.zeros((states + shocks,) * 2)
        self.motion[:states], self.motion[states:, states:] = (
            self.policy_slopes[:states],
            persistence,
        )
        self.impact = np.vstack([np.zeros((states, impact.shape[1])), impact])
        # How far the linearised equations are from holding, beside the size of their terms.
        terms = self._rows[:, None] * np.abs(slopes) @ np.abs(self.directions)
        gaps = self._rows[:, None] * slopes @ self.directions
        sizes = np.maximum(terms.max(axis=0, initial=0.0), 1e-9 * terms.max(initial=1e-290))
        self.residual = float(np.max(np.abs(gaps) / sizes, initial=0.0))

    @property
    def has_unit_root(self) -> bool:
        return self.largest_root > 1 - UNIT_ROOT

    @cached_property
    def largest_root(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.motion)).max(initial=0.0))

    @cached_property
    def cov(self) -> Array:
        """Of the states and the shocks. With a unit root, it is that after a hundred periods."""
        noise = self.impact @ self.impact.T
        if not len(noise):
            return noise
        return lyapunov(self.motion * (0.995 if self.has_unit_root else 1.0), noise)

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
        system = self.conditions.system
        derivatives = Derivatives(graph, nodes, (*system.today, *system.tomorrow))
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

    @cached_property
    def directions(self) -> Array:
        """How today's variables and then tomorrow's are expected to move with s."""
        later_shocks = self.motion[len(self.conditions.states) :]
        return np.vstack(
            [
                np.eye(len(self.motion)),
                self.policy_slopes,
                later_shocks,
                self.policy_slopes @ self.motion,
            ]
        )

    def solve(self, motion: Array, right_side: Array, twice: bool = False) -> Array:
        """X in by_today X + by_tomorrow X M = right_side, for M `motion` or that twice over."""
        if not right_side.size:
            return right_side
        triangle: Array = motion
        basis: Array = np.eye(len(motion))
        if np.tril(motion, -1).any():
            triangle, basis = linalg.schur(motion, output="complex")
        if twice:
            triangle, basis = np.kron(triangle, triangle), np.kron(basis, basis)
        now, later = (self._scaled(matrix) for matrix in (self.by_today, self.by_tomorrow))
        known = self._rows[:, None] * right_side @ basis
        for column in range(len(triangle)):
            known[:, column] -= later @ (known[:, :column] @ triangle[:column, column])
            known[:, column] = np.linalg.solve(
                now + triangle[column, column] * later, known[:, column]
            )
        return self.units[:, None] * (known @ basis.conj().T).real

    def _scaled(self, slopes: Array) -> Array:
        return self._rows[:, None] * slopes * self.units[: slopes.shape[1]]

    def _stable_policy(self, by_state: Array, by_today: Array) -> Array:
        (size, states), name = by_state.shape, self.conditions.name
        now, later = np.eye(size + states, k=states), np.eye(size + states)
        now[states:] = -np.hstack([self._scaled(by_state), self._scaled(by_today)])
        later[states:, states:] = self._scaled(self.by_tomorrow)
        self._require_regular(now, later)
        *_, tops, bottoms, _, basis = linalg.ordqz(
            now, later, sort=lambda top, bottom: np.abs(top) < (1 + UNIT_ROOT) * np.abs(bottom)
        )
        with np.errstate(all="ignore"):
            roots = np.sort(np.abs(tops / bottoms))
        stable = int((roots < 1 + UNIT_ROOT).sum())
        count = "1 state" if states == 1 else f"{states} states"
        if stable != states:
            near = roots[(roots > 1e-10) & (roots < 1e10)]
            near = np.sort(near[np.argsort(np.abs(np.log(near)))[:8]])
            found = f"{stable} stable root(s) for {count}, and the roots nearest to 1 have moduli "
            found += ", ".join(f"{root:.6g}" for root in near) or "0 or infinity"
            verdict = "is indeterminate" if stable > states else "has no stable solution"
            raise NoLinearSolution(
                f"Near its steady state {name} {verdict}: there are {found}.",
                "Check the parameters, and which variables are states.",
            )
        if states and np.linalg.svd(basis[:states, :states], compute_uv=False)[-1] < _SINGULAR:
            raise NoLinearSolution(
                f"Near its steady state {name} has no stable solution: the count of roots is "
                "right, but a state explodes whatever the controls do (the rank condition fails).",
                "Check the timing of the states.",
            )
        policy = np.linalg.solve(basis[:states, :states].T, basis[states:, :states].T).T
        return self.units[:, None] * policy / self.units[:states]

    def _require_regular(self, now: Array, later: Array) -> None:
        """If every number is a root, some equations say the same thing."""
        pencil = now - (0.6180339 + 0.9j) * later
        strengths = np.linalg.svd(pencil, compute_uv=False)
        if strengths[-1] < _SINGULAR * strengths[0]:
            left = np.linalg.svd(pencil)[0]
            weights = np.abs(left[len(self.conditions.states) :, -1])
            names = np.array(self.conditions.system.names)[weights > 0.01 * weights.max()]
            raise NoLinearSolution(
                f"Near its steady state the equations of {self.conditions.name} do not determine "
                f"its variables, since these are redundant or flat: {', '.join(names)}.",
                "Replace one that follows from the others, as by Walras's law.",
            )


def _balance(by_unknown: Array, by_state: Array, x: Array) -> tuple[Array, Array]:
    """Scales of the equations and units of the unknowns. A zero takes its unit from the others."""
    weights = by_unknown.copy()
    weights[:, : by_state.shape[1]] += np.abs(by_state)
    units = np.abs(x)
    for _ in range(len(x)):
        sizes = (weights * units).max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            implied = np.where(sizes * weights > 0, sizes / weights, np.inf).min(axis=0)
        is_found = (units < _SLIGHT * implied) & np.isfinite(implied)
        units[is_found] = implied[is_found]
        if units.all():
            break
        if not is_found.any():
            units[units.argmin()] = 1.0
    sizes = (weights * units).max(axis=1)
    return 1 / np.where(sizes > 0, sizes, 1.0), units
