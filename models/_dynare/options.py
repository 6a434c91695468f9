"""The options of commands, which Dynare keeps from one command to the next."""

import re
from typing import Any

from dsolve.models._dynare.commands import ESTIMATING, FORESIGHT, words
from dsolve.models._dynare.scanner import Statement, split
from dsolve.models._dynare.source import MOST_ITEMS, excerpt

_OF_SOLUTION = words("qz_criterium qz_zero_threshold loglinear noprint")
_OF_SIMULATION = _OF_SOLUTION | words(
    """order pruning periods drop replic simul_replic ar irf irf_shocks relative_irf hp_filter
    one_sided_hp_filter bandpass_filter conditional_variance_decomposition nograph nocorr nomoments
    contemporaneous_correlation spectral_density nodecomposition nofunctions"""
)
_OF_FORESIGHT = words(
    """periods noprint lmmcp stack_solve_algo solve_algo no_homotopy linear_approximation
    endogenous_terminal_period"""
)
# What each command takes over from those before it.
_HEEDED = {
    "steady": words("nocheck noprint"),
    "check": _OF_SOLUTION,
    "perfect_foresight_setup": words("periods"),
    **dict.fromkeys(("stoch_simul", *ESTIMATING), _OF_SIMULATION),
    **dict.fromkeys(FORESIGHT, _OF_FORESIGHT),
    "": words("periods qz_criterium"),  # The end of a file in which nothing solves.
}
_FLAGS = words(
    """loglinear noprint pruning relative_irf nograph nocorr nomoments contemporaneous_correlation
    spectral_density nodecomposition nofunctions lmmcp no_homotopy linear_approximation nocheck
    endogenous_terminal_period"""
)
_OPPOSITES = {"print": "noprint", "graph": "nograph"}
_FIELDS = {
    "steadystate.nocheck": "nocheck",
    "lmmcp.status": "lmmcp",
    "bandpass.indicator": "bandpass_filter",
    "SpectralDensity.trigger": "spectral_density",
}


class Options:
    """Matlab's `options_`, by the names that commands use."""

    def __init__(self) -> None:
        self.kept: dict[str, Any] = {}

    def heeds(self, field: str) -> bool:
        return any(_FIELDS.get(field, field) in names for names in _HEEDED.values())

    def set_field(self, field: str, value: Any) -> None:
        name = _FIELDS.get(field, field)
        self.kept[name] = bool(value) if name in _FLAGS else value

    def at(self, word: str, own: dict[str, Any]) -> dict[str, Any]:
        """Those in force at a command that gives `own`."""
        self.kept |= own | {_OPPOSITES[name]: False for name in own if name in _OPPOSITES}
        heeded = _HEEDED.get(word, frozenset())
        found = {name: value for name, value in self.kept.items() if name in heeded} | own
        return {name: value for name, value in found.items() if value is not False and value != []}


def options_and_names(statement: Statement) -> tuple[dict[str, Any], Statement]:
    """What stands in brackets after the first word, and the rest of the statement."""
    rest = statement.after(len(statement.word))
    if not rest.text.startswith("("):
        return {}, rest
    if (end := rest.text.rfind(")")) < 0:
        raise statement.place.error(f"the bracket after {statement.word} is not closed")
    pairs = (part.text.partition("=") for part in split(rest.part(1, end), ",") if part.text)
    options = {name.strip().lower(): value_of(text) if sign else True for name, sign, text in pairs}
    return options, rest.after(end + 1)


def options_of(statement: Statement) -> dict[str, Any]:
    """Those of a block or a command that takes no names."""
    options, rest = options_and_names(statement)
    if rest.text:
        raise statement.place.error(
            f"{statement.word} cannot be followed by {excerpt(rest.text)}",
            "Look for a missing semicolon.",
        )
    return options


def value_of(text: str) -> Any:
    """A number, a list, or else text. A range such as 1:4 is a list."""
    text = text.strip()
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?inf", text, re.IGNORECASE):
        number = float(text.lower().replace("d", "e"))
        return int(number) if number.is_integer() else number
    if ends := re.fullmatch(r"(\d{1,9})\s*:\s*(\d{1,9})", text):
        span = range(int(ends[1]), int(ends[2]) + 1)
        return list(span) if len(span) <= MOST_ITEMS else text
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        items = re.findall(r"""'[^']*'|\d+\s*:\s*\d+|[^][(){}\s,;]+""", text)
        values: list[Any] = []
        for item in items:
            value = value_of(item)
            values += value if isinstance(value, list) else [value]
            if len(values) > MOST_ITEMS:
                return text
        return values
    return {"true": True, "false": False}.get(text.lower(), text.strip("'\""))
