"""Several laws side by side."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._support.arrays import Array, read_only
from dsolve._support.errors import InputError
from dsolve._support.memory import require_memory
from dsolve.shocks._laws.base import Breakpoints, Law, breakpoints_of
from dsolve.shocks._laws.gaussian import VAR, GaussianLaw
from dsolve.shocks._laws.life_cycle import needs_a_life
from dsolve.shocks._laws.monomial_rules import normal_rule
from dsolve.shocks._laws.normal_tools import cholesky_factor
from dsolve.shocks._laws.parameters import FrozenLaw
from dsolve.shocks._markov.transition import row_products


class Independent(FrozenLaw):
    """Laws that move independently of one another, as one law.

    The state holds the observed variables of all blocks, in order, and then their lags and log
    variances. A discretizer takes one block at a time, and leaves a chain as it is.

    Parameters
    ----------
    *blocks : Law
        Any laws. One that is `Independent` itself gives its own blocks.

    Examples
    --------
    >>> from dsolve import shocks
    >>> regime = shocks.MarkovChain(states=[0, 1], P=[[0.9, 0.1], [0.3, 0.7]])
    >>> law = shocks.Independent(shocks.AR1(rho=0.9, sigma=0.1, mean=2), regime)
    >>> law.stationary_mean
    array([2.  , 0.25])
    >>> shocks.discretize(law, "rouwenhorst", n=5).states.shape
    (10, 2)
    """

    blocks: tuple[Law, ...]
    _columns: tuple[Array, ...]

    def __init__(self, *blocks: Law) -> None:
        if not blocks:
            raise InputError("Independent has no laws.", "Give it one for each block of shocks.")
        for block in blocks:
            if not isinstance(block, Law):
                raise InputError(
                    f"Independent takes laws, not {block!r:.60}.",
                    "Give each as its own argument, or write Independent(*laws) for a list.",
                )
            if not block._is_told_by_values():
                raise InputError(
                    "Some states of a chain share their values but not their future, and "
                    "Independent knows a state by its values.",
                    "Give the chain a further variable that tells them apart.",
                )
        laws = tuple(law for block in blocks for law, _ in block._parts())
        owners = np.arange(len(laws))
        seen = np.repeat(owners, [law.observed for law in laws])
        hidden = np.repeat(owners, [law.dimension - law.observed for law in laws])
        columns = tuple(np.flatnonzero(np.r_[seen, hidden] == owner) for owner in owners)
        self._set(blocks=laws, _columns=columns)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        return (Independent, *(block._identity() for block in self.blocks))

    def __repr__(self) -> str:
        return f"Independent({', '.join(map(repr, self.blocks))})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Independent, self.blocks

    @cached_property
    def dimension(self) -> int:
        return sum(block.dimension for block in self.blocks)

    @property
    def observed(self) -> int:
        return sum(block.observed for block in self.blocks)

    @cached_property
    def stationary_mean(self) -> Array:
        return read_only(self._joined(block.stationary_mean for block in self.blocks))

    @cached_property
    def stationary_cov(self) -> Array:
        return read_only(self._diagonal(block.stationary_cov for block in self.blocks))

    @property
    def _is_stationary(self) -> bool:
        return all(block._is_stationary for block in self.blocks)

    def _require_ages(self, ages: int) -> None:
        for block in self.blocks:
            block._require_ages(ages)

    def _moments_by_age(self, dates: int) -> tuple[Array, Array, Array]:
        mean, variance, lagged = self._joined(
            np.array(block._moments_by_age(dates)) for block in self.blocks
        )
        return mean, variance, lagged

    def _parts(self) -> list[tuple[Law, Array]]:
        return list(zip(self.blocks, self._columns, strict=True))

    def _joined(self, arrays: Iterable[Array]) -> Array:
        """One array a block, side by side along the last axis in the order of the state."""
        order = np.argsort(np.concatenate(self._columns))
        return np.concatenate(list(arrays), axis=-1).take(order, axis=-1)

    def _diagonal(self, matrices: Iterable[Array]) -> Array:
        whole = np.zeros((self.dimension, self.dimension))
        for columns, matrix in zip(self._columns, matrices, strict=True):
            whole[np.ix_(columns, columns)] = matrix
        return whole

    def _variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        names = (
            block._variable_names([observed[column] for column in columns[: block.observed]])
            for block, columns in self._parts()
        )
        return tuple(self._joined(np.array(own, dtype=object) for own in names))

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        mean, variance = np.empty((2, *deviations.shape))
        for block, columns in self._parts():
            # A product chain repeats each of a block's states many times.
            own, places = np.unique(deviations[:, columns], axis=0, return_inverse=True)
            found = block._conditional_moments(own)
            mean[:, columns], variance[:, columns] = (moment[places.ravel()] for moment in found)
        return mean, variance

    def _log_mgf(self, deviations: Array, directions: Array) -> Array:
        terms = [
            block._log_mgf(deviations[:, own], directions[own]) for block, own in self._parts()
        ]
        return np.sum(terms, axis=0)

    def _impact(self) -> Array:
        impacts = (block._impact() for block in self.blocks)
        return cholesky_factor(self._diagonal(impact @ impact.T for impact in impacts))

    def _steady_state_impact(self) -> Array:
        impacts = (block._steady_state_impact() for block in self.blocks)
        return cholesky_factor(self._diagonal(impact @ impact.T for impact in impacts))

    def _shape_moments(self) -> tuple[Array, Array]:
        skewness, kurtosis = self._joined(np.array(law._shape_moments()) for law in self.blocks)
        return skewness, kurtosis

    def _linear_projection(self) -> Array:
        return self._diagonal(block._linear_projection() for block in self.blocks)

    def _remembered(self) -> Array:
        return self._joined(block._remembered() for block in self.blocks)

    def _as_gaussian(self) -> GaussianLaw | None:
        return self._gaussian

    @cached_property
    def _gaussian(self) -> GaussianLaw | None:
        """A VAR of one lag in the whole state, so it counts every variable as observed."""
        laws = [block._as_gaussian() for block in self.blocks]
        if any(law is None for law in laws):
            return None
        A, cov = self._diagonal(law.A for law in laws), self._diagonal(law.cov for law in laws)
        return VAR(A=A, cov=cov, mean=self.stationary_mean)

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        if self._gaussian is not None:  # The same rule, by one matrix product.
            return self._gaussian._quadrature(points, order)
        return self._by_blocks(points, order, lambda block, own: block._quadrature(own, order), {})

    def _split_quadrature(self, points: Array, order: int, at: Breakpoints) -> tuple[Array, Array]:
        return self._by_blocks(points, order, lambda block, own: block._quadrature(own, order), at)

    def _quadrature_at(self, age: int, points: Array, order: int) -> tuple[Array, Array]:
        if self._is_stationary:
            return self._quadrature(points, order)
        return self._by_blocks(
            points, order, lambda law, own: law._quadrature_at(age, own, order), {}
        )

    def _by_blocks(
        self,
        points: Array,
        order: int,
        rule: Callable[[Law, Array], tuple[Array, Array]],
        at: Breakpoints,
    ) -> tuple[Array, Array]:
        # Blocks that only normal innovations drive share one rule, which stays sparse.
        counts = [
            None if breakpoints_of(at, columns) else block._normal_innovations()
            for block, columns in self._parts()
        ]
        nodes, shared = normal_rule(order, sum(count or 0 for count in counts))
        weights, moves, used = [np.tile(shared, (len(points), 1))], [], 0
        for (block, columns), count in zip(self._parts(), counts, strict=True):
            if count is None:
                if splits := breakpoints_of(at, columns):
                    following, own = block._split_quadrature(points[:, columns], order, splits)
                else:
                    following, own = rule(block, points[:, columns])
                moves.append((len(weights), following))
                weights.append(own)
            else:
                moves.append((0, block._moved(points[:, columns], nodes[:, used : used + count])))
                used += count
        shape = [factor.shape[1] for factor in weights]
        require_memory(
            min(24 * len(points) * math.prod(shape) * self.dimension, 10**300),
            "The quadrature over all blocks",
            "Lower order, or use fewer blocks that are not normal.",
        )
        outcomes = np.unravel_index(np.arange(math.prod(shape)), shape)
        following = self._joined(moved[:, outcomes[factor]] for factor, moved in moves)
        return following, row_products(weights)

    @property
    def _draws(self) -> int:
        return sum(block._draws for block in self.blocks)

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        if not self._is_stationary:
            raise needs_a_life(self)
        return self._paths_from(0, uniforms, start)

    def _paths_from(self, age: int, uniforms: Array, start: Array | None) -> Array:
        shares = np.split(uniforms, np.cumsum([law._draws for law in self.blocks])[:-1], axis=2)
        return self._joined(
            block._paths_from(
                age, np.ascontiguousarray(own), None if start is None else start[:, columns]
            )
            for (block, columns), own in zip(self._parts(), shares, strict=True)
        )
