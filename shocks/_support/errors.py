"""The exceptions and the warning of the whole package."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path


class DsolveError(Exception):
    """Base of every error that dsolve raises on purpose."""


class InputError(DsolveError, ValueError):
    """An argument or a file that cannot be used. The message names the cause and the remedy."""


class ModelError(InputError):
    """A model that is written wrongly, has no solution, or does not suit the solver."""


class ConvergenceError(DsolveError, RuntimeError):
    """An iteration that ended without a trustworthy answer."""


class DsolveWarning(UserWarning):
    """A result that is usable, but less accurate than one would assume."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def is_own_file(filename: str) -> bool:
    """Whether a source file belongs to dsolve, installed or in a checkout."""
    shocks = Path(__file__).resolve().parents[1]
    package = Path(sys.modules["dsolve"].__file__ or "").resolve().parent
    folders = (package, shocks, shocks.parent / "models")
    return os.path.realpath(filename).startswith(tuple(f"{folder}{os.sep}" for folder in folders))


def warn(message: str) -> None:
    """Issue a `DsolveWarning` that points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and is_own_file(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DsolveWarning, stacklevel=level)
