"""The best choice on a grid, at every state and shock node."""

import math

import numpy as np

from dsolve._bellman.scalar import compiled_reward as layout
from dsolve._bellman.scalar.equations import Compiled, set_shock
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import call
from dsolve._support.kernels import lean_kernel
from dsolve._symbolic.rewriting import ROUNDING


@lean_kernel
def _reward(model: Compiled, work: Array, grid: Array, index: int) -> float:
    """The reward of a choice at the state in `work`, or -inf if it is infeasible."""
    if 0 <= index < len(grid):
        choice = grid[index]
        if not work[layout.LOWER] <= choice <= work[layout.UPPER]:
            # A grid point that is on a bound but for rounding is feasible.
            step = abs(choice - grid[index - 1 if index else 1])
            slack = ROUNDING * (abs(choice) + 1e3 * step)
            if not work[layout.LOWER] - slack <= choice <= work[layout.UPPER] + slack:
                return -math.inf
            choice = min(max(choice, work[layout.LOWER]), work[layout.UPPER])
        reward = call(model.address, layout.REWARD, work, choice)
        if reward < math.inf:
            return reward
    return -math.inf


@lean_kernel
def _search(
    model: Compiled, work: Array, grid: Array, continuation: Array, first: int, last: int
) -> tuple[int, float]:
    """The best feasible index in [first, last] and its value, or -1."""
    best, best_value = -1, -math.inf
    for index in range(first, last + 1):
        value = _reward(model, work, grid, index) + model.beta * continuation[index]
        if value > best_value:
            best, best_value = index, value
    return best, best_value


@lean_kernel
def search_all(
    model: Compiled,
    work: Array,
    grid: Array,
    shocks: Array,
    continuation: Array,
    policy: Array,
    updated: Array,
    monotone: bool,
    first: int,
    last: int,
) -> None:
    """Search rows `first` to `last` from nothing.

    If the choice rises with the state, the choices at two states bracket those between them, so
    bisecting the states finds the exact optimum in n log n steps with no need for concavity.
    """
    top = len(grid) - 1
    for row in range(first, last):
        set_shock(model, work, shocks[row])
        choice, value, expected = policy[row], updated[row], continuation[row]
        stride = 1
        while 2 * stride < top:
            stride *= 2
        for point in (0, top):
            call(model.address, layout.SET_STATE, work, grid[point])
            choice[point], value[point] = _search(model, work, grid, expected, 0, top)
        while stride >= 1:
            for point in range(stride, top, 2 * stride):
                call(model.address, layout.SET_STATE, work, grid[point])
                low, high = choice[point - stride], choice[min(point + stride, top)]
                best, best_value = -1, 0.0
                if monotone and 0 <= low <= high:
                    best, best_value = _search(model, work, grid, expected, low, high)
                if best < 0:
                    best, best_value = _search(model, work, grid, expected, 0, top)
                choice[point], value[point] = best, best_value
            stride //= 2


@lean_kernel
def search_nearby(
    model: Compiled,
    work: Array,
    grid: Array,
    shocks: Array,
    continuation: Array,
    policy: Array,
    updated: Array,
    rewards: Array,
    previous: Array,
    thorough: bool,
    from_below: bool,
    columns: tuple[int, int],
    first: int,
    last: int,
) -> None:
    """Improve a policy that rises with the state, mostly with no call of the model.

    `rewards` keeps the reward of each state's choice and of the two beside it, or NaN at first.
    `first` and `last` count the states within `columns`, and `previous` is the policy on entry.
    With `from_below`, a state's first guess is the choice of the state below it. While the two
    agree, the next lower choice cannot be best, and its reward stays NaN.

    A `thorough` pass tries every choice from that of the state below to that of the state above,
    and out to the ends of the grid. If none is better, the policy is the global optimum: with
    increasing differences, what the next state up rejects above its choice, this state rejects
    too, and likewise downwards.
    """
    top, beta = len(grid) - 1, model.beta
    width = columns[1] - columns[0]
    for row in range(first // width, (last - 1) // width + 1):
        set_shock(model, work, shocks[row])
        choice, expected, kept = policy[row], continuation[row], rewards[row]
        offset = columns[0] - row * width
        for point in range(max(first + offset, columns[0]), min(last + offset, columns[1])):
            is_fresh = from_below and point > columns[0] and math.isnan(kept[point, 1])
            here = low = high = max(int(choice[point - is_fresh]), 0)
            if thorough:
                below = previous[row, point - 1] if point > 0 else 0
                above = previous[row, point + 1] if point < top else top
                low, high = max(min(below, here), 0), max(above, here)
            value = kept[point, 1] + beta * expected[np.uint64(here)]
            down = kept[point, 0] + beta * expected[np.uint64(max(here - 1, 0))]
            up = kept[point, 2] + beta * expected[np.uint64(min(here + 1, top))]
            if math.isnan(kept[point, 0]) and point > 0 and previous[row, point - 1] >= here:
                down = -math.inf
            if value >= down and value >= up and low >= here - 1 and high <= here + 1:
                updated[row, point] = value
                continue
            call(model.address, layout.SET_STATE, work, grid[point])
            lower, middle, upper = kept[point, 0], kept[point, 1], kept[point, 2]
            if low < here - 1 or high > here + 1:
                best, best_value = _search(model, work, grid, expected, low, high)
                if best >= 0 and not best_value <= value:
                    here, middle = best, math.nan
            if math.isnan(middle):
                middle = _reward(model, work, grid, here)
                if middle == -math.inf:
                    here = _search(model, work, grid, expected, 0, top)[0]
                    middle = _reward(model, work, grid, here)
                lower, upper = math.nan, _reward(model, work, grid, here + 1)
            if math.isnan(lower) and not (is_fresh and here == choice[point - 1]):
                lower = _reward(model, work, grid, here - 1)
            while here >= 0:  # Climb.
                value = middle + beta * expected[here]
                if here < top and upper + beta * expected[here + 1] > value:
                    here, lower, middle = here + 1, middle, upper
                    upper = _reward(model, work, grid, here + 1)
                elif here > 0 and lower + beta * expected[here - 1] > value:
                    here, middle, upper = here - 1, lower, middle
                    lower = _reward(model, work, grid, here - 1)
                else:
                    break
            choice[point], updated[row, point] = here, value
            kept[point, 0], kept[point, 1], kept[point, 2] = lower, middle, upper


@lean_kernel
def best_of_all(
    model: Compiled,
    work: Array,
    grid: Array,
    shocks: Array,
    continuation: Array,
    policy: Array,
    states: Array,
    out: Array,
    first: int,
    last: int,
) -> None:
    """Fill `out` (3, states) with the best choice, its value and that of the policy's choice.

    `states` are places in the flattened table.
    """
    for place in range(first, last):
        row, point = divmod(states[place], len(grid))
        set_shock(model, work, shocks[row])
        call(model.address, layout.SET_STATE, work, grid[point])
        best, out[1, place] = _search(model, work, grid, continuation[row], 0, len(grid) - 1)
        own = policy[row, point]
        out[0, place] = grid[best]
        out[2, place] = _reward(model, work, grid, own) + model.beta * continuation[row, own]


@lean_kernel
def at_choices(
    policy: Array, beta: float, continuation: Array, out: Array, first: int, last: int
) -> None:
    """beta times the continuation value at each state's choice."""
    for row in range(first, last):
        for point in range(out.shape[1]):
            out[row, point] = beta * continuation[row, np.uint32(policy[row, point])]
