"""A git baseline gives the true old contents, or exit 2. A of 0.5 → 0.6 widens x1 from 0.13334 to 0.20001."""

import hashlib
import os
import shutil
from pathlib import Path

import pytest
from helpers import SCALAR, run, write
from test_gate import git

GREW = "the width of x1 grew from 0.13334 to 0.20001"


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.delenv("GIT_NO_LAZY_FETCH", raising=False)
    git("init", "-q", tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")


def put(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content)


def plant(name="plant.yaml", matrix="a.csv"):
    return write(Path(name), **SCALAR | {"A": f"{{file: {matrix}}}"})


def commit(folder="."):
    git("-C", folder, "add", "-A")
    git("-C", folder, "commit", "-qm", "Change")


def link(name, target):
    Path(name).unlink(missing_ok=True)
    Path(name).symlink_to(target)


def expect(code, says, path=".", ref="HEAD"):
    done = run(path, "--baseline", ref, "--solver", "direct", "--no-simulation")
    assert done.exit_code == code and says in done.output, done.output


def to_lfs(name):
    """Leave the file's pointer in its place, and return where LFS stores its contents."""
    data = Path(name).read_bytes()
    digest = hashlib.sha256(data).hexdigest()
    put(name, f"version https://git-lfs.github.com/spec/v1\noid sha256:{digest}\nsize {len(data)}\n")
    put(stored := Path(".git/lfs/objects", digest[:2], digest[2:4], digest), data.decode())
    return stored


@pytest.mark.parametrize(
    ("smudge", "code", "says"),
    [
        ("printf 0.5", 1, GREW),
        ("cat", 2, "did not give its contents"),
        ("echo no such object >&2; exit 2", 2, "git lfs says: no such object"),
    ],
)
def test_a_matrix_in_lfs(tmp_path, monkeypatch, smudge, code, says):
    put(tmp_path / "bin/git-lfs", f"#!/bin/sh\n{smudge}\n")
    (tmp_path / "bin/git-lfs").chmod(0o755)
    monkeypatch.setenv("GIT_EXEC_PATH", str(tmp_path / "bin"))
    plant()
    put("a.csv", "0.5")
    stored = to_lfs("a.csv")
    commit()
    put("a.csv", "0.6")
    expect(1, GREW)
    stored.write_text("0.7")
    expect(code, says)
    put("a.csv", "0.5")
    expect(0, "1 passed")


def test_a_system_in_lfs_is_compared_and_its_pointer_is_not_skipped():
    write(Path("other.yaml"), **SCALAR)
    to_lfs(write(Path("plant.yaml"), **SCALAR))
    commit()
    assert run(".", "--solver", "direct", "--no-simulation").exit_code == 2
    write(Path("plant.yaml"), **SCALAR | {"A": 0.6})
    expect(1, GREW)


def test_a_filtered_matrix():
    git("config", "filter.secret.clean", "tr 0-9 a-j")
    git("config", "filter.secret.smudge", "tr a-j 0-9")
    put(".gitattributes", "*.csv filter=secret")
    plant()
    put("a.csv", "0.5")
    commit()
    put("a.csv", "0.6")
    expect(1, GREW)
    git("config", "filter.secret.smudge", "false")
    expect(2, "git cat-file says")


@pytest.fixture
def submodule(tmp_path):
    git("init", "-q", "../library")
    put("../library/a.csv", "0.5")
    plant("../library/inner.yaml")
    commit("../library")
    git("submodule", "add", tmp_path / "library", "data")
    plant(matrix="data/a.csv")
    commit()
    put("data/a.csv", "0.6")
    commit("data")


def test_a_submodule_is_read_at_its_pinned_commit(submodule):
    expect(1, GREW, "plant.yaml")
    expect(1, GREW, "data")
    git("-C", "data", "mv", "inner.yaml", "renamed.yaml")
    expect(1, GREW, "data/renamed.yaml")
    git("mv", "data", "moved")
    git("add", "moved")
    plant(matrix="moved/a.csv")
    expect(1, "2 systems: 0 passed, 2 failed")


def test_a_submodule_that_was_replaced(submodule):
    git("rm", "-qf", "data")
    put("data/a.csv", "0.6")
    plant("inner.yaml", "data/a.csv")
    expect(1, "2 systems: 0 passed, 2 failed")
    shutil.rmtree(".git/modules")
    expect(2, "the submodule data lacks its old commit", "plant.yaml")
    expect(2, "cannot tell whether this system is new", "inner.yaml")


def test_an_unrelated_submodule_need_not_be_checked_out(submodule):
    git("submodule", "deinit", "-f", "data")
    shutil.rmtree(".git/modules")
    write(Path("s/new.yaml"), **SCALAR)
    expect(0, "New: it has no baseline", "s")


@pytest.mark.parametrize("name", ["current", "working"])  # searched before and after its target
def test_a_folder_link_that_moved(name):
    plant(matrix=f"{name}/../{name}/a.csv")
    plant("v1/inner.yaml")
    put("v1/a.csv", "0.5")
    link(name, "v1")
    commit()
    plant("v2/inner.yaml")
    put("v2/a.csv", "0.6")
    link(name, "v2")
    expect(1, GREW, "plant.yaml")
    expect(1, GREW, name)
    expect(1, "3 systems: 1 passed, 2 failed")


@pytest.mark.parametrize("changed", ["a.csv", "plant.yaml"])
def test_a_partial_clone(tmp_path, monkeypatch, changed):
    plant()
    put("a.csv", "0.5")
    commit()
    put(changed, "0.6" if changed == "a.csv" else write(Path(changed), **SCALAR | {"A": 0.6}).read_text())
    commit()
    git("config", "uploadpack.allowFilter", "true")
    git("clone", "-q", "--filter=blob:none", Path.cwd().as_uri(), "../clone")
    monkeypatch.chdir("../clone")
    (tmp_path / "work").rename(tmp_path / "away")
    expect(2, "does not appear to be a git repository", ref="HEAD^")
    (tmp_path / "away").rename(tmp_path / "work")
    expect(1, GREW, ref="HEAD^")


def test_gits_own_reason_is_given(monkeypatch):
    write(Path("s/plant.yaml"), **SCALAR)
    commit()
    tree = git("rev-parse", "HEAD:s").strip()
    Path(".git/objects", tree[:2], tree[2:]).unlink()
    expect(2, "git ls-tree says: fatal")
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    expect(2, "dubious ownership")
    monkeypatch.setenv("PATH", "")
    expect(2, "git cannot be run")


@pytest.mark.parametrize("matrix", ["a.csv", "../a.csv", "alias/b.csv"])
def test_an_untracked_matrix_is_refused(matrix):
    plant(matrix=matrix)
    put("real/b.csv", "0.5")
    commit()
    link("alias", "real")
    put(matrix, "0.6")
    expect(2, "old contents are unknown; commit it")


@pytest.mark.parametrize("old", ["a.csv", "typo.csv", "broken.csv", "loop.csv", "[unclosed"])
def test_the_repair_of_a_broken_system_passes_with_a_warning(old):
    plant(matrix=old)
    put("broken.csv", "oops")
    link("loop.csv", "loop.csv")
    commit()
    plant()
    put("a.csv", "0.6")
    git("add", "a.csv")
    expect(0, "nothing was compared")
