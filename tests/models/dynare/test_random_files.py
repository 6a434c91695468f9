"""A random model reads back as itself in any style, and damage is refused with a line."""

import math
import operator
import random
import re
import warnings

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mod_files import GROWTH, RBC, read

import dsolve

SEEDS = st.integers(0, 2**32)
NAMES = ["c", "K", "lambda", "pi", "y_gap", "x1", "E", "d2", "gamma", "in", "end_"]
BINARY = {"+": (1, operator.add), "-": (1, operator.sub), "*": (2, operator.mul)}
FUNCTIONS = {"sin": math.sin, "atan": math.atan, "abs": abs, "erf": math.erf}
COMMENTS = ["/* é; end; */", "// var x; 'ü\n", "% /* $\x85\n", "/*\n model; */"]


class Writer:
    """Random expressions as (text, precedence, value), the value by Python's own arithmetic."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        names = self.random.sample(NAMES, 6)
        self.variables = names[: self.random.randint(1, 3)]
        self.parameters = {name: self.random.randint(1, 99) / 8 for name in names[3:]}
        dates = [(name, shift) for name in self.variables for shift in (-2, -1, 0, 1)]
        self.point = {dated: self.random.uniform(0.5, 2) for dated in [*dates, ("z", 0), ("z", 1)]}
        self.macros, self.locals = [], []

    def pick(self, *choices):
        return self.random.choice(choices)

    def gap(self):
        return self.pick("", "", " ", " ", "\t", "\n", f" {self.pick(*COMMENTS)} ")

    def keyword(self, word):
        return self.pick(word, word, word.upper())

    def number(self, value):
        if self.random.random() < 0.2:
            self.macros.append(f"@#define m{len(self.macros)} = {value}\n")
            return f"@{{m{len(self.macros) - 1}}}"
        return self.pick(f"{value}", f"{value:.8e}", f"{value:.8E}".replace("E", "d"))

    def dated(self, name, shift):
        dates = (f"({shift})", f"({shift:+})", f" ( {shift} )", *[""] * 6 * (not shift))
        return name + self.pick(*dates), 5, self.point[name, shift]

    def within(self, expression, precedence):
        text, own, _ = expression
        return f"({self.gap()}{text})" if own < precedence or self.random.random() < 0.1 else text

    def expression(self, depth):
        kind = self.pick(*"npvv") if not depth else self.pick(*"++--**/^~fl")
        if kind == "n":
            value = self.random.randint(1, 99) / 16
            return self.number(value), 5, value
        if kind == "p":
            name = self.pick(*self.parameters)
            return name, 5, self.parameters[name]
        if kind == "v":
            return self.dated(*self.pick(*self.point))
        a = self.expression(depth - 1)
        if kind in BINARY:
            (precedence, function), b = BINARY[kind], self.expression(self.random.randrange(depth))
            sides = self.within(a, precedence), self.within(b, precedence + 1)
            return f"{self.gap()}{kind} {self.gap()}".join(sides), precedence, function(a[2], b[2])
        if kind in "/^":
            positive = self.dated(*self.pick(*self.point))
            if kind == "/":
                return f"{self.within(a, 2)} / {positive[0]}", 2, a[2] / positive[2]
            return f"{positive[0]}^-sin({a[0]})", 4, positive[2] ** -math.sin(a[2])
        if kind == "~":
            return f"-{self.within(a, 3)}", 3, -a[2]
        if kind == "f":
            name = self.pick(*FUNCTIONS)
            return f"{self.keyword(name)}({a[0]})", 5, FUNCTIONS[name](a[2])
        self.locals.append(f"#{self.gap()}local{len(self.locals)} = {a[0]};")
        return f"local{len(self.locals) - 1}", 5, a[2]

    def declaration(self, word, names):
        extras = ("", "", " ${\\hat x_%}$", " (long_name='50% of; it')", " $x$ (a='é', b='//')")
        listed = self.pick(" ", ", ", "\n").join(name + self.pick(*extras) for name in names)
        return f"{self.keyword(word)} {self.gap()}{listed};"

    def equation(self, name):
        """It has every date of its variable, and so is neither a law nor a definition."""
        dates = [self.dated(name, shift) for shift in (-2, -1, 0, 1)]
        left, right = self.expression(3), self.expression(2)
        text = f"{' * '.join(text for text, *_ in dates)} + {self.within(left, 2)}"
        text += self.pick(f" = {right[0]}", f" - {self.within(right, 2)}")
        residual = math.prod(value for *_, value in dates) + left[2] - right[2]
        return f"[name={self.gap()}'{name}; %']{self.gap()}{text};", residual


@given(SEEDS)
@example(122)  # Newton's method for its steady state runs into a pole.
def test_a_random_model_in_a_random_style_reads_back_as_itself(seed):
    writer = Writer(seed)
    pick, keyword = writer.pick, writer.keyword
    equations = {name: writer.equation(name) for name in writer.variables}
    rho, sd = pick(0.25, -0.5, 0.875), pick(0.125, 0.03125)
    law = pick(f"z = {rho} * z(-1) + e;", f"exp(z - e) = exp(z(-1))^{rho};", f"z-e-z(-1)*{rho};")
    statements = [
        writer.declaration("var", [*writer.variables, "z"]),
        writer.declaration("varexo", ["e"]),
        writer.declaration("parameters", writer.parameters),
        *(f"{name} = {writer.number(value)};" for name, value in writer.parameters.items()),
        f"{keyword('model')}{pick('', '(use_dll)')};",
        *writer.locals,
        *writer.random.sample([law, *(text for text, _ in equations.values())], len(equations) + 1),
        f"{keyword('end')} ;\n@#if false\nnonsense\n@#endif\n{keyword('shocks')};",
        pick(f"var e; {keyword('stderr')} {sd};", f"var e = {sd}^2;"),
        "end;",
    ]
    text = "".join([*writer.macros, *(statement + writer.gap() for statement in statements)])
    text = text.replace("\n", pick("\n", "\r\n", "\r"))
    model = read(text.encode(pick("utf-8", "utf-8-sig", "latin-1", "utf-16")))

    assert {name: getattr(model, name) for name in writer.parameters} == writer.parameters
    assert (model.law.rho, model.law.sigma) == pytest.approx((rho, sd))
    values = {"z": writer.point["z", 0], "z_next": writer.point["z", 1]}
    for name in writer.variables:
        before, last, now, later = (writer.point[name, shift] for shift in (-2, -1, 0, 1))
        values |= {f"{name}_lag2": before, f"{name}_lag1": last, name: now, f"{name}_next": later}
        values |= {f"{name}_lag2_next": last, f"{name}_lag1_next": now}
    found = model.equations(**values)
    for name, (_, residual) in equations.items():
        assert found.pop(f"{name}; %") == pytest.approx(residual, rel=1e-9, abs=1e-9)
    assert list(found.values()) == [0] * 2 * len(equations)


def line_of_refusal(text):
    with pytest.raises(dsolve.InputError) as refusal:
        read(text)
    return int(re.fullmatch(r"test\.mod, line (\d+): .+", str(refusal.value))[1])


@settings(max_examples=60)
@given(SEEDS)
def test_damage_is_refused_at_its_line(seed):
    stream, whole = random.Random(seed), GROWTH[: GROWTH.index("stoch_simul")]
    if stream.random() < 0.5:
        at = stream.choice([match.start() for match in re.finditer("[();]", whole)])
        text = whole[:at] + " " + whole[at + 1 :]
    else:
        at = stream.choice([match.start() for match in re.finditer(r"\b\w", whole)])
        text = whole[:at] + stream.choice(["?", "@{", "\0", "/*", "))", "é", "!"]) + whole[at:]
    # A missing semicolon shows where the next statement begins.
    assert line_of_refusal(text) - (whole.count("\n", 0, at) + 1) in (0, 1)


@settings(max_examples=100)
@given(SEEDS)
def test_any_edit_gives_a_model_or_an_error_with_a_line(seed):
    stream = random.Random(seed)
    words = re.findall(r"\w+|\s+|.", RBC.read_text())
    for _ in range(stream.randint(1, 3)):
        at = stream.randrange(len(words))
        words[at : at + stream.choice([0, 1, 1, 9, 500])] = stream.sample(
            words, stream.randint(0, 2)
        )
        words.append("\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsolve.DsolveWarning)
        try:
            model = read("".join(words))
        except dsolve.InputError:
            assert 1 <= line_of_refusal("".join(words)) <= "".join(words).count("\n") + 1
        else:
            assert model.state_names or model.control_names
