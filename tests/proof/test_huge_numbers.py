"""Stored numbers that no double holds."""

import json

import pytest
from helpers import SCALAR, at, certified, document_of, run

from certify.proof.format import model_format

LATE = {
    "A": -1,
    "B": 1,
    "C": 1,
    "discretize": {"method": "zoh", "dt": 0.5},
    "domain": {"u1": 1},
    "delays": {"u1": 1, "y1": 1},
    "observer": "{kind: gain, L: [[0], [0], [0]]}",
}


@pytest.mark.parametrize("path", ["D.0", "B.0", "A.0", "C.0", "initial.upper"])
def test_a_forged_one_is_refused_by_name(path, tmp_path):
    document = document_of(certified(**LATE))
    at(document["system"], path)[0] = "1e400"
    document["digest"] = model_format.digest(document["system"])
    (tmp_path / "forged.json").write_text(json.dumps(document))
    done = run("verify", tmp_path / "forged.json")
    assert done.exit_code != 0 and f"system.{path.split('.')[0]} is not" in done.output


def test_one_from_eulers_step_still_opens(tmp_path):
    keys = SCALAR | {"A": -1e-200, "B": 1e200, "discretize": {"method": "euler", "dt": 1e200}}
    (tmp_path / "old.json").write_text(json.dumps(document_of(certified(**keys))))
    assert run("verify", tmp_path / "old.json").output.startswith("VALID")
