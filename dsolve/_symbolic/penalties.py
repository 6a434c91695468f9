"""Rewards such as ``return -1e10``, which users write to mark a choice as infeasible."""

from collections.abc import Collection

import numpy as np

from dsolve._symbolic.symbols import Recorder

PENALTY = -1e6


def penalties_as_infeasible(
    recorder: Recorder, node: int, tested: Collection[str] | None = None
) -> int:
    """A reward with each such branch turned into ``-inf``, and noted in `recorder.penalties`.

    With `tested`, that is done only under an `if` on one of those variables.
    """
    graph = recorder.graph
    kind, *arguments = graph.nodes[node]
    if kind != "where":
        return node
    if tested is not None and graph.inputs_of(arguments[0]) & {*tested}:
        tested = None
    branches = [penalties_as_infeasible(recorder, branch, tested) for branch in arguments[1:]]
    if tested is None:
        branches = [_infeasible_if_penalty(recorder, branch) for branch in branches]
    return graph.add("where", arguments[0], *branches)


def _infeasible_if_penalty(recorder: Recorder, node: int) -> int:
    kind, *arguments = recorder.graph.nodes[node]
    if kind == "constant":
        value = recorder.constants[arguments[0]]
    else:
        value = float(arguments[0]) if kind == "literal" else 0.0
    if not -np.inf < value <= PENALTY:
        return recorder.graph.literal(-np.inf) if value == -np.inf else node
    recorder.penalties.append(value)
    return recorder.graph.literal(-np.inf)
