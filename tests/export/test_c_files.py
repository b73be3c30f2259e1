import json
import re
import shutil
import subprocess

import pytest
from compiled import Compiled, build, needs_a_compiler
from helpers import BOXES, SCALAR, SYSTEMS, run, write

import certify

HOSTILE = ["*/ #error /*", "a??/", "ends\\", "$title NAME_", "int", "INT", "温度", "θ", "x\u202e\ny"]


def test_the_header_has_the_certificates_digest(tmp_path):
    done = run(
        "export", SYSTEMS / "room.yaml", "-o", tmp_path / "my-room.c", "--certificate", tmp_path / "c.json"
    )
    header, digest = (
        (tmp_path / "my-room.h").read_text(),
        json.loads((tmp_path / "c.json").read_text())["digest"],
    )
    assert (
        done.exit_code == 0
        and f'#define my_room_DIGEST "{digest}"' in header
        and "my_room_x_temperature" in header
    )
    assert re.findall(r"#include (.*)", (tmp_path / "my-room.c").read_text() + header) == [
        '"my-room.h"',
        "<math.h>",
    ]


def test_an_uncertified_system_is_refused(tmp_path):
    done = run("export", write(tmp_path / "a.yaml", A=2, C=1), "-o", tmp_path / "a.c")
    assert done.exit_code == 1 and [path.name for path in tmp_path.iterdir()] == ["a.yaml"]
    with pytest.raises(certify.InputError, match="only a certified observer"):
        certify.export(certify.load(tmp_path / "a.yaml"), tmp_path / "a.c")


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("a.txt", "must end in .c"),
        ('a".c', "#include"),
        ("mine.c", "no earlier export"),
        ("ALL.c", "ALL_STATES"),
        ("X.c", "X_DIGEST"),
        ("math.c", "<math.h>"),
    ],
)
def test_a_bad_name_is_refused(tmp_path, name, says):
    (tmp_path / "mine.h").write_text("int mine;")
    done = run("export", write(tmp_path / "a.yaml", **SCALAR, states="digest"), "-o", tmp_path / name)
    assert done.exit_code == 2 and says in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.yaml", "mine.h"]


@needs_a_compiler
def test_names_stay_text(tmp_path):
    count = len(HOSTILE)
    keys = {
        "A": 0.5,
        "C": [[1]] * count,
        "outputs": HOSTILE,
        "states": [HOSTILE[0]],
        "name": "".join(HOSTILE),
    }
    keys |= {"inputs": ["\\"], "B": 1, "domain": {"\\": 1}, "delays": {"\\": 1}}
    program = Compiled(certify.System(**keys, **BOXES), tmp_path, ["-trigraphs"])
    assert not program([[0] * count], [[0]]).alarm.any()
    assert all(name in program.header for name in ("温度", "plant_y_theta", "$title NAME_"))


@needs_a_compiler
def test_it_refuses_unsound_builds_and_keeps_no_state(tmp_path):
    for name, system in ("a", "heated_zones"), ("b", "room"):
        (tmp_path / name).mkdir()
        certify.export(certify.load(SYSTEMS / f"{system}.yaml"), tmp_path / name / "plant.c")
    source = tmp_path / "a" / "plant.c"
    for flag, says in (
        ("-ffast-math", "Fast math"),
        ("-ffinite-math-only", "NAN"),
        ("-Ddouble=float", "64_bits"),
    ):
        assert says in build("-fsyntax-only", flag, source).stderr
    assert build("-c", source, "-o", tmp_path / "a.o").returncode == 0
    if shutil.which("nm"):
        symbols = subprocess.check_output(["nm", tmp_path / "a.o"], text=True)
        allowed = {"tanh", "cosh", "pow", "fmod", "__stack_chk_fail"}  # tanh and its slope
        assert not re.search(" [bBdDC] ", symbols) and set(re.findall(r" U _?(\w+)", symbols)) <= allowed
    shutil.copy(tmp_path / "b" / "plant.h", tmp_path / "a")
    assert "another export" in build("-fsyntax-only", source).stderr


@needs_a_compiler
def test_a_filter_of_one_weight_builds_without_warnings(tmp_path):
    system = certify.System(A=0.5, C=1, G=1, **BOXES, observer={"kind": "gain", "N": 1, "L": 0})
    certify.export(system, tmp_path / "a.c")
    done = build("-O2", "-c", tmp_path / "a.c", "-o", tmp_path / "a.o")
    assert done.returncode == 0, done.stderr


@needs_a_compiler
def test_the_stated_stack_covers_a_formula_with_many_constants(tmp_path):
    formula = "0.5*x1 + " + " + ".join(f"0.01*sin({k}.1*x1 + 0.{k}1)" for k in range(1, 9))
    certify.export(certify.System(f=formula, G=1, C=1, H=10, **BOXES), tmp_path / "a.c")
    assert build("-fstack-usage", "-c", tmp_path / "a.c", "-o", tmp_path / "a.o").returncode == 0
    frames = [int(line.split("\t")[1]) for line in (tmp_path / "a.su").read_text().splitlines()]
    header = " ".join((tmp_path / "a.h").read_text().replace("*", "").replace(",", "").split())
    assert sum(frames) <= int(re.search(r"(\d+) bytes of stack", header)[1])
