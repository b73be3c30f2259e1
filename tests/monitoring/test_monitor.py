"""Missing samples, alarms and fresh starts, against runs in exact fractions and a second solver."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from helpers import BOXES, fractions
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import certify
from certify.monitoring import monitor
from certify.monitoring.diagnosis import isolation

W, V = Fraction("0.01"), Fraction("0.05")
TURNING = {"A": [[0.9, -0.5], [0.5, 0.9]], "B": [1, 0], "C": [[1, 0]], "domain": {"u1": [-1, 1]}}
STABLE = TURNING | {"A": [[0.5, 0.2], [-0.1, 0.6]]}
FAULTY = STABLE | {"C": [[1, 0], [0, 1], [1, 1]], "G": [1, 0], "H": [0, 0, 0]}
ATTACKED = FAULTY | {"H": [0, 0, 2]}
CURVED = {"f": ["0.5*x1 + x2*u1/5", "0.6*x2 + x1*x2/20"], "g": ["x1 + x1^2/20", "x2"], "inputs": ["u1"]}
CURVED |= {"domain": {"x1": [-3, 3], "x2": [-3, 3], "u1": [-1, 1]}}
PLANTS = {
    "turning, by taps": (TURNING, "taps"),
    "turning, by a window": (TURNING, "window"),
    "stable, by SISIO": (STABLE, "sisio"),
    "late fault": (FAULTY, "taps"),
    "attacked": (ATTACKED, "gain"),
    "curved": (CURVED, "taps"),
}


@cache
def designed(name):
    keys, kind = PLANTS[name]
    return certify.design(certify.System(**keys, **BOXES), observer=kind)


def true_run(keys, steps, random, x=None):
    """Each step's x, d, y and u. The noise is at its bounds."""

    def corner(size, bound):
        return bound * random.choice([-1, 1], size).astype(object)

    def matrix(key, rows):
        return fractions(np.array(keys.get(key, np.zeros(rows))).astype(str))

    x = corner(2, Fraction(1)) if x is None else x
    for _ in range(steps):
        u, d = Fraction(int(random.integers(-8, 9)), 8), Fraction(int(random.integers(-1000, 1000)), 8)
        if keys is CURVED:
            y = np.array([x[0] + x[0] ** 2 / 20, x[1]])
            following = np.array([x[0] / 2 + x[1] * u / 5, x[1] * 3 / 5 + x[0] * x[1] / 20])
        else:
            y = matrix("C", 0) @ x + matrix("H", len(keys["C"])) * d
            following = matrix("A", 0) @ x + matrix("B", 2) * u + matrix("G", 2) * d
        yield x, d, (y + corner(len(y), V * Fraction(999_999, 10**6))).astype(float), float(u)
        x = np.array(
            [Fraction(int(xi * 2**60), 2**60) for xi in following + corner(2, W * Fraction(999, 1000))]
        )


def assert_holds(estimate, x):
    assert all(
        lo <= xi <= hi for lo, xi, hi in zip(estimate.state_lower, x, estimate.state_upper, strict=True)
    )


def widths(estimate):
    return estimate.state_upper - estimate.state_lower


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), share=st.sampled_from([0.05, 0.5]))
def test_boxes_hold_the_truth_past_missing_samples_and_recover(name, seed, share):
    random, result = np.random.default_rng(seed), designed(name)
    observer, last_d = certify.Observer(result), 0
    for k, (x, d, y, u) in enumerate(true_run(PLANTS[name][0], 130, random)):
        if k < 24:
            y, u = (
                np.where(random.random(len(y)) < share, np.nan, y),
                np.nan if random.random() < share else u,
            )
        estimate = observer.step(y, u)
        assert_holds(estimate, x)
        assert estimate.trusted and not estimate.alarm
        for lower, upper in zip(estimate.input_lower, estimate.input_upper, strict=True):
            assert lower <= (last_d if estimate.input_delay else d) <= upper
        last_d = d
    assert (widths(estimate) <= 1.1 * result.bounds.state_width).all()


