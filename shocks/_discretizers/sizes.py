"""Checks of the options that discretizers share."""

import math
from collections.abc import Sequence

import numpy as np

from dsolve._support.arrays import Array, finite_array, whole_number
from dsolve._support.errors import InputError
from dsolve._support.memory import require_memory
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.gaussian import GaussianLaw

Counts = int | Sequence[int] | None
Widths = float | Sequence[float]

DEFAULT_POINTS = 9


def point_counts(law: Law, n: Counts) -> tuple[int, ...]:
    """The number of points for each state variable. A lag has as many as its variable."""
    given: object = DEFAULT_POINTS if n is None else n
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return (whole_number("n", given),) * law.dimension
    counts = tuple(whole_number("n", count) for count in given)
    if len(counts) == law.observed and isinstance(law, GaussianLaw):
        return counts * (law.dimension // law.observed)
    if len(counts) != law.dimension:
        raise InputError(
            f"n has {len(counts)} counts and the law has {law.dimension} state variables.",
            "Give one number, or one for each.",
        )
    return counts


def counts_by_block(law: Law, n: Counts) -> list[Counts]:
    """`n` for each independent block, from one number or one a variable, observed or all."""
    given: object = n.tolist() if isinstance(n, np.ndarray) else n
    if not isinstance(given, list | tuple):
        return [None if n is None else whole_number("n", given)] * len(law._parts())
    counts = given if len(given) == law.observed else point_counts(law, n)
    shares = (
        tuple(whole_number("n", counts[column]) for column in columns if column < len(counts))
        for _, columns in law._parts()
    )
    return [own[0] if len(set(own)) == 1 else own for own in shares]


def axis_widths(width: object, axes: int) -> Array:
    """A positive number of standard deviations for each axis."""
    widths = finite_array("width", width)
    if widths.shape not in ((), (axes,)) or widths.min() < 1e-3 or widths.max() > 1e3:
        raise InputError(
            "width counts standard deviations each side of the mean: give a number from 0.001 to "
            f"1000, or one for each of the {axes} axes, not {width!r}."
        )
    return np.broadcast_to(widths, axes)


def require_chain_memory(counts: Sequence[int], drawn: int) -> None:
    """Refuse a chain whose states and factors would not fit."""
    states = math.prod(counts)
    require_memory(
        min(8 * states * (2 * sum(counts[:drawn]) + 6 * len(counts)), 10**300),
        f"A chain of {states:,} states",
        "Use fewer points for each variable.",
    )
