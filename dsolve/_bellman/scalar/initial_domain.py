"""The interval on which a solver begins, and what may become of it."""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.feasible_states import (
    can_move,
    can_stay,
    edge_from,
    fixed_bounds,
    lengths_at,
)
from dsolve._bellman.scalar.linearization import Linearization, linearised, stand_in
from dsolve._bellman.scalar.steady_state import Attractor, find_attractors
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, Remedy, Spellings

DOMAIN = Spellings("domain=(lowest, highest)", "--domain LOW HIGH")

# The axis stops this many lengths short of an edge where marginal utility is infinite.
_CLEARANCE = 1e-3
# In lengths: the first reach from a bound, and the distance of the log's origin behind it.
_FIRST_REACH, _BEHIND = 20, 0.3
# An interval on a linear axis spans from 1 to this many times what the shocks do to the state.
_WIDEST = 100
# Fixed bounds are judged at states this many times the steady state, plus and minus its size.
_PROBES = np.array([-0.25, 0.0, 0.5, 4.0])


class InitialDomain(NamedTuple):
    axis: Axis
    limits: tuple[float, float]  # No axis goes beyond these.
    anchor: Linearization
    span: tuple[float, float]  # The lowest and the highest steady state, or else the anchor.
    steady_state: float | None
    is_final: bool = False  # The axis is the domain, wherever the policy leads.
    drifts: bool = False  # The state has no long run, so the axis must reach beyond the domain.


