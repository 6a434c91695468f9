"""The choice of a domain and of nodes."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsolve._bellman.infinite_horizon import InfiniteHorizon
from dsolve._bellman.one_option.domain import BoxAroundSteadyState
from dsolve._bellman.one_option.menu import menu_of, require_finite_reward, seems_concave
from dsolve._bellman.one_option.policy import OneOptionPolicy, SplinePolicy, TabulatedPolicy, box_of
from dsolve._bellman.one_option.tabulated import TabulatedBellman
from dsolve._bellman.options import ValueIterationOptions
from dsolve._bellman.policy_iteration import policy_iteration
from dsolve._bellman.step import Bellman
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import every_node, flat, points_of
from dsolve._core.solver import Discretization, Solved, simulated_sample
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.concavity import JUMP, flaw_in_concavity
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.problem import DOMAINS, EquilibriumProblem
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, Remedy, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import StationaryTimeline

# Nodes a state, by the number of states. The first serves to find the domain.
_NODES = {1: (24, 100, 300), 2: (12, 24, 48)}
_DISCRETE_NODES = {1: 500, 2: 36, 3: 11}
_MANY_STATES, _ERROR_SOUGHT = 40_000, 3e-7
_BYTES_A_STATE, _BYTES_A_MOVE = 800, 8.5


@dataclass(frozen=True, kw_only=True)
class OneOptionValueIteration(ValueIterationOptions):
    """The domain of its discretization is the search that found it, and the nodes are axes."""

    def adapt(self, problem: EquilibriumProblem, start: Policy | None) -> Solved:
        self._require_suitable(problem.equations)
        problem, states = _with_sturdy_process(problem), len(problem.equations.states)
        box = BoxAroundSteadyState(problem, self.grid)
        require_finite_reward(problem, box.ends)

        def scout(axes: list[Array]) -> SplinePolicy:
            return self._iterate(problem, axes, False, None, 1e-5, is_scout=True)[0]

        def roughly(start: SplinePolicy | None) -> SplinePolicy:
            """From zero, a cubic that is flat below a jump may cycle, so the scout is the start."""
            axes = box.axes(_NODES[states][0] * (1 if box.is_concave else 2))
            return self._iterate(problem, axes, box.is_concave, start, 1e-5)[0]

        rough = box.settle(partial(roughly, box.look_far(scout))) if states < 3 else None
        if self.is_on_grid:
            return self._on_grid(problem, box.axes(self.nodes or _DISCRETE_NODES[states], rough))
        first, last = _NODES[states][1:]
        last = min(last, int((_MANY_STATES / len(problem.process.states)) ** (1 / states)))
        counts = [first, last] if last > 1.25 * first else [first]
        *coarser, finest = [self.nodes or 0] if self.nodes or len(self.grid) == states else counts
        for count in coarser:
            if box.is_concave:
                solved = self._on_spline(problem, box, box.axes(count), rough)
                if solved.diagnostics.largest_error < _ERROR_SOUGHT:
                    return solved
                rough = solved.policy
            else:  # With no Euler equation, nothing says that these nodes would do.
                rough = self._iterate(problem, box.axes(count), False, rough, 1e-5)[0]
        return self._on_spline(problem, box, box.axes(finest), rough)

    def can_start_from(self, problem: EquilibriumProblem, start: SplinePolicy) -> bool:
        """With no concavity, the start's domain could hide a better choice."""
        return start.box.is_concave and seems_concave(problem, start.box.solved)

    def solve_on(
        self, problem: EquilibriumProblem, discretization: Discretization, start: SplinePolicy
    ) -> Solved:
        box = discretization.domain
        solved = self._on_spline(_with_sturdy_process(problem), box, discretization.nodes, start)
        assert solved.sample is not None
        has_moved = not np.array_equal(problem.limits, start.problem.limits)
        if has_moved or box.short_sides(solved.policy, solved.sample.k).any():
            raise ConvergenceError("The economy came near the edge of that domain.")
        return solved

    def check(self, solved: Solved) -> None:
        assert solved.sample is not None
        _warn_if_a_corner_may_be_missed(solved.policy, solved.sample)

    def _on_spline(
        self,
        problem: EquilibriumProblem,
        box: BoxAroundSteadyState,
        axes: list[Array],
        start: SplinePolicy | None,
    ) -> Solved:
        policy, report = self._iterate(
            problem, axes, box.is_concave, start, self.tolerance or 1e-10
        )
        chosen, sample = Discretization(box, axes, _ERROR_SOUGHT), simulated_sample(policy)
        if not policy.has_euler_equation:
            error = _value_error(policy, sample.at(np.s_[::100]))
            return Solved(policy, report, chosen, error, sample)
        # Even nodes err most in the few cells that hold a kink, which takes many states to find.
        k, _, where = sample.at(np.s_[5::17])
        report = replace(report, between_nodes=0.0)
        return self.measured(Solved(policy, report, chosen, sample=sample, probes=(k, where)))

    def _iterate(
        self,
        problem: EquilibriumProblem,
        axes: list[Array],
        is_concave: bool,
        start: SplinePolicy | None,
        tolerance: float,
        is_scout: bool = False,
    ) -> tuple[SplinePolicy, Convergence]:
        """A scout's nodes are farther apart than a choice can move, so it tries them all.

        Its value is a line between them, since a cubic that is flat below a jump would hide it.
        """
        _require_memory(problem, axes, bytes_a_move=0)
        box, stopping = box_of(axes, is_concave), StoppingRule(self.max_iterations, 200)
        if is_scout:
            box = box._replace(scanned=(len(axes[0]),) * 2)
        bellman = Bellman(StationaryTimeline(problem.process), box, [menu_of(problem, box)])
        refuse = partial(_require_feasible, problem, axes, "")
        operator = InfiniteHorizon(bellman, axes, np.full(len(axes), not is_scout), refuse)
        value = np.zeros(operator.shape)
        if start is not None:
            k, nodes = every_node(problem.process, np.clip(operator.points, *start.box.solved))
            value.flat[:] = start.value(k, nodes) - start.equations.lifetime_constant
        found = policy_iteration(operator, value, tolerance, stopping)
        size, remedy = len(operator.points), "Change {nodes}, or try {choice}."
        policy = SplinePolicy(
            problem, axes, found.step.x[0], found.step.continuation.table, is_concave
        )
        policy.spline = found.step.continuation.spline
        return policy, found.report(tolerance, stopping, size, remedy)

    def _on_grid(self, problem: EquilibriumProblem, axes: list[Array]) -> Solved:
        _require_memory(problem, axes, _BYTES_A_MOVE)
        points, stopping = tensor_points(axes), StoppingRule(self.max_iterations, 200)
        bellman = TabulatedBellman(problem, box_of(axes, False, on_grid=True), points)
        _require_feasible(problem, axes, " on the grid", bellman.rewards.max(axis=2) > -np.inf)
        tolerance = self.tolerance or 1e-12
        found = policy_iteration(bellman, np.zeros(bellman.rewards.shape[:2]), tolerance, stopping)
        report = found.report(tolerance, stopping, len(points), "Change {nodes}.")
        return Solved(TabulatedPolicy(problem, axes, *found.step), report)

    def _require_suitable(self, conditions: Conditions) -> None:
        states, other_way = len(conditions.states), Remedy("Use {method}.", method="collocation")
        if conditions.program is None:
            raise ModelError(
                f"{conditions.name} has no reward to maximise, which value iteration needs.",
                other_way,
            )
        if states > 2 + self.is_on_grid:
            raise ModelError(
                f"{conditions.name} has {states} states. Value iteration takes two, or three on a "
                "discrete grid.",
                other_way,
            )
        self.require_one_size(states)
        self.require_spline()


