"""Plants for the zonotope filter, and their runs in exact fractions with every noise at an end."""
# ruff: noqa: RUF012

import math
from fractions import Fraction as F
from functools import cache
from typing import NamedTuple

import numpy as np

import certify

STEPS, W, V = 40, F(1, 10**6), F(1, 10**5)


class Tall:
    """Three sensors and an unknown input without a range, with signals far larger than the noise."""

    keys = {
        "A": "[0.4 -0.2; 0.1 0.3]",
        "B": [1, 0],
        "C": "[1 0; 0 1; 1 -1]",
        "G": [0.1, 0.05],
        "H": [3, 1, 0],
    }
    size, unknown, delay, is_late, w, v = 10**6, 1, 0, False, W, V

    def step(self, a, b, u, d, k, sign):
        return ((4 * a - 2 * b + d[0]) / 10 + u, (2 * a + 6 * b + d[0]) / 20), [a + 3 * d[0], b + d[0], a - b]


class Late(Tall):
    """The sensors see the sum of two unknown inputs at once, and their difference a step later."""

    keys = {"A": "[0.7 -0.7; 0.7 0.7]", "B": [1, 0], "C": "[1 0; 0 1; 1 1]", "G": "[3 1; 0 0.1]"}
    keys |= {"H": "[0.1 0.3; 0 0; 0 0]"}
    size, unknown, is_late = 10, 2, True

    def step(self, a, b, u, d, k, sign):
        following = 7 * (a - b) / 10 + u + 3 * d[0] + d[1], (7 * (a + b) + d[1]) / 10
        return following, [a + (d[0] + 3 * d[1]) / 10, b, a + b]


class Unstable(Tall):
    """One sensor, no domain and no process noise, so that a fresh start takes two rows."""

    keys = {"A": "[1.1 0.1; -0.3 0.9]", "B": [1, 0], "C": [1, 0.1]}
    size, unknown, w = 1, 0, 0

    def step(self, a, b, u, d, k, sign):
        return ((11 * a + b) / 10 + u, (9 * b - 3 * a) / 10), [a + b / 10]


class Real(Tall):
    """A constant to learn, a jump, a table, a nonlinear sensor, a range and a late output."""

    keys = {"f": ["0.4*x1 + 0.1*k*sign(x1 - u1) + 0.2*u1", "0.3*x2 + 0.1*hill(x1) + 0.1*d1"]}
    keys |= {"g": ["x1 + 0.1*x1*x2", "x2"], "inputs": "u1", "unknown_inputs": "d1", "delays": {"y2": 2}}
    keys |= {"parameters": {"k": "0.5 ± 20%"}, "tables": {"hill": {"x": [-2, 1, 2], "y": [0, 1, 0]}}}
    keys |= {"domain": {"x1": 2, "x2": 2, "u1": 1, "d1": 1}, "slew": {"k": 0}}
    size, delay, is_late = 1, 2, True

    def step(self, a, b, u, d, k, sign):
        hill = (a + 2) / 3 if a < 1 else 2 - a
        following = (4 * a + k * ((a > u) - (a < u)) + 2 * u) / 10, (3 * b + hill + d[0]) / 10
        return following, [a + a * b / 10, b]


class Noisy(Tall):
    """Wide boxes on curved terms: a noisy input, a noise formula, a named range and a sensor that wraps."""

    keys = {"f": ["0.5*x1 - 0.3*p*x2^2/(1 + x2^2) + 0.2*u1", "0.3*abs(x1) - 0.1*both + 0.2*x1*u1"]}
    keys |= {"g": ["x1", "x2^3/4"], "inputs": "u1", "parameters": {"p": [0.5, 1.5], "both": "x1*x2"}}
    keys |= {"domain": {"x1": 1.5, "x2": 1.5, "u1": 1, "both": 1}, "input_noise": 0.1, "periods": {"y1": 4}}
    keys |= {"measurement_noise": {"y1": 0.1, "y2": "0.1 + 0.2*abs(u1)"}}
    size, unknown, w, v = 1, 0, F(1, 20), F(1, 10)

    def step(self, a, b, u, d, k, sign):
        p, felt = 1 + F(sign(), 2), u + F(sign(), 10)
        following = (
            a / 2 - 3 * p * b * b / (1 + b * b) / 10 + felt / 5,
            (3 * abs(a) - a * b + 2 * a * felt) / 10,
        )
        return following, [a + 400 * sign(), b**3 / 4 + sign() * abs(u) / 5]


PLANTS = {kind.__name__: kind() for kind in (Tall, Late, Unstable, Real, Noisy)}


@cache
def system_of(name):
    plant = PLANTS[name]
    boxes = {"initial": 1, "process_noise": str(plant.w), "measurement_noise": str(plant.v)}
    return certify.System(**boxes | plant.keys)


def _logged(value, sign, noise):
    """The double that is farthest off, but still within the noise."""
    double = float(value + sign * noise)
    return double if abs(F(double) - value) <= noise else math.nextafter(double, float(value))


def true_run(name, random):
    """y, u, and for each step the states, the unknown inputs that are reported then, and any parameter."""

    def sign():
        return random.choice([-1, 1])

    plant, y, u, truth = PLANTS[name], [], [], []
    x, k, late, before = (F(sign()), F(sign())), F(1, 2) + F(sign(), 10), [F(99)] * plant.delay, None
    for _ in range(STEPS):
        push, *d = (F(random.randint(-8, 8), 8) * plant.size for _ in range(1 + plant.unknown))
        following, outputs = plant.step(*x, push, d, k, sign)
        late.append(outputs[-1])
        outputs[-1] = late.pop(0)
        y.append([_logged(value, sign(), plant.v) for value in outputs])
        u.append([float(push)])
        truth.append([*x, *((before or d) if plant.is_late else d), *([k] if "slew" in plant.keys else [])])
        x, before = following, d
        if plant.w:  # the noise is cut a little short, to keep the fractions short
            x = [F(math.trunc(value * 2**90), 2**90) + sign() * (plant.w - F(1, 2**89)) for value in x]
    return np.array(y), np.array(u), truth


def with_holes(y, u, seed, share):
    """The first half loses this share of its samples."""
    holes = np.random.default_rng(seed)
    for samples in y[: STEPS // 2], u[: STEPS // 2]:
        samples[holes.random(samples.shape) < share] = np.nan
    return y, u


class Found(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    alarm: np.ndarray
    trusted: np.ndarray


def in_numpy(system, y, u):
    found = list(map(certify.Observer(system, zonotope=True).step, y, u))
    lower = np.array([[*e.state_lower, *e.input_lower, *e.parameter_lower.values()] for e in found])
    upper = np.array([[*e.state_upper, *e.input_upper, *e.parameter_upper.values()] for e in found])
    return Found(lower, upper, np.array([e.alarm for e in found]), np.array([e.trusted for e in found]))


def assert_holds(found, truth, first=0):
    for k in range(first, len(truth)):
        ends = zip(found.lower[k].tolist(), truth[k], found.upper[k].tolist(), strict=True)
        assert not found.alarm[k] and all(lower <= value <= upper for lower, value, upper in ends), k
