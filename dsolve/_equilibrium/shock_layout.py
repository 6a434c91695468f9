"""How a stored function depends on the shocks: by rows of its table, and by polynomials."""

import numpy as np

from dsolve._core.positions import on_nodes
from dsolve._numerics.boxes import Box, principal_axes
from dsolve._support.arrays import Array
from dsolve.shocks import Law
from dsolve.shocks._internal import LawView, ProcessView, all_exponents


class ShockLayout:
    """Each distinct row of a chain has a row here. Persistent continuous shocks have axes.

    `recalled` marks the shocks that tomorrow's terms hold, and that so matter in any case.
    """

    def __init__(self, process: ProcessView, law: Law, recalled: Array) -> None:
        self.process, self.law = process, law
        self.has_axis = np.zeros(law.dimension, bool)
        if process.is_finite:
            keys = np.column_stack([process.as_chain.futures, process.states[:, recalled]])
            _, self.row_positions, rows = np.unique(keys, True, True, axis=0)
            self._row_of_node = rows.ravel().astype(np.int64)
            return
        view = LawView(law)
        self._blocks = view.chain_blocks()
        self.has_axis = view.remembered() | recalled | (process.law is None)
        picks = all_exponents([len(states) for states, _ in self._blocks])
        self.row_positions = np.tile(process.center, (len(picks), 1))
        for (states, columns), pick in zip(self._blocks, picks.T, strict=True):
            self.has_axis[columns], self.row_positions[:, columns] = False, states[pick]

    def box(self, sds: float) -> Box:
        cov = self.law.stationary_cov if self.law.dimension else np.zeros((0, 0))
        axes = principal_axes(cov * np.outer(self.has_axis, self.has_axis)) * self.has_axis
        for column, ends in LawView(self.law).ranges(sds).items():  # A mixture reaches farther.
            reach = np.abs(ends - self.law.stationary_mean[column]).max()
            axes[:, column] *= round(reach / (sds * np.sqrt(cov[column, column])), 3)
        return Box(np.array(self.process.center, dtype=float), sds * axes)

    def positions(self, box: Box, rows: Array, places: Array) -> Array:
        """The positions of the shocks at rows of the table and places in the box."""
        first = self.row_positions[rows]
        return first if self.process.is_finite else first + places @ box.sides

    def located(self, box: Box, where: Array) -> tuple[Array, Array]:
        """The rows and the places of positions that do not lie between the states of a chain."""
        if self.process.is_finite:
            return self._row_of_node[where], np.zeros((len(where), 0))
        points = self.process.states[where] if on_nodes(where) else where
        rows = np.zeros(len(where), np.int64)
        for states, columns in self._blocks:
            distances = np.abs(points[:, None, columns] - states).sum(axis=2)
            rows = rows * len(states) + distances.argmin(axis=1)
        return rows, np.ascontiguousarray(box.place(points))

    def table_at(self, box: Box, table: Array, where: Array) -> tuple[Array, Array, Array]:
        """`located` anywhere, with the table to read. Between states, it is interpolated."""
        if on_nodes(where) or not self.process.is_finite:
            return table, *self.located(box, where)
        between = np.ascontiguousarray(self.process.interpolate(table[self._row_of_node], where))
        return between, np.arange(len(where)), np.zeros((len(where), 0))
