"""The benchmark in the form that suits one model and one solver."""

from dsolve._support.errors import warn
from dsolve.shocks._ages.benchmark import NoQuadrature, benchmark_product
from dsolve.shocks._ages.process import Quadrature
from dsolve.shocks._discretizers.gauss_hermite import GaussHermite
from dsolve.shocks._laws.base import Breakpoints
from dsolve.shocks._laws.mixture import has_mixture
from dsolve.shocks._views import ProcessView, view_of

_NODES_A_PANEL = 6


def with_split_integrals(view: ProcessView, at: Breakpoints) -> ProcessView:
    """For a solver that finds its integrand afresh at each point of the quadrature."""
    process = view.source
    if isinstance(process, GaussHermite) and (at or process._breakpoints):
        return view_of(process._with(_breakpoints=at))
    return view


def with_nodes_for_tables(
    view: ProcessView, at: Breakpoints, has_kinks: bool = False
) -> ProcessView:
    """For a solver that knows its integrand only at the nodes.

    No polynomial follows a jump or a rare disaster, so the nodes become those of the integral.
    With a single shock that is affordable for kinks too, wherever they lie.
    """
    process = view.source
    if not isinstance(process, GaussHermite):
        return view
    law, size = process.law, process._order if process._is_order_fixed else process._n
    has_kinks &= size is None and law.dimension == 1 and law._as_gaussian() is not None
    if not (at or has_kinks or has_mixture(law)):
        return view
    try:
        size = size or (_NODES_A_PANEL if at or has_kinks else None)
        product = benchmark_product(law, 1, size, has_kinks, at)
    except NoQuadrature as error:
        warn(
            f"{error.cause} So its polynomials smooth over a jump, a kink or a far tail.",
            "Compare the answer with that of a chain with many points.",
        )
        return view
    return view_of(Quadrature(product, law, process.label, process._n, at))
