"""What users may write, and what they are told when it is wrong."""

import math
import re
from dataclasses import dataclass
from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event
from scipy import special

import dsolve
from dsolve import models, shocks
from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._solution.solution import economy_of

SHARE = 0.33


def model_with(reward, bounds=lambda self: (0, np.inf), **more):
    members = {"reward": reward, "bounds": bounds, **more}
    law = shocks.AR1(rho=0.9, sigma=0.02)
    return type("Mine", (models.ChoiceModel,), {"beta": 0.95, "law": law, **members})()


def utility(c):
    return log(c)


def guarded(self, k, k_next, z):
    c = math.exp(z) * k**SHARE - k_next
    if c <= 0:
        return -1e10
    return utility(c)


@pytest.mark.parametrize("method", ["collocation", "vfi", "gmm"])
@pytest.mark.parametrize(
    "reward",
    [
        guarded,
        lambda self, k, k_next, z: np.log(np.exp(z) * k**SHARE - k_next),
        lambda self, z, k_next, k: np.log(max(np.exp(z) * np.power(k, SHARE) - k_next, 1e-12)),
    ],
    ids=["if and math", "nan", "max"],
)
def test_the_usual_spellings_of_one_model_agree(reward, method):
    bounds = (
        (lambda self: (0, np.inf))
        if reward is guarded
        else (lambda self, k, z: (0, np.exp(z) * k**SHARE))
    )
    found = dsolve.solve(model_with(reward, bounds), "rouwenhorst", method=method)
    assert found.evaluate(k=0.18, z=0.0)["k_next"] == pytest.approx(0.33 * 0.95 * 0.18**0.33, 1e-9)


def test_a_changed_global_is_noticed(monkeypatch):
    model = model_with(guarded)
    dsolve.solve(model, "rouwenhorst")
    monkeypatch.setitem(globals(), "SHARE", 0.4)
    found = dsolve.solve(model, "rouwenhorst").evaluate(k=0.2, z=0.0)["k_next"]
    assert found == pytest.approx(0.4 * 0.95 * 0.2**0.4, 1e-9)


def test_a_change_of_parameter_compiles_nothing():
    dsolve.solve(models.Growth(), "rouwenhorst", method="vfi")
    with event.install_recorder("numba:compile") as recorder:
        for changes in ({"gamma": 2}, {"delta": 1, "gamma": 1}, {"alpha": 0.5, "gamma": 0.5}):
            dsolve.solve(models.Growth(**changes), "rouwenhorst", method="vfi")
    assert recorder.buffer == []


def everything(self, k, k_next, z):
    smooth = np.sin(k) * np.cos(k_next) + np.tanh(k * k_next) + np.arctan(k_next / k) + 2**k_next
    more = np.sqrt(k + k_next) + np.log1p(k) * np.expm1(k_next) + special.ndtr(k - z) + k**k_next
    kinked = abs(k - 2.5) * np.clip(k_next, -1, 5) + np.where(z > 3, k, k_next**3) + (z < 4) * k
    return smooth + more + kinked + models.crra(k + 2 * k_next, 3.0) - (1 + z**2) / k_next**1.5


@given(k=st.floats(0.5, 2), k_next=st.floats(0.5, 2), z=st.floats(-1, 1))
def test_compiled_derivatives_match_finite_differences(k, k_next, z):
    equations, h = ScalarProgram(model_with(everything), shocks.Normal(sigma=1)), 1e-4
    at = equations.local(k, k_next, np.array([z]))

    def r(i, j):
        return everything(None, k + i * h, k_next + j * h, z)

    assert at.reward + equations.constant == pytest.approx(r(0, 0), rel=1e-13, abs=1e-13)
    differences = [
        (r(1, 0) - r(-1, 0)) / (2 * h),
        (r(0, 1) - r(0, -1)) / (2 * h),
        (r(1, 0) - 2 * r(0, 0) + r(-1, 0)) / h**2,
        (r(1, 1) - r(1, -1) - r(-1, 1) + r(-1, -1)) / (4 * h**2),
        (r(0, 1) - 2 * r(0, 0) + r(0, -1)) / h**2,
    ]
    np.testing.assert_allclose([at.r_1, at.r_2, at.r_11, at.r_12, at.r_22], differences, atol=2e-5)


