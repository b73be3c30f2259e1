import json
import re

import numpy as np
import pytest
from helpers import ROOT, SCALAR, SYSTEMS, run, write
from pypdf import PdfReader, PdfWriter

from certify.output import fonts
from certify.output.pdf import typesetting


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.mark.parametrize(
    ("name", "system", "code"),
    [
        ("heated_zones", "heated_zones", 0),
        ("house", "house", 0),
        ("spring", "spring", 0),
        ("paper_example", "paper/example", 1),
    ],
)
def test_the_samples_verify_against_their_systems(name, system, code):
    path = ROOT / "reports" / f"{name}.pdf"
    done = run("verify", path, "--system", SYSTEMS / f"{system}.yaml")
    assert done.exit_code == code and done.output.startswith("VALID")
    assert re.search("[0-9a-f]{64}", done.output)[0] in pages(path)[0]


def test_page_one_stands_alone_and_the_bytes_repeat(tmp_path):
    system = write(
        tmp_path / "a.yaml", **SCALAR, name="One state", states="[level]", require="{state_width: 0.2}"
    )
    printed = run(system, "--report", tmp_path / "a.pdf", "--format", "json").stdout
    first = (tmp_path / "a.pdf").read_bytes()
    run(system, "--report", tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes() == first
    assert PdfReader(tmp_path / "a.pdf").attachments["certificate.json"] == [printed.encode()]
    for text in (
        "One state",
        "CERTIFIED",
        "level 0.13334 0.057142 0.2 met",
        "certify verify a.pdf",
        "What limits them?",
        json.loads(printed)["digest"],
    ):
        assert text in pages(tmp_path / "a.pdf")[0]
    assert not any(page.images for page in PdfReader(tmp_path / "a.pdf").pages)  # the plots are vectors


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"A": 2, "C": 1}, "DIVERGES"),
        ({"f": "x1^2", "g": "x1"}, "NOT CERTIFIED"),
        ({"A": 0.5, "C": 1, "G": 1}, "NOT CERTIFIED"),
        (SCALAR | {"require": "{rate: 0.1}"}, "REQUIREMENT IS MISSED"),
    ],
)
def test_a_failure_gets_a_report_that_is_no_pass(keys, verdict, tmp_path):
    assert run(write(tmp_path / "a.yaml", **keys), "--report", tmp_path / "a.pdf").exit_code == 1
    assert (
        all(verdict in page for page in pages(tmp_path / "a.pdf"))
        and "What to change" in pages(tmp_path / "a.pdf")[0]
    )
    assert run("verify", tmp_path / "a.pdf").exit_code == 1


def test_users_text_stays_text(tmp_path):
    names = ['#read("x")', "$a_b$", "<tag> @ref", "*50%* é θ"]
    keys = {"name": json.dumps(" ".join(names)), "states": names, "A": (np.eye(4) / 2).tolist(), "C": [1] * 4}
    assert run(write(tmp_path / "a.yaml", **keys), "--report", tmp_path / "a.pdf").exit_code == 0
    text = pages(tmp_path / "a.pdf")
    assert all(name in text[0] and f"{name} (state)" in " ".join(text) for name in names)
    assert run("verify", tmp_path / "a.pdf").exit_code == 0


def test_every_kind_of_formula_is_typeset(tmp_path):
    f = "-(x1 - 1)/(3*(2 + x1)^2) + 2^x1/100 + abs(x1)^1.5/50"
    f += " - min(x1, pi)*asin(x1/2)/99 + 1e-9/sqrt(3 + x1) + log(2 + x1)/7"
    assert (
        run(write(tmp_path / "a.yaml", f=[f], g="x1", domain=1), "--report", tmp_path / "a.pdf").exit_code < 2
    )
    assert "".join(pages(tmp_path / "a.pdf")).count("arcsin") == 2  # as written, and as stored


def test_a_large_system_gets_heat_maps_in_ten_pages(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(270) / 2 + np.eye(270, k=1) / 4)
    assert (
        run(
            write(tmp_path / "a.yaml", A="{file: a.npy}", C=[1] * 270), "--report", tmp_path / "a.pdf"
        ).exit_code
        == 0
    )
    assert len(pages(tmp_path / "a.pdf")) <= 10 and "270 × 270" in "".join(pages(tmp_path / "a.pdf"))


def test_a_bad_path_or_a_failed_run_harms_nothing(tmp_path, monkeypatch):
    system = write(tmp_path / "a.yaml", **SCALAR)
    for path in tmp_path / "missing" / "a.pdf", system:
        done = run(system, "--report", path)
        assert done.exit_code == 2 and not done.stdout
    (tmp_path / "a.pdf").write_bytes(b"older")
    monkeypatch.setattr(typesetting.typst, "compile", lambda *args, **keys: 1 / 0)
    assert run(system, "--report", tmp_path / "a.pdf").exit_code == 3
    assert (tmp_path / "a.pdf").read_bytes() == b"older" and len(list(tmp_path.iterdir())) == 2


