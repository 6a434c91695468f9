"""The public way in to the reader of Dynare's files."""

from collections.abc import Mapping
from typing import Any

from dsolve._support.files import PathLike
from dsolve.models._equilibrium import EquilibriumModel


def from_dynare(
    path: PathLike,
    *,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    guess: Mapping[str, float] | None = None,
    shock_scale: float | Mapping[str, float] = 1.0,
) -> EquilibriumModel:
    """The model of a Dynare file, as it stands at the first command that solves.

    Parameters
    ----------
    path : str or Path
        A ``.mod`` file.
    defines : dict, optional
        Macro variables. They overrule the file's own ``@#define``.
    parameters : dict, optional
        Values that take the place of the file's. What the file computes from them follows.
    guess : dict, optional
        Starting values for the steady state, where the file does not state it.
    shock_scale : float or dict, optional
        A factor on the sd of every innovation, or of some by name. It is 0.01 for sds in percent.

    Returns
    -------
    EquilibriumModel
        A dataclass whose fields are the parameters and `law`. It has the file's names, and
        ``k(-1)`` is the state ``k_lag1``. Its attribute `skipped` lists what was passed over.

    Raises
    ------
    InputError
        With the line, if something could change the model and is not understood.

    Examples
    --------
    >>> from pathlib import Path
    >>> import dsolve
    >>> _ = Path("growth.mod").write_text('''
    ... var c k z; varexo e; parameters alpha beta;
    ... alpha = 0.5; beta = 0.9;
    ... model;
    ...   c + k = exp(z) * k(-1)^alpha;
    ...   1 / c = beta * alpha * exp(z(+1)) * k^(alpha - 1) / c(+1);
    ...   z = 0.5 * z(-1) + e;
    ... end;
    ... initval; k = 0.2; c = 0.2; end;
    ... shocks; var e; stderr 0.05; end;
    ... ''')
    >>> model = dsolve.models.from_dynare("growth.mod")
    >>> model.law
    AR1(rho=0.5, sigma=0.05, mean=0.0)
    >>> print(dsolve.solve(model).evaluate(k_lag1=0.25, z=0.0)["k"].round(8))
    0.225
    """
    from dsolve.models._dynare import files  # The parser is loaded only when it is needed.

    return files.first_model(path, defines, parameters, guess, shock_scale)
