"""Pair a model with a shock process, and hand the problem to a solver."""

import copy
import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._problem.choice import ChoiceProblem, NotConcave
from dsolve._problem.pricing import PricingProblem
from dsolve._rules.base import Rule
from dsolve._rules.convergence import Convergence
from dsolve._solution.economy import Economy
from dsolve._solution.options import checked_domain, checked_options
from dsolve._solution.vetting import vetted
from dsolve._solvers import SOLVERS
from dsolve._support.errors import (
    ConvergenceError,
    InputError,
    ModelError,
    Remedy,
    unknown_name,
    warn,
)
from dsolve._support.threads import using_workers
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import require_model
from dsolve.shocks import ShockProcess, discretize
from dsolve.shocks._internal import ProcessView, view_of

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
        request = (discretizer, repr(n), model.law)
        if start is not None and isinstance(discretizer, str) and start.request == request:
            process = start.rule.process
        else:
            model, process = _with_process(model, discretizer, n)
        run = solver_function(model, method)
        options = checked_options(run, method, options)
        rule, report = _run(run, model, process, checked_domain(domain, options), start, options)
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


def solver_function(model: Model, method: str) -> Callable[..., Any]:
    if method not in SOLVERS:
        raise unknown_name("method", method, SOLVERS)
    return getattr(
        SOLVERS[method], "solve_choice" if isinstance(model, ChoiceModel) else "solve_pricing"
    )


def _run(
    run: Callable[..., Any],
    model: Model,
    process: ProcessView,
    domain: tuple[float, float] | None,
    start: Economy | None,
    options: dict[str, Any],
) -> tuple[Rule, Convergence]:
    def attempt(problem: ChoiceProblem | PricingProblem) -> tuple[Rule, Convergence]:
        rule, report = run(problem, None if start is None else start.rule, **options)
        return rule, vetted(rule, report)

    if isinstance(model, PricingModel):
        if domain is not None:
            raise InputError(f"{type(model).__name__} has no endogenous state, so no domain.")
        return attempt(PricingProblem(PricingEquations(model), process))
    assert isinstance(model, ChoiceModel)
    equations, first_failure = ChoiceEquations(model), None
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


def _with_process(model: Model, discretizer: Any, n: Any) -> tuple[Model, ProcessView]:
    if isinstance(discretizer, str):
        if discretizer in SOLVERS:
            raise InputError(
                f"{discretizer!r} is a solver, not a discretizer.",
                Remedy("Use {method}.", method=discretizer),
            )
        return model, view_of(discretize(model.law, discretizer, n=n))
    if not isinstance(discretizer, ShockProcess):
        raise InputError(
            "The discretizer must be a name or a shocks.MarkovChain, not "
            f"{type(discretizer).__name__}.",
            "A law goes in the model, as law=.",
        )
    if n is not None:
        raise InputError("n goes with a discretizer's name; a chain has its size already.")
    process = view_of(discretizer)
    if discretizer.law is not None and discretizer.law != model.law:
        model = copy.copy(model)
        object.__setattr__(model, "law", discretizer.law)
        require_model(model)
        warn(
            "The chain comes from another law than the model's, so the chain's law is taken as the "
            "true one.",
            "Give the model law=chain.law if that is meant.",
        )
    if discretizer.states.shape[1] != model.law.dimension:
        raise InputError(
            f"The chain has {discretizer.states.shape[1]} variable(s) and the model's law has "
            f"{model.law.dimension}.",
            "Give the model a law= of the chain's dimension.",
        )
    return model, process
