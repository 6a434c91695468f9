"""The solved economy as a linear operator, which gives distributions and moments with no noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.maximize import AT_LOWER, AT_UPPER
from dsolve._bellman.scalar.policy import OneStatePolicy
from dsolve._core.policy import Paths, Policy, batches
from dsolve._core.positions import every_node, on_nodes, points_of, values_at
from dsolve._numerics import chebyshev, gauss_seidel
from dsolve._numerics.axis import Axis
from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import ChainView, ProcessView

_Map = Callable[[Array], Array]

_SMOOTH_NODES = (32, 64)
_SMOOTH_TAIL = 1e-7
_PROBES = 17
_BLURRED = 0.02
_TAIL = np.geomspace(1e-4, 0.8, 16)


class Operator(ABC):
    """Functions and masses are tables of `shape`, over the states `k` and `where`."""

    policy: Policy
    shape: tuple[int, int]
    k: Array
    k_next: Array
    where: Array
    smooth: bool  # If so, it interpolates by polynomials, and masses may be negative.

    @abstractmethod
    def expect(self, values: Array) -> Array:
        """E[f next period | this period]."""

    @abstractmethod
    def push(self, mass: Array) -> Array:
        """Next period's mass."""

    @abstractmethod
    def ahead(self, values: Array, k: Array, k_next: Array, where: Array) -> Array:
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
            ahead = self.expect(ahead) if lag else ahead
            result.append(np.tensordot(weighted, ahead, ([0, 1], [0, 1])))
        return np.array(result)

    def variables(self) -> dict[str, Array]:
        flat = self.policy.variables(self.k, self.k_next, self.where)
        return {name: values.reshape(self.shape) for name, values in flat.items()}

    @cached_property
    def stationary(self) -> Array:
        """The long-run mass of an economy that starts at the steady state."""
        mass = self._fixed_mass()
        if not self.smooth:
            mass = np.where(mass > 1e-12 * mass.max(), mass, 0.0)
        if np.abs(mass.ravel()[np.isnan(self.k_next.reshape(mass.size, -1)[:, 0])]).sum() > 1e-9:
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
        return self.solve(lambda v: self.push(v) - start * v.sum(), start, what)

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


