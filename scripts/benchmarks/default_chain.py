"""A solve that tests its default chain, against one on that same chain with no test."""

import runpy
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import dsolve
from benchmarks.timing import Row, medians
from benchmarks.warm_starts import EXAMPLES
from dsolve import models, shocks


def rows(_: Namespace) -> Iterator[Row]:
    def example(file: str, name: str) -> models.Model:
        return runpy.run_path(str(EXAMPLES / f"{file}.py"))[name]()

    cases = [
        *(models.Growth(), models.TaylorUhlig(), models.ChristianoEichenbaum(), models.LucasTree()),
        models.ConsumptionSavings(law=shocks.AR1(rho=0.0, sigma=0.1)),
        *(example("rare_disasters", "RareDisasters"), models.ConsumptionSavings()),
        *(models.Aiyagari(), example("life_cycle", "Saver")),
    ]
    for model in cases:
        tested, named = (partial(dsolve.solve, model, n=n) for n in (None, 9))
        is_refined = tested().process.chosen == "refined"  # type: ignore[attr-defined]
        name = f"{type(model).__name__}{', refined' * is_refined}; with n=9"
        tested_time, named_time = medians(tested, named)
        yield Row(name, tested_time, named_time, None if is_refined else 0.5)
