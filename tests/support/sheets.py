"""Made-up series in the layouts that publishers use."""

import numpy as np
import pandas as pd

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
