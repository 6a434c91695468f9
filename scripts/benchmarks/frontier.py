"""Error against time, for every solver and discretizer."""

from pathlib import Path

from matplotlib.figure import Figure

import dsolve
from dsolve import models, shocks

DISCRETIZERS = ["tauchen", "tauchen-hussey", "adda-cooper", "mm0", "mm", "farmer-toda", "auto"]
SIZES = [5, 9, 15]
METHODS = ["collocation", "vfi", "gmm"]


def draw(folder: Path) -> None:
    """Write frontier.csv and frontier.png."""
    model = models.ChristianoEichenbaum()
    benchmark = [shocks.discretize(model.law, "gauss-hermite", n=n) for n in (5, 9, 13)]
    frame = dsolve.compare(model, [*DISCRETIZERS, *benchmark], n=SIZES, method=METHODS).frame
    dsolve.Table(frame).to_csv(folder / "frontier.csv")
    figure = Figure(figsize=(10.5, 4.4), layout="constrained")
    panels = figure.subplots(1, len(METHODS), sharex=True, sharey=True)
    for panel, method in zip(panels, METHODS, strict=True):
        for name, cases in frame[frame["method"] == method].groupby("discretizer", sort=False):
            style = shocks.plot_style(str(name))
            style |= {"marker": style["marker"] or "*", "markerfacecolor": "white"}
            panel.loglog(cases["seconds"], cases["euler_law_mean"], label=name, **style)
        panel.set(title=method, xlabel="seconds")
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
    panels[0].set_ylabel("mean Euler error under the true law")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle("Christiano-Eichenbaum at 5, 9 and 15 points a shock (benchmark: 5, 9, 13)")
    figure.savefig(folder / "frontier.png", dpi=110)
