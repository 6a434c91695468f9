"""Whether a rule depends on states beyond its region, where straight lines can only guess.

Euler errors cannot show this. An asset's price may hang on states that are almost never reached.
"""

from dataclasses import replace

import numpy as np

from dsolve._iteration.fixed_point import Fitted, FixedPoint
from dsolve._iteration.grids import Size
from dsolve._iteration.mesh import Mesh
from dsolve._iteration.region_search import Pilot, may_use_lines
from dsolve._numerics.region import Region
from dsolve._rules.convergence import Patience
from dsolve._rules.stored_means import Stored
from dsolve._support.errors import ConvergenceError, Remedy, warn
from dsolve._support.progress import report

_KNOTS, _MOST_ROUNDS = {1: 200, 2: 16}, 8
_CLEAR = 1e-3
_NEGLIGIBLE, _HARMFUL = 1e-4, 1e-3  # Relative changes in an expectation.


def with_room(pilot: Pilot) -> Pilot:
    """Widen the region until another guess beyond its edges changes nothing that matters."""
    if not (pilot.is_kinked and may_use_lines(pilot.region)):
        return pilot
    fitted, region, effect = pilot.fitted, pilot.region, 0.0
    for _ in range(_MOST_ROUNDS):
        try:
            fitted = _solved(_lines_on(region, fitted), fitted)
            effect = _effect_of_edges(fitted, pilot)
        except ConvergenceError:
            break
        pilot = pilot._replace(region=region, fitted=fitted)
        if effect < _NEGLIGIBLE or fitted.rule.problem.domain:
            break
        report("widening the region")
        region = _widened(fitted)
    if effect > _HARMFUL:
        warn(
            "The rule depends on states beyond the region that was solved: another guess there "
            f"moves its expectations by {effect:.1e}, which Euler errors do not show.",
            Remedy("Give a wider {domain}, and see whether the answer changes."),
        )
    return pilot


def _lines_on(region: Region, earlier: Fitted) -> Mesh:
    return Mesh.on_grid(earlier.rule.problem, region, Size(4, knots=_KNOTS[len(region.origin)]))


def _solved(mesh: Mesh, earlier: Fitted) -> Fitted:
    iteration = FixedPoint(mesh)
    return iteration.solve(iteration.start_from(_in_logs(earlier)), 1e-7, Patience(None, 20), 5)


def _in_logs(fitted: Fitted) -> Stored:
    """Each mean that stays clear of zero. On a wide region it may span many magnitudes."""
    means, values = fitted.rule.means, fitted.sweep.means
    signs = np.sign(values[0])
    is_clear = (signs * values).min(axis=0) > _CLEAR * np.median(np.abs(values), axis=0)
    is_new = is_clear & ~means.is_logged
    units = means.units * np.where(is_new, signs, 1.0)
    logged = replace(means, is_logged=means.is_logged | is_new, units=units)
    table = fitted.mesh.fitter.fit(logged.as_values(values * means.units))
    return logged.holding(np.where(is_new, table, means.table))


def _effect_of_edges(fitted: Fitted, pilot: Pilot) -> float:
    k, x, where = (table[::10] for table in pilot.sample.usual)
    mesh = _lines_on(fitted.mesh.region, fitted)
    mesh.surface = mesh.surface._replace(slope_kept=0.7 * mesh.surface.slope_kept)
    carried, means = mesh.problem.carried(k, x), fitted.rule.means
    before, after = means.at(carried, where), _solved(mesh, fitted).rule.means.at(carried, where)
    # The full slope lies several such steps away.
    return 8 * float((np.abs(after - before) / np.abs(before).mean(axis=0)).max(initial=0.0))


def _widened(fitted: Fitted) -> Region:
    """Each side that some decision passes moves out by the width of the region."""
    mesh = fitted.mesh
    region, carried = mesh.region, mesh.problem.carried(mesh.k, fitted.sweep.x)
    places = region.place(carried, mesh.places)
    passes = np.array([places.min(axis=0) < -1 - 1e-9, places.max(axis=0) > 1 + 1e-9])
    return replace(region, states=region.states.between(*((1 + 2 * passes) * [[-1], [1]])))
