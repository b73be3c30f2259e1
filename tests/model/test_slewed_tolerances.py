"""A slew limit on a tolerance: it changes no proved bound, and gives the parameter a box in logs."""

import csv
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certify
from certify.base.errors import InputError
from certify.gate.assumptions import weaker
from certify.simulation.campaign import hostile_signals
from tests.export import compiled
from tests.helpers import certified, document_of, problem_of, run, write
from tests.model.test_term_ranges import verified
from tests.proof import independent

# A kettle loses heat at an uncertain rate, and its heater's power is uncertain too.
KETTLE = {
    "states": ["T"],
    "inputs": ["heat"],
    "outputs": ["probe"],
    "parameters": {"loss": [0.1, 0.3], "power": "1 ± 10%"},
    "f": ["T - loss*T + power*heat"],
    "g": ["T"],
    "domain": {"T": [-20, 20], "heat": [0, 1]},
    "initial": 1,
    "process_noise": 0.002,
    "measurement_noise": 0.01,
}
SAMPLED = KETTLE | {"f": ["power*heat - loss*T"], "discretize": {"method": "zoh", "dt": 1}}


@cache
def kettle(limit=0, is_sampled=False):
    return certify.certify(
        certify.System(**SAMPLED if is_sampled else KETTLE, slew={"loss": limit, "power": 0})
    )


