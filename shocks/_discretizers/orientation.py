"""Turn and size a VAR's grid so that as few rows as possible miss their mean or variance.

Any rotation keeps whitened innovations independent. Whether a row can have its mean and variance
is known in closed form, so many grids can be scored without solving one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._chains.diagnosis import rough_variance_errors
from dsolve.shocks._discretizers.standard_form import StandardForm
from dsolve.shocks._markov.grid import cell_sizes, tensor_points

_ANGLES = np.arange(1, 12) * np.pi / 24
_SCALES = np.array([1, 0.88, 0.77, 0.67, 0.58, 0.5])
_AXIS_SCALES = np.array([1, 0.94, 1.06, 0.88, 1.13, 0.8, 1.25])
_MOST_ROWS_SCORED = 1000
# An error in the second moments, in innovation variances, that is not worth more short rows.
_NEGLIGIBLE = 1e-4
_DOUBTFUL = 3e-3


def orient(
    form: StandardForm,
    unit_axes: Sequence[Array],
    half_widths: Callable[[Array], Array],
    *,
    rotate: bool,
    resize: bool,
) -> list[tuple[StandardForm, Array]]:
    """The best forms, each with the half-widths of its drawn axes.

    There is one if it is all but exact. Otherwise the scores are too rough to settle the choice.

    `unit_axes` end at -1 and 1. `half_widths` gives the plain sizes from the axes' sds.
    """
    plain = half_widths(form.sd)
    has_even_lags = form.lag_of == tuple(range(len(form.A) - form.drawn))
    rotate = rotate and form.drawn > 1 and len(set(form.counts)) == 1
    rotate = rotate and has_even_lags and len(form.A) % form.drawn == 0
    if len(form.A) == 1 or min(form.counts) < 3 or not (rotate or resize):
        return [(form, plain)]
    judge = _Judge.of(form, unit_axes)
    identity = np.eye(form.drawn)[None]
    if not judge.scores(identity, plain[None])[0].any():
        return [(form, plain)]

    cov = form.cov[: form.drawn, : form.drawn]
    rotations = np.concatenate([identity, _rotations(cov)]) if rotate else identity
    sizes = half_widths(np.sqrt(((cov @ rotations) * rotations).sum(axis=1)))
    if resize:
        cubes = np.exp(np.log(sizes).mean(axis=1, keepdims=True)) * np.ones(form.drawn)
        rotations, sizes = np.concatenate([rotations] * 2), np.concatenate([sizes, cubes])
    # The widest come first and so win ties: they have the truest tails.
    scales = _SCALES if resize else np.ones(1)
    sizes = np.concatenate([scale * sizes for scale in scales])
    rotations = np.concatenate([rotations] * len(scales))
    short, errors = judge.scores(rotations, sizes)
    best = _best(short, errors)
    rotation, size, error = rotations[best], sizes[best], errors[best]
    for axis in range(form.drawn if resize and short[best] else 0):
        trials = np.tile(size, (len(_AXIS_SCALES), 1))
        trials[:, axis] *= _AXIS_SCALES
        scores = judge.scores(rotation[None], trials)
        size, error = trials[_best(*scores)], scores[1][_best(*scores)]

    finalists = [(rotation, size)]
    if error > _DOUBTFUL:
        by_scale = np.arange(len(sizes)).reshape(len(scales), -1)
        others = {0, *(row[errors[row].argmin()] for row in by_scale)}
        finalists += [(rotations[k], sizes[k]) for k in sorted(others) if (sizes[k] != size).any()]
    return [(form.rotated(turn) if rotate else form, size) for turn, size in finalists]


def second_moment_error(chain: MarkovChain) -> float:
    """The scaled errors of the variances and the conditional means and variances, added up."""
    law, deviations = chain.law, chain._deviations
    assert law is not None
    weights = chain._cheap_weights
    mean, variance = chain._row_moments()
    true_mean, noise = law._conditional_moments(deviations)
    is_drawn = noise[0] > 0
    if chain._cheap_stationary is not None:
        level = weights @ deviations[:, is_drawn] ** 2 / law.stationary_cov.diagonal()[is_drawn] - 1
    else:
        level = rough_variance_errors(chain)[is_drawn]
    drift = (weights @ np.abs(mean - true_mean))[is_drawn] / np.sqrt(noise[0, is_drawn])
    risk = (weights @ np.abs(variance - noise))[is_drawn] / noise[0, is_drawn]
    return float(f"{np.sum(np.abs(level) + drift + risk / 2):.4g}")


def _best(short: Array, errors: Array) -> int:
    """The grid with the fewest short rows among the nearly most accurate ones.

    None is less accurate than the first. Counting alone would favour grids that are too small.
    """
    allowed = min(errors[0], max(1.5 * errors.min(), _NEGLIGIBLE))
    return int(np.lexsort((errors, short, errors > allowed))[0])


@dataclass(frozen=True)
class _Judge:
    """Scores grids on `points` (axes, rows) of the unit grid, whose cells have size `cells`."""

    form: StandardForm
    unit_axes: Sequence[Array]
    points: Array
    cells: Array
    precision: Array

    @classmethod
    def of(cls, form: StandardForm, unit_axes: Sequence[Array]) -> _Judge:
        axes = tuple(unit_axes[source] for source in form.sources)
        points = tensor_points(axes)
        # The other half of the rows mirrors this one.
        rows = np.arange((len(points) + 1) // 2)
        if len(rows) > _MOST_ROWS_SCORED:
            rows = np.random.default_rng(0).choice(rows, _MOST_ROWS_SCORED, replace=False)
        cells = tensor_points(tuple(map(cell_sizes, axes)))[rows].prod(axis=1)
        return cls(form, unit_axes, points[rows].T.copy(), cells, np.linalg.inv(form.cov))

    def scores(self, rotations: Array, sizes: Array) -> tuple[Array, Array]:
        """For each grid, the rows that fall short and the average miss in the second moments."""
        drawn, dimension = self.form.drawn, len(self.form.A)
        whole = np.tile(np.eye(dimension), (len(rotations), 1, 1))
        for first in range(0, dimension - drawn + 1, drawn):
            whole[:, first : first + drawn, first : first + drawn] = rotations
        states = (whole * sizes[:, None, list(self.form.sources)]) @ self.points
        means = (rotations.transpose(0, 2, 1) @ self.form.A[:drawn] / sizes[..., None]) @ states
        misses = np.zeros((len(sizes), len(self.cells)))
        for position, axis in enumerate(self.unit_axes):
            mean, square = means[:, position], sizes[:, position, None] ** 2
            above = np.searchsorted(axis[1:-1], mean) + 1
            least = (mean - axis[above - 1]) * (axis[above] - mean) * square
            most = (1 - mean**2) * square
            misses += np.maximum(np.maximum(least - 1, 1 - most), 0)
        distances = ((self.precision @ states) * states).sum(axis=1)
        weights = self.cells * np.exp((distances.min(axis=1, keepdims=True) - distances) / 2)
        errors = (weights * misses).sum(axis=1) / weights.sum(axis=1)
        # Rounded, so that the law's units cannot break a tie.
        return (misses > 1e-9).sum(axis=1), np.exp(np.log(errors + 1e-12).round(5))


def _rotations(cov: Array) -> Array:
    """To the principal axes, to equal variances, and for two axes a sweep of angles."""
    size = len(cov)
    cov = (cov / cov.trace()).round(10)
    principal = np.linalg.eigh(cov)[1][:, ::-1]
    equalising = principal
    for _ in range(size - 1):
        # Each turn, in the plane of the extreme variances, makes one of them the average.
        variances = ((cov @ equalising) * equalising).sum(axis=0)
        high, low = variances.argmax(), variances.argmin()
        if variances[high] - variances[low] > 1e-8:
            share = (variances.mean() - variances[low]) / (variances[high] - variances[low])
            equalising = equalising @ _turn(size, high, low, np.arccos(np.sqrt(share.clip(0, 1))))
    sweep = [_turn(2, 0, 1, angle) for angle in _ANGLES] if size == 2 else []
    return np.array([principal, equalising, *sweep])


def _turn(size: int, first: int, second: int, angle: float) -> Array:
    turn = np.eye(size)
    turn[first, first] = turn[second, second] = np.cos(angle)
    turn[second, first], turn[first, second] = np.sin(angle), -np.sin(angle)
    return turn
