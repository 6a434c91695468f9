"""Solvers for dynamic economic models with pluggable shocks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `dsolve --help` does not wait for numba.
_MODULE_OF = {
    "ConvergenceError": "dsolve.shocks._support.errors",
    "DsolveError": "dsolve.shocks._support.errors",
    "DsolveWarning": "dsolve.shocks._support.errors",
    "InputError": "dsolve.shocks._support.errors",
    "ModelError": "dsolve.shocks._support.errors",
    "Table": "dsolve.shocks._support.tables",
    "Comparison": "dsolve._comparison",
    "compare": "dsolve._compare",
    "Convergence": "dsolve._solvers.problem",
    "EulerErrors": "dsolve._analysis.euler_errors",
    "Solution": "dsolve._solution",
    "solve": "dsolve._solve",
    "Fit": "dsolve._estimation",
    "estimate": "dsolve._estimation",
    "euler_moments": "dsolve._estimation",
    "Study": "dsolve._study",
    "load_study": "dsolve._study",
    "monte_carlo": "dsolve._study",
}
_SUBPACKAGES = ("models", "shocks")

__all__ = sorted([*_MODULE_OF, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"dsolve.{name}")
    if name in _MODULE_OF:
        return getattr(import_module(_MODULE_OF[name]), name)
    raise AttributeError(f"module 'dsolve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


if TYPE_CHECKING:
    pass
