"""Matrices as MATLAB, Octave and pandas write them."""

import io
import struct
import textwrap
import zlib
from fractions import Fraction

import numpy as np
import pytest
from helpers import ROOT, problem_of, run, write
from scipy import io as matlab
from scipy import sparse

from certify.base.errors import InputError
from certify.loading import yaml_tree
from certify.loading.matrices import notation
from certify.loading.plant.parameters import Parameters
from certify.loading.scope import Scope
from certify.loading.systems import system_file
from certify.output.text import messages

OCTAVE = (
    ROOT / "tests" / "loading" / "matrix_files" / "octave_7.txt"
).read_bytes()  # written by Octave 7.3's `save`
M = [[0.5, -0.1], [0, 0.25]]


def read(value, data=b""):
    """The matrix of `A: value`, in exact fractions."""
    root = yaml_tree.read(f"A: {value}\nname: after it\n")
    assert root.value["name"].value == "after it"
    scope = Scope(lambda name: data)
    Parameters(yaml_tree.read("{n: 2, k: 0.1}"), scope).define_constants(set())
    found = notation.read(root.value["A"], "A", scope).readings[-1]
    return exactly(np.atleast_2d(found))


def exactly(rows):
    return [[Fraction(str(entry)) for entry in row] for row in rows]


def block(text, style="|"):
    return f"{style}\n{textwrap.indent(text, '  ')}"


WIDE = "W =\n\n Columns 1 through 2:\n\n   1   2\n   4   5\n\n Column 3:\n\n   3\n  -6\n"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("eye(n)", [[1, 0], [0, 1]]),
        ("-k*ones(1, 2)/2;", [[-0.05, -0.05]]),
        ("zeros([1 2]) + 3", [[3, 3]]),
        ("2^-1*eye(2,1)'", [[0.5, 0]]),
        ("diag([1, -2])", [[1, 0], [0, -2]]),
        ("diag([1; 2], -1)", [[0, 0, 0], [1, 0, 0], [0, 2, 0]]),
        ("diag(3, 1)", [[0, 3], [0, 0]]),
        ("1e-3*[1 -2; 3 4]", [[0.001, -0.002], [0.003, 0.004]]),
        ("[1 -2; 3 4] / 10  # tenths", [[0.1, -0.2], [0.3, 0.4]]),
        ("eye(2) - k*[0 1; 0 0] - eye(2)", [[0, -0.1], [0, 0]]),
        ("[eye(1) -ones(1,2)]", [[1, -1, -1]]),
        ("[eye(1) - ones(1,2)]", [[0, 0]]),
        ("[eye(2), [3; 4]]", [[1, 0, 3], [0, 1, 4]]),
        ("[diag([1 2]) [3 4]'; zeros(1,2) 5];", [[1, 0, 3], [0, 2, 4], [0, 0, 5]]),
        ("[eye(1) 2   % first\n    zeros(1,2)]", [[1, 2], [0, 0]]),
        ("[1 2 % and so on...\n    3 4\n    5 6]", [[1, 2], [3, 4], [5, 6]]),
        ("2*[1 ... % one row\n    2 % and so on...\n    3 4]", [[2, 4], [6, 8]]),
        ("[1 2\n  %{\n  7 7\n  %{\n  8 8\n  %}\n  9 9\n  %}\n  3 4]", [[1, 2], [3, 4]]),
        ("[[1 2]; [3 4]; []]", [[1, 2], [3, 4]]),
        ("k*[[1, 2], [3, 4]]", [[0.1, 0.2], [0.3, 0.4]]),
        ("[1 2\n    3 4\n]*2", [[2, 4], [6, 8]]),
        ("2*[1 2\n    3 4]", [[2, 4], [6, 8]]),
        ("[1 2].*[3 4]", [[3, 8]]),
        ("A = [1 2; 3 4];", [[1, 2], [3, 4]]),
        (block(">> A\n\nA =\n\n   1.0e+03 *\n\n    0.0005   -1.2000\n"), [[0.5, -1200]]),
        (block("         0    1.0000\n   -0.5000    0.2000"), [[0, 1], [-0.5, 0.2]]),
        (block("A =\n\nDiagonal Matrix\n\n   1/3   0\n   0   2"), [["1/3", 0], [0, 2]]),
        (block("A =\n  2×1 int8 column vector\n   1\n  -2"), [[1], [-2]]),
        (block("A =\n\n    0.5000"), [[0.5]]),
        *((block(WIDE, style), [[1, 2, 3], [4, 5, -6]]) for style in ("|", ">", "")),
        (block("1 -2\n3 4", ""), [[1, -2], [3, 4]]),
        (block("1 +\n2"), [[3]]),
        ('"1 -2"', [[-1]]),
    ],
)
def test_matlab_code_and_console_output(value, expected):
    assert read(value) == exactly(expected)


