"""The transitions of a policy with one state: by Chebyshev interpolation, or on a graded grid."""

from functools import cached_property

import numpy as np

from dsolve._analysis.lottery import Lottery
from dsolve._analysis.transition import require_long_run
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.maximize import AT_LOWER, AT_UPPER
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._core.policy import Policy
from dsolve._core.positions import every_node
from dsolve._numerics import chebyshev
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.errors import warn

_SMOOTH_NODES, _SMOOTH_TAIL = (32, 64), 1e-7
_PROBES = 17
_BLURRED = 0.02
_TAIL = np.geomspace(1e-4, 0.8, 16)
_ROUGH_POINTS, _FEWEST_GRADED, _ENOUGH = 100, 300, 500
_EVEN_PART = 0.2  # Beside the mean density of points, so that no stretch goes without.
_SHARP = 5e-3  # The most that a lottery should add to the variance.
# Where a bound binds, the policy's own error is that of a lottery with this many points a node.
_POINTS_A_NODE, _BINDS = 25, 1e-4


class ScalarLottery(Lottery):
    """`is_held` marks where a bound is known to bind. A `guess` of the decisions saves time."""

    policy: ScalarPolicy

    def __init__(
        self, policy: ScalarPolicy, axis: Axis, grid: Array, guess: Array | None = None
    ) -> None:
        self.axis, self.grid, self._guess = axis, grid, guess
        super().__init__(policy, [grid], policy.process if self.smooth else None)

    @cached_property
    def blur(self) -> float:
        """The variance that the lottery adds, as a share of what the shocks add in the long run."""
        mass, (columns, weights) = self.stationary, self._corners
        widths = np.diff(self.grid).take(columns[:, 0])
        added = mass.ravel() @ (weights[:, 0] * weights[:, 1] * widths**2)
        moves = np.nan_to_num(self.x - self.k).reshape(self.shape)
        now, ahead = (np.vdot(mass * moves, m) for m in (moves, self.process.expect_table(moves)))
        # Moves with an autocorrelation of rho add up to (1 + rho) / (1 - rho) times their variance.
        return float(added * (now - ahead) / (now * (now + abs(ahead)))) if now > 0 else 0.0

    def warn_if_confined(self) -> None:
        super().warn_if_confined()
        # Only with concavity is `blur` known to measure the lottery's error.
        if not self.smooth and _is_concave(self.policy) and self.blur > _BLURRED:
            warn(
                f"{self.policy.equations.state} moves so slowly that the grid of its "
                f"distribution adds about {self.blur:.0%} to its variance.",
                "Narrow the domain, or simulate a panel.",
            )

    def _leaves(self) -> Array:
        return ~self.axis.stands_for(self.x[:, 0])

    def _decisions(self) -> Array:
        self.is_held = np.zeros(self.shape, bool)
        if not isinstance(self.policy, ContinuousPolicy):
            return super()._decisions()
        best = self.policy.table(self.grid, self.where[:: len(self.grid)], self._guess)
        self.is_held = np.isin(best.status, (AT_LOWER, AT_UPPER)).reshape(self.shape)
        return best.k_next[:, None].copy()


class Interpolation(ScalarLottery):
    """Chebyshev weights in place of chances. They are exact to about 1e-9, but may be negative."""

    smooth = True

    def weights(self, x: Array) -> tuple[Array, Array]:
        count = len(self.grid)
        modes = chebyshev.modes(self.axis.unit(x[:, 0]), count)
        weights = modes @ chebyshev.nodes_and_transform(count)[1].T
        return np.tile(np.arange(count), (len(x), 1)), weights


def long_run_axis(policy: ScalarPolicy) -> Axis:
    """The domain, or a small part of it around the steady state that no shock leads out of.

    Where the economy fills only a sliver of the domain, a grid over all of it is too blunt.
    """
    require_long_run(policy)
    if not isinstance(policy, ContinuousPolicy):
        return policy.axis
    whole = policy.axis
    center, narrowest = whole.unit(policy.anchor[0]), whole
    for half in 0.5 ** np.arange(2, 24):
        ends = np.clip(whole.at(center + np.array([-half, half])), whole.lower, whole.upper)
        part = whole.between(*ends)
        if not part.covers(
            policy.next_state(*every_node(policy.process, part.even(_PROBES)))
        ).all():
            break
        narrowest = part
    return narrowest


def lottery(policy: ScalarPolicy, axis: Axis, points: int) -> ScalarLottery:
    """True probabilities on a grid of about `points` states in all."""
    grid = policy.grid
    if isinstance(policy, ContinuousPolicy):
        grid = _with_tail(
            policy,
            axis,
            axis.through(_grid_size(policy, points), policy.problem.kinks(policy.axis)),
        )
    return ScalarLottery(policy, axis, grid)


