"""The two ways to store W at collocation nodes: a Chebyshev series, or straight lines."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dsolve._bellman.scalar.continuation import MARGINAL_LINES, MARGINAL_SERIES, RowFormat
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._numerics import chebyshev
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array

Operator = Callable[[Array], Array]

FEW_LINES = 160  # Enough for a rough policy.
_DENSE_NODES = 50
_CRUMB = 1e-14  # As a share of the state.
# Shares of the state's distance from the origin that a myopic policy tries to keep, in turn.
_SHARES_KEPT = np.array([0.95, 0.8, 0.5, 0.1, 1.0, 1.1, 2.0])


class Series:
    """Nearly exact for a smooth W, but it rings at kinks."""

    kind, in_words = MARGINAL_SERIES, "Chebyshev polynomials"
    bytes_per_node = 24  # And for each other node of the row.

    def __init__(self, problem: ScalarProblem, axis: Axis, count: int) -> None:
        self.problem, self.axis, self.count = problem, axis, count

    @property
    def suits_sweeps(self) -> bool:
        """Sweeps read W in lines, which would spoil the smooth steps of a short series."""
        return self.count >= _DENSE_NODES

    @cached_property
    def grid(self) -> Array:
        return self.axis.at(chebyshev.nodes_and_transform(self.count)[0])

    def basis(self, sign: float) -> RowFormat:
        axis = self.axis
        ends = np.array([axis.lower, axis.upper])
        return RowFormat(self.kind, axis.origin, sign, axis.ends, ends, *axis.choices)

    def first_guess(self) -> Array:
        """W at the nodes, from the problem linearised at its anchor."""
        anchor, axis = self.problem.initial_domain.anchor, self.axis
        distance = anchor.k - axis.origin
        if axis.origin == -np.inf or anchor.marginal == 0 or axis.side * distance <= 0:
            guess = anchor.marginal + anchor.marginal_slope * (self.grid - anchor.k)
        else:
            elasticity = anchor.marginal_slope * distance / anchor.marginal
            guess = anchor.marginal * ((self.grid - axis.origin) / distance) ** elasticity
        return np.tile(guess, (len(self.problem.nodes), 1))

    def rows(self, stored: Array, sign: float) -> Array:
        """From values at the nodes."""
        return stored @ chebyshev.nodes_and_transform(self.count)[1]

    def tamed(self, stored: Array, sign: float) -> Array:
        """A trial step, made fit to choose against."""
        return stored

    def reader(self, k_next: Array, factors: Array) -> Operator:
        """What takes a table of stored values to `factors` times its own row at each `k_next`."""
        transform = chebyshev.nodes_and_transform(self.count)[1]
        modes = chebyshev.modes(self.axis.unit(k_next), self.count)
        modes, factors = modes.reshape(-1, self.count, self.count), factors.reshape(-1, self.count)
        return lambda change: factors * (modes @ (change @ transform)[:, :, None])[:, :, 0]

    def cells(self, k_next: Array) -> tuple[Array, Array]:
        """The node below each `k_next`, and its share of the way to the one above."""
        nodes = chebyshev.nodes_and_transform(self.count)[0]
        return self._split(np.interp(self.axis.unit(k_next), nodes, np.arange(self.count)))

    def _split(self, places: Array) -> tuple[Array, Array]:
        places = np.fmin(np.fmax(places, 0), self.count - 1)
        left = np.minimum(places.astype(int), self.count - 2)
        return left, places - left


class Lines(Series):
    """Less exact, but W keeps falling however sharp its kinks, so each choice stays unique.

    Beyond the ends the slopes are fixed in advance. Then a higher W anywhere never lowers it
    elsewhere, and backward induction converges from any start.
    """

    kind, in_words = MARGINAL_LINES, "straight lines"
    bytes_per_node = 0

    @cached_property
    def grid(self) -> Array:
        return self.axis.even(self.count)

    def first_guess(self) -> Array:
        return myopic_marginal(self.problem, self.axis, self.grid)

    def rows(self, stored: Array, sign: float) -> Array:
        ends = np.log(np.abs(self._at_ends)) if sign else self._at_ends
        return np.hstack(
            [stored, np.nan_to_num(ends[:, 1::2] - ends[:, ::2], posinf=0.0, neginf=0.0)]
        )

    @cached_property
    def _at_ends(self) -> Array:
        return myopic_marginal(self.problem, self.axis, self.grid[[0, 1, -2, -1]])

    def tamed(self, stored: Array, sign: float) -> Array:
        direction = sign or 1.0
        return direction * np.minimum.accumulate(direction * stored, axis=1)

    def reader(self, k_next: Array, factors: Array) -> Operator:
        cells, shares = self.cells(k_next)
        left, on_right = cells + np.arange(len(cells)) // self.count * self.count, factors * shares
        right, on_left = left + 1, factors - on_right
        return lambda change: (on_left * change.take(left) + on_right * change.take(right)).reshape(
            change.shape
        )

    def cells(self, k_next: Array) -> tuple[Array, Array]:
        return self._split((self.axis.unit(k_next) + 1) / 2 * (self.count - 1))


def myopic_marginal(problem: ScalarProblem, axis: Axis, k: Array) -> Array:
    """W (shock nodes, k) if next period's choice were to keep most of the state.

    Its level is rough, but its elasticity is right where income is small or large beside wealth.
    """
    equations, nodes = problem.equations, problem.nodes[:, None]
    bounds = equations.local(k, k, nodes)
    kept = (
        k[None]
        if axis.origin == -np.inf
        else axis.origin + _SHARES_KEPT[:, None] * (k - axis.origin)
    )
    lowest, highest = problem.initial_domain.limits if not axis.is_open else (-np.inf, np.inf)
    choices = np.clip(np.clip(kept[:, None], lowest, highest), bounds.lower, bounds.upper)
    at = equations.local(k, choices, nodes)
    # On a bound, rounding may leave a crumb to consume, whose marginal utility means nothing.
    is_sound = np.isfinite(at.reward + at.r_1) & ~(np.abs(at.r_1) < np.abs(_CRUMB * k * at.r_11))
    marginal = np.take_along_axis(at.r_1, is_sound.argmax(axis=0)[None], axis=0)[0]
    marginal = np.where(is_sound.any(axis=0), marginal, problem.initial_domain.anchor.marginal)
    sign = np.sign(marginal[0, 0])
    if (sign * marginal > 0).all():
        return sign * problem.process.expect_positive(sign * marginal)[0]
    return problem.process.expect(marginal)
