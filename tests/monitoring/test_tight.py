"""Tight boxes and culprits, against runs in exact fractions and a dense linear program."""

from fractions import Fraction
from functools import cache
from itertools import product
from math import prod

import numpy as np
import pytest
from helpers import BOXES, CASES, run, write
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from test_monitor import ATTACKED, CURVED, FAULTY, STABLE, TURNING, assert_holds, designed, true_run, widths

import certify
from certify.api.observer import parts_for
from certify.formulas import expression as ex
from certify.monitoring.diagnosis import isolation
from certify.runtime.common.boxes import Boxes
from certify.runtime.common.relaxations import LinearRelaxation


def tight(keys, **more):
    return certify.Observer(certify.System(**keys, **BOXES), tight=True, **more)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("keys", [TURNING, FAULTY, ATTACKED, CURVED])
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_tight_boxes_hold_the_truth_without_a_certificate(keys, seed):
    random, observer, last_d = np.random.default_rng(seed), tight(keys), 0
    for x, d, y, u in true_run(keys, 25, random):
        estimate = observer.step(np.where(random.random(len(y)) < 0.1, np.nan, y), u)
        assert_holds(estimate, x)
        assert not estimate.alarm
        for lower, upper in zip(estimate.input_lower, estimate.input_upper, strict=True):
            assert lower <= (last_d if estimate.input_delay else d) <= upper
        last_d = d


def test_a_term_without_bounded_slopes_is_cut_on_the_present_box():
    observer = certify.Observer(certify.System(f="x1^2", g="x1", **BOXES), tight=True)
    observer.step(0.55)
    estimate = observer.step(np.nan)
    assert [estimate.state_lower[0], estimate.state_upper[0]] == pytest.approx([0.24, 0.37], abs=1e-9)


@given(
    ends=st.lists(st.floats(-9, 9), min_size=6, max_size=6),
    shares=st.lists(st.fractions(0, 1), min_size=3, max_size=3),
)
def test_a_product_is_relaxed_at_its_corners(ends, shares):
    sides, (x1, x2, x3) = np.sort(np.reshape(ends, (3, 2))), map(ex.var, range(3))
    relaxation = LinearRelaxation(three_states(), ex.mul(x1, x2, x3))
    with np.errstate(all="ignore"):
        whole, slopes, rest = relaxation(Boxes.of(sides[:, :1], sides[:, 1:]))
    corners = list(product(*([Fraction(end) for end in side] for side in sides)))
    inside = [lo + share * (hi - lo) for lo, hi, share in zip(corners[0], corners[-1], shares, strict=True)]
    for box, s in (whole, [0] * 3), (rest, [Fraction(slope) for slope in slopes[:, 0]]):
        values = [prod(v) - sum(a * b for a, b in zip(s, v, strict=True)) for v in (*corners, inside)]
        assert box.lower.item() <= min(values) and max(values) <= box.upper.item()
        assert [box.lower.item(), box.upper.item()] == pytest.approx([min(values), max(values)], abs=1e-9)


@cache
def three_states():
    return parts_for(certify.System(A=np.eye(3) / 2, C=[[1, 0, 0]], **BOXES), tight=True).form


def exact_hull(y, u):
    """Of the turning plant's last state, or None if no run explains the samples."""
    A, steps = np.array(TURNING["A"]), len(y)
    powers = [np.linalg.matrix_power(A, k) for k in range(steps)]
    states = np.array(
        [np.hstack([powers[k - j] if j <= k else 0 * A for j in range(steps)]) for k in range(steps)]
    )
    bounds = [(-1, 1)] * 2 + [(push - 0.01, push + 0.01) for uk in u[:-1] for push in (uk, 0)]
    rows, limits = np.vstack([states[:, 0], -states[:, 0]]), np.append(y + 0.05, 0.05 - y)
    found = [linprog(c, rows, limits, bounds=bounds) for c in np.vstack([states[-1], -states[-1]])]
    return (
        None
        if found[0].status == 2
        else [sign * r.fun for sign, r in zip((1, 1, -1, -1), found, strict=True)]
    )


def test_boxes_are_the_exact_hull_and_the_alarm_is_the_earliest():
    _, _, y, u = zip(*true_run(TURNING, 90, np.random.default_rng(3)), strict=True)
    y, u, observer = np.ravel(y) + 0.02 * np.maximum(np.arange(90) - 79, 0), np.array(u), tight(TURNING)
    estimates = [observer.step(*sample) for sample in zip(y, u, strict=True)]
    assert [*estimates[78].state_lower, *estimates[78].state_upper] == pytest.approx(
        exact_hull(y[:79], u[:79]), abs=1e-5
    )
    first = [estimate.alarm for estimate in estimates].index(True)
    assert exact_hull(y[:first], u[:first]) is not None and exact_hull(y[: first + 1], u[: first + 1]) is None


