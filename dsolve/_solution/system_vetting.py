"""Last checks on a global rule for a system of conditions, on paths that its solver never saw."""

import dataclasses

import numpy as np

from dsolve._analysis.system_dynamics import SystemDynamics
from dsolve._equations.objective import objective_form
from dsolve._equations.penalties import warn_if_penalty_is_mild
from dsolve._numerics.positions import points_of
from dsolve._numerics.whitening import outermost
from dsolve._problem.concavity import JUMP, flaw_in_concavity, not_concave
from dsolve._rules.base import Paths
from dsolve._rules.convergence import Convergence
from dsolve._rules.paths import visited_states
from dsolve._rules.stored_means import StoredMeansRule
from dsolve._rules.system import SystemRule
from dsolve._rules.taylor import TaylorRule
from dsolve._rules.valued import DiscreteRule, ValuedRule
from dsolve._solution.vetting import require_convergence
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, ModelError, Remedy, warn
from dsolve._support.lanes import WIDTH

# What a solution promises, unless it says otherwise: if it is smooth, and if kinks bind.
_ACCURACY, _ACCURACY_WITH_KINKS, _USELESS_ERROR = 1e-4, 1e-3, 0.5
_PERIODS, _SPREAD, _OUTERMOST, _SEED = 5000, 100, 50, 1
_MOST_OUTSIDE = 0.005
_STATES_SEARCHED, _TRIES = 40, 600


def vetted_system(rule: SystemRule, report: Convergence) -> tuple[SystemRule, Convergence]:
    """The rule and its full report. A useless rule raises, and a doubtful one warns."""
    require_convergence(report)
    if isinstance(rule, TaylorRule):
        return rule, report
    follower = rule.roughly() if isinstance(rule, StoredMeansRule) else rule
    try:
        path = visited_states(follower, "process", _PERIODS, _SEED, burn_in=200, paths=WIDTH)
    except ModelError as error:
        raise ConvergenceError(
            f"The rule that was found is unsound. {error.cause}", error.remedy
        ) from None
    if (penalty := rule.equations.penalty) is not None:
        constant = rule.lifetime_constant * (1 - (rule.equations.beta or 0.0))
        warn_if_penalty_is_mild(penalty, rule.reward(*path) + constant)
    if isinstance(rule, ValuedRule):
        _warn_if_confined(rule, path)
        _warn_if_a_corner_may_be_missed(rule, path)
    else:
        _require_optimum(rule, path)
    is_inside = rule.covers(path.k, path.where, path.k_next)
    if isinstance(rule, StoredMeansRule) and (outside := 1 - is_inside.mean()) > _MOST_OUTSIDE:
        warn(
            f"In {outside:.1%} of simulated periods the economy is outside the region that was "
            "solved, where the rule is extrapolated.",
            "Widen the domain."
            if rule.problem.domain
            else "Check the Euler errors, or give a domain.",
        )
    if rule.has_euler_equation:
        k, _, where = (table[_picks(rule, path)] for table in path)
        errors = np.abs(rule.residuals(k, where, *rule.process.successors(where))).max(axis=0)
        report = dataclasses.replace(
            report, between_nodes=max(errors.max(), report.between_nodes or 0.0)
        )
        is_kinked = rule.at_bound(k, where, errors).any() or bool(rule.equations.form.gaps)
        _judge(
            report,
            rule.condition_names[errors.argmax()],
            _ACCURACY_WITH_KINKS if is_kinked else _ACCURACY,
        )
    return rule, report


