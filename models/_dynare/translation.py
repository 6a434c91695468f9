"""From a file's contents and its numbers to the parts of an `EquilibriumModel`."""

from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Contents, Equation, dated_in, free_name
from dsolve.models._dynare.definitions import replaced, replaced_in, without_definitions
from dsolve.models._dynare.exogenous import Motion, exogenous_block, parameters_of_block
from dsolve.models._dynare.expressions import (
    Expression,
    TooLarge,
    computed,
    number,
    parameter,
    parts_of,
    rebuilt,
    substituted,
    variable,
)
from dsolve.models._dynare.law import Shocks, innovations_as_shocks, shocks_of
from dsolve.models._dynare.leads import Expectations
from dsolve.models._dynare.occbin import complementarity, regime_pairs
from dsolve.models._dynare.static import equations_without, without_operators
from dsolve.models._dynare.steady_state import (
    find_steady_state,
    with_steady_values,
)
from dsolve.models._dynare.timing import Layout, laid_out
from dsolve.shocks import Law


class Translation(NamedTuple):
    """`equations` and `steady` are still in the file's own variables."""

    layout: Layout
    law: Law | None
    impact: Array
    expectations: Expectations
    cov: Array
    equations: list[Equation]
    steady: dict[str, float]
    steady_values: dict[str, float]  # Of each STEADY_STATE(), as a further parameter.


def translated(numbers: Calibration, cov: Array, is_folded: bool) -> Translation:
    """If `is_folded`, the exogenous block becomes the law. If not, the innovations do."""
    try:
        is_certain = numbers.contents.is_foresight and not is_folded
        equations, steady = _in_force(numbers, is_certain)
        parts = _reduced(equations, numbers, cov, steady, is_folded, is_certain)
        values = {name: numbers.values[name] for name in _sorted(numbers.contents).steady_values}
        return Translation(*parts, cov, equations, steady, values)
    except TooLarge as fault:
        deepest = max(numbers.contents.equations, key=lambda e: max(e.left.depth, e.right.depth))
        raise deepest.place.too_large(fault) from None


class _Sorted(NamedTuple):
    """What the equations say whatever the numbers are."""

    static: list[Equation]
    dynamic: list[Equation]
    regimes: dict[str, tuple[Equation, Equation]]
    parameters: list[str]
    steady_values: dict[str, Expression]
    numbers: set[float]


def _sorted(contents: Contents) -> _Sorted:
    return contents.recalled("sorted", (), lambda: _sort(contents))


def _sort(contents: Contents) -> _Sorted:
    pairs = regime_pairs(contents)
    static, dynamic = equations_without(contents, "dynamic"), equations_without(contents, "static")
    for equations in (dynamic, static):
        _require_square(equations, contents)
    sides = [part for equation in contents.equations for part in equation.expressions]
    sides += [part for regime in contents.regimes.values() for part in regime[:2]]
    used = dict.fromkeys(part.label for side in sides for part in parts_of(side, "parameter"))
    held = dict.fromkeys(part for side in sides for part in parts_of(side, "steady"))
    steady_values = {f"steady value {i}": part for i, part in enumerate(held)}
    literals = {part.label for side in sides for part in parts_of(side, "number")}
    return _Sorted(static, dynamic, pairs, list(used), steady_values, literals)


def _in_force(numbers: Calibration, is_certain: bool) -> tuple[list[Equation], dict[str, float]]:
    """One equation a variable, with numbers for steady values, and the steady state."""
    contents = numbers.contents
    static, dynamic, pairs, used, *_ = _sorted(contents)
    numbers.require_values(used)
    # Along a foreseen path, STEADY_STATE() is the terminal value, steady or not.
    if is_certain:
        steady = numbers.setup().terminal
    else:
        steady, dynamic = find_steady_state(static, dynamic, numbers)
    if is_certain and not contents.heeds_bounds:
        dynamic = [equation._replace(bound=None) for equation in dynamic]

    def retimed(name: str, shift: int) -> Expression:
        return variable(name, shift - (name in contents.predetermined))

    def with_numbers(equation: Equation) -> Equation:
        return equation.changed(lambda side: with_steady_values(side, numbers, steady))

    def in_time(equation: Equation) -> Equation:
        return equation.changed(lambda side: substituted(side, retimed))

    def with_names(equation: Equation) -> Equation:
        named = equation.changed(lambda side: rebuilt(side, lambda part: names.get(part, part)))
        return in_time(with_numbers(named))

    names = _named_steady_values(numbers, steady)
    inputs = list(dynamic), names
    equations = contents.recalled("timing", inputs, lambda: list(map(with_names, dynamic))).copy()
    for index, equation in enumerate(equations if pairs else ()):
        if name := equation.tags.get("relax", "").strip():
            binding, regime = in_time(with_numbers(pairs[name][1])), contents.regimes[name]
            equations[index] = complementarity(equation, binding, regime, numbers, steady)
    _require_single_bounds(equations)
    return equations, steady


