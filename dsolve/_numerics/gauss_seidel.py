"""Gauss-Seidel sweeps up and down the grid of one state, under a small chain of shocks.

A plain step follows the economy for one period. A sweep follows it for as long as the state keeps
its direction, so GMRES needs several times fewer of them. Tables here are (grid, shock states),
and each entry's choice lies between the grid points `left` and `left + 1`.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel

# A sweep multiplies by the matrix one grid point at a time, which is too slow for larger chains.
MOST_STATES = 128
_MOST_SWEEPS, _REDUCTION = 2000, 1e-11
# Where sweeps are slow the state takes short steps, and then its matrix has a narrow band.
_SWEEPS_IF_BANDED, _LARGEST_BAND = 200, 1e7
# With full steps, two shock states at one point could swap their masses and swap them back.
_RELAXATION = 0.98


def stationary_mass(P: Array, left: Array, share: Array, start: Array) -> Array | None:
    """Of a lottery that goes to `left + 1` with the chance `share`, or None if sweeps will not do.

    Sweeps do not keep the mass of each closed set of states, so there must be only one.
    """
    if not _has_one_closed_set(P, left + share):
        return None
    gains = _RELAXATION * _gains(np.diag(P) * _staying(left, 1 - share, share))
    left, P = np.ascontiguousarray(left, dtype=np.uint32), np.array(P, order="C")
    share, start = np.ascontiguousarray(share), np.ascontiguousarray(start)
    arrived = np.empty(start.shape)

    def swept(mass: Array) -> Array:
        return _sweep_mass(P, left, share, gains, arrived, mass)

    start = swept(start)
    start /= start.sum()
    reach = len(P) * (int(np.abs(left - np.arange(len(left))[:, None]).max()) + 2)
    is_banded = start.size * reach <= _LARGEST_BAND
    most = _SWEEPS_IF_BANDED if is_banded else _MOST_SWEEPS
    mass, converged = solve_linear(
        lambda v: swept(v) - start * v.sum(), start, _REDUCTION, most, restart=200
    )
    if not converged and is_banded:
        return _by_inverse_iteration(P, left, share, reach)
    return mass if converged else None


def _by_inverse_iteration(P: Array, left: Array, share: Array, reach: int) -> Array:
    """The matrix has no entry farther than `reach` from its diagonal."""
    band, origin = np.zeros((2 * reach + 1, left.size)), np.arange(left.size).reshape(-1, len(P), 1)
    band[reach] = 1 + 1e-13
    for point, chance in ((left, 1 - share), (left + 1, share)):
        arrival = point[..., None].astype(np.int64) * len(P) + np.arange(len(P))
        band[reach + arrival - origin, origin] -= chance[..., None] * P
    mass = np.ones(left.size)
    for _ in range(3):
        mass = linalg.solve_banded((reach, reach), band, mass / mass.sum())
    return np.reshape(mass / mass.sum(), left.shape)


def rough_inverse(
    P: Array, left: Array, on_left: Array, on_right: Array, scale: Array, shift: float
) -> Callable[[Array], Array]:
    """One sweep on shift x = b + scale E[on_left x(left) + on_right x(left + 1)], from x = 0.

    The tables are those of the solvers, (shock states, grid).
    """
    left = np.ascontiguousarray(left.T, dtype=np.uint32)
    on_left, on_right, scale = (
        np.ascontiguousarray(t.T) for t in (on_left, on_right, scale / shift)
    )
    gains = _gains(scale * np.diag(P) * _staying(left, on_left, on_right))
    tables = (np.array(P.T, order="C"), left, on_left, on_right, scale, gains, 1 / shift)
    return lambda b: _sweep_values(*tables, b)


def _staying(left: Array, on_left: Array, on_right: Array) -> Array:
    own = np.arange(len(left))[:, None]
    return (left == own) * on_left + (left + 1 == own) * on_right


def _gains(kept: Array) -> Array:
    """What a change at an entry grows to, as the share `kept` comes back to it again and again."""
    return 1 / (1 - np.where(kept < 1, kept, 0.0))


def _has_one_closed_set(P: Array, places: Array) -> bool:
    """True if every shock can follow any other, and a run of one leads all states to one cell."""
    reached = (P > 0) | np.eye(len(P), dtype=bool)
    for _ in range(len(P).bit_length()):
        reached = reached.astype(float) @ reached > 0
    moves = np.sign(places - np.arange(len(places))[:, None])
    is_orderly = (np.diff(places, axis=0) >= 0) & (np.diff(moves, axis=0) <= 0)
    gathers = is_orderly.all(axis=0) & ((moves == 0).sum(axis=0) <= 1) & (np.diag(P) > 0)
    return bool(len(P) > 1 and reached.all() and gathers.any())


@kernel
def _sweep_mass(
    P: Array, left: Array, share: Array, gains: Array, arrived: Array, before: Array
) -> Array:
    count, states = before.shape
    mass, new, one = before.copy(), np.empty(states), np.uint32(1)
    arrived[:] = 0.0  # By where the choice leads, before the shock moves on.
    for origin in range(count):
        for state in range(states):
            above = mass[origin, state] * share[origin, state]
            arrived[left[origin, state], state] += mass[origin, state] - above
            arrived[left[origin, state] + one, state] += above
    for turn in range(2 * count):
        point = np.uint64(turn if turn < count else 2 * count - 1 - turn)
        for state in range(states):
            new[state] = -mass[point, state]
        for earlier in range(states):
            amount = arrived[point, earlier]
            for state in range(states):
                new[state] += amount * P[earlier, state]
        for state in range(states):
            change = new[state] * gains[point, state]
            above = change * share[point, state]
            mass[point, state] += change
            arrived[left[point, state], state] += change - above
            arrived[left[point, state] + one, state] += above
    return mass


@kernel
def _sweep_values(
    by_column: Array,
    left: Array,
    on_left: Array,
    on_right: Array,
    scale: Array,
    gains: Array,
    weight: float,
    b: Array,
) -> Array:
    states, count = b.shape
    x, mean, one = np.zeros(b.shape), np.empty(states), np.uint32(1)
    for turn in range(2 * count):
        point = np.uint64(turn if turn < count else 2 * count - 1 - turn)
        for state in range(states):
            mean[state] = 0.0
        for later in range(states):
            read = on_left[point, later] * x[later, left[point, later]]
            read += on_right[point, later] * x[later, left[point, later] + one]
            for state in range(states):
                mean[state] += read * by_column[later, state]
        for state in range(states):
            wanted = weight * b[state, point] + scale[point, state] * mean[state]
            x[state, point] += gains[point, state] * (wanted - x[state, point])
    return x
