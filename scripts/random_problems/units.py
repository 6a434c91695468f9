"""Variables that a model measures in units, with a sign and from an origin, all of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from random_problems.trial import log_uniform, pick


class Scale(NamedTuple):
    """The model's variable is origin + unit * the plain one. The unit may be negative."""

    unit: float
    origin: float

    def plain(self, x: Any) -> Any:
        return (x - self.origin) / self.unit

    def own(self, s: Any) -> Any:
        return self.origin + self.unit * s

    def range(self, low: float, high: float) -> tuple[float, float]:
        ends = self.own(low), self.own(high)
        return ends if self.unit > 0 else ends[::-1]


def random_scale(random: np.random.Generator, typical: float) -> Scale:
    """For a plain variable of the size `typical`."""
    unit = pick(random, 1.0, log_uniform(random, 1e-4, 1e4)) * pick(random, 1, 1, 1, -1)
    return Scale(unit, unit * typical * pick(random, 0, 0, 0, random.normal(0, 5)))


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{i + 1}" for i in range(count))


def dot(weights: Any, variables: Sequence[Any]) -> Any:
    return sum(float(weight) * x for weight, x in zip(weights, variables, strict=True))
