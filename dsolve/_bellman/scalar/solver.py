"""What the solvers for one state and one choice share: starts, retries and checks."""

import itertools
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from dsolve._bellman.scalar import optimality
from dsolve._bellman.scalar.accuracy import unresolved_range
from dsolve._bellman.scalar.coarse_solution import coarse_solution, coarse_solution_from
from dsolve._bellman.scalar.continuation import GENERAL_SPLINE
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.feasible_states import lengths_at
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import BetterChoices, ScalarProblem
from dsolve._bellman.scalar.shape import lost_in_rounding
from dsolve._bellman.scalar.spline_step import as_spline
from dsolve._core.diagnostics import SMOOTH_ERROR
from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import every_node, points_of
from dsolve._core.solver import Discretization, Solved, Solver, simulated_sample
from dsolve._equilibrium.concavity import NotConcave
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, warn

_MOST_REVISIONS, _KNOTS_FOR_SEARCH = 3, 400
_PERIODS, _PATHS = 1000, 4
_FAR = 0.1  # A relative change in a parameter.
_FEW_NODES = 60  # A fit on no more than these costs as little as a coarse one.
# Tolerances are shares of the axis, so detail below this share of it is lost.
_SPECK = 1e-9


@dataclass(frozen=True, kw_only=True)
class ScalarSolver(Solver):
    """The domain of its discretization is an `Axis`."""

    @abstractmethod
    def refine(self, problem: ScalarProblem, start: Policy | None) -> Solved:
        """From a coarse solution, add nodes until the policy is accurate between them."""

    def refit(
        self, problem: ScalarProblem, discretization: Discretization, start: ContinuousPolicy
    ) -> Solved:
        """Solve on the nodes of `start`."""
        raise NotImplementedError

    def adapt(self, problem: ScalarProblem, start: Policy | None) -> Solved:
        """If the benchmark fails, it is tried again with nodes that extrapolate less."""
        asked, failures = problem.process.label, []
        while True:
            try:
                solved = self._with_best_choices(self.refine(problem, start))
                break
            except NotConcave:
                raise
            except (ConvergenceError, ModelError) as failure:
                failures.append(problem.explained(failure))
            if (sturdier := problem.process.sturdier()) is None:
                raise failures[0]
            record_fallback(f"The shocks got sturdier nodes. {failures[-1].cause}")
            problem = problem.changed(process=sturdier)
        if problem.process.label != asked:
            warn(f"The solver failed with {asked}, and so used {problem.process.label}.")
        return solved

    def can_start_from(self, problem: ScalarProblem, start: ContinuousPolicy) -> bool:
        """From afar, kinks move across many nodes, which a coarse policy follows more surely."""
        is_far = start.ergodic_set is None or not start.ergodic_set.suits(problem, drift=_FAR)
        has_fine_kinks = len(start.grid) > _FEW_NODES and _starts_at_same_bound(start.axis, problem)
        return _is_alike(start, problem) and not (is_far and has_fine_kinks)

    def solve_on(
        self, problem: ScalarProblem, discretization: Discretization, start: ContinuousPolicy
    ) -> Solved:
        solved = self.refit(problem, discretization, start)
        if solved.policy.touches_edge and not (problem.domain and problem.initial_domain.is_final):
            raise ConvergenceError("The economy left that domain.")
        return self._with_best_choices(solved)

    def sample(self, solved: Solved) -> Paths | None:
        """On a chain, a solver's own check has seen every shock, and every state that is likely."""
        policy, error = solved.policy, solved.report.between_nodes
        needs_errors = error is not None and (
            error > SMOOTH_ERROR
            or not policy.process.is_finite
            or policy.fitted_on is not None
            or _may_change_sign(policy)
        )
        needs_path = error is None or policy.touches_edge or policy.equations.penalty is not None
        if not (needs_errors or needs_path):
            return None
        sample = simulated_sample(policy, _PERIODS, _PATHS)
        return sample if needs_path or _has_costs(policy, sample) else None

    def check(self, solved: Solved) -> None:
        """Warn of rounding that swamps the values, and of nodes too far apart for the economy."""
        policy, sample = solved.policy, solved.sample
        _warn_if_too_wide(policy)
        holds_values = policy.is_on_grid or policy.basis.holds_values
        if holds_values and (lost := lost_in_rounding(policy.problem.shape(policy.axis))):
            warn(lost.cause, lost.remedy)
        if sample and not policy.is_on_grid and policy.basis.kind == GENERAL_SPLINE:
            _warn_if_within_few_cells(policy, sample.k[:, 0])

    def _with_best_choices(self, solved: Solved) -> Solved:
        """Solve again with no shortcut if a plain search beats the policy."""
        solved, missed = self._with_penalties_settled(solved), np.empty(0)
        for revision in itertools.count():
            if (better := _better_choices(solved.policy)) is None:
                break
            if revision == _MOST_REVISIONS:
                warn(
                    f"The reward has detail that the nodes miss: {better.flaw}.",
                    "Use more nodes, or a grid that holds that choice.",
                )
                break
            record_fallback(f"The model was solved again with no shortcut, since {better.flaw}.")
            missed = np.concatenate([missed, better.choices])
            problem = solved.policy.problem.changed(better_choices=better._replace(choices=missed))
            solved = self.refine(problem, None)
        return solved

    def _with_penalties_settled(self, solved: Solved) -> Solved:
        """A low constant marks a choice as infeasible only if it is far below the other rewards."""
        policy, equations = solved.policy, solved.policy.equations
        if equations.penalty is None or equations.form.has_pole:
            return solved
        k, nodes = every_node(policy.process, policy.grid)
        rewards = equations.local(
            k, policy.next_state(k, nodes), policy.problem.nodes[nodes]
        ).reward
        if (
            not 10 * np.abs(rewards + equations.constant).max() * equations.horizon
            > -equations.penalty
        ):
            return solved
        record_fallback(
            f"The reward {equations.penalty:.3g} was taken as a cost, and not as a ban."
        )
        return self.refine(
            policy.problem.changed(equations=equations.with_penalties_as_written()), None
        )


