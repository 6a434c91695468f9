"""Value iteration with discrete choices, ages or stopping: the choice of domain and of knots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np

from dsolve._bellman.backward_induction import backward_induction
from dsolve._bellman.continuation import Continuation
from dsolve._bellman.domain import BoxSearch
from dsolve._bellman.errors_met import errors_met
from dsolve._bellman.infinite_horizon import InfiniteHorizon
from dsolve._bellman.mass_points import mass_points
from dsolve._bellman.options import ValueIterationOptions
from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.policy_iteration import policy_iteration
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle, confined_to
from dsolve._bellman.refinement import Accuracy, KnotsByAge, excesses_of, refined
from dsolve._bellman.step import Bellman
from dsolve._core.policy import Paths, Policy
from dsolve._core.solver import Discretization, Solved
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._numerics.adaptive_knots import through, widening
from dsolve._support.arrays import Array
from dsolve._support.errors import (
    ConvergenceError,
    InputError,
    ModelError,
    Remedy,
)
from dsolve._support.memory import require_memory
from dsolve._support.progress import pulse

# Errors sought between the ends of a cell. With its middle knot, a cubic does 8 times better.
_ERROR_SOUGHT, _WITH_NO_RISK, _OF_A_LINE, _ROUGH_ERROR = 4e-5, 5e-9, 2e-6, 3e-3
# The residuals that will do while the knots, and while the domain, are still being chosen.
_ROUGH, _ROUGH_RESIDUAL, _CYCLE = 1e-7, 1e-5, 0.05
# Decisions in one period that are affordable, by whether each needs a global search.
_MOST_DECISIONS = {False: 60_000, True: 16_000}
_MOST_CELLS, _FEWEST_CELLS = {1: 8000, 2: 48}, {1: 64, 2: 14}
_MOST_MASS_POINTS = {1: 250, 2: 60}
_MOST_PROBES = 500  # Of the states that paths visit, at which to take Euler errors.
_MOST_SCANNED_CELLS = 500  # A global search visits every knot from every knot.
_FIRST_CELLS, _DISCRETE_NODES = {1: 32, 2: 8}, {1: 500, 2: 36}


@dataclass(frozen=True, kw_only=True)
class ValueIteration(ValueIterationOptions):
    """The nodes of its discretization are the knots of each age, and the accuracy sought."""

    def adapt(self, problem: BellmanProblem, start: Policy | None) -> Solved:
        names = problem.equations.continuous
        if self.grid and (self.nodes or len(self.grid) < len(names)):
            raise InputError("Give either nodes, or a grid for every continuous state.")
        is_fixed, run = bool(self.grid) or self.is_on_grid, _Run(self, problem)
        search = BoxSearch(problem, confines=is_fixed or not problem.equations.ages)
        if isinstance(start, BellmanPolicy) and start.equations.continuous == names:
            search.begin_at(start.box)
        search.scout(partial(run.adapt_on, effort=_Effort.SCOUT))
        if search.needs_rough_pass or (is_fixed and search.is_open):
            search.settle(partial(run.adapt_on, effort=_Effort.ROUGH), may_shrink=True)
        if not (is_fixed and names):
            solved = run.result(search.settle(run.adapt_on, may_shrink=False))
            knots = [continuation.grids for continuation in solved.policy.continuations]
            sought = max(run.accuracy.tolerances, default=0.0)
            chosen = Discretization(solved.policy.box, (knots, run.accuracy), sought)
            return solved._replace(discretization=chosen)
        count = self.nodes or _DISCRETE_NODES[len(names)]
        evens = (np.linspace(low, high, count) for low, high in search.box.shown.T)
        grids = [self.grid.get(name, even) for name, even in zip(names, evens, strict=True)]
        run.accuracy = Accuracy((), 0)
        policy = run.solve(confined_to(grids, search.box.unit, self.is_on_grid), grids)
        return run.result(search.visited(policy, from_corners=False)[0])

    def can_start_from(self, problem: BellmanProblem, start: BellmanPolicy) -> bool:
        new, old = problem.equations, start.equations
        return (new.ages, new.discrete, new.choices) == (old.ages, old.discrete, old.choices)

    def solve_on(
        self, problem: BellmanProblem, discretization: Discretization, start: BellmanPolicy
    ) -> Solved:
        box, run = discretization.domain, _Run(self, problem)
        search = BoxSearch(problem, confines=not problem.equations.ages)
        if not search.allows(box):
            raise ConvergenceError("The bounds or the states at birth have moved.")
        knots, run.accuracy = discretization.nodes
        run.policies, menus = [start], problem.menus(box)
        if problem.equations.has_laws_of_motion:
            new, old = run.accuracy_on(box, menus).mass_points, run.accuracy.mass_points
            if not all(map(np.array_equal, new, old, strict=False)):
                raise ConvergenceError("A law of motion leads to other points.")
        policy = run.solve(box, knots[0], menus, frozen=knots)
        if any(np.isinf(excess).any() for errors in run.errors for excess in errors):
            raise ConvergenceError("The edge of the feasible states has moved.")
        if search.widened(policy) is not None:
            raise ConvergenceError("The economy came near the edge of that domain.")
        return run.result(search.sample)


class _Effort(Enum):
    """A scout's value is a line between knots, since a cubic that is flat below a jump hides it."""

    SCOUT, ROUGH, FULL = range(3)


