"""Logs that run in C, against true runs and against NumPy."""

import copy
import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from few_cells import with_quadratic
from helpers import problem_of

import certify
from certify.api import pipeline
from certify.loading.logs.samples import Chunk
from certify.monitoring.monitor import Monitor
from certify.monitoring.native import choice
from certify.monitoring.native.monitor import NativeMonitor
from certify.monitoring.native.zonotope import NativeFilterMonitor
from certify.monitoring.parts import MonitorParts
from certify.monitoring.replay import ObservedRows, Replay
from certify.monitoring.zonotope import ZonotopeMonitor, ZonotopeParts
from tests.export.compiled import needs_a_compiler

pytestmark = needs_a_compiler
STEPS = 160
LINEAR = {"A": [[0.5, 0.1], [0, 0.6]], "B": [[1], [0.5]], "C": [[1, 0], [0, 1]], "domain": {"u1": 1}}
CURVED = {"f": ["0.5*x1 + 0.05*u1*x2", "0.6*x2 + u1"], "g": ["x1", "x2"], "inputs": ["u1"]}
CURVED |= {"domain": {"x1": 9, "x2": 9, "u1": 1}}


def linear(a, b, u):
    return 0.5 * a + 0.1 * b + u, 0.6 * b + 0.5 * u


def curved(a, b, u):
    return 0.5 * a + 0.05 * u * b, 0.6 * b + u


# Each has two states that its sensors read. Any unknown input is 0, and k is 0.6.
PLANTS = {
    "gain": (LINEAR | {"observer": "{kind: gain, L: [[0.3, 0], [0, 0.3]]}"}, linear),
    "late": (LINEAR | {"G": [[1], [0]], "H": [[0], [0]], "delays": {"y2": 2}, "observer": "best"}, linear),
    "wrapping": (LINEAR | {"periods": {"y1": 40}, "domain": {"x1": 9, "x2": 9, "u1": 1}}, linear),
    "quadratic": (CURVED, curved),
    "bank": (CURVED | {"regions": {"u1": [-1, 0, 1]}}, curved),
    "parameter": (
        CURVED
        | {"f": ["0.5*x1 + 0.05*u1*x2", "k*x2 + u1"], "parameters": "{k: 0.55 ± 0.1}", "slew": {"k": 0}},
        curved,
    ),
}


@pytest.fixture(autouse=True)
def in_c(monkeypatch):
    monkeypatch.setenv("CERTIFY_NATIVE", "always")


@cache
def parts_of(name):
    problem = problem_of(**PLANTS[name][0])
    problem = with_quadratic(problem, u1=4) if name == "quadratic" else problem
    return MonitorParts(pipeline.prove_with_alarms(problem), pipeline.SOLVERS)


