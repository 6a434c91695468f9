"""Find the equations that make up the law of the shocks."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.affine import CONSTANT, Form, Term, equation_form
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.components import components
from dsolve.models._dynare.contents import Equation, dated_in
from dsolve.models._dynare.expressions import Expression, number, parts_of, rebuilt

_UNIT_ROOT = 1e-6  # A root this near the unit circle is on it, as in Dynare.


class Motion(NamedTuple):
    """An equation, and the form that it gives one variable or its log."""

    equation: Equation
    form: Form
    is_log: bool


class Autoregression(NamedTuple):
    """x = intercept + the sum of lags[l] x(-1 - l) + impact e."""

    intercept: Array
    lags: Array
    impact: Array

    @property
    def links(self) -> Array:
        """Whether each row depends on each column."""
        return np.abs(self.lags).sum(axis=0) > 0

    @property
    def is_random(self) -> Array:
        moves = np.abs(self.impact).sum(axis=1) > 0
        for _ in moves:
            moves = moves | self.links @ moves
        return moves


def exogenous_block(
    equations: list[Equation],
    reported: list[Expression],
    numbers: Calibration,
    steady: Mapping[str, float],
) -> dict[str, Motion]:
    """By variable. Whatever is left out stays an ordinary state, which is slower but as right."""
    block = _candidates(equations, numbers, steady)
    inputs = equations, reported, block, numbers.cov.tobytes()
    stage = f"block of {len(equations)}"
    return numbers.contents.recalled(
        stage, inputs, lambda: _fit(block, equations, reported, numbers)
    )


def _fit(
    block: dict[str, Motion],
    equations: list[Equation],
    reported: list[Expression],
    numbers: Calibration,
) -> dict[str, Motion]:
    while unfit := _open_ended(block, numbers) or _unfit(block, equations, reported, numbers):
        block = {name: motion for name, motion in block.items() if name not in unfit}
    return block


def autoregression(block: dict[str, Motion], numbers: Calibration) -> Autoregression:
    names, innovations = list(block), list(numbers.contents.innovations)
    order = max((-term.shift for motion in block.values() for term in motion.form), default=0)
    intercept, lags = np.zeros(len(names)), np.zeros((max(order, 1), len(names), len(names)))
    impact = np.zeros((len(names), len(innovations)))
    for row, motion in enumerate(block.values()):
        for term, weight in motion.form.items():
            if term == CONSTANT:
                intercept[row] += weight
            elif term.name in innovations:
                impact[row, innovations.index(term.name)] += weight
                intercept[row] += weight * numbers.values[term.name]
            elif term.shift:
                lags[-1 - term.shift, row, names.index(term.name)] += weight
            else:  # Today's value of a variable that comes earlier in the block.
                earlier = names.index(term.name)
                intercept[row] += weight * intercept[earlier]
                lags[:, row] += weight * lags[:, earlier]
                impact[row] += weight * impact[earlier]
    return Autoregression(intercept, lags, impact)


def _candidates(
    equations: list[Equation], numbers: Calibration, steady: Mapping[str, float]
) -> dict[str, Motion]:
    """Each linear equation that looks back, and has one variable of today that is not yet known."""
    contents, waiting, block = numbers.contents, [], dict[str, Motion]()
    for equation in filter(_may_be_exogenous, equations):
        used = tuple((name, numbers.values.get(name, np.nan)) for name in _parameters(equation))
        if form := _form(equation.residual, used):
            waiting.append((equation, {term: weight for term, weight in form.items() if weight}))
    kept = contents.predetermined | {e.bound.variable for e in equations if e.bound}
    count = -1
    while count < (count := len(block)):
        for equation, form in waiting:
            known = {"", *block, *contents.innovations}
            new = [term for term in form if not term.shift and term.name not in known]
            if len(new) != 1 or (own := new[0]).name in kept:
                continue
            if not (own.is_log and steady[own.name] <= 0):
                solved = {term: -weight / form[own] for term, weight in form.items() if term != own}
                block[own.name] = Motion(equation, solved, own.is_log)
    return block


def parameters_of_block(equations: list[Equation]) -> list[str]:
    """All that the exogenous block may depend on."""
    return [name for one in filter(_may_be_exogenous, equations) for name in _parameters(one)]


def _may_be_exogenous(equation: Equation) -> bool:
    looks_ahead = max(equation.left.lead, equation.right.lead) > 0
    return not (equation.bound or looks_ahead) and _may_be_affine(equation.residual)


def _parameters(equation: Equation) -> list[str]:
    return [part.label for side in equation.expressions for part in parts_of(side, "parameter")]


@lru_cache(maxsize=1024)
def _may_be_affine(residual: Expression) -> bool:
    """At some values of the parameters."""
    plain = rebuilt(residual, lambda part: part if part.variables else number(1))
    return equation_form(plain, {}) is not None


@lru_cache(maxsize=1024)
def _form(residual: Expression, parameters: tuple[tuple[str, float], ...]) -> Form | None:
    return equation_form(residual, dict(parameters))


def _open_ended(block: dict[str, Motion], numbers: Calibration) -> set[str]:
    """Those that depend on something other than the block and today's innovations."""

    def is_inside(term: Term) -> bool:
        if term.name in block:
            return term.is_log == block[term.name].is_log
        is_innovation = term.name in numbers.contents.innovations
        return term == CONSTANT or (is_innovation and not term.shift and not term.is_log)

    return {name for name, motion in block.items() if not all(map(is_inside, motion.form))}


