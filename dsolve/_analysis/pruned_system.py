"""Means and autocovariances of a pruned solution whose shocks are normal.

Every variable is a sum of Hermite polynomials in past innovations, of degree 0 to 3, and those of
different degrees are uncorrelated. So each degree has a linear system of its own. Together they
give the moments of Andreasen, Fernández-Villaverde and Rubio-Ramírez (2018), but with n states no
array has more than n**4 entries, where their one system has n**6.

Below, s is the first-order part of the states and shocks, and :ss: and :sss: are its products less
their terms of lower degree. W is the states' second-order part, less its mean.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsolve._equilibrium.expansion import Expansion
from dsolve._numerics.tensors import stein, symmetrized, transformed
from dsolve._support.arrays import Array

Blocks = list[Array]  # For each block of a system, a table (variables, entries of the block).


class _Block(NamedTuple):
    """A tensor that moves by a matrix along each axis, plus a `feed` from earlier blocks."""

    motion: list[Array]
    feed: Callable[[Blocks], Array] | None = None


class _System(NamedTuple):
    """`covariances` with the blocks come from the loadings of some variables on them."""

    blocks: list[_Block]
    covariances: Callable[[Blocks], Blocks]

    def forward(self, covariances: Blocks) -> Blocks:
        """Those with the blocks one period later."""
        return [
            transformed(own, block.motion) + (block.feed(covariances) if block.feed else 0.0)
            for own, block in zip(covariances, self.blocks, strict=True)
        ]

    def autocovariances(self, loadings: Blocks, lags: int) -> Array:
        later, result = self.covariances(loadings), []
        for lag in range(lags):
            later = self.forward(later) if lag else later
            result.append(_inner(later, loadings))
        return np.array(result)

    def with_stock(self, motion: list[Array], push: Blocks) -> _System:
        """With a further block Y' = motion Y + push, for `push` some loadings on the others."""
        own, ahead = self.covariances(push), list[Array]()
        for block, part in zip(self.blocks, own, strict=True):  # The covariances of Y' with each.
            fed = transformed(block.feed(ahead).T, motion).T if block.feed else 0.0
            ahead.append(stein(part + fed, [*motion, *block.motion]))
        cross = self.forward(ahead)
        mixed = transformed(_inner(push, cross), motion)
        variance = stein(_inner(own, push) + mixed + mixed.T, motion * 2)

        def covariances(loadings: Blocks) -> Blocks:
            *earlier, last = loadings
            pairs = zip(self.covariances(earlier), cross, strict=True)
            return [*(a + last @ b for a, b in pairs), _inner(earlier, cross) + last @ variance]

        block = _Block(motion, lambda found: _inner(found[: len(push)], push))
        return _System([*self.blocks, block], covariances)


