"""Last checks on a global policy for a system of conditions, on paths that its solver never saw."""

import dataclasses

import numpy as np

from dsolve._analysis.system_dynamics import SystemDynamics
from dsolve._bellman.stationary_policy import StationaryPolicy, TabulatedPolicy
from dsolve._core.policy import Paths
from dsolve._core.positions import points_of
from dsolve._core.simulation import visited_states
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.concavity import JUMP, flaw_in_concavity, not_concave
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.projection.policy import ProjectionPolicy
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._numerics.whitening import outermost
from dsolve._solution.vetting import require_convergence
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, ModelError, Remedy, warn
from dsolve._support.simd import WIDTH
from dsolve._symbolic.objective import objective_form
from dsolve._symbolic.penalties import warn_if_penalty_is_mild

# What a solution promises, unless it says otherwise: if it is smooth, and if kinks bind.
_ACCURACY, _ACCURACY_WITH_KINKS, _USELESS_ERROR = 1e-4, 1e-3, 0.5
_PERIODS, _SPREAD, _OUTERMOST, _SEED = 5000, 100, 50, 1
_MOST_OUTSIDE = 0.005
_STATES_SEARCHED, _TRIES = 40, 600


def vetted_system(
    policy: EquilibriumPolicy, report: Convergence
) -> tuple[EquilibriumPolicy, Convergence]:
    """The policy and its full report. A useless policy raises, and a doubtful one warns."""
    require_convergence(report)
    if isinstance(policy, PerturbationPolicy):
        return policy, report
    follower = policy.roughly() if isinstance(policy, ProjectionPolicy) else policy
    try:
        path = visited_states(follower, "process", _PERIODS, _SEED, burn_in=200, paths=WIDTH)
    except ModelError as error:
        raise ConvergenceError(
            f"The policy that was found is unsound. {error.cause}", error.remedy
        ) from None
    if (penalty := policy.equations.penalty) is not None:
        constant = policy.lifetime_constant * (1 - (policy.equations.beta or 0.0))
        warn_if_penalty_is_mild(penalty, policy.reward(*path) + constant)
    if isinstance(policy, StationaryPolicy):
        _warn_if_confined(policy, path)
        _warn_if_a_corner_may_be_missed(policy, path)
    else:
        _require_optimum(policy, path)
    is_inside = policy.covers(path.k, path.where, path.k_next)
    if isinstance(policy, ProjectionPolicy) and (outside := 1 - is_inside.mean()) > _MOST_OUTSIDE:
        warn(
            f"In {outside:.1%} of simulated periods the economy is outside the region that was "
            "solved, where the policy is extrapolated.",
            "Widen the domain."
            if policy.problem.domain
            else "Check the Euler errors, or give a domain.",
        )
    if policy.has_euler_equation:
        k, _, where = (table[_picks(policy, path)] for table in path)
        errors = np.abs(policy.residuals(k, where, *policy.process.successors(where))).max(axis=0)
        report = dataclasses.replace(
            report, between_nodes=max(errors.max(), report.between_nodes or 0.0)
        )
        is_kinked = policy.at_bound(k, where, errors).any() or bool(policy.equations.form.gaps)
        _judge(
            report,
            policy.condition_names[errors.argmax()],
            _ACCURACY_WITH_KINKS if is_kinked else _ACCURACY,
        )
    return policy, report


