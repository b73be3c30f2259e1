import json

import numpy as np
import pytest
from helpers import (
    CASES,
    assert_proof_holds,
    certified,
    document_of,
    fractions,
    problem_of,
    run,
    words,
    write,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import certify
from certify.api import pipeline
from certify.observers.window import sums
from certify.proof import verification
from certify.solving.design import goal
from certify.solving.design.window import family, kalman
from certify.solving.design.window.cost import Cost
from certify.solving.settings import Clock, Settings

SWING = {"A": [[0.9, -0.4, 0], [0.4, 0.9, 0.1], [0, 0, 0.8]], "C": [[1, 0, 0], [0, 0, 1]]}
THIRDS = {
    "A": [[0.9, 0.3], [0.2, 0.6]],
    "C": [[1, 0], [0, 1]],
    "G": [1, 0],
    "H": [3, 0],
    "unknown_inputs": "[spoof]",
}


def designed(seconds=None, only=None, **keys):
    return pipeline.designed(problem_of(**keys), Settings("direct", Clock(seconds)), only=only)


def least_widths(A, C, w, v):
    """The gain observer's whole linear program, in the variables q, diag(q) N and diag(q) L."""
    (l, n), rows = C.shape, []
    for i in range(n):  # row i of diag(q)·[T A − L C, T, N, L]
        block = np.zeros((2 * n + 2 * l, n * (1 + 2 * l)))
        block[:, i] = np.hstack([A[i], np.eye(n)[i], np.zeros(2 * l)])
        gains = np.block([[-C @ A, -C, np.eye(l, 2 * l)], [-C, np.zeros((l, n)), np.eye(l, 2 * l, l)]])
        block[:, n + 2 * l * i : n + 2 * l * (i + 1)] = gains.T
        rows.append(block)
    signed = np.vstack(rows)
    sizes, column_sums = np.eye(len(signed)), np.tile(np.eye(n, 2 * n + 2 * l), n)
    result = linprog(
        np.hstack([np.zeros(signed.shape[1]), np.tile([0] * n + [w] * n + [v] * 2 * l, n)]),
        np.block([[signed, -sizes], [-signed, -sizes], [-np.eye(n, signed.shape[1]), column_sums]]),
        np.hstack([np.zeros(2 * len(signed)), -np.ones(n)]),
        bounds=[(0, None)] * n + [(None, None)] * (2 * l * n + len(signed)),
    )
    return result.fun


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_policy_iteration_reaches_the_linear_programs_optimum(seed):
    random = np.random.default_rng(seed)
    A, C = random.uniform(-0.8, 0.8, (3, 3)).round(2), random.uniform(-1, 1, (2, 3)).round(2)
    result = pipeline.designed(problem_of(A=A.tolist(), C=C.tolist()), Settings("direct"), only="gain")
    optimum, (gain,) = least_widths(A, C, 0.02, 0.1), [a for a in result.alternatives if a.observer == "gain"]
    assert gain.width_sum == (pytest.approx(optimum, rel=1e-6) if optimum else None)
    assert not result.is_contradicted
    assert verification.verified(document_of(result)).bounds.state_width.sum() <= (optimum or np.inf) * (
        1 + 1e-5
    )


@pytest.mark.parametrize(
    ("A", "N", "parts"),
    [
        (SWING["A"], "[[0.3, 0], [0.1, 0], [0, 1/7]]", [[0, 1, 2]]),
        ([[0.9, -0.4, 0], [0.4, 0.9, 0], [0, 0, 0.8]], "[[0.3, 0], [0.1, 0], [0, 1/7]]", [[0, 1], [2, 3]]),
        ([[0.9, -0.4, 0], [0.4, 0.9, 0], [0, 0, 0]], "[[0.3, 0.5], [0.1, 0], [0, 1/7]]", [[0, 1, 2]]),
    ],
    ids=["coupled", "uncoupled", "coupled by T alone"],
)
def test_a_window_bounds_the_spec_formula_in_exact_fractions(A, N, parts):
    gains = f"{{kind: window, steps: 9, N: {N}, L: [[0.1, 0], [-0.2, 0], [0, 0]]}}"
    result = certified(A=A, C=SWING["C"], observer=gains)
    recursion = result.running.analysis
    assert sums.parts(recursion.E, recursion.drive.gains[:, :3]).tolist() == parts
    A, C, N, L = (
        fractions(x.astype(str))
        for x in (
            result.model.f.matrix,
            result.model.g.matrix,
            result.observer.gains.N,
            result.observer.gains.L,
        )
    )
    T = np.eye(3, dtype=int) - N @ C
    F = [np.linalg.matrix_power(T @ A - L @ C, j) for j in range(10)]
    through_v = abs(N) + sum(abs(F[j] @ N + F[j - 1] @ L) for j in range(1, 9)) + abs(F[8] @ L)
    z = sum(abs(F[j] @ T) for j in range(9)).sum(axis=1) / 50 + through_v.sum(axis=1) / 10
    for found, truth in (result.constants.M, abs(F[9])), (result.constants.z, z):
        assert (fractions(found) >= truth).all() and found == pytest.approx(truth.astype(float), abs=1e-10)


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_sums_by_parts_equal_those_of_the_whole(seed):
    random = np.random.default_rng(seed)
    labels = random.permutation([0, 0, 0, 1, 1, 2, 3, 3])
    E, T = random.uniform(-1, 1, (2, 8, 8)) * (labels[:, None] == labels) * (random.random((2, 8, 8)) < 0.6)
    gains = np.hstack([T, random.normal(size=(8, 4))])
    arguments = E, 7, gains, random.random(8), random.random(2), random.random(8)
    assert len(sums.parts(E, T)) >= 4
    for found, whole in zip(sums._plain_sums_by_parts(*arguments), sums._plain_sums(*arguments), strict=True):
        assert found == pytest.approx(whole, rel=1e-10, abs=1e-14)


def test_an_unseen_mode_that_outlasts_the_search_gets_the_longest_window():
    pole = (1 - 1e-5) * np.exp(1j * np.pi / 2 / 32768)  # a quarter turn in the longest window
    A = [[float(pole.real), -float(pole.imag)], [float(pole.imag), float(pole.real)]]
    result = designed(only="window", A=A, C=[[0, 0]])
    responses = pole ** np.arange(32768)
    width = 0.02 * (abs(responses.real) + abs(responses.imag)).sum() / (1 - abs(pole) ** 32768)
    assert result.observer.steps == 32768 and not result.is_contradicted
    assert result.bounds.state_width == pytest.approx([width, width], rel=1e-3)


@pytest.mark.parametrize("slope", [0.02, 2])
def test_the_gradient_agrees_with_differences(slope):
    problem = problem_of(
        **SWING, f=f"[0, {slope}*sin(x2), 0.01*tanh(x1)]", require="{state_width: 0.1, rate: 0.5}"
    )
    slopes = problem.model.jacobians
    gains, aim = next(family.families(problem.model, slopes)), goal.Goal.of(problem)
    theta, step = kalman.gains(gains, 1.0) + 0.01, 1e-7 * np.random.default_rng(0).normal(size=(3, 4))

    def cost(at):
        return Cost(gains, 16, aim, 0.99, np.full((3, 1), 1e-3))(at)

    assert (cost(theta)[1] * step).sum() == pytest.approx(
        (cost(theta + step)[0] - cost(theta - step)[0]) / 2, rel=1e-3
    )


def test_units_do_not_matter():
    units = np.array([1e-5, 1e4, 1])
    A, C = np.array(SWING["A"]) * units[:, None] / units, np.array(SWING["C"]) / units
    noise = [[-x, x] for x in 0.01 * units]
    assert designed(A=A.tolist(), C=C.tolist(), process_noise=noise, G=[0, 0, 1]).verdict == "certified"


@pytest.mark.parametrize("require", ["{rate: 0.3}", "{state_width: {x1: 0.1005}}"])
def test_it_aims_at_the_requirements(require):
    free = designed(only="window", A=[[0.95, -0.2], [0.2, 0.95]], C=[[1, 0]])
    aimed = designed(only="window", A=[[0.95, -0.2], [0.2, 0.95]], C=[[1, 0]], require=require)
    assert free.bounds.rate > 0.3 and free.bounds.state_width[0] > 0.1005 and aimed.passes


def test_a_measured_nonlinearity_is_cancelled_even_without_a_domain():
    assert designed(f="[x1^2 + x2, 0.5*x2]", g="x1").bounds.state_width == pytest.approx(
        [0.1, 0.04], rel=1e-2
    )
    assert designed(f="0.5*x1 + 3*sin(x1)", g="sin(x1)").bounds.state_width == pytest.approx([0.64], rel=1e-2)


def test_at_the_time_limit_it_returns_its_best_so_far():
    result = designed(1e-6, A=0.5, C=1)
    assert result.verdict == "certified" and any(
        "time limit" in warning for warning in words(result).warnings
    )


def test_a_free_unknown_input_is_unbounded_and_the_other_is_late():
    result = designed(A=[[0.5, 0], [0, 0.5]], C=[[1, 0], [0, 1]], G=[[2, 0, 0], [0, 1, 1]])
    assert result.bounds.input_delay == 1 and not result.is_contradicted
    assert result.bounds.input_width.tolist() == [pytest.approx((0.1 + 0.05 + 0.02) / 2), np.inf, np.inf]


@pytest.mark.parametrize(
    ("keys", "reason", "state"),
    [
        ({"A": [[1.25, 0], [0, 0.5]], "C": [0, 1]}, "zero at 1.25", "x1"),
        ({"A": [[0.5, 0, 0], [0, 1, -1], [0, 1, 1]], "C": [1, 0, 0]}, "zero at 1 ± 1i", "x2"),
        ({"A": [[0.5, 1], [0, 0.5]], "C": [1, 0], "G": [[0, 0], [0, 1]], "H": [1, 0]}, "d2", "x2"),
        ({"f": "0.5*x1", "g": "tanh(x1)", "G": 1}, "not affine", "x1"),
    ],
)
def test_a_no_names_its_cause_and_a_sensor(keys, reason, state):
    result = designed(**keys)
    assert (
        result.verdict == "not_certified"
        and reason in words(result).reason
        and f"Measure {state}" in words(result).remedy
    )


def test_typed_gains_are_projected_or_refused():
    rounded = certified(**THIRDS, observer="{kind: gain, L: [[0.333333, 0], [0, 0.1]]}")
    assert str(rounded.observer.gains.L[0, 0]) == "1/3" and "projected" in words(rounded).warnings[0]
    assert_proof_holds(document_of(rounded))
    leaking = certified(**THIRDS, observer="{kind: gain, L: [[0.33, 0], [0, 0.1]]}")
    assert leaking.verdict == "not_certified" and "spoof" in words(leaking).reason


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "old",
    [{}, *({"observer": f"\n  kind: gain  # ours\n  L: {L}"} for L in ("[9 9; 9 9]';", "|\n    [9 9; 9 9]"))],
)
def test_the_written_file_gives_the_same_bounds_and_keeps_the_rest(old, tmp_path):
    np.save(tmp_path / "a.npy", THIRDS["A"])
    source = write(
        tmp_path / "in.yaml", **THIRDS | {"A": "{file: a.npy}  # the plant"} | old, name="x # last"
    )
    target = tmp_path / "elsewhere" / "out.yaml"
    target.parent.mkdir()
    found = json.loads(run("design", source, "-o", target, "--format", "json").stdout)
    again = json.loads(run(target, "--format", "json").stdout)
    assert (again["bounds"], again["digest"], again["warnings"]) == (found["bounds"], found["digest"], [])
    assert target.read_text().count("#") == source.read_text().count("#")


