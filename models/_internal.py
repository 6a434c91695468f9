"""What the layers above may use of this folder, beside its public names."""

import copy
import dataclasses
from collections.abc import Mapping
from numbers import Real
from typing import Any

from dsolve._support.errors import InputError
from dsolve._support.files import PathLike
from dsolve.models._base import ChoiceModel, Model
from dsolve.models._declarations import arguments_of as arguments_of
from dsolve.models._dynare.view import Coefficients
from dsolve.models._dynare.view import FileCommand as FileCommand
from dsolve.models._dynare.view import FileCommands as FileCommands
from dsolve.models._dynare.view import FileView as FileView
from dsolve.models._dynare.view import Scenario as Scenario
from dsolve.models._life_cycle import AGE as AGE
from dsolve.models._markets import checked_ranges as checked_ranges
from dsolve.models._markets import price_ranges as price_ranges
from dsolve.models._stopping import STOP as STOP
from dsolve.models._utility import NEARLY_LOG as NEARLY_LOG
from dsolve.shocks import Law


def field_values(model: Any) -> dict[str, Any]:
    """A model's fields by name. One that is not a dataclass has none."""
    fields = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    return {field.name: getattr(model, field.name) for field in fields}


def model_parameters(model: Any) -> dict[str, float]:
    """The numbers among a model's fields."""
    values = field_values(model)
    return {name: float(value) for name, value in values.items() if isinstance(value, Real)}


def has_one_choice(model: Model) -> bool:
    """Whether it is a dynamic program with one state and no control."""
    return isinstance(model, ChoiceModel) and model._has_one_choice


def has_options(model: Model) -> bool:
    """Whether it is a dynamic program with discrete choices, ages or a choice to stop."""
    return isinstance(model, ChoiceModel) and model._has_options


def file_view(model: Model) -> FileView | None:
    """What a report needs to know of a model from a Dynare file. Other models have none."""
    return getattr(model, "_file_view", None)


def with_innovations_as_shocks[M: Model](model: M) -> M:
    """A file's model with no equation folded into the law, so that its states are Dynare's.

    Every varexo and varexo_det is a shock, in order, even with no variance. Their law is normal,
    with the file's covariance and its latest values as means. A model whose law was replaced is
    refused, and one that comes from no file is returned as it is.

    At a command of perfect foresight it is as Dynare solves it there: STEADY_STATE() and `guess`
    are the terminal values, each variable with a lead is a control, and mcp tags need `lmmcp`.
    """
    unfold = getattr(model, "_with_innovations_as_shocks", None)
    return unfold() if unfold else model


def file_coefficients(model: Model) -> Coefficients | None:
    """The numbers of a model from a file. With these, it need not be traced again."""
    coefficients = getattr(type(model), "_coefficients", None)
    return coefficients(model) if coefficients and hasattr(type(model), "_file_view") else None


def file_scenario(model: Model) -> Scenario | None:
    """What the file has set up for perfect foresight by the model's command, if anything.

    It is None without perfect_foresight_setup, simul, endval, histval or deterministic shocks.
    """
    scenario = getattr(model, "_scenario", None) if file_view(model) else None
    return scenario() if scenario else None


def file_commands(
    path: PathLike,
    *,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    guess: Mapping[str, float] | None = None,
    shock_scale: float | Mapping[str, float] = 1.0,
) -> FileCommands:
    """The commands of a whole Dynare file, and what was skipped. See `from_dynare`."""
    from dsolve.models._dynare import files

    return files.every_command(path, defines, parameters, guess, shock_scale)


def file_data(model: Any) -> dict[str, Any] | None:
    """A model from a Dynare file as plain data, from which `model_from_file_data` builds it."""
    if file_view(model) is None:
        return None
    from dsolve.models._dynare import stored

    return stored.file_data(model)


def model_from_file_data(data: dict[str, Any]) -> Model:
    from dsolve.models._dynare import stored  # The parser is loaded only when it is needed.

    return stored.model_from_file_data(data)


def require_model(model: object) -> None:
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"Pass a model, not its class: {model.__name__}().")
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model such as models.Growth(), and got {type(model).__name__}."
        )
    model._validate()  # A user's class may not have run it, or may have changed since.


def with_law(model: Model, law: Law) -> Model:
    if law is not model.law:
        model = copy.copy(model)
        object.__setattr__(model, "law", law)
        require_model(model)
    return model
