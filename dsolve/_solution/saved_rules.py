"""Each kind of rule as named arrays and plain data.

A codec's name and keys are part of the file format. To change what one stores, add a codec with a
new name, and keep the old one's `restore`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.conditions import Conditions
from dsolve._equations.options import OptionEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._numerics import future
from dsolve._numerics.axis import Axis
from dsolve._numerics.region import Box, Region
from dsolve._numerics.surface import Surface, surface_on
from dsolve._problem.choice import ChoiceProblem, Doubt
from dsolve._problem.options import Box as OptionBox
from dsolve._problem.options import OptionProblem
from dsolve._problem.rest_point import RestPoint
from dsolve._problem.system import SystemProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.grid import GridRule
from dsolve._rules.one_state import ChoiceRule, OneStateRule
from dsolve._rules.options import OptionRule
from dsolve._rules.price import PriceRule
from dsolve._rules.stages import Stage
from dsolve._rules.stored_means import Stored, StoredMeansRule
from dsolve._rules.system import SystemRule
from dsolve._rules.taylor import Expansion, TaylorRule
from dsolve._rules.valued import DiscreteRule, SplineRule
from dsolve._solution.archive import Data
from dsolve._solution.saved_model import is_close
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import has_one_choice, has_options
from dsolve.shocks import Law
from dsolve.shocks._internal import process_data, process_from, timeline_data, timeline_from

_BASES = {
    "chebyshev marginal value": future.MARGINAL_SERIES,
    "linear marginal value": future.MARGINAL_LINES,
    "concave value spline": future.CONCAVE_SPLINE,
    "value spline": future.GENERAL_SPLINE,
}


class Misfit(Exception):
    """The stored rule does not suit the model. The message says how, after "it" or "its"."""


class Codec(NamedTuple):
    """`trace` gives the equations, which are checked before `restore` builds the rule on them."""

    kind: type[Rule]
    describe: Callable[[Any], Data]
    trace: Callable[[Data, Model, Law], Any]
    restore: Callable[[Data, Any], Rule]


def rule_data(rule: Rule) -> Data:
    for name, codec in CODECS.items():
        if type(rule) is codec.kind:
            return {"kind": name, **codec.describe(rule)}
    raise InputError(f"A solution with a {type(rule).__name__} cannot be saved.")


def codec_of(data: Data) -> Codec:
    if data["kind"] not in CODECS:
        raise InputError(
            f"Its kind of rule, {data['kind']!r}, is newer than this dsolve.", "Upgrade."
        )
    return CODECS[data["kind"]]


def require_fit(holds: object, what: str) -> None:
    if not holds:
        raise Misfit(what)


# One state and one choice, or a price.


def _one_state_data(rule: OneStateRule) -> Data:
    region = rule.region and {"center": rule.region[0], "to_unit_ball": rule.region[1]}
    return {"process": process_data(rule.process, rule.equations.law), "fitted_on": region}


def _with_region(rule: OneStateRule, data: Data) -> Rule:
    if region := data["fitted_on"]:
        rule.region = region["center"], region["to_unit_ball"]
    return rule


def _price_data(rule: PriceRule) -> Data:
    return _one_state_data(rule) | {"price": rule.price}


def _pricing_equations(data: Data, model: Model, law: Law) -> PricingEquations:
    if not isinstance(model, PricingModel):
        raise Misfit("it is that of a PricingModel")
    return PricingEquations(model, law)


def _price_rule(data: Data, equations: PricingEquations) -> Rule:
    process = process_from(data["process"], equations.law)
    return _with_region(PriceRule(equations, process, data["price"]), data)


def _choice_data(rule: ChoiceRule) -> Data:
    problem, axis = rule.problem, rule.axis
    return _one_state_data(rule) | {
        "keeps_penalties": rule.equations.penalty is None,
        "domain": problem.domain,
        "may_widen": problem.may_widen,
        "doubt": problem.doubt and {"choices": problem.doubt.choices, "flaw": problem.doubt.flaw},
        "axis": {"ends": [axis.lower, axis.upper], "origin": axis.origin, "is_open": axis.is_open},
        "grid": rule.grid,
    }


def _choice_equations(data: Data, model: Model, law: Law) -> ChoiceEquations:
    if not isinstance(model, ChoiceModel) or not has_one_choice(model) or has_options(model):
        raise Misfit("it is that of a ChoiceModel with one state and no other choice")
    equations = ChoiceEquations(model, law)
    if data["keeps_penalties"]:
        equations = equations.with_penalties_as_written()
    return equations.on_grid(np.diff(data["grid"]).min()) if "policy" in data else equations


def _choice_parts(data: Data, equations: ChoiceEquations) -> tuple[ChoiceProblem, Axis, Array]:
    process, axis = process_from(data["process"], equations.law), data["axis"]
    doubt = data["doubt"] and Doubt(data["doubt"]["choices"], data["doubt"]["flaw"])
    problem = ChoiceProblem(equations, process, data["domain"], data["may_widen"], doubt)
    lower, upper = axis["ends"]
    return problem, Axis(lower, upper, axis["origin"], axis["is_open"]), data["grid"]


def _continuation_data(rule: ContinuationRule) -> Data:
    basis = rule.basis
    return _choice_data(rule) | {
        "basis": next(name for name, kind in _BASES.items() if kind == basis.kind),
        "origin": basis.origin,
        "sign": basis.sign,
        "knots": basis.knots,
        "knot_states": basis.grid,
        "choices": [basis.floor, basis.ceiling],
        "rows": rule.rows,
        "value_at_end": rule.at_end,
        "value_error": rule.value_error,
    }


def _continuation_rule(data: Data, equations: ChoiceEquations) -> Rule:
    origin, sign, floor, ceiling = map(float, (data["origin"], data["sign"], *data["choices"]))
    knots, states = data["knots"], data["knot_states"]
    basis = future.Basis(_BASES[data["basis"]], origin, sign, knots, states, floor, ceiling)
    parts = _choice_parts(data, equations)
    rule = ContinuationRule(*parts, basis, data["rows"], data["value_at_end"])
    rule.value_error = data["value_error"]
    return _with_region(rule, data)


def _grid_data(rule: GridRule) -> Data:
    tables = {"policy": rule.policy, "values": rule.values, "future": rule.future}
    return _choice_data(rule) | tables


def _grid_rule(data: Data, equations: ChoiceEquations) -> Rule:
    parts = _choice_parts(data, equations)
    return GridRule(*parts, data["policy"], data["values"], data["future"])


# Systems of conditions.


def _system_data(rule: SystemRule) -> Data:
    problem, rest = rule.problem, rule.problem.known_rest
    return {
        "process": process_data(rule.process, rule.equations.law),
        "unknowns": list(rule.equations.unknowns),
        "domain": problem.domain,
        "steady_state": rest and {"x": rest.x, "shocks": rest.shocks, "at_bounds": rest.regimes},
    }


def _conditions(data: Data, model: Model, law: Law) -> Conditions:
    require_fit(not has_options(model), "it has no ages, discrete choices or choice to stop")
    conditions = Conditions(model, law)
    listed = [", ".join(names) for names in (data["unknowns"], conditions.unknowns)]
    require_fit(listed[0] == listed[1], f"it solves for {listed[0]}, and the model for {listed[1]}")
    return conditions


def _system_problem(data: Data, conditions: Conditions) -> SystemProblem:
    process = process_from(data["process"], conditions.law)
    problem = SystemProblem(conditions, process, data["domain"])
    if rest := data["steady_state"]:
        problem.rest = RestPoint(rest["x"], rest["shocks"], tuple(rest["at_bounds"]))
    else:
        problem.known_rest = None
    return problem


def _taylor_data(rule: TaylorRule) -> Data:
    steady, slopes, curvature, risk = rule.expansion
    terms = {"constant": steady, "slopes": slopes, "curvature": curvature, "risk": risk}
    return _system_data(rule) | {"outcomes": list(rule.equations.outcomes.nodes), **terms}


def _taylor_rule(data: Data, conditions: Conditions) -> Rule:
    stored, wanted = data["outcomes"], list(conditions.outcomes.nodes)
    if added := [name for name in wanted if name not in stored]:
        raise Misfit(f"it lacks the model's outcome {added[0]!r}")
    count = len(conditions.unknowns)
    rows = [*range(count), *(count + stored.index(name) for name in wanted)]
    steady, slopes, risk = (data[key][rows] for key in ("constant", "slopes", "risk"))
    curvature = None if data["curvature"] is None else data["curvature"][rows]
    return TaylorRule(_system_problem(data, conditions), Expansion(steady, slopes, curvature, risk))


def _means_data(rule: StoredMeansRule) -> Data:
    means, region = rule.means, rule.means.region
    return _system_data(rule) | {
        "carried": list(rule.problem.period_form.carried),
        "nodes": rule.nodes,
        "origin": region.origin,
        "state_box": {"center": region.states.center, "sides": region.states.sides},
        "shock_box": {"center": region.shocks.center, "sides": region.shocks.sides},
        "shear": region.shear,
        "exponents": _exponents(means.surface),
        "knots": means.surface.knots,
        "slope_kept": means.surface.slope_kept,
        "table": means.table,
        "is_logged": means.is_logged,
        "units": means.units,
    }


def _exponents(surface: Surface) -> Array:
    """Each term's degree on the axes of the states, or its knots there, and on those of shocks."""

    def degrees(recipe: Array, axes: int) -> Array:
        table = np.zeros((len(recipe), axes), np.int64)
        for term, (earlier, axis, degree) in enumerate(recipe[1:], 1):
            table[term] = table[earlier]
            table[term, axis] = degree
        return table

    (shock_axes, axes), (of_states, of_shocks) = surface.shear.shape, surface.pairs.T
    if len(surface.knots):
        states = np.column_stack(np.unravel_index(of_states, tuple(surface.knots)))
    else:
        states = degrees(surface.state_terms, axes)[of_states]
    return np.hstack([states, degrees(surface.shock_terms, shock_axes)[of_shocks]])