@pytest.mark.parametrize(
    ("value", "says"),
    [
        ("eye(2)*ones(2)", "product of two"),
        ("1/eye(2)", "cannot divide"),
        ("eye(2)/0", "undefined"),
        ("eye(2)^2", "cannot read"),
        ("sin(eye(2))", "cannot read"),
        ("eye(2) + ones(1, 2)", "2×2 and 1×2"),
        ("[eye(2) 1]", "side by side"),
        ("eye(1.5)", "whole numbers"),
        ("ones(1e6)", "limit"),
        ("ones(1, 2, 3)", "one or two"),
        ("diag(eye(2))", "vector"),
        ("1e300*[1e300]", "limit"),
        ("-" * 100 + "eye(2)", "limit"),
        (block(WIDE.replace("Column 3", "Column 4")), "out of turn"),
        (block(WIDE.removesuffix("  -6\n")), "height"),
        (block("A =\n 1 2\n 3"), "needs 2 entries"),
        (block("A =\n 1 2\nB =\n 3 4"), "second variable"),
        (block("A =\n 1 2\n NaN 4"), "finite real"),
        (block("A =\n (1,1) 2\n (2,2) 4"), "full"),
    ],
)
def test_bad_code_and_output(value, says):
    with pytest.raises(InputError, match=says) as error:
        read(value)
    assert error.value.line


def test_rounded_output_is_warned_of():
    assert "digits shown" in messages.warning(problem_of(A=0.5, C=block("C =\n 1.0000\n 0.0000")).warnings[0])


IN_OCTAVE = {
    "M p p.A": M,
    "s fs cs": [[0.1]],
    "Dg fd": [[0.1, 0], [0, 2]],
    "Dr": [[1, 0, 0], [0, 1, 0]],
    "Pc": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
    "Pr": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    "Sp Sc": [[0, 0.1, 0], [2, 0, 0]],
    "Sb": [[0, 1, 0], [1, 0, 0]],
    "r": [[0, 0.1, 0.2, 0.3]],
    "r2": [[3, 2, 1]],
    "b": [[1]],
    "Bm": [[1, 0, 1], [0, 0, 1]],
    "i8": [[1, 2, 3], [4, 5, -6]],
    "u": [[7]],
    "fl c": [[0.1, 2], [3, 4]],
    "fc": [[0.1, 2]],
    "gg p.in.C": [[1, 2]],
    "li": [[2, 3]],
    "zz": [[5]],
    "e": [],
}


@pytest.mark.parametrize("names", IN_OCTAVE)
def test_octave_text(names):
    for name in names.split():
        assert read(f"{{file: a.mat, variable: {name}}}", OCTAVE) == exactly(IN_OCTAVE[names])


def saved(**variables):
    stream = io.BytesIO()
    matlab.savemat(stream, variables)
    return stream.getvalue()


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def an_object(name):
    """A variable of MATLAB's opaque class, 17, which has a name but no shape."""
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + saved(x=np.uint32(1))[128:])


def compressed(variable):
    packed = zlib.compress(variable)
    return struct.pack("<II", 15, len(packed)) + packed


WORKSPACE = saved() + an_object(b"sys") + compressed(an_object(b"other")) + saved(A=M)[128:]
STRUCT = saved(plant={"A": M, "name": "x", "inner": {"S": sparse.csc_array(M)}})
ONLY_B = b"# name: B\n# type: matrix\n# rows: 2\n# columns: 2\n 0.5 -0.1\n 0 0.25\n"
POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:" + b"0" * 64 + b"\nsize 4\n"


@pytest.mark.parametrize(
    ("value", "data"),
    [
        ("a.mat", WORKSPACE),
        ("a.mat", STRUCT),
        ("a.mat, variable: plant.A", STRUCT),
        ("a.mat, variable: plant.inner.S", STRUCT),
        ("a.txt", ONLY_B),
        ("a.csv", b"# name: plant\n# type: matrix\n0.5,-0.1\n0,0.25\n"),
        ("a.txt", ONLY_B.replace(b"B", b"A") + ONLY_B.replace(b"0.5", b"7")),
        ("a.mat", b"   5.0000000e-01  -1.0000000e-01\r\n   0.0000000e+00   2.5000000e-01\r\n"),
        ("a.mat", b" 5.0000000000000000e-01\t-1.0000000000000001e-01\t\n 0\t2.5000000000000000e-01\t\n"),
        ("a.txt", b"A =\n\n   1.0e-03 *\n\n  500.0000 -100.0000\n         0  250.0000\n"),
        ("a.csv, header: true", b"0,1\n0.5,-0.1\n0.0,0.25\n"),
        ("a.csv, header: true", b"a,b\n0.5,-0.1\n0.0,0.25\n"),
        ("a.csv, index: true", b"0,0.5,-0.1\n1,0.0,0.25\n"),
        ("a.csv, header: true, index: true", b"state,0,1\n0,0.5,-0.1\n1,0.0,0.25\n"),
    ],
    ids=range(14),
)
def test_files(value, data):
    assert read(f"{{file: {value}}}", data) == exactly(M)


