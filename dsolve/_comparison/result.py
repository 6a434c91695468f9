"""The result of `compare`: its table, its figure and its files."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
lazy from matplotlib.figure import Figure

from dsolve._comparison.equilibria import equilibrium_of, heading_of, plot_equilibria
from dsolve._comparison.yardstick import SIGNIFICANT
from dsolve._display.tables import Table
from dsolve._solution.results_folder import save_results
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.files import PathLike
from dsolve.models._internal import file_view

_MOST_PANELS = 2  # For the shocks, and again for the states.
_COLUMNS = {
    "policy_error": ("error in {policy}", ".1e"),
    "volatility_error": ("error in sd of {variable}", "+z.2%"),
    "persistence_error": ("error in 1-autocorr", "+z.2%"),
    "euler_process_max": ("Euler error, solver", ".0e"),
    "euler_law_max": ("Euler error, total", ".0e"),
    "seconds": ("time (s)", ".3f"),
}


@dataclass(eq=False, repr=False)
class Comparison:
    """Several solutions of one model, each measured against a benchmark.

    Attributes
    ----------
    frame : DataFrame
        One row a case: its settings, every error and the time. For a model with markets it also
        has the prices, the aggregates and each state's Gini. Errors in simulated moments come with
        ``volatility_std_error`` and ``persistence_std_error``, and are NaN if they may be noise.
    moments : DataFrame
        The moments of every variable in every case, and their errors.
    policies : DataFrame
        The curves of the figure: each policy and its error against each shock.
    solutions : dict of Solution
        By case.
    benchmark : Solution

    Examples
    --------
    >>> import dsolve
    >>> result = dsolve.compare(dsolve.models.LucasTree(), ["tauchen", "farmer-toda"])
    >>> result.frame["policy_error"].idxmin()
    'farmer-toda'
    """

    frame: pd.DataFrame
    moments: pd.DataFrame
    policies: pd.DataFrame
    solutions: dict[str, Solution]
    benchmark: Solution
    _by_state: pd.DataFrame | None
    _wording: dict[str, Any]

    def summary(self) -> Table:
        """The main errors of each case, or for a model with markets its equilibrium."""
        if self._equilibrium:
            return self._equilibria()
        words = self._wording
        headings = {column: text.format(**words) for column, (text, _) in _COLUMNS.items()}
        formats = {headings[column]: spec for column, (_, spec) in _COLUMNS.items()}
        shown = self.frame[list(headings)].rename(columns=headings).rename_axis("")
        note = (
            f"The first column is the mean {words['error']} in {words['policy']}, against the "
            f"{words['reference']}. The next two are relative errors in moments of "
            f"{words['variable']}."
        )
        if "volatility_std_error" in self.frame:
            sd, decay = self.frame[["volatility_std_error", "persistence_std_error"]].max()
            note += (
                f" They are simulated, with standard errors of up to {sd:.2%} and {decay:.2%}. One "
                f"within {SIGNIFICANT} standard errors of zero may be noise, and is left blank."
            )
        if self.frame["euler_law_max"].notna().any():
            note += (
                " Euler errors are the largest on seeded paths: the solver's under the process "
                "used, and the total under the true law. The benchmark's total is "
                f"{words['benchmark_euler']:.0e}."
            )
        return Table(shown, self._title, note, formats)

    def plot(self, path: PathLike | None = None) -> Figure:
        """The policies against each shock and each state, and their errors, saved to any `path`.

        For a model with markets it shows the equilibrium of each case instead.
        """
        from dsolve._display.plotting import finished

        if self._equilibrium:
            return finished(plot_equilibria(self.frame, self._equilibrium, self._title), path)
        return finished(self._plot_policies(), path)

    def _equilibria(self) -> Table:
        truth, label = self._equilibrium, f"benchmark ({self.benchmark.process.label})"
        shown = self.frame[[*truth, "seconds"]].copy()
        shown.loc[label] = pd.Series(truth)
        price = next(iter(truth))
        shown.insert(1, f"error in {price}", (shown[price] - truth[price]).drop(label))
        headings = {column: heading_of(column) for column in shown} | {"seconds": "time (s)"}
        formats = {headings[column]: "z#.5g" for column in truth}
        formats |= {headings[f"error in {price}"]: "+z.1e", "time (s)": ".2f"}
        note = (
            f"Each case is in its own equilibrium. Its error is its {price} less the benchmark's."
        )
        return Table(shown.rename(columns=headings).rename_axis(""), self._title, note, formats)

    def _plot_policies(self) -> Figure:
        from dsolve._comparison.figure import plot_comparison

        words, frame, by_size = self._wording, self.frame, None
        sized = frame[[isinstance(n, int | float) and n == n for n in frame["n"].tolist()]]
        if sized["n"].nunique() > 1:
            measures = {
                f"error in sd of {words['variable']}": "volatility_error",
                "error in 1 - autocorrelation": "persistence_error",
            }
            by_size = {
                label: sized.pivot_table(column, "n", "discretizer", "first", dropna=False)
                for label, column in measures.items()
            }
        curves = [_first_few(self.policies, words["held"])]
        if self._by_state is not None:
            curves.append(_first_few(self._by_state.rename(columns={"state": "shock"}), ""))
        error = f"absolute {words['error']}"
        return plot_comparison(
            pd.concat(curves), words["policy"], words["reference"], error, self._title, by_size
        )

    def plot_responses(self, path: PathLike | None = None) -> Figure:
        """Impulse responses by method, for up to four shocks and variables, saved to any `path`."""
        from dsolve._comparison.responses import plot_responses
        from dsolve._display.plotting import finished

        model = self.benchmark.model
        view = file_view(model)
        first = view.shown if view else (self._wording["headline"], self._wording["policy"])
        return finished(plot_responses(self._responses, first, type(model).__name__), path)

    def save(self, folder: PathLike) -> None:
        """Write comparison.csv, moments.csv, policies.csv, policies.png and settings.json.

        A model with states and shocks also gets policies_by_state.csv, and one from a Dynare file
        gets responses.csv and responses.png. One with markets gets equilibrium.png.
        """
        tables = {"comparison": self.frame, "moments": self.moments, "policies": self.policies}
        if self._by_state is not None:
            tables["policies_by_state"] = self._by_state
        figures = {"policies": self._plot_policies()}
        if self._equilibrium:
            figures["equilibrium"] = self.plot()
        if file_view(self.benchmark.model) and self.benchmark.model.shock_names:
            tables["responses"], figures["responses"] = self._responses, self.plot_responses()
        settings = {
            "benchmark": economy_of(self.benchmark).fingerprint(),
            "cases": {
                label: economy_of(one).fingerprint() for label, one in self.solutions.items()
            },
        }
        save_results(folder, "comparison", settings, tables, figures)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @cached_property
    def _equilibrium(self) -> dict[str, float]:
        """The benchmark's, which is empty for a model with no markets."""
        return equilibrium_of(self.benchmark)

    @cached_property
    def _responses(self) -> pd.DataFrame:
        from dsolve._comparison.responses import response_frame

        return response_frame(self.benchmark, self.solutions)

    @property
    def _title(self) -> str:
        sizes, methods = (self.frame[name].dropna().unique() for name in ("n", "method"))
        parts = [type(self.benchmark.model).__name__]
        if len(sizes) == 1:  # A chain that has no n turns the others into floats.
            parts.append(
                f"{sizes[0] if isinstance(sizes[0], str) else int(sizes[0])} states for each shock"
            )
        if len(methods) == 1:
            parts.append(f"solved by {methods[0]}")
        return ", ".join(parts)


def _first_few(curves: pd.DataFrame, held: str) -> pd.DataFrame:
    """As many as fit in a figure, with their axes' labels."""
    shown = curves[curves["shock"].isin(curves["shock"].unique()[:_MOST_PANELS])]
    return shown.assign(shock=shown["shock"] + f", {held}" * bool(held))
