"""The conditions of all periods as one system of equations, with its Jacobian.

The unknowns are a table (periods, unknowns), whose first columns are next period's states. A
period's equations hold only the row before, their own and the row after, so the Jacobian is block
tridiagonal. A bounded unknown and its equation make one condition: mid(x - low, f, x - high) = 0.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dsolve._support.arrays import Array
from dsolve._symbolic.bounds import NEXT
from dsolve._transitions.dating import Dated

# Of an unknown's unit. Nearer to zero than this, its error is no longer measured against itself.
_NEAR_ZERO = 1e-12
_ROUNDING = 1e-9  # Of the same unit, after all the periods have passed it on.
# Any positive weight on f gives the same solution. With a small one a bound takes hold only once it
# is crossed, and not wherever its equation is far from holding.
_PULL = 1e-4
_RIDGE = 1e-7  # A singular value of the scaled Jacobian that is below this counts as zero.

type Solve = Callable[[Array], Array]


class Given(NamedTuple):
    """What a path takes as given. `exogenous` is (periods + 1, shocks and changing numbers)."""

    start: Array
    exogenous: Array
    terminal: Array  # The unknowns after the last period.
    offsets: Array | float = 0.0  # Taken from the equations, on the way of a homotopy.


class Point(NamedTuple):
    """The system at a path `x`. Tables have a row for each period, and `slopes` a column."""

    x: Array
    gaps: Array  # The equations in force.
    misses: Array  # The same, beside the size of their terms.
    slopes: Array
    units: Array
    ends: Array  # (2, periods, bounds)
    regimes: Array
    branches: bytes  # Which bounds bind, and the side of each kink.
    poles: Array

    @property
    def miss(self) -> float:
        return float(self.misses.max())

    def is_visible(self, moves: Array) -> Array:
        """Whether each move of an unknown is more than rounding."""
        return np.abs(moves) > _ROUNDING * self.units


class Stacked:
    """With a `policy`, the terminal values move by it as the last states differ from theirs."""

    def __init__(self, dated: Dated, periods: int, policy: Array | None = None) -> None:
        self.form, self.constants = dated.form, dated.constants
        self.periods, self.policy = periods, policy
        system, derivatives = self.form.system, self.form.derivatives
        self.exogenous, self.states = (*system.shocks, *dated.inputs), len(system.states)
        self.width = width = len(system.unknowns)
        self.bounded = [bound.unknown for bound in system.bounds]
        self.paired = [bound.equation for bound in system.bounds]

        places = {name: (column, -1) for column, name in enumerate(system.states)}
        for column, name in enumerate(system.unknowns):
            places |= {name: (column, 0), name + NEXT: (column, 1)}
        entries = zip(derivatives.rows, derivatives.columns, derivatives.slopes, strict=True)
        table = [
            (row, *places[name], node)
            for row, column, node in entries
            if (name := derivatives.variables[column]) in places
        ]
        self.rows, self.columns, self.leads, nodes = np.array(table, int).reshape(-1, 4).T
        self._slopes, self._sizes = nodes.tolist(), self.form.graph.magnitudes(system.equations)
        self._poles = [n for n in self.form.poles if self.form.graph.inputs_of(n) & places.keys()]
        # Sums over the slopes of each equation, which are listed equation by equation.
        self._firsts = np.searchsorted(self.rows, np.arange(width)).clip(max=len(self.rows) - 1)

        dates = np.arange(periods) + self.leads[:, None]
        self._is_inside = (dates >= 0) & (dates < periods)
        self._is_used = self._is_inside if policy is None else dates >= 0
        rows = (np.arange(periods) * width + self.rows[:, None])[self._is_inside]
        columns = (dates * width + self.columns[:, None])[self._is_inside]
        if policy is not None:
            last = np.indices((width, self.states)).reshape(2, -1) + (periods - 1) * width
            rows, columns = np.append(rows, last[0]), np.append(columns, last[1])
        self._places = rows, columns

    def after(self, x: Array, given: Given) -> Array:
        """The unknowns after the last period."""
        if self.policy is None:
            return given.terminal
        return given.terminal + self.policy @ (x[-1] - given.terminal)[: self.states]

    def at(self, x: Array, given: Given, near: Point | None = None) -> Point:
        """An unknown's unit is the largest size that it has had, here or at a point `near`."""
        form, system = self.form, self.form.system
        padded = np.vstack([np.append(given.start, x[0, self.states :]), x, self.after(x, given)])
        padded, exogenous = padded.T.copy(), given.exogenous.T.copy()
        inputs = dict(zip(system.states, padded[:, :-2], strict=False))
        for names, table in ((system.unknowns, padded[:, 1:]), (self.exogenous, exogenous)):
            for name, path in zip(names, table, strict=True):
                inputs[name], inputs[name + NEXT] = path[:-1], path[1:]
        gaps, terms, ends, kinks, poles = self._tables(
            inputs, system.equations, self._sizes, form.ends, form.gaps, self._poles
        )
        gaps, terms, ends = gaps.T - given.offsets, terms.T, np.array([ends[::2].T, ends[1::2].T])

        def slopes_under(regimes: Array) -> Array:
            held = {bound.regime: own for bound, own in zip(system.bounds, regimes.T, strict=True)}
            return np.where(self._is_used, self._tables(inputs | held, self._slopes)[0], 0.0)

        regimes = np.zeros(ends.shape[1:])
        if near is None:
            slopes = np.nan_to_num(np.abs(slopes_under(regimes)), posinf=0.0)
            units = self._units(np.abs(padded).max(axis=1), terms.max(axis=0), slopes.max(axis=1))
        else:
            units = np.maximum(near.units, np.abs(padded).max(axis=1))
        if self.bounded:
            own, paired, scale = x[:, self.bounded], gaps[:, self.paired], units[self.bounded]
            wish = own - _PULL * scale * paired / np.maximum(
                terms[:, self.paired], np.finfo(float).tiny
            )
            regimes = 1.0 * (wish > ends[1]) - (wish < ends[0])
            gaps[:, self.paired] = np.where(regimes, own - np.where(regimes < 0, *ends), paired)
            terms[:, self.paired] = np.where(regimes, np.abs(own), terms[:, self.paired])
        slopes = slopes_under(regimes)
        sizes = terms + _NEAR_ZERO * self._reach(slopes, units).T
        misses = np.where(gaps == 0, 0.0, np.abs(gaps) / sizes)
        misses[~np.isfinite(misses + sizes)] = np.inf
        branches = regimes.astype(np.int8).tobytes() + (kinks < 0).tobytes()
        return Point(x, gaps, misses, slopes, units, ends, regimes, branches, poles)

    def newton_step(self, point: Point, is_singular: bool = False) -> Solve | None:
        """The step that the Jacobian at `point` takes against any gaps, or None if it has none.

        Where it is known to be singular, the step is the shortest that leaves the least gaps.
        """
        rows = self._reach(point.slopes, point.units)
        rows = np.where(rows > 0, rows, 1.0)
        scaled, size = point.slopes / rows[self.rows], point.x.size
        entries = (scaled * point.units[self.columns, None])[self._is_inside]
        if self.policy is not None:
            ahead, is_lead = np.zeros((self.width, self.width)), self.leads > 0
            ahead[self.rows[is_lead], self.columns[is_lead]] = scaled[is_lead, -1]
            entries = np.append(entries, ahead @ self.policy * point.units[: self.states])
        matrix = sparse.csc_array((entries, self._places), (size, size))
        matrix.eliminate_zeros()
        solve = _least_squares(matrix) if is_singular else _factored(matrix)
        if solve is None:
            return None
        return lambda gaps: solve((-gaps / rows.T).ravel()).reshape(gaps.shape) * point.units

    def within_bounds(self, point: Point) -> Array:
        """The path with each unknown that a bound holds exactly on it, and no other beyond one."""
        x, held = point.x.copy(), np.where(point.regimes < 0, *point.ends)
        x[:, self.bounded] = np.where(point.regimes, held, x[:, self.bounded].clip(*point.ends))
        return x

    def _reach(self, slopes: Array, units: Array) -> Array:
        """How far each equation moves if every unknown moves by its unit, (equations, periods)."""
        return np.add.reduceat(np.abs(slopes) * units[self.columns, None], self._firsts)

    def _tables(self, inputs: dict[str, Array], *groups: Sequence[int]) -> list[Array]:
        nodes = [node for group in groups for node in group]
        table = np.empty((len(nodes), self.periods))
        for row, values in enumerate(self.form.graph.evaluate(nodes, inputs, self.constants)):
            table[row] = values
        return np.split(table, np.cumsum([len(group) for group in groups[:-1]], dtype=int))

    def _units(self, units: Array, terms: Array, slopes: Array) -> Array:
        """An unknown that is zero takes the least move that changes some equation by its size."""
        while not units.all():
            sizes = terms + np.bincount(self.rows, slopes * units[self.columns], self.width)
            moves, implied = sizes[self.rows] / slopes, np.full(self.width, np.inf)
            np.minimum.at(implied, self.columns[moves > 0], moves[moves > 0])
            is_found = (units == 0) & (implied < np.inf)
            units[is_found] = implied[is_found]
            if not is_found.any():
                units[units.argmin()] = 1.0
        return units


def _factored(matrix: sparse.csc_array) -> Solve | None:
    """In the order of time, the factors fill in only between neighbouring periods."""
    try:
        return splu(matrix, permc_spec="NATURAL", relax=1, panel_size=4).solve  # type: ignore
    except RuntimeError:
        return None


def _least_squares(matrix: sparse.csc_array) -> Solve | None:
    """Ridge regression as an augmented system, which does not square the condition number."""
    ridge = _RIDGE * sparse.eye_array(size := matrix.shape[0])
    in_time = np.arange(2 * size).reshape(2, size).T.ravel()
    both = sparse.block_array([[matrix, ridge], [-ridge, matrix.T]], format="csc")
    if (solve := _factored(both[in_time][:, in_time])) is None:
        return None
    return lambda right_side: solve(np.column_stack([right_side, 0 * right_side]).ravel())[::2]
