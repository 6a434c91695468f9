"""The samples of a Monte Carlo study."""

import numpy as np

from dsolve._analysis.long_run import StationaryStarts
from dsolve._numerics.axis import Axis
from dsolve._rules.base import Rule
from dsolve._rules.explicit import ExplicitRule
from dsolve._rules.paths import Paths, checked

# A start drawn on a stand-in chain needs a few periods of the true law to lose its lattice.
_BLUR = 40


class Sampler:
    """Independent samples that start from the stationary distribution.

    Sample i takes the i-th block of one random stream, so it is the same however the samples are
    split among threads or machines.
    """

    def __init__(self, rule: Rule, long_run_axis: Axis | None) -> None:
        self.rule, self.quickest = rule, ExplicitRule.of(rule) or rule
        self.starts = None if rule.axis is None else StationaryStarts(rule, long_run_axis)

    def draw(self, periods: int, seed: int, first: int, count: int) -> Paths:
        """Samples `first` to `first + count - 1`."""
        rule, process = self.rule, self.rule.process
        skipped = 0 if self.starts is None or process.is_finite else _BLUR
        shape = (skipped + periods, process.draws)
        stream = np.random.PCG64(seed)
        stream.advance(first * shape[0] * shape[1])
        uniforms = np.random.Generator(stream).random((count, *shape))
        if self.starts is None:
            start, where = np.zeros(count), process.paths(uniforms)
        else:  # Given a start, period 0 leaves its uniform free to choose that start.
            start, first_positions = self.starts(uniforms[:, 0, 0])
            where = process.paths(uniforms, first_positions)
        return checked(rule, self.quickest.paths(start, where), where, skipped)
