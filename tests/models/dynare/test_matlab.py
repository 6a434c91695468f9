"""The Matlab code in a file: what is computed, what is passed over, and what is refused."""

import dataclasses
import io
import pickle

import numpy as np
import pytest
from mod_files import GROWTH, changed, commands, read
from scipy.io import savemat

import dsolve

# Each leaves a number in x. The values are Octave's.
PROGRAMS = [
    ("v = [1 -2 + 4, 3 -1]; x = v * [1; 10; 100; 1000];", -679),
    ("v = [1 2\n 3 4]'; x = v(2) + 10 * v(end, 1) + 100 * v(1, end);", 322),
    ("v = 1:3; x = sum(v.^2 ./ 2.^v) + v * v' + numel(5:-2:0) + numel(1:0);", 19.625),
    ("v = 0:0.1:0.3; x = length(v) + 2^-1 - -2^2 + 2^3^2;", 72.5),
    ("m = [2 1; 1 3]; v = m \\ [1; 2]; w = [1 2] / m; x = v(2) + w(1) + det(inv(m)^2);", 0.84),
    ("m = zeros(2); m(2, :) = [3 4]; m(3, 3) = 5; x = sum(m(:)) + size(m, 1);", 15),
    ("v = []; for i = 1:4, v(end + 1) = i^2; end, x = mean(v(v > 1 & v ~= 9));", 10),
    ("v = cumprod(2 * ones(4, 1)); x = max(v) + min(v(2:3)) + max(v(1), 3);", 23),
    ("r = roots([1 -2.5 1]); x = r(abs(r) < 1) + real(sqrt(-4) * sqrt(-1));", -1.5),
    ("m = chol([4 2; 2 5]); v = diag(m); x = m(1, 2) + prod(v) + mod(-1, 3);", 7),
    ("x = 0; while true, x = x + 1; if x < 3, continue; elseif x > 4, break; end, end", 5),
    ("h = 2; if h == 1, x = 1; elseif ~(h ~= 2) && ~isempty(h), x = 2; else x = 3; end", 2),
    ("switch 'b', case 'a', x = 1; case {'b', 'c'}, x = 2; otherwise, x = 3; end", 2),
    ("s.a.b = 2; s.('c') = [5 6]; x = s.a.b * s.c(2) + isfield(s, 'c');", 13),
    ("n = {'a', 'bc'}; eval([n{2} num2str(1) ' = 7;']); x = bc1 + find(strcmp(n, 'bc'));", 9),
    ("h = 3; f = @(t) t^2 - h; h = 0; x = fzero(f, [0 2])^2 + fzero(@cos, 1) / pi;", 3.5),
]


@pytest.mark.parametrize(("code", "value"), PROGRAMS)
def test_matlab_gives_a_parameter(code, value):
    model = read(f"parameters p;\n{code}\np = x;\n{GROWTH}")
    assert model.p == pytest.approx(value, rel=1e-12)


def with_code(code, **more):
    return read(changed(GROWTH, "model;", f"{code}\nmodel;"), **more)


def mat(**variables):
    savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


BESIDE = {
    "values.mat": mat(rho=0.5, fit={"mode": [[0.1, 0.25]]}, draws=np.zeros((400, 400))),
    "values.txt": "1 2\n3 0.5\n",
    "saved.txt": "rho 0.5\nk 0.19\n",
    "script.m": "%{\nhalf = 1;\n%}\nhalf = 0.5;\n",
    "halves.m": "function [a, b] = halves(whole)\na = whole / 2; b = a / 2;\nend\n",
}


@pytest.mark.parametrize(
    "code",
    [
        "load values\nset_param_value('rho', rho)",
        "load('values.mat', 'fit');\nrho = 2 * fit.mode(2);",
        "m = load('values.txt');\nrho = m(2, 2);",
        "load_params_and_steady_state('saved.txt');",
        "script;\nrho = half;",
        "[~, h] = halves(2);\nrho = h;",
        "M_.params(strmatch('rho', M_.param_names, 'exact')) = 0.5;",
        "s = load('values');\nfor i = 1:M_.param_nbr\n name = deblank(M_.param_names(i, :));\n"
        " if isfield(s, name)\n M_.params(i) = eval(['s.' name]);\n end\nend",
        "if ~exist('h', 'var'), h = 0.5; end\nrho = h;",
        "if beta > 0.9\nrho = 0.5;\nelse\nrho = 0.1;\nend",
        "initval; k = 0.25; end;\nrho = 2 * k;",
    ],
)
def test_a_parameter_from_elsewhere_needs_no_file_later(code, tmp_path):
    model = with_code(code, beside=BESIDE)
    assert model.rho == 0.5 and pickle.loads(pickle.dumps(model)) == model
    dsolve.solve(model, method="perturbation").save(tmp_path / "saved.dsolve")
    assert dsolve.load_solution(tmp_path / "saved.dsolve").model == model


