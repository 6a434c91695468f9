"""The variances, covariances and correlations of the innovations."""

from collections.abc import Iterable, Mapping

from dsolve.models._dynare.commands import DETERMINISTIC
from dsolve.models._dynare.contents import Assignment, Contents
from dsolve.models._dynare.expressions import Expression, number
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.names import outside_model
from dsolve.models._dynare.scanner import Statement
from dsolve.models._dynare.source import excerpt

SHOCK_KINDS = ("variance", "covariance", "correlation")


def read_shocks(
    statements: Iterable[Statement], contents: Contents, known: Mapping[str, str]
) -> list[Assignment]:
    """Variances come first, whatever the block's order, since a correlation needs them."""
    found: dict[frozenset[str], Assignment] = {}
    rest = iter(statements)
    for statement in rest:
        if statement.word not in ("var", "corr"):
            raise _misplaced(statement)
        _, *given, tree = parsed(statement, "shock")
        names, source = tuple(str(name) for name in given if name), statement
        kind = "correlation" if statement.word == "corr" else SHOCK_KINDS[len(names) - 1]
        if tree is None and kind == "variance":
            source = next(rest, statement)
            tree = Expression("^", _stderr(source), number(2))
        if tree is None or len(set(names)) != (1 if kind == "variance" else 2):
            raise _misplaced(statement)
        if all(name in contents.variables for name in names):
            contents.skipped.append(f"{statement.place}: the measurement error of {names[0]}")
            continue
        for name in names:
            if name not in contents.innovations:
                raise statement.place.unknown("shock", name, list(contents.innovations))
        if frozenset(names) in found:
            raise statement.place.error(f"the {kind} of {' and '.join(names)} is given twice")
        value = outside_model(tree, source, known)
        found[frozenset(names)] = Assignment(kind, names, value, source.place)
    return sorted(found.values(), key=lambda entry: SHOCK_KINDS.index(entry.kind))


def _stderr(statement: Statement) -> Expression:
    if statement.word == "periods":
        raise statement.place.error(
            f"this {DETERMINISTIC[0]}, which dsolve does not solve for", DETERMINISTIC[1]
        )
    if statement.word != "stderr":
        raise _misplaced(statement)
    return parsed(statement, "prefixed")[1]


def _misplaced(statement: Statement) -> Exception:
    return statement.place.error(
        f"{excerpt(statement.text)} is no complete entry of a shocks block",
        "Write var e; stderr 0.01; or var e = 0.0001; or var e, u = 0; or corr e, u = 0.5;",
    )
