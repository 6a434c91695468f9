"""What a study consists of, in the form that its folder records."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from dsolve._estimation.euler.moments import EulerMoments
from dsolve._estimation.plain_function import MomentFunction
from dsolve._solution.economy import digest
from dsolve._study.experiment import Experiment


class Block(NamedTuple):
    """Replications first..last - 1 of one experiment: the unit of work and of storage."""

    experiment: int
    first: int
    last: int


@dataclass(frozen=True)
class Cell:
    """The labels of one experiment, and the true values of its parameters where known."""

    process: str
    periods: int
    truth: list[float | None]
    conditions: int


@dataclass(frozen=True)
class Plan:
    """All that is needed to read a table of results."""

    seed: int
    parameters: list[str]
    estimators: list[str]
    data_moments: list[str]
    experiments: list[Cell]

    @property
    def columns(self) -> list[str]:
        errors = [f"std_error({name})" for name in self.parameters]
        return [*self.parameters, *errors, "j_stat", "status", *self.data_moments]

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The values that each dimension of the design takes."""
        return {
            "process": list(dict.fromkeys(cell.process for cell in self.experiments)),
            "periods": list(dict.fromkeys(cell.periods for cell in self.experiments)),
            "estimator": self.estimators,
        }

    def table_shape(self, replications: int) -> tuple[int, int, int, int]:
        return len(self.experiments), len(self.estimators), replications, len(self.columns)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Plan:
        cells = [Cell(**cell) for cell in record["experiments"]]
        return cls(**{**record, "experiments": cells})


def settings_record(plan: Plan, experiments: Sequence[Experiment]) -> dict[str, Any]:
    """Everything that decides the results, as it reads back from JSON."""
    settings = experiments[0].estimators[0]
    record = {
        "plan": asdict(plan),
        "economies": [experiment.economy.fingerprint() for experiment in experiments],
        "moments": [_identity(experiment.moments) for experiment in experiments],
        "start": [experiment.estimators[0].start.tolist() for experiment in experiments],
        "bounds": [
            [bound if np.isfinite(bound) else None for bound in side.tolist()]
            for side in (settings.lower, settings.upper)
        ],
        "weight": None if settings.weight is None else settings.weight.tolist(),
        **asdict(settings.covariance),
    }
    return without_addresses(record)


def without_addresses(record: dict[str, Any]) -> dict[str, Any]:
    """A function prints with its address, which differs in every run."""
    return json.loads(re.sub(r" at 0x[0-9a-fA-F]+", "", json.dumps(record)))


def _identity(moments: MomentFunction) -> dict[str, Any]:
    if isinstance(moments, EulerMoments):
        identity = moments.identity()
        return {**identity, "code": digest(identity["code"])}
    try:  # Parsed, so that a new comment or layout is not a new function.
        source = ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(moments))))
    except OSError, TypeError, SyntaxError:
        source = ""
    name = getattr(moments, "__name__", type(moments).__name__)
    # The source of a lambda is its whole line, with the other arguments of the study.
    return {"function": name, "code": digest("" if name == "<lambda>" else source)}
