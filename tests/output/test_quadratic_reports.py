"""What reports and messages say of a quadratic observer."""

import re
from functools import cache

import numpy as np
import pytest
from helpers import problem_of, run, words, write
from pypdf import PdfReader

from certify.api import pipeline
from certify.output.plots import ellipses
from certify.simulation import trace
from certify.solving.settings import Settings

TURNING = {"A": [[0.5, 0.6], [-0.6, 0.5]], "C": [[1, 1]], "B": [[0], [1]], "domain": {"u1": [0, 1]}}
OF_OTHER_KINDS = r"ρ\(M\)|recursion|\(ii?\)|M s \+ z|M, z|three conditions"


@pytest.mark.parametrize(
    "keys",
    [TURNING | {"delays": {"u1": 1, "y1": 1}}, {"A": 1.1, "C": 1}, TURNING | {"regions": "{u1: 2}"}],
    ids=["delays", "scalar", "bank"],
)
def test_a_report_shows_the_lmi_and_no_width_recursion(keys, tmp_path):
    write(tmp_path / "plant.yaml", **keys)
    report = tmp_path / "report.pdf"
    result = run("design", tmp_path / "plant.yaml", "--observer", "quadratic", "-j1", "--report", report)
    assert result.exit_code == 0 and run("verify", report).exit_code == 0
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(report).pages).split())
    assert "Its LMI" in text and "where V ≤ r is proved" in text
    assert re.findall(OF_OTHER_KINDS, text + result.output) == []


@cache
def drawn():
    problem = problem_of(**TURNING | {"delays": {"u1": 2}, "initial": 50})
    certificate = pipeline.designed(problem, Settings("direct"), only="quadratic")
    return certificate.observer.P, trace.late_errors(certificate, trace.record(certificate, problem.scenario))


def test_the_drawn_errors_are_late_ones_and_lie_inside_the_ellipse():
    P, found = drawn()
    V = np.einsum("ki,ij,kj->k", found.errors, P, found.errors)
    assert len(V) == len(found.steps) > 100 and found.steps[0] > 3
    assert 0.01 < V.max() <= found.level <= 1.1


def test_an_outline_is_the_shadow_of_the_ellipsoid_and_not_its_slice():
    """The least V over the third state is r on the whole outline."""
    P = np.array([[2.0, 0.5, 1.0], [0.5, 1.0, -0.3], [1.0, -0.3, 3.0]])
    edge = ellipses.outline(trace.LateErrors(range(0), np.zeros((0, 3)), 0.7, np.linalg.inv(P)), (0, 1))
    e = np.vstack([edge, -P[2, :2] @ edge / P[2, 2]])
    assert np.allclose((e * (P @ e)).sum(axis=0), 0.7)


STEEP = {"f": "[x1 + 3*sin(x2), x2 + 3*sin(x1)]", "C": [[1, -1]]}


@pytest.mark.parametrize(
    ("keys", "only", "said"),
    [
        (
            {"A": 0.5, "C": 1, "G": 1, "H": 0},
            "quadratic",
            "cancels d1: an unknown input without a range must",
        ),
        ({"A": "eye(13)/2", "C": "eye(13)"}, "quadratic", "at most 12 states"),
        (STEEP, "quadratic", "no P and gains"),
        (STEEP, None, "taps, the quadratic observer, and windows"),
    ],
)
def test_a_failed_search_says_why(keys, only, said):
    found = words(pipeline.designed(problem_of(**keys), Settings("direct"), only=only))
    assert said in found.reason
    assert only is None or "Measure" not in found.remedy
