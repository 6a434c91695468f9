"""The stable solution of a linear system, by the QZ decomposition (Klein 2000, Villemot 2011)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError

_SINGULAR = 1e-11


class NoLinearSolution(ModelError):
    """The linearised model has no stable solution, or many."""

    roots: Array = np.zeros(0)


class LinearSystem:
    """by_state k + by_today x + by_tomorrow x' = 0, where x begins with k'. It is well scaled."""

    def __init__(
        self, by_state: Array, by_today: Array, by_tomorrow: Array, name: str, names: Sequence[str]
    ) -> None:
        self.by_state, self.by_today, self.by_tomorrow = by_state, by_today, by_tomorrow
        self._name, self._names, self._states = name, names, by_state.shape[1]

    def solve(self, threshold: float) -> tuple[Array, Array]:
        """The roots, and the inverse of the effect of x, counting what x' does about k'.

        A root is stable if its modulus is below `threshold`.
        """
        forward = self.by_tomorrow.any(axis=0).nonzero()[0]
        roots, basis = _ordered_qz(*self._pencil(forward), threshold)
        try:
            return roots, self._inverse(np.abs(roots), basis, forward, threshold)
        except NoLinearSolution as failure:
            failure.roots = roots
            raise

    def _inverse(self, moduli: Array, basis: Array, forward: Array, threshold: float) -> Array:
        states = self._states
        if (stable := np.count_nonzero(moduli < threshold)) != states:
            raise self._wrong_count(stable, moduli)
        effect = self.by_today.copy()
        if states and len(forward):
            solve = lapack.dgesv if basis.dtype == float else lapack.zgesv
            *_, ahead, fault = solve(basis[:states, :states].T, basis[states:, :states].T)
            if fault or np.abs(ahead).max() > 1 / _SINGULAR:
                self._require_regular()
                raise NoLinearSolution(
                    f"Near its steady state {self._name} has no stable solution: the count of "
                    "roots is right, but a state explodes whatever the controls do (the rank "
                    "condition fails).",
                    "Check the timing of the states.",
                )
            effect[:, :states] += self.by_tomorrow.take(forward, 1) @ ahead.real.T
        *_, inverse, fault = lapack.dgesv(effect, np.eye(len(effect)))
        if fault or np.abs(inverse).max() > 1e-2 / _SINGULAR:
            self._require_regular(is_singular=bool(fault))
        return np.asarray(inverse)

    def _pencil(self, forward: Array) -> tuple[Array, Array]:
        """later w' = now w, for w the states and then the unknowns that look forward."""
        states, size, today = self._states, len(self.by_today), self.by_today
        both, count = forward[forward < states], states + len(forward)
        pair = np.zeros((size + len(both), 2 * count))
        pair[:size] = np.concatenate(
            [
                -self.by_state,
                -today.take(forward, 1),
                today[:, :states],
                self.by_tomorrow.take(forward, 1),
            ],
            axis=1,
        )
        if len(both):  # Such an unknown stands in w and in w', and a further row ties the two.
            places = np.arange(len(both))
            pair[:, states : states + len(both)] = 0.0
            pair[size + places, states + places] = pair[size + places, count + both] = 1.0
        if (
            static := len(pair) - count
        ) and count:  # A rotation leaves these in the first rows alone.
            is_static = np.arange(size) >= states
            is_static[forward] = False
            reflectors, factors, *_ = lapack.dgeqrf(today.compress(is_static, 1))
            pair[:size] = lapack.dormqr("L", "T", reflectors, factors, pair[:size], 64 * count)[0]
        return pair[static:, :count], pair[static:, count:]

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


def _ordered_qz(now: Array, later: Array, threshold: float) -> tuple[Array, Array]:
    """The roots, and a basis whose first columns belong to the stable ones."""
    if not len(now):
        return np.zeros(0), now

    def is_stable(top: complex, bottom: complex) -> bool:
        return abs(top) < threshold * abs(bottom)

    *_, real, imaginary, bottoms, _, basis, _, fault = lapack.dgges(
        lambda a, b, bottom: is_stable(complex(a, b), bottom), now, later, jobvsl=0, sort_t=1
    )
    tops = real + 1j * imaginary
    if fault:  # Pairs of complex roots may be too near to swap as real blocks.
        *_, tops, bottoms, _, basis, _, fault = lapack.zgges(
            is_stable, now, later, jobvsl=0, sort_t=1
        )
    # If the order fails again, as when every number is a root, no root counts as stable.
    return np.where((bottoms == 0) | bool(fault), np.inf, tops / bottoms), basis
