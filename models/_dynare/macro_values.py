"""The values of the macro processor, and the operators and functions on them.

A value is a bool, a float, a str, a tuple, or a list for an array.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

MOST_ITEMS = 100_000


class MacroFault(Exception):
    """Something that the macro processor cannot do. The caller adds the line."""


def weight(value: Any) -> int:
    """The items and letters in a value. It refuses one that is too large."""
    total, waiting = 0, [value]
    while waiting:
        item = waiting.pop()
        total += len(item) if isinstance(item, str | list | tuple) else 0
        _require_few(total)
        if isinstance(item, list | tuple):
            waiting += item
    return total


def _require_few(count: float) -> None:
    if not count <= MOST_ITEMS:
        raise MacroFault(f"a macro value is over the limit of {MOST_ITEMS:,} items")


def written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}"  # As many digits as Dynare writes.
    if isinstance(value, str):
        return value
    items = ", ".join(map(written, value))
    return f"[{items}]" if isinstance(value, list) else f"({items})"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise MacroFault(f"{written(value)!r:.40} is neither true nor false")
    return bool(value)


def span(*ends: Any) -> list[float]:
    """first:last, or first:step:last."""
    first, step, last = ends if len(ends) == 3 else (ends[0], 1.0, ends[1])
    if {type(first), type(step), type(last)} != {float} or not step:
        raise MacroFault("a range takes numbers, and a step other than 0")
    _require_few((last - first) / step)
    # Dynare adds step by step, and its rounding decides whether the last value is in.
    values = itertools.islice(itertools.count(first, step), MOST_ITEMS + 1)
    return list(itertools.takewhile(lambda value: (last - value) * step >= 0, values))


def indexed(value: Any, positions: list[Any]) -> Any:
    wanted = [one for item in positions for one in (item if isinstance(item, list) else [item])]
    if not isinstance(value, str | list | tuple):
        raise MacroFault("only an array, a tuple or a string takes an index")
    for position in wanted:
        if type(position) is not float or position % 1 or not 1 <= position <= len(value):
            raise MacroFault(f"the index {written(position):.20} is not from 1 to {len(value)}")
    items = [value[int(position) - 1] for position in wanted]
    if isinstance(value, str):
        return "".join(items)
    return items[0] if len(items) == 1 else items


def _product(first: list[Any], second: list[Any]) -> list[Any]:
    def flat(item: Any) -> tuple[Any, ...]:
        return item if isinstance(item, tuple) else (item,)

    _require_few(len(first) * len(second))
    return [flat(a) + flat(b) for a in first for b in second]


def _power(items: list[Any], times: float) -> list[Any]:
    if times not in range(1, 21):
        raise MacroFault("the power of an array must be a whole number from 1 to 20")
    result = items
    for _ in range(int(times) - 1):
        result = _product(result, items)
    return result


def _key(value: Any) -> str:
    """Equal only for equal values of one type, whereas Python has True == 1."""
    return repr(value + 0.0 if type(value) is float else value)


def _among(items: list[Any], others: list[Any], wanted: bool) -> list[Any]:
    keys = set(map(_key, others))
    return [item for item in items if (_key(item) in keys) == wanted]


_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_OPERATORS: dict[tuple[type, type], dict[str, Any]] = {
    (float, float): {**_ARITHMETIC, **_ORDER, "^": math.pow},
    (str, str): {"+": operator.add, **_ORDER},
    (list, float): {"^": _power},
    (list, list): {
        "+": operator.add,
        "*": _product,
        "-": lambda a, b: _among(a, b, False),
        "&": lambda a, b: _among(b, a, True),
        "|": lambda a, b: a + _among(b, a, False),
    },
}


def combined(sign: str, first: Any, second: Any) -> Any:
    if sign in ("==", "!="):
        return (_key(first) == _key(second)) == (sign == "==")
    if sign == "in" and isinstance(second, list | tuple):
        return bool(_among([first], list(second), True))
    function = _OPERATORS.get((type(first), type(second)), {}).get(sign)
    if function is None:
        raise MacroFault(
            f"{sign} does not work on {written(first)!r:.30} and {written(second)!r:.30}"
        )
    return function(first, second)


def cast(kind: str, value: Any) -> Any:
    if kind == "string":
        return written(value)
    if kind in ("array", "tuple"):
        items = value if isinstance(value, list | tuple) else [value]
        return list(items) if kind == "array" else tuple(items)
    if isinstance(value, list | tuple):
        (only,) = value
        return cast(kind, only)
    if kind == "bool" and value in ("true", "false"):
        return value == "true"
    return float(value) if kind == "real" else bool(float(value))


def _is(kind: type) -> Callable[[Any], bool]:
    return lambda value: type(value) is kind


_OF_MATH = "exp log log10 sin cos tan asin acos atan sqrt cbrt erf erfc gamma lgamma"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in (*_OF_MATH.split(), "floor", "ceil", "trunc")},
    "ln": math.log,
    "abs": math.fabs,
    "mod": math.fmod,
    "max": lambda a, b: max(a + 0.0, b + 0.0),
    "min": lambda a, b: min(a + 0.0, b + 0.0),
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normcdf": lambda x, mean=0.0, sd=1.0: math.erfc((mean - x) / sd / math.sqrt(2)) / 2,
    "normpdf": lambda x, mean=0.0, sd=1.0: (
        math.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.sqrt(math.tau)
    ),
    "length": len,
    "sum": math.fsum,
    "empty": lambda value: len(value) == 0,
    "isempty": lambda value: len(value) == 0,
    "isboolean": _is(bool),
    "isreal": _is(float),
    "isstring": _is(str),
    "istuple": _is(tuple),
    "isarray": _is(list),
}
