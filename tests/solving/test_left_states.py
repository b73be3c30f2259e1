"""States left to their domain, and the verdict `partial`."""

import json
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import BOXES, ROOT, assert_proof_holds, certified, document_of, problem_of, run, write

import certify
from certify.model.form.nominal import free_form
from certify.observers.taps.identity import Taps
from certify.observers.taps.observer import TapsObserver
from certify.proof import checker, floor, shares
from certify.recovery.times import after_an_alarm
from certify.runtime.start import start
from certify.solving import prover
from certify.solving.design import leaving, search
from certify.solving.lower_bounds import floors
from certify.solving.settings import Clock, Settings

sys.path += [str(ROOT / "tests" / folder) for folder in ("proof", "export")]
import independent
from compiled import Compiled, in_python, needs_a_compiler

BEST = {"observer": "best", "simulation": {"steps": 60, "runs": 4}}
# The sensor is too poor to help, so Δx1 = (0.01 · 2 + 0.02) / (1 − 0.5).
DRIFTING = {"A": "[0.5 0.01; 0 1]", "C": "[1 0]", "domain": {"x2": 1}, "measurement_noise": 5, **BEST}
UNSEEN = {"A": "[0.5 0; 0 1]", "C": "[1 0]", "domain": {"x2": 1}, "initial": 0.1, **BEST}
# y = x1 + x2, and an unbounded input drives each: Δx1 = Δv + the domain of x2.
IN_THE_SENSOR = {"A": "[0 0; 0 0]", "G": "[1 0; 0 1]", "C": "[1 1]", "domain": {"x2": [1, 1.25]}}
IN_THE_SENSOR |= {"initial": {"x1": 1, "x2": [1, 1.25]}, **BEST}
# A slewed load is worth no more than its range: Δx = 0.01 / (1 − 0.5).
SLOW_LOAD = {"A": 0.5, "G": 1, "C": 1, "domain": {"d1": [0, 0.01]}, "slew": {"d1": 0.005}}
SLOW_LOAD |= {"process_noise": 0, "measurement_noise": 1, **BEST}
CURVED = {"f": ["0.9*x1 + 0.01*x2*u1", "x2"], "g": ["x1 + 0.1*x1^3 + 0.01*x2"], "inputs": "u1"}
CURVED |= {"domain": {"x1": 1, "x2": [1, 2], "u1": 1}, "initial": {"x1": 0.2, "x2": [1, 2]}, **BEST}
PLANTS = {
    "drifting": (DRIFTING, "certified", [0.08, 2]),
    "unseen": (UNSEEN, "partial", [0.04, 2]),
    "in the sensor": (IN_THE_SENSOR, "partial", [0.35, 0.25]),
    "slow load": (SLOW_LOAD, "certified", [0.02, 0.01]),
    "curved": (CURVED, "partial", None),
}


@cache
def result(name):
    return certified(simulate=True, **PLANTS[name][0])


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_the_widths_are_those_of_the_closed_form(name):
    (_, verdict, widths), found = PLANTS[name], result(name)
    assert found.verdict == verdict and found.simulation.violations == 0
    if widths is not None:
        assert found.bounds.state_width == pytest.approx(widths, rel=1e-6)
    if found.floor is not None:
        assert (found.floor.state_width <= found.bounds.state_width).all()


@pytest.mark.parametrize("name", PLANTS)
def test_both_checkers_accept_it_in_format_3_alone(name):
    document = document_of(result(name))
    assert document["format"] == 3
    assert_proof_holds(document)
    independent.check(document)
    assert certify.verify(json.dumps(document)).verdict == document["verdict"]
    with pytest.raises(certify.InputError, match="3, as this observer needs"):
        certify.verify(json.dumps(document | {"format": 2}))


@pytest.mark.parametrize("forged", ["verdict", "left", "from the domain"])
def test_both_checkers_refuse_a_forgery(forged):
    document = document_of(result("in the sensor"))
    if forged == "verdict":
        document["verdict"] = "certified"
    else:
        document["constants"]["z"][forged == "left"] *= 0.99
    with pytest.raises(certify.ProofError, match=r"verdict|constants\.z"):
        certify.verify(json.dumps(document))
    with pytest.raises(independent.Refused):
        independent.check(document)


def test_the_budget_names_the_domain():
    budget = document_of(result("in the sensor"))["budget"]
    assert budget["domain of x2"] == pytest.approx([0.25 / 0.35, 1])


def test_a_left_state_keeps_a_narrow_box():
    observer = certify.Observer(certify.certify(certify.System(**BOXES | UNSEEN)))
    boxes = [observer.step([0]) for _ in range(100)]
    widths = [box.state_upper[1] - box.state_lower[1] for box in boxes]
    assert widths == pytest.approx(np.minimum(0.2 + 0.02 * np.arange(100), 2))