def _picks(policy: EquilibriumPolicy, path: Paths) -> Array:
    table, spread = (
        np.hstack([path.k, points_of(policy.process, path.where)]),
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


def _warn_if_confined(policy: StationaryPolicy, path: Paths) -> None:
    shares = policy.at_edge(*path).any(axis=2).mean(axis=0)
    for (name, (low, high)), share, k in zip(policy.ranges.items(), shares, path.k.T, strict=True):
        if share > 0:
            warn(
                f"In {share:.1%} of simulated periods {name} runs into the edge of the domain, "
                f"{low:.6g} to {high:.6g}, which distorts the policy.",
                "Widen the domain or the grid.",
            )
        elif (
            isinstance(policy, TabulatedPolicy)
            and not np.ptp(k)
            and np.ptp(policy.process.states, axis=0).any()
        ):
            warn(
                f"No shock moves {name} from the grid point {k[0]:.6g}, so it has no variance.",
                "If it should move, use a finer grid.",
            )


def _warn_if_a_corner_may_be_missed(policy: StationaryPolicy, path: Paths) -> None:
    """The search follows a jump only where it fixes one choice at a value that it can work out."""
    conditions, form = policy.equations, objective_form(policy.equations)
    free = conditions.choices[policy.state_count * isinstance(policy, TabulatedPolicy) :]
    if any(len(form.graph.inputs_of(gap) & {*free}) > 1 for gap in form.gaps):
        shocks = points_of(policy.process, path.where)
        if flaw_in_concavity(conditions, path.k, path.k_next, shocks) == JUMP:
            warn(
                f"The reward of {conditions.name} jumps along a curve of several choices, and the "
                "search may miss a best choice that lies on that curve.",
                Remedy("Check the answer with {choice}.", choice="discrete"),
            )


def _require_optimum(policy: EquilibriumPolicy, path: Paths) -> None:
    """Where first-order conditions need not suffice, try many other choices against the value."""
    conditions, shocks = policy.equations, points_of(policy.process, path.where)
    if conditions.program is None or not (
        flaw := flaw_in_concavity(conditions, path.k, path.k_next, shocks)
    ):
        return
    if flaw == JUMP:  # It may pay only when it is taken again and again, which no search shows.
        raise not_concave(conditions, flaw)
    picks = np.repeat(np.linspace(0, len(path.k) - 1, _STATES_SEARCHED).astype(int), _TRIES)
    k, x, where = (table[picks] for table in path)
    others = _other_choices(policy, k, x, where)
    try:
        later = SystemDynamics(policy).gain(k, where, x, others)
    except (ModelError, ConvergenceError):
        warn(f"In {conditions.name}, {flaw}, and its choices could not be checked to be best.")
        return
    now = policy.reward(k, others, where) - policy.reward(k, x, where)
    # The value is only approximate, so a gain counts if it is clear beside its two parts.
    gains = np.nan_to_num(now + conditions.beta * later - 0.01 * np.abs(later), nan=-np.inf)
    gains = np.where(
        policy.covers(k, where, others), gains - 1e-9 * np.abs(policy.reward(k, x, where)), -np.inf
    )
    if gains.max() > 0:
        best = gains.argmax()
        choice = ", ".join(
            f"{n}={v:.6g}" for n, v in zip(conditions.choices, others[best], strict=False)
        )
        state = conditions.describe(k[best], shocks[picks[best]])
        raise not_concave(conditions, f"{flaw}: at {state} the choice {choice} is better")


def _other_choices(policy: EquilibriumPolicy, k: Array, x: Array, where: Array) -> Array:
    """Near and far, on the bounds, and on each kink or jump of the reward."""
    conditions, form, stream = policy.equations, objective_form(policy.equations), generator(0)
    count, inputs = len(conditions.choices), policy.inputs(k, x, where)
    reach = 10 ** stream.uniform(-3, 0.3, (len(k), 1)) * (stream.random((len(k), count)) < 0.6)
    others = x.copy()
    others[:, :count] += reach * stream.normal(size=reach.shape) * policy.problem.units[:count]
    roots = form.graph.evaluate([root for _, root in form.breaks], inputs, conditions.constants)
    for (column, _), root in zip(form.breaks, roots, strict=True):
        others[:, column] = np.where(stream.random(len(k)) < 0.3, root, others[:, column])
    ends = form.graph.evaluate(form.ends, inputs, conditions.constants)
    for column in range(count):
        others[:, column] = np.clip(others[:, column], *ends[2 * column : 2 * column + 2])
    return others
