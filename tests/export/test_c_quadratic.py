"""The quadratic observer in C, against true runs that are written out by hand, and against Python."""
# ruff: noqa: RUF012

from functools import cache

import numpy as np
import pytest
from compiled import FUSED, SANITIZED, Compiled, in_python, needs_a_compiler
from few_cells import stored
from scipy.integrate import solve_ivp

import certify

pytestmark = needs_a_compiler
STEPS, W, V = 160, 0.001, 0.01
BOXES = {"initial": 1, "process_noise": W, "measurement_noise": V}


class Turning:
    """The input picks the cell. No box survives its turns, and the sensor picks no cell."""

    keys = {"f": ["0.9*cos(u1)*x1 - 0.9*sin(u1)*x2", "0.9*sin(u1)*x1 + 0.9*cos(u1)*x2"], "g": ["x1 + x2"]}
    keys |= {"inputs": ["u1"], "domain": {"u1": [0.5, 1]}}
    cells, flags, pushes = {"u1": 8}, FUSED, (0.5, 1)

    def step(self, a, b, u, d, p):
        c, s = 0.9 * np.cos(u), 0.9 * np.sin(u)
        return [c * a - s * b, s * a + c * b], [a + b]


class Read:
    """A falling sensor and the input pick the cell. It has a kink, a jump and a drifting tolerance."""

    keys = {"f": ["u1 + 0.1*x2", "0.5*x2 + 0.2*x1*x2*u1 + 0.05*abs(x1) + 0.01*p*sign(x1 - 0.3)"]}
    keys |= {"g": ["1 - 2*x1", "x2 + 0.1*sin(x2)*x1"], "inputs": ["u1"], "parameters": {"p": [1, 3]}}
    keys |= {"domain": {"x1": 1.3, "x2": 2, "u1": 1}}
    cells, flags, pushes = {"x1": 3, "u1": 2}, SANITIZED, (-1, 1)

    def step(self, a, b, u, d, p):
        following = 0.5 * b + 0.2 * a * b * u + 0.05 * abs(a) + 0.01 * p * np.sign(a - 0.3)
        return [u + 0.1 * b, following], [1 - 2 * a, b + 0.1 * np.sin(b) * a]


class Indirect:
    """The input acts two steps late, y1 wraps, and y2 comes one step late."""

    keys = {"f": ["0.5*x1 + u1*x2", "0.7*x2 + 0.2*u1"], "g": ["x1", "x2"], "inputs": ["u1"]}
    keys |= {"delays": {"u1": 2, "y2": 1}, "periods": {"y1": 40}, "domain": {"x1": 4, "x2": 1.5, "u1": 1}}
    cells, flags, pushes = {"u1": 4}, SANITIZED, (-1, 1)

    def step(self, a, b, u, d, p):
        return [0.5 * a + u * b, 0.7 * b + 0.2 * u], [a, b]


class Unknown:
    """An unknown input without a range must cancel. There is one cell."""

    keys = {"f": ["0.4*x1 + 0.2*sin(x2) + u1 + 0.5*d1", "0.3*x2 + 0.2*x1"], "g": ["x1 + d1", "x2"]}
    keys |= {"inputs": ["u1"], "unknown_inputs": ["d1"], "domain": {"u1": 1}}
    cells, flags, pushes = {}, SANITIZED, (-1, 1)

    def step(self, a, b, u, d, p):
        return [0.4 * a + 0.2 * np.sin(b) + u + 0.5 * d, 0.3 * b + 0.2 * a], [a + d, b]


class Equipped:
    """A table, a named term with a range, and slew limits on a tolerance and on the unknown input."""

    keys = {"f": ["0.3*x1 + 0.2*hill(x2) + 0.02*p*slip", "0.4*x2 + 0.2*u1*x1 + 0.05*d1"], "g": ["x1", "x2"]}
    keys |= {"inputs": ["u1"], "unknown_inputs": ["d1"], "parameters": {"p": [1, 3], "slip": "u1 - x1"}}
    keys |= {"tables": {"hill": {"x": [-2, 0, 2], "y": [0, 1, 0]}}, "slew": {"d1": 10, "p": 2}}
    keys |= {"domain": {"x1": 2, "x2": 2, "u1": 1, "d1": 5, "slip": 2}}
    cells, flags, pushes = {"x2": 3}, SANITIZED, (-1, 1)

    def step(self, a, b, u, d, p):
        return [0.3 * a + 0.2 - 0.1 * abs(b) + 0.02 * p * (u - a), 0.4 * b + 0.2 * u * a + 0.05 * d], [a, b]


