"""Laws and processes as the arrays and plain data of a saved solution, exact to the last bit.

The keys are part of that file's format, and are kept for good.
"""

from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError
from dsolve.shocks._ages.blocks import Block, FixedBlock, ListedBlock
from dsolve.shocks._ages.chain import LifeCycleChain
from dsolve.shocks._ages.process import Quadrature
from dsolve.shocks._ages.product import Product
from dsolve.shocks._ages.quadrature import QuadratureBlock, Rule
from dsolve.shocks._chains.chain import MarkovChain, no_shocks
from dsolve.shocks._chains.loading import factored_chain
from dsolve.shocks._chains.stored_laws import PARAMETRIC_LAWS
from dsolve.shocks._discretizers.gauss_hermite import GaussHermite
from dsolve.shocks._discretizers.scalar_blocks import scalar_blocks
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._timeline import Timeline, benchmark_timeline, chain_timeline
from dsolve.shocks._views import ProcessView, view_of

Data = dict[str, Any]

_THE_LAW = {"kind": "the law"}
_DENSITY_POINTS = 17
# What describes a chain, and has no effect on a solution.
_REMARKS = ("label", "chosen", "matched_moments", "law", "state_names")


class NeedsCode(InputError):
    """A law that holds a function, which no file can."""


def law_data(law: Law) -> Data:
    if isinstance(law, MarkovChain | LifeCycleChain):
        return _chain_data(law, None)
    if isinstance(law, Independent):
        return {"kind": "Independent", "blocks": [law_data(block) for block in law.blocks]}
    for kind, built_in in PARAMETRIC_LAWS.items():
        if isinstance(law, built_in):
            return {"kind": kind, **law._arguments}
    if not isinstance(law, ConditionalDensity):
        raise InputError(f"A {type(law).__name__} law cannot be saved.")
    points = np.linspace(law._nodes[0], law._nodes[-1], _DENSITY_POINTS)
    return {
        "kind": "ConditionalDensity",
        "bounds": law.bounds,
        "resolution": law.resolution,
        "density": law._evaluate(points, points),
        "moments": np.array([law.stationary_mean.item(), law.stationary_cov.item() ** 0.5]),
    }


def essentials(data: Data) -> Data:
    """`law_data` without what two equal laws may differ in."""
    if data["kind"] == "Independent":
        return {**data, "blocks": [essentials(block) for block in data["blocks"]]}
    return {key: value for key, value in data.items() if key not in _REMARKS}


def law_from(data: Data) -> Law:
    kind = data["kind"]
    if kind in ("MarkovChain", "LifeCycleChain"):
        return _chain_from(data, None)
    if kind == "Independent":
        return Independent(*map(law_from, data["blocks"]))
    if kind == "ConditionalDensity":
        raise NeedsCode("Its law is a ConditionalDensity, whose function no file can hold.")
    return PARAMETRIC_LAWS[kind](**{key: value for key, value in data.items() if key != "kind"})


def process_data(view: ProcessView, law: Law) -> Data:
    """`law` is the true one, which is stored apart."""
    source: Any = view.source
    if source is law:
        return _THE_LAW
    if isinstance(source, MarkovChain | LifeCycleChain):
        return _chain_data(source, law)
    if isinstance(source, Quadrature):
        return _quadrature_data(source, source._product) | {
            "breakpoints": [*map(list, source._breakpoints.items())]
        }
    if not isinstance(source, GaussHermite):
        raise InputError(
            f"A {type(source).__name__} process is code, which a saved solution cannot hold.",
            "Solve with a chain or with 'gauss-hermite', or pickle this solution.",
        )
    return {"kind": "chebyshev box", "label": source.label, **source._settings()}


def process_from(data: Data, law: Any) -> ProcessView:
    if data["kind"] == "chebyshev box":
        return view_of(GaussHermite._with_settings(law, data))
    if data["kind"] == "quadrature":
        product, at = _product_from(data["blocks"], law), dict(data["breakpoints"])
        return view_of(Quadrature(product, law, data["label"], data["n"], at))
    view = view_of(law if data["kind"] == _THE_LAW["kind"] else _chain_from(data, law))
    if view.source is law:  # Whatever it was made from, it now stands for nothing else.
        view.law = None
    return view


