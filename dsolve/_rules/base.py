"""What the rest of the package asks of a decision rule."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._numerics.axis import Axis
from dsolve._numerics.positions import flat, on_nodes, points_of
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._problem.choice import ChoiceProblem
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve.shocks._internal import ChainView, ProcessView

_REGION_MARGIN = 1.4
# An ellipsoid of states: its centre, and the map that makes it the unit ball.
Region = tuple[Array, Array]


class Rule(ABC):
    """States `k` and positions `where` come as lists of one length.

    A model with no endogenous state has the single state 0, so the same code serves it.
    """

    equations: Any
    process: ProcessView
    axis: Axis | None
    grid: Array
    # A rule that was fitted on a sample is trusted only around that sample.
    region: Region | None = None
    # Whether the state has no long run. The axis then reaches far beyond the domain.
    drifts: bool = False

    @property
    @abstractmethod
    def anchor(self) -> float:
        """A state near the middle of the economy."""

    @abstractmethod
    def next_state(self, k: Array, where: Array) -> Array:
        """Next period's state. It is NaN where no choice is feasible."""

    @abstractmethod
    def paths(self, start: Array, where: Array) -> Array:
        """The state (paths, periods + 1) along shocks (paths, periods, ...)."""

    @abstractmethod
    def variables(self, k: Array, k_next: Array, where: Array) -> dict[str, Array]:
        """Every variable by name. The arguments may have any common shape."""

    @abstractmethod
    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        """Unit-free residuals of the Euler equation, with NaN where a bound binds."""

    @property
    def has_euler_equation(self) -> bool:
        return True

    @property
    def domain(self) -> Axis | None:
        """The states at which the rule is to be trusted."""
        return self.axis

    @property
    def true_chain(self) -> ChainView | None:
        """The process, if it is the law itself, so that nothing lies between its states."""
        return self.process.as_chain if self.process.source is self.equations.law else None

    def covers(self, k: Array, where: Array) -> Array:
        """Whether each state lies where the rule was fitted."""
        inside = np.ones(len(k), bool) if on_nodes(where) else self.process.covers(where)
        if self.domain is not None:
            inside &= self.domain.covers(k) if self.drifts else self.domain.stands_for(k)
        if self.region is not None:
            inside &= self.within(self.region, k, where)
        return inside

    def region_around(self, k: Array, where: Array) -> Region:
        """An ellipsoid that holds these states with a margin."""
        joint = self._joint(k, where)
        center, to_white = joint.mean(axis=0), whitening(np.atleast_2d(np.cov(joint.T)))
        radius = _REGION_MARGIN * mahalanobis(joint, center, to_white).max()
        return center, to_white / (radius or 1.0)

    def within(self, region: Region, k: Array, where: Array) -> Array:
        return mahalanobis(self._joint(k, where), *region) <= 1

    def _joint(self, k: Array, where: Array) -> Array:
        with np.errstate(all="ignore"):
            x = k if self.axis is None else self.axis.coordinate(k)
        return np.column_stack([x, points_of(self.process, where)])

    def _shock_columns(self, where: Array) -> dict[str, Array]:
        if on_nodes(where):
            columns = [column.take(where) for column in self.process.states.T]
        else:
            columns = [np.array(where[..., index]) for index in range(where.shape[-1])]
        return dict(zip(self.equations.shocks, columns, strict=True))