def test_nested_branches_are_all_followed():
    def reward(self, k, k_next, z):
        if k > 1 and k_next > 1:
            return 1.5 * k
        if k > 1 or z < 0:
            return min(k, k_next, 0.7) * 2.5
        return 3.5 if k_next != 0.5 else -k

    equations = ScalarProgram(model_with(reward), shocks.Normal(sigma=1))
    for k, k_next, z in np.array(np.meshgrid([0.6, 2], [0.5, 0.9, 2], [-1, 1])).reshape(3, -1).T:
        assert equations.local(k, k_next, np.array([z])).reward == reward(None, k, k_next, z)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"reward": lambda self, k, k_next, z: k**self.alhpa - k_next}, "alhpa"),
        ({"reward": lambda self, k, k_next, z: np.floor(k) - k_next}, "floor cannot be compiled"),
        ({"reward": lambda self, k, k_next, z: [1, 2][k]}, "only a fixed number"),
        ({"reward": lambda self, k, k_next, z: None}, "single number"),
        ({"reward": guarded, "bounds": lambda self, k: k}, "lowest and the highest"),
        ({"reward": guarded, "bounds": lambda self, k_next: (0, 1)}, "'k_next' is unknown"),
        ({"reward": guarded, "outcomes": lambda self, k: {"z": k}}, "'z' is taken"),
    ],
)
def test_a_mistake_is_one_line_about_the_users_file(members, message):
    with pytest.raises(dsolve.ModelError, match=re.escape(message)) as error:
        dsolve.solve(model_with(**members), "rouwenhorst")
    assert re.match(r"test_own_models\.py, line \d+", str(error.value))
    assert "\n" not in str(error.value)
    assert "Symbol" not in str(error.value)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"reward": lambda self, k, kp, z: k}, "a state and its choice"),
        ({"reward": lambda self, k, b, k_next, b_next, z: k}, "return a dict"),
        ({"reward": guarded, "bounds": lambda self, k, y: (0, k)}, "different shocks"),
        ({"reward": guarded, "bounds": None}, "bounds is missing"),
        ({"reward": lambda self, k, k_next, z: 2 * k - k_next}, "no steady state"),
    ],
)
def test_a_malformed_model_is_explained(members, message):
    with pytest.raises(dsolve.ModelError, match=message):
        dsolve.solve(model_with(**members), "rouwenhorst")


@dataclass(frozen=True)
class Consol(models.PricingModel):
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.005, mean=0.05)

    def kernel(self, rate):
        return math.exp(-rate)

    def payoff(self, price_next, rate_next):
        return price_next + (1.0 if rate_next < 0.06 else 0.5)

    def outcomes(self, price):
        return {"coupon_yield": 1 / price}


@pytest.mark.parametrize("method", ["collocation", "vfi", "gmm"])
def test_a_users_own_kernel_and_payoff(method):
    solution = dsolve.solve(Consol(), "rouwenhorst", n=5, method=method)
    rate, P = solution.process.states[:, 0], solution.process.P
    discounted = np.exp(-rate)[:, None] * P
    exact = np.linalg.solve(np.eye(5) - discounted, discounted @ np.where(rate < 0.06, 1, 0.5))
    found = solution.evaluate(rate=rate)
    np.testing.assert_allclose(found["price"], exact, rtol=1e-10)
    np.testing.assert_allclose(found["coupon_yield"], 1 / exact, rtol=1e-10)
    np.testing.assert_allclose(found["risk_free_rate"], np.exp(rate))


@pytest.mark.parametrize(
    "payoff", [lambda s, price_next: max(price_next, 1), lambda s, price_next: price_next**2]
)
def test_a_payoff_must_be_linear_in_the_price(payoff):
    with pytest.raises(dsolve.ModelError, match="linear in price_next"):
        dsolve.solve(type("Option", (Consol,), {"payoff": payoff})(), "rouwenhorst")


def test_a_shock_may_be_called_price():
    model = model_with(lambda self, k, k_next, price: np.log(np.exp(price) * k**0.33 - k_next))
    found = dsolve.solve(model, "rouwenhorst").evaluate(k=0.18, price=0.0)["k_next"]
    assert found == pytest.approx(0.33 * 0.95 * 0.18**0.33, 1e-9)


def test_a_model_compiles_with_nowhere_to_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    model = model_with(lambda self, k, k_next, z: np.log(np.exp(z) * np.sqrt(k) - k_next) * 7)
    found = dsolve.solve(model, "rouwenhorst").evaluate(k=0.25, z=0.0)["k_next"]
    assert found == pytest.approx(0.5 * 0.95 * 0.5, 1e-9)


@pytest.mark.parametrize("decorate", [dataclass(frozen=True), lambda cls: cls])
@pytest.mark.parametrize("default", [{"gamma": 5.0}, {"law": shocks.AR1(rho=0.5, sigma=0.01)}])
def test_a_default_with_no_type_is_refused(decorate, default):
    with pytest.raises(dsolve.ModelError, match=f"Mine sets {next(iter(default))}, but"):
        decorate(type("Mine", (models.Growth,), default))()


