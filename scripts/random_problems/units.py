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
    near = pick(random, 0, 0, 0, random.normal(0, 5))
    return Scale(unit, far_origin(random, unit * typical) or unit * typical * near)


def far_origin(random: np.random.Generator, width: float) -> float:
    """Zero, or some 10,000 times the `width` of a state's range. It takes no draw from `random`."""
    (own,) = random.spawn(1)
    return float(width * pick(own, 1, -1, 0, 0, 0, 0) * own.uniform(5e3, 2e4)) + 0.0


def large_constant(random: np.random.Generator, most: float) -> float:
    """Zero, or a term for a reward of up to this size. It takes no draw from `random`."""
    (own,) = random.spawn(1)
    return float(most * pick(own, 0, 0, 1, -1) * log_uniform(own, 1e-3, 1))


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{i + 1}" for i in range(count))


def dot(weights: Any, variables: Sequence[Any]) -> Any:
    return sum(float(weight) * x for weight, x in zip(weights, variables, strict=True))
