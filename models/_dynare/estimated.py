"""What a file says of the parameters to estimate. They give values to those that have none."""

import re
from collections.abc import Iterator

from dsolve.models._dynare.contents import Assignment, Contents, Estimated
from dsolve.models._dynare.expressions import Expression, number
from dsolve.models._dynare.matlab.workspace import Workspace
from dsolve.models._dynare.scanner import Item, split, statement_at

_SETTING = ("parameter", "variance")


def entries_of(block: Item) -> Iterator[Estimated]:
    for statement in block.body:
        kind = statement.word if statement.word in ("stderr", "corr") else "parameter"
        fields = [
            part.text for part in split(statement.after(len(kind) * (kind != "parameter")), ",")
        ]
        count = 1 + (kind == "corr")
        yield Estimated(block.kind, kind, (*fields[:count],), (*fields[count:],), statement.place)


def fill_from_estimated(contents: Contents, workspace: Workspace) -> None:
    """Where the estimation would start, for each parameter and variance that is never set."""
    steps = (*contents.steps, *contents.steady_block)
    done = {s.names for s in steps if isinstance(s, Assignment) and s.kind in _SETTING}
    starts = {
        entry.names: (entry, text)
        for entry in contents.estimated
        if not contents.as_first_reader and entry.names not in done and (text := _start(entry))
    }
    for names, (entry, text) in starts.items():
        place = entry.place
        value = workspace.scalar(statement_at(text, place))
        if entry.kind == "parameter" and names[0] in contents.parameters:
            contents.steps.append(Assignment("parameter", names, value, place))
        elif entry.kind == "stderr" and names[0] in contents.innovations:
            variance = Expression("^", value, number(2))
            contents.steps.append(Assignment("variance", names, variance, place))


def _start(entry: Estimated) -> str:
    """The initial value, or else the prior's mean, which two bounds may imply."""
    if entry.block not in ("estimated_params", "estimated_params_init") or not entry.fields:
        return ""
    fields = ["" if text.lower() == "nan" else text for text in (*entry.fields, *[""] * 4)]
    shape = next((i for i, text in enumerate(fields) if re.search(r"(?i)_pdf$", text)), None)
    if shape is None or (shape and fields[0]):
        return fields[0]
    mean, _, lowest, highest = fields[shape + 1 : shape + 5]
    return mean or (lowest and highest and f"(({lowest}) + ({highest})) / 2")
