import io
import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import BOXES, fractions, problem_of, run, text_of, write
from scipy import io as matlab
from scipy import sparse

from certify.base.errors import InputError
from certify.loading.systems import system_file
from certify.proof.format import model_format

CLEAN = {"A": [[0.5, -0.1], [0, 0.25]], "C": [[1, -2]], "G": [[0.1], [0.05]], "H": [[2]]}
A = np.array(CLEAN["A"])


def stored(problem):
    return model_format.encode(problem)


@pytest.mark.parametrize(
    "change",
    [
        {"A": "[0.5 -0.1; 0 0.25]"},
        {"A": "[0.5, -0.1; 0, 0.25];"},
        {"A": "[0.5 0; -0.1 0.25]'"},
        {"A": "[0.5 0; -0.1 0.25].';  # a comment"},
        {"A": "[0.5 -0.1   % the first row\n    0 0.25]"},
        {"A": '"[0.5 -0.1\n    0 0.25]"'},
        {"A": "|\n  [1 - 0.5 ...\n  -1/10\n  0 1-0.75];"},
        {"A": "[[0.5 -0.1], [0 0.25]]"},
        {"A": "[[1/2, -k], [0, max(0, 1/4)]]", "parameters": "{k: j/2, j: min(0.2, 1)}"},
        {"A": "\n  - [5e-1, −.1]\n  - [0., 25E-2]"},
        {"A": [[0.25, 0], [0, 0]], "f": "[x₁/4 − 0.1·x2, 2⁻²×x2]"},
        {"C": "[1 -2]", "G": "[0.1 0.05]'", "H": 2, "D": 0, "B": "[]"},
        {"C": None, "g": "x1 - 2*x2"},
        {"initial": "[[-1, 1], ±1]", "process_noise": "{x2: 0.01, x1: [-0.01, 0.01]}"},
        {"initial": "&box {lower: -1, upper: [1, 1]}", "observer": "sisio", "domain": "{x1: [-.inf, inf]}"},
        {"initial": "[-1 1; -1 1]", "measurement_noise": "[-0.05, 0.05]", "process_noise": "[0.01 0.01]"},
        {"<<": "{H: 2}", "H": None, "description": "|\n  A: [1 2];"},
    ],
)
def test_every_spelling_gives_the_same_model(change):
    assert stored(problem_of(**CLEAN | change)) == stored(problem_of(**CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    text = "# température\n" + text_of(**CLEAN, initial="±1")
    (tmp_path / "a.yaml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert stored(system_file.load(tmp_path / "a.yaml")) == stored(problem_of(**CLEAN))


def test_json_is_a_system_file(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(CLEAN | BOXES, indent="\t"))
    assert stored(system_file.load(tmp_path / "a.json")) == stored(problem_of(**CLEAN))


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


FILES = [
    ("a.npy", saved(lambda s: np.save(s, np.asfortranarray(A)))),
    ("a.npy", saved(lambda s: np.save(s, A.astype(np.float32)))),
    ("a.npz", saved(lambda s: np.savez_compressed(s, A=A, B=A.T))),
    ("a.mat", saved(lambda s: matlab.savemat(s, {"A": A}, format="4"))),
    ("a.mat", saved(lambda s: matlab.savemat(s, {"plant": sparse.csc_array(A)}, do_compression=True))),
    ("a.csv", saved(lambda s: np.savetxt(s, A, header="made by NumPy"))),
    ("a.csv", b"Plant matrix;\r\n;\r\nx1;x2\r\n0,5;-0,1\r\n0;0,25\r\n"),
    ("a.csv", b'"0,5","-0,1"\n0,"0,25"\n'),
    ("a.csv", b",0,1\n0,0.5,-0.1\n1,0.0,0.25\n"),
    ("a.txt", "0.5\t-0.1\n0\t0.25\n".encode("utf-16")),
]


@pytest.mark.parametrize(("name", "data"), FILES, ids=range(len(FILES)))
def test_matrix_files(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    path = write(tmp_path / "a.yaml", **CLEAN | {"A": f"{{file: {name}}}"})
    assert stored(system_file.load(path)) == stored(problem_of(**CLEAN))


BAD_FILES = [
    ("g.npy", saved(lambda s: np.save(s, np.array([{}, {}]))), "pickle"),
    ("g.npy", saved(lambda s: np.save(s, np.array([1j, 2]))), "real numbers"),
    ("g.npy", saved(lambda s: np.save(s, np.array([1, np.nan]))), "finite"),
    ("g.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
    ("g.mat", saved(lambda s: matlab.savemat(s, {"a": A, "b": A})), "variable"),
    ("g.mat", saved(lambda s: matlab.savemat(s, {"G": A}))[:150], "damaged"),
    ("g.csv", b"0,1\n0,5\n", "decimal"),
    ("g.csv", b"1,2;\n3,4;\n", "decimal"),
    ("g.csv", b"(1),2\n(3),4\n", "line 1, column 1"),
    ("g.csv", b"k,2\nj,4\n", "line 1, column 1"),
    ("g.csv", b"1\n" * 20_000, "limit"),
    ("g.mat", saved(lambda s: matlab.savemat(s, {"A": A})), "variable"),
    ("g.mat", saved(lambda s: matlab.savemat(s, {"G": {"a": A}})), "struct"),
    ("g.csv", b"1.234;2,5\n1;2\n", "ambiguous"),
    ("g.csv", b"1.5,\n2.5,3\n", "line 1, column 2"),
]


@pytest.mark.parametrize(("name", "data", "says"), BAD_FILES, ids=range(len(BAD_FILES)))
def test_bad_matrix_files(name, data, says, tmp_path):
    (tmp_path / name).write_bytes(data)
    done = run(write(tmp_path / "a.yaml", A=CLEAN["A"], C=CLEAN["C"], G=f"{{file: {name}}}"))
    assert done.exit_code == 2 and "a.yaml:6: error: " in done.stderr and says in done.stderr


LAUGHS = "\n  - &a0 [1, 1]\n" + "".join(f"  - &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12))
DOUBLING = "{p0: pi, " + ", ".join(f"p{k + 1}: sin(p{k}) + cos(p{k})" for k in range(25)) + "}"


@pytest.mark.parametrize(
    ("change", "line", "says"),
    [
        ({"C": [[1, 2, 3]]}, 5, r"C is 1×3.*2 columns.*A is 2×2"),
        ({"H": [[1, 2]]}, 7, r"H is 1×2.*G is 2×1"),
        ({"A": "[[1, 2], [3]]"}, 4, "row 2"),
        ({"A": "[1, 2, 3, 4]"}, 4, "square"),
        ({"A": "[2^3^2 0; 0 1]"}, 4, "brackets"),
        ({"A": "[[1e999999999, 0], [0, 1]]"}, 4, "limit"),
        ({"A": LAUGHS}, 11, "limit"),
        ({"A": "[" * 100 + "]" * 100}, 4, "limit"),
        ({"A": "!!python/object:os.system x"}, 4, "tag"),
        ({"parameters": DOUBLING}, 8, "limit"),
        ({"f": "[" + "sin(" * 100 + "x1" + ")" * 100 + ", 0]"}, 8, "limit"),
        ({"f": "[u2, 0]", "B": [1, 0]}, 8, "unknown name"),
        ({"A": "[2^(-1)^2 0; 0 1]"}, 4, "brackets"),
        ({"G": "[[1 -2, 3], [3 -4, 5]]"}, 6, "one entry or several"),
        ({"G": "[1 +-2; 3 --4]"}, 7, "G is 2×2"),
        ({"initial": "2 +- 1"}, 1, "one entry or several"),
        ({"process_noise": [[-0.1, -0.1], [0.1, 0.1]]}, 2, "two points"),
        ({"states": list(range(50_001))}, 8, "over the limit of 50,000"),
        ({"initial": "[0, 1]"}, 1, "two ways"),
        ({"initial": None}, 1, "initial is missing"),
        ({"domain": "{x1: [2, 3]}"}, 1, "misses its domain"),
        ({"process_noise": "{x1: 1}"}, 2, "lacks x2"),
        ({"process_noise": -1}, 2, "negative"),
        ({"Initial": 1}, 8, "twice"),
        ({"c": 1}, 8, "did you mean C"),
        ({"states": "[a, a]"}, 8, "twice"),
        ({"simulation": "{steps: 1e9}"}, 8, "limit"),
        ({"require": "{state_width: {x3: 1}}"}, 8, "x3"),
        ({"discretize": "{method: rk4, dt: 1}"}, 8, "zoh, which proves the differential equation itself"),
        ({"discretize": "{method: zoh, dt: 1e5}"}, 8, "overflows"),
    ],
)
def test_bad_input_names_its_line(change, line, says):
    with pytest.raises(InputError, match=says) as error:
        problem_of(**CLEAN | change)
    assert error.value.line == line


def test_euler_is_exact():
    model = problem_of(f="1/3 - 0.7*x1", B=2, g="x1", discretize="{method: euler, dt: 0.1}").model
    assert [str(x) for x in (model.f.matrix[0, 0], model.f.offset[0], model.B[0, 0])] == [
        "93/100",
        "1/30",
        "1/5",
    ]


def test_zoh_gives_the_nearest_doubles_even_far_down_a_chain():
    n = 12
    chain = (np.eye(n, k=-1) - 3 * np.eye(n)).astype(int)
    model = problem_of(
        A=chain.tolist(), G=[1] + [0] * (n - 1), C=[1] * n, discretize="{method: zoh, dt: 1e-9}"
    ).model
    with mpmath.workdps(200):
        whole = np.block([[chain, np.eye(n, 1, dtype=int)], [np.zeros((1, n + 1), dtype=int)]])
        truth = mpmath.expm(mpmath.matrix(whole.tolist()) / 10**9).tolist()[:n]
    found = fractions(np.hstack([model.f.matrix, model.G]).astype(str))
    assert found.tolist() == [[Fraction(float(entry)) for entry in row] for row in truth]
