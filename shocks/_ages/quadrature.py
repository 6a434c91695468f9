"""The continuous benchmark with positive weights: Nystrom's method, one variable at a time.

P[i, j] is proportional to w_j f(z_j | z_i), for a rule (z, w) that integrates over the line. The
same formula gives the expectation from any point between the nodes.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array, read_only
from dsolve.shocks._ages.blocks import ListedBlock
from dsolve.shocks._ages.methods import NO_NOISE
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.gaussian import AR1
from dsolve.shocks._laws.life_cycle import LifeCycleAR1
from dsolve.shocks._laws.scalar import ScalarLaw

Scalar = AR1 | LifeCycleAR1 | ScalarLaw

# Smaller weights matter to no sum, and their products would be denormal, and slow.
_SMALLEST_LOG_WEIGHT = -230.0


class Rule(NamedTuple):
    """Rising points less the law's mean, and the logs of their weights.

    If `panel` is not 0, they are Gauss-Legendre nodes, that many to each of some panels.
    """

    points: Array
    log_weights: Array
    panel: int = 0


class QuadratureBlock(ListedBlock):
    """`rules` has one rule for each date, or a single one for a stationary law."""

    def __init__(self, law: Scalar, rules: Sequence[Rule]) -> None:
        self.law, self.rules = law, list(rules)
        if isinstance(law, LifeCycleAR1):
            self._mean, self._steps = law.mean, law._steps(len(rules))
        else:
            self._mean = law.stationary_mean[0]
        self.listed_nodes = [read_only(self._mean + rule.points[:, None]) for rule in rules]
        if isinstance(law, LifeCycleAR1):
            self.matrices = [self._rows(age, rule.points) for age, rule in enumerate(rules[:-1])]
            first_mass = self._rows(-1, np.zeros(1))[0]
        else:
            self.matrices = [self._rows(0, rules[0].points)]
            first_mass = self._stationary_mass
        self._masses = [read_only(first_mass)]

    def __reduce__(self) -> tuple[object, ...]:
        return QuadratureBlock, (self.law, self.rules)

    def rule(self, age: int) -> Rule:
        return self.rules[min(age, len(self.rules) - 1)]

    def mass(self, age: int) -> Array:
        return self.first_mass if self.law._is_stationary else super().mass(age)

    def rows_between(self, age: int, points: Array) -> Array:
        if self._is_frozen(age):
            return super().rows_between(age, points)
        if isinstance(self.law, ConditionalDensity):
            points = np.clip(points, *self.listed_nodes[0][[0, -1], 0])
        return self._rows(age, points[:, 0] - self._mean)

    def _is_frozen(self, age: int) -> bool:
        """Whether the step from `age` has no innovation, and so no density."""
        if not isinstance(self.law, LifeCycleAR1):
            return False
        _, sigma, sd = self._steps
        return age + 1 >= len(sigma) or bool(sigma[age + 1] <= NO_NOISE * sd[age + 1])

    def _rows(self, age: int, current: Array) -> Array:
        following, law = self.rule(age + 1), self.law
        if self._is_frozen(age):
            if len(following.points) == 1:
                return np.ones((len(current), 1))
            return np.eye(len(current))[:: 1 if self._steps[0][age + 1] > 0 else -1].copy()
        if isinstance(law, ScalarLaw):
            rows = law._log_density(following.points, current)
        else:
            rho, sigma = (
                (law.rho, law.sigma)
                if isinstance(law, AR1)
                else (part[age + 1] for part in self._steps[:2])
            )
            rows = -(((following.points - rho * current[:, None]) / sigma) ** 2) / 2
        rows = rows + following.log_weights
        with np.errstate(invalid="ignore"):
            rows -= rows.max(axis=1, keepdims=True)
        rows = np.exp(rows, where=~(rows < _SMALLEST_LOG_WEIGHT), out=np.zeros_like(rows))
        return rows / rows.sum(axis=1, keepdims=True)

    @cached_property
    def _stationary_mass(self) -> Array:
        points, log_weights, _ = self.rules[0]
        matrix = self.matrices[0]
        if not isinstance(self.law, AR1):
            if not np.isfinite(matrix).all():  # The nodes miss the density, which the caller sees.
                return matrix[0]
            return MarkovChain(states=points, P=matrix)._long_run_weights
        # A normal AR(1) is reversible, so this balances the flows between any two nodes exactly.
        scores = (points - self.law.rho * points[:, None]) / self.law.sigma
        logs = np.logaddexp.reduce(log_weights - scores**2 / 2, axis=1)
        logs += log_weights - points**2 / self.law.stationary_cov.item() / 2
        mass = np.exp(logs - logs.max())
        return mass / mass.sum()
