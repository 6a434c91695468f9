"""Value iteration with discrete choices, ages or stopping: the choice of domain and of knots."""

import dataclasses
import math

import numpy as np

from dsolve._bellman.backward_induction import solve_backward
from dsolve._bellman.domain import BoxSearch
from dsolve._bellman.mass_points import mass_points
from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle
from dsolve._bellman.refinement import Accuracy, Errors
from dsolve._bellman.step import PolicyIteration
from dsolve._core.policy import Paths, Policy
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._numerics.adaptive_knots import through, widening
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, unknown_name, warn
from dsolve._support.memory import require_memory
from dsolve._symbolic.penalties import warn_if_penalty_is_mild

# Errors sought between the ends of a cell. With its middle knot, a cubic does 8 times better.
_ERROR_SOUGHT, _WITH_NO_RISK, _OF_A_LINE, _ROUGH_ERROR = 4e-5, 5e-9, 2e-6, 3e-3
_ALARMING_ERROR = 5e-3
# Decisions in one period that are affordable, by whether each needs a global search.
_MOST_DECISIONS = {False: 60_000, True: 16_000}
_MOST_CELLS, _FEWEST_CELLS = {1: 8000, 2: 48}, {1: 64, 2: 14}
_MOST_MASS_POINTS = {1: 250, 2: 60}
_MOST_SCANNED_CELLS = 500  # A global search visits every knot from every knot.
_FIRST_CELLS, _DISCRETE_NODES = {1: 32, 2: 8}, {1: 500, 2: 36}


