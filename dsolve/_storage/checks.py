"""Numbers by which a saved solution knows its equations, and knows that it was read rightly.

Both are values at stored points, so neither depends on how the equations are represented.
"""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np

from dsolve._bellman.policy import BellmanPolicy, groups
from dsolve._bellman.program import DynamicProgram, Traced
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._core.policy import Policy
from dsolve._core.positions import points_of
from dsolve._equilibrium.asset_pricing.equations import PricingEquations
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._storage.archive import Data
from dsolve._support.arrays import Array, generator
from dsolve._symbolic.bounds import NEXT
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.outcomes import Outcomes
from dsolve._symbolic.tracing import arguments_taken
from dsolve.models._internal import AGE, price_ranges

Columns = dict[str, Array]

_POINTS, _FEWEST_POINTS, _MOST_NUMBERS, _REPLAYED = 192, 32, 20_000, 32
_POINTS_AN_AGE, _POINTS_AN_OPTION = 16, 4
_JITTER = 0.02  # It takes the points off the solution, where equations are zero, and off kinks.
# Relative to a value, or to the usual size of its column. Other hardware stays far below them.
_SAME_EQUATION, _SAME_DECISION = 1e-8, 1e-6
# On other hardware a near tie between two choices may fall the other way.
_FLIPPED_SHARE = 0.1


