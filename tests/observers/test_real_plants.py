"""Plants with tolerances, ranges, delays and differential equations, against truths of our own."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from helpers import assert_proof_holds, certified, document_of, problem_of, words
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import certify
from certify.api import pipeline
from certify.base.errors import ProofError
from certify.proof import verification
from certify.proof.format import model_format
from certify.proof.problem import Scenario
from certify.simulation import campaign
from certify.solving.settings import Settings

# Each term as the file spells it, and in exact fractions: a and b are the states, and k has a tolerance.
TERMS = {
    "k*a": lambda a, b, u, k: k * a,
    "k*(b - a)*u": lambda a, b, u, k: k * (b - a) * u,
    "a*b/(2 + k)": lambda a, b, u, k: a * b / (2 + k),
    "sign(a - u)*k": lambda a, b, u, k: k * ((a > u) - (a < u)),
    "clip(3*b, -k, 1)": lambda a, b, u, k: min(max(3 * b, -k), 1),
    "hill(a)": lambda a, b, u, k: (a + 2) / 3 if a < 1 else 2 - a,
    "sign(b)*b^2": lambda a, b, u, k: b * abs(b),
    "u^2": lambda a, b, u, k: u * u,
}
OBSERVERS = ["sisio", {"kind": "gain"}, {"kind": "window", "steps": 3}, "taps"]


@settings(max_examples=12)
@given(
    st.lists(st.sampled_from(list(TERMS)), min_size=3, max_size=3),
    st.sampled_from(OBSERVERS),
    st.sampled_from([(0, 0), (2, 0), (0, 1)]),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_the_exact_truth_stays_in_its_box(terms, observer, delays, has_slew, random):
    size = 2 + sum(delays) + has_slew
    if isinstance(observer, dict):
        observer = observer | {"L": np.eye(size, 1) / 10}
    system = certify.System(
        states=["a", "b"],
        inputs="u",
        unknown_inputs="d",
        outputs="y",
        parameters={"k": "0.5 ± 20%"},
        tables={"hill": {"x": [-2, 1, 2], "y": [0, 1, 0]}},
        f=[f"0.4*a + 0.1*({terms[0]}) + 0.2*u", f"0.3*b + 0.1*({terms[1]}) + d"],
        g=f"a + b + 0.1*({terms[2]})",
        domain={"a": 2, "b": 2, "u": 1, "d": 0.1},
        slew={"d": 0.02} if has_slew else None,
        delays={"y": delays[0], "u": delays[1]},
        input_noise=0.01,
        initial=0.5,
        process_noise=0.001,
        measurement_noise="0.001 + 2%",
        observer=None if observer == "taps" else observer,
    )
    result = (
        certify.design(system, observer="taps")
        if observer == "taps"
        else certify.certify(system, solver="direct", simulation=False)
    )
    running = certify.Observer(certify.verify(result))

    def end(radius):
        return Fraction(radius) * random.choice([-1, 1])

    a, b, d, last_d = end("0.5"), end("0.5"), end("0.1"), None
    inputs, readings = [end(1)] * delays[1], [99] * delays[0]
    for step in range(14):
        logged, k = Fraction(random.randint(-4, 4), 4), Fraction(1, 2) + end("0.1")
        inputs.append(logged)
        u = inputs.pop(0) + end("0.01")
        first, second, sensed = (TERMS[term](a, b, u, k) / Fraction(10) for term in terms)
        readings.append((a + b + sensed) * (1 + end("0.02")))
        box = running.step(float(readings.pop(0) + end("0.001")), float(logged))
        assert not box.alarm
        assert all(
            lo <= x <= hi
            for lo, x, hi in zip(box.state_lower.tolist(), (a, b), box.state_upper.tolist(), strict=True)
        )
        truth = last_d if box.input_delay else d
        assert truth is None or float(box.input_lower[0]) <= truth <= float(box.input_upper[0])
        if result.bounds and step >= (result.bounds.settles_after or math.inf):
            assert (box.state_upper - box.state_lower <= 1.1 * result.bounds.state_width[:2] + 1e-9).all()
        a, b = a * 2 / 5 + first + u / 5 + end("0.001"), b * 3 / 10 + second + d + end("0.001")
        a, b, last_d = a.limit_denominator(10**30), b.limit_denominator(10**30), d
        d = min(max(d + end("0.02"), Fraction(-1, 10)), Fraction(1, 10)) if has_slew else end("0.1")


PENDULUM = {"states": ["angle", "speed"], "inputs": "u", "parameters": {"k": "9 ± 10%"}, "g": "angle"}
PENDULUM |= {"f": ["speed", "-k*sin(angle) - 0.5*speed + u"], "domain": {"angle": 2, "speed": 8, "u": 1}}
PENDULUM |= {"initial": 0.5, "process_noise": 0, "measurement_noise": 1e-4}


@pytest.mark.parametrize("dt", [0.02, 0.2])
def test_a_differential_equation_stays_in_its_box_while_its_parameter_switches(dt):
    result = certify.design(certify.System(**PENDULUM, discretize={"method": "zoh", "dt": dt}))
    assert any("differential equation itself" in line for line in result.assumptions)
    observer, random, x = certify.Observer(certify.verify(result)), np.random.default_rng(0), [0.5, -0.5]
    for _ in range(40):
        u = random.choice([-1, 1])
        box = observer.step(x[0] + random.choice([-0.99e-4, 0.99e-4]), u)
        assert (box.state_lower <= x).all() and (x <= box.state_upper).all() and not box.alarm
        for k in random.choice([8.1, 9.9], 4):
            slope = lambda t, x, k=k, u=u: [x[1], -k * math.sin(x[0]) - 0.5 * x[1] + u]  # noqa: E731
            x = solve_ivp(slope, (0, dt / 4), x, "Radau", rtol=1e-9, atol=1e-11).y[:, -1]


@pytest.mark.parametrize(("a", "dt"), [(1, 0.01), (1, 1), (500, 1)])
def test_a_lag_with_a_tolerance_has_its_closed_form(a, dt):
    """dx/dt = −a x + k with k in [−1, 1] fills ±1/a. The tilt and the remainder cost the rest."""
    keys = {"parameters": "{k: 0 ± 1}", "f": f"-{a}*x1 + k", "C": 0, "process_noise": 0}
    result = certified(**keys, discretize=f"{{method: zoh, dt: {dt}}}", simulate=True)
    assert 2 / a <= result.bounds.state_width[0] <= 2 / a * (1 + (0.4 * a * dt if a * dt < 5 else 0.01))
    assert result.simulation.violations == 0 and result.simulation.checked_steps > 1000


def test_a_bounded_term_needs_no_bound_on_its_speed():
    """dx/dt = −x + 0.1 sin x on the whole line: the sine counts by its range."""
    result = certified(f="-x1 + 0.1*sin(x1)", C=0, process_noise=0, discretize="{method: zoh, dt: 0.1}")
    assert 0.2 <= result.bounds.state_width[0] <= 0.21


def test_sisio_has_its_constants_with_a_tolerance():
    """D_f = 0.5, K = 0.2 and D_g = 1. The tolerance adds Δk·max|x| = 0.1·2 to z."""
    result = certified(parameters="{k: 0.5 ± 10%}", A="k", C=1, G=0.2, H=1, domain=2, simulate=True)
    constants = result.constants
    assert (constants.L_fd, constants.L, constants.z[0]) == pytest.approx((0.5, 0.7, 0.02 + 0.2 + 0.02))
    assert result.bounds.state_width[0] == pytest.approx(0.8) and not result.is_contradicted
    assert_proof_holds(document := document_of(result))
    assert document["format"] == 3 and verification.verified(document).passes


def test_a_tolerance_costs_its_whole_term_once():
    keys = {
        "parameters": "{k: 0.2 ± 0.01}",
        "inputs": "Tc",
        "f": "x1 + k*(Tc - x1)",
        "C": 0,
        "process_noise": 0,
    }
    result = certified(**keys, domain="{x1: [300, 310], Tc: [295, 305]}", initial="[[300, 310]]")
    assert result.constants.z[0] == pytest.approx(0.02 * 15)


def test_running_boxes_take_the_tolerance_on_the_present_box():
    keys = {"parameters": {"k": "0.5 ± 10%"}, "A": "k", "C": 0, "domain": 100, "initial": 1}
    system = certify.System(**keys, process_noise=0.01, measurement_noise=1)
    observer, bound = certify.Observer(system), certify.certify(system, solver="direct").bounds.state_width[0]
    box = [observer.step(0) for _ in range(80)][-1]
    assert bound == pytest.approx(20.04) and box.state_upper[0] == pytest.approx(0.01 / 0.45)


def test_an_input_outside_its_range_is_an_alarm():
    observer = certify.Observer(
        certify.System(
            A=0.5, B=1, C=0, domain={"u1": [0, 1]}, initial=1, process_noise=1, measurement_noise=1
        )
    )
    assert [observer.step(0, u).alarm for u in (0, 1, 1.001)] == [False, False, True]


@pytest.mark.parametrize("observer", ["sisio", "{kind: gain, L: 0.1}", "best"])
def test_a_root_may_reach_zero(observer):
    keys = {"f": "0.9*x1 - 0.02*sqrt(x1) + 0.05", "g": "x1", "domain": "[[0, 4]]", "initial": "[[0, 1]]"}
    result = certified(**keys, observer=observer, simulate=True)
    assert verification.verified(document_of(result)).passes and result.bounds.state_width[0] < 0.3


@pytest.mark.parametrize(("side", "largest"), [("[1, 2]", 0.1), ("[-2, -1]", 1.4)])
def test_an_angle_jumps_only_across_its_cut(side, largest):
    keys = {
        "f": "[0.5*x1 + 0.75*sign(x1), 0.5*x2, 0.1*atan2(x2, x1)]",
        "g": "x1",
        "domain": f"[{side}, 1, 9]",
    }
    result = certified(**keys, initial=f"[{side}, 1, 1]", simulate=True)
    assert largest / 5 < result.bounds.state_width[2] < largest and not result.is_contradicted


@pytest.mark.parametrize(
    ("keys", "missing"),
    [
        ({"parameters": "{k: 0.5 ± 1%}", "f": "k*x1"}, "'k*x1' has no bound, since x1"),
        ({"inputs": "speed", "f": "0.1*speed*x1", "domain": 1}, "`domain: {speed: [LOWEST, HIGHEST]}`"),
        (
            {"f": "-x1 + 0.1*abs(x1)", "discretize": "{method: zoh, dt: 0.1}"},
            "'abs(x1)' has no bound, since x1",
        ),
    ],
)
def test_a_missing_range_is_named_with_its_term(keys, missing):
    said = words(certified(**keys, C=0))
    assert missing in f"{said.reason} {said.remedy}"


SPRING = {"A": [[0, 1], [-10, -0.5]], "G": [0, 1], "C": [1, 0], "discretize": "{method: zoh, dt: 0.02}"}


def test_it_says_when_a_range_would_help():
    huge = pipeline.designed(problem_of(**SPRING, process_noise=0), Settings("direct"))
    assert "slew: {d1: LARGEST_CHANGE}" in words(huge).warnings[-1]
    none = pipeline.designed(problem_of(A=[[0.5, 1], [0, 0.5]], C=[1, 0], G=[0, 1]), Settings("direct"))
    assert "domain: {d1: [LOWEST, HIGHEST]}" in words(none).remedy


RICH = {"parameters": "{k: 0.5 ± 10%}", "inputs": "u", "f": "-k*x1 + t(u) + d1", "g": "x1", "G": 0, "H": 1}
RICH |= {
    "tables": "{t: {x: [-2, 2], y: [-0.1, 0.1]}}",
    "domain": "{x1: 3, u: 1, d1: 0.1}",
    "input_noise": 0.1,
}
RICH |= {"measurement_noise": "1%", "discretize": "{method: zoh, dt: 0.1}"}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("tolerances", 0, "range", 1), "0.56"),
        (("tables", 0, "y", 1), "0.2"),
        (("input_noise", 0, 1), "0.2"),
        (("relative_noise", 0, 1), "0.02"),
        (("domain", "upper", 0), "4"),
        (("discretized", "dt"), "0.11"),
    ],
)
def test_verify_derives_the_form_from_the_plant_as_written(path, value):
    document = document_of(certified(**RICH))
    assert verification.verified(document).passes
    holder = document["system"]
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    document["digest"] = model_format.digest(document["system"])
    with pytest.raises(ProofError, match=r"^(constants|derivation)"):
        verification.verified(document)


@pytest.mark.parametrize("discretize", [None, "{method: zoh, dt: 0.5}"])
def test_the_simulation_catches_an_observer_that_forgets_some_tolerance(discretize):
    keys = {"f": "-0.5*x1 + k", "C": 0, "process_noise": 0, "discretize": discretize}
    narrow, wide = (certified(**keys, parameters=f"{{k: 1 ± {share}%}}") for share in (8, 10))
    assert campaign.run(narrow, Scenario()).violations == 0
    assert "outside its box" in campaign.run(replace(narrow, model=wide.model), Scenario()).first_violation


@pytest.mark.parametrize("term", ["(k - 273.15)*u1", "(3*k - 819.45)*u1"])
def test_cancellation_in_a_term_is_no_violation(term):
    keys = {"parameters": "{k: 273.15 ± 0.01}", "inputs": "u1", "domain": "{x1: 1, u1: 1}", "C": 0}
    result = certified(**keys, f=f"0.5*x1 + {term}", initial="[[0.1, 0.1]]", process_noise=0, simulate=True)
    assert result.simulation.violations == 0 and result.simulation.checked_steps > 1000
