"""Made-up series in the layouts that publishers use."""

import numpy as np
import openpyxl
import pandas as pd
import xlwt

SIZE = 48
_noise = np.random.default_rng(7).normal(size=(3, SIZE))
U, V, W = (
    np.round(level + np.cumsum(e) / 5, 3) for level, e in zip((6, 30, 75), _noise, strict=True)
)
MONTHS = pd.period_range("1984-03", periods=SIZE, freq="M")
QUARTERS = pd.period_range("1984Q2", periods=SIZE, freq="Q")
YEARS = np.arange(1961, 1961 + SIZE)


def lines(*columns):
    return [",".join(map(str, row)) for row in zip(*columns, strict=True)]


def across(label, values):
    return ",".join([label, *map(str, values)])


def as_typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


def save_workbook(path, sheets):
    """Rows of cells by the sheet's name, as .xlsx or .xls."""
    is_old = path.suffix == ".xls"
    book = xlwt.Workbook() if is_old else openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if is_old else book.create_sheet(name)
        for number, row in enumerate(rows):
            if not is_old:
                sheet.append(list(map(as_typed, row)))
                continue
            for column, cell in enumerate(row):
                sheet.write(number, column, as_typed(cell))
    book.save(path)
    return path
