"""What the certificate says of the time after an alarm, against the running Python and C."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from compiled import Boxes, Compiled, in_python, needs_a_compiler
from helpers import BOXES, certified

import certify
from certify.output.text import aftermath
from certify.recovery.times import Recovery, after_an_alarm

W, V, GLITCH = 0.002, 0.02, 12


class Plant(NamedTuple):
    """`step` gives x⁺ and y from x, u and d. `far` is where a fault leaves the state."""

    keys: dict
    step: object
    far: list
    trusted_after: int | None
    hidden: tuple = ()
    observer: str = "sisio"


def lag(x, u, d):
    return [0.8 * x[0] + 0.1 * u], [x[0]]


LAG = {"A": 0.8, "B": 0.1, "C": 1}
PLANTS = {
    "an unseen state": Plant(
        {"A": "[0.7 0.1 0; 0 0.6 0; 0 0.2 0.5]", "B": [0, 0.1, 0.1], "C": [[1, 0, 0]]},
        lambda x, u, d: (
            [0.7 * x[0] + 0.1 * x[1], 0.6 * x[1] + 0.1 * u, 0.2 * x[1] + 0.5 * x[2] + 0.1 * u],
            [x[0]],
        ),
        [300, -40, 9000],
        None,
        ("x3",),
        "window",
    ),
    "twins, of which only the sum is seen": Plant(
        {"A": "[0.6 0 0; 0 0.6 0; 0.2 0.2 0.5]", "B": [0.1, 0, 0], "C": [[0, 0, 1]]},
        lambda x, u, d: ([0.6 * x[0] + 0.1 * u, 0.6 * x[1], 0.2 * (x[0] + x[1]) + 0.5 * x[2]], [x[2]]),
        [700, -200, 30],
        None,
        ("x1", "x2"),
        "taps",
    ),
    "a curved unseen state": Plant(
        {"f": ["0.8*x1 + 0.1*u1", "0.5*x2 + 0.1*sin(x2) + x1"], "g": ["x1"], "inputs": ["u1"]},
        lambda x, u, d: ([0.8 * x[0] + 0.1 * u, 0.5 * x[1] + 0.1 * math.sin(x[1]) + x[0]], [x[0]]),
        [50, -9000],
        None,
        ("x2",),
    ),
    "a zero of an unknown input": Plant(
        {"A": "[0.5 0; 0 0.3]", "B": [0.1, 0], "C": "[1 0; 0 1]", "G": [0, 0.2], "H": [0, 1]},
        lambda x, u, d: ([0.5 * x[0] + 0.1 * u, 0.3 * x[1] + 0.2 * d], [x[0], x[1] + d]),
        [50, -9000],
        None,
        ("x2", "d1"),
    ),
    "hidden states that an unknown input drives": Plant(
        {"A": "0.6*eye(3)", "B": [0.1, 0, 0], "C": "[0.5 0.5 1; 1 1 0]", "G": [0.1, 0.3, 0.1]}
        | {"domain": {"u1": 1}},
        lambda x, u, d: (
            0.6 * x + [0.1 * u + 0.1 * d, 0.3 * d, 0.1 * d],
            [(x[0] + x[1]) / 2 + x[2], x[0] + x[1]],
        ),
        [700, -200, 30],
        None,
        ("x1", "x2"),
        "gain",
    ),
    "an unseen state that forgets": Plant(
        {"A": "[0.7 0.1 0; 0 0.6 0; 0 1 0]", "B": [0, 0.1, 0], "C": [[1, 0, 0]]},
        lambda x, u, d: ([0.7 * x[0] + 0.1 * x[1], 0.6 * x[1] + 0.1 * u, x[1]], [x[0]]),
        [300, -40, 9000],
        2,
        observer="gain",
    ),
    "a late output in a domain": Plant(
        LAG | {"delays": {"y1": 20}, "domain": {"x1": 5, "u1": 1}}, lag, [4], 20
    ),
    "a late output": Plant(LAG | {"delays": {"y1": 5}, "domain": {"u1": 1}}, lag, [400], 6, observer="taps"),
    "a late input": Plant(LAG | {"delays": {"u1": 4}, "domain": {"u1": 1}}, lag, [400], 1, observer="taps"),
    "a slewed input": Plant(
        LAG | {"G": 0.1, "slew": {"d1": 0.01}, "domain": {"d1": 100}},
        lambda x, u, d: ([0.8 * x[0] + 0.1 * u + 0.1 * d], [x[0]]),
        [400],
        1,
        observer="taps",
    ),
    "a sine of a state that no sensor reads": Plant(
        {"f": ["0.5*x1 + 0.5*x2", "0.5*x2 - 0.01*sin(x2)"], "g": ["x1"], "B": [0, 0.1]},
        lambda x, u, d: ([0.5 * x[0] + 0.5 * x[1], 0.5 * x[1] - 0.01 * math.sin(x[1]) + 0.1 * u], [x[0]]),
        [300, -40],
        2,
    ),
    "a pendulum with no domain": Plant(
        {"f": ["x1 + 0.5*x2", "0.7*x2 - 0.1*sin(x1)"], "g": ["x1"], "B": [0, 0.1]},
        lambda x, u, d: ([x[0] + 0.5 * x[1], 0.7 * x[1] - 0.1 * math.sin(x[0]) + 0.1 * u], [x[0]]),
        [300, -40],
        2,
        observer="gain",
    ),
}


@cache
def designed(name):
    plant = PLANTS[name]
    system = certify.System(**plant.keys, initial=1, process_noise=W, measurement_noise=V)
    return certify.design(system, observer=plant.observer)


def true_run(plant, steps, glitches):
    """At each glitch the first sensor is off, and the state jumps."""
    random, delays = np.random.default_rng(0), plant.keys.get("delays", {})
    x, rows = np.zeros(len(plant.far)), []
    inputs, outputs = [0.0] * delays.get("u1", 0), [0.0] * delays.get("y1", 0)
    for k in range(steps):
        u, d = random.uniform(-1, 1), 3 + 0.009 * k if "slew" in plant.keys else random.uniform(-50, 50)
        inputs.append(u)
        following, y = map(np.array, plant.step(x, inputs.pop(0), d))
        outputs.append(y[0])
        y[0] = outputs.pop(0) + 1e4 * (k in glitches)
        rows.append((y + 0.999 * V * random.choice([-1, 1], len(y)), [u], x, [d] * ("G" in plant.keys)))
        x = np.array(plant.far) if k in glitches else following + 0.999 * W * random.choice([-1, 1], len(x))
    return map(np.array, zip(*rows, strict=True))


def assert_recovers(name, found, glitches, x, d):
    """The last glitch is followed for long enough."""
    plant, bounds, last = PLANTS[name], designed(name).bounds, glitches[-1]
    assert np.flatnonzero(found.alarm).tolist() == list(glitches)
    truth = np.hstack([x, np.roll(d, bounds.input_delay, axis=0)])
    assert ((found.lower <= truth) & (truth <= found.upper))[~found.alarm].all()
    assert found.trusted[: glitches[0]].all() and np.isfinite(found.upper[: glitches[0], : x.shape[1]]).all()
    if plant.trusted_after is None:
        assert not found.trusted[glitches[0] :].any()
    else:
        assert found.trusted[last + plant.trusted_after :].all()
    names = [f"x{j + 1}" for j in range(x.shape[1])] + ["d1"] * d.shape[1]
    assert np.isinf(found.upper[-1]).tolist() == [signal in plant.hidden for signal in names]


def assert_keeps_its_word(name, observe):
    plant, certificate = PLANTS[name], designed(name)._certificate
    recovery = after_an_alarm(certificate)
    assert (recovery.trusted_after, recovery.hidden) == (plant.trusted_after, plant.hidden)

    glitches = (30, 60)
    settled = glitches[-1] + recovery.settled_after
    first = settled + max(max(alarm.taps.steps - alarm.span, 0) for alarm in certificate.alarms)
    y, u, x, d = true_run(plant, first + 33, glitches)
    found = observe(y, u)
    assert_recovers(name, found, glitches, x, d)
    widths = (found.upper - found.lower)[settled:, : x.shape[1]]
    assert (np.isinf(widths) | (widths <= 1.1 * certificate.bounds.state_width[: x.shape[1]])).all()

    (drift,) = (c.size for c in certificate.detectable if (c.signal, c.fault, c.within) == (0, "drift", 32))
    y[first:, 0] += drift * np.arange(33)
    assert observe(y, u).alarm[first:].any()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_python_recovers_as_the_certificate_says(name):
    assert_keeps_its_word(name, lambda y, u: in_python(designed(name), y, u))


@pytest.mark.sampled(3)
@needs_a_compiler
@pytest.mark.parametrize("name", PLANTS)
def test_c_recovers_as_the_certificate_says(name, tmp_path):
    program = Compiled(designed(name), tmp_path)
    assert_keeps_its_word(name, program)

    y, u, x, d = true_run(PLANTS[name], 100, (30,))
    y[[32, 35, 37, 70]] = np.nan
    found = program(y, u)
    found.trusted[31:70] = PLANTS[name].trusted_after is not None  # gaps delay it
    assert_recovers(name, found, (30,), x, d)


@pytest.mark.parametrize("name", ["an unseen state", "twins, of which only the sum is seen", "a late output"])
@pytest.mark.parametrize("tight", [False, True])
def test_each_of_two_runs_recovers_and_one_has_gaps(name, tight):
    y, u, x, d = true_run(PLANTS[name], 40, (GLITCH,))
    y, u = np.stack([y, y], axis=1), np.stack([u, u], axis=1)
    y[[GLITCH + 2, GLITCH + 15], 1] = np.nan
    found = list(map(certify.Observer(designed(name), runs=2, tight=tight).step, y, u))
    for run in range(2):
        parts = ("state_lower", "state_upper", "alarm", "trusted")
        boxes = Boxes(*(np.array([getattr(estimate, part)[run] for estimate in found]) for part in parts))
        if run == 1:
            boxes.trusted[GLITCH + 1 : 30] = PLANTS[name].trusted_after is not None  # gaps delay it
        assert_recovers(name, boxes, (GLITCH,), x, d)


def said(**keys):
    return aftermath.assumptions(certified(**keys))[0]


def test_the_words_name_what_is_lost_and_advise_only_what_helps():
    late = said(A=0.5, C=1, delays={"y1": 20}, domain={"x1": 5})
    assert late.startswith("After an alarm, trust returns within 20 healthy") and "domain" not in late
    unseen = said(A="[0.5 0; 0 0.5]", C=[1, 0])
    assert "no output shows x2" in unseen and "A bounded `domain` for x2 would" in unseen
    assert "within 1 healthy, complete step." in said(A="[0.5 0; 0 0.5]", C=[1, 0], domain={"x2": 9})


@needs_a_compiler
def test_a_state_behind_a_saturation_leaves_no_fresh_start(tmp_path):
    """x2 may be anywhere beyond the limit, and yet no other value explains the same samples."""
    keys = {"f": ["0.5*x1 + 0.25*max(-1, min(1, x2))", "0.5*x2"], "g": ["x1"]}
    result = certify.certify(certify.System(**keys, **BOXES), solver="direct")
    assert after_an_alarm(result._certificate) == Recovery(None, None, (), ("x1", "x2"))
    assert "proved only up to the first alarm" in aftermath.assumptions(result._certificate)[0]
    y = [[0], [0], [99], *[[0]] * 20]
    for found in in_python(result, y, [None] * len(y)), Compiled(result, tmp_path)(y, []):
        assert found.trusted.tolist() == [True, True, *[False] * 21]


@needs_a_compiler
def test_alarms_return_after_a_gap_has_lost_an_unseen_state(tmp_path):
    """In the gap, the unknown input takes x1 and x3 far away. Then y2 drifts, too slowly for any box."""
    keys = {"A": "[0.5 0 0; 0 0.99 0; 1 0 0.5]", "C": "[1 0 0; 0 1 0]", "G": [1, 0, 0]}
    gains = {"kind": "gain", "N": "[1 0; 0 1; 0 0]"}
    result = certify.certify(certify.System(**keys, **BOXES, observer=gains), solver="direct")
    y = np.column_stack([np.full(260, 700.0), 0.02 * np.maximum(np.arange(260) - 160, 0)])
    y[0], y[1:4] = 0, np.nan
    ours, theirs = Compiled(result, tmp_path)(y, []), in_python(result, y, [None] * len(y))
    for found in ours, theirs:
        assert found.alarm.argmax() > 160 and found.trusted[:160].all()
        assert np.isinf(found.upper[150, :3]).tolist() == [False, False, True]
    assert ours.alarm.argmax() == theirs.alarm.argmax()
