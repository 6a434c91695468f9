"""The variances, covariances and correlations of the innovations, and their foreseen paths."""

import re
from collections.abc import Iterable

from dsolve.models._dynare.contents import Action, Assignment, Contents
from dsolve.models._dynare.expressions import Expression, number
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.matlab.workspace import Workspace
from dsolve.models._dynare.options import options_of
from dsolve.models._dynare.scanner import Statement, split
from dsolve.models._dynare.source import MOST_ITEMS, excerpt

SHOCK_KINDS = ("variance", "covariance", "correlation")
_SPAN = r"(\d{1,9})(?:\s*:\s*(\d{1,9}))?"


def read_shocks(
    opening: Statement, statements: Iterable[Statement], contents: Contents, workspace: Workspace
) -> None:
    """Variances come first, whatever the block's order, since a correlation needs them."""
    options = options_of(opening)
    if strays := set(options) - {"overwrite"}:
        raise opening.place.error(f"the option {min(strays)} of {opening.word} is not read")
    if options:
        contents.steps.append(Action(f"overwrite {opening.word}", opening.place))
    found: dict[frozenset[str], Assignment] = {}
    rest = iter(statements)
    for statement in rest:
        if statement.word not in ("var", "corr"):
            raise _misplaced(statement)
        head, sign, _ = statement.text.partition("=")
        _, *given = parsed(statement.part(0, len(head)), "shock")
        value = workspace.scalar(statement.after(len(head) + 1)) if sign else None
        names, source = tuple(str(name) for name in given if name), statement
        kind = "correlation" if statement.word == "corr" else SHOCK_KINDS[len(names) - 1]
        is_error = all(name in contents.variables for name in names)
        if value is None and kind == "variance":
            source = next(rest, statement)
            is_error = is_error and source.word != "periods"
        for name in () if is_error else names:
            if name not in contents.innovations:
                raise statement.place.unknown("shock", name, list(contents.innovations))
        if source.word == "periods":
            kind = "factor" if opening.word == "mshocks" else "path"
            contents.steps += _path(kind, names, source, next(rest, source), workspace)
            continue
        if source.word == "stderr":
            value = Expression("^", workspace.scalar(source.after(len("stderr"))), number(2))
        if value is None or len(set(names)) != (1 if kind == "variance" else 2):
            raise _misplaced(source)
        if frozenset(names) in found:
            raise statement.place.error(f"the {kind} of {' and '.join(names)} is given twice")
        step = Assignment(kind, names, value, source.place)
        if is_error:
            contents.skip(statement.place, f"the measurement error of {names[0]}")
            contents.measurement_errors.append(step)
        else:
            found[frozenset(names)] = step
    contents.steps += sorted(found.values(), key=lambda entry: SHOCK_KINDS.index(entry.kind))


def _path(
    kind: str, names: tuple[str, ...], periods: Statement, values: Statement, workspace: Workspace
) -> list[Assignment]:
    """A range of periods takes one value, or a vector as long as itself."""
    if values.word != "values" or not re.fullmatch(rf"\w+(?>[\s,]+{_SPAN})+\s*", periods.text):
        raise _misplaced(periods)
    spans = [range(int(a), int(b or a) + 1) for a, b in re.findall(_SPAN, periods.text)]
    if not all(len(span) > 0 and span.stop <= MOST_ITEMS for span in spans):
        raise periods.place.error(f"periods must rise, and stay below {MOST_ITEMS:,}")
    listed = values.after(len(values.word))
    listed = listed._replace(text=re.sub(r"([-+])(\s+)", r"\2\1", listed.text))
    entries = [entry for entry in split(listed, ", \t\n") if entry.text]
    if len(entries) != len(spans):
        raise values.place.error(
            f"{names[0]} has {len(entries)} value(s) for {len(spans)} period(s) or range(s)",
            "Give one for each, and put any expression in brackets.",
        )
    steps = []
    for span, entry in zip(spans, entries, strict=True):
        vector = workspace.vector(entry)
        if len(vector) not in (1, len(span)):
            raise entry.place.error(f"{len(vector)} values cannot fill {len(span)} period(s)")
        parts = [span] if len(vector) == 1 else [range(period, period + 1) for period in span]
        steps += [
            Assignment(kind, names, value, entry.place, part)
            for value, part in zip(vector, parts, strict=True)
        ]
    return steps


def read_sigma_e(statement: Statement, workspace: Workspace) -> None:
    """The covariance as a lower or an upper triangle."""
    inside = statement.part(statement.text.find("[") + 1, len(statement.text) - 1)
    rows = [
        [workspace.scalar(entry) for entry in split(row, ", \t\n") if entry.text]
        for row in split(inside, ";")
        if row.text
    ]
    count = len(rows)
    if (lengths := [len(row) for row in rows]) == list(range(count, 0, -1)):
        rows = [[rows[j][i - j] for j in range(i + 1)] for i in range(count)]
    elif lengths != list(range(1, count + 1)):
        raise statement.place.error("Sigma_e must be a lower or an upper triangle")
    workspace.set_covariance([(row + [number(0)] * count)[:count] for row in rows], statement.place)


def _misplaced(statement: Statement) -> Exception:
    return statement.place.error(
        f"{excerpt(statement.text)} is no complete entry of a shocks block",
        "Write var e; stderr 0.01; or var e = 0.0001; or var e, u = 0; or corr e, u = 0.5; "
        "or var e; periods 1:4; values 0.1;",
    )
