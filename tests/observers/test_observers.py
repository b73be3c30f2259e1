from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from few_cells import with_quadratic
from helpers import SCALAR, certified, document_of, fractions, problem_of, run, words, write
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from certify.api import pipeline
from certify.arithmetic import exact
from certify.proof import verification
from certify.proof.problem import Scenario
from certify.runtime.common import duals
from certify.runtime.common.boxes import Boxes
from certify.runtime.runner import side_by_side
from certify.runtime.sisio import SisioRunner
from certify.runtime.start import start
from certify.runtime.window.centre import Centre
from certify.simulation import campaign
from certify.solving.settings import Settings

TALL = {
    "A": [[0.4, -0.2], [0.1, 0.3]],
    "B": [1, 0],
    "C": [[1, 0], [0, 1], [1, -1]],
    "D": [0, 0.1, 0],
    "G": [0.1, 0.05],
}
TALL |= {"H": [3, 1, 0]}
LATE = {"A": [[0.7, -0.7], [0.7, 0.7]], "B": [1, 0], "C": [[1, 0], [0, 1]], "G": [3, 0], "H": [0, 0]}
GAINS = "N: [[1, 0], [0, 0.2]], L: [[0, 0], [0.3, -0.1]]"
CURVED = {
    "f": "[0.4*x1 - 0.1*x2^2/(1 + x2^2), 0.2*abs(x1) - 0.3*x2]",
    "g": "x1",
    "B": [1, 0],
    "G": [0.1, 0],
    "H": 3,
}
OBSERVERS = {
    "sisio": TALL,
    "nonlinear": CURVED,
    "gain": LATE | {"observer": f"{{kind: gain, {GAINS}}}"},
    "window": LATE | {"observer": f"{{kind: window, steps: 4, {GAINS}}}"},
    "nonlinear window": CURVED | {"observer": "{kind: window, steps: 3, L: [1/30, 0]}"},
}
KINDS = OBSERVERS | {"quadratic": CURVED}


def of_kind(name, **keys):
    if name != "quadratic":
        return certified(**KINDS[name], **keys)
    observer = with_quadratic(problem_of(**CURVED)).observer
    return pipeline.certified(
        replace(problem_of(**CURVED, **keys), observer=observer), Settings("direct"), False
    )


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("noise", [0, 0.01])
@np.errstate(all="ignore")  # as every caller of a runner does: unbounded boxes are infinite
def test_boxes_hold_the_exact_truth_in_spite_of_rounding(name, noise):
    keys = KINDS[name]
    result = of_kind(name, process_noise=noise, measurement_noise=noise, initial=0)
    model, runner, random = result.model, start(result.running, 1), np.random.default_rng(1)
    A, B, C, D, G, H = (
        fractions(matrix.astype(str))
        for matrix in (model.f.matrix, model.B, model.g.matrix, model.D, model.G, model.H)
    )
    x, last_d = fractions([0, 0]), None
    for _ in range(12 if "f" in keys else 60):
        u, d = fractions([f"{random.normal():.3f}"]), fractions([f"{1e5 * random.normal():.3f}"])
        w, v = (Fraction(str(noise)) * random.choice([-1, 1], size).astype(object) for size in (2, model.l))
        y = C @ x + D @ u + H @ d + v
        step = runner.step(y.astype(float)[:, None], u.astype(float)[:, None])
        for box, truth in (
            (step.state, x),
            (step.unknown_input, last_d if result.running.inputs.is_late else d),
        ):
            lower, upper = box.lower[:, 0], box.upper[:, 0]
            assert truth is None or all(
                a <= t <= b for a, t, b in zip(lower.tolist(), truth, upper.tolist(), strict=True)
            )
        assert (
            not step.alarm.any()
            and ((step.state.upper - step.state.lower)[:, 0] <= result.bounds.state_width + 1e-6).all()
        )
        curved = np.array([-(x[1] ** 2) / (1 + x[1] ** 2) / 10, abs(x[0]) / 5]) if "f" in keys else 0
        x, last_d = A @ x + curved + B @ u + G @ d + w, d


