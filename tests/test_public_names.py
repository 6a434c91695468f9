"""Public names, arguments and flags are kept for good. `public_names.txt` pins them.

A line may be added or extended on purpose, and never removed.
"""

import argparse
import importlib
import inspect
import pkgutil
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import dsolve
from dsolve import cli, models, shocks

HERE = Path(__file__).parent
# These are made by functions, so their constructors are private.
RESULTS = {"Comparison", "Convergence", "EulerErrors", "Fit", "Solution", "Study", "TransitionPath"}


def arguments(function):
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty, default=... if p.name == "law" and p.default else p.default)
        if p.default is not p.empty
        else p.replace(annotation=p.empty)
        for p in signature.parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(bare))


def public_objects():
    for package in (dsolve, models, shocks):
        for name in package.__all__:
            if not inspect.ismodule(found := getattr(package, name)):
                yield f"{package.__name__}.{name}", found


def surface():
    for name, found in public_objects():
        if inspect.isclass(found) and issubclass(found, Exception):
            yield f"{name}[{', '.join(base.__name__ for base in found.__bases__)}]"
            continue
        yield name + ("" if found.__name__ in RESULTS else arguments(found))
        members = dir(found) if inspect.isclass(found) else ()
        for member in (member for member in members if not member.startswith("_")):
            value = getattr(found, member)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{arguments(value) if is_method else ''}"
    for command in cli._COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"dsolve.cli._{command}").add_arguments(parser)
        for action in parser._actions[1:]:
            yield f"dsolve {command} {' '.join(action.option_strings) or action.dest.upper()}"


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == (HERE / "public_names.txt").read_text("utf-8").splitlines()


def test_every_public_function_and_class_has_an_example():
    for name, found in public_objects():
        if not (inspect.isclass(found) and issubclass(found, Exception)):
            assert ">>>" in found.__doc__, name


def test_every_subpackage_is_installed():
    settings = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))
    found = [
        module.name for module in pkgutil.walk_packages(dsolve.__path__, "dsolve.") if module.ispkg
    ]
    assert sorted(settings["tool"]["setuptools"]["packages"]) == sorted(["dsolve", *found])


def test_the_version_is_the_distributions():
    settings = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))
    assert dsolve.__version__ == settings["project"]["version"]


def test_a_clone_with_no_links_imports(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__", "models", "shocks")
    for folder in ("dsolve", "models", "shocks"):
        shutil.copytree(HERE.parent / folder, tmp_path / folder, ignore=skipped)
    for folder in ("models", "shocks"):  # What git writes in place of a link.
        (tmp_path / "dsolve" / folder).write_text(f"../{folder}")
    code = "import dsolve.models, dsolve.shocks._views as v; print(v.__file__)"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(found.strip()).samefile(tmp_path / "shocks" / "_views.py")
