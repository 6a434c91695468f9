"""The dynamics of a policy with one state and one choice."""

from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.impulses import Impulse, pushed_paths
from dsolve._analysis.long_run import Simulator, StationaryStarts
from dsolve._analysis.sampler import Sampler, exact_start
from dsolve._analysis.scalar_transition import (
    Lotteries,
    ScalarLottery,
    long_run_axis,
    lottery,
    smooth_transition,
)
from dsolve._analysis.statistics import LongRun
from dsolve._analysis.welfare import PolicyValue
from dsolve._bellman.scalar.continuation import value_of_moves
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.polynomial_policy import PolynomialPolicy
from dsolve._bellman.scalar.spline_step import as_spline
from dsolve._core.policy import Paths, batches
from dsolve._core.positions import values_at
from dsolve._core.simulation import SHORT_BURN_IN
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, warn

# A lottery would hold the state on the axis, so a drifting one gets a fine spline.
_KNOTS_OF_A_DRIFT = 8000
_STATES_LISTED, _STATES_FOR_MOMENTS, _STATES_FOR_STARTS = 40_000, 160_000, 12_000
_FEWEST_POINTS = 400  # With fewer for each state of a chain, a lottery adds to the variance.
# A gap this small, as a share of the spread of a path, is far below any sampling error.
_FORGOTTEN = 1e-3


class ScalarDynamics(Dynamics):
    policy: ScalarPolicy

    @cached_property
    def long_run(self) -> LongRun:
        return self._on_tables(self._smooth or self._lotteries.of_size(_STATES_FOR_MOMENTS))

    @cached_property
    def distribution(self) -> tuple[Paths, Array]:
        return self._lottery.held_states()

    def stationary_start(self) -> dict[str, Any]:
        if self.policy.drifts:
            return {}
        return exact_start(self.policy, *self.distribution)

    def warn_if_confined(self) -> None:
        self._lottery.warn_if_confined()

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.policy, self._starts_if_slow)

    @cached_property
    def sampler(self) -> Sampler:
        policy = self.policy
        follow = (PolynomialPolicy.of(policy) or policy).follow
        return Sampler(policy, follow, self._starts(), is_exact=policy.process.is_finite)

    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        return pushed_paths(self._whole_transition, k, impulse, periods), None

    def gain(self, k: Array, where: Array, start: Array, end: Array) -> Array:
        assert isinstance(policy := self.policy, ContinuousPolicy)
        parts = batches(len(k), policy.rows.shape[1])
        rows = (
            (np.ascontiguousarray(values_at(policy.process, policy.rows, where[p])), p)
            for p in parts
        )
        return np.concatenate(
            [value_of_moves(policy.basis, own, start[p, 0], end[p, 0]) for own, p in rows]
        )

    @cached_property
    def _axis(self) -> Axis:
        return long_run_axis(self.policy)

    @cached_property
    def _lotteries(self) -> Lotteries:
        return Lotteries(self.policy, self._axis)

    @property
    def _lottery(self) -> ScalarLottery:
        is_large = len(self.policy.process.as_chain.states) * _FEWEST_POINTS > _STATES_LISTED
        return self._lotteries.of_size(_STATES_FOR_MOMENTS if is_large else _STATES_LISTED)

    @cached_property
    def _smooth(self) -> ScalarLottery | None:
        return smooth_transition(self.policy, self._axis)

    @cached_property
    def _whole_transition(self) -> ScalarLottery:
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

    def _starts(self) -> StationaryStarts:
        return StationaryStarts(*lottery(self.policy, self._axis, _STATES_FOR_STARTS).held_states())

    def _starts_if_slow(self) -> StationaryStarts | None:
        policy = self.policy
        if policy.drifts or policy.process.spread_starts(1) is not None or _forgets(policy):
            return None
        try:
            return self._starts()
        except ConvergenceError as error:
            warn(f"{error.cause} So paths may still remember their start.", "Give a start.")
            return None


def _forgets(policy: ScalarPolicy) -> bool:
    """Whether paths from the two ends of the domain meet in a burn-in, under the same shocks."""
    uniforms = generator(0).random((1, SHORT_BURN_IN, policy.process.draws))
    where = policy.process.paths(uniforms).repeat(2, axis=0)
    low, high = policy.paths(policy.grid[[0, -1]], where)
    rounding = 1e-9 * np.ptp(policy.grid)
    return bool(abs(high[-1] - low[-1]) <= _FORGOTTEN * np.std(low[len(low) // 2 :]) + rounding)
