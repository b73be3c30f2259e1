"""Blocks of rows against single steps, and the short cuts of a quiet step against the full work."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import certified, problem_of

from certify.api import pipeline
from certify.monitoring.parts import MonitorParts
from certify.monitoring.with_residuals import ObserverWithResiduals
from certify.observers.taps.identity import Taps
from certify.observers.taps.observer import TapsObserver
from certify.runtime import residuals, segments
from certify.runtime.common import checks
from certify.runtime.common.boxes import Boxes
from certify.runtime.runner import side_by_side
from certify.runtime.start import start

A = np.array([[0.2, -0.1], [0.1, 0.15]])
PLAIN = {"A": A.tolist(), "B": [1, 0], "C": [[1, 0], [0, 1]]}
PROMPT, LATE = PLAIN | {"G": [0.1, 0], "H": [0, 1]}, PLAIN | {"G": [1, 0], "H": [0, 0]}
CURVED, CLIPPED = {"f": "[0, 0.1*sin(x2)]"}, {"domain": "{x1: [-0.3, 0.3], x2: [-9, 9]}"}
WINDOW = {"observer": "{kind: window, steps: 3, N: [[1, 0], [0, 0.2]], L: [[0, 0], [0.1, 0]]}"}
PLANTS = {
    "SISIO": PROMPT | CLIPPED,
    "SISIO, curved": PROMPT | CURVED | CLIPPED,
    "window, late": LATE | WINDOW | CLIPPED,
    "window, curved": LATE | WINDOW | CURVED | CLIPPED,
    "taps, late": LATE | CLIPPED,
    "taps, prompt": PROMPT,
    "taps, curved": PLAIN | CURVED | CLIPPED | {"g": "[0, 0.1*tanh(x2)]"},
}
STEPS, GLITCH = 280, 201

pytestmark = pytest.mark.usefixtures("short_lanes")


@pytest.fixture
def short_lanes(monkeypatch):
    monkeypatch.setattr(segments, "SHORTEST_SEGMENT", 8)
    monkeypatch.setattr(checks, "PIECE", 64)
    with np.errstate(all="ignore"):
        yield


@cache
def tools_of(name):
    problem = problem_of(**PLANTS[name])
    if name.startswith("taps"):
        Y = np.array([np.diag([0.5, 0]), 0.05 * np.eye(2), 0.01 * np.eye(2)])
        stages = [Taps(Y, 0.1 * np.eye(2)[None]), Taps(Y + np.diag([0, 0.01]), np.zeros((1, 2, 2)))]
        problem = replace(problem, observer=TapsObserver(tuple(stages[: 1 + ("g" in PLANTS[name])])))
    result = pipeline.prove_quickly(problem)
    return MonitorParts(pipeline.with_all_alarms(result))


def true_run(keys):
    """x, y and u, each steps × size × 1. The input takes x1 to the edge of the domain, again and again."""
    random, x, rows = np.random.default_rng(0), np.zeros(2), []
    G, H = (np.array(keys.get(key, [0, 0])) for key in "GH")
    for _ in range(STEPS):
        d, w, v = random.normal(), random.uniform(-0.01, 0.01, 2), random.uniform(-0.05, 0.05, 2)
        free = A @ x + G * d + w + [0, 0.1 * np.sin(x[1]) * ("f" in keys)]
        u = random.choice([-0.299, 0.1, 0.299]) - free[0]
        rows.append((x, x + H * d + v + [0, 0.1 * np.tanh(x[1]) * ("g" in keys)], [u]))
        x = free + np.array([u, 0])
    return [np.array(part)[:, :, None] for part in zip(*rows, strict=True)]


def assert_alike(found, expected):
    assert found.alarm.tolist() == expected.alarm.tolist()
    for own, other in zip(found[:2], expected[:2], strict=True):
        width = np.tile(other.upper - other.lower, (2, 1))
        assert ((own.ends == other.ends) | (np.abs(own.ends - other.ends) <= 1e-9 * width + 1e-11)).all()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_blocks_give_what_full_single_steps_give(name, monkeypatch):
    (x, y, u), shared_parts, laned = true_run(PLANTS[name]), tools_of(name), []
    y[GLITCH] += 2
    in_lanes = segments._in_segments
    monkeypatch.setattr(segments, "_in_segments", lambda *given: laned.append(in_lanes(*given)) or laned[-1])
    observer, cuts = ObserverWithResiduals(shared_parts, 1), [2, 3, 250, 251, 252]
    found = side_by_side(list(map(observer, np.split(y, cuts), np.split(u, cuts))))
    assert name == "window, late" or any(all_count for *_, all_count in laned)
    quick = side_by_side(list(map(ObserverWithResiduals(shared_parts, 1).step, y, u)))

    monkeypatch.setattr(checks, "MOST_EQUATIONS", 0)
    monkeypatch.setattr(residuals.ParityRelations, "doubtful_runs", lambda self, centres: [0])
    expected = side_by_side(list(map(ObserverWithResiduals(shared_parts, 1).step, y, u)))
    assert_alike(found, expected)
    assert_alike(quick, expected)
    healthy, truth = found.state.in_runs(slice(GLITCH)), x[:GLITCH, :, 0].T
    assert ((healthy.lower <= truth) & (truth <= healthy.upper)).all() and found.alarm.argmax() == GLITCH
    assert "domain" not in PLANTS[name] or healthy.upper[0, 1:].max() == pytest.approx(0.3, abs=1e-15)


@pytest.mark.parametrize("name", ["SISIO", "window, curved", "taps, curved"])
def test_a_wrong_guess_is_not_used(name, monkeypatch):
    (_, y, u), running = true_run(PLANTS[name]), tools_of(name).certificate.running
    expected = start(running, 1).run(y, u)
    monkeypatch.setattr(segments, "FIRST_WARM_UP", 1)
    runner = start(running, 1)
    assert_alike(runner.run(y, u), expected)
    assert runner.segments.warm_up > 1


def test_a_guess_must_hold_the_box_before_it_and_be_no_wider():
    framer = start(tools_of("SISIO").certificate.running, 1).framer
    framer.assume(Boxes.of(np.zeros((2, 4)), np.ones((2, 4))))
    guess = framer.memory().ends.copy()
    guess[-1] = [1, np.nextafter(1, 0), 1 + 1e-9, np.nan]
    assert framer.confirms(guess).tolist() == [True, False, False, False]


def test_a_slow_fault_sounds_the_alarm_taps_on_the_same_rows():
    shared_parts, (_, y, u) = tools_of("taps, late"), true_run(LATE)
    y[:, 1, 0] += 0.001 * np.arange(STEPS)
    whole, stepping = ObserverWithResiduals(shared_parts, 1), ObserverWithResiduals(shared_parts, 1)
    whole(y, u)
    rows = [k for k in range(STEPS) if stepping.step(y[k], u[k]) and stepping.sounded]
    assert sorted(whole.sounded) == rows and 0 < len(rows) < STEPS - 10


def test_a_huge_unknown_input_widens_only_the_rows_near_it():
    running, (_, y, u) = certified(**LATE | WINDOW).running, true_run(LATE)
    x = np.array([1e12, 0])
    for k in range(150, STEPS):
        y[k, :, 0], x = y[k, :, 0] + x, A @ x
    stepping = start(running, 1)
    found, expected = start(running, 1).run(y, u).state, side_by_side(list(map(stepping.step, y, u))).state
    assert found.ends[:, :150] == pytest.approx(expected.ends[:, :150], abs=1e-10)
    assert (found.upper - found.lower <= 2 * (expected.upper - expected.lower)).all()
