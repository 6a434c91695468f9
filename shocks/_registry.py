"""The table of discretizers, and `discretize`."""

import copy
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

from dsolve._support.arrays import Array, whole_number
from dsolve._support.errors import InputError, require_known, unknown_name, warn
from dsolve.shocks._ages import methods
from dsolve.shocks._ages.blocks import Block, FixedBlock
from dsolve.shocks._ages.chain import LifeCycleChain
from dsolve.shocks._ages.diagnosis import fault_by_age
from dsolve.shocks._ages.product import Product
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._chains.diagnosis import quick_fault
from dsolve.shocks._discretizers.product import product_chain
from dsolve.shocks._discretizers.sizes import DEFAULT_POINTS, Counts, counts_by_block, point_counts
from dsolve.shocks._discretizers.spelling import (
    canonical_name,
    parse_method,
    spell_method,
    spell_value,
)
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._laws.life_cycle import LifeCycleAR1, needs_a_life
from dsolve.shocks._laws.mixture import MixtureAR1
from dsolve.shocks._laws.scalar import ScalarLaw
from dsolve.shocks._laws.volatility import StochasticVolatility
from dsolve.shocks._process import ShockProcess

Discretizer = Callable[..., ShockProcess]

BENCHMARK = "gauss-hermite"


@dataclass(frozen=True)
class _Method:
    """A function, or "module:function" in `_discretizers`, and the laws that it takes."""

    source: str | Discretizer
    laws: tuple[type, ...] = (GaussianLaw,)

    @cached_property
    def function(self) -> Discretizer:
        if not isinstance(self.source, str):
            return self.source
        module, name = self.source.split(":")
        return getattr(import_module(f"dsolve.shocks._discretizers.{module}"), name)

    @cached_property
    def parameters(self) -> list[inspect.Parameter]:
        """Those after the law and n."""
        return list(inspect.signature(self.function).parameters.values())[2:]

    def splits(self, law: Law) -> bool:
        """Whether it sees one block at a time. If all are chains, it has nothing to do."""
        return isinstance(law, Independent) and (
            Independent not in self.laws or not _continuous_blocks(law)
        )

    def refuses(self, law: Law) -> list[Law]:
        """The law, or those of its blocks, that it cannot take."""
        seen = _continuous_blocks(law) if self.splits(law) else [law]
        return [part for part in seen if not isinstance(part, self.laws)]


def _continuous_blocks(law: Law) -> list[Law]:
    return [block for block, _ in law._parts() if not isinstance(block, MarkovChain)]


_BUILT_IN_LAWS = (GaussianLaw, ScalarLaw, StochasticVolatility)
_METHODS = {
    "auto": _Method("auto:auto", _BUILT_IN_LAWS),
    "tauchen": _Method("tauchen:tauchen"),
    "tauchen-hussey": _Method("tauchen_hussey:tauchen_hussey"),
    "adda-cooper": _Method("adda_cooper:adda_cooper"),
    "rouwenhorst": _Method("rouwenhorst:rouwenhorst"),
    "gospodinov-lkhagvasuren": _Method(
        "rouwenhorst:gospodinov_lkhagvasuren", (GaussianLaw, MixtureAR1)
    ),
    "farmer-toda": _Method("farmer_toda:farmer_toda", _BUILT_IN_LAWS),
    "tauchen-rouwenhorst": _Method("volatility:tauchen_rouwenhorst", (StochasticVolatility,)),
    BENCHMARK: _Method("gauss_hermite:gauss_hermite", (Law, Independent)),
}
# A short name stands for a method and some of its options.
_SHORT_NAMES: dict[str, tuple[str, dict[str, Any]]] = {
    "mm": ("gospodinov-lkhagvasuren", {"refine": True}),
    "mm0": ("gospodinov-lkhagvasuren", {"refine": False}),
    "maxent": ("farmer-toda", {}),
}
_BUILT_IN = frozenset([*_METHODS, *_SHORT_NAMES])


