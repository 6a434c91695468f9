"""Paths under perfect foresight, against closed forms and conditions checked in plain numpy."""

import math
import runpy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dsolve
from dsolve import models, shocks

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"


def example(file, name, **changes):
    return runpy.run_path(str(EXAMPLES / f"{file}.py"))[name](**changes)


def padded(values, periods):
    return np.array([*values, *values[-1:] * (periods - len(values))])


@dataclass(frozen=True)
class Irreversible(models.ChoiceModel):
    beta: float = 0.96
    life: float = 10.0
    unit: float = 1.0
    utils: float = 1.0
    law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.01)

    @property
    def kept(self):
        return 1 - 1 / self.life

    def outcomes(self, k, k_next, z):
        i = k_next - self.kept * k
        return {"i": i, "c": self.unit * np.exp(z) * (k / self.unit) ** 0.36 - i}

    def reward(self, k, k_next, z):
        return self.utils * math.log(self.outcomes(k, k_next, z)["c"])

    def bounds(self, k):
        return self.kept * k, np.inf


@dataclass(frozen=True)
class Keynesian(models.EquilibriumModel):
    response: float = 1.5
    floor: float = -1.0
    unit: float = 1.0
    law: shocks.Law = shocks.VAR(A=[[0.8, 0.1], [0.0, 0.5]], cov=np.eye(2) * 1e-6)
    state_names, control_names, shock_names = ("i",), ("y", "pi"), ("d", "u")
    guess = {"i": 0.0, "y": 0.0, "pi": 0.0}

    def equations(self, i, i_next, y, y_next, pi, pi_next, d, u):
        return {
            "demand": (y - y_next) / self.unit + i_next - pi_next - d,
            "supply": pi - 0.99 * pi_next - 0.05 * y / self.unit - u,
            "rule": i_next - max(self.floor, 0.5 * i + 0.5 * self.response * pi),
        }


@dataclass(frozen=True)
class PermanentIncome(models.ChoiceModel):
    beta: float = 1 / 1.05
    law: shocks.Law = shocks.AR1(rho=0.0, sigma=0.1)

    def outcomes(self, a, a_next, z):
        return {"c": 1.05 * a + 1 + z - a_next}

    def reward(self, a, a_next, z):
        return np.log(self.outcomes(a, a_next, z)["c"])

    def bounds(self):
        return -np.inf, np.inf


