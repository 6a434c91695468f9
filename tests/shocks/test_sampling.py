import tracemalloc

import numpy as np
import pytest

from dsolve import DsolveWarning, InputError, shocks

CHAIN = shocks.discretize(shocks.AR1(rho=0.8, sigma=0.1, mean=5), "rouwenhorst")


def test_estimates_have_their_asymptotic_spread():
    periods, rho = 20_000, 0.8
    study = shocks.sampling_study(CHAIN, periods=periods, replications=400, seed=0)
    long_run_sd = 0.1 / (1 - rho)
    assert study.loc["mean", "z"]["sd"] == pytest.approx(long_run_sd / periods**0.5, rel=0.1)
    assert study.loc["mean", "z"]["average"] == pytest.approx(5, abs=1e-3)
    slope_sd = np.sqrt((1 - rho**2) / periods)
    assert study.loc["1 - |root|", "1"]["sd"] == pytest.approx(slope_sd / (1 - rho), rel=0.1)
    assert np.hypot(study["bias"], study["sd"]).to_numpy() == pytest.approx(study["rmse"])


def test_short_samples_have_kendalls_bias():
    study = shocks.sampling_study(CHAIN, periods=200, replications=2000, seed=0)
    bias = study.loc["root", "1"]["average"] - 0.8
    assert bias == pytest.approx(-(1 + 3 * 0.8) / 200, abs=0.004)


def test_long_samples_approach_the_exact_report_in_little_memory():
    law = shocks.VAR(A=[[0.7, 0.3], [0.2, 0.5]], cov=0.1 * np.eye(2))
    chain = shocks.discretize(law, "tauchen(width=floden)")
    report = chain.report()
    shocks.sampling_study(chain, periods=100, replications=2, seed=0)
    tracemalloc.start()
    study = shocks.sampling_study(
        chain, periods=2_000_000, replications=4, seed=1, start=[0, 0], burn_in=1000, workers=1
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6
    assert study["bias"].to_numpy() == pytest.approx(report["error"][study.frame.index], abs=0.008)


def test_one_seed_gives_one_result_on_any_number_of_workers():
    one, three, other = (
        shocks.sampling_study(CHAIN, periods=50_000, replications=7, seed=seed, workers=workers)
        for seed, workers in ((3, 1), (3, 3), (4, 1))
    )
    assert one.frame.equals(three.frame) and not one.frame.equals(other.frame)


def test_samples_that_never_move_are_counted_out():
    with pytest.warns(DsolveWarning, match="barely moves"):
        chain = shocks.discretize(shocks.AR1(rho=0.999, sigma=1), "tauchen")
    with pytest.warns(DsolveWarning, match="never moved"):
        study = shocks.sampling_study(chain, periods=100, replications=5, seed=0)
    assert study.loc["root", "1"]["samples"] == 0 and study.loc["variance", "z"]["bias"] == -1


def test_a_chain_needs_a_law():
    with pytest.raises(InputError, match="with a law"):
        shocks.sampling_study(shocks.MarkovChain(states=[0], P=[[1]]), periods=9, replications=9)
