"""The steady state of a system of conditions, from a rough guess or from none."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsolve._equilibrium.conditions import Conditions
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ModelError
from dsolve._symbolic.system import is_infinite

# Of each equation against its size. Newton's method goes on to rounding once it is this near.
_SOLVED, _LAST_STEP, _ROUNDING = 1e-10, 1e-13, 5e-16
_MOST_STEPS, _MOST_STARTS, _MOST_REGIMES, _CANDIDATES = 120, 25, 16, 4096
_EXACT, _NOISE = 1e-14, 1e-14  # What rounding leaves of an equation's size, and of a zero.
_FIRST_LOOK = 256  # The best of this many candidates is usually start enough.
# An unknown that ends up this far from its start has run off to where every term vanishes.
_RUNAWAY = 1e14


class NoSteadyState(ModelError):
    """The search for a steady state failed."""


class SteadyState(NamedTuple):
    """The unknowns with no risk, and at which end each bound holds them (-1, 0 or 1)."""

    x: Array
    shocks: Array
    regimes: tuple[float, ...]

    def sizes(self, conditions: Conditions) -> Array:
        """Of the unknowns. One that a bound holds says only where that is, and so counts as 0."""
        sizes, pairs = np.abs(self.x), zip(conditions.system.bounds, self.regimes, strict=True)
        for bound, regime in pairs:
            sizes[bound.unknown] *= not regime
        return sizes

    def inputs(self, conditions: Conditions) -> dict[str, Array]:
        """Every variable of the conditions by name. `x` may hold several points."""
        k, system = self.x[..., : len(conditions.states)], conditions.system
        if self.x.ndim == 1:
            now = self.shocks.tolist() + self.x.tolist()
            values = dict(zip(conditions.form.variables, k.tolist() + now + now, strict=True))
        else:
            values = conditions.named(k, self.shocks, self.x, "_next")
            values |= conditions.named(k, self.shocks, self.x)
        return values | {
            b.regime: np.array(r) for b, r in zip(system.bounds, self.regimes, strict=True)
        }


class _Trial(NamedTuple):
    x: Array
    gaps: Array  # The equations in force.
    jacobian: Array
    sizes: Array

    @property
    def misses(self) -> Array:
        shares = np.where(self.gaps == 0, 0.0, np.abs(self.gaps) / self.sizes)
        return np.where(np.isnan(shares), np.inf, shares)

    @property
    def is_solved(self) -> bool:
        return bool(self.misses.max() < _SOLVED)


def find_steady_state(
    conditions: Conditions, shocks: Array, guess: dict[str, float]
) -> SteadyState:
    """Try each pattern of binding bounds, the fewest first, from more and more distant starts."""
    if (stated := _as_guessed(conditions, shocks, guess)) is not None:
        return stated
    best: _Trial | None = None
    for start, regimes in _attempts(conditions, shocks, guess):
        search = _Search(conditions, SteadyState(start, shocks, regimes))
        trial = search.run()
        if trial.is_solved:
            if search.respects_bounds(trial.x):
                return SteadyState(search.tidied(trial), shocks, regimes)
        elif best is None or trial.misses.max() < best.misses.max():
            best = trial
    raise _failure(conditions, shocks, guess, best)


def _as_guessed(
    conditions: Conditions, shocks: Array, guess: dict[str, float]
) -> SteadyState | None:
    """A guess that is exact, as a file's formulas are, needs no search."""
    values = [guess.get(name, np.nan) for name in conditions.unknowns]
    if not (_is_unconstrained(conditions) and all(v == 0 or abs(v) >= _NOISE for v in values)):
        return None
    stated = SteadyState(np.array(values, dtype=float), shocks, ())
    found = conditions.form.gaps_and_sizes(stated.inputs(conditions), conditions.constants).tolist()
    pairs = zip(found[: len(values)], found[len(values) :], strict=True)
    return stated if all(abs(gap) <= _EXACT * size for gap, size in pairs) else None


def steady_state_near(conditions: Conditions, start: SteadyState) -> SteadyState | None:
    """The one that a search from `start` leads to, with the same bounds binding."""
    search = _Search(conditions, start)
    trial = search.run()
    is_found = trial.is_solved and search.respects_bounds(trial.x)
    return start._replace(x=search.tidied(trial)) if is_found else None