def test_a_json_file_stays_json_and_a_failure_writes_nothing(tmp_path):
    keys = THIRDS | {
        "unknown_inputs": ["spoof"],
        "initial": 1,
        "process_noise": 0.01,
        "measurement_noise": 0.05,
    }
    (tmp_path / "a.json").write_text(json.dumps(keys))
    assert run("design", tmp_path / "a.json", "-o", tmp_path / "a.json").exit_code == 0
    assert json.loads((tmp_path / "a.json").read_text())["observer"]["kind"] == "gain"
    assert certify.certify(certify.load(tmp_path / "a.json")).passes
    assert run("design", CASES / "design/late_input.yaml", "-o", tmp_path / "b.yaml").exit_code == 1
    assert not (tmp_path / "b.yaml").exists()


def test_no_output_replaces_a_matrix_file_or_breaks_an_anchor(tmp_path):
    (tmp_path / "a.csv").write_text("1.2")
    system = write(tmp_path / "a.yaml", A="{file: a.csv}", observer="{kind: gain, L: &one 1}", C="*one")
    before = system.read_text()
    for command, target in ("design", "a.csv"), ("simulate", "a.csv"), ("design", "a.yaml"):
        assert run(command, system, "-o", tmp_path / target).exit_code == 2
    assert (tmp_path / "a.csv").read_text() == "1.2" and system.read_text() == before
