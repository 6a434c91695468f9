"""What kernels need beyond numba's Python: SIMD arithmetic, and calls to a model's equations.

A kernel works on `WIDTH` points in step, one in each lane. A comparison gives a mask, which takes
``&``, ``|`` and ``~`` and stands in for branches through `where` and `any_of`.

The fast version is written in LLVM's language and leans on numba's internals. Should those change,
the plain version takes its place. It gives the same answers, one point at a time.
"""

import math
from importlib import import_module
from typing import Any

import numba
import numpy as np

from dsolve._support.arrays import Array

type Lanes = Any
type Mask = Any

_NEWEST_TESTED = (0, 68)  # A later numba must first compile and run each operation rightly.
_ALIGNMENT = 64  # Of a cache line, in bytes.


def _versions() -> tuple[Any, Any]:
    try:
        if numba.version_info.short > _NEWEST_TESTED:
            import_module(f"{__name__}.self_test").require_right_answers()
        return import_module(f"{__name__}.llvm"), import_module(f"{__name__}.llvm_math")
    except Exception:  # A changed library can raise anything.
        return (import_module(f"{__name__}.plain"),) * 2


_basic, _math = _versions()
WIDTH: int = _basic.WIDTH
IS_PLAIN = WIDTH == 1
call, address_of = _basic.call, _basic.address_of
in_lanes, filled, lane_numbers = _basic.in_lanes, _basic.filled, _basic.lane_numbers
gather, scatter, where, any_of = _basic.gather, _basic.scatter, _basic.where, _basic.any_of
larger, smaller, absolute, floor = _basic.larger, _basic.smaller, _basic.absolute, _basic.floor
sqrt, exp, log, usual_power = _basic.sqrt, _math.exp, _math.log, _math.usual_power


def zeros(*shapes: tuple[int, ...]) -> list[Array]:
    """Workspace for tables of lanes with one or two axes, which a kernel opens with `in_lanes`."""
    sizes = [WIDTH * math.prod(shape) for shape in shapes]
    memory, tables = np.zeros(sum(sizes) + _ALIGNMENT // 8), []
    first = -memory.ctypes.data % _ALIGNMENT // 8
    for shape, size in zip(shapes, sizes, strict=True):
        tables.append(memory[first : first + size].reshape(*shape, WIDTH))
        first += size
    return tables
