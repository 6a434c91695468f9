"""The most accurate chain of a given size, by a measure that knows no model.

The measure compares E[exp(d'x') | x] on the chain and under the law, for d along each variable
and each pair's sum and difference. That weighs every conditional moment, each less than the one
before, as smooth payoffs do. It is averaged over the chain's own stationary distribution, and the
errors of the unconditional variances are added.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._chains.diagnosis import rough_variance_errors
from dsolve.shocks._discretizers.axes import unit_axis
from dsolve.shocks._discretizers.farmer_toda import farmer_toda
from dsolve.shocks._discretizers.rouwenhorst import gospodinov_lkhagvasuren
from dsolve.shocks._discretizers.sizes import Counts, point_counts
from dsolve.shocks._discretizers.spelling import spell_method
from dsolve.shocks._discretizers.standard_form import standard_form
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.gaussian import GaussianLaw

# The length of d, in inverse unconditional sds.
_TILT = 0.3
# A normal law has no mass to speak of beyond this many sds, and models may fail out there.
_WIDEST = 7.5
# A change must gain this much, so that rounding never decides between two chains.
_GAIN, _ROUNDING = 0.98, 2e-13
# Small misses of one sign add up to a wrong variance, which is the first thing that users read.
_VARIANCE_WEIGHT = 5
_CACHED_PROBABILITIES = 2**17
_PROBABILITIES_BUDGET = 5e6
_FEWEST_TRIALS = 4

_DEFAULTS = farmer_toda.__kwdefaults__ or {}

_Recipe = dict[str, Any]


def auto(law: Law, n: Counts = None) -> MarkovChain:
    counts = point_counts(law, n)
    # A user's density is not remembered: it may read a value that has since changed.
    is_small = math.prod(counts) * sum(counts) <= _CACHED_PROBABILITIES
    is_remembered = is_small and not isinstance(law, ConditionalDensity)
    return (_remembered if is_remembered else _search)(law, counts)


class _Search:
    """Keeps the best chain so far, within a budget of trials."""

    def __init__(self, law: Any, counts: tuple[int, ...]) -> None:
        self.law, self.counts = law, counts
        first: _Recipe = {}
        if max(counts) - 1 > self.widest**2:
            drawn = standard_form(law, counts).counts if isinstance(law, GaussianLaw) else counts
            first["width"] = _plain(np.sqrt(np.array(drawn) - 1).clip(1, self.widest))
        self.chain = farmer_toda(law, counts, **first)
        self.chain.chosen = spell_method("farmer-toda", first)
        self.directions, self.scales = _directions(self.chain)
        self.error = self.measure(self.chain) if len(self.scales) else 0.0
        self.noise = _ROUNDING * max(np.max(_TILT**2 / self.scales, initial=0), 1)
        size = sum(factor.size for factor in self.chain._transition.factors)
        if self.chain._cheap_stationary is not None:
            size += len(self.chain.states) ** 3 // 500
        self.trials = max(int(_PROBABILITIES_BUDGET / size), _FEWEST_TRIALS)
        self.errors: dict[str, float] = {}

    def is_better(self, error: float, than: float) -> bool:
        return bool(error < _GAIN * than - self.noise)

    def attempt(self, name: str, method: Callable[..., MarkovChain], recipe: _Recipe) -> float:
        """The error of one more candidate, or infinity once the search is over."""
        shown = {option: value for option, value in recipe.items() if value != _DEFAULTS[option]}
        label = spell_method(name, shown)
        if label not in self.errors and len(self.errors) < self.trials and self.error > self.noise:
            chain = method(self.law, self.counts, **recipe)
            self.errors[label] = self.measure(chain)
            if self.is_better(self.errors[label], self.error):
                self.chain, self.error, chain.chosen = chain, self.errors[label], label
        return self.errors.get(label, np.inf)

    def maximum_entropy(self, recipe: _Recipe) -> float:
        return self.attempt("farmer-toda", farmer_toda, recipe)

    def tune_width(self, recipe: _Recipe, axes: Array, steps: tuple[float, ...]) -> _Recipe:
        """Widen or narrow the chosen axes by each step, for as long as it helps."""
        for step in steps:
            for factor in (step, 1 / step):
                while True:
                    widths = np.clip(recipe["width"] * factor**axes, 0.5, self.widest)
                    trial = {**recipe, "width": _plain(widths)}
                    if not self.is_better(*map(self.maximum_entropy, (trial, recipe))):
                        break
                    recipe = trial
        return recipe

    @property
    def widest(self) -> float:
        return _WIDEST if isinstance(self.law, GaussianLaw) else 4 * _WIDEST

    def measure(self, chain: MarkovChain) -> float:
        deviations, weights = chain._deviations, chain._cheap_weights
        with np.errstate(all="ignore"):
            misses = _log_mgf(chain, self.directions) - self.law._log_mgf(
                deviations, self.directions
            )
            error = np.mean(weights @ np.abs(misses) / self.scales)
        if chain._cheap_stationary is not None:
            along = self.directions[:, : len(self.scales) // 2]
            true = ((self.law.stationary_cov @ along) * along).sum(axis=0)
            variance_errors = weights @ (deviations @ along) ** 2 / true - 1
        else:
            variance_errors = rough_variance_errors(chain)
        error += _VARIANCE_WEIGHT * np.abs(variance_errors).mean()
        return float(error) if np.isfinite(error) else np.inf


def _search(law: Law, counts: tuple[int, ...]) -> MarkovChain:
    search = _Search(law, counts)
    drawn = len(search.chain._transition.factors)
    recipes = [
        {"grid": grid, "moments": 4, "width": _first_width(search.chain, grid)}
        for grid in ("even", "quadrature")
    ]
    recipes.sort(
        key=lambda recipe: round(math.log(search.maximum_entropy(recipe) + search.noise), 1)
    )
    if isinstance(law, GaussianLaw) and max(counts) - 1 <= _WIDEST**2:
        if law.dimension > 1:  # Given no width, the method sizes each axis itself.
            search.maximum_entropy({"moments": 4})
            search.maximum_entropy({"grid": "quadrature", "moments": 4})
        search.attempt("mm", gospodinov_lkhagvasuren, {})
    recipes = [search.tune_width(recipe, np.ones(drawn), (1.15, 1.07)) for recipe in recipes]
    recipe = recipes[search.is_better(*map(search.maximum_entropy, reversed(recipes)))]
    for moments in (6, 8, 2, 3):
        trial = {**recipe, "moments": moments}
        if search.is_better(*map(search.maximum_entropy, (trial, recipe))):
            recipe = trial
    for axes in np.eye(drawn):
        recipe = search.tune_width(recipe, axes, (1.07,) if drawn > 1 else (1.07, 1.03))
    return search.chain


_remembered = lru_cache(maxsize=32)(_search)


def _plain(widths: Array) -> float | list[float]:
    """Widths that are short to write down."""
    rounded = widths.round(2).tolist()
    return rounded[0] if len(set(rounded)) == 1 else rounded


def _first_width(chain: MarkovChain, grid: str) -> float:
    """Where the search starts: wide for a quick law, and no coarser than a slow one can bear."""
    assert chain.law is not None
    count = max(min(factor.shape[1] for factor in chain._transition.factors), 3)
    root = np.abs(np.linalg.eigvals(chain.law._linear_projection())).max()
    reach = unit_axis("quadrature", min(count, 64)).reach
    if grid == "even":
        width = min(0.85 * reach, math.sqrt(count - 1) * (1.3 - 0.35 * root))
    else:
        width = reach * (1 - 0.35 * root**4)
    return round(float(min(width, _WIDEST)), 2)


def _directions(chain: MarkovChain) -> tuple[Array, Array]:
    """The columns d with both signs, and the conditional variance of d'x' that scales each."""
    law = chain.law
    assert law is not None
    cov = law.stationary_cov
    live = [variable for variable in range(law.observed) if cov[variable, variable] > 0]
    singles = [np.eye(len(cov))[variable] / np.sqrt(cov[variable, variable]) for variable in live]
    pairs = [a + sign * b for a, b in combinations(singles, 2) for sign in (1, -1)]
    columns = np.array(singles + pairs).reshape(-1, len(cov)).T
    variances = ((cov @ columns) * columns).sum(axis=0)
    columns = columns[:, variances > 1e-9] * _TILT / np.sqrt(variances[variances > 1e-9])
    known = law._linear_projection().T @ columns
    scales = _TILT**2 - ((cov @ known) * known).sum(axis=0)
    is_risky = (scales > 1e-10) & (len(chain.states) > 1)
    return np.hstack([columns[:, is_risky], -columns[:, is_risky]]), np.tile(scales[is_risky], 2)


def _log_mgf(chain: MarkovChain, directions: Array) -> Array:
    grid, transition = chain._axes, chain._transition
    assert grid is not None
    loadings, drawn = grid.basis.T @ directions, len(transition.factors)
    total = grid.coordinates[transition.carried, drawn:] @ loadings[drawn:]
    for factor, axis, loading in zip(transition.factors, grid.axes, loadings, strict=False):
        total += np.log(factor @ np.exp(axis[:, None] * loading))
    return total
