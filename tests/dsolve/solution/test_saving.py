"""A saved solution gives the same numbers, and only with the model that was solved."""

import dataclasses
import io
import json
import pickle
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from functools import cache

import mod_files
import numpy as np
import pandas as pd
import pytest
from example_models import DIVIDEND_VAR, Lumpy
from hypothesis import given
from hypothesis import strategies as st
from reference_models import Hansen, SuddenStops
from saved_models import Search, Worker

import dsolve
from dsolve import InputError, ModelError, models, shocks
from dsolve._core.policy import Policy
from dsolve._solution.solution import economy_of
from dsolve._storage import policies as saved_policies
from dsolve.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::dsolve.DsolveWarning")

SEASONS = shocks.MarkovChain(
    states=[0, 0.02, 0, -0.02], P=np.roll(np.eye(4), 1, axis=1), state_names=list("abcd")
)
REGIME = shocks.MarkovChain(states=[-0.1, 0.1], P=[[0.9, 0.1], [0.3, 0.7]])
MIXTURE = shocks.MixtureAR1(rho=0.5, weights=[0.9, 0.1], means=[0, -0.03], sigmas=[0.01, 0.02])
DENSITY = shocks.ConditionalDensity(
    density=lambda later, z: 25 / np.cosh((later - 0.5 * z) / 0.02) ** 2, bounds=(-0.3, 0.3)
)
SHARE = 0.3


@dataclass(frozen=True)
class Farm(models.ChoiceModel):
    beta: float = 0.95
    weights: tuple = (1.0, 2.0)
    law: shocks.Law | None = shocks.AR1(rho=0.8, sigma=0.02)

    def outcomes(self, k, k_next, z):
        return {"c": np.exp(z) * k**SHARE - k_next}

    def reward(self, k, k_next, z):
        return self.weights[0] * np.log(np.exp(z) * k**SHARE - k_next)

    def bounds(self):
        return 0, np.inf


BY_AGE = shocks.LifeCycleChain(
    states=[[0], *[[-0.1, 0.1]] * 3], P=[[[0.5, 0.5]], REGIME.P, REGIME.P], at_birth=[1]
)
CASES = {
    "life": (Worker(), "rouwenhorst", {"n": 3, "nodes": 12}),
    "life, benchmark": (Worker(), "gauss-hermite", {"n": 3, "nodes": 8}),
    "life, own chain": (Worker(law=None), BY_AGE, {"nodes": 8}),
    "life, plain chain": (Worker(law=REGIME), "auto", {"nodes": 8}),
    "stopping": (Search(), "auto", {}),
    "series": (models.Growth(), "rouwenhorst", {}),
    "spline": (models.Growth(), "gauss-hermite", {"method": "vfi"}),
    "sample": (models.Growth(law=MIXTURE), "auto", {"method": "gmm", "degree": 3}),
    "grid": (models.Growth(), "tauchen", {"method": "vfi", "choice": "discrete", "nodes": 60}),
    "lines": (models.ConsumptionSavings(), "auto", {"n": 3, "domain": (0, 30)}),
    "not concave": (Lumpy(), "rouwenhorst", {"n": 3, "method": "vfi"}),
    "lags": (models.Growth(law=shocks.AR(coefficients=[0.9, -0.2], sigma=0.01)), "mm", {"n": 3}),
    "chain as law": (models.Growth(law=SEASONS), "auto", {}),
    "no law": (Farm(law=None), "auto", {}),
    "law from chain": (Farm(law=None), REGIME, {}),
    "density": (Farm(law=DENSITY), "farmer-toda", {"n": 5}),
    "blocks": (
        models.ChristianoEichenbaum(law=shocks.Independent(MIXTURE, REGIME)),
        "gauss-hermite",
        {"n": 7},
    ),
    "price": (models.LucasTree(law=DIVIDEND_VAR), "gauss-hermite", {}),
    "price expanded": (models.LucasTree(), "auto", {"method": "perturbation"}),
    "polynomials": (models.MultiCountry(), "auto", {"degree": 2}),
    "knots": (SuddenStops(), "auto", {"domain": {"b": (-1.05, -0.4)}}),
    "second order": (Hansen(), "auto", {"method": "perturbation", "order": 2}),
    "value spline": (Hansen(), "rouwenhorst", {"n": 3, "method": "vfi", "nodes": 12}),
    "value grid": (
        Hansen(),
        "rouwenhorst",
        {"n": 3, "method": "vfi", "choice": "discrete", "grid": np.linspace(9, 14, 40)},
    ),
    "dynare": (mod_files.read(mod_files.GROWTH, shock_scale=0.5), "auto", {}),
}


@cache
def solved(name):
    model, discretizer, options = CASES[name]
    return dsolve.solve(model, discretizer, **options)


