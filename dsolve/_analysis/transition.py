"""The solved economy as a linear operator, which gives distributions and moments with no noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dsolve._core.policy import Policy
from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, warn

_Map = Callable[[Array], Array]


class Transition(ABC):
    """How a policy moves a distribution forward and an expectation backward.

    Functions and masses are tables of `shape`, over states `k`, decisions `x` and shocks `where`.
    """

    policy: Policy
    shape: tuple[int, int]
    k: Array
    x: Array
    where: Array
    smooth: bool  # If so, it interpolates by polynomials, and masses may be negative.

    @abstractmethod
    def backward(self, values: Array) -> Array:
        """E[f next period | this period]."""

    @abstractmethod
    def forward(self, mass: Array) -> Array:
        """Next period's mass."""

    @abstractmethod
    def ahead(self, values: Array, k: Array, x: Array, where: Array) -> Array:
        """E[f next period] after any states and decisions."""

    @property
    @abstractmethod
    def start(self) -> Array:
        """A mass in the middle of the economy."""

    @property
    @abstractmethod
    def method(self) -> str:
        """A sentence on how moments come from it."""

    @property
    def share_leaving(self) -> float:
        """The stationary chance that next period's state is outside the domain."""
        return 0.0

    def warn_if_confined(self) -> None:
        if self.share_leaving > 1e-4:
            warn(
                f"The economy leaves the domain in {self.share_leaving:.2%} of periods, "
                "and these moments hold it inside.",
                "Widen the domain.",
            )

    def autocovariances(self, centered: Array, lags: int) -> Array:
        """[h, a, b] = cov(a(t), b(t + h)) for h from 0 to `lags`."""
        weighted, ahead, result = centered * self.stationary[:, :, None], centered, []
        for lag in range(lags + 1):
            ahead = self.backward(ahead) if lag else ahead
            result.append(np.tensordot(weighted, ahead, ([0, 1], [0, 1])))
        return np.array(result)

    def variables(self) -> dict[str, Array]:
        flat = self.policy.variables(self.k, self.x, self.where)
        return {name: values.reshape(self.shape) for name, values in flat.items()}

    @cached_property
    def stationary(self) -> Array:
        """The long-run mass of an economy that starts at the steady state."""
        mass = self._fixed_mass()
        if not self.smooth:
            mass = np.where(mass > 1e-12 * mass.max(), mass, 0.0)
        if np.abs(mass.ravel()[np.isnan(self.x).any(axis=1)]).sum() > 1e-9:
            raise ConvergenceError(
                "The economy reaches states with no feasible choice, so it has no stationary "
                "distribution.",
                "Check the parameters.",
            )
        return mass / mass.sum()

    def _fixed_mass(self) -> Array:
        start = self.start
        # mass = push(mass) + start (1 - sum(mass)) has the stationary mass as its only solution.
        what = "stationary distribution"
        return self.solve(lambda v: self.forward(v) - start * v.sum(), start, what)

    def solve(self, apply: _Map, right_side: Array, what: str) -> Array:
        """x = apply(x) + right_side."""
        if not self.smooth and right_side.size > 5000:
            solution = _short_recurrence(apply, right_side)
            if solution is not None:
                return solution
        solution, converged = solve_linear(apply, right_side, 1e-12, 20_000, restart=600)
        if not converged:
            raise ConvergenceError(
                f"The {what} did not converge, since the economy mixes too slowly.",
                "Use a discretizer whose chain moves more, or simulate.",
            )
        return solution


def _short_recurrence(apply: _Map, right_side: Array) -> Array | None:
    """BiCGSTAB, which keeps no basis and so is much cheaper on large tables, or None."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    shape, flat = right_side.shape, right_side.ravel()

    def operator(x: Array) -> Array:
        return x - apply(x.reshape(shape)).ravel()

    start = flat
    for _ in range(30):  # A point mass makes the method break down, so let it spread first.
        start = start - operator(start) + flat
    with np.errstate(all="ignore"):
        matrix = LinearOperator((flat.size,) * 2, operator, dtype=float)
        solution, _ = bicgstab(matrix, flat, x0=start, rtol=1e-11, maxiter=1500)
        solved = np.linalg.norm(operator(solution) - flat) < 1e-10 * np.linalg.norm(flat)
    return solution.reshape(shape) if solved else None


def require_long_run(policy: Policy) -> None:
    if policy.drifts:
        raise ModelError(
            f"{', '.join(policy.equations.states)} drifts without limit, so there is no stationary "
            "distribution.",
            "Use evaluate, or simulate from a start. For moments, divide out the trend.",
        )
