"""Observers of differential equations, in Python and in C, against an integrator's runs."""

import numpy as np
import pytest
from compiled import Compiled, in_python, needs_a_compiler
from scipy.integrate import solve_ivp

import certify

pytestmark = needs_a_compiler
STEPS, DT, NOISE = 70, 0.05, 1e-4

# The equations as text and as a function, and a channel that the C must name. p switches between 1 and 3.
PLANTS = {
    "second order": (
        ["x2", "u1 - 4*sin(x1) - 0.01*p*x2 - x2"],
        lambda a, b, u, p: [b, u - 4 * np.sin(a) - 0.01 * p * b - b],
        "rate of",
    ),
    "fast follower": (
        ["6*(u1 - x1)", "5000*(sin(x1) + 0.001*p - x2)"],
        lambda a, b, u, p: [6 * (u - a), 5000 * (np.sin(a) + 0.001 * p - b)],
        "start of",
    ),
    "fast state behind a term": (
        ["0.5*x2^2 - x1", "900*(u1 + 0.001*p - x2)"],
        lambda a, b, u, p: [0.5 * b * b - a, 900 * (u + 0.001 * p - b)],
        "start of",
    ),
}


def true_run(slope, random):
    x, states, u = np.array([0.1, -0.1]), [], random.choice([-0.9, 0.9], (STEPS, 1))
    for (push,) in u:
        states.append(x)
        share = 1 - random.random() ** 4
        for time, p in zip((share * DT, (1 - share) * DT), random.permutation([1, 3]), strict=True):
            found = solve_ivp(
                lambda _, x, *held: slope(*x, *held),
                (0, time),
                x,
                "LSODA",
                args=(push, p),
                rtol=1e-11,
                atol=1e-12,
            )
            x = found.y[:, -1]
    truth = np.array(states)
    return truth[:, :1] + 0.999 * NOISE * random.choice([-1, 1], (STEPS, 1)), u, truth


def holds(lower, upper, truth):
    return ((lower <= truth + 1e-9) & (truth - 1e-9 <= upper)).all()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_the_boxes_hold_the_true_flow(name, tmp_path):
    f, slope, channel = PLANTS[name]
    keys = {"f": f, "g": "x1", "inputs": ["u1"], "parameters": {"p": [1, 3]}, "initial": 0.1}
    keys |= {"domain": {"x1": 1.5, "x2": 2, "u1": 1}, "process_noise": 1e-7, "measurement_noise": NOISE}
    keys |= {"simulation": {"steps": 12}}
    result = certify.design(certify.System(**keys, discretize={"method": "zoh", "dt": DT}), observer="taps")
    program, random = Compiled(result, tmp_path), np.random.default_rng(0)
    assert channel in (tmp_path / "plant.c").read_text(encoding="utf-8")
    y, u, truth = true_run(slope, random)
    ours, theirs = program(y, u), in_python(result, y, u)
    assert ours.upper - ours.lower == pytest.approx(theirs.upper - theirs.lower, rel=0.01)
    assert (theirs.upper - theirs.lower <= 1.01 * result.bounds.state_width)[-1].all()
    for step, x in zip(map(certify.Observer(result, tight=True).step, y[:15], u), truth, strict=False):
        assert not step.alarm and holds(step.state_lower, step.state_upper, x)

    for samples in y[:20], u[:20]:
        samples[random.random(samples.shape) < 0.3] = np.nan
    y[40] += 1
    for found in ours, theirs, program(y, u), in_python(result, y, u):
        assert holds(found.lower[found.trusted], found.upper[found.trusted], truth[found.trusted])
        assert not found.alarm[:40].any() and found.trusted[:40].all() and found.trusted[-1]
    assert found.alarm[40]
