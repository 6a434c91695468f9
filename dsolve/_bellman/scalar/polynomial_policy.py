"""A smooth policy as a polynomial, which simulates several times faster than choosing afresh."""

import math

import numpy as np

from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import every_node, on_nodes
from dsolve._numerics import chebyshev
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel

_NODES = 32
# As a share of the domain. It is far below the sampling error of any study.
_NEGLIGIBLE = 1e-10
_PATHS_AT_ONCE = 16


class PolynomialPolicy:
    """Next period's place on the axis as a Chebyshev series in this period's, by shock node."""

    def __init__(self, policy: ContinuousPolicy, series: Array) -> None:
        self.policy, self.series = policy, series

    @classmethod
    def of(cls, policy: Policy) -> PolynomialPolicy | None:
        """The polynomial, if one matches the policy."""
        if (
            not isinstance(policy, ContinuousPolicy)
            or not policy.problem.shape(policy.axis).concave
        ):
            return None
        nodes, transform = chebyshev.nodes_and_transform(_NODES)
        with np.errstate(all="ignore"):
            moved = policy.axis.unit(
                policy.next_state(*every_node(policy.process, policy.axis.at(nodes)))
            )
        series = moved.reshape(-1, _NODES) @ transform
        needed = np.flatnonzero(~(np.abs(series).max(axis=0) < _NEGLIGIBLE))
        if not needed.size or needed[-1] >= _NODES - 4:
            return None
        return cls(policy, np.ascontiguousarray(series[:, : needed[-1] + 1]))

    def follow(self, start: Array, where: Array) -> Paths:
        """As `Policy.follow`. The policy itself takes over any path that leaves the domain."""
        policy, places = self.policy, np.empty((len(start), where.shape[1] + 1))
        places[:, 0] = policy.axis.unit(start[:, 0])
        if on_nodes(where):
            _follow(self.series, np.ascontiguousarray(where, dtype=np.int64), places)
        else:
            periods = np.arange(where.shape[1])[None]
            for path, shocks in zip(places, where, strict=True):
                _follow(policy.process.interpolate(self.series, shocks), periods, path[None])
        states = policy.axis.at(places)
        strayed = np.flatnonzero(np.isnan(places[:, -1]))
        if strayed.size:
            states[strayed] = policy.paths(start[strayed, 0], where[strayed])
        return Paths(states[:, :-1, None], states[:, 1:, None], where)


@kernel
def _follow(series: Array, row_of: Array, places: Array) -> None:
    """Clenshaw's recurrence, on several paths at once since each step waits for the last."""
    later, latest = np.empty(_PATHS_AT_ONCE), np.empty(_PATHS_AT_ONCE)
    twice, rows = np.empty(_PATHS_AT_ONCE), np.empty(_PATHS_AT_ONCE, np.uint64)
    for first in range(0, len(places), _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, len(places) - first)
        for period in range(row_of.shape[1]):
            for path in range(count):
                place = places[first + path, period]
                twice[path] = 2.0 * place if abs(place) <= 1.0 + 1e-9 else math.nan
                rows[path], later[path], latest[path] = row_of[first + path, period], 0.0, 0.0
            for mode in range(series.shape[1] - 1, 0, -1):
                for path in range(count):
                    term = series[rows[path], np.uint64(mode)] - latest[path]
                    later[path], latest[path] = twice[path] * later[path] + term, later[path]
            for path in range(count):
                term = series[rows[path], 0] - latest[path]
                places[first + path, period + 1] = 0.5 * twice[path] * later[path] + term
