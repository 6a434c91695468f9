"""The continuous benchmark: integrate over the true innovations, and simulate the true law."""

import copy
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, Seed, finite_array, generator, whole_number
from dsolve._support.errors import InputError, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._chains.diagnosis import quick_fault
from dsolve.shocks._discretizers.farmer_toda import farmer_toda
from dsolve.shocks._discretizers.fine_chain import fine_chain
from dsolve.shocks._discretizers.product import product_chain
from dsolve.shocks._laws.base import Breakpoints, Law, quadrature
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._laws.mixture import has_mixture
from dsolve.shocks._markov.sparse_grid import SparseGrid, exponents_within, normal_nodes, terms_at
from dsolve.shocks._markov.transition import row_products
from dsolve.shocks._process import ShockProcess
from dsolve.shocks._views import ChainView, ProcessView, view_of

# By the number of axes: nodes an axis, quadrature order, points an axis of the stand-in chain.
_DEFAULTS = {0: (1, 1, 1), 1: (25, 15, 75), 2: (13, 7, 21), 3: (7, 5, 9), 4: (5, 3, 5)}
# With more axes the grid is sparse, and the stand-in chain has at most this many states.
_STAND_IN_STATES = 7000
# An even grid cannot follow a jump or a mixture, so one or two axes then get a graded one.
_GRADED_POINTS, _GRADED_SDS = {1: 151, 2: 31}, 6.5
# By the number of innovations, the order that integrates a kink well.
_FINE_ORDERS, _FINE_ORDER_FOR_MORE = {0: 1, 1: 41, 2: 15, 3: 8, 4: 5}, 4
# Beyond the box, a Chebyshev mode is followed until it is this large, and then held. Nonlinear
# iterations diverge for large shocks near 1,000, while a linear equation can afford more.
_LARGEST_MODE, _LARGEST_LINEAR_MODE = 20.0, 300.0
# What is tried when a solver fails all the same: next to no extrapolation, then a smaller box.
_STURDY_MODE, _NARROW_WIDTH = 1.5, 4.0
_POINTS_AT_ONCE = 4096


def gauss_hermite(
    law: Law, n: Any = None, *, order: int | None = None, width: float = 6.0
) -> GaussHermite:
    """The benchmark of Gospodinov and Lkhagvasuren (2014, section 4.4.2), on Chebyshev nodes.

    Parameters
    ----------
    n : int or sequence of int, optional
        Interpolation nodes an axis: by default 25, 13, 7 and 5 for one to four axes. With more,
        the grid is sparse and holds polynomials of total degree n - 1: by default 4 up to 6 axes,
        3 up to 12, and then 2.
    order : int, optional
        Gauss-Hermite nodes an innovation: by default 15, 7, 5 and 3, and 2 beyond 8 innovations.
        Five or more normal innovations share a monomial rule.
    width : float
        Half the side of the box that holds the nodes, in unconditional sds.
    """
    if isinstance(width, str | bool) or not 0 < width < np.inf:
        raise InputError(f"width must be a positive number of sds, not {width!r}.")
    return GaussHermite(law, n, order, float(width))


