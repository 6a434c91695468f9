"""Rouwenhorst (1995), and its extension to a VAR by Gospodinov and Lkhagvasuren (2014).

Rouwenhorst's state counts the ones among n - 1 switches, each of which keeps its value with
probability (1 + r) / 2. A row is thus a convolution of binomial laws, in which nothing cancels.
A conditional mean that lies between two rows' means gets a mixture of the two.
"""

import math

import numpy as np

from dsolve._support.arrays import Array, truth_value
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.shifted_binomials import shifted_binomials
from dsolve.shocks._discretizers.sizes import Counts
from dsolve.shocks._discretizers.standard_form import even_axis, standard_form
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._laws.mixture import MixtureAR1

# Products of two smaller probabilities would be denormal, and slow.
_TINY = 1e-150
_ON_A_ROW = 1e-10


def rouwenhorst(law: GaussianLaw, n: Counts = None) -> MarkovChain:
    """Rouwenhorst's chain, which on a VAR is MM0."""
    return gospodinov_lkhagvasuren(law, n, refine=False)


def gospodinov_lkhagvasuren(
    law: GaussianLaw | MixtureAR1, n: Counts = None, *, refine: bool = True
) -> MarkovChain:
    """MM, or MM0 without the step that corrects each row's variance."""
    refine = truth_value("refine", refine)
    if isinstance(law, MixtureAR1):
        return shifted_binomials(law, n, refine)
    form = standard_form(law, n)
    axes = [even_axis(sd * math.sqrt(n - 1), n) for sd, n in zip(form.sd, form.counts, strict=True)]

    def rule(axis: int, means: Array) -> Array | tuple[Array, Array]:
        if len(form.A) == 1:  # No mixing is needed, and every row has its mean and variance.
            rows = _upper_rows(form.counts[0], abs(form.A.item()))
            return rows[:, :: 1 if form.A.item() >= 0 else -1], np.full(len(rows), 2)
        return _mixed_rows(means / form.sd[axis], form.counts[axis], form.persistence[axis], refine)

    return form.chain(axes, rule)


def _mixed_rows(means: Array, count: int, rho: float, refine: bool) -> Array:
    """Rows with the given means, in unconditional sds, and a variance near 1 - rho^2."""
    switches = count - 1
    # The row, maybe fractional, whose mean this is. Out of range it is the end row.
    place = (means / max(rho, _TINY) * math.sqrt(switches) + switches) / 2
    place = np.clip(place, 0, switches)
    place = np.where(np.abs(place - place.round()) < _ON_A_ROW, place.round(), place)
    lower = np.minimum(place.astype(np.int64), switches - 1)
    share = (place - lower)[:, None]
    matrix = rouwenhorst_matrix(count, rho)
    is_between = (place != place.round()) & (rho > _TINY)
    rows = (1 - share) * matrix[lower] + share * matrix[lower + 1]
    if refine and count > 2:
        rows[is_between] = _refined_rows(means[is_between], lower[is_between], count, rho)
    return rows


def rouwenhorst_matrix(count: int, rho: float) -> Array:
    upper = _upper_rows(count, abs(rho))[:, :: 1 if rho >= 0 else -1]
    return np.concatenate([upper, upper[: count // 2][::-1, ::-1]])


def _upper_rows(count: int, rho: float) -> Array:
    """The first half of Rouwenhorst's matrix. The second half mirrors it."""
    rows = np.empty(((count + 1) // 2, count))
    _convolve_binomials((1 + rho) / 2, (1 - rho) / 2, np.zeros((count + 1, count + 6)), rows)
    return rows


@kernel
def _convolve_binomials(keep: float, flip: float, table: Array, rows: Array) -> None:
    """table[m, 3 + k] becomes the chance of k flips in m switches. Its last row is scratch."""
    count = rows.shape[1]
    table[0, 3], row = 1.0, table[count]
    for m in range(1, count):
        before, now = table[m - 1, 2:], table[m, 3:]
        for k in range(m + 1):
            chance = flip * before[k] + keep * before[k + 1]
            now[k] = chance if chance > _TINY else 0.0
    for ones in range(len(rows)):
        gains = table[count - 1 - ones]
        # Four terms a pass, which the table's margins of zeros allow, halve the time.
        for kept in range(0, ones + 1, 4):
            losses, part = table[ones, ones - kept :], row[kept:]
            a, b, c, d = losses[0], losses[1], losses[2], losses[3]
            if a + b + c + d > 0:
                for k in range(count - ones + 3):
                    part[k] += a * gains[k] + b * gains[k + 1] + c * gains[k + 2] + d * gains[k + 3]
        total = 0.0
        for k in range(count):
            total += row[k]
        for k in range(count):
            rows[ones, k], row[k] = row[k] * (1 / total), 0.0


def _refined_rows(means: Array, lower: Array, count: int, rho: float) -> Array:
    """Step 1(a): raise r from rho until the mixture's variance is on target."""
    step = 2 / math.sqrt(count - 1)
    left = (lower - (count - 1) / 2) * step
    right = left + step
    # The variance exceeds its target by c + b r - a r^2, which is concave and positive at rho.
    # It is negative where the pair of rows would change, so the first root belongs to this pair.
    a, b, c = 1 + left * right, means * (left + right), rho**2 - means**2
    root = (b + np.sqrt(np.maximum(b**2 + 4 * a * c, 0))) / (2 * a)
    best_end = np.where(b - a < rho * (b - a * rho), 1.0, rho)
    r = np.where(root <= 1, np.maximum(root, rho), best_end)
    share = np.clip((means / r - left) / step, 0, 1)
    rows = np.zeros((len(means), count))

    def fill(first: int, last: int) -> None:
        part = slice(first, last)
        _add_switches(lower[part], share[part], r[part], rows[part])

    run_in_parts(fill, len(means), count**2 / 2)
    return rows


@kernel
def _add_switches(lower: Array, share: Array, r: Array, rows: Array) -> None:
    """Mixing rows k and k + 1 is the same as one switch that is on with probability `share`."""
    for i in range(len(rows)):
        rows[i, 0] = 1.0
        for switch in range(rows.shape[1] - 1):
            on = 1.0 if switch < lower[i] else share[i] if switch == lower[i] else 0.0
            up, down = (1 + r[i] * (2 * on - 1)) / 2, (1 - r[i] * (2 * on - 1)) / 2
            for k in range(switch + 1, 0, -1):
                rows[i, k] = down * rows[i, k] + up * rows[i, k - 1]
            rows[i, 0] *= down