class InitialDomainFinder:
    """`nodes` are the likely shocks, and `center` is their mean."""

    def __init__(self, equations: ScalarProgram, nodes: Array, center: Array) -> None:
        self.equations, self.nodes, self.center = equations, nodes, center

    def initial_domain(self, domain: tuple[float, float] | None, may_widen: bool) -> InitialDomain:
        attractors = find_attractors(self.equations, self.center, domain)
        if domain is None:
            return (attractors and self._around(attractors)) or self._within_bounds(
                attractors is None
            )
        inside = [
            attractor for attractor in attractors or () if domain[0] <= attractor.k <= domain[1]
        ]
        free = self._around(inside or attractors) if attractors else None
        if free is None:
            return self._adrift(domain, may_widen)
        if not may_widen or (inside and not free.axis.is_open) or self._passes_edge(domain, free):
            return self._confined(domain, free)
        ends = np.clip(
            [min(domain[0], free.axis.lower), max(domain[1], free.axis.upper)], *free.limits
        )
        if not free.axis.side * (ends[:: free.axis.side][0] - free.axis.origin) > 0:
            return self._confined(domain, free)
        return free._replace(axis=free.axis.between(*ends))

    def _around(self, attractors: list[Attractor]) -> InitialDomain | None:
        """The default initial domain, unless the state only ever falls towards an edge."""
        attractors = [attractor for attractor in attractors if attractor.is_steady] or attractors
        attractor, equations = attractors[-1], self.equations
        anchor = linearised(equations, attractor, self.center)
        probes = attractor.k + (attractor.side or 1) * _PROBES[abs(attractor.side) :] * (
            abs(attractor.k) or 1.0
        )
        limits = fixed_bounds(equations, probes, self.nodes)
        span = (attractors[0].k, attractor.k)
        free = InitialDomain(
            Axis(*span, -np.inf), limits, anchor, span, attractor.k if attractor.is_steady else None
        )
        at = equations.local(attractor.k, attractor.k, self.center)
        is_moving = at.lower_slope != 0 if attractor.side == 1 else at.upper_slope != 0
        is_on_bound = np.isclose(
            at.lower if attractor.side == 1 else at.upper, attractor.k, 1e-9, 0
        )
        if attractor.side and not (attractor.is_steady and is_on_bound and is_moving):
            return self._from_edge(free, attractor)
        axis = self._interior(span)
        return free._replace(axis=axis.between(*np.clip([axis.lower, axis.upper], *limits)))

    def _from_edge(self, free: InitialDomain, attractor: Attractor) -> InitialDomain | None:
        """An axis that is fine near the last state that bad shocks leave affordable."""
        equations, side, edge = self.equations, attractor.side, attractor.k
        widest = free.limits[side < 0]
        if attractor.is_steady and np.isfinite(widest) and not self._is_starved(widest, side):
            edge = widest  # A bound that moves with the shocks is passed under good ones.
        lengths = lengths_at(equations, edge, self.nodes)
        if not can_stay(equations, np.array([edge]), self.nodes)[0] and self._is_starved(
            edge, side
        ):
            found = edge_from(equations, edge, side, self.nodes)
            edge = edge if found is None else found
            lengths = lengths_at(equations, edge, self.nodes)
        elif not lengths.all() and not self._is_starved(edge, side):
            lengths = lengths[lengths > 0]
        if not attractor.is_steady and abs(edge - attractor.k) <= 1e-9 * abs(edge):
            return None
        length = float(lengths_at(equations, edge, self.center[None])[0])
        length = length if 0 < length < np.inf else max(abs(edge), self._displacement(edge) or 1.0)
        worst = lengths.min(initial=np.inf)
        is_open = bool(worst < _CLEARANCE * length)
        origin = edge if is_open else edge - side * min(_BEHIND * length, 2 * worst)
        # The tail is exact only for the shocks that starve. The next worst may choose in it too.
        next_worst = lengths[lengths >= _CLEARANCE * length].min(initial=np.inf)
        near = edge + side * is_open * _CLEARANCE * np.clip(4 * next_worst, length / 10, length)
        limits = (near, free.limits[1]) if side == 1 else (free.limits[0], near)
        far = [edge + side * _FIRST_REACH * length, free.span[0]]
        ends = np.clip([min(near, *far), max(near, *far)], *limits)
        axis = Axis(float(ends[0]), float(ends[1]), origin, is_open)
        if not is_open and edge == attractor.k:
            return free._replace(axis=axis, limits=limits)
        anchor = stand_in(
            equations, float(np.clip(edge + side * length, *limits)), axis, self.center
        )
        return free._replace(axis=axis, limits=limits, anchor=anchor, span=(anchor.k, anchor.k))

    def _is_starved(self, k: float, side: int) -> bool:
        """Whether some shock allows no move from `k` into the interval."""
        at = self.equations.local(k, k, self.nodes)
        is_pushed_in = (at.lower > k if side == 1 else at.upper < k) | can_move(
            self.equations, k, side, self.nodes
        )
        is_stuck = lengths_at(self.equations, k, self.nodes) == 0
        return bool((is_stuck & ~is_pushed_in).any())

    def _interior(self, span: tuple[float, float]) -> Axis:
        """A modest interval around the steady states, in logs if they lie above an edge."""
        (low, high), equations = span, self.equations
        at = equations.local(-high, -high, self.center)
        may_be_negative = np.isfinite(at.reward) and at.lower <= -high <= at.upper
        if low > 0 and not may_be_negative:
            axis = Axis(low / 1.5, high * 1.5, 0.0)
        else:
            half, moved = max(abs(low), abs(high)) / 2, self._displacement(high)
            half = half if half > 1e-9 * (moved or 1.0) else 1.0
            half = float(np.clip(half, moved, _WIDEST * moved)) if moved else half
            axis = Axis(low - half, high + half, -np.inf)
        ends = np.array([axis.lower, axis.upper])
        at_ends = equations.local(ends, ends, self.center)
        is_defined = np.isfinite(at_ends.reward + at_ends.r_1) & (at_ends.lower <= at_ends.upper)
        if is_defined.all():
            return axis
        # An end lies where nothing is defined, so measure from that edge and not from zero.
        below, above = (
            None if is_sound else edge_from(equations, k, direction, self.center[None])
            for is_sound, k, direction in zip(is_defined, span, (-1, 1), strict=True)
        )
        if below is not None and below < low:
            upper = min(
                below + 1.5 * (high - below), np.inf if above is None else (high + above) / 2
            )
            return Axis(below + (low - below) / 1.5, upper, below)
        if above is not None and above > high:
            return axis.between(axis.lower, (high + above) / 2)
        return axis

    def _displacement(self, k: float) -> float:
        """How far a lasting shock moves the steady state, to first order, or 0 if unknown."""
        at = self.equations.local(k, k, np.vstack([self.center, self.nodes]))
        beta = self.equations.beta
        with np.errstate(all="ignore"):
            gain = at.r_2 + beta * at.r_1
            slope = at.r_22[0] + (1 + beta) * at.r_12[0] + beta * at.r_11[0]
            moved = np.abs((gain - gain[0]) / slope)
        moved = moved[np.isfinite(moved)].max(initial=0.0)
        return float(moved) if moved > 1e-12 * abs(k) else 0.0

    def _within_bounds(self, has_unit_root: bool) -> InitialDomain:
        limits = fixed_bounds(self.equations, np.array([-1.0, 0.5, 3.0]), self.nodes)
        if np.isfinite(limits).all() and limits[0] < limits[1]:
            return self._adrift(limits, may_widen=False)
        name, state = self.equations.name, self.equations.state
        found = "a unit root: every state is a steady state" if has_unit_root else "no steady state"
        raise ModelError(
            f"{name} has {found} at the mean of the shocks, so the range of {state} is unknown.",
            Remedy("Give {domain}, or check the reward and the bounds.", domain=DOMAIN),
        )

    def _passes_edge(self, domain: tuple[float, float], free: InitialDomain) -> bool:
        """Whether the domain holds states beyond the limits, which the default axis cannot."""
        lowest, highest = free.limits
        if free.axis.is_open:
            lowest, highest = (
                (free.axis.origin, highest) if free.axis.side == 1 else (lowest, free.axis.origin)
            )
        return domain[0] < lowest or domain[1] > highest

    def _confined(self, domain: tuple[float, float], free: InitialDomain) -> InitialDomain:
        """The user's domain as it is, in the coordinate of the default axis if that fits."""
        (lower, upper), origin = domain, free.axis.origin
        is_near = free.axis.origin != 0 and not lower <= origin <= upper
        axis = Axis(
            lower, upper, origin if is_near and origin > -np.inf else 0.0 if lower > 0 else -np.inf
        )
        is_inside = free.steady_state is not None and lower <= free.steady_state <= upper
        anchor = free.anchor
        if not lower <= anchor.k <= upper:
            anchor = stand_in(self.equations, float(axis.at(0.0)), axis, self.center)
        span = np.clip(free.span if is_inside else (anchor.k, anchor.k), lower, upper)
        steady_state = free.steady_state if is_inside else None
        return InitialDomain(axis, domain, anchor, (span[0], span[1]), steady_state, is_final=True)

    def _adrift(self, domain: tuple[float, float], may_widen: bool) -> InitialDomain:
        """For a state that grows or shrinks for ever, or that wanders."""
        equations, (lower, upper) = self.equations, domain
        limits = fixed_bounds(equations, np.linspace(lower, upper, 3), self.nodes)
        axis = Axis(lower, upper, 0.0 if lower > 0 else -np.inf)
        may_widen = may_widen and (limits[0] < lower or upper < limits[1])
        if may_widen:
            axis = Axis(lower, upper, self._origin_behind(domain, limits), is_open=True)
            if axis.origin > -np.inf:
                gap = _CLEARANCE**2 * (upper - lower)
                axis = axis.between(
                    lower + gap * (axis.origin == lower), upper - gap * (axis.origin == upper)
                )
            limits = min(limits[0], lower), max(limits[1], upper)
        anchor = stand_in(equations, float(axis.at(0.0)), axis, self.center)
        return InitialDomain(axis, limits, anchor, (anchor.k,) * 2, None, not may_widen, may_widen)

    def _origin_behind(self, domain: tuple[float, float], limits: tuple[float, float]) -> float:
        """Where consumption would run out, outside the domain, or -inf if it never does."""
        middle = np.array([np.mean(domain)])
        for nodes in (self.nodes, self.center[None]):
            for side, end in zip((1, -1), domain, strict=True):
                if can_stay(self.equations, middle, nodes)[0]:
                    edge = edge_from(self.equations, middle[0], -side, nodes)
                    if edge is not None and side * (end - edge) >= 0:
                        behind = lengths_at(self.equations, edge, nodes).min()
                        if behind < np.inf:
                            return edge - side * behind * (behind > 1e-9 * abs(edge))
        at = self.equations.local(middle, middle, self.center)
        if np.isfinite(at.reward + at.r_1)[0] and at.lower <= middle <= at.upper:
            return -np.inf
        finite = [limit for limit in (*limits, 0.0) if np.isfinite(limit)]
        return next((k for k in finite if not domain[0] < k < domain[1]), -np.inf)
