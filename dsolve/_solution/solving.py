"""Hand a problem to a solver, and check what comes back."""

import dataclasses
import time
from typing import Any

import numpy as np

from dsolve._analysis.optimality import require_optimum
from dsolve._bellman.one_option.policy import SplinePolicy
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.diagnostics import judge
from dsolve._core.fallbacks import record_fallback, recording_fallbacks
from dsolve._core.policy import Policy
from dsolve._core.solver import Solved, Solver, solve_problem
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.projection.policy import ProjectionPolicy
from dsolve._solution.economy import Economy
from dsolve._solution.methods import METHODS, method_used, solver_for
from dsolve._solution.options import checked_domain, checked_options
from dsolve._solution.pairing import BENCHMARK, Fineness, Processes, view_under
from dsolve._solution.problems import (
    one_state_problem,
    option_problem,
    scalar_problem,
    suited,
    system_problem,
)
from dsolve._support.errors import (
    ConvergenceError,
    InputError,
    ModelError,
)
from dsolve._support.intrinsics import IS_PLAIN
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.models._internal import has_options, require_model
from dsolve.shocks import ShockProcess, discretize


def solve_economy(
    model: Model,
    discretizer: str | ShockProcess,
    n: Any,
    method: str,
    domain: Any,
    start: Economy | None,
    options: dict[str, Any],
    finer: Fineness | None = None,
) -> Economy:
    """At the prices that the model holds. A `finer` chain replaces the default one."""
    began = time.perf_counter()
    require_model(model)
    # Trial steps may overflow. Whatever is returned has been checked to be finite.
    with using_workers(options.pop("workers", None)), np.errstate(all="ignore"):
        solver, method = solver_for(model, method), method_used(model, method)
        if domain is not None and not model.state_names:
            raise InputError(f"{type(model).__name__} has no endogenous state, so no domain.")
        options = checked_options(solver, method, options, model)
        ends = checked_domain(domain, options, model)
        earlier = start.policy if start else None
        processes = Processes(model, start.processes if start else None)
        problem: Any
        if has_options(model):
            problem = option_problem(model, discretizer, n, ends, finer)
        elif solver is METHODS[method].system:
            problem = system_problem(model, discretizer, n, ends, method, processes, earlier, finer)
        else:
            pairing = processes.paired(model, BENCHMARK if finer else discretizer, n)
            problem = one_state_problem(*pairing, ends, finer)
        solved = checked_solution(solver(**options), problem, earlier)
    report = dataclasses.replace(solved.report, seconds=time.perf_counter() - began)
    if domain is not None:
        options["domain"] = ends if len(model.state_names) > 1 else next(iter(ends.values()))
    if "grid" in options and isinstance(problem, ScalarProblem):
        (options["grid"],) = options["grid"].values()
    return Economy(solved.policy, method, options, report, processes, model, finer)


def checked_solution(solver: Solver, problem: Any, start: Policy | None = None) -> Solved:
    """Every solve passes through here. A useless answer raises, and a doubtful one warns."""
    with recording_fallbacks() as fallbacks:
        if IS_PLAIN:
            record_fallback("This numba cannot build the SIMD kernels, so slower ones were used.")
        solved = solve_problem(solver, problem, start)
    if isinstance(solved.policy, ProjectionPolicy) and solved.sample is not None:
        require_optimum(solved.policy, solved.sample)
    solver.check(solved)
    judge(solved.policy, solved.diagnostics, solved.sample)
    if not fallbacks:
        return solved
    return solved._replace(report=dataclasses.replace(solved.report, fallbacks=tuple(fallbacks)))


def best_policy(policy: Policy) -> Policy:
    """The benchmark of the very equations that `policy` solves."""
    equations, model = policy.equations, policy.equations.model
    process = view_under(equations.law, discretize(equations.law, BENCHMARK))

    def solved(method: str) -> Policy:
        solver = solver_for(model, method)
        problem: Any
        if isinstance(policy, ScalarPolicy):
            problem = scalar_problem(equations.on_grid(None), process, policy.problem.domain)
        elif isinstance(policy, EquilibriumPolicy) and solver is METHODS[method].system:
            problem = policy.problem.under(
                suited(process, equations, METHODS[method].prefers_a_chain)
            )
        else:
            problem = one_state_problem(model, equations.law, process, {})
        return checked_solution(solver(), problem).policy

    with np.errstate(all="ignore"):
        try:
            return solved("collocation")
        except ConvergenceError, ModelError:
            return solved("vfi")


def require_best(best: Policy, policy: Policy) -> None:
    """Refuse a benchmark that cannot stand for the best policy of the same model."""
    own = policy.equations
    if type(own) is not type(best.equations) and type(best.equations.model) is type(own.model):
        own = type(best.equations)(own.model, own.law)
    is_global = isinstance(best, ContinuousPolicy | ProjectionPolicy | SplinePolicy)
    if not (is_global and type(own) is type(best.equations) and best.equations.same_as(own)):
        raise InputError("benchmark must solve the same model globally, with a continuous choice.")
