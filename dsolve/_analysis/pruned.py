"""Exact moments and responses of a perturbation solution whose shocks are normal.

The pruned second-order part is linear in the products of the first-order part (Andreasen,
Fernández-Villaverde and Rubio-Ramírez 2018), and is uncorrelated with that part.
"""

from collections.abc import Callable, Mapping

import numpy as np

from dsolve._analysis.statistics import LongRun, Statistics, filtered
from dsolve._equilibrium.pruning import Expansion, PerturbationPolicy
from dsolve._support.arrays import Array
from dsolve.shocks._internal import lyapunov

_MOST_PRODUCTS = 900
_CLEAR_OF_ZERO = 2.0  # In sds.


def is_affordable(policy: PerturbationPolicy) -> bool:
    return policy.expansion.curvature is None or len(policy.linear.motion) ** 2 <= _MOST_PRODUCTS


def all_variables(policy: PerturbationPolicy) -> tuple[list[str], Expansion]:
    """The names and the expansions of all that is reported, the states and shocks included."""
    own, count = policy.expansion, len(policy.linear.steady)
    conditions, outcomes = policy.equations, list(policy.equations.outcomes.nodes)
    shown = [*conditions.states, *conditions.shocks, *conditions.choices]
    picks = [*range(len(shown)), *(count + len(conditions.unknowns) + np.arange(len(outcomes)))]
    found = [conditions.reported_as.get(name, name) for name in shown] + outcomes
    padded = None if own.curvature is None else np.pad(own.curvature, ((count, 0), (0, 0), (0, 0)))
    return found, Expansion(
        np.append(policy.linear.steady, own.steady)[picks],
        np.vstack([np.eye(count), own.slopes])[picks],
        None if padded is None else padded[picks],
        np.pad(own.risk, (count, 0))[picks],
    )


class ClosedForm(LongRun):
    """A log is expanded to the order of the solution. `simulated` gives what has no closed form."""

    policy: PerturbationPolicy

    def __init__(self, policy: PerturbationPolicy, simulated: Callable[[], LongRun]) -> None:
        self.policy, self.linear, self._simulated = policy, policy.linear, simulated
        self.names, self.expansion = all_variables(policy)
        kind = "linear" if self.expansion.curvature is None else "pruned"
        self.method = f"Computed from the {kind} solution, with no simulation."

    def is_positive(self, name: str) -> bool:
        row = self.names.index(name)
        slopes = self.expansion.slopes[row]
        return self.expansion.steady[row] > _CLEAR_OF_ZERO * np.sqrt(
            abs(slopes @ self.linear.cov @ slopes)
        )

    def statistics(self, request: Mapping[str, bool], filter_weights: Array) -> Statistics:
        steady, slopes, curvature, risk = self._requested(request)
        lags, linear = len(filter_weights) // 2 + 2, self.linear
        mean, raw = steady + risk, _autocovariances(slopes, linear.motion, linear.cov, lags)
        if curvature is not None:
            motion, center, cov = self._second_order_system()
            loadings = np.hstack(
                [slopes[:, : self.policy.state_count], curvature.reshape(len(steady), -1) / 2]
            )
            mean = mean + loadings @ center
            raw = raw + _autocovariances(loadings, motion, cov, lags)
        now, ahead = filtered(raw, filter_weights)
        sd = np.sqrt(np.maximum(np.diag(now), 0.0))
        largest = np.abs(slopes) @ np.sqrt(np.abs(np.diag(linear.cov)))
        return Statistics(
            mean, np.where(sd > 1e-7 * largest + 1e-13 * np.abs(mean), sd, 0.0), now, ahead
        )

    def shape(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        return np.zeros(len(request)), np.full(len(request), 3.0)

    def for_shape(self) -> LongRun:
        return self if self.expansion.curvature is None else self._simulated()

    def _requested(self, request: Mapping[str, bool]) -> Expansion:
        rows, logs = [self.names.index(name) for name in request], np.array([*request.values()])
        own = self.expansion
        steady, slopes, risk = own.steady[rows], own.slopes[rows], own.risk[rows]
        curvature = None if own.curvature is None else own.curvature[rows]
        unit = np.where(logs, steady, 1.0)
        slopes = slopes / unit[:, None]
        if curvature is not None:
            squares = logs[:, None, None] * slopes[:, :, None] * slopes[:, None, :]
            curvature = curvature / unit[:, None, None] - squares
        return Expansion(np.where(logs, np.log(unit), steady), slopes, curvature, risk / unit)

    def _second_order_system(self) -> tuple[Array, Array, Array]:
        """The motion, mean and covariance of the states' second-order parts and the products."""
        linear, own, states = self.linear, self.policy.expansion, self.policy.state_count
        assert own.curvature is not None
        count, squared = len(linear.cov), np.kron(linear.motion, linear.motion)
        push = own.curvature[:states].reshape(states, count**2) / 2
        motion = np.block(
            [[linear.motion[:states, :states], push], [np.zeros((count**2, states)), squared]]
        )
        level = np.linalg.solve(
            np.eye(states) - motion[:states, :states], own.risk[:states] + push @ linear.cov.ravel()
        )
        pairs = np.einsum("ac,bd->abcd", linear.cov, linear.cov)
        products = (pairs + pairs.swapaxes(2, 3)).reshape(count**2, count**2)
        noise = np.pad(products - squared @ products @ squared.T, (states, 0))
        return (
            motion,
            np.append(level, linear.cov),
            lyapunov(motion, noise) if noise.size else noise,
        )


def _autocovariances(loadings: Array, motion: Array, cov: Array, lags: int) -> Array:
    later, result = cov @ loadings.T, []
    for _ in range(lags):
        result.append((loadings @ later).T)
        later = motion @ later
    return np.array(result)


def expected_path(policy: PerturbationPolicy, k: Array, shocks: Array, periods: int) -> Array:
    """The mean of every variable (periods, variables), from a state in period 0."""
    linear, expansion, states = policy.linear, all_variables(policy)[1], policy.state_count
    first, second = np.append(k, shocks) - linear.steady, np.zeros(len(linear.steady))
    cov, path = np.zeros((len(first),) * 2), []

    def bend(terms: Expansion) -> Array:
        products = (
            0.0
            if terms.curvature is None
            else np.tensordot(terms.curvature, np.outer(first, first) + cov, 2)
        )
        return terms.risk + products / 2

    for _ in range(periods):
        path.append(expansion.steady + expansion.slopes @ (first + second) + bend(expansion))
        second[:states] = linear.motion[:states] @ second + bend(policy.expansion)[:states]
        first = linear.motion @ first
        cov = linear.motion @ cov @ linear.motion.T + linear.impact @ linear.impact.T
    return np.array(path)
