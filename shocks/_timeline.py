"""What a solver that goes age by age sees of the shocks."""

from functools import cached_property
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, warn
from dsolve.shocks._ages.benchmark import NoQuadrature, benchmark_product
from dsolve.shocks._ages.blocks import FixedBlock
from dsolve.shocks._ages.chain import LifeCycleChain
from dsolve.shocks._ages.process import Quadrature
from dsolve.shocks._ages.product import Product
from dsolve.shocks._ages.quadrature import QuadratureBlock
from dsolve.shocks._ages.shares import envelope_shares
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.gauss_hermite import GaussHermite
from dsolve.shocks._discretizers.spelling import spell_method
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._laws.life_cycle import needs_a_life
from dsolve.shocks._markov.sampler import cumulative_rows
from dsolve.shocks._process import ShockProcess
from dsolve.shocks._registry import BENCHMARK, discretize, life_chain, resolve
from dsolve.shocks._views import ChainView, ProcessView, checking_order, view_of

# The chain that stands in for the benchmark where that has no quadrature.
_STAND_IN_STATES, _STAND_IN_POINTS = 2000, 101


class Timeline:
    """Nodes at the dates 0 to `ages`, or with no `ages` at one date that follows itself.

    Positions are indices under a process whose view is finite, and otherwise points. `under` is
    "process" or "law".
    """

    view: ProcessView

    def __init__(
        self, law: Law, product: Product, ages: int | None, is_exact_between_nodes: bool = False
    ) -> None:
        self.law, self.product, self.ages = law, product, ages
        self.is_exact_between_nodes = is_exact_between_nodes
        self.nodes, self.mass = product.nodes, product.mass
        self.expect, self.push, self.covers = product.expect, product.push, product.covers

    @cached_property
    def first_mass(self) -> Array:
        return self.product.mass(0)

    def weights_at(self, age: int, points: Array) -> Array:
        """The weights (points, next nodes) of the expectation from points, or from indices."""
        if points.ndim == 1:
            return self.product.blocks[0].rows(age, points)
        return self.product.rows_at(age, points)

    def shares(self, age: int, values: Array) -> Array:
        """Weights (options, nodes, columns) whose sum over options integrates their maximum."""
        return envelope_shares(self.product, age, values)

    def draws(self, under: str) -> int:
        """Uniforms that `paths` takes each period."""
        return self.law._draws if self._follows_law(under) else len(self.product.blocks)

    def paths(
        self, uniforms: Array, under: str, first_age: int = 0, start: Array | None = None
    ) -> Array:
        """Positions (paths, periods, ...). Period 0 is `start`, or else a draw at `first_age`."""
        if self._follows_law(under):
            return self.law._paths_from(first_age, uniforms, self._as_points(start))
        if self.view.is_finite:
            if start is None:  # Even if the chain has several stationary distributions.
                cumulative = cumulative_rows(self.first_mass)
                start = np.searchsorted(cumulative, uniforms[:, 0, 0], side="right")
            return self.view.paths(uniforms, start)
        return self.product.paths(first_age, uniforms, start)

    def successors(self, age: int, positions: Array, under: str) -> tuple[Array, Array]:
        """Next positions (positions, outcomes, ...) and their weights (positions, outcomes)."""
        if self._follows_law(under):
            points = self._as_points(positions)
            return self.law._quadrature_at(age, points, checking_order(self.law))
        if self.view.is_finite:
            return self.view.successors(positions)
        following = self.nodes(age + 1)
        weights = self.weights_at(age, positions)
        return np.broadcast_to(following, (len(positions), *following.shape)), weights

    def _follows_law(self, under: str) -> bool:
        source: Any = self.view.source
        if source is self.law and self.view.is_finite and not source._is_told_by_values():
            return False  # Only indices tell its states apart.
        return under == "law" or self.is_exact_between_nodes

    def _as_points(self, positions: Any) -> Any:
        is_indices = positions is not None and positions.ndim == 1
        return self.nodes(0)[positions] if is_indices else positions


class StationaryTimeline(Timeline):
    """Any process at one date that follows itself, as far as a Bellman step needs to see it."""

    def __init__(self, view: ProcessView) -> None:
        self.view, self.is_exact_between_nodes = view, False
        self.nodes = lambda age: view.states
        self.expect = lambda age, values: view.expect_table(values)


