"""What a model's `bounds` returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._support.errors import unknown_name
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.symbols import Recorder, Unsupported
from dsolve._symbolic.tracing import trace
from dsolve.models import Model

NEXT = "_next"


def trace_bounds(
    recorder: Recorder,
    model: Model,
    known: Sequence[str],
    choices: Sequence[str],
    fixed: Mapping[str, Any] | None = None,
) -> dict[str, tuple[int, int]]:
    """The lowest and the highest value of each choice that the model bounds, as nodes."""
    if not (hasattr(model, "bounds") and choices):
        return {}
    continuous = [name for name in choices if name not in (fixed or ())]

    def unpack(bounds: Any) -> Mapping[Any, Any]:
        is_bare = len(continuous or choices) == 1 and not isinstance(bounds, Mapping)
        return _by_side(choices, {choices[0]: bounds} if is_bare else bounds)

    nodes: dict[Any, int] = trace(recorder, model, "bounds", known, unpack, fixed)
    return {name: (nodes[name, 0], nodes[name, 1]) for name in choices if (name, 0) in nodes}


def unbounded(graph: Graph) -> tuple[int, int]:
    return graph.literal(-np.inf), graph.literal(np.inf)


def _by_side(choices: Sequence[str], bounds: Any) -> Mapping[Any, Any]:
    """The ends by (choice, side), with side 0 for the lowest. A state stands for its choice."""
    if not isinstance(bounds, Mapping):
        raise Unsupported(f"return a dict such as {{{choices[0]!r}: (0, np.inf)}}")
    ends = {}
    for name, pair in bounds.items():
        choice = name if name in choices else f"{name}{NEXT}"
        if choice not in choices:
            raise Unsupported(str(unknown_name("choice", name, choices)))
        if not isinstance(pair, tuple | list) or len(pair) != 2 or any(b is None for b in pair):
            raise Unsupported("return the lowest and the highest choice; either may be infinite")
        if (choice, 0) in ends:
            raise Unsupported(f"{choice} is bounded twice")
        ends[choice, 0], ends[choice, 1] = pair
    return ends
