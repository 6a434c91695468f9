"""A policy that is a polynomial of order 1 or 2 around the steady state."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsolve._core.policy import Paths
from dsolve._core.positions import points_of
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._symbolic.graph import Graph

_CROSSED_SDS = 4.5


class Expansion(NamedTuple):
    """steady + risk + slopes @ s + s @ curvature @ s / 2, for s the states and shocks.

    Those are measured from their steady values.
    """

    steady: Array
    slopes: Array
    curvature: Array | None
    risk: Array

    def first_order(self, s: Array) -> Array:
        return np.einsum("...s,vs->...v", s, self.slopes)  # BLAS would round by the batch's size.

    def second_order(self, s: Array) -> Array | float:
        if self.curvature is None:
            return 0.0
        flat = s.reshape(-1, s.shape[-1]) if s.size else s
        terms = np.empty((*s.shape[:-1], len(self.steady)))
        _quadratic(
            np.ascontiguousarray(self.curvature),
            np.ascontiguousarray(flat),
            terms.reshape(-1, len(self.steady)),
        )
        return self.risk + terms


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
        s = np.hstack([k, points_of(self.process, where)]) - self.linear.steady
        expansion = self.expansion
        return expansion.steady + expansion.first_order(s) + expansion.second_order(s)

    def follow(self, start: Array, where: Array) -> Paths:
        """Pruned (Kim, Kim, Schaumburg and Sims 2008): only first-order parts are squared."""
        expansion, states = self.expansion, self.state_count
        shocks = points_of(self.process, where) - self.linear.steady[states:]
        s = np.concatenate([np.zeros((*shocks.shape[:2], states)), shocks], axis=2)
        s[..., :states] = self._carried_on(start - self.anchor, expansion.first_order(s))
        second = expansion.second_order(s)
        if not np.isscalar(second):
            s[..., :states] += self._carried_on(0 * start, np.asarray(second))
        x = expansion.steady + expansion.first_order(s) + second
        return Paths(np.concatenate([start[:, None], x[:, :-1, :states]], axis=1), x, where)

    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        outcomes = np.moveaxis(x[..., len(self.equations.unknowns) :], -1, 0)
        inputs = self.inputs(k, x, where)
        expanded = dict(zip(self.equations.outcomes.nodes, outcomes.copy(), strict=True))
        if self.as_written:
            expanded |= {
                n: v for n, v in self.equations.outcomes(inputs).items() if n in self.as_written
            }
        return self._own_variables(inputs) | expanded

    @cached_property
    def as_written(self) -> list[str]:
        """Outcomes with a jump or a kink that the economy crosses, which no Taylor series sees."""
        outcomes, found = self.equations.outcomes, []
        for name, node in outcomes.nodes.items():
            if (switches := outcomes.graph.switches([node])) and not self.drifts:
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


@kernel
def _quadratic(curvature: Array, s: Array, out: Array) -> None:
    for point in range(len(out)):
        for variable in range(len(curvature)):
            total = 0.0
            for row in range(curvature.shape[1]):
                part = 0.5 * curvature[variable, row, row] * s[point, row]
                for column in range(row):
                    part += curvature[variable, row, column] * s[point, column]
                total += part * s[point, row]
            out[point, variable] = total