@np.errstate(invalid="ignore")
def test_second_taps_run_even_where_the_sensors_are_linear():
    predicts, reads = (Taps(np.array([[[gain]], [[0.0]]]), np.zeros((0, 1, 1))) for gain in (0.0, 1.0))
    problem = replace(problem_of(A=1, C=1), observer=TapsObserver((predicts, reads)))
    step = start(prover.prove(problem, Settings("direct")).running, 1).step(
        np.zeros((1, 1)), np.zeros((0, 1))
    )
    assert step.state.upper == pytest.approx(0.05)


@pytest.mark.sampled(3)
@needs_a_compiler
@pytest.mark.parametrize("name", ["unseen", "in the sensor", "curved"])
def test_the_export_gives_the_boxes_of_python(name, tmp_path):
    compiled = Compiled(certify.System(**BOXES | PLANTS[name][0]), tmp_path)
    y = np.full((40, 1), 1.1 if name == "in the sensor" else 0.01)
    u = np.zeros((40, int(name == "curved")))
    ours, theirs = compiled(y, u), in_python(compiled.result, y, u)
    assert not ours.alarm.any() and not theirs.alarm.any()
    assert ours.lower[:, :2] == pytest.approx(theirs.lower[:, :2], abs=1e-6)
    assert ours.upper[:, :2] == pytest.approx(theirs.upper[:, :2], abs=1e-6)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("require", "code", "headline"),
    [
        (None, 1, "PARTLY CERTIFIED:"),
        ({"rate": 0.99}, 1, "PARTLY CERTIFIED:"),
        ({"state_width": {"x1": 0.05}}, 0, "PARTLY CERTIFIED:"),
        ({"state_width": {"x2": "50%"}}, 1, "PARTLY CERTIFIED, BUT A REQUIREMENT IS MISSED:"),
    ],
)
def test_a_partial_result_passes_only_for_named_states(require, code, headline, tmp_path):
    path, stored = write(tmp_path / "a.yaml", **UNSEEN, require=require), tmp_path / "b.yaml"
    report = tmp_path / ("b.pdf" if require is None else "b.json")
    assert run("design", path, "-o", stored).exit_code == code
    proved = run(stored, "--report" if require is None else "--certificate", report)
    assert proved.exit_code == code and proved.output.startswith(headline)
    assert ("name them under" in " ".join(proved.output.split())) == (
        headline[-11:] == " CERTIFIED:" and code == 1
    )
    verified = run("verify", report)
    assert verified.exit_code == code and verified.output.startswith("VALID")


def test_a_state_left_by_choice_stays_certified_once_stored(tmp_path):
    path = write(tmp_path / "a.yaml", **DRIFTING)
    assert run("design", path, "-o", path).exit_code == 0
    document = json.loads(run(path, "--format", "json").stdout)
    assert (document["verdict"], document["bounds"]["left_to_domain"]) == ("certified", ["x2"])

    path.write_text(path.read_text().replace('{"x2": 1}', '{"x1": 9}'))
    refused = run(path)
    assert refused.exit_code == 2 and "need a bounded domain for" in " ".join(refused.output.split())


def test_certified_to_partial_is_a_regression(tmp_path):
    keys = UNSEEN | {"require": {"state_width": {"x1": 0.05}}}
    path, baseline = write(tmp_path / "a.yaml", **keys | {"A": "[0.5 0; 0 0.999]"}), tmp_path / "old.json"
    assert run(path, "--certificate", baseline).exit_code == 0
    write(path, **keys)
    document = json.loads(run(path, "--baseline", baseline, "--format", "json").stdout)
    assert document["verdict"] == "partial" and document["baseline"]["lost"]


def test_leaving_every_state_is_not_certified_but_has_bounds():
    keys = {"A": 2, "C": 0, "domain": 3, **BEST}
    assert certified(**keys).verdict == "not_certified"
    whole = checker.check(leaving.with_finite_bounds(problem_of(**keys), Clock()))
    assert whole.verdict == "not_certified" and whole.running is not None
    assert whole.bounds.state_width == pytest.approx([6])


def test_a_plant_too_large_for_long_taps_may_leave_a_state():
    keys = {"A": np.diag([0.5] * 41 + [1]).tolist(), "C": np.eye(1, 42).tolist(), "domain": {"x42": 1}}
    problem = problem_of(**keys)
    found = search.design(problem, Settings("direct"), lambda note: None)
    assert found.verdict == "partial"
    assert found.bounds.state_width == pytest.approx([0.04] * 41 + [2], rel=0.01)


