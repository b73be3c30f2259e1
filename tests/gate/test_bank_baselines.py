"""A bank against its baseline. Unseen, x⁺ = a x + w settles to a width of 0.02 / (1 − max a)."""

import functools
import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import problem_of, run, text_of
from test_gate import git

from certify.api import pipeline, rivals
from certify.gate import comparison
from certify.model.regions import grid
from certify.observers.bank import Bank, Member
from certify.output.certificates.document import dumps
from certify.output.systems import saving
from certify.solving.settings import Settings
from certify.support import overlap

PLANT = {"states": "[x]", "inputs": "[a, b]", "f": "[a*x]", "g": "[0]", "process_noise": 0.01}
PLANT |= {"domain": "{x: [-1, 1], a: [0, 0.9], b: [0, 1]}"}
BASE = "{a: [0, 0.25, 0.5]}"
LOW, HIGH = "a in [0, 0.25]", "a in [0.25, 0.5]"


def with_sisio(regions, **keys):
    """Every member is SISIO, which needs no design."""
    problem = problem_of(**PLANT | keys, regions=regions)
    if regions:
        ranges = [overlap.widened(problem.model, where) for where in grid(problem.model)]
        bank = Bank(Member(problem.observer, {}), tuple(Member(problem.observer, each) for each in ranges))
        problem = replace(problem, observer=bank, wants_best=False)
    return problem


@functools.cache
def result(regions=None, **keys):
    return pipeline.certified(with_sisio(regions, **keys), Settings("direct"), False, "g" in keys)


def store(path, regions):
    saving.save_designed(text_of(**PLANT, regions=regions).encode(), path, path, with_sisio(regions))


def widest_pole(width):
    return 1 - 0.02 / width


@pytest.mark.parametrize(
    ("regions", "worse"),
    [
        (BASE, {}),
        ("{a: [0, 0.1, 0.25, 0.5]}", {}),  # split
        ("{a: [0, 0.25, 0.5, 0.8]}", {}),  # added, and the largest of any region grows
        ("{a: [0, 0.25, 0.5], b: 2}", {}),
        ("{a: [0, 0.5]}", {LOW: 0.5}),  # merged, and the largest of any region stays
        ("{a: [0, 0.4, 0.5]}", {LOW: 0.4}),
        ("{a: [0, 0.25]}", {HIGH: 0.9}),  # removed, and the largest of any region shrinks
        ("{a: [0.1, 0.25, 0.5]}", {LOW: 0.9}),
        ("{b: 2}", {LOW: 0.9, HIGH: 0.9}),
        (None, {LOW: 0.9, HIGH: 0.9}),
    ],
)
def test_each_old_region_is_compared_with_the_worst_at_its_points(regions, worse):
    difference = comparison.compare(result(BASE), result(regions), 0.02)
    found = {change.where: widest_pole(change.after) for change in difference.changes if change.regressed}
    assert found == pytest.approx(worse, abs=0.011)  # a member's range overlaps its neighbour's
    assert difference.regressed == bool(worse)


def test_a_split_or_narrower_region_is_a_weaker_claim():
    for regions in "{a: [0, 0.1, 0.25, 0.5]}", "{a: [0.1, 0.25, 0.5]}":
        claims = comparison.compare(result(BASE), result(regions), 1e-3).weaker_claims
        assert f"no one region now holds all of {LOW}" in claims
    assert comparison.compare(result(BASE), result(BASE), 0, with_faults=True).weaker_claims == ()


def test_a_bound_that_held_anywhere_must_still_hold_anywhere():
    noisier = result(BASE, process_noise=0.02)
    assert noisier.bounds.state_width[0] < result().bounds.state_width[0]
    changes = comparison.compare(result(), noisier, 1e-3).changes
    assert [(c.where, round(c.before, 3), round(c.after, 3)) for c in changes if c.regressed] == [
        ("", 0.2, 0.4)
    ]


def test_points_outside_the_new_domain_are_a_weaker_assumption():
    smaller = result("{a: [0, 0.25]}", domain="{x: [-1, 1], a: [0, 0.25], b: [0, 1]}")
    difference = comparison.compare(result(BASE), smaller, 1e-3)
    assert not difference.regressed and difference.weaker_assumptions == ("the range is smaller for a",)


def test_an_old_member_competes_in_the_regions_that_it_covered():
    old, split = result(BASE), "{a: [0, 0.1, 0.25, 0.5]}"
    problem = problem_of(**PLANT, regions=split)
    rival = pipeline.prove_quickly(rivals.with_old_observer(problem, result(split), old, {LOW}))
    low, high = (region.bounds.state_width[0] for region in old.regions)
    assert [region.bounds.state_width[0] for region in rival.regions] == pytest.approx([low, low, high])


def test_a_fault_that_need_no_longer_alarm_is_named():
    old, new = (result("{a: [0, 0.5]}", g="[x]", measurement_noise=radius) for radius in (0.05, 0.1))
    claims = comparison.compare(old, new, 1e-3, with_faults=True).weaker_claims
    assert "fewer faults must alarm for the whole domain, a in [0, 0.5]" in claims
    assert not any("faults" in claim for claim in comparison.compare(new, old, 1e-3, True).weaker_claims)


@pytest.mark.parametrize("baseline", ["HEAD", "old.json"])
def test_every_format_names_the_region(baseline, tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.chdir(tmp_path)
    store(path := Path("plant.yaml"), BASE)
    Path("old.json").write_text(dumps(result(BASE)))
    for words in ("init", "-q"), ("add", "-A"), ("commit", "-qm", "Add"):
        git(*words)
    gate = functools.partial(run, path, "--baseline", baseline, "--solver", "direct", "--no-simulation")
    assert gate().exit_code == 0
    store(path, "{a: [0, 0.5]}")
    done = gate("--format", "markdown", "--junit-xml", "out.xml")
    grew = f"the width of x for {LOW} grew from 0.0268"
    assert (
        done.exit_code == 1 and grew in done.output.replace("\\", "") and grew in Path("out.xml").read_text()
    )
    assert "once settled in a region" in done.output and "| anywhere | 0.2" in done.output
    changes = json.loads(gate("--format", "json", "--tolerance", 0.02).stdout)["baseline"]["changes"]
    assert [change["where"] for change in changes if change["regressed"]] == [LOW]
