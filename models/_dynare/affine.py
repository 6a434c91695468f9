"""Recognise expressions that are linear in their variables, or in the logs of those."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from dsolve.models._dynare.expressions import Expression, evaluated
from dsolve.models._dynare.source import MOST_OPERATIONS


class Term(NamedTuple):
    name: str
    shift: int
    is_log: bool


CONSTANT = Term("", 0, False)
Form = dict[Term, float]


def linear_form(part: Expression, parameters: Mapping[str, float]) -> Form | None:
    """The coefficient of each term, if the expression is a weighted sum of them."""
    kind, arguments = part.kind, part.arguments
    if not part.variables:
        return {CONSTANT: _value(part, parameters)}
    if part.size > MOST_OPERATIONS:  # This walk would visit each shared part anew.
        return None
    if kind == "variable":
        return {Term(part.label[0], part.label[1], False): 1.0}
    if kind == "log":
        return log_form(arguments[0], parameters)
    if kind in ("+", "-", "negative"):
        weights = {"+": (1, 1), "-": (1, -1), "negative": (-1,)}[kind]
        return _sum([linear_form(argument, parameters) for argument in arguments], weights)
    if kind == "*" and not arguments[0].variables:
        arguments = arguments[::-1]
    if kind in ("*", "/") and not arguments[1].variables:
        factor = _value(arguments[1], parameters)
        if kind == "*" or factor:
            weight = factor if kind == "*" else 1 / factor
            return _sum([linear_form(arguments[0], parameters)], (weight,))
    return None


def log_form(part: Expression, parameters: Mapping[str, float]) -> Form | None:
    """The linear form of the expression's log."""
    kind, arguments = part.kind, part.arguments
    if not part.variables:
        value = _value(part, parameters)
        return {CONSTANT: math.log(value)} if value > 0 else None
    if part.size > MOST_OPERATIONS:
        return None
    if kind == "variable":
        return {Term(part.label[0], part.label[1], True): 1.0}
    if kind == "exp":
        return linear_form(arguments[0], parameters)
    if kind in ("*", "/", "sqrt"):
        weights = {"*": (1, 1), "/": (1, -1), "sqrt": (0.5,)}[kind]
        return _sum([log_form(argument, parameters) for argument in arguments], weights)
    if kind == "^" and not arguments[1].variables:
        return _sum([log_form(arguments[0], parameters)], (_value(arguments[1], parameters),))
    return None


def equation_form(residual: Expression, parameters: Mapping[str, float]) -> Form | None:
    """A form that is zero where the residual is: its own, or the gap between its sides' logs."""
    form = linear_form(residual, parameters)
    if form is None and residual.kind == "-":
        form = _sum([log_form(side, parameters) for side in residual.arguments], (1, -1))
    return form if form and all(map(math.isfinite, form.values())) else None


def _value(part: Expression, parameters: Mapping[str, float]) -> float:
    return float(evaluated([part], parameters)[0])


def _sum(forms: list[Form | None], weights: tuple[float, ...]) -> Form | None:
    total: Form = {}
    for form, weight in zip(forms, weights, strict=True):
        if form is None:
            return None
        for term, coefficient in form.items():
            total[term] = total.get(term, 0.0) + weight * coefficient
    return total