def least_widths(A, C, is_seen):
    """Of the last state, from the longest motion that the samples do not show."""
    steps, found = len(is_seen), []
    powers = [np.linalg.matrix_power(A, k) for k in range(steps)]
    states = [np.hstack([powers[k - j] if j <= k else 0 * A for j in range(steps)]) for k in range(steps)]
    seen = np.vstack([C @ states[k] for k in np.flatnonzero(is_seen)])
    bounds = [(-2, 2)] * 2 + [(-0.02, 0.02)] * (2 * steps - 2)
    for row in states[-1]:
        found.append(-linprog(-row, np.vstack([seen, -seen]), np.full(2 * len(seen), 0.1), bounds=bounds).fun)
    return np.array(found)


def test_an_unstable_plant_stays_bounded_with_a_sample_at_every_tenth_step():
    observer = certify.Observer(designed("turning, by taps"))
    for k, (x, _, y, u) in enumerate(true_run(TURNING, 296, np.random.default_rng(0))):
        estimate = observer.step(y if k % 10 == 0 else np.nan, u)
        assert_holds(estimate, x)
    least = least_widths(np.array(TURNING["A"]), np.array(TURNING["C"]), np.arange(96) % 10 == 0)
    assert widths(estimate) == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("name", PLANTS)
def test_after_a_spike_trust_returns_wherever_the_state_has_gone(name):
    random, keys, observer = np.random.default_rng(1), PLANTS[name][0], certify.Observer(designed(name))
    for _, _, y, u in true_run(keys, 30, random):
        assert not observer.step(y, u).alarm
    spike = observer.step(y + 1000 * np.eye(len(y))[0], u)
    assert spike.alarm and not spike.trusted
    assert spike.cause == "y1" or "G" in keys  # an unknown input hides which sensor it was

    trusted = []
    for x, _, y, u in true_run(
        keys, 110, random, x=fractions(["2", "-2"] if keys is CURVED else ["5000", "-70"])
    ):
        estimate = observer.step(y, u)
        assert_holds(estimate, x)
        assert not estimate.alarm
        trusted.append(estimate.trusted)
    assert trusted.index(True) == (len(y) == 1) and all(trusted[1:])
    assert (widths(estimate) <= 1.1 * designed(name).bounds.state_width).all()


def test_culprits_are_sought_once_for_an_episode_and_anew_for_the_next(monkeypatch):
    searches, search = [], isolation.search
    monkeypatch.setattr(isolation, "search", lambda *given: searches.append(1) or search(*given))
    observer = certify.Observer(certify.System(A=0.5, C=[[1], [1], [1]], **BOXES))
    faults = {k: [3, 0, 0] for k in (*range(10, 30), 79)} | {130: [0, 0, -7]}
    alarms = {k: e for k in range(135) if (e := observer.step(faults.get(k, [0, 0, 0]))).alarm}
    assert {k: e.cause for k, e in alarms.items()} == {k: "y3" if k == 130 else "y1" for k in faults}
    assert len(searches) == 2
    (first,), (new,) = alarms[10].culprits, alarms[130].culprits
    assert first.lower < 3 < first.upper and first.steps == range(10, 11)
    assert alarms[79].culprits == (first,)  # the interval is still that of step 10
    assert new.lower < -7 < new.upper and new.steps == range(130, 131)


def test_an_input_outside_its_range_is_blamed_within_a_sensors_episode():
    observer = certify.Observer(certify.System(A=0.5, B=1, C=[[1], [1]], domain={"u1": [-1, 1]}, **BOXES))
    rows = [([0, 0], 0)] * 5 + [([9, 0], 0), ([0, 0], 0), ([0, 0], 4)]
    assert [observer.step(y, u).cause for y, u in rows][5:] == ["y1", "", "u1"]


def test_a_slow_drift_sounds_the_alarm_when_it_must():
    """With x⁺ = x/2 + w, y stays within 0.07 of 0 once the start has faded."""
    observer = certify.Observer(certify.design(certify.System(A=0.5, C=1, **BOXES)).system)
    alarms = [observer.step(max(k - 50, 0) * 0.0011).alarm for k in range(140)]
    assert 50 + 64 <= alarms.index(True) <= 50 + 66


