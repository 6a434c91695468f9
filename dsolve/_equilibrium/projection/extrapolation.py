"""Whether a policy depends on states beyond its domain, where straight lines can only guess.

Euler errors cannot show this. An asset's price may hang on states that are almost never reached.
"""

from dataclasses import replace

import numpy as np

from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.projection.domain import CoarseSolution, may_use_lines
from dsolve._equilibrium.projection.grids import Size
from dsolve._equilibrium.projection.mesh import Mesh
from dsolve._equilibrium.projection.policy import Expectations
from dsolve._equilibrium.projection.step import Fitted, FixedPoint
from dsolve._numerics.boxes import Domain
from dsolve._support.errors import ConvergenceError, Remedy, warn
from dsolve._support.progress import report

_KNOTS, _MOST_ROUNDS = {1: 200, 2: 16}, 8
_CLEAR = 1e-3
_NEGLIGIBLE, _HARMFUL = 1e-4, 1e-3  # Relative changes in an expectation.


def with_room(coarse: CoarseSolution) -> CoarseSolution:
    """Widen the domain until another guess beyond its edges changes nothing that matters."""
    if not (coarse.is_kinked and may_use_lines(coarse.domain)):
        return coarse
    fitted, domain, effect = coarse.fitted, coarse.domain, 0.0
    for _ in range(_MOST_ROUNDS):
        try:
            fitted = _solved(_lines_on(domain, fitted), fitted)
            effect = _effect_of_edges(fitted, coarse)
        except ConvergenceError:
            break
        coarse = coarse._replace(domain=domain, fitted=fitted)
        if effect < _NEGLIGIBLE or fitted.policy.problem.domain:
            break
        report("widening the domain")
        domain = _widened(fitted)
    if effect > _HARMFUL:
        warn(
            "The policy depends on states beyond the region that was solved: another guess there "
            f"moves its expectations by {effect:.1e}, which Euler errors do not show.",
            Remedy("Give a wider {domain}, and see whether the answer changes."),
        )
    return coarse


def _lines_on(domain: Domain, earlier: Fitted) -> Mesh:
    return Mesh.on_grid(earlier.policy.problem, domain, Size(4, knots=_KNOTS[len(domain.origin)]))


def _solved(mesh: Mesh, earlier: Fitted) -> Fitted:
    iteration = FixedPoint(mesh)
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
    before, after = (
        means.at(post_decision, where),
        _solved(mesh, fitted).policy.means.at(post_decision, where),
    )
    # The full slope lies several such steps away.
    return 8 * float((np.abs(after - before) / np.abs(before).mean(axis=0)).max(initial=0.0))


def _widened(fitted: Fitted) -> Domain:
    """Each side that some decision passes moves out by the width of the domain."""
    mesh = fitted.mesh
    domain, post_decision = mesh.domain, mesh.problem.post_decision(mesh.k, fitted.sweep.x)
    places = domain.place(post_decision, mesh.places)
    passes = np.array([places.min(axis=0) < -1 - 1e-9, places.max(axis=0) > 1 + 1e-9])
    return replace(domain, states=domain.states.between(*((1 + 2 * passes) * [[-1], [1]])))