@pytest.mark.parametrize(
    "model",
    [models.Growth(), models.ConsumptionSavings(), models.LucasTree(), models.MultiCountry()],
    ids=lambda model: type(model).__name__,
)
def test_no_change_gives_a_flat_path(model):
    path = dsolve.transition(model, periods=5)
    assert path.initial_steady_state == pytest.approx(path.final_steady_state)
    for name, value in path.initial_steady_state.items():
        assert_allclose(path.frame[name], value, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("k", [1e-9, 0.1, 1e6])
def test_brock_mirman_saves_a_fixed_share_from_any_start(k):
    model = models.BrockMirman()
    frame = dsolve.transition(model, {"z": [0, 0, 2, -3, 0.5]}, periods=60, start={"k": k}).frame
    assert frame.loc[0, "k"] == k and list(frame["z"][:6]) == [0, 0, 2, -3, 0.5, 0.5]
    assert_allclose(frame["k_next"], model.alpha * model.beta * frame["y"], rtol=1e-10)


def test_the_euler_equation_holds_where_marginal_utility_is_tiny():
    model = models.Growth(gamma=2.0, delta=0.1)
    c, k = dsolve.transition(model, start={"k": 1e9}).frame[["c", "k"]].to_numpy().T
    returns = model.alpha * k[1:] ** (model.alpha - 1) + 0.9
    assert_allclose(model.beta * returns, (c[1:] / c[:-1]) ** 2, rtol=1e-9)


def test_the_envelope_term_takes_tomorrows_fields_and_beta_takes_todays():
    changes = {"alpha": [0.33, 0.2, 0.5, 0.4], "beta": [0.9, 1.1, 0.8, 0.95]}
    path = dsolve.transition(models.BrockMirman(), changes, periods=50)
    alpha, beta = (padded(values, 51) for values in changes.values())
    saved = np.full(51, 0.4 * 0.95)
    for t in reversed(range(50)):  # s / (1 - s) = beta alpha' / (1 - s')
        odds = beta[t] * alpha[t + 1] / (1 - saved[t + 1])
        saved[t] = odds / (1 + odds)
    frame = path.frame
    assert_allclose(frame["k_next"] / frame["k"] ** frame["alpha"], saved[:-1], rtol=1e-10)
    assert_allclose(frame["y"], frame["k"] ** alpha[:-1])
    assert (path.initial_steady_state["alpha"], path.final_steady_state["alpha"]) == (0.33, 0.4)


def test_a_field_may_switch_the_form_of_the_reward():
    model = models.ChristianoEichenbaumHours()
    changes = {"indivisible": [False, False, True], "gamma": [2.99, 2.99, 0.003]}
    frame = dsolve.transition(model, changes).frame
    cost = np.where(frame["indivisible"], 0.003, 2.99 / (model.time - frame["n"]))
    wage = (1 - model.theta) * frame["productivity"]
    assert_allclose(wage / (frame["c"] + frame["spending"]), cost, rtol=1e-10)


def test_what_a_model_derives_from_a_field_follows_it():
    model = models.MultiCountry()
    path = dsolve.transition(model, {"beta": 0.97})
    after = dsolve.solve(replace(model, beta=0.97), method="perturbation").steady_state
    assert path.final_steady_state == pytest.approx(after | {"beta": 0.97})


def test_a_linear_model_follows_its_first_order_solution():
    solution = dsolve.solve(Keynesian(), method="perturbation")
    frame = dsolve.transition(solution, start={"i": 0.01, "u": 0.02}, periods=150).frame
    assert_allclose(frame["d"][:3], [0, 0.002, 0.0026])
    for name, values in solution.evaluate(**frame[["i", "d", "u"]]).items():
        assert_allclose(frame[name], values, atol=1e-14)


def test_a_change_of_the_law_moves_the_shock_from_period_0():
    path = dsolve.transition(Irreversible(), {"law.mean": [0.0, 0.1]})
    assert_allclose(path.frame["z"][:4], [0, 0.05, 0.075, 0.0875])
    assert path.final_steady_state["z"] == 0.1


def test_a_chain_follows_its_own_forecasts():
    P = np.array([[0.1, 0.9, 0.0], [0.0, 0.5, 0.5], [0.6, 0.0, 0.4]])
    law = shocks.MarkovChain(states=[-0.1, 0.0, 0.05], P=P)
    frame = dsolve.transition(Irreversible(law=law), start={"z": -0.1}).frame
    forecasts = [np.linalg.matrix_power(P, t)[0] @ [-0.1, 0, 0.05] for t in range(9)]
    assert_allclose(frame["z"][:9], forecasts)


def test_a_price_is_the_present_value_of_dividends():
    tree = models.LucasTree()
    frame = dsolve.transition(tree, {"x": [0.0, 0.05, -0.02, 0.018]}, periods=20).frame
    growth = tree.beta * np.exp((1 - tree.gamma) * padded([0.05, -0.02, 0.018], 1000))
    assert frame.loc[0, "price_dividend"] == pytest.approx(growth.cumprod().sum(), rel=1e-12)


def test_a_borrowing_limit_binds_until_it_is_lifted():
    model = models.ConsumptionSavings()
    frame = dsolve.transition(model, {"borrowing_limit": [0] * 30 + [1]}, start={"a": 0.3}).frame
    c, room = frame["c"].to_numpy(), (frame["a_next"] + frame["borrowing_limit"]).to_numpy()[:-1]
    impatience = 1 - model.beta * (1 + model.r) * (c[1:] / c[:-1]) ** -model.gamma
    assert room.min() == 0 == room[15:30].max() and room[0] > 0 < room[30]
    assert impatience.min() > -1e-12 and np.abs(impatience * room).max() < 1e-12


def test_irreversible_investment_stops_while_capital_is_high():
    frame = dsolve.transition(Irreversible(), {"life": [10] * 5 + [8]}, start={"k": 40.0}).frame
    k, c, i, kept = frame[["k", "c", "i"]].to_numpy().T.tolist() + [1 - 1 / frame["life"]]
    assert np.abs(i[:8]).max() < 1e-12 < min(i[20:])
    q = 1 / c[-1]  # The value of capital, from the end backward.
    for t in reversed(range(len(c) - 1)):
        q = 0.96 * (0.36 * k[t + 1] ** -0.64 / c[t + 1] + kept[t + 1] * q)
        assert q * c[t] < 1 if i[t] < 1e-12 else q * c[t] == pytest.approx(1, rel=1e-9)


def test_with_a_unit_root_the_path_decides_the_final_steady_state():
    path = dsolve.transition(PermanentIncome(), {"z": [0, 2.1, 0]}, start={"a": 3.0}, periods=20)
    c = 1 + 0.05 * 3 + 0.05 / 1.05 * 2.1 / 1.05
    assert_allclose(path.frame["c"], c, rtol=1e-10)
    assert path.final_steady_state["c"] == pytest.approx(c, rel=1e-10)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(-9, 9), st.integers(-9, 9), st.floats(-3, 3), st.floats(-2, 1))
