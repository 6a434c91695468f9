"""Each kind of policy as named arrays and plain data.

A codec's name and keys are part of the file format. To change what one stores, add a codec with a
new name, and keep the old one's `restore`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.continuation import Continuation
from dsolve._bellman.one_option.policy import SplinePolicy, TabulatedPolicy
from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.problem import BellmanProblem, Rectangle
from dsolve._bellman.program import DynamicProgram
from dsolve._bellman.scalar import continuation
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.grid_policy import GridPolicy
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import BetterChoices, ScalarProblem
from dsolve._core.policy import Policy
from dsolve._equilibrium.asset_pricing.equations import PricingEquations
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.expansion import Expansion
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.policy import Expectations, ProjectionPolicy
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._equilibrium.steady_state import SteadyState
from dsolve._numerics.axis import Axis
from dsolve._numerics.basis import Basis, basis_on
from dsolve._numerics.boxes import Box, Domain
from dsolve._numerics.whitening import Ellipsoid
from dsolve._storage.archive import Data
from dsolve._storage.model import is_close
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import has_one_choice, has_options
from dsolve.shocks import Law
from dsolve.shocks._internal import process_data, process_from, timeline_data, timeline_from

_ELLIPSOID = ("center", "to_unit_ball")
_BASES = {
    "chebyshev marginal value": continuation.MARGINAL_SERIES,
    "linear marginal value": continuation.MARGINAL_LINES,
    "concave value spline": continuation.CONCAVE_SPLINE,
    "value spline": continuation.GENERAL_SPLINE,
}


class Misfit(Exception):
    """The stored policy does not suit the model. The message says how, after "it" or "its"."""


class Codec(NamedTuple):
    """`trace` gives the equations, which are checked before `restore` builds the policy on them."""

    kind: type[Policy]
    describe: Callable[[Any], Data]
    trace: Callable[[Data, Model, Law], Any]
    restore: Callable[[Data, Any], Policy]


def policy_data(policy: Policy) -> Data:
    for name, codec in CODECS.items():
        if type(policy) is codec.kind:
            return {"kind": name, **codec.describe(policy)}
    raise InputError(f"A solution with a {type(policy).__name__} cannot be saved.")


def codec_of(data: Data) -> Codec:
    if data["kind"] not in CODECS:
        raise InputError(
            f"Its kind of policy, {data['kind']!r}, is newer than this dsolve.", "Upgrade."
        )
    return CODECS[data["kind"]]


def require_fit(holds: object, what: str) -> None:
    if not holds:
        raise Misfit(what)


# One state and one choice, or a price.


def _one_state_data(policy: ScalarPolicy | PriceFunction) -> Data:
    fitted_on = policy.fitted_on and dict(zip(_ELLIPSOID, policy.fitted_on, strict=True))
    return {"process": process_data(policy.process, policy.equations.law), "fitted_on": fitted_on}


def _with_ellipsoid(policy: ScalarPolicy | PriceFunction, data: Data) -> Policy:
    if fitted_on := data["fitted_on"]:
        policy.fitted_on = Ellipsoid(*(fitted_on[key] for key in _ELLIPSOID))
    return policy


def _price_data(policy: PriceFunction) -> Data:
    return _one_state_data(policy) | {"price": policy.price}


def _pricing_equations(data: Data, model: Model, law: Law) -> PricingEquations:
    if not isinstance(model, PricingModel):
        raise Misfit("it is that of a PricingModel")
    return PricingEquations(model, law)


def _price_policy(data: Data, equations: PricingEquations) -> Policy:
    process = process_from(data["process"], equations.law)
    return _with_ellipsoid(PriceFunction(equations, process, data["price"]), data)


def _choice_data(policy: ScalarPolicy) -> Data:
    problem, axis = policy.problem, policy.axis
    return _one_state_data(policy) | {
        "keeps_penalties": policy.equations.penalty is None,
        "domain": problem.domain,
        "may_widen": problem.may_widen,
        "doubt": problem.better_choices
        and {"choices": problem.better_choices.choices, "flaw": problem.better_choices.flaw},
        "axis": {"ends": [axis.lower, axis.upper], "origin": axis.origin, "is_open": axis.is_open},
        "grid": policy.grid,
    }


def _choice_equations(data: Data, model: Model, law: Law) -> ScalarProgram:
    if not isinstance(model, ChoiceModel) or not has_one_choice(model) or has_options(model):
        raise Misfit("it is that of a ChoiceModel with one state and no other choice")
    equations = ScalarProgram(model, law)
    if data["keeps_penalties"]:
        equations = equations.with_penalties_as_written()
    return equations.on_grid(np.diff(data["grid"]).min()) if "policy" in data else equations


def _choice_parts(data: Data, equations: ScalarProgram) -> tuple[ScalarProblem, Axis, Array]:
    process, axis = process_from(data["process"], equations.law), data["axis"]
    missed = data["doubt"] and BetterChoices(data["doubt"]["choices"], data["doubt"]["flaw"])
    problem = ScalarProblem(equations, process, data["domain"], data["may_widen"], missed)
    lower, upper = axis["ends"]
    return problem, Axis(lower, upper, axis["origin"], axis["is_open"]), data["grid"]


def _continuation_data(policy: ContinuousPolicy) -> Data:
    basis = policy.basis
    return _choice_data(policy) | {
        "basis": next(name for name, kind in _BASES.items() if kind == basis.kind),
        "origin": basis.origin,
        "sign": basis.sign,
        "knots": basis.knots,
        "knot_states": basis.grid,
        "choices": [basis.floor, basis.ceiling],
        "rows": policy.rows,
        "value_at_end": policy.at_end,
        "value_error": 0.0,  # Nothing reads it now, and earlier releases need the key.
    }


def _continuation_policy(data: Data, equations: ScalarProgram) -> Policy:
    origin, sign, floor, ceiling = map(float, (data["origin"], data["sign"], *data["choices"]))
    knots, states = data["knots"], data["knot_states"]
    basis = continuation.RowFormat(
        _BASES[data["basis"]], origin, sign, knots, states, floor, ceiling
    )
    parts = _choice_parts(data, equations)
    policy = ContinuousPolicy(*parts, basis, data["rows"], data["value_at_end"])
    return _with_ellipsoid(policy, data)


def _grid_data(policy: GridPolicy) -> Data:
    tables = {"policy": policy.indices, "values": policy.values, "future": policy.continuation}
    return _choice_data(policy) | tables


def _grid_policy(data: Data, equations: ScalarProgram) -> Policy:
    parts = _choice_parts(data, equations)
    return GridPolicy(*parts, data["policy"], data["values"], data["future"])


# Systems of conditions.


def _system_data(policy: EquilibriumPolicy) -> Data:
    problem, steady_state = policy.problem, policy.problem.known_steady_state
    return {
        "process": process_data(policy.process, policy.equations.law),
        "unknowns": list(policy.equations.unknowns),
        "domain": problem.domain,
        "steady_state": steady_state
        and {"x": steady_state.x, "shocks": steady_state.shocks, "at_bounds": steady_state.regimes},
    }


def _conditions(data: Data, model: Model, law: Law) -> Conditions:
    require_fit(not has_options(model), "it has no ages, discrete choices or choice to stop")
    conditions = Conditions(model, law)
    listed = [", ".join(names) for names in (data["unknowns"], conditions.unknowns)]
    require_fit(listed[0] == listed[1], f"it solves for {listed[0]}, and the model for {listed[1]}")
    return conditions


def _system_problem(data: Data, conditions: Conditions) -> EquilibriumProblem:
    process = process_from(data["process"], conditions.law)
    problem = EquilibriumProblem(conditions, process, data["domain"])
    if steady_state := data["steady_state"]:
        problem.steady_state = SteadyState(
            steady_state["x"], steady_state["shocks"], tuple(steady_state["at_bounds"])
        )
    else:
        problem.known_steady_state = None
    return problem


def _taylor_data(policy: PerturbationPolicy) -> Data:
    own = policy.expansion
    terms = {
        "constant": own.steady,
        "slopes": own.slopes,
        "curvature": None,
        "risk": 0 * own.steady,
    }
    if own.order > 1:
        terms |= {"curvature": own.terms[2][:, :-1, :-1], "risk": own.terms[2][:, -1, -1] / 2}
    if own.order > 2:
        terms["third"] = own.terms[3]
    return _system_data(policy) | {"outcomes": list(policy.equations.outcomes.nodes), **terms}


def _taylor_policy(data: Data, conditions: Conditions) -> Policy:
    stored, wanted = data["outcomes"], list(conditions.outcomes.nodes)
    if added := [name for name in wanted if name not in stored]:
        raise Misfit(f"it lacks the model's outcome {added[0]!r}")
    count = len(conditions.unknowns)
    rows = [*range(count), *(count + stored.index(name) for name in wanted)]
    terms = [data["constant"], np.pad(data["slopes"], ((0, 0), (0, 1)))]
    if data["curvature"] is not None:
        terms.append(np.pad(data["curvature"], ((0, 0), (0, 1), (0, 1))))
        terms[2][:, -1, -1] = 2 * data["risk"]
    terms += [data["third"]] if "third" in data else []
    return PerturbationPolicy(_system_problem(data, conditions), Expansion(terms).rows(rows))


def _means_data(policy: ProjectionPolicy) -> Data:
    means, domain = policy.means, policy.means.domain
    return _system_data(policy) | {
        "carried": list(policy.problem.period_form.post_decision),
        "nodes": policy.nodes,
        "origin": domain.origin,
        "side": domain.side,
        "state_box": {"center": domain.states.center, "sides": domain.states.sides},
        "shock_box": {"center": domain.shocks.center, "sides": domain.shocks.sides},
        "shear": domain.shear,
        "exponents": _exponents(means.basis),
        "knots": means.basis.knots,
        "slope_kept": means.basis.slope_kept,
        "table": means.table,
        "is_logged": means.is_logged,
        "units": means.units,
    }


def _exponents(basis: Basis) -> Array:
    """Each term's degree on the axes of the states, or its knots there, and on those of shocks."""

    def degrees(recipe: Array, axes: int) -> Array:
        table = np.zeros((len(recipe), axes), np.int64)
        for term, (earlier, axis, degree) in enumerate(recipe[1:], 1):
            table[term] = table[earlier]
            table[term, axis] = degree
        return table

    (shock_axes, axes), (of_states, of_shocks) = basis.shear.shape, basis.pairs.T
    if len(basis.knots):
        states = np.column_stack(np.unravel_index(of_states, tuple(basis.knots)))
    else:
        states = degrees(basis.state_terms, axes)[of_states]
    return np.hstack([states, degrees(basis.shock_terms, shock_axes)[of_shocks]])


