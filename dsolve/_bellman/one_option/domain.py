"""The range of each state: the user's, or one around the steady state that grows as needed."""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.one_option.menu import bounds_of_next_states, seems_concave
from dsolve._bellman.one_option.policy import OneOptionPolicy, SplinePolicy
from dsolve._bellman.start import FAR
from dsolve._core.domain import search_domain
from dsolve._core.fallbacks import record_fallback
from dsolve._core.simulation import visited_states
from dsolve._equilibrium.problem import DOMAINS, EquilibriumProblem
from dsolve._numerics.adaptive_knots import widening
from dsolve._numerics.boxes import coordinates, from_coordinates
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, ModelError, Remedy

_MOST_ROUNDS, _ROUNDS_FOR_NODES = 20, 3
_SDS, _MOST_SDS, _GROWTH = 6.0, 15.0, 0.4
_NEAR = 0.12  # A path that comes within this share of the range from an end may feel that end.
_NEAR_IN_A_TAIL = 0.3
_CLEARANCE = (
    0.05  # From a bound at which nothing is feasible, as a share of the way to the steady state.
)
# With no concavity the best choice may be far off, so the domain starts this much wider in logs.
_FAR = 1.0
# By the number of states: how many times as wide the box that tests it is, and its cells.
_WIDEST, _FAR_LOGS = {1: (1000.0, 60), 2: (30.0, 10)}, 4.0
_SCOUTS, _PERIODS = 5, 300
_SIGNS = np.array([[-1], [1]])


