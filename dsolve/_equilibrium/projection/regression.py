"""Polynomials fitted by least squares at states that the economy visits.

Interpolation spreads the error of a kink over a whole domain. Least squares keeps it small where
the economy spends its time. The residuals come out orthogonal to every polynomial, as GMM asks.
"""

from typing import NamedTuple

import numpy as np

from dsolve._core.policy import Paths
from dsolve._core.positions import points_of
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.grids import Size, terms_of
from dsolve._equilibrium.projection.mesh import Mesh
from dsolve._numerics.basis import LARGEST_MODE
from dsolve._numerics.boxes import Domain
from dsolve._numerics.polynomials import identified, shock_polynomials
from dsolve._support.arrays import Array, generator
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import exponents_within, terms_at

_WEAKEST = 1e-9  # Combinations of terms that the sample pins down less than this are left out.
_NARROW = 0.12  # On an axis where the sample's sd is below this, points are moved far sideways.


class Sample(NamedTuple):
    """States that the economy visits, and those after one state is moved alone."""

    usual: Paths
    moved: Paths
    is_whole: bool  # If not, some paths were cut where they strayed far from the domain.
    reach: float = 0.0  # How far the usual states lead, where the domain's edge is at 1.


class Scatter:
    """On a chain, the rows of the table are polynomials in the shocks too."""

    knots: Array | None = None

    def __init__(
        self,
        problem: EquilibriumProblem,
        domain: Domain,
        degree: int,
        post_decision: Array,
        where: Array,
    ) -> None:
        layout, process = problem.layout, problem.process
        rows, shocks = layout.located(domain.shocks, where)
        places = np.hstack([domain.place(post_decision, shocks), shocks])
        self.exponents = exponents_within([1.0] * places.shape[1], degree)
        points = (
            process.coordinates[layout.row_positions] if process.is_finite else layout.row_positions
        )
        self._by_row, degrees = shock_polynomials(points, degree)
        self._used = degrees[:, None] + self.exponents.sum(axis=1) <= degree
        of_row, of_term = np.nonzero(self._used)
        require_memory(
            40.0 * len(rows) * len(of_row), "The least-squares fit", "Use a lower degree."
        )
        terms = terms_at(self.exponents, places, LARGEST_MODE)
        self.instruments, self._directions = identified(
            self._by_row[rows][:, of_row] * terms[:, of_term], _WEAKEST
        )

    def fit(self, values: Array) -> Array:
        table = np.zeros((*self._used.shape, values.shape[1]))
        table[self._used] = self._directions @ (self.instruments.T @ values)
        return np.tensordot(self._by_row, table, 1)


def mesh_on_sample(
    problem: EquilibriumProblem, domain: Domain, size: Size, sample: Sample, count: int
) -> Mesh:
    """Rare states are drawn more often than they occur, since errors are largest there."""
    post_decision, where = (
        np.concatenate(pair)
        for pair in zip(
            *((problem.post_decision(p.k, p.x), p.where) for p in sample[:2]), strict=True
        )
    )
    shocks = domain.shocks.place(points_of(problem.process, where))
    places = np.hstack([domain.place(post_decision, shocks), shocks])
    usual = len(sample.usual.k)
    distances = (((places - places.mean(axis=0)) / (places.std(axis=0) + 1e-12)) ** 2).sum(axis=1)
    rarity = 1 / np.sqrt((1 + np.argsort(np.argsort(-distances))) / len(distances))
    rarity[usual:] *= 0.25 * rarity[:usual].sum() / max(rarity[usual:].sum(), 1e-300)
    stream, states = generator(0), post_decision.shape[1]
    picks = np.argsort(stream.exponential(size=len(rarity)) / rarity)[:count]
    post_decision, where, places = post_decision[picks], where[picks], places[picks, :states]
    # States in lockstep would leave the slopes across their relation unknown.
    reach = np.where(places.std(axis=0) < _NARROW, 0.7, 0.15)
    moves = reach * stream.uniform(-1, 1, places.shape) * (stream.random((len(picks), 1)) < 0.5)
    post_decision = domain.at(
        np.clip(places + moves, np.minimum(places, -1), np.maximum(places, 1)), shocks[picks]
    )
    return Mesh(
        problem,
        domain,
        Scatter(problem, domain, size.degree, post_decision, where),
        post_decision,
        where,
    )


def mesh_on_ball(problem: EquilibriumProblem, domain: Domain, degree: int, is_rough: bool) -> Mesh:
    """Points in the ball that the domain's box encloses, where its table has one row."""
    states, stream = len(domain.origin), generator(0)
    axes = states + len(domain.shocks.sides)
    places = stream.normal(size=(int(1.5 * terms_of(axes, degree)) + 4, axes))
    places *= (
        0.9
        * np.sqrt(stream.random((len(places), 1)))
        / np.linalg.norm(places, axis=1, keepdims=True)
    )
    places = np.vstack([places, -places])
    post_decision = domain.at(places[:, :states], places[:, states:])
    where = problem.layout.positions(domain.shocks, np.zeros(len(places), int), places[:, states:])
    fitter = Scatter(problem, domain, degree, post_decision, where)
    return Mesh(problem, domain, fitter, post_decision, where, is_rough=is_rough)
