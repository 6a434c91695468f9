"""When an iteration stops, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsolve._support.errors import ConvergenceError, Remedy
from dsolve._support.progress import pulse

# An iteration is still converging if this many steps cut its residual to this share.
_WINDOW, _LEAST_GAIN = 25, 0.9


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
    fallbacks : tuple of str
        A sentence for each time that the solver gave up one way and took another.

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
    fallbacks: tuple[str, ...] = ()


class StoppingRule(NamedTuple):
    """How long to iterate: for `most` steps, or with None for `usual` and on while it gains.

    Rounding may explain a residual below `noise`. There it goes on only while each step halves it.
    """

    most: int | None
    usual: int
    noise: float = 0.0

    def allows(self, residuals: Sequence[float]) -> bool:
        """Whether to take another step, after steps that left these residuals."""
        if residuals:
            pulse(f"  step {len(residuals)}, residual {residuals[-1]:.1e}")
        if len(residuals) > 1 and residuals[-2] / 2 < residuals[-1] < self.noise:
            return False
        if self.most is not None or len(residuals) < self.usual:
            return len(residuals) < (self.most or self.usual)
        window = min(_WINDOW, self.usual // 2)
        return min(residuals[-window:]) < _LEAST_GAIN * min(residuals[:-window])

    def failure(
        self,
        what: str,
        residual: float,
        steps: int,
        tolerance: float,
        other_ways: str,
        **options: str,
    ) -> ConvergenceError:
        """The error of an iteration that fell short. `other_ways` is the text of a `Remedy`."""
        state = f"the residual is {residual:.1e} after {steps} steps"
        text = "Raise {max_iterations}, or leave it out." if steps == self.most else other_ways
        return ConvergenceError(
            f"{what} did not converge: {state}, and the tolerance is {tolerance:.0e}.",
            Remedy(text, **options),
        )
