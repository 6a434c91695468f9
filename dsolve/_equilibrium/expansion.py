"""Taylor series of some variables around the steady state."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dsolve._numerics.tensors import symmetrized
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel, lean_kernel


class Expansion:
    """`terms[p]` holds the derivatives of order p, with a row for each variable.

    They are by the states, the shocks and, last, the scale of risk, which is 1 in the economy.
    """

    def __init__(self, terms: Sequence[Array]) -> None:
        self.terms, self.order = list(terms), len(terms) - 1
        self.steady, self.slopes = terms[0], terms[1][:, :-1]

    def rows(self, picks: Array | Sequence[int] | slice) -> Expansion:
        return Expansion([term[picks] for term in self.terms])

    def up_to(self, order: int) -> Expansion:
        return Expansion(self.terms[: order + 1])

    def centered(self) -> Expansion:
        return Expansion([np.zeros(len(self.steady)), *self.terms[1:]])

    def logged(self, is_logged: Array) -> Expansion:
        """With the series of its log in place of each marked variable."""
        if not is_logged.any():
            return self
        terms, steady = [term.copy() for term in self.terms], self.steady[is_logged]
        first, *higher = ((term[is_logged].T / steady).T for term in self.terms[1:])
        terms[0][is_logged], terms[1][is_logged] = np.log(steady), first
        if higher:
            square = first[:, :, None] * first[:, None]
            terms[2][is_logged] = higher[0] - square
        if len(higher) > 1:
            cross = first[:, :, None, None] * (3 * higher[0] - 2 * square)[:, None]
            terms[3][is_logged] = higher[1] - symmetrized(cross)
        return Expansion(terms)

    def at(self, s: Array) -> Array:
        """The whole series, for `s` the states and shocks less their steady values."""
        return self.steady + sum(self.part(order, s) for order in range(1, self.order + 1))

    def part(self, order: int, s: Array, second: Array | None = None) -> Array:
        """The terms of one order. At the third, `second` adds the states' parts of order 2."""
        count = math.prod(s.shape[:-1])
        tables = (s, s[..., :0] if second is None else second)
        flat, below = (np.ascontiguousarray(t).reshape(count, t.shape[-1]) for t in tables)
        total = np.zeros((count, len(self.steady)))
        _add_monomials(*self._products[order - 1], flat, below, total)
        return total.reshape(*s.shape[:-1], len(self.steady))

    def iterated(self, start: Array, shocks: Array) -> Array:
        """s along some paths of shocks, if these are the states' series."""
        count, size = len(self.steady), self.slopes.shape[1]
        factors = np.zeros((*shocks.shape[:2], 2 * size + 1))
        factors[..., count:size], factors[..., size] = shocks, 1.0
        factors[:, 0, :count] = start
        places, coefficients = map(np.concatenate, zip(*self._products, strict=True))
        _iterate(places, coefficients, factors)
        return factors[..., :size]

    def monomials(self, order: int) -> tuple[Array, Array]:
        """The places of the factors of each that occurs, and its coefficient in each variable."""
        term = self.terms[order]
        places = np.argwhere(term.any(axis=0))
        places = places[(np.diff(places, axis=1) >= 0).all(axis=1)]
        repeats = (places == places[:, order // 2, None]).sum(axis=1)
        return places, (term[:, *places.T] / [math.factorial(count) for count in repeats]).T

    @cached_property
    def _products(self) -> list[tuple[Array, Array]]:
        """Those of each order as three factors, among s, 1 and the states' parts of order 2."""
        found, one = [], self.slopes.shape[1]
        for order in range(1, self.order + 1):
            places, coefficients = self.monomials(order)
            places = np.pad(places, ((0, 0), (0, 3 - order)), constant_values=one)
            if order == 3:
                a, b = self.terms[2][:, :, :-1].any(axis=0).nonzero()
                places = np.vstack([places, np.column_stack([a, one + 1 + b, 0 * a + one])])
                coefficients = np.vstack([coefficients, self.terms[2][:, a, b].T])
            found.append((np.ascontiguousarray(places), np.ascontiguousarray(coefficients)))
        return found


@lean_kernel
def _add_at(places: Array, coefficients: Array, factors: Array, total: Array) -> None:
    for i in range(len(places)):
        product = factors[places[i, 0]] * factors[places[i, 1]] * factors[places[i, 2]]
        for variable in range(len(total)):
            total[variable] += product * coefficients[i, variable]


@kernel
def _add_monomials(
    places: Array, coefficients: Array, s: Array, second: Array, total: Array
) -> None:
    """BLAS would round by the size of the batch, and so by the number of threads."""
    one = s.shape[1]
    factors = np.zeros(2 * one + 1)
    factors[one] = 1.0
    for point in range(len(s)):
        for i in range(one):
            factors[i] = s[point, i]
        for i in range(second.shape[1]):
            factors[one + 1 + i] = second[point, i]
        _add_at(places, coefficients, factors, total[point])


@kernel
def _iterate(places: Array, coefficients: Array, factors: Array) -> None:
    for path in range(factors.shape[0]):
        for period in range(1, factors.shape[1]):
            later = factors[path, period, : coefficients.shape[1]]
            _add_at(places, coefficients, factors[path, period - 1], later)
