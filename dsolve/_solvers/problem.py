"""What a solver is given, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._numerics.axis import Axis
from dsolve._numerics.positions import center_of, points_of
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._solvers.anchor import Anchor, find_anchor
from dsolve._solvers.shape import Shape, find_shape
from dsolve.shocks import ShockProcess
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import DsolveError, ModelError
from dsolve.shocks._support.memory import require_memory


@dataclass(frozen=True, kw_only=True)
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


@dataclass(frozen=True)
class Solver:
    """A method: a function for each kind of problem, whose keywords are the method's options."""

    choice: Callable[..., Any]
    pricing: Callable[..., Any]


class NotConcave(ModelError):
    """A problem whose Euler equation may miss the optimum."""


class ChoiceProblem:
    """A dynamic program under one shock process."""

    def __init__(
        self, equations: ChoiceEquations, process: ShockProcess, domain: tuple[float, float] | None
    ) -> None:
        self.equations, self.process, self.domain = equations, process, domain
        self.nodes = np.array(process.states, dtype=float, order="C")
        self.center = center_of(process)
        self._shapes: dict[Axis, Shape] = {}

    @cached_property
    def anchor(self) -> Anchor:
        """The steady state, or a stand-in."""
        return find_anchor(self.equations, self.center, self.domain)

    def nodes_within(self, sds: float) -> Array:
        """The indices of the shock nodes at most `sds` from the mean, in Mahalanobis distance."""
        return np.flatnonzero(self._distances <= max(sds, self._distances.min() + 1e-9))

    def shape(self, axis: Axis) -> Shape:
        """Which shortcuts hold on `axis`."""
        if axis not in self._shapes:
            self._shapes[axis] = find_shape(self.equations, axis, self.nodes)
        return self._shapes[axis]

    def for_rough_functions(self) -> "ChoiceProblem":
        """The same problem, with a process that does not amplify kinks as it extrapolates."""
        sturdier = self.process._sturdier()
        if sturdier is None or sturdier.label != self.process.label:
            return self
        return ChoiceProblem(self.equations, sturdier, self.domain)

    def require_concave(self, axis: Axis) -> None:
        """Refuse a problem whose Euler equation may miss the optimum."""
        if not self.shape(axis).concave:
            raise NotConcave(
                f"{type(self.equations.model).__name__} cannot be solved from its Euler equation, "
                f"since {self.shape(axis).flaw}. Use method='vfi', which finds the global optimum."
            )

    def infeasible(self, k: float, node: int, among: str = "") -> ModelError:
        """The error for a state with no feasible choice."""
        return ModelError(
            f"No choice{among} is feasible at {self.equations.describe(k, self.nodes[node])}. "
            "Check the bounds and the parameters, or keep the domain and the shocks away from "
            "that state."
        )

    def explained(self, failure: DsolveError) -> DsolveError:
        """A solver's failure, with its likely cause if the domain holds no steady state."""
        if self.domain is None or "anchor" not in vars(self) or self.anchor.is_steady:
            return failure
        symptom = str(failure).split(". ")[0].removesuffix(".")
        return type(failure)(
            f"{symptom}. The likely cause is that {self.equations.state} has no steady state from "
            f"{self.domain[0]:.6g} to {self.domain[1]:.6g}, and so drifts out of that range. "
            "Widen the domain, or try another method. If the state grows or shrinks for ever, "
            "divide out its trend."
        )

    @cached_property
    def _distances(self) -> Array:
        if self.process.law is None:
            return np.zeros(len(self.nodes))
        return mahalanobis(self.nodes, self.center, whitening(self.process.law.stationary_cov))


class PricingProblem:
    """price = dividends + operator @ price, at the nodes of one shock process."""

    def __init__(self, equations: PricingEquations, process: ShockProcess) -> None:
        self.equations, self.process = equations, process
        count = len(process.states)
        require_memory(80.0 * count**2, f"Pricing on {count:,} states", "Use fewer points.")
        where = process._node_positions
        following, weights = process._successors(where)
        terms = equations.terms(process.states, points_of(process, following))
        with np.errstate(invalid="ignore"):
            discounted = np.where(weights > 0, weights * terms.kernel, 0.0)
            self.dividends = np.where(weights > 0, discounted * terms.dividend, 0.0).sum(axis=1)
            carried = np.where(weights > 0, discounted * terms.growth, 0.0)
        self._require_finite(self.dividends + carried.sum(axis=1))
        self.operator = process._fold(following, carried)
        self._require_price()

    def _require_finite(self, totals: Array) -> None:
        for node in np.flatnonzero(~np.isfinite(totals))[:1]:
            pairs = zip(self.equations.shocks, self.process.states[node], strict=True)
            state = ", ".join(f"{name}={value:.6g}" for name, value in pairs)
            raise ModelError(f"The kernel or the payoff is not finite after the state {state}.")

    def _require_price(self) -> None:
        """The sum of discounted dividends converges only if the spectral radius is below 1."""
        count = len(self.operator)
        if np.abs(self.operator).sum(axis=1).max() < 1:
            return
        if (self.operator >= 0).all():  # Then a positive annuity value proves it.
            try:
                if (np.linalg.solve(np.eye(count) - self.operator, np.ones(count)) > 0).all():
                    return
            except np.linalg.LinAlgError:
                pass
        radius = np.abs(np.linalg.eigvals(self.operator)).max()
        if radius >= 1 - 1e-13:
            raise ModelError(
                f"There is no finite price under {self.process.label}: discounted payoffs grow by "
                f"a factor of {radius:.6g} a period, which must be below 1. Discount more "
                "heavily, or use a more accurate discretizer."
            )
