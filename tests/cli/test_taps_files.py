"""Taps beside their system file, and `observer: best`."""

import json
import subprocess

import numpy as np
import pytest
from helpers import BOXES, run, write

import certify
from certify.solving.design import search

CART = {"A": [[1, 0.1], [0, 1]], "C": [1, 0], "process_noise": 0.001}


@pytest.fixture
def plant(tmp_path):
    path = write(tmp_path / "plant.yaml", **CART)
    assert run("design", path, "-o", path, "--observer", "taps").exit_code == 0
    return path


def bounds_of(*words):
    return json.loads(run(*words, "--format", "json").stdout)["bounds"]


def test_the_file_stays_short_and_gives_the_same_bounds(plant, tmp_path):
    block = "observer:\n  kind: taps\n  file: plant.taps.npz\n  alarms: plant.alarms.npz\n"
    assert plant.read_text().endswith(block)
    assert bounds_of(plant) == bounds_of("design", plant, "--observer", "taps")
    (tmp_path / "other").mkdir()
    for target in "other/a b.json", "other/copy.yaml":
        assert run("design", plant, "-o", tmp_path / target, "--observer", "taps").exit_code == 0
        assert bounds_of(tmp_path / target) == bounds_of(plant)
    run(plant, "--report", tmp_path / "r.pdf")
    assert run("verify", tmp_path / "r.pdf", "--system", plant).exit_code == 0


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("damage", "says"),
    [
        (lambda taps: taps.unlink(), "cannot read"),
        (lambda taps: taps.write_bytes(taps.read_bytes()[:300]), "damaged"),
        (lambda taps: np.savez(taps, **dict(np.load(taps)) | {"Y": np.full((2, 2, 1), np.nan)}), "damaged"),
        (lambda taps: np.savez(taps, **dict(np.load(taps)) | {"Y": np.zeros((2, 3, 1))}), "another plant"),
        (
            lambda taps: write(
                taps.with_name("plant.yaml"), A=1, C=1, observer={"kind": "taps", "file": taps.name}
            ),
            "another plant",
        ),
    ],
)
def test_bad_taps_get_a_clear_error_and_design_mends_them(plant, damage, says):
    damage(plant.with_name("plant.taps.npz"))
    done = run(plant)
    assert done.exit_code == 2 and says in done.stderr and "certify design" in done.stderr
    assert run("design", plant, "-o", plant).exit_code == 0 and run(plant).exit_code == 0


def test_taps_for_an_earlier_version_are_sound_and_draw_a_warning(plant):
    plant.write_text(plant.read_text().replace("0.1]", "0.101]"))
    result = json.loads(run(plant, "--format", "json").stdout)
    assert "earlier version" in result["warnings"][0] and result["simulation"]["violations"] == 0


def test_other_arrays_are_never_replaced(tmp_path):
    np.savez(tmp_path / "a.taps.npz", mine=np.eye(2))
    path = write(tmp_path / "a.yaml", **CART)
    assert run("design", path, "-o", path, "--observer", "taps").exit_code == 2
    assert list(np.load(tmp_path / "a.taps.npz")) == ["mine"] and "observer" not in path.read_text()


def test_python_saves_taps_and_runs_a_verified_observer(tmp_path):
    result = certify.design(certify.System(**BOXES | CART), observer="taps")
    result.system.save(tmp_path / "a.yaml")
    verified = certify.verify(result.to_json(), certify.load(tmp_path / "a.yaml"))
    observer = certify.Observer(verified)
    for _ in range(verified.bounds.settles_after + 1):
        estimate = observer.step(0)
    assert (estimate.state_upper - estimate.state_lower <= 1.1 * result.bounds.state_width).all()
    assert (verified.floor.state_width <= result.bounds.state_width).all()
    assert sum(result.budget.values()) == pytest.approx([1, 1])


def test_best_designs_on_the_spot_for_every_command(tmp_path):
    path = write(tmp_path / "a.yaml", **CART, observer="best")
    assert bounds_of(path) == bounds_of("design", path)
    assert run("simulate", path, "-o", tmp_path / "run.csv").exit_code == 0
    assert run("observe", path, tmp_path / "run.csv").exit_code == 0
    assert run(path, "--certificate", tmp_path / "c.json").exit_code == 0
    assert run("verify", tmp_path / "c.json", "--system", path).exit_code == 0


def test_best_passes_its_baseline_where_the_search_ends_elsewhere(tmp_path, monkeypatch):
    path = write(tmp_path / "a.yaml", **CART, observer="best")
    run(path, "--certificate", tmp_path / "c.json")
    before = bounds_of(path)
    monkeypatch.setattr(search, "MOST_STATES_FOR_TAPS", 0)
    assert bounds_of(path)["state_width"][1] > 1.001 * before["state_width"][1]
    assert run(path, "--baseline", tmp_path / "c.json").exit_code == 0
    write(path, **CART | {"process_noise": 0.002}, observer="best")
    assert run(path, "--baseline", tmp_path / "c.json").exit_code == 1


def test_best_against_git(tmp_path):
    path = write(tmp_path / "a.yaml", **CART, observer="best")
    for words in "init -q", "add .", "-c user.name=T -c user.email=t@example.com commit -qm a":
        subprocess.run(["git", "-C", tmp_path, *words.split()], check=True)
    for noise, code in (0.001, 0), (0.00099, 0), (0.0011, 1):
        write(path, **CART | {"process_noise": noise}, observer="best")
        assert run(path, "--baseline", "HEAD").exit_code == code


@pytest.mark.sampled(3)
@pytest.mark.parametrize("other", ["plant.json", "plant.yml", "copy.yaml", "../b/far.yaml"])
def test_a_design_never_takes_the_arrays_of_another_system(tmp_path, other):
    (tmp_path / ".git").mkdir()
    (tmp_path / "b").mkdir()
    plant = write(tmp_path / "a" / "plant.yaml", A=0.9, C=1)
    assert run("design", plant, "-o", plant, "--observer", "taps").exit_code == 0
    certify.load(plant).save(plant.parent / other)  # both now name plant.taps.npz and plant.alarms.npz
    theirs = {path: path.read_bytes() for path in plant.parent.glob("*.npz")}
    plant.write_text(plant.read_text().replace("0.9", "0.5"))
    for _ in range(2):
        assert run("design", plant, "-o", plant, "--observer", "taps").exit_code == 0
    assert len(theirs) == 2 and all(path.read_bytes() == data for path, data in theirs.items())
    new = {path.name for path in plant.parent.glob("*.npz") if path not in theirs}
    assert new == {"plant.yaml.taps.npz", "plant.yaml.alarms.npz"}
    assert not certify.certify(certify.load(plant), solver="direct").warnings


def test_a_json_twin_gets_arrays_of_its_own(plant):
    theirs = {path: path.read_bytes() for path in plant.parent.iterdir()}
    result = certify.design(certify.System(**BOXES, A=0.9, C=1), observer="taps")
    result.system.save(plant.with_suffix(".json"))
    assert json.loads(plant.with_suffix(".json").read_text())["observer"]["file"] == "plant.json.taps.npz"
    assert all(path.read_bytes() == data for path, data in theirs.items())
