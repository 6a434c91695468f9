"""Two projection methods for any system of conditions: on a grid, and on simulated states."""

from dataclasses import dataclass, replace

import numpy as np

from dsolve._core.policy import Paths, Policy
from dsolve._core.solver import Discretization, Solved, Solver, simulated_sample
from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.domain import coarse_solution, is_near
from dsolve._equilibrium.projection.extrapolation import warn_of_edges
from dsolve._equilibrium.projection.policy import ProjectionPolicy
from dsolve._equilibrium.projection.refinement import NOISE, Nodes, Refinement, report_of
from dsolve._equilibrium.projection.step import Collocation
from dsolve._support.errors import ConvergenceError, InputError


@dataclass(frozen=True, kw_only=True)
class _Projection(Solver):
    """The nodes of its discretization are `Nodes`."""

    degree: int | None = None
    tolerance: float | None = None
    max_iterations: int | None = None

    @property
    def _stopping(self) -> StoppingRule:
        return StoppingRule(self.max_iterations, 15)

    def can_start_from(self, problem: EquilibriumProblem, start: ProjectionPolicy) -> bool:
        return is_near(start, problem)

    def solve_on(
        self, problem: EquilibriumProblem, discretization: Discretization, start: ProjectionPolicy
    ) -> Solved:
        if not np.array_equal(problem.limits, start.problem.limits):
            raise ConvergenceError("A bound has moved.")
        nodes: Nodes = discretization.nodes
        if problem.guide is None and start.problem.guide is not None:
            raise ConvergenceError("The linear solution no longer exists.")
        if nodes.is_refined:
            problem = problem.under(problem.process.refined())
        collocation = Collocation(nodes.mesh.under(problem))
        means, noise = replace(start.means, layout=problem.layout), 0 if self.tolerance else NOISE
        fitted = collocation.solve(means, nodes.tolerance, self._stopping, noise=noise)
        warn_of_edges(nodes.effect_of_edges)
        return Solved(fitted.policy, report_of(fitted, nodes.tolerance, 0.0), probes=nodes.probes)

    def sample(self, solved: Solved) -> Paths:
        return simulated_sample(solved.policy.roughly())


@dataclass(frozen=True, kw_only=True)
class SystemCollocation(_Projection):
    nodes: int | None = None

    def adapt(self, problem: EquilibriumProblem, start: Policy | None) -> Solved:
        if self.degree and self.nodes:
            raise InputError("Give either degree or nodes, not both.")
        coarse = coarse_solution(problem, start=start)
        refinement = Refinement(problem, coarse, self.tolerance, self._stopping)
        return refinement.solved(self.degree, self.nodes)


@dataclass(frozen=True, kw_only=True)
class SystemGMM(_Projection):
    """Each expectation's residual is made orthogonal to its polynomials, on simulated states."""

    periods: int = 50_000
    seed: int = 0

    def adapt(self, problem: EquilibriumProblem, start: Policy | None) -> Solved:
        coarse = coarse_solution(problem, self.periods, self.seed, start)
        refinement = Refinement(problem, coarse, self.tolerance, self._stopping, is_scattered=True)
        return refinement.solved(self.degree)
