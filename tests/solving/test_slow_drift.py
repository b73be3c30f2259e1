"""Taps for a state that is cheaper to carry on than to measure, at widths near its noise."""

from helpers import problem_of

from certify.api import pipeline
from certify.solving.design.taps import search
from certify.solving.settings import Settings


def test_they_are_found_behind_a_table():
    problem = problem_of(
        A=1,
        g="[curve(x1)]",
        tables={"curve": {"x": [0, 1, 2], "y": [0, 1, 2.2]}},
        domain={"x1": [0, 2]},
        initial={"x1": [0, 2]},
        process_noise=1e-6,
    )
    result = pipeline.designed(problem, Settings("direct"), only="taps")
    assert result.passes and result.observer.kind == "taps"
    assert 0.1 < result.bounds.state_width[0] < 0.2  # the sensor's noise alone leaves 0.1


def test_a_window_serves_as_taps_where_their_search_stops_short(monkeypatch):
    monkeypatch.setattr(search, "tightest", lambda *_: [])
    result = pipeline.designed(problem_of(A=1.1, C=1), Settings("direct"), only="taps")
    assert result.passes and result.observer.kind == "taps"
    assert result.bounds.state_width[0] < 0.11
