"""What is sent to a worker loads in a process that cannot import the user's modules."""

import importlib
import subprocess
import sys
import sysconfig

from dsolve._study.pickling import pickled

MODULE = """
import fractions
import functools
import threading


@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1


class Mine:
    @functools.cached_property
    def share(self):
        return fractions.Fraction(factorial(4), 36), threading.current_thread().daemon
"""


def test_cached_helpers_travel_and_a_linked_standard_library_does_not(tmp_path, monkeypatch):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "my_helpers.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path / "own")
    get_path = sysconfig.get_path
    (tmp_path / "cellar").symlink_to(get_path("stdlib"))
    linked = {name: str(tmp_path / "cellar") for name in ("stdlib", "platstdlib")}
    monkeypatch.setattr(sysconfig, "get_path", lambda name: linked.get(name) or get_path(name))
    payload = pickled([importlib.import_module("my_helpers").Mine()])
    del sys.modules["my_helpers"]
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[0].share)"
    found = subprocess.check_output([sys.executable, "-c", code], input=payload, cwd=tmp_path)
    assert found.strip() == b"(Fraction(2, 3), False)"
