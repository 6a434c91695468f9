"""Value iteration with controls or several states: the choice of domain and of grid."""

import dataclasses

import numpy as np

from dsolve._bellman.starts import controls_to_try
from dsolve._bellman.stationary_policy import StationaryPolicy
from dsolve._bellman.tabulated_step import Bellman
from dsolve._core.policy import Policy
from dsolve._core.positions import points_of
from dsolve._core.simulation import visited_states
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.concavity import flaw_in_concavity
from dsolve._equilibrium.problem import DOMAINS, EquilibriumProblem
from dsolve._numerics.boxes import coordinates, from_coordinates
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, InputError, ModelError, Remedy, unknown_name

# Nodes a state, by the number of states. The first serves to find the domain.
_NODES = {1: (24, 100, 300), 2: (12, 24, 48)}
_DISCRETE_NODES = {1: 500, 2: 36, 3: 11}
_MANY_STATES, _ERROR_SOUGHT, _MOST_ROUNDS = 40_000, 3e-7, 20
_ROUNDS_FOR_NODES = 3
_SDS, _MOST_SDS, _GROWTH = 6.0, 15.0, 0.4
_CLEARANCE = 0.05  # From a bound at which nothing is feasible, as a share of the way to rest.
# With no concavity the best choice may be far off, so the domain starts this much wider in logs.
_FAR = 1.0


