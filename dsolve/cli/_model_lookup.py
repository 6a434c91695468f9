"""The model that a name or a path on the command line stands for."""

import dataclasses
import re
import sys
import zlib
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

from dsolve import models
from dsolve._support.errors import InputError, unknown_name
from dsolve._symbolic.tracing import mistake
from dsolve.cli._set_flag import subclasses_in
from dsolve.models import Model


def find_model(text: str) -> Any:
    """A model's class or instance, by name or from a file."""
    in_file = re.fullmatch(r"(.*\.py)(?::(\w+))?", text, re.IGNORECASE)
    if in_file:
        return _from_file(Path(in_file[1]).expanduser(), in_file[2])
    built_in = {
        re.sub(r"(?<!^)(?=[A-Z])", "-", name).lower(): model
        for name, model in subclasses_in(models, models.Model).items()
        if dataclasses.is_dataclass(model)
    }
    for name, model in built_in.items():
        if re.sub("[-_]", "", text.lower()) == name.replace("-", ""):
            return model
    raise unknown_name("model", text, [*built_in, "FILE.py", "FILE.mod"])


def _from_file(path: Path, name: str | None) -> Any:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    file, label = str(path.resolve()), f"dsolve_user_{zlib.crc32(bytes(path.resolve())):08x}"
    # With no loader, Python warns when it reads the module's lines for a traceback.
    module = module_from_spec(ModuleSpec(label, SourceFileLoader(label, file)))
    module.__file__ = file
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
            f"{path.name} defines no model.",
            "Subclass models.ChoiceModel, EquilibriumModel or PricingModel.",
        )
    raise InputError(
        f"{path.name} holds several models ({', '.join(choices)}).",
        f"Name one, as in {path.name}:{next(iter(choices))}.",
    )


def _source(path: Path) -> bytes | str:
    """Python reads UTF-8 and declared encodings by itself; Windows editors also save UTF-16."""
    data = path.read_bytes()
    return data.decode("utf-16") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data