@given(st.integers(0, 1000), st.sampled_from([(3, 1), (4, 2), (5, 3), (16, 5)]))
def test_input_bounds_solve_the_linear_programs(seed, shape):
    random = np.random.default_rng(seed)
    H = np.vstack([np.eye(shape[1]), random.integers(-2, 3, (shape[0] - shape[1], shape[1]))])
    centre, radius = H @ random.normal(size=shape[1]), random.uniform(0.1, 1, shape[0])
    centre += radius * random.uniform(-1, 1, shape[0]) * random.choice([1, 3])
    lower, upper = centre - radius, centre + radius
    solver = duals.bounding_box(exact.left_inverse(exact.of_doubles(H)), exact.of_doubles(H))
    box, alarm = solver(-Boxes.of(lower[:, None], upper[:, None]))
    programs = [
        linprog(cost, np.vstack([H, -H]), np.hstack([upper, -lower]), bounds=(None, None))
        for cost in np.vstack([np.eye(shape[1]), -np.eye(shape[1])])
    ]
    assert alarm[0] == (programs[0].status == 2)
    assert alarm[0] or box.ends[:, 0] == pytest.approx([-program.fun for program in programs], abs=1e-7)


@pytest.mark.parametrize("name", OBSERVERS)
def test_the_simulation_passes_a_right_bound_and_catches_one_that_is_too_small(name):
    result = certified(simulate=True, **OBSERVERS[name])
    assert result.simulation.violations == 0 and result.simulation.checked_steps >= 4800
    constants = replace(result.constants, z=result.constants.z * result.simulation.tightness * 0.9)
    bound = replace(result.running.bound, constants=constants)
    shrunk = replace(result, running=replace(result.running, bound=bound))
    assert "wider than its bound" in campaign.run(shrunk, Scenario()).first_violation


def test_the_simulation_catches_an_observer_that_forgets_some_noise(monkeypatch, tmp_path):
    quiet, start = problem_of(A=0.5, C=1, process_noise=0.009).model, SisioRunner.__init__
    monkeypatch.setattr(SisioRunner, "__init__", lambda self, model, *rest: start(self, quiet, *rest))
    done = run(write(tmp_path / "a.yaml", A=0.5, C=1))
    assert done.exit_code == 3 and "outside its box" in " ".join(done.output.split())
    assert not done.output.startswith("CERTIFIED")


def test_the_simulation_catches_gains_that_leak_a_large_input(monkeypatch):
    result, start = certified(**OBSERVERS["gain"]), Centre.__init__
    leaking = replace(
        result.observer.gains, N=exact.of_doubles(exact.nearest(result.observer.gains.N) * (1 + 1e-7))
    )
    monkeypatch.setattr(Centre, "__init__", lambda self, model, _, *rest: start(self, model, leaking, *rest))
    assert "outside its box" in campaign.run(result, Scenario()).first_violation


def test_runs_that_leave_the_domain_are_not_counted():
    result = certified(simulate=True, f="0.5*x1 + 10", g="x1", domain=1)
    assert result.simulation.checked_steps == result.simulation.runs
    assert any("test little" in warning for warning in words(result).warnings)


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"A": 0, "C": 1, "G": 1, "observer": "{kind: gain, L: 0, N: 1}"}, "certified"),
        ({"f": "0.001*log(1 + exp(100*x1))", "g": "x1", "initial": 10}, "certified"),
        ({"f": "0.6*sin(x1) + 0.1*log(1 + exp(x1))", "g": "x1"}, "not_certified"),
        ({"f": "3*sin(x1) + 0.1*sqrt(x1^2 + 1)", "g": "x1"}, "diverges"),
        (
            {"f": "5*x1 + 0.1*sin(x1)", "g": "x1", "observer": "{kind: window, L: 0, steps: 512}"},
            "not_certified",
        ),
        ({"f": "0.2*0.9999^100*sin(x1)", "g": "x1"}, "certified"),
        (SCALAR | {"G": 1, "H": "1e280"}, "certified"),
    ],
)
def test_extreme_but_valid_systems_raise_no_false_violation(keys, verdict):
    result = verification.verified(document_of(certified(simulate=True, **keys)))
    assert result.verdict == verdict and not result.is_contradicted


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("glitch", [0, 3])
@np.errstate(all="ignore")
def test_a_whole_log_gives_what_single_steps_give(name, glitch):
    result = of_kind(name, domain=50)
    y, u = np.zeros((12, result.model.l, 1)), np.zeros((12, 1, 1))
    y[5, -1] = glitch
    stepping, running = start(result.running, 1), start(result.running, 1)
    steps = [stepping.step(*sample) for sample in zip(y, u, strict=True)]
    halves = running.run(y[:7], u[:7]), running.run(y[7:], u[7:])
    expected, found = side_by_side(steps), side_by_side(halves)
    assert found.state.ends == pytest.approx(expected.state.ends, abs=1e-12)
    assert found.unknown_input.ends == pytest.approx(expected.unknown_input.ends, abs=1e-12)
    assert (found.alarm == expected.alarm).all()
