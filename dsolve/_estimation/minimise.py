"""Bounded least squares on many samples at once: Gauss-Newton steps in a trust region.

Steps are measured in standard errors, so nothing here depends on the units of a parameter or of
a condition. Each sample follows the path that it would follow alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from dsolve._estimation import stacks
from dsolve._support.arrays import Array

# Residuals r (rows, conditions) and J' (rows, parameters, conditions), where J'r is the gradient.
Residuals = Callable[[Array, Array], tuple[Array, Array]]

_MOST_STEPS = 300
# Lengths of the Gauss-Newton step, in standard errors.
_CONVERGED = 1e-9
_CONVERGED_IF_STALLED = 1e-6
_BELOW_ROUNDING_OF_THE_SUM = 1e-4
_SMALLEST_RELATIVE_UNIT = 1e-6


@dataclass
class _Search:
    """The samples that are still moving."""

    place: Array  # in the caller's arrays
    theta: Array
    residuals: Array
    columns: Array
    noise: Array
    radius: Array
    last_distance: Array
    is_slow: Array

    def keep(self, mask: Array) -> _Search:
        if mask.all():
            return self
        return _Search(*(getattr(self, field.name)[mask] for field in fields(self)))


def minimise(
    function: Residuals, start: Array, rows: Array, noise: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """Minimise r'r, given the sampling covariance `noise` of r.

    Returns the last points, whether each is a minimum, and the units in which that was judged.
    """
    theta, converged, units = start.copy(), np.zeros(len(start), bool), np.ones(start.shape)
    far, slow = np.full(len(start), np.inf), np.zeros(len(start), bool)
    search = _Search(np.arange(len(start)), start, *function(start, rows), noise, far, far, slow)
    search = search.keep(_is_finite(search.residuals, search.columns))
    has_box = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
    for count in range(_MOST_STEPS):
        gradient = stacks.apply(search.columns, search.residuals)
        free, model, step = _gauss_newton(search, gradient, (lower, upper) if has_box else None)
        unit = _unit(search, model)
        distance = np.abs(step / unit).max(axis=1)
        is_stalled = search.is_slow & (distance > search.last_distance / 2)
        done = distance <= np.where(is_stalled, _CONVERGED_IF_STALLED, _CONVERGED)
        theta[search.place], converged[search.place], units[search.place] = search.theta, done, unit

        size = stacks.inner(search.residuals, search.residuals)
        moving = ~done & (search.radius**2 > 1e-28 * size)
        if not moving.any():
            break
        search.is_slow = search.is_slow | (count >= 3) & (distance > 0.3 * search.last_distance)
        search.last_distance = distance
        if not moving.all():
            search, model = search.keep(moving), stacks.Decomposition(*(x[moving] for x in model))
            gradient, free, step = gradient[moving], free[moving], step[moving]
            unit, size = unit[moving], size[moving]

        gradient = gradient * free
        active = rows[search.place]
        if search.is_slow.any():
            _add_curvature(function, search, active, model, gradient, free, unit, (lower, upper))
        _fit_into_radius(step, model, gradient, search)
        trial = search.theta + step * free
        trial = _stopped_at_box(search.theta, trial, lower, upper) if has_box else trial
        outcome = _looking_ahead(function, search, active, trial, size, (lower, upper))
        _judge(search, trial, outcome, gradient, model.scale, size)
    return theta, converged, units


def _unit(search: _Search, model: stacks.Decomposition) -> Array:
    """Standard errors, or where those are lost in rounding, a small share of the parameters."""
    errors = np.sqrt(np.abs(stacks.diagonal(stacks.sandwich(model.inverse, search.noise))))
    sizes = np.abs(search.theta)
    largest = (sizes * model.scale).max(axis=1, keepdims=True) / model.scale
    # In an exact fit, a parameter at zero is known only to the rounding error of the others.
    is_exact_fit = (errors < 1e-11 * largest).all(axis=1, keepdims=True)
    sizes = np.where(is_exact_fit, 100 * largest, sizes)
    return np.maximum(errors, _SMALLEST_RELATIVE_UNIT * sizes + 1e-300)


def _gauss_newton(
    search: _Search, gradient: Array, box: tuple[Array, Array] | None
) -> tuple[Array, stacks.Decomposition, Array]:
    """The parameters that no bound holds back, the decomposition of J in them, and the step."""

    def is_held(direction: Array) -> Array:
        if box is None:
            return np.zeros(direction.shape, bool)
        at_lower, at_upper = search.theta <= box[0], search.theta >= box[1]
        return at_lower & (direction < 0) | at_upper & (direction > 0)

    free = ~is_held(-gradient)
    while True:
        model = stacks.decompose(search.columns * free[..., None])
        step = -stacks.apply(model.inverse, search.residuals)
        held = free & is_held(step)
        if not held.any():
            return free, model, step
        free = free & ~held


def _add_curvature(
    function: Residuals,
    search: _Search,
    rows: Array,
    model: stacks.Decomposition,
    gradient: Array,
    free: Array,
    unit: Array,
    box: tuple[Array, Array],
) -> None:
    """Replace J'J in `model` by the Hessian, for the samples on which Gauss-Newton crawls."""
    slow = np.flatnonzero(search.is_slow)
    theta, scale, roots = search.theta[slow], model.scale[slow], np.sqrt(model.squares[slow])
    # Along these directions J'J is the identity, so differences of the gradient are accurate.
    directions = model.axes[slow] / scale[:, None] * _reciprocal(roots)[..., None]
    lengths = 1e-4 * _reciprocal(np.abs(directions / unit[slow, None]).max(axis=2))
    hessian = np.empty_like(directions)
    usable = np.ones(len(slow), bool)
    for axis in range(theta.shape[1]):
        probe = theta + lengths[:, axis, None] * directions[:, axis]
        inside = np.clip(probe, *box)
        usable &= (inside == probe).all(axis=1)
        residuals, columns = function(inside, rows[slow])
        change = stacks.apply(columns, residuals) * free[slow] - gradient[slow]
        hessian[:, axis] = stacks.apply(directions, change) * _reciprocal(lengths[:, axis, None])
    usable &= np.isfinite(hessian).all(axis=(1, 2))
    if usable.any():
        values, vectors = np.linalg.eigh((hessian + stacks.transposed(hessian))[usable] / 2)
        # Absolute values keep the step downhill where the objective is not convex.
        root = stacks.transposed(vectors) * np.sqrt(np.maximum(np.abs(values), 1e-6))[..., None]
        flat = (model.axes[slow] * roots[..., None] * scale[:, None])[usable]
        curved = stacks.decompose(stacks.cross(stacks.transposed(flat), root), scale[usable])
        model.axes[slow[usable]], model.squares[slow[usable]] = curved.axes, curved.squares


