"""From a file's contents and its numbers to the parts of an `EquilibriumModel`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Contents, Equation, dated_in, free_name
from dsolve.models._dynare.definitions import replaced, replaced_in, without_definitions
from dsolve.models._dynare.exogenous import exogenous_block
from dsolve.models._dynare.expressions import Expression, TooLarge, number, substituted, variable
from dsolve.models._dynare.law import shocks_of
from dsolve.models._dynare.leads import Expectations
from dsolve.models._dynare.occbin import complementarity, regime_pairs
from dsolve.models._dynare.steady_state import find_steady_state, with_steady_values
from dsolve.models._dynare.timing import Layout, laid_out
from dsolve.shocks import Law


class Translation(NamedTuple):
    """`equations` and `steady` are still in the file's own variables."""

    layout: Layout
    law: Law | None
    equations: list[Equation]
    steady: dict[str, float]


def translated(numbers: Calibration, cov: Array, guess: Mapping[str, float]) -> Translation:
    try:
        equations, steady = _in_force(numbers, guess)
        return Translation(*_reduced(equations, numbers, cov, dict(steady)), equations, steady)
    except TooLarge as fault:
        deepest = max(numbers.contents.equations, key=lambda e: max(e.left.depth, e.right.depth))
        raise deepest.place.too_large(fault) from None


def _in_force(
    numbers: Calibration, guess: Mapping[str, float]
) -> tuple[list[Equation], dict[str, float]]:
    """One equation a variable, with numbers for steady values, and the steady state."""
    contents, pairs = numbers.contents, regime_pairs(numbers.contents)
    relaxed = [equation for equation in contents.equations if "bind" not in equation.tags]
    static = [equation for equation in relaxed if "dynamic" not in equation.tags]
    dynamic = [equation for equation in relaxed if "static" not in equation.tags]
    for equations in (dynamic, static):
        _require_square(equations, contents)
    numbers.require_known(part for equation in contents.equations for part in equation.expressions)
    numbers.require_known(part for regime in contents.regimes.values() for part in regime[:2])
    steady = find_steady_state(static, dynamic, numbers, guess)

    def retimed(name: str, shift: int) -> Expression:
        return variable(name, shift - (name in contents.predetermined))

    def prepared(equation: Equation) -> Equation:
        return equation.changed(
            lambda side: substituted(with_steady_values(side, numbers, steady), retimed)
        )

    equations = list(map(prepared, dynamic))
    for index, equation in enumerate(equations):
        if name := equation.tags.get("relax", "").strip():
            binding, regime = prepared(pairs[name][1]), contents.regimes[name]
            equations[index] = complementarity(equation, binding, regime, numbers, steady)
    _require_single_bounds(equations)
    return equations, steady


def _require_square(equations: list[Equation], contents: Contents) -> None:
    used = {name for name, _ in dated_in(equations)}
    for name, place in contents.variables.items():
        if name not in used:
            raise place.error(f"the variable {name} is in no equation", "Use it, or remove it.")
    if len(equations) != len(contents.variables):
        raise contents.equations[-1].place.error(
            f"the model ends with {len(equations)} equation(s) for {len(contents.variables)} "
            "variable(s)",
            "Give one equation for each variable.",
        )


def _require_single_bounds(equations: list[Equation]) -> None:
    seen = set()
    for equation in equations:
        if equation.bound and equation.bound.variable in seen:
            raise equation.place.error(
                f"{equation.bound.variable} is bounded by two equations",
                "Write both bounds in one tag, as in mcp = '0 < x < 1'.",
            )
        seen.add(equation.bound and equation.bound.variable)


def _reduced(
    equations: list[Equation], numbers: Calibration, cov: Array, steady: dict[str, float]
) -> tuple[Layout, Law | None]:
    contents, taken = numbers.contents, set(numbers.contents.declared)
    variances = zip(contents.innovations, cov.diagonal(), strict=True)
    still = {name: number(steady[name]) for name, variance in variances if not variance}
    expectations = Expectations(taken, steady, numbers.values)
    whole = expectations.written_out([replaced_in(equation, still) for equation in equations])
    variables = [*contents.variables, *expectations.names.values()]
    equations, definitions = without_definitions(whole, set(variables) - contents.predetermined)
    block = exogenous_block(equations, list(definitions.values()), numbers, steady)
    if len(block) == len(equations):  # A model needs one unknown at least.
        equations, definitions = whole, {}
        block = exogenous_block(equations, [], numbers, steady)
        block = block if len(block) < len(equations) else {}
    own = {id(motion.equation) for motion in block.values()}
    equations = [equation for equation in equations if id(equation) not in own]
    unknowns = [name for name in variables if name not in block and name not in definitions]
    used = {name for name, _ in dated_in(equations, definitions.values())}
    shocks = shocks_of(block, used, numbers, cov)

    values, renamed = dict[str, Expression](), dict[str, str]()
    for name, motion in block.items():
        if name not in shocks.names:
            mean = shocks.means[name]
            values[name] = number(np.exp(mean) if motion.is_log else mean)
        elif motion.is_log:
            renamed[name] = _name_of_log(name, definitions, taken)
            values[name] = Expression("exp", variable(renamed[name]))
    steady |= {renamed.get(name, name): shocks.means[name] for name in shocks.names}
    names = [renamed.get(name, name) for name in shocks.names]
    definitions = {name: replaced(value, values) for name, value in definitions.items()} | values
    reported = {
        name: definitions[name]
        for name in contents.variables
        if name in definitions and name not in names
    }
    equations = [replaced_in(equation, values) for equation in equations]
    layout = laid_out(equations, reported, unknowns, names, contents.predetermined, steady, taken)
    return layout, shocks.law


def _name_of_log(name: str, definitions: dict[str, Expression], taken: set[str]) -> str:
    """The file's own, if it has one."""
    own = (key for key, value in definitions.items() if value == Expression("log", variable(name)))
    return next(own, None) or free_name(f"log_{name}", taken)
