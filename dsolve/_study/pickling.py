"""Pack a study with the code of the user's own modules, which workers cannot import."""

import functools
import io
import os
import pickle
import sys
import sysconfig
import threading
from collections.abc import Callable, Sequence
from typing import Any

from dsolve._study.experiment import Experiment
from dsolve._support.errors import InputError

_pickling = threading.Lock()
_CACHED_FUNCTION = type(functools.cache(len))


def pickled(experiments: Sequence[Experiment]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            # These would travel by name, or fail on their lock.
            if isinstance(item, _CACHED_FUNCTION) and item.__module__ in ("__main__", *own):
                return _cached, (item.__wrapped__, item.cache_parameters())
            if isinstance(item, functools.cached_property):
                return type(item), (item.func,), {"attrname": item.attrname}
            return super().reducer_override(item)

    # Under Homebrew the standard library is named through one link and imported through another.
    paths = (sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
    libraries = tuple(os.path.realpath(path) + os.sep for path in paths)
    with _pickling:
        already = cloudpickle.list_registry_pickle_by_value()
        own = {
            name: module
            for name, module in list(sys.modules.items())
            if _is_users_module(name, module, libraries)
        }
        added = [module for name, module in own.items() if name not in already]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(packed := io.BytesIO()).dump(list(experiments))
            return packed.getvalue()
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The model or the moment function cannot be sent to the workers: {error}.",
                "Keep open files, locks and connections out of them.",
            ) from None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_users_module(name: str, module: Any, libraries: tuple[str, ...]) -> bool:
    attributes = getattr(module, "__dict__", {})
    file = str(attributes.get("__file__"))
    if attributes.get("__name__") != name or not file.endswith(".py"):
        return False
    if name.split(".")[0] in ("dsolve", *sys.stdlib_module_names):
        return False
    is_installed = "site-packages" in file or "dist-packages" in file
    return not (is_installed or os.path.realpath(file).startswith(libraries))
