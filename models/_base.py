"""The interfaces that every model, built in or a user's own, is written against."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np

from dsolve._support.errors import ModelError
from dsolve.models._declarations import arguments_of, check_declarations, check_ignored
from dsolve.shocks import Law

_NEXT = "_next"


class Model:
    """What all models share. Subclass one of the three kinds, as a frozen dataclass.

    Methods ask for variables by naming them as arguments, and take only those that they need.
    They are plain Python: arithmetic, numpy or `math` functions, `if`, `min` and `max`.

    Attributes
    ----------
    law : shocks.Law or None
        The true law of the shocks, which may be a `MarkovChain`, or None if there are no shocks.
    outcomes : method, optional
        A dict of further variables to report, such as ``{"c": ...}``.
    closed_form : method, optional
        The exact policy at arrays of states as a dict, or None if these parameters have none.
        `dsolve.compare` measures against it.

    Examples
    --------
    >>> from dsolve import models
    >>> model = models.ChristianoEichenbaum()
    >>> model.state_names, model.shock_names
    (('k',), ('z', 'g'))
    """

    law: Law | None

    _equations: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.type not in (float, "float"):
                continue
            if not isinstance(value, Real) or math.isnan(value):
                self._refuse(f"{field.name} must be a number, not {value!r}")
            # A new float for each parameter: compiled code is then the same for all values.
            object.__setattr__(self, field.name, float(value) * 1.0)
        self._validate()

    def check(self) -> None:
        """Raise `dsolve.ModelError` if the parameters make no sense. Override it as needed."""

    @property
    def state_names(self) -> tuple[str, ...]:
        """The endogenous states."""
        return ()

    @property
    def shock_names(self) -> tuple[str, ...]:
        """The shocks, in the order of the law's variables.

        They are read from the methods' arguments. Set ``shock_names = ("z", "g")`` on the class
        if no single method lists them all.
        """
        not_shocks = {*self._reserved, *self.state_names}
        listed = []
        for method in self._written:
            stems = (name.removesuffix(_NEXT) for name in arguments_of(self, method))
            listed.append(tuple(dict.fromkeys(stem for stem in stems if stem not in not_shocks)))
        longest = max(listed, key=len)
        strays = sorted({name for names in listed for name in names} - set(longest))
        if strays:
            self._refuse(
                f"its methods name different shocks, {', '.join(longest)} and {', '.join(strays)}",
                "Check the spelling, or give their order as shock_names = (...) on the class.",
            )
        return longest

    @property
    def _reserved(self) -> tuple[str, ...]:
        """Variables that are neither states nor shocks."""
        return ()

    @property
    def _written(self) -> tuple[str, ...]:
        """The methods that hold this model's equations."""
        return self._equations

    @property
    def _members(self) -> tuple[str, ...]:
        """What dsolve reads on this model, among the members that only some models have."""
        has_markets = hasattr(self, "equilibrium_prices")
        return (*self._equations, *("market_clearing", "aggregates") * has_markets)

    def _validate(self) -> None:
        if not self._equations:
            self._refuse("subclass models.ChoiceModel, EquilibriumModel or PricingModel")
        check_declarations(type(self))  # type: ignore[arg-type]
        for method in self._written:
            if not callable(getattr(self, method, None)):
                self._refuse(f"the method {method} is missing")
        if not isinstance(getattr(self, "law", "missing"), Law | None):
            self._refuse(
                "law must be a law such as shocks.AR1(rho=0.9, sigma=0.1), or a MarkovChain",
                "With no shocks, write law = None.",
            )
        if self.law is not None and len(self.shock_names) != self.law.observed:
            self._refuse(
                f"its methods take {len(self.shock_names)} shock(s) "
                f"({', '.join(self.shock_names) or 'none'}) but its law has {self.law.observed}",
                "Every argument that is not a state or a control counts as a shock, so check the "
                "spelling. A state needs its twin ending in _next, or a place in state_names.",
            )
        self.check()
        if not hasattr(self, "_file_view"):  # A Dynare file's parameters may have any name.
            check_ignored(self, self._members)

    def _require_names(self, *attributes: str) -> None:
        """Each attribute lists variables, and no name stands for two things."""
        seen: set[str] = set()
        for attribute in attributes:
            names = getattr(self, attribute)
            is_list = isinstance(names, tuple | list) and all(isinstance(n, str) for n in names)
            self._require(attribute, is_list, 'a tuple of names, such as ("c",)')
            for name in names:
                if not name.isidentifier() or name.endswith(_NEXT):
                    self._refuse(
                        f"{name!r} in {attribute} cannot name a variable",
                        "Use a plain name. The ending _next marks next period's value.",
                    )
                if name in seen:
                    self._refuse(f"the name {name!r} is given to two variables")
                seen.add(name)

    def _require(self, name: str, holds: bool, requirement: str) -> None:
        if not holds:
            self._refuse(f"{name} must be {requirement}, not {getattr(self, name)!r}")

    def _refuse(self, cause: str, remedy: str = "") -> NoReturn:
        raise ModelError(f"{type(self).__name__}: {cause}.", remedy)


