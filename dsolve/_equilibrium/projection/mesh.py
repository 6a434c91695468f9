"""Points at the end of a period, and all the states that can follow them."""

import copy
from typing import Protocol

import numpy as np
from scipy import sparse

from dsolve._equilibrium.policy import NEGLIGIBLE
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.grids import Size, grid_of, points_of_grid, terms_of
from dsolve._numerics.basis import basis_on
from dsolve._numerics.boxes import Domain
from dsolve._support.arrays import Array
from dsolve._support.memory import require_memory

_POINTS_A_TERM, _FEWEST_POINTS = 3, 200  # Of a sample.
_OUTCOMES_SAVED = 6


class Fitter(Protocol):
    """The terms of a table, and the linear map to it from values at some points."""

    exponents: Array
    knots: Array | None

    def fit(self, values: Array) -> Array: ...


class Mesh:
    """Means are fitted at `post_decision` and `where`. They average over `k` and `following`.

    `before` gives, for each of those states, a point that it follows.
    """

    def __init__(
        self,
        problem: EquilibriumProblem,
        domain: Domain,
        fitter: Fitter,
        post_decision: Array,
        where: Array,
        repeats: int = 0,
        is_rough: bool = False,
    ) -> None:
        """With `repeats`, each row of a chain has the same states, and that many.

        With `is_rough`, a long quadrature rule gives way to one that matches only two moments.
        """
        self.problem, self.domain, self.fitter = problem, domain, fitter
        self.post_decision, self.where, self._repeats = post_decision, where, repeats
        self.basis = basis_on(domain, fitter.exponents, fitter.knots)
        process, self._weights = problem.process, None
        if repeats:  # Each state is then solved once, whichever row it follows.
            self.before = np.tile(np.arange(repeats), len(process.states))
            self.following = np.repeat(process.node_positions, repeats)
        else:
            following, weights = process.successors(where)
            if is_rough and _may_be_thinned(problem, weights.shape[1]):
                following, weights = _two_moments(following, weights)
            points, outcomes = np.nonzero(np.abs(weights) > NEGLIGIBLE)
            # States with the same shocks stand together, since they share most of a polynomial.
            alike = (
                np.unique(where, axis=0, return_inverse=True)[1].ravel()
                if where.size
                else 0 * points
            )
            order = np.lexsort([outcomes, alike[points]])
            self.before, outcomes = points[order], outcomes[order]
            self.following = following[self.before, outcomes]
            chances = weights[self.before, outcomes]
            chances = chances / np.bincount(self.before, chances)[self.before]
            places = (self.before, np.arange(len(order)))
            self._weights = sparse.csr_array((chances, places), (len(where), len(order)))
        self.k = problem.states_at(post_decision[self.before])
        self.rows, self.places = problem.layout.located(domain.shocks, self.following)

    @classmethod
    def on_grid(
        cls, problem: EquilibriumProblem, domain: Domain, size: Size, is_rough: bool = False
    ) -> Mesh:
        layout, states, shocks = problem.layout, len(domain.origin), len(domain.shocks.sides)
        points, following = extent_of(problem, domain, size)[:2]
        means = len(problem.period_form.split.means)
        require_memory(
            8.0
            * following
            * (3 * means**2 + 6 * means + 4 * len(problem.units) + 6 * len(problem.center) + 20),
            f"A grid of {points:,.0f} points",
            "Use a lower degree, fewer points a shock, or the discretizer 'gauss-hermite'.",
        )
        grid = grid_of(states, shocks, size, problem.process.most_degree)
        places = np.tile(grid.points, (len(layout.row_positions), 1))
        rows = np.repeat(np.arange(len(layout.row_positions)), len(grid.points))
        post_decision = domain.at(places[:, :states], places[:, states:])
        where = layout.positions(domain.shocks, rows, places[:, states:])
        repeats = len(grid.points) * _is_shared(problem)
        return cls(problem, domain, grid, post_decision, where, repeats, is_rough)

    def under(self, problem: EquilibriumProblem) -> Mesh:
        """The same points, for a problem with other parameters."""
        if problem.process is self.problem.process:
            twin = copy.copy(self)
            twin.problem, twin.k = problem, problem.states_at(self.post_decision[self.before])
            return twin
        box = self.domain.shocks
        where = problem.layout.positions(box, *self.problem.layout.located(box, self.where))
        return Mesh(problem, self.domain, self.fitter, self.post_decision, where, self._repeats)

    def expect(self, values: Array) -> Array:
        """The means at the points, of values (following states, columns)."""
        if self._weights is not None:
            return self._weights @ values
        process = self.problem.process
        means = process.expect_table(np.ascontiguousarray(values.reshape(len(process.states), -1)))
        return means[self.problem.layout.row_positions].reshape(len(self.where), values.shape[1])

    def push(self, mass: Array) -> Array:
        """The transpose of `expect`: the mass on the following states."""
        if self._weights is not None:
            return self._weights.T @ mass
        process, rows = self.problem.process, self.problem.layout.row_positions
        by_node = np.zeros((len(process.states), len(mass) // len(rows)))
        by_node[rows] = mass.reshape(len(rows), -1)
        return process.push(by_node).ravel()


def _may_be_thinned(problem: EquilibriumProblem, outcomes: int) -> bool:
    """No shock may be a chain, and the policy must get shorter by enough to matter."""
    is_continuous = not problem.process.is_finite and len(problem.layout.row_positions) == 1
    return is_continuous and outcomes - _OUTCOMES_SAVED > 2 * len(problem.center) > 0


def _two_moments(following: Array, weights: Array) -> tuple[Array, Array]:
    """Two equally likely outcomes on each principal axis, with each point's mean and covariance."""
    mean = weights[:, None] @ following
    gaps = following - mean
    units = np.abs(gaps).max(axis=1, keepdims=True) + 1e-300
    gaps /= units
    variances, axes = np.linalg.eigh((gaps * weights[..., None]).swapaxes(1, 2) @ gaps)
    steps = (
        np.sqrt(gaps.shape[2] * np.maximum(variances, 0.0))[..., None] * axes.swapaxes(1, 2) * units
    )
    outcomes = mean + np.hstack([steps, -steps])
    return outcomes, np.full(outcomes.shape[:2], 1 / outcomes.shape[1])


def _is_shared(problem: EquilibriumProblem) -> bool:
    return problem.process.is_finite and not any(problem.period_form.split.recalled)


def extent_of(
    problem: EquilibriumProblem, domain: Domain, size: Size
) -> tuple[float, float, float]:
    """A grid's points, its following states, and the cost of solving on it.

    The cost is a count of operations, scaled to be about the seconds that one core takes.
    """
    process, rows = problem.process, problem.layout.row_positions
    states, shocks, degree = len(domain.origin), len(domain.shocks.sides), size.degree
    outcomes = int((np.abs(process.successors(rows[:1])[1]) > NEGLIGIBLE).sum())
    in_states, in_shocks = terms_of(states, degree), terms_of(shocks, degree)
    if size.most_points:
        in_rows = len(problem.center) * (len(rows) > 1)
        terms = min(
            terms_of(states + shocks + in_rows, degree),
            len(rows) * terms_of(states + shocks, degree),
        )
        points = max(_POINTS_A_TERM * terms, _FEWEST_POINTS)
        if 2 * terms > size.most_points > _FEWEST_POINTS:
            return points, points * outcomes, np.inf
        in_shocks = terms_of(states + shocks, degree) / 4
    elif size.knots:
        points = len(rows) * float(size.knots) ** states * points_of_grid(shocks, degree)
        in_states = 2.0**states * in_shocks
    else:
        points = len(rows) * points_of_grid(states + shocks, degree)
    is_shared = _is_shared(problem) and not size.most_points
    following = points * (len(process.states) / len(rows) if is_shared else outcomes)
    means = len(problem.period_form.split.means)
    each = 20 + len(problem.units) ** 2 / 2 + (in_states + in_shocks) * (means + 2) / 40
    return points, following, following * each / 1e6
