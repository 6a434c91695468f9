"""The reward of a dynamic program with several choices, in the form that kernels run."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.rewriting import forgiving, with_explicit_tests
from dsolve._symbolic.system import Program, System
from dsolve._symbolic.tape import Tape, interpreter_address


class Objective(NamedTuple):
    """A tape and the places in its `work`, which begins with the states, shocks and choices."""

    address: int
    work: Array
    stages: Array  # What is given, the reward, its derivatives too, and those of `moves`.
    first_choice: int
    states: int
    beta: float
    reward: int
    gradient: Array
    hessian: Array
    ends: Array  # (choices, 2)
    breaks: Array  # Rows of (choice, place of a value at which the reward kinks or jumps).
    moves: Array  # The slopes in each state of the reward, of each end and of each break.


class ObjectiveForm:
    """With `on_grid`, comparisons forgive rounding, and a last constant is the grid's step.

    With `controls_only`, the next states are given too, after the shocks.
    """

    def __init__(
        self,
        system: System,
        program: Program,
        constants: int,
        on_grid: bool,
        controls_only: bool = False,
    ) -> None:
        self.graph = graph = Graph(system.nodes)
        next_states = system.unknowns[: len(system.states)]
        first = len(system.states) * controls_only
        states = () if controls_only else system.states
        given = [*system.states, *system.shocks, *system.unknowns[:first]]
        choices = system.unknowns[first : len(program.ends)]
        moving = {*system.states, *next_states, *choices}
        reward = with_explicit_tests(graph, program.reward, moving)
        self.gaps = [
            graph.gap_of(i) for i in graph.switches([reward]) if graph.inputs_of(i) & moving
        ]
        self.breaks = [
            (column, place)
            for column, name in enumerate(choices)
            for place in _breaks(
                graph,
                [gap for gap in self.gaps if graph.inputs_of(gap) & {*choices} == {name}],
                name,
            )
        ]
        self.derivatives = Derivatives(graph, [reward], [*system.states, *choices])
        if on_grid:
            on_the_grid = {*system.states, *next_states}
            reward = forgiving(graph, reward, on_the_grid, graph.add("constant", constants))
        gradient = [graph.derivative(reward, name) for name in choices]
        hessian = [graph.derivative(slope, name) for slope in gradient for name in choices]
        ends = [end for pair in program.ends[first:] for end in pair]
        roots = [root for _, root in self.breaks]
        self.reward, self.ends = reward, ends
        moves = [graph.derivative(n, k) for n in (reward, *ends, *roots) for k in states]
        self._sizes = len(given), len(states)
        self.tape = tape = Tape(
            graph,
            [*given, *choices],
            given,
            [[reward, *ends, *roots], [reward, *gradient, *hessian], [reward, *gradient, *moves]],
        )
        self._places = (
            int(tape.places([reward])[0]),
            tape.places(gradient),
            tape.places(hessian).reshape(len(choices), len(choices)),
            tape.places(ends).reshape(-1, 2),
            np.column_stack([[column for column, _ in self.breaks], tape.places(roots)]).astype(
                np.int64
            ),
            tape.places(moves).reshape(1 + len(ends) + len(roots), len(states)),
        )

    def objective(self, constants: Sequence[float], beta: float, step: float | None) -> Objective:
        work, stages = self.tape.work([*constants, step or 0.0]), np.array(self.tape.stages)
        given, states = self._sizes
        return Objective(interpreter_address(), work, stages, given, states, beta, *self._places)


def _breaks(graph: Graph, gaps: list[int], choice: str) -> list[int]:
    """The choices that close a gap, and the middle of any band that may be too thin for a scan.

    Such a band is written with a square, or with two ends that move with the same variables.
    """
    nodes = (graph.nodes[index] for index in graph.needed_by(gaps))
    squared = [node[1] for node in nodes if node[0] == "multiply" and node[1] == node[2]]
    found = (graph.root_of(gap, choice) for gap in gaps + squared)
    roots = [root for root in dict.fromkeys(found) if root is not None]
    return roots + [
        graph.add("multiply", graph.literal(0.5), graph.add("add", low, high))
        for low, high in pairwise(roots)
        if graph.inputs_of(low) and graph.inputs_of(low) == graph.inputs_of(high)
    ]


form_of_objective = lru_cache(maxsize=256)(ObjectiveForm)