@cache
def farm():
    return dsolve.solve(Farm(), "rouwenhorst", n=3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.npz"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    file = tmp_path_factory.mktemp("saved") / "farm.npz"
    farm().save(file)
    return file


def assert_same(first, second):
    assert repr(first) == repr(second) and first.domain == second.domain
    assert first.convergence == second.convergence
    assert economy_of(first).fingerprint() == economy_of(second).fingerprint()
    for under in ("process", "law"):
        paths = [one.simulate(10, agents=5, seed=1, under=under) for one in (first, second)]
        pd.testing.assert_frame_equal(*paths, check_exact=True)


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_are_the_same_to_the_last_bit(name, path):
    solution, model = solved(name), CASES[name][0]
    solution.save(path)
    assert_same(solution, loaded := dsolve.load_solution(path, model))
    if type(model).__module__.startswith("dsolve."):
        assert_same(solution, dsolve.load_solution(path))
    loaded.save(again := path.with_name("again"))
    assert again.read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["spline", "grid", "polynomials", "second order"])
def test_a_loaded_solution_does_all_that_a_solved_one_does(name, path):
    solution, (model, discretizer, options) = solved(name), CASES[name]
    solution.save(path)
    loaded = pickle.loads(pickle.dumps(dsolve.load_solution(path, model)))
    pd.testing.assert_frame_equal(loaded.moments().frame, solution.moments().frame)
    assert loaded.steady_state == solution.steady_state
    restarted = dsolve.solve(model, discretizer, start=loaded, **options)
    assert restarted.steady_state == pytest.approx(solution.steady_state)


def test_every_kind_of_policy_has_a_codec():
    def leaves(kind):
        below = [own for own in kind.__subclasses__() if own.__module__.startswith("dsolve.")]
        return {leaf for own in below for leaf in leaves(own)} if below else {kind}

    assert leaves(Policy) <= {codec.kind for codec in saved_policies.CODECS.values()}


def test_a_new_process_needs_no_mod_file(path):
    model = dataclasses.replace(CASES["dynare"][0], alpha=0.4)
    dsolve.solve(model, method="perturbation", order=2).save(path)
    code = (
        "import sys, dsolve;"
        "s = dsolve.load_solution(sys.argv[1]); print(s.model.alpha, s.steady_state['k'])"
    )
    printed = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    alpha, k = map(float, printed.stdout.split())
    assert (alpha, k) == pytest.approx((0.4, (0.4 * 0.95) ** (1 / 0.6)))


@pytest.mark.parametrize(
    "model, words",
    [
        (Farm(beta=0.96), "its beta is 0.95, and the model's is 0.96"),
        (Farm(weights=(1.0, 3.0)), r"its weights is \(1.0, 2.0\)"),
        (Farm(law=shocks.AR1(rho=0.8, sigma=0.03)), "sigma=0.02.*sigma=0.03"),
        (Farm(law=REGIME), "the model's is <MarkovChain"),
        (models.Growth(), "the parameter weights, which the model lacks"),
        (models.LucasTree(), "its states are k, and the model's none"),
    ],
)
def test_other_parameters_are_named(saved, model, words):
    with pytest.raises(ModelError, match=words):
        dsolve.load_solution(saved, model)


@pytest.mark.parametrize(
    "members, words",
    [
        ({"reward": lambda self, k, k_next, z: np.log(np.exp(z) * k**0.300001 - k_next)}, "reward"),
        ({"bounds": lambda self: (1e-9, np.inf)}, "lower bound of k_next"),
        ({"outcomes": lambda self, k, z: {"c": np.exp(z) * k}}, "outcome 'c'"),
        ({"outcomes": lambda self: {}}, "lacks its outcome 'c'"),
    ],
)
def test_other_equations_are_named(saved, members, words):
    with pytest.raises(ModelError, match=words):
        dsolve.load_solution(saved, type("Farm", (Farm,), members)())


@pytest.mark.parametrize(
    "name, members, words",
    [
        ("life", {"survival": lambda self, age: 0.99 - 0.01 * (age == 2)}, "survival at age 2"),
        ("life", {"terminal_value": lambda self, a: np.log(1.01 + a)}, "terminal_value"),
        ("life", {"at_birth": {"a": 0.1}}, "at_birth"),
        ("life", {"discrete_choices": {"job": ("full", "none")}}, "options of job"),
        ("stopping", {"stop_value": lambda self, wage: 9 * wage}, "stop_value"),
        ("stopping", {"reward": lambda self: 4.1}, "its reward is 4 "),
    ],
)
def test_another_life_or_search_is_named(path, name, members, words):
    solved(name).save(path)
    with pytest.raises(ModelError, match=words):
        dsolve.load_solution(path, type("Other", (type(CASES[name][0]),), members)())


def test_calibrated_parameters_are_put_in(path):
    solution = dsolve.calibrate(Farm(), {"beta": (0.8, 0.99)}, {"mean(k)": 0.15}, n=3)
    solution.save(path)
    assert_same(solution, dsolve.load_solution(path, Farm()))
    with pytest.raises(ModelError, match="its beta"):
        dsolve.load_solution(path, Farm(beta=0.5))


