"""The errors of a continuation value where the economy goes, by what they do to the choice."""

import numpy as np

from dsolve._bellman.continuation import lines_of
from dsolve._bellman.policy import BellmanPolicy, groups
from dsolve._bellman.refinement import Accuracy, errors_along
from dsolve._core.policy import Paths
from dsolve._support.arrays import Array


def errors_met(policy: BellmanPolicy, sample: Paths, accuracy: Accuracy) -> Array:
    """One for each period of the sample and each continuous state, unless the knots were given."""
    problem, met = policy.problem, [np.zeros(0)]
    k_next, listed = (
        sample.x[:, problem.continuous],
        problem.index_of(sample.x[:, problem.discrete]),
    )
    spreads, costs = k_next.std(axis=0), np.abs(policy.margins(*sample)[0])
    for age, part in groups(policy.ages_of(sample.k)) if accuracy.most_cells else ():
        continuation = policy.continuations[age]
        for state, knots in enumerate(continuation.grids):
            k, line = k_next[part, state], listed[part]
            if len(continuation.grids) > 1:  # Of the other state, take the nearest knot.
                others = continuation.grids[1 - state]
                line = line * len(others) + _nearest(others, k_next[part, 1 - state])
            lines = lines_of(continuation.table, state)
            lines = lines.reshape(len(policy.timeline.nodes(age)), -1, *lines.shape[1:])
            cells, errors = np.searchsorted(knots[2:-1:2], k), np.empty(len(k))
            for index, own in groups(line):
                sizes = errors_along(continuation, state, lines[:, index], accuracy)[0]
                errors[own] = sizes[cells[own]]
                if lines.shape[3] > 1:
                    # A slope that is far below the marginal cost leaves the choice on its bound.
                    steepest = np.abs(lines[:, index, :, 1]).max(axis=0)
                    slope = np.max([steepest[2 * cells[own] + end] for end in range(3)], axis=0)
                    errors[own] *= np.fmin(slope / costs[part[own], state], 1.0)
            if policy.menus.is_pinned[state]:
                # A law of motion that leads to a knot reads its value alone, which is exact.
                rounding = 1e-12 * max(np.ptp(knots), np.abs(knots).max())
                errors[np.abs(knots[_nearest(knots, k)] - k) <= rounding] = 0.0
            else:  # However wrong a cell is inside, as at a jump, it moves a choice by its width.
                size = policy.box.unit[state] + np.abs(k - policy.box.origin[state])
                errors = np.minimum(errors, np.diff(knots[::2])[cells] / (size + spreads[state]))
            met.append(errors)
    return np.concatenate(met)


def _nearest(knots: Array, k: Array) -> Array:
    return np.searchsorted((knots[:-1] + knots[1:]) / 2, k)
