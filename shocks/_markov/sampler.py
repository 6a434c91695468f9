"""Paths of a chain, by inverting each row's distribution with one uniform a period."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts
from dsolve.shocks._markov.transition import Transition, row_products

_TABLE_STATES = 2048
_SHORT_PATHS, _HALF_PATH = 128, 256
_BELOW_ONE = 1 - 2.0**-53


class Sampler:
    """A small chain looks its next state up in a table. A large one draws axis by axis."""

    def __init__(self, transition: Transition, tabulate: bool = True) -> None:
        self.carried, self.stride = transition.carried, transition.stride
        self.guide = None
        if tabulate and transition.size <= _TABLE_STATES:
            self.cumulative = cumulative_rows(row_products(transition.factors))
            buckets = 256 if transition.size < 32 else 1024
            self.guide = np.empty((transition.size, buckets), np.int16)
            _fill_guide(self.cumulative, self.carried, self.stride, self.guide)
        else:
            self.cumulative = np.hstack([cumulative_rows(rows) for rows in transition.factors])
            self.counts = np.array([rows.shape[1] for rows in transition.factors])

    def walk(self, uniforms: Array, start: Array) -> Array:
        """State indices (paths, periods). Period 0 is `start`, and its uniform goes unused."""
        uniforms = np.require(uniforms, float, ["C", "W"])
        paths: Array = np.empty(uniforms.shape, np.int64)
        paths[:, 0] = start
        rows = (self.cumulative, self.carried, self.stride)

        def walk_part(first: int, last: int) -> None:
            if self.guide is None:
                _walk_by_axis(*rows, self.counts, uniforms[first:last], paths[first:last])
            else:
                _walk_by_guide(*rows, self.guide, uniforms[first:last], paths[first:last])

        run_in_parts(walk_part, len(paths), 4.0 * paths.shape[1])
        return paths


def visit_shares(transition: Transition, start: Array) -> Array:
    """Where some short paths from the distribution `start` spend their second halves."""
    uniforms = np.random.default_rng(0).random((_SHORT_PATHS, 2 * _HALF_PATH))
    first = np.searchsorted(cumulative_rows(start), uniforms[:, 0], side="right")
    visited = Sampler(transition, tabulate=False).walk(uniforms, first)[:, _HALF_PATH:]
    return np.bincount(visited.ravel(), minlength=transition.size) / visited.size


def cumulative_rows(rows: Array) -> Array:
    """Running sums that reach exactly 1 at the last possible outcome, so no draw passes it."""
    cumulative = np.cumsum(rows, axis=-1)
    cumulative /= cumulative[..., -1:].copy()
    return cumulative


@kernel
def _fill_guide(cumulative: Array, carried: Array, stride: int, guide: Array) -> None:
    """Each bucket of uniforms holds its next state, or ~outcome from which to search for it."""
    buckets = guide.shape[1]
    for state in range(len(guide)):
        outcome = 0
        for bucket in range(buckets):
            while cumulative[state, outcome] * buckets <= bucket:
                outcome += 1
            is_settled = cumulative[state, outcome] * buckets >= bucket + 1
            guide[state, bucket] = outcome * stride + carried[state] if is_settled else ~outcome


@kernel
def _walk_by_guide(
    cumulative: Array, carried: Array, stride: int, guide: Array, uniforms: Array, paths: Array
) -> None:
    buckets = guide.shape[1]
    for path in range(len(paths)):
        state = paths[path, 0]
        for period in range(1, paths.shape[1]):
            uniform = uniforms[path, period]
            # Unsigned indices spare numba's test for negative ones.
            entry = np.int64(guide[np.uint64(state), np.uint64(int(uniform * buckets))])
            if entry < 0:
                outcome = ~entry
                while cumulative[state, outcome] <= uniform:
                    outcome += 1
                entry = outcome * stride + carried[state]
            state = entry
            paths[path, period] = state


@kernel
def _walk_by_axis(
    cumulative: Array, carried: Array, stride: int, counts: Array, uniforms: Array, paths: Array
) -> None:
    for path in range(len(paths)):
        state = paths[path, 0]
        for period in range(1, paths.shape[1]):
            uniform, outcome, first = uniforms[path, period], 0, 0
            for count in counts:
                low, high = first, first + count - 1
                while low < high:
                    middle = (low + high) // 2
                    if cumulative[state, middle] <= uniform:
                        low = middle + 1
                    else:
                        high = middle
                # Where the uniform falls within its interval is a new uniform for the next axis.
                below = cumulative[state, low - 1] if low > first else 0.0
                uniform = min((uniform - below) / (cumulative[state, low] - below), _BELOW_ONE)
                outcome = outcome * count + low - first
                first += count
            state = outcome * stride + carried[state]
            paths[path, period] = state
