"""Equilibrium prices and calibration."""

import runpy
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from households import household

import dsolve
from dsolve import models, shocks
from dsolve._support import progress

pytestmark = pytest.mark.filterwarnings("ignore:.*chain is far:dsolve.DsolveWarning")

Huggett = runpy.run_path(Path(__file__).parents[3] / "docs/examples/huggett.py")["Huggett"]


@dataclass(frozen=True)
class Firms(models.ChoiceModel):
    """Mean capital is (p - w) / (1 - beta) less a constant, since the reward is quadratic."""

    beta: float = 0.9
    p: float = 1.0
    w: float = 0.5
    demand: float = 4.0
    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.02)
    equilibrium_prices = {"p": (0.6, 5.0)}

    def reward(self, k, k_next, z):
        return (self.p - self.w + z) * k - k**2 / 2 - (k_next - k) ** 2

    def bounds(self):
        return -np.inf, np.inf

    def market_clearing(self, k):
        return k - self.demand / self.p


@dataclass(frozen=True)
class TwoMarkets(Firms):
    equilibrium_prices = {"p": (0.6, 5.0), "w": (0.0, 3.0)}

    def market_clearing(self, k):
        return {"goods": k - self.demand / self.p, "labor": 1e6 * (k - self.w**3)}


def with_members(**members):
    return type("Changed", (Firms,), members)()


@pytest.mark.parametrize(
    ("sd", "gamma", "discretizer", "n", "percent"),
    [
        (0.2, 3, "tauchen", 7, 3.3719),
        (0.4, 3, "tauchen", 7, 1.5142),
        (0.4, 5, "tauchen", 7, -0.0864),
        (0.2, 3, "tauchen", 27, 3.5745),
        (0.4, 3, "tauchen", 27, 2.0922),
        (0.4, 5, "tauchen", 27, 0.6647),
        (0.2, 3, "rouwenhorst", 27, 3.5776),
        (0.4, 3, "rouwenhorst", 27, 2.1004),
        (0.4, 5, "rouwenhorst", 27, 0.6504),
    ],
)
def test_aiyagari_agrees_with_sequence_jacobian(sd, gamma, discretizer, n, percent):
    model = models.Aiyagari(gamma=gamma, law=shocks.AR1(rho=0.9, sigma=sd * 0.19**0.5))
    solution = dsolve.solve(model, discretizer, n=n)
    r, mean = solution.model.r, solution.moments()["mean"]
    assert 100 * r == pytest.approx(percent, abs=0.003)
    assert 0.36 * (mean["a"] / mean["labor"]) ** -0.64 - 0.08 == pytest.approx(r, abs=1e-7)
    assert f"saving_rate={0.36 * 0.08 / (r + 0.08):.4f}"[:-1] in repr(solution)


@pytest.mark.filterwarnings("ignore:The economy leaves the domain in 0.0")
def test_a_root_just_short_of_where_savings_explode():
    model = models.Aiyagari(beta=0.99, gamma=1, law=shocks.AR1(rho=0.0, sigma=0.1))
    solution = dsolve.solve(model, "rouwenhorst", n=3)
    r, mean = solution.model.r, solution.moments()["mean"]
    assert 0 < 1 / 0.99 - 1 - r < 2e-5
    assert mean["a"] / mean["labor"] == pytest.approx((0.36 / (r + 0.08)) ** (1 / 0.64), rel=1e-3)


@pytest.mark.parametrize("limit", [-2.0, -6.0])
def test_huggetts_market_clears_in_a_separate_solver(limit):
    model = dsolve.solve(Huggett(limit=limit)).model
    grid = limit + 30 * np.linspace(0, 1, 2000) ** 2
    excess = []
    for q in model.q + np.array([-1e-5, 1e-5]):  # With b = q a, the gross return is 1 / q.
        saved, mass = household(
            model.law.states[:, 0], model.law.P, model.beta, 1.5, 1 / q, q * grid
        )
        excess.append((saved * mass).sum())
    assert excess[0] > 0 > excess[1]


@pytest.mark.parametrize("method", ["collocation", "vfi", "perturbation"])
def test_one_price_in_closed_form(method):
    solution = dsolve.solve(Firms(), method=method)
    assert solution.model.p == pytest.approx((0.5 + 16.25**0.5) / 2, abs=2e-6)


