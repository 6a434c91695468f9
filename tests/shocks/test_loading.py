"""What `save` writes, `load` reads."""

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import dsolve
from dsolve import shocks

VAR = shocks.VAR(A=[[0.7, 0.1], [0.2, 0.5]], cov=[[1e-2, 2e-3], [2e-3, 2e-2]])
NAMED = shocks.MarkovChain(states=[1, 1, 2], P=np.eye(3), state_names=["=1+1", "NA", "été, 2"])
CHAINS = {
    "one variable": lambda: shocks.discretize(shocks.AR1(rho=0.9, sigma=0.1), "farmer-toda"),
    "one state": lambda: shocks.MarkovChain(states=[[1.5, 2.0]], P=[[1.0]]),
    "two variables": lambda: shocks.discretize(VAR, "mm", n=[3, 4]),
    "lags": lambda: shocks.discretize(shocks.AR(coefficients=[0.5, 0.2], sigma=1), n=5),
    "names": lambda: NAMED,
}


@pytest.mark.parametrize("suffix", ["csv", "mat", "npz"])
@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_comes_back_to_the_last_bit(tmp_path, name, suffix):
    chain = CHAINS[name]()
    chain.save(tmp_path / f"chain.{suffix}")
    loaded = shocks.MarkovChain.load(tmp_path / f"chain.{suffix}")
    assert np.array_equal(loaded.states, chain.states) and np.array_equal(loaded.P, chain.P)
    assert loaded.state_names == chain.state_names
    if suffix != "csv":
        assert (loaded.law, loaded.label, loaded.chosen) == (chain.law, chain.label, chain.chosen)
        assert np.array_equal(loaded.matched_moments, chain.matched_moments)


def test_a_mat_file_that_holds_only_factors(tmp_path):
    chain = shocks.discretize(VAR, "mm", n=71)
    chain.save(tmp_path / "chain.mat")
    loaded = shocks.MarkovChain.load(tmp_path / "chain.mat")
    assert np.array_equal(loaded.expect(loaded.states), chain.expect(chain.states))


def test_files_that_matlab_or_a_spreadsheet_saved(tmp_path):
    chain = CHAINS["one variable"]()
    io.savemat(tmp_path / "own.mat", {"states": chain.states.T, "P": sparse.csc_matrix(chain.P)})
    chain.save(tmp_path / "chain.csv")
    frame = pd.read_csv(tmp_path / "chain.csv")[::-1]
    frame.to_csv(tmp_path / "again.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    for name in ("own.mat", "again.csv"):
        np.testing.assert_allclose(shocks.MarkovChain.load(tmp_path / name).P, chain.P, atol=1e-15)


@pytest.mark.parametrize("suffix", ["csv", "mat"])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.97])
def test_a_cut_file_is_refused(tmp_path, suffix, share):
    CHAINS["two variables"]().save(path := tmp_path / f"chain.{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(dsolve.InputError, match="chain"):
        shocks.MarkovChain.load(path)


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("spell", [str.upper, str.title])
def test_a_csv_file_in_another_case_and_order(tmp_path, name, spell):
    (chain := CHAINS[name]()).save(path := tmp_path / "chain.csv")
    frame = pd.read_csv(path, dtype=str, keep_default_na=False).rename(columns=spell)
    frame.sample(frac=1, axis=1, random_state=1).to_csv(path, sep="\t")
    loaded = shocks.MarkovChain.load(path)
    assert np.array_equal(loaded.states, chain.states) and np.array_equal(loaded.P, chain.P)
    assert loaded.state_names == chain.state_names


def test_variables_whose_order_may_be_lost_are_named(tmp_path):
    (chain := CHAINS["two variables"]()).save(path := tmp_path / "chain.csv", names=["State", "g"])
    assert np.array_equal(shocks.MarkovChain.load(path).states, chain.states)
    pd.read_csv(path, dtype=str).iloc[:, ::-1].to_csv(path, index=False)
    with pytest.warns(dsolve.DsolveWarning, match="g, State, in that order"):
        assert np.array_equal(shocks.MarkovChain.load(path).states, chain.states[:, ::-1])
