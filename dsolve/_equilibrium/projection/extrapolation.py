"""Whether a policy depends on states beyond its domain, where straight lines can only guess.

Euler errors cannot show this. An asset's price may hang on states that are almost never reached.
"""

from dataclasses import replace

import numpy as np

from dsolve._core.domain import search_domain
from dsolve._core.fallbacks import record_fallback
from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.projection.domain import CoarseSolution, may_use_lines
from dsolve._equilibrium.projection.grids import Size
from dsolve._equilibrium.projection.mesh import Mesh
from dsolve._equilibrium.projection.policy import Expectations
from dsolve._equilibrium.projection.step import Collocation, Fitted
from dsolve._numerics.boxes import Domain
from dsolve._support.errors import ConvergenceError, Remedy, warn

_KNOTS, _MOST_ROUNDS = {1: 200, 2: 16}, 7
_CLEAR = 1e-3
_NEGLIGIBLE, _HARMFUL = 1e-4, 1e-3  # Relative changes in an expectation.


def widened(coarse: CoarseSolution) -> tuple[CoarseSolution, float]:
    """Widen the domain until another guess beyond its edges changes nothing that matters.

    The number is the relative change in the expectations that such a guess still makes.
    """
    if not (coarse.is_kinked and may_use_lines(coarse.domain)):
        return coarse, 0.0
    found = [(coarse, 0.0)]

    def solve_on(
        domain: Domain, last: tuple[CoarseSolution, float]
    ) -> tuple[CoarseSolution, float]:
        fitted = _solved(_lines_on(domain, last[0].fitted), last[0].fitted)
        effect = _effect_of_edges(fitted, coarse)
        found.append((coarse._replace(domain=domain, fitted=fitted), effect))
        return found[-1]

    def revise(last: tuple[CoarseSolution, float]) -> Domain | None:
        fitted, effect = last[0].fitted, last[1]
        return None if effect < _NEGLIGIBLE or fitted.policy.problem.domain else _wider(fitted)

    try:
        search_domain(solve_on(coarse.domain, found[0]), revise, solve_on, _MOST_ROUNDS)
    except ConvergenceError as failure:
        record_fallback(f"The domain was not widened any further. {failure.cause}")
    return found[-1]


def warn_of_edges(effect: float) -> None:
    if effect > _HARMFUL:
        warn(
            "The policy depends on states beyond the domain that was solved: another guess there "
            f"moves its expectations by {effect:.1e}, which Euler errors do not show.",
            Remedy("Give a wider {domain}, and see whether the answer changes."),
        )


def _lines_on(domain: Domain, earlier: Fitted) -> Mesh:
    return Mesh.on_grid(earlier.policy.problem, domain, Size(4, knots=_KNOTS[len(domain.origin)]))


def _solved(mesh: Mesh, earlier: Fitted) -> Fitted:
    iteration = Collocation(mesh)
    return iteration.solve(iteration.start_from(_in_logs(earlier)), 1e-7, StoppingRule(None, 20), 5)


def _in_logs(fitted: Fitted) -> Expectations:
    """Each mean that stays clear of zero. On a wide domain it may span many magnitudes."""
    means, values = fitted.policy.means, fitted.sweep.means
    signs = np.sign(values[0])
    is_clear = (signs * values).min(axis=0) > _CLEAR * np.median(np.abs(values), axis=0)
    is_new = is_clear & ~means.is_logged
    units = means.units * np.where(is_new, signs, 1.0)
    logged = replace(means, is_logged=means.is_logged | is_new, units=units)
    table = fitted.mesh.fitter.fit(logged.as_values(values * means.units))
    return logged.holding(np.where(is_new, table, means.table))


def _effect_of_edges(fitted: Fitted, coarse: CoarseSolution) -> float:
    k, x, where = (table[::10] for table in coarse.sample.usual)
    mesh = _lines_on(fitted.mesh.domain, fitted)
    mesh.basis = mesh.basis._replace(slope_kept=0.7 * mesh.basis.slope_kept)
    post_decision, means = mesh.problem.post_decision(k, x), fitted.policy.means
    before = means.at(post_decision, where)
    after = _solved(mesh, fitted).policy.means.at(post_decision, where)
    # The full slope lies several such steps away.
    return 8 * float((np.abs(after - before) / np.abs(before).mean(axis=0)).max(initial=0.0))


def _wider(fitted: Fitted) -> Domain:
    """Each side that some decision passes moves out by the width of the domain."""
    mesh = fitted.mesh
    domain, post_decision = mesh.domain, mesh.problem.post_decision(mesh.k, fitted.sweep.x)
    places = domain.place(post_decision, mesh.places)
    passes = np.array([places.min(axis=0) < -1 - 1e-9, places.max(axis=0) > 1 + 1e-9])
    return replace(domain, states=domain.states.between(*((1 + 2 * passes) * [[-1], [1]])))