def test_another_condition_or_density_is_named(path):
    solved("dynare").save(path)
    text = mod_files.changed(mod_files.GROWTH, "c + k = y", "c + 1.00001 * k = y")
    with pytest.raises(ModelError, match="its equation"):
        dsolve.load_solution(path, mod_files.read(text, shock_scale=0.5))
    solved("density").save(path)
    wider = shocks.ConditionalDensity(
        density=lambda later, z: DENSITY.density(later, 1.01 * z), bounds=(-0.3, 0.3)
    )
    with pytest.raises(ModelError, match="its law differs"):
        dsolve.load_solution(path, Farm(law=wider))


def test_the_same_equations_may_be_written_otherwise_and_report_more(saved):
    class Rewritten(Farm):
        def reward(self, k, k_next, z):
            return z + np.log(np.exp(0.3 * np.log(k)) - k_next / np.exp(z))

        def outcomes(self, k, k_next, z):
            return {"y": np.exp(z) * k**0.3, **Farm.outcomes(self, k, k_next, z)}

    found = dsolve.load_solution(saved, Rewritten()).evaluate(k=0.15, z=0.01)
    assert found["k_next"] == pytest.approx(0.3 * 0.95 * found["y"], rel=1e-6)


def test_the_file_holds_the_equations_that_were_solved(path, monkeypatch):
    solution = farm()
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "SHARE", 0.35)
        solution.save(path)
        with pytest.raises(ModelError, match="its reward"):
            dsolve.load_solution(path, Farm())
    assert_same(solution, dsolve.load_solution(path, Farm()))


def test_the_prices_that_were_found_are_put_in(path):
    solution = dsolve.solve(models.Aiyagari(), "rouwenhorst", n=3)
    solution.save(path)
    for model in (None, models.Aiyagari(), solution.model):
        assert_same(solution, dsolve.load_solution(path, model))
    for members, words in [
        ({"market_clearing": lambda self, a: a - 5}, "its market_clearing differs"),
        ({"equilibrium_prices": None}, "its prices are r, and the model's none"),
    ]:
        with pytest.raises(ModelError, match=words):
            dsolve.load_solution(path, type("Other", (models.Aiyagari,), members)())


def test_the_command_saves_its_solution_but_not_over_anothers(path, capsys):
    words = ["solve", "brock-mirman", "-n", "3", "--quiet", "--out", str(path.parent)]
    path.write_text("mine")
    assert main(words) and "not from this command" in capsys.readouterr().err
    assert [file.read_text() for file in path.parent.iterdir()] == ["mine"]
    path.unlink()
    assert not main(words) and not main(words)
    assert dsolve.load_solution(path).model == models.BrockMirman()


def test_code_must_be_passed(saved, path):
    with pytest.raises(InputError, match=r"Pass the model too, as in load_solution\(path, Farm"):
        dsolve.load_solution(saved)
    dsolve.solve(models.Growth(law=DENSITY), n=3).save(path)
    with pytest.raises(InputError, match="ConditionalDensity.*Pass the model"):
        dsolve.load_solution(path)


def rewritten(source, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("json") else old.read(name))
    return stream.getvalue()


def test_files_of_other_kinds_are_told_apart(saved, path):
    REGIME.save(path)
    newer = rewritten(saved, lambda text: json.dumps(json.loads(text) | {"format_version": 2}))
    for content, words in [
        (path.read_bytes(), "holds a chain"),
        (b"", "is empty"),
        (b"k,z\n1,2\n", "not a saved solution"),
        (pickle.dumps(farm().convergence), "pickle"),
        (newer, "version 2, is newer"),
        (rewritten(saved, lambda text: text.replace(b"0.95", b"0.96")), "has been changed"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"solution.npz: .*{words}"):
            dsolve.load_solution(path, Farm())
    for missing, words in ((path.with_name("none"), "no such file"), (path.parent, "a folder")):
        with pytest.raises(InputError, match=words):
            dsolve.load_solution(missing)


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_damage_is_refused_or_harmless(saved, share, mask):
    content, broken = bytearray(saved.read_bytes()), saved.with_name("broken")
    place = int(share * len(content))
    content[place] ^= mask
    broken.write_bytes(content if mask else content[:place])
    try:
        loaded = dsolve.load_solution(broken, Farm())
    except InputError as error:
        assert "broken" in error.cause and error.remedy
    else:
        assert mask and loaded.evaluate(k=0.15, z=0.0) == farm().evaluate(k=0.15, z=0.0)


def test_the_file_is_plain_data_and_a_failed_save_keeps_the_old_one(saved, path, monkeypatch):
    with np.load(saved, allow_pickle=False) as arrays:
        assert np.array_equal(arrays["rule.grid"], farm().grid["k"])
        assert json.loads(arrays["solution.json"])["model"]["parameters"]["beta"] == 0.95

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(zipfile.ZipFile, "writestr", full_disk)
    with pytest.raises(OSError, match="No space"):
        farm().save(path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]
