"""Write a solved model to one file, and read it back."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence
from dsolve._storage.archive import Data, damaged, is_plain, read_archive, write_archive
from dsolve._storage.checks import checks_data, equation_difference, misread_variable
from dsolve._storage.model import another_model, model_data, model_from
from dsolve._storage.policies import Misfit, codec_of, misread, policy_data
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.shocks._internal import law_data, law_from

_REPORTED = ("iterations", "residual", "tolerance", "size", "between_nodes", "seconds")


class Saved(NamedTuple):
    policy: Policy
    method: str
    options: dict[str, Any]
    convergence: Convergence


def write_solution(saved: Saved, given: Model | None, path: PathLike) -> None:
    """`given` is the model as the user passed it, before any field was set for it."""
    policy, model = saved.policy, saved.policy.equations.model
    with using_workers(None), np.errstate(all="ignore"):
        data = {
            "model": model_data(model, given),
            # A model with no shocks is solved under a chain of one state.
            "law": None if policy.equations.law is model.law else law_data(policy.equations.law),
            "method": saved.method,
            "options": {k: v if is_plain(v) else repr(v) for k, v in saved.options.items()},
            "convergence": dataclasses.asdict(saved.convergence),
            "rule": policy_data(policy),
            "checks": checks_data(policy),
        }
    write_archive(data, path)


def read_solution(path: PathLike, given: Model | None) -> Saved:
    data = read_archive(path)
    with using_workers(None), np.errstate(all="ignore"):
        policy = _policy(data, given)
    report = data["convergence"]
    fallbacks = tuple(report.get("fallbacks", ()))  # Not every file has them.
    convergence = Convergence(**{name: report[name] for name in _REPORTED}, fallbacks=fallbacks)
    return Saved(policy, data["method"], data["options"], convergence)


def _policy(data: Data, given: Model | None) -> Policy:
    if not {"model", "rule", "checks"} <= data.keys():
        raise damaged()
    codec, model = codec_of(data["rule"]), model_from(data["model"], given)
    law = model.law if data["law"] is None else law_from(data["law"])
    assert law is not None
    try:
        equations = codec.trace(data["rule"], model, law)
        is_stored_text = given is None and data["model"]["dynare"] is not None
        if difference := equation_difference(data["checks"], equations, is_stored_text):
            raise Misfit(difference)
        policy = codec.restore(data["rule"], equations)
    except Misfit as misfit:
        raise another_model(data["model"], str(misfit)) from None
    if variable := misread_variable(data["checks"], policy):
        raise misread(variable)
    return policy
