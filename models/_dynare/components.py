"""Groups of variables that are linked."""

from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from dsolve._support.arrays import Array


def components(links: Array, connection: str) -> Array:
    """A label for each row. A change of parameter seldom changes the links, and scipy is slow."""
    return _labels(links.astype(bool).tobytes(), len(links), connection)


@lru_cache(maxsize=32)
def _labels(links: bytes, size: int, connection: str) -> Array:
    table = np.frombuffer(links, bool).reshape(size, size)
    return np.asarray(connected_components(table, connection=connection)[1])  # type: ignore
