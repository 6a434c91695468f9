"""Solvers for dynamic economic models with pluggable shocks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsolve._support.folders import stand_in_for_links as _stand_in_for_links
from dsolve._support.version import VERSION as __version__  # noqa: F401

_stand_in_for_links()

# These load on first use, so that `dsolve --help` does not wait for numba.
_ERRORS = ("ConvergenceError", "DsolveError", "DsolveWarning", "InputError", "ModelError")
_MODULE_OF = dict.fromkeys(_ERRORS, "dsolve._support.errors") | {
    "Table": "dsolve._display.tables",
    "read_series": "dsolve._data.reader",
    "Comparison": "dsolve._comparison.result",
    "compare": "dsolve._comparison.compare",
    "Convergence": "dsolve._core.stopping",
    "EulerErrors": "dsolve._analysis.euler_errors",
    "Solution": "dsolve._solution.solution",
    "load_solution": "dsolve._solution.loading",
    "plot_impulse_responses": "dsolve._solution.responses",
    "solve": "dsolve._solution.solve",
    "calibrate": "dsolve._solution.calibration",
    "transition": "dsolve._solution.transition",
    "TransitionPath": "dsolve._transitions.result",
    "Distribution": "dsolve._analysis.distribution",
    "Fit": "dsolve._estimation.result",
    "estimate": "dsolve._estimation.estimate",
    "euler_moments": "dsolve._estimation.euler.moments",
    "Study": "dsolve._study.study",
    "load_study": "dsolve._study.running",
    "monte_carlo": "dsolve._study.running",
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
    from dsolve._analysis.distribution import Distribution as Distribution
    from dsolve._analysis.euler_errors import EulerErrors as EulerErrors
    from dsolve._comparison.compare import compare as compare
    from dsolve._comparison.result import Comparison as Comparison
    from dsolve._core.stopping import Convergence as Convergence
    from dsolve._data.reader import read_series as read_series
    from dsolve._display.tables import Table as Table
    from dsolve._estimation.estimate import estimate as estimate
    from dsolve._estimation.euler.moments import euler_moments as euler_moments
    from dsolve._estimation.result import Fit as Fit
    from dsolve._solution.calibration import calibrate as calibrate
    from dsolve._solution.loading import load_solution as load_solution
    from dsolve._solution.responses import plot_impulse_responses as plot_impulse_responses
    from dsolve._solution.solution import Solution as Solution
    from dsolve._solution.solve import solve as solve
    from dsolve._solution.transition import transition as transition
    from dsolve._study.running import load_study as load_study
    from dsolve._study.running import monte_carlo as monte_carlo
    from dsolve._study.study import Study as Study
    from dsolve._support.errors import ConvergenceError as ConvergenceError
    from dsolve._support.errors import DsolveError as DsolveError
    from dsolve._support.errors import DsolveWarning as DsolveWarning
    from dsolve._support.errors import InputError as InputError
    from dsolve._support.errors import ModelError as ModelError
    from dsolve._transitions.result import TransitionPath as TransitionPath
