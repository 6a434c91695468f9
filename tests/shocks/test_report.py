import io

import numpy as np
import pytest

from dsolve import DsolveWarning, InputError, shocks
from dsolve.shocks._internal import with_parameters

VAR = shocks.VAR(A=[[0.9809, 0.0028], [0.041, 0.9648]], cov=np.diag([0.0087, 0.0262]) ** 2)
VOLATILITY = shocks.StochasticVolatility(
    rho=0.8, log_variance_mean=-6, log_variance_rho=0.7, log_variance_sigma=0.2
)


def test_a_two_state_chain_has_its_closed_forms():
    report = shocks.MarkovChain(states=[2, 3], P=[[0.9, 0.1], [0.3, 0.7]]).report()
    spread = 0.25 * 0.75
    expected = {
        "mean": 2.25,
        "variance": spread,
        "sd": spread**0.5,
        "A": 0.6,
        "root": 0.6,
        "1 - |root|": 0.4,
        "innovation variance": spread * (1 - 0.36),
        "skewness": 0.5 / spread**0.5,
        "kurtosis": 1 / spread - 3,
        "chance of moving": 0.15,
    }
    assert list(report) == ["chain"]
    assert report["chain"].droplevel(1).to_dict() == pytest.approx(expected)


def test_rouwenhorst_is_exact_but_for_its_binomial_kurtosis():
    law = shocks.AR1(rho=0.9, sigma=1e-8, mean=1e6)
    errors = shocks.discretize(law, "rouwenhorst", 11).report()["error"].droplevel(1).dropna()
    assert errors.pop("kurtosis") == pytest.approx(-0.2 / 3)
    assert errors.abs().max() < 1e-12


def test_a_users_copy_of_a_chain_gets_the_same_report():
    chain = shocks.discretize(VAR, "mm")
    own = shocks.MarkovChain(states=chain.states, P=chain.P, law=VAR).report(names=["z", "g"])
    assert own.frame.to_numpy() == pytest.approx(
        chain.report().frame.to_numpy(), abs=1e-10, nan_ok=True
    )
    assert own.loc["A", "g on z"]["law"] == pytest.approx(0.041)
    assert max(map(len, str(own).splitlines())) <= 80
    with pytest.raises(InputError, match="2 different names"):
        chain.report(names=["z", "z"])


def test_complex_roots_and_lags_are_reported():
    report = shocks.discretize(shocks.AR(coefficients=[0.6, -0.25], sigma=1)).report()
    assert report.loc["root, imaginary part"]["law"].tolist() == pytest.approx([0.4, -0.4])
    assert report.loc["A", "z on z_lag1"]["chain"] == pytest.approx(-0.25, abs=1e-5)
    assert "moments matched" in report.notes


@pytest.mark.parametrize(
    ("law", "method", "n", "fault"),
    [
        (VAR, "tauchen(width=floden)", 9, r"variance is off by \+43%"),
        (VAR, "tauchen(width=floden)", 15, "variance"),
        (shocks.AR1(rho=0.99, sigma=1), "tauchen-hussey", 9, "variance is off by -84%"),
        (shocks.AR1(rho=0.9, sigma=1), "tauchen(width=1)", 301, "variance"),
        (shocks.AR1(rho=0.999, sigma=1), "tauchen", 9, "barely moves"),
        (shocks.AR(coefficients=[1.7, -0.72], sigma=1), "mm", 21, "variance"),
        (shocks.AR(coefficients=[1.7, -0.72], sigma=1), "mm", 31, "variance"),
        (with_parameters(VOLATILITY, rho=0.95), "tauchen-rouwenhorst", 9, "variance"),
    ],
)
def test_a_bad_chain_warns_and_names_a_better_method(law, method, n, fault):
    with pytest.warns(DsolveWarning, match=f"{fault}.*'auto'") as caught:
        chain = shocks.discretize(law, method, n)
    assert caught[0].filename == __file__
    with pytest.warns(DsolveWarning, match=fault):
        chain.report()


@pytest.mark.parametrize("n", [9, (51, 9), (91, 9)])
def test_auto_says_when_no_chain_of_that_size_is_good(n):
    law = shocks.VAR(A=np.diag([0.99, 0.2]), cov=[[1, 0.8], [0.8, 1]])
    with pytest.warns(DsolveWarning, match="Use more points"):
        shocks.discretize(law, n=n)


def test_a_chain_centred_on_the_intercept_warns():
    chain = shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1, mean=1), "rouwenhorst")
    law = shocks.AR1(rho=0.9, sigma=0.1, intercept=1)
    with pytest.warns(DsolveWarning, match="mean is off"):
        shocks.MarkovChain(states=chain.states, P=chain.P, law=law).report()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "mm", "mm0", "farmer-toda(grid=quantile)"])
@pytest.mark.parametrize("n", [9, 15, (9, 1)])
def test_a_good_chain_is_quiet(method, n):
    law = shocks.VAR(A=np.diag([0.95, 0.5]), cov=np.eye(2)) if n == (9, 1) else VAR
    assert "far from" not in shocks.discretize(law, method, n).report().notes


@pytest.mark.parametrize("law", [VAR, VOLATILITY])
def test_the_figure_shows_the_chain_and_the_law(law, tmp_path):
    chain = shocks.discretize(law, "farmer-toda")
    figure = chain.plot(tmp_path / "chain.png", names=["$a^{", "b$"][: law.observed])
    assert (tmp_path / "chain.png").read_bytes().startswith(b"\x89PNG")
    assert len(figure.axes) == 6 and all(a.get_xlabel() and a.get_ylabel() for a in figure.axes)
    steps, smooth = (line.get_xydata() for line in figure.axes[0].lines)
    assert np.abs(np.interp(steps[:, 0], *smooth.T) - steps[:, 1]).max() < 0.2


@pytest.mark.filterwarnings("error")
def test_a_chain_with_no_law_or_no_risk_can_be_drawn():
    for chain in (
        shocks.MarkovChain(states=[0, 1], P=[[0, 1], [1, 0]]),
        shocks.discretize(shocks.AR1(rho=0.5, sigma=0)),
    ):
        chain.plot().savefig(picture := io.BytesIO(), dpi=30)
        assert picture.tell() > 0
