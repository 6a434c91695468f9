"""A policy that is a polynomial of order 1, 2 or 3 around the steady state."""

from functools import cached_property

import numpy as np

from dsolve._core.policy import Paths
from dsolve._core.positions import points_of
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.expansion import Expansion
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._symbolic.graph import Graph
from dsolve.models._internal import file_view

_CROSSED_SDS = 4.5


class PerturbationPolicy(EquilibriumPolicy):
    """A decision holds the unknowns and then the outcomes, which are expanded like them."""

    def __init__(self, problem: EquilibriumProblem, expansion: Expansion) -> None:
        super().__init__(problem)
        self.expansion, self.linear = expansion, problem.linear
        self.drifts = self.linear.has_unit_root

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(self.equations.states, (-np.inf, np.inf))

    @property
    def grids(self) -> dict[str, Array]:
        return {name: self.anchor[i : i + 1] for i, name in enumerate(self.equations.states)}

    def summary(self, report: Convergence) -> list[tuple[str, str]]:
        return [("order", f"{report.size}, around the steady state, under the law itself")]

    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        return np.ones(len(k), bool)

    def spread(self, count: int, stream: np.random.Generator) -> Array:
        sds = self.problem.sds[: self.state_count]
        return self.anchor + sds * stream.uniform(-1, 1, (count, self.state_count))

    def decide(self, k: Array, where: Array) -> Array:
        return self.expansion.at(
            np.hstack([k, points_of(self.process, where)]) - self.linear.steady
        )

    def follow(self, start: Array, where: Array) -> Paths:
        """Pruned (Andreasen, Fernández-Villaverde and Rubio-Ramírez 2018).

        Each variable is a sum of parts of rising order, and a product of parts is kept only if
        their orders add up to no more than that of the solution.
        """
        expansion, states = self.expansion, self.state_count
        shocks = points_of(self.process, where) - self.linear.steady[states:]
        first = np.concatenate([np.zeros((*shocks.shape[:2], states)), shocks], axis=2)
        pushes = self._of_states.part(1, first)
        first[..., :states] = self._carried_on(start - self.anchor, pushes)
        x, whole, below = expansion.steady, first.copy(), None
        for order in range(2, expansion.order + 1):
            pushes = expansion.part(order, first, below)
            below = self._carried_on(0 * start, pushes)
            whole[..., :states] += below
            x = x + pushes
        x = x + expansion.part(1, whole)
        return Paths(np.concatenate([start[:, None], x[:, :-1, :states]], axis=1), x, where)

    @cached_property
    def _of_states(self) -> Expansion:
        return self.expansion.up_to(1).rows(slice(self.state_count))

    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        outcomes = np.moveaxis(x[..., len(self.equations.unknowns) :], -1, 0)
        inputs = self.inputs(k, x, where)
        expanded = dict(zip(self.equations.outcomes.nodes, outcomes.copy(), strict=True))
        if self.as_written:
            expanded |= {
                n: v for n, v in self.equations.outcomes(inputs).items() if n in self.as_written
            }
        return self._own_variables(inputs) | expanded

    @property
    def is_linear(self) -> bool:
        return self.expansion.order == 1 and not self.as_written

    @cached_property
    def as_written(self) -> list[str]:
        """In a Dynare file a definition is an equation like any other, and so it is expanded."""
        return (
            self.rough_outcomes
            if self.rough_outcomes and not file_view(self.equations.model)
            else []
        )

    @cached_property
    def rough_outcomes(self) -> list[str]:
        """Outcomes with a jump or a kink that the economy crosses, which no Taylor series sees."""
        outcomes, found = self.equations.outcomes, []
        if self.drifts or not outcomes.has_switches:
            return []
        for name, node in outcomes.nodes.items():
            if switches := outcomes.graph.switches([node]):
                graph = Graph(outcomes.graph.nodes)
                gaps = [graph.gap_of(switch) for switch in switches]
                if (self.linear.distances(graph, gaps, outcomes.constants) < _CROSSED_SDS).any():
                    found.append(name)
        return found

    def _carried_on(self, start: Array, pushes: Array) -> Array:
        """k' = motion k + push."""
        states = self.state_count
        paths = np.concatenate([start[:, None], pushes[:, :-1, :states]], axis=1)
        _accumulate(np.ascontiguousarray(self.linear.motion[:states, :states]), paths)
        return paths


@kernel
def _accumulate(motion: Array, paths: Array) -> None:
    for path in range(paths.shape[0]):
        for period in range(1, paths.shape[1]):
            for row in range(len(motion)):
                for column in range(len(motion)):
                    paths[path, period, row] += (
                        motion[row, column] * paths[path, period - 1, column]
                    )