def _with_sturdy_process(problem: EquilibriumProblem) -> EquilibriumProblem:
    """One that does not amplify kinks as it extrapolates."""
    sturdier = None if problem.process.is_finite else problem.process.sturdier()
    return problem.under(sturdier) if sturdier else problem


def _value_error(policy: SplinePolicy, sample: Paths) -> float:
    """The mean gap in the Bellman equation, as a share of the spread of the value."""
    (k, x, where), equations = sample, policy.equations
    following, weights = policy.successors(k, where)
    k_next = x[:, : policy.state_count].repeat(weights.shape[1], axis=0)
    later = np.where(
        weights != 0, policy.value(k_next, flat(following)).reshape(weights.shape), 0.0
    )
    reward = equations.reward(policy.variables(*sample)) + equations.constant
    gaps = reward + equations.beta * (weights * later).sum(axis=1) - policy.value(k, where)
    return float(np.abs(gaps).mean() / (np.ptp(policy.spline.table[..., 0, 0]) or 1.0))


def _require_memory(problem: EquilibriumProblem, axes: list[Array], bytes_a_move: float) -> None:
    points = math.prod(map(len, axes))
    states = len(problem.process.states) * points
    require_memory(
        states * (_BYTES_A_STATE + bytes_a_move * points),
        f"Value iteration on {states:,} states",
        "Use fewer nodes or fewer points for each shock.",
    )


def _require_feasible(
    problem: EquilibriumProblem, axes: list[Array], among: str, is_feasible: Array
) -> None:
    if not is_feasible.all():
        points = tensor_points(axes)
        node, point = divmod(int(is_feasible.argmin()), len(points))
        state = problem.equations.describe(points[point], problem.process.states[node])
        raise ModelError(
            f"No choice{among} is feasible at {state}.",
            Remedy(
                "Check the bounds, or keep the states away from there with {domain}.",
                domain=DOMAINS,
            ),
        )


def _warn_if_a_corner_may_be_missed(policy: OneOptionPolicy, path: Paths) -> None:
    """The search follows a jump only where it fixes one choice at a value that it can work out."""
    conditions, form = policy.equations, policy.equations.objective_form()
    free = conditions.choices[policy.state_count * policy.is_on_grid :]
    if any(len(form.graph.inputs_of(gap) & {*free}) > 1 for gap in form.gaps):
        shocks = points_of(policy.process, path.where)
        if flaw_in_concavity(conditions, path.k, path.x, shocks) == JUMP:
            warn(
                f"The reward of {conditions.name} jumps along a curve of several choices, and the "
                "search may miss a best choice that lies on that curve.",
                Remedy("Check the answer with {choice}.", choice="discrete"),
            )