def _grid_size(policy: Policy, points: int) -> int:
    return int(np.clip(points // len(policy.process.as_chain.states), 150, 4000))


def _with_tail(policy: Policy, axis: Axis, grid: Array) -> Array:
    """Mass may gather between an open axis and its origin."""
    if not axis.is_open or policy.drifts:
        return grid
    end = axis.lower if axis.side == 1 else axis.upper
    return np.union1d(grid, axis.origin + (end - axis.origin) * _TAIL)


def smooth_transition(policy: ScalarPolicy, axis: Axis) -> ScalarLottery | None:
    """The smooth operator, if the policy is smooth and stays on its domain."""
    if _is_concave(policy) and not policy.axis.is_open:
        likely = policy.problem.nodes_within(5.0)
        for count in _SMOOTH_NODES:
            nodes, transform = chebyshev.nodes_and_transform(count)
            smooth = Interpolation(policy, axis, axis.at(nodes))
            with np.errstate(all="ignore"):
                moved = axis.unit(smooth.x).reshape(smooth.shape)
            if not (np.isfinite(moved).all() and np.abs(moved[likely]).max() < 1.02):
                break
            if np.abs(moved[likely] @ transform)[:, -4:].max() < _SMOOTH_TAIL:
                return smooth
            if np.ptp(smooth.is_held[likely].astype(int), axis=1).any():  # The policy has a kink.
                break
    return None


class Lotteries:
    """A rough lottery shows where the mass is. Half the points then do what an even grid does."""

    def __init__(self, policy: ScalarPolicy, axis: Axis) -> None:
        self.policy, self.axis = policy, axis
        self._built: dict[int, ScalarLottery] = {}

    def of_size(self, states: int) -> ScalarLottery:
        """As exact as an even grid of about so many states in all."""
        policy, axis = self.policy, self.axis
        count = _grid_size(policy, states) if isinstance(policy, ContinuousPolicy) else 0
        if count not in self._built:
            is_graded = count >= _FEWEST_GRADED and _is_concave(policy)
            self._built[count] = self._graded(count) if is_graded else lottery(policy, axis, states)
        return self._built[count]

    @cached_property
    def _rough(self) -> ScalarLottery:
        return self._on(self.axis.even(_ROUGH_POINTS))

    def _on(self, grid: Array, rough: ScalarLottery | None = None) -> ScalarLottery:
        grid, guess = _with_tail(self.policy, self.axis, grid), None
        if rough is not None and np.isfinite(rough.x).all():
            rows = rough.x.reshape(rough.shape)
            guess = np.concatenate([np.interp(grid, rough.grid, row) for row in rows])
        return ScalarLottery(self.policy, self.axis, grid, guess)

    def _graded(self, even_count: int) -> ScalarLottery:
        rough, count = self._rough, even_count // 2
        if rough.stationary[rough.is_held].sum() > _BINDS:
            count = min(count, _POINTS_A_NODE * len(self.policy.grid))
        count = max(count, min(even_count, _ENOUGH))
        fine = self._fitted_to(rough, count)
        # Where the state barely moves, a lottery's own variance counts. It falls with h^2.
        while fine.blur > _SHARP and count < even_count:
            count = min(int(1.3 * count * np.sqrt(fine.blur / _SHARP)), even_count)
            fine = self._fitted_to(fine, count)
        return fine

    def _fitted_to(self, earlier: ScalarLottery, count: int) -> ScalarLottery:
        """A lottery adds a variance of h^2 / 6, whose mean is least for h ~ density^(-1/3)."""
        axis = self.axis
        even = axis.even(_ROUGH_POINTS)
        nearest = np.searchsorted((even[1:] + even[:-1]) / 2, earlier.grid)
        mass = np.bincount(nearest, earlier.stationary.sum(axis=0), len(even))
        density = np.cbrt(mass * axis.stretch(even))
        density += _EVEN_PART * density.mean()
        passed = np.append(0.0, (density[1:] + density[:-1]).cumsum())
        places = np.linspace(0, passed[-1], count)
        grid = axis.at(np.interp(places, passed, np.linspace(-1, 1, len(passed))))
        grid[0], grid[-1] = axis.lower, axis.upper
        return self._on(grid, earlier)


def _is_concave(policy: ScalarPolicy) -> bool:
    """Otherwise the policy may jump, and a rough lottery may misplace the mass."""
    return isinstance(policy, ContinuousPolicy) and policy.problem.shape(policy.axis).concave
