"""What `--set NAME=VALUE` changes in a model."""

import ast
import dataclasses
import inspect
from typing import Any

from dsolve import shocks
from dsolve.shocks._support.errors import InputError, unknown_name


def changes_to(found: Any, assignments: list[str]) -> dict[str, Any]:
    """The keywords that make a model, or remake one, as the assignments say."""
    settings = dict(map(_setting, assignments))
    if not dataclasses.is_dataclass(found):
        if settings:
            raise InputError("--set needs a model that is a dataclass.")
        return {}

    fields = {field.name: field for field in dataclasses.fields(found) if field.init}
    changes = {name: value for name, value in settings.items() if name in fields}
    law = changes.get("law", getattr(found, "law", None))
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
        changes["law"] = law._replace(**law_changes)  # type: ignore[union-attr]
    return changes


def _law_parameters(law: Any) -> list[str]:

    return list(inspect.signature(type(law)).parameters) if hasattr(law, "_replace") else []


def _setting(text: str) -> tuple[str, Any]:

    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set takes NAME=VALUE, as in beta=0.99, and got {text!r}.")
    try:
        parsed = _value(ast.parse(value.strip(), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        parsed = value.strip()
    except TypeError as error:
        raise InputError(f"--set {text}: {error}.") from None
    return name.strip().replace("-", "_"), parsed


def _value(node: ast.expr) -> Any:
    """A literal, or a law called with keywords. Nothing that the user types is executed."""

    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    laws = subclasses_in(shocks, shocks.Law)
    if node.func.id not in laws:
        raise unknown_name("law", node.func.id, laws)
    if node.args:
        raise InputError(f"{node.func.id} takes keywords only, as in AR1(rho=0.9, sigma=0.01).")
    return laws[node.func.id](**{str(word.arg): _value(word.value) for word in node.keywords})


def subclasses_in(package: Any, base: type) -> dict[str, Any]:
    """The public subclasses of `base`, by name."""
    members = {name: getattr(package, name) for name in package.__all__}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, type) and issubclass(member, base) and member is not base
    }
