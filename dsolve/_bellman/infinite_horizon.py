"""The Bellman step on fixed knots, with the evaluation of a policy that lasts for ever.

The value is a line in a state that the options alone move, since that keeps the iteration
monotone and is exact on a grid. In a state that is chosen freely it is a cubic. Its slopes are
those of a spline if the problem is concave, and otherwise local, so that a kink harms few cells.
"""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.continuation import Continuation, as_table, differences
from dsolve._bellman.discrete_choice import LEADS_TO, STOPS, Decisions
from dsolve._bellman.policy_iteration import BellmanOperator, present_value
from dsolve._bellman.step import Bellman, Step
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import TensorSpline, read_table, two_axes
from dsolve._support.arrays import Array, generator

_STEADY = 1e-3  # From this residual on, a cubic's full solve does not run wild.
# A value that is zero in most states has no size of its own, and so keeps this much of its largest.
_SHRINKAGE = 1e-6


class InfiniteHorizon(BellmanOperator):
    """Values are tables (shock nodes, discrete states, knots, knots), with -inf if infeasible.

    `require_feasible` is shown the feasible states after each step, and may refuse to go on.
    """

    def __init__(
        self,
        bellman: Bellman,
        grids: list[Array],
        is_cubic: Array,
        require_feasible: Callable[[Array], None],
    ) -> None:
        self.bellman, self.grids, self.points = bellman, grids, tensor_points(grids)
        self.is_cubic, self.require_feasible = is_cubic, require_feasible
        self.menu, nodes = bellman.menus[0], len(bellman.timeline.nodes(0))
        self.shape = (nodes, len(self.menu.listed), *map(len, two_axes(grids)))
        self._spline = TensorSpline(grids) if bellman.box.is_concave else None
        self._known: Decisions | None = None
        self._residuals, self._largest_scale = list[float](), 0.0
        # Shock nodes with the same transition chances share one row of the continuation value.
        probes = bellman.timeline.expect(0, generator(0).random((nodes, 2))).round(13)
        _, self._firsts, rows = np.unique(probes, return_index=True, return_inverse=True, axis=0)
        self._row_of_node = rows.ravel()

    def first_value(self, earlier: Continuation | None) -> Array:
        """One step from a continuation value on other knots, or else zero."""
        if earlier is None:
            return np.zeros(self.shape)
        values = self.bellman.step(earlier, self.points).values.reshape(self.shape)
        return _feasible_near(values, self.grids, earlier)

    def continuation(self, value: Array) -> Continuation:
        return self.bellman.continuation(self._table(value, value > -np.inf), self.grids)

    def step(self, continuation: Continuation) -> Step:
        step = self.bellman.step(continuation, self.points, known=self._known)
        self._known = step.found
        return step

    def residual(self, value: Array, step: Step) -> float | None:
        self._updated = updated = step.values.reshape(self.shape)
        is_feasible = updated > -np.inf
        self.require_feasible(is_feasible)
        self._has_settled = bool((is_feasible == (value > -np.inf)).all())
        if not self._has_settled:  # News of what is infeasible may travel a knot a step.
            return None
        self._change = np.subtract(updated, value, out=np.zeros(self.shape), where=is_feasible)
        self._scale = _scale(updated, is_feasible, _SHRINKAGE * self._largest_scale)
        self._largest_scale = max(self._largest_scale, self._scale.min())
        self._residuals.append(float(np.abs(self._change / self._scale).max()))
        return self._residuals[-1]

    def evaluate(self, value: Array, step: Step) -> Array:
        """Add the present value of the step's change, if it came again in every period.

        The unknown is its expectation, which is a far smaller table if shocks are independent.
        """
        if not self._has_settled:
            return self._updated
        residual, leads_to = self._residuals[-1], self.menu.traits[:, LEADS_TO]
        fully = min(self._residuals) == residual < _STEADY or not self.is_cubic.any()
        today, units = self._discounting(step, fully), self._mean(self._scale)
        # Where some stop or values plunge, gains in the far future differ too much to guess.
        is_even = STOPS not in leads_to and np.ptp(self._scale) == 0
        total = present_value(
            lambda gain: self._mean(today(gain * units)) / units,
            self._mean(self._change) / units,
            self.menu.beta * is_even,
            fully,
        )
        return value + self._change + today(total * units)

    def _discounting(self, step: Step, fully: bool) -> Callable[[Array], Array]:
        """The linear map from a change in the continuation value to the change in the value."""
        grids, following = self.grids, self.menu.traits[step.option, LEADS_TO]
        goes_on = (step.share != 0) & (step.value > -np.inf) & (following != STOPS)
        _, node, column = np.nonzero(goes_on)
        states = node * goes_on.shape[2] + column
        rows = self._row_of_node[node] * self.shape[1] + following[goes_on]
        weights = self.menu.beta * step.share[goes_on]
        knots, places = two_axes(grids), np.ascontiguousarray(step.x[goes_on][:, : len(grids)])
        own = step.continuation.table
        own = own.reshape(*self.shape[:2], *own.shape[1:])[self._firsts]
        is_feasible = own[..., 0, 0] > -np.inf
        # A slope that was limited to keep the cubic monotone moves less with the values too.
        damping = own / self._table(own[..., 0, 0], is_feasible)
        damping = np.where((damping >= 0) & (damping < 1), damping, 1.0)

        def today(change: Array) -> Array:
            if fully or self._spline is not None:
                table = damping * self._table(change, is_feasible)
            else:  # Beside a plunge a cubic's correction overshoots, and a line's cannot.
                table = as_table(change, grids, [])
            gains = weights * read_table(knots, table.reshape(-1, *table.shape[2:]), rows, places)
            return np.bincount(states, gains, self._change.size).reshape(self.shape)

        return today

    def _mean(self, values: Array) -> Array:
        table = self.bellman.timeline.expect(0, values.reshape(len(values), -1))
        return table[self._firsts].reshape(-1, *self.shape[1:])

    def _table(self, values: Array, is_feasible: Array) -> Array:
        if self._spline is not None:
            return self._spline.table(values)[:, None]
        slopes = [
            differences(values, knots, state, is_feasible) if self.is_cubic[state] else None
            for state, knots in enumerate(self.grids)
        ]
        return as_table(values, self.grids, slopes)


def _feasible_near(values: Array, grids: list[Array], earlier: Continuation) -> Array:
    """The values, made finite beside every knot that was feasible on the earlier grid.

    A state may be feasible only by staying near itself, as at a natural debt limit. The iteration
    can rule such a state out, but it could never rule it in.
    """
    is_near = earlier.values[..., 0, 0] > -np.inf
    if is_near.all() or not (values > -np.inf).any():
        return values
    for axis, (old, new) in enumerate(zip(earlier.grids, grids, strict=True), 2):
        ends = np.searchsorted(old, new, "right") - 1, np.searchsorted(old, new)
        is_near = np.logical_or(*(is_near.take(end, axis, mode="clip") for end in ends))
    return np.where(is_near & (values == -np.inf), values[values > -np.inf].min(), values)


def _scale(values: Array, is_feasible: Array, least: float) -> Array:
    """The usual spread of the values, or more where they plunge, or what rounding allows."""
    low, middle, high = np.quantile(values[is_feasible], [0.1, 0.5, 0.9], method="nearest")
    usual = high - middle + min(middle - low, 10 * (high - middle)) + 0.01 * abs(middle)
    gaps = np.where(is_feasible, np.abs(values - middle), 0.0)
    return np.maximum(max(usual or gaps.max() or 1.0, least), 0.1 * gaps)
