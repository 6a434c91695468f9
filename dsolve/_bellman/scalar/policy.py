"""What the policies of the one-state kernels share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import flat, on_nodes, points_of
from dsolve._numerics.axis import Axis
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError

_REGION_MARGIN, _NEAR_ZERO_EVERY = 1.4, 50
# An ellipsoid of states: its centre, and the map that makes it the unit ball.
Ellipsoid = tuple[Array, Array]


class OneStatePolicy(Policy):
    """A policy of the one-state kernels. With no endogenous state, it has the single state 0."""

    axis: Axis | None
    grid: Array
    # A policy that was fitted on a sample is trusted only around that sample.
    ellipsoid: Ellipsoid | None = None

    @abstractmethod
    def paths(self, start: Array, where: Array) -> Array:
        """The state (paths, periods + 1) along shocks (paths, periods, ...)."""

    def follow(self, start: Array, where: Array) -> Paths:
        states = self.paths(start, where)
        return Paths(states[:, :-1], states[:, 1:], where)

    def columns(self, k: Array) -> Array:
        return np.asarray(k)[..., None][..., : len(self.equations.states)]

    def from_columns(self, table: Array) -> Array:
        return table[..., 0] if table.shape[-1] else np.zeros(table.shape[:-1])

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        axis = self.domain
        return {} if axis is None else {self.equations.state: (axis.lower, axis.upper)}

    @property
    def grids(self) -> dict[str, Array]:
        return dict.fromkeys(self.equations.states, self.grid)

    def spread(self, count: int, stream: np.random.Generator, axis: Axis | None = None) -> Array:
        domain = axis or self.domain
        assert self.axis is not None and domain is not None
        ends = np.clip([domain.lower, domain.upper], self.axis.lower, self.axis.upper)
        k = domain.between(*ends).even(count)
        k[::_NEAR_ZERO_EVERY] = np.clip(0.0, *ends)  # On a huge domain, rounding shows there first.
        return stream.permutation(k)

    @property
    def domain(self) -> Axis | None:
        """The states at which the policy is to be trusted."""
        return self.axis

    def covers(self, k: Array, where: Array, k_next: Array | None = None) -> Array:
        inside = np.ones(len(k), bool) if on_nodes(where) else self.process.covers(where)
        if self.domain is not None:
            inside &= self.domain.covers(k) if self.drifts else self.domain.stands_for(k)
        if self.ellipsoid is not None:
            inside &= self.within(self.ellipsoid, k, where)
        return inside

    def ellipsoid_around(self, k: Array, where: Array) -> Ellipsoid:
        """An ellipsoid that holds these states with a margin."""
        joint = self._joint(k, where)
        center, to_white = joint.mean(axis=0), whitening(np.atleast_2d(np.cov(joint.T)))
        radius = _REGION_MARGIN * mahalanobis(joint, center, to_white).max()
        return center, to_white / (radius or 1.0)

    def within(self, ellipsoid: Ellipsoid, k: Array, where: Array) -> Array:
        return mahalanobis(self._joint(k, where), *ellipsoid) <= 1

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


class ScalarPolicy(OneStatePolicy):
    axis: Axis

    def __init__(self, problem: ScalarProblem, axis: Axis, grid: Array) -> None:
        self.problem, self.equations, self.process = problem, problem.equations, problem.process
        self.axis, self.grid = axis, grid
        self.drifts = axis.is_open and problem.initial_domain.drifts

    @property
    def anchor(self) -> float:
        return min(max(self.problem.initial_domain.anchor.k, self.axis.lower), self.axis.upper)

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

    def reward(self, k: Array, k_next: Array, where: Array) -> Array:
        return self.equations.local(k, k_next, points_of(self.process, where)).reward

    def marginal_reward(self, k: Array, k_next: Array, where: Array) -> Array:
        return self.equations.local(k, k_next, points_of(self.process, where)).r_2

    @property
    def lifetime_constant(self) -> float:
        return self.equations.constant / (1 - self.equations.beta)

    def steady_state(self) -> dict[str, float]:
        if self.problem.initial_domain.steady_state is None:
            raise ModelError("The model has no steady state within its domain.")
        k = np.array([self.problem.initial_domain.steady_state])
        return {name: v[0] for name, v in self.variables(k, k, self.problem.center[None]).items()}

    def at_bound(self, k: Array, where: Array, residuals: Array) -> Array:
        """A choice that can be held to no Euler equation counts too."""
        k_next = self.next_state(k, where)
        return np.isnan(residuals) | self._is_held(k, k_next, where)

    def _is_held(self, k: Array, k_next: Array, where: Array) -> Array:
        at = self.equations.local(k, k_next, points_of(self.process, where))
        slack = 1e-12 * np.abs(k_next)
        return (k_next <= at.lower + slack) | (k_next >= at.upper - slack)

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
        self.require_euler_equation()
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
