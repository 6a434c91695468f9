"""Each option's share of a node, in the upper envelope of several options' values."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel


def best_options(values: Array) -> tuple[Array, Array]:
    """The first best option at each of `values` (options, ...), and shares of 1 for it."""
    table = values.reshape(len(values), -1)
    best, shares = np.empty(table.shape[1], np.int64), np.zeros(table.shape)
    _mark_best(table, best, shares)
    return best.reshape(values.shape[1:]), shares.reshape(values.shape)


@kernel
def _mark_best(values: Array, best: Array, shares: Array) -> None:
    for place in range(values.shape[1]):
        found, top = 0, values[0, place]
        for option in range(1, len(values)):
            if values[option, place] > top:
                found, top = option, values[option, place]
        best[place], shares[found, place] = found, 1.0
