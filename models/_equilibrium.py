"""The interface of a model that is given by its equilibrium conditions."""

from typing import TYPE_CHECKING, Any

from dsolve.models._base import Model


class EquilibriumModel(Model):
    """Conditions that each have mean zero, given what is known today.

    Attributes
    ----------
    state_names : tuple of str
        Variables that are known at the start of today. Each has a twin ending in ``_next``, which
        is decided today. There may be none.
    control_names : tuple of str
        The other variables that are decided today.
    equations : method
        A dict of conditions by name, one for each state and control. It may take any state,
        control or shock, today or with ``_next``.
    guess : dict
        Rough values of the states and controls in the steady state.
    bounds : method, optional
        A dict of (lowest, highest) by variable. The equation of the same name may be positive at
        the lower bound, and negative at the upper.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import dsolve
    >>> from dsolve import models, shocks
    >>> @dataclass(frozen=True)
    ... class Market(models.EquilibriumModel):
    ...     law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.05)
    ...     state_names = ("k",)
    ...     control_names = ("c",)
    ...     guess = {"k": 0.3, "c": 0.3}
    ...
    ...     def equations(self, k, k_next, c, c_next, z, z_next):
    ...         return {
    ...             "resources": np.exp(z) * k**0.5 - c - k_next,
    ...             "euler": 1 / c - 0.9 * 0.5 * np.exp(z_next) * k_next**-0.5 / c_next,
    ...         }
    >>> print(dsolve.solve(Market()).evaluate(k=0.25, z=0.0)["k_next"].round(8))
    0.225
    """

    control_names = tuple[str, ...]()

    _equations = ("equations",)

    if TYPE_CHECKING:  # To a type checker, this accepts any override.

        def equations(self, *variables: Any, **by_name: Any) -> Any: ...

    @property
    def _reserved(self) -> tuple[str, ...]:
        return tuple(self.control_names)

    @property
    def _members(self) -> tuple[str, ...]:
        return (*super()._members, "bounds", "control_names")

    def _validate(self) -> None:
        self._require_names("state_names", "control_names")
        if not self.state_names and not self.control_names:
            self._refuse("it has no variables", "List them in state_names and control_names.")
        super()._validate()
        self._require_names("state_names", "control_names", "shock_names")
        if self.law is None and self.shock_names:
            self._refuse(
                f"{self.shock_names[0]!r} is neither a state nor a control, and there is no law",
                "Check the spelling, or give the model a law if it is a shock.",
            )
