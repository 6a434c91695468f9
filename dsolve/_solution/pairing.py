"""Which process a model is solved with, and which law is then taken as the truth."""

import copy
from typing import Any, NamedTuple

from dsolve._bellman.problem import BellmanProblem
from dsolve._bellman.program import DynamicProgram
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.problem import EquilibriumProblem, Ranges
from dsolve._solution.methods import SOLVERS, prefers_a_chain, uses_the_law
from dsolve._support.errors import InputError, Remedy, warn
from dsolve.models._internal import Model, require_model
from dsolve.shocks import Law, LifeCycleChain, MarkovChain, ShockProcess, discretize
from dsolve.shocks._internal import (
    DEFAULT_POINTS,
    LawView,
    ProcessView,
    no_shocks,
    plain_difference,
    same_law,
    timeline_of,
    view_of,
)

BENCHMARK = "gauss-hermite"
_LARGEST_CHAIN, _LARGEST_CHAIN_FOR_KINKS = 100_000, 100
_OTHER_LAW = (
    "The chain comes from another law than the model's, so the chain's law is taken as the true "
    "one.",
    "Give the model law=chain.law if that is meant.",
)


class Pairing(NamedTuple):
    model: Model
    law: Law
    process: ProcessView


def paired(model: Model, discretizer: Any, n: Any) -> Pairing:
    _require_no_solver(discretizer)
    if isinstance(discretizer, str):
        law = law_of(model)
        if discretizer == "auto" and n is None and default_states(law) > _LARGEST_CHAIN:
            discretizer = BENCHMARK
        return Pairing(model, law, view_under(law, discretize(law, discretizer, n=n)))
    if not isinstance(discretizer, ShockProcess):
        raise InputError(
            "The discretizer must be a name or a shocks.MarkovChain, not "
            f"{type(discretizer).__name__}.",
            "A law goes in the model, as law=.",
        )
    if n is not None:
        raise InputError("n goes with a discretizer's name; a chain has its size already.")
    law = _truth(model, discretizer)
    return Pairing(with_law(model, law), law, view_under(law, discretizer))


def system_problem(
    model: Model, discretizer: Any, n: Any, method: str, domain: Ranges
) -> EquilibriumProblem:
    """With no `n`, "auto" takes the benchmark, which is here both faster and more exact.

    A small chain still suits value iteration and kinks better.
    """
    is_open = isinstance(discretizer, str) and discretizer == "auto" and n is None
    if uses_the_law(method) and not is_open:
        if isinstance(discretizer, ShockProcess):
            model = paired(model, discretizer, n).model
        if discretizer != BENCHMARK and not (
            isinstance(model.law, MarkovChain) and discretizer is model.law
        ):
            warn(f"The method {method!r} uses the law itself, and no discretizer.")
        is_open, n = True, None
    model, law, process = paired(model, BENCHMARK if is_open else discretizer, n)
    problem = EquilibriumProblem(Conditions(model, law), process, domain)
    if not is_open or uses_the_law(method) or process.is_finite:
        return problem
    if prefers_a_chain(method) or (
        default_states(law) <= _LARGEST_CHAIN_FOR_KINKS and problem.expects_kinks
    ):
        return problem.under(paired(model, "auto", None).process)
    return problem


def option_problem(model: Any, discretizer: Any, n: Any, domain: Ranges) -> BellmanProblem:
    """With no `n`, "auto" takes the benchmark where that is cheap, for its exact thresholds."""
    _require_no_solver(discretizer)
    law = model.law if isinstance(discretizer, ShockProcess | LifeCycleChain) else law_of(model)
    if isinstance(discretizer, ShockProcess):
        law = _truth(model, discretizer)
    elif isinstance(discretizer, LifeCycleChain) and discretizer is not law:
        if law is not None and discretizer.law not in (None, law):
            warn(*_OTHER_LAW)
        law = discretizer.law or law or discretizer
    model = model if isinstance(discretizer, str) else with_law(model, law)
    equations = DynamicProgram(model, law)
    is_open = isinstance(discretizer, str) and discretizer == "auto" and n is None
    has_kinks, states = len(equations.menus[0]) > 1, equations.continuous
    drawn = law.dimension - len(LawView(law).chain_columns())
    is_cheap = len(states) < 2 and not {*equations.free_choices} - {*equations.controls}
    if is_open and drawn == 1 and is_cheap and (has_kinks or not model.state_names):
        discretizer = BENCHMARK
    elif is_open and drawn and has_kinks and not isinstance(law, LifeCycleChain):
        warn(
            f"A chain of {DEFAULT_POINTS} points stands in for each shock, so the share that takes "
            "an option moves in steps, and can be far off.",
            Remedy("Set {n}, and see whether a larger one changes the results."),
        )
    timeline = timeline_of(law, discretizer, n, equations.ages, has_kinks)
    return BellmanProblem(equations, timeline, domain)


def _require_no_solver(discretizer: Any) -> None:
    if isinstance(discretizer, str) and discretizer in SOLVERS:
        raise InputError(
            f"{discretizer!r} is a solver, not a discretizer.",
            Remedy("Use {method}.", method=discretizer),
        )


def default_states(law: Law) -> int:
    """Of the chain that a discretizer makes when it is given no size."""
    return len(law.states) if isinstance(law, MarkovChain) else DEFAULT_POINTS**law.dimension


def with_law(model: Model, law: Law) -> Model:
    if law is not model.law:
        model = copy.copy(model)
        object.__setattr__(model, "law", law)
        require_model(model)
    return model


def law_of(model: Model) -> Law:
    """The model's law, or a chain of one state if it has none."""
    if model.law is not None:
        return model.law
    if model.shock_names:
        warn(
            f"{type(model).__name__} has no law, so {', '.join(model.shock_names)} stays at 0.",
            "Give it a law if the argument is meant to vary. In a models.LifeCycleModel, the "
            "period of life is called age.",
        )
    return no_shocks(len(model.shock_names))


def view_under(law: Law, process: ShockProcess) -> ProcessView:
    view = view_of(process)
    if process is law:  # Whatever it was made from, it now stands for nothing else.
        view.law = None
    return view


def _truth(model: Model, process: ShockProcess) -> Law:
    law, is_chain = model.law, isinstance(process, MarkovChain)
    if isinstance(process, MarkovChain) and same_law(process, law):
        return process
    if process.law is not None:
        if law is not None and process.law == law:
            return law
        if law is not None:
            warn(*_OTHER_LAW)
        return process.law
    view = view_of(process)
    if law is None:
        return view.as_chain.source
    if view.states.shape[1] != law.dimension:
        raise InputError(
            f"The chain has {view.states.shape[1]} variable(s) and the model's law has "
            f"{law.dimension}.",
            "Give the model law=chain, or a law of the chain's dimension.",
        )
    if is_chain and (difference := plain_difference(view.as_chain.source, law)):
        warn(
            f"The chain does not stand for the model's law, since {difference}. So the chain "
            "itself is taken as the true law.",
            "Give the model law=chain if that is meant, or the chain law=model.law if not.",
        )
        return view.as_chain.source
    return law