class ChoiceModel(Model):
    """A dynamic program: V(k, z) = max reward(k, k_next, z) + beta E[V(k_next, z') | z].

    A state is an argument of `reward` that has a twin ending in ``_next``, which is chosen. The
    other arguments are the controls and the shocks. Derivatives, the steady state, the domain and
    compilation follow from the two methods.

    Attributes
    ----------
    beta : float
        The discount factor.
    reward : method
        The period reward. NaN and ``-inf`` mark a choice as infeasible.
    bounds : method
        The lowest and the highest choice. Either may be infinite, and either may bind. With
        several choices it is a dict of such pairs by name, and a choice that it leaves out is free.
    control_names : tuple of str
        Choices that matter within the period only, such as hours.
    discrete_choices : dict, optional
        The options of each discrete choice, as in ``{"work": (0, 1)}``. Methods get an option as
        it is listed. A name such as ``"status_next"`` makes the state ``status`` discrete.
    guess : dict, optional
        With several choices, rough values of some of them in the steady state.
    numeraire : str
        The entry of `outcomes` in which welfare costs are measured, ``"c"`` by default.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import dsolve
    >>> from dsolve import models, shocks
    >>> @dataclass(frozen=True)
    ... class Forest(models.ChoiceModel):
    ...     beta: float = 0.9
    ...     law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.05)
    ...
    ...     def reward(self, k, k_next, z):
    ...         return np.log(np.exp(z) * k**0.5 - k_next)
    ...
    ...     def bounds(self, k, z):
    ...         return 0.0, np.exp(z) * k**0.5
    >>> print(dsolve.solve(Forest(), "rouwenhorst").evaluate(k=0.25, z=0.0)["k_next"].round(8))
    0.225
    """

    beta: float
    numeraire: ClassVar[str] = "c"
    control_names = tuple[str, ...]()

    _equations = ("reward", "bounds")

    if TYPE_CHECKING:  # To a type checker, these accept any override.

        def reward(self, *variables: Any, **by_name: Any) -> Any: ...
        def bounds(self, *variables: Any, **by_name: Any) -> Any: ...

    @property
    def state_names(self) -> tuple[str, ...]:
        """The endogenous states."""
        names = arguments_of(self, "reward")
        listed = [name.removesuffix(_NEXT) for name in self._options if name.endswith(_NEXT)]
        return tuple(dict.fromkeys([*(name for name in names if name + _NEXT in names), *listed]))

    @property
    def _options(self) -> Mapping[str, Any]:
        listed = getattr(self, "discrete_choices", {})
        if not isinstance(listed, Mapping) or not all(isinstance(name, str) for name in listed):
            self._refuse('discrete_choices must be a dict such as {"work": (0, 1)}')
        return listed

    @property
    def _reserved(self) -> tuple[str, ...]:
        return (*self.control_names, *self._options)

    @property
    def _has_options(self) -> bool:
        """Whether it has discrete choices, ages or a choice to stop."""
        return bool(self._options)

    @property
    def _has_one_choice(self) -> bool:
        return len(self.state_names) == 1 and not self.control_names and not self._has_options

    @property
    def _written(self) -> tuple[str, ...]:
        has_reward = callable(getattr(self, "reward", None))
        is_free = has_reward and not hasattr(self, "bounds") and not self._has_one_choice
        return ("reward",) if is_free else self._equations

    @property
    def _members(self) -> tuple[str, ...]:
        own = ("discrete_choices", "numeraire", "control_names")
        return (*super()._members, *own, *("at_birth",) * self._has_options)

    def _validate(self) -> None:
        if callable(getattr(self, "reward", None)):
            if not self.state_names and not self._has_options:
                self._refuse(
                    "reward must take a state and its choice, as in reward(self, k, k_next, z), "
                    f"and it takes ({', '.join(arguments_of(self, 'reward'))})",
                    "For stop_value to count, subclass models.StoppingModel."
                    * hasattr(self, "stop_value"),
                )
            if not self._has_one_choice:
                self._require_names("state_names", "control_names")
            self._require_options()
        if not isinstance(getattr(self, "beta", None), Real):
            self._refuse("the discount factor beta is missing")
        self._require_discounting()
        super()._validate()

    def _require_discounting(self) -> None:
        self._require("beta", 0 < self.beta < 1, "above 0 and below 1 for the value to be finite")

    def _require_options(self) -> None:
        for name, options in self._options.items():
            if not name.isidentifier() or name in (*self.state_names, *self.control_names):
                self._refuse(
                    f"{name!r} cannot name a discrete choice",
                    "Use a plain name of its own, or a state's name with the ending _next.",
                )
            if name + _NEXT in arguments_of(self, "reward") and name + _NEXT not in self._options:
                self._refuse(
                    f"reward takes {name}{_NEXT}, so {name} is a state, and is not chosen",
                    f"List {name}{_NEXT} in discrete_choices.",
                )
            is_list = isinstance(options, Sequence | np.ndarray) and not isinstance(options, str)
            values = list(options) if is_list else []
            are_words = all(isinstance(v, str) for v in values) and not name.endswith(_NEXT)
            are_numbers = all(isinstance(v, Real) and math.isfinite(v) for v in values)
            if not (are_words or are_numbers) or not 0 < len(values) == len(set(values)):
                self._refuse(
                    f"the options of {name} must be different numbers, not {options!r:.60}"
                )


