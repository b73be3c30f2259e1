"""The zonotope filter in NumPy, against true runs."""

from random import Random

import numpy as np
import pytest
from click.testing import CliRunner
from filter_plants import PLANTS, assert_holds, in_numpy, system_of, true_run, with_holes
from hypothesis import given, settings
from hypothesis import strategies as st

import certify
from certify.cli.main import main


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", PLANTS)
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.1, 0.5, 1]))
def test_the_boxes_hold_the_truth(name, seed, share):
    y, u, truth = true_run(name, Random(seed))
    has_range = "domain" in PLANTS[name].keys
    y, with_missing = with_holes(y, u.copy(), seed, share)
    found = in_numpy(system_of(name), y, with_missing if has_range else u)
    assert_holds(found, truth)
    assert found.trusted.all() and (found.upper - found.lower)[-1, :2].max() < (1 if has_range else 1e-3)


@pytest.mark.parametrize("name", PLANTS)
def test_it_starts_afresh_after_an_alarm(name):
    y, u, truth = true_run(name, Random(1))
    y[20, -1] += 100 * PLANTS[name].size
    found = in_numpy(system_of(name), y, u)
    assert np.flatnonzero(found.alarm).tolist() == [20] and not found.trusted[20] and found.trusted[23:].all()
    assert_holds(found, truth, first=21)


def test_a_constant_is_learned_and_narrows_the_states():
    keys = {"f": ["0.9*x1 + 0.1*x2", "k*u1"], "g": "x1", "inputs": "u1", "parameters": {"k": [1, 3]}}
    keys |= {"initial": 1, "process_noise": 0, "measurement_noise": 0.001}
    y, u = (2 - 2 * 0.9 ** np.arange(60))[:, None], np.ones((60, 1))
    keys["initial"] = {"x1": 1, "x2": [1, 3]}
    learned, tolerated = (in_numpy(certify.System(**keys, **more), y, u) for more in ({"slew": {"k": 0}}, {}))
    assert tolerated.upper[-1, 1] - tolerated.lower[-1, 1] == pytest.approx(2)
    assert (learned.lower[-1, 1:] > 1.995).all() and (learned.upper[-1, 1:] < 2.005).all()
    assert (learned.lower[:, 1:] <= 2).all() and (learned.upper[:, 1:] >= 2).all()


ROBOT = """
states: [x, y, heading]
outputs: [east, north]
f: [x + 0.1*cos(heading), y + 0.1*sin(heading), heading + 0.01]
g: [x, y]
initial: 0.3
process_noise: 0
measurement_noise: 0.05
simulation: {steps: 80}
"""


def test_the_command_passes_without_a_certificate(tmp_path):
    file, log, table = (str(tmp_path / name) for name in ("robot.yaml", "run.csv", "boxes.csv"))
    (tmp_path / "robot.yaml").write_text(ROBOT)
    run = CliRunner().invoke
    assert run(main, [file]).exit_code == 1 and run(main, ["simulate", file, "-o", log]).exit_code == 0
    observe = ["observe", file, log, "-o", table, "--zonotope"]
    done = run(main, [*observe, "--report", str(tmp_path / "log.pdf")])
    assert done.exit_code == 0 and "80 rows, 0 alarms" in done.output
    boxes, found = (
        np.genfromtxt(table, delimiter=",", names=True),
        certify.observe(certify.load(file), log, zonotope=True),
    )
    assert boxes["heading_upper"] == pytest.approx(found.state_upper[:, 2], abs=1e-4)
    assert (found.state_upper - found.state_lower)[-1, 2] < 0.1
    done = run(main, [*observe, "--inject", "north=bias:1@50", "--stop-at-alarm"])
    assert done.exit_code == 1 and "Step 50 (line 52): north misses" in done.output
    done = run(main, [*observe, "--tight"])
    assert done.exit_code == 2 and "choose one" in done.output


def test_a_formula_that_may_be_undefined_is_refused():
    f = "log(sin(x1)^2 + cos(x1)^2 - 0.999999999999)"
    system = certify.System(f=f, g="x1", initial=1, process_noise=0, measurement_noise=1)
    with pytest.raises(certify.InputError, match=r"cannot run.*log"):
        certify.Observer(system, zonotope=True)


def test_the_header_says_that_the_boxes_rest_on_a_slew_limit(tmp_path):
    system = certify.System(
        states=["a"],
        parameters={"k": [0.5, 1], "free": [0, 0.1]},
        slew={"k": 0},
        f=["k + free"],
        g=["a"],
        initial=1,
        process_noise=0,
        measurement_noise=0.001,
    )
    certify.export(system, tmp_path / "filter.c", zonotope=True)
    header = " ".join((tmp_path / "filter.h").read_text().replace("*", "").split())
    assert "may vary at any time: free in [0, 0.1]." in header
    assert "k in [0, 0]. Their own boxes, the alarms and every box of --zonotope rest on that" in header
