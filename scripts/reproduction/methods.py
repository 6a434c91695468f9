"""The papers' names for the discretizers, and chains built under those names."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import dsolve
from dsolve import shocks

GL_METHODS = {
    "continuous": "gauss-hermite",
    "Tauchen": "tauchen(width=floden)",
    "MM0": "mm0",
    "MM": "mm",
}
FT_METHODS = {
    "FTT-ES": "farmer-toda",
    "FTT-Quant": "farmer-toda(grid=quantile)",
    "FTT-Quad": "farmer-toda(grid=quadrature)",
    "Rouwenhorst": "rouwenhorst",
    "Tauchen": "tauchen(width=match-variance)",
    "T-H": "tauchen-hussey",
    "MM0": "mm0",
    "MM": "mm",
}


@contextmanager
def expecting_poor_chains() -> Iterator[None]:
    """The papers study poor chains on purpose, so dsolve's warnings about them are no news."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsolve.DsolveWarning)
        yield


def chain_of(law: shocks.Law, method: str, n: int) -> shocks.MarkovChain:
    chain = shocks.discretize(law, method, n)
    assert isinstance(chain, shocks.MarkovChain)
    return chain
