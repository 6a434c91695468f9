"""The orthogonality conditions of a choice, and Newton's method on them."""

import numpy as np

from dsolve._bellman.scalar.continuation import MARGINAL_SERIES
from dsolve._bellman.scalar.continuous_policy import Choices, ContinuousPolicy, choose
from dsolve._core.policy import Paths
from dsolve._core.positions import every_node, flat, on_nodes, values_at
from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.simulated_fit import Trial
from dsolve._numerics import chebyshev
from dsolve._numerics.polynomials import identified, shock_polynomials
from dsolve._numerics.whitening import Ellipsoid
from dsolve._support.arrays import Array
from dsolve._support.memory import require_memory

_WEIGHT_AROUND = 0.3


def _with_surroundings(policy: ContinuousPolicy, sample: Paths) -> tuple[Paths, Array]:
    """The sample and some points around it, with a column of their weights.

    Choices can cluster, as when investment jumps to a target. W must be sound at the choices that
    are passed over too, or the first-order condition gains false roots.
    """
    k, nodes = every_node(policy.process, policy.axis.even(41))
    where, count = policy.process.node_positions[nodes], len(sample.k)
    k, visited = k[:, None], Ellipsoid.around(policy.coordinates(sample.k, sample.where))
    is_near = visited.holds(policy.coordinates(k, where))
    near = np.flatnonzero(
        is_near | policy.axis.is_open
    )  # There even rare states weigh heavily on W.
    near = np.random.default_rng(0).permutation(near)[: count // 4]
    around = Paths(k[near], k[near], where[near])
    weights = np.repeat([1.0, _WEIGHT_AROUND], [count, len(near)])
    return Paths(*map(np.concatenate, zip(sample, around, strict=True))), weights[:, None]


def _stored(policy: ContinuousPolicy, sample: Paths) -> Array:
    """log |W|, or W, on a sample."""
    modes = chebyshev.modes(policy.axis.unit(sample.x[:, 0]), policy.rows.shape[1])
    return (modes * values_at(policy.process, policy.rows, sample.where)).sum(axis=1)


def mean_gap(policy: ContinuousPolicy, sample: Paths) -> float:
    """The mean relative gap between W and its definition."""
    sample = sample._replace(x=policy.decide(sample.k, sample.where))
    following, weights = policy.process.successors(sample.where)
    envelope = policy.choices(np.repeat(sample.x[:, 0], weights.shape[1]), flat(following)).envelope
    expected = (weights * np.where(weights != 0, envelope.reshape(weights.shape), 0.0)).sum(axis=1)
    stored = _stored(policy, sample)
    if policy.basis.sign:
        return float(np.abs(policy.basis.sign * expected * np.exp(-stored) - 1).mean())
    return float(np.abs(expected - stored).mean() / (np.abs(stored).mean() or 1.0))


class MomentConditions:
    """The orthogonality conditions at one degree. Coefficients are (shock polynomial, mode)."""

    def __init__(self, rough: ContinuousPolicy, sample: Paths, degree: int, cutoff: float):
        assert rough.basis.kind == MARGINAL_SERIES
        self.rough, self.count, process = rough, degree + 1, rough.process
        sample, emphasis = _with_surroundings(rough, sample)
        self.polynomials, degrees = shock_polynomials(process.coordinates, degree)
        following, self.weights = process.successors(sample.where)
        require_memory(
            16.0 * self.weights.size * (len(degrees) + self.count)
            + 40.0 * len(sample.k) * len(degrees) * self.count,
            "The GMM solver",
            "Use a lower degree or fewer shock states.",
        )
        self.used = degrees[:, None] + np.arange(self.count) <= degree
        self.later = values_at(process, self.polynomials, following)
        self.k = np.repeat(sample.x[:, 0], self.weights.shape[1])
        self.following = flat(following)
        now = values_at(process, self.polynomials, sample.where)
        modes = chebyshev.modes(rough.axis.unit(sample.x[:, 0]), self.count)
        self.guess = _stored(rough, sample)
        self.regressors = (now[:, :, None] * modes[:, None, :])[:, self.used]
        instruments, self.directions = identified(emphasis * self.regressors, cutoff)
        self.instruments = emphasis * instruments

    def solve(self, tolerance: float, stopping: StoppingRule) -> Trial:
        """Newton's method with a line search. What the sample cannot identify stays rough."""
        start, table = self.rough.rows[:, : self.count], np.zeros(self.used.shape)
        table[:, : start.shape[1]] = self.polynomials.T @ start / len(start)
        vector = table[self.used]
        vector += self.directions @ (self.instruments.T @ (self.guess - self.regressors @ vector))
        moments, state = self._moments(vector, self.k)
        sizes, size = list[float](), np.abs(moments).max()
        while not size < tolerance:
            jacobian = self._jacobian(*state)
            if not stopping.allows(sizes) or not np.isfinite(size + jacobian.sum()):
                break
            step = self.directions @ np.linalg.lstsq(jacobian, -moments, rcond=None)[0]
            for length in 0.5 ** np.arange(12):
                trial, trial_state = self._moments(vector + length * step, state[0].k_next)
                if np.linalg.norm(trial) < np.linalg.norm(moments):
                    break
            else:
                break
            vector, moments, state = vector + length * step, trial, trial_state
            size = np.abs(moments).max()
            sizes.append(size)
        if not size < (tolerance := max(tolerance, stopping.noise)):
            what = f"The GMM solver at degree {self.count - 1}"
            other_ways = "Change {degree}, or use {method}."
            raise stopping.failure(
                what, size, len(sizes), tolerance, other_ways, method="collocation"
            )
        rough, rows = self.rough, self.polynomials @ self._table(vector)
        grid = rough.axis.at(chebyshev.nodes_and_transform(self.count)[0])
        policy = ContinuousPolicy(rough.problem, rough.axis, grid, rough.basis, rows)
        return Trial(policy, len(sizes), float(size), self.instruments.shape[1])

    def _table(self, vector: Array) -> Array:
        table = np.zeros(self.used.shape)
        table[self.used] = vector
        return table

    def _moments(self, vector: Array, guess: Array) -> tuple[Array, tuple[Choices, Array, Array]]:
        rough, table = self.rough, self._table(vector)
        if on_nodes(self.following):
            rows, shocks = self.polynomials @ table, rough.problem.nodes
            row_of = self.following.astype(np.int64)
        else:
            rows = self.later.reshape(len(self.k), -1) @ table
            shocks, row_of = np.array(self.following, order="C"), np.arange(len(self.k))
        best = choose(rough.equations.compiled, rough.basis, rows, shocks, row_of, self.k, guess)
        envelope = np.where(self.weights != 0, best.envelope.reshape(self.weights.shape), 0.0)
        expected, stored = (self.weights * envelope).sum(axis=1), self.regressors @ vector
        with np.errstate(all="ignore"):
            if rough.basis.sign:
                unit = rough.basis.sign * np.exp(stored)
                residuals, own_slope = expected / unit - 1, expected / unit
            else:
                unit = np.full_like(stored, np.abs(rough.rows).max() or 1.0)
                residuals, own_slope = (expected - stored) / unit, 1 / unit
            moments = self.instruments.T @ residuals / np.sqrt(len(residuals))
        return moments, (best, unit, own_slope)

    def _jacobian(self, best: Choices, unit: Array, own_slope: Array) -> Array:
        response = best.response * (best.marginal if self.rough.basis.sign else 1.0)
        response = np.where(np.isfinite(response), response, 0.0) * self.weights.ravel()
        modes = chebyshev.modes(self.rough.axis.unit(best.k_next), self.count) * response[:, None]
        through_continuation = self.later.transpose(0, 2, 1) @ modes.reshape(
            *self.weights.shape, -1
        )
        slopes = (
            through_continuation[:, self.used] / unit[:, None]
            - own_slope[:, None] * self.regressors
        )
        return self.instruments.T @ slopes @ self.directions / np.sqrt(len(unit))
