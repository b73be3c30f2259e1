"""The zonotope filter in C, against true runs and against NumPy."""

from fractions import Fraction as F
from random import Random

import numpy as np
import pytest
from click.testing import CliRunner
from compiled import FUSED, SANITIZED, Compiled, needs_a_compiler
from filter_plants import PLANTS, assert_holds, in_numpy, system_of, true_run, with_holes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import certify
from certify.cli.main import main

pytestmark = needs_a_compiler


def widths(found):
    return found.upper - found.lower


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_the_boxes_hold_the_truth_and_match_numpy(name, tmp_path):
    system, flags = system_of(name), FUSED if name == "Tall" else SANITIZED
    program = Compiled(system, tmp_path, [*flags, *["-DPARAMETERS"] * (name == "Real")], zonotope=True)
    assert "NO WIDTH IS CERTIFIED" in program.header and not program.result.passes

    y, u, truth = true_run(name, Random(0))
    y[5:8], y[12, 0] = np.nan, np.nan
    y[20, -1] += 100 * PLANTS[name].size
    ours, theirs = program(y, u), in_numpy(system, y, u)
    assert np.flatnonzero(ours.alarm).tolist() == [20] and (ours.trusted == theirs.trusted).all()
    assert widths(ours) == pytest.approx(widths(theirs), rel=0.01, abs=PLANTS[name].size * 1e-12)
    assert_holds(ours, truth, first=21)

    @settings(max_examples=25)
    @given(st.integers(0, 10**6), st.sampled_from([0, 0.1, 0.5, 1]))
    def with_missing_samples(seed, share):
        y, u, truth = true_run(name, Random(seed))
        found = program(*with_holes(y, u, seed, share))
        assert_holds(found, truth)
        assert found.trusted.all() and np.isfinite(widths(found)[-1]).all()

    with_missing_samples()

    y, u, _ = true_run(name, Random(1))
    y[10], y[30] = np.inf, 1e300  # the second must not trouble the sanitizers
    assert program(y, u).alarm[10]


@pytest.mark.parametrize("slew", [0, 0.001])
def test_a_differential_equation_shows_its_parameter(slew, tmp_path):
    keys = {"f": ["x2", "p*u1 - 4*sin(x1) - x2"], "g": "x1", "inputs": ["u1"], "parameters": {"p": [1, 3]}}
    keys |= {"domain": {"x1": 1.5, "x2": 2, "u1": 1}, "initial": 0.1, "slew": {"p": slew}}
    keys |= {"process_noise": 0, "measurement_noise": 1e-4, "discretize": {"method": "zoh", "dt": 0.05}}
    random, x, truth = np.random.default_rng(0), np.array([0.1, -0.1, 2]), []
    u = random.choice([-0.9, 0.9], (60, 1))
    for (push,) in u:
        truth.append(x)

        def slope(_, x, push=push):
            return [x[1], x[2] * push - 4 * np.sin(x[0]) - x[1], 0.999 * slew / 0.05]

        x = solve_ivp(slope, (0, 0.05), x, rtol=1e-11, atol=1e-12).y[:, -1]
    y = np.array(truth)[:, :1] + 0.999e-4 * random.choice([-1, 1], (60, 1))
    system = certify.System(**keys)
    ours, theirs = (
        Compiled(system, tmp_path, [*SANITIZED, "-DPARAMETERS"], zonotope=True)(y, u),
        in_numpy(system, y, u),
    )
    assert_holds(ours, truth)
    assert_holds(theirs, truth)
    assert widths(ours) == pytest.approx(widths(theirs), rel=0.01) and widths(ours)[-1, 2] < 0.5


def test_the_command_exports_a_plant_that_is_not_certified(tmp_path):
    file, run = tmp_path / "lost.yaml", CliRunner().invoke
    file.write_text("{A: '[1 0; 0 2]', C: [1, 0], initial: 1, process_noise: 0.1, measurement_noise: 0.1}")
    export = ["export", str(file), "-o", str(tmp_path / "lost.c")]
    assert run(main, export).exit_code == 1 and not (tmp_path / "lost.c").exists()
    assert run(main, [*export, "--zonotope", "--alarms", "1"]).exit_code == 2
    done = run(main, [*export, "--zonotope"])
    assert done.exit_code == 0 and "no width is certified" in done.output and (tmp_path / "lost.h").exists()


TURNING = {"A": "[0.9 -0.4 0; 0.4 0.9 0.1; 0 0 0.95]", "C": "[1 0 0; 0 1 1]", "initial": 1}
TURNING |= {"process_noise": 0.01, "measurement_noise": 0.05}


def test_an_observer_stays_narrow_with_slow_sensors(tmp_path):
    """A box around this rotation grows by 30% a step."""
    result = certify.design(certify.System(**TURNING), observer="window")
    program = Compiled(result, tmp_path, alarms=0)
    A = np.array([[9, -4, 0], [4, 9, 1], [0, 0, F(19, 2)]]) * F(1, 10)

    @settings(max_examples=4)
    @given(st.randoms(use_true_random=True))
    def on_a_run(random):
        x, truth, y = np.array([F(1), F(-1), F(1)]), [], []
        for _ in range(200):
            truth.append(x)
            y.append([float(value) + random.choice([-1, 1]) * 0.0499999 for value in (x[0], x[1] + x[2])])
            x = A @ x + [F(random.choice([-1, 1]), 100) for _ in x]
        y, steps = np.array(y), np.arange(200)
        whole = program(y, [])
        y[(steps < 100) & (steps % 7 > 0), 0] = y[(steps < 100) & (steps % 10 > 0), 1] = np.nan
        found = program(y, [])
        assert_holds(found, truth)
        assert widths(found)[50:].max() < 1 and (widths(found)[-1] <= 1.01 * widths(whole)[-1]).all()

    on_a_run()


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("states", "has_a_filter"), [(8, True), (11, False)])
def test_the_filter_for_gaps_is_left_out_of_large_plants(states, has_a_filter, tmp_path):
    keys = TURNING | {"A": 0.5 * np.eye(states), "C": np.eye(states)}
    certify.export(certify.System(**keys), tmp_path / "plant.c", alarms=0)
    assert ("zonotope" in (tmp_path / "plant.h").read_text(encoding="utf-8")) == has_a_filter


def test_rounding_alone_sets_the_widths_of_a_plant_without_noise(tmp_path):
    keys = {"f": ["0.7*x1 - 0.7*x2", "0.7*x1 + 0.7*x2 + 0.1*x1^2"], "g": "x1", "domain": 2}
    system = certify.System(
        **keys, initial={"x1": [1, 1], "x2": [0, 0]}, process_noise=0, measurement_noise=1
    )
    truth, y = [(F(1), F(0))], np.zeros((12, 1))
    for _ in y[1:]:
        a, b = truth[-1]
        truth.append((7 * (a - b) / 10, (7 * (a + b) + a * a) / 10))
    y[:, 0] = [float(a) for a, _ in truth]
    for found in Compiled(system, tmp_path, FUSED, zonotope=True)(y, []), in_numpy(system, y, [None] * 12):
        assert_holds(found, truth)
        assert widths(found).max() < 1e-11
