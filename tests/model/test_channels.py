from fractions import Fraction

import numpy as np
from helpers import fractions, problem_of
from hypothesis import given
from hypothesis import strategies as st

from certify.model.form.build import form_of

REACTION = {
    "f": "[0.9*x1 - x1*x2/10 + 1, 0.5*x2 + 3*x1*x2/10]",
    "g": "x2 + x1^2",
    "domain": "[[0, 2], [1, 3]]",
}
REACTION |= {"B": [1, 0], "G": [0, 2], "H": 1, "initial": "[[0, 1], [1, 2]]"}


def test_a_term_is_one_channel_however_many_rows_it_stands_in():
    form = form_of(problem_of(**REACTION).model)
    assert [channel.source.name for channel in form.channels] == ["x1", "x2", "y1", "d1", "x1*x2", "x1^2"]
    assert fractions(form.S.astype(str))[:, 4].tolist() == [Fraction(-1, 10), Fraction(3, 10), 0]
    assert form.delta.round(12).tolist() == [0.02, 0.02, 0.1, np.inf, 0, 0]
    assert form.R[4:].round(12).tolist() == [[1, 1], [2, 0]]


def test_a_term_without_a_bounded_slope_must_be_cancelled():
    form = form_of(problem_of(f="x1^2", g="sin(x1)").model)
    assert form.unbounded.tolist() == [False, False, True, False]


@given(st.tuples(st.fractions(0, 2), st.fractions(1, 3)))
def test_the_form_is_the_plant(point):
    form, (a, b) = form_of(problem_of(**REACTION).model), point
    x = np.array([a, b])
    q = np.array([a * b, a * a]) - fractions([c.term.middle for c in form.channels[4:]]) @ x
    linear, S, offset = (fractions(matrix.astype(str)) for matrix in (form.linear, form.S, form.offset))
    truth = [a * 9 / 10 - a * b / 10 + 1, b / 2 + 3 * a * b / 10, b + a * a]
    assert (linear @ x + offset + S[:, 4:] @ q).tolist() == truth