def _attempts(
    conditions: Conditions, shocks: Array, guess: dict[str, float]
) -> Iterator[tuple[Array, tuple[float, ...]]]:
    """Starts and patterns. The likely patterns get more starts before the rare ones get any."""
    patterns = list(itertools.islice(_patterns(conditions), _MOST_REGIMES))
    pairs = itertools.product(range(_MOST_STARTS), range(len(patterns)))
    starts, later = list[Array](), _starts(conditions, shocks, guess)
    for start, pattern in sorted(pairs, key=lambda pair: (pair[0] + 1) * (pair[1] + 1)):
        starts += itertools.islice(later, max(start + 1 - len(starts), 0))
        if start < len(starts):
            yield starts[start], patterns[pattern]


def _patterns(conditions: Conditions) -> Iterator[tuple[float, ...]]:
    """A multiplier is usually at its lower bound, and any other unknown usually inside."""
    graph, options = conditions.form.graph, []
    for bound in conditions.system.bounds:
        is_multiplier = conditions.unknowns[bound.unknown] in conditions.multipliers
        ends = {-1.0: bound.lower, 1.0: bound.upper}
        sides = [side for side, end in ends.items() if not is_infinite(graph, end)]
        is_held = is_multiplier or conditions.guess.get(conditions.unknowns[bound.unknown]) == 0
        options.append([*sides, 0.0] if is_held else [0.0, *sides])
    for count in range(len(options) + 1):
        for changed in itertools.combinations(range(len(options)), count):
            yield from itertools.product(
                *(sides[1:] if i in changed else sides[:1] for i, sides in enumerate(options))
            )


def _is_unconstrained(conditions: Conditions) -> bool:
    """Whether no bound, and no reward that may be undefined, can rule a point out."""
    return conditions.program is None and not conditions.system.bounds


def _starts(conditions: Conditions, shocks: Array, guess: dict[str, float]) -> Iterator[Array]:
    """The guess, and then points around it at which the equations come closest to holding."""
    is_guessed = np.array([name in guess for name in conditions.unknowns])
    is_choice = np.array([name in conditions.choices for name in conditions.unknowns])
    first = np.array([guess.get(name, 1.0) for name in conditions.unknowns]) * is_choice
    if (is_guessed == is_choice).all() and (
        _is_unconstrained(conditions) or _misses(conditions, shocks, first[None])[0] < np.inf
    ):
        yield first
        # A guess that is zero but for rounding would pass for the size of its unknown.
        if (is_noise := (first != 0) & (np.abs(first) < _NOISE)).any():
            yield first * ~is_noise
    yield from itertools.islice(_ranked(conditions, shocks, first, is_guessed, _FIRST_LOOK), 1)
    yield from _ranked(conditions, shocks, first, is_guessed, _CANDIDATES)


def _ranked(
    conditions: Conditions, shocks: Array, first: Array, is_guessed: Array, count: int
) -> Array:
    is_choice = np.array([name in conditions.choices for name in conditions.unknowns])
    stream, shape = generator(0), (count, len(first))
    spread = np.geomspace(0.1, 8, count)[:, None]
    common = stream.normal(size=(count, 1)) * (stream.random(shape) < 0.7)
    logs = np.where(is_guessed, 0.2, 1.0) * spread * (0.5 * stream.normal(size=shape) + common)
    signs = np.where(stream.random(shape) < 0.03 * spread * ~is_guessed, -1.0, 1.0)
    offsets = (first == 0) * is_choice * 0.1 * spread * stream.normal(size=shape)
    candidates = first * signs * np.exp(logs) + offsets
    candidates = _within_bounds(conditions, shocks, candidates, ~is_guessed & is_choice)
    misses = _misses(conditions, shocks, candidates)
    order = np.argsort(misses * (1 + spread[:, 0] / 4), kind="stable")
    order = order[np.isfinite(misses[order])]
    ranks = np.unique(np.geomspace(1, max(len(order), 1), 2 * (_MOST_STARTS - 1)).astype(int)) - 1
    return candidates[order[ranks[ranks < len(order)]]]


def _unbound_inputs(conditions: Conditions, shocks: Array, x: Array) -> dict[str, Array]:
    """Every variable by name, with no bound holding its unknown."""
    return SteadyState(x, shocks, (0.0,) * len(conditions.system.bounds)).inputs(conditions)


