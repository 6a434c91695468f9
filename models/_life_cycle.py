"""The interface of a dynamic program with a last period."""

from numbers import Integral

from dsolve.models._base import ChoiceModel
from dsolve.models._declarations import check_synonyms

AGE = "age"


class LifeCycleModel(ChoiceModel):
    """A `ChoiceModel` that lasts for `ages` periods, and is solved by backward induction.

    V(k, z, age) = max reward + beta E[s V(k', z', age + 1) + (1 - s) terminal_value], where s is
    the chance of survival, which is 0 at the last age. Every method may take `age`, a plain int
    from 0 that can index a list.

    Attributes
    ----------
    ages : int
        The number of periods of life.
    survival : method, optional
        The chance of living from `age` to the next. It is 1 by default.
    terminal_value : method, optional
        What it is worth to leave these states behind, at the end of life or on an earlier death.
        It is 0 by default. Its `age` and its shocks are those of the first period not lived.
    at_birth : dict, optional
        Each state at age 0: a number, a list of equally likely values, or a law to draw it from.
        It is 0 by default. The shocks at birth come from the model's law.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import dsolve
    >>> from dsolve import models
    >>> @dataclass(frozen=True)
    ... class Cake(models.LifeCycleModel):
    ...     beta: float = 1.0
    ...     ages: int = 4
    ...     law = None
    ...     at_birth = {"size": 1.0}
    ...
    ...     def reward(self, size, size_next):
    ...         return np.log(size - size_next)
    ...
    ...     def bounds(self, size):
    ...         return 0.0, size
    >>> dsolve.solve(Cake()).simulate(4)["size"].round(8).tolist()
    [1.0, 0.75, 0.5, 0.25]
    """

    ages: int

    @property
    def _reserved(self) -> tuple[str, ...]:
        return (*super()._reserved, AGE)

    @property
    def _has_options(self) -> bool:
        return True

    @property
    def _written(self) -> tuple[str, ...]:
        return super()._written + ("terminal_value",) * hasattr(self, "terminal_value")

    @property
    def _members(self) -> tuple[str, ...]:
        return (*super()._members, "ages", "survival", "terminal_value")

    def _validate(self) -> None:
        if not hasattr(self, "ages"):
            self._refuse("ages, the number of periods of life, is missing")
        is_count = isinstance(self.ages, Integral) and self.ages > 0
        self._require("ages", is_count, "a whole number of periods, at least 1")
        super()._validate()
        kind: type = type(self)
        check_synonyms(kind, "survival", "surviv", "mortality", "death")
        check_synonyms(kind, "terminal_value", "terminal", "bequest", "final_value")
        check_synonyms(kind, "at_birth", "birth", "initial")
        if AGE in (*self.state_names, *self.control_names, *self._options, *self.shock_names):
            self._refuse("age is given to every method, and so cannot name another variable")

    def _require_discounting(self) -> None:
        self._require("beta", 0 < self.beta < float("inf"), "above 0")
