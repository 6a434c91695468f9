"""What `--set NAME=VALUE` changes in a model."""

import ast
import dataclasses
import inspect
from typing import Any

from dsolve import shocks
from dsolve._support.errors import InputError, unknown_name
from dsolve.shocks._internal import FrozenLaw, with_parameters

BLOCKS_EXAMPLE = "Independent(AR1(rho=0.9, sigma=0.01), Normal(sigma=0.1))"


def changes_to(found: Any, assignments: dict[str, str]) -> dict[str, Any]:
    """The keywords that make a model, or remake one, as the assignments say."""
    settings = {name: parsed(text) for name, text in assignments.items()}
    if not dataclasses.is_dataclass(found):
        if settings:
            raise InputError("--set needs a model that is a dataclass.")
        return {}

    fields = {field.name: field for field in dataclasses.fields(found) if field.init}
    changes = {name: value for name, value in settings.items() if name in fields}
    law: Any = changes.get("law", getattr(found, "law", None))
    if law is None and "law" in fields and callable(fields["law"].default_factory):
        law = fields["law"].default_factory()
    of_law = [f"law.{name}" for name in _law_parameters(law)]
    law_changes = {}
    for name in settings.keys() - changes.keys():
        short = name.removeprefix("law.")
        if f"law.{short}" not in of_law:
            raise unknown_name("parameter", name, [*fields, *of_law])
        law_changes[short] = settings[name]
    if law_changes:
        if "law" not in fields:
            raise InputError("To change the law, declare it as a field: law: shocks.Law = ...")
        changes["law"] = with_parameters(law, **law_changes)
    return changes


def _law_parameters(law: Any) -> list[str]:
    return keywords_of(type(law)) if isinstance(law, FrozenLaw) else []


def keywords_of(kind: type) -> list[str]:
    parameters = inspect.signature(kind).parameters.values()
    return [
        parameter.name for parameter in parameters if parameter.kind != parameter.VAR_POSITIONAL
    ]


def parsed(text: str) -> Any:
    try:
        return _value(ast.parse(text, mode="eval").body)
    except InputError:
        raise
    except SyntaxError, ValueError, RecursionError, MemoryError:
        return text
    except TypeError as error:
        raise InputError(f"--set cannot use {text}: {error}.") from None


def _value(node: ast.expr) -> Any:
    """A literal, or a law called with keywords. Nothing that the user types is executed."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    laws = subclasses_in(shocks, shocks.Law)
    if node.func.id not in laws:
        raise unknown_name("law", node.func.id, laws)
    if laws[node.func.id] is shocks.Independent:
        if node.keywords:
            raise InputError("Independent takes laws with no keywords.", f"Write {BLOCKS_EXAMPLE}.")
        return shocks.Independent(*map(_value, node.args))
    if node.args:
        raise InputError(f"{node.func.id} takes keywords only, as in AR1(rho=0.9, sigma=0.01).")
    return laws[node.func.id](**{str(word.arg): _value(word.value) for word in node.keywords})


def subclasses_in(package: Any, base: type) -> dict[str, Any]:
    members = {name: getattr(package, name) for name in package.__all__}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, type) and issubclass(member, base) and member is not base
    }