class GaussHermite(ShockProcess):
    """Functions are polynomials on a box along the principal axes of the stationary law.

    A block that is a chain has no axes in the box. Each of its states gets its own polynomial.
    """

    law: Law
    _sparse: SparseGrid | None = None
    _is_order_fixed = False
    _chains: Sequence[tuple[MarkovChain, Array]] = ()
    _breakpoints: Breakpoints = {}

    def __init__(
        self,
        law: Law,
        n: Any,
        order: int | None,
        width: float,
        box: tuple[Array, Array] | None = None,
    ) -> None:
        self.law, self.label = law, "gauss-hermite"
        self._n, self._width, self._largest_mode = n, width, _LARGEST_MODE
        self._center = law.stationary_mean
        self._chains = [(part, own) for part, own in law._parts() if isinstance(part, MarkovChain)]
        in_box = np.ones(law.dimension, bool)
        for _, columns in self._chains:
            in_box[columns] = False
        cov = law.stationary_cov * np.outer(in_box, in_box)
        self._from_box, self._to_box = box or _principal_axes(cov, width)
        self._from_box[:, ~in_box], self._to_box[~in_box] = 0, 0  # They held only rounding error.
        axes = self._from_box.shape[0]
        default_n, default_order, _ = _defaults(law, axes)
        self._is_order_fixed = order is not None
        self._order = default_order if order is None else whole_number("order", order)
        counts = [default_n if n is None else n] * law.dimension if np.ndim(n) == 0 else list(n)
        if len(counts) != law.dimension:
            raise InputError(f"n must be one number, or one for each of {law.dimension} variables.")
        self._by_variable = counts
        self._counts = [whole_number("n", count) for count in compress(counts, in_box)][:axes]
        require_memory(24.0 * self._order**2, "The quadrature rule", "Lower order.")
        require_memory(32.0 * max(self._counts, default=1) ** 2, "The benchmark", "Lower n.")
        if axes in _DEFAULTS:
            size = math.prod(self._counts)
            require_memory(32.0 * size * law.dimension, "The benchmark", "Lower n.")
            nodes = [chebyshev.chebpts1(count) for count in self._counts]
            self._to_modes = [_to_modes(count) for count in self._counts]
            places: Array = np.array(np.meshgrid(*nodes, indexing="ij")).reshape(axes, size).T
        else:
            self._sparse = _sparse_grid(self._counts, width)
            places = self._sparse.points
        self.states = self._center + places @ self._from_box
        for chain, columns in self._chains:
            require_memory(16.0 * self.states.size * len(chain.states), "The benchmark", "Lower n.")
            values = np.tile(chain.states, (len(self.states), 1))
            self.states = np.repeat(self.states, len(chain.states), axis=0)
            self.states[:, columns] = values
        self.states.flags.writeable = False

    def _settings(self) -> dict[str, Any]:
        """All that builds it again, since defaults may change and eigenvectors may flip."""
        return {
            "n": self._n,
            "nodes": [int(count) for count in self._by_variable],
            "order": self._order,
            "is_order_fixed": self._is_order_fixed,
            "width": self._width,
            "largest_mode": self._largest_mode,
            "from_box": self._from_box,
            "to_box": self._to_box,
            "breakpoints": [[column, values] for column, values in self._breakpoints.items()],
        }

    @classmethod
    def _with_settings(cls, law: Law, settings: dict[str, Any]) -> GaussHermite:
        box = settings["from_box"], settings["to_box"]
        process = cls(law, settings["nodes"], settings["order"], settings["width"], box)
        process._n, process._is_order_fixed = settings["n"], settings["is_order_fixed"]
        process.label, process._largest_mode = settings["label"], settings["largest_mode"]
        process._breakpoints = dict(settings.get("breakpoints", ()))  # Not every file has them.
        return process

    def _with(self, **changes: Any) -> GaussHermite:
        """The same nodes with another quadrature."""
        twin = copy.copy(self)
        for name in ("_expectation", "_is_positive"):  # They came from the old rule.
            vars(twin).pop(name, None)
        vars(twin).update(changes)
        return twin

    def __repr__(self) -> str:
        return f"<{self.label}: {len(self.states)} nodes, quadrature order {self._order}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_next_period"}

    def interpolate(self, values: ArrayLike, points: ArrayLike) -> Array:
        points = finite_array("points", self._as_points(points))
        firsts = range(0, max(len(points), 1), _POINTS_AT_ONCE)
        parts = (self._weights(points[first : first + _POINTS_AT_ONCE]) for first in firsts)
        return np.concatenate([self._apply(weights, values) for weights in parts])

    def covers(self, points: ArrayLike) -> Array:
        points = self._as_points(points)
        deviation, in_chains = points - self._center, np.ones(len(points), bool)
        for chain, columns in self._chains:
            in_chains &= chain.covers(points[:, columns])
            deviation[:, columns] = 0
        box = deviation @ self._to_box
        # A singular law lives in a subspace, and points off it are not covered.
        slack = 1e-8 * (np.abs(self._from_box).sum(axis=0) + np.abs(self._center))
        in_subspace = (np.abs(box @ self._from_box - deviation) <= slack).all(axis=1)
        return in_chains & in_subspace & (np.abs(box) <= 1).all(axis=1)

    def simulate(self, periods: int, *, seed: Seed = None, start: ArrayLike | None = None) -> Array:
        uniforms = generator(seed).random((1, self._checked_length(periods), self.law._draws))
        first = None if start is None else self._as_points(np.reshape(start, (1, -1)))
        return self.law._paths(uniforms, first)[0]

    def successors(self, points: ArrayLike) -> tuple[Array, Array]:
        return quadrature(self.law, self._as_points(points), self._order, self._breakpoints)

    @cached_property
    def _next_period(self) -> tuple[Array, Array]:
        self._require_memory()
        return super()._next_period

    def _require_memory(self) -> None:
        """Only a solver that stores functions on the nodes needs all their successors' weights."""
        successors = self.successors(self.states[:1])[1].size
        size = 16.0 * len(self.states) ** 2 * successors
        require_memory(size, "The benchmark", "Lower n or order.")

    def _weights(self, points: Array, largest_mode: float | None = None) -> Array:
        """The interpolation weights (points, states)."""
        of_chains = (chain._weights(points[:, columns]) for chain, columns in self._chains)
        return row_products([self._box_weights(points, largest_mode), *of_chains])

    def _box_weights(self, points: Array, largest_mode: float | None) -> Array:
        box = (points - self._center) @ self._to_box
        weights, largest = np.ones((len(points), 1)), largest_mode or self._largest_mode
        if self._sparse is not None:
            return self._sparse.fit_transposed(terms_at(self._sparse.exponents, box, largest).T).T
        for x, to_modes in zip(box.T, self._to_modes, strict=True):
            along_axis = _tamed_modes(x, len(to_modes), largest) @ to_modes
            weights = (weights[:, :, None] * along_axis[:, None, :]).reshape(len(points), -1)
        return weights