def _fit_into_radius(
    step: Array, model: stacks.Decomposition, gradient: Array, search: _Search
) -> None:
    """Overwrite the steps that are too long or have a new model, after Levenberg and Marquardt."""
    scaled = step * model.scale
    redone = search.is_slow | (stacks.inner(scaled, scaled) > search.radius**2)
    if not redone.any():
        return
    scale, axes, squares = model.scale[redone], model.axes[redone], model.squares[redone]
    pull = -stacks.apply(axes, gradient[redone] / scale) * (squares > 0)
    squares, radius = np.where(squares > 0, squares, 1.0), search.radius[redone]
    damping = np.zeros((len(pull), 1))
    for _ in range(6):  # Newton's method on 1 / length, which is nearly linear in the damping.
        along = pull / (squares + damping)
        squared_length = stacks.inner(along, along)
        excess = np.maximum(np.sqrt(squared_length) / radius - 1, 0)
        rate = stacks.inner(along, along / (squares + damping))
        damping += np.where(rate > 0, excess * squared_length / rate, 0)[:, None]
    step[redone] = stacks.apply(stacks.transposed(axes), pull / (squares + damping)) / scale


def _stopped_at_box(theta: Array, trial: Array, lower: Array, upper: Array) -> Array:
    """The first point on the way to `trial` at which a bound is met."""
    clipped = np.clip(trial, lower, upper)
    crosses = (clipped != trial) & (clipped != theta)
    shares = np.where(crosses, (clipped - theta) / (trial - theta), 1.0)
    share = shares.min(axis=1, keepdims=True)
    shortened = np.clip(theta + share * (trial - theta), lower, upper)
    return np.where(shares == share, clipped, shortened)


def _looking_ahead(
    function: Residuals,
    search: _Search,
    rows: Array,
    trial: Array,
    size: Array,
    box: tuple[Array, Array],
) -> tuple[Array, Array, Array]:
    """The point reached, with its residuals and columns: `trial`, or one step on if that is uphill.

    Nearly collinear conditions make a narrow, curved valley. A full step climbs its wall, and the
    next one lands far down the valley, where short steps would have had to creep.
    """
    residuals, columns = function(trial, rows)
    is_uphill = stacks.inner(residuals, residuals) > size * (1 + 1e-6)
    uphill = np.flatnonzero(is_uphill & _is_finite(residuals, columns) & ~search.is_slow)
    if not uphill.size:
        return trial, residuals, columns
    step = stacks.apply(stacks.decompose(columns[uphill]).inverse, residuals[uphill])
    reached = trial.copy()
    reached[uphill] = np.clip(trial[uphill] - step, *box)
    residuals[uphill], columns[uphill] = function(reached[uphill], rows[uphill])
    return reached, residuals, columns


def _judge(
    search: _Search,
    trial: Array,
    outcome: tuple[Array, Array, Array],
    gradient: Array,
    scale: Array,
    size: Array,
) -> None:
    """Move where the step to `trial` brought progress, and resize the trust region."""
    reached, residuals, columns = outcome
    step = trial - search.theta
    fall = size - stacks.inner(residuals, residuals)
    gain = np.where(fall > 0, fall / np.abs(stacks.inner(gradient, step)), 0.0)
    # Close to the minimum the sum changes by less than its rounding error.
    is_close = (search.last_distance < _BELOW_ROUNDING_OF_THE_SUM) & (fall > -1e-6 * size)
    gain = np.where(_is_finite(residuals, columns), np.where(is_close, 1.0, gain), 0.0)
    length = np.sqrt(stacks.inner(step * scale, step * scale))
    wider = np.maximum(search.radius, np.where(gain > 0.75, 3 * length, 0))
    search.radius = np.where(gain > 0.25, wider, length / 3)
    accepted = gain > 1e-4
    # A fall too small to see, so near the minimum, is the floor that rounding sets.
    search.is_slow |= ~accepted & (search.last_distance < _BELOW_ROUNDING_OF_THE_SUM)
    search.theta = np.where(accepted[:, None], reached, search.theta)
    search.residuals = np.where(accepted[:, None], residuals, search.residuals)
    search.columns = np.where(accepted[:, None, None], columns, search.columns)


def _is_finite(residuals: Array, columns: Array) -> Array:
    flat = columns.reshape(len(columns), -1)
    return np.isfinite(stacks.inner(residuals, residuals) + stacks.inner(flat, flat))


def _reciprocal(values: Array) -> Array:
    return np.where(values > 0, 1 / values, 0.0)
