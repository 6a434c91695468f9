"""Period utility."""

from functools import singledispatch
from typing import Any

import numpy as np


@singledispatch
def crra(c: Any, gamma: float) -> Any:
    """CRRA utility: c**(1 - gamma) / (1 - gamma), log c at gamma = 1, and -inf for c < 0.

    A model that uses it is compiled once for every `gamma`, 1 included.

    Examples
    --------
    >>> from dsolve import models
    >>> print(models.crra(2.0, gamma=2.0))
    -0.5
    """
    c = np.asarray(c, dtype=float)
    with np.errstate(all="ignore"):
        utility = np.log(c) if gamma == 1 else c ** (1 - gamma) / (1 - gamma)
    return np.where(c < 0, -np.inf, utility)[()]
