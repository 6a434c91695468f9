"""One way to compile: cached on disk, free of the GIL, with IEEE division."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import numba
from numba.core import event

from dsolve._support.interrupts import KeptInterrupts
from dsolve._support.kernel_cache import use_cache


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile `function` on first use. Define the kernels that it calls before it.

    Kernels are serial; `threads.run_in_parts` spreads them over the cores.
    """
    return _compiled(function)


def lean_kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """A kernel for inner loops. It cannot allocate, so it need not count references to arrays.

    Those counts are atomic, and cost several times more than a model's equations do.
    """
    return _compiled(function, forceinline=True, **_without_counts())


def inner_kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """A long kernel that only other kernels call, and that cannot allocate.

    Python needs no way in, and that is most of the compile time where arguments hold many arrays.
    """
    return _compiled(function, no_cpython_wrapper=True, **_without_counts())


def outer_kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """A long kernel that only Python calls, and that cannot allocate."""
    return _compiled(function, **_without_counts())


def pasted_kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """A kernel that one other calls in one place, and that is compiled only as a part of it.

    numba optimizes a kernel again for every level of callers above it.
    """
    return _compiled(function, inline="always")


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` now, to be called by address. Its file must be named for its contents."""
    options: dict[str, Any] = {"error_model": "numpy"}
    try:  # The public way compiles before its cache can be wrapped.
        from numba.core.ccallback import CFunc
        from numba.core.sigutils import normalize_signature

        compiled = CFunc(function, normalize_signature(signature), {}, options)
    except ImportError, TypeError:
        return numba.cfunc(signature, **options)(function)
    use_cache(compiled)
    compiled.compile()
    return compiled


@cache
def _without_counts() -> dict[str, bool]:
    """The option is private to numba. Without it kernels are slower, and just as right."""
    option: dict[str, Any] = {"_nrt": False}
    try:
        from numba.core.compiler import Flags

        numba.njit(**option)(lambda: None).targetdescr.options.parse_as_flags(Flags(), option)
    except Exception:
        return {}
    return option


def _compiled[Function: Callable[..., Any]](function: Function, **options: Any) -> Function:
    # numba checks only the kernel's own file, so name the cache after all that is compiled in.
    contents = repr((sorted(set(_ingredients(function))), options))
    function.__qualname__ += f"_{hashlib.sha256(contents.encode()).hexdigest()[:12]}"
    options["no_cfunc_wrapper"] = True  # No kernel is passed around as a value.
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    use_cache(dispatcher)
    return cast(Function, dispatcher)


def _ingredients(function: Callable[..., Any]) -> Iterator[str]:
    """The digests of the files that a kernel draws on, and the constants that it reads."""
    yield _file_digest(function.__code__.co_filename)
    for name in _names(function.__code__):
        used = function.__globals__.get(name)
        if isinstance(used, int | float | tuple):
            yield f"{name}={used!r}"
        elif (callee := getattr(used, "py_func", None)) is not None:
            yield callee.__qualname__  # That holds the digest of its own ingredients.
        elif used is not None:
            home = (
                used
                if isinstance(used, ModuleType)
                else sys.modules.get(getattr(used, "__module__", ""))
            )
            if home is not None and home.__name__.startswith("dsolve."):
                yield _file_digest(str(home.__file__))


def _names(code: CodeType) -> list[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


@cache
def _file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if Path(file).is_file() else file


class _WhileCompiling(event.Listener):
    """LLVM calls back into Python, where an interrupt would be printed and then forgotten."""

    def __init__(self) -> None:
        self.interrupts = KeptInterrupts()

    def on_start(self, _: Any) -> None:
        self.interrupts.__enter__()

    def on_end(self, _: Any) -> None:
        self.interrupts.__exit__()


event.register("numba:compiler_lock", _WhileCompiling())
