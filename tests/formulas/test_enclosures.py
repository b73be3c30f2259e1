import math

import mpmath
import numpy as np
import pytest
from helpers import certified, problem_of, words
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from certify.base.errors import InputError
from certify.formulas import expression as ex
from certify.formulas import parser, printing
from certify.model import jacobian

LINE = "[-inf, inf]"
RANGES = [
    ("x/(1 + x^2)", "[-3, 3]", -0.125, 1),
    ("x/(1 + x^2)", LINE, -0.125, 1),
    ("x^2/(1 + x^2)", LINE, -3 * 3**0.5 / 8, 3 * 3**0.5 / 8),
    ("1/(1 + exp(-x))", LINE, 0, 0.25),
    ("log(1 + exp(x))", LINE, 0, 1),
    ("x/sqrt(1 + x^2)", LINE, 0, 1),
    ("sqrt(1 + x^2)", LINE, -1, 1),
    ("x*exp(-x^2)", LINE, -2 * math.exp(-1.5), 1),
    ("x/(1 + abs(x))", LINE, 0, 1),
    ("x*tanh(x)", LINE, -1.1996786402577338, 1.1996786402577338),
    ("sin(x)^2", LINE, -1, 1),
    ("sin(x) + 0.5*sin(2*x)", LINE, -1.125, 2),
    ("sin(x)", "[1, 5]", -1, math.cos(1)),
    ("cos(pi*x)", "[0, 1]", -math.pi, 0),
    ("tan(x)", "[-1, 1.5]", 1, 199.85004452649245),
    ("asin(x)", "[-0.6, 0.8]", 1, 1 / 0.6),
    ("abs(x)", "[0, 1]", 1, 1),
    ("x*abs(x)", "[-1, 2]", 0, 4),
    ("max(x, 0) + min(x, 0)", LINE, 1, 1),
    ("x - max(-0.3, min(0.3, x))", LINE, 0, 1),
    ("x*sqrt(x)", "[0, 4]", 0, 3),
    ("(x - 0.1)^1.5", "[0.1, 1.1]", 0, 1.5),
    ("x*(1 - x) + x^2", LINE, 1, 1),
    ("(x - 0.3)*abs(x - 0.3)^0.5", "[-0.7, 1]", 0, 1.5),
    ("(x - 1)*sqrt(x - 1)", "[1, 2]", 0, 1.5),
    ("log(cosh(x))", LINE, -1, 1),
    ("1/cosh(x)", LINE, -0.5, 0.5),
    ("max(x - y - 1, 0) + min(x - y + 1, 0)", LINE, 0, 1),
    ("(x - y)/(1 + (x - y)^2)", LINE, -0.125, 1),
    ("(x - y)*sqrt(abs(x - y))", "[0, 4]", 0, 3),
    ("sqrt((x - 1)^2 + (y - 2)^2)", "[-5, 5]", -1, 1),
    ("sqrt((x - 1)^2 + (y - 2)^2 + 1)", LINE, -1, 1),
    ("x*sqrt(x^2 + y^2)", "[-1, 1]", 0, 1.5 * 2**0.5),
    ("2^x", "[0, 3]", math.log(2), 8 * math.log(2)),
    ("1/(x^2 - x + 1)", LINE, -1, 1),
]


@pytest.mark.parametrize(("formula", "domain", "lower", "upper"), RANGES)
def test_each_end_is_within_a_thousandth_of_the_range(formula, domain, lower, upper):
    model = problem_of(states="[x, y]", f=[formula, "0"], g="x", domain=domain).model
    found = jacobian.enclose(model.f, model.domain)
    room = 1e-3 * (upper - lower) + 1e-14
    nothing = jacobian.Enclosure(np.full((2, 2), -np.inf), np.full((2, 2), np.inf))
    assert not found.loose and jacobian.first_unproved(model.f, model.domain, found, nothing) is None
    assert -1e-14 <= lower - found.lower[0, 0] <= room and -1e-14 <= found.upper[0, 0] - upper <= room


@pytest.mark.parametrize(
    "formula",
    [
        "exp(log(x))",
        "x/x",
        "0*sqrt(x)",
        "log(x) - log(x)",
        "1/(x - 0.3)^2",
        "tan(2*x)",
        "asin(2*x)",
        "sqrt(x)^2",
        "x^0.5",
    ],
)
def test_a_formula_that_is_undefined_somewhere_is_bad_input(formula):
    with pytest.raises(InputError, match="undefined"):
        problem_of(states="[x]", f=formula, g="x", domain=1)


