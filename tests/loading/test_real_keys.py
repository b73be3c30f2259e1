"""Tolerances, named terms, ranges, tables, delays and noises, as they are spelled."""

import json

import jsonschema
import pytest
from helpers import BOXES, CASES, problem_of, run, write
from ruamel.yaml import YAML

import certify
from certify.base.errors import InputError
from certify.proof.format import model_format


def stored(**keys):
    return model_format.encode(problem_of(**{"C": 1} | keys))


@pytest.mark.parametrize(
    "text", ["0.2 ± 10%", "0.2±0.02", "0.2 +/- 10 %", "[0.18, 0.22]", '"[0.18, 0.22]"', "a ± a/10"]
)
def test_spellings_of_a_tolerance(text):
    system = stored(parameters=f"\n  a: 0.2\n  k: {text}", A="k")
    assert system["tolerances"] == [{"name": "k", "range": ["0.18", "0.22"]}] and system["f"] == ["p1*x1"]


def test_what_changes_nothing_keeps_the_plain_model():
    plain = stored(A=0.18, B=2, inputs="u")
    assert stored(parameters="{k: 0.2 +- 0.02, idle: 1 ± 1, push: 2*u}", inputs="u", f="k*x1 + push") == plain
    assert stored(parameters="{k: 0.18 ± 0}", A="k", B=2, inputs="u", input_noise=0, delays="{u: 0}") == plain


def test_a_state_or_a_parameter_wins_over_an_input():
    system = stored(states="a", inputs="[a, b, pi]", parameters="{b: 3}", f="b*a + pi", domain="{a: 2}")
    assert (system["A"], system["B"], system["f"]) == ([["3"]], [["0", "0", "0"]], ["pi"])
    assert "input_ranges" not in system and system["domain"]["upper"] == ["2"]


@pytest.mark.parametrize("A", ["[0 1; -k 0]", "[[0, 1], [-k, 0]]", "[0 1; 0 0] - k*[0 0; 1 0]"])
def test_a_tolerance_in_each_spelling_of_a_matrix(A):
    system = stored(parameters="{k: 4 ± 5%}", A=f'"{A}"' if "*" in A else A, C=[1, 0])
    assert system["A"] == [["0", "1"], ["0", "0"]] and system["f"] == ["0", "-p1*x1"]


@pytest.mark.parametrize(
    ("text", "fixed", "shares"),
    [
        ("5%", ["0", "0"], ["0.05", "0.05"]),
        ("±0.002 + 1%", ["0.002", "0.002"], ["0.01", "0.01"]),
        ("1 % + 2e-3", ["0.002", "0.002"], ["0.01", "0.01"]),
        ("[1%, 2%]", ["0", "0"], ["0.01", "0.02"]),
        ("{y1: 0.1, y2: 1e-3 + 0.5%}", ["0.1", "0.001"], [None, "0.005"]),
        ("{y1: [-1%, 3%], y2: 0}", ["0", "0"], ["0.03", None]),
    ],
)
def test_relative_noise(text, fixed, shares):
    system = stored(A=0.5, C=[1, 1], measurement_noise=text)
    assert system["measurement_noise"]["upper"] == fixed
    assert [side and side[1] for side in system["relative_noise"]] == shares


