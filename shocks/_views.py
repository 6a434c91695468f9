"""All that the layers above ask of a law or a process, worked out from its public methods.

A position is an integer index of a node or else a point. Paths of a chain hold indices, so a list
of positions is (positions,) for a chain and (positions, variables) otherwise.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, singledispatch
from typing import Any

import numpy as np

from dsolve._support.arrays import Array, read_only, stream_of
from dsolve._support.errors import InputError
from dsolve._support.memory import require_memory
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._laws.base import Breakpoints, Law, quadrature
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._laws.monomial_rules import normal_rule
from dsolve.shocks._laws.normal_tools import cholesky_factor
from dsolve.shocks._markov.grid import tensor_points
from dsolve.shocks._process import ShockProcess

# By the number of variables. Not the benchmark's own orders, so that its error shows too.
_CHECKING_ORDERS, _CHECKING_ORDER_FOR_MORE = {1: 20, 2: 10, 3: 6}, 4
_STATIONARY_ORDER = 6
_STAND_IN_POINTS, _STAND_IN_STATES = 121, 1400
_MOST_PROBED_VARIABLES = 4  # Beyond these, the matrix of `expect` is costly to build.


def checking_order(law: Law) -> int:
    return _CHECKING_ORDERS.get(law.dimension, _CHECKING_ORDER_FOR_MORE)


class LawView:
    """The true law, as a source of paths and of expectations."""

    def __init__(self, law: Law, breakpoints: Breakpoints | None = None) -> None:
        self.law, self.draws, self._breakpoints = law, law._draws, breakpoints or {}

    @property
    def is_stationary(self) -> bool:
        """If not, the law has no stationary moments, and only a `Timeline` can follow it."""
        return self.law._is_stationary

    def variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        """Names of all state variables, given those of the observed ones."""
        return self.law._variable_names(observed)

    def impact(self) -> Array:
        """The effect on the state of each one-sd innovation, (variables, innovations)."""
        return self.law._impact()

    def steady_state_impact(self) -> Array:
        """The same while the volatility is at its steady value."""
        return self.law._steady_state_impact()

    def higher_moments(self) -> tuple[Array, Array]:
        """The slopes in the state of the innovations' covariance, and their third moments.

        The first is (variables ** 2, variables), and the second is flat.
        """
        size = self.law.dimension
        moments = np.zeros((2, size, size, size))
        for part, own in self.law._parts():
            if part._as_gaussian() is None and part.stationary_cov.any():
                moments[:, *np.ix_(own, own, own)] = part._higher_moments(*_stationary_rule(part))
        return moments[0].reshape(size**2, size), moments[1].ravel()

    def as_gaussian(self) -> GaussianLaw | None:
        """The same law as one Gaussian VAR, if it is one."""
        return self.law._as_gaussian()

    def persistence(self) -> Array:
        """The regression of the next state on the present one."""
        return self.law._linear_projection() if self.law.dimension else np.zeros((0, 0))

    def expected_path(self, start: Array, periods: int) -> Array:
        """The mean of the state in each period, (periods, dimension), from `start` in the first."""
        mean = self.law.stationary_mean
        path = np.zeros((periods, len(mean)))
        if (start == mean).all():
            return path + mean
        path[0], persistence = start - mean, self.persistence()
        for period in range(1, periods):
            path[period] = persistence @ path[period - 1]
        path += mean
        for part, own in self.law._parts():
            # From one of its states, a chain's forecasts need not be linear.
            if isinstance(part, MarkovChain):
                is_here = np.isclose(part.states, start[own], rtol=1e-9, atol=0).all(axis=1)
                forecasts = part.states
                for period in range(periods * int(is_here.any())):
                    path[period, own] = forecasts[is_here].mean(axis=0)
                    forecasts = part.expect(forecasts)
        return path

    def remembered(self) -> Array:
        """Whether the future depends on each variable."""
        return self.law._remembered()

    def chain_blocks(self) -> list[tuple[Array, Array]]:
        """The states of each independent block that is a chain, and its columns."""
        parts = self.law._parts()
        return [(part.states, own) for part, own in parts if isinstance(part, MarkovChain)]

    def chain_columns(self) -> list[int]:
        """The variables that belong to those blocks."""
        return [column for _, columns in self.chain_blocks() for column in columns]

    def ranges(self, sds: float, ages: int | None = None) -> dict[int, Array]:
        """Of each variable that is continuous, as far out as `sds` sds are for a normal one."""
        found: dict[int, Array] = {}
        for block, columns in self.law._parts():
            if block._is_continuous:
                ends = block._extremes(sds, ages or 1).T
                found |= dict(zip(columns.tolist(), ends, strict=True))
        return {column: ends for column, ends in sorted(found.items()) if ends[0] < ends[1]}

    @property
    def largest_root(self) -> float:
        persistence = self.persistence()
        roots = np.linalg.eigvals(persistence) if len(persistence) > 1 else persistence
        return float(np.abs(roots).max(initial=0.0))

    @property
    def has_stationary_rule(self) -> bool:
        parts = self.law._parts()
        return all(isinstance(part, GaussianLaw | MarkovChain) for part, _ in parts)

    def stationary_rule(self) -> tuple[Array, Array]:
        """Points and weights for the stationary distribution of normal blocks and chains."""
        return _stationary_rule(self.law)

    @property
    def is_gaussian(self) -> bool:
        """Whether `persistence` and `impact` say all there is to say."""
        return self.as_gaussian() is not None or not self.law.stationary_cov.any()

    def successors(self, where: Array) -> tuple[Array, Array]:
        return quadrature(self.law, where, checking_order(self.law), self._breakpoints)

    def paths(self, uniforms: Array, start: Array | None = None) -> Array:
        return self.law._paths(uniforms, start)

    def spread_starts(self, paths: int) -> Array | None:
        return None


@lru_cache(maxsize=8)
def _stationary_rule(law: Law) -> tuple[Array, Array]:
    points = np.zeros((1, law.dimension))
    weights: Array = np.ones(1)
    for part, columns in law._parts():
        if isinstance(part, MarkovChain):
            values, own = part.states, part._long_run_weights
        else:
            factor = cholesky_factor(part.stationary_cov)
            nodes, own = normal_rule(_STATIONARY_ORDER, factor.shape[1])
            values = part.stationary_mean + nodes @ factor.T
        points = np.repeat(points, len(own), axis=0)
        points[:, columns] = np.tile(values, (len(weights), 1))
        weights = np.kron(weights, own)
    return read_only(points), read_only(weights)


class ProcessView:
    """A process whose shocks move between its nodes."""

    is_finite = False
    draws = 1  # Uniforms that `paths` takes each period.
    most_degree: int | None = None  # Of a polynomial in one shock, if the user has set it.

    def __init__(self, source: ShockProcess) -> None:
        self.source, self.states = source, source.states
        self.law, self.label = source.law, source.label
        self.expect, self.interpolate = source.expect, source.interpolate
        self.covers = source.covers

    @property
    def node_positions(self) -> Array:
        return self.states

    @property
    def center(self) -> Array:
        """The mean of the shocks, or the middle of a process that has no law."""
        if self.law is not None:
            return self.law.stationary_mean
        return (self.states.min(axis=0) + self.states.max(axis=0)) / 2

    @property
    def coordinates(self) -> Array:
        """The nodes, with a further column if their values do not tell them apart."""
        return self.states

    def successors(self, where: Array) -> tuple[Array, Array]:
        """Next positions (positions, outcomes, ...) and their weights (positions, outcomes)."""
        return self.source.successors(where)

    def paths(self, uniforms: Array, start: Array | None = None) -> Array:
        """Positions (paths, periods, ...) from uniforms (paths, periods, draws) in [0, 1).

        Period 0 is the position `start`, one for each path, or else a draw from the stationary
        law. Each path depends on its own uniforms alone, to the last bit.
        """
        if not self.source._defines("simulate"):
            if start is None:
                start = self.as_chain.states[self.as_chain.paths(uniforms[:, :1])[:, 0]]
            return self.source._walk(uniforms[..., 0], start)
        starts = [None] * len(uniforms) if start is None else list(start)
        paths = [
            self.source.simulate(len(draws), seed=stream_of(draws), start=first)
            for draws, first in zip(uniforms, starts, strict=True)
        ]
        return np.reshape(paths, (*uniforms.shape[:2], -1))

    def spread_starts(self, paths: int) -> Array | None:
        """Starts spread over the closed sets of states, if there are several."""
        return None

    def expect_table(self, values: Array) -> Array:
        """`expect` for floats (states, columns), with no checks, for inner loops."""
        return self.expect(values)

    def expect_positive(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        """`expect` for positive `values` (states, columns), and its derivative as a function.

        Interpolating in logs keeps the result positive.
        """
        if not self.source._defines("successors"):
            return self.expect_table(values), self.expect_table
        to_successors, weights = self.source._next_period
        terms = weights[:, :, None] * np.exp(to_successors @ np.log(values))
        jacobian: list[Array] = []

        def derivative(change: Array) -> Array:
            if not jacobian:  # One matrix a column, built when first needed.
                by_column = (terms.transpose(0, 2, 1) @ to_successors).transpose(1, 0, 2)
                jacobian.append(np.ascontiguousarray(by_column))
            return (jacobian[0] @ (change / values).T[:, :, None])[:, :, 0].T

        return terms.sum(axis=1), derivative

    def push(self, mass: Array) -> Array:
        """The transpose of `expect`: next period's mass on the nodes, (states, ...)."""
        return self.source._apply(self.source._expectation.T, mass)

    def fold(self, weights: Array) -> Array:
        """The matrix that takes f at the nodes to its sum over their successors with `weights`."""
        if not self.source._defines("successors"):
            return weights
        return (weights[:, None, :] @ self.source._next_period[0])[:, 0, :]

    def probe(self) -> Array:
        """Next period's mean and mean square at each node, which tell processes apart."""
        if self.states.shape[1] <= _MOST_PROBED_VARIABLES or self.is_finite:
            return self.expect(np.column_stack([self.states, self.states**2]))
        following, weights = self.successors(self.states)
        return np.einsum("pn,pnv->pv", weights, np.concatenate([following, following**2], axis=2))

    def refined(self) -> ProcessView:
        """The same process, with more successors if that makes expectations more exact."""
        return self

    def sturdier(self) -> ProcessView | None:
        """A less exact version to try if a solver fails with this one."""
        return None

    @cached_property
    def as_chain(self) -> ChainView:
        """A fine chain that stands in for the process, by lotteries between grid points."""
        low, high = self.states.min(axis=0), self.states.max(axis=0)
        count = min(_STAND_IN_POINTS, int(_STAND_IN_STATES ** (1 / len(low))))
        points = tensor_points(tuple(np.linspace(low, high, count).T))
        following, weights = self.source._outcomes(points)
        places = (following - low) / np.where(high > low, high - low, 1) * (count - 1)
        # A lottery adds a variance of about 1/6 of a step squared, so take that much away first.
        mean = np.einsum("pn,pnd->pd", weights, places)[:, None]
        gaps = places - mean
        variances, axes = np.linalg.eigh(np.einsum("pn,pnd,pne->pde", weights, gaps, gaps))
        shrink = axes * np.sqrt(1 - 1 / np.maximum(6 * variances, 1))[:, None] @ axes.swapaxes(1, 2)
        places = np.clip(mean + gaps @ shrink, 0, count - 1)
        left, P = np.minimum(places.astype(int), count - 2), np.zeros((len(points),) * 2)
        for corner in itertools.product((0, 1), repeat=len(low)):
            shares = np.where(corner, places - left, 1 + left - places).prod(axis=2)
            columns = (left + corner) @ count ** np.arange(len(low))[::-1]
            np.add.at(P, (np.arange(len(P))[:, None], columns), weights * shares)
        return ChainView(MarkovChain(states=points, P=P))


