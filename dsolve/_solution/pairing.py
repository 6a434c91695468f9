"""Which process a model is solved with, and which law is then taken as the truth."""

from typing import Any, NamedTuple

from dsolve._solution.methods import METHODS
from dsolve._support.errors import Held, InputError, Remedy, holding_warnings, release, warn
from dsolve.models._internal import Model, with_law
from dsolve.shocks import Law, MarkovChain, ShockProcess, discretize
from dsolve.shocks._internal import (
    DEFAULT_POINTS,
    ProcessView,
    no_shocks,
    plain_difference,
    same_law,
    view_of,
)

BENCHMARK = "gauss-hermite"
_LARGEST_CHAIN = 100_000
OTHER_LAW = (
    "The chain comes from another law than the model's, so the chain's law is taken as the true "
    "one.",
    "Give the model law=chain.law if that is meant.",
)


class Pairing(NamedTuple):
    model: Model
    law: Law
    process: ProcessView


class Fineness(NamedTuple):
    """Of a chain that replaces the default one: points a shock, and the sds that they reach."""

    points: int
    sds: float
    is_narrowed: bool = False  # Whether a wider one was tried, and had no sound solution.


def is_default(discretizer: Any, n: Any) -> bool:
    """Whether the user has left the choice to us."""
    return isinstance(discretizer, str) and discretizer == "auto" and n is None


class Processes:
    """Discretizes a law once, for all the solves that follow one another by `start`."""

    def __init__(self, model: Model, earlier: Processes | None = None) -> None:
        self.law = (model.law, model.shock_names)
        self.made: dict[str, tuple[Pairing, Held]] = {}
        if earlier is not None and earlier.law == self.law:
            self.made = dict(earlier.made)

    def paired(self, model: Model, discretizer: Any, n: Any) -> Pairing:
        if not isinstance(discretizer, str):
            return paired(model, discretizer, n)
        if (key := repr((discretizer, n))) not in self.made:
            with holding_warnings() as held:
                self.made[key] = paired(model, discretizer, n), held
        pairing, held = self.made[key]
        release(held)
        return pairing._replace(model=model)


def paired(model: Model, discretizer: Any, n: Any) -> Pairing:
    require_no_solver(discretizer)
    if isinstance(discretizer, str):
        law = law_of(model)
        if is_default(discretizer, n) and default_states(law) > _LARGEST_CHAIN:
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
    law = true_law(model, discretizer)
    return Pairing(with_law(model, law), law, view_under(law, discretizer))


def require_no_solver(discretizer: Any) -> None:
    if isinstance(discretizer, str) and discretizer in METHODS:
        raise InputError(
            f"{discretizer!r} is a solver, not a discretizer.",
            Remedy("Use {method}.", method=discretizer),
        )


def default_states(law: Law) -> int:
    """Of the chain that a discretizer makes when it is given no size."""
    return len(law.states) if isinstance(law, MarkovChain) else DEFAULT_POINTS**law.dimension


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


def true_law(model: Model, process: ShockProcess) -> Law:
    law, is_chain = model.law, isinstance(process, MarkovChain)
    if isinstance(process, MarkovChain) and same_law(process, law):
        return process
    if process.law is not None:
        if law is not None and process.law == law:
            return law
        if law is not None:
            warn(*OTHER_LAW)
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