def _unfit(
    block: dict[str, Motion],
    equations: list[Equation],
    reported: list[Expression],
    numbers: Calibration,
) -> set[str]:
    """Those that wander, that only smooth others, or whose innovation or lags are needed too."""
    if not block:
        return set()
    process, own = autoregression(block, numbers), {id(m.equation) for m in block.values()}
    others = [equation for equation in equations if id(equation) not in own]
    elsewhere = dated_in(others, reported)
    used, lagged = {name for name, _ in elsewhere}, {name for name, at in elsewhere if at < 0}
    is_direct = np.array([name in used for name in numbers.contents.innovations], dtype=bool)
    is_unfit = np.abs(process.impact) @ is_direct > 0
    is_unfit |= _with_awkward_lags(process, np.array([n in lagged for n in block]), numbers)
    is_random, is_hit = process.is_random, np.zeros(len(block), bool)
    for row, motion in enumerate(block.values()):
        is_hit[row] = any(term.name in numbers.contents.innovations for term in motion.form)
    groups = components(process.links, "strong")
    for members in (groups == group for group in set(groups)):
        lags = process.lags[:, members][:, :, members]
        shift = np.eye((len(lags) - 1) * members.sum(), len(lags) * members.sum())
        root = np.abs(np.linalg.eigvals(np.vstack([np.hstack(list(lags)), shift]))).max()
        if root > 1 - _UNIT_ROOT or (is_random[members].any() and not is_hit[members].any()):
            is_unfit |= members
    return {name for name, flag in zip(block, is_unfit, strict=True) if flag}


def _with_awkward_lags(process: Autoregression, is_lagged: Array, numbers: Calibration) -> Array:
    """A law of several lags holds z_lag1 itself, for every variable that it is joined with.

    So no state may stand for the same lag or have its name, and no other shock may be correlated.
    """
    has_clash = any(re.search(r"_lag\d+$", name) for name in numbers.contents.declared)
    groups = components(process.links, "weak")
    is_awkward = np.zeros(len(groups), bool)
    for members in (groups == group for group in set(groups[process.lags[1:].any(axis=(0, 2))])):
        own = process.impact[members].any(axis=0)
        is_joined = numbers.cov[own][:, ~own].any() or process.impact[~members][:, own].any()
        is_awkward[members] = has_clash or is_joined or is_lagged[members].any()
    return is_awkward