def discretize(
    law: Law, method: str = "auto", n: Counts = None, *, ages: int | None = None, **options: Any
) -> Any:
    """Turn a law into a finite Markov chain, or into the continuous benchmark.

    Parameters
    ----------
    law : Law
        A chain is returned as it is. `Independent` blocks give the product of their chains.
    method : str
        ``"auto"``, ``"tauchen"``, ``"tauchen-hussey"``, ``"adda-cooper"``, ``"rouwenhorst"``,
        ``"gospodinov-lkhagvasuren"`` (``"mm"``, ``"mm0"``), ``"farmer-toda"`` (``"maxent"``),
        ``"tauchen-rouwenhorst"``, ``"gauss-hermite"``, or a name given to `register`.
        It may carry options, as in ``"tauchen(width=floden)"``.
    n : int or sequence of int, optional
        Points for each variable, as one number or a list. Chains have 9 by default.
    ages : int, optional
        The length of a life. With it the result is a `LifeCycleChain`. A `LifeCycleAR1` needs it,
        and takes ``"auto"``, ``"tauchen"``, ``"adda-cooper"``, ``"rouwenhorst"``,
        ``"farmer-toda"``, or ``"gauss-hermite"`` for a fine quadrature.
    **options
        The method's options.

    Returns
    -------
    ShockProcess or LifeCycleChain
        A `MarkovChain` for every method but ``"gauss-hermite"``. Its `label` is a `method` that
        builds it again. A chain that is far from the law comes with a `DsolveWarning`.

    Examples
    --------
    >>> from dsolve import shocks
    >>> law = shocks.AR1(rho=0.9, sigma=0.1)
    >>> chain = shocks.discretize(law, "farmer-toda", n=5, grid="even", moments=4)
    >>> chain.label, chain.P.shape
    ('farmer-toda(moments=4)', (5, 5))
    """
    if ages is not None and isinstance(law, Law):
        if _has_own_option(method, "ages"):
            options["ages"] = ages
        else:
            law._require_ages(ages := whole_number("ages", ages))
            return life_chain(law, method, n, options, ages)
    process = discretize_unchecked(law, method, n, options)
    if process is not law and isinstance(process, MarkovChain) and (found := quick_fault(process)):
        warn(*found)
    return process


def discretize_unchecked(law: Law, method: str, n: Counts, options: dict[str, Any]) -> Any:
    """`discretize`, for a caller that says by itself how far off a chain is."""
    if not isinstance(law, Law):
        raise InputError(
            "discretize takes a law first, such as shocks.AR1(rho=0.9, sigma=0.1), not "
            f"{law!r:.60}."
        )
    name, options, label = resolve(method, options)
    if not law._is_stationary:
        raise needs_a_life(law)
    if isinstance(law, MarkovChain):
        if name not in ("auto", BENCHMARK) and len(law.states) > 1:
            warn(f"The law is a chain already, so it is used as it is, and not {label}.")
        return law
    if refused := _METHODS[name].refuses(law):
        raise InputError(
            f"{label} cannot discretize a {type(refused[0]).__name__} law. These methods can: "
            f"{', '.join(methods_for(law))}."
        )
    return _built(law, name, n, options, label)


def _built(law: Law, name: str, n: Counts, options: dict[str, Any], label: str) -> ShockProcess:
    if isinstance(law, Independent) and _METHODS[name].splits(law):
        made: object = _by_block(law, name, n, options, label)
    else:
        made = _METHODS[name].function(law, n, **options)
    if not isinstance(made, ShockProcess):
        raise InputError(
            f"{name} must return a chain or a ShockProcess, not {type(made).__name__}."
        )
    # A method may hand out an object that it keeps.
    process = copy.copy(made)
    vars(process).update(label=label, law=law)
    if isinstance(process, MarkovChain):
        if process.states.shape[1] != law.dimension:
            raise InputError(
                f"{name} returned states with {process.states.shape[1]} columns, and the law has "
                f"{law.dimension} state variables.",
                "Give states one column for each.",
            )
        if made.law is not law:
            vars(process).pop("_deviations", None)  # They were measured from another mean.
    return process


def _by_block(
    law: Independent, name: str, n: Counts, options: dict[str, Any], label: str
) -> MarkovChain:
    chains = []
    for block, own in zip(law.blocks, counts_by_block(law, n), strict=True):
        made = block if isinstance(block, MarkovChain) else _built(block, name, own, options, label)
        if not isinstance(made, MarkovChain):
            raise InputError(
                f"{name} gives a {type(made).__name__}, and only chains can be joined as blocks.",
                "To hand it the whole law, list shocks.Independent in laws= when you register it.",
            )
        chains.append(made)
    return product_chain(law, chains)


def life_chain(
    law: Law, method: str, n: Counts, keywords: dict[str, Any], dates: int
) -> LifeCycleChain:
    """A block that is stationary gets its ordinary chain at every date."""
    name, options, _ = resolve(method, keywords)
    # Defaults differ over a life, so the label shows every option that was given.
    label = spell_method(name, options)
    if isinstance(law, LifeCycleChain):
        if name not in ("auto", BENCHMARK):
            warn(f"The law is a chain already, so it is used as it is, and not {label}.")
        return law
    if name == BENCHMARK:
        from dsolve.shocks._ages.benchmark import benchmark_product

        return LifeCycleChain._of(
            benchmark_product(law, dates, n, False, {}, **options), dates, law, label, n
        )
    parts: list[tuple[Block, Array]] = []
    chosen = []
    for (block, columns), own in zip(law._parts(), counts_by_block(law, n), strict=True):
        if isinstance(block, LifeCycleChain):
            parts += [(inner, columns[within]) for inner, within in block._product.parts]
        elif isinstance(block, LifeCycleAR1):
            (count,) = point_counts(block, own)
            parts.append((_aged_method(name, options)(block, dates, count, **options), columns))
            chosen.append(methods.best_method(block, dates, count)[1] if name == "auto" else None)
        elif isinstance(block, MarkovChain):
            parts.append((FixedBlock(block), columns))
        else:
            made = discretize(block, method, own, **keywords)
            if not isinstance(made, MarkovChain):
                raise InputError(f"{name} gives a {type(made).__name__}, and a life needs a chain.")
            parts.append((FixedBlock(made), columns))
            chosen.append(made.chosen)
    chain = LifeCycleChain._of(Product(parts), dates, law, label)
    chain.chosen = "; ".join(filter(None, chosen)) or None
    if found := fault_by_age(chain._product, dates, law, label):
        warn(*found)
    return chain


