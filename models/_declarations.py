"""What a model's class declares, and slips in it that would change the answer unseen."""

import dataclasses
import difflib
import inspect
from annotationlib import Format
from collections.abc import Callable, Container
from functools import cache
from typing import Any

from dsolve._support.errors import ModelError, warn
from dsolve._support.folders import is_own_file

_OPTIONAL = ("outcomes", "closed_form", "equilibrium_prices", "discrete_choices")
# What a model must be or have, for dsolve to read each member.
_NEEDS = {
    "subclass models.ChoiceModel": ("reward", "discrete_choices", "numeraire"),
    "subclass models.EquilibriumModel": ("equations",),
    "subclass models.ChoiceModel or EquilibriumModel": ("bounds", "control_names"),
    "subclass models.PricingModel": ("kernel", "payoff", "price_name"),
    "subclass models.LifeCycleModel": ("ages", "survival", "terminal_value"),
    "subclass models.StoppingModel": ("stop_value",),
    "subclass models.LifeCycleModel or StoppingModel": ("at_birth",),
    "list the prices to find in equilibrium_prices": ("market_clearing", "aggregates"),
}


@cache
def check_declarations(model: type) -> None:
    """Refuse a default that has no effect, and flag an optional method that is nearly spelt."""
    for field in dataclasses.fields(model) if dataclasses.is_dataclass(model) else ():
        _require_default_in_force(model, field.name)
    for method in _OPTIONAL:
        if not hasattr(model, method):
            for near in difflib.get_close_matches(method, dir(model), n=1, cutoff=0.92):
                warn(f"{model.__name__} has {near}, which is not used. Did you mean {method}?")


@cache
def check_synonyms(model: type, member: str, *stems: str) -> None:
    """Flag a member that seems meant as `member`, if none of the model's own code reads it."""
    if hasattr(model, member):
        return
    for name in dir(model):
        if name.lower().startswith(stems) and name not in _names_read(model):
            warn(f"{model.__name__} has {name}, which is not used. Did you mean {member}?")


def check_ignored(model: object, used: Container[str]) -> None:
    """Flag a member that dsolve reads only on other models, unless this one's own code reads it."""
    kind: type = type(model)
    for remedy, members in _NEEDS.items():
        for member in members:
            is_given = (
                member not in used and inspect.getattr_static(model, member, None) is not None
            )
            if is_given and member not in _names_read(kind):
                warn(
                    f"{kind.__name__} has {member}, which is not used.",
                    f"For it to count, {remedy}.",
                )


@cache
def _names_read(model: type) -> set[str]:
    """The attributes that the model's methods read, and the functions that they call by name."""
    members = (member for owner in model.__mro__ for member in vars(owner).values())
    functions = [getattr(one, "fget", getattr(one, "func", one)) for one in members]
    read = set[str]()
    while functions:
        function = functions.pop()
        function = inspect.unwrap(function) if callable(function) else function
        codes = [function.__code__] if inspect.isfunction(function) else []
        while codes:
            if (code := codes.pop()).co_filename != "<string>":  # A dataclass reads every field.
                codes += filter(inspect.iscode, code.co_consts)
                if not is_own_file(code.co_filename):
                    functions += map(function.__globals__.get, set(code.co_names) - read)
                read.update(code.co_names)
    return read


def _require_default_in_force(model: type, name: str) -> None:
    """A dataclass takes a default only from a decorated class that annotates it."""
    for owner in model.__mro__:
        field = vars(owner).get("__dataclass_fields__", {}).get(name)
        inherited = (
            getattr(base, "__dataclass_fields__", {}).get(name) for base in owner.__mro__[1:]
        )
        if field is not None and all(field is not other for other in inherited):
            return
        if name in vars(owner):
            kind = "shocks.Law" if name == "law" else "float"
            raise ModelError(
                f"{owner.__name__} sets {name}, but the inherited value would be used.",
                f"Write '{name}: {kind} = ...' with its type, and put @dataclass(frozen=True) "
                "above the class.",
            )


def arguments_of(model: object, method: str) -> tuple[str, ...]:
    """The variables that a method asks for: its arguments that have no default."""
    function = getattr(model, method)
    return _named_arguments(getattr(function, "__func__", function), inspect.ismethod(function))


@cache
def _named_arguments(function: Callable[..., Any], bound: bool) -> tuple[str, ...]:
    # A user's annotations may name what is imported only for a type checker.
    signature = inspect.signature(function, annotation_format=Format.FORWARDREF)
    parameters = list(signature.parameters.values())[int(bound) :]
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return tuple(p.name for p in parameters if p.kind in named and p.default is p.empty)
