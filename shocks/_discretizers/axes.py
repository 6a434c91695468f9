"""The even, quantile and quadrature axes of maximum entropy."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._discretizers.standard_form import even_axis
from dsolve.shocks._laws.normal_tools import hermite_rule

GRIDS = ("even", "quantile", "quadrature")


@dataclass(frozen=True)
class Axis:
    """Points that end at -1 and 1, and the logs of their weights in an integral over the line.

    `reach` is the last point before scaling, in the sds of the rule that placed it.
    """

    points: Array
    log_weights: Array
    reach: float


def unit_axis(grid: str, count: int) -> Axis:
    if grid == "even" or count == 1:
        return Axis(even_axis(1.0, count), np.zeros(count), np.sqrt(count - 1))
    if grid == "quantile":
        nodes, log_weights = normal_quantiles(2 * count)[::2], np.zeros(count)
    else:
        nodes, log_weights = hermite_rule(count)
    return Axis(nodes / nodes[-1], log_weights + nodes**2 / 2, nodes[-1])


def normal_quantiles(cells: int) -> Array:
    """The edges between `cells` equally likely cells of the standard normal."""
    edges = np.array([NormalDist().inv_cdf(k / cells) for k in range(1, cells)])
    return (edges - edges[::-1]) / 2


def floden_scale(sd: Array) -> Array:
    """Flodén's (2008) blend of the innovation's sd, which is 1, and the unconditional `sd`."""
    weight = 0.5 + np.sqrt(np.maximum(1 - sd**-2.0, 0)) / 4
    return weight + (1 - weight) * sd
