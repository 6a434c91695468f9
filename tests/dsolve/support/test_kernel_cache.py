"""Whatever happens to the cache, or to numba's private parts, kernels give the right answer."""

import errno
import importlib
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import caching, cpu

from dsolve._support import kernels

SOURCE = """
from dsolve._support.kernels import kernel, lean_kernel
from kernel_constants import FACTOR

@lean_kernel
def inner(x):
    return FACTOR * x[0] + 1

@kernel
def outer(x):
    return inner(x)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import afresh, as a new process does. The result, and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "own_kernels.py").write_text(SOURCE)
    (tmp_path / "kernel_constants.py").write_text("FACTOR = 2")

    def run():
        kernels._file_digest.cache_clear()
        importlib.invalidate_caches()
        outer = importlib.import_module("own_kernels").outer
        result = outer(np.array([10.0])), bool(outer.stats.cache_hits)
        del sys.modules["own_kernels"], sys.modules["kernel_constants"]
        return result

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[: len(b) // 2],
        lambda b: b[:900] + bytes(200) + b[1100:] if len(b) > 2000 else b[::-1],
    ],
)
def test_a_damaged_entry_is_compiled_again_and_mended(run, tmp_path, suffix, damage):
    assert run() == (21, False)
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


def test_keys_follow_contents_and_not_times(run, tmp_path):
    source = tmp_path / "own_kernels.py"
    run()
    os.utime(source, (1e9, 1e9))
    assert run() == (21, True)
    source.write_text(SOURCE.replace("+ 1", "+ 3"))
    os.utime(source, (1e9, 1e9))
    assert run() == (23, False)
    (tmp_path / "kernel_constants.py").write_text("FACTOR = 5")
    assert run() == (53, False)


def test_a_kernel_that_calls_a_model_depends_on_how_that_is_done():
    from dsolve._estimation.euler import batch
    from dsolve._support.intrinsics import llvm as program

    ingredients = kernels._ingredients(batch._conditions.py_func)
    assert kernels._file_digest(program.__file__) in ingredients


def test_a_full_disk(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert [run(), run()] == [(21, False)] * 2


def test_numba_without_the_private_option(run, monkeypatch, request):
    assert kernels._without_counts()
    request.addfinalizer(kernels._without_counts.cache_clear)
    kernels._without_counts.cache_clear()
    owner = next(kind for kind in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(kind))
    monkeypatch.delattr(owner, "_nrt")
    assert not kernels._without_counts()
    assert run() == (21, False)


def test_compilation_that_is_switched_off_is_named():
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-m", "dsolve", "solve", "growth", "--discretizer", "rouwenhorst"]
    ended = subprocess.run([*command, "--quiet"], env=environment, capture_output=True, text=True)
    assert ended.stderr.startswith("error: NUMBA_DISABLE_JIT is set")