@pytest.mark.parametrize(
    "code",
    [
        "w = [1 2];\nrho = w(2) * alpha;",
        "w = [alpha alpha];\nrho = sum(w);",
        "set_param_value('beta', alpha); h = 2 * beta;\nrho = h; beta = 0.95;",
        "if alpha > 0.35\nrho = 0.8;\nelse\nrho = 0.6;\nend",
        "h = 0; for i = 1:round(10 * alpha), h = h + 0.2; end\nrho = h;",
    ],
)
def test_a_given_parameter_flows_through_matlab(code):
    model = with_code(code)
    changed_once = dataclasses.replace(model, alpha=0.4)
    assert changed_once == with_code(code, parameters={"alpha": 0.4})
    back = dataclasses.replace(changed_once, alpha=0.3)
    assert (model.rho, changed_once.rho, back.rho) == pytest.approx((0.6, 0.8, 0.6))


def test_matlab_sees_the_steady_state_and_sets_the_covariance():
    code = (
        "steady;\nlevels = oo_.steady_state;\nM_.Sigma_e(1, 1) = (levels(2) / 10)^2;\nstoch_simul"
    )
    model = read(changed(GROWTH, "stoch_simul", code))
    for alpha in (0.3, 0.4):
        sigma = dataclasses.replace(model, alpha=alpha).law.sigma
        assert sigma == pytest.approx((alpha * 0.95) ** (1 / (1 - alpha)) / 10)


def test_a_command_in_a_loop_runs_at_each_turn():
    loop = "for h = [0.1 0.2]\nset_param_value('rho', h);\nstoch_simul;\nplot(y_e)\nend\n"
    assert [one.model().rho for one in commands(GROWTH + loop).commands] == [0.8, 0.1, 0.2]


@pytest.mark.parametrize(
    "code",
    [
        "addpath C:\\dynare\\matlab",
        "randn('seed', 1)",
        "save results.mat",
        "set(0, 'DefaultAxesFontSize', 12)",
        "h = std(oo_.endo_simul(1, :))",
        "if rand > 0.5, disp('heads'), h = 1; end",
        "rho.prior(shape = beta, mean = 0.5, stdev = 0.1);",
    ],
)
def test_what_cannot_change_the_model_is_passed_over(code):
    model = with_code(code)
    assert model == read(GROWTH) and model.skipped[0].startswith("test.mod, line 7: ")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("h = rand;\nrho = h;", "line 8: .* needs a value from test.mod, line 7"),
        ("h = 0.5; if rand > 0.5, h = 0.1; end\nrho = h;", "line 8: .* from test.mod, line 7"),
        ("load values\nrho = draws(1);", "line 8: .* draws is not a small matrix"),
        ("load missing", "line 7: .* there is no file missing.mat"),
        ("save values\nload values", "line 8: .* the code before it writes values"),
        ("eval(sprintf('%f', rand))", "line 7: .* could change the model"),
        ("oo_.exo_simul(2) = 1;", "line 7: .* sets oo_.exo_simul"),
        ("options_.risky_steadystate = 1;", "line 7: .* could change the model"),
        ("options_.qz_criterium = rand;", "line 7: .* could change the model"),
        ("h = zeros(1e9);\nrho = h(1);", "line 8: .* over the limit of 100,000 items"),
        ("while ones(300)\nrho = 0.5;\nend", "line 7: .* over the limit of 500,000 steps"),
        ("h = 'eval(h)'; eval(h)", "line 7: .* too deeply"),
        ("if 0\nrho = 0.5;", "line 7: this if has no end"),
        ("if rho < 1, error('no'), end", "line 7: the file stops itself"),
    ],
)
def test_what_could_change_the_model_is_refused(code, message):
    with pytest.raises(dsolve.InputError, match=f"^test.mod, {message}"):
        with_code(code, beside=BESIDE)


def test_an_assignment_that_dynare_does_not_see_gets_a_warning():
    with pytest.warns(dsolve.DsolveWarning, match="line 7: rho is assigned within Matlab code"):
        assert with_code("if 1, rho = 0.5; end").rho == 0.8
