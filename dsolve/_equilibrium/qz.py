"""The stable solution of a linear system, by the QZ decomposition (Klein 2000, Villemot 2011)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve._support.kernels import kernel

_SINGULAR = 1e-11


class NoLinearSolution(ModelError):
    """The linearised model has no stable solution, or many."""

    roots: Sequence[complex] = ()


class LinearSystem:
    """by_state k + by_today x + by_tomorrow x' = 0, where x begins with k'. It is well scaled."""

    def __init__(
        self, by_state: Array, by_today: Array, by_tomorrow: Array, name: str, names: Sequence[str]
    ) -> None:
        self.by_state, self.by_today, self.by_tomorrow = by_state, by_today, by_tomorrow
        self._name, self._names, self._states = name, names, by_state.shape[1]

    def solve(self, threshold: float) -> tuple[list[complex], Array]:
        """The roots, and the inverse of the effect of x, counting what x' does about k'.

        A root is stable if its modulus is below `threshold`.
        """
        forward = self.by_tomorrow.any(axis=0).nonzero()[0]
        roots, basis = _ordered_qz(
            *_pencil(self.by_state, self.by_today, self.by_tomorrow, forward), threshold
        )
        try:
            return roots, self._inverse([*map(abs, roots)], basis, forward, threshold)
        except NoLinearSolution as failure:
            failure.roots = roots
            raise

    def _inverse(
        self, moduli: list[float], basis: Array, forward: Array, threshold: float
    ) -> Array:
        states = self._states
        if (stable := sum(modulus < threshold for modulus in moduli)) != states:
            raise self._wrong_count(stable, np.array(moduli))
        effect = self.by_today.copy("F")
        if states and len(forward):
            solve = lapack.dgesv if basis.dtype == float else lapack.zgesv
            *_, ahead, fault = solve(basis[:states, :states].T, basis[states:, :states].T)
            if fault or lapack.dlange("M", ahead.real) > 1 / _SINGULAR:
                self._require_regular()
                raise NoLinearSolution(
                    f"Near its steady state {self._name} has no stable solution: the count of "
                    "roots is right, but a state explodes whatever the controls do (the rank "
                    "condition fails).",
                    "Check the timing of the states.",
                )
            effect[:, :states] += self.by_tomorrow.take(forward, 1) @ ahead.real.T
        inverse, fault = lapack.dgetri(*lapack.dgetrf(effect)[:2])
        if fault or lapack.dlange("M", inverse) > 1e-2 / _SINGULAR:
            self._require_regular(is_singular=bool(fault))
        return np.asarray(inverse)

    def _wrong_count(self, stable: int, moduli: Array) -> NoLinearSolution:
        self._require_regular()
        near = moduli[(moduli > 1e-10) & (moduli < 1e10)]
        near = np.sort(near[np.argsort(np.abs(np.log(near)))[:8]])
        count = "1 state" if self._states == 1 else f"{self._states} states"
        found = f"{stable} stable root(s) for {count}, and the roots nearest to 1 have moduli "
        found += ", ".join(f"{root:.6g}" for root in near) or "0 or infinity"
        verdict = "is indeterminate" if stable > self._states else "has no stable solution"
        return NoLinearSolution(
            f"Near its steady state {self._name} {verdict}: there are {found}.",
            "Check the parameters, and which variables are states.",
        )

    def _require_regular(self, is_singular: bool = False) -> None:
        """If every number is a root, some equations say the same thing."""
        root = 0.6180339 + 0.9j
        matrix = self.by_today + root * self.by_tomorrow
        matrix[:, : self._states] += self.by_state / root
        left, strengths, _ = np.linalg.svd(matrix)
        if is_singular or strengths[-1] <= _SINGULAR * strengths[0]:
            weights = np.abs(left[:, -1])
            names = np.array(self._names)[weights > 0.01 * weights.max()]
            raise NoLinearSolution(
                f"Near its steady state the equations of {self._name} do not determine its "
                f"variables, since these are redundant or flat: {', '.join(names)}.",
                "Replace one that follows from the others, as by Walras's law.",
            )


@kernel
def _pencil(
    by_state: Array, by_today: Array, by_tomorrow: Array, forward: Array
) -> tuple[Array, Array]:
    """later w' = now w, for w the states and then the unknowns that look forward."""
    size, states = by_state.shape
    count = states + len(forward)
    rows = np.zeros((count + size, 2 * count + size))  # now, later, and today's static unknowns.
    for i in range(size):
        for j in range(states):
            rows[i, j], rows[i, count + j] = -by_state[i, j], by_today[i, j]
        for j in range(states, size):
            rows[i, 2 * count + j] = by_today[i, j]
        for place, j in enumerate(forward):
            rows[i, states + place], rows[i, 2 * count + j] = -rows[i, 2 * count + j], 0.0
            rows[i, count + states + place] = by_tomorrow[i, j]
    last = size
    for place, j in enumerate(forward):
        if j < states:  # It stands both in w and in w', and a further row ties the two.
            rows[last, states + place] = rows[last, count + j] = 1.0
            last += 1
    first = 0
    for j in range(states, size):  # Gaussian elimination leaves each static unknown in one row.
        if j not in forward:
            _eliminate(rows[first:size], 2 * count + j)
            first += 1
    return rows[first:last, :count], rows[first:last, count : 2 * count]


@kernel
def _eliminate(rows: Array, column: int) -> None:
    best = 0
    for i in range(len(rows)):
        best = i if abs(rows[i, column]) > abs(rows[best, column]) else best
    for j in range(rows.shape[1]):
        rows[0, j], rows[best, j] = rows[best, j], rows[0, j]
    for i in range(1, len(rows)):
        if rows[i, column] != 0:
            factor = rows[i, column] / rows[0, column]
            for j in range(rows.shape[1]):
                rows[i, j] -= factor * rows[0, j]


def _ordered_qz(now: Array, later: Array, threshold: float) -> tuple[list[complex], Array]:
    """The roots, and a basis whose first columns belong to the stable ones."""
    if not len(now):
        return [], now

    *_, real, imaginary, bottoms, _, basis, _, fault = lapack.dgges(
        lambda a, b, bottom: math.hypot(a, b) < threshold * abs(bottom), now, later, 0, sort_t=1
    )
    tops = map(complex, real.tolist(), imaginary.tolist(), strict=True)
    if fault:  # Pairs of complex roots may be too near to swap as real blocks.
        *_, tops, bottoms, _, basis, _, fault = lapack.zgges(
            lambda top, bottom: abs(top) < threshold * abs(bottom), now, later, 0, sort_t=1
        )
    # If the order fails again, as when every number is a root, no root counts as stable.
    pairs = zip(tops, bottoms.tolist(), strict=True)
    return [top / bottom if bottom and not fault else math.inf for top, bottom in pairs], basis
