"""Where dsolve's own source lies, installed or in a checkout."""

import os
import sys
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A checkout keeps these beside the package, and links to them from within it.
_LINKED = ("models", "shocks")
_BESIDE = [name for name in _LINKED if not (_PACKAGE / name).is_dir()]
_OWN = [_PACKAGE, *(_PACKAGE / name for name in _LINKED), *map(_PACKAGE.with_name, _BESIDE)]
_PREFIXES = tuple(f"{folder.resolve()}{os.sep}" for folder in _OWN)


@cache
def is_own_file(filename: str) -> bool:
    return os.path.realpath(filename).startswith(_PREFIXES)


class _FinderBesidePackage:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_beside = name in (f"dsolve.{folder}" for folder in _BESIDE)
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)]) if is_beside else None


def stand_in_for_links() -> None:
    """Find `dsolve.models` and `dsolve.shocks` where git wrote no links, as on Windows."""
    if _BESIDE:
        sys.meta_path.insert(0, _FinderBesidePackage)
