"""Stand-ins for numbers, which record in a graph what a model's methods do with them."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from dsolve._symbolic.graph import Graph
from dsolve._symbolic.operations import OPERATIONS
from dsolve.models import crra


class Unsupported(Exception):
    """An operation that cannot be compiled. The message says what to write in its place."""


class NeedsNumber(Unsupported):
    """A symbol was passed to something that takes only real numbers."""


class Recorder:
    """A graph being recorded, its floats, and the branches taken at each `if`."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.constants: list[Any] = []
        self.penalties: list[float] = []  # Low rewards that were read as marks of infeasibility.
        self._slot_of: dict[Any, int] = {}
        self._calls = 0
        self._floats_seen = 0
        self._planned: list[bool] = []
        self.taken: dict[int, bool] = {}

    def input(self, name: str) -> Symbol:
        return Symbol(self, self.graph.add("input", name))

    def apply(self, operation: str, *arguments: Any) -> Symbol:
        return Symbol(self, self.graph.add(operation, *map(self.node_of, arguments)))

    def node_of(self, value: Any) -> int:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Symbol):
            return value.index
        if not isinstance(value, Real | np.bool_):
            raise Unsupported(f"expected a single number, and got {type(value).__name__}")
        if isinstance(value, Integral | np.bool_) or not math.isfinite(value):
            return self.graph.literal(float(value))
        # One object is one constant, and so is the float at one place in a repeated call.
        self._floats_seen += 1
        place = (self._calls, len(self.taken), self._floats_seen, *self.taken.values(), value)
        slot = self._slot_of.get(id(value), self._slot_of.get(place))
        if slot is None:
            slot = self._slot_of[id(value)] = len(self.constants)
            self.constants.append(value)  # Kept alive, so its id is not reused.
        self._slot_of[place] = slot
        return self.graph.add("constant", slot)

    def begin_call(self) -> None:
        self._calls += 1

    def begin_path(self, planned: list[bool]) -> None:
        """Start a run that takes the `planned` branches first, and then the true ones."""
        self._planned, self.taken, self._floats_seen = planned, {}, 0

    def decide(self, condition: int) -> bool:
        """The branch that this run takes at a condition."""
        if condition not in self.taken:
            depth = len(self.taken)
            if depth > 24:
                raise Unsupported("a loop cannot depend on a state, a choice or a shock")
            self.taken[condition] = self._planned[depth] if depth < len(self._planned) else True
        return self.taken[condition]


def places_of(recorder: Recorder) -> list[int] | None:
    """Where each constant stands among a file's coefficients, if all of them come from there."""
    places = [getattr(constant, "place", -1) for constant in recorder.constants]
    # Equal branches of a `where` are joined, so there the graph depends on the numbers.
    return None if -1 in places or any(n[0] == "where" for n in recorder.graph.nodes) else places


def _binary(operation: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, other: Any) -> Symbol:
        return self.recorder.apply(operation, *((other, self) if reflected else (self, other)))

    return method


class Symbol:
    """A number whose value is not known yet. Truth values are the numbers 0 and 1."""

    __slots__ = ("index", "recorder")

    def __init__(self, recorder: Recorder, index: int) -> None:
        self.recorder, self.index = recorder, index

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)
    __lt__, __gt__ = _binary("less"), _binary("less", True)
    __le__, __ge__ = _binary("less_equal"), _binary("less_equal", True)
    __eq__ = _binary("equal")  # type: ignore[assignment]
    __and__ = __rand__ = _binary("multiply")
    __rpow__ = _binary("power", True)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Integral) and 0 <= int(exponent) <= 4:
            return math.prod([self] * (int(exponent) - 1), start=self) if exponent else 1  # type: ignore
        return self.recorder.apply("power", self, exponent)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __or__(self, other: Any) -> Any:
        return self + other - self * other

    __ror__ = __or__

    def __invert__(self) -> Any:
        return 1 - self

    def __neg__(self) -> Symbol:
        return self.recorder.apply("negative", self)

    def __pos__(self) -> Symbol:
        return self

    def __abs__(self) -> Symbol:
        return self.recorder.apply("absolute", self)

    def __bool__(self) -> bool:
        return self.recorder.decide(self.index)

    def __float__(self) -> float:
        raise NeedsNumber(
            "a state, choice or shock was used where only a fixed number can go; write the "
            "equation with arithmetic, if, min, max and numpy functions such as np.exp"
        )

    __index__ = __int__ = __round__ = __float__

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any, **more: Any) -> Any:
        name = function.__name__
        if method == "__call__" and not more:
            if name in _IN_OTHER_TERMS:
                return _IN_OTHER_TERMS[name](*map(self._symbol_or_int, arguments))
            if name in OPERATIONS:
                return self.recorder.apply(name, *arguments)
        raise _unsupported(name)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ == "where":
            return self.recorder.apply("where", *arguments)
        if function.__name__ in _IN_OTHER_TERMS:
            return _IN_OTHER_TERMS[function.__name__](*arguments, **options)
        raise _unsupported(function.__name__)

    def _symbol_or_int(self, value: Any) -> Any:
        if isinstance(value, Integral):
            return int(value)
        return Symbol(self.recorder, self.recorder.node_of(value))


# Python's own messages about a user's mistake name the type, which stands for a float.
Symbol.__name__ = "float"


def _unsupported(name: str) -> Unsupported:
    return Unsupported(
        f"the function {name} cannot be compiled; use arithmetic, if, and numpy's exp, log, sqrt, "
        "power, abs, minimum, maximum, clip, where, tanh, sin, cos or arctan"
    )


def _clip(x: Any, a_min: Any, a_max: Any) -> Any:
    x = x if a_min is None else np.maximum(x, a_min)
    return x if a_max is None else np.minimum(x, a_max)


_IN_OTHER_TERMS: dict[str, Callable[..., Any]] = {
    "power": lambda x, p: x**p,
    "float_power": lambda x, p: x**p,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "sinh": lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "ndtr": lambda x: (1 + OPERATIONS["erf"].on_arrays(x / math.sqrt(2))) / 2,
    "fabs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "not_equal": lambda a, b: a != b,
    "logical_and": lambda a, b: a & b,
    "bitwise_and": lambda a, b: a & b,
    "logical_or": lambda a, b: a | b,
    "bitwise_or": lambda a, b: a | b,
    "logical_not": lambda a: ~a,
    "clip": _clip,
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
}


@crra.register
def _(c: Symbol, gamma: float) -> Symbol:
    if isinstance(gamma, Symbol):
        raise Unsupported("crra takes a fixed gamma; write out c ** (1 - gamma) / (1 - gamma)")
    return c.recorder.apply("crra", c, gamma)
