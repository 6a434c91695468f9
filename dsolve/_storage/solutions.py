"""Write a solved economy to one file."""

import dataclasses

import numpy as np

from dsolve._solution.economy import Economy
from dsolve._storage.archive import is_plain, write_archive
from dsolve._storage.checks import checks_data
from dsolve._storage.model import model_data
from dsolve._storage.policies import policy_data
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve.shocks._internal import law_data


def save_economy(economy: Economy, path: PathLike) -> None:
    policy, model = economy.policy, economy.policy.equations.model
    with using_workers(None), np.errstate(all="ignore"):
        data = {
            "model": model_data(model, economy.given),
            # A model with no shocks is solved under a chain of one state.
            "law": None if policy.equations.law is model.law else law_data(policy.equations.law),
            "method": economy.method,
            "options": {k: v if is_plain(v) else repr(v) for k, v in economy.options.items()},
            "convergence": dataclasses.asdict(economy.convergence),
            "rule": policy_data(policy),
            "checks": checks_data(policy),
        }
    write_archive(data, path)
