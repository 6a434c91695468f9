"""The public `load_solution`."""

import numpy as np

from dsolve._core.stopping import Convergence
from dsolve._solution.economy import Economy
from dsolve._solution.solution import Solution
from dsolve._storage.archive import Data, damaged, read_archive
from dsolve._storage.checks import equation_difference, misread_variable
from dsolve._storage.model import another_model, model_from
from dsolve._storage.policies import Misfit, codec_of, misread
from dsolve._support.errors import InputError
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.shocks._internal import law_from

_REPORTED = ("iterations", "residual", "tolerance", "size", "between_nodes", "seconds")


def load_solution(path: PathLike, model: Model | None = None) -> Solution:
    """Read a solution that `Solution.save` wrote, without solving the model again.

    Parameters
    ----------
    path : str or Path
    model : models.Model, optional
        The model that was solved. It is needed only if it holds code of your own: a class, or the
        function of a `ConditionalDensity`. Prices and parameters that the solver found are put in.

    Returns
    -------
    Solution

    Raises
    ------
    ModelError
        If the model's parameters, law or equations differ from those that were solved.
    InputError
        If the file is damaged, is of another kind, or comes from a newer dsolve.

    Examples
    --------
    >>> import tempfile
    >>> import dsolve
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dsolve.solve(dsolve.models.BrockMirman()).save(f"{folder}/growth.npz")
    ...     solution = dsolve.load_solution(f"{folder}/growth.npz")
    >>> print(solution.evaluate(k=0.2, z=0.0)["k_next"].round(6))
    0.190919
    """
    try:
        data = read_archive(path)
        with using_workers(None), np.errstate(all="ignore"):
            return Solution(_economy(data, model))
    except InputError as error:
        raise type(error)(f"{path!s:.200}: {error.cause}", error.remedy) from error.__cause__


def _economy(data: Data, given: Model | None) -> Economy:
    if not {"model", "rule", "checks"} <= data.keys():
        raise damaged()
    codec, model = codec_of(data["rule"]), model_from(data["model"], given)
    law = model.law if data["law"] is None else law_from(data["law"])
    assert law is not None
    try:
        equations = codec.trace(data["rule"], model, law)
        if difference := equation_difference(data["checks"], equations):
            raise Misfit(difference)
        policy = codec.restore(data["rule"], equations)
    except Misfit as misfit:
        raise another_model(data["model"], str(misfit)) from None
    if variable := misread_variable(data["checks"], policy):
        raise misread(variable)
    convergence = Convergence(*(data["convergence"][name] for name in _REPORTED))
    return Economy(policy, data["method"], data["options"], convergence, (), given=given)
