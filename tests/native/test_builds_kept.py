"""When the C is built, where it is kept, and what is never loaded."""

import os
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from helpers import problem_of, run, write

import certify
from certify.api import pipeline
from certify.monitoring.native import choice
from certify.runtime.native import compilers, library, source, store
from certify.runtime.parts import RuntimeParts
from tests.export.compiled import COMPILER, needs_a_compiler

pytestmark = needs_a_compiler
posix = pytest.mark.skipif(os.name != "posix", reason="it needs owners and modes")
LAG = {"A": 0.5, "C": 1}
CURVED = {"f": ["0.5*x1 + 0.1*sin(x1)"], "g": ["x1"]}


@pytest.fixture(autouse=True)
def empty_cache(own_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("CERTIFY_NATIVE", "auto")
    monkeypatch.delenv("CC", raising=False)


@cache
def parts(**changes):
    return RuntimeParts(pipeline.prove_with_alarms(problem_of(**LAG | changes)))


def builder(**changes):
    return choice.of_an_observer(parts(**changes)).builder


@cache
def built():
    return compilers.built(source.of_an_observer(parts()), compilers.found()[0])


@pytest.fixture
def builds(monkeypatch):
    """Counts the builds of `parts()`, which are all one."""
    made, content = [], built()
    monkeypatch.setattr(compilers, "built", lambda *_: made.append(1) or content)
    return made


@pytest.fixture
def kept(builds):
    assert builder().built() and builder().kept()
    (path,) = store.folder().iterdir()
    return path


def log_of(folder, rows, blank=()):
    path = folder / "log.csv"
    path.write_text("step,y1\n" + "".join(f"{k},{'' if k in blank else 0}\n" for k in range(rows)))
    return path


@posix
def test_the_cache_is_private(kept):
    assert (kept.parent.stat().st_mode & 0o777, kept.stat().st_mode & 0o777) == (0o700, 0o600)


def as_a_link(path):
    path.symlink_to(path.rename(path.parent.parent / "elsewhere"))


def as_a_pipe(path):
    path.unlink()
    os.mkfifo(path)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "edited": lambda path: path.write_bytes(path.read_bytes().replace(b"take_rows", b"take_cows")),
    "writable by others": lambda path: path.chmod(0o666),
    "in a folder that others can write": lambda path: path.parent.chmod(0o777),
    "a link": as_a_link,
    "a pipe": as_a_pipe,
}


@posix
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_build_is_never_loaded_and_is_replaced(kept, damage, monkeypatch):
    DAMAGE[damage](kept)
    with monkeypatch.context() as patch:
        patch.setattr(library, "_loaded", lambda *_: pytest.fail("it was loaded"))
        assert builder().kept() is None
    assert builder().built() and builder().kept()


def test_a_build_under_another_name_is_not_loaded(kept):
    shutil.copy(kept, kept.with_name("other"))
    assert store.read(kept.name) == built() and store.read("other") is None


@posix
def test_another_users_files_are_neither_read_nor_written(kept, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: kept.stat().st_uid + 1)
    assert store.read(kept.name) is None and not store.keep("new", b"library")


def test_another_plant_release_machine_or_compiler_has_its_own_build(kept, monkeypatch):
    assert builder(measurement_noise=0.06).kept() is None
    for change in [
        (source, "_release", lambda: b"another"),
        (library.platform, "uname", lambda: ("Linux", "elsewhere", "", "", "riscv64")),
        (compilers, "found", lambda: [compilers.Compiler((COMPILER,), "upgraded")]),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(*change)
            assert builder().kept() is None


@pytest.mark.parametrize("limit, value", [("MOST_FILES", 2), ("MOST_BYTES", 2 * (100 + store.SEAL_BYTES))])
def test_the_builds_unused_for_longest_go(limit, value, monkeypatch):
    monkeypatch.setattr(store, limit, value)
    for age, key in enumerate("ab"):
        store.keep(key, bytes(100))
        os.utime(store.folder() / key, (age, age))
    store.read("a")
    store.keep("c", bytes(100))
    assert sorted(os.listdir(store.folder())) == ["a", "c"]


def test_a_reader_never_sees_half_of_another_processs_build():
    script = (
        "from certify.runtime.native import store\nfor _ in range(100): assert store.keep('k', bytes(10**5))"
    )
    store.keep("k", bytes(10**5))
    writers = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    while any(writer.poll() is None for writer in writers):
        assert store.read("k") == bytes(10**5)
    assert [writer.wait() for writer in writers] == [0, 0] and os.listdir(store.folder()) == ["k"]


def test_a_cache_that_cannot_be_written_costs_only_a_note(builds, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    result = run("observe", write(tmp_path / "p.yaml", **LAG), log_of(tmp_path, 400, range(1, 400)))
    assert result.exit_code == 0 and builds and "would not keep the build" in result.stderr


def test_a_user_with_no_home_has_no_cache(builds, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.delenv("LOCALAPPDATA", raising=False)
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    assert store.folder() is None and builder().built()


def test_only_work_that_repays_it_brings_a_build(builds, tmp_path, monkeypatch):
    system = certify.load(write(tmp_path / "p.yaml", **LAG))
    certify.observe(system, log_of(tmp_path, 5000, [7]))
    monkeypatch.setenv("CERTIFY_NATIVE", "never")
    certify.observe(system, gappy := log_of(tmp_path, 250, range(1, 250)))
    assert not builds
    monkeypatch.setenv("CERTIFY_NATIVE", "auto")
    for _ in range(2):
        assert certify.observe(system, gappy).trusted.all() and len(builds) == 1


def test_a_kept_build_serves_from_the_first_step(kept):
    observer = certify.Observer(certify.System(**LAG, initial=1, process_noise=0.01, measurement_noise=0.05))
    observer.step(0.0)
    assert observer._monitor.has_c and not observer._monitor.has_numpy


def test_a_long_complete_log_of_a_linear_plant_stays_in_numpys_blocks(kept):
    chosen = choice.of_an_observer(parts())
    chosen.count(30_000, 0)
    assert chosen.library() is None
    chosen.count(30_000, 1)
    assert chosen.library() is not None


@pytest.mark.parametrize("broken, words", [(False, "needs a compiler"), (True, "no compiler here made")])
def test_without_a_working_compiler_numpy_serves_with_a_note(broken, words, tmp_path, monkeypatch):
    fast = compilers.Compiler((COMPILER, "-ffast-math"), "")
    monkeypatch.setattr(compilers, "found", lambda: [fast] * broken)
    system = certify.load(write(tmp_path / "p.yaml", **CURVED))
    short, long = (certify.observe(system, log_of(tmp_path, rows)) for rows in (100, 3000))
    assert words in long.notes[-1] and words not in "".join(short.notes)
    assert (
        (long.state_lower <= 0).all()
        and (long.state_upper >= 0).all()
        and np.isfinite(long.state_upper).all()
    )


def test_the_next_compiler_serves_if_that_of_cc_fails(monkeypatch):
    monkeypatch.setenv("CC", f"{COMPILER} -ffast-math")
    assert compilers.found()[0].command[1:] == ("-ffast-math",) and builder().built()


def test_the_ziglang_wheel_builds_it(monkeypatch):
    pytest.importorskip("ziglang")
    monkeypatch.setenv("PATH", "")
    assert len(compilers.found()) == 1 and builder().built()


def test_a_misspelt_setting_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv(choice.VARIABLE, "off")
    result = run("observe", write(tmp_path / "p.yaml", **LAG), log_of(tmp_path, 3))
    assert result.exit_code == 2 and "auto, always or never" in result.stderr
