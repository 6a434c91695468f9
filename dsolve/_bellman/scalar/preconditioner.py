"""A preconditioner for Howard steps, for a state that creeps across many grid points.

Each step of GMRES carries news of the value a cell or two, so it stalls on a long, slow journey.
A lottery between neighbouring points makes the same journey, and is sparse enough to factorize.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._internal import ProcessView

_MOST_ENTRIES = 4_000_000


class Moves(NamedTuple):
    """The discount factor, and a function for the choices as fractional indices of the grid."""

    beta: float
    places: Callable[[], Array]


def lottery_inverse(
    process: ProcessView, moves: Moves, scale: Array, end: int
) -> Callable[[Array], Array] | None:
    """Solves change = gap + beta E[change at the choice] roughly, in units of `scale`.

    It is None if there are too many shock nodes for that to pay.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    nodes, count = scale.shape
    if 2 * nodes * scale.size > _MOST_ENTRIES:
        return None
    places = moves.places().reshape(scale.shape)
    left = np.minimum(places.astype(int), count - 2)
    share, logs = places - left, np.log(scale)
    # By (node today, point, node tomorrow). Values may span many magnitudes, and their logs do not.
    growth = (
        (1 - share[..., None]) * logs.T[left]
        + share[..., None] * logs.T[left + 1]
        - logs[..., None]
    )
    weights = moves.beta * process.expect(np.eye(nodes))[:, None] * np.exp(growth)
    rows = np.broadcast_to(np.arange(scale.size).reshape(nodes, count, 1), weights.shape).ravel()
    columns = (left[..., None] + count * np.arange(nodes)).ravel()
    matrix = sparse.identity(scale.size, format="csc")
    for offset, chance in enumerate((1 - share, share)):
        entries = (weights * chance[..., None]).ravel()
        matrix = matrix - sparse.csc_matrix((entries, (rows, columns + offset)), matrix.shape)
    try:
        factors = splu(matrix)
    except RuntimeError:  # It is singular.
        return None

    def solve(gap: Array) -> Array:
        change = factors.solve(gap.ravel()).reshape(scale.shape)
        return change - change[:, [end]] * scale[:, [end]] / scale

    return solve
