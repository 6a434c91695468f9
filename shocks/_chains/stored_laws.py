"""A law as the plain numbers and lists that a chain's file holds in JSON."""

from typing import Any

from dsolve.shocks._chains.finite import FiniteChain
from dsolve.shocks._laws.gaussian import AR, AR1, VAR, Normal
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._laws.life_cycle import LifeCycleAR1
from dsolve.shocks._laws.mixture import MixtureAR1
from dsolve.shocks._laws.volatility import StochasticVolatility

PARAMETRIC_LAWS = {
    law.__name__: law
    for law in (AR1, AR, VAR, Normal, MixtureAR1, StochasticVolatility, LifeCycleAR1)
}
_LARGEST_BLOCK = 1000  # States of a chain whose matrix is worth writing out as text.


def described(law: Any) -> dict[str, Any] | None:
    """None if numbers cannot describe it, as with a user's density."""
    if type(law) in PARAMETRIC_LAWS.values():
        return {"type": type(law).__name__, **law._arguments}
    if isinstance(law, Independent):
        blocks = [described(block) for block in law.blocks]
        return {"type": "Independent", "blocks": blocks} if all(blocks) else None
    if isinstance(law, FiniteChain) and len(law.states) <= _LARGEST_BLOCK:
        arrays = {"states": law.states.tolist(), "P": law.P.tolist()}
        names = {"label": law.label, "state_names": law.state_names}
        return {"type": "MarkovChain", **arrays, **names, "law": described(law.law)}
    return None


def restored(description: dict[str, Any], chain_kind: type[FiniteChain]) -> Any:
    arguments = dict(description)
    name = arguments.pop("type")
    if name == "Independent":
        return Independent(*(restored(block, chain_kind) for block in arguments["blocks"]))
    if name == "MarkovChain":
        law = arguments.pop("law")
        return chain_kind(**arguments, law=law and restored(law, chain_kind))
    return PARAMETRIC_LAWS[name](**arguments)