def _named_steady_values(
    numbers: Calibration, steady: dict[str, float]
) -> dict[Expression, Expression]:
    """As a parameter, STEADY_STATE() can change while the equations stay as they are.

    Equal numbers stay one expression, as a stored study expects of its model.
    """
    own, found = _sorted(numbers.contents), {}
    by_value = {value: number(value) for value in own.numbers if own.steady_values}
    for name, part in own.steady_values.items():
        value = numbers.values[name] = computed(without_operators(part), numbers.values | steady)
        named = number(value) if value % 1 == 0 else parameter(name)
        found[part] = by_value.setdefault(value, named)
    return found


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


class _Plain(NamedTuple):
    """`whole` has leads of one period at most, and `equations` is that less the `definitions`."""

    whole: list[Equation]
    equations: list[Equation]
    definitions: dict[str, Expression]
    variables: list[str]
    expectations: Expectations
    taken: set[str]
    of_block: list[str]  # The parameters that may decide what is exogenous.


def _plain(
    equations: list[Equation], still: dict[str, Expression], contents: Contents, is_certain: bool
) -> _Plain:
    taken = set(contents.declared)
    expectations = Expectations(taken, is_certain)
    whole = expectations.written_out([replaced_in(equation, still) for equation in equations])
    variables = [*contents.variables, *expectations.names.values()]
    kept = set(contents.predetermined)
    if is_certain:  # A terminal value need not satisfy the definition.
        kept |= {name for name, shift in dated_in(whole) if shift > 0}
    reduced = without_definitions(whole, set(variables) - kept)
    of_block = parameters_of_block([*whole, *reduced[0]])
    return _Plain(whole, *reduced, variables, expectations, taken, of_block)


def _reduced(
    equations: list[Equation],
    numbers: Calibration,
    cov: Array,
    steady: dict[str, float],
    is_folded: bool,
    is_certain: bool,
) -> tuple[Layout, Law | None, Array, Expectations]:
    contents = numbers.contents
    variances = zip(contents.innovations, cov.diagonal(), strict=True)
    still = {name: number(steady[name]) for name, var in variances if is_folded and not var}
    inputs: Any = equations, still, is_certain
    plain = contents.recalled(
        "plain", inputs, lambda: _plain(equations, still, contents, is_certain)
    )
    steady = plain.expectations.with_steady_values(steady, numbers.values)
    values = [numbers.values[name] for name in (*plain.of_block, *contents.innovations)]
    inputs = plain, values, numbers.cov.tobytes(), cov.tobytes(), is_folded
    layout, shocks, means = contents.recalled(
        "separated",
        (inputs, [level <= 0 for level in steady.values()]),
        lambda: _separated(plain, numbers, cov, steady, is_folded),
    )
    return layout.at(steady | means), shocks.law, shocks.impact, plain.expectations


def _separated(
    plain: _Plain, numbers: Calibration, cov: Array, steady: dict[str, float], is_folded: bool
) -> tuple[Layout, Shocks, dict[str, float]]:
    """The model's own equations, its shocks, and their means. Only the signs of `steady` count."""
    contents = numbers.contents
    whole, equations, definitions = plain.whole, plain.equations, plain.definitions

    def block_of(equations: list[Equation], reported: list[Expression]) -> dict[str, Motion]:
        return exogenous_block(equations, reported, numbers, steady) if is_folded else {}

    block = block_of(equations, list(definitions.values()))
    if len(block) == len(equations):  # A model needs one unknown at least.
        equations, definitions = whole, {}
        block = block_of(equations, [])
        block = block if len(block) < len(equations) else {}
    own = [motion.equation for motion in block.values()]
    equations = [equation for equation in equations if equation not in own]
    unknowns = [name for name in plain.variables if name not in block and name not in definitions]
    used = {name for name, _ in dated_in(equations, definitions.values())}

    def law() -> Shocks:
        if is_folded:
            return shocks_of(block, used, numbers, cov)
        return innovations_as_shocks(numbers, cov)

    means = [numbers.values[name] for name in contents.innovations]
    shocks = contents.recalled("law", (block, used, cov.tobytes(), means, is_folded), law)

    taken = set(plain.taken)
    values, renamed = dict[str, Expression](), dict[str, str]()
    for name, motion in block.items():
        if name not in shocks.names:
            mean = shocks.means[name]
            values[name] = number(np.exp(mean) if motion.is_log else mean)
        elif motion.is_log:
            renamed[name] = _name_of_log(name, definitions, taken)
            values[name] = Expression("exp", variable(renamed[name]))
    levels = {renamed.get(name, name): shocks.means[name] for name in shocks.names}
    names = list(levels)

    def layout() -> Layout:
        defined = {name: replaced(value, values) for name, value in definitions.items()} | values
        reported = {n: defined[n] for n in contents.variables if n in defined and n not in names}
        final = [replaced_in(equation, values) for equation in equations]
        return laid_out(final, reported, unknowns, names, contents.predetermined, taken)

    parts = equations, definitions, values, unknowns, names, set(taken)
    return contents.recalled("layout", parts, layout), shocks, levels


def _name_of_log(name: str, definitions: dict[str, Expression], taken: set[str]) -> str:
    """The file's own, if it has one."""
    own = (key for key, value in definitions.items() if value == Expression("log", variable(name)))
    return next(own, None) or free_name(f"log_{name}", taken)
