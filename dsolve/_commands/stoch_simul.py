"""The command `stoch_simul`."""

import pandas as pd
lazy from matplotlib.figure import Figure

from dsolve._analysis.pruned import ClosedForm
from dsolve._commands.moments import simulated_moments, theoretical_moments
from dsolve._commands.output import Output, Request
from dsolve._commands.paths import Simulation
from dsolve._commands.policy_table import policy_frame, policy_table
from dsolve._display.tables import Table
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._support.errors import InputError, holding_warnings, release, warn
lazy from dsolve._solution.responses import draw_responses

_LEAST_DRAWN, _MOST_DRAWN = 1e-10, 24


def stoch_simul(request: Request) -> Output:
    options, exact = request.options, ClosedForm(_policy(request))
    if is_logged := "loglinear" in options:
        _require_logs(exact, request)
    names = list(request.view.innovations)
    cov = pd.DataFrame(request.view.cov, pd.Index(names, name="shock"), names)
    output = Output({"shock_covariance": Table(cov, "Covariance of the shocks")} if names else {})
    output.frames["policy"] = policy_frame(exact, request, is_logged)
    if exact.expansion.order < 3 and "nofunctions" not in options:
        output.tables["policy"] = policy_table(output.frames["policy"], is_logged)
    simulation = Simulation(exact, request)
    if periods := request.count("periods", 0):
        (path,) = simulation.along(normals := simulation.draws(1, periods), simulation.start)
        index = pd.RangeIndex(1, periods + 1, name="period")
        output.frames["simulation"] = pd.DataFrame(path, index, list(request.names))
        if "nomoments" not in options:
            output.tables |= simulated_moments(simulation, normals, path)
        if "conditional_variance_decomposition" in options:
            warn("conditional_variance_decomposition is not carried out.", "It needs periods=0.")
    elif "nomoments" not in options:
        output.tables |= theoretical_moments(exact, request)
    if request.wants_figures and (responses := simulation.impulse_responses()) is not None:
        output.frames["impulse_responses"] = responses
        output.figures = _figures(
            responses, type(request.model).__name__, "relative_irf" in options
        )
    return output


def _policy(request: Request) -> PerturbationPolicy:
    """As in Dynare, the order is 2 unless it is given, and a linear model has order 1."""
    order = request.count("order", 2, least=1)
    with holding_warnings() as held:
        policy = request.solved(1).policy
    assert isinstance(policy, PerturbationPolicy)
    conditions = policy.equations
    if order == 1 or (
        conditions.form.derivatives.is_linear and conditions.outcome_derivatives.is_linear
    ):
        release(held)
        return policy
    release(request.size_warnings)
    policy = request.solved(order).policy
    assert isinstance(policy, PerturbationPolicy)
    return policy


def _require_logs(exact: ClosedForm, request: Request) -> None:
    if exact.expansion.order > 1:
        raise InputError("loglinear goes with order=1.", "Add that, or write the model in logs.")
    for name, own in request.view.variables.items():
        if not (level := exact.expansion.steady[exact.names.index(own)]) > 0:
            raise InputError(
                f"loglinear needs a positive steady state, and that of {name} is {level:.6g}.",
                "Remove the option, or write that variable as a gross rate or a level.",
            )


def _figures(responses: pd.DataFrame, model: str, is_relative: bool) -> dict[str, Figure]:
    """One for each innovation, with the variables that it moves."""
    figures = {}
    for shock, own in responses.groupby(level="shock", sort=False):
        if names := list(own.columns[own.abs().max() >= _LEAST_DRAWN])[:_MOST_DRAWN]:
            title = f"{model}: responses to {'' if is_relative else 'one sd of '}{shock}"
            frame = pd.concat({"": own}, names=["case"])
            figures[f"responses_{shock}"] = draw_responses(
                frame, names, {"": {"color": "#0072B2"}}, title
            )
    return figures
