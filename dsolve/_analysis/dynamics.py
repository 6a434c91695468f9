"""What follows from a policy over time. Each kind of policy has its own most exact way to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.grading import Lotteries
from dsolve._analysis.impulses import Impulse, pushed_paths
from dsolve._analysis.long_run import Simulator, StationaryStarts, forgets
from dsolve._analysis.sampler import Sampler, exact_start
from dsolve._analysis.statistics import GROUPS, LongRun, OnTables, Sampled
from dsolve._analysis.transition import Transition, long_run_axis, lottery, smooth_transition
from dsolve._analysis.welfare import PolicyValue
from dsolve._bellman.scalar.continuation import value_of_moves
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.policy import OneStatePolicy
from dsolve._bellman.scalar.polynomial_policy import PolynomialPolicy
from dsolve._bellman.scalar.spline_step import as_spline
from dsolve._core.policy import Paths, Policy, batches
from dsolve._core.positions import values_at
from dsolve._core.simulation import simulate
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, require_known, warn

# A lottery would hold the state on the axis, so a drifting one gets a fine spline.
_KNOTS_OF_A_DRIFT = 8000
_STATES_LISTED, _STATES_FOR_MOMENTS = 40_000, 160_000
_PATHS, _PERIODS = 5 * GROUPS, 2000


class Dynamics(ABC):
    """Everything is built on first use, and only the sampler of a study travels with a pickle."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    @property
    @abstractmethod
    def long_run(self) -> LongRun: ...

    @property
    @abstractmethod
    def distribution(self) -> tuple[Paths, Array]:
        """A list of states, and their stationary probabilities."""

    @property
    @abstractmethod
    def simulator(self) -> Simulator: ...

    @property
    @abstractmethod
    def sampler(self) -> Sampler: ...

    @abstractmethod
    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        """Every variable's mean (2, periods, variables) without and with the impulse.

        If they are simulated, the standard errors of their difference come too.
        """

    @abstractmethod
    def value(self, k: Array, where: Array) -> Array:
        """Of following the policy for ever."""

    @abstractmethod
    def gain(self, k: Array, where: Array, start: Array, end: Array) -> Array:
        """What the expected value next period gains if the decision is `end` and not `start`."""

    def means(self, names: Sequence[str]) -> Array:
        """The stationary means of some variables, as the table of moments has them."""
        require_known("variable", names, self.long_run.names)
        return self.long_run.means(names)

    def scattered_states(self) -> tuple[Paths, Array]:
        """States and their probabilities, on which to measure the gap between two policies."""
        return self.distribution

    def stationary_start(self) -> dict[str, Any]:
        """Options with which `simulator` needs little or no burn-in, if there are any."""
        return {}

    def warn_if_confined(self) -> None:
        """Of a `distribution` that is held inside a domain which the economy leaves."""
        return

    @cached_property
    def _paths(self) -> Paths:
        return simulate(self.policy, "process", _PERIODS, 0, _PATHS, burn_in=300)

    def _sampled(self) -> LongRun:
        return Sampled(self.policy, self.policy.variables(*self._paths))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in ("policy", "sampler")}


class OneStateDynamics(Dynamics):
    policy: OneStatePolicy

    @cached_property
    def long_run(self) -> LongRun:
        # With many shocks, the chain that stands in for the law has two points a shock.
        process, shocks = self.policy.process, len(self.policy.equations.shocks)
        is_coarse = (
            not process.is_finite and shocks > 4 and len(process.as_chain.states) < 3**shocks
        )
        return OnTables(self._transition, self._sampled if is_coarse else None)

    @cached_property
    def distribution(self) -> tuple[Paths, Array]:
        return self._lottery.held_states()

    def stationary_start(self) -> dict[str, Any]:
        if self.policy.axis is None or self.policy.drifts:
            return {}
        return exact_start(self.policy, *self.distribution)

    def warn_if_confined(self) -> None:
        self._lottery.warn_if_confined()

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.policy, self._starts_if_slow)

    @cached_property
    def sampler(self) -> Sampler:
        policy, axis = self.policy, self._axis
        starts = (
            None if axis is None else StationaryStarts(*lottery(policy, axis, 12_000).held_states())
        )
        return Sampler(
            policy,
            (PolynomialPolicy.of(policy) or policy).follow,
            starts,
            is_exact=policy.process.is_finite,
        )

    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        return pushed_paths(self._whole_transition, k, impulse, periods), None

    def value(self, k: Array, where: Array) -> Array:
        own = self.policy.value(k, where)
        return self._policy_value(k, where) if own is None else own

    def gain(self, k: Array, where: Array, start: Array, end: Array) -> Array:
        assert isinstance(policy := self.policy, ContinuousPolicy)
        parts = batches(len(k), policy.rows.shape[1])
        rows = (
            (np.ascontiguousarray(values_at(policy.process, policy.rows, where[p])), p)
            for p in parts
        )
        return np.concatenate(
            [value_of_moves(policy.basis, own, start[p], end[p]) for own, p in rows]
        )

    @cached_property
    def _axis(self) -> Axis | None:
        return long_run_axis(self.policy)

    @cached_property
    def _lotteries(self) -> Lotteries:
        return Lotteries(self.policy, self._axis)

    @property
    def _lottery(self) -> Transition:
        return self._lotteries.of_size(_STATES_LISTED)

    @cached_property
    def _smooth(self) -> Transition | None:
        return smooth_transition(self.policy, self._axis)

    @property
    def _transition(self) -> Transition:
        return self._smooth or self._lotteries.of_size(_STATES_FOR_MOMENTS)

    @cached_property
    def _whole_transition(self) -> Transition:
        """For paths that may start anywhere in the domain."""
        policy = self.policy
        is_whole = not policy.drifts and self._axis == policy.axis
        smooth = self._smooth if is_whole else smooth_transition(policy, policy.axis)
        return smooth or lottery(policy, policy.axis, _STATES_FOR_MOMENTS)

    @cached_property
    def _policy_value(self) -> Any:
        if isinstance(self.policy, ContinuousPolicy) and self.policy.drifts:
            return as_spline(self.policy, _KNOTS_OF_A_DRIFT).value
        return PolicyValue(self._whole_transition)

    def _starts_if_slow(self) -> StationaryStarts | None:
        policy = self.policy
        if (
            policy.axis is None
            or policy.drifts
            or policy.process.spread_starts(1) is not None
            or forgets(policy)
        ):
            return None
        try:
            return StationaryStarts(*lottery(policy, self._axis, 12_000).held_states())
        except ConvergenceError as error:
            warn(f"{error.cause} So paths may still remember their start.", "Give a start.")
            return None