def test_a_default_needs_the_decorator_too():
    class Bare(models.Growth):
        gamma: float = 5.0

    @dataclass(frozen=True)
    class Declared(models.Growth):
        gamma: float = 5.0

    class Heir(Declared):
        pass

    with pytest.raises(dsolve.ModelError, match="@dataclass"):
        Bare()
    assert "gamma=5" in repr(dsolve.solve(Heir(), "rouwenhorst"))


def test_a_nearly_spelt_method_is_flagged():
    model = model_with(
        lambda self, k, k_next, z: np.log(np.exp(z) * k**SHARE - k_next),
        outcome=lambda self, k: {"y": k},
    )
    with pytest.warns(dsolve.DsolveWarning, match="Did you mean outcomes"):
        dsolve.solve(model, "rouwenhorst")


@pytest.mark.parametrize(
    "bounds",
    [lambda self, k, z: (np.exp(z) * k**SHARE, 0), lambda self, k, z: (0, z * k**SHARE)],
    ids=["swapped", "level for log"],
)
def test_bounds_with_no_room_are_named(bounds):
    model = model_with(lambda self, k, k_next, z: np.log(np.exp(z) * k**SHARE - k_next), bounds)
    with pytest.raises(dsolve.ModelError, match="bounds leave no choice"):
        dsolve.solve(model, "rouwenhorst")


@pytest.mark.parametrize("discretizer", ["rouwenhorst", "gauss-hermite"])
def test_moments_do_not_depend_on_where_the_economy_is_centred(discretizer):
    def centred_at(mean):
        model = model_with(
            lambda self, x, x_next, z: -((x - z) ** 2) - 3 * (x_next - x) ** 2,
            lambda self: (-np.inf, np.inf),
            law=shocks.AR1(rho=0.8, sigma=0.2, mean=mean),
        )
        return dsolve.solve(model, discretizer)

    near, far = centred_at(0.0), centred_at(10_000.0)
    shape = ["sd", "kurtosis", "autocorrelation"]
    expected = near.moments().frame.loc["x", shape]
    np.testing.assert_allclose(far.moments().frame.loc["x", shape], expected, rtol=1e-5)
    table = far.stationary_distribution()
    sd = np.sqrt(table["probability"] @ (table["x"] - 10_000) ** 2)
    assert sd == pytest.approx(expected["sd"], rel=2e-3)
    assert economy_of(far).samples(3, 0, 0, 4000)["x"][:, 0].std() == pytest.approx(sd, rel=0.05)
    assert far.value(x=10_050.0, z=10_000.0) == pytest.approx(
        far.value(x=9_950.0, z=10_000.0), rel=1e-3
    )


def test_a_model_that_is_no_dataclass_can_be_studied():
    model = model_with(lambda self, k, k_next, z: np.log(np.exp(z) * k**SHARE - k_next))
    study = dsolve.monte_carlo(
        dsolve.solve(model, "rouwenhorst"),
        moments=lambda theta, data: data["z"].to_numpy() - theta["mean"],
        start={"mean": 0.01},
        replications=5,
    )
    assert np.abs(study.estimates["mean"]).max() < 0.06  # Five sds of a sample's mean.


@pytest.mark.parametrize(
    ("base", "member", "remedy"),
    [
        (models.Growth, "stop_value", "StoppingModel"),
        (models.Growth, "survival", "LifeCycleModel"),
        (models.Growth, "ages", "LifeCycleModel"),
        (models.Growth, "at_birth", "LifeCycleModel or StoppingModel"),
        (models.Growth, "equations", "EquilibriumModel"),
        (models.Growth, "market_clearing", "equilibrium_prices"),
        (models.LucasTree, "bounds", "ChoiceModel or EquilibriumModel"),
        (models.LucasTree, "discrete_choices", "ChoiceModel"),
    ],
)
def test_a_member_of_another_kind_of_model_is_flagged(base, member, remedy):
    with pytest.warns(dsolve.DsolveWarning, match=f"has {member}, which is not used.*{remedy}"):
        type("Mine", (base,), {member: lambda self: 1.0})()


def discount_of(model):
    return model.survival


def test_a_member_that_the_model_uses_itself_is_not_flagged():
    def reward(self, k, k_next, z):
        return np.log(sum(self.payoff(x, z) for x in [k]) * discount_of(self) - k_next)

    model = model_with(reward, payoff=lambda self, k, z: np.exp(z) * k**SHARE, survival=0.5)
    found = dsolve.solve(model, "rouwenhorst").evaluate(k=0.06, z=0.0)["k_next"]
    assert found == pytest.approx(SHARE * 0.95 * 0.5 * 0.06**SHARE, rel=1e-4)
