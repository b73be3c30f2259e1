"""No constant is stored as 0, or with the wrong sign, unless it is 0."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from helpers import BOXES, problem_of

import certify
from certify.base.errors import InputError


def stored(number):
    return float(Fraction(str(number)))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 - cos(1e-20)", 5e-41),
        ("cos(1e-100) - 1", -5e-201),
        ("1 - cos(1e-10)", 5e-21),
        ("sin(pi + 1e-60)", -1e-60),
        ("sqrt(1 + 1e-80) - 1", 5e-81),
        ("1e300*(exp(1e-390) - 1)", 1e-90),
        ("max(0, log(1 + 1e-70))", 1e-70),
        ("2^(pi*1e-50) - 2^(sin(pi)) - pi*log(2)*1e-50 + 1e-60", 1e-60),
        *((zero, 0) for zero in ("sin(pi)", "cos(pi/2)", "sqrt(2)^2 - 2", "tan(pi)", "log(exp(1)) - 1")),
        *((zero, 0) for zero in ("(sqrt(2)^2 - 2)^2", "acos(-1) - pi", "sqrt(abs(sqrt(3)^2 - 3)^3)")),
    ],
)
def test_an_entry_is_the_nearest_double(formula, value):
    model = problem_of(A=0.5, C=1, G=[[formula]], observer={"kind": "gain", "L": [[0]]}).model
    assert stored(model.G[0, 0]) == value and model.rounded


def test_a_tiny_dt_and_a_tiny_gain_are_kept():
    tiny = "1 - cos(1e-20)"
    problem = problem_of(
        A=-1, C=1, discretize={"method": "euler", "dt": tiny}, observer={"kind": "gain", "L": [[tiny]]}
    )
    assert stored(1 - problem.model.f.matrix[0, 0]) == stored(problem.observer.gains.L[0, 0]) == 5e-41


@pytest.mark.parametrize("formula", ["1 - cos(1e-20)", "(1 - cos(1e-20))*(1 + x1 - x1)"])
def test_zoh_keeps_a_tiny_offset(formula):
    model = problem_of(f=[formula], C=1, discretize={"method": "zoh", "dt": 1}).model
    assert stored(model.f.offset[0]) == 5e-41


def test_zoh_keeps_a_slope_whose_parts_cancel():
    model = problem_of(f=["x2 - cos(1e-20)*x2", "0"], C=[1, 0], discretize={"method": "zoh", "dt": 1}).model
    assert stored(model.f.matrix[0, 1]) == 5e-41


@pytest.mark.parametrize(
    "change",
    [
        {"G": "exp(-800)"},
        {"G": "-exp(-1e6)"},
        {"G": "1 - cos(1e-200)"},
        {"G": "exp(-400)*[exp(-400)]"},
        {"f": "exp(-800)", "discretize": {"method": "zoh", "dt": 1}},
        {"discretize": {"method": "euler", "dt": "exp(-800)"}},
    ],
)
def test_a_value_below_the_doubles_is_refused(change):
    with pytest.raises(InputError, match=r"is not 0.*other units") as error:
        problem_of(A=0.5, C=1, **change)
    assert error.value.line


def test_wide_floats_do_not_underflow():
    system = certify.System(A=0.5, C=1, G=sympy.Float("1e-350", 15), **BOXES)
    assert Fraction(str(system._problem.model.G[0, 0])) == Fraction(1, 10**350)
    if np.finfo(np.longdouble).tiny < 1e-310:
        with pytest.raises(InputError, match="is not 0"):
            certify.System(A=0.5, C=1, G=np.array([np.longdouble("1e-350")]), **BOXES)