class Flowing:
    """A differential equation, whose read state picks the cell."""

    keys = {
        "f": ["3*(u1 - x1) + 0.2*x2", "2*sin(x1) - 6*x2 + x1*x2 + 0.01*p*x2"],
        "g": ["x1"],
        "inputs": ["u1"],
    }
    keys |= {"parameters": {"p": [1, 3]}, "discretize": {"method": "zoh", "dt": 0.05}, "process_noise": 1e-7}
    keys |= {"domain": {"x1": 1.2, "x2": 1.1, "u1": 1}}
    cells, flags, pushes = {"x1": 3}, SANITIZED, (-1, 1)

    def step(self, a, b, u, d, p):
        def slope(_, x):
            return [3 * (u - x[0]) + 0.2 * x[1], 2 * np.sin(x[0]) - (6 - x[0] - 0.01 * p) * x[1]]

        return solve_ivp(slope, (0, 0.05), [a, b], rtol=1e-11, atol=1e-12).y[:, -1], [a]


PLANTS = {plant.__name__: plant() for plant in (Turning, Read, Indirect, Unknown, Equipped, Flowing)}


@cache
def true_run(name, seed):
    """The states and any unknown input, y and u. All noise is at its ends, and the input jumps about."""
    plant, random, rows = PLANTS[name], np.random.default_rng(seed), []
    keys = BOXES | plant.keys

    def ends(size):
        return random.choice([-1, 1], size) * (1 - 1e-9)

    lag, x = keys.get("delays", {}).get("u1", 0), ends(2)
    pushes = np.clip(random.uniform(*np.add(plant.pushes, [-0.2, 0.2]), STEPS + lag), *plant.pushes)
    for acting, d, p in zip(pushes[:STEPS], 5 * ends(STEPS), 2 + ends(STEPS), strict=True):
        following, outputs = plant.step(*x, acting, d, p)
        rows.append(([*x, d][: 2 + len(keys.get("unknown_inputs", ()))], outputs))
        x = following + keys["process_noise"] * ends(2) * ("discretize" not in keys)
    truth, y = map(np.array, zip(*rows, strict=True))
    if lag:
        y = np.column_stack([y[:, 0] + 40 * random.integers(-2, 3, STEPS), np.roll(y[:, 1], 1)])
    return truth, y + V * ends(y.shape), pushes[lag:, None]


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    def build(name):
        plant, folder = PLANTS[name], tmp_path_factory.mktemp(name)
        keys = stored(BOXES | plant.keys | {"simulation": {"steps": 5}}, folder, **plant.cells)
        return Compiled(certify.System(**keys), folder, plant.flags)

    return cache(build)


def holds(boxes, truth):
    return ((boxes.lower <= truth) & (truth <= boxes.upper)).all(axis=1)


def widths(boxes):
    return boxes.upper - boxes.lower


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_it_holds_the_truth_with_pythons_widths(programs, name):
    program = programs(name)
    for seed in range(2):
        truth, y, u = true_run(name, seed)
        boxes = program(y, u)
        assert holds(boxes, truth).all() and not boxes.alarm.any() and boxes.trusted.all()
    assert widths(boxes) == pytest.approx(widths(in_python(program.result, y, u)), rel=1e-6)
    bounds = program.result.bounds
    assert (widths(boxes)[bounds.settles_after :, :2] <= 1.1 * bounds.state_width[:2]).all()


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("share", [0.1, 0.6])
def test_it_holds_the_truth_through_gaps_and_settles_again(programs, name, share):
    program = programs(name)
    for seed in range(2):
        truth, y, u = map(np.copy, true_run(name, seed))
        random = np.random.default_rng(seed)
        for samples in y[:40], u[:40]:
            samples[random.random(samples.shape) < share] = np.nan
        for boxes in [program(y, u)] + ([in_python(program.result, y, u)] if seed and share < 0.5 else []):
            assert holds(boxes, truth).all() and not boxes.alarm.any() and boxes.trusted.all()
            assert (widths(boxes)[-1, :2] <= 1.1 * program.result.bounds.state_width[:2]).all()


def test_a_slow_sensor_that_picks_no_cell_keeps_the_ellipsoid(tmp_path):
    """It reads a third state. Interval steps would widen the other two by a fifth each."""
    keys = (
        BOXES | Turning.keys | {"f": [*Turning.keys["f"], "0.5*x3"], "g": ["x3"], "simulation": {"steps": 5}}
    )
    program = Compiled(certify.System(**stored(keys, tmp_path, u1=16)), tmp_path)
    truth, _, u = true_run("Turning", 0)
    y = np.where(np.arange(STEPS) % 10, np.nan, V)[:, None]
    boxes = program(y, u)
    assert holds(boxes, np.pad(truth, ((0, 0), (0, 1)))).all() and not boxes.alarm.any()
    assert (widths(boxes)[:, :2] < 1.1 * widths(program(np.full_like(y, V), u))[:, :2]).all()


