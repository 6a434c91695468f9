"""The public `load_solution`."""

from dsolve._solution.economy import Economy
from dsolve._solution.solution import Solution
from dsolve._storage.solutions import read_solution
from dsolve._support.errors import InputError
from dsolve._support.files import PathLike
from dsolve.models import Model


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
        return Solution(Economy(*read_solution(path, model), given=model))
    except InputError as error:
        raise type(error)(f"{path!s:.200}: {error.cause}", error.remedy) from error.__cause__
