"""What a solver reports beside its rule."""

from dataclasses import dataclass

from dsolve._support.errors import ConvergenceError


@dataclass(frozen=True)
class Convergence:
    """How a solver ended. One that fails raises `ConvergenceError` and returns nothing.

    Attributes
    ----------
    iterations : int
        Newton steps or policy improvements at the final size, or steps of the pricing equation.
    residual : float
        What the stopping rule measured last. It is unit-free.
    tolerance : float
        What the residual had to fall below.
    size : int
        Nodes of the endogenous state, or coefficients for ``method="gmm"``.
    between_nodes : float or None
        The solver's own check of the Euler error away from the points that it fitted.
    seconds : float
        The time of the whole solve.

    Examples
    --------
    >>> import dsolve
    >>> report = dsolve.solve(dsolve.models.Growth(), "rouwenhorst").convergence
    >>> report.residual < report.tolerance
    True
    """

    iterations: int
    residual: float
    tolerance: float
    size: int
    between_nodes: float | None = None
    seconds: float = 0.0


def unconverged(
    what: str, residual: float, steps: int, tolerance: float, remedy: str
) -> ConvergenceError:
    """The error of an iteration that ended above its tolerance."""
    state = f"the residual is {residual:.1e} after {steps} steps"
    return ConvergenceError(
        f"{what} did not converge: {state}, and the tolerance is {tolerance:.0e}.", remedy
    )
