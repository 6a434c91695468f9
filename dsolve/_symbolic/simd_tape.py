"""Run a tape on several points at once, which is several times faster a point."""

import math
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.intrinsics import (
    WIDTH,
    absolute,
    any_of,
    call,
    exp,
    filled,
    in_lanes,
    log,
    sqrt,
    usual_power,
    where,
    zeros,
)
from dsolve._support.kernels import inner_kernel
from dsolve._symbolic.operations import OPERATIONS
from dsolve._symbolic.tape import interpreter_address

_code = list(OPERATIONS).index
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = map(_code, ("add", "subtract", "multiply", "divide"))
_NEGATIVE, _ABSOLUTE, _EXP, _LOG, _SQRT = map(_code, ("negative", "absolute", "exp", "log", "sqrt"))
_LESS, _WHERE, _MINIMUM, _MAXIMUM = map(_code, ("less", "where", "minimum", "maximum"))
_POWER, _MARGINAL, _LOWER_POWER = map(_code, ("power", "marginal_utility", "lower_power"))
_STEP = 5  # An instruction is its operation, the place of its result, and those of three arguments.
# A tape of one instruction for a single point: the result, the arguments, a count and the step.
_SINGLE, _SINGLE_STAGE = (0, 0, 0, 0, 1, 0, 0, 1, 2, 3), 4


class LaneTape(NamedTuple):
    """One thread's tape. `work` holds the value of each place in each lane."""

    work: Array
    words: Array
    address: int
    single: Array


def lane_tape(work: Array, first_stage: int) -> LaneTape:
    """From the `work` of a `Tape`, whose instructions begin at its first stage."""
    (values,), words = zeros((first_stage,)), np.zeros(len(work), np.int64)
    values[:], words[first_stage:] = work[:first_stage, None], work[first_stage:]
    return LaneTape(values, words, interpreter_address(), np.array(_SINGLE, dtype=float))


@inner_kernel
def run_stage(tape: LaneTape, stage: int) -> None:
    """Rare operations, and rare cases of the others, are left to the interpreter of one point."""
    work, words = in_lanes(tape.work), tape.words
    for step in range(words[stage]):
        at = stage + 1 + _STEP * step
        code, target = words[at], words[at + 1]
        a, b = work[words[at + 2]], work[words[at + 3]]
        if code == _MULTIPLY:
            work[target] = a * b
        elif code == _ADD:
            work[target] = a + b
        elif code == _SUBTRACT:
            work[target] = a - b
        elif code == _DIVIDE:
            work[target] = a / b
        elif code == _NEGATIVE:
            work[target] = -a
        elif code == _EXP:
            work[target] = exp(a)
        elif code == _LOG:
            work[target] = log(a)
        elif code == _SQRT:
            work[target] = sqrt(a)
        elif code == _ABSOLUTE:
            work[target] = absolute(a)
        elif code == _LESS:
            work[target] = where(a < b, 1.0, 0.0)
        elif code == _MINIMUM:
            work[target] = where(a < b, a, b)
        elif code == _MAXIMUM:
            work[target] = where(a < b, b, a)
        elif code == _WHERE:
            work[target] = where(a != 0.0, b, work[words[at + 4]])
        else:
            x = filled(math.nan)
            if code == _LOWER_POWER:
                x = where(b != 0.0, a / b, x)
            elif code == _MARGINAL and not any_of(b != 1.0):
                x = where(a > 0.0, 1.0 / a, x)
            elif code == _POWER or code == _MARGINAL:  # noqa: SIM109  (numba compiles this faster)
                x = usual_power(a, b if code == _POWER else -b)
            work[target] = x
            for lane in range(WIDTH if any_of(x != x) else 0):
                if math.isnan(tape.work[target, lane]):
                    for argument in range(1, 4):
                        tape.single[argument] = tape.work[words[at + 1 + argument], lane]
                    tape.single[_SINGLE_STAGE + 1] = code
                    call(tape.address, _SINGLE_STAGE, tape.single, 0.0)
                    tape.work[target, lane] = tape.single[0]
