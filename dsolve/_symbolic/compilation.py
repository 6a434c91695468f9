"""Compile the text of a function that kernels call, and keep it on disk."""

import hashlib
import math
import os
import sys
import types
from pathlib import Path
from typing import Any

import numba

from dsolve._support.errors import InputError
from dsolve._support.files import write_text
from dsolve._support.kernels import c_function

_SIGNATURE = "float64(int64, CPointer(float64), float64)"


def compile_source(source: str) -> Any:
    """Compile the text of a function `model_equations`, through the cache on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and a model's equations run only as compiled code.",
            "Unset it. To debug a model, call its methods on plain numbers.",
        )
    name = f"dsolve_model_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    module = sys.modules[name] = types.ModuleType(name)  # numba's cache looks it up by name.
    module.math = math  # type: ignore[attr-defined]
    try:
        path = str(_cache_folder() / f"{name}.py")
        if not os.path.exists(path):
            write_text(source, path)
    except OSError, RuntimeError, ValueError:  # No writable cache folder.
        path = "<string>"
    exec(compile(source, path, "exec"), vars(module))
    return c_function(module.model_equations, _SIGNATURE)


def _cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return (Path(chosen) if chosen else Path.home() / ".cache") / "dsolve"
