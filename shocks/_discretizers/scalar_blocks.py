"""A law as independent variables, and cells that end at their breakpoints."""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._laws.gaussian import AR1, GaussianLaw
from dsolve.shocks._laws.life_cycle import LifeCycleAR1


def cells(low: float, high: float, count: int, breakpoints: Array) -> tuple[Array, Array]:
    """Middles and widths of about `count` nearly equal cells, with an edge at each breakpoint."""
    ends = np.r_[low, breakpoints[(low < breakpoints) & (breakpoints < high)], high]
    counts = np.maximum(np.round(count * np.diff(ends) / (high - low)), 1).astype(int)
    widths = np.repeat(np.diff(ends) / counts, counts)
    return low + widths.cumsum() - widths / 2, widths


def deviations(law: Law, at: Breakpoints, column: int) -> Array:
    """The breakpoints of one variable, less its mean."""
    mean = law.mean if isinstance(law, LifeCycleAR1) else law.stationary_mean[0]
    return at.get(column, np.zeros(0)) - mean


def scalar_blocks(law: Law) -> list[tuple[Law, Array]]:
    """The independent blocks of `law`, with a diagonal VAR split into its variables."""
    parts: list[tuple[Law, Array]] = []
    for block, columns in law._parts():
        if not isinstance(block, GaussianLaw) or not all(map(_is_diagonal, (block.A, block.cov))):
            parts.append((block, columns))
            continue
        variables = zip(
            block.A.diagonal(), block.cov.diagonal(), block.stationary_mean, strict=True
        )
        for place, (rho, variance, mean) in enumerate(variables):
            still = MarkovChain(states=[mean], P=[[1.0]])
            own = AR1(rho=rho, sigma=math.sqrt(variance), mean=mean) if variance else still
            parts.append((own, columns[place : place + 1]))
    return parts


def _is_diagonal(matrix: Array) -> bool:
    return not (matrix - np.diag(matrix.diagonal())).any()
