"""What the form of a reward and its bounds shows, whatever the numbers in them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dsolve._bellman.scalar.compiled_reward import Structure
from dsolve._numerics.bisection import bisected
from dsolve._support.arrays import Array
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.rewriting import forgiving, split_constant, with_explicit_tests

# These make neither a narrow peak nor a hole out of a smooth function.
_TAME = {"add", "subtract", "multiply", "negative", "power", "log", "sqrt", "crra", "input"}
_SINGULAR = {"power", "log", "sqrt", "crra"}
_MOST_ROOTS = 16


class Form:
    """The structure to compile, in which the reward has lost its additive constant."""

    def __init__(self, traced: Structure, on_grid: bool) -> None:
        """With `on_grid`, comparisons forgive rounding, and a last constant is the grid's step."""
        self.graph = graph = Graph(traced.nodes)
        self.state, self.shocks, choice = traced.state, traced.shocks, f"{traced.state}_next"
        moving = {self.state, choice}
        nodes = [with_explicit_tests(graph, i, moving) for i in (traced.reward, *traced.bounds)]
        self._state_gaps = [
            [
                graph.gap_of(switch)
                for switch in graph.switches(outputs)
                if graph.inputs_of(switch) & moving == {self.state}
            ]
            for outputs in (nodes[:1], nodes)
        ]
        self._state_gaps[True] += self._crossings(nodes, choice)
        varying = [i for i in graph.needed_by(nodes[:1]) if graph.inputs_of(i) & moving]
        self.is_tame = all(self._is_tame(index, choice) for index in varying)
        self.has_pole = any(
            graph.nodes[index][0] in _SINGULAR and choice in graph.inputs_of(index)
            for index in varying
        )
        nodes[0], self._constant = split_constant(graph, nodes[0])
        if on_grid:
            step = graph.add("constant", traced.constants)
            nodes = [forgiving(graph, index, moving, step) for index in nodes]
        self.structure = replace(
            traced,
            nodes=tuple(graph.nodes),
            reward=nodes[0],
            bounds=(nodes[1], nodes[2]),
            constants=traced.constants + on_grid,
        )
        self.compares = any(
            graph.nodes[index][0] in ("less", "less_equal", "equal")
            and graph.inputs_of(index) & moving
            for index in graph.switches(nodes)
        )

    def constant(self, constants: Array) -> float:
        """What the compiled reward leaves out."""
        return float(self.graph.evaluate([self._constant], {}, list(constants))[0])

    def state_kinks(self, constants: Array, k: Array, nodes: Array, with_bounds: bool) -> Array:
        """The states among the range of `k` at which a switch flips, under any of `nodes`."""
        found = np.empty(0)
        for gap in self._state_gaps[with_bounds]:
            # Earlier switches are inner ones, and a narrow window lies around one of their roots.
            shocks = nodes if self.graph.inputs_of(gap) != {self.state} else nodes[:1]
            found = np.union1d(found, self._roots(gap, constants, np.union1d(k, found), shocks))
        return found

    def _crossings(self, nodes: list[int], choice: str) -> list[int]:
        """Gaps of each switch at a special choice, such as inaction. At a root that option ends."""
        graph, bounds = self.graph, nodes[1:]
        gaps = [graph.gap_of(switch) for switch in graph.switches(nodes[:1])]
        gaps = [gap for gap in gaps if choice in graph.inputs_of(gap)]
        roots = {gap: graph.root_of(gap, choice) for gap in gaps}
        crossings = [
            graph.substitute(gap, choice, special)
            for special in [*roots.values(), *bounds]
            for gap in gaps
            if special is not None and special != roots[gap]
        ]
        return [gap for gap in dict.fromkeys(crossings) if self.state in graph.inputs_of(gap)]

    def _roots(self, gap: int, constants: Array, k: Array, nodes: Array) -> Array:
        def at(k: Array, shocks: Array) -> Array:
            inputs = {name: shocks[..., i] for i, name in enumerate(self.shocks)}
            return self.graph.evaluate([gap], {**inputs, self.state: k}, list(constants))[0]

        signs = np.broadcast_to(np.sign(at(k, nodes[:, None])), (len(nodes), len(k)))
        changes = np.abs(np.diff(signs)) > 0
        # A gap that is always zero but for rounding has no root to speak of.
        rows, cells = np.nonzero(changes & (changes.sum(axis=1, keepdims=True) <= _MOST_ROOTS))
        if not len(rows):
            return np.empty(0)
        shocks, first = nodes[rows], signs[rows, cells]
        low, high = bisected(lambda k: np.sign(at(k, shocks)) == first, k[cells], k[cells + 1])
        roots = np.where(np.abs(at(low, shocks)) <= np.abs(at(high, shocks)), low, high)
        return np.where((low <= 0) & (high >= 0), 0.0, roots)

    def _is_tame(self, index: int, choice: str) -> bool:
        kind, *arguments = self.graph.nodes[index]
        if kind == "divide":
            return choice not in self.graph.inputs_of(arguments[1])
        return kind in _TAME


form_of = lru_cache(maxsize=256)(Form)
