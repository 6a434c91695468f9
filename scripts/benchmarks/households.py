"""A household with its distribution, and Aiyagari's equilibrium, against sequence-jacobian."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import dsolve
from benchmarks import outside
from benchmarks.timing import Row, medians, require
from dsolve import models, shocks

MODEL = models.Aiyagari()
# The peer needs a grid, and a bracket within which its iterations converge.
POINTS, TOP, RATES = 500, 200.0, (0.0, 0.041)
FEW_NODES = 22  # The default is 80, which is far more exact than the peer.


def mean_assets(nodes: int | None) -> float:
    model = models.ConsumptionSavings(
        beta=MODEL.beta, gamma=MODEL.gamma, r=MODEL.r, w=MODEL.w, law=MODEL.law
    )
    return dsolve.solve(model, "rouwenhorst", n=7, nodes=nodes).distribution("a").mean


def interest_rate(nodes: int | None) -> float:
    return dsolve.solve(models.Aiyagari(), "rouwenhorst", n=7, nodes=nodes).model.r  # type: ignore


def rows(arguments: Namespace) -> Iterator[Row]:
    """Each side's error is its distance from the peer's answer on 20 times as many points."""
    if not arguments.sequence_jacobian:
        return
    chain = shocks.discretize(MODEL.law, "rouwenhorst", n=7)
    assert isinstance(chain, shocks.MarkovChain)
    reply = outside.ask(
        arguments,
        "sequence-jacobian",
        "ssj_households",
        P=chain.P,
        z=chain.states[:, 0],
        stationary=chain.stationary,
        points=POINTS,
        top=TOP,
        rates=RATES,
        **{name: getattr(MODEL, name) for name in ("alpha", "beta", "gamma", "delta", "r")},
    )
    for name, work, label, target in (
        ("household", mean_assets, "a household; sequence-jacobian", 2),
        ("equilibrium", interest_rate, "Aiyagari; sequence-jacobian", 5),
    ):
        seconds, theirs, exact = reply[name]
        for nodes in (FEW_NODES, None):
            require(abs(work(nodes) - exact) <= abs(theirs - exact), f"{name}, {nodes} nodes")
        few, usual = medians(partial(work, FEW_NODES), partial(work, None))
        yield Row(label, few, seconds, target)
        yield Row("  with the default nodes", usual, seconds)
