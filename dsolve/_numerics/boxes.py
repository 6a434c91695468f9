"""Where an economy with several states lives: a box along the axes of its distribution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._support.arrays import Array

# The axes are those of the variables unless they are this far from uncorrelated.
_UNCORRELATED = 1e-9
_SLACK = 1e-9


def coordinates(values: Array, origin: Array, side: Any = 1.0) -> Array:
    """The log of the distance from `origin`, or the value itself where that is -inf.

    `side` is -1 for a variable that lies below its origin.
    """
    with np.errstate(all="ignore"):
        return np.where(origin > -np.inf, np.log(side * (values - origin)), values)


def from_coordinates(places: Array, origin: Array, side: Any = 1.0) -> Array:
    with np.errstate(all="ignore"):
        return np.where(origin > -np.inf, origin + side * np.exp(places), places)


def stretch(values: Array, origin: Array) -> Array:
    """The slope of the values in their coordinates."""
    return np.where(origin > -np.inf, values - origin, 1.0)


def principal_axes(cov: Array) -> Array:
    """Rows that are one sd long along each axis on which there is any variance."""
    sd = np.sqrt(np.maximum(np.diag(cov), 0.0))
    unit = np.where(sd > 0, sd, 1.0)
    correlation = cov / np.outer(unit, unit)
    variances, directions = np.diag(correlation), np.eye(len(cov))
    if np.abs(correlation - np.diag(variances)).max(initial=0.0) > _UNCORRELATED:
        variances, directions = (part[..., ::-1] for part in np.linalg.eigh(correlation))
    kept = variances > 1e-14
    return (directions[:, kept] * np.sqrt(variances[kept])).T * unit


@dataclass(frozen=True, eq=False)
class Box:
    """The points center + u @ sides, for u between -1 and 1. It may be flat."""

    center: Array
    sides: Array

    @cached_property
    def inverse(self) -> Array:
        units = np.abs(self.sides).max(axis=0, initial=0.0)
        units[units == 0] = 1
        return np.linalg.pinv(self.sides / units, rcond=1e-13) / units[:, None]

    def place(self, points: Array) -> Array:
        # Not by BLAS, whose rounding depends on the batch.
        return np.einsum("...v,va->...a", points - self.center, self.inverse)

    def at(self, places: Array) -> Array:
        return self.center + places @ self.sides

    def between(self, lowest: Array, highest: Array) -> Box:
        """The box that spans these places of this one."""
        return Box(self.at((lowest + highest) / 2), self.sides * (highest - lowest)[:, None] / 2)


@dataclass(frozen=True, eq=False)
class Domain:
    """The box `states` holds coordinates less `shear` times the place in the box `shocks`.

    Taking out what the shocks explain leaves a much smaller box when the two move together.
    """

    origin: Array
    side: Array
    states: Box
    shocks: Box
    shear: Array

    def place(self, post_decision: Array, shock_places: Array) -> Array:
        return self.states.place(
            coordinates(post_decision, self.origin, self.side) - shock_places @ self.shear
        )

    def at(self, places: Array, shock_places: Array) -> Array:
        return from_coordinates(
            self.states.at(places) + shock_places @ self.shear, self.origin, self.side
        )

    def covers(self, post_decision: Array, shocks: Array) -> Array:
        shock_places = self.shocks.place(shocks)
        places = np.column_stack([self.place(post_decision, shock_places), shock_places])
        return (np.abs(places) <= 1 + _SLACK).all(axis=1)

    @property
    def ranges(self) -> Array:
        """The lowest and the highest value of each post-decision variable, (2, variables)."""
        reach = np.abs(self.states.sides).sum(axis=0) + np.abs(self.shear).sum(axis=0)
        ends = from_coordinates(self.states.center + [[-1], [1]] * reach, self.origin, self.side)
        return np.sort(ends, axis=0)

    def shrunk(self, share: float, toward: Array, shocks: Array) -> Domain:
        """This domain scaled about one point, given by its variables and its shocks."""
        anchor = (
            coordinates(toward, self.origin, self.side) - self.shocks.place(shocks) @ self.shear
        )
        center = anchor + share * (self.states.center - anchor)
        return replace(
            self, states=Box(center, share * self.states.sides), shear=share * self.shear
        )
