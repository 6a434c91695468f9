"""The commands `perfect_foresight_solver` and `simul`."""

import numpy as np
import pandas as pd

from dsolve._commands.output import Output, Request
from dsolve._display.tables import Table
from dsolve._solution.transition import transition

_DATES_SHOWN = (1, 2, 3, 5, 10, 20, 50, 100)


def perfect_foresight(request: Request) -> Output:
    path = transition(request.as_read)
    frame = path.frame
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="period")  # As Dynare counts.
    dates = np.unique(np.minimum([*_DATES_SHOWN, len(frame)], len(frame)))
    shown = frame.loc[dates].T.rename_axis(index="variable", columns=None)
    title = f"The path under perfect foresight, in some of its {len(frame):,} periods"
    figures = {"path": path.plot()} if request.wants_figures else {}
    return Output(
        {"path": Table(shown, title, formats=dict.fromkeys(shown, "z.5g"))},
        {"path": frame},
        figures,
    )