def _means_policy(data: Data, conditions: Conditions) -> Policy:
    problem, table = _system_problem(data, conditions), data["table"]
    form, layout = problem.period_form, problem.layout
    shape = (len(layout.row_positions), len(data["exponents"]), len(form.split.means))
    if form.post_decision != data["carried"] or table.shape != shape:
        raise misread("the expectations")
    states, shocks = (Box(data[k]["center"], data[k]["sides"]) for k in ("state_box", "shock_box"))
    is_negative = data["origin"] == np.inf  # How a file with no sides marks a variable below 0.
    side = data.get("side", np.where(is_negative, -1.0, 1.0))
    domain = Domain(np.where(is_negative, 0.0, data["origin"]), side, states, shocks, data["shear"])
    basis = basis_on(domain, data["exponents"], data["knots"] if len(data["knots"]) else None)
    basis = basis._replace(slope_kept=float(data["slope_kept"]))
    means = Expectations(domain, layout, basis, table, data["is_logged"], data["units"])
    return ProjectionPolicy(problem, means, data["nodes"])


def misread(what: str) -> ModelError:
    """For equations that have the stored values, and still do not give the stored solution."""
    return ModelError(
        f"With this model it does not give {what} as it did when it was saved.",
        "Write the equations as they were then, or solve the model again.",
    )


