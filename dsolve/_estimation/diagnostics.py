"""Conditions and settings under which standard errors cannot be right."""

import numpy as np

from dsolve._estimation.batch import Batch
from dsolve._estimation.settings import Settings
from dsolve._support.arrays import Array

# At this share of the sample, a Bartlett kernel loses a quarter of the variance.
_WIDEST_BANDWIDTH = 0.25
_ROUNDING = 1e-12
_CELLS, _HALVINGS = 8, 24
_FIRST = np.arange(1)


def cautions_for(batch: Batch, settings: Settings, theta: Array, errors: Array) -> list[str]:
    """Of the first sample of `batch`, with these estimates and standard errors."""
    with np.errstate(all="ignore"):
        values = batch.values(theta[None], _FIRST)
        bandwidth = settings.covariance.bandwidths(values)[0]
        is_constant = np.ptp(values[0], axis=1) <= _ROUNDING * np.abs(values[0]).max(axis=1)
        jumps = [_jump(batch, settings, theta, i, error) for i, error in enumerate(errors)]
        if any(jump is not None for jump in jumps) and batch.fits_exactly(theta):
            jumps = [None] * len(theta)  # Those are the steps of rounding.
    found = [
        f"{batch.conditions[condition]} jumps as {name} changes, so the standard errors and tests "
        "are not valid. Smooth the step, or use a bootstrap."
        for name, condition in zip(settings.names, jumps, strict=True)
        if condition is not None
    ]
    if is_constant.any():
        found.append(
            f"{batch.conditions[is_constant.argmax()]} is the same in every observation, so the "
            "standard errors take it as exact. If it is a mean over the data, return one row for "
            "each observation instead."
        )
    if bandwidth > _WIDEST_BANDWIDTH * batch.observations:
        found.append(
            f"The bandwidth {bandwidth:.3g} is large beside the {batch.observations:,} "
            "observations, so the standard errors are too small. Use a smaller one."
        )
    return found


def _jump(batch: Batch, settings: Settings, theta: Array, index: int, error: float) -> int | None:
    """A condition that jumps in some observation, within two standard errors of the estimate.

    Halving an interval halves a continuous change, but leaves a jump whole.
    """

    def at(value: float) -> Array:
        return batch.values(np.where(np.arange(len(theta)) == index, value, theta)[None], _FIRST)[0]

    reach = max(2 * error, 1e-6 * abs(theta[index])) or 1e-6  # Any less would show rounding.
    ends = np.clip(
        theta[index] + np.array([-reach, reach]), settings.lower[index], settings.upper[index]
    )
    points = np.linspace(ends[0], ends[1], _CELLS + 1)
    table = np.array([at(point) for point in points])
    changes = np.diff(table, axis=0)
    # Medians find the smooth part of the changes, and leave out the cell that holds a jump.
    bend = np.median(np.diff(changes, axis=0), axis=0) * np.arange(_CELLS)[:, None, None]
    usual = bend + np.median(changes - bend, axis=0)
    excess = np.nan_to_num(np.abs(changes - usual), posinf=0.0)
    for condition in range(table.shape[1]):
        cell, row = np.unravel_index(excess[:, condition].argmax(), excess[:, condition].shape)
        size, trend = excess[cell, condition, row], usual[cell, condition, row]
        if not size > 1e-6 * np.abs(table[cell, condition]).mean() + 1e-3 * abs(trend):
            continue
        low, high = points[cell : cell + 2]
        below, above = table[cell : cell + 2, condition, row]
        for _ in range(_HALVINGS):
            middle, trend = (low + high) / 2, trend / 2
            between = at(middle)[condition, row]
            if abs(between - below - trend) > abs(above - between - trend):
                high, above = middle, between
            else:
                low, below = middle, between
            if not abs(above - below - trend) > size / 4:
                break
        else:
            return condition
    return None
