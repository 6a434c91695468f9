"""A check that this numba still turns the LLVM code into what it should be."""

from typing import Any

import numba
import numpy as np

from dsolve._support.intrinsics import llvm
from dsolve._support.intrinsics.llvm_math import exp, log, usual_power
from dsolve._support.kernels import kernel


@kernel
def _every_kind_of_operation(address: int, x: Any, table: Any) -> float:
    lanes, places = llvm.in_lanes(table), llvm.lane_numbers()
    lanes[0] = llvm.sqrt(llvm.gather(x, places, 0))
    is_chosen = (lanes[0] > 2.0) & ~(places == 7)
    llvm.scatter(x, places, 0, llvm.where(is_chosen, exp(-lanes[0]), usual_power(log(3.0), places)))
    called: float = llvm.call(address, 2, x, 1.0)  # type: ignore[call-arg]
    return called if llvm.any_of(is_chosen) else np.nan


def require_right_answers() -> None:
    program = numba.cfunc("float64(int64, CPointer(float64), float64)")(lambda i, x, y: x[i] + y)
    places = np.arange(float(llvm.WIDTH))
    x = places**2
    found = _every_kind_of_operation(llvm.address_of(program), x, np.zeros((1, llvm.WIDTH)))
    right = np.where((places > 2) & (places != 7), np.exp(-places), np.log(3) ** places)
    np.testing.assert_allclose([*x, found], [*right, right[2] + 1], rtol=1e-14)
