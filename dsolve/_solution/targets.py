"""The targets of a calibration: statistics written as text, or functions of the solution."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dsolve._analysis.distribution import Distribution
from dsolve._solution.economy import Economy
from dsolve._solution.markets import prices_and_aggregates, warn_if_rough
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.arrays import Array, listed, number
from dsolve._support.errors import InputError, ModelError, unknown_name

Statistic = Callable[[Solution], Any]

_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_MOMENTS = ("mean", "sd", "autocorrelation")
# What each reads from a distribution, and how many numbers it takes for that.
_OF_DISTRIBUTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "median": (lambda found: found.quantile(0.5), 0),
    "quantile": (Distribution.quantile, 1),
    "gini": (lambda found: found.gini, 0),
    "top_share": (Distribution.top_share, 1),
    "share_at_bound": (lambda found: found.share_at_bound, 0),
}
_SHARES: dict[type, Callable[[Distribution, float], Any]] = {
    ast.LtE: Distribution.cdf,
    ast.Lt: lambda found, x: found.cdf(x) - found.probabilities[found.values == x].sum(),
    ast.Gt: lambda found, x: 1 - found.cdf(x),
    ast.GtE: lambda found, x: 1 - _SHARES[ast.Lt](found, x),
}
_FORMS = (
    "Write it like 'mean(a)', 'sd(log(c))', 'quantile(a, 0.9)' or 'share(a <= 0)', or as a "
    "function of the solution."
)


class Targets:
    """Text is parsed, and never executed."""

    def __init__(self, given: Any, count: int) -> None:
        self.given, self.count = given, count
        self.statistics: dict[str, tuple[Statistic, float]] = {}
        if callable(given):
            return
        if not isinstance(given, Mapping):
            raise InputError("targets must be a dict such as {'mean(a)': 3.0}, or a function.")
        self._require_count(len(given))
        for place, (key, value) in enumerate(given.items(), 1):
            name = f"target {place}" if callable(key) else str(key)
            self.statistics[name] = (key if callable(key) else _parsed(name), number(name, value))

    @property
    def values(self) -> Array:
        """What each statistic must be. What a function returns must be zero."""
        return np.array([target for _, target in self.statistics.values()] or [0.0] * self.count)

    def gaps(self, economy: Economy) -> dict[str, float]:
        """Each statistic less its target."""
        solution = Solution(economy)
        if callable(self.given):
            result = self.given(solution)
            values = listed(result.values() if isinstance(result, Mapping) else result)
            self._require_count(len(values))
            return {f"target {i}": _one_number(value) for i, value in enumerate(values, 1)}
        with np.errstate(all="ignore"):
            pairs = self.statistics.items()
            return {name: _one_number(find(solution)) - target for name, (find, target) in pairs}

    def _require_count(self, count: int) -> None:
        if count != self.count:
            raise InputError(
                f"There are {count} target(s) for {self.count} parameter(s).",
                "Give one target for each parameter.",
            )


def _one_number(value: Any) -> float:
    values = np.asarray(value)
    if values.size != 1 or values.dtype.kind not in "iuf":
        raise InputError(f"A target's function must return one number, not {value!r:.60}.")
    return float(values.item())


def _parsed(text: str) -> Statistic:
    try:
        return _statistic(ast.parse(text.strip(), mode="eval").body)
    except InputError:
        raise
    except SyntaxError, ValueError, TypeError, RecursionError:
        raise InputError(f"The target {text!r} cannot be read.", _FORMS) from None


def _statistic(node: ast.expr) -> Statistic:
    match node:
        case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
            a, b, combine = _statistic(left), _statistic(right), _ARITHMETIC[type(sign)]
            return lambda solution: combine(np.float64(a(solution)), b(solution))
        case ast.UnaryOp(ast.USub(), inner):
            negated = _statistic(inner)
            return lambda solution: -negated(solution)
        case ast.Name(name):
            return lambda solution: _reported(solution, name)
        case ast.Call(ast.Name("share"), [ast.Compare(ast.Name(name), [test], [edge])], []):
            if type(test) not in _SHARES:
                raise ValueError
            share, x = _SHARES[type(test)], float(ast.literal_eval(edge))
            return lambda solution: share(solution.distribution(name), x)
        case ast.Call(ast.Name(kind), [variable], []) if kind in _MOMENTS:
            name, log = _variable(variable)
            return lambda solution: _moment(economy_of(solution), kind, name, log)
        case ast.Call(ast.Name(kind), [ast.Name(name), *others], []) if kind in _OF_DISTRIBUTIONS:
            read, count = _OF_DISTRIBUTIONS[kind]
            numbers = [float(ast.literal_eval(other)) for other in others]
            if len(numbers) != count:
                raise ValueError
            return lambda solution: read(solution.distribution(name), *numbers)
        case ast.Call(ast.Name(kind)) if kind not in (*_MOMENTS, *_OF_DISTRIBUTIONS, "share"):
            raise unknown_name("statistic", kind, [*_MOMENTS, *_OF_DISTRIBUTIONS, "share"])
    constant = float(ast.literal_eval(node))
    return lambda solution: constant


def _variable(node: ast.expr) -> tuple[str, bool]:
    match node:
        case ast.Name(name):
            return name, False
        case ast.Call(ast.Name("log"), [ast.Name(name)], []):
            return name, True
    raise ValueError


def _moment(economy: Economy, kind: str, name: str, log: bool) -> float:
    long_run = economy.dynamics.long_run
    if name not in long_run.names:
        raise unknown_name("variable", name, long_run.names)
    if log and not long_run.is_positive(name):
        raise ModelError(f"{name} is not positive in every state, so it has no log.")
    warn_if_rough(economy, "parameters")
    mean, sd, now, ahead = long_run.statistics({name: log}, np.ones(1))
    return {"mean": mean, "sd": sd, "autocorrelation": ahead / now}[kind].item()


def _reported(solution: Solution, name: str) -> float:
    found = prices_and_aggregates(economy_of(solution))
    if name not in found:
        raise InputError(
            f"The target {name!r} is not one of the model's prices or aggregates.",
            _FORMS,
        )
    return found[name]
