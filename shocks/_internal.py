"""What the layers above may use of this folder, beside its public names."""

from dsolve.shocks._ages.fine_chain import fine_life_chain
from dsolve.shocks._benchmarks import with_nodes_for_tables, with_split_integrals
from dsolve.shocks._chains.as_law import plain_difference, same_law
from dsolve.shocks._chains.chain import no_shocks
from dsolve.shocks._chains.files import PARAMETRIC_LAWS, file_format
from dsolve.shocks._chains.finite import chain_title
from dsolve.shocks._chains.statistics import variable_names
from dsolve.shocks._discretizers.fine_chain import fine_chain
from dsolve.shocks._discretizers.sizes import DEFAULT_POINTS
from dsolve.shocks._discretizers.spelling import parse_method, parse_value
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._laws.normal_tools import cholesky_factor, lyapunov
from dsolve.shocks._laws.parameters import FrozenLaw, with_parameters
from dsolve.shocks._markov.sparse_grid import (
    SparseGrid,
    all_exponents,
    chebyshev_nodes,
    exponents_within,
    normal_nodes,
    terms_at,
)
from dsolve.shocks._registry import discretize_unchecked
from dsolve.shocks._stored import (
    NeedsCode,
    essentials,
    law_data,
    law_from,
    process_data,
    process_from,
    timeline_data,
    timeline_from,
)
from dsolve.shocks._timeline import StationaryTimeline, Timeline, timeline_of
from dsolve.shocks._views import ChainView, LawView, ProcessView, view_of