def test_two_prices_and_a_warm_start():
    solution = dsolve.solve(TwoMarkets())
    p, w = solution.model.p, solution.model.w
    assert p - w == pytest.approx(4 / p, abs=1e-5) and p - w == pytest.approx(w**3, abs=1e-5)
    again = dsolve.solve(TwoMarkets(), start=solution).model
    assert (again.p, again.w) == pytest.approx((p, w), abs=1e-6)


def test_no_root_and_a_jump_show_the_values_tried():
    with pytest.raises(
        dsolve.ModelError, match=r"(?s)No p from 0.6 to 5.*p = 0.6 \(.*p = 5 \(gap -"
    ):
        dsolve.solve(Firms(demand=400))
    with pytest.raises(
        dsolve.ModelError, match=r"(?s)jumps across zero at p = 2\b.*gap -1.*gap \+1"
    ):
        dsolve.solve(with_members(market_clearing=lambda self, k: 1 if k > 1.5 else -1))


@pytest.mark.filterwarnings("ignore:Between nodes")
def test_only_the_last_solves_warnings_are_issued_and_the_chains_with_them():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dsolve.solve(models.Aiyagari(r=0.0415), "tauchen", n=7, domain=(0, 150))
    assert ["chain is far" in str(warning.message) for warning in caught] == [True]
    with pytest.warns(dsolve.DsolveWarning, match="edge of the domain|leaves the domain"):
        dsolve.solve(models.Aiyagari(), "rouwenhorst", n=3, domain=(0, 10))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"equilibrium_prices": {"q": (0, 1)}}, "Unknown field 'q'"),
        ({"equilibrium_prices": {"p": (2, 1)}}, "must be .lowest, highest."),
        ({"equilibrium_prices": lambda self: {}}, "@property"),
        ({"market_clearing": None}, "no method market_clearing"),
        ({"market_clearing": lambda self, K: K}, "'K' is unknown"),
        ({"market_clearing": lambda self, k: (k, k)}, "2 condition.s. for 1"),
        ({"market_clearing": lambda self, k: None}, "must return numbers"),
        ({"market_clearing": lambda self, k: self.missing}, "AttributeError"),
        ({"market_clearing": lambda self, k: 0.0}, "do not determine p"),
    ],
)
def test_slips_are_named(members, message):
    with pytest.raises(dsolve.InputError, match=message):
        dsolve.solve(with_members(**members))


def test_a_model_may_have_other_uses_for_the_names():
    for members in (
        {"equilibrium_prices": lambda self: 1, "market_clearing": None},
        {"equilibrium_prices": {"p": 1.0}, "market_clearing": None},
        {"equilibrium_prices": {}},
    ):
        assert dsolve.solve(with_members(**members)).model.p == 1


