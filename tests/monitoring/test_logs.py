import csv
import io
import json
import re

import jsonschema
import numpy as np
import pytest
from click.testing import CliRunner
from helpers import CASES, SYSTEMS, run, write
from ruamel.yaml import YAML

from certify.cli.main import main
from certify.loading.logs import samples
from certify.loading.systems import schema, system_file

PLANT = {"A": 0.5, "B": 1, "C": 1}
CLEAN = "u1,y1\n0.5,0.25\n-1.5,0.625\n0,-1.1875\n"


def table(text):
    header, *rows = csv.reader(io.StringIO(text))
    columns = dict(zip(header, np.array(rows).T, strict=True))
    return {name: cells if name == "cause" else cells.astype(float) for name, cells in columns.items()}


def observe(tmp_path, log, **keys):
    (tmp_path / "log.csv").write_bytes(log if isinstance(log, bytes) else log.encode())
    return run("observe", write(tmp_path / "a.yaml", **PLANT | keys), tmp_path / "log.csv")


def test_the_boxes_are_those_worked_out_by_hand(tmp_path):
    found = table(observe(tmp_path, CLEAN).stdout)
    assert found["x1_lower"] == pytest.approx([-1, -0.01, -1.515]) and found["x1_upper"] == pytest.approx(
        [1, 1.01, -0.985]
    )