def _spline_data(policy: SplinePolicy) -> Data:
    tables = {"axes": policy.axes, "choices": policy.x, "future": policy.spline.table}
    return _system_data(policy) | tables | {"is_concave": policy.box.is_concave}


def _spline_policy(data: Data, conditions: Conditions) -> Policy:
    problem = _system_problem(data, conditions)
    return SplinePolicy(problem, data["axes"], data["choices"], data["future"], data["is_concave"])


def _discrete_data(policy: TabulatedPolicy) -> Data:
    return _system_data(policy) | {
        "axes": policy.axes,
        "policy": policy.indices,
        "values": policy.values,
    }


def _discrete_policy(data: Data, conditions: Conditions) -> Policy:
    problem = _system_problem(data, conditions)
    return TabulatedPolicy(problem, data["axes"], data["policy"], data["values"])


# Ages, discrete choices and stopping.


def _option_data(policy: BellmanPolicy) -> Data:
    problem, box = policy.problem, policy.box
    return {
        "timeline": timeline_data(problem.timeline),
        "layout": _option_layout(policy.equations),
        "domain": dict(problem.domain),
        "at_birth": {"values": problem.birth.values, "chances": problem.birth.chances},
        "solved": box.solved,
        "shown": box.shown,
        "is_hard": box.is_hard,
        "unit": box.unit,
        "origin": box.origin,
        "step": box.step,
        "stages": [
            {"grids": list(stage.grids), "relative_values": stage.values}
            for stage in policy.continuations
        ],
    }


