"""Turn a reward and its bounds into one compiled function, cached on disk by its structure.

The function is ``evaluate(stage, work, x)``. Its stages run from the slowest-changing input to
the fastest, and leave what later stages need in the array `work`. So exp(z) is computed once a
shock and k**alpha once a state, however many choices are tried.
"""

import threading
from dataclasses import dataclass
from typing import Any

from dsolve._symbolic.compilation import compile_source
from dsolve._symbolic.graph import Graph, Node
from dsolve._symbolic.operations import OPERATIONS

# Stages, and what `x` is in each.
SET_SHOCK = 0  # x is unused; the shocks are in work[FIRST_SHOCK:]
SET_STATE = 1  # x is the state; fills the bounds and the breakpoints
REWARD = 2  # x is the choice; returns r
SLOPE = 3  # x is the choice; returns r_2 and fills R_22
CURVATURE = 4  # x is the choice; returns r_2 and fills every derivative
BRANCHES = 5  # x is the choice; returns a number that changes across every kink and jump

# Places in `work`. Subscript 1 is the state and 2 the choice.
LOWER, UPPER, LOWER_SLOPE, UPPER_SLOPE, R_1, R_11, R_12, R_22 = range(8)
# The breakpoints are followed by their slopes in the state.
FIRST_BREAK, BREAK_COUNT, HAS_HIDDEN_BREAKS, SCRATCH, FIRST_SHOCK = range(8, 13)


@dataclass(frozen=True)
class Structure:
    """All that the compiled code depends on."""

    nodes: tuple[Node, ...]
    reward: int
    bounds: tuple[int, int]
    state: str
    shocks: tuple[str, ...]
    constants: int


@dataclass(frozen=True)
class CompiledReward:
    """A compiled structure. `work` starts with the fixed places, the shocks and the constants."""

    function: Any
    work_size: int
    first_break: int
    break_count: int
    has_branches: bool
    has_hidden_breaks: bool  # A switch that is not linear in the choice has no breakpoint.


# Never evicted: running kernels hold the addresses.
_programs: dict[Structure, CompiledReward] = {}
_lock = threading.Lock()


def compiled(structure: Structure) -> CompiledReward:
    """The program of a structure, from memory, from disk, or compiled now."""
    program = _programs.get(structure)
    if program is None:
        with _lock:
            program = _programs.get(structure) or _Writer(structure).program()
            _programs[structure] = program
    return program


class _Writer:
    """Differentiates a structure and writes its source."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.graph = Graph(structure.nodes)
        self.choice = f"{structure.state}_next"
        self.first_break = FIRST_SHOCK + len(structure.shocks) + structure.constants

    def program(self) -> CompiledReward:
        graph, state, choice = self.graph, self.structure.state, self.choice
        reward, bounds = self.structure.reward, self.structure.bounds
        switches = [i for i in graph.switches([reward]) if self._stage(i) > SET_SHOCK]
        breaks, is_hidden = self._breakpoints(switches)
        with_slopes = [*breaks, *(graph.derivative(point, state) for point in breaks)]
        r_1, r_2 = graph.derivative(reward, state), graph.derivative(reward, choice)
        r_22 = graph.derivative(r_2, choice)
        at_state = [*bounds, *(graph.derivative(bound, state) for bound in bounds)]
        stored = {
            SET_SHOCK: {},
            SET_STATE: {
                **dict(enumerate(at_state)),
                **dict(enumerate(with_slopes, self.first_break)),
            },
            REWARD: {},
            SLOPE: {R_22: r_22},
            CURVATURE: {
                R_1: r_1,
                R_11: graph.derivative(r_1, state),
                R_12: graph.derivative(r_2, state),
                R_22: r_22,
            },
            BRANCHES: {},
        }
        returned = {REWARD: [reward], SLOPE: [r_2], CURVATURE: [r_2], BRANCHES: switches}
        source, work_size = self._source(stored, returned, self.first_break + len(with_slopes))
        return CompiledReward(
            compile_source(source),
            work_size,
            self.first_break,
            len(breaks),
            bool(switches),
            is_hidden,
        )

    def _stage(self, index: int) -> int:
        inputs = self.graph.inputs_of(index)
        if self.choice in inputs:
            return REWARD
        return SET_STATE if self.structure.state in inputs else SET_SHOCK

    def _breakpoints(self, switches: list[int]) -> tuple[list[int], bool]:
        """The choices at which a switch flips, and whether some are not linear, and so hidden.

        An optimum may sit exactly there, as when not investing avoids a fixed cost.
        """
        graph, breaks, is_hidden = self.graph, [], False
        for gap in map(graph.gap_of, switches):
            if (root := graph.root_of(gap, self.choice)) is not None:
                breaks.append(root)
            elif graph.derivative(gap, self.choice) != graph.literal(0):
                is_hidden = True
                breaks.append(graph.add("input", self.structure.state))  # The likeliest place.
        return list(dict.fromkeys(breaks)), is_hidden

    def _source(
        self, stored: dict[int, dict[int, int]], returned: dict[int, list[int]], first_free: int
    ) -> tuple[str, int]:
        graph = self.graph
        place_of: dict[int, int] = {}  # Nodes that one stage leaves in `work` for a later one.
        for index, (kind, *detail) in enumerate(graph.nodes):
            if kind == "constant":
                place_of[index] = FIRST_SHOCK + len(self.structure.shocks) + detail[0]
            elif kind == "input" and detail[0] in self.structure.shocks:
                place_of[index] = FIRST_SHOCK + self.structure.shocks.index(detail[0])
        given = set(place_of)
        blocks = []
        for stage in sorted(stored, reverse=True):  # Later stages say what earlier ones must keep.
            level = min(stage, REWARD)
            kept = {i: place for i, place in place_of.items() if i not in given}
            kept = {i: place for i, place in kept.items() if self._stage(i) == stage < REWARD}
            writes = {**stored[stage], **{place: index for index, place in kept.items()}}
            results = returned.get(stage, [])
            local = [
                index
                for index in graph.needed_by([*writes.values(), *results])
                if self._stage(index) == level and index not in given
            ]

            def name(index: int, local: list[int] = local) -> str:
                if graph.nodes[index][0] == "literal":
                    text = graph.nodes[index][1]
                    return f"({text.replace('inf', 'math.inf').replace('nan', 'math.nan')})"
                if index in local:
                    return "x" if graph.nodes[index][0] == "input" else f"v{index}"
                free = first_free + len(place_of) - len(given)
                return f"work[{place_of.setdefault(index, free)}]"

            lines = [
                f"v{index} = {OPERATIONS[kind].source.format(*map(name, arguments))}"
                for index in local
                for kind, *arguments in [graph.nodes[index]]
                if kind in OPERATIONS
            ]
            lines += [f"work[{place}] = {name(index)}" for place, index in writes.items()]
            if stage == BRANCHES:
                terms = [
                    f"{2.0**bit} * {str(OPERATIONS[kind].branch).format(*map(name, arguments))}"
                    for bit, index in enumerate(results)
                    for kind, *arguments in [graph.nodes[index]]
                ]
            else:
                terms = [name(index) for index in results]
            lines.append(f"return {' + '.join(terms) or '0.0'}")
            blocks.append(f"    if stage == {stage}:\n" + "".join(f"        {x}\n" for x in lines))
        source = f"def model_equations(stage, work, x):\n{''.join(blocks[::-1])}    return 0.0\n"
        return source, first_free + len(place_of) - len(given)
