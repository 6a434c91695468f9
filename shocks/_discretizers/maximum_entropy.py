"""The distribution nearest to a prior, in relative entropy, that has given moments.

It is the prior tilted by a polynomial, whose coefficients minimise a convex dual (Tanaka and Toda
2013). Newton's method works on the log probabilities, so no prior needs a floor, and finds its
step by orthogonalising the powers, so high moments do not square the condition number.
"""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts

# Misses are relative to the absolute moment of the same order.
_SOLVED = 1e-14
_ACCEPTED = 1e-11
_MOST_STEPS = 200
# A prior that falls faster than this, in logs, over its best three points is flattened at first.
_STEEP = 12.0


def tilt(scores: Array, log_prior: Array, targets: Array) -> tuple[Array, Array]:
    """Rows of probabilities, and how many leading moments each one matches.

    `scores` (rows, points) are the increasing points less the conditional mean, in conditional
    sds. `targets`, (moments,) or (rows, moments), are the moments of that score: 0, 1, and so on.
    """
    rows = np.array(log_prior, dtype=float, order="C")
    scores = np.ascontiguousarray(scores)
    order = min(targets.shape[-1], max(scores.shape[1] - 1, 2))
    targets = np.broadcast_to(targets[..., :order], (len(rows), order)).copy()
    matched = np.zeros(len(rows), np.int64)

    def solve(first: int, last: int) -> None:
        part, work = slice(first, last), np.empty((2 * order + 4, max(rows.shape[1], order)))
        _tilt_rows(scores[part], targets[part], rows[part], matched[part], work)

    run_in_parts(solve, len(rows), 25.0 * rows.shape[1] * order)
    rows -= rows.max(axis=1, keepdims=True)
    np.exp(rows, out=rows)
    rows /= rows.sum(axis=1, keepdims=True)
    return rows, matched


@kernel
def _newton(count: int, order: int, most: int, work: Array) -> bool:
    """Tilt the log probabilities in `work[0]` until the first `order` powers have mean zero.

    `work` goes on with probabilities, a step and the misses. Then come `most` powers less
    their targets, and as many rows to orthogonalise them in.
    """
    log_p, p, step, misses = work[0], work[1], work[2], work[3]
    top = -np.inf
    for j in range(count):
        step[j] = 0.0
        top = max(top, log_p[j])
    for j in range(count):
        log_p[j] -= top
    length, decrement, worst = 0.0, 0.0, np.inf
    for _ in range(_MOST_STEPS):
        # Backtrack on the dual, which changes by log E[exp(length * step)].
        while True:
            total = 0.0
            for j in range(count):
                exponent = log_p[j] + length * step[j]
                p[j] = math.exp(exponent) if exponent > -700 else 0.0
                total += p[j]
            if decrement < 1e-13 or total <= 1 + 1e-15 - 1e-4 * min(length * decrement, 1.0):
                break
            length /= 2
            if length < 1e-300:
                return False
        shift = math.log(total)
        for j in range(count):
            log_p[j] += length * step[j] - shift
            p[j] /= total

        before, worst = worst, 0.0
        for k in range(order):
            miss, scale = 0.0, 1.0
            for j in range(count):
                miss += p[j] * work[4 + k, j]
                scale += p[j] * abs(work[4 + k, j])
            if not scale < np.inf:  # A power overflowed, and max would hide the NaN.
                return False
            misses[k] = miss
            worst = max(worst, abs(miss) / scale)
        if worst < _SOLVED or (worst < _ACCEPTED and worst > before / 2):
            return True

        decrement = 0.0
        for j in range(count):
            step[j] = 0.0
        for k in range(order):
            power = work[4 + most + k]
            for j in range(count):
                power[j] = work[4 + k, j] - misses[k]
            for lower in range(k):
                basis, overlap = work[4 + most + lower], 0.0
                for j in range(count):
                    overlap += p[j] * power[j] * basis[j]
                for j in range(count):
                    power[j] -= overlap * basis[j]
                misses[k] -= overlap * misses[lower]
            norm = 0.0
            for j in range(count):
                norm += p[j] * power[j] * power[j]
            # With too few likely points a power adds nothing, and is left out of this step.
            norm = 1 / math.sqrt(norm) if norm > 1e-200 and k < count - 1 else 0.0
            misses[k] *= norm
            decrement += misses[k] * misses[k]
            for j in range(count):
                power[j] *= norm
                step[j] -= misses[k] * power[j]

        length, top = 1.0, -np.inf
        for j in range(count):
            step[j] -= decrement
            top = max(top, step[j])
            if length * step[j] > 1 - log_p[j]:
                length = (1 - log_p[j]) / step[j]
        # The step is a polynomial whose mean must be zero, so it cannot be negative everywhere.
        if not (top >= 0 and 0 < decrement < np.inf):
            break
    return worst < _ACCEPTED


@kernel
def _tilt_rows(scores: Array, targets: Array, rows: Array, matched: Array, work: Array) -> None:
    """Turn log priors into log probabilities, in place."""
    count, most = rows.shape[1], targets.shape[1]
    for row in range(len(rows)):
        first, second, third, below, above = -np.inf, -np.inf, -np.inf, np.inf, np.inf
        for j in range(count):
            z, prior, power = scores[row, j], rows[row, j], 1.0
            for k in range(most):
                power *= z
                work[4 + k, j] = power - targets[row, k]
            third = max(third, min(second, prior))
            second = max(second, min(first, prior))
            first = max(first, prior)
            below = -z if z <= 0 else below
            above = min(above, z) if z >= 0 else above
        fall = first - (third if count > 2 else second)
        flattenings = int(math.log2(fall / _STEEP)) + 1 if _STEEP < fall < np.inf else 0

        # With mean zero, the variance lies between those of the nearest and the farthest pair.
        low, high = scores[row, 0], scores[row, count - 1]
        fits = below * above < 1 + _ACCEPTED and -low * high > 1 - _ACCEPTED
        order, ceiling = 0, (most if fits else 1) if low < 0 < high else 0
        while order < ceiling:
            # Go up two moments at a time: an odd top power piles mass on a far end, a poor start.
            trial, passes = min(order + 2, ceiling), 1 if order else 1 + flattenings
            is_solved, shrink = True, 0.5**passes
            for j in range(count):
                work[0, j] = rows[row, j] * shrink
            while is_solved and passes:
                # Twice a solution's logs are a tilt of twice its log prior.
                for j in range(count):
                    work[0, j] *= 2
                is_solved, passes = _newton(count, trial, most, work), passes - 1
            if is_solved:
                order = trial
                for j in range(count):
                    rows[row, j] = work[0, j]
            else:
                ceiling = trial - 1
        matched[row] = order
