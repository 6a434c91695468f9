"""The interface of a dynamic program that can be ended."""

from typing import TYPE_CHECKING, Any

from dsolve.models._base import ChoiceModel

STOP = "stop"


class StoppingModel(ChoiceModel):
    """A `ChoiceModel` with V = max(stop_value, reward + beta E V'). It needs no state.

    The solution reports `stop`, which is 1 where stopping is best. For a deadline, subclass
    `LifeCycleModel` as well.

    Attributes
    ----------
    stop_value : method
        All that stopping now is worth. It takes states and shocks, and ``-inf`` forbids stopping.
    at_birth : dict, optional
        The states of an entrant, as in `LifeCycleModel`. Moments are those of a population in
        which an entrant replaces each one who stops.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import dsolve
    >>> from dsolve import models, shocks
    >>> @dataclass(frozen=True)
    ... class Search(models.StoppingModel):
    ...     beta: float = 0.9
    ...     law: shocks.Law = shocks.Normal(mean=10.0, sigma=2.0)
    ...
    ...     def reward(self):
    ...         return 4.0
    ...
    ...     def stop_value(self, wage):
    ...         return wage / (1 - self.beta)
    >>> dsolve.solve(Search()).evaluate(wage=[9.0, 12.0])["stop"]
    array([0., 1.])
    """

    if TYPE_CHECKING:  # To a type checker, this accepts any override.

        def stop_value(self, *variables: Any, **by_name: Any) -> Any: ...

    @property
    def _has_options(self) -> bool:
        return True

    @property
    def _written(self) -> tuple[str, ...]:
        return (*super()._written, "stop_value")

    @property
    def _members(self) -> tuple[str, ...]:
        return (*super()._members, "stop_value")

    def _validate(self) -> None:
        super()._validate()
        if STOP in (*self.state_names, *self.control_names, *self._options, *self.shock_names):
            self._refuse("stop is the choice to stop, and so cannot name another variable")
