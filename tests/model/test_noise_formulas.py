"""Sensor noise whose radius is a formula in the logged inputs."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certify
from certify.base.errors import InputError
from certify.gate.assumptions import weaker
from certify.model import regions
from certify.simulation.campaign import hostile_signals
from certify.simulation.plant import trajectories
from tests.export.compiled import Compiled, in_python, needs_a_compiler
from tests.helpers import certified, document_of, problem_of, run, write
from tests.model.test_term_ranges import verified
from tests.proof import independent

# A level gauge is shaken by the pump that fills its tank.
TANK = {
    "states": ["level"],
    "inputs": ["pump"],
    "outputs": ["gauge"],
    "f": ["level + 0.1*pump"],
    "g": ["level"],
    "domain": {"pump": [-1, 2]},
    "process_noise": 0.5,
    "measurement_noise": "0.01 + 0.2*abs(pump)",
}
LATE = {"delays": {"pump": 1, "gauge": 2}, "input_noise": 0.1}


@cache
def designed(is_late=False):
    return certify.design(certify.System(**TANK | (LATE if is_late else {}), initial=1))


def test_the_certificate_takes_the_worst_and_the_observer_the_present_input():
    assert designed()._certificate.bounds.state_width[0] == pytest.approx(2 * 0.41, rel=1e-3)
    observer = certify.Observer(designed())
    for pump, radius in (0, 0.01), (-1, 0.21), (2, 0.41), (0.5, 0.11):
        estimate = observer.step(0, pump)
        assert (estimate.state_lower[0], estimate.state_upper[0]) == pytest.approx(
            (-radius, radius), rel=1e-3
        )
    assert observer.step(0, np.nan).state_upper[0] == pytest.approx(0.41, rel=1e-3)


def true_run(corners, is_late):
    """The levels, the samples and the logged inputs, with every noise at an end of its box."""
    levels, pumps = [1.0], [pump for pump, *_ in corners]
    for k, (pump, process, _, input_noise) in enumerate(corners):
        felt = (pumps[k - 1] if k else 2) + 0.1 * input_noise if is_late else pump
        levels.append(levels[-1] + 0.1 * felt + 0.5 * process)
    read = [0, 0, *levels] if is_late else levels
    samples = [
        x + sensor * (0.01 + 0.2 * abs(pump)) for x, (pump, _, sensor, _) in zip(read, corners, strict=False)
    ]
    return levels[:-1], samples, pumps


SIGN = st.sampled_from([-1, 1])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from([-1, 0, 0.3, 2]), SIGN, SIGN, SIGN), min_size=20, max_size=20),
    st.booleans(),
)
def test_boxes_hold_a_run_at_extreme_noise(corners, is_late):
    observer = certify.Observer(designed(is_late))
    for level, sample, pump in zip(*true_run(corners, is_late), strict=True):
        estimate = observer.step(sample, pump)
        assert not estimate.alarm
        assert estimate.state_lower[0] - 1e-12 <= level <= estimate.state_upper[0] + 1e-12


@needs_a_compiler
def test_the_export_takes_the_present_input_too(tmp_path):
    _, y, u = true_run([(pump, 1, -1, 1) for pump in (0, 2, 0.3, -1, 0, 0)], False)
    y, u = np.c_[y], np.c_[u]
    found, expected = Compiled(designed(), tmp_path)(y, u), in_python(designed(), y, u)
    assert found.upper == pytest.approx(expected.upper) and not found.alarm.any()


def test_the_simulation_reaches_the_formula_and_keeps_to_it():
    problem = problem_of(**TANK)
    samples = trajectories(hostile_signals(problem.model, problem.scenario, 50))
    shares = [np.abs(s.y - s.x) / (0.01 + 0.2 * np.abs(s.u)) for s in samples]
    assert np.max(shares) == pytest.approx(1)
    sampled = TANK | {"f": ["-level + pump"], "discretize": {"method": "zoh", "dt": 0.1}}
    result = certified(simulate=True, **sampled, simulation={"steps": 30}).simulation
    assert result.checked_steps and not result.violations


def test_a_sensor_that_selects_a_region_counts_its_worst_noise():
    error = regions.known_signals(problem_of(**TANK).model)[0].error
    assert (float(error.lo), float(error.hi)) == (-0.41, 0.41)


def test_both_checkers_accept_the_certificate_and_refuse_more_noise(tmp_path):
    document = document_of(designed()._certificate)
    assert document["format"] == 3
    assert any("±(0.2*abs(pump) + 0.01)" in line for line in document["assumptions"])
    independent.check(document)
    assert verified(document, tmp_path).exit_code == 0
    document["system"]["noise_formulas"] = ["0.21*abs(u1)"]
    document["digest"] = independent.digest_of(document["system"])
    assert verified(document, tmp_path).exit_code == 1
    with pytest.raises(independent.Refused):
        independent.check(document)
    document["system"]["noise_formulas"] = ["0.2*abs(x1)"]
    assert verified(document, tmp_path).exit_code == 2


@pytest.mark.parametrize(
    ("before", "after", "is_weaker"),
    [
        ("0.41", "0.01 + 0.2*abs(pump)", True),
        ("0.01 + 0.2*abs(pump)", "0.41", False),
        ("0.01 + 0.2*abs(pump)", "0.4", True),
        ("0.01 + 0.2*abs(pump)", "0.01 + 0.2*pump^2", True),
        ("0.01 + 0.2*abs(pump)", "0.01 + 0.3*abs(pump)", False),
        ("0.01 + 0.2*abs(pump)", "abs(pump)/5 + 0.01", False),
    ],
)
def test_the_gate_tells_a_radius_that_is_smaller_anywhere(before, after, is_weaker):
    old, new = (certified(**TANK | {"measurement_noise": noise}) for noise in (before, after))
    assert weaker(old, new) == (("measurement_noise is smaller for gauge",) if is_weaker else ())


def test_a_margin_scales_the_whole_formula():
    system = certify.System(
        **TANK, initial=1, require={"state_width": 1.65}, observer={"kind": "gain", "L": 0, "N": 1}
    )
    assert float(certify.margin(system, "measurement_noise").factor) == pytest.approx(1.65 / 0.82, rel=0.01)


def test_a_fit_keeps_the_formula(tmp_path):
    path = write(
        tmp_path / "tank.yaml", **TANK | {"measurement_noise": "{gauge: 0.01 + max(0.2*pump, 0) + 1%}"}
    )
    rows = "".join(f"{k % 2},{3 * (k % 2)}\n" for k in range(20))
    (tmp_path / "log.csv").write_text("pump,gauge\n" + rows, encoding="utf-8")
    done = run("fit", path, tmp_path / "log.csv", "-o", tmp_path / "fitted.yaml")
    assert done.exit_code == 0, done.output
    fitted = (tmp_path / "fitted.yaml").read_text(encoding="utf-8")
    assert "max(0.2*pump, 0) + " in fitted and "+ 1%" in fitted
    assert run("observe", tmp_path / "fitted.yaml", tmp_path / "log.csv", "--tight").exit_code == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"measurement_noise": "0.1 + pump"}, "is negative at pump = "),
        ({"measurement_noise": "0.1*abs(level)"}, "only logged inputs, and level is none"),
        ({"measurement_noise": "sqrt(pump)"}, "may be undefined"),
        ({"domain": {}}, "has no bound.*domain: {pump"),
        ({"measurement_noise": "k*abs(pump)", "parameters": {"k": [1, 2]}}, "cannot have a tolerance"),
        ({"simulation": {"u": ["-gauge"]}}, "algebraic loop"),
    ],
)
def test_a_bad_formula_is_explained(keys, words):
    with pytest.raises(InputError, match=words):
        problem_of(**TANK | keys)
