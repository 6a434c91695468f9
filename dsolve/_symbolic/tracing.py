"""Run a model's method on symbols, down every branch, and report mistakes in its own terms."""

import copy
import inspect
import math
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from dsolve._support.errors import ModelError
from dsolve._support.folders import is_own_file
from dsolve._symbolic.symbols import NeedsNumber, Recorder, Symbol, Unsupported
from dsolve.models import Model
from dsolve.models._declarations import arguments_of

_MOST_PATHS = 256

_MATH_IN_NUMPY: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log1p", "log2", "log10", "sqrt")},
    **{name: getattr(np, name) for name in ("sin", "cos", "sinh", "cosh", "tanh", "fabs")},
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "pow": np.power,
    "atan": np.arctan,
    "erf": special.erf,
    "isclose": lambda a, b, rel_tol=1e-9, abs_tol=0.0: (
        abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    ),
}


def trace(
    recorder: Recorder,
    model: Model,
    method: str,
    variables: Iterable[str],
    unpack: Callable[[Any], Mapping[str, Any]],
    fixed: Mapping[str, Any] | None = None,
) -> dict[str, int]:
    """The nodes of a method's results. `unpack` checks what it returned and names the parts.

    The arguments that are `fixed` are passed as they are.
    """
    fixed = fixed or {}
    arguments = {
        name: fixed[name] if name in fixed else recorder.input(name)
        for name in arguments_taken(model, method, [*variables, *fixed])
    }

    def record(owner: Model) -> dict[str, int]:
        recorder.begin_call()
        return _all_paths(recorder, lambda: unpack(getattr(owner, method)(**arguments)))

    try:
        try:
            return record(model)
        except NeedsNumber:
            return record(_with_numpy_for_math(model))
    except ModelError:
        raise
    except Exception as error:
        raise mistake(error, _location(model, method)) from None


def arguments_taken(model: Model, method: str, offered: list[str]) -> list[str]:
    """Which of the `offered` variables a method asks for."""
    named = arguments_of(model, method)
    unknown = [name for name in named if name not in offered]
    if unknown:
        raise ModelError(
            f"{_location(model, method)}: the argument {unknown[0]!r} is unknown here.",
            f"Choose from: {', '.join(offered)}.",
        )
    code = getattr(getattr(model, method), "__code__", None)
    if code is not None and code.co_flags & inspect.CO_VARKEYWORDS:
        return offered
    # A variable is passed even where its argument has a default.
    first = int(inspect.ismethod(getattr(model, method)))
    listed = code.co_varnames[first : code.co_argcount + code.co_kwonlyargcount] if code else ()
    return [name for name in offered if name in named or name in listed]


def mistake(error: BaseException, fallback: str) -> ModelError:
    """A one-line error that points at the innermost line of the user's own code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not is_own_file(frame.filename) and not _is_library(frame.filename)
    ]
    where = fallback
    if isinstance(error, SyntaxError):
        where = f"{Path(error.filename or fallback).name}, line {error.lineno}"
    elif frames:
        where = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}, in {frames[-1].name}"
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    kind = "" if type(error).__module__.startswith("dsolve") else f"{type(error).__name__}: "
    return ModelError(f"{where}: {kind}{text.rstrip('.')}.")


def _is_library(filename: str) -> bool:
    standard_library = str(Path(inspect.__file__).parent)
    return "site-packages" in filename or filename.startswith(
        ("<frozen", "<string", standard_library)
    )


def _location(model: Model, method: str) -> str:
    code = getattr(getattr(model, method), "__code__", None)
    if code is None:
        return f"{type(model).__name__}.{method}"
    return f"{Path(code.co_filename).name}, line {code.co_firstlineno}, in {method}"


def _all_paths(recorder: Recorder, run: Callable[[], Mapping[str, Any]]) -> dict[str, int]:
    """Join the results of every path through the `if`s with `where` nodes."""
    runs = 0

    def explore(planned: list[bool]) -> dict[str, int]:
        nonlocal runs
        runs += 1
        if runs > _MOST_PATHS:
            raise Unsupported("it has too many branches; use np.where in place of some ifs")
        recorder.begin_path(planned)
        results = {name: recorder.node_of(value) for name, value in run().items()}
        conditions, taken = list(recorder.taken), list(recorder.taken.values())
        for depth in range(len(conditions) - 1, len(planned) - 1, -1):
            otherwise = explore([*taken[:depth], False])
            if otherwise.keys() != results.keys():
                raise Unsupported("every branch must return the same variables")
            results = {
                name: node
                if node == otherwise[name]
                else recorder.graph.add("where", conditions[depth], node, otherwise[name])
                for name, node in results.items()
            }
        return results

    return explore([])


def _with_numpy_for_math(model: Model) -> Model:
    """A copy whose methods, and the functions that they call, find numpy behind `math`."""
    numpy_math = types.SimpleNamespace(**{**vars(math), **_MATH_IN_NUMPY})
    scopes: dict[int, dict[str, Any]] = {}

    def swapped(value: Any) -> Any:
        if value is math:
            return numpy_math
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
            return _MATH_IN_NUMPY.get(value.__name__, value)
        if isinstance(value, staticmethod):
            return staticmethod(swapped(value.__func__))
        if not isinstance(value, types.FunctionType):
            return value
        filename = value.__code__.co_filename
        if is_own_file(filename) or _is_library(filename):
            return value
        if id(value.__globals__) not in scopes:
            scope = scopes[id(value.__globals__)] = {"float": _float_or_symbol}
            scope.update({name: swapped(item) for name, item in value.__globals__.items()})
        scope = scopes[id(value.__globals__)]
        twin = types.FunctionType(
            value.__code__, scope, value.__name__, value.__defaults__, value.__closure__
        )
        twin.__kwdefaults__ = value.__kwdefaults__
        return twin

    members = {name: inspect.getattr_static(type(model), name) for name in dir(type(model))}
    methods = {
        name: swapped(member)
        for name, member in members.items()
        if isinstance(member, types.FunctionType | staticmethod) and not name.startswith("__")
    }
    twin_model = copy.copy(model)
    object.__setattr__(twin_model, "__class__", type(type(model).__name__, (type(model),), methods))
    return twin_model


def _float_or_symbol(value: Any = 0.0) -> Any:
    return value if isinstance(value, Symbol) else float(value)