def test_a_long_search_shows_its_trials(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENT_SECONDS", 0.0)
    dsolve.calibrate(Firms(), {"demand": (1, 9)}, {"p": 2.5}, progress=True)
    assert "trial 2: demand = " in capsys.readouterr().err


def test_calibration_in_closed_form():
    """In Brock and Mirman's model, ln k is an AR(2) and saving is alpha beta."""
    targets = {"mean(k) / mean(y)": 0.3, "sd(log(k))": 0.05}
    model = models.BrockMirman(alpha=0.33, law=shocks.AR1(rho=0.9, sigma=0.01))
    ranges = {"beta": (0.5, 1.0), "law.sigma": (0.0, 0.1)}
    found = dsolve.calibrate(model, ranges, targets, "rouwenhorst").model
    gain = (1 + 0.33 * 0.9) / ((1 - 0.33**2) * (1 - 0.81) * (1 - 0.33 * 0.9))
    assert found.beta == pytest.approx(0.3 / 0.33, abs=1e-6)
    assert found.law.sigma == pytest.approx(0.05 / gain**0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("target", "measure"),
    [
        ("mean(a)", lambda s: s.moments().loc["a", "mean"]),
        ("autocorrelation(c)", lambda s: s.moments().loc["c", "autocorrelation"]),
        ("median(a)", lambda s: s.distribution("a").quantile(0.5)),
        ("quantile(c, 0.9)", lambda s: s.distribution("c").quantile(0.9)),
        ("gini(a)", lambda s: s.distribution().gini),
        ("top_share(a, 0.1)", lambda s: s.distribution().top_share(0.1)),
        ("share(a > 1)", lambda s: 1 - s.distribution().cdf(1)),
        ("share_at_bound(a)", lambda s: s.distribution().share_at_bound),
        (None, lambda s: s.evaluate(a=1.0, z=0.0)["c"]),
    ],
)
def test_calibration_recovers_the_parameter_behind_a_statistic(target, measure):
    model = models.ConsumptionSavings()
    value = float(measure(dsolve.solve(replace(model, beta=0.953), "rouwenhorst", n=5)))
    options = {"discretizer": "rouwenhorst", "n": 5}
    found = dsolve.calibrate(model, {"beta": (0.9, 0.99)}, {target or measure: value}, **options)
    assert found.model.beta == pytest.approx(0.953, abs=5e-5)


def test_calibration_with_markets():
    model = dsolve.calibrate(Firms(), {"demand": (1, 9)}, lambda s: s.model.p - 2.5).model
    assert (model.p, model.demand) == pytest.approx((2.5, 5.0), abs=1e-5)
    found = dsolve.calibrate(models.Aiyagari(), {"beta": (0.9, 0.99)}, {"r": 0.02}, n=5).model
    assert dsolve.solve(replace(found, r=0.0), n=5).model.r == pytest.approx(0.02, abs=1e-6)


@pytest.mark.parametrize(
    ("parameters", "targets", "message"),
    [
        ({"demnd": (1, 9)}, {"p": 2}, "Did you mean 'demand'"),
        ({"p": (1, 9)}, {"mean(k)": 2}, "equilibrium price"),
        ({"demand": 3}, {"p": 2}, "range of demand"),
        ({"demand": (1, 9)}, {"p": 2, "mean(k)": 1}, "2 target.s. for 1"),
        ({"demand": (1, 9)}, {"mean(K)": 2}, "Unknown variable 'K'"),
        ({"demand": (1, 9)}, {"meen(k)": 2}, "Did you mean 'mean'"),
        ({"demand": (1, 9)}, {"quantile(k)": 2}, "cannot be read"),
        ({"demand": (1, 9)}, {"k": 2}, "not one of the model's prices"),
        ({"demand": (1, 9)}, {"mean(k)": np.nan}, "finite"),
        ({"demand": (1, 9)}, {"mean(k)": 50}, r"(?s)hits the target.*demand = 9 \(mean"),
    ],
)
def test_bad_calibrations_are_named(parameters, targets, message):
    with pytest.raises(dsolve.InputError, match=message):
        dsolve.calibrate(Firms(), parameters, targets, method="perturbation")


@dataclass(frozen=True)
class Planner(models.ChoiceModel):
    beta: float = 0.96
    delta: float = 0.1
    gamma: float = 2.0
    law: shocks.Law = shocks.AR1(rho=0.9, sigma=0.01)

    def outcomes(self, k, k_next, z):
        y, i = np.exp(z) * k**0.3, k_next - (1 - self.delta) * k
        return {"y": y, "i": i, "c": y - i}

    def reward(self, k, k_next, z):
        return models.crra(self.outcomes(k, k_next, z)["c"], self.gamma)

    def bounds(self):
        return 0.0, np.inf


RANGES = {"beta": (0.9, 0.995), "delta": (0.01, 0.2), "gamma": (1.5, 5.0)}


@pytest.mark.parametrize(
    ("targets", "loose"),
    [
        ({"mean(i) / mean(y)": 0.2, "mean(c) / mean(i)": 4.0}, "beta and delta"),
        ({"mean(i) / mean(y)": 0.2, "mean(c) / mean(y)": 0.8}, "beta and delta"),
        ({"mean(i) / mean(y)": 0.2, "(mean(c) + mean(i)) / mean(y)": 1.0}, "beta and delta"),
        ({"mean(i) / mean(y)": 0.2, "mean(k) / mean(y)": 2.5, "mean(i) / mean(k)": 0.08}, "gamma"),
    ],
)
def test_parameters_that_the_targets_leave_free_are_named(targets, loose):
    ranges = dict(list(RANGES.items())[: len(targets)])
    with pytest.warns(dsolve.DsolveWarning, match=f"do not fix {loose}:"):
        found = dsolve.calibrate(Planner(), ranges, targets, method="perturbation").model
    assert 0.3 * found.delta / (1 / found.beta - 1 + found.delta) == pytest.approx(0.2, abs=1e-5)


def test_a_target_that_holds_on_a_whole_interval_is_flagged():
    with pytest.warns(dsolve.DsolveWarning, match="do not fix beta:"):
        dsolve.calibrate(Planner(), {"beta": (0.9, 0.99)}, lambda s: max(s.model.beta - 0.97, 0.0))
