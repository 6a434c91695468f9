"""`solve`: pair a model with a shock process, and hand the problem to a solver."""

import copy
import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._rules.base import Rule
from dsolve._solution import Solution
from dsolve._solvers import SOLVERS
from dsolve._solvers.options import checked_domain, checked_options
from dsolve._solvers.problem import ChoiceProblem, Convergence, NotConcave, PricingProblem
from dsolve._solvers.vetting import vetted
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.shocks import ShockProcess, discretize
from dsolve.shocks._support.errors import (
    ConvergenceError,
    InputError,
    ModelError,
    unknown_name,
    warn,
)
from dsolve.shocks._support.threads import using_workers

BENCHMARK = "gauss-hermite"


def solve(
    model: Model,
    discretizer: str | ShockProcess = "auto",
    *,
    n: int | Sequence[int] | None = None,
    method: str = "collocation",
    domain: Sequence[float] | None = None,
    start: Solution | None = None,
    workers: int | None = None,
    **options: Any,
) -> Solution:
    """Solve a model.

    Parameters
    ----------
    model : models.Model
    discretizer : str or shocks.ShockProcess
        A name, with any options as in ``"tauchen(width=2.5)"``, or a chain.
        ``"gauss-hermite"`` is the continuous benchmark.
    n : int or sequence of int, optional
        Points for each shock: by default 9, or the benchmark's own number of nodes.
    method : {"collocation", "vfi", "gmm"}
        Chebyshev collocation on the Euler equation, value-function iteration, or GMM on
        simulated data. Only ``"vfi"`` solves a problem that is not concave.
    domain : (float, float), optional
        The range of the endogenous state. By default it is one that the economy does not leave.
    start : Solution, optional
        A solution at nearby parameters, which makes collocation and value iteration faster.
    workers : int, optional
        Threads, by default one a core. The result does not depend on it.
    **options
        For the method. All are optional.

        - ``tolerance``, ``max_iterations``: the stopping rule.
        - ``nodes`` (collocation, vfi): by default raised until the rule is accurate between them.
        - ``choice`` (vfi): ``"continuous"``, or ``"discrete"`` to choose among grid points.
        - ``grid`` (vfi): the rising points of the state, in place of `nodes` and `domain`.
        - ``degree``, ``periods``, ``seed`` (gmm): the polynomial and the simulation.

    Returns
    -------
    Solution

    Raises
    ------
    ConvergenceError
        If the solver does not converge.
    ModelError
        If the model has no solution, or does not suit the method.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.BrockMirman(), "rouwenhorst", n=9, method="vfi")
    >>> print(solution.evaluate(k=0.2, z=0.0)["k_next"].round(6))
    0.190919
    """
    began = time.perf_counter()
    require_model(model)
    if start is not None and not isinstance(start, Solution):
        raise InputError("start must be an earlier Solution.")
    # Trial steps may overflow. Whatever is returned has been checked to be finite.
    with using_workers(workers), np.errstate(all="ignore"):
        request = (discretizer, repr(n), model.law)
        if start is not None and isinstance(discretizer, str) and start._request == request:
            process = start.process
        else:
            model, process = _with_process(model, discretizer, n)
        run = solver_function(model, method)
        options = checked_options(run, method, options)
        rule, report = _run(run, model, process, checked_domain(domain, options), start, options)
    report = dataclasses.replace(report, seconds=time.perf_counter() - began)
    settings = options if domain is None else {**options, "domain": tuple(map(float, domain))}
    return Solution(rule, method, settings, report, request)


def solve_benchmark(
    model: Model, domain: Sequence[float] | None, discretizer: str | ShockProcess = BENCHMARK
) -> Solution:
    """The most accurate solution on offer."""
    try:
        return solve(model, discretizer, domain=domain)
    except (ConvergenceError, ModelError):
        if not isinstance(model, ChoiceModel):
            raise
    return solve(model, discretizer, domain=domain, method="vfi")


def solver_function(model: Model, method: str) -> Callable[..., Any]:
    """The method's function for this kind of model."""
    if method not in SOLVERS:
        raise unknown_name("method", method, SOLVERS)
    return SOLVERS[method].choice if isinstance(model, ChoiceModel) else SOLVERS[method].pricing


def _run(
    run: Callable[..., Any],
    model: Model,
    process: ShockProcess,
    domain: tuple[float, float] | None,
    start: Solution | None,
    options: dict[str, Any],
) -> tuple[Rule, Convergence]:
    def attempt(problem: ChoiceProblem | PricingProblem) -> tuple[Rule, Convergence]:
        rule, report = run(problem, None if start is None else start._rule, **options)
        return rule, vetted(rule, report)

    if isinstance(model, PricingModel):
        if domain is not None:
            raise InputError(f"{type(model).__name__} has no endogenous state, so no domain.")
        return attempt(PricingProblem(PricingEquations(model), process))
    assert isinstance(model, ChoiceModel)
    equations, first_failure = ChoiceEquations(model), None
    trying: ShockProcess | None = process
    while trying is not None:
        problem = ChoiceProblem(equations, trying, domain)
        try:
            result = attempt(problem)
        except NotConcave:
            raise
        except (ConvergenceError, ModelError) as failure:
            first_failure, trying = first_failure or problem.explained(failure), trying._sturdier()
        else:
            if trying.label != process.label:
                warn(f"The solver failed with {process.label}, and so used {trying.label}.")
            return result
    assert first_failure is not None
    raise first_failure


def require_model(model: object) -> None:
    """Refuse what is not a valid model."""
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"Pass a model, not its class: {model.__name__}().")
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model such as models.Growth(), and got {type(model).__name__}."
        )
    model._validate()  # A user's class may not have run it, or may have changed since.


def _with_process(model: Model, discretizer: Any, n: Any) -> tuple[Model, ShockProcess]:
    if isinstance(discretizer, str):
        if discretizer in SOLVERS:
            raise InputError(
                f"{discretizer!r} is a solver, not a discretizer. Use method={discretizer!r}."
            )
        return model, discretize(model.law, discretizer, n=n)
    if not isinstance(discretizer, ShockProcess):
        raise InputError(
            "The discretizer must be a name or a shocks.MarkovChain, not "
            f"{type(discretizer).__name__}. A law goes in the model, as law=."
        )
    if n is not None:
        raise InputError("n goes with a discretizer's name; a chain has its size already.")
    if discretizer.law is not None and discretizer.law != model.law:
        model = copy.copy(model)
        object.__setattr__(model, "law", discretizer.law)
        model._validate()
        warn(
            "The chain comes from another law than the model's, so the chain's law is taken as "
            "the true one. Give the model law=chain.law if that is meant."
        )
    if discretizer.states.shape[1] != model.law.dimension:
        raise InputError(
            f"The chain has {discretizer.states.shape[1]} variable(s) and the model's law has "
            f"{model.law.dimension}. Give the model a law= of the chain's dimension."
        )
    return model, discretizer