@pytest.mark.parametrize("name", ["attacked_sensor", "actuator_fault", "oscillator", "draining_tanks"])
def test_a_simulated_run_is_a_log_whose_truth_is_in_the_boxes(name, tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_ROWS", 7)
    system = SYSTEMS / f"{name}.yaml"
    assert run("simulate", system, "-o", tmp_path / "run.csv").exit_code == 0
    done = run("observe", system, tmp_path / "run.csv")
    truth, boxes, model = (
        table((tmp_path / "run.csv").read_text()),
        table(done.stdout),
        system_file.load(system).model,
    )
    assert done.exit_code == 0 and not boxes["alarm"].any()
    for signal in *model.states, *model.unknown_inputs:
        assert (
            (boxes[f"{signal}_lower"] <= truth[signal]) & (truth[signal] <= boxes[f"{signal}_upper"])
        ).all()
        assert boxes[f"{signal}_upper"] == pytest.approx(truth[f"{signal}_upper"], abs=1e-9)


@pytest.mark.parametrize("observer", ["sisio", "{kind: gain, N: 1}", "{kind: window, N: 0.5, steps: 4}"])
def test_a_spike_raises_the_alarm_on_its_row_and_the_run_goes_on(observer, tmp_path):
    done = observe(tmp_path, "u1,y1\n" + "0,0\n" * 20 + "0,3\n" + "0,0\n" * 30, observer=observer)
    alarm = table(done.stdout)["alarm"]
    assert done.exit_code == 1 and "step 20 (line 22)" in done.stderr
    assert len(alarm) == 51 and np.flatnonzero(alarm).tolist() == [20]
    assert (table(done.stdout)["trusted"] == 1 - alarm).all() and table(done.stdout)["cause"][20] == "y1; u1"
    assert re.search(r"y1 misses what the model allows by 2\.9[0-3]", done.stderr)


def test_alarms_close_together_are_one_episode(tmp_path):
    rows = ["0,3\n" if k in (20, 30, 40, 150) else "0,0\n" for k in range(160)]
    done = observe(tmp_path, "u1,y1\n" + "".join(rows))
    assert (
        "2 episodes; 4 rows not trusted" in done.stderr
        and "3 alarms up to step 40. The cause of 2 of them is repeated, and was not sought again"
        in done.stderr
    )


@pytest.mark.parametrize("log", ["clean", "dropout", "gap"])
def test_boxes_hold_the_truth_of_the_heater(log):
    folder = CASES / "logs"
    boxes = table(run("observe", folder / "heater.yaml", folder / f"{log}.csv").stdout)
    truth = table((folder / ("gap.truth.csv" if log == "gap" else "clean.truth.csv")).read_text())
    assert boxes["step"] == pytest.approx(10 * truth["t"]) and boxes["trusted"].all()
    for name in "core", "shell":
        assert ((boxes[f"{name}_lower"] <= truth[name]) & (truth[name] <= boxes[f"{name}_upper"])).all()
        assert np.isfinite(boxes[f"{name}_upper"] - boxes[f"{name}_lower"]).all()


def test_a_late_unknown_input_has_no_bound_before_a_gap_or_an_alarm(tmp_path):
    keys = {"B": None, "C": [[1], [1]], "G": 1, "H": [0, 0], "observer": "{kind: gain, N: [[1, 0]]}"}
    log = "t,y1,y2\n" + "".join(f"{k},0,{9 * (k == 8)}\n" for k in range(12) if k != 4)
    boxes = table(observe(tmp_path, log, **keys).stdout)
    assert boxes["step"][np.isinf(boxes["d1_upper"])].tolist() == [3, 7, 8, 11]


def test_names_stay_text_in_csv_and_plots(tmp_path):
    system = write(tmp_path / "a.yaml", **PLANT, states=["=1+1,$x$"], outputs=["=1+1,$x$"], inputs=["step"])
    assert run("simulate", system, "-o", tmp_path / "run.csv", "--plot", tmp_path / "run.svg").exit_code == 0
    assert list(table((tmp_path / "run.csv").read_text()))[:4] == [
        "step_",
        "step",
        "'=1+1,$x$",
        "'=1+1,$x$_true",
    ]
    assert run("observe", system, tmp_path / "run.csv", "--plot", tmp_path / "log.svg").exit_code == 0
    assert all("=1+1,$x$ (state)" in (tmp_path / name).read_text() for name in ("run.svg", "log.svg"))


@pytest.mark.parametrize("keys", [{"A": 30}, {"G": 1}])
def test_uncertified_systems_are_simulated_too(keys, tmp_path):
    done = run(
        "simulate",
        write(tmp_path / "a.yaml", **PLANT | keys),
        "-o",
        tmp_path / "a.csv",
        "--plot",
        tmp_path / "a.png",
    )
    assert done.exit_code == 0 and "not certified" in done.stderr
    assert np.isfinite(table((tmp_path / "a.csv").read_text())["y1"]).all()


def test_the_starter_certifies_and_is_never_overwritten(tmp_path):
    assert run("init", tmp_path / "a.yaml").exit_code == 0 and run(tmp_path / "a.yaml").exit_code == 0
    (tmp_path / "a.yaml").write_text("mine")
    assert run("init", tmp_path / "a.yaml").exit_code == 2 and (tmp_path / "a.yaml").read_text() == "mine"


def test_the_schema_fits_the_examples_and_the_loader():
    validator = jsonschema.Draft202012Validator(json.loads(run("schema").stdout))
    validator.check_schema(validator.schema)
    for path in SYSTEMS.rglob("*.yaml"):
        document = YAML(typ="safe").load(path)
        validator.validate(document)
        assert not validator.is_valid(document | {"requier": {}})
    assert set(schema.schema()["properties"]) == {*system_file.KEYS, "$schema"}


@pytest.mark.parametrize(
    ("words", "offer"),
    [
        ("certify des", "plain,design"),
        ("certify --base", "plain,--baseline"),
        ("certify observe --pl", "plain,--plot"),
    ],
)
def test_shell_completion(words, offer):
    environment = {
        "_CERTIFY_COMPLETE": "bash_complete",
        "COMP_WORDS": words,
        "COMP_CWORD": str(words.count(" ")),
    }
    assert CliRunner().invoke(main, env=environment, prog_name="certify").stdout.strip() == offer


@pytest.mark.parametrize("flags", [[], ["--tight"]])
def test_an_alarm_within_a_gap_is_told_on_the_next_row(flags, tmp_path):
    """x₂ ≥ 1.95 and each step adds at least 0.89, so x has left its domain of ±5 by step 6."""
    domain, log = "{x1: 5, u1: [0.9, 1.1]}", tmp_path / "log.csv"
    system = write(tmp_path / "a.yaml", A=1, B=1, C=1, domain=domain, observer="{kind: gain, L: 1}")
    log.write_text("t,u1,y1\n0,1,0\n1,1,1\n2,1,2\n9,1,3\n10,1,4\n")
    done = run("observe", system, log, *flags)
    found = table(done.stdout)
    assert done.exit_code == 1
    assert found["alarm"].tolist() == [0, 0, 0, 1, 0] and found["trusted"].tolist() == [1, 1, 1, 0, 1]
