"""Long work shows its progress to a person, and to nobody else."""

import sys

import pytest

import dsolve
from dsolve import models
from dsolve._support import progress


@pytest.mark.parametrize(
    ("is_terminal", "patient_seconds", "asked", "is_shown"),
    [
        (True, 0, None, True),
        (True, 1e6, None, False),
        (False, 0, None, False),
        (True, 0, False, False),
        (False, 1e6, True, True),
    ],
)
def test_when_a_solve_reports(monkeypatch, capsys, is_terminal, patient_seconds, asked, is_shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(progress, "_PATIENT_SECONDS", patient_seconds)
    dsolve.solve(models.MultiCountry(countries=1), progress=asked)
    printed = capsys.readouterr()
    assert ("solving on" in printed.err) == is_shown
    assert not printed.out


def test_a_loop_reports_its_steps_unless_the_caller_wants_quiet(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "_PATIENT_SECONDS", 0)
    with progress.showing_progress(False):
        dsolve.solve(models.Growth(), method="vfi")
    assert not capsys.readouterr().err
    dsolve.solve(models.Growth(), method="vfi")
    assert "step 1, residual" in capsys.readouterr().err
