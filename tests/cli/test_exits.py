"""Closed pipes, full disks, Ctrl-C and narrow encodings, mostly in real processes."""

import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import tempfile

import pypdf
import pytest
from helpers import ROOT, SCALAR, run, write

from certify.base import limits
from certify.cli import spelling

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals, limits and /dev/full")
PROGRAM = [sys.executable, "-m", "certify"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(autouse=True)
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    write(tmp_path / "a.yaml", **SCALAR, simulation={"steps": 2000, "runs": 1})


def program(words, **options):
    return subprocess.run([*PROGRAM, *words.split()], **PIPES | options)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("words", "stream"),
    [
        *((words, "stdout") for words in ("--help", "--version", "design -h", "schema")),
        ("simulate a.yaml -o /dev/stdout", "stdout"),
        ("--no-such-option", "stderr"),
    ],
)
def test_a_closed_pipe_exits_141_quietly(words, stream):
    reader, writer = os.pipe()
    os.close(reader)
    done = program(words, **{stream: writer})
    os.close(writer)
    assert done.returncode == 141 and not done.stderr and not done.stdout


def test_a_pipe_that_closes_during_one_unbuffered_write_exits_141(monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with subprocess.Popen([*PROGRAM, "simulate", "a.yaml"], **PIPES) as process:
        process.stdout.read(10_000)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("words", ["--help", "simulate a.yaml"])
def test_a_full_stdout_exits_2(words):
    with open("/dev/full", "wb") as full:
        done = program(words, stdout=full)
    message = b"error: cannot write: No space left on device; free some space, or write elsewhere [output]\n"
    assert (done.returncode, done.stderr) == (2, message)


def no_space(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_init_leaves_nothing(monkeypatch):
    monkeypatch.setattr(os, "fsync", no_space)
    done = run("init")
    assert (done.exit_code, os.listdir()) == (2, ["a.yaml"]) and "free some space" in done.stderr


def test_a_full_temporary_folder_exits_2(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryDirectory", no_space)
    done = run("a.yaml", "--solver", "direct", "--no-simulation", "--report", "a.pdf")
    assert done.exit_code == 2 and "TMPDIR" in done.stderr


def hear_ctrl_c():
    """A shell's background job, as the tests may be, ignores it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def interrupted(command):
    """Ctrl-C goes to the whole group, once the first line is out."""
    with subprocess.Popen(command, **PIPES, start_new_session=True, preexec_fn=hear_ctrl_c) as process:
        process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]
    return process.returncode, errors


def test_ctrl_c_stops_workers_quietly(tmp_path):
    write(tmp_path / "b.yaml", **SCALAR, simulation={"steps": 1_000_000, "runs": 100})
    assert interrupted([*PROGRAM, ".", "-j", "2", "--solver", "direct"]) == (130, b"")


def test_ctrl_c_counts_even_if_an_import_would_swallow_it(tmp_path):
    (tmp_path / "click.py").write_text(
        "import signal\ntry: signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt: raise ImportError\nraise SystemExit(0)"
    )
    done = program("--help")
    assert (done.returncode, done.stderr) == (130, b"")


def test_ctrl_c_through_the_launcher(tmp_path):
    shutil.copy(ROOT / "run.py", tmp_path)
    tool = tmp_path / ".venv" / "bin" / "certify"
    tool.parent.mkdir(parents=True)
    tool.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m certify "$@"')
    tool.chmod(0o755)
    script = "import run; run.install = lambda extras: None; run.main()"
    write(tmp_path / "b.yaml", **SCALAR, simulation={"steps": 1_000_000, "runs": 100})
    words = ["certify", "a.yaml", "b.yaml", "--solver", "direct"]
    assert interrupted([sys.executable, "-c", script, *words]) == (130, b"")


@pytest.mark.sampled(2)
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_narrow_pipe_gets_readable_text(encoding, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    text = program("a.yaml --solver direct --no-simulation").stdout.decode(encoding)
    assert "<=" in text and "\\" not in text


def test_symbols_are_spelled_and_other_letters_stay_distinct():
    line = spelling.with_carets("ρ(Mᵀ) ≤ 10¹⁰·λ₁… Γ m² é ж", "ascii")
    assert line.encode("ascii", spelling.HANDLER) == b"rho(M^T) <= 10^10*lambda1... Gamma m^2 e \\u0436"
    assert spelling.with_carets("10¹⁰ m²", "cp1252") == "10^10 m²"


def test_a_pdf_may_hold_a_certificate_up_to_our_own_limit(tmp_path, monkeypatch):
    run("a.yaml", "--solver", "direct", "--no-simulation", "--report", "a.pdf")
    report, writer, pdf = pypdf.PdfReader("a.pdf"), pypdf.PdfWriter(), io.BytesIO()
    writer.add_page(report.pages[0])
    (document,) = report.attachments["certificate.json"]
    writer.add_attachment("certificate.json", document + b" " * 76_000_000)
    writer.write(pdf)
    (tmp_path / "a.pdf").write_bytes(pdf.getvalue())
    assert run("verify", "a.pdf").exit_code == 0
    monkeypatch.setattr(limits, "CERTIFICATE_BYTES", 1000)
    assert "over the limit" in run("verify", "a.pdf").stderr
