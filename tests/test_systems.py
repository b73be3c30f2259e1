"""The examples in systems/."""

import json
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from helpers import ROOT, SYSTEMS, assert_proof_holds, run

from certify.proof import verification


@cache
def outputs_of(name):
    with TemporaryDirectory() as folder:
        saved = Path(folder) / "result.json"
        text = run(SYSTEMS / name, "--certificate", saved).stdout
        return json.loads(saved.read_text(encoding="utf-8")), text.splitlines()


def result_of(name):
    return outputs_of(name)[0]


@pytest.mark.parametrize("name", sorted(path.name for path in SYSTEMS.glob("*.yaml")))
def test_each_example_is_certified(name):
    result, text = outputs_of(name)
    for proof in [region["certificate"] for region in result.get("regions", [])] or [result]:
        if proof["observer"] == "quadratic":
            assert verification.verified(result).passes
            continue
        assert_proof_holds(proof)
        assert proof["conditions"]["iii"]["solver"] == "scs"
    assert not result["warnings"]
    assert result["simulation"]["violations"] == 0 and result["simulation"]["checked_steps"] > 1000
    assert all(requirement["met"] for requirement in result["requirements"])
    assert text[0].startswith("CERTIFIED:") and max(map(len, text)) <= 100
    assert len(text) <= (50 if "regions" in result else 40)


@pytest.mark.parametrize("name", ["heated_zones.yaml", "spring.yaml"])
def test_a_result_repeats(name):
    assert result_of(name) == json.loads(run(SYSTEMS / name, "--format", "json").stdout)


def test_the_readme_shows_the_spring_as_it_is():
    _comment, keys = (SYSTEMS / "spring.yaml").read_text(encoding="utf-8").split("\n", 1)
    assert f"```yaml\n{keys}```" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_lorenz_needs_the_quadratic_observer():
    result = result_of("lorenz.yaml")
    sums = {tried["observer"]: tried["clipped_width_sum"] for tried in result["alternatives"]}
    assert result["observer"] == "quadratic" and sums["taps"] > 5 * sums["quadratic"]


def test_the_room_has_the_widths_worked_out_by_hand():
    assert result_of("room.yaml")["bounds"]["state_width"] == pytest.approx([1])


def test_the_mixing_line_needs_condition_iii():
    result = result_of("mixing_line.yaml")
    assert [condition["holds"] for condition in result["conditions"].values()] == [False, False, True]
    assert result["bounds"]["state_width"] == pytest.approx([0.01, 10])


def test_the_papers_example_is_not_certified():
    result = result_of("paper/example.yaml")
    assert result["verdict"] == "not_certified"
    assert np.linalg.norm(result["constants"]["K"], 2) == pytest.approx(3.22494, abs=1e-5)
    assert "19.08" in result["as_printed"]["ii"]["reason"]
    assert [claim["status"] for claim in result["declared"]] == ["refuted"] * 4
