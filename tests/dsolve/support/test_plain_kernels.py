"""With a numba whose internals have changed, plain kernels give the same answers."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from dsolve._support.intrinsics import IS_PLAIN, self_test

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
SOLVES = f"""
import json, runpy, dsolve
def example(file, name):
    return runpy.run_path({str(EXAMPLES)!r} + "/" + file)[name]()
one_state = dsolve.solve(dsolve.models.Growth(), "rouwenhorst", n=3)
system = dsolve.solve(example("hansen.py", "Hansen"))
stopping = dsolve.solve(example("mccall.py", "McCall"))
print(json.dumps([
    float(one_state.evaluate(k=20.0, z=0.0)["c"]),
    float(system.simulate(20, seed=0)["c"].iloc[-1]),
    float(stopping.threshold()),
    system.convergence.fallbacks,
]))
"""
# A later release, in which an internal function that the LLVM code calls does something else.
NEW_NUMBA = """
import numba
from numba.core import cgutils
numba.version_info = numba.version_info._replace(short=(9, 0))
declare = cgutils.get_or_insert_function
def changed(module, kind, name):
    return declare(module, kind, name.replace("llvm.sqrt.v", "llvm.fabs.v"))
cgutils.get_or_insert_function = changed
from dsolve._support import kernels
use_cache, kernels.use_cache = kernels.use_cache, lambda _: None  # As a new release finds none.
import dsolve._support.intrinsics
kernels.use_cache = use_cache
"""


def _printed(code):
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def test_this_numba_passes_the_self_test():
    self_test.require_right_answers()
    assert not IS_PLAIN


def test_plain_kernels_take_over_and_agree():
    *fast, fallbacks = _printed(SOLVES)
    assert not fallbacks
    *plain, fallbacks = _printed(NEW_NUMBA + SOLVES)
    assert "SIMD" in fallbacks[0]
    assert plain == pytest.approx(fast, rel=1e-9)