def test_a_state_that_only_long_taps_show_is_not_left():
    """x2 is the slope of x1, so m steps give it to 2 Δv / (0.001 m): under its domain from m = 101 on."""
    keys = {"f": ["x1 + 0.001*x2", "x2", "x3 + 1e-9*sin(x3)"], "g": ["x1"], "domain": {"x2": 1, "x3": 1}}
    found = search.design(problem_of(**keys, process_noise=0), Settings("direct"), lambda note: None)
    assert found.verdict == "partial" and found.bounds.left_to_domain == ("x3",)


@cache
def watched(name):
    return certify.design(certify.System(**BOXES | PLANTS[name][0] | {"measurement_noise": 0.05}))


def extreme_runs(name, steps, runs=16):
    """True runs of x and y, with each noise at an end of its range. The first two keep to one end."""
    random, coupling = np.random.default_rng(0), 0.01 if name == "drifting" else 0
    signs = random.choice([-1.0, 1.0], (steps, 3, runs))
    signs[:, :, :2] = [-1, 1]
    x = np.zeros((steps, 2, runs))
    for k in range(1, steps):
        x[k, 0] = 0.5 * x[k - 1, 0] + coupling * x[k - 1, 1] + 0.00999 * signs[k, 0]
        x[k, 1] = np.clip(x[k - 1, 1] + 0.00999 * signs[k, 1], -1, 1)
    return x.transpose(0, 2, 1), (x[:, 0] + 0.04995 * signs[:, 2])[:, :, None]


def followed(name, y):
    observer = certify.Observer(watched(name), runs=y.shape[1])
    return [observer.step(sample) for sample in y]


@pytest.mark.parametrize("name", ["unseen", "drifting"])
def test_true_runs_raise_no_alarm_while_a_state_is_left(name):
    assert watched(name)._certificate.bounds.left_to_domain == ("x2",)
    x, y = extreme_runs(name, 150)  # long enough to reach the domain's edge
    for truth, found in zip(x, followed(name, y), strict=True):
        assert not found.alarm.any() and ((found.state_lower <= truth) & (truth <= found.state_upper)).all()


@pytest.mark.parametrize("name", ["unseen", "drifting"])
def test_each_stated_fault_raises_the_alarm_in_time_while_a_state_is_left(name):
    claims = [claim for claim in watched(name)._certificate.detectable if claim.within <= 8]
    assert {claim.fault for claim in claims} == {"bias", "drift"}
    onset, (_, healthy) = 40, extreme_runs(name, 50)
    for claim in claims:
        y, ages = healthy[: onset + claim.within + 1].copy(), np.arange(claim.within + 1)
        shape = np.ones(len(ages)) if claim.fault == "bias" else ages
        y[onset:, :, 0] += np.outer(shape, 1.001 * claim.size * np.resize([1, 1, -1], y.shape[1]))
        alarms = np.array([found.alarm for found in followed(name, y)])
        assert not alarms[:onset].any() and alarms[onset:].any(axis=0).all()


@pytest.mark.parametrize("name", ["unseen", "drifting"])
def test_it_recovers_from_an_alarm_as_stated_while_a_state_is_left(name):
    certificate, glitch = watched(name)._certificate, 20
    recovery = after_an_alarm(certificate)
    x, y = extreme_runs(name, glitch + recovery.settled_after + 10, runs=4)
    y[glitch] += 1e3
    for k, (truth, found) in enumerate(zip(x, followed(name, y), strict=True)):
        assert (found.alarm == (k == glitch)).all()
        assert k == glitch or ((found.state_lower <= truth) & (truth <= found.state_upper)).all()
        assert k < glitch + recovery.trusted_after or found.trusted.all()
        if k >= glitch + recovery.settled_after:
            assert (found.state_upper - found.state_lower <= 1.1 * certificate.bounds.state_width).all()


def test_a_floor_respects_the_range_of_a_slewed_input():
    found = result("slow load")
    assert found.floor.state_width[0] == pytest.approx(0.02, rel=0.01)
    assert "floor-past-range" not in [note.kind for note in shares.warnings(found)]

    # A floor as earlier releases found it, on a range too wide to matter.
    wide = problem_of(**SLOW_LOAD | {"domain": {"d1": [0, 1000]}}).model
    old = replace(found, floor=floors.quick(wide, None, is_needed=False))
    assert old.floor.state_width[0] > 0.1 and floor.first_unproved(free_form(found.model), old.floor) is None
    verified = certify.verify(json.dumps(document_of(old)))
    assert "floor-past-range" in [note.kind for note in shares.warnings(verified._certificate)]