class Transition(Operator):
    """Functions and masses are tables (shock nodes, grid, ...).

    Next period's state is spread over the grid by Chebyshev interpolation if `smooth`, which is
    exact to about 1e-9 but gives signed masses, and otherwise by a lottery between neighbours.
    """

    is_concave = False  # Only then is `blur` known to measure the lottery's error.

    def __init__(
        self,
        policy: Policy,
        process: ProcessView,
        axis: Axis | None,
        grid: Array,
        smooth: bool,
        guess: Array | None = None,
    ) -> None:
        self.axis = axis
        self.policy, self.process, self.grid, self.smooth = policy, process, grid, smooth
        self.shape = (len(process.states), len(grid))
        size = self.shape[0] * self.shape[1]
        require_memory(
            size * (400.0 + 30 * smooth * len(grid)), "The distribution", "Use fewer states."
        )
        nodes = np.repeat(np.arange(self.shape[0]), len(grid))
        self.k = np.concatenate([grid] * self.shape[0])
        self.where = nodes if process is policy.process else process.states[nodes]
        self.is_held = np.zeros(self.shape, bool)  # Where a bound is known to bind.
        if isinstance(policy, ContinuousPolicy):
            best = policy.table(grid, self.where[:: len(grid)], guess)
            self.k_next = best.k_next.copy()
            self.is_held = np.isin(best.status, (AT_LOWER, AT_UPPER)).reshape(self.shape)
        else:
            self.k_next = policy.next_state(self.k, self.where)
        self._nodes = nodes

    def expect(self, values: Array) -> Array:
        ahead = self.process.expect(values)
        return (self._spread @ ahead.reshape(len(self.k), -1)).reshape(values.shape)

    def push(self, mass: Array) -> Array:
        return self.process.push((self._gather @ mass.ravel()).reshape(self.shape))

    def ahead(self, values: Array, k: Array, k_next: Array, where: Array) -> Array:
        points = (
            where if self.process is self.policy.process else points_of(self.policy.process, where)
        )
        continuation, parts = self.process.expect(values), [np.empty(0)]
        for part in batches(len(k), self.shape[1]):
            columns, weights = self.weights(k_next[part])
            if on_nodes(points):
                read = continuation[points[part, None], columns]
            else:
                read = np.take_along_axis(
                    values_at(self.process, continuation, points[part]), columns, axis=1
                )
            parts.append((read * weights).sum(axis=1))
        return np.concatenate(parts)

    @property
    def start(self) -> Array:
        if isinstance(self.process, ChainView):
            over_nodes = self.process.source.stationary
        else:
            over_nodes = np.full(self.shape[0], 1 / self.shape[0])
        columns, weights = self.weights(np.array([self.policy.anchor]))
        mass = np.zeros(self.shape)
        mass[:, columns[0]] = over_nodes[:, None] * weights[0]
        return mass

    @property
    def method(self) -> str:
        if self.smooth:
            return "Computed from the stationary distribution, with no simulation."
        stand_in = "" if self.process is self.policy.process else " of a fine chain"
        return (
            f"Computed from the stationary distribution on {self.shape[1]:,} grid points by "
            f"{self.shape[0]:,} shock states{stand_in}, with no simulation."
        )

    @cached_property
    def blur(self) -> float:
        """The variance that the lottery adds, as a share of what the shocks add in the long run."""
        mass, (left, share) = self.stationary, self._cells(self.k_next)
        added = mass.ravel() @ (share * (1 - share) * np.diff(self.grid).take(left) ** 2)
        moves = np.nan_to_num(self.k_next - self.k).reshape(self.shape)
        now, ahead = (np.vdot(mass * moves, m) for m in (moves, self.process.expect_table(moves)))
        # Moves with an autocorrelation of rho add up to (1 + rho) / (1 - rho) times their variance.
        return float(added * (now - ahead) / (now * (now + abs(ahead)))) if now > 0 else 0.0

    def warn_if_confined(self) -> None:
        super().warn_if_confined()
        if self.is_concave and self.blur > _BLURRED:
            warn(
                f"{self.policy.equations.states[0]} moves so slowly that the grid of its "
                f"distribution adds about {self.blur:.0%} to its variance.",
                "Narrow the domain, or simulate a panel.",
            )

    def held_states(self) -> tuple[Paths, Array]:
        """The states that have stationary mass, and that mass."""
        held = np.flatnonzero(self.stationary)
        return Paths(self.k[held], self.k_next[held], self.where[held]), self.stationary.ravel()[
            held
        ]

    def weights(self, k: Array) -> tuple[Array, Array]:
        """The grid points that stand in for each `k`, and their weights."""
        count, axis = len(self.grid), self.axis
        if axis is None:
            return np.zeros((len(k), 1), int), np.ones((len(k), 1))
        if self.smooth:
            modes = chebyshev.modes(axis.unit(k), count)
            return np.tile(np.arange(count), (len(k), 1)), modes @ self._transform.T
        left, share = self._cells(k)
        return np.column_stack([left, left + 1]), np.column_stack([1 - share, share])

    def _cells(self, k: Array) -> tuple[Array, Array]:
        # A state with no feasible choice must have no mass; `stationary` checks that.
        grid = self.grid
        k = np.fmin(np.fmax(k, grid[0]), grid[-1])
        left = np.minimum(np.searchsorted(grid, k, side="right") - 1, len(grid) - 2)
        return left, (k - grid.take(left)) / np.diff(grid).take(left)

    def _fixed_mass(self) -> Array:
        if not self.smooth and self.axis is not None and self.shape[0] <= gauss_seidel.MOST_STATES:
            left, share = (table.reshape(self.shape).T for table in self._cells(self.k_next))
            P = self.process.expect_table(np.eye(self.shape[0]))
            if (mass := gauss_seidel.stationary_mass(P, left, share, self.start.T)) is not None:
                return np.ascontiguousarray(mass.T)
        return super()._fixed_mass()

    @property
    def share_leaving(self) -> float:
        axis = self.axis
        leaves = np.zeros(len(self.k), bool) if axis is None else ~axis.stands_for(self.k_next)
        return 0.0 if self.smooth else float(self.stationary.ravel()[leaves].sum())

    @cached_property
    def _transform(self) -> Array:
        return chebyshev.nodes_and_transform(len(self.grid))[1]

    @cached_property
    def _spread(self) -> sparse.csr_array:
        columns, weights = self.weights(self.k_next)
        columns = columns + len(self.grid) * self._nodes[:, None]
        starts = np.arange(len(self.k) + 1) * weights.shape[1]
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(self.k),) * 2)

    @cached_property
    def _gather(self) -> sparse.csr_array:
        return self._spread.T.tocsr()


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


