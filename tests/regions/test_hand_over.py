"""A running bank against true runs that cross its regions, chatter on their edges and leave them."""

from dataclasses import replace

import numpy as np
import pytest
from banks import PLANTS, bank, true_run
from hypothesis import given, settings
from hypothesis import strategies as st

import certify
from certify.api import pipeline
from certify.api.result import result_of
from certify.monitoring.monitor import Monitor
from certify.monitoring.parts import MonitorParts
from certify.proof.problem import Scenario
from certify.simulation.banks import tours

EDGES = [-3, 0, 0.48, 0.49, 0.5, 0.97, 0.99, 1, 1.01, 1.03, 1.96, 2, 2.04, 3]
STAYS = st.tuples(st.sampled_from(EDGES) | st.floats(-3, 3), st.sampled_from([1, 1, 2, 3, 50]))
COURSES = st.lists(STAYS, min_size=2, max_size=10).map(lambda stays: np.repeat(*zip(*stays, strict=True)))


@np.errstate(all="ignore")
def followed(name, y, course, pieces=1):
    monitor = Monitor(MonitorParts(pipeline.with_all_alarms(bank(name)), pipeline.SOLVERS))
    parts = zip(np.array_split(y, pieces), np.array_split(course, pieces), strict=True)
    seen = [monitor.run(y[:, :, None], u[:, None, None].astype(float)).step for y, u in parts if len(y)]
    n = bank(name).model.n
    lower, upper = (np.hstack([getattr(s.state, end) for s in seen])[:n].T for end in ("lower", "upper"))
    return lower, upper, np.hstack([step.alarm for step in seen])


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
@settings(max_examples=20)
@given(course=COURSES, seed=st.integers(0, 99))
def test_every_box_holds_the_truth_and_a_stay_earns_its_widths(name, course, seed):
    x, y, selecting = true_run(name, course, seed)
    lower, upper, alarm = followed(name, y, course)
    assert (lower <= x).all() and (x <= upper).all() and not alarm.any()
    for region in bank(name).regions:
        (side,) = region.where.values()
        is_inside, steps = (
            (float(side.lo) <= selecting) & (selecting <= float(side.hi)),
            region.bounds.settles_after,
        )
        settled = [k for k in range(steps, len(x)) if is_inside[k - steps : k + 1].all()]
        assert ((upper - lower)[settled] <= 1.1 * region.bounds.state_width[: x.shape[1]] + 1e-9).all()


@pytest.mark.parametrize("name", PLANTS)
def test_the_regions_see_what_the_whole_domain_cannot(name):
    certificate = bank(name)
    assert certificate.verdict == "certified" and certificate.whole.bounds.left_to_domain == ("b",)
    assert all(region.bounds.settles_after < 50 for region in certificate.regions)
    # Two samples show w·b to within Δv + 0.5 Δv + Δw, and b then drifts for a step.
    for region in certificate.regions:
        (side,) = region.where.values()
        assert region.bounds.state_width[1] < 2.2 * (0.08 / float(side.lo) + 0.002) or name != "input"
    simulation = certificate.simulation
    assert simulation.violations == 0 and simulation.checked_steps > 500
    assert name == "state" or (simulation.regions_settled == 2 and simulation.crossings > 20)


def test_what_a_region_has_learnt_is_kept_outside_it():
    course = np.repeat([2.0, 0.0], 40)
    lower, upper, _ = followed("input", true_run("input", course, 0)[1], course)
    widths = (upper - lower)[:, 1]
    assert widths[-1] <= widths[39] + 40 * 0.002 + 1e-9 < 0.3


def test_rows_give_the_same_boxes_singly_and_in_blocks():
    course = np.repeat([0.7, 2, 0, 0.99, 1.03, 0.99, 3], 9)
    y = true_run("input", course, 1)[1]
    for whole, singly in zip(followed("input", y, course), followed("input", y, course, len(y)), strict=True):
        assert np.allclose(whole, singly, rtol=0, atol=1e-7)


def test_tight_boxes_are_within_those_of_the_bank():
    course = np.full(20, 2.0)
    y, observer = (
        true_run("input", course, 4)[1],
        certify.Observer(result_of(bank("input"), None), tight=True),
    )
    tight = [observer.step(y=y[k], u=course[k]) for k in range(len(y))]
    lower, upper, _ = followed("input", y, course)
    assert all(
        (box.state_upper - box.state_lower <= width + 1e-9).all()
        for box, width in zip(tight, upper - lower, strict=True)
    )
    assert observer._monitor.beside.observer.runner.active


def test_runs_side_by_side_each_have_their_own_region():
    courses = np.repeat([[2.0, 0.0]], 30, axis=0)
    y = np.stack([true_run("input", course, 2)[1] for course in courses.T], axis=1)
    observer = certify.Observer(result_of(bank("input"), None), runs=2)
    last = [observer.step(y=y[k], u=courses[k, :, None]) for k in range(30)][-1]
    inside, outside = (last.state_upper - last.state_lower)[:, 1]
    assert inside < 0.2 and outside == pytest.approx(2)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_stated_fault_alarms_within_its_region(sign):
    claim = next(c for c in bank("input").regions[1].detectable if (c.fault, c.within) == ("bias", 8))
    course = np.full(200, 1.0)
    y = true_run("input", course, 3)[1]
    y[150:] += sign * claim.size
    assert 150 <= followed("input", y, course)[2].argmax() <= 158


def test_no_member_claims_a_fault_on_a_signal_that_selects_it():
    everywhere = bank("state").whole.detectable
    for region in bank("state").regions:
        assert all(claim in everywhere for claim in region.detectable if claim.signal == 1)


def test_the_simulation_finds_a_region_that_claims_too_much():
    certificate = bank("input")
    first, second = certificate.regions
    boast = replace(first, bounds=second.bounds)
    assert tours.run(replace(certificate, regions=(boast, second)), Scenario()).violations > 0
