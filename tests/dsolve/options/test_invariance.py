"""No answer depends on a state's origin, on a constant in a payoff or on how equality is put."""

from dataclasses import dataclass

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks

CHAIN = shocks.MarkovChain(states=[-0.3, 0.3], P=[[0.8, 0.2], [0.2, 0.8]])


@pytest.mark.parametrize("origin", [0.0, 3e9, -3e9])
def test_a_life_with_a_huge_constant_consumes_as_the_closed_form_says(origin):
    class Heir(models.LifeCycleModel):
        beta, ages, law, at_birth = 0.96, 6, None, {"a": origin + 3e5}

        def reward(self, a, a_next):
            return ((1.05 * (a - origin) - (a_next - origin)) ** -7.0 - 1) / -7.0

        def bounds(self, a):
            return origin, origin + 1.05 * (a - origin)

    solution, patience = dsolve.solve(Heir()), (0.96 * 1.05) ** (1 / 8) / 1.05
    kept = solution.evaluate(a=origin + 3e5, age=0)["a_next"] - origin
    assert 1 - kept / 3.15e5 == pytest.approx((1 - patience) / (1 - patience**6), rel=1e-6)
    assert solution.value(a=origin + 3e5, age=2) == pytest.approx((1 - 0.96**4) / 0.04 / 7)


def test_options_whose_constants_differ_below_rounding_are_told_apart():
    class Worker(models.ChoiceModel):
        beta, law, discrete_choices = 0.9, CHAIN, {"work": (0, 1)}

        def reward(self, work, z):
            income = 5e4 * np.exp(z + 0.5 * work)
            return (income**-4.0 - 1) / -4.0 - 0.2 * work * 5e4**-4.0

    # Work gains (1 - exp(-2)) exp(-4 z) / 4, which is 0.2 at this z.
    exact = -np.log(0.8 / (1 - np.exp(-2))) / 4
    assert dsolve.solve(Worker()).threshold("z") == pytest.approx(exact, rel=1e-9)


def test_stopping_does_not_depend_on_a_constant_that_both_payoffs_hold(tmp_path):
    @dataclass(frozen=True)
    class Search(models.StoppingModel):
        constant: float
        beta: float = 0.75
        law: shocks.Law = CHAIN

        def reward(self):
            return self.constant

        def stop_value(self, z):
            return (z + self.constant) / (1 - self.beta)

    plain, shifted = (dsolve.solve(Search(constant)) for constant in (0.0, 1e20))
    stops = shifted.evaluate(z=[-0.3, 0.3])["stop"]
    assert stops.tolist() == plain.evaluate(z=[-0.3, 0.3])["stop"].tolist() == [0, 1]
    shifted.save(tmp_path / "search.npz")
    assert dsolve.load_solution(tmp_path / "search.npz", Search(1e20)).value(z=0.3) == 4e20


@dataclass(frozen=True)
class Worker(models.ChoiceModel):
    origin: float
    beta: float = 0.9
    law: shocks.Law = CHAIN
    discrete_choices = {"work": (0, 1)}

    def cash(self, a, work, z):
        return 1.02 * (a - self.origin) + (np.exp(z) if work else 0.3)

    def reward(self, a, a_next, work, z):
        return np.log(self.cash(a, work, z) - (a_next - self.origin)) - 0.8 * work

    def bounds(self, a, work, z):
        return self.origin, self.origin + self.cash(a, work, z)


@dataclass(frozen=True)
class Tracker(models.ChoiceModel):
    origin: float
    beta: float = 0.9
    law: shocks.Law = CHAIN
    discrete_choices = {"move": (0, 1)}

    def reward(self, a, a_next, move, z):
        return -((a_next - self.origin - z) ** 2) - 0.1 * move

    def bounds(self, a, move):
        return (-np.inf, np.inf) if move else (a, a)


@pytest.mark.parametrize("kind", [Worker, Tracker])
@pytest.mark.parametrize("origin", [5.0, 1e5, -1e5])
def test_options_are_the_same_from_any_origin(kind, origin):
    a, z = np.array([0.0, 0.1, 0.25]), CHAIN.states
    plain, moved = (dsolve.solve(kind(own), nodes=200) for own in (0.0, origin))
    np.testing.assert_allclose(moved.value(a=origin + a, z=z), plain.value(a=a, z=z), atol=2e-4)


