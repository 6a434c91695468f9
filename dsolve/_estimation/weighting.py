"""One-step, two-step, iterated and continuously updated GMM, on a batch of samples."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from dsolve._estimation import stacks
from dsolve._estimation.batch import Batch
from dsolve._estimation.covariance import Covariance
from dsolve._estimation.minimise import minimise
from dsolve._estimation.settings import Settings
from dsolve._support.arrays import Array

_MOST_REWEIGHTINGS = 400
_REWEIGHTINGS_BEFORE_DAMPING = 25
_SETTLED = 1e-8  # standard errors
_UNCENTRED = Covariance()


class Status(IntEnum):
    """How an estimation ended. Studies store these numbers, so they never change."""

    OK = 0
    INADMISSIBLE = 1
    NOT_CONVERGED = 2
    NOT_IDENTIFIED = 3
    SINGULAR_WEIGHT = 4
    NOT_FINITE = 5
    WEIGHTS_UNSETTLED = 6
    AT_BOUND = 7


class Estimation:
    """The estimates on every sample of a batch. A failure sets `status`, and raises nothing.

    A weight matrix W is held as its root R, with W = R'R.
    """

    def __init__(self, batch: Batch, settings: Settings) -> None:
        self.batch, self.settings = batch, settings
        samples, conditions = batch.samples, len(batch.conditions)
        self.is_exact, self.natural = conditions == len(settings.names), batch.first_covariance()
        self.theta = np.tile(settings.start, (samples, 1))
        self.status = np.full(samples, int(Status.OK))
        self.root = np.zeros((samples, conditions, conditions))
        self.spread = np.zeros_like(self.root)  # S, the long-run covariance of the conditions
        self.bandwidth = np.full(samples, np.nan)
        self.dependent = np.full(samples, -1)  # the condition that made S singular
        self.unit = np.ones_like(self.theta)
        self.cov = np.full((*self.theta.shape, len(settings.names)), np.nan)
        self.means = np.full((samples, conditions), np.nan)
        self.j_stat = np.full(samples, np.nan)
        self.unidentified = np.zeros(self.theta.shape, bool)

    def run(self) -> Estimation:
        """Estimate, and compute the covariances and the J statistics."""
        rows = np.arange(self.batch.samples)
        with np.errstate(all="ignore"):
            for first_weights in self._first_weights():
                self.theta[rows], self.status[rows] = self.settings.start, Status.OK
                self._attempt(rows, first_weights)
                rows = rows[self.status[rows] != Status.OK]
                if not rows.size:
                    break
        return self

    @property
    def at_bound(self) -> Array:
        return (self.theta <= self.settings.lower) | (self.theta >= self.settings.upper)

    def continuously_updated(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        """r = S(theta)**-1/2 g(theta), and columns J' for which J'r is the exact gradient."""
        covariance, observations = self.settings.covariance, self.batch.observations
        values, slopes = self.batch.values_and_slopes(theta, rows)
        bandwidths = self.bandwidth[rows]
        spread = covariance(values, bandwidths)
        root, dependent = covariance.root(spread, bandwidths, lambda some: values[some])
        residuals = stacks.apply(root, stacks.mean(values))
        residuals[dependent >= 0] = np.nan
        # Kleibergen's Jacobian, G - cov(dg, g) S**-1 g, carries the derivative of S.
        loadings = stacks.apply(stacks.transposed(root), residuals)
        combined = stacks.apply(stacks.transposed(covariance.centred(values)), loadings)
        smoothed = covariance.smoothed(combined[:, None], bandwidths)[:, 0]
        flat = slopes.reshape(len(rows), -1, observations)
        corrected = stacks.apply(flat, 1 - covariance.centred(smoothed)) / observations
        return residuals, stacks.cross(corrected.reshape(slopes.shape[:3]), root)

    def _first_weights(self) -> list[Callable[[Array], None]]:
        """Ways to weigh the conditions on the way from the start, each tried if the last failed."""
        if self.settings.weight is not None and not self.is_exact:
            return [self._weigh_as_given]
        if self.natural is not None:
            return [self._weigh_naturally]
        # Far from the estimate, efficient weights all but ignore the largest errors. They suit
        # the search for a root, which they lead along straighter valleys.
        ways: list[Callable[[Array], None]] = [self._weigh_by_size, self._weigh_as_possible]
        return ways[::-1] if self.is_exact else ways

    def _attempt(self, rows: Array, first_weights: Callable[[Array], None]) -> None:
        settings = self.settings
        self._measure(rows, _UNCENTRED)
        self._until_scale_settles(self._alive(rows), first_weights)
        # With as many conditions as parameters the weights matter only at a bound.
        weighted = self._alive(rows[self.at_bound[rows].any(axis=1)] if self.is_exact else rows)
        if settings.weight is not None and self.is_exact:
            self._until_scale_settles(weighted, self._weigh_as_given)
        depends_on_start = settings.weight is None and self.natural is None
        if depends_on_start and settings.estimator in ("one-step", "two-step"):
            self._iterate(weighted, self._weigh_by_size, _UNCENTRED)
        if settings.covariance != _UNCENTRED:
            self._measure(self._alive(rows), settings.covariance)
        self._efficient_steps(self._alive(weighted))
        rows = self._alive(rows)
        self._infer(rows, np.isin(rows, weighted))

    def _efficient_steps(self, rows: Array) -> None:
        estimator, covariance = self.settings.estimator, self.settings.covariance
        if estimator == "two-step":
            self._weigh(rows)
            self._descend(self._alive(rows))
            self._measure(self._alive(rows), covariance)
        elif estimator != "one-step":
            self._iterate(rows, self._weigh, covariance)
        if estimator == "cue":
            # The iterated estimate is only a start, and it fixes an automatic bandwidth.
            self.status[rows[self.status[rows] == Status.WEIGHTS_UNSETTLED]] = Status.OK
            rows = self._alive(rows)
            self._weigh(rows)
            self._descend(self._alive(rows), self.continuously_updated)
            self._measure(self._alive(rows), covariance, keep_bandwidth=True)
            self._weigh(self._alive(rows))

    def _until_scale_settles(self, rows: Array, weigh: Callable[[Array], None]) -> None:
        """Descend, and again if the conditions shrank so much that the tolerance was too loose."""
        for _ in range(30):
            if rows.size:
                weigh(rows)
            rows = self._alive(rows)
            if not rows.size:
                return
            before = stacks.diagonal(self.spread[rows])
            self._descend(rows)
            stuck = self.status[rows] == Status.NOT_CONVERGED
            self._measure(rows, _UNCENTRED)
            shrank = (stacks.diagonal(self.spread[rows]) < 1e-4 * before).any(axis=1)
            self.status[rows[stuck & shrank]] = Status.OK
            rows = self._alive(rows[shrank])

    def _iterate(self, rows: Array, weigh: Callable[[Array], None], covariance: Covariance) -> None:
        """Reweight and descend until the estimate reproduces itself."""
        last_move = np.full(self.batch.samples, np.inf)
        for count in range(_MOST_REWEIGHTINGS):
            weigh(rows)
            rows = self._alive(rows)
            if not rows.size:
                return
            before = self.theta[rows]
            self._descend(rows)
            move = np.abs((self.theta[rows] - before) / self.unit[rows]).max(axis=1)
            at_rounding = (move < 100 * _SETTLED) & (move >= last_move[rows])
            if count >= _REWEIGHTINGS_BEFORE_DAMPING:
                # Half steps have the same fixed points, and they break cycles.
                self.theta[rows] = (before + self.theta[rows]) / 2
            last_move[rows] = move
            self._measure(self._alive(rows), covariance)
            rows = self._alive(rows[(move > _SETTLED) & ~at_rounding])
        self.status[rows] = Status.WEIGHTS_UNSETTLED

    def _descend(
        self, rows: Array, function: Callable[[Array, Array], tuple[Array, Array]] | None = None
    ) -> None:
        if not rows.size:
            return
        noise = stacks.sandwich(self.root[rows], self.spread[rows]) / self.batch.observations
        box = self.settings.lower, self.settings.upper
        self.theta[rows], converged, self.unit[rows] = minimise(
            function or self._weighted, self.theta[rows], rows, noise, *box
        )
        self.status[rows[~converged]] = Status.NOT_CONVERGED

    def _weighted(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        means, slopes = self.batch.means_and_slopes(theta, rows)
        root = self.root[rows]
        return stacks.apply(root, means), stacks.cross(slopes, root)

    def _measure(self, rows: Array, covariance: Covariance, keep_bandwidth: bool = False) -> None:
        """Set S at the current estimates."""
        if not rows.size:
            return
        values = self.batch.values(self.theta[rows], rows)
        if not keep_bandwidth:
            self.bandwidth[rows] = covariance.bandwidths(values)
        self.spread[rows] = spread = covariance(values, self.bandwidth[rows])
        self.status[rows[~np.isfinite(spread).all(axis=(1, 2))]] = Status.NOT_FINITE

    def _efficient_root(self, rows: Array) -> tuple[Array, Array]:
        return self.settings.covariance.root(
            self.spread[rows],
            self.bandwidth[rows],
            lambda some: self.batch.values(self.theta[rows[some]], rows[some]),
        )

    def _weigh(self, rows: Array) -> None:
        self._set_root(rows, *self._efficient_root(rows))

    def _set_root(self, rows: Array, root: Array, dependent: Array) -> None:
        self.root[rows], self.dependent[rows] = root, dependent
        self.status[rows[dependent >= 0]] = Status.SINGULAR_WEIGHT

    def _weigh_as_given(self, rows: Array) -> None:
        assert self.settings.weight is not None
        self.root[rows] = np.linalg.cholesky(self.settings.weight).T

    def _weigh_naturally(self, rows: Array) -> None:
        assert self.natural is not None
        self._set_root(rows, *stacks.whitener(self.natural[rows]))

    def _weigh_by_size(self, rows: Array) -> None:
        sizes = np.sqrt(stacks.diagonal(self.spread[rows]))
        self.root[rows] = np.eye(sizes.shape[1]) / np.where(sizes > 0, sizes, 1)[..., None]

    def _weigh_as_possible(self, rows: Array) -> None:
        """Nearly efficient weights that stay finite when a condition has no variance."""
        spread, theta = self.spread[rows], self.theta[rows]
        terms = stacks.transposed(self.batch.means_and_slopes(theta, rows)[1]) * theta[:, None]
        floor = 1e-12 * np.nan_to_num(stacks.inner(terms, terms)) + 1e-12 * stacks.diagonal(spread)
        ridge = np.eye(spread.shape[1]) * np.where(floor > 0, floor, 1)[..., None]
        self.root[rows], dependent = stacks.whitener(spread + ridge)
        self._weigh_by_size(rows[dependent >= 0])

    def _infer(self, rows: Array, is_weighted: Array) -> None:
        if not rows.size:
            return
        observations, root = self.batch.observations, self.root[rows]
        means, slopes = self.batch.means_and_slopes(self.theta[rows], rows)
        filling = stacks.sandwich(root, self.spread[rows])
        j_stat = np.zeros(len(rows))
        some = np.flatnonzero(is_weighted)
        if some.size:
            efficient, dependent = self._efficient_root(rows[some])
            if self.settings.estimator == "one-step":
                residuals = _after_an_efficient_step(efficient, means[some], slopes[some])
                residuals[dependent >= 0] = np.nan
            else:
                residuals = stacks.apply(root[some], means[some])
                # With the efficient weights at the estimate, the sandwich is (G'S**-1 G)**-1.
                regular = some[dependent < 0]
                root[regular], filling[regular] = efficient[dependent < 0], np.eye(means.shape[1])
            j_stat[some] = observations * stacks.inner(residuals, residuals)
        model = stacks.decompose(stacks.cross(slopes, root))
        cov = stacks.sandwich(model.inverse, filling) / observations
        self.cov[rows] = (cov + stacks.transposed(cov)) / 2
        self.means[rows], self.j_stat[rows] = means, j_stat

        is_lost = (model.squares == 0)[..., None] & (np.abs(model.axes) > 1e-3)
        self.unidentified[rows] = is_lost.any(axis=1)
        self.status[rows[is_lost.any(axis=(1, 2))]] = Status.NOT_IDENTIFIED
        is_sound = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(cov).all(axis=(1, 2))
        self.status[rows[~is_sound]] = Status.NOT_FINITE

    def _alive(self, rows: Array) -> Array:
        return rows[self.status[rows] == Status.OK]


def _after_an_efficient_step(root: Array, means: Array, slopes: Array) -> Array:
    """Residuals whose sum of squares is chi-squared, whatever weights gave the estimate."""
    residuals, columns = stacks.apply(root, means), stacks.cross(slopes, root)
    step = stacks.apply(stacks.decompose(columns).inverse, residuals)
    return residuals - stacks.apply(stacks.transposed(columns), step)
