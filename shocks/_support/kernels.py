"""One way to compile: cached on disk, free of the GIL, with IEEE division."""

import os
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Define the kernels that it calls before it.

    Kernels are serial; `threads.run_in_parts` spreads them over the cores.
    """
    # numba checks only the kernel's own file, so name the cache after its callees' files too.
    callees = sorted(_source_files(function) - {function.__code__.co_filename})
    if callees:
        stamps = [os.stat(file).st_mtime_ns for file in callees if os.path.exists(file)]
        function.__qualname__ += f"_{zlib.crc32(repr(stamps).encode()):08x}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder.
        return cast(Function, numba.njit(**options)(function))


def _source_files(function: Callable[..., Any]) -> set[str]:
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        callee = getattr(function.__globals__.get(name), "py_func", None)
        if callee is not None and callee is not function:
            files |= _source_files(callee)
    return files
