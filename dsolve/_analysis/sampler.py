"""The samples of a Monte Carlo study."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsolve._analysis.long_run import StationaryStarts
from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import checked
from dsolve._support.arrays import Array

# A start drawn on a stand-in chain, or from a list, needs a few periods to lose its lattice.
_BLUR = 40


class Sampler:
    """Independent samples that start from the stationary distribution.

    Sample i takes the i-th block of one random stream, so it is the same however the samples are
    split among threads or machines. `follow` is the policy's own, or a quicker one.
    """

    def __init__(
        self,
        policy: Policy,
        follow: Callable[[Array, Array], Paths],
        starts: StationaryStarts | None,
        is_exact: bool,
    ) -> None:
        self.policy, self.follow, self.starts = policy, follow, starts
        self.skipped = 0 if starts is None or is_exact else _BLUR

    def draw(self, periods: int, seed: int, first: int, count: int) -> Paths:
        """Samples `first` to `first + count - 1`."""
        process = self.policy.process
        shape = (self.skipped + periods, process.draws)
        stream = np.random.PCG64(seed)
        stream.advance(first * shape[0] * shape[1])
        uniforms = np.random.Generator(stream).random((count, *shape))
        if self.starts is None:
            start, where = np.zeros((count, 0)), process.paths(uniforms)
        else:  # Given a start, period 0 leaves its uniform free to choose that start.
            start, first_positions = self.starts(uniforms[:, 0, 0])
            where = process.paths(uniforms, first_positions)
        return checked(self.policy, self.follow(start, where), self.skipped)


def exact_start(policy: Policy, states: Paths, probabilities: Array) -> dict[str, Any]:
    """The options of `simulate` that draw each path's start from a lottery's distribution."""
    burn_in = 0 if policy.process.is_finite else _BLUR
    return {"draw_starts": StationaryStarts(states, probabilities), "burn_in": burn_in}
