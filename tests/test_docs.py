"""Every `sh` block in the docs runs, in order, and every `text` block is real output."""

import doctest
import re
import shlex
import shutil
import subprocess

import pytest
from helpers import ROOT, SYSTEMS, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FILE_NAMES = {"tutorial.md": "guess.yaml", "alarms.md": "drive.yaml", "what-if.md": "cart.yaml"}
SEARCHED = re.compile(r"(?:(?<=≤ )|(?<=floor ))\d+\.\d+")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for role in "AUTHOR", "COMMITTER":
        monkeypatch.setenv(f"GIT_{role}_NAME", "Test")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "test@example.com")
    subprocess.run(["git", "init", "-q"], check=True)
    shutil.copytree(SYSTEMS, "systems")
    shutil.copy(ROOT / "docs" / "heater.csv", ".")
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_commands_run(page, workspace):
    main_job = re.findall(r"python3 run.py (certify .*)", "".join(blocks(page, "console")))
    commands = main_job + "".join(blocks(page, "sh")).splitlines()
    name = FILE_NAMES.get(page.name, "plant.yaml")
    for text in blocks(page, "yaml"):
        if "process_noise" in text and page.name != "README.md":
            (workspace / name).write_text(text, encoding="utf-8")
            if not any(name in line for line in commands):
                assert run(name, "--no-simulation").exit_code < 2
    output = ""
    for line in commands:
        program, *words = shlex.split(line, comments=True)
        if program != "certify":
            subprocess.run(line, shell=True, check=True)
            continue
        done = run(*words[: words.index(">")] if ">" in words else words)
        assert done.exit_code == (1 if "# exit 1" in line else 0), f"{line}\n{done.output}"
        output += done.output
    for line in "".join(blocks(page, "text")).splitlines():
        assert line.strip("…") in output or is_nearly_in(line, output), line


def is_nearly_in(line, output):
    """Widths and floors come from a search, which another machine's solver may end elsewhere."""
    words, figures = SEARCHED.sub("", line).split(), [float(figure) for figure in SEARCHED.findall(line)]
    return any(
        SEARCHED.sub("", printed).split() == words
        and [float(figure) for figure in SEARCHED.findall(printed)] == pytest.approx(figures, rel=0.02)
        for printed in output.splitlines()
    )


def test_only_a_searched_figure_may_differ_and_only_a_little():
    line = "state v ≤ 0.054977  floor 0.038261  limit 0.06  met"
    assert is_nearly_in(line, line.replace("0.054977", "0.0551 "))
    for old, new in ("0.054977", "0.058"), ("0.038261", "0.03"), ("0.06", "0.0601"), ("met", "missed"):
        assert not is_nearly_in(line, line.replace(old, new))


def test_the_python_page(workspace):
    outcome = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
