"""A file's commands, one after another."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dsolve._commands.foresight import perfect_foresight
from dsolve._commands.output import NoModel, Output, Request
from dsolve._commands.steady import check, steady
from dsolve._commands.stoch_simul import stoch_simul
from dsolve._support.errors import DsolveError, warn
from dsolve._support.progress import report
from dsolve._support.threads import using_workers
from dsolve.models._internal import FileCommand


class _Action(NamedTuple):
    work: Callable[[Request], Output] | None  # With none, the reader has done all there is to do.
    options: str


_FORESIGHT = _Action(perfect_foresight, "periods lmmcp")
_ACTIONS = {
    "steady": _Action(steady, "nocheck"),
    "check": _Action(check, "qz_criterium loglinear"),
    "stoch_simul": _Action(
        stoch_simul,
        """order pruning qz_criterium loglinear irf irf_shocks relative_irf periods drop replic ar
        hp_filter conditional_variance_decomposition contemporaneous_correlation nomoments nocorr
        nodecomposition nofunctions""",
    ),
    "perfect_foresight_setup": _Action(None, "periods"),
    "perfect_foresight_solver": _FORESIGHT,
    "simul": _FORESIGHT,
}
# No window is opened in any case.
_FOR_ALL = "print noprint graph nograph nodisplay"
# These would change the numbers, and not only how they are found or shown.
_WEIGHTY = [
    "one_sided_hp_filter",
    "bandpass_filter",
    "linear_approximation",
    "partial_information",
    "datafile",
]


class Outcome(NamedTuple):
    """`left` names what was not carried out. With no `output`, that is the whole command."""

    command: FileCommand
    output: Output | None
    left: list[str]


def outcomes(commands: list[FileCommand], seed: int, wants_figures: bool) -> Iterator[Outcome]:
    """Once a command has solved the model, later ones that cannot be read cost only themselves."""
    has_solved = False
    for command in commands:
        output, left = None, [f"{command.place}: {command.word}"]
        if action := _ACTIONS.get(command.word):
            try:
                output, left = _carried_out(command, action, seed, wants_figures)
                has_solved |= action.work in (stoch_simul, perfect_foresight)
            except NoModel as refusal:
                if not has_solved:
                    raise
                warn(f"Later commands are not carried out. {refusal.cause}", refusal.remedy)
        yield Outcome(command, output, left)


def _carried_out(
    command: FileCommand, action: _Action, seed: int, wants_figures: bool
) -> tuple[Output, list[str]]:
    report(f"running {command.word} ({command.place})")
    options = [
        name for name in command.options if name not in f"{action.options} {_FOR_ALL}".split()
    ]
    for name in filter(_WEIGHTY.__contains__, options):
        warn(f"{command.place}: {name} is not carried out, so the numbers are those without it.")
    left = [f"{command.place}: the option {name} of {command.word}" for name in options]
    try:
        with using_workers(None), np.errstate(all="ignore"):
            return action.work(
                Request(command, seed, wants_figures)
            ) if action.work else Output(), left
    except DsolveError as error:
        if isinstance(error, NoModel) or error.cause.startswith(command.place.file):
            raise
        raise type(error)(f"{command.place}, {command.word}: {error.cause}", error.remedy) from None
