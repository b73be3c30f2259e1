"""What each output says of a bank. Unseen, x⁺ = a x + w settles to a width of 0.02 / (1 − max a)."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import run
from pypdf import PdfReader

import certify
from certify.output.plots import runs
from certify.proof import verification

PLANT = {"states": ["x"], "inputs": ["a"], "f": ["a*x"], "g": ["0"], "domain": {"x": [-1, 1], "a": [0, 0.9]}}
PLANT |= {"initial": 1, "process_noise": 0.01, "measurement_noise": 0.05, "regions": {"a": [0, 0.25, 0.5]}}
STEADY = [0.02 / (1 - 0.255), 0.02 / (1 - 0.505)]  # a member's range overlaps its neighbour's


@pytest.fixture(scope="module")
def designed():
    simulation = {"u": ["0.55 + 0.15*sign(k - 49.5)"], "steps": 100}  # 0.4, and then 0.7
    return certify.design(certify.System(**PLANT, require={"state_width": 0.03}, simulation=simulation))


@pytest.fixture(scope="module")
def stored(designed, tmp_path_factory):
    path = tmp_path_factory.mktemp("bank") / "plant.yaml"
    designed.system.save(path)
    return path


def test_python_gives_each_region_and_the_whole_domain(designed, stored):
    for result in designed, certify.verify(designed, certify.load(stored)):
        assert [dict(region.where) for region in result.regions] == [{"a": (0, 0.25)}, {"a": (0.25, 0.5)}]
        assert [region.bounds.state_width[0] for region in result.regions] == pytest.approx(STEADY, rel=1e-3)
        assert result.bounds_anywhere.state_width[0] == pytest.approx(0.2, rel=1e-3)
        assert result.missed_requirements[0].endswith("for a in [0.25, 0.5]")
    with pytest.raises(dataclasses.FrozenInstanceError):
        designed.regions[0].verdict = "partial"
    assert not designed.regions[0].bounds.state_width.flags.writeable
    assert "only once the plant has stayed in one region" in designed._repr_html_()


def test_the_plot_has_a_regions_bound_only_while_it_applies(designed):
    (signal,) = runs.signals_of(designed._certificate, certify.simulate(designed.system))
    settled = designed.regions[1].bounds.settles_after
    expected = np.where((settled <= np.arange(100)) & (np.arange(100) < 50), STEADY[1], 0.2)
    assert 0 < settled < 50 and signal.steady == pytest.approx(expected, rel=1e-3)


def test_verify_reads_the_table_of_regions(designed, tmp_path):
    designed.save(tmp_path / "a.pdf")
    assert certify.verify(tmp_path / "a.pdf").verdict == "certified"
    first, *others = (page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages)
    assert "only while the plant stays in one region" in " ".join(first.split())
    document, text = json.loads(designed.to_json()), "\n".join(others)
    for old, new in (
        ("0.026846", "0.016846"),
        ("[0.25, 0.5]", "[0.25, 0.9]"),
        (" MISSED\nanywhere", " certified\nanywhere"),
        ("anywhere 0.2", "anywhere 0.1"),
        ("a x settles", "b x settles"),
    ):
        assert old in text
        with pytest.raises(certify.ProofError, match="table of regions"):
            verification.verified(document, None, [first, text.replace(old, new)])
    with pytest.raises(certify.ProofError, match="table of regions"):
        verification.verified(document, None, [first])


def test_a_log_is_counted_by_region(stored, tmp_path):
    (tmp_path / "log.csv").write_text("a,y1\n" + "0.1,0\n" * 3 + "0.4,0\n" * 5 + "0.8,0\n,0\n")
    done = run("observe", stored, tmp_path / "log.csv", "--report", tmp_path / "log.pdf")
    assert "5 with a in [0.25, 0.5]; 3 with a in [0, 0.25]; 2 in no region" in " ".join(done.stderr.split())
    assert "Rows by region" in PdfReader(tmp_path / "log.pdf").pages[0].extract_text()


def test_a_sweep_says_that_its_widths_are_by_region(designed):
    sweep = certify.sweep(designed.system, {"process_noise": [0.02]})
    assert sweep.rows[0].widths["x"] == pytest.approx(2 * STEADY[1], rel=1e-3)
    assert "holds only once the plant has settled" in str(sweep)


def test_a_choice_without_the_selecting_sensor_has_no_regions():
    keys = {"A": [[0.5, 0], [0, 0.5]], "C": [[1, 0], [0, 1]], "domain": {"x1": [-1, 1]}, "initial": 1}
    system = certify.System(**keys, process_noise=0.1, measurement_noise=0.01, regions={"x1": 1})
    widths = {row.values["sensors"]: row.widths for row in certify.sweep(system, sensors=1).rows}
    assert widths["y1"] == pytest.approx({"x1": 0.02, "x2": 0.4}, rel=0.02)
    assert widths["y2"] == pytest.approx({"x1": 0.4, "x2": 0.02}, rel=0.02)
