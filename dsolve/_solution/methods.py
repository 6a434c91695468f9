"""The methods by name, and the solver that each has for each kind of problem."""

from typing import NamedTuple

from dsolve._bellman.one_option.solver import OneOptionValueIteration
from dsolve._bellman.scalar.collocation import ScalarCollocation
from dsolve._bellman.scalar.gmm import ScalarGMM
from dsolve._bellman.scalar.value_iteration import ScalarValueIteration
from dsolve._bellman.solver import ValueIteration
from dsolve._core.solver import Solver
from dsolve._equilibrium.asset_pricing.solvers import PriceCollocation, PriceGMM, PriceIteration
from dsolve._equilibrium.perturbation import Perturbation
from dsolve._equilibrium.projection.solvers import SystemCollocation, SystemGMM
from dsolve._support.errors import ModelError, Remedy, unknown_name
from dsolve.models import Model, PricingModel
from dsolve.models._internal import has_one_choice, has_options


class Method(NamedTuple):
    """Only `system` is needed. The next two are faster paths for one state and for none."""

    system: type[Solver]
    one_state: type[Solver] | None = None
    pricing: type[Solver] | None = None
    options: type[Solver] | None = None  # For discrete choices, ages and stopping.
    uses_the_law: bool = False  # If so, it needs no discretizer.
    prefers_a_chain: bool = False  # If so, the continuous benchmark suits it less.


METHODS = {
    "collocation": Method(SystemCollocation, ScalarCollocation, PriceCollocation),
    "vfi": Method(
        OneOptionValueIteration,
        ScalarValueIteration,
        PriceIteration,
        ValueIteration,
        prefers_a_chain=True,
    ),
    "gmm": Method(SystemGMM, ScalarGMM, PriceGMM),
    "perturbation": Method(Perturbation, uses_the_law=True),
}


def method_used(model: Model, method: str) -> str:
    """The default method hands ages and discrete choices to value iteration."""
    return "vfi" if has_options(model) and method == "collocation" else method


def solver_for(model: Model, method: str) -> type[Solver]:
    """The method's fast path for this kind of model if it has one, or else its general solver."""
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    solvers = METHODS[method_used(model, method)]
    if has_options(model):
        if solvers.options is None:
            raise ModelError(
                f"{type(model).__name__} has ages or discrete choices, which the method {method!r} "
                "cannot solve.",
                Remedy("Use {method}.", method="vfi"),
            )
        return solvers.options
    if isinstance(model, PricingModel):
        return solvers.pricing or solvers.system
    return (has_one_choice(model) and solvers.one_state) or solvers.system


def uses_the_law(method: str) -> bool:
    return method in METHODS and METHODS[method].uses_the_law
