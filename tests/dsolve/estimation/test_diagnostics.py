"""Standard errors that cannot be right are flagged, and those that can are not."""

import numpy as np
import pytest

import dsolve
from dsolve import DsolveWarning

Y = np.random.default_rng(3).normal(size=600)


def mean(theta, y):
    return y - theta[0]


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("height", [1.0, 0.01])
def test_a_step_is_never_passed_in_silence(unit, height):
    def moments(theta, y):
        gap = (y - theta[0]) / unit
        return np.c_[gap, height * ((gap <= 0) - 0.5) + (height < 1) * (gap**3)]

    flagged = 0
    for seed in range(8):
        y = unit * np.random.default_rng(seed).normal(size=500)
        with pytest.raises((DsolveWarning, dsolve.DsolveError)) as caught:
            dsolve.estimate(moments, y, start={"m": 0.1 * unit})
        flagged += "condition 1 jumps as m changes" in str(caught.value)
    assert flagged


def test_kinks_steep_curves_and_steps_in_the_data_are_fine():
    for moments in (
        lambda theta, y: np.clip(y - theta[0], -1.3, 1.3),
        lambda theta, y: np.tanh(30 * (y - theta[0])),
        lambda theta, y: (y - theta[0]) * (y > -5) + 0.1 * (y > 0),
    ):
        assert 0.03 < dsolve.estimate(moments, Y, start=[0.0]).std_errors.item() < 0.07


@pytest.mark.parametrize(
    "moments",
    [
        lambda theta, y: np.c_[y - theta[0], np.full(len(y), theta[1] - 2)],
        lambda theta, y: np.c_[y - theta[0], np.full(len(y), y.var() - theta[1])],
    ],
)
def test_a_constant_condition(moments):
    with pytest.warns(DsolveWarning, match="condition 1 is the same in every observation"):
        fit = dsolve.estimate(moments, Y, start=[0.0, 0.5])
    assert "same in every" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("hac", ["bartlett", "parzen", "quadratic-spectral"])
def test_a_bandwidth_near_the_sample_size(hac):
    assert dsolve.estimate(mean, Y, start=[0.0], hac=hac, bandwidth=20).bandwidth == 20
    for bandwidth in (400, 6000):
        with pytest.warns(DsolveWarning, match="large beside the 600"):
            dsolve.estimate(mean, Y, start=[0.0], hac=hac, bandwidth=bandwidth)


def test_a_study_is_flagged_too():
    solution = dsolve.solve(dsolve.models.Growth(), "rouwenhorst")
    with pytest.warns(DsolveWarning) as seen:
        dsolve.monte_carlo(solution, replications=5, periods=100, hac="bartlett", bandwidth=90)
    assert any("bandwidth 90" in str(warning.message) for warning in seen)
