"""A plain Python moment function, differentiated numerically."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsolve._estimation.batch import Batch
from dsolve._estimation.settings import Settings
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, unknown_name

MomentFunction = Callable[[Any, Any], Any]

# Offsets, and the weights of f(x + offset h) - f(x) in differences of fourth and second order.
_CENTRAL = (-1, 1, -2, 2), (-8 / 12, 8 / 12, 1 / 12, -1 / 12), (-1 / 2, 1 / 2)
_ONE_SIDED = (1, 2, 3, 4), (4, -3, 4 / 3, -1 / 4), (2, -1 / 2)
_MOST_STEP_SIZES = 16


class Theta(np.ndarray):
    """A vector of parameters that can also be read by name."""

    names: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.names:
                raise unknown_name("parameter", key, self.names)
            key = self.names.index(key)
        return self.view(np.ndarray)[key]

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:  # type: ignore[override]
        return array.view(np.ndarray)[()]

    def keys(self) -> tuple[str, ...]:
        return self.names

    def items(self) -> Iterator[tuple[str, float]]:
        return zip(self.names, self.tolist(), strict=True)


def named(values: Array, names: tuple[str, ...]) -> Theta:
    """A copy of `values` to hand to a user's function."""
    theta = np.array(values, dtype=float).view(Theta)
    theta.names = names
    return theta


def evaluate(moments: MomentFunction, theta: Theta, data: Any) -> tuple[Array, tuple[str, ...]]:
    """The function's result as (observations, conditions), and the names of the conditions."""
    result = moments(theta, data)
    if result is None or isinstance(result, dict) or np.iscomplexobj(result):
        raise _wrong_result(f"it returned {type(result).__name__}")
    if getattr(result, "dtype", None) in (np.float32, np.float16):
        raise _wrong_result("its result has too few digits to differentiate; use float64")
    try:
        is_pandas = isinstance(result, pd.DataFrame | pd.Series)
        values = result.to_numpy(float, na_value=np.nan) if is_pandas else np.asarray(result, float)
    except TypeError, ValueError:
        raise _wrong_result("its result is not an array of numbers") from None
    if np.ma.isMaskedArray(result):
        values = np.ma.filled(result.astype(float), np.nan)
    if values.ndim not in (1, 2):
        raise _wrong_result(f"its result has the shape {values.shape}")
    values = values[:, None] if values.ndim == 1 else values
    labels = result.columns if isinstance(result, pd.DataFrame) else ()
    return values, tuple(map(str, labels))


def _wrong_result(fault: str) -> InputError:
    return InputError(
        f"moments(theta, data) must return a real array (observations, conditions), but {fault}."
    )


class FunctionBatch(Batch):
    """`moments` on samples for which it returns the one `shape`."""

    def __init__(
        self,
        moments: MomentFunction,
        data: Sequence[Any],
        settings: Settings,
        shape: tuple[int, ...],
        labels: tuple[str, ...] = (),
    ) -> None:
        self.moments, self.data, self.settings = moments, data, settings
        self.samples, self.observations = len(data), shape[0]
        self.conditions = labels or tuple(f"condition {i}" for i in range(shape[1]))
        # Each sample's last good steps, which spare a search at the next point.
        self.steps = np.full((len(data), len(settings.names)), np.nan)

    def values(self, theta: Array, rows: Array) -> Array:
        return np.stack([self._at(point, row) for point, row in zip(theta, rows, strict=True)])

    def values_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        values = self.values(theta, rows)
        slopes = np.full((*theta.shape, *values.shape[1:]), np.nan)
        for position in np.flatnonzero(np.isfinite(values).all(axis=(1, 2))):
            point, row, centre = theta[position], rows[position], values[position]
            sizes = np.abs(centre).max(axis=1)
            for parameter in range(len(point)):
                slopes[position, parameter] = self._slope(point, row, parameter, centre, sizes)
        return values, slopes

    def _at(self, point: Array, row: int) -> Array:
        shape = (len(self.conditions), self.observations)
        try:
            values = evaluate(self.moments, named(point, self.settings.names), self.data[row])[0].T
        except ArithmeticError, ValueError:
            # The function worked at the start, so this is a trial value outside its domain.
            return np.full(shape, np.nan)
        if values.shape != shape:
            raise _wrong_result(f"its shape went from {shape[::-1]} to {values.shape[::-1]}")
        return values.copy()

    def _slope(self, point: Array, row: int, parameter: int, centre: Array, sizes: Array) -> Array:
        """A derivative whose step is sized by its effect on the conditions, whatever the units."""
        size, step = abs(point[parameter]), self.steps[row, parameter]
        if np.isnan(step):
            step = 1e-3 * size if size > 1e-30 else 1e-5
        smallest, largest = 1e-9 * size, (self.settings.upper - self.settings.lower)[parameter] / 8
        slope = np.full_like(centre, np.nan)
        for _ in range(_MOST_STEP_SIZES):
            step = min(max(step, smallest), largest)
            trial, error = self._difference(point, row, parameter, centre, step)
            effects = np.abs(trial).max(axis=1)
            is_curved = (error > 1e-3 * effects) & (step * error > 1e-9 * sizes)
            if not np.isfinite(effects).all() or (is_curved.any() and step > smallest):
                largest = step / 10
                continue
            slope = trial
            # The move that would change some condition by as much as its own size.
            reaches = (sizes / effects)[(effects > 0) & (sizes > 0)]
            if reaches.size:
                wanted = min(max(1e-3 * size, 1e-5 * reaches.min()), 1e-3 * reaches.min())
            else:
                wanted = step if effects.any() else 1e4 * step
            if (error <= 1e-7 * effects).all():  # A shorter step would only add rounding error.
                wanted = max(wanted, step)
            wanted = min(max(wanted, smallest), 1e4 * step, largest)
            if step / 10 <= wanted <= 3 * step or wanted > 1e12 * max(size, 1):
                self.steps[row, parameter] = wanted if effects.any() else np.nan
                break
            step = wanted
        return slope

    def _difference(
        self, point: Array, row: int, parameter: int, centre: Array, step: float
    ) -> tuple[Array, Array]:
        """The derivative, and for each condition its distance from the second-order one."""
        x = point[parameter]
        step = 2.0 ** np.floor(np.log2(step))  # Then x + step is not rounded.
        below, above = x - self.settings.lower[parameter], self.settings.upper[parameter] - x
        offsets, weights, crude = _CENTRAL if min(below, above) >= 2 * step else _ONE_SIDED
        step = step if above >= below else -step
        changes, moved = [], point.copy()
        for offset in offsets:
            moved[parameter] = x + offset * step
            changes.append(self._at(moved, row) - centre)
        slope = sum(w / step * change for w, change in zip(weights, changes, strict=True))
        gap = slope - crude[0] / step * changes[0] - crude[1] / step * changes[1]
        return np.asarray(slope), np.abs(gap).max(axis=1)
