"""`solve`: check the request, hand it to a solver, and vet what comes back."""

import copy
import dataclasses
import inspect
import time
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._numerics.positions import on_nodes
from dsolve._rules.base import ChoiceRule, Rule
from dsolve._rules.paths import simulate
from dsolve._solution import Solution
from dsolve._solvers import SOLVERS
from dsolve._solvers.problem import ChoiceProblem, Convergence, NotConcave, PricingProblem
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.shocks import ShockProcess, discretize
from dsolve.shocks._support.arrays import Array, whole_number
from dsolve.shocks._support.errors import (
    ConvergenceError,
    InputError,
    ModelError,
    unknown_name,
    warn,
)
from dsolve.shocks._support.threads import using_workers

BENCHMARK = "gauss-hermite"
_ALARMING_ERROR, _USELESS_ERROR = 0.02, 1.0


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
        options = _checked_options(run, method, options)
        rule, report = _run(run, model, process, _domain(domain, options), start, options)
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
        report = _with_check_between_shock_nodes(rule, report)
        _vet(rule, report)
        return rule, report

    if isinstance(model, PricingModel):
        if domain is not None:
            raise InputError(f"{type(model).__name__} has no endogenous state, so no domain.")
        return attempt(PricingProblem(PricingEquations(model), process))
    assert isinstance(model, ChoiceModel)
    equations, first_failure = ChoiceEquations(model), None
    trying: ShockProcess | None = process
    while trying is not None:
        try:
            result = attempt(ChoiceProblem(equations, trying, domain))
        except NotConcave:
            raise
        except (ConvergenceError, ModelError) as failure:
            first_failure, trying = first_failure or failure, trying._sturdier()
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
    if discretizer.states.shape[1] != model.law.dimension:
        raise InputError(
            f"The chain has {discretizer.states.shape[1]} variable(s) and the model's law has "
            f"{model.law.dimension}. Give the model a law= of the chain's dimension."
        )
    return model, discretizer


@cache
def option_names(run: Callable[..., Any]) -> list[str]:
    """The options that a solver's function takes."""
    parameters = inspect.signature(run).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _checked_options(run: Callable[..., Any], method: str, given: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in given.items() if value is not None}
    for name, value in options.items():
        if name not in option_names(run):
            offered = ", ".join(option_names(run)) or "none"
            raise InputError(
                f"method={method!r} has no option {name!r} for this model (it has: {offered}). "
                "A discretizer's options go in its name, as in 'tauchen(width=2.5)'."
            )
        if name in ("nodes", "max_iterations"):
            options[name] = whole_number(name, value, least=2 if name == "nodes" else 1)
        elif name == "tolerance" and not (isinstance(value, Real) and 0 < float(value) < 1):
            raise InputError(f"tolerance must be above 0 and below 1, not {value!r}.")
        elif name == "grid":
            options[name] = _rising("grid", value)
    return options


def _rising(name: str, values: Any) -> Array:
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if not (points.ndim == 1 and len(points) > 1 and np.isfinite(points).all()):
        raise InputError(f"{name} must be a list of at least two finite values of the state.")
    if not (np.diff(points) > 0).all():
        raise InputError(f"{name} must rise strictly, from the lowest value to the highest.")
    return points


def _domain(domain: Any, options: dict[str, Any]) -> tuple[float, float] | None:
    if "grid" in options and domain is not None:
        raise InputError("Give either grid or domain, not both.")
    if domain is not None and len(_rising("domain", domain)) != 2:
        raise InputError("domain must be (lowest, highest).")
    points = options.get("grid", domain)
    return None if points is None else (float(points[0]), float(points[-1]))


def _with_check_between_shock_nodes(rule: Rule, report: Convergence) -> Convergence:
    """A continuous process interpolates in the shocks too, which no solver's own check sees."""
    if on_nodes(rule.process._node_positions):
        return report
    if isinstance(rule, ChoiceRule) and report.between_nodes is None:
        return report
    paths = simulate(rule, "process", 100, seed=0, paths=10, burn_in=100)
    k, _, where = (table[::17] for table in paths.flattened())
    errors = np.abs(rule.residuals(k, where, *rule.process._successors(where)))
    largest = float(np.nanmax([*errors, report.between_nodes or 0.0]))
    return dataclasses.replace(report, between_nodes=largest)


def _vet(rule: Rule, report: Convergence) -> None:
    """Last checks that hold for every solver."""
    if not report.residual <= report.tolerance:
        raise ConvergenceError(
            f"The residual is {report.residual:.1e}, above the tolerance of "
            f"{report.tolerance:.0e}. The problem is ill-conditioned; try another method."
        )
    if report.between_nodes is not None and not report.between_nodes < _ALARMING_ERROR:
        message = (
            f"The Euler error between nodes is {report.between_nodes:.1e}. Use more nodes, a "
            "narrower domain or grid of shocks, or another method."
        )
        if not report.between_nodes < _USELESS_ERROR:
            raise ConvergenceError(message)
        warn(message)
    if isinstance(rule, ChoiceRule) and rule.touches_edge:
        path = simulate(rule, "process", 100, seed=0, paths=10, burn_in=200).flattened()
        share = rule.at_edge(path.k, path.k_next, path.where).mean()
        if share > 0:
            warn(
                f"In {share:.1%} of simulated periods {rule.equations.state} runs into the edge "
                f"of the domain, {rule.axis.lower:.6g} to {rule.axis.upper:.6g}, which distorts "
                "the rule. Widen the domain or the grid."
            )
