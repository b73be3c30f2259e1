import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import ROOT, SCALAR, run, write
from markdown_it import MarkdownIt
from ruamel.yaml import YAML

HOSTILE = "a|b\n::error::boo ##[error] <img src=x> *x* [a](b) \x01 @me 100%"
WITH_CERTIFY = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def git(*words):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    return subprocess.run(["git", *identity, *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """A committed design whose A is in a matrix file, among other YAML."""
    monkeypatch.chdir(tmp_path)
    git("init", "-q")
    write(tmp_path / "systems/plant.yaml", **SCALAR | {"A": "{file: a.csv}"})
    Path("systems/a.csv").write_text("0.5")
    Path("compose.yml").write_text("name: app\nservices: {A: [")
    git("add", ".")
    git("commit", "-qm", "Add a design")
    return tmp_path


@pytest.mark.parametrize(
    ("entry", "code", "says"),
    [
        ("0.4", 0, "0.13334  →  0.10001"),
        ("0.5000000001", 0, "Changed since the baseline: A."),
        ("0.6", 1, "plant.yaml:4: error: the width of x1 grew from 0.13334 to 0.20001"),
        ("1.5", 1, "plant.yaml:4: error: the baseline was certified"),
        ("oops", 2, "plant.yaml:4: error: A: a.csv"),
    ],
)
@pytest.mark.parametrize("baseline", ["HEAD", "old", "old/systems/plant.json"])
def test_a_change_against_its_baseline(repository, baseline, entry, code, says):
    assert run(".", "--certificate", "old").exit_code == 0
    Path("systems/a.csv").write_text(entry)
    status = git("status", "--porcelain")
    done = run("systems", "--baseline", baseline)
    assert done.exit_code == code and says in done.output
    assert git("status", "--porcelain") == status


def test_tolerance_weaker_assumptions_and_new_and_removed_systems(repository):
    write(repository / "systems/plant.yaml", **SCALAR | {"A": 0.6}, process_noise=0.009, domain=9)
    assert run("systems", "--baseline", "HEAD").exit_code == 1
    done = run("systems", "--baseline", "HEAD", "--tolerance", 0.5)
    assert (
        done.exit_code == 0 and "process_noise is smaller for x1; the domain is smaller for x1" in done.output
    )
    Path("systems/plant.yaml").rename("systems/new.yaml")
    output = run("systems", "--baseline", "HEAD").output
    assert (
        "New: it has no baseline" in output
        and f"Removed since the baseline: {Path('systems/plant.yaml')}" in output
    )


def test_renaming_a_file_or_a_state_does_not_hide_a_regression(repository):
    git("mv", "systems/plant.yaml", "systems/other.yaml")
    with open("systems/other.yaml", "a") as stream:
        stream.write("states: [z]\n")
    Path("systems/a.csv").write_text("0.6")
    assert "the width of z grew" in run("systems", "--baseline", "HEAD").output


@pytest.mark.parametrize("ref", ["origin/main", "--output=x"])
def test_an_unknown_ref_hints_at_shallow_clones(repository, ref):
    done = run("systems", f"--baseline={ref}")
    assert done.exit_code == 2 and "shallow" in done.stderr


@pytest.fixture
def mixed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("a/ok.yaml"), **SCALAR)
    write(Path("b/ok.yaml"), **SCALAR, name=json.dumps(HOSTILE), require="\n  state_width: 0.1")
    Path("broken.yml").write_text("A: [[0.5\nC: 1\n")
    Path(".github").mkdir()
    Path(".github/ci.yml").write_text("name: CI\non: push\njobs: {}\n")


def test_every_file_is_tried_and_the_highest_code_wins(mixed):
    done = run(".", "--certificate", "out")
    assert done.exit_code == 2 and done.stderr.startswith("broken.yml:2: error: ")
    assert "ok.yaml:10: error: the bound on the width of x1 is 0.13334, over its limit of 0.1" in done.stdout
    assert done.stdout.endswith("3 systems: 1 passed, 1 failed, 1 error; 1 other YAML file skipped\n")
    assert "\x1b" not in done.output
    assert sorted(path.as_posix() for path in Path("out").rglob("*.json")) == [
        "out/a/ok.json",
        "out/b/ok.json",
    ]
    assert run(".github").exit_code == 2


def test_workers_give_the_same_bytes(mixed):
    alone, parallel = (run(".", "--format", "json", "--solver", "direct", "--jobs", jobs) for jobs in (1, 2))
    assert alone.stdout == parallel.stdout and parallel.exit_code == 2
    assert [json.loads(line)["name"] for line in alone.stdout.splitlines()] == ["ok", HOSTILE]


@pytest.mark.parametrize("style", ["text", "json", "markdown", "github"])
def test_no_name_starts_a_workflow_command(mixed, style):
    output = run(".", "--format", style).output + run("b/ok.yaml", "--format", style).output
    commands = [line.strip() for line in output.splitlines() if line.strip().startswith("::")]
    expected = [
        "::error file=b/ok.yaml,line=10",
        "::error file=broken.yml,line=2",
        "::error file=b/ok.yaml,line=10",
    ]
    assert [command.partition(",title")[0] for command in commands] == (expected if style == "github" else [])
    assert "##[" not in output


def test_junit_has_a_failure_for_a_verdict_and_an_error_for_bad_input(mixed):
    run(".", "--junit-xml", "out.xml")
    cases = ElementTree.parse("out.xml").findall("testsuite/testcase")
    assert [[child.tag for child in case] for case in cases] == [[], ["failure"], ["error"]]


def test_markdown_keeps_its_table_and_the_summary_its_size(mixed, monkeypatch):
    html = MarkdownIt().enable("table").render(run(".", "--format", "markdown").stdout)
    assert (
        html.count("<td>") == 12 and "a|b" in html and not any(tag in html for tag in ("<img", "<em", "<a "))
    )
    Path("summary.md").write_text("x" * (2**20 - 300))
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    run(".", "--format", "github")
    assert 2**20 - 200 < Path("summary.md").stat().st_size <= 2**20


def test_the_actions_script(repository):
    step = YAML(typ="safe").load(ROOT / "action.yml")["runs"]["steps"][-1]
    assert "${{" not in step["run"]
    write(Path("$(touch boom) x.yaml"), **SCALAR)
    Path("systems/a.csv").write_text("0.6")
    inputs = dict.fromkeys(step["env"], "") | {
        "INPUT_PATHS": "systems\n$(touch boom) x.yaml",
        "INPUT_BASELINE": "HEAD",
    }
    done = subprocess.run(
        ["bash", "-ec", step["run"]], env=os.environ | WITH_CERTIFY | inputs, capture_output=True, text=True
    )
    assert done.returncode == 1 and "::error file=systems/plant.yaml,line=4" in done.stdout
    assert "2 systems" in done.stdout and not Path("boom").exists()


def test_the_pre_commit_hook(repository):
    """With the installed certify in place of a new environment, which would take a minute to build."""
    (hook,) = YAML(typ="safe").load(ROOT / ".pre-commit-hooks.yaml")
    config = {"repos": [{"repo": "local", "hooks": [hook | {"language": "system"}]}]}
    Path(".pre-commit-config.yaml").write_text(json.dumps(config))
    environment = os.environ | WITH_CERTIFY | {"PRE_COMMIT_HOME": str(repository / ".git/cache")}

    def commit_check():
        git("add", ".")
        return subprocess.run(
            [sys.executable, "-m", "pre_commit", "run"], env=environment, capture_output=True, text=True
        )

    assert "Passed" in commit_check().stdout
    Path("systems/a.csv").write_text("1.5")
    done = commit_check()
    assert done.returncode == 1 and "DIVERGES" in done.stdout


@pytest.mark.parametrize("baseline", ["HEAD", "old"])
def test_an_emptied_system_is_an_error_and_not_a_removal(repository, baseline):
    run("systems", "--certificate", "old")
    write(Path("systems/other.yaml"), **SCALAR)
    Path("systems/plant.yaml").write_text("")
    assert run("systems", "--baseline", baseline).exit_code == 2


def test_a_file_is_compared_with_its_own_certificate_which_a_regression_never_replaces(repository):
    write(Path("systems/p/plant.yaml"), **SCALAR | {"A": 0.1})
    run("systems", "--certificate", "old")
    write(Path("systems/p/plant.yaml"), **SCALAR | {"A": 0.2})
    assert run("systems/p/plant.yaml", "--baseline", "old").exit_code == 1
    assert [run("systems", "--baseline", "old", "--certificate", "old").exit_code for _ in range(2)] == [1, 1]


def test_a_moved_system_is_followed_by_its_name(repository):
    Path("systems/plant.yaml").unlink()
    write(Path("systems/moved.yaml"), name="plant", states="[a, b]", A=[[0.9, 0], [0, 0]], C=[1, 0])
    output = run("systems", "--baseline", "HEAD").output
    assert "the width of a grew" in output and "d1 is gone" in output and "Removed" not in output