def test_a_formula_of_undecided_definedness_is_not_certified():
    result = certified(states="[x]", f="0.5*x + 0*sqrt(sin(x)^2 + cos(x)^2 - 1)", g="x", domain=1)
    assert result.verdict == "not_certified" and "neither defined nor undefined" in words(result).reason


def test_a_spent_budget_leaves_a_sound_bound_and_a_warning(monkeypatch):
    monkeypatch.setattr(jacobian, "END_BUDGET", 100)
    result = certified(states="[x]", f="x/(1 + x^2)", g="x", domain=3)
    assert result.jacobian["f"].lower[0, 0] <= -0.125 and result.jacobian["f"].upper[0, 0] >= 1
    assert any("budget" in warning for warning in words(result).warnings)


UNARY = ["sin({})", "cos({})", "tanh({})", "atan({})", "abs({})", "exp(-({})^2)", "({})^2", "-({})"]
UNARY += ["sqrt(1 + ({})^2)", "sqrt(abs({}))", "log(2 + sin({}))", "sqrt(max(0, {}))^3"]
BINARY = ["({}) + ({})", "({}) - ({})", "({})*({})", "({})/(1 + ({})^2)", "min({}, {})", "max({}, {})"]
FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "x", "y", "0.3", "2", "pi"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=6,
)
SIDES = st.sampled_from([(-1, 1), (0, 2), (-3, -0.5), (0.25, math.inf), (-math.inf, math.inf)])
NAMES = {"x": ex.var(0), "y": ex.var(1)}


def precisely(formula, x, y):
    names = {
        name: getattr(mpmath, name) for name in ("sin", "cos", "tanh", "atan", "exp", "sqrt", "log", "pi")
    }
    return eval(
        formula.replace("^", "**").replace("0.3", "c"), names, {"x": x, "y": y, "c": mpmath.mpf(3) / 10}
    )


@settings(max_examples=80)
@given(FORMULAS, SIDES, SIDES, st.randoms(use_true_random=False))
def test_enclosures_hold_every_difference_quotient(formula, x_side, y_side, random):
    domain = str([list(x_side), list(y_side)])
    model = problem_of(states="[x, y]", f=[formula, "0"], g="x", domain=domain).model
    found = jacobian.enclose(model.f, model.domain, budget=0)
    with mpmath.workdps(80):
        for j in (0, 1) * 10:
            first, other = (
                [mpmath.mpf(random.uniform(max(a, -30), min(b, 30))) for a, b in (x_side, y_side)]
                for _ in "12"
            )
            second = list(first)
            second[j] += (other[j] - first[j]) * random.choice([1, 1e-6])
            if abs(second[j] - first[j]) > 1e-20:
                quotient = (precisely(formula, *second) - precisely(formula, *first)) / (second[j] - first[j])
                assert (
                    mpmath.mpf(found.lower[0, j]) - 1e-15 <= quotient <= mpmath.mpf(found.upper[0, j]) + 1e-15
                )


@settings(max_examples=150)
@given(FORMULAS)
def test_a_printed_formula_means_the_same(formula):
    printed = printing.spell(parser.parse(formula, NAMES), "xy")
    with mpmath.workdps(40):
        point = mpmath.mpf("0.71"), mpmath.mpf("-1.37")
        assert mpmath.almosteq(precisely(printed, *point), precisely(formula, *point), 1e-7, 1e-7)


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*"xy()+-*/^,.019e ²√½−'\\", "sin", "min(", "**", "1e999", "pi"]), max_size=12
    ).map("".join)
)
def test_the_parser_accepts_or_refuses_cleanly(text):
    try:
        expr = parser.parse(text, NAMES)
    except InputError as error:
        assert error.code in ("formula", "unknown-name", "limit") and ";" in error.message
    else:
        assume(expr.size < 100)
        assert parser.parse(printing.spell(expr, "xy"), NAMES).variables == expr.variables


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^-1*4", 2),
        ("2**3**2", 512),
        ("6/3/2", 1),
        ("1 - 2 - 3", -4),
        ("3²·2", 18),
        ("√4×3", 6),
        ("0.7+0.3", 1),
    ],
)
def test_precedence(text, value):
    assert parser.parse(text, {}).value == value


@pytest.mark.parametrize(
    "text",
    ["2x", "1½", "x.real", "x[0]", "min(x)", "sin(x, y)", "(x", "9^9^9", "1e999999999", "-" * 99 + "x"],
)
def test_what_is_no_formula_is_refused(text):
    with pytest.raises(InputError):
        parser.parse(text, NAMES)
