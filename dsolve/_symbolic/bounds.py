"""What a model's `bounds` returns."""

from collections.abc import Mapping, Sequence
from typing import Any

from dsolve._support.errors import unknown_name
from dsolve._symbolic.symbols import Unsupported

NEXT = "_next"


def pairs_by_name(choices: Sequence[str], bounds: Any) -> Mapping[Any, Any]:
    """The ends by (choice, side), with side 0 for the lowest. A state stands for its choice."""
    if not isinstance(bounds, Mapping):
        raise Unsupported(f"return a dict such as {{{choices[0]!r}: (0, np.inf)}}")
    ends = {}
    for name, pair in bounds.items():
        choice = name if name in choices else f"{name}{NEXT}"
        if choice not in choices:
            raise Unsupported(str(unknown_name("choice", name, choices)))
        if not isinstance(pair, tuple | list) or len(pair) != 2 or any(b is None for b in pair):
            raise Unsupported("return the lowest and the highest choice; either may be infinite")
        if (choice, 0) in ends:
            raise Unsupported(f"{choice} is bounded twice")
        ends[choice, 0], ends[choice, 1] = pair
    return ends