def _means_rule(data: Data, conditions: Conditions) -> Rule:
    problem, table = _system_problem(data, conditions), data["table"]
    form, layout = problem.period_form, problem.layout
    shape = (len(layout.row_positions), len(data["exponents"]), len(form.split.means))
    if form.carried != data["carried"] or table.shape != shape:
        raise misread("the expectations")
    states, shocks = (Box(data[k]["center"], data[k]["sides"]) for k in ("state_box", "shock_box"))
    region = Region(data["origin"], states, shocks, data["shear"])
    surface = surface_on(region, data["exponents"], data["knots"] if len(data["knots"]) else None)
    surface = surface._replace(slope_kept=float(data["slope_kept"]))
    means = Stored(region, layout, surface, table, data["is_logged"], data["units"])
    return StoredMeansRule(problem, means, data["nodes"])


def misread(what: str) -> ModelError:
    """For equations that have the stored values, and still do not give the stored solution."""
    return ModelError(
        f"With this model it does not give {what} as it did when it was saved.",
        "Write the equations as they were then, or solve the model again.",
    )


def _spline_data(rule: SplineRule) -> Data:
    tables = {"axes": rule.axes, "choices": rule.x, "future": rule.future}
    return _system_data(rule) | tables | {"is_concave": rule.is_concave}