class _BenchmarkView(ProcessView):
    """Paths and distributions come from the law itself, and extrapolation can be tamed."""

    source: GaussHermite

    def __init__(self, source: GaussHermite) -> None:
        super().__init__(source)
        self.draws = source.law._draws
        self.most_degree = None if source._n is None else int(np.max(source._n)) - 1

    def refined(self) -> ProcessView:
        """The same process with a quadrature that suits kinks, unless the user chose the order."""
        old = self.source
        order = _FINE_ORDERS.get(_innovations(old.law), _FINE_ORDER_FOR_MORE)
        if old._is_order_fixed or order <= old._order:
            return self
        return _BenchmarkView(old._with(_order=order))

    def paths(self, uniforms: Array, start: Array | None = None) -> Array:
        return self.source.law._paths(uniforms, start)

    def sturdier(self) -> ProcessView | None:
        old = self.source
        if old._largest_mode > _STURDY_MODE:
            width, label = old._width, old.label
        elif old._width > _NARROW_WIDTH:
            width = _NARROW_WIDTH
            label = f"gauss-hermite(order={old._order}, width={width:g})"
        else:
            return None
        new = GaussHermite(old.law, old._n, old._order, width)
        new.label, new._largest_mode = label, _STURDY_MODE
        new._is_order_fixed = old._is_order_fixed
        return _BenchmarkView(new)

    def fold(self, weights: Array) -> Array:
        self.source._require_memory()
        following, probabilities = self.successors(self.states)

        def folded(weights: Array, largest_mode: float) -> Array:
            flat = self.source._weights(following.reshape(-1, following.shape[2]), largest_mode)
            return (weights[:, None, :] @ flat.reshape(*weights.shape, -1))[:, 0, :]

        # Fat tails reach far beyond the box, where bold extrapolation makes expectations explode.
        for largest_mode in (_LARGEST_LINEAR_MODE, _LARGEST_MODE):
            with np.errstate(all="ignore"):
                far_ahead = np.linalg.matrix_power(folded(probabilities, largest_mode), 64)
            if np.abs(far_ahead).sum(axis=1).max() < largest_mode:
                return folded(weights, largest_mode)
        return folded(weights, _STURDY_MODE)

    @cached_property
    def as_chain(self) -> ChainView:
        return stand_in_chain(self.source.law, self.source._breakpoints, len(self.source._counts))


