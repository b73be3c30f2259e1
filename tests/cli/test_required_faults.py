"""`require.detect`, and alarms beside their system file."""

import json

import numpy as np
import pytest
from helpers import problem_of, run, write

import certify
from certify.api import pipeline
from certify.loading.systems import alarm_file, system_file

LAG = {"A": 0.9, "B": 1, "C": 1}  # no bias under 0.21 must alarm at once


def requiring(**entry):
    return LAG | {"require": {"detect": {"y1": entry}}}


@pytest.fixture
def plant(tmp_path):
    path = write(tmp_path / "plant.yaml", **requiring(bias=0.22, within=3))
    assert run("design", path, "-o", path, "--observer", "sisio").exit_code == 0
    return path


def test_the_gate_is_at_the_least_size(tmp_path):
    met = run(write(tmp_path / "a.yaml", **requiring(bias=0.211, within=0)), "--format", "json")
    document = json.loads(met.stdout)
    assert met.exit_code == 0 and document["format"] == 2 and certify.verify(document).passes
    assert {"quantity": "detect", "name": "y1", "fault": "bias", "within": 0}.items() <= document[
        "requirements"
    ][0].items()
    missed = run(write(tmp_path / "b.yaml", **requiring(bias=0.209, within=0)))
    assert missed.exit_code == 1
    assert "MISSED: a bias of 0.209 on y1 is not proved to alarm within 0 steps" in missed.output
    assert run(tmp_path).exit_code == 1 and run(tmp_path / "a.yaml", tmp_path / "a.yaml").exit_code == 0


@pytest.mark.parametrize(
    ("detect", "says"),
    [
        (2, "must be a mapping"),
        ({"x1": {"bias": 1, "within": 1}}, "unknown name 'x1'"),
        ({"y1": []}, "must be a mapping"),
        ({"y1": {"bias": 1}}, "lacks within"),
        ({"y1": {"within": 1}}, "names no fault"),
        ({"y1": {"bias": -1, "within": 1}}, "is not positive"),
        ({"y1": {"drift": 1, "within": 0}}, "still 0 at its first step"),
        ({"u1": {"bias": 1, "within": 2.5}}, "whole number"),
    ],
)
def test_a_bad_requirement_is_explained(detect, says):
    with pytest.raises(certify.InputError, match=says):
        problem_of(**LAG, require={"detect": detect})


def test_stored_alarms_are_the_ones_that_run(plant, tmp_path):
    assert plant.read_text().endswith("observer:\n  kind: sisio\n  alarms: plant.alarms.npz\n")
    problem = system_file.load(plant)
    assert problem.alarms and pipeline.prove_with_alarms(problem).alarms is problem.alarms
    (tmp_path / "other").mkdir()
    certify.load(plant).save(tmp_path / "other" / "copy.json")
    assert len(system_file.load(tmp_path / "other" / "copy.json").alarms) == len(problem.alarms)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (lambda plant, alarms: alarms.unlink(), "cannot be read"),
        (lambda plant, alarms: alarms.write_bytes(b"PK"), "is damaged"),
        (
            lambda plant, alarms: np.savez(alarms, **dict(np.load(alarms)) | {"Y0": np.ones((9, 1, 4))}),
            "is damaged",
        ),
        (lambda plant, alarms: plant.write_text(plant.read_text().replace("0.9", "0.8")), "another version"),
    ],
)
def test_alarms_that_cannot_serve_are_designed_again(plant, damage, says):
    damage(plant, plant.with_name("plant.alarms.npz"))
    result = certify.certify(certify.load(plant), solver="direct", simulation=False)
    assert result.passes and says in result.warnings[0]


def test_verify_holds_a_requirement_against_the_alarms_of_the_file(plant, tmp_path):
    saved = tmp_path / "saved.json"
    run(plant, "--certificate", saved, "--no-simulation")
    assert run("verify", saved, "--system", plant).exit_code == 0
    problem = system_file.load(plant)
    slow = tuple(alarm for alarm in problem.alarms if alarm.span > 3)
    (tmp_path / "plant.alarms.npz").write_bytes(alarm_file.render(slow, problem.model))
    assert run("verify", saved, "--system", plant).exit_code == 1
    bare = run("verify", saved, "--system", write(plant, **requiring(bias=0.22, within=3)))
    assert bare.exit_code == 0 and "holds for the taps in the certificate" in bare.output


@pytest.mark.parametrize(
    ("entry", "is_relaxed"),
    [
        ({"bias": 0.3, "within": 2}, False),
        ({"bias": 0.3, "within": 4}, True),
        ({"drift": 0.3, "within": 3}, True),
    ],
)
def test_a_baseline_notices_a_relaxed_fault(tmp_path, entry, is_relaxed):
    path, saved = write(tmp_path / "a.yaml", **requiring(bias=0.3, within=3)), tmp_path / "saved.json"
    run(path, "--certificate", saved, "--no-simulation")
    done = run(write(path, **requiring(**entry)), "--baseline", saved, "--no-simulation")
    assert ("a bias on y1 is raised or gone" in " ".join(done.output.split())) == is_relaxed
