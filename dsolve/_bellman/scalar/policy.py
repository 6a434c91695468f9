"""What the policies with one state and one choice share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.policy import Paths, Policy, gain_from_leaving, require_euler_equation
from dsolve._core.positions import flat, on_nodes, points_of, shocks_by_name
from dsolve._numerics.axis import Axis
from dsolve._numerics.whitening import Ellipsoid
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError

_NEAR_ZERO_EVERY = 50


class ScalarPolicy(Policy):
    """Its own methods take the state as a plain number, with no last axis."""

    # A policy that was fitted on a sample is trusted only around that sample.
    fitted_on: Ellipsoid | None = None

    def __init__(self, problem: ScalarProblem, axis: Axis, grid: Array) -> None:
        self.problem, self.equations, self.process = problem, problem.equations, problem.process
        self.axis, self.grid = axis, grid
        self.drifts = axis.is_open and problem.initial_domain.drifts

    @abstractmethod
    def next_state(self, k: Array, where: Array) -> Array: ...

    @abstractmethod
    def paths(self, start: Array, where: Array) -> Array:
        """The state (paths, periods + 1) along shocks (paths, periods, ...)."""

    @abstractmethod
    def margins(self, k: Array, where: Array) -> tuple[Array, Array, Array, Array]:
        """The choice, whether it is interior, r_2, and the marginal value of the state."""

    def decide(self, k: Array, where: Array) -> Array:
        return self.next_state(k[:, 0], where)[:, None]

    def follow(self, start: Array, where: Array) -> Paths:
        states = self.paths(start[:, 0], where)[..., None]
        return Paths(states[:, :-1], states[:, 1:], where)

    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        equations = self.equations
        shocks = shocks_by_name(self.process, equations.shocks, where)
        known = {equations.state: k[..., 0], **shocks, equations.choice: x[..., 0]}
        if not on_nodes(where):
            return known | equations.outcomes(known)
        nodes = dict(zip(equations.shocks, self.process.states.T, strict=True))
        return known | equations.outcomes.on_nodes(known, nodes, where)

    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        require_euler_equation(self)
        k_next, interior, cost, _ = self.margins(k[:, 0], where)
        benefit, scale = self._benefit(k_next, following, weights), np.abs(cost)
        if (cost[interior] > 0).any() and (cost[interior] < 0).any():
            usual = np.sqrt(np.mean(cost[interior] ** 2))
            if self.drifts:  # These states span the domain, which may be huge.
                usual = np.fmin(usual, self._cost_of_staying(k, following, weights))
            scale = np.maximum(scale, usual)
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(
                (cost + benefit) / scale, nan=np.inf, posinf=np.inf, neginf=-np.inf
            )
        return np.where(interior | np.isnan(k_next), errors, np.nan)[:, None]

    def residuals_at_bounds(
        self, k: Array, where: Array, following: Array, weights: Array
    ) -> Array:
        k_next, _, cost, _ = self.margins(k[:, 0], where)
        benefit = self._benefit(k_next, following, weights)
        at = self.equations.local(k[:, 0], k_next, points_of(self.process, where))
        inward = np.sign(np.nan_to_num(at.upper - k_next) - np.nan_to_num(k_next - at.lower))
        # Where only the domain holds the choice, the model lets it move either way.
        inward = np.where(self.at_edge(k, k_next[:, None], where)[:, 0], cost + benefit, inward)
        return gain_from_leaving(cost, benefit, inward)[:, None]

    def _benefit(self, k_next: Array, following: Array, weights: Array) -> Array:
        envelope = self.margins(np.repeat(k_next, weights.shape[1]), flat(following))[3]
        # A state that cannot follow must not matter, whatever its value.
        terms = weights * np.where(weights != 0, envelope.reshape(weights.shape), 0.0)
        return self.equations.beta * terms.sum(axis=1)

    def _cost_of_staying(self, k: Array, following: Array, weights: Array) -> Array:
        """The mean size of r_2 if the state is kept next period, or NaN if that says nothing."""
        k = np.repeat(k, weights.shape[1])
        costs = self.equations.local(k, k, points_of(self.process, flat(following))).r_2
        with np.errstate(invalid="ignore"):
            mean = np.abs(weights * costs.reshape(weights.shape)).sum(axis=1)
        return np.where(mean > 0, mean, np.nan)

    def at_bound(self, k: Array, x: Array, where: Array) -> Array:
        k_next = x[:, 0]
        at = self.equations.local(k[:, 0], k_next, points_of(self.process, where))
        slack = 1e-12 * np.abs(k_next)
        return (k_next <= at.lower + slack) | (k_next >= at.upper - slack)

    def at_edge(self, k: Array, x: Array, where: Array) -> Array:
        if self.drifts:
            return super().at_edge(k, x, where)
        axis, k_next = self.axis, x[:, 0]
        is_low, slack = k_next <= axis.lower, 1e-12 * (axis.upper - axis.lower)
        ends = [axis.lower, axis.upper]
        if axis.is_open:  # It stands for all states up to its origin.
            ends[axis.side < 0] = axis.origin
        beyond = np.where(is_low, ends[0] - slack, ends[1] + slack)
        at = self.equations.local(k[:, 0], beyond, points_of(self.process, where))
        is_allowed = (at.lower < beyond) & (beyond < at.upper) & np.isfinite(at.reward)
        return ((is_low | (k_next >= axis.upper)) & is_allowed)[:, None]

    @cached_property
    def touches_edge(self) -> bool:
        """Whether a likely shock leads to an end of the domain, from its ends or its middle."""
        nodes = self.problem.nodes_within(5.0)
        k, where = np.tile(self.axis.even(3), len(nodes))[:, None], np.repeat(nodes, 3)
        return bool(self.at_edge(k, self.decide(k, where), where).any())

    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        inside = np.ones(len(k), bool) if on_nodes(where) else self.process.covers(where)
        inside &= self.domain.covers(k[:, 0]) if self.drifts else self.domain.stands_for(k[:, 0])
        if self.fitted_on is not None:
            inside &= self.fitted_on.holds(self.coordinates(k, where))
        return inside

    def coordinates(self, k: Array, where: Array) -> Array:
        """Of the state on its axis, beside the shocks."""
        with np.errstate(all="ignore"):
            return np.hstack([self.axis.coordinate(k), points_of(self.process, where)])

    def steady_state(self) -> dict[str, float]:
        if self.problem.initial_domain.steady_state is None:
            raise ModelError("The model has no steady state within its domain.")
        k = np.array([[self.problem.initial_domain.steady_state]])
        return {name: v[0] for name, v in self.variables(k, k, self.problem.center[None]).items()}

    @property
    def anchor(self) -> Array:
        return np.clip([self.problem.initial_domain.anchor.k], self.axis.lower, self.axis.upper)

    @property
    def domain(self) -> Axis:
        """The states at which the policy is to be trusted."""
        axis, asked = self.axis, self.problem.domain
        if asked is None:
            return axis
        if self.drifts:
            return axis.between(*asked)
        return axis.between(min(axis.lower, asked[0]), max(axis.upper, asked[1]))

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {self.equations.state: (self.domain.lower, self.domain.upper)}

    @property
    def grids(self) -> dict[str, Array]:
        return {self.equations.state: self.grid}

    def spread(self, count: int, stream: np.random.Generator, axis: Axis | None = None) -> Array:
        domain = axis or self.domain
        ends = np.clip([domain.lower, domain.upper], self.axis.lower, self.axis.upper)
        k = domain.between(*ends).even(count)
        k[::_NEAR_ZERO_EVERY] = np.clip(0.0, *ends)  # On a huge domain, rounding shows there first.
        return stream.permutation(k)[:, None]

    @property
    def has_euler_equation(self) -> bool:
        return self.problem.shape(self.axis).smooth

    def has_kinks(self, sample: Paths) -> bool:
        return not self.problem.shape(self.axis).smooth
