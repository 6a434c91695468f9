"""Draws from a stationary law that has no closed form."""

import math

import numpy as np

from dsolve._support.arrays import Array, generator
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.normal_tools import standard_normals

_FORGOTTEN = 1e-5
_DRAWS_AT_ONCE = 2**20


def stationary_draws(law: Law, uniforms: Array, rho: float) -> Array:
    """States (paths, dimension), each a function of its own uniforms (paths, draws).

    A normal start has the right mean and variance, and its shape fades at the rate `rho`. The
    law's variables must be uncorrelated.
    """
    periods = 2 + int(math.log(_FORGOTTEN) / math.log(max(abs(rho), _FORGOTTEN)))
    sd = np.sqrt(law.stationary_cov.diagonal())
    states = law.stationary_mean + sd * standard_normals(uniforms[:, -law.dimension :])
    step = max(_DRAWS_AT_ONCE // periods, 1)
    for first in range(0, len(states), step):
        seeds = (uniforms[first : first + step, 0] * 2**53).astype(np.int64)
        draws = np.array([generator(seed).random((periods, law._draws)) for seed in seeds])
        states[first : first + step] = law._paths(draws, states[first : first + step])[:, -1]
    return states
