"""A path under perfect foresight from a Dynare file, small and large."""

import shutil
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import dsolve
from benchmarks.outside import SCRIPTS, run_capped
from benchmarks.timing import Row, medians, require
from dsolve import models

TAX_NEWS = Path(__file__).parents[2] / "tests/dsolve/transitions/recorded/tax_news.mod"
COUNTRIES = """
var c
@#for j in 1:N
  k@{j} y@{j} z@{j}
@#endfor
;
varexo e;
model;
@#for j in 1:N
  z@{j} = 0.9 * z@{j}(-1) + e * @{j} / @{N};
  y@{j} = exp(z@{j}) * k@{j}(-1)^0.36 * 0.1;
  c(+1) / c * (1 + 2 * (k@{j} / k@{j}(-1) - 1))
    = 0.99 * (0.974 + 0.36 * y@{j}(+1) / k@{j} + (k@{j}(+1) / k@{j})^2 - 1);
@#endfor
  @{N} * c = 0
@#for j in 1:N
    + y@{j} + 0.974 * k@{j}(-1) - k@{j} - (k@{j} - k@{j}(-1))^2 / k@{j}(-1)
@#endfor
  ;
end;
initval; c = 0.074;
@#for j in 1:N
  k@{j} = 1; y@{j} = 0.1;
@#endfor
end;
steady(tolf=1e-13);
shocks; var e; periods 4; values 0.1; end;
perfect_foresight_setup(periods=300);
perfect_foresight_solver(tolf=1e-9);
"""


def rows(arguments: Namespace) -> Iterator[Row]:
    """Neither side reads the file again. Dynare's time is that of its solver alone."""
    if not arguments.dynare:
        return
    yield _row(arguments, "path of tax_news.mod", TAX_NEWS.read_text("utf-8"), 20)
    for count in (13, 100):
        text = f"@#define N = {count}{COUNTRIES}"
        yield _row(arguments, f"path of {3 * count + 1} variables", text, None)


def _row(arguments: Namespace, work: str, text: str, target: float | None) -> Row:
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), "dynare_perfect_foresight.m"
        (folder / "model.mod").write_text(text, encoding="utf-8")
        shutil.copy(SCRIPTS / script, folder)
        command = ["octave", "--no-gui", "--quiet", script, Path(arguments.dynare).absolute()]
        run_capped(arguments, "Dynare", [*command, "7" if target else "1"], folder)
        theirs, seconds = pd.read_csv(folder / "path.csv"), np.loadtxt(folder / "seconds.txt")
        model = models.from_dynare(folder / "model.mod")
    ours = dsolve.transition(model).frame[list(theirs)]
    require(np.allclose(ours, theirs, rtol=1e-7, atol=1e-9), f"Dynare's {work}")
    (taken,) = medians(lambda: dsolve.transition(model), rounds=7 if target else 3)
    return Row(f"{work}; Dynare", taken, float(np.median(seconds)), target)