class PrunedSystem:
    """s' = motion s + impact e. `states` has the series of the first few entries of s'."""

    def __init__(self, motion: Array, impact: Array, states: Expansion) -> None:
        self.motion, self.impact, self.states = motion, impact, states
        self._size, self._count = len(motion), len(states.steady)
        self._own_motion = motion[: self._count, : self._count]

    @cached_property
    def cov(self) -> Array:
        cov = stein(self.impact @ self.impact.T, [self.motion] * 2)
        return (cov + cov.T) / 2

    @cached_property
    def shift(self) -> Array:
        """The mean of the states' second-order part."""
        if self.states.order == 1:
            return np.zeros(self._count)
        return stein(self._mean_push(self.states), [self._own_motion])

    def mean(self, variables: Expansion) -> Array:
        if variables.order == 1:
            return variables.steady
        through_states = variables.slopes[:, : self._count] @ self.shift
        return variables.steady + through_states + self._mean_push(variables)

    def autocovariances(self, variables: Expansion, lags: int) -> Array:
        """[h, a, b] = cov(a(t), b(t + h)), for h below `lags`."""
        on_states = variables.slopes[:, : self._count]
        if variables.order == 1:
            return self._linear.autocovariances([variables.slopes], lags)
        total = self._quadratic.autocovariances([self._on_squares(variables), on_states], lags)
        if variables.order == 2:
            return total + self._linear.autocovariances([variables.slopes], lags)
        on_s, on_cubes, on_products = self._third_order_terms(variables)
        total += self._cubic.autocovariances([on_cubes, on_products, on_states], lags)
        loadings = [variables.slopes + on_s, on_products, on_states]
        return total + self._linear_at_third_order.autocovariances(loadings, lags)

    def _on_squares(self, variables: Expansion) -> Array:
        return variables.terms[2][:, :-1, :-1].reshape(len(variables.steady), self._size**2) / 2

    def _mean_push(self, variables: Expansion) -> Array:
        return self._on_squares(variables) @ self.cov.ravel() + variables.terms[2][:, -1, -1] / 2

    def _third_order_terms(self, variables: Expansion) -> Blocks:
        """Their loadings on s, on :sss:, and on the products of W with s."""
        rows, size, (_, _, second, third) = len(variables.steady), self._size, variables.terms
        cubes, products = third[:, :-1, :-1, :-1], second[:, : self._count, :-1]
        on_s = (
            np.tensordot(cubes, self.cov, 2) + third[:, :-1, -1, -1]
        ) / 2 + self.shift @ products
        return [on_s, cubes.reshape(rows, size**3) / 6, products.reshape(rows, self._count * size)]

    @cached_property
    def _linear(self) -> _System:
        return _System([_Block([self.motion])], lambda loadings: [loadings[0] @ self.cov])

    @cached_property
    def _quadratic(self) -> _System:
        """Of :ss: and W."""
        squares = _System(
            [_Block([self.motion] * 2)], lambda own: [2 * transformed(own[0], [self.cov] * 2)]
        )
        return squares.with_stock([self._own_motion], [self._on_squares(self.states)])

    @cached_property
    def _with_contractions(self) -> _System:
        """Of s and D, where W[i] s[b] is a term of degree 3 plus D[i, b], which has degree 1."""
        push = self.motion @ self.cov @ self.states.terms[2][:, :-1, :-1]
        push = push.reshape(self._count * self._size, self._size)
        return self._linear.with_stock([self._own_motion, self.motion], [push])

    @cached_property
    def _linear_at_third_order(self) -> _System:
        on_s, _, on_products = self._third_order_terms(self.states)
        return self._with_contractions.with_stock([self._own_motion], [on_s, on_products])

    @cached_property
    def _cubic(self) -> _System:
        """Of :sss:, of :W s:, and of the states' part of degree 3."""
        size, count, cov = self._size, self._count, self.cov
        unit_loadings = [np.zeros((count, size**2)), np.eye(count)]
        with_squares, variance = self._quadratic.covariances(unit_loadings)
        unit_loadings = [np.zeros((count * size, size)), np.eye(count * size)]
        # cov(:W[i] s[a]:, :W[j] s[b]:) = cov(W[i], W[j]) cov(s[a], s[b]) + cov(D[i, b], D[j, a])
        crossed = self._with_contractions.covariances(unit_loadings)[1]
        crossed = crossed.reshape(count, size, count, size).swapaxes(1, 3).reshape(crossed.shape)
        products = np.kron(variance, cov) + crossed

        def covariances(loadings: Blocks) -> Blocks:
            on_cubes, on_products = loadings
            mixed = transformed(on_products, [with_squares.T, cov]).reshape(
                len(on_cubes), *[size] * 3
            )
            return [
                6 * transformed(on_cubes, [cov] * 3)
                + 3 * symmetrized(mixed).reshape(on_cubes.shape),
                3 * transformed(on_cubes, [with_squares, cov]) + on_products @ products,
            ]

        pushed = [self._on_squares(self.states), self.motion]
        blocks = [
            _Block([self.motion] * 3),
            _Block([self._own_motion, self.motion], lambda found: transformed(found[0], pushed)),
        ]
        push = self._third_order_terms(self.states)[1:]
        return _System(blocks, covariances).with_stock([self._own_motion], push)

    def expected_path(
        self, variables: Expansion, start: Array, periods: int, at_random: bool = False
    ) -> Array:
        """The means (periods, variables) if s is `start` in period 0.

        With `at_random`, `start` is added to a draw from the stationary distribution.
        """
        count, motion = self._count, self.motion
        s, cov = start, self.cov if at_random else np.zeros(motion.shape)
        second, third = self.shift if at_random else np.zeros(count), np.zeros(count)
        cross = np.zeros((count, len(s)))  # The covariance of the second-order part with s.

        def pushes(own: Expansion) -> list[Array]:
            found = [np.zeros(len(own.steady))] * 2
            if own.order > 1:
                bend = own.terms[2][:, :-1, :-1]
                found[0] = own.part(2, s) + np.tensordot(bend, cov, 2) / 2
            if own.order > 2:
                found[1] = own.part(3, s, second) + np.tensordot(bend[:, :count], cross, 2)
                found[1] += np.tensordot(own.terms[3][:, :-1, :-1, :-1] @ s, cov, 2) / 2
            return found

        path = np.empty((periods, len(variables.steady)))
        for period in range(periods):
            path[period] = variables.steady + variables.slopes @ s + sum(pushes(variables))
            if variables.order > 1:
                path[period] += variables.slopes[:, :count] @ (second + third)
                second, third = np.array([second, third]) @ self._own_motion.T + pushes(self.states)
                cross = self._own_motion @ cross + self.states.terms[2][:, :-1, :-1] @ s @ cov
                cross, cov = cross @ motion.T, motion @ cov @ motion.T + self.impact @ self.impact.T
            s = motion @ s
        return path


def _inner(first: Blocks, second: Blocks) -> Array:
    return np.asarray(sum(a @ b.T for a, b in zip(first, second, strict=True)))
