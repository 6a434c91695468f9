"""Methods as text, such as "farmer-toda(grid=quadrature, moments=4)"."""

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._support.errors import InputError

_CALL = re.compile(r"\s*([^()]*?)\s*(?:\((.*)\))?\s*", re.DOTALL)
# A comma separates options only if the next option's name follows it.
_SEPARATOR = re.compile(r",(?=\s*[\w-]+\s*=)")
_WORDS = {"true": True, "false": False, "none": None}


def canonical_name(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower())


def parse_method(text: str) -> tuple[str, dict[str, Any]]:
    call = _CALL.fullmatch(text)
    inside = (call[2] or "").strip().rstrip(",") if call else ""
    pairs = [piece.partition("=") for piece in _SEPARATOR.split(inside)] if inside else []
    options = {name.strip(): parse_value(value) for name, _, value in pairs}
    if call is None or len(options) < len(pairs) or not all(value.strip() for *_, value in pairs):
        raise InputError(
            f"Cannot read the method {text!r}.",
            "Write a name and then each option once, as in 'farmer-toda(grid=quadrature, "
            "moments=4)'.",
        )
    return canonical_name(call[1]), options


def parse_value(text: str) -> Any:
    """A number, a list or a truth value if `text` is one, and otherwise the word itself."""
    word = text.strip()
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    try:
        return ast.literal_eval(word)
    except ValueError, SyntaxError, TypeError, MemoryError, RecursionError:
        return word


def spell_method(name: str, options: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{option}={spell_value(value)}" for option, value in options.items())
    return f"{name}({listed})" if listed else name


def spell_value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spell_value, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str) and parse_value(value) != value:
        return repr(value)
    return str(value)