@pytest.mark.parametrize("origin", [1e5, -1e5])
@pytest.mark.parametrize("method", ["collocation", "vfi"])
def test_growth_far_from_zero_saves_a_fixed_share(origin, method):
    class Growth(models.ChoiceModel):
        beta, law = 0.9, CHAIN

        def reward(self, k, k_next, z):
            return np.log(np.exp(z) * (k - origin) ** 0.3 - (k_next - origin))

        def bounds(self, k, z):
            return origin, origin + np.exp(z) * (k - origin) ** 0.3

    kept = dsolve.solve(Growth(), method=method).evaluate(k=origin + 0.15, z=0.3)["k_next"]
    assert kept - origin == pytest.approx(0.27 * np.exp(0.3) * 0.15**0.3, rel=1e-5)


STAYS = {
    "absolute": lambda n, n_next: abs(n_next - n) < 1e-9,
    "band": lambda n, n_next: n - 1e-9 < n_next < n + 1e-9,
    "square": lambda n, n_next: (n_next - n) ** 2 < 1e-18,
}


@pytest.mark.parametrize("stays", STAYS.values(), ids=STAYS)
@pytest.mark.parametrize("choice", ["discrete", "continuous"])
@pytest.mark.parametrize("kind", ["one choice", "a control", "an option"])
def test_a_tolerance_means_what_it_says(stays, choice, kind):
    def profit(n, n_next, z):
        return -((n_next - 6 - 10 * z) ** 2) / 30 - (0.0 if stays(n, n_next) else 2.0)

    class Firm(models.ChoiceModel):
        beta, law = 0.8, CHAIN

        def reward(self, n, n_next, z):
            return profit(n, n_next, z)

        def bounds(self):
            return {"n_next": (0.0, 12.0)}

    class WithControl(Firm):
        control_names = ("h",)

        def reward(self, n, n_next, h, z):
            return profit(n, n_next, z) - (h - 1) ** 2

    class WithOption(Firm):
        discrete_choices = {"only": (0,)}

    grid, z = np.arange(13.0), CHAIN.states
    targets = np.union1d(grid, np.linspace(0, 12, 601)) if choice == "continuous" else grid
    rewards = -((targets - 6 - 10 * z[..., None]) ** 2) / 30 - 2 * (1 - np.eye(len(targets)))
    exact = np.zeros(rewards.shape[:2])
    for _ in range(100):
        exact = (rewards + 0.8 * (CHAIN.P @ exact)[:, None]).max(axis=2)
    model = {"one choice": Firm, "a control": WithControl, "an option": WithOption}[kind]()
    sizes = {"grid": grid} if choice == "discrete" else {"domain": (0, 12), "nodes": 200}
    solution = dsolve.solve(model, method="vfi", choice=choice, **sizes)
    np.testing.assert_allclose(
        solution.value(n=grid, z=z), exact[:, np.isin(targets, grid)], atol=2e-3
    )


@pytest.mark.parametrize("options", [{}, {"only": (0,)}], ids=["one option", "listed"])
def test_a_fixed_cost_under_an_if_survives_a_huge_constant(options):
    @dataclass(frozen=True)
    class Firm(models.ChoiceModel):
        constant: float
        beta: float = 0.8
        law: shocks.Law = CHAIN
        discrete_choices = options

        def reward(self, n, n_next, z):
            cost = 0.5 if n_next != n else 0.0
            return -((n_next - z) ** 2) - cost + self.constant

        def bounds(self):
            return -1.0, 1.0

    grid = np.linspace(-1, 1, 21)
    plain, shifted = (
        dsolve.solve(Firm(constant), method="vfi", choice="discrete", grid=grid).evaluate(
            n=grid, z=0.3
        )["n_next"]
        for constant in (0.0, 1e20)
    )
    assert 1 < (plain == grid).sum() < 20
    assert shifted.tolist() == plain.tolist()


def test_collocation_stops_at_what_rounding_allows():
    law = shocks.AR1(rho=0.9, sigma=0.0)
    model = models.Growth(alpha=0.3, beta=0.999, gamma=25.0, delta=0.0, law=law)
    k = (0.3 / (1 / 0.999 - 1)) ** (1 / 0.7)
    solution = dsolve.solve(model, "rouwenhorst", n=3)
    assert solution.evaluate(k=k, z=0.0)["k_next"] == pytest.approx(k, rel=1e-10)
    assert solution.convergence.fallbacks == ()