@pytest.mark.parametrize(
    "content", ["soc,volts\n0,3\n0.5,3.5\n1,4.25\n", "1;4,25\n0,5;3,5\n0;3\n", "0,0.5,1.0\n3,3.5,4.25\n"]
)
def test_a_table_from_a_file(content, tmp_path):
    (tmp_path / "ocv.csv").write_text(content)
    path = write(tmp_path / "a.yaml", tables="{ocv: {file: ocv.csv}}", A=0.5, g="ocv(x1)", domain="[[0, 1]]")
    table = model_format.encode(certify.load(path)._problem)["tables"][0]
    assert (table["x"], table["y"]) == (["0", "0.5", "1"], ["3", "3.5", "4.25"])


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"parameters": "{k: 1 ± -1}"}, "negative"),
        ({"parameters": "{k: [2, 1]}"}, "swap"),
        ({"parameters": "{k: [1, 2, 3]}"}, "one value, or a range"),
        ({"parameters": "{k: 1 ± 1%}", "initial": "k"}, "cannot have a tolerance"),
        ({"parameters": "{k: 0 ± 1}", "f": "1/k"}, "undefined"),
        ({"parameters": "{rate: 2*x1}", "A": "rate"}, "move this term into f or g"),
        ({"inputs": "v", "f": "x1/v"}, r"domain: \{v: \[LOWEST, HIGHEST\]\}"),
        (
            {"tables": "{t: {x: [0, 1], y: [0, 1]}}", "f": "t(x1)", "domain": 1},
            r"'t\(x1\)' is undefined at x1 = -",
        ),
        ({"tables": "{t: {x: [0, 0, 1], y: [0, 1, 2]}}"}, "strictly"),
        ({"tables": "{sin: {x: [0, 1], y: [0, 1]}}"}, "cannot name"),
        ({"f": "sign(log(x1))"}, "undefined"),
        ({"f": "clip(x1, 1)"}, "three arguments"),
        ({"G": 1, "slew": "{d1: 0.1}"}, r"domain: \{d1: \[LOWEST, HIGHEST\]\}"),
        ({"B": 1, "delays": "{u1: 1}"}, r"domain: \{u1:"),
        ({"delays": "{y1: 0.5}"}, "whole number"),
        ({"inputs": "heater", "domain": "{heatr: 1}"}, "did you mean heater"),
        ({"measurement_noise": "2 * 1%"}, "0.002 . 1%"),
    ],
)
def test_bad_keys(keys, says):
    with pytest.raises(InputError, match=says) as error:
        problem_of(**{"A": 0.5, "C": 1} | keys)
    assert error.value.line and not error.value.others


def test_all_errors_come_in_one_run(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "states: [a, b]\nparameters: {k: 1 ± -1, m: 2*k}\nf:\n  - m*a\n  - c + 1\ng: log(a)\n"
        "initial: [[1, 0], [0, 1]]\nproces_noise: 0\nmeasurement_noise: x\nrequire: {state_width: -1}\n",
        encoding="utf-8",
    )
    done = run(tmp_path / "a.yaml")
    lines = sorted(int(line.split(":")[1]) for line in done.stderr.splitlines())
    assert done.exit_code == 2 and lines == [2, 5, 6, 7, 8, 9, 10]


def test_a_flat_list_is_not_blamed_for_the_size_that_a_broken_matrix_lacks():
    with pytest.raises(certify.InputError, match="square") as error:
        problem_of(A=[1, 0], C=[1, 0])
    assert not error.value.others


@pytest.mark.parametrize("path", sorted(CASES.glob("real/*.yaml")), ids=lambda path: path.stem)
def test_the_schema_python_and_json_take_every_key(path, tmp_path):
    keys, loaded = YAML(typ="safe").load(path.read_text(encoding="utf-8")), certify.load(path)
    jsonschema.validate(keys, json.loads(run("schema").stdout))
    for system, name in (certify.System(**keys), "a.yaml"), (loaded, "b.json"):
        system.save(tmp_path / name)
        assert not model_format.differences(certify.load(tmp_path / name)._problem, loaded._problem)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"parameters": "{k: 0.5 ± 1%}"}, "the tolerance is smaller or gone for k"),
        ({"domain": "{x1: 5, u1: 0.5, d1: 1}"}, "the range is smaller for u1"),
        ({"slew": 0.1}, "the slew limit is smaller for d1"),
        ({"input_noise": None}, "input_noise is smaller for u1"),
        ({"measurement_noise": "1%"}, "the relative noise is smaller for y1"),
    ],
)
def test_a_narrower_assumption_is_a_weaker_one(change, says, tmp_path):
    keys = BOXES | {"parameters": "{k: 0.5 ± 2%}", "A": "k", "B": 1, "C": 1, "G": 0.01, "input_noise": 0.1}
    keys |= {"domain": "{x1: 5, u1: 1, d1: 1}", "measurement_noise": "2%"}
    quick = "--solver", "direct", "--no-simulation"
    run(write(tmp_path / "a.yaml", **keys), "--certificate", tmp_path / "c.json", *quick)
    assert (
        says
        in run(write(tmp_path / "a.yaml", **keys | change), "--baseline", tmp_path / "c.json", *quick).output
    )