def long_run_axis(policy: OneStatePolicy) -> Axis | None:
    """The domain, or a small part of it around the steady state that no shock leads out of.

    Where the economy fills only a sliver of the domain, a grid over all of it is too blunt.
    """
    require_long_run(policy)
    if not isinstance(policy, ContinuousPolicy):
        return policy.axis
    whole = policy.axis
    center, narrowest = whole.unit(policy.anchor), whole
    for half in 0.5 ** np.arange(2, 24):
        ends = np.clip(whole.at(center + np.array([-half, half])), whole.lower, whole.upper)
        part = whole.between(*ends)
        if not part.covers(
            policy.next_state(*every_node(policy.process, part.even(_PROBES)))
        ).all():
            break
        narrowest = part
    return narrowest


def lottery(policy: OneStatePolicy, axis: Axis | None, points: int) -> Transition:
    """True probabilities on a grid of about `points` states in all."""
    grid = policy.grid
    if isinstance(policy, ContinuousPolicy) and axis is not None:
        grid = with_tail(
            policy, axis, axis.through(grid_size(policy, points), policy.problem.kinks(policy.axis))
        )
    return Transition(policy, policy.process.as_chain, axis, grid, smooth=False)


def grid_size(policy: Policy, points: int) -> int:
    return int(np.clip(points // len(policy.process.as_chain.states), 150, 4000))


def with_tail(policy: Policy, axis: Axis, grid: Array) -> Array:
    """Mass may gather between an open axis and its origin."""
    if not axis.is_open or policy.drifts:
        return grid
    end = axis.lower if axis.side == 1 else axis.upper
    return np.union1d(grid, axis.origin + (end - axis.origin) * _TAIL)


def smooth_transition(policy: OneStatePolicy, axis: Axis | None) -> Transition | None:
    """The smooth operator, if the policy is smooth and stays on its domain."""
    if axis is None:
        return Transition(policy, policy.process, axis, policy.grid, smooth=True)
    if (
        isinstance(policy, ContinuousPolicy)
        and policy.problem.shape(policy.axis).concave
        and not policy.axis.is_open
    ):
        likely = policy.problem.nodes_within(5.0)
        for count in _SMOOTH_NODES:
            nodes, transform = chebyshev.nodes_and_transform(count)
            smooth = Transition(policy, policy.process, axis, axis.at(nodes), smooth=True)
            with np.errstate(all="ignore"):
                moved = axis.unit(smooth.k_next).reshape(smooth.shape)
            if not (np.isfinite(moved).all() and np.abs(moved[likely]).max() < 1.02):
                break
            if np.abs(moved[likely] @ transform)[:, -4:].max() < _SMOOTH_TAIL:
                return smooth
            if np.ptp(smooth.is_held[likely].astype(int), axis=1).any():  # The policy has a kink.
                break
    return None