class _Run:
    """Solves on one box after another, and keeps the policies as starts."""

    def __init__(self, options: ValueIteration, problem: BellmanProblem) -> None:
        self.options, self.problem, self.states = options, problem, len(problem.continuous)
        self.policies = list[BellmanPolicy]()
        self.accuracy = Accuracy((), 0)

    def adapt_on(self, box: Rectangle, effort: _Effort = _Effort.FULL) -> BellmanPolicy:
        """From a few knots, to which more are added where the errors are large."""
        problem, menus = self.problem, self.problem.menus(box)
        if not self.states:
            return self.solve(box, [], menus=menus)
        is_rough = effort is not _Effort.FULL
        self.accuracy = self.accuracy_on(box, menus, is_rough)
        cells = min(_FIRST_CELLS[self.states], self._accuracy(menus.is_pinned, is_rough).most_cells)
        centers = np.clip(problem.start[problem.continuous], *box.solved)
        grids = [
            through(widening(ends, center, unit, cells), points)
            for ends, center, unit, points in zip(
                box.solved.T, centers, box.unit, self.accuracy.mass_points, strict=True
            )
        ]
        return self.solve(box, grids, menus=menus, effort=effort)

    def solve(
        self,
        box: Rectangle,
        grids: list[Array],
        menus: Menus | None = None,
        frozen: Sequence[list[Array]] = (),
        effort: _Effort = _Effort.FULL,
    ) -> BellmanPolicy:
        problem, menus = self.problem, menus or self.problem.menus(box)
        self._require_memory(math.prod(max(len(g), 2 * self.accuracy.most_cells) for g in grids))
        if problem.equations.ages:
            knots = KnotsByAge(grids, self.accuracy, frozen)
            continuations, self.errors = backward_induction(problem, box, menus, knots)
            size = max(math.prod(map(len, one.grids)) for one in continuations)
            # Backward induction has no stopping rule, and so leaves no residual.
            sought = max(self.accuracy.tolerances, default=0.0)
            self.report = Convergence(len(continuations), 0.0, sought, size)
        else:
            continuations = [self._iterate(box, menus, grids, bool(frozen), effort)]
        policy = BellmanPolicy(problem, box, continuations)
        policy.menus = menus
        # A life's tables are large, and no later solve starts from them.
        self.policies = [policy] if problem.equations.ages else [*self.policies, policy]
        return policy

    def result(self, sample: Paths) -> Solved:
        """With the mean error of the cells to which the economy goes."""
        policy, report = self.policies[-1], self.report
        errors = errors_met(policy, sample, self.accuracy)
        # A cell's error leaves out its middle knot, which halves it even across a kink.
        value_error = float(errors.mean()) / 2 if errors.size else 0.0
        if not policy.has_euler_equation:
            return Solved(policy, report, None, value_error, sample)
        if self.states == 1:
            report = replace(report, between_nodes=float(errors.max(initial=0.0)))
            return Solved(policy, report, None, value_error, sample)
        # With two states the cells are too large for their errors to stand for the Euler errors.
        k, _, where = sample.at(np.s_[:: 1 + len(sample.k) // _MOST_PROBES])
        return Solved(policy, replace(report, between_nodes=0.0), None, 0.0, sample, (k, where))

    def _iterate(
        self,
        box: Rectangle,
        menus: Menus,
        grids: list[Array],
        is_frozen: bool,
        effort: _Effort,
    ) -> Continuation:
        """Policy iteration on ever finer knots, until the errors between them are small."""
        bellman = Bellman(self.problem.timeline, box, menus.options)
        is_cubic = ~menus.is_pinned & (box.step is None and effort is not _Effort.SCOUT)
        is_rough = effort is not _Effort.FULL
        tolerance = self.options.tolerance or (1e-10 if is_cubic.any() else 1e-12)
        tolerance = _ROUGH_RESIDUAL if is_rough else tolerance
        stopping, earlier = StoppingRule(self.options.max_iterations, 200), None
        # From zero, a cubic that is flat below a jump may cycle and never pass on news of it.
        for policy in self.policies:
            if (np.clip(box.solved, *policy.box.solved) == box.solved).all():
                earlier = policy.continuations[0]
        is_last = is_frozen or not (self.accuracy.most_cells and grids)
        while True:
            goal = tolerance if is_last else max(tolerance, _ROUGH)
            operator = InfiniteHorizon(bellman, grids, is_cubic, self._require_feasible)
            found = policy_iteration(operator, operator.first_value(earlier), goal, stopping)
            # Beside a jump a coarse cubic may cycle, and still say where the economy and knots go.
            if (is_rough or not is_last) and stopping.most is None:
                goal = max(goal, _CYCLE)
            size, remedy = len(operator.points), "Change {nodes}, or try {choice}."
            self.report = found.report(goal, stopping, size, remedy)
            earlier = found.step.continuation
            self.errors = [excesses_of(earlier, self.accuracy)]
            if is_last:
                return earlier
            finer = refined(grids, self.errors[0], self.accuracy)
            grids, is_last = finer or grids, finer is None
            pulse(f"{' by '.join(f'{len(grid):,}' for grid in grids)} nodes")

    def _require_feasible(self, is_feasible: Array) -> None:
        if not is_feasible.any():
            raise ModelError(
                f"{self.problem.equations.name} has no state from which some choice stays feasible "
                "for ever.",
                Remedy("Check the bounds, and any {domain} or {grid}."),
            )

    def accuracy_on(self, box: Rectangle, menus: Menus, is_rough: bool = False) -> Accuracy:
        """Mass points get half of the cells, or cells of their own if that holds them all."""
        accuracy = self._accuracy(menus.is_pinned, is_rough)
        half = accuracy.most_cells // 2
        most = half if self.options.nodes else max(half, _MOST_MASS_POINTS[self.states])
        found = mass_points(self.problem, box, menus, most)
        found = [own if len(own) < most else own[:half] for own in found]
        cells = max(accuracy.most_cells, half + max(map(len, found)))
        return Accuracy(accuracy.tolerances, cells, found)

    def _accuracy(self, is_pinned: Array, is_rough: bool) -> Accuracy:
        problem, equations = self.problem, self.problem.equations
        nodes, options = len(problem.process.states), len(problem.leads_to)
        is_global = options > 1 and not is_pinned.all()
        affordable = _MOST_DECISIONS[is_global] / (
            nodes * len(problem.listed) * (options if is_global else 1)
        )
        cells = int(affordable ** (1 / self.states) / 2)
        cells = min(max(cells, _FEWEST_CELLS[self.states]), _MOST_CELLS[self.states])
        cells = min(cells, _MOST_SCANNED_CELLS) if is_global else cells
        cells = cells if self.options.nodes is None else max(self.options.nodes // 2, 5)
        if is_rough:
            return Accuracy((_ROUGH_ERROR,) * self.states, min(cells, _FEWEST_CELLS[self.states]))
        if equations.ages:
            sought = self.options.tolerance or (_WITH_NO_RISK if nodes == 1 else _ERROR_SOUGHT)
            return Accuracy((sought,) * self.states, cells)
        return Accuracy(tuple(np.where(is_pinned, _OF_A_LINE, _ERROR_SOUGHT)), cells)

    def _require_memory(self, points: float) -> None:
        problem = self.problem
        states = points * len(problem.process.states) * len(problem.listed)
        options = len(problem.leads_to) if problem.timeline.is_exact_between_nodes else 1
        require_memory(
            states * (200.0 * options + 32 * self.states * (problem.equations.ages or 20)),
            f"Value iteration on {states:,.0f} states",
            "Use fewer nodes or fewer points a shock.",
        )
