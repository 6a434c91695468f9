"""The chain of independent blocks, from one chain a block."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.memory import require_memory
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.sizes import require_chain_memory
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

Factored = tuple[TensorGrid, Transition]


def product_chain(law: Independent, chains: Sequence[MarkovChain]) -> MarkovChain:
    """It is in factored form if every block has one."""
    forms = [form for chain in chains if (form := _factored(chain))]
    product = _on_axes(law, chains, forms) if len(forms) == len(chains) else _dense(law, chains)
    made = [chain for chain, block in zip(chains, law.blocks, strict=True) if chain is not block]
    if chosen := [chain.chosen for chain in made if chain.chosen]:
        product.chosen = chosen[0] if len(set(chosen)) == 1 else "; ".join(chosen)
    return product


def _factored(chain: MarkovChain) -> Factored | None:
    if chain._axes is not None:
        return chain._axes, chain._transition
    axis, order = np.unique(chain.states[:, 0], return_index=True)
    if chain.dimension > 1 or len(axis) < len(chain.states):
        return None
    return TensorGrid((axis,), np.zeros(1), np.eye(1)), Transition([chain.P[np.ix_(order, order)]])


def _on_axes(law: Independent, chains: Sequence[MarkovChain], forms: list[Factored]) -> MarkovChain:
    """The drawn axes of all blocks come first and their lags last, as a `Transition` needs."""
    places = sorted(
        (axis >= len(transition.factors), block, axis)
        for block, (grid, transition) in enumerate(forms)
        for axis in range(len(grid.axes))
    )
    axes = tuple(forms[block][0].axes[axis] for _, block, axis in places)
    shape, owners = [len(axis) for axis in axes], np.array([block for _, block, _ in places])
    require_chain_memory(shape, sum(len(transition.factors) for _, transition in forms))
    size = math.prod(shape)
    indices = np.unravel_index(np.arange(size), shape)

    basis, carried = np.zeros((law.dimension, len(axes))), np.zeros(size, np.int64)
    factors: list[Array] = []
    matched = []
    for block, (grid, transition) in enumerate(forms):
        own = np.flatnonzero(owners == block)
        states = np.ravel_multi_index([indices[i] for i in own], [shape[i] for i in own])
        basis[np.ix_(law._columns[block], own)] = grid.basis
        factors += [factor[states] for factor in transition.factors]
        carried = carried * transition.stride + transition.carried[states]
        if (moments := chains[block].matched_moments) is not None:
            matched.append(moments[states])
    whole = TensorGrid(axes, law._joined(grid.origin for grid, _ in forms), basis)
    counts = np.hstack(matched) if len(matched) == len(forms) else None
    return MarkovChain._on_grid(whole, Transition(factors, carried), law, counts)


def _dense(law: Independent, chains: Sequence[MarkovChain]) -> MarkovChain:
    shape = [len(chain.states) for chain in chains]
    size = math.prod(shape)
    require_memory(
        min(32 * size**2, 10**300),
        f"A chain of {size:,} states",
        "Use fewer points for each variable.",
    )
    indices = np.unravel_index(np.arange(size), shape)
    states = law._joined(chain.states[own] for chain, own in zip(chains, indices, strict=True))
    return MarkovChain(states=states, P=reduce(np.kron, [chain.P for chain in chains]), law=law)
