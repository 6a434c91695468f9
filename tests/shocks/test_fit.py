import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from dsolve import DsolveWarning, InputError, shocks

LAW = shocks.VAR(A=[[0.7, 0.2], [-0.1, 0.5]], cov=[[1, 0.3], [0.3, 2]], mean=[20, 30])
DATA = LAW._paths(np.random.default_rng(0).random((1, 120, 2)))[0].round(4)
QUARTERS = pd.period_range("1990Q1", periods=len(DATA), freq="Q")


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize("trend", [False, True])
def test_a_var_agrees_with_statsmodels(lags, trend):
    law, theirs = (
        shocks.fit(DATA, lags=lags, trend=trend),
        VAR(DATA).fit(lags, trend="ct"[: 1 + trend]),
    )
    assert law.A[:2] == pytest.approx(np.hstack(list(theirs.coefs)), abs=1e-10)
    assert law.cov[:2, :2] == pytest.approx(theirs.sigma_u)
    assert law.intercept == pytest.approx(0 if trend else theirs.intercept)


def test_one_series_gives_an_ar_in_any_units():
    z = DATA[:, 0]
    slope, constant = np.polyfit(z[:-1], z[1:], 1)
    law = shocks.fit(z)
    assert (law.rho, law.intercept) == pytest.approx((slope, constant))
    assert shocks.fit(1e-9 * z).sigma == pytest.approx(1e-9 * law.sigma)
    assert shocks.fit(z + 1e6).rho == pytest.approx(law.rho)
    assert shocks.fit(np.exp(z), log=True).mean == pytest.approx(law.mean)
    assert isinstance(shocks.fit(z, lags=2), shocks.AR)


def frames():
    bare = pd.DataFrame(DATA, columns=["z", "g"])
    yield bare.set_index(QUARTERS)
    yield bare.set_index(QUARTERS.to_timestamp())
    yield bare.set_index(pd.bdate_range("2020-01-01", periods=len(bare)))
    yield bare.set_index(pd.date_range("2020-01-01", periods=len(bare), freq="h"))
    yield bare.set_index(np.arange(1900, 1900 + len(bare)))
    yield bare.assign(when=QUARTERS.astype(str))
    yield bare.assign(Date=QUARTERS.to_timestamp())
    yield bare.assign(quarter=QUARTERS.quarter, year=QUARTERS.year)
    yield bare.assign(quarter=QUARTERS.quarter, year=QUARTERS.year).set_index(["year", "quarter"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frame", list(frames()))
def test_a_frames_dates_set_the_order_and_reveal_gaps(frame):
    expected = shocks.fit(DATA).A
    assert np.abs(shocks.fit(frame).A - expected).max() < 1e-13
    with pytest.warns(DsolveWarning, match="reversed"):
        assert np.abs(shocks.fit(frame[::-1]).A - expected).max() < 1e-13
    with pytest.raises(InputError, match="index .* follows a gap in the dates"):
        shocks.fit(pd.concat([frame.iloc[:50], frame.iloc[70:]]))


@pytest.mark.filterwarnings("error")
def test_a_frame_that_the_user_put_in_order_is_left_alone():
    assert shocks.fit(pd.Series(DATA[::-1, 0])[::-1]).rho == pytest.approx(
        shocks.fit(DATA[:, 0]).rho
    )


@pytest.mark.parametrize(
    ("encoding", "separator", "decimal"),
    [("utf-8", ",", "."), ("utf-8-sig", "\t", "."), ("utf-16", "\t", ","), ("cp1252", ";", ",")],
)
def test_a_file_gives_the_fit_of_its_numbers(tmp_path, encoding, separator, decimal):
    frame = pd.DataFrame(DATA, QUARTERS.rename("Date"), [" Output ", "Dépenses"])
    text = "Séries trimestrielles\n\n" + frame[::-1].to_csv(sep=separator, decimal=decimal)
    (tmp_path / "data.csv").write_text(text, encoding=encoding)
    with pytest.warns(DsolveWarning, match="reversed"):
        law = shocks.fit(tmp_path / "data.csv", columns=["output", "dépenses"])
    assert np.abs(law.A - shocks.fit(DATA).A).max() < 1e-13


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.where(np.arange(120) == 7, np.nan, DATA[:, 0]), {}, "index 7, column '0'"),
        (np.ma.masked_greater(DATA[:, 0], 22), {}, "missing"),
        (DATA - 20, {"log": True}, "no log"),
        (DATA.T, {}, "too few"),
        (np.c_[DATA, np.ones(120)], {}, "Series 3 is constant"),
        (np.c_[DATA, DATA.sum(axis=1)], {}, "collinear"),
        (1.05 ** np.arange(120) + DATA[:, 0], {}, "not stationary.*trend"),
        (
            pd.DataFrame({"z": DATA[:, 0], "iso": "US"}),
            {"columns": ["iso"]},
            "'US' is not a number",
        ),
        (pd.DataFrame({"output": DATA[:, 0]}), {"columns": ["ouptut"]}, "Did you mean 'output'"),
        ({1, 2}, {}, "must be the path"),
    ],
)
def test_bad_data_are_explained(data, options, cause):
    with pytest.raises(InputError, match=cause):
        shocks.fit(data, **options)


def test_a_kernel_density_finds_risk_that_depends_on_the_state():
    noise, z = np.random.default_rng(0).normal(size=3000), np.zeros(3000)
    for t in range(1, len(z)):
        z[t] = 0.9 * z[t - 1] + (1 + 0.5 * np.tanh(z[t - 1] / 2)) * noise[t]
    law = pickle.loads(pickle.dumps(shocks.fit_density(z)))
    chain = shocks.discretize(law, "farmer-toda", 21)
    report = chain.report()
    assert report.loc["root", "1"]["chain"] == pytest.approx(shocks.fit(z).rho, abs=0.01)
    assert report.loc["variance", "z"]["chain"] == pytest.approx(z.var(), rel=0.1)
    x = chain.states[:, 0]
    sd = chain.interpolate(np.sqrt(chain.expect(x**2) - chain.expect(x) ** 2), [-1.5, 2])
    assert sd == pytest.approx(1 + 0.5 * np.tanh([-0.75, 1]), rel=0.15)