def true_run(name, steps=STEPS):
    """The states, and the rows of [u, y]. All noise is at its ends."""
    random, states = np.random.default_rng(1), [np.array([1.0, -1.0])]
    u = np.repeat(random.uniform(-1, 1, steps // 20), 20)
    for push in u[:-1]:
        states.append(PLANTS[name][1](*states[-1], push) + 0.00999 * random.choice([-1, 1], 2))
    y = states + 0.0499 * random.choice([-1, 1], (steps, 2))
    if name == "late":
        y[:, 1] = np.roll(y[:, 1], 2)
    if name == "wrapping":
        y[:, 0] += 40 * random.integers(-2, 3, steps)
    return np.array(states), np.column_stack([u, y])


def chunk(values, steps):
    return Chunk(np.atleast_2d(values), np.array(steps), [step + 2 for step in steps], 0)


def observed(kind, name, chunks, **options):
    replay = Replay(kind(parts_of(name)), **options)
    rows = ObservedRows._make(map(np.concatenate, zip(*replay.rows(chunks), strict=True)))
    return rows, replay.monitor


def both(name, values, steps=None):
    chunks = [chunk(values, range(len(values)) if steps is None else steps)]
    (native, monitor), (plain, _) = (observed(kind, name, chunks) for kind in (NativeMonitor, Monitor))
    assert monitor.has_c
    return native, plain, monitor


def widths(rows):
    return np.nan_to_num(rows.upper - rows.lower, posinf=1e300)


def assert_holds(rows, states):
    truth = np.column_stack([states, np.full((len(states), rows.lower.shape[1] - 2), 0.0)])
    truth[:, 2:] = 0.6 * (rows.lower[-2, 2:] > 0.4)
    assert ((rows.lower <= truth) & (truth <= rows.upper))[rows.trusted].all()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_complete_rows_run_in_c_alone_with_numpys_widths(name):
    states, values = true_run(name)
    native, plain, monitor = both(name, values)
    assert "observer" not in vars(monitor) and native.trusted.all()
    assert_holds(native, states)
    np.testing.assert_allclose(widths(native), widths(plain), rtol=0.01)


def test_holes_and_gaps_lose_no_truth_and_little_width():
    name = "gain"
    states, values = true_run(name)
    values[[0, 30, 31], 1] = values[50, 0] = values[60:80:2, 1:] = np.nan
    steps = np.delete(np.arange(STEPS), [90, 91, 92])
    native, plain, monitor = both(name, values[steps], steps)
    assert native.trusted.all() and not monitor.has_numpy
    assert_holds(native, states[steps])
    assert np.median(widths(native) / widths(plain), axis=0)[:2].max() < 1.01
    assert (widths(native) <= 3 * widths(plain))[:, :2].all()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", ["late", "wrapping", "quadratic"])
def test_an_alarm_has_numpys_row_and_culprits_and_trust_returns(name):
    states, values = true_run(name)
    values[70, 2] += 3
    native, plain, _ = both(name, values)
    assert np.flatnonzero(native.alarm).tolist() == np.flatnonzero(plain.alarm).tolist() == [70]
    assert native.finding(70).causes == plain.finding(70).causes and 1 in native.finding(70).causes
    assert native.finding(70).miss == pytest.approx(plain.finding(70).miss, rel=0.01)
    assert native.trusted.tolist() == plain.trusted.tolist() and native.trusted[-1]
    assert_holds(native, states)


def test_a_lasting_fault_leaves_the_c_alone_and_trust_returns_after_it():
    states, values = true_run("gain")
    values[40:100:4, 1] += 3
    native, plain, monitor = both("gain", values)
    assert native.alarm.tolist() == plain.alarm.tolist() and not monitor.has_numpy
    assert native.trusted[105:].all()
    assert_holds(native.part(slice(105, None)), states[105:])


def test_a_slow_drift_is_caught_by_the_taps_with_numpys_miss():
    _, values = true_run("gain")
    values[40:, 1] += 0.001 * np.arange(STEPS - 40)
    native, plain, _ = both("gain", values)
    first = plain.alarm.argmax()
    assert native.alarm.argmax() == first > 40
    assert native.finding(first).miss == pytest.approx(plain.finding(first).miss, rel=0.01)


@pytest.mark.parametrize("name", ["gain", "parameter"])
def test_after_a_long_gap_the_state_may_be_anywhere(name):
    states, values = true_run(name)
    order = np.r_[0:110, 10:STEPS]
    native, plain, _ = both(name, values[order], np.r_[0:110, 10**9 + 10 : 10**9 + STEPS])
    assert native.trusted.all()
    assert_holds(native, states[order])
    assert (widths(native)[-1] <= 1.3 * widths(plain)[-1]).all()


def test_a_parameter_that_breaks_its_slew_limit_alarms():
    x, rows = np.zeros(2), []
    for k in range(120):
        rows.append([1, *x])
        x = np.array([0.5 * x[0] + 0.05 * x[1], (0.46 if k < 60 else 0.64) * x[1] + 1])
    native, plain, _ = both("parameter", np.array(rows))
    assert native.alarm.any() and native.alarm.tolist() == plain.alarm.tolist()
    assert native.finding(native.alarm.argmax()).parameters == ("k",)


@pytest.mark.parametrize("name", ["gain", "late", "parameter"])
def test_a_live_logs_later_steps_follow_the_revised_row(name):
    _, values = true_run(name, 40)
    chunks = [chunk(row * [share, 1, 1], [k]) for k, row in enumerate(values) for share in (-1, 1)[k % 2 :]]
    revised, _ = observed(NativeMonitor, name, chunks, is_idle=lambda seconds: True)
    final, _, _ = both(name, values)
    assert not revised.alarm.any()
    np.testing.assert_array_equal(revised.upper[1::2, :2], final.upper[1::2, :2])


@pytest.mark.parametrize("name", ["gain", "wrapping"])
def test_a_start_in_mid_run_is_never_wider_and_numpy_then_stops(name, monkeypatch):
    library = choice.Choice.library
    offers = iter([lambda _: None] * 25)
    monkeypatch.setattr(choice.Choice, "library", lambda self: next(offers, library)(self))
    states, values = true_run(name, 800)
    chunks = [chunk(values[k : k + 1], [k]) for k in range(30)] + [chunk(values[30:], range(30, 800))]
    native, monitor = observed(NativeMonitor, name, chunks, is_idle=lambda seconds: False)
    plain, _ = observed(Monitor, name, [chunk(values, range(800))])
    assert monitor.has_c and not monitor.has_numpy and native.trusted.all()
    assert_holds(native, states)
    assert (widths(native) <= 1.01 * widths(plain)).all()


def test_a_hidden_state_keeps_its_box_up_to_the_row_that_loses_it(monkeypatch):
    system = certify.System(A=0.9, G=0.05, C=1, H=1, initial=3, process_noise=0.02, measurement_noise=0.1)
    log = pd.DataFrame({"t": range(12), "y1": [0, 0, 0, np.nan, *[0] * 8]})
    native = certify.observe(system, log, time="none")
    monkeypatch.setenv("CERTIFY_NATIVE", "never")
    plain = certify.observe(system, log, time="none")
    assert np.isfinite(native.state_upper[:, 0]).tolist() == [True] * 4 + [False] * 8
    assert native.warnings == plain.warnings and "no box for x1" in native.warnings[-1]


def test_an_overflow_on_the_way_is_left_to_numpy():
    keys = {"f": ["0.5*x1 + 0.001*log(1 + exp(u1))"], "g": ["x1"], "inputs": ["u1"], "domain": {"u1": 1000}}
    system = certify.System(**keys, initial=1, process_noise=0.01, measurement_noise=0.05)
    u, x = np.repeat([0.0, 1000, 0], 30), [0.0]
    for push in u[:-1]:
        x.append(0.5 * x[-1] + 0.001 * max(push, math.log(2)))
    found = certify.observe(system, pd.DataFrame({"u1": u, "y1": x}))
    assert ((found.state_lower[:, 0] <= x) & (x <= found.state_upper[:, 0])).all() and found.trusted.all()
    assert (found.state_upper - found.state_lower)[20:].max() < 0.05


def test_an_observer_steps_as_a_log_runs_and_may_be_copied():
    system = certify.System(**LINEAR, initial=1, process_noise=0.01, measurement_noise=0.05)
    _, values = true_run("gain", 60)
    values[20, 1], values[40, 2] = np.nan, 9
    log = certify.observe(system, pd.DataFrame(values, columns=["u1", "y1", "y2"]))
    observer, found = certify.Observer(system), []
    for k, row in enumerate(values):
        if k == 10:
            copy.deepcopy(observer).step([9, 9], 0)
            observer = pickle.loads(pickle.dumps(observer))
        found.append(observer.step(row[1:], row[0]))
    assert [e.alarm for e in found] == log.alarm.tolist() and found[40].culprits == log.culprits[40]
    np.testing.assert_allclose([e.state_upper for e in found], log.state_upper, atol=1e-3)


def filtered(name, values, steps, monkeypatch, start=0):
    """In C from that row on, and in NumPy."""
    parts = ZonotopeParts(pipeline.for_the_filter(problem_of(**PLANTS[name][0])), pipeline.SOLVERS)
    library, offers = choice.Choice.library, iter([lambda _: None] * start)
    monkeypatch.setattr(choice.Choice, "library", lambda self: next(offers, library)(self))
    replays = Replay(NativeFilterMonitor(parts)), Replay(ZonotopeMonitor(parts))
    found = [zip(*replay.rows([chunk(values, steps)]), strict=True) for replay in replays]
    assert (
        replays[0].monitor.library is not None
        and replays[0].monitor.uncounted == replays[1].monitor.uncounted
    )
    return (ObservedRows._make(map(np.concatenate, rows)) for rows in found)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name, start", [("late", 1), ("parameter", 75)])
def test_the_zonotope_filter_gives_numpys_boxes_from_any_row_on(name, start, monkeypatch):
    states, values = true_run(name)
    values[[5, 30, 31], 1], values[70, 2] = np.nan, 8
    order, steps = np.r_[0:90, 93:110, 10:STEPS], np.r_[0:90, 93:110, 10**9 + 10 : 10**9 + STEPS]
    native, plain = filtered(name, values[order], steps, monkeypatch, start)
    assert native.alarm.tolist() == plain.alarm.tolist() and native.trusted.tolist() == plain.trusted.tolist()
    assert native.finding(70).causes == plain.finding(70).causes
    assert native.finding(70).miss == pytest.approx(plain.finding(70).miss, rel=0.01)
    assert_holds(native, states[order])
    np.testing.assert_allclose(widths(native), widths(plain), rtol=0.01)
