"""Four countries to a largest Euler error of 1e-5, against a Smolyak solver in numpy."""

import itertools
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import dsolve
from benchmarks.smolyak import RHO, Smolyak, euler_terms, innovation_root
from benchmarks.timing import Row, medians, require
from dsolve import models

COUNTRIES, ERROR_SOUGHT = 4, 1e-5
MODEL = models.MultiCountry(countries=COUNTRIES)


def rows(_: Namespace) -> Iterator[Row]:
    """Each side has the lowest degree and the shortest quadrature that reach the error."""
    ours = partial(dsolve.solve, MODEL, "gauss-hermite(order=2)", degree=3, tolerance=1e-6)
    theirs = partial(Smolyak, COUNTRIES, level=3, tolerance=1e-6)
    default = partial(dsolve.solve, MODEL)
    path = ours().simulate(10_000, seed=0)
    k, z = (
        np.column_stack([path[name] for name in names])[::10]
        for names in (MODEL.state_names, MODEL.shock_names)
    )
    rules: list[Any] = [partial(_capital, ours()), partial(_capital, default()), theirs()]
    require(np.allclose(rules[0](k, z), rules[2](k, z), 1e-4, 0), "Smolyak's rule")
    errors = [_euler_error(rule, k, z) for rule in rules]
    require(max(errors) < ERROR_SOUGHT, f"the errors are {errors}")
    times = medians(ours, default, theirs, rounds=5)
    yield Row("4 countries; Smolyak in numpy", times[0], times[2], 3, errors=(errors[0], errors[2]))
    yield Row("  with no options", times[1], times[2], errors=(errors[1], errors[2]))


def _capital(solution: dsolve.Solution, k: Any, z: Any) -> Any:
    names = (*MODEL.state_names, *MODEL.shock_names)
    found = solution.evaluate(**dict(zip(names, [*k.T, *z.T], strict=True)))
    return np.column_stack([found[f"{name}_next"] for name in MODEL.state_names])


def _euler_error(rule: Callable[[Any, Any], Any], k: Any, z: Any) -> float:
    """The largest, with three Gauss-Hermite nodes a shock."""
    nodes = np.array(list(itertools.product((-1, 0, 1), repeat=COUNTRIES)))
    weights = np.where(nodes == 0, 2 / 3, 1 / 6).prod(axis=1)
    k_next = rule(k, z)
    z_next = RHO * z + (np.sqrt(3) * nodes @ innovation_root(COUNTRIES))[:, None]
    terms = euler_terms(k, z, k_next, z_next, np.array([rule(k_next, later) for later in z_next]))
    return float(np.abs(np.tensordot(weights, terms, 1) - 1).max())