def _within_bounds(conditions: Conditions, shocks: Array, x: Array, is_free: Array) -> Array:
    """Values that nothing is known about are measured from their bounds, if they have any."""
    system, x = conditions.system, x.copy()
    inputs = _unbound_inputs(conditions, shocks, x)
    ends = conditions.evaluate(conditions.form.ends, inputs, (len(x),))
    for bound, low, high in zip(system.bounds, ends.T[::2], ends.T[1::2], strict=True):
        if is_free[bound.unknown]:
            size = np.abs(x[:, bound.unknown])
            x[:, bound.unknown] = np.select(
                [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)],
                [low + (high - low) * size / (1 + size), low + size, high - size],
                x[:, bound.unknown],
            )
    return x


def _misses(conditions: Conditions, shocks: Array, x: Array) -> Array:
    """The summed relative residuals at many points. They are infinite where nothing is defined."""
    system, form = conditions.system, conditions.form
    inputs = _unbound_inputs(conditions, shocks, x)
    gaps, sizes, ends = (
        conditions.evaluate(nodes, inputs, (len(x),))
        for nodes in (system.equations, form.sizes, form.ends)
    )
    misses = np.abs(gaps) / np.where(sizes > 0, sizes, 1.0)
    bounded = x[:, [bound.unknown for bound in system.bounds]]
    misses[:, [bound.equation for bound in system.bounds]] *= 0.5
    is_sound = ((ends[:, ::2] <= bounded) & (bounded <= ends[:, 1::2])).all(axis=1)
    if conditions.program is not None:
        is_sound &= np.isfinite(
            conditions.evaluate([conditions.program.reward], inputs, (len(x),))
        )[:, 0]
    return np.where(is_sound & np.isfinite(misses).all(axis=1), misses.sum(axis=1), np.inf)