def _option_layout(equations: DynamicProgram) -> Data:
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


def _option_equations(data: Data, model: Model, law: Law) -> DynamicProgram:
    if not isinstance(model, ChoiceModel) or not has_options(model):
        raise Misfit("it has ages, discrete choices or a choice to stop")
    equations = DynamicProgram(model, law)
    layout = _option_layout(equations)
    for name, stored in data["layout"].items():
        own = layout.get(name)
        # Listed values may come from a formula, and so differ in their last bit.
        require_fit(
            is_close(stored, own), f"its {name}, {stored!r:.80}, is {own!r:.80} in the model"
        )
    return equations


def _option_policy(data: Data, equations: DynamicProgram) -> Policy:
    timeline = timeline_from(data["timeline"], equations.law)
    problem = BellmanProblem(equations, timeline, data["domain"])
    stored = zip(data["at_birth"]["values"], data["at_birth"]["chances"], strict=True)
    own = zip(*problem.birth, strict=True)
    require_fit(
        not equations.is_mortal or all(map(_is_same_birth, stored, own, strict=True)),
        "its at_birth differs from the model's",
    )
    origin = data.get("origin", np.zeros_like(data["unit"]))
    box = Rectangle(
        data["solved"], data["shown"], data["is_hard"], data["unit"], origin, data["step"]
    )
    continuations = [
        Continuation(timeline, box, age, stage["grids"], _relative_values(stage, level))
        for age, (stage, level) in enumerate(
            zip(data["stages"], equations.levels.later, strict=True)
        )
    ]
    return BellmanPolicy(problem, box, continuations)


def _is_same_birth(stored: tuple[Array, Array], own: tuple[Array, Array]) -> bool:
    """Earlier releases stood 25 points in for a law, and those share only its mean and sd."""
    if len(stored[0]) != 25 or len(own[0]) == 25:
        return is_close(stored, own)
    means = [chances @ values for values, chances in (stored, own)]
    sds = [np.sqrt(p @ (x - mean) ** 2) for (x, p), mean in zip((stored, own), means, strict=True)]
    return bool(np.ptp(means) + np.ptp(sds) <= 0.01 * sds[1])


def _relative_values(stage: Data, level: float) -> Array:
    """Earlier releases stored next period's value with its level."""
    if "relative_values" in stage:
        return stage["relative_values"]
    values = stage["values"].copy()
    values[..., 0, 0] -= level
    return values


CODECS = {
    "price": Codec(PriceFunction, _price_data, _pricing_equations, _price_policy),
    "continuation": Codec(
        ContinuousPolicy, _continuation_data, _choice_equations, _continuation_policy
    ),
    "grid": Codec(GridPolicy, _grid_data, _choice_equations, _grid_policy),
    "taylor": Codec(PerturbationPolicy, _taylor_data, _conditions, _taylor_policy),
    "expectations": Codec(ProjectionPolicy, _means_data, _conditions, _means_policy),
    "value spline": Codec(SplinePolicy, _spline_data, _conditions, _spline_policy),
    "value grid": Codec(TabulatedPolicy, _discrete_data, _conditions, _discrete_policy),
    "options": Codec(BellmanPolicy, _option_data, _option_equations, _option_policy),
}