def timeline_data(timeline: Timeline) -> Data:
    source: Any = timeline.view.source
    if not timeline.is_exact_between_nodes:
        return {"ages": timeline.ages, "process": process_data(timeline.view, timeline.law)}
    return {"ages": timeline.ages, "process": _quadrature_data(source, timeline.product)}


def _quadrature_data(source: Any, product: Product) -> Data:
    blocks = _product_data(product)
    return {"kind": "quadrature", "label": source.label, "n": source._size, "blocks": blocks}


def timeline_from(data: Data, law: Any) -> Timeline:
    process, ages = data["process"], data["ages"]
    if process["kind"] == "quadrature":
        product = _product_from(process["blocks"], law)
        return benchmark_timeline(law, product, ages, process["label"], process["n"])
    return chain_timeline(
        law, law if process["kind"] == _THE_LAW["kind"] else _chain_from(process, law), ages
    )


def _chain_data(chain: MarkovChain | LifeCycleChain, truth: Law | None) -> Data:
    own = chain.law
    law = own and (_THE_LAW if truth is not None and own == truth else law_data(own))
    data: Data = {"label": chain.label, "chosen": chain.chosen, "law": law}
    if isinstance(chain, LifeCycleChain):
        blocks = _product_data(chain._product)
        return {"kind": "LifeCycleChain", **data, "ages": chain.ages, "blocks": blocks}
    data = {"kind": "MarkovChain", **data, "state_names": chain.state_names}
    if (grid := chain._axes) is None:
        return data | {"states": chain.states, "P": chain.P}
    return data | {
        "states": chain.states,
        "axes": list(grid.axes),
        "origin": grid.origin,
        "basis": grid.basis,
        "factors": list(chain._transition.factors),
        "carried": chain._transition.carried,
        "matched_moments": chain.matched_moments,
    }


def _chain_from(data: Data, truth: Law | None) -> Any:
    try:
        law = truth if data["law"] == _THE_LAW else data["law"] and law_from(data["law"])
    except NeedsCode:  # The chain only stood for it.
        law = None
    chain: Any
    if data["kind"] == "LifeCycleChain":
        chain = LifeCycleChain._of(_product_from(data["blocks"], law), data["ages"], law, "")
    elif "factors" in data:
        parts = (data[key] for key in ("axes", "origin", "basis", "factors", "carried"))
        chain = factored_chain(MarkovChain, law, data["matched_moments"], *parts)
        data["states"].flags.writeable = False
        chain.states = data["states"].reshape(chain.states.shape)
    elif not data["states"].size:
        chain = no_shocks(0)
    else:
        chain = MarkovChain(states=data["states"], P=data["P"], state_names=data["state_names"])
    chain.law, chain.label, chain.chosen = law, data["label"], data["chosen"]
    return chain


def _product_data(product: Product) -> list[Data]:
    return [{"columns": columns, **_block_data(block)} for block, columns in product.parts]


def _block_data(block: Block) -> Data:
    if isinstance(block, FixedBlock):
        return {"kind": "fixed", "chain": _chain_data(block.chain, None)}
    if isinstance(block, QuadratureBlock):
        rules = [
            {"points": points, "log_weights": log_weights, "panel": panel}
            for points, log_weights, panel in block.rules
        ]
        return {"kind": "quadrature", "rules": rules}
    assert isinstance(block, ListedBlock)
    arrays = {"states": block.listed_nodes, "P": block.matrices, "at_birth": block.first_mass}
    return {"kind": "by age", **arrays}


def _product_from(blocks: list[Data], law: Any) -> Product:
    return Product((_block_from(data, law, data["columns"]), data["columns"]) for data in blocks)


def _block_from(data: Data, law: Any, columns: Array) -> Block:
    if data["kind"] == "fixed":
        return FixedBlock(_chain_from(data["chain"], None))
    if data["kind"] == "by age":
        return ListedBlock(data["states"], data["P"], data["at_birth"])
    own: Any = next(part for part, at in scalar_blocks(law) if np.array_equal(at, columns))
    rules = [Rule(rule["points"], rule["log_weights"], rule["panel"]) for rule in data["rules"]]
    return QuadratureBlock(own, rules)
