"""What the report hands to its template."""

import pytest
from helpers import SCALAR, certified, problem_of

from certify.output.pdf import first_page, mathematics


def test_no_fraction_stands_in_a_numerator():
    model = problem_of(f="2/7*x1/(1 + x1^2)", C=1).model
    assert mathematics.formula(model.f.formulas[0]).startswith("frac(2, 7) dot frac(x_(1), ")


@pytest.mark.parametrize(("keys", "is_arbitrary"), [({}, True), ({"domain": {"d1": [-1, 1]}}, False)])
def test_only_an_input_without_a_range_may_do_anything(keys, is_arbitrary):
    guarantee = first_page.content(certified(**SCALAR | keys), "")["guarantee"]
    assert "the true state lies inside" in guarantee
    assert ("whatever the unknown inputs do" in guarantee) == is_arbitrary