class BoxAroundSteadyState:
    """`ends` is (2, states). Nodes are even in the log of a state that must stay positive."""

    def __init__(self, problem: EquilibriumProblem, grids: dict[str, Array]) -> None:
        self.problem, self.grids, names = problem, grids, problem.equations.states
        self.is_free = np.array([name not in problem.domain for name in names])
        self.ends = np.array([problem.domain.get(name, (0.0, 0.0)) for name in names]).T
        self.origin = np.where(self.ends[0] > 0, 0.0, -np.inf)
        self.limits = problem.limits[:, : len(names)].copy()
        if self.is_free.any():
            self._around_steady_state(0.0)
        self.is_concave = seems_concave(problem, self.ends)
        if self.is_free.any() and not self.is_concave:
            self._around_steady_state(_FAR)

    def look_far(self, solve: Callable[[list[Array]], SplinePolicy]) -> SplinePolicy | None:
        """Grow to hold the usual paths of a rough policy on a far wider box, which is the result.

        Beyond a jump or a kink a better choice may lie, which leaves no trace nearby.
        """
        if not (self.is_free.any() and self.problem.equations.objective_form().gaps):
            return None
        near, (times, cells) = self.ends, _WIDEST[len(self.is_free)]
        own, most = (
            coordinates(near, self.origin),
            np.where(self.origin > -np.inf, _FAR_LOGS, np.inf),
        )
        self._move_to(own + _SIGNS * np.minimum(times * np.ptp(own, axis=0), most))
        widest, self.ends = self.ends, near
        if seems_concave(self.problem, widest):
            return None
        pairs = zip(widest.T, near.T, strict=True)
        axes = [widening(far, close.mean(), np.ptp(close), cells) for far, close in pairs]
        try:
            scout = solve(axes)
        except (ModelError, ConvergenceError) as failure:
            record_fallback(f"The domain could not be tested against a wider one. {failure.cause}")
            return None
        uniforms = generator(0).random((2 * _SCOUTS, _PERIODS, scout.process.draws))
        k = scout.follow(near.repeat(_SCOUTS, axis=0), scout.process.paths(uniforms)).k
        # A run of luck may lead out of any box, so the median path from a corner must.
        usual = np.median(np.split(k, 2), axis=1)
        reach = np.array([usual.min(axis=(0, 1)), usual.max(axis=(0, 1))])
        if (is_short := _SIGNS * (reach - near) > 0).any():
            padded = np.clip(reach + _SIGNS * _GROWTH * np.ptp(reach, axis=0), *widest)
            self.ends = np.where(is_short, padded, near)
            self.is_concave &= seems_concave(self.problem, self.ends)
        return scout

    def axes(self, count: int, rough: OneOptionPolicy | None = None) -> list[Array]:
        """With `rough`, a free state's few points go where that policy's economy lives."""
        ends = self.ends
        if rough is not None:
            k = visited_states(rough, "process", 20_000, 0).k
            margin = 0.2 * np.ptp(k, axis=0) + 0.02 * np.ptp(ends, axis=0)
            visited = np.clip([k.min(axis=0) - margin, k.max(axis=0) + margin], *ends)
            ends = np.where(self.is_free & self.is_concave, visited, ends)
        low, high = coordinates(ends, self.origin)
        even = from_coordinates(np.linspace(low, high, max(count, 2)), self.origin)
        even[[0, -1]] = ends
        return [
            self.grids.get(name, own)
            for name, own in zip(self.problem.equations.states, even.T, strict=True)
        ]

    def settle(self, solve: Callable[[], SplinePolicy]) -> SplinePolicy | None:
        """Grow each free side that the economy runs into. The result is the last rough policy."""
        if not self.is_free.any():
            return None
        first = solve()
        self._policies = list[SplinePolicy]()
        try:
            search_domain(first, self._wider, lambda *_: solve(), _MOST_ROUNDS)
        except (ModelError, ConvergenceError) as failure:
            record_fallback(f"The domain was not widened any further. {failure.cause}")
        self.ends = self._policies[-1].box.solved
        return self._policies[-1]

    def short_sides(self, policy: SplinePolicy, k: Array) -> Array:
        """The ends that could move out, and that the states `k` come near."""
        ends, places = (coordinates(table, self.origin) for table in (policy.box.solved, k))
        reach = np.array([places.min(axis=0), places.max(axis=0)])
        # An economy that one bound holds has a long tail on the other side, and few visits show it.
        near = np.where((policy.box.solved == self.limits)[::-1], _NEAR_IN_A_TAIL, _NEAR)
        return self._may_grow(policy) & (_SIGNS * (ends - reach) < near * np.ptp(ends, axis=0))

    def _may_grow(self, policy: SplinePolicy) -> Array:
        return self.is_free & (policy.box.solved != self.limits)

    def _wider(self, policy: SplinePolicy) -> Array | None:
        self._policies.append(policy)
        sample = visited_states(policy, "process", 20_000, 0)
        is_short = self.short_sides(policy, sample.k)
        is_early = len(self._policies) <= _ROUNDS_FOR_NODES
        if self.is_concave and not policy.process.is_finite and is_early:
            # A polynomial in the shocks spreads the harm of a choice cut short at any node.
            moves = policy.x[..., : policy.state_count].reshape(-1, 1, policy.state_count)
            is_short |= (_SIGNS * (moves - self.ends) >= 0).any(axis=0) & self._may_grow(policy)
        if not is_short.any():
            return None
        ends = coordinates(self.ends, self.origin)
        growth = _GROWTH + 4 * policy.at_ends(*sample).mean(axis=0).clip(max=0.5)
        self._move_to(ends + _SIGNS * is_short * growth * np.ptp(ends, axis=0))
        return self.ends

    def _around_steady_state(self, far: float) -> None:
        problem, states = self.problem, len(self.is_free)
        try:
            k = problem.steady_state.x[:states]
        except ModelError as error:
            raise ModelError(
                error.cause,
                Remedy("Give a better guess, or every state a {domain}.", domain=DOMAINS),
            ) from None
        is_logged = self.is_free & (problem.origins[:states] == 0) & (k > 0)
        self.origin = np.where(is_logged, 0.0, self.origin)
        # On a limit, or far from zero, the steady state's size says less than a move's length.
        moves = np.ptp(bounds_of_next_states(problem, k[None], problem.center[None])[0], axis=1)
        units = problem.units[:states]
        is_clearer = (k == self.limits).any(axis=0) | (FAR * moves < units)
        units = np.where(is_clearer & (moves > 0) & (moves < np.inf), moves, units)
        sds = problem.sds[:states]
        # With no origin and no bound, only the model's curvature gives a state far from 0 a scale.
        is_far = (problem.origins[:states] == -np.inf) & (sds > 0) & (units > _MOST_SDS**2 * sds)
        if is_far.any() and not problem.expects_kinks:
            shares = problem.mild_shares(lambda shares: k + shares * units, states)
            units = np.where(is_far, shares * units, units)
        reach = (0.2 / states + far) * units
        if states > 1 and not far:  # One state far out of its range would push the other out too.
            reach = np.where(sds > 0, np.minimum(reach, _MOST_SDS * sds), reach)
        reach = np.maximum(_SDS * sds, reach)
        for side, state in np.argwhere(np.isfinite(coordinates(self.limits, self.origin))):
            x, limit = problem.steady_state.x.copy(), self.limits[side, state]
            x[state] = limit
            if not problem.is_defined(x):
                self.limits[side, state] = limit + _CLEARANCE * (k[state] - limit)
        self._move_to(coordinates(k, self.origin) + _SIGNS * reach / np.where(is_logged, k, 1.0))

    def _move_to(self, places: Array) -> None:
        ends = np.clip(from_coordinates(places, self.origin), *self.limits)
        self.ends = np.where(self.is_free, ends, self.ends)