view_of.register(GaussHermite, _BenchmarkView)


def stand_in_chain(law: Law, at: Breakpoints, axes: int) -> ChainView:
    """The chain on which distributions are found, for a law with so many continuous `axes`."""
    points = _defaults(law, axes)[2]
    if axes and points < 2:
        raise InputError(
            f"This needs a chain that stands in for the law, and one of {law.dimension} "
            "variables is too large.",
            "Use simulate, and take the statistics from its paths.",
        )
    if axes in _GRADED_POINTS and (at or has_mixture(law)):
        return ChainView(fine_chain(law, _GRADED_POINTS[axes], _GRADED_SDS, at))
    chain = _stand_in(law, points)
    chain.label = "farmer-toda"
    if found := quick_fault(chain):
        warn(*found)
    return ChainView(chain)


def _innovations(law: Law) -> int:
    """Those that the quadrature's order applies to."""
    blocks = (block for block, _ in law._parts() if not isinstance(block, MarkovChain))
    return sum(block._impact().shape[1] for block in blocks)


def _stand_in(law: Any, points: int) -> MarkovChain:
    if isinstance(law, Independent):
        return product_chain(law, [_stand_in(block, points) for block in law.blocks])
    return law if isinstance(law, MarkovChain) else farmer_toda(law, points)


@lru_cache(maxsize=8)
def _to_modes(count: int) -> Array:
    """From the values at so many Chebyshev nodes to the coefficients. Do not change it."""
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))


def _defaults(law: Law, axes: int) -> tuple[int, int, int]:
    """Nodes an axis, quadrature order, and points an axis of the stand-in chain."""
    if axes in _DEFAULTS:
        return _DEFAULTS[axes]
    innovations = _innovations(law)
    order = _DEFAULTS[min(innovations, 4)][1] if innovations <= 8 else 2
    return 5 if axes <= 6 else 4 if axes <= 12 else 3, order, int(_STAND_IN_STATES ** (1 / axes))


def _sparse_grid(counts: list[int], width: float) -> SparseGrid:
    """Smolyak's grid in the box, with degree count - 1 along each axis."""
    costs = [1 / (count - 1) if count > 1 else 2.0 for count in counts]
    # Count the nodes first, by the share of the total degree that they use.
    by_share = Counter({0.0: 1})
    for cost in costs:
        before, by_share = by_share, Counter()
        for share, number in before.items():
            for power in range(1 + int((1 - share) / cost + 1e-6)):
                by_share[round(share + power * cost, 10)] += number
        require_memory(40.0 * by_share.total() * len(counts), "The benchmark", "Lower n.")
    # Few nodes serve best where the mass is, and not spread over the whole box.
    nodes = [normal_nodes(count) for count in counts]
    in_box = [x / max(width, 1.001 * np.abs(x).max()) for x in nodes]
    return SparseGrid(in_box, exponents_within(costs, 1))


def _principal_axes(cov: Array, width: float) -> tuple[Array, Array]:
    """The maps from the box [-1, 1]^axes to deviations from the mean, and back."""
    sd = np.sqrt(np.diag(cov))
    unit = np.where(sd > 0, sd, 1.0)
    correlation = cov / np.outer(unit, unit)
    if np.abs(correlation - np.diag(np.diag(correlation))).max() < 1e-12:
        variances, directions = np.diag(correlation), np.eye(len(cov))
    else:
        variances, directions = (part[..., ::-1] for part in np.linalg.eigh(correlation))
    kept = variances > 1e-12
    lengths = width * np.sqrt(variances[kept])
    return (directions[:, kept] * lengths).T * unit, directions[:, kept] / lengths / unit[:, None]


def _tamed_modes(x: Array, count: int, largest: float) -> Array:
    """T_0(x) ... T_count-1(x). Low modes extrapolate exactly, and high ones cannot explode."""
    modes = chebyshev.chebvander(np.clip(x, -largest, largest), count - 1)
    return np.clip(modes, -largest, largest)
