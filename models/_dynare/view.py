"""What the layers above may know of a Dynare file, without loading the parser."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.source import Place
from dsolve.models._equilibrium import EquilibriumModel


class FileView(NamedTuple):
    """How a model's names and shocks stand to those of its file.

    Attributes
    ----------
    decided : dict
        The file's name for an unknown, such as k for k_lag1_next.
    shown : tuple of str
        The variables that the file asks to see, and then its others.
    variables : dict
        For each of the file's variables, in order, the name under which the model reports it in
        the timing of Dynare's output. That is k_next for a predetermined k.
    lags : dict
        For each state, the variable or innovation that it holds and its lag, in that timing. A
        state that holds an earlier expectation has the name of that, such as expected1.
    innovations : tuple of str
        The file's varexo and varexo_det, in order.
    cov : array
        Their covariance, after `shock_scale`.
    impact : array or None
        The effect on each of `shock_names` (rows) of one unit of each innovation (columns). It is
        None if the law is not the file's.
    qz_criterium : float or None
        The file's own, if it sets one.
    """

    decided: dict[str, str]
    shown: tuple[str, ...]
    variables: dict[str, str]
    lags: dict[str, tuple[str, int]]
    innovations: tuple[str, ...]
    cov: Array
    impact: Array | None
    qz_criterium: float | None


class FileCommand(NamedTuple):
    """One command of a file. One within a Matlab loop appears once for each turn.

    Attributes
    ----------
    word : str
        Its name, in lower case.
    place : Place
        Its `file` and `line`.
    options : dict
        By name in lower case: an int, a float, a list, text, or True for a bare name. They are its
        own, and those that it heeds from earlier commands and from ``options_``. Dynare's defaults
        are left out, and so is a flag that has been turned off.
    variables : tuple of str
        The names that follow it.
    model : callable
        It gives the model as it stands there. It raises an InputError if something before the
        command could change the model and is not understood.
    """

    word: str
    place: Place
    options: dict[str, Any]
    variables: tuple[str, ...]
    model: Callable[[], EquilibriumModel]


class FileCommands(NamedTuple):
    """A file's commands in order, and its other statements that were passed over."""

    commands: list[FileCommand]
    skipped: tuple[str, ...]


class Scenario(NamedTuple):
    """A file's perfect-foresight problem, in the names of `with_innovations_as_shocks(model)`.

    Attributes
    ----------
    periods : int or None
        The number of periods to solve for, if the file gives it.
    shocks : dict
        The path of every shock from Dynare's period 1. Each is `periods` long, or without that
        as long as the file sets any of them.
    terminal_shocks : dict
        The value of every shock after that.
    start : dict
        The value of every state in period 1.
    initial : dict
        The file's variables in period 0, by the names in `FileView.variables.values()`.
    terminal : dict
        The value of every state and control after the last period. Dynare takes the controls'
        as they are, steady or not, and starts its search from all of them.
    is_steady : bool
        Whether the file made `terminal` a steady state.
    initial_shocks : dict
        The value of every shock in initval.
    has_histval : bool
        Whether `start` comes from histval, where a stochastic simulation begins too.
    """

    periods: int | None
    shocks: dict[str, Array]
    terminal_shocks: dict[str, float]
    start: dict[str, float]
    initial: dict[str, float]
    terminal: dict[str, float]
    is_steady: bool
    initial_shocks: dict[str, float]
    has_histval: bool


class Coefficients(NamedTuple):
    """All the numbers in a model's equations, whose form no parameter changes.

    `derived` is shared by all models of that form, and keeps whatever follows from the form alone.
    """

    values: list[float]
    derived: dict[Any, Any]


class Coefficient(np.float64):
    """One of those numbers, which tells its `place` to whoever traces the equations."""

    place: int

    @classmethod
    def at(cls, values: list[float], place: int) -> Coefficient:
        number = cls(values[place])
        number.place = place
        return number