def test_units_change_nothing(unit, utils, log_k, z):
    def path(unit, utils):
        model, start = Irreversible(unit=unit, utils=utils), {"k": unit * math.exp(log_k)}
        frame = dsolve.transition(model, {"z": [0, z, z, 0]}, start=start, periods=100).frame
        return frame[["k", "c"]] / unit

    assert_allclose(path(10.0**unit, 10.0**utils), path(1.0, 1.0), rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-12, -1.0, 1e12])
def test_units_change_nothing_where_the_steady_state_is_zero(unit):
    plain, scaled = (
        dsolve.transition(Keynesian(floor=-0.01, unit=one), {"d": [-0.02] * 6 + [0]}).frame
        for one in (1.0, unit)
    )
    assert 1 < np.isclose(plain["i_next"], -0.01, rtol=1e-12).sum() < 10
    assert_allclose(scaled["y"] / unit, plain["y"], atol=1e-13)


def test_a_path_may_die_out_beneath_the_rounding_of_its_terms():
    @dataclass(frozen=True)
    class InLogs(models.EquilibriumModel):
        law: None = None
        state_names, guess = ("x",), {"x": 0.0}

        def equations(self, x, x_next):
            return {"x": 100 * (np.exp(x_next) - 1) - 50 * (np.exp(x) - 1)}

    frame = dsolve.transition(InLogs(), start={"x": 1e-4}).frame
    assert_allclose(np.expm1(frame["x"]), np.expm1(1e-4) * 0.5 ** np.arange(300), atol=1e-14)


def test_a_wide_model_gives_what_a_narrow_one_does():
    def path(countries):
        model = models.MultiCountry(countries=countries)
        changes = dict.fromkeys(model.shock_names, [0.1, 0])
        with pytest.warns(dsolve.DsolveWarning, match="not settled"):
            return dsolve.transition(model, changes, periods=8).frame[["k1", "c"]]

    assert_allclose(path(60), path(1), rtol=1e-11)


def test_a_model_that_only_looks_back_needs_no_steady_state():
    @dataclass(frozen=True)
    class Growing(models.EquilibriumModel):
        law: None = None
        state_names = ("k", "n")

        def equations(self, k, k_next, n, n_next):
            return {"k": k_next - 0.2 * k**0.3 * n**0.7 - 0.9 * k, "n": np.log(n_next / n) - 0.05}

    with pytest.warns(dsolve.DsolveWarning, match="still moves"):
        path = dsolve.transition(Growing(), start={"k": 1.0, "n": 1.0})
    assert path.initial_steady_state is None is path.final_steady_state
    assert_allclose(path.frame["n"], np.exp(0.05 * np.arange(300)), rtol=1e-10)
    assert "period 299" in repr(path) and path.plot().axes