def solve_system(
    problem: EquilibriumProblem,
    start: Policy | None,
    *,
    choice: str = "continuous",
    grid: dict[str, Array] | None = None,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
    _require_suitable(problem, choice, grid, nodes)
    states, stopping = len(problem.equations.states), StoppingRule(max_iterations, 200)
    if not problem.process.is_finite and (sturdier := problem.process.sturdier()):
        problem = problem.under(sturdier)
    box = _Box(problem, grid or {})
    if choice == "discrete":
        rough = box.widened(stopping) if states < 3 else None
        axes = box.axes(nodes or _DISCRETE_NODES[states], rough)
        return Bellman(problem, axes, pairs=True).on_the_grid(tolerance or 1e-12, stopping)
    policy, report = box.widened(stopping), None
    first, last = _NODES[states][1:]
    last = min(last, int((_MANY_STATES / len(problem.process.states)) ** (1 / states)))
    counts = [first, last] if last > 1.25 * first else [first]
    for count in [nodes or 0] if nodes or len(grid or ()) == states else counts:
        axes = box.axes(count)
        policy, report = Bellman(problem, axes).on_splines(
            policy, box.is_concave, tolerance or 1e-10, stopping
        )
        if policy.has_euler_equation:
            k, _, where = (table[::10] for table in visited_states(policy, "process", 3000, 0, 300))
            errors = policy.residuals(k, where, *problem.process.successors(where))
            report = dataclasses.replace(report, between_nodes=float(np.abs(errors).max()))
            if np.abs(errors).max() < _ERROR_SOUGHT:
                break
    assert policy is not None and report is not None
    return policy, report


def _require_suitable(
    problem: EquilibriumProblem, choice: str, grid: dict | None, nodes: int | None
) -> None:
    conditions, other_way = problem.equations, Remedy("Use {method}.", method="collocation")
    if conditions.program is None:
        raise ModelError(
            f"{conditions.name} has no reward to maximise, which value iteration needs.", other_way
        )
    if choice not in ("continuous", "discrete"):
        raise unknown_name("choice", choice, ["continuous", "discrete"])
    if len(conditions.states) > (3 if choice == "discrete" else 2):
        raise ModelError(
            f"{conditions.name} has {len(conditions.states)} states. Value iteration takes two, or "
            "three on a discrete grid.",
            other_way,
        )
    if nodes and len(grid or ()) == len(conditions.states):
        raise InputError("Give either grid or nodes, not both.")
    if choice == "continuous" and min([nodes or 4, *map(len, (grid or {}).values())]) < 4:
        raise InputError(
            "A cubic spline needs at least 4 nodes.",
            Remedy("Use more, or {choice}.", choice="discrete"),
        )


class _Box:
    """The range of each state: the user's, or one around the steady state that grows as needed."""

    def __init__(self, problem: EquilibriumProblem, grids: dict[str, Array]) -> None:
        self.problem, self.grids, names = problem, grids, problem.equations.states
        self.is_free = np.array([name not in problem.domain for name in names])
        self.ends = np.array([problem.domain.get(name, (0.0, 0.0)) for name in names]).T
        self.origin = np.where(self.ends[0] > 0, 0.0, -np.inf)
        self.limits = problem.limits[:, : len(names)].copy()
        if self.is_free.any():
            self._around_steady_state(0.0)
        self.is_concave = self._seems_concave()
        if self.is_free.any() and not self.is_concave:
            self._around_steady_state(_FAR)

    def axes(self, count: int, rough: StationaryPolicy | None = None) -> list[Array]:
        """With `rough`, a free state's few points go where that policy's economy lives."""
        ends = self.ends
        if rough is not None:
            k = visited_states(rough, "process", 20_000, 0).k
            margin = 0.2 * np.ptp(k, axis=0) + 0.02 * np.ptp(ends, axis=0)
            visited = np.clip([k.min(axis=0) - margin, k.max(axis=0) + margin], *ends)
            ends = np.where(self.is_free & self.is_concave, visited, ends)
        low, high = coordinates(ends, self.origin)
        even = from_coordinates(np.linspace(low, high, max(count, 2)), self.origin)
        even[[0, -1]] = ends
        return [
            self.grids.get(name, own)
            for name, own in zip(self.problem.equations.states, even.T, strict=True)
        ]

    def widened(self, stopping: StoppingRule) -> StationaryPolicy | None:
        """Grow each free side that the economy runs into. The result is the last rough policy."""
        policy, states = None, len(self.is_free)
        for turn in range(_MOST_ROUNDS * bool(self.is_free.any())):
            try:
                bellman = Bellman(
                    self.problem, self.axes(_NODES[states][0] * (1 if self.is_concave else 2))
                )
                policy = bellman.on_splines(None, self.is_concave, 1e-5, stopping)[0]
            except (ModelError, ConvergenceError):
                if policy is None:
                    raise
                self.ends = np.array([axis[[0, -1]] for axis in policy.axes]).T
                break
            k, x, where = visited_states(policy, "process", 20_000, 0)
            places = np.array([f(coordinates(k, self.origin), axis=0) for f in (np.min, np.max)])
            ends, signs = coordinates(self.ends, self.origin), np.array([[-1], [1]])
            is_near = signs * (ends - places) < 0.12 * np.ptp(ends, axis=0)
            if self.is_concave and not self.problem.process.is_finite and turn < _ROUNDS_FOR_NODES:
                # A polynomial in the shocks spreads the harm of a choice cut short at any node.
                moves = policy.x[..., :states].reshape(-1, 1, states)
                is_near |= (signs * (moves - self.ends) >= 0).any(axis=0)
            is_short = is_near & self.is_free & (self.ends != self.limits)
            if not is_short.any():
                break
            growth = _GROWTH + 4 * policy.at_edge(k, x, where).mean(axis=0).T.clip(max=0.5)
            self._move_to(ends + signs * is_short * growth * np.ptp(ends, axis=0))
        return policy

    def _around_steady_state(self, far: float) -> None:
        problem, states = self.problem, len(self.is_free)
        try:
            k = problem.steady_state.x[:states]
        except ModelError as error:
            raise ModelError(
                error.cause,
                Remedy("Give a better guess, or every state a {domain}.", domain=DOMAINS),
            ) from None
        is_logged = self.is_free & problem.keeps_sign[:states] & (k > 0)
        self.origin = np.where(is_logged, 0.0, self.origin)
        sds, reach = problem.sds[:states], (0.2 / states + far) * problem.units[:states]
        if states > 1 and not far:  # One state far out of its range would push the other out too.
            reach = np.where(sds > 0, np.minimum(reach, _MOST_SDS * sds), reach)
        reach = np.maximum(_SDS * sds, reach)
        for side, state in np.argwhere(np.isfinite(coordinates(self.limits, self.origin))):
            x, limit = problem.steady_state.x.copy(), self.limits[side, state]
            x[state] = limit
            if not problem.is_defined(x):
                self.limits[side, state] = limit + _CLEARANCE * (k[state] - limit)
        self._move_to(
            coordinates(k, self.origin)
            + np.array([[-1], [1]]) * reach / np.where(is_logged, k, 1.0)
        )

    def _move_to(self, places: Array) -> None:
        ends = np.clip(from_coordinates(places, self.origin), *self.limits)
        self.ends = np.where(self.is_free, ends, self.ends)

    def _seems_concave(self) -> bool:
        problem, stream, count = self.problem, generator(0), 400
        k = self.ends[0] + np.ptp(self.ends, axis=0) * stream.random((count, len(self.origin)))
        controls = controls_to_try(problem)[:2]
        x = np.hstack([k, controls[stream.integers(len(controls), size=count)]])
        x = np.pad(x, [(0, 0), (0, len(problem.equations.unknowns) - x.shape[1])])
        shocks = points_of(
            problem.process, stream.integers(len(problem.process.states), size=count)
        )
        return flaw_in_concavity(problem.equations, k, x, shocks) is None
