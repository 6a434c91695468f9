"""Hand a problem to a solver, and check what comes back."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.policy import OneStatePolicy, ScalarPolicy
from dsolve._bellman.scalar.problem import NotConcave, ScalarProblem
from dsolve._bellman.stationary_policy import SplinePolicy
from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.asset_pricing.equations import PricingEquations
from dsolve._equilibrium.asset_pricing.problem import PricingProblem
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.projection.policy import ProjectionPolicy
from dsolve._solution.economy import Economy
from dsolve._solution.methods import SOLVERS
from dsolve._solution.options import checked_domain, checked_options
from dsolve._solution.pairing import BENCHMARK, option_problem, paired, system_problem, view_under
from dsolve._solution.system_vetting import vetted_system
from dsolve._solution.vetting import vetted
from dsolve._support.errors import (
    ConvergenceError,
    Held,
    InputError,
    ModelError,
    Remedy,
    holding_warnings,
    release,
    unknown_name,
    warn,
)
from dsolve._support.threads import using_workers
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import has_one_choice, has_options, require_model
from dsolve.shocks import Law, ShockProcess, discretize
from dsolve.shocks._internal import ProcessView

_GENERAL, _OPTIONS = "solve_system", "solve_options"


def solve_economy(
    model: Model,
    discretizer: str | ShockProcess,
    n: Any,
    method: str,
    domain: Any,
    start: Economy | None,
    options: dict[str, Any],
) -> Economy:
    """At the prices that the model holds."""
    began, given = time.perf_counter(), model
    require_model(model)
    # Trial steps may overflow. Whatever is returned has been checked to be finite.
    with using_workers(options.pop("workers", None)), np.errstate(all="ignore"):
        run, method = solver_function(model, method), method_used(model, method)
        if domain is not None and not model.state_names:
            raise InputError(f"{type(model).__name__} has no endogenous state, so no domain.")
        options = checked_options(run, method, options, model.state_names)
        ends = checked_domain(domain, options, model.state_names)
        policy: Policy
        doubts: Held = []
        request: tuple[Any, ...] = (discretizer, repr(n), model.law, model.shock_names)
        if has_options(model):
            earlier_policy = start and start.policy
            policy, report = run(
                option_problem(model, discretizer, n, ends), earlier_policy, **options
            )
        elif run.__name__ == _GENERAL:
            request, problem = (), system_problem(model, discretizer, n, method, ends)
            policy, report = vetted_system(*run(problem, start and start.policy, **options))
        else:
            if start is not None and isinstance(discretizer, str) and start.request == request:
                law, process, doubts = (
                    start.policy.equations.law,
                    start.policy.process,
                    start.doubts,
                )
            else:
                with holding_warnings() as doubts:
                    model, law, process = paired(model, discretizer, n)
            release(doubts)
            if "grid" in options:
                (options["grid"],) = options["grid"].values()
            (interval,) = ends.values() or [None]
            earlier = start if start and isinstance(start.policy, OneStatePolicy) else None
            policy, report = _run(run, _traced(model, law), process, interval, earlier, options)
    report = dataclasses.replace(report, seconds=time.perf_counter() - began)
    if domain is not None:
        options["domain"] = ends if len(model.state_names) > 1 else next(iter(ends.values()))
    return Economy(policy, method, options, report, request, doubts, given)


def best_policy(policy: Policy) -> Policy:
    """The benchmark of the very equations that `policy` solves."""
    equations, model = policy.equations, policy.equations.model
    process = view_under(equations.law, discretize(equations.law, BENCHMARK))

    def solved(method: str) -> Policy:
        run = solver_function(model, method)
        if isinstance(policy, ScalarPolicy):
            return _run(run, equations.on_grid(None), process, policy.problem.domain, None, {})[0]
        assert isinstance(policy, EquilibriumPolicy)
        if run.__name__ == _GENERAL:
            return vetted_system(*run(policy.problem.under(process), None))[0]
        return _run(run, _traced(model, equations.law), process, None, None, {})[0]

    with np.errstate(all="ignore"):
        try:
            return solved("collocation")
        except (ConvergenceError, ModelError):
            return solved("vfi")


def require_best(best: Policy, policy: Policy) -> None:
    """Refuse a benchmark that cannot stand for the best policy of the same model."""
    own = policy.equations
    if type(own) is not type(best.equations) and type(best.equations.model) is type(own.model):
        own = type(best.equations)(own.model, own.law)
    is_global = isinstance(best, ContinuousPolicy | ProjectionPolicy | SplinePolicy)
    if not (is_global and type(own) is type(best.equations) and best.equations.same_as(own)):
        raise InputError("benchmark must solve the same model globally, with a continuous choice.")


def solver_function(model: Model, method: str) -> Callable[..., Any]:
    """The method's kernel for this kind of model if it has one, or else its general solver."""
    if method not in SOLVERS:
        raise unknown_name("method", method, SOLVERS)
    if has_options(model):
        if not hasattr(solver := SOLVERS[method_used(model, method)], _OPTIONS):
            raise ModelError(
                f"{type(model).__name__} has ages or discrete choices, which the method {method!r} "
                "cannot solve.",
                Remedy("Use {method}.", method="vfi"),
            )
        return getattr(solver, _OPTIONS)
    kernel = (
        "solve_pricing"
        if isinstance(model, PricingModel)
        else "solve_choice"
        if has_one_choice(model)
        else _GENERAL
    )
    return getattr(SOLVERS[method], kernel, None) or getattr(SOLVERS[method], _GENERAL)


def method_used(model: Model, method: str) -> str:
    """The default method hands ages and discrete choices to value iteration."""
    return "vfi" if has_options(model) and method == "collocation" else method


def _traced(model: Model, law: Law) -> ScalarProgram | PricingEquations:
    if isinstance(model, PricingModel):
        return PricingEquations(model, law)
    assert isinstance(model, ChoiceModel)
    return ScalarProgram(model, law)


def _run(
    run: Callable[..., Any],
    equations: ScalarProgram | PricingEquations,
    process: ProcessView,
    domain: tuple[float, float] | None,
    start: Economy | None,
    options: dict[str, Any],
) -> tuple[Policy, Convergence]:
    def attempt(problem: ScalarProblem | PricingProblem) -> tuple[Policy, Convergence]:
        policy, report = run(problem, None if start is None else start.policy, **options)
        return vetted(policy, report, lambda revised: run(revised, None, **options))

    if isinstance(equations, PricingEquations):
        return attempt(PricingProblem(equations, process))
    first_failure = None
    trying: ProcessView | None = process
    while trying is not None:
        problem = ScalarProblem(equations, trying, domain)
        try:
            result = attempt(problem)
        except NotConcave:
            raise
        except (ConvergenceError, ModelError) as failure:
            first_failure, trying = first_failure or problem.explained(failure), trying.sturdier()
        else:
            if trying.label != process.label:
                warn(f"The solver failed with {process.label}, and so used {trying.label}.")
            return result
    assert first_failure is not None
    raise first_failure