def test_warnings():
    with pytest.warns(dsolve.DsolveWarning, match="not settled by its end: in period 54 of"):
        dsolve.transition(models.Growth(), start={"k": 10}, periods=60)

    @dataclass(frozen=True)
    class Passive(models.EquilibriumModel):
        law: shocks.Law = shocks.AR1(rho=0.0, sigma=0.1)
        control_names = ("pi",)

        def equations(self, pi, pi_next, e):
            return {"fisher": 0.9 * pi + e - pi_next}

    with pytest.warns(dsolve.DsolveWarning, match="indeterminate"):
        dsolve.transition(Passive(), {"e": [0.01, 0]})


def test_a_path_that_does_not_exist_names_the_equation_and_the_period():
    indebted = models.ConsumptionSavings(borrowing_limit=2)
    with pytest.raises(dsolve.ConvergenceError, match=r"of the change.*'a_next'.* in period 0"):
        dsolve.transition(indebted, {"borrowing_limit": 0}, periods=20)


@dataclass(frozen=True)
class Convex(Irreversible):
    def reward(self, k, k_next, z):
        return np.exp(z) * (k**0.36 + 0.001 * k**2) - k_next + 0.9 * k - 0.01 * (k_next - k) ** 2


@dataclass(frozen=True)
class Undefined(Irreversible):
    def reward(self, k, k_next, z):
        return np.log(super().outcomes(k, k_next, z)["c"])

    def outcomes(self, z):
        return {"root": np.sqrt(1 + z)}


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        (models.Aiyagari(), {}, "equilibrium_prices"),
        (example("mccall", "McCall"), {}, "choice to stop"),
        (Convex(), {"start": {"k": 200.0}}, "not concave"),
        (Undefined(), {"changes": {"z": [0, 0, -2, 0]}}, "root is not finite in period 2"),
        (models.Growth(), {"changes": {"bta": 0.9}}, "Did you mean 'beta'"),
        (models.Growth(), {"changes": {"law.men": 0.9}}, "Did you mean 'mean'"),
        (models.Growth(), {"changes": {"beta": [0.9, 1.1]}}, "beta must be"),
        (models.Growth(), {"changes": {"k": 1}}, "k is a state"),
        (models.Growth(), {"changes": {"z": []}}, "a list with one a period"),
        (models.Growth(), {"changes": {"z": [0, np.nan]}}, "must be finite"),
        (
            models.Growth(),
            {"changes": {"z": [1] * 8 + [0]}, "periods": 5},
            "9 values for 5 periods",
        ),
        (models.Growth(), {"changes": {"z": 0}, "start": {"z": 1}}, "both"),
        (models.Growth(), {"changes": [1]}, "must be a dict"),
        (models.Growth(), {"start": {"c": 1}}, "Unknown state or shock"),
        (models.Growth(), {"periods": 0}, "whole number"),
        (models.Growth(), {"periods": 10**12}, "Lower periods"),
        (models.LucasTree(), {"changes": {"x": -1}}, "no finite price"),
        (models.MultiCountry(), {"changes": {"countries": 3}}, "other variables"),
    ],
)
def test_refusals(model, arguments, words):
    with pytest.raises(dsolve.InputError, match=words):
        dsolve.transition(model, **arguments)


def test_the_figure_and_the_table(tmp_path):
    path = dsolve.transition(Irreversible(), {"life": [10, 10, 12]})
    titles = [panel.get_title() for panel in path.plot(tmp_path / "path.png").axes]
    assert titles == ["life", "k", "i", "c"] and (tmp_path / "path.png").exists()
    assert len(path.plot(variables="c").axes) == 1
    assert "Irreversible under perfect foresight, for 300 period(s)" in repr(path)
