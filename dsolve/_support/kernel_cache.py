"""numba's disk cache, made to heal: whatever goes wrong with it costs only a compilation.

This reaches into numba's private parts. Should they change, the cache is numba's own again.
"""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

_DIGEST_BYTES = 16


def use_cache(compiler: Any) -> None:
    """Give a dispatcher or a C function a cache. Its name must change whenever its source does."""
    # There may be no folder to write to, or no source file.
    with suppress(RuntimeError, OSError, AttributeError):
        compiler.enable_caching()
        compiler._cache = _Healing(compiler._cache)  # noqa: SLF001
        _verify_contents(compiler._cache._cache_file)  # noqa: SLF001


class _Healing:
    def __init__(self, cache: Any) -> None:
        self.cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self.cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self.cache.load_overload(*arguments)
        except Exception:  # Damaged bytes can make unpickling raise anything.
            with suppress(OSError):
                self.cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # The disk is full or read-only, or the index is still damaged.
            self.cache.save_overload(*arguments)


def _verify_contents(files: Any) -> None:
    """Damaged machine code would unpickle and then crash, so each entry ends in its digest."""
    dump, path_of = files._dump, files._data_path  # noqa: SLF001

    def signed(entry: Any) -> bytes:
        return (data := dump(entry)) + _digest(data)

    def checked(name: str) -> Any:
        data = Path(path_of(name)).read_bytes()
        is_sound = data[-_DIGEST_BYTES:] == _digest(data[:-_DIGEST_BYTES])
        return pickle.loads(data) if is_sound else None

    # With the contents in the name, the source file's time no longer matters.
    vars(files).update(_dump=signed, _load_data=checked, _source_stamp=0)


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_DIGEST_BYTES]
