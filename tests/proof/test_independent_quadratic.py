"""Both checkers accept true certificates of the quadratic observer, and refuse forged ones."""

import copy
import json
from fractions import Fraction
from functools import cache

import independent
import numpy as np
import pytest
from helpers import at, document_of, problem_of, run

from certify.api import pipeline
from certify.solving.settings import Settings

SCHEDULED = {
    "inputs": ["u1"],
    "f": "[0.5*x1 + 0.3*x2, 0.2*u1*x2 - 0.3*x1]",
    "domain": {"u1": [0, 1]},
    "C": [[1, 0]],
}
PLANTS = {
    "scheduled": SCHEDULED | {"initial": 30},
    "read state": {
        "f": "[0.5*x1 + 0.2*x2, 0.3*x2 + 0.05*x1*x2]",
        "C": [[-2, 0], [0.5, 1]],
        "domain": 2,
        "measurement_noise": "0.02 + 1%",
    },
    "differential": {
        "f": "[x2 - 2*x1, -0.5*sin(x1) - 2*x2]",
        "g": "x1",
        "domain": 1,
        "discretize": {"dt": 0.1, "method": "zoh"},
    },
    "delays": SCHEDULED | {"delays": {"u1": 2, "y1": 1}, "domain": {"u1": [0, 1], "x2": [-9, 9]}},
    "unknown input": SCHEDULED | {"C": [[1, 0], [0, 1]], "G": [[0.1], [0.7]], "H": [[0.3], [0.9]]},
    "slew": {"A": 0.5, "C": 1, "G": 1, "slew": 0.01, "domain": {"d1": [-1, 1]}},
    "noise in a late input": {
        "inputs": ["u1"],
        "f": "0.5*x1 + 0.1*u1*x1",
        "C": 1,
        "domain": {"u1": [0, 1], "x1": [-5, 5]},
        "delays": {"u1": 1},
        "measurement_noise": "{y1: 0.001 + 0.5*(1 - u1)}",
    },
}


@cache
def designed(name):
    return document_of(pipeline.designed(problem_of(**PLANTS[name]), Settings("direct"), only="quadratic"))


def verified(document, tmp_path):
    (tmp_path / "certificate.json").write_text(json.dumps(document), encoding="utf-8")
    return run("verify", tmp_path / "certificate.json")


@pytest.mark.sampled(3, "noise in a late input")
@pytest.mark.parametrize("name", PLANTS)
def test_both_accept_a_design(name, tmp_path):
    assert (designed(name)["verdict"], designed(name)["observer"]) == ("certified", "quadratic")
    assert verified(designed(name), tmp_path).exit_code == 0
    independent.check(designed(name))


def scaled(factor):
    return lambda value: (np.array(value) * factor).tolist()


def without_second(cells):
    return [cells[0], *cells[2:]]


ARRAYS, OF_EACH_CELL = "system.observer.arrays", ("cells_u1.0", "L", "N", "multipliers")
FORGERIES = [
    (18, "fail the LMI", "scheduled", {f"{ARRAYS}.P": scaled(1.1), "conditions.iii.P": scaled(1.1)}),
    (18, "positive definite", "scheduled", {f"{ARRAYS}.P.0.0.1": lambda entry: entry + 1e-6}),
    (
        18,
        "fail the LMI",
        "scheduled",
        {f"{ARRAYS}.lambda": scaled(0.9), "conditions.iii.lambda": scaled(0.9)},
    ),
    (18, "fail the LMI", "scheduled", {f"{ARRAYS}.L.-1.1.0": lambda gain: gain + 1}),
    (18, "fail the LMI", "differential", {f"{ARRAYS}.multipliers": scaled(0.9)}),
    (18, "fail the LMI", "scheduled", {f"{ARRAYS}.multipliers.0.3.2": scaled(0.01)}),
    (18, "cancels", "unknown input", {"system.H.0.0": lambda _: "0", "system.H.1.0": lambda _: "0"}),
    (18, "do not cover", "scheduled", {f"{ARRAYS}.{key}": without_second for key in OF_EACH_CELL}),
    (18, "do not cover", "read state", {"system.measurement_noise.upper.0": lambda _: "0.0201"}),
    (6, "own P", "scheduled", {"conditions.iii.lambda": scaled(0.9)}),
    (7, "state_width", "scheduled", {f"{ARRAYS}.N.0.1.0": lambda gain: gain + 5}),
    (7, "state_width", "read state", {"bounds.state_width.1": scaled(1 - 1e-6)}),
    (7, "state_width", "differential", {"bounds.state_width.1": scaled(0.999)}),
    (7, "rate", "scheduled", {"bounds.rate": scaled(1 - 1e-9)}),
    (8, "input_width", "unknown input", {"bounds.input_width.0": scaled(1 - 1e-6)}),
    (11, "settles_after", "scheduled", {"bounds.settles_after": lambda step: step - 1}),
    (11, "settles_after", "delays", {"bounds.settles_after": lambda step: step - 1}),
    (13, "detectable", "scheduled", {"detectable.0.size": scaled(0.99)}),
    (13, "detectable", "read state", {"detectable.0.name": lambda _: "y1", "detectable.0.size": scaled(1e6)}),
]


def forged(name, edits):
    """The digest is made right again, and the shares are left out, so that only the edited claim can fail."""
    document = copy.deepcopy(designed(name))
    for path, change in edits.items():
        parent, key = path.rsplit(".", 1)
        holder = at(document, parent)
        holder[int(key) if isinstance(holder, list) else key] = change(at(document, path))
    for key in "state_share", "input_share", "left_to_domain":
        del document["bounds"][key]
    return document | {"digest": independent.digest_of(document["system"])}


@pytest.mark.parametrize(("claim", "words", "name", "edits"), FORGERIES)
def test_both_refuse_a_forgery(claim, words, name, edits, tmp_path):
    document = forged(name, edits)
    result = verified(document, tmp_path)
    assert result.exit_code == 1 and words in " ".join(result.output.split())
    with pytest.raises(independent.Refused) as refusal:
        independent.check(document)
    assert refusal.value.claim == claim


def test_the_block_lmi_is_decided_at_its_edge_and_with_rounding():
    """For e⁺ = e/2 + w with P = 1 and λ = 1/2, it holds exactly when γ ≥ 2."""
    P, G = np.array([[Fraction(1)]]), np.array([[Fraction(1, 2), Fraction(1)]])

    def holds(gamma, rounding):
        blocks = np.diag([Fraction(1, 2), Fraction(gamma)])
        return independent.quadratic.bound.lmi_holds(P, blocks, G, G * Fraction(rounding))

    assert holds(2, 0) and not holds(2 - 1e-15, 0)
    assert holds(2 + 1e-9, 1e-16) and not holds(2, 1e-16)
