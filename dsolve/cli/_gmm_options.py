"""Arguments that `dsolve estimate` and `dsolve montecarlo` share: conditions and estimator."""

import argparse
from typing import Any

from dsolve.cli._options import REPEATED, Names
lazy from dsolve._estimation.euler.moments import EulerMoments
lazy from dsolve.models import Model

ESTIMATORS = "iterated (default), two-step, one-step or cue"


def add_gmm_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("conditions and estimator").add_argument
    add(
        "--conditions",
        action=Names,
        help="equations of the model to use (default: its Euler equations)",
    )
    add("--parameters", action=Names, help="to estimate (default: the model's)")
    add("--instruments", action=Names, help="besides a constant, or none")
    add("--lags", type=int, default=1, metavar="N", help="periods of each instrument (default: 1)")
    add("--start", type=_start, metavar="NAME=VALUE", help="default: the model's", **REPEATED)
    add("--bound", type=_bound, metavar="NAME=LOW:HIGH", help="either may be empty", **REPEATED)
    add("--hac", metavar="KERNEL", help="bartlett, parzen or quadratic-spectral (default: none)")
    add("--bandwidth", type=float, help="of the kernel (default: automatic)")
    add("--center", action="store_true", help="centre the covariance of the conditions")


def moments_from(
    arguments: argparse.Namespace, model: Model, columns: dict[str, list[str]] | None = None
) -> EulerMoments:
    from dsolve import euler_moments

    return euler_moments(
        model,
        parameters=arguments.parameters,
        instruments=[] if arguments.instruments == ["none"] else arguments.instruments,
        lags=arguments.lags,
        columns=columns,
        conditions=arguments.conditions,
    )


def estimator_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "start": dict(arguments.start) or None,
        "bounds": dict(arguments.bound),
        "hac": None if arguments.hac == "none" else arguments.hac,
        "bandwidth": arguments.bandwidth,
        "center": arguments.center,
    }


def _start(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a form like beta=0.99, not {text!r}") from None


def _bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, _, ends = text.partition("=")
    try:
        low, high = (float(end) if end.strip() else None for end in ends.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a form like beta=0:1 or gamma=0:, not {text!r}"
        ) from None
    return name.strip(), (low, high)