BAD_FILES = [
    *((f"a.mat, variable: {name}", WORKSPACE, "ssdata") for name in ("sys", "sys.A", "other")),
    ("a.mat, variable: plant.a", STRUCT, "did you mean A"),
    ("a.mat, variable: plant.name", STRUCT, "char"),
    ("a.mat, variable: plant.inner", STRUCT, r"plant\.inner\.S"),
    ("a.mat, variable: plant.A.x", STRUCT, "no fields"),
    ("a.mat, header: true", STRUCT, "only a table"),
    ("a.txt", OCTAVE, "choose one"),
    ("a.txt, variable: sa.A", OCTAVE, "struct array"),
    ("a.txt, variable: ce", OCTAVE, "cell"),
    ("a.txt, variable: txt", OCTAVE, "string"),
    ("a.txt, variable: z", OCTAVE, "real numbers"),
    ("a.txt, variable: nd", OCTAVE, "3 dimensions"),
    ("a.txt", ONLY_B[:-8], "damaged"),
    ("a.txt", ONLY_B.replace(b"rows: 2", b"rows: 9999999"), "limit"),
    ("a.csv, header: true", b"# a,b\n0.5,1\n2,3\n", "holds entries"),
    ("a.csv, index: true", b"0\n1\n", "nothing but"),
    *((f"a.{suffix}", POINTER, "Git LFS") for suffix in ("csv", "mat", "npy", "npz")),
]


@pytest.mark.parametrize(("value", "data", "says"), BAD_FILES, ids=range(len(BAD_FILES)))
def test_bad_files(value, data, says):
    with pytest.raises(InputError, match=says):
        read(f"{{file: {value}}}", data)


@pytest.mark.parametrize(
    ("key", "data", "option", "expected", "warns"),
    [
        ("C", "0,1\n1.0,0.0\n", ", header: true", [[1, 0]], None),
        ("C", "0,1\n1.0,0.0\n", ", header: false", [[0, 1], [1, 0]], None),
        ("C", "0,1\n1,0\n", "", [[0, 1], [1, 0]], "header: true"),
        ("C", "a,b\n0,1\n0.5,0\n", "", [[0, 1], [0.5, 0]], None),
        ("G", "0\n0.5\n0.25\n", "", [[0.5], [0.25]], "was left out"),
        ("G", "0\n0.5\n", "", [[0], [0.5]], None),
        ("G", "0,0.5\n1,0.25\n", "", [[0, 0.5], [1, 0.25]], "index: true"),
        ("G", "0,0.5\n1,0.25\n", ", index: false", [[0, 0.5], [1, 0.25]], None),
    ],
)
def test_pandas_labels(key, data, option, expected, warns, tmp_path):
    (tmp_path / "m.csv").write_text(data)
    keys = {"A": M, "C": [1, 0], key: f"{{file: m.csv{option}}}"}
    problem = system_file.load(write(tmp_path / "a.yaml", **keys))
    assert exactly(problem.model.G if key == "G" else problem.model.g.matrix) == exactly(expected)
    assert [warns in messages.warning(note) for note in problem.warnings] == ([True] if warns else [])


def test_a_header_that_could_be_a_sensor_is_refused(tmp_path):
    (tmp_path / "c.csv").write_text("0,1\n1.0,0.0\n")
    done = run(write(tmp_path / "a.yaml", A=[[0.5, 0], [0, 1.2]], C="{file: c.csv}"))
    assert done.exit_code == 2 and "header: true" in done.stderr and "header: false" in done.stderr


def test_a_key_e_is_told_about_descriptor_systems():
    with pytest.raises(InputError, match="descriptor") as error:
        problem_of(A=0.5, C=1, E=2)
    assert error.value.line == 6


def test_a_lone_octave_matrix_in_a_text_file_keeps_its_digits():
    data = b"# name: B\n# type: matrix\n# rows: 2\n# columns: 2\n 0.10000000000000001 0\n 0 1\n"
    assert read("{file: a.txt}", data) == exactly([["0.10000000000000001", 0], [0, 1]])
