"""One way to compile: cached on disk, free of the GIL, with IEEE division."""

import os
import zlib
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Define the kernels that it calls before it.

    Kernels are serial; `threads.run_in_parts` spreads them over the cores.
    """
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel for inner loops. It cannot allocate, so it need not count references to arrays.

    Those counts are atomic, and cost several times more than a model's equations do.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    # numba checks only the kernel's own file, so name the cache after its callees' files too.
    callees = sorted(_source_files(function) - {function.__code__.co_filename})
    if callees:
        stamps = [os.stat(file).st_mtime_ns for file in callees if os.path.exists(file)]
        function.__qualname__ += f"_{zlib.crc32(repr(stamps).encode()):08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder.
        return cast(Function, numba.njit(**options)(function))


def _source_files(function: Callable[..., Any]) -> set[str]:
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        if isinstance(used, ModuleType) and used.__name__.startswith("dsolve."):
            files.add(str(used.__file__))  # Its constants are compiled in.
        callee = getattr(used, "py_func", None)
        if callee is not None and callee is not function:
            files |= _source_files(callee)
    return files