class PricingModel(Model):
    """An asset's price: price(x) = E[kernel * payoff | x].

    Both methods may take any shock, now (``x``) and next period (``x_next``).

    Attributes
    ----------
    kernel : method
        The stochastic discount factor.
    payoff : method
        What the asset is worth next period, in the units of today's price. It may take
        ``price_next``, and must be linear in it.
    price_name : str
        The name under which the price is reported, ``"price"`` by default.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import dsolve
    >>> from dsolve import models, shocks
    >>> @dataclass(frozen=True)
    ... class Consol(models.PricingModel):
    ...     law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.0, mean=0.05)
    ...
    ...     def kernel(self, rate):
    ...         return 1 / (1 + rate)
    ...
    ...     def payoff(self, price_next):
    ...         return 1 + price_next
    >>> print(dsolve.solve(Consol(), "rouwenhorst").evaluate(rate=0.05)["price"].round(8))
    20.0
    """

    price_name: ClassVar[str] = "price"

    _equations = ("kernel", "payoff")

    @property
    def _reserved(self) -> tuple[str, ...]:
        return ("price",)

    @property
    def _members(self) -> tuple[str, ...]:
        return (*super()._members, "price_name")

    if TYPE_CHECKING:

        def kernel(self, *variables: Any, **by_name: Any) -> Any: ...
        def payoff(self, *variables: Any, **by_name: Any) -> Any: ...
