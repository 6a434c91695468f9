"""The numbers as the papers print them, read from the folder `published`."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).parent / "published"
Cell = tuple[str, str]


@dataclass(frozen=True)
class Printed:
    """A number with its printed digits. "NA" is one that the paper found not to exist."""

    text: str

    @property
    def value(self) -> float:
        return math.nan if self.text == "NA" else float(self.text)

    @property
    def decimals(self) -> int:
        return len(self.text.partition(".")[2])

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0**-self.decimals if self.decimals else 0.0


def printed_table(name: str) -> dict[Cell, Printed]:
    """Every entry by (row, column). The file's first line names its source."""
    lines = (FOLDER / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    (_, *columns), *rows = csv.reader(lines[1:])
    return {
        (row, column): Printed(text)
        for row, *texts in rows
        for column, text in zip(columns, texts, strict=True)
    }
