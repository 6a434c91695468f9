"""The flags that every command with a data file shares."""

import argparse
from typing import Any

lazy import pandas as pd

FLAGS = ("sheet", "unit", "frequency", "since", "until", "decimal", "encoding")


def add_arguments(group: Any) -> None:
    add = group.add_argument
    add("--decimal", choices=(".", ","), metavar="MARK", help="if the file leaves it in doubt")
    add("--encoding", help="of the file (default: detected)")
    add("--sheet", metavar="NAME", help="a workbook's sheet, or a table's number in a text file")
    add("--unit", action="append", metavar="NAME", help="of a panel, as Chile or country=Chile")
    add("--frequency", metavar="NAME", help="annual, quarterly, monthly or daily, if mixed")
    add("--since", metavar="PERIOD", help="the first period, as 1990, 1990Q1 or 1990-01")
    add("--until", metavar="PERIOD", help="the last period")


def read_file(path: str, columns: Any, arguments: argparse.Namespace) -> pd.DataFrame:
    """The series, after a line that says what they are."""
    from dsolve._data.reader import read
    from dsolve._data.selection import Selection

    frame, account = read(path, columns, Selection(*(getattr(arguments, flag) for flag in FLAGS)))
    print(account)
    return frame