def coarse_start(
    problem: ScalarProblem, start: Policy | None, needs_concavity: bool
) -> ContinuousPolicy:
    """A coarse policy on a domain that holds the economy. Beside a bound, `start` saves time."""
    if (
        isinstance(start, ContinuousPolicy)
        and _is_alike(start, problem)
        and _starts_at_same_bound(start.axis, problem)
    ):
        try:
            return coarse_solution_from(start, problem)
        except (ConvergenceError, ModelError) as failure:
            record_fallback(f"The start was set aside. {failure.cause}")
    if isinstance(start, ContinuousPolicy) and _is_on_coarser_chain(start, problem):
        return coarse_solution(problem, needs_concavity, guess=start)
    return coarse_solution(problem, needs_concavity)


def _is_on_coarser_chain(start: ContinuousPolicy, problem: ScalarProblem) -> bool:
    is_same = start.process.is_finite and start.equations.same_as(problem.equations)
    return is_same and len(start.rows) < len(problem.nodes)


def _is_alike(start: ContinuousPolicy, problem: ScalarProblem) -> bool:
    """With no concavity, the start's domain could hide a better choice."""
    axis = start.axis
    fits = problem.domain in (None, (axis.lower, axis.upper)) and not axis.is_open
    return fits and len(start.rows) == len(problem.nodes) and problem.shape(axis).concave


def _starts_at_same_bound(axis: Axis, problem: ScalarProblem) -> bool:
    """Whether the problem's own axis starts from this bound too, so that only the far end moves."""
    own = problem.initial_domain.axis
    return own.lower == axis.lower == problem.initial_domain.limits[0] and not own.is_open


def _better_choices(policy: ScalarPolicy) -> BetterChoices | None:
    if not isinstance(policy, ContinuousPolicy):
        # With no shortcut, the solver has tried every choice at every state already.
        return optimality.on_grid(policy) if policy.problem.shape(policy.axis).monotone else None
    if policy.basis.holds_values:
        return optimality.off_grid(policy)
    is_tame = policy.equations.form.is_tame
    return None if is_tame else optimality.off_grid(as_spline(policy, _KNOTS_FOR_SEARCH))


def _may_change_sign(policy: ContinuousPolicy) -> bool:
    """Of W. The solver's own check is then relative to its size in a whole neighbourhood."""
    return policy.axis.origin == -np.inf or not (policy.basis.holds_values or policy.basis.sign)


def _has_costs(policy: ScalarPolicy, sample: Paths) -> bool:
    """Whether marginal costs are clear of zero, so that errors can be measured against them."""
    k, k_next, width = sample.k[:, 0], sample.x[:, 0], np.ptp(policy.grid)
    at = policy.equations.local(k, k_next, points_of(policy.process, sample.where))
    is_steady = np.ptp(k_next) <= 1e-14 * width and len(policy.process.states) == 1
    return bool(at.r_2.any()) and not (
        is_steady and abs(at.r_2[0]) < 1e-6 * abs(at.r_22[0]) * width
    )


def _warn_if_within_few_cells(policy: ScalarPolicy, k: Array) -> None:
    if ends := unresolved_range(policy, k):
        warn(
            f"{policy.equations.state} stays between {ends[0]:.6g} and {ends[1]:.6g}, where "
            f"there are only {np.ptp(np.searchsorted(policy.grid, ends))} nodes.",
            "Narrow the domain, or use more nodes.",
        )


def _warn_if_too_wide(policy: ScalarPolicy) -> None:
    """Of a linear axis that dwarfs the distance over which the reward bends near zero."""
    axis = policy.axis
    if policy.problem.domain is None or axis.origin > -np.inf:
        return
    k = float(np.clip(0.0, axis.lower, axis.upper))
    length = lengths_at(policy.equations, k, policy.problem.nodes).max()
    if 0 < length < _SPECK * (axis.upper - axis.lower):
        warn(
            f"The domain is so wide that rounding blurs the policy near {policy.equations.state} = "
            f"{k:.3g}, where changes of {length:.1g} matter.",
            "Narrow the domain.",
        )