def solve_options(
    problem: BellmanProblem,
    start: Policy | None,
    *,
    choice: str = "continuous",
    grid: dict[str, Array] | None = None,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
    if choice not in ("continuous", "discrete"):
        raise unknown_name("choice", choice, ["continuous", "discrete"])
    names, given = problem.equations.continuous, grid or {}
    if given and (nodes or len(given) < len(names)):
        raise InputError("Give either nodes, or a grid for every continuous state.")
    is_fixed = bool(given) or choice == "discrete"
    solver = _Solver(problem, nodes, tolerance, StoppingRule(max_iterations, 200))
    search = BoxSearch(problem, confines=is_fixed or not problem.equations.ages)
    if isinstance(start, BellmanPolicy) and start.equations.continuous == names:
        search.begin_at(start.box)
    if search.needs_rough_pass or (is_fixed and search.is_open):
        search.settle(solver.roughly, may_shrink=True)
    if is_fixed and names:
        count = nodes or _DISCRETE_NODES[len(names)]
        evens = (np.linspace(low, high, count) for low, high in search.box.shown.T)
        grids = [given.get(name, even) for name, even in zip(names, evens, strict=True)]
        paths = search.confined_to(grids, choice == "discrete", solver.on)
    else:
        paths = search.settle(solver.finely, may_shrink=False)
    return solver.result(paths)


class _Solver:
    """Solves on one box after another, and keeps the last."""

    def __init__(
        self,
        problem: BellmanProblem,
        nodes: int | None,
        tolerance: float | None,
        stopping: StoppingRule,
    ) -> None:
        self.problem, self.nodes, self.tolerance = problem, nodes, tolerance
        self.stopping, self.states = stopping, len(problem.continuous)
        self.policy: BellmanPolicy | None = None

    def roughly(self, box: Rectangle) -> BellmanPolicy:
        return self._solved(box, None, is_rough=True)

    def finely(self, box: Rectangle) -> BellmanPolicy:
        return self._solved(box, None, is_rough=False)

    def on(self, box: Rectangle, grids: list[Array]) -> BellmanPolicy:
        return self._solved(box, grids, is_rough=False)

    def result(self, paths: Paths) -> tuple[BellmanPolicy, Convergence]:
        """With the error between knots, where the economy goes."""
        policy, report = self.policy, self.report
        assert policy is not None
        ages, met = policy.ages_of(paths.k), [np.zeros(0)]
        for age, (stage, own) in enumerate(zip(policy.stages, self.errors, strict=True)):
            for knots, sizes, column, is_pinned in zip(
                stage.grids,
                own.sizes,
                policy.problem.continuous,
                policy.menus.is_pinned,
                strict=False,
            ):
                k_next, rounding = paths.k_next[ages == age, column], 1e-12 * np.ptp(knots)
                above = np.searchsorted(knots, k_next - rounding).clip(max=len(knots) - 1)
                # A law of motion that leads to a knot reads its value alone, which is exact.
                is_exact = is_pinned & (np.abs(knots[above] - k_next) <= rounding)
                met.append(np.where(is_exact, 0.0, sizes[np.searchsorted(knots[2:-1:2], k_next)]))
        errors = np.concatenate(met)
        if errors.size and errors.mean() > _ALARMING_ERROR:
            warn(
                "Between nodes the value function or its slope is off by "
                f"{errors.mean():.0e} on average.",
                Remedy("Use more {nodes}, or a narrower {domain}."),
            )
        if (penalty := policy.equations.penalty) is not None and len(paths.k):
            values = np.abs(policy.value(paths.k[::10], paths.where[::10]))
            horizon = policy.equations.ages or 1 / (1 - policy.equations.beta)
            warn_if_penalty_is_mild(penalty, values / horizon)
        if errors.size and policy.has_euler_equation:
            report = dataclasses.replace(report, between_nodes=float(errors.max()))
        return policy, report

    def _solved(self, box: Rectangle, grids: list[Array] | None, is_rough: bool) -> BellmanPolicy:
        problem, menus = self.problem, self.problem.menus(box)
        fine = Accuracy((), 0)
        if grids is None:
            fine = self._accuracy(menus.is_pinned, is_rough) if self.states else fine
            cells = min(_FIRST_CELLS.get(self.states, 0), fine.most_cells)
            fine = self._with_mass_points(fine, box, menus) if self.states else fine
            centers, points = problem.start[problem.continuous], fine.mass_points
            grids = [
                through(widening(ends, np.clip(center, *ends), unit, cells), own)
                for ends, center, unit, own in zip(
                    box.solved.T, centers, box.unit, points, strict=True
                )
            ]
        self._require_memory(math.prod(max(len(grid), 2 * fine.most_cells) for grid in grids))
        if problem.equations.ages:
            stages, self.errors = solve_backward(problem, box, menus, grids, fine)
            size = max(int(np.prod([*map(len, stage.grids)])) for stage in stages)
            # Backward induction has no stopping rule, and so leaves no residual.
            self.report = Convergence(len(stages), 0.0, max(fine.tolerances, default=0.0), size)
        else:
            iteration = PolicyIteration(problem, box, menus, self.stopping)
            tolerance = self.tolerance or (1e-10 if iteration.is_cubic.any() else 1e-12)
            is_same_box = self.policy and np.array_equal(self.policy.box.solved, box.solved)
            start = self.policy.stages[0] if self.policy and is_same_box else None
            stage, errors, self.report = iteration.solve(
                grids, fine, 1e-5 if is_rough else tolerance, start
            )
            stages, self.errors = [stage], list[Errors]([errors])
        self.policy = BellmanPolicy(problem, box, stages)
        self.policy.menus = menus
        return self.policy

    def _with_mass_points(self, fine: Accuracy, box: Rectangle, menus: Menus) -> Accuracy:
        """They get half of the cells, or cells of their own if that holds every one of them."""
        half = fine.most_cells // 2
        most = half if self.nodes else max(half, _MOST_MASS_POINTS[self.states])
        found = mass_points(self.problem, box, menus, most)
        found = [own if len(own) < most else own[:half] for own in found]
        cells = max(fine.most_cells, half + max(map(len, found)))
        return Accuracy(fine.tolerances, cells, found)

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
        cells = cells if self.nodes is None else max(self.nodes // 2, 5)
        if is_rough:
            return Accuracy((_ROUGH_ERROR,) * self.states, min(cells, _FEWEST_CELLS[self.states]))
        if equations.ages:
            sought = self.tolerance or (_WITH_NO_RISK if nodes == 1 else _ERROR_SOUGHT)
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