def test_a_cut_report_is_bad_input(tmp_path):
    (tmp_path / "a.pdf").write_bytes((ROOT / "reports/heated_zones.pdf").read_bytes()[:5000])
    assert run("verify", tmp_path / "a.pdf").exit_code == 2


def test_pages_that_are_not_the_attachments_are_refused(tmp_path):
    def report(file, **keys):
        system = write(tmp_path / "a.yaml", **SCALAR | {"states": "[θ]"} | keys)
        run(system, "--no-simulation", "--solver", "direct", "--report", tmp_path / file)
        reader = PdfReader(tmp_path / file)
        return reader.pages, json.loads(reader.attachments["certificate.json"][0])

    ours, document = report("a.pdf")
    other, _ = report("b.pdf", A=0.6)
    imitation = {"name": "CERTIFIED", "description": "Under the assumptions", "require": "{rate: 0.1}"}
    failing, of_failing = report("c.pdf", **imitation)
    limited, _ = report("d.pdf", require="{state_width: 0.2}")
    # 0.7 is also the rate, which stands further down the table.
    wider = document | {"bounds": document["bounds"] | {"state_width": [0.7], "input_width": [9]}}
    for shown, attached, says in (
        (ours, document, "VALID"),
        ([*ours, PdfWriter().add_blank_page(10, 10)], document, "VALID"),
        (other, document, "the first page does not show the attachment's digest"),
        ([ours[0], other[1]], document, "page 2 does not show"),
        (ours, of_failing, "verdict"),
        (failing, document, "verdict"),
        ([*ours, failing[0]], document, "verdict"),
        (ours, wider, "width 0.7 of 'θ'"),
        (limited, document, "with its floor and limit"),
    ):
        writer = PdfWriter()
        for page in shown:
            writer.add_page(page)
        writer.add_attachment("certificate.json", json.dumps(attached).encode())
        writer.write(tmp_path / "mixed.pdf")
        done = run("verify", tmp_path / "mixed.pdf")
        assert done.exit_code == (says != "VALID") and says in " ".join(done.output.split())


def test_a_long_name_wraps_and_keeps_its_characters(tmp_path):
    name = "MAIN_`COOLANT`_PUMP_MOTOR_WINDING"
    system = write(tmp_path / "a.yaml", **SCALAR, states=[name], require="{state_width: 0.1}")
    run(system, "--no-simulation", "--solver", "direct", "--report", tmp_path / "a.pdf")
    assert run("verify", tmp_path / "a.pdf").output.startswith("VALID RECORD")
    assert f"widthof{name}is" in "".join(pages(tmp_path / "a.pdf")[0].replace("\u200b", "").split())


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/formats/*/*.pdf")), ids=lambda path: path.parent.name
)
def test_a_released_report_still_verifies(path):
    assert run("verify", path).exit_code == 0


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("written", "name"),
    [("冷却温度", "冷却温度"), ("おんど", "おんど"), ("온도", "온도"), ("\U00030000", "<U+30000>")],
)
def test_names_need_no_font_of_the_machines(tmp_path, monkeypatch, written, name):
    monkeypatch.setattr(fonts, "_installed", list)
    run(
        write(tmp_path / "a.yaml", **SCALAR, states=f"[{written}]"),
        "--solver",
        "direct",
        "--report",
        tmp_path / "a.pdf",
    )
    assert (
        f"state{name}" in (first := pages(tmp_path / "a.pdf")[0].replace(" ", ""))
        and f"{name}(state)" in first
    )
    assert run("verify", tmp_path / "a.pdf").exit_code == 0


def test_a_report_on_a_log_names_its_episodes_and_culprits(tmp_path):
    system = write(tmp_path / "a.yaml", A=0.5, C="[[1], [1]]", outputs="['#left', right]")
    (tmp_path / "a.csv").write_text("right,#left\n" + "0,0\n" * 30)
    words = "observe", system, tmp_path / "a.csv", "--report", tmp_path / "a.pdf"
    assert run(*words).exit_code == 0 and "NO ALARM" in pages(tmp_path / "a.pdf")[0]
    assert run(*words, "--inject", "#left=bias:1@29").exit_code == 1
    first, second, *_ = pages(tmp_path / "a.pdf")
    assert "1 ALARM" in first and "1 29 31 1 #left" in first and "is laid over them" in first
    assert "A failure of #left alone" in second and run("verify", tmp_path / "a.pdf").exit_code == 2
