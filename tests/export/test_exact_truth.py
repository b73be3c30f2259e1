"""Each kind of observer in C, against runs in exact fractions and against Python."""
# ruff: noqa: RUF012

import math
from fractions import Fraction as F
from random import Random

import numpy as np
import pytest
from compiled import FUSED, SANITIZED, Compiled, in_python, needs_a_compiler
from hypothesis import given, settings
from hypothesis import strategies as st

import certify

pytestmark = needs_a_compiler
STEPS, W, V = 90, F(1, 10**6), F(1, 10**5)
BOXES = {"initial": 1, "process_noise": str(W), "measurement_noise": str(V)}
GAINS = {"N": [[1, 0], [0, 0.2]], "L": [[0, 0], [0.3, -0.1]]}


class Tall:
    """Three sensors and one unknown input, with signals far larger than the noise."""

    keys = {
        "A": "[0.4 -0.2; 0.1 0.3]",
        "B": [1, 0],
        "C": "[1 0; 0 1; 1 -1]",
        "G": [0.1, 0.05],
        "H": [3, 1, 0],
    }
    size, delay = 10**6, 0

    def step(self, a, b, u, d, k):
        return ((4 * a - 2 * b + d) / 10 + u, (2 * a + 6 * b + d) / 20), [a + 3 * d, b + d, a - b]


class Late(Tall):
    keys = {"A": "[0.7 -0.7; 0.7 0.7]", "B": [1, 0], "C": "[1 0; 0 1]", "G": [3, 0]}
    size = 10

    def step(self, a, b, u, d, k):
        return (7 * (a - b) / 10 + u + 3 * d, 7 * (a + b) / 10), [a, b]


class Curved(Tall):
    keys = {"f": ["0.4*x1 - 0.1*x2^2/(1 + x2^2)", "0.2*abs(x1) - 0.3*x2"], "g": ["x1", "x2"]}
    keys |= {"B": [1, 0], "G": [0.1, 0], "H": [3, 0], "domain": 50}
    size = 2

    def step(self, a, b, u, d, k):
        return ((4 * a - b * b / (1 + b * b) + d) / 10 + u, (2 * abs(a) - 3 * b) / 10), [a + 3 * d, b]


class Real(Tall):
    """A tolerance, a jump, a table, a nonlinear sensor, a range and a late output."""

    keys = {"f": ["0.4*x1 + 0.1*k*sign(x1 - u1) + 0.2*u1", "0.3*x2 + 0.1*hill(x1) + 0.1*d1"]}
    keys |= {"g": ["x1 + 0.1*x1*x2", "x2"], "inputs": "u1", "unknown_inputs": "d1", "delays": {"y2": 2}}
    keys |= {"parameters": {"k": "0.5 ± 20%"}, "tables": {"hill": {"x": [-2, 1, 2], "y": [0, 1, 0]}}}
    keys |= {"domain": {"x1": 2, "x2": 2, "u1": 1, "d1": 1}}
    size, delay = 1, 2

    def step(self, a, b, u, d, k):
        hill = (a + 2) / 3 if a < 1 else 2 - a
        return ((4 * a + k * ((a > u) - (a < u)) + 2 * u) / 10, (3 * b + hill + d) / 10), [a + a * b / 10, b]


CASES = {
    "sisio": (Tall(), "sisio", SANITIZED),
    "gain, fused": (Late(), {"kind": "gain", **GAINS}, FUSED),
    "window": (Late(), {"kind": "window", "steps": 4, **GAINS}, SANITIZED),
    "taps, fused": (Tall(), "taps", FUSED),
    "nonlinear sisio, fused": (Curved(), "sisio", FUSED),
    "nonlinear window": (Curved(), {"kind": "window", "steps": 3, "L": "[1/30 0; 0 0]"}, SANITIZED),
    "real sisio": (Real(), "sisio", SANITIZED),
    "real taps": (Real(), "taps", SANITIZED),
}


def logged(value, sign):
    """The double that is farthest off, but still within the noise."""
    double = float(value + sign * V)
    return double if abs(F(double) - value) <= V else math.nextafter(double, float(value))


def true_run(plant, random):
    def sign():
        return random.choice([-1, 1])

    x, y, u, truth, late = (F(sign()), F(sign())), [], [], [], [F(99)] * plant.delay
    for _ in range(STEPS):
        d, push = (F(random.randint(-8, 8), 8) * plant.size for _ in range(2))
        following, outputs = plant.step(*x, push, d, F(1, 2) + F(sign(), 10))
        late.append(outputs[1])
        outputs[1] = late.pop(0)
        y.append([logged(value, sign()) for value in outputs])
        u.append([float(push)])
        truth.append([*x, d])
        # The noise is cut a little short, to keep the fractions short.
        x = [F(math.trunc(value * 2**90), 2**90) + sign() * (W - F(1, 2**89)) for value in following]
    return np.array(y), np.array(u), truth


