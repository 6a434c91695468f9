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


if TYPE_CHECKING:  # The same names again, for editors and type checkers.
    from dsolve import models as models
    from dsolve import shocks as shocks
    from dsolve._analysis.euler_errors import EulerErrors as EulerErrors
    from dsolve._compare import compare as compare
    from dsolve._comparison import Comparison as Comparison
    from dsolve._estimation import Fit as Fit
    from dsolve._estimation import estimate as estimate
    from dsolve._estimation import euler_moments as euler_moments
    from dsolve._solution import Solution as Solution
    from dsolve._solve import solve as solve
    from dsolve._solvers.problem import Convergence as Convergence
    from dsolve._study import Study as Study
    from dsolve._study import load_study as load_study
    from dsolve._study import monte_carlo as monte_carlo
    from dsolve.shocks._support.errors import ConvergenceError as ConvergenceError
    from dsolve.shocks._support.errors import DsolveError as DsolveError
    from dsolve.shocks._support.errors import DsolveWarning as DsolveWarning
    from dsolve.shocks._support.errors import InputError as InputError
    from dsolve.shocks._support.errors import ModelError as ModelError
    from dsolve.shocks._support.tables import Table as Table
