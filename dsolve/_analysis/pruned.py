"""Exact moments of a perturbation solution whose shocks are normal."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from dsolve._analysis.pruned_system import PrunedSystem
from dsolve._analysis.statistics import LongRun, Statistics, filtered
from dsolve._analysis.unit_roots import StationaryPart
from dsolve._equilibrium.expansion import Expansion
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._support.arrays import Array

_MOST_STATES = 50  # At third order, whose arrays grow with the fourth power of this.
_CLEAR_OF_ZERO = 2.0  # In sds.
_MOST_DIFFERENCES = 2


def is_affordable(policy: PerturbationPolicy) -> bool:
    return policy.expansion.order < 3 or len(policy.linear.motion) <= _MOST_STATES


class ClosedForm(LongRun):
    """A log is expanded to the order of the solution. `simulated` gives what has no closed form.

    With an `impact` of its own, the economy is hit by those innovations alone.
    """

    policy: PerturbationPolicy

    def __init__(
        self,
        policy: PerturbationPolicy,
        simulated: Callable[[], LongRun] | None = None,
        impact: Array | None = None,
    ) -> None:
        self.policy, self.linear, self._simulated = policy, policy.linear, simulated
        conditions, own, count = policy.equations, policy.expansion, len(self.linear.steady)
        shown = [*conditions.states, *conditions.shocks, *conditions.choices]
        outcomes = list(conditions.outcomes.nodes)
        self.names = [conditions.reported_as.get(name, name) for name in shown] + outcomes
        first = count + len(conditions.unknowns)
        self._picks = [*range(len(shown)), *range(first, first + len(outcomes))]
        given = [self.linear.steady, np.eye(count, count + 1)]
        given += [np.zeros((count, *term.shape[1:])) for term in own.terms[2:]]
        terms = map(np.concatenate, zip(given, own.terms, strict=True))
        self.expansion = Expansion(list(terms)).rows(self._picks)
        impact = self.linear.impact if impact is None else impact
        self.system = PrunedSystem(self.linear.motion, impact, own.rows(slice(policy.state_count)))
        kind = "linear" if own.order == 1 else "pruned"
        self.method = f"Computed from the {kind} solution, with no simulation."
        if policy.drifts:
            self.method += " A variable that a unit root moves has no moments."

    def is_positive(self, name: str) -> bool:
        row = self.names.index(name)
        slopes = self.expansion.slopes[row]
        return self.expansion.steady[row] > _CLEAR_OF_ZERO * np.sqrt(
            abs(slopes @ self.linear.cov @ slopes)
        )

    def requested(self, request: Mapping[str, bool]) -> Expansion:
        rows = [self.names.index(name) for name in request]
        return self.expansion.rows(rows).logged(np.array([*request.values()]))

    def statistics(
        self, request: Mapping[str, bool], filter_weights: Array, lag: int = 1
    ) -> Statistics:
        system, own, has_moments = self.system, self.requested(request), np.ones(len(request), bool)
        if self.policy.drifts:
            system, own, has_moments, filter_weights = self._stationary(request, filter_weights)
        mean = system.mean(own)
        raw = system.autocovariances(own, len(filter_weights) // 2 + 1 + lag)
        now, ahead = filtered(raw, filter_weights, lag)
        sd = np.sqrt(np.maximum(np.diag(now), 0.0))
        largest = np.abs(own.slopes) @ np.sqrt(np.abs(np.diag(system.cov)))
        sd[sd <= 1e-7 * largest + 1e-13 * np.abs(mean)] = 0.0
        gaps = np.where(has_moments, 1.0, np.nan)
        pairs = np.outer(gaps, gaps)
        return Statistics(mean * gaps, sd * gaps, now * pairs, ahead * pairs)

    def shape(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        return np.zeros(len(request)), np.full(len(request), 3.0)

    def for_shape(self) -> LongRun:
        return self._simulated() if self._simulated and self.expansion.order > 1 else self

    def _stationary(
        self, request: Mapping[str, bool], weights: Array
    ) -> tuple[PrunedSystem, Expansion, Array, Array]:
        """A filter that removes trends is also one of the differences, which may be stationary."""
        rows, own, options = [self.names.index(n) for n in request], self.requested(request), []
        units = self._units[rows] / np.where([*request.values()], self.expansion.steady[rows], 1.0)
        for count in range(_MOST_DIFFERENCES + 1):
            if count == len(self._parts):
                self._parts.append(self._parts[-1].differenced())
            part = self._parts[count]
            options.append((part.system, *part.of(own, units), weights))
            if options[-1][2].all() or own.order > 1 or abs(weights.sum()) > 1e-6:
                break
            half = -weights.cumsum().cumsum()[: len(weights) // 2]
            own, weights = part.differences_of(own), np.concatenate([half, half[-2::-1]])
        return max(options, key=lambda option: option[2].sum())

    @cached_property
    def _parts(self) -> list[StationaryPart]:
        """Of the levels, and then of as many differences as have been needed."""
        return [StationaryPart(self.system, self._units[: len(self.linear.motion)])]

    @cached_property
    def _units(self) -> Array:
        """The size of each variable, against which its derivatives are rounding or not."""
        linear, conditions, states = self.linear, self.policy.equations, self.policy.state_count
        sds = np.sqrt(np.diag(linear.cov)[states:])
        today = np.concatenate([linear.units[:states], np.where(sds > 0, sds, 1.0), linear.units])
        slopes = conditions.outcome_derivatives.first(linear.inputs, conditions.outcomes.constants)
        return np.append(today, np.abs(slopes[1]) @ today)[self._picks]
