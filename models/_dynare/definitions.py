"""Take out the variables that an equation merely defines."""

from collections.abc import Collection

from dsolve.models._dynare.contents import Equation, dated_in
from dsolve.models._dynare.expressions import Expression, TooLarge, rebuilt, shifted, substituted

_INVERSES = {"exp": "log", "log": "exp"}
_DEEPEST, _LARGEST = 50, 5000  # Past these, one more unknown is the cheaper.


def without_definitions(
    equations: list[Equation], variables: Collection[str]
) -> tuple[list[Equation], dict[str, Expression]]:
    """The equations that are left, and each defined variable in terms of those that are left.

    One with a lag is a state, and one with a bound must stay an unknown.
    """
    kept = {name for name, shift in dated_in(equations) if shift < 0}
    kept |= {equation.bound.variable for equation in equations if equation.bound}
    left, definitions = dict(enumerate(equations)), dict[str, Expression]()
    for side in (0, 1):  # A file mostly has what it defines on the left.
        for index in list(left):
            name, value = _defined(left[index], side)
            if name not in variables or name in kept:
                continue
            users = {i: e for i, e in left.items() if i != index and _holds(e.variables, name)}
            if len(value.variables) > 1 and any(
                _entangles(e.residual, name) for e in users.values()
            ):
                continue
            try:
                changed = {i: replaced_in(e, {name: value}) for i, e in users.items()}
                earlier = {
                    key: replaced(part, {name: value})
                    for key, part in definitions.items()
                    if _holds(part.variables, name)
                }
            except TooLarge:
                continue
            parts = [*earlier.values(), *(side for e in changed.values() for side in e.expressions)]
            if all(part.depth <= _DEEPEST and part.size <= _LARGEST for part in parts):
                left.update(changed)
                del left[index]
                definitions |= {**earlier, name: value}
    return list(left.values()), definitions


def replaced(expression: Expression, values: dict[str, Expression]) -> Expression:
    """With each variable of `values` written out, at whatever date it stands."""
    return substituted(
        expression, lambda name, shift: shifted(values[name], shift) if name in values else None
    )


def replaced_in(equation: Equation, values: dict[str, Expression]) -> Equation:
    return equation.changed(lambda side: replaced(side, values))


def _holds(variables: Collection[tuple[str, int]], name: str) -> bool:
    return any(own == name for own, _ in variables)


def _defined(equation: Equation, side: int) -> tuple[str, Expression]:
    """The variable that stands alone on a side, or under exp or log, and its value."""
    own, value = equation.expressions[side], equation.expressions[1 - side]
    if own.kind in _INVERSES:
        own, value = own.arguments[0], Expression(_INVERSES[own.kind], value)
    if own.kind != "variable" or own.label[1] or equation.bound or value.lead > 0:
        return "", value
    return "" if _holds(value.variables, own.label[0]) else own.label[0], value


def _entangles(residual: Expression, name: str) -> bool:
    """Whether today's value meets tomorrow's in one function, so that a solver must carry it.

    Written out, it would make the solver carry all that it is made from.
    """
    found = []

    def look(part: Expression) -> Expression:
        inside = part.arguments[1] if part.kind == "/" else part
        if part.kind not in ("+", "-", "*", "negative") and inside.lead > 0:
            found.append((name, 0) in inside.variables)
        return part

    rebuilt(residual, look)
    return any(found)