def _aged_method(name: str, options: dict[str, Any]) -> Callable[..., Block]:
    if name not in methods.METHODS:
        raise InputError(
            f"{name} cannot discretize a LifeCycleAR1 law. These methods can: "
            f"{', '.join(methods.METHODS)}."
        )
    function = methods.METHODS[name]
    require_known(f"{name} option", options, list(inspect.signature(function).parameters)[3:])
    return function


def _has_own_option(method: object, option: str) -> bool:
    """Whether a user's discretizer has a parameter of this name."""
    found = _METHODS.get(parse_method(method)[0]) if isinstance(method, str) else None
    return found is not None and any(parameter.name == option for parameter in found.parameters)


def methods_for(law: Law) -> list[str]:
    return [name for name, method in _METHODS.items() if not method.refuses(law)]


def register(name: str, function: Discretizer, *, laws: type | tuple[type, ...] = Law) -> None:
    """Make a discretizer of your own available by name, wherever the built-in ones are.

    Parameters
    ----------
    name : str
        Letters, digits and hyphens. Registering it again replaces the function.
    function : callable
        ``function(law, n, **options) -> ShockProcess``, with `n` 9 unless the caller gives it.
    laws : type or tuple of types, optional
        The laws that it takes. Any other gets an error that lists the methods that work.
        It is given the blocks of an `Independent` law one at a time, unless that class is listed.

    Examples
    --------
    >>> from dsolve import shocks
    >>> def two_point(law, n):
    ...     sd, stay = law.stationary_cov[0, 0] ** 0.5, (1 + law.rho) / 2
    ...     P = [[stay, 1 - stay], [1 - stay, stay]]
    ...     return shocks.MarkovChain(states=[law.mean - sd, law.mean + sd], P=P)
    >>> shocks.register("two-point", two_point, laws=shocks.AR1)
    >>> shocks.discretize(shocks.AR1(rho=0.5, sigma=1.0), "two-point").P[0]
    array([0.75, 0.25])
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9-]*", canonical_name(name)):
        raise InputError(f"A method's name has letters, digits and hyphens, unlike {name!r}.")
    if canonical_name(name) in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in method.", "Choose another name.")
    try:
        inspect.signature(function).bind_partial(None, None)
    except TypeError, ValueError:
        raise InputError("A discretizer is a function of (law, n) and then its options.") from None
    kinds = laws if isinstance(laws, tuple) else (laws,)
    if not all(isinstance(kind, type) and issubclass(kind, Law) for kind in kinds):
        raise InputError(f"laws must be classes of laws, such as shocks.AR1, not {laws!r:.60}.")

    def with_default_size(law: Law, n: Counts, **options: Any) -> ShockProcess:
        (counts_by_block if isinstance(law, Independent) else point_counts)(law, n)
        return function(law, DEFAULT_POINTS if n is None else n, **options)

    with_default_size.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    _METHODS[canonical_name(name)] = _Method(with_default_size, kinds)


def resolve(method: str, keywords: dict[str, Any]) -> tuple[str, dict[str, Any], str]:
    """The method's full name, all the options given for it, and its label."""
    if not isinstance(method, str):
        raise InputError(
            f"method must be a name such as 'rouwenhorst', not {method!r:.60}.",
            "Give the number of points as n=.",
        )
    typed, written = parse_method(method)
    name, implied = _SHORT_NAMES.get(typed, (typed, {}))
    if name not in _METHODS:
        raise unknown_name("discretizer", typed, [*_METHODS, *_SHORT_NAMES])
    if twice := written.keys() & keywords.keys():
        raise InputError(f"{min(twice)} is given both in {method!r} and as a keyword.", "Drop one.")
    options = {**implied, **written, **keywords}

    parameters = _METHODS[name].parameters
    defaults = {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD}
    if len(defaults) == len(parameters):
        if options and not defaults:
            raise InputError(f"{typed} takes no options, but was given {min(options)!r}.")
        require_known(f"{typed} option", options, defaults)
    for option, default in defaults.items():
        if default is inspect.Parameter.empty and option not in options:
            raise InputError(f"{typed} needs the option {option!r}.")

    spelt = {option: spell_value(default) for option, default in defaults.items()}
    given = (option for option in {**defaults, **options} if option in options)
    shown = {key: options[key] for key in given if spell_value(options[key]) != spelt.get(key)}
    if name == "gospodinov-lkhagvasuren" and (implied or "refine" in shown):
        return name, options, spell_method("mm0" if "refine" in shown else "mm", {})
    return name, options, spell_method(name, shown)
