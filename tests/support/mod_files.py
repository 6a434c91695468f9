"""Dynare files for the tests, made from text."""

import tempfile
from pathlib import Path

from dsolve import models
from dsolve.models._internal import file_commands

RBC = Path(__file__).parents[2] / "docs/examples/rbc.mod"
# Log utility and full depreciation, so that k = alpha beta y exactly.
GROWTH = """\
var c k y z;
varexo e;
parameters alpha beta rho;
alpha = 0.3;
beta = 0.95;
rho = 0.8;
model;
c + k = y;
1 / c = beta * alpha * y(+1) / k / c(+1);
y = exp(z) * k(-1)^alpha;
z = rho * z(-1) + e;
end;
initval;
k = 0.2; c = 0.4; y = 0.6;
end;
shocks;
var e; stderr 0.02;
end;
stoch_simul(order = 1) y c;
"""


def read(text, beside=None, reader=models.from_dynare, **options):
    """The model of `text`, as test.mod in a folder with the files `beside`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in {"test.mod": text, **(beside or {})}.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        return reader(Path(folder, "test.mod"), **options)


def commands(text, **options):
    return read(text, reader=file_commands, **options)


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def small(variables, equations, shocks="var e; stderr 0.1;", more=""):
    """A file of these equations, with the innovations e and u."""
    return f"var {variables}; varexo e u;\n{more}\nmodel;\n{equations}\nend;\nshocks; {shocks} end;"
