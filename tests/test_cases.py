"""Systems with known answers. Each folder's expected.json says what must come out."""

import csv
import json
import re

import independent
import numpy as np
import pytest
from helpers import CASES, assert_proof_holds, at, run

ALL = [
    pytest.param(folder / case["file"], case, id=f"{folder.name}-{case.get('log', case['file'])}")
    for folder in sorted(CASES.iterdir())
    for case in json.loads((folder / "expected.json").read_text())
]


def assert_just_above(found, truth, room):
    found, truth = np.array(found, dtype=float), np.array(truth, dtype=float)
    rounding = 1e-9 * np.maximum(np.abs(truth), 1e-6)  # the references are in floating point
    assert found.shape == truth.shape
    assert (found >= truth - rounding).all() and (found <= truth + room + rounding).all()


def assert_boxes_hold(table, truth, folder):
    """The truth is a file with a row for each step, or a constant for each name."""
    boxes = {int(row["step"]): row for row in csv.DictReader(table.splitlines())}
    rows = (
        [truth] * len(boxes)
        if isinstance(truth, dict)
        else csv.DictReader((folder / truth).read_text().splitlines())
    )
    assert len(boxes) >= 10
    for step, values in enumerate(rows):
        for name, value in values.items():
            room = 1e-6 * abs(float(value))  # the truth has eight digits
            assert (
                float(boxes[step][f"{name}_lower"]) - room
                <= float(value)
                <= float(boxes[step][f"{name}_upper"]) + room
            )


@pytest.mark.parametrize(("path", "case"), ALL)
def test_case(path, case, tmp_path):
    saved = tmp_path / "result.json"
    more = [path.with_name(case["log"])] if "log" in case else ["--certificate", saved]
    done = run(*case.get("command", []), path, *more, *case.get("flags", []))
    assert done.exit_code in case["exit"], done.output
    for pattern in case.get("says", []):
        assert re.search(pattern, done.output.replace(str(path), "FILE"))
    for pattern in case.get("never_says", []):
        assert not re.search(pattern, done.output.replace(str(path), "FILE"))
    if "truth" in case:
        assert_boxes_hold(done.stdout, case["truth"], path.parent)
    if "verdict" not in case:
        return
    result = json.loads(saved.read_text())
    assert result["verdict"] in case["verdict"]
    if "holds" in case:
        assert [condition["holds"] for condition in result["conditions"].values()] == case["holds"]
    for key, value in case.get("equal", {}).items():
        assert at(result, key) == value
    for key, truth in case.get("above", {}).items():
        assert_just_above(at(result, key), truth, min(case.get("tolerance", 1e-4), 2e-3) * np.max(truth))
    for key, ends in case.get("ranges", {}).items():
        room = 1e-3 * np.subtract(ends["upper"], ends["lower"])
        assert_just_above(at(result, key)["upper"], ends["upper"], room)
        assert_just_above(np.negative(at(result, key)["lower"]), np.negative(ends["lower"]), room)
    if result["verdict"] == "certified":
        if result["observer"] == "quadratic":
            independent.check(result)
        else:
            assert_proof_holds(result)
        assert sum(result["bounds"]["state_width"]) <= case.get("width_sum", np.inf)
        assert result["simulation"]["checked_steps"] > 0 and result["simulation"]["violations"] == 0
    checked = run("verify", saved)
    assert checked.exit_code == done.exit_code and checked.output.startswith("VALID")