@pytest.mark.parametrize("name", ["Read", "Indirect", "Flowing"])
@pytest.mark.parametrize("fault", [3, 1e300, np.inf])
def test_a_fault_alarms_and_trust_returns(programs, name, fault):
    truth, y, u = map(np.copy, true_run(name, 0))
    y[60, 0] += fault
    boxes = programs(name)(y, u)
    if name == "Indirect" and fault == 1e300:  # too far out to unwrap, so it counts as missing
        assert not boxes.alarm.any()
    else:
        assert np.flatnonzero(boxes.alarm)[0] == 60
    assert holds(boxes, truth)[boxes.trusted].all() and boxes.trusted[70:].all()
    assert (widths(boxes)[-1] <= 1.1 * programs(name).result.bounds.state_width[:2]).all()


@pytest.mark.parametrize("name", ["Read"])
def test_many_runs_at_once_give_what_each_gives_alone(programs, name):
    """They are in different cells, and one of them has a gap and a fault."""
    program, (_, y, u) = (
        programs(name),
        map(np.array, zip(*(true_run(name, seed) for seed in range(2)), strict=True)),
    )
    y[1, 8], y[1, 16] = np.nan, y[1, 16] + 3
    together = list(
        map(certify.Observer(program.result, runs=2).step, y.swapaxes(0, 1)[:24], u.swapaxes(0, 1))
    )
    for run in range(2):
        alone = in_python(program.result, y[run, :24], u[run])
        assert np.array([step.state_upper[run] for step in together]) == pytest.approx(alone.upper, abs=1e-9)
        assert [step.alarm[run] for step in together] == alone.alarm.tolist() and alone.alarm[16] == run


def test_the_tight_observer_holds_the_truth_within_its_boxes(programs):
    result, (truth, y, u) = programs("Read").result, true_run("Read", 0)
    plain = in_python(result, y[:12], u[:12])
    for k, step in enumerate(map(certify.Observer(result, tight=True).step, y[:12], u)):
        assert (
            not step.alarm and (step.state_lower <= truth[k]).all() and (truth[k] <= step.state_upper).all()
        )
        assert (step.state_upper - step.state_lower <= widths(plain)[k] + 1e-9).all()


def test_formulas_are_written_once_and_only_alarms_need_a_history(programs, tmp_path):
    certify.export(programs("Indirect").result, tmp_path / "plant.c", alarms=0)
    source = (tmp_path / "plant.c").read_text(encoding="utf-8")
    assert source.count("_of_cell_") == 2 and "tap_run" not in source  # one function, and its call


def test_it_serves_the_regions_of_a_bank(tmp_path):
    """Only the product u1·x2 shows x2."""
    keys = {
        "f": ["0.5*x1 + u1*x2", "0.99*x2"],
        "g": ["x1"],
        "inputs": ["u1"],
        "regions": {"u1": [1, 1.2, 1.4]},
    }
    keys |= {"domain": {"x1": 4, "x2": 1, "u1": 1.4}, "simulation": {"steps": 5}}
    result = certify.design(certify.System(**BOXES, **keys), observer="quadratic")
    program, random = Compiled(result, tmp_path), np.random.default_rng(0)
    assert "cell_weights_r2" in (tmp_path / "plant.c").read_text(encoding="utf-8")
    u = np.concatenate(
        [np.zeros(10), random.uniform(1, 1.2, 60), random.uniform(0.9, 1.4, 40), np.full(60, 1.3)]
    )
    truth = [np.array([0.9, -0.9])]
    for push in u[:-1]:
        a, b = truth[-1]
        truth.append([0.5 * a + push * b, 0.99 * b] + 0.999 * W * random.choice([-1, 1], 2))
    truth = np.array(truth)
    y = truth[:, :1] + 0.999 * V * random.choice([-1, 1], (len(u), 1))
    boxes = program(y, u)
    assert widths(boxes) == pytest.approx(widths(in_python(result, y, u[:, None])), rel=0.01)
    for region, step in zip(result._certificate.regions, (69, -1), strict=True):
        assert (widths(boxes)[step] <= 1.1 * region.bounds.state_width).all()
    y[random.random(y.shape) < 0.3] = np.nan
    for found in boxes, program(y, u):
        assert holds(found, truth).all() and not found.alarm.any()
