"""A dynamic program under one shock process."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.initial_domain import InitialDomain, InitialDomainFinder
from dsolve._bellman.scalar.shape import SCANNED, Shape, find_shape, lost_in_rounding
from dsolve._equilibrium.concavity import NotConcave
from dsolve._numerics.axis import Axis
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._support.arrays import Array
from dsolve._support.errors import DsolveError, ModelError, Remedy
from dsolve.shocks._internal import ProcessView

# The domain must hold the economy while any shock this many sds out lasts for ever.
LIKELY_SDS = 6.5
_MOST_KINKS = 64


class BetterChoices(NamedTuple):
    """Better choices that a solver missed, and one of them in words."""

    choices: Array
    flaw: str


class ScalarProblem:
    """With `may_widen`, a domain that the state drifts out of is solved on a wider axis."""

    def __init__(
        self,
        equations: ScalarProgram,
        process: ProcessView,
        domain: tuple[float, float] | None,
        may_widen: bool = True,
        better_choices: BetterChoices | None = None,
    ) -> None:
        self.equations, self.process, self.domain = equations, process, domain
        self.may_widen, self.better_choices = may_widen, better_choices
        self.nodes = np.array(process.states, dtype=float, order="C")
        self.center = process.center
        self._shapes: dict[Axis, Shape] = {}

    def changed(self, **changes: Any) -> ScalarProblem:
        """The same problem but for some of the arguments that made it."""
        names = ("equations", "process", "domain", "may_widen", "better_choices")
        return ScalarProblem(**{name: getattr(self, name) for name in names} | changes)

    @cached_property
    def initial_domain(self) -> InitialDomain:
        """The steady state, and the axis on which a solver begins."""
        finder = InitialDomainFinder(
            self.equations, self.nodes[self.nodes_within(LIKELY_SDS)], self.center
        )
        initial_domain = finder.initial_domain(self.domain, self.may_widen)
        # With no concavity a domain is part of the problem, since the optimum may lie beyond it.
        if (
            self.domain is not None
            and not initial_domain.is_final
            and not initial_domain.axis.is_open
            and not self.shape(initial_domain.axis).concave
        ):
            return finder.initial_domain(self.domain, may_widen=False)
        return initial_domain

    def nodes_within(self, sds: float) -> Array:
        """The indices of the shock nodes at most `sds` from the mean, in Mahalanobis distance."""
        return np.flatnonzero(self._distances <= max(sds, self._distances.min() + 1e-9))

    def shape(self, axis: Axis) -> Shape:
        """Which shortcuts seem to hold on `axis`."""
        if axis not in self._shapes:
            self._shapes[axis] = find_shape(
                self.equations.on_grid(None) if self.equations.grid_step else self.equations,
                axis,
                self.nodes,
            )
        if self.better_choices is not None:
            return Shape(False, False, False, self.better_choices.flaw, self._shapes[axis].blur)
        return self._shapes[axis]

    def kinks(self, axis: Axis) -> Array:
        """The states where the value may kink or jump, if the problem is not concave."""
        if self.shape(axis).concave:
            return np.empty(0)
        kinks = self.equations.state_kinks(axis.even(SCANNED), self.nodes, with_bounds=True)
        if len(kinks) > _MOST_KINKS:  # Each shock has its own, and so carries little weight.
            by_center = self.equations.state_kinks(
                axis.even(SCANNED), self.center[None], with_bounds=True
            )
            return np.intersect1d(kinks, by_center)[:_MOST_KINKS]
        return kinks

    def for_rough_functions(self) -> ScalarProblem:
        """The same problem, with a process that does not amplify kinks as it extrapolates."""
        sturdier = self.process.sturdier()
        if sturdier is None or sturdier.label != self.process.label:
            return self
        return self.changed(process=sturdier)

    def require_concave(self, axis: Axis) -> None:
        """Refuse a problem whose Euler equation may miss the optimum."""
        if not self.shape(axis).concave:
            raise NotConcave(
                f"{self.equations.name} cannot be solved from its Euler equation, "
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
        """A solver's failure, with its likely cause if the initial domain shows one."""
        if "initial_domain" not in vars(self):
            return failure
        if lost := lost_in_rounding(self.shape(self.initial_domain.axis)):
            return type(failure)(f"{failure.cause} {lost.cause}", lost.remedy)
        if self.domain is None or self.initial_domain.steady_state is not None:
            return failure
        is_confined = not self.initial_domain.drifts
        return type(failure)(
            f"{failure.cause} The likely cause is that {self.equations.state} has no steady state "
            f"from {self.domain[0]:.6g} to {self.domain[1]:.6g}, and so drifts out of that range.",
            "Widen the domain or the grid. If the state grows or shrinks for ever, "
            "use a continuous choice with a domain, and no grid."
            if is_confined
            else failure.remedy,
        )

    @cached_property
    def _distances(self) -> Array:
        if self.process.law is None:
            return np.zeros(len(self.nodes))
        return mahalanobis(self.nodes, self.center, whitening(self.process.law.stationary_cov))
