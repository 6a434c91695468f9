"""The stationary part of a perturbation solution that has a unit root."""

import numpy as np
from scipy import linalg

from dsolve._analysis.pruned_system import PrunedSystem
from dsolve._equilibrium.expansion import Expansion
from dsolve._equilibrium.linear import UNIT_ROOT
from dsolve._numerics.tensors import transformed
from dsolve._support.arrays import Array

_ROUNDING = 1e-9  # A derivative this small, in the units of its variables, is none.


class StationaryPart:
    """The `system` of those combinations of states and shocks that no unit root reaches."""

    def __init__(self, whole: PrunedSystem, units: Array) -> None:
        self.whole, self.units, count = whole, units, len(whole.states.steady)
        motion = whole.motion * units / units[:, None]
        _, basis, wandering = linalg.schur(motion, sort=lambda a, b: np.hypot(a, b) > 1 - UNIT_ROOT)
        self._split(basis, wandering)
        # At a higher order, what wanders may push a state that is stationary at the first.
        while whole.states.order > 1 and wandering < len(motion):
            pushes = np.zeros((len(motion), (own := self._by_wandering(whole.states)).shape[1]))
            pushes[:count] = own / units[:count, None]
            axes, sizes, _ = np.linalg.svd(basis[:, wandering:].T @ pushes, full_matrices=False)
            if not (added := np.count_nonzero(sizes > _ROUNDING)):
                break
            basis[:, wandering:] = basis[:, wandering:] @ np.linalg.qr(axes, "complete")[0]
            self._split(basis, wandering := wandering + added)
        into = basis[:, wandering:].T / units
        terms = self._restricted(whole.states).terms
        states = Expansion([np.tensordot(into[:, :count], term, 1) for term in terms])
        self.system = PrunedSystem(
            into @ whole.motion @ self._stable[:-1, :-1], into @ whole.impact, states
        )

    def of(self, variables: Expansion, units: Array) -> tuple[Expansion, Array]:
        """The series of some variables in that system, and whether each is stationary."""
        sizes = np.maximum(units, np.abs(variables.slopes) @ self.units)
        loadings = np.abs(self._by_wandering(variables)).max(axis=1, initial=0.0)
        return self._restricted(variables), loadings <= _ROUNDING * sizes

    def differenced(self) -> StationaryPart:
        """At first order, that of last period's s and this period's innovations."""
        motion, impact = self.whole.motion, self.whole.impact
        size, count = impact.shape
        motion = np.pad(np.hstack([motion, impact]), ((0, count), (0, 0)))
        states = Expansion([np.zeros(0), np.zeros((0, size + count + 1))])
        whole = PrunedSystem(motion, np.eye(size + count, count, -size), states)
        return StationaryPart(whole, np.append(self.units, np.ones(count)))

    def differences_of(self, variables: Expansion) -> Expansion:
        """The changes of some variables from last period, in the terms of `differenced`."""
        slopes, whole = variables.slopes, self.whole
        changes = np.hstack([slopes @ whole.motion - slopes, slopes @ whole.impact])
        return Expansion([0 * variables.steady, np.pad(changes, ((0, 0), (0, 1)))])

    def _split(self, basis: Array, wandering: int) -> None:
        """Each set of directions gains a row for the scale of risk."""
        directions = linalg.block_diag(self.units[:, None] * basis, 1.0)
        self._all, self._wandering, self._stable = (
            directions,
            directions[:, :wandering],
            directions[:, wandering:],
        )

    def _by_wandering(self, variables: Expansion) -> Array:
        """Every derivative that is taken in a wandering direction at least once."""
        terms = enumerate(variables.terms[1:])
        return np.hstack(
            [transformed(t, [self._wandering.T, *[self._all.T] * p]) for p, t in terms]
        )

    def _restricted(self, variables: Expansion) -> Expansion:
        rows, size = len(variables.steady), self._stable.shape[1]
        terms = (
            transformed(term, [self._stable.T] * order).reshape(rows, *[size] * order)
            for order, term in enumerate(variables.terms[1:], 1)
        )
        return Expansion([variables.steady, *terms])
