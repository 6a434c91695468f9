"""Arguments that several commands share: the model, its parameters and the solver's settings."""

import argparse
import ast
import dataclasses
import re
import sys
import types
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsolve.models import Model


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """MODEL and --set."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a built-in model such as christiano-eichenbaum, growth or lucas-tree, or your own "
        "as FILE.py or FILE.py:Class",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, as in beta=0.99, law.rho=0.9 or 'law=AR1(rho=0.9, sigma=0.01)'; "
        "repeat it for more",
    )


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    """The settings that `solver_options` reads."""
    parser.add_argument(
        "--domain", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of the state"
    )
    parser.add_argument("--choice", help="for vfi: continuous (default) or discrete")
    parser.add_argument("--tolerance", type=float, help="of the solver's stopping rule")
    parser.add_argument("--max-iterations", type=int, metavar="N", help="before the solver fails")
    parser.add_argument("--degree", type=int, help="for gmm: the degree of the polynomial")
    parser.add_argument("--workers", type=int, metavar="N", help="threads (default: one a core)")


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `dsolve.solve`."""
    names = ("domain", "choice", "tolerance", "max_iterations", "degree", "workers")
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def model_from(arguments: argparse.Namespace) -> "Model":
    """The model that MODEL and --set describe."""
    from dsolve._equations.tracing import mistake
    from dsolve.shocks._support.errors import DsolveError, InputError

    found = _find(arguments.model)
    settings = dict(map(_setting, arguments.set))
    if not dataclasses.is_dataclass(found):
        if settings:
            raise InputError("--set needs a model that is a dataclass.")
        changes = {}
    else:
        changes = _changes(found, settings)
    try:
        if isinstance(found, type):
            return found(**changes)
        return dataclasses.replace(found, **changes) if changes else found
    except DsolveError:
        raise
    except Exception as error:
        raise mistake(error, Path(arguments.model).name) from None


def _changes(found: Any, settings: dict[str, Any]) -> dict[str, Any]:
    from dsolve.shocks._support.errors import InputError, unknown_name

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
    import inspect

    return list(inspect.signature(type(law)).parameters) if hasattr(law, "_replace") else []


def _setting(text: str) -> tuple[str, Any]:
    from dsolve.shocks._support.errors import InputError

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
    from dsolve import shocks
    from dsolve.shocks._support.errors import InputError, unknown_name

    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    laws = _concrete(shocks, shocks.Law)
    if node.func.id not in laws:
        raise unknown_name("law", node.func.id, laws)
    if node.args:
        raise InputError(f"{node.func.id} takes keywords only, as in AR1(rho=0.9, sigma=0.01).")
    return laws[node.func.id](**{str(word.arg): _value(word.value) for word in node.keywords})


def _concrete(package: Any, base: type) -> dict[str, Any]:
    members = {name: getattr(package, name) for name in package.__all__}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, type) and issubclass(member, base) and member is not base
    }


def _find(text: str) -> Any:
    """A model's class or instance, by name or from a file."""
    from dsolve import models
    from dsolve.shocks._support.errors import unknown_name

    in_file = re.fullmatch(r"(.*\.py)(?::(\w+))?", text, re.IGNORECASE)
    if in_file:
        return _from_file(Path(in_file[1]).expanduser(), in_file[2])
    built_in = {
        re.sub(r"(?<!^)(?=[A-Z])", "-", name).lower(): model
        for name, model in _concrete(models, models.Model).items()
        if dataclasses.is_dataclass(model)
    }
    for name, model in built_in.items():
        if re.sub("[-_]", "", text.lower()) == name.replace("-", ""):
            return model
    raise unknown_name("model", text, [*built_in, "FILE.py"])


def _from_file(path: Path, name: str | None) -> Any:
    from dsolve._equations.tracing import mistake
    from dsolve.models import Model
    from dsolve.shocks._support.errors import InputError, unknown_name

    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    module = types.ModuleType(f"dsolve_user_{zlib.crc32(bytes(path.resolve())):08x}")
    module.__file__ = str(path.resolve())
    # Dataclasses look the module up while they are built. Later it must be gone, so that its
    # classes travel to a cluster by value.
    sys.modules[module.__name__] = module
    sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(_source(path), module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise mistake(error, path.name) from None
    finally:
        del sys.modules[module.__name__]
    members = vars(module)
    instances = {key: item for key, item in members.items() if isinstance(item, Model)}
    classes = {
        key: item
        for key, item in members.items()
        if isinstance(item, type) and issubclass(item, Model) and item.__module__ == module.__name__
    }
    choices = {**classes, **instances}
    if name is not None and choices:
        if name not in choices:
            raise unknown_name(f"model in {path.name}", name, choices)
        return choices[name]
    if len(instances or classes) == 1 and len(classes) <= 1:
        return next(iter((instances or classes).values()))
    if not choices:
        raise InputError(
            f"{path.name} defines no model. Subclass models.ChoiceModel or models.PricingModel."
        )
    raise InputError(
        f"{path.name} holds several models ({', '.join(choices)}). "
        f"Name one, as in {path.name}:{next(iter(choices))}."
    )


def _source(path: Path) -> bytes | str:
    """Python reads UTF-8 and declared encodings by itself; Windows editors also save UTF-16."""
    data = path.read_bytes()
    return data.decode("utf-16") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data
