import pytest
from mod_files import GROWTH, changed, read

import dsolve


def with_value(macros, value="@{x}", **options):
    text = f"{macros}\nparameters p; p = {value};\n{GROWTH}"
    return read(text, **options).p


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3 ^ 2", 19),
        ("-2 ^ 2", -4),
        ("7 / 2", 3.5),
        ("length(2:5) + sum(6:-2:1)", 16),
        ("length(5:1)", 0),
        ("length(0:0.1:0.7) + length(0:0.1:0.3)", 11),
        ('length("ab" + "cde"[2:3])', 4),
        ("([1, 2, 3] - [2])[2]", 3),
        ("sum([1, 2] | [2, 5]) + sum([1, 2] & [2, 5])", 10),
        ("length([1, 2] * [3, 4, 5]) + length([1, 2] ^ 3)", 14),
        ("sum([i in 1:5 when mod(i, 2) == 0])", 6),
        ("sum([i * j for (i, j) in (1:2) ^ 2 when i < j])", 2),
        ('(real) ("b" in ["a", "b"] && !(1 > 2 || false))', 1),
        ('(real) "2.5" + (real) (true == 1)', 2.5),
        ("(real) (defined(y) && y > 0)", 0),
        ("round(2.5) + floor(-0.5) // A comment.", 2),
        ("1 + \\\\\n 2", 3),
    ],
)
def test_an_expression(expression, value):
    assert with_value(f"@#define x = {expression}") == value


def test_branches_loops_and_functions():
    macros = """
    @#define total = 0
    @#define scaled(v) = v * unit
    @#define unit = 10
    @#for i in 1:5 when i != 4
      @#if i == 1
        @#define total = total + scaled(i)
      @#elseif i == 2
        @#define total = total + 100
      @# else
        @#ifndef missing
          @#define total = total + i
        @#endif
      @#endif
    @#endfor"""
    assert with_value(macros, "@{total}") == 118


@pytest.mark.parametrize("own", ["@#define x = 1", "@#ifndef x\n@#define x = 1\n@#endif", ""])
def test_a_given_value_overrules_the_files(own):
    assert with_value(own, defines={"x": 3}) == 3


def test_options_on_the_first_line_define_too():
    assert (
        with_value("// --+ options: savemacro, -Dx=4 +--\n@#ifndef x\n@#define x=1\n@#endif") == 4
    )


def test_a_given_name_that_the_file_does_not_use_is_refused():
    with pytest.raises(dsolve.InputError, match="'habbit'. Did you mean 'habit'"):
        with_value("@#define habit = 1", "@{habit}", defines={"habbit": 2})
    with pytest.raises(dsolve.InputError, match="line 1: the file computes x from itself"):
        with_value("@#define x = x + 1", defines={"x": 2})


def test_an_included_file_is_found_and_named_in_errors():
    text = changed(GROWTH, "rho = 0.8;", '@#includepath "parts"\n@#include "more.inc"')
    assert read(text, {"parts/more.inc": "rho = 0.25;"}).law.rho == 0.25
    with pytest.raises(dsolve.InputError, match="^more.inc, line 2: Unknown name 'bta'"):
        read(text, {"parts/more.inc": "\nrho = bta;"})


@pytest.mark.parametrize(
    ("macros", "message"),
    [
        ('@#include "loop.inc"', "loop.inc, line 1: test.mod is included within itself"),
        ('@#include "none.inc"', "line 1: there is no file 'none.inc'"),
        ("@#if 1", "line 1: this @#if has no @#endif"),
        ("\n@#endfor", "line 2: this @#endfor has no @#for"),
        ("@#if 0\n@#else\n@#else\n@#endif", "line 3: this @#else"),
        ("@#if 0\n@#else if 1\n@#endif", "line 2: @#else must stand alone"),
        ('@#if "a"\n@#endif', "line 1: 'a' is neither true nor false"),
        ('@#error "no " + "way"', "line 1: the file stops with 'no way'"),
        ("@#defne x = 1", "line 1: @#defne is no directive"),
        ("\n\n@{y}", "line 3: the macro variable y is not defined"),
        ("@{1", "line 1: this @{ has no }"),
        ("@#define x = [1][2]", "line 1: the index 2 is not from 1 to 1"),
        ("@#define x = 1 / 0", "line 1: a macro expression has no value"),
        ("@#define x = 1:1e12", "line 1: a macro value is over the limit"),
        ("@#define x = (1:1000) ^ 4", "line 1: a macro value is over the limit"),
        ('@#define x = "ab"\n@#for i in 1:99\n@#define x = x + x\n@#endfor', "line 3: .* limit"),
        ("@#define x = [1]\n@#for i in 1:99\n@#define x = [x, x]\n@#endfor", "line 3: .* limit"),
        ("@#define f(x) = f(x)\n@{f(1)}", "line 2: .* nested over"),
        ("@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor", "line 2: .* 500,000 steps"),
        (f"@#for i in 1:9999\n//{'x' * 999}\n@#endfor", "line 2: .* 2,000,000 letters"),
        ("@#if 1\n" * 40 + "@#endif\n" * 40, "line 31: the macros are nested over 30 deep"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_refused_with_its_line(macros, message):
    with pytest.raises(dsolve.InputError, match=message):
        read(f"{macros}\n{GROWTH}", {"loop.inc": '@#include "test.mod"'})
