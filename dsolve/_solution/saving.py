"""Write a solved economy to one file."""

import dataclasses

import numpy as np

from dsolve._solution.archive import is_plain, write_archive
from dsolve._solution.economy import Economy
from dsolve._solution.saved_checks import checks_data
from dsolve._solution.saved_model import model_data
from dsolve._solution.saved_rules import rule_data
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve.shocks._internal import law_data


def save_economy(economy: Economy, path: PathLike) -> None:
    rule, model = economy.rule, economy.rule.equations.model
    with using_workers(None), np.errstate(all="ignore"):
        data = {
            "model": model_data(model, economy.given),
            # A model with no shocks is solved under a chain of one state.
            "law": None if rule.equations.law is model.law else law_data(rule.equations.law),
            "method": economy.method,
            "options": {k: v if is_plain(v) else repr(v) for k, v in economy.options.items()},
            "convergence": dataclasses.asdict(economy.convergence),
            "rule": rule_data(rule),
            "checks": checks_data(rule),
        }
    write_archive(data, path)
