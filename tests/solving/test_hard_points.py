"""Advice on hard plants, against plants whose blind points are known by construction."""

import re

import numpy as np
import pytest
from helpers import certified, problem_of, run, words, write

from certify.solving.design.hard_points import edges, trial
from certify.solving.design.hard_points.frozen import FrozenPlant
from certify.solving.design.hard_points.points import Survey

# A drifting gain shows only through the factor by which it is multiplied.
GAIN = {
    "states": ["x", "gain"],
    "inputs": ["u", "w"],
    "outputs": ["y"],
    "g": ["x"],
    "domain": {"x": [-9, 9], "gain": [1, 2], "u": [-2, 2], "w": [-1, 1]},
    "initial": {"x": 0.1, "gain": [1, 2]},
    "process_noise": 0.001,
    "measurement_noise": 0.005,
    "observer": "best",
}


def gain_times(factor, **keys):
    return GAIN | {"f": [f"0.5*x + gain*({factor})", "gain"]} | keys


def test_a_frozen_width_matches_its_closed_form():
    """With x⁺ = x + w and y = c x + v, the worst is a constant x = v / c. Its slope c is u here."""
    keys = {"inputs": ["u"], "f": ["x1"], "g": ["u*x1"], "domain": {"x1": [-100, 100], "u": [0, 4]}}
    widths = FrozenPlant(problem_of(**keys).model).widths(np.array([[1, 4.0], [1, 0.5]]))
    assert widths[:, 0] == pytest.approx([0.1 / 4, 0.1 / 0.5], rel=1e-4)


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        ("u", [{"u": 0}]),
        ("u - 0.73", [{"u": 0.73}]),
        ("(u + 1.2)^2", [{"u": -1.2}]),
        ("u^2 + w^2", [{"u": 0, "w": 0}]),
        ("u*w", [{"u": 0}, {"w": 0}]),
        ("3 + u", [None]),
    ],
)
@np.errstate(all="ignore")
def test_the_blind_point_is_found(factor, expected):
    plant = FrozenPlant(problem_of(**gain_times(factor)).model)
    point = Survey(plant, np.array([np.inf, 0.5])).hardest()
    names = [plant.model.variable_names[j] for j in plant.variables]
    assert (point and {names[i]: value for i, value in point.where.items()}) in expected
    assert point is None or (point.is_blind and point.states == [1])


@np.errstate(all="ignore")
def test_a_point_that_a_terms_range_rules_out_is_not_named():
    keys = gain_times("push", parameters={"push": "u^3"}, domain=GAIN["domain"] | {"push": [1, 8]})
    assert Survey(FrozenPlant(problem_of(**keys).model), np.array([np.inf, 0.5])).hardest() is None


def test_edges_are_round_and_keep_their_distance():
    assert edges.away_from(0, 314, 0) == [20, 50, 100, 200, 314]
    assert edges.away_from(0, -3, 0.4) == [-0.5, -1, -2, -3]
    assert edges.away_from(0.73, 2, 0) == [0.78, 0.8, 0.9, 1.2, 2]
    assert edges.away_from(0, 0, 0) == edges.away_from(0, 1, np.inf) == []


def test_suggested_regions_reach_what_the_advice_says():
    remedy = words(certified(**gain_times("u"))).remedy
    assert "At u = 0, nothing shows gain." in remedy and "no proof" in remedy and "Measure" not in remedy
    assert "`regions: {u: [-2, -1, " in remedy
    bound, lower, upper = re.search(r"gain ≤ (\S+) for u in \[(\S+), (\S+)\]", remedy).groups()
    alone = certified(**gain_times("u", domain=GAIN["domain"] | {"u": [lower, upper]}))
    assert alone.bounds.state_width[1] <= float(bound) < 0.7


def test_regions_are_not_suggested_unless_a_trial_gains(monkeypatch):
    monkeypatch.setattr(trial, "widths", lambda problem, model, clock: np.full(model.n, np.inf))
    remedy = words(certified(**gain_times("u"))).remedy
    assert "At u = 0" in remedy and "gained nothing" in remedy and "`regions" not in remedy


def test_a_blind_point_along_an_unread_state_asks_for_a_narrower_range():
    keys = {"f": ["x1"], "g": ["x1^2"], "domain": {"x1": [-1, 2]}, "initial": [[1, 2]], "observer": "best"}
    remedy = words(certified(**keys)).remedy
    assert "At x1 = 0, nothing shows x1." in remedy and "Regions cannot follow x1" in remedy
    assert "Narrow the range of x1" in remedy and "`regions" not in remedy


def test_a_state_that_never_shows_still_asks_for_a_sensor():
    remedy = words(certified(**GAIN, f=["0.5*x + 0.1*u*sin(x)", "gain"])).remedy
    assert "next to nothing of gain" in remedy and "Measure gain" in remedy and "regions" not in remedy


def test_a_good_design_runs_no_trial(monkeypatch):
    monkeypatch.setattr(FrozenPlant, "widths", lambda *arguments: pytest.fail("the slopes were frozen"))
    assert words(certified(**gain_times("3 + 0.1*u"))).remedy is None


def test_a_missed_limit_that_regions_meet_is_advised_in_markdown(tmp_path):
    keys = gain_times("2.2 + u", require={"state_width": {"gain": 0.03}})
    result = run(write(tmp_path / "plant.yaml", **keys), "--format", "markdown")
    assert result.exit_code == 1
    assert "regions: {u:" in result.stdout.replace("\\", "")


def test_a_bank_is_advised_on_its_poorest_region():
    remedy = words(certified(**gain_times("u", regions={"u": [-1, 1, 2]}))).remedy
    assert "poorest region, which has u in [-1, 1]. At u = 0, nothing shows gain." in remedy
    assert "add the edges of `u: [-1, -0.5, " in remedy and "Add `regions" not in remedy


def test_a_state_that_never_shows_does_not_sink_the_trials():
    keys = gain_times("u", states=["x", "gain", "lost"], f=["0.5*x + gain*u", "gain", "lost"])
    keys |= {"domain": GAIN["domain"] | {"lost": [0, 1]}, "initial": GAIN["initial"] | {"lost": [0, 1]}}
    remedy = words(certified(**keys)).remedy
    assert (
        "next to nothing of lost" in remedy and "nothing shows gain" in remedy and "`regions: {u:" in remedy
    )