@pytest.mark.parametrize(("name", "keys"), [("late fault", FAULTY), ("curved", CURVED)])
def test_tight_boxes_are_within_the_certified_observers(name, keys):
    observers = certify.Observer(designed(name), tight=True), certify.Observer(designed(name))
    for _, _, y, u in true_run(keys, 20, np.random.default_rng(4)):
        inner, outer = (observer.step(y, u) for observer in observers)
        assert (widths(inner) <= widths(outer)).all() and (inner.input_upper <= outer.input_upper).all()


def test_many_tight_runs_have_their_own_alarms():
    estimate = tight(STABLE, runs=2).step([[0], [5]], [[0], [0]])
    assert estimate.alarm.tolist() == [False, True] and estimate.state_upper[0, 0] == pytest.approx(0.05)


def culprits(keys, y, u):
    observer = certify.Observer(certify.System(**keys, **BOXES))
    for _ in range(30):
        observer.step(np.zeros(len(y)), 0)
    return {culprit.name: culprit for culprit in observer.step(y, u).culprits}


def test_the_culprit_and_its_error():
    """x⁺ = x/2 + u + w with two sensors: at rest |x| ≤ 0.02, and a sensor is within 0.05 of it."""
    keys = {"A": 0.5, "B": 1, "C": [[1], [1]]}
    (sensor,) = culprits(keys, [3, 0], 0).values()
    assert (sensor.name, sensor.steps) == ("y1", range(30, 31))
    assert [sensor.lower, sensor.upper] == pytest.approx([2.93, 3.07], abs=1e-3)
    (actuator,) = culprits(keys, [3, 3], 0).values()
    assert (actuator.name, actuator.steps) == ("u1", range(29, 30))
    # Without the actuator the state before is known only to 0.05: the push is 3 ± (0.05 + 0.025 + 0.01).
    assert [actuator.lower, actuator.upper] == pytest.approx([-3.085, -2.915], abs=1e-3)
    assert culprits(keys, [3, -3], 0) == {}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("limit", [None, "MOST_WORK", "MOST_BRIDGED"])
def test_a_search_that_runs_out_of_work_keeps_the_suspects_of_the_latest_rows(limit, monkeypatch):
    """Two sensors disagree. Only the initial box shows that the slow state is near 0, as y2 says."""
    if limit:
        monkeypatch.setattr(isolation, limit, 0)
    boxes = {"initial": 0.001, "process_noise": 1e-5, "measurement_noise": 0.05, "domain": {"x1": [-9, 9]}}
    parts = parts_for(certify.System(f="x1 + sin(x1)/100000", g=["x1", "x1"], **boxes), tight=True)
    record = isolation.Record(1, is_from_the_first_step=True)
    for y1 in [0.04] * 74 + [0.09]:
        record.add_row(np.array([[y1], [-0.04]]))
    with np.errstate(all="ignore"):
        suspects = isolation.search(parts, record, parts.plant.initial)
    assert [suspect.signal for suspect in suspects] == ([0, 1] if limit else [0])
    assert suspects[0].lower <= 0.09 <= suspects[0].upper


def test_an_error_of_unknown_size_is_given_for_the_alarms_own_step():
    """Without its only sensor, a slow state is anywhere in ±1 × 0.999³⁰ ± 0.3, so 0.5 may be no error."""
    sensor = culprits({"A": 0.999, "B": 1, "C": 1}, [0.5], 0)["y1"]
    reach = 0.999**30 + 0.01 * (1 - 0.999**30) / 0.001 + 0.05
    assert sensor.steps == range(30, 31)
    assert [sensor.lower, sensor.upper] == pytest.approx([0.5 - reach, 0.5 + reach], abs=1e-3)


def test_the_command_says_who_or_that_no_one_is_to_blame(tmp_path):
    system = write(tmp_path / "a.yaml", A=1.5, C=[[1], [1]], process_noise=0.01)
    (tmp_path / "log.csv").write_text("y1,y2\n" + "0,0\n" * 5)
    assert [run("observe", system, tmp_path / "log.csv", *flag).exit_code for flag in ([], ["--tight"])] == [
        1,
        0,
    ]
    for row, says in ("3,0", "A failure of y1 alone"), ("3,-3", "the model or the noise is too tight"):
        (tmp_path / "log.csv").write_text("y1,y2\n" + "0,0\n" * 5 + row + "\n")
        done = run("observe", system, tmp_path / "log.csv", "--tight")
        assert done.exit_code == 1 and says in done.stderr


def test_python_observes_a_log_as_the_command_does():
    system, log = CASES / "logs" / "heater.yaml", CASES / "logs" / "gap.csv"
    found = certify.observe(certify.load(system), log, tight=True)
    last = run("observe", system, log, "--tight").stdout.splitlines()[-1].split(",")
    assert [found.step[-1], found.state_lower[-1, 0]] == [int(last[0]), float(last[1])]
    assert found.trusted.all() and "gap" in found.warnings[0]