def _spline_rule(data: Data, conditions: Conditions) -> Rule:
    problem = _system_problem(data, conditions)
    return SplineRule(problem, data["axes"], data["choices"], data["future"], data["is_concave"])


def _discrete_data(rule: DiscreteRule) -> Data:
    return _system_data(rule) | {"axes": rule.axes, "policy": rule.policy, "values": rule.values}


def _discrete_rule(data: Data, conditions: Conditions) -> Rule:
    problem = _system_problem(data, conditions)
    return DiscreteRule(problem, data["axes"], data["policy"], data["values"])


# Ages, discrete choices and stopping.


def _option_data(rule: OptionRule) -> Data:
    problem, box = rule.problem, rule.box
    return {
        "timeline": timeline_data(problem.timeline),
        "layout": _option_layout(rule.equations),
        "domain": dict(problem.domain),
        "at_birth": {"values": problem.birth.values, "chances": problem.birth.chances},
        "solved": box.solved,
        "shown": box.shown,
        "is_hard": box.is_hard,
        "unit": box.unit,
        "step": box.step,
        "stages": [{"grids": list(stage.grids), "values": stage.values} for stage in rule.stages],
    }


def _option_layout(equations: OptionEquations) -> Data:
    """What gives the stored tables their meaning, by its name in messages."""
    options = {
        f"options of {name}": [one if isinstance(one, str) else float(one) for one in values]
        for name, values in equations.discrete.items()
    }
    return {
        "number of ages": equations.ages,
        "choice to stop": equations.can_stop,
        "list of choices": [*equations.choices, *equations.discrete],
        **options,
    }


def _option_equations(data: Data, model: Model, law: Law) -> OptionEquations:
    if not isinstance(model, ChoiceModel) or not has_options(model):
        raise Misfit("it has ages, discrete choices or a choice to stop")
    equations = OptionEquations(model, law)
    layout = _option_layout(equations)
    for name, stored in data["layout"].items():
        own = layout.get(name)
        # Listed values may come from a formula, and so differ in their last bit.
        require_fit(
            is_close(stored, own), f"its {name}, {stored!r:.80}, is {own!r:.80} in the model"
        )
    return equations


def _option_rule(data: Data, equations: OptionEquations) -> Rule:
    timeline = timeline_from(data["timeline"], equations.law)
    problem = OptionProblem(equations, timeline, data["domain"])
    birth = {"values": problem.birth.values, "chances": problem.birth.chances}
    require_fit(
        not equations.is_mortal or is_close(data["at_birth"], birth),
        "its at_birth differs from the model's",
    )
    box = OptionBox(data["solved"], data["shown"], data["is_hard"], data["unit"], data["step"])
    stages = [
        Stage(problem, box, age, stage["grids"], stage["values"])
        for age, stage in enumerate(data["stages"])
    ]
    return OptionRule(problem, box, stages)


CODECS = {
    "price": Codec(PriceRule, _price_data, _pricing_equations, _price_rule),
    "continuation": Codec(
        ContinuationRule, _continuation_data, _choice_equations, _continuation_rule
    ),
    "grid": Codec(GridRule, _grid_data, _choice_equations, _grid_rule),
    "taylor": Codec(TaylorRule, _taylor_data, _conditions, _taylor_rule),
    "expectations": Codec(StoredMeansRule, _means_data, _conditions, _means_rule),
    "value spline": Codec(SplineRule, _spline_data, _conditions, _spline_rule),
    "value grid": Codec(DiscreteRule, _discrete_data, _conditions, _discrete_rule),
    "options": Codec(OptionRule, _option_data, _option_equations, _option_rule),
}