def test_trust_never_returns_if_a_state_cannot_be_seen():
    observer = certify.Observer(certify.System(A=[[0.5, 0], [0, 0.5]], C=[[1, 0]], **BOXES))
    estimates = [observer.step(y) for y in [0, 9, *[0] * 20]]
    assert [e.alarm for e in estimates] == [False, True, *[False] * 20]
    assert [e.trusted for e in estimates] == [True, *[False] * 21]


def test_each_of_many_runs_is_as_it_would_be_alone():
    result, random = designed("turning, by taps"), np.random.default_rng(2)
    runs = [list(true_run(TURNING, 30, random)) for _ in range(3)]
    y, u = (np.array([[np.ravel(run[k][part]) for run in runs] for k in range(30)]) for part in (2, 3))
    y[10, 1], y[15, 2] = np.nan, 99
    together, apart = certify.Observer(result, runs=3), [certify.Observer(result) for _ in runs]
    for k in range(30):
        both = together.step(y[k], u[k])
        for run, observer in enumerate(apart):
            alone = observer.step(y[k, run], u[k, run])
            assert both.state_upper[run] == pytest.approx(alone.state_upper, rel=1e-6)
            assert (both.alarm[run], both.trusted[run], both.cause[run]) == (
                alone.alarm,
                alone.trusted,
                alone.cause,
            )
        assert both.alarm.tolist() == [False, False, k == 15]


def test_a_missing_input_needs_a_range():
    observer = certify.Observer(certify.System(A=0.5, B=1, C=1, **BOXES))
    with pytest.raises(certify.InputError, match=r"domain: \{u1: \[LOW, HIGH\]\}"):
        observer.step(0, np.nan)
    assert observer.step(np.nan, 0).state_upper == pytest.approx(1)


def test_after_a_very_long_gap_the_state_is_anywhere(monkeypatch):
    monkeypatch.setattr(monitor, "LONGEST_BRIDGED_GAP", 5)
    running = certify.Observer(certify.System(A=0.5, C=1, **BOXES))._monitor
    running.skip(6)
    with np.errstate(all="ignore"):
        seen = running.step(np.array([[70.0]]), np.zeros((0, 1)))
    assert [seen.step.state.lower.item(), seen.step.state.upper.item()] == pytest.approx([69.95, 70.05])


def test_a_suspect_keeps_its_steps_when_its_alarm_is_told_later():
    found = monitor.Diagnosis(None, (isolation.Suspect(0, 1.0, 2.0, range(1, 3)),))
    assert found.told_later(5).suspects[0].lags == range(6, 8)


@given(st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=3))
def test_a_fresh_start_holds_an_exact_run_without_noise(start):
    """Without noise, a box is only as wide as its allowances. The samples are whole numbers, and so exact."""
    afresh, A = (
        noiseless_fresh_start(),
        fractions([["1/3", "1/7", "0"], ["0", "1/3", "1/7"], ["1/7", "0", "1/3"]]),
    )
    x, rows = fractions(start) * 21**3, []
    for _ in range(afresh.start.rows):
        rows.append((np.array([[float(x[0])]]), np.zeros((0, 1))))
        newest, x = x, A @ x
    with np.errstate(all="ignore"):
        box = afresh(rows)
    assert all(
        lo <= xi <= hi
        for lo, xi, hi in zip(box.lower[:, 0].tolist(), newest, box.upper[:, 0].tolist(), strict=True)
    )
    assert (box.upper - box.lower <= 1e-11 * 21**3 * (1 + max(map(abs, start)))).all()


@cache
def noiseless_fresh_start():
    keys = {
        "A": "[1/3 1/7 0; 0 1/3 1/7; 1/7 0 1/3]",
        "C": [[1, 0, 0]],
        "process_noise": 0,
        "measurement_noise": 0,
    }
    return certify.Observer(certify.System(**keys, initial=1))._monitor.shared_parts.afresh