def _picks(rule: SystemRule, path: Paths) -> Array:
    table, spread = (
        np.hstack([path.k, points_of(rule.process, path.where)]),
        np.arange(0, _PERIODS, _PERIODS // _SPREAD),
    )
    if not table.size:
        return spread
    return np.union1d(spread, outermost(table, _OUTERMOST))


def _judge(report: Convergence, equation: str, accuracy: float) -> None:
    error = report.between_nodes or 0.0
    cause = f"Between nodes the Euler error reaches {error:.1e}, in the condition {equation!r}."
    remedy = Remedy(
        "Set a higher {degree} or more {nodes}, give a narrower {domain}, or use smaller shocks."
    )
    if not error < _USELESS_ERROR:
        raise ConvergenceError(cause, remedy)
    if error > accuracy:
        warn(f"{cause} The solver aims for {accuracy:.0e} or less.", remedy)


def _warn_if_confined(rule: ValuedRule, path: Paths) -> None:
    shares = rule.at_edge(*path).any(axis=2).mean(axis=0)
    for (name, (low, high)), share, k in zip(rule.ranges.items(), shares, path.k.T, strict=True):
        if share > 0:
            warn(
                f"In {share:.1%} of simulated periods {name} runs into the edge of the domain, "
                f"{low:.6g} to {high:.6g}, which distorts the rule.",
                "Widen the domain or the grid.",
            )
        elif (
            isinstance(rule, DiscreteRule)
            and not np.ptp(k)
            and np.ptp(rule.process.states, axis=0).any()
        ):
            warn(
                f"No shock moves {name} from the grid point {k[0]:.6g}, so it has no variance.",
                "If it should move, use a finer grid.",
            )


def _warn_if_a_corner_may_be_missed(rule: ValuedRule, path: Paths) -> None:
    """The search follows a jump only where it fixes one choice at a value that it can work out."""
    conditions, form = rule.equations, objective_form(rule.equations)
    free = conditions.choices[rule.state_count * isinstance(rule, DiscreteRule) :]
    if any(len(form.graph.inputs_of(gap) & {*free}) > 1 for gap in form.gaps):
        shocks = points_of(rule.process, path.where)
        if flaw_in_concavity(conditions, path.k, path.k_next, shocks) == JUMP:
            warn(
                f"The reward of {conditions.name} jumps along a curve of several choices, and the "
                "search may miss a best choice that lies on that curve.",
                Remedy("Check the answer with {choice}.", choice="discrete"),
            )


def _require_optimum(rule: SystemRule, path: Paths) -> None:
    """Where first-order conditions need not suffice, try many other choices against the value."""
    conditions, shocks = rule.equations, points_of(rule.process, path.where)
    if conditions.program is None or not (
        flaw := flaw_in_concavity(conditions, path.k, path.k_next, shocks)
    ):
        return
    if flaw == JUMP:  # It may pay only when it is taken again and again, which no search shows.
        raise not_concave(conditions, flaw)
    picks = np.repeat(np.linspace(0, len(path.k) - 1, _STATES_SEARCHED).astype(int), _TRIES)
    k, x, where = (table[picks] for table in path)
    others = _other_choices(rule, k, x, where)
    try:
        later = SystemDynamics(rule).gain(k, where, x, others)
    except (ModelError, ConvergenceError):
        warn(f"In {conditions.name}, {flaw}, and its choices could not be checked to be best.")
        return
    now = rule.reward(k, others, where) - rule.reward(k, x, where)
    # The value is only approximate, so a gain counts if it is clear beside its two parts.
    gains = np.nan_to_num(now + conditions.beta * later - 0.01 * np.abs(later), nan=-np.inf)
    gains = np.where(
        rule.covers(k, where, others), gains - 1e-9 * np.abs(rule.reward(k, x, where)), -np.inf
    )
    if gains.max() > 0:
        best = gains.argmax()
        choice = ", ".join(
            f"{n}={v:.6g}" for n, v in zip(conditions.choices, others[best], strict=False)
        )
        state = conditions.describe(k[best], shocks[picks[best]])
        raise not_concave(conditions, f"{flaw}: at {state} the choice {choice} is better")


def _other_choices(rule: SystemRule, k: Array, x: Array, where: Array) -> Array:
    """Near and far, on the bounds, and on each kink or jump of the reward."""
    conditions, form, stream = rule.equations, objective_form(rule.equations), generator(0)
    count, inputs = len(conditions.choices), rule.inputs(k, x, where)
    reach = 10 ** stream.uniform(-3, 0.3, (len(k), 1)) * (stream.random((len(k), count)) < 0.6)
    others = x.copy()
    others[:, :count] += reach * stream.normal(size=reach.shape) * rule.problem.units[:count]
    roots = form.graph.evaluate([root for _, root in form.breaks], inputs, conditions.constants)
    for (column, _), root in zip(form.breaks, roots, strict=True):
        others[:, column] = np.where(stream.random(len(k)) < 0.3, root, others[:, column])
    ends = form.graph.evaluate(form.ends, inputs, conditions.constants)
    for column in range(count):
        others[:, column] = np.clip(others[:, column], *ends[2 * column : 2 * column + 2])
    return others