class _Search:
    """Levenberg-Marquardt steps on relative residuals, which end as Newton's steps."""

    def __init__(self, conditions: Conditions, start: SteadyState) -> None:
        self.conditions, self.start = conditions, start
        self.floor = np.where(start.x != 0, 1e-3 * np.abs(start.x), 1.0)
        pairs = zip(conditions.system.bounds, start.regimes, strict=True)
        self.held = [bound for bound, regime in pairs if regime]
        self.is_free = np.ones(len(start.x), bool)
        self.is_free[[bound.unknown for bound in self.held]] = False

    def run(self) -> _Trial:
        first = self._at(self.start.x)
        quick = self._newton(first)
        return quick if quick.is_solved else self._newton(self._damped(first))

    def respects_bounds(self, x: Array) -> bool:
        if _is_unconstrained(self.conditions):
            return True
        conditions, inputs = self.conditions, self.start._replace(x=x).inputs(self.conditions)
        system, form = conditions.system, conditions.form
        ends = conditions.evaluate(form.ends, inputs).reshape(-1, 2)
        gaps, sizes = (
            conditions.evaluate(nodes, inputs) for nodes in (system.equations, form.sizes)
        )
        for bound, regime, (lower, upper) in zip(
            system.bounds, self.start.regimes, ends, strict=True
        ):
            slack = _SOLVED * self.floor[bound.unknown]
            if not lower - slack <= x[bound.unknown] <= upper + slack:
                return False
            if regime * gaps[bound.equation] > _SOLVED * sizes[bound.equation]:
                return False
        program = conditions.program
        return program is None or np.isfinite(conditions.evaluate([program.reward], inputs)[0])

    def tidied(self, trial: _Trial) -> Array:
        """With a zero that was found by search made exact."""
        effects = (
            np.abs(trial.jacobian * trial.x) / np.where(trial.sizes > 0, trial.sizes, 1)[:, None]
        )
        is_zero = (effects.max(axis=0) < _SOLVED / 10) & (np.abs(trial.x) < 1e-6 * self.floor)
        rounded = np.where(is_zero, 0.0, trial.x)
        is_better = (rounded != trial.x).any() and self._at(rounded).is_solved
        return rounded if is_better else trial.x

    def _at(self, x: Array) -> _Trial:
        conditions = self.conditions
        inputs = self.start._replace(x=x).inputs(conditions)
        gaps, slopes = conditions.form.derivatives.first(inputs, conditions.constants)
        by_state, _, by_today, _, by_tomorrow = conditions.system.blocks(slopes)
        jacobian = by_today + by_tomorrow
        jacobian[:, : by_state.shape[1]] += by_state
        # Where every term is zero, an equation is measured by what a small move would do to it.
        sizes = conditions.form.gaps_and_sizes(inputs, conditions.constants)[len(x) :]
        moves = np.where(np.abs(x) < 1e-6 * self.floor, 1e-3 * self.floor, 1e-5 * np.abs(x))
        moved = np.abs(by_today) @ (moves * self.is_free)
        for bound in self.held:
            sizes[bound.equation] = self.floor[bound.unknown]
        is_sound = np.isfinite(slopes).all() and (np.abs(x) < _RUNAWAY * self.floor).all()
        return _Trial(x, gaps if is_sound else gaps * np.nan, jacobian, np.maximum(sizes, moved))

    def _step(self, trial: _Trial, gaps: Array, damping: float = 0.0) -> tuple[Array, Array]:
        """The step that `trial`'s Jacobian takes against `gaps`, and the units that it is in."""
        units = np.maximum(np.abs(trial.x), self.floor)
        matrix = trial.jacobian * units
        rows = trial.sizes if damping else np.abs(matrix).max(axis=1)
        rows = np.where(rows > 0, rows, 1.0)
        matrix, right_side = matrix / rows[:, None], -gaps / rows
        if damping:
            matrix = np.vstack([matrix, np.sqrt(damping) * np.eye(len(units))])
            right_side = np.append(right_side, np.zeros(len(units)))
        if not np.isfinite(matrix).all() or not np.isfinite(right_side).all():  # LAPACK may hang.
            return np.full(len(units), np.nan), units
        return np.linalg.lstsq(matrix, right_side, rcond=1e-13)[0], units

    def _newton(self, trial: _Trial) -> _Trial:
        """A step must shorten the next one, a test that no scaling of the equations affects."""
        for _ in range(_MOST_STEPS // 2):
            if not np.isfinite(trial.gaps).all() or trial.misses.max() < _ROUNDING:
                break
            step, units = self._step(trial, trial.gaps)
            length = float(np.linalg.norm(step))
            for share in 0.4 ** np.arange(1 if length < 1e-9 else 12):
                new = self._at(trial.x + share * step * units)
                if np.isfinite(new.gaps).all() and (
                    np.linalg.norm(self._step(trial, new.gaps)[0]) < (1 - share / 4) * length
                ):
                    break
            else:
                break
            trial = new
            if length < 1e-9 and trial.misses.max() < _LAST_STEP:
                break
        return trial

    def _damped(self, trial: _Trial) -> _Trial:
        damping = 0.1
        for _ in range(_MOST_STEPS):
            if not _SOLVED < trial.misses.max() < np.inf or damping > 1e6:
                break
            step, units = self._step(trial, trial.gaps, damping)
            new = self._at(trial.x + step * units)
            if np.linalg.norm(new.gaps / trial.sizes) < np.linalg.norm(trial.misses):
                trial, damping = new, max(damping / 5, 1e-14)
            else:
                damping *= 4
        return trial


def _failure(
    conditions: Conditions, shocks: Array, guess: dict[str, float], best: _Trial | None
) -> NoSteadyState:
    remedy = "Check those equations and the parameters, or give a better guess."
    if best is None or not np.isfinite(best.misses).all():
        x = np.array([guess.get(name, 1.0) for name in conditions.unknowns])
        inputs = _unbound_inputs(conditions, shocks, x)
        gaps = conditions.evaluate(conditions.system.equations, inputs)
        names = [
            name
            for name, gap in zip(conditions.system.names, gaps, strict=True)
            if not np.isfinite(gap)
        ]
        cause = "the equations have no finite slopes near the guess"
        if best is None and conditions.system.bounds:
            cause = "every solution breaks a bound"
        if names:
            cause = f"{', '.join(map(repr, names[:3]))} cannot be evaluated at the guess or near it"
        return NoSteadyState(f"No steady state of {conditions.name} was found: {cause}.", remedy)
    worst = np.argsort(-best.misses)[:3]
    misses = ", ".join(
        f"{conditions.system.names[i]!r} by {best.misses[i]:.1e}"
        for i in worst
        if best.misses[i] > 0.01 * best.misses.max()
    )
    return NoSteadyState(
        f"No steady state of {conditions.name} was found. At best the equations miss, relative to "
        f"their size: {misses}.",
        remedy,
    )
