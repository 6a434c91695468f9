"""Period utility."""

from functools import singledispatch
from typing import Any

import numpy as np

NEARLY_LOG = 1e-8


@singledispatch
def crra(c: Any, gamma: float) -> Any:
    """CRRA utility: c**(1 - gamma) / (1 - gamma), log c at gamma = 1, and -inf for c < 0.

    Within 1e-8 of gamma = 1 the constant 1 / (1 - gamma) is left out, since it would swamp the
    rest. A model that uses it is compiled once for every `gamma`, 1 included.

    Examples
    --------
    >>> from dsolve import models
    >>> print(models.crra(2.0, gamma=2.0))
    -0.5
    """
    c = np.asarray(c, dtype=float)
    with np.errstate(all="ignore"):
        if gamma == 1:
            utility = np.log(c)
        elif abs(1 - gamma) < NEARLY_LOG:
            utility = np.expm1((1 - gamma) * np.log(c)) / (1 - gamma)
        else:
            utility = c ** (1 - gamma) / (1 - gamma)
    return np.where(c < 0, -np.inf, utility)[()]