class ChainView(ProcessView):
    """A process whose shocks are always on its nodes."""

    source: MarkovChain
    is_finite = True

    @property
    def node_positions(self) -> Array:
        return np.arange(len(self.states), dtype=np.int64)

    @property
    def center(self) -> Array:
        return (self.law or self.source).stationary_mean

    @property
    def coordinates(self) -> Array:
        if not self.source._twins.any():
            return self.states
        alike = (self.states[:, None] == self.states).all(axis=2)
        return np.column_stack([self.states, np.tril(alike).sum(axis=1)])

    @property
    def long_run_mass(self) -> Array:
        """The stationary distribution, or an even mix of them if there are several."""
        return self.source._long_run_weights

    @cached_property
    def futures(self) -> Array:
        """A number for each state, which is shared by those that have the same future."""
        transition = self.source._transition
        rows = np.column_stack([transition.carried, *transition.factors]).round(14) + 0.0
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel().astype(np.int64)

    def innovations(self, before: Array) -> tuple[Array, Array, Array]:
        """The mass after the mass `before`, and how innovations move the state and that mass."""
        return self.source._innovations(before)

    def indices_of(self, named: Any) -> Array:
        """The states that a user gives by index or by name."""
        return self.source._indices_of(named)

    def names_of(self, where: Array) -> Array | None:
        """Names or indices of states, if the chain has names or its values are ambiguous."""
        if self.source.state_names:
            return np.array(self.source.state_names, dtype=object)[where]
        return where if self.source._twins.any() else None

    def require_single(self, where: Array) -> None:
        """Refuse states that were found by values which fit other states too."""
        self.source._require_single(np.ravel(where), "Give state=, its index or its name.")

    def successors(self, where: Array) -> tuple[Array, Array]:
        transition = self.source._transition
        what = f"Listing the successors of {len(where):,} states"
        require_memory(
            24.0 * len(where) * transition.outcomes, what, "Use fewer points for each variable."
        )
        return transition.successors(where), transition.probabilities(where)

    def paths(self, uniforms: Array, start: Array | None = None) -> Array:
        first = self.source._first_states(uniforms[:, 0, 0]) if start is None else start
        return self.source._sampler.walk(uniforms[..., 0], first)

    def spread_starts(self, paths: int) -> Array | None:
        chain = self.source
        if chain._burn_in or len(chain._stationary_laws) == 1:
            return None
        likeliest = chain._stationary_laws.argmax(axis=1)
        spread = np.linspace(0, len(likeliest) - 1, paths).round().astype(int)
        return likeliest[spread].astype(np.int64)

    def expect_table(self, values: Array) -> Array:
        return self.source._transition.expect(values)

    def push(self, mass: Array) -> Array:
        return self.source._transition.push(mass.reshape(len(mass), -1)).reshape(mass.shape)

    def fold(self, weights: Array) -> Array:
        matrix, nodes = np.zeros((len(self.states),) * 2), self.node_positions
        np.add.at(matrix, (nodes[:, None], self.source._transition.successors(nodes)), weights)
        return matrix

    @property
    def as_chain(self) -> ChainView:
        return self


@singledispatch
def view_of(process: ShockProcess) -> ProcessView:
    """The view of any process. One of a user's own is tried out first."""
    name, states = type(process).__name__, getattr(process, "states", None)
    if not isinstance(states, np.ndarray) or states.ndim != 2 or not np.isfinite(states).all():
        raise InputError(f"{name} needs states, a finite array of shape (states, variables).")
    following, weights = process.successors(states)
    if np.shape(following) != (len(states), np.shape(weights)[-1], states.shape[1]) or (
        np.shape(weights) != following.shape[:2] or not np.allclose(weights.sum(axis=1), 1)
    ):
        raise InputError(
            f"{name} must give successors (points, outcomes, variables), with weights (points, "
            "outcomes) that sum to 1 for each point."
        )
    at_nodes = process._weights(states)
    if np.shape(at_nodes) != (len(states),) * 2 or not np.allclose(
        at_nodes, np.eye(len(states)), atol=1e-6
    ):
        raise InputError(f"{name}.interpolate must give back any table of values at the nodes.")
    return ProcessView(process)


view_of.register(MarkovChain, ChainView)
