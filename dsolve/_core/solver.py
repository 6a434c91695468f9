"""What a solver must offer, and the steps that every solve takes."""

import pickle
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dsolve._core.diagnostics import Diagnostics, measure
from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import visited_states
from dsolve._core.stopping import Convergence
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, holding_warnings, release

_PERIODS, _BURN_IN = 5000, 200
_PATHS = 8  # As many as the SIMD kernels follow at once.
_SEED = 1  # Solvers draw their own samples with the seed 0.
# Nodes that were chosen for other parameters may give this many times the error that they first
# did. The first stays the yardstick, so that a sweep cannot lose accuracy bit by bit.
DRIFT = 2.0
_UNMEASURED = Diagnostics()


class Discretization(NamedTuple):
    """A domain and the nodes or the degree on it, each in its solver's own form."""

    domain: Any
    nodes: Any
    error_sought: float  # Below this, the solver would not look for more nodes.
    request: tuple[Any, ...] = ()  # The method and the kind of problem that it was chosen for.
    diagnostics: Diagnostics = Diagnostics()  # Of the solution that it was chosen for.

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled policy leaves it behind, since it may be far larger than the policy."""
        return type(None), ()


class Solved(NamedTuple):
    """`sample` holds states that the economy visits, if the solver has simulated some already.

    `probes` are further states and positions of the shocks at which to check the policy.
    """

    policy: Any
    report: Convergence
    discretization: Discretization | None = None
    value_error: float = 0.0
    sample: Paths | None = None
    probes: tuple[Array, Array] | None = None
    diagnostics: Diagnostics = _UNMEASURED


@dataclass(frozen=True, kw_only=True)
class Solver(ABC):
    """One method for one kind of problem. Its fields are the options that users may set."""

    @abstractmethod
    def adapt(self, problem: Any, start: Any) -> Solved:
        """Find a domain and nodes that suit the problem, and solve on them."""

    def can_start_from(self, problem: Any, start: Any) -> bool:
        """Whether the discretization of a policy for the same request deserves a try."""
        return True

    def solve_on(self, problem: Any, discretization: Discretization, start: Any) -> Solved:
        """Solve on exactly this domain and these nodes. It raises if they plainly do not suit."""
        raise NotImplementedError

    def sample(self, solved: Solved) -> Paths | None:
        """States on which to check a solution, or None if they could show nothing new."""
        if solved.sample is not None:
            return solved.sample
        return simulated_sample(solved.policy)

    def check(self, solved: Solved) -> None:
        """Warn of what only this method can get wrong."""
        return

    def measured(self, solved: Solved) -> Solved:
        """With its diagnostics, and the sample on which they were taken."""
        if solved.diagnostics is not _UNMEASURED:
            return solved
        report, sample = solved.report, self.sample(solved)
        found = measure(solved.policy, report, solved.value_error, sample, solved.probes)
        if report.between_nodes is not None:
            report = replace(report, between_nodes=found.largest_error)
        return solved._replace(report=report, sample=sample, diagnostics=found)


def solve_problem(solver: Solver, problem: Any, start: Policy | None) -> Solved:
    """On the discretization of `start` if that passes the checks, and otherwise on a new one."""
    earlier = getattr(start, "discretization", None)
    is_same = earlier and earlier.request == _request(solver, problem)
    may_reuse = is_same and solver.can_start_from(problem, start)
    if earlier and may_reuse and (solved := _on_frozen_nodes(solver, problem, earlier, start)):
        solved.policy.discretization = earlier
        return solved
    solved = solver.measured(solver.adapt(problem, start))
    if chosen := solved.discretization:
        chosen = chosen._replace(request=_request(solver, problem), diagnostics=solved.diagnostics)
        solved.policy.discretization = chosen
    return solved


def _request(solver: Solver, problem: Any) -> tuple[Any, ...]:
    return (
        (pickle.dumps(solver), problem.domain),  # Unlike ==, this compares grids too.
        (problem.equations.states, problem.equations.condition_names),
        (problem.process.label, problem.process.states.shape),
    )


def simulated_sample(policy: Policy, periods: int = _PERIODS, paths: int = _PATHS) -> Paths:
    try:
        return visited_states(policy, "process", periods, _SEED, _BURN_IN, paths=paths)
    except ModelError as error:
        raise ConvergenceError(
            f"The policy that was found is unsound. {error.cause}", error.remedy
        ) from None


def _on_frozen_nodes(
    solver: Solver, problem: Any, discretization: Discretization, start: Any
) -> Solved | None:
    try:
        with holding_warnings() as held:
            solved = solver.measured(solver.solve_on(problem, discretization, start))
    except (ConvergenceError, ModelError) as failure:
        reason = failure.cause
    else:
        if not (reason := _loss_of_accuracy(solved.diagnostics, discretization)):
            release(held)
            return solved
    record_fallback(f"The domain and the nodes of the start were chosen anew. {reason}")
    return None


def _loss_of_accuracy(new: Diagnostics, discretization: Discretization) -> str:
    old = discretization.diagnostics

    def holds(error: float, earlier: float) -> bool:
        return error <= DRIFT * max(earlier, discretization.error_sought)

    if new.is_confined and not old.is_confined:
        return "The economy left that domain."
    # Kinks move away from the nodes that crowd around them, so the mean must speak for the policy.
    holds_on_average = new.has_kinks and holds(new.mean_error, old.mean_error)
    is_as_good = holds(new.largest_error, old.largest_error) or holds_on_average
    if not is_as_good or (old.is_accurate and not new.is_accurate):
        return f"On them the Euler error was {new.largest_error:.1e}."
    if not holds(new.value_error, old.value_error):
        return f"On them the value function was off by {new.value_error:.1e}."
    return ""
