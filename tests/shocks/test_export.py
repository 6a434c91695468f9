import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from dsolve import InputError, shocks

LAW = shocks.VAR(A=[[0.9, 0.05], [0.1, 0.8]], cov=[[1, 0.2], [0.2, 1]], mean=[1, 2])
CHAIN = shocks.discretize(LAW, n=5)


@pytest.mark.parametrize(
    "chain",
    [
        CHAIN,
        shocks.discretize(shocks.AR(coefficients=[0.5, 0.2], sigma=1), "mm", 5),
        shocks.discretize(shocks.AR1(rho=0.5, sigma=0, mean=1)),
        shocks.MarkovChain(states=[3, 1], P=np.eye(2), label="types"),
    ],
    ids=repr,
)
def test_npz_gives_the_same_chain_back(chain, tmp_path):
    chain.save(tmp_path / "chain.NPZ")
    twin = shocks.MarkovChain.load(tmp_path / "chain.NPZ")
    assert (twin.P == chain.P).all() and (twin.states == chain.states).all()
    assert (twin.law, repr(twin)) == (chain.law, repr(chain))
    assert np.array_equal(twin.matched_moments, chain.matched_moments)
    values, points = np.sin(chain.states), chain.states + 0.1
    assert (twin.interpolate(values, points) == chain.interpolate(values, points)).all()


def test_a_large_chain_is_saved_by_its_factors(tmp_path):
    chain = shocks.discretize(shocks.AR(coefficients=[0.1] * 4, sigma=1), "mm", 11)
    chain.save(tmp_path / "large.npz")
    assert "P" not in np.load(tmp_path / "large.npz")
    twin = shocks.MarkovChain.load(tmp_path / "large.npz")
    assert (twin.simulate(100, seed=0) == chain.simulate(100, seed=0)).all()
    with pytest.raises(InputError, match="GB"):
        chain.save(tmp_path / "large.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["large.npz"]


def test_csv_and_mat_hold_every_digit(tmp_path):
    CHAIN.save(tmp_path / "chain.csv", names=["=1+1", "g"])
    frame = pd.read_csv(tmp_path / "chain.csv", dtype=str)
    assert list(frame)[:6] == ["format_version", "state", "'=1+1", "g", "stationary", "to_0"]
    assert (
        frame.to_numpy()[:, 2:].astype(float) == np.c_[CHAIN.states, CHAIN.stationary, CHAIN.P]
    ).all()
    CHAIN.save(tmp_path / "chain.mat", names=["z", "gov"])
    saved = loadmat(tmp_path / "chain.mat", squeeze_me=True)
    assert (saved["P"] == CHAIN.P).all() and (saved["states"] == CHAIN.states).all()
    assert saved["names"].tolist() == ["z", "gov"] and saved["format_version"] == 1


def test_an_edited_matrix_is_the_one_that_is_loaded(tmp_path):
    CHAIN.save(tmp_path / "chain.npz")
    np.savez(tmp_path / "edited.npz", **{**np.load(tmp_path / "chain.npz"), "P": np.eye(25)})
    assert (np.eye(25) == shocks.MarkovChain.load(tmp_path / "edited.npz").P).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "newer"),
        ({"carried": np.full(25, 99)}, "damaged"),
        ({"factor_0": np.ones((25, 5))}, "damaged"),
        ({"law": '{"type": "Other"}'}, "damaged"),
        ({"states": np.array([None])}, "damaged"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, changes, cause):
    CHAIN.save(tmp_path / "chain.npz")
    np.savez(tmp_path / "bad.npz", **{**np.load(tmp_path / "chain.npz"), **changes})
    with pytest.raises(InputError, match=cause):
        shocks.MarkovChain.load(tmp_path / "bad.npz")


def test_other_formats_are_refused(tmp_path):
    with pytest.raises(InputError, match=".csv, .npz or .mat"):
        CHAIN.save(tmp_path / "chain.xlsx")
    (tmp_path / "chain.csv").write_text("date,u\n1990,1.5\n")
    with pytest.raises(InputError, match="not an NPZ, MAT or CSV file"):
        shocks.MarkovChain.load(tmp_path / "chain.csv")
