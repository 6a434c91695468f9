"""Hand a problem to a solver, and check what comes back."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._problem.choice import ChoiceProblem, NotConcave
from dsolve._problem.pricing import PricingProblem
from dsolve._rules.base import ChoiceRule, Rule
from dsolve._rules.convergence import Convergence
from dsolve._solution.economy import Economy, traced
from dsolve._solution.options import checked_domain, checked_options
from dsolve._solution.pairing import paired, view_under
from dsolve._solution.vetting import vetted
from dsolve._solvers import SOLVERS
from dsolve._support.errors import (
    ConvergenceError,
    InputError,
    ModelError,
    unknown_name,
    warn,
)
from dsolve._support.threads import using_workers
from dsolve.models import ChoiceModel, Model
from dsolve.models._internal import require_model
from dsolve.shocks import ShockProcess, discretize
from dsolve.shocks._internal import ProcessView

BENCHMARK = "gauss-hermite"


def solve_economy(
    model: Model,
    discretizer: str | ShockProcess,
    n: Any,
    method: str,
    domain: Sequence[float] | None,
    start: Economy | None,
    options: dict[str, Any],
) -> Economy:
    began = time.perf_counter()
    require_model(model)
    # Trial steps may overflow. Whatever is returned has been checked to be finite.
    with using_workers(options.pop("workers", None)), np.errstate(all="ignore"):
        request = (discretizer, repr(n), model.law, model.shock_names)
        if start is not None and isinstance(discretizer, str) and start.request == request:
            law, process = start.rule.equations.law, start.rule.process
        else:
            model, law, process = paired(model, discretizer, n)
        run = solver_function(model, method)
        options = checked_options(run, method, options)
        ends = checked_domain(domain, options)
        rule, report = _run(run, traced(model, law), process, ends, start, options)
    report = dataclasses.replace(report, seconds=time.perf_counter() - began)
    settings = options if domain is None else {**options, "domain": tuple(map(float, domain))}
    return Economy(rule, method, settings, report, request)


def solve_benchmark(
    model: Model, domain: Sequence[float] | None, discretizer: str | ShockProcess = BENCHMARK
) -> Economy:
    try:
        return solve_economy(model, discretizer, None, "collocation", domain, None, {})
    except (ConvergenceError, ModelError):
        if not isinstance(model, ChoiceModel):
            raise
    return solve_economy(model, discretizer, None, "vfi", domain, None, {})


def best_rule(rule: ChoiceRule) -> Rule:
    """The benchmark of the very equations that `rule` solves."""
    equations = rule.equations.on_grid(None)
    process = view_under(equations.law, discretize(equations.law, BENCHMARK))
    problem = (equations, process, rule.problem.domain, None)
    with np.errstate(all="ignore"):
        try:
            return _run(solver_function(equations.model, "collocation"), *problem, {})[0]
        except (ConvergenceError, ModelError):
            return _run(solver_function(equations.model, "vfi"), *problem, {})[0]


def solver_function(model: Model, method: str) -> Callable[..., Any]:
    if method not in SOLVERS:
        raise unknown_name("method", method, SOLVERS)
    return getattr(
        SOLVERS[method], "solve_choice" if isinstance(model, ChoiceModel) else "solve_pricing"
    )


def _run(
    run: Callable[..., Any],
    equations: ChoiceEquations | PricingEquations,
    process: ProcessView,
    domain: tuple[float, float] | None,
    start: Economy | None,
    options: dict[str, Any],
) -> tuple[Rule, Convergence]:
    def attempt(problem: ChoiceProblem | PricingProblem) -> tuple[Rule, Convergence]:
        rule, report = run(problem, None if start is None else start.rule, **options)
        return vetted(rule, report, lambda revised: run(revised, None, **options))

    if isinstance(equations, PricingEquations):
        if domain is not None:
            name = type(equations.model).__name__
            raise InputError(f"{name} has no endogenous state, so no domain.")
        return attempt(PricingProblem(equations, process))
    first_failure = None
    trying: ProcessView | None = process
    while trying is not None:
        problem = ChoiceProblem(equations, trying, domain)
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
