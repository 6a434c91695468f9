"""How well long simulations of a chain estimate its law."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, Seed, generator, whole_number
from dsolve._support.errors import InputError, warn
from dsolve._support.kernels import kernel
from dsolve._support.memory import require_memory
from dsolve._support.progress import report
from dsolve._support.threads import run_in_parts, stop_if_abandoned, using_workers, worker_count
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._chains.finite import chain_title
from dsolve.shocks._chains.statistics import Moments, error_units, shown_variables, variable_names
lazy from dsolve._display.tables import Table

_BLOCK = 2**15
# Between batches of about a second, progress is shown and an interrupt is heard.
_PERIODS_A_BATCH = 2 * 10**8


def sampling_study(
    chain: MarkovChain,
    *,
    periods: int,
    replications: int,
    seed: Seed = None,
    start: ArrayLike | None = None,
    burn_in: int = 0,
    names: Sequence[str] | None = None,
    workers: int | None = None,
) -> Table:
    """Bias, sd and RMSE of moments and least-squares estimates on simulated samples.

    No path is stored, so memory does not grow with `periods`.

    Parameters
    ----------
    chain : MarkovChain
        It must have a law, which gives the true values.
    periods, replications : int
        The length of a sample after its burn-in, and the number of samples.
    seed : int, optional
        One seed gives one result on any number of workers.
    start : array_like, optional
        The state in which every sample starts. The default is a draw from the stationary law.
    burn_in : int
        Periods to discard first.
    names : sequence of str, optional
        Names of the observed variables.
    workers : int, optional
        Threads: one a core by default.

    Returns
    -------
    Table
        Rows (statistic, variable), as in `MarkovChain.report`. The columns are the ``law``'s
        value, the ``average`` estimate, and then ``bias``, ``sd`` and ``rmse`` of
        estimate / law - 1 (of the difference, for a mean or a zero). If an estimate does not
        exist in every sample, there is a warning and a column ``samples`` counts where it does.

    Examples
    --------
    >>> from dsolve import shocks
    >>> chain = shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1), "rouwenhorst")
    >>> study = shocks.sampling_study(chain, periods=100_000, replications=20, seed=0)
    >>> bool(study.loc["variance", "z"]["rmse"] < 0.03)
    True
    """
    if not isinstance(chain, MarkovChain) or chain.law is None:
        raise InputError(
            "A sampling study needs a Markov chain with a law: one from discretize, or "
            "MarkovChain(states=..., P=..., law=...)."
        )
    periods = whole_number("periods", periods, least=2)
    replications = whole_number("replications", replications, least=2)
    burn_in = whole_number("burn_in", burn_in, least=0)
    dimension = chain.law.dimension
    names = variable_names(chain.law, dimension, names)
    shown = shown_variables(chain.law, dimension)
    true = Moments.of_law(chain.law).listed(names, shown)
    require_memory(32.0 * replications * len(true), "The estimates", "Use fewer replications.")

    root = generator(seed)
    entropy = root.integers(2**63, size=2).tolist()
    if start is None:
        firsts = chain._first_states(root.random(replications))
    else:
        firsts = np.full(replications, chain._index_of(start))
    estimates = np.empty((replications, len(true)))
    chain._sampler  # noqa: B018  (built once, before the threads ask for it)

    def run(first: int, last: int) -> None:
        for sample in range(done + first, done + last):
            stream = np.random.default_rng([*entropy, sample])
            state, _, _ = _stream(chain, stream, firsts[sample], burn_in)
            _, visits, next_sums = _stream(chain, stream, state, periods)
            moments = Moments.of_states(chain._deviations, visits / periods, next_sums / periods)
            estimates[sample] = list(moments.listed(names, shown).values())

    with using_workers(workers):
        batch = max(_PERIODS_A_BATCH // (periods + burn_in + 30_000), 2 * worker_count())
        for done in range(0, replications, batch):
            run_in_parts(run, min(batch, replications - done), 6.0 * (periods + burn_in))
            report(f"  {min(done + batch, replications):,} of {replications:,} samples")
    title = f"{chain_title(chain)}: {replications:,} samples of {periods:,} periods"
    return _summary(estimates, true, chain.law.stationary_mean[:shown], title)


def _stream(
    chain: MarkovChain, stream: np.random.Generator, state: int, periods: int
) -> tuple[int, Array, Array]:
    """The last state, and for each state its visits and the sum of the values that followed."""
    values = np.array(chain._deviations)
    visits, next_sums = np.zeros(len(values)), np.zeros(values.shape)
    uniforms = np.zeros((1, min(periods, _BLOCK) + 1))
    for first in range(0, periods, _BLOCK):
        stop_if_abandoned()
        block = uniforms[:, : min(periods - first, _BLOCK) + 1]
        stream.random(out=block[0, 1:])
        path = chain._sampler.walk(block, np.array([state]))[0]
        _tally(path, values, visits, next_sums)
        state = path[-1]
    return state, visits, next_sums


@kernel
def _tally(path: Array, values: Array, visits: Array, next_sums: Array) -> None:
    for period in range(len(path) - 1):
        state, following = np.uint64(path[period]), np.uint64(path[period + 1])
        visits[state] += 1
        for variable in range(values.shape[1]):
            next_sums[state, variable] += values[following, variable]


def _summary(
    estimates: Array, true: dict[tuple[str, str], float], centre: Array, title: str
) -> Table:
    import pandas as pd

    from dsolve._display.tables import Table

    index = pd.MultiIndex.from_tuples(list(true), names=["statistic", "variable"])
    statistics, law = index.get_level_values(0).to_numpy(), np.array(list(true.values()))
    errors = pd.DataFrame(estimates - law, columns=index)
    law[statistics == "mean"] += centre
    average = law + errors.mean()
    errors /= error_units(law, statistics)
    frame = pd.DataFrame(
        {
            "law": law,
            "average": average,
            "bias": errors.mean(),
            "sd": errors.std(ddof=0),
            "rmse": (errors**2).mean() ** 0.5,
            "samples": errors.count(),
        }
    )
    frame = frame[np.isfinite(law) & ((statistics != "root, imaginary part") | (law != 0))]
    if (fewest := frame["samples"].min()) < len(estimates):
        warn(
            f"In {len(estimates) - fewest:,} of {len(estimates):,} samples a variable never moved, "
            "so some estimates do not exist there. The column 'samples' counts those that do."
        )
    else:
        frame = frame.drop(columns="samples")
    notes = "Bias, sd and rmse are relative to the law's value, unless that is zero or a mean."
    formats = {"law": ".4g", "average": ".4g", "bias": ".4f", "sd": ".4f", "rmse": ".4f"}
    return Table(frame, title=title, notes=notes, formats=formats)
