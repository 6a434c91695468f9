"""Distances in standard deviations."""

from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array


def whitening(cov: Array, least: float = 1e-12) -> Array:
    """The matrix that takes deviations to uncorrelated unit variables, for any rank and units."""
    sd = np.sqrt(np.diag(cov))
    sd = np.where(sd > 0, sd, 1.0)
    variances, directions = np.linalg.eigh(cov / np.outer(sd, sd))
    kept = variances > least
    return directions[:, kept] / np.sqrt(variances[kept]) / sd[:, None]


def mahalanobis(points: Array, center: Array, to_white: Array) -> Array:
    """The distance of each point from `center`, in sds."""
    white = (points - center) @ to_white
    return np.sqrt(np.einsum("...i,...i->...", white, white))


def distances_from_mean(points: Array) -> Array:
    """The distance of each row from the mean of all, in their own sds."""
    return mahalanobis(points, points.mean(axis=0), whitening(np.atleast_2d(np.cov(points.T))))


def outermost(points: Array, count: int) -> Array:
    """The indices of up to `count` rows that lie farthest from the mean, in no order."""
    count = min(count, len(points))
    return np.argpartition(distances_from_mean(points), -count)[-count:]


class Ellipsoid(NamedTuple):
    """Its centre, and the map that makes it the unit ball."""

    center: Array
    to_unit_ball: Array

    @classmethod
    def around(cls, points: Array, margin: float = 1.4) -> Ellipsoid:
        center, to_white = points.mean(axis=0), whitening(np.atleast_2d(np.cov(points.T)))
        radius = margin * mahalanobis(points, center, to_white).max()
        return cls(center, to_white / (radius or 1.0))

    def holds(self, points: Array) -> Array:
        return mahalanobis(points, *self) <= 1