def assert_holds(boxes, truth, input_delay, first=0):
    for k in range(first, len(truth)):
        values = [*truth[k][:2], *([truth[k - input_delay][2]] if k >= input_delay else [])]
        ends = zip(boxes.lower[k].tolist(), values, boxes.upper[k].tolist(), strict=False)
        assert not boxes.alarm[k] and all(lower <= value <= upper for lower, value, upper in ends), k


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", CASES)
def test_the_boxes_hold_the_truth_and_match_python(name, tmp_path):
    plant, observer, flags = CASES[name]
    system = certify.System(**plant.keys, **BOXES, observer=None if observer == "taps" else observer)
    result = (
        certify.design(system, observer="taps")
        if observer == "taps"
        else certify.certify(system, solver="direct")
    )
    program, delay = Compiled(result, tmp_path, flags), result.bounds.input_delay
    assert result.digest in program.header

    y, u, _ = true_run(plant, Random(0))
    ours, theirs = program(y, u), in_python(result, y, u)
    assert ours.upper - ours.lower == pytest.approx(
        theirs.upper - theirs.lower, rel=0.01, abs=plant.size * 1e-12
    )

    @settings(max_examples=6)
    @given(st.integers(0, 10**6), st.sampled_from([0, 0.05, 0.5, 1]))
    def with_missing_samples(seed, share):
        y, u, truth = true_run(plant, Random(seed))
        whole, gaps = program(y, u), np.random.default_rng(seed)
        for samples in y[:20], u[:20]:
            samples[gaps.random(samples.shape) < share] = np.nan
        found = program(y, u)
        assert_holds(found, truth, delay)
        assert (
            found.trusted.all() and (found.upper - found.lower <= 1.2 * (whole.upper - whole.lower))[-1].all()
        )

    with_missing_samples()

    y, u, truth = true_run(plant, Random(1))
    y[30, 1] += 100 * plant.size
    found = program(y, u)
    assert np.flatnonzero(found.alarm).tolist() == [30] and not found.trusted[30] and found.trusted[40:].all()
    assert_holds(found, truth, delay, first=31)


def test_a_slow_drift_alarms_when_it_does_in_python(tmp_path):
    system = certify.System(A=0.99, C=1, initial=1, process_noise=0.001, measurement_noise=0.05)
    result = certify.design(system)
    y = (
        np.random.default_rng(0).uniform(-0.05, 0.05, (300, 1))
        + 0.004 * np.maximum(np.arange(300) - 200, 0)[:, None]
    )
    ours, theirs = Compiled(result, tmp_path)(y, []), in_python(result, y, [None] * 300)
    assert 200 < ours.alarm.argmax() == theirs.alarm.argmax() < 240


def test_a_differential_equation_matches_python(tmp_path):
    keys = {"f": ["x2", "-k*sin(x1) - 0.5*x2"], "g": "x1", "parameters": {"k": "9 ± 10%"}, "domain": 8}
    result = certify.design(certify.System(**keys, **BOXES, discretize={"method": "zoh", "dt": 0.02}))
    run = certify.simulate(result.system)
    ours, theirs = Compiled(result, tmp_path)(run.y[:60], []), in_python(result, run.y[:60], [None] * 60)
    assert ((ours.lower <= run.x[:60]) & (run.x[:60] <= ours.upper)).all()
    assert ours.upper - ours.lower == pytest.approx(theirs.upper - theirs.lower, rel=0.01)


def test_trust_never_returns_if_a_state_is_unseen_and_unbounded(tmp_path):
    program = Compiled(certify.System(A="[0.5 0; 0 0.5]", C=[1, 0], **BOXES), tmp_path)
    found = program([[0], [0], [np.inf], [0], [0], [0]], [])
    assert found.alarm.tolist() == [0, 0, 1, 0, 0, 0] and found.trusted.tolist() == [1, 1, 0, 0, 0, 0]
    assert np.isinf(found.upper[3:]).tolist() == [[False, True]] * 3
    assert "no output shows x2" in " ".join(program.header.replace("*", "").split())


def test_states_lost_in_a_gap_return_although_another_is_unseen(tmp_path):
    keys = {"A": "[0.5 0.3 0; 0.1 0.9 0; 0 0 0.5]", "C": "[1 1 0; 1 -1 0]", "G": [1, 0, 0]}
    gains = {"kind": "gain", "N": "[0.5 0.5; 0.5 -0.5; 0 0]"}
    program = Compiled(certify.System(**keys, **BOXES, observer=gains), tmp_path)
    # In the gap, the unknown input takes the state from 0 to (1000, 100, 0).
    found = program([[0, 0], *[[np.nan, np.nan]] * 3, [1100, 900]], [])
    assert np.isinf(found.upper[3, :2]).all() and found.trusted.all()
    assert found.lower[4, :2] == pytest.approx([1000 - V, 100 - V], abs=1e-9)
    assert found.upper[4, :2] == pytest.approx([1000 + V, 100 + V], abs=1e-9)
