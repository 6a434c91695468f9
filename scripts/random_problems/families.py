"""The kinds of problem, in the order in which a run takes turns among them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from random_problems import (
    drifting,
    far_prizes,
    incomes,
    life_cycles,
    linear_quadratic,
    log_linear,
    offers,
    options,
    prices,
    regulators,
    rewritten,
    rough,
    rough_systems,
    savings,
)
from random_problems.trial import Trial

FAMILIES: dict[str, Callable[[np.random.Generator], Trial]] = {
    "rough, discrete": partial(rough.draw, choice="discrete"),
    "rough, continuous": partial(rough.draw, choice="continuous"),
    "savings": savings.draw,
    "linear-quadratic": linear_quadratic.draw,
    "drifting": drifting.draw,
    "linear-quadratic, several choices": regulators.draw,
    "log-linear": log_linear.draw,
    "rewritten": rewritten.draw,
    "rough, several choices": rough_systems.draw,
    "life cycle": life_cycles.draw,
    "options": partial(options.draw, stops=False),
    "stopping": partial(options.draw, stops=True),
    "far prizes": far_prizes.draw,
    "prices": prices.draw,
    "incomes": incomes.draw,
    "offers": offers.draw,
}
