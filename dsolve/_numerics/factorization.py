"""LU factors of many sparse matrices that have their entries in the same places."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from dsolve._support.arrays import Array

# Up to this many diagonals, LAPACK's banded LU is faster than SuperLU, whatever lies between them.
_WIDEST_BAND = 100

type Solve = Callable[[Array], Array]


class Pattern:
    """The places of the entries of a square matrix. Entries in one place add up."""

    def __init__(self, rows: Array, columns: Array, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        offsets = rows - columns
        self.below, self.above = int(offsets.max(initial=0)), int(-offsets.min(initial=0))
        self.height = 2 * self.below + self.above + 1  # With room for the exchanges of rows.
        self._in_band = columns * self.height + offsets + self.below + self.above

    def factored(self, entries: Array) -> Solve | None:
        """What solves the matrix for any right side, or None if it is singular."""
        size, below, above = self.size, self.below, self.above
        if below + above < _WIDEST_BAND:
            band = np.bincount(self._in_band, entries, size * self.height).reshape(size, -1).T
            factors, pivots, info = lapack.dgbtrf(band, below, above, overwrite_ab=True)
            return None if info else lambda b: lapack.dgbtrs(factors, below, above, b, pivots)[0]
        matrix = sparse.csc_array((entries, (self.rows, self.columns)), (size, size))
        matrix.eliminate_zeros()
        try:
            return splu(matrix).solve  # type: ignore[no-any-return]
        except RuntimeError:
            return None