def checks_data(policy: Policy) -> Data:
    stream, equations = generator(0), policy.equations
    width = len(equations.states) + len(equations.shocks)
    count = int(np.clip(_MOST_NUMBERS // (width + 1), _FEWEST_POINTS, _POINTS))
    k, where = sample_states(policy, count, stream)
    k_next = policy.decide(k, where)
    points = _jittered(variables_of_equations(policy, k, k_next, where), equations, stream)
    k, k_next, where = k[:_REPLAYED], k_next[:_REPLAYED], where[:_REPLAYED]
    variables = policy.variables(k, k_next, where)
    return {
        "points": _table(points),
        "equations": _table(equation_values(equations, points)),
        "states": k,
        "positions": where,
        "variables": _table(variables),
        "markets": _market_gaps(equations.model, variables),
    }


def equation_difference(data: Data, equations: Any, is_stored_text: bool) -> str | None:
    """The first thing in which the equations differ from the stored ones, in words.

    Those that come from the stored text of a file may hold a steady state that was searched for.
    """
    tolerance = _SAME_DECISION if is_stored_text else _SAME_EQUATION
    points, stored = _columns(data["points"]), _columns(data["equations"])
    try:
        found = equation_values(equations, points)
    except KeyError as missing:
        return f"it has no variable {str(missing).strip(chr(39)).removesuffix(NEXT)}"
    # An outcome that has been added changes nothing else.
    if added := [name for name in found if name not in stored and not name.startswith("outcome")]:
        return f"it lacks the model's {added[0]}"
    for name, values in stored.items():
        if name not in found:
            return f"the model lacks its {name}"
        if (is_off := _is_off(values, found[name], tolerance)).any():
            point = np.argmax(is_off * (1 + np.isfinite(values - found[name])))
            return (
                f"its {name} is {values[point]:.10g} at a point where the model's is "
                f"{found[name][point]:.10g}"
            )
    if data["markets"] is not None:
        gaps = _market_gaps(equations.model, _columns(data["variables"]))
        if (
            gaps is None
            or gaps.shape != data["markets"].shape
            or _is_off(data["markets"], gaps, _SAME_EQUATION).any()
        ):
            return "its market_clearing differs from the model's"
    return None


def misread_variable(data: Data, policy: Policy) -> str | None:
    """A variable that the policy no longer gives as it did when it was saved."""
    where, count = data["positions"], len(policy.equations.states)
    # A file may hold one state as a plain list, and a column of zeros where there is none.
    k = data["states"].reshape(len(where), -1)[:, :count]
    found = policy.variables(k, policy.decide(k, where), where)
    for name, values in _columns(data["variables"]).items():
        if (
            name not in found
            or _is_off(values, found[name], _SAME_DECISION).mean() > _FLIPPED_SHARE
        ):
            return name
    return None


@singledispatch
def sample_states(policy: Policy, count: int, stream: np.random.Generator) -> tuple[Array, Array]:
    """States all over the domain, and positions of the shocks."""
    process = policy.process
    if process.is_finite:
        where = _some_nodes(policy, count, stream)
    else:
        where = process.paths(stream.random((count, 1, process.draws)))[:, 0]
    return policy.spread(count, stream), where


@sample_states.register
def _over_a_life(
    policy: BellmanPolicy, count: int, stream: np.random.Generator
) -> tuple[Array, Array]:
    k, timeline = policy.spread(count, stream), policy.timeline
    if policy.ages:
        k[:, -1] = stream.permutation(np.linspace(0, policy.ages - 1, count).round())
    if policy.process.is_finite:
        return k, _some_nodes(policy, count, stream)
    where = np.empty((count, len(policy.equations.shocks)))
    for age, part in groups(policy.ages_of(k)):
        uniforms = stream.random((len(part), 1, timeline.draws("process")))
        where[part] = timeline.paths(uniforms, "process", age)[:, 0]
    return k, where


def _some_nodes(policy: Policy, count: int, stream: np.random.Generator) -> Array:
    """Evenly, since a rare state has its equations too."""
    nodes = np.linspace(0, len(policy.process.states) - 1, count).round()
    return stream.permutation(nodes.astype(np.int64))


def variables_of_equations(policy: Policy, k: Array, k_next: Array, where: Array) -> Columns:
    """Every variable that the equations take, today and tomorrow."""
    shocks = dict(zip(policy.equations.shocks, points_of(policy.process, where).T, strict=True))
    if isinstance(policy.equations, PricingEquations):
        today = shocks | {"price": policy.variables(k, k_next, where)[policy.equations.policy_name]}
        return today | _tomorrow(today)
    if isinstance(policy, BellmanPolicy):
        variables, equations = policy.variables(k, k_next, where), policy.equations
        names = (*equations.states, *equations.shocks, *equations.choices)
        return {name: variables[name] for name in names} or {"": np.zeros(len(k))}
    if isinstance(policy, EquilibriumPolicy):
        today = policy.inputs(k, k_next, where)
        return today if policy.equations.program else _tomorrow(today) | today
    return {policy.equations.state: k[:, 0], **shocks, policy.equations.choice: k_next[:, 0]}


@singledispatch
def equation_values(equations: Any, points: Columns) -> Columns:
    """What the user wrote, at the points. The keys name it in messages, and are stored."""
    raise NotImplementedError(type(equations))


@equation_values.register
def _of_one_choice(equations: ScalarProgram, points: Columns) -> Columns:
    k, k_next = points[equations.state], points[equations.choice]
    shocks = np.reshape([points[name] for name in equations.shocks], (-1, len(k))).T
    at = equations.local(k, k_next, shocks)
    return {
        "discount factor": np.full(len(k), equations.beta),
        "reward": at.reward + equations.constant,
        f"lower bound of {equations.choice}": at.lower,
        f"upper bound of {equations.choice}": at.upper,
        **_named_outcomes(equations.outcomes, points),
    }


@equation_values.register
def _of_a_price(equations: PricingEquations, points: Columns) -> Columns:
    kernel, payoff = equations.graph.evaluate(equations.nodes[:2], points, equations.constants)
    return _filled({"kernel": kernel, "payoff": payoff}, points) | _named_outcomes(
        equations.outcomes, points
    )


@equation_values.register
def _of_conditions(equations: Conditions, points: Columns) -> Columns:
    system, program = equations.system, equations.program
    if program is None:
        nodes = {f"equation {n!r}": i for n, i in zip(system.names, system.equations, strict=True)}
        ends = {system.unknowns[b.unknown]: (b.lower, b.upper) for b in system.bounds}
    else:
        nodes = {"reward": program.reward, "constant": program.constant}
        ends = dict(zip(equations.choices, program.ends, strict=True))
    nodes |= _bounds(ends)
    found = equations.form.graph.evaluate([*nodes.values()], points, equations.constants)
    values: dict[str, Any] = dict(zip(nodes, found, strict=True))
    if program is not None:
        values["reward"] = values["reward"] + values.pop("constant")
        values = {"discount factor": equations.beta, **values}
    return _filled(values, points) | _named_outcomes(equations.outcomes, points)


@equation_values.register
def _of_options(equations: DynamicProgram, points: Columns) -> Columns:
    """At each age, every option in turn has a few of the points that are nearest to that age."""
    count, options = len(next(iter(points.values()))), len(equations.options)
    each = max((_POINTS_AN_AGE if equations.ages else count) // options, _POINTS_AN_OPTION)
    values = {"discount factor": np.full(options * each, equations.beta)}
    for age, (menu, reports) in enumerate(zip(equations.menus, equations.outcomes, strict=True)):
        gaps = np.abs(points[AGE] - age) if equations.ages else np.zeros(count)
        rows = np.resize(np.argsort(gaps, kind="stable"), options * each)
        whole = {name: column[rows] for name, column in points.items()}
        parts = [
            {n: column[own] for n, column in points.items()} for own in np.split(rows, options)
        ]
        by_option = [
            _of_an_option(equations, traced, part) | _named_outcomes(reported, part)
            for traced, reported, part in zip(menu, reports, parts, strict=False)
        ]
        found = {name: np.concatenate([own[name] for own in by_option]) for name in by_option[0]}
        if equations.can_stop:
            found["stop_value"] = _of_an_option(equations, menu[-1], whole)["reward"]
            stopped = _named_outcomes(reports[-1], whole)
            found |= {f"{name} on stopping": column for name, column in stopped.items()}
        if equations.bequests:
            left = _of_an_option(equations, equations.bequests[age], whole)
            found["terminal_value"] = left["reward"]
        found["survival"] = np.full(len(rows), equations.survival[age])
        when = f" at age {age}" * bool(equations.ages)
        values |= {name + when: column for name, column in found.items()}
    return values


def _of_an_option(equations: DynamicProgram, traced: Traced, points: Columns) -> Columns:
    nodes = {"reward": traced.as_written}
    nodes |= _bounds(dict(zip(equations.choices, traced.program.ends, strict=True)))
    found = Graph(traced.system.nodes).evaluate([*nodes.values()], points, traced.constants)
    return _filled(dict(zip(nodes, found, strict=True)), points)


def _bounds(ends: Mapping[str, tuple[int, int]]) -> dict[str, int]:
    return {
        f"{side} bound of {name}": node
        for name, pair in ends.items()
        for side, node in zip(("lower", "upper"), pair, strict=True)
    }


def _market_gaps(model: Any, variables: Columns) -> Array | None:
    """The conditions that set any prices, with each point's variables in the place of means."""
    if not price_ranges(model):
        return None
    names, gaps = arguments_taken(model, "market_clearing", list(variables)), []
    for point in range(len(next(iter(variables.values())))):
        try:
            result = model.market_clearing(**{name: variables[name][point] for name in names})
        except ArithmeticError, ValueError:  # It was written for means, and these are none.
            gaps.append([np.nan])
        else:
            gaps.append([*result.values()] if isinstance(result, Mapping) else [*np.ravel(result)])
    return np.concatenate(gaps).astype(float)


def _named_outcomes(outcomes: Outcomes, points: Columns) -> Columns:
    return {f"outcome {name!r}": values for name, values in outcomes(points).items()}


def _filled(values: dict[str, Any], points: Columns) -> Columns:
    count = len(next(iter(points.values())))
    return {name: np.full(count, value, dtype=float) for name, value in values.items()}


def _tomorrow(today: Columns) -> Columns:
    return {name + NEXT: np.roll(values, 1) for name, values in today.items()}


def _jittered(points: Columns, equations: Any, stream: np.random.Generator) -> Columns:
    """A quarter of the points are moved far, to reach choices that the solution avoids.

    What an equation may test for equality stays: shocks, listed states and the age.
    """
    moved, kept = dict(points), {*equations.shocks}
    if isinstance(equations, DynamicProgram):
        kept |= {*equations.states} - {*equations.continuous}
    for name, values in points.items():
        if name.removesuffix(NEXT) in kept:
            continue
        known = values[np.isfinite(values)]
        values = np.where(np.isfinite(values), values, np.median(known) if len(known) else 1.0)
        spread = np.std(values) or np.abs(values).max() or 1.0
        steps = np.where(np.arange(len(values)) % 4, _JITTER, 0.5) * (np.abs(values) + spread) / 2
        moved[name] = values + steps * stream.uniform(-1, 1, len(values))
    return moved


def _is_off(stored: Array, found: Array, tolerance: float) -> Array:
    known = np.abs(stored[np.isfinite(stored)])
    usual = np.median(known) or known.mean() if len(known) else 0.0
    is_close = np.isclose(found, stored, tolerance, tolerance * usual, equal_nan=True)
    # NaN and -inf both mark a choice as infeasible.
    return ~is_close & ((stored > -np.inf) | (found > -np.inf))


def _table(columns: Columns) -> Data:
    return {"names": list(columns), "values": np.array([*columns.values()], dtype=float)}


def _columns(table: Data) -> Columns:
    return dict(zip(table["names"], table["values"], strict=True))
