"""The continuous benchmark at jumps, under mixtures and in heavy tails, against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, optimize
from scipy.stats import multivariate_normal, norm

import dsolve
from dsolve import models, shocks
from dsolve.shocks._internal import LawView

MIXTURE = shocks.MixtureAR1(rho=0.3, weights=[0.97, 0.03], means=[0.0, -0.4], sigmas=[0.03, 0.15])


@dataclass(frozen=True)
class Growth(models.EquilibriumModel):
    """Brock and Mirman's economy, in which ln k is normal, with k counted from `origin`."""

    law: shocks.Law = shocks.AR1(rho=0.8, sigma=0.03)
    origin: float = 0.0
    sign: float = 1.0
    state_names, control_names = ("k",), ("c",)

    @property
    def guess(self):
        return {"k": self.origin + self.sign * 0.15, "c": 0.4}

    def equations(self, k, k_next, c, c_next, z, z_next):
        k, k_next = self.sign * (k - self.origin), self.sign * (k_next - self.origin)
        return {
            "goods": np.exp(z) * k**0.3 - c - k_next,
            "euler": 1 / c - 0.95 * 0.3 * np.exp(z_next) * k_next**-0.7 / c_next,
        }


@dataclass(frozen=True)
class Booms(Growth):
    def outcomes(self, z):
        return {"boom": 1.0 if z > 0.04 else 0.0}


@dataclass(frozen=True)
class Coupon(models.PricingModel):
    """It pays 1 next period if x rises above zero then, and twice that if x is above zero now."""

    law: shocks.Law = shocks.AR1(rho=0.6, sigma=0.1)

    def kernel(self):
        return 0.9

    def payoff(self, x, x_next):
        return (2.0 if x > 0 else 1.0) * (1.0 if x_next > 0 else 0.0) + 0.1


@pytest.mark.parametrize("method", ["collocation", "perturbation"])
def test_the_moments_of_an_indicator(method):
    found = dsolve.solve(Booms(), method=method).moments().loc["boom"]
    share = norm.sf(0.04 / 0.05)
    both = multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf([-0.8, -0.8])
    assert found["mean"] == pytest.approx(share, abs=3e-4)
    assert found["sd"] == pytest.approx(np.sqrt(share * (1 - share)), abs=3e-4)
    persistence = (both - share**2) / (share * (1 - share))
    assert found["autocorrelation"] == pytest.approx(persistence, abs=5e-3)


def test_a_linear_solution_keeps_its_closed_form_beside_an_indicator():
    plain, marked = (dsolve.solve(kind(), method="perturbation") for kind in (Growth, Booms))
    assert marked.moments().loc["k"].equals(plain.moments().loc["k"])
    assert marked.business_cycle(["c", "boom"], filter="hp").loc["boom", "c(t)"] > 0.3
    assert marked.impulse_response("z", periods=2)["boom"][1] > 0.1


def test_a_price_jumps_with_todays_shock_and_is_saved(tmp_path):
    x = np.array([-0.2, -1e-6, 1e-6, 0.07])
    exact = 0.9 * ((1 + (x > 0)) * norm.cdf(6 * x) + 0.1)
    solution = dsolve.solve(Coupon(), "gauss-hermite")
    solution.save(tmp_path / "coupon.npz")
    for one in (solution, dsolve.load_solution(tmp_path / "coupon.npz", Coupon())):
        assert one.evaluate(x=x)["price"] == pytest.approx(exact, rel=1e-6)


def test_split_integrals_and_a_far_origin_are_saved(tmp_path):
    model = Booms(origin=300.0, sign=-1.0)
    (solution := dsolve.solve(model)).save(tmp_path / "booms.npz")
    again = dsolve.load_solution(tmp_path / "booms.npz", model)
    assert np.allclose(again.moments().frame, solution.moments().frame, rtol=1e-9)


def test_a_split_rule_gives_the_chance_of_two_correlated_events():
    cov = np.array([[1.0, 0.3, 0.6], [0.3, 2.0, -0.5], [0.6, -0.5, 1.5]])
    law = LawView(shocks.VAR(A=0.5 * np.eye(3), cov=cov), {2: np.array([0.7]), 0: np.array([-0.2])})
    (following,), (weights,) = law.successors(np.ones((1, 3)))
    exact = multivariate_normal([0.5, 0.5], cov[::2, ::2]).cdf([-0.2, 0.7])
    assert weights @ ((following[:, 0] < -0.2) & (following[:, 2] < 0.7)) == pytest.approx(
        exact, 1e-4
    )
    assert (following - 0.5).T * weights @ (following - 0.5) == pytest.approx(cov, abs=1e-5)


def test_a_tree_under_persistent_disasters():
    loadings = -2.0 * np.cumsum(0.3 ** np.arange(2000))[:, None]
    growth = np.exp(loadings * MIXTURE.means + (loadings * MIXTURE.sigmas) ** 2 / 2)
    exact = np.cumprod(0.88 * growth @ MIXTURE.weights).sum()
    solution = dsolve.solve(models.LucasTree(beta=0.88, gamma=3.0, law=MIXTURE), "gauss-hermite")
    assert solution.evaluate(x=0.0)["price_dividend"] == pytest.approx(exact, rel=1e-6)


def test_a_bonus_above_some_wage():
    @dataclass(frozen=True)
    class Search(models.StoppingModel):
        beta: float = 0.9
        law: shocks.Law = shocks.Normal(mean=5.0, sigma=1.0)

        def reward(self):
            return 2.0

        def stop_value(self, wage):
            return 10 * (wage + (1.5 if wage > 6.2 else 0.0))

    def surplus(wage):
        gain = integrate.quad(lambda w: (w - wage) * norm.pdf(w, 5), wage, 15)[0]
        return 2 + 9 * (gain + 1.5 * norm.sf(1.2)) - wage

    reservation = optimize.brentq(surplus, 2, 6.2)
    assert dsolve.solve(Search()).threshold("wage") == pytest.approx(reservation, rel=1e-7)


def test_capital_that_spans_many_orders_of_magnitude():
    variance = 0.25**2 / (1 - 0.99**2) * (1 + 0.297) / ((1 - 0.09) * (1 - 0.297))
    mean = 0.285 ** (1 / 0.7) * np.exp(variance / 2)
    found = dsolve.solve(Growth(shocks.AR1(rho=0.99, sigma=0.25))).moments().loc["k"]
    assert found["mean"] == pytest.approx(mean, rel=1e-4)
    assert found["sd"] == pytest.approx(mean * np.sqrt(np.expm1(variance)), rel=1e-4)
    skewness = (np.exp(variance) + 2) * np.sqrt(np.expm1(variance))
    assert found["skewness"] == pytest.approx(skewness, rel=1e-3)


@pytest.mark.parametrize(("origin", "sign"), [(-2000.0, 1.0), (0.05, 1.0), (700.0, -1.0)])
def test_capital_may_be_counted_from_anywhere(origin, sign):
    model = Growth(shocks.AR1(rho=0.9, sigma=0.1), origin, sign)
    k = np.array([0.1, 0.17, 0.25])
    found = dsolve.solve(model).evaluate(k=origin + sign * k, z=0.05)["k_next"]
    assert sign * (found - origin) == pytest.approx(0.285 * np.exp(0.05) * k**0.3, rel=1e-9)


def test_the_stationary_states_lie_in_the_domain():
    solution = dsolve.solve(models.Growth(), "gauss-hermite")
    states = solution.stationary_distribution()
    assert np.isfinite(solution.value(k=states["k"], z=states["z"])).all()
    assert states["probability"].sum() == pytest.approx(1)