def true_run(losses, signs, power=1.04, is_sampled=False):
    """The samples and the inputs, with each noise at an end of its box."""
    T, y, u = 1.0, [], [float(k // 10 % 2 == 0) for k in range(len(losses))]
    for loss, heat, (process, sensor) in zip(losses, u, signs, strict=True):
        y.append(T + 0.01 * sensor * (1 - 1e-9))
        settled = power * heat / loss
        T = settled + (T - settled) * (np.exp(-loss) if is_sampled else 1 - loss) + 0.002 * process
    return y, u


def signs(count):
    return np.random.default_rng(0).choice([-1, 1], (count, 2))


SIGN = st.sampled_from([-1, 1])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.sampled_from([0.1, 0.2, 0.3]) | st.floats(0.1, 0.3),
    st.sampled_from([0.9, 1.0, 1.1]),
    st.lists(st.tuples(SIGN, SIGN, SIGN), min_size=40, max_size=40),
    st.sampled_from([0, 0.002]),
    st.booleans(),
)
def test_the_boxes_hold_parameters_that_move_as_fast_as_they_may(loss, power, corners, limit, is_sampled):
    losses = [loss]
    for *_, move in corners[1:]:
        losses.append(min(max(losses[-1] + limit * move, 0.1), 0.3))
    observer = certify.Observer(kettle(limit, is_sampled))
    y, u = true_run(losses, [corner[:2] for corner in corners], power, is_sampled)
    y[17] = u[25] = np.nan
    for true, estimate in zip(losses, map(observer.step, y, u), strict=True):
        lower, upper = estimate.parameter_lower, estimate.parameter_upper
        assert not estimate.alarm and lower["loss"] - 1e-12 <= true <= upper["loss"] + 1e-12
        assert lower["power"] - 1e-12 <= power <= upper["power"] + 1e-12


@pytest.mark.parametrize("tight", [[], ["--tight"]])
def test_a_log_narrows_the_boxes_across_a_gap(tight, tmp_path):
    y, u = true_run([0.17] * 60, signs(60))
    rows = (
        f"{k},{heat},{sample!r}"
        for k, (heat, sample) in enumerate(zip(u, map(float, y), strict=True))
        if k != 33
    )
    (tmp_path / "log.csv").write_text("\n".join(["time,heat,probe", *rows]), encoding="utf-8")
    path = write(tmp_path / "kettle.yaml", **KETTLE, slew={"loss": 0, "power": 0}, log={"time": "time"})
    assert run("observe", path, tmp_path / "log.csv", "-o", tmp_path / "boxes.csv", *tight).exit_code == 0
    last = list(csv.DictReader((tmp_path / "boxes.csv").read_text(encoding="utf-8").splitlines()))[-1]
    assert 0.165 < float(last["loss_lower"]) <= 0.17 <= float(last["loss_upper"]) < 0.175
    assert 1.01 < float(last["power_lower"]) <= 1.04 <= float(last["power_upper"]) < 1.07
    observed = certify.observe(kettle(), tmp_path / "log.csv", tight=bool(tight), time="time")
    assert (
        observed.parameter_lower["loss"][-1] == float(last["loss_lower"]) and observed.input_lower.size == 0
    )


def test_a_constant_that_jumps_is_an_alarm_and_its_box_starts_again():
    y, u = true_run([0.15] * 30 + [0.25] * 40, signs(70))
    observer = certify.Observer(kettle(), runs=2)
    estimates = [observer.step([[sample]] * 2, [[heat]] * 2) for sample, heat in zip(y, u, strict=True)]
    assert [k for k, estimate in enumerate(estimates) if estimate.alarm.any()] == [31]
    assert estimates[31].cause == ("loss; power",) * 2
    assert estimates[31].parameter_upper["loss"] == pytest.approx([0.3, 0.3])
    assert 0.24 < estimates[-1].parameter_lower["loss"][1] <= 0.25 <= estimates[-1].parameter_upper["loss"][1]


@pytest.mark.sampled(2)
@compiled.needs_a_compiler
@pytest.mark.parametrize(("limit", "is_sampled"), [(0, False), (0.002, True)])
def test_the_export_gives_the_same_boxes_and_alarm(limit, is_sampled, tmp_path):
    y, u = true_run([0.15] * 30 + [0.28] * 20, signs(50), is_sampled=is_sampled)
    result = kettle(limit, is_sampled)
    found = compiled.Compiled(result, tmp_path, [*compiled.SANITIZED, "-DPARAMETERS"])(np.c_[y], np.c_[u])
    estimates = list(map(certify.Observer(result).step, y, u))
    assert found.alarm.tolist() == [estimate.alarm for estimate in estimates] and found.alarm.any()
    assert found.lower[:, 1] == pytest.approx([e.parameter_lower["loss"] for e in estimates], abs=2e-3)
    assert found.upper[:, 2] == pytest.approx([e.parameter_upper["power"] for e in estimates], abs=2e-2)


def test_the_limit_changes_no_proved_bound_and_is_in_the_digest(tmp_path):
    without, slewed = (document_of(certified(**KETTLE, slew=slew)) for slew in (None, {"loss": 0}))
    assert (slewed["verdict"], slewed["bounds"]) == ("certified", without["bounds"])
    assert slewed["format"] == 3 and slewed["digest"] != without["digest"]
    independent.check(slewed)
    assert verified(slewed, tmp_path).exit_code == 0


def test_a_fit_keeps_a_constant_constant(tmp_path):
    y, u = true_run([0.15] * 10 + [0.25] * 10, signs(20))
    rows = "".join(f"{heat},{sample}\n" for heat, sample in zip(u, y, strict=True))
    (tmp_path / "log.csv").write_text("heat,probe\n" + rows, encoding="utf-8")
    path = write(tmp_path / "kettle.yaml", **KETTLE, slew={"loss": 0, "power": 0})
    assert run("observe", path, tmp_path / "log.csv").exit_code == 1
    assert run("fit", path, tmp_path / "log.csv", "-o", tmp_path / "fitted.yaml").exit_code == 0
    assert run("observe", tmp_path / "fitted.yaml", tmp_path / "log.csv").exit_code == 0


def test_the_gate_tells_a_new_or_smaller_limit():
    none, fast, slow = (certified(**KETTLE, slew=slew) for slew in (None, {"loss": 0.1}, {"loss": 0}))
    assert weaker(none, fast) == weaker(fast, slow) == ("the slew limit is new or smaller for loss",)
    assert weaker(slow, fast) == weaker(slow, none) == ()


def test_the_simulation_keeps_to_the_limit():
    problem = problem_of(**KETTLE, slew={"loss": 0.01})
    theta = np.array([drive.theta for drive in hostile_signals(problem.model, problem.scenario, 50)])
    changes = dict(
        zip(problem.model.extensions.tolerances, np.abs(np.diff(theta, axis=0)).max(axis=(0, 2)), strict=True)
    )
    assert changes == pytest.approx({"loss": 0.01, "power": 0.2})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"slew": 0}, "needs its name"),
        ({"slew": {"los": 0}}, "loss"),
        ({"slew": {"loss": -1}}, "negative"),
        ({"slew": {"power": 1}, "parameters": {"loss": 0.2, "power": 1}}, "has no tolerance"),
    ],
)
def test_a_bad_limit_is_explained(keys, words):
    with pytest.raises(InputError, match=words):
        problem_of(**KETTLE | keys)
