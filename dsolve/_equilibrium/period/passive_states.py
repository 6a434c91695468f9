"""States that no expectation depends on, such as a lag that serves only to report a growth rate."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from dsolve._equilibrium.period.separation import Separation
from dsolve._symbolic.system import System


def active_states(system: System, split: Separation, in_force: list[int]) -> list[int]:
    """The states that tomorrow's terms depend on, directly or through tomorrow's decisions.

    Each unknown is matched to an equation, and so depends on all that this equation holds.
    """
    graph, states, means = split.graph, system.states, set(split.means)
    held = [graph.inputs_of(node) for node in in_force]
    by_means = {*system.unknowns[: len(states)], *split.post_decision}
    holds = [
        [name in names or bool(name in by_means and names & means) for name in system.unknowns]
        for names in held
    ]
    partners = maximum_bipartite_matching(sparse.csr_array(np.array(holds)), "row")
    if (partners < 0).any():
        return list(range(len(states)))
    needs = {name: held[row] for name, row in zip(system.unknowns, partners, strict=True)}
    needs |= {k: frozenset([k_next]) for k, k_next in zip(states, system.unknowns, strict=False)}
    needs |= dict.fromkeys(means, frozenset(split.post_decision))
    needed, waiting = set[str](), [name for node in split.ahead for name in graph.inputs_of(node)]
    while waiting:
        if (name := waiting.pop()) not in needed:
            needed.add(name)
            waiting += needs.get(name, ())
    return [index for index, name in enumerate(states) if name in needed]