class ChoiceRule(Rule):
    axis: Axis

    def __init__(self, problem: ChoiceProblem, axis: Axis, grid: Array) -> None:
        self.problem, self.equations, self.process = problem, problem.equations, problem.process
        self.axis, self.grid = axis, grid
        self.drifts = axis.is_open and problem.outline.drifts

    @property
    def anchor(self) -> float:
        return min(max(self.problem.outline.anchor.k, self.axis.lower), self.axis.upper)

    @property
    def domain(self) -> Axis:
        axis, asked = self.axis, self.problem.domain
        if asked is None:
            return axis
        if self.drifts:
            return axis.between(*asked)
        return axis.between(min(axis.lower, asked[0]), max(axis.upper, asked[1]))

    @property
    def has_euler_equation(self) -> bool:
        return self.problem.shape(self.axis).smooth

    @abstractmethod
    def margins(self, k: Array, where: Array) -> tuple[Array, Array, Array, Array]:
        """The choice, whether it is interior, r_2, and the marginal value of the state."""

    def value(self, k: Array, where: Array) -> Array | None:
        """The value function, if the solver found it."""
        return None

    def at_edge(self, k: Array, k_next: Array, where: Array) -> Array:
        """Whether each choice is on or past an end of the domain that is not the model's bound."""
        axis = self.axis
        is_low, slack = k_next <= axis.lower, 1e-12 * (axis.upper - axis.lower)
        ends = [axis.lower, axis.upper]
        if axis.is_open:  # It stands for all states up to its origin.
            ends[axis.side < 0] = axis.origin
        beyond = np.where(is_low, ends[0] - slack, ends[1] + slack)
        at = self.equations.local(k, beyond, points_of(self.process, where))
        is_allowed = (at.lower < beyond) & (beyond < at.upper) & np.isfinite(at.reward)
        return (is_low | (k_next >= axis.upper)) & is_allowed

    @cached_property
    def touches_edge(self) -> bool:
        """Whether a likely shock leads to an end of the domain, from its ends or its middle."""
        if self.drifts:
            return False
        nodes = self.problem.nodes_within(5.0)
        k, where = np.tile(self.axis.even(3), len(nodes)), np.repeat(nodes, 3)
        return bool(self.at_edge(k, self.next_state(k, where), where).any())

    def variables(self, k: Array, k_next: Array, where: Array) -> dict[str, Array]:
        equations = self.equations
        known = {equations.state: k, **self._shock_columns(where), equations.choice: k_next}
        if not on_nodes(where):
            return known | equations.outcomes(known)
        nodes = dict(zip(equations.shocks, self.process.states.T, strict=True))
        return known | equations.outcomes.on_nodes(known, nodes, where)

    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        if not self.has_euler_equation:
            raise ModelError(
                "The reward has a kink or a jump, so there is no Euler equation to check.",
                "Compare solutions at two numbers of nodes instead.",
            )
        k_next, interior, cost, _ = self.margins(k, where)
        envelope = self.margins(np.repeat(k_next, weights.shape[1]), flat(following))[3]
        # A state that cannot follow must not matter, whatever its value.
        terms = weights * np.where(weights != 0, envelope.reshape(weights.shape), 0.0)
        benefit = self.equations.beta * terms.sum(axis=1)
        scale = np.abs(cost)
        if (cost[interior] > 0).any() and (cost[interior] < 0).any():
            usual = np.sqrt(np.mean(cost[interior] ** 2))
            if self.drifts:  # These states span the domain, which may be huge.
                usual = np.fmin(usual, self._cost_of_staying(k, following, weights))
            scale = np.maximum(scale, usual)
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(
                (cost + benefit) / scale, nan=np.inf, posinf=np.inf, neginf=-np.inf
            )
        return np.where(interior | np.isnan(k_next), errors, np.nan)

    def _cost_of_staying(self, k: Array, following: Array, weights: Array) -> Array:
        """The mean size of r_2 if the state is kept next period, or NaN if that says nothing."""
        k = np.repeat(k, weights.shape[1])
        costs = self.equations.local(k, k, points_of(self.process, flat(following))).r_2
        with np.errstate(invalid="ignore"):
            mean = np.abs(weights * costs.reshape(weights.shape)).sum(axis=1)
        return np.where(mean > 0, mean, np.nan)


def batches(size: int, row_length: int) -> Iterator[slice]:
    """Slices of a list of points, short enough for their interpolated rows to stay in cache."""
    step = max(64, 2**20 // row_length)
    return (slice(first, first + step) for first in range(0, size, step))
