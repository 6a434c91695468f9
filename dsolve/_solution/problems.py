"""A model and a discretizer, as the problem that a solver takes."""

from typing import Any

from dsolve._bellman.problem import BellmanProblem
from dsolve._bellman.program import DynamicProgram
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.steady_state import find_attractors
from dsolve._core.policy import Policy
from dsolve._equilibrium.asset_pricing.equations import PricingEquations
from dsolve._equilibrium.asset_pricing.problem import PricingProblem
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem, Ranges
from dsolve._solution.methods import METHODS, uses_the_law
from dsolve._solution.pairing import (
    BENCHMARK,
    OTHER_LAW,
    Processes,
    default_states,
    law_of,
    paired,
    require_no_solver,
    true_law,
)
from dsolve._support.arrays import Array
from dsolve._support.errors import Remedy, warn
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import has_one_choice, with_law
from dsolve.shocks import Law, LifeCycleChain, MarkovChain, ShockProcess
from dsolve.shocks._internal import DEFAULT_POINTS, LawView, ProcessView, timeline_of

_LARGEST_CHAIN_FOR_KINKS = 100


def system_problem(
    model: Model,
    discretizer: Any,
    n: Any,
    domain: Ranges,
    method: str,
    processes: Processes,
    start: Policy | None,
) -> EquilibriumProblem:
    """With no `n`, "auto" takes the benchmark, which is here both faster and more exact.

    A small chain still suits value iteration and kinks better.
    """
    is_open = isinstance(discretizer, str) and discretizer == "auto" and n is None
    if uses_the_law(method) and not is_open:
        if isinstance(discretizer, ShockProcess):
            model = paired(model, discretizer, n).model
        is_the_law = isinstance(model.law, MarkovChain) and discretizer is model.law
        if discretizer != BENCHMARK and not is_the_law:
            warn(f"The method {method!r} uses the law itself, and no discretizer.")
        is_open, n = True, None
    model, law, process = processes.paired(model, BENCHMARK if is_open else discretizer, n)
    problem = EquilibriumProblem(Conditions(model, law), process, domain)
    if isinstance(start, EquilibriumPolicy) and start.equations.system == problem.equations.system:
        problem.earlier_steady_state = start.problem.known_steady_state
    if has_one_choice(model):
        problem.found_guess = _stable_steady_state(model, law, problem.center)
    if not is_open or uses_the_law(method) or process.is_finite:
        return problem
    if METHODS[method].prefers_a_chain or (
        default_states(law) <= _LARGEST_CHAIN_FOR_KINKS and problem.expects_kinks
    ):
        return problem.under(processes.paired(model, "auto", None).process)
    return problem


def one_state_problem(
    model: Model, law: Law, process: ProcessView, domain: Ranges
) -> ScalarProblem | PricingProblem:
    """For the fast paths: one state and one choice, or a price."""
    if isinstance(model, PricingModel):
        return PricingProblem(PricingEquations(model, law), process)
    assert isinstance(model, ChoiceModel)
    return ScalarProblem(ScalarProgram(model, law), process, *domain.values() or [None])


def option_problem(model: Any, discretizer: Any, n: Any, domain: Ranges) -> BellmanProblem:
    """With no `n`, "auto" takes the benchmark where that is cheap, for its exact thresholds."""
    require_no_solver(discretizer)
    law = model.law if isinstance(discretizer, ShockProcess | LifeCycleChain) else law_of(model)
    if isinstance(discretizer, ShockProcess):
        law = true_law(model, discretizer)
    elif isinstance(discretizer, LifeCycleChain) and discretizer is not law:
        if law is not None and discretizer.law not in (None, law):
            warn(*OTHER_LAW)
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


def _stable_steady_state(model: Any, law: Law, shocks: Array) -> dict[str, float]:
    """With one state, a scan of all its values finds the highest one with no guess."""
    program = ScalarProgram(model, law)
    found = [one for one in find_attractors(program, shocks, None) or () if one.is_steady]
    return {program.choice: found[-1].k} if found else {}
