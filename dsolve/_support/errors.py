"""The exceptions and the warning of the whole package."""

import difflib
import sys
import warnings
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter
from typing import NamedTuple

from dsolve._support.folders import is_own_file

_MOST_LISTED = 60

Held = list[tuple[str, str]]  # The causes and remedies of warnings.
_held: ContextVar[Held | None] = ContextVar("held_warnings", default=None)


class Spellings(NamedTuple):
    """An option whose two spellings differ by more than the flag's dashes."""

    python: str
    shell: str


type Value = str | int | Spellings


class Remedy(str):
    """Advice that names options, as in ``Remedy("Use {method}.", method="vfi")``.

    As a string it reads as in Python. A field with no value stands for the option's bare name.
    """

    template: str
    values: dict[str, Value]

    def __new__(cls, template: str, **values: Value) -> Remedy:
        remedy = super().__new__(cls, _spelled(template, values, ()))
        remedy.template, remedy.values = template, values
        return remedy

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Value]]:
        return (self.template,), self.values

    def with_flags(self, flags: Container[str]) -> str:
        """The advice for a command that has these flags."""
        return _spelled(self.template, self.values, flags)


def _spelled(template: str, values: Mapping[str, Value], flags: Container[str]) -> str:
    fields = {}
    for name in filter(None, (field for _, field, _, _ in Formatter().parse(template))):
        value, flag = values.get(name), "--" + name.replace("_", "-")
        if value is None:
            value = Spellings(name, flag)
        elif not isinstance(value, Spellings):
            value = Spellings(f"{name}={value!r}", f"{flag} {value}")
        fields[name] = value.shell if name in flags else value.python
    return template.format(**fields)


class DsolveError(Exception):
    """Base of every error that dsolve raises on purpose. It keeps `cause` and `remedy` apart."""

    def __init__(self, cause: object = "", remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}" if remedy else cause)
        self.cause, self.remedy = str(cause), remedy


class InputError(DsolveError, ValueError):
    """An argument or a file that cannot be used."""


class ModelError(InputError):
    """A model that is written wrongly, has no solution, or does not suit the solver."""


class ConvergenceError(DsolveError, RuntimeError):
    """An iteration that ended without a trustworthy answer."""


class DsolveWarning(UserWarning):
    """A result that is usable, but less accurate than one would assume."""

    def __init__(self, cause: object = "", remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}" if remedy else cause)
        self.cause, self.remedy = str(cause), remedy


def unknown_name(kind: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"{place}Unknown {kind} {name!r}.", f"{hint}Choose from: {listing(choices)}.")


def listing(choices: list[str]) -> str:
    """Choices between commas, with quotes around those that have a comma of their own."""
    shown = [repr(choice) if ", " in choice else choice for choice in choices[:_MOST_LISTED]]
    return ", ".join(shown) + ", and more" * (len(choices) > _MOST_LISTED)


def warn(cause: str, remedy: str = "") -> None:
    """Issue a `DsolveWarning` that points at the caller's own line."""
    if (held := _held.get()) is not None:
        held.append((cause, remedy))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and is_own_file(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(DsolveWarning(cause, remedy), stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[Held]:
    """Collect this thread's warnings, for work whose result may yet be thrown away."""
    held: Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def release(held: Iterable[tuple[str, str]]) -> None:
    """Issue each of the warnings that were held, once."""
    for cause, remedy in dict.fromkeys(held):
        warn(cause, remedy)


def require_known(kind: str, names: Iterable[object], known: Collection[str]) -> None:
    """Refuse the first of `names` that is not known."""
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)
