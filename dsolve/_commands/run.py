"""A file's commands, one after another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsolve._commands.foresight import perfect_foresight
from dsolve._commands.output import Output, Request
from dsolve._commands.steady import check, steady
from dsolve._commands.stoch_simul import stoch_simul
from dsolve._support.errors import DsolveError, warn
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


def is_carried_out(command: FileCommand) -> bool:
    return command.word in _ACTIONS


def options_left(command: FileCommand) -> list[str]:
    """Those of a command that is carried out, which have no effect here."""
    known = f"{_ACTIONS[command.word].options} {_FOR_ALL}".split()
    return [name for name in command.options if name not in known]


def carried_out(command: FileCommand, seed: int, wants_figures: bool) -> Output:
    for name in filter(_WEIGHTY.__contains__, options_left(command)):
        warn(f"{command.place}: {name} is not carried out, so the numbers are those without it.")
    if (work := _ACTIONS[command.word].work) is None:
        return Output()
    try:
        with using_workers(None), np.errstate(all="ignore"):
            return work(Request(command, seed, wants_figures))
    except DsolveError as error:
        if error.cause.startswith(command.place.file):
            raise
        raise type(error)(f"{command.place}, {command.word}: {error.cause}", error.remedy) from None