class AgeView(ProcessView):
    """Describes shocks whose nodes change with age. Only their `Timeline` can follow them."""

    def __init__(self, source: LifeCycleChain, law: Law, dates: int) -> None:
        self.source, self.label = source, source.label  # type: ignore[assignment]
        self.law = None if law is source else law
        self._product, self._dates, self._truth = source._product, dates, law
        spreads = [np.ptp(self._product.nodes(age), axis=0).sum() for age in range(dates)]
        self.states = self._product.nodes(int(np.argmax(spreads)))
        self.draws = len(self._product.blocks)
        self.covers = self._covers

    @cached_property
    def center(self) -> Array:  # type: ignore[override]
        return self._truth._moments_by_age(self._dates)[0].mean(axis=0)

    @property
    def as_chain(self) -> None:  # type: ignore[override]
        """No one chain stands for all ages."""
        return None

    def _covers(self, points: Any) -> Array:
        """Whether the nodes of some age cover each point."""
        points = np.reshape(points, (-1, self._product.dimension))
        return np.any([self._product.covers(age, points) for age in range(self._dates)], axis=0)

    def probe(self) -> Array:
        """Since the nodes differ by age, every row holds the sizes of all ages' moments."""
        sizes = []
        for age in range(self._dates - 1):
            following = self._product.nodes(age + 1)
            moments = self._product.expect(age, np.hstack([following, following**2]))
            sizes.append(np.abs(moments).mean(axis=0))
        return np.tile(np.concatenate(sizes), (len(self.states), 1))


def timeline_of(
    law: Law,
    discretizer: Any,
    n: Any,
    ages: int | None,
    has_kinks: bool = False,
    at: Breakpoints | None = None,
) -> Timeline:
    """`discretizer` is a name, a `ShockProcess` or a `LifeCycleChain`. `law` is the truth."""
    for given in (law, discretizer):
        if isinstance(given, Law) and not given._is_stationary:
            if ages is None:
                raise needs_a_life(given)
            given._require_ages(ages)
    if not isinstance(discretizer, str | ShockProcess | LifeCycleChain):
        raise InputError(
            f"The discretizer must be a name or a chain, not {type(discretizer).__name__}.",
            "A law goes in the model, as law=.",
        )
    if not isinstance(discretizer, str) and n is not None:
        raise InputError("n goes with a discretizer's name; a chain has its size already.")
    if not isinstance(discretizer, str) and _is_benchmark(discretizer) and discretizer is not law:
        # Its nodes are placed again, since they depend on whether the model has kinks.
        discretizer, n = discretizer.label, getattr(discretizer, "_size", None)
    if isinstance(discretizer, str):
        return _by_name(law, discretizer, n, ages, has_kinks, at or {})
    if not isinstance(discretizer, MarkovChain | LifeCycleChain):
        warn(
            f"This model needs expectations with positive weights, so a fine chain stands in for "
            f"{discretizer.label}."
        )
        discretizer = view_of(discretizer).as_chain.source
    return chain_timeline(law, discretizer, ages)


def _is_benchmark(process: Any) -> bool:
    if isinstance(process, LifeCycleChain):
        return any(isinstance(block, QuadratureBlock) for block in process._product.blocks)
    return isinstance(process, GaussHermite | Quadrature)


def _by_name(
    law: Law, method: str, n: Any, ages: int | None, has_kinks: bool, at: Breakpoints
) -> Timeline:
    name, options, _ = resolve(method, {})
    dates = 1 if ages is None else ages + 1
    chains = [part for part, _ in law._parts() if isinstance(part, MarkovChain | LifeCycleChain)]
    if name == BENCHMARK and len(chains) < len(law._parts()):
        try:
            product = benchmark_product(law, dates, n, has_kinks, at, **options)
        except NoQuadrature as error:
            variables = law.dimension - sum(chain.dimension for chain in chains)
            n = max(min(int(_STAND_IN_STATES ** (1 / variables)), _STAND_IN_POINTS), 3)
            warn(f"{error.cause} A chain with {n} points for each variable stands in for it.")
        else:
            return benchmark_timeline(law, product, ages, spell_method(name, options), n)
    if name == BENCHMARK:
        method = "auto"
    if law._is_stationary:
        return chain_timeline(law, discretize(law, method, n), ages)
    return chain_timeline(law, life_chain(law, method, n, {}, dates), ages)


def benchmark_timeline(
    law: Law, product: Product, ages: int | None, label: str, size: Any
) -> Timeline:
    timeline = Timeline(law, product, ages, is_exact_between_nodes=True)
    if ages is None or law._is_stationary:
        timeline.view = view_of(Quadrature(product, law, label, size))
    else:
        source = LifeCycleChain._of(product, ages + 1, law, label, size)
        timeline.view = AgeView(source, law, ages + 1)
    return timeline


def chain_timeline(law: Law, chain: MarkovChain | LifeCycleChain, ages: int | None) -> Timeline:
    if chain.dimension != law.dimension:
        raise InputError(
            f"The chain has {chain.dimension} variable(s) and the model's law has {law.dimension}.",
            "Give the model law=chain, or a law of the chain's dimension.",
        )
    if isinstance(chain, LifeCycleChain):
        assert ages is not None
        timeline = Timeline(law, chain._product, ages)
        timeline.view = AgeView(chain, law, ages + 1)
        return timeline
    timeline = Timeline(law, Product([(FixedBlock(chain), np.arange(chain.dimension))]), ages)
    timeline.view = ChainView(chain)
    if chain is law:  # Whatever it was made from, it now stands for nothing else.
        timeline.view.law = None
    return timeline
