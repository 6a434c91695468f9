"""A dynamic program under one shock process."""

from functools import cached_property

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._numerics.axis import Axis
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._problem.shape import Shape, find_shape
from dsolve._problem.steady_state import Anchor, find_anchor
from dsolve._support.arrays import Array
from dsolve._support.errors import DsolveError, ModelError, Remedy
from dsolve.shocks._internal import ProcessView


class NotConcave(ModelError):
    """A problem whose Euler equation may miss the optimum."""


class ChoiceProblem:
    def __init__(
        self, equations: ChoiceEquations, process: ProcessView, domain: tuple[float, float] | None
    ) -> None:
        self.equations, self.process, self.domain = equations, process, domain
        self.nodes = np.array(process.states, dtype=float, order="C")
        self.center = process.center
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
        sturdier = self.process.sturdier()
        if sturdier is None or sturdier.label != self.process.label:
            return self
        return ChoiceProblem(self.equations, sturdier, self.domain)

    def require_concave(self, axis: Axis) -> None:
        """Refuse a problem whose Euler equation may miss the optimum."""
        if not self.shape(axis).concave:
            raise NotConcave(
                f"{type(self.equations.model).__name__} cannot be solved from its Euler equation, "
                f"since {self.shape(axis).flaw}.",
                Remedy("Use {method}, which finds the global optimum.", method="vfi"),
            )

    def require_feasible(self, has_choice: Array, grid: Array, among: str = "") -> None:
        """Name the first state of the table (shock nodes, grid) that has no feasible choice."""
        if not has_choice.all():
            node, point = divmod(int(has_choice.argmin()), len(grid))
            state = self.equations.describe(grid[point], self.nodes[node])
            raise ModelError(
                f"No choice{among} is feasible at {state}.",
                "Check the bounds and the parameters, or keep the domain and the shocks away from "
                "that state.",
            )

    def explained(self, failure: DsolveError) -> DsolveError:
        """A solver's failure, with its likely cause if the domain holds no steady state."""
        if self.domain is None or "anchor" not in vars(self) or self.anchor.is_steady:
            return failure
        return type(failure)(
            f"{failure.cause} The likely cause is that {self.equations.state} has no steady state "
            f"from {self.domain[0]:.6g} to {self.domain[1]:.6g}, and so drifts out of that range.",
            "Widen the domain, or try another method. If the state grows or shrinks for ever, "
            "divide out its trend.",
        )

    @cached_property
    def _distances(self) -> Array:
        if self.process.law is None:
            return np.zeros(len(self.nodes))
        return mahalanobis(self.nodes, self.center, whitening(self.process.law.stationary_cov))
