"""The finite Markov chain that every discretizer returns."""

from collections.abc import Sequence

import numpy as np
lazy import quantecon
lazy from matplotlib.figure import Figure

from dsolve._support.arrays import read_only
from dsolve._support.errors import InputError
from dsolve._support.files import PathLike
from dsolve.shocks._chains.as_law import ChainAsLaw
from dsolve.shocks._laws.base import Law
lazy from dsolve._display.tables import Table


class MarkovChain(ChainAsLaw):
    """A finite Markov chain. It can also be a model's `law`.

    Parameters
    ----------
    states : array_like, (states,) or (states, variables)
    P : array_like, (states, states)
        ``P[i, j]`` is the probability of going from state i to state j. A row that misses 1 by
        less than 0.01 is rescaled, with a warning.
    law : Law, optional
        The law that the chain stands for, against which it is reported.
    label : str, optional
        Its name in tables and figures.
    state_names : sequence of str, optional
        A name for each state. States may share their values, as spring and autumn may.

    Attributes
    ----------
    states : ndarray, (states, variables)
    P : ndarray, (states, states)
        Built on request. Nothing else needs it.
    stationary : ndarray, (states,)
    chosen : str or None
        On a chain from ``"auto"``, the method that it chose, as `discretize` takes it. Independent
        blocks whose choices differ have one each, between semicolons.
    matched_moments : ndarray or None, (states, drawn axes)
        How many conditional moments each row matches on each axis, if the method records it.

    Examples
    --------
    >>> from dsolve import shocks
    >>> chain = shocks.MarkovChain(states=[-1, 1], P=[[0.9, 0.1], [0.3, 0.7]])
    >>> chain.stationary
    array([0.75, 0.25])
    >>> chain.simulate(100, seed=0).shape
    (100, 1)
    """

    def report(self, *, names: Sequence[str] | None = None) -> Table:
        """The chain's exact moments beside its law's. A chain that is far off warns.

        Rows are (statistic, variable), and columns are ``chain``, ``law`` and ``error``, which is
        chain / law - 1, or the difference for a mean and where the law's value is zero. The
        observed variables are z, or z1, z2, unless `names` are given.

        Examples
        --------
        >>> from dsolve import shocks
        >>> report = shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1), "rouwenhorst").report()
        >>> report.loc["kurtosis", "z"].round(3).tolist()
        [2.75, 3.0, -0.083]
        """
        from dsolve.shocks._chains.report import accuracy_report

        return accuracy_report(self, names)

    def plot(self, path: PathLike | None = None, *, names: Sequence[str] | None = None) -> Figure:
        """Draw the distribution, drift and conditional sd against the law's, and save to `path`.

        Examples
        --------
        >>> from dsolve import shocks
        >>> len(shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1)).plot().axes)
        3
        """
        from dsolve.shocks._chains.figure import chain_figure

        return chain_figure(self, names, path)

    def save(self, path: PathLike, *, names: Sequence[str] | None = None) -> None:
        """Write the chain as CSV, NPZ or MAT, by the suffix of `path`. See `load`."""
        from dsolve.shocks._chains.files import save_chain

        save_chain(self, path, names)

    @staticmethod
    def load(path: PathLike) -> MarkovChain:
        """Read a file from `save`, or any NPZ or MAT file with the arrays ``states`` and ``P``.

        A CSV file does not record the law.

        Examples
        --------
        >>> import tempfile
        >>> from dsolve import shocks
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1)).save(f"{folder}/chain.npz")
        ...     shocks.MarkovChain.load(f"{folder}/chain.npz").law
        AR1(rho=0.9, sigma=0.1, mean=0.0)
        """
        from dsolve.shocks._chains.loading import load_chain

        return load_chain(path, MarkovChain)

    def to_quantecon(self) -> quantecon.MarkovChain:
        """The same chain in quantecon. The states of one variable become a flat array."""
        import quantecon

        values = self.states[:, 0] if self.states.shape[1] == 1 else self.states
        return quantecon.MarkovChain(self.P.copy(), values.copy())

    @staticmethod
    def from_quantecon(chain: quantecon.MarkovChain, *, law: Law | None = None) -> MarkovChain:
        """The same chain in dsolve. States without values are numbered from 0.

        Examples
        --------
        >>> from dsolve import shocks
        >>> chain = shocks.MarkovChain(states=[-1, 1], P=[[0.9, 0.1], [0.3, 0.7]])
        >>> shocks.MarkovChain.from_quantecon(chain.to_quantecon()).stationary
        array([0.75, 0.25])
        """
        if not hasattr(chain, "state_values"):
            raise InputError(f"Give a quantecon.MarkovChain, not {type(chain).__name__}.")
        states = np.arange(chain.n) if chain.state_values is None else chain.state_values
        return MarkovChain(states=states, P=chain.P, law=law)


def no_shocks(variables: int) -> MarkovChain:
    """The law of a model that has none: one state, with any variables at zero."""
    chain = MarkovChain(states=[0.0], P=[[1.0]], label="no shocks")
    chain.states = read_only(np.zeros((1, variables)))
    return chain
