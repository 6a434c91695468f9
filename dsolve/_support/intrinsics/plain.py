"""The operations of `llvm` in numba's public Python. A lane is a float, and a mask a boolean."""

import math
import warnings
from typing import Any

import numba
import numpy as np

from dsolve._support.kernels import lean_kernel, pasted_kernel

WIDTH = 1
warnings.filterwarnings("ignore", "First-class function", numba.NumbaExperimentalFeatureWarning)

call = lean_kernel(lambda function, stage, work, x: function(stage, work.ctypes, x))
in_lanes = pasted_kernel(lambda array: array[..., 0])  # A lean kernel could return no view.
filled = lean_kernel(lambda number: float(number))
lane_numbers = lean_kernel(lambda: 0.0)
where = lean_kernel(lambda mask, if_so, if_not: float(if_so) if mask else float(if_not))
any_of = lean_kernel(lambda mask: mask)
larger = lean_kernel(lambda a, b: float(b) if b > a else float(a))
smaller = lean_kernel(lambda a, b: float(b) if b < a else float(a))
gather = lean_kernel(lambda array, start, offset: float(array.flat[int(start) + offset]))
usual_power = lean_kernel(lambda x, p: x**p if x > 0.0 else math.nan)
absolute, floor, sqrt, exp, log = np.abs, np.floor, np.sqrt, np.exp, np.log


@lean_kernel
def scatter(array: Any, start: float, offset: int, value: float) -> None:
    array.flat[int(start) + offset] = value


def address_of(function: Any) -> Any:
    """The C function itself, which numba can pass to a kernel as a value."""
    return function
