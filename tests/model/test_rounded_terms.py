"""A differential equation is `rounded` if an observer would have to cancel a rounded column."""

import pytest
from helpers import problem_of

from certify.model.form.build import form_of


@pytest.mark.parametrize(
    ("term", "keys", "is_rounded"),
    [
        ("u*d", {"domain": "{d: 1}"}, True),
        ("u*d", {"domain": "{d: 1}", "slew": 0.1}, True),
        ("u^2", {"domain": "{d: 1}", "input_noise": 0.1}, True),
        ("u*d", {"domain": "{d: 1, u: 1}"}, False),
        ("u^2 + d^2", {"domain": "{d: 1}"}, False),
    ],
)
def test_a_held_term_without_a_bound(term, keys, is_rounded):
    plant = {"inputs": "u", "unknown_inputs": "d", "f": f"-x1 + {term}", "C": 1}
    model = problem_of(**plant, **keys, discretize="{method: zoh, dt: 0.1}").model
    assert model.rounded == form_of(model).unbounded.any() == is_rounded
