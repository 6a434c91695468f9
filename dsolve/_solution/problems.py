"""A model and a discretizer, as the problem that a solver takes."""

from functools import lru_cache
from typing import Any

from dsolve._bellman.problem import BellmanProblem
from dsolve._bellman.program import DynamicProgram
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.steady_state import find_attractors
from dsolve._core.equations import Equations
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
    Fineness,
    Processes,
    default_states,
    is_default,
    law_of,
    paired,
    require_no_solver,
    true_law,
)
from dsolve._support.arrays import Array
from dsolve._support.errors import warn
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import has_one_choice, with_law
from dsolve.shocks import Law, LifeCycleChain, MarkovChain, ShockProcess, discretize
from dsolve.shocks._internal import (
    FrozenLaw,
    LawView,
    ProcessView,
    fine_chain,
    fine_life_chain,
    timeline_of,
    view_of,
    with_nodes_for_tables,
    with_split_integrals,
)

_LARGEST_CHAIN_FOR_KINKS = 100


def system_problem(
    model: Model,
    discretizer: Any,
    n: Any,
    domain: Ranges,
    method: str,
    processes: Processes,
    start: Policy | None,
    finer: Fineness | None,
) -> EquilibriumProblem:
    """With no `n`, "auto" takes the benchmark, which is here both faster and more exact.

    A small chain still suits value iteration and kinks better.
    """
    is_open = is_default(discretizer, n)
    law: Law
    if uses_the_law(method) and not is_open:
        if isinstance(discretizer, ShockProcess):
            model = paired(model, discretizer, n).model
        is_the_law = isinstance(model.law, MarkovChain) and discretizer is model.law
        if discretizer != BENCHMARK and not is_the_law:
            warn(f"The method {method!r} uses the law itself, and no discretizer.")
        is_open, n = True, None
    if (
        uses_the_law(method)
        and isinstance(model.law, FrozenLaw)
        and LawView(model.law).as_gaussian()
    ):
        law, process = model.law, _benchmark_of(model.law)
    else:
        model, law, process = processes.paired(model, BENCHMARK if is_open else discretizer, n)
    problem = EquilibriumProblem(Conditions.of(model, law), process, domain)
    if isinstance(start, EquilibriumPolicy) and start.equations.system == problem.equations.system:
        problem.earlier_steady_state = start.problem.known_steady_state
    if has_one_choice(model):
        problem.found_guess = _stable_steady_state(model, law, problem.center)
    if uses_the_law(method) or process.is_finite:
        return problem
    is_tabulated = METHODS[method].prefers_a_chain
    if (
        is_open
        and not finer
        and (
            is_tabulated
            or (default_states(law) <= _LARGEST_CHAIN_FOR_KINKS and problem.expects_kinks)
        )
    ):
        return problem.under(processes.paired(model, "auto", None).process)
    return problem.under(suited(process, problem.equations, is_tabulated, finer))


@lru_cache(maxsize=1)
def _benchmark_of(law: Law) -> ProcessView:
    """It would take longer to make than a perturbation does, and most parameters leave it alone."""
    return view_of(discretize(law, BENCHMARK))


def one_state_problem(
    model: Model, law: Law, process: ProcessView, domain: Ranges, finer: Fineness | None = None
) -> ScalarProblem | PricingProblem:
    """For the fast paths: one state and one choice, or a price."""
    if isinstance(model, PricingModel):
        prices = PricingEquations(model, law)
        return PricingProblem(prices, suited(process, prices, True, finer))
    assert isinstance(model, ChoiceModel)
    return scalar_problem(
        ScalarProgram(model, law), process, next(iter(domain.values()), None), finer
    )


def scalar_problem(
    program: ScalarProgram, process: ProcessView, ends: Any, finer: Fineness | None = None
) -> ScalarProblem:
    problem = ScalarProblem(program, suited(process, program, True, finer), ends)
    if process.is_finite or problem.process is not process:
        return problem
    start = problem.initial_domain
    if start.steady_state not in start.limits:
        return problem
    # An economy that would come to rest at a bound has a kink where that begins to bind.
    return problem.changed(process=with_nodes_for_tables(process, {}, has_kinks=True))


def suited(
    process: ProcessView, equations: Equations, is_tabulated: bool, finer: Fineness | None = None
) -> ProcessView:
    """The benchmark, or a `finer` chain in its place, fitted to the model's jumps and kinks."""
    if process.is_finite:
        return process
    if finer:
        return view_of(
            fine_chain(equations.law, finer.points, finer.sds, equations.shock_breakpoints)
        )
    adapt = with_nodes_for_tables if is_tabulated else with_split_integrals
    return adapt(process, equations.shock_breakpoints)


def option_problem(
    model: Any, discretizer: Any, n: Any, domain: Ranges, finer: Fineness | None = None
) -> BellmanProblem:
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
    has_kinks, states = len(equations.menus[0]) > 1, equations.continuous
    drawn = law.dimension - len(LawView(law).chain_columns())
    is_cheap = len(states) < 2 and not {*equations.free_choices} - {*equations.controls}
    at = equations.shock_breakpoints
    if finer and LawView(law).is_stationary:
        discretizer = fine_chain(law, finer.points, finer.sds, at)
    elif finer:
        discretizer = fine_life_chain(law, finer.points, finer.sds, at, (equations.ages or 0) + 1)
    elif (
        is_default(discretizer, n)
        and drawn == 1
        and is_cheap
        and (has_kinks or not model.state_names)
    ):
        discretizer = BENCHMARK
    timeline = timeline_of(law, discretizer, n, equations.ages, has_kinks, at)
    return BellmanProblem(equations, timeline, domain)


def _stable_steady_state(model: Any, law: Law, shocks: Array) -> dict[str, float]:
    """With one state, a scan of all its values finds the highest one with no guess."""
    program = ScalarProgram(model, law)
    found = [one for one in find_attractors(program, shocks, None) or () if one.is_steady]
    return {program.choice: found[-1].k} if found else {}
