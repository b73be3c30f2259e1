"""The quadratic observer against a closed form, a second solver, and noise that pushes V upward."""

import itertools
from dataclasses import replace
from functools import cache

import cvxpy as cp
import few_cells
import numpy as np
import pytest
from helpers import problem_of, run, write
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.api import pipeline
from certify.model import regions
from certify.observers.alarms.taps import Alarm
from certify.observers.taps.identity import Taps
from certify.proof import detection
from certify.runtime.start import start
from certify.solving import prover
from certify.solving.design import search
from certify.solving.settings import Settings

TURNING = {
    "states": "[a, b, c]",
    "inputs": "[w]",
    "f": "[0.7*cos(w)*a - 0.7*sin(w)*b, 0.7*sin(w)*a + 0.7*cos(w)*b, 0.5*c]",
    "g": "[c]",
    "domain": "{w: [0.7, 1.1]}",
    "process_noise": 0.01,
}
# Its first state selects the cell, and turns the other two.
SPINNING = {
    "f": "[0.5*x1 + u1 + 0.1*x2, 0.6*x2 - 0.2*x1*x3, 0.6*x3 + 0.2*x1*x2]",
    "inputs": "[u1]",
    "g": "[x1]",
    "domain": "{x1: [-1.5, 1.5], x2: [-2, 2], x3: [-2, 2]}",
    "initial": 0.5,
    "measurement_noise": 0.01,
}
PLANTS = {
    "turning": TURNING,
    "late": TURNING | {"delays": "{w: 2}", "domain": "{w: [0.7, 1.1], a: [-2, 2], b: [-2, 2]}"},
    "spinning": SPINNING,
    "attacked": TURNING
    | {"unknown_inputs": "[d]", "g": "[c, a + d]", "G": "[[0.3], [0], [0]]", "outputs": "[y1, y2]"},
}


@cache
def designed(name):
    return search.design(problem_of(**PLANTS[name]), Settings("direct"), lambda note: None, "quadratic")


def advanced(name, x, u, d):
    if name == "spinning":
        return np.array(
            [0.5 * x[0] + u + 0.1 * x[1], 0.6 * x[1] - 0.2 * x[0] * x[2], 0.6 * x[2] + 0.2 * x[0] * x[1]]
        )
    c, s = 0.7 * np.cos(u), 0.7 * np.sin(u)
    return np.array([c * x[0] - s * x[1] + 0.3 * d, s * x[0] + c * x[1], 0.5 * x[2]])


def sensed(name, x, d):
    return {"spinning": x[:1], "attacked": np.array([x[2], x[0] + d])}.get(name, x[2:])


@pytest.mark.parametrize(("a", "w", "v"), [(0.5, 0.01, 1), (0.99, 0.001, 1), (1.5, 0.01, 0.05)])
def test_a_scalar_plant_has_the_closed_form(a, w, v):
    """|e| settles at (w + |L| v)/(1 − |a − L|), which is least at L = 0 or L = a. The sample gives v."""
    problem = problem_of(A=a, C=1, process_noise=w, measurement_noise=v)
    certificate = search.design(problem, Settings("direct"), lambda note: None, "quadratic")
    reach = min(w / (1 - a) if a < 1 else np.inf, w + a * v)
    assert len(certificate.observer.L) == 1
    assert 2 * min(reach, v) <= certificate.bounds.state_width[0] <= 1.03 * 2 * min(reach, v)
    assert certificate.bounds.rate < 0.8 or reach < v  # no λ narrows a measured state, so the least serves
    assert reach <= certificate.observer.P[0, 0] ** -0.5 * (1 + 1e-9)


def test_a_second_solver_finds_the_same_ellipse():
    """The LMI is posed here for Q = P⁻¹, with no gain, and for SCS."""
    A = 0.9 * np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])
    problem = problem_of(A=A.round(6).tolist(), C=[[0, 0]], process_noise=0.01)
    certificate = search.design(problem, Settings("direct"), lambda note: None, "quadratic")
    decay, Q, shares = certificate.observer.decay, cp.Variable((2, 2), symmetric=True), cp.Variable(2)
    reached = A @ Q @ A.T / decay + cp.diag(shares)
    program = cp.Problem(cp.Minimize(cp.trace(Q)), [Q >> reached, cp.sum(cp.inv_pos(shares)) <= 1 - decay])
    program.solve("SCS", eps=1e-8)
    assert certificate.bounds.state_width == pytest.approx(0.02 * np.sqrt(np.diag(Q.value)), rel=0.01)
    assert certificate.bounds.state_width[0] < 1.15 * 0.02 * np.sqrt(2) / (1 - 0.9)  # the best at any λ


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
@np.errstate(all="ignore")
def test_noise_that_pushes_V_upward_stays_inside(name, seed):
    """Each step tries every corner of the noise side by side, and keeps the one with the largest V."""
    certificate, random = designed(name), np.random.default_rng(seed)
    model, P = certificate.model, certificate.observer.P
    corners = np.array(list(itertools.product([-1, 1], repeat=3 + model.l))).T * (1 - 1e-9)
    w, v = 0.01 * corners[:3], (0.01 if name == "spinning" else 0.05) * corners[3:]
    runs, x = corners.shape[1], random.choice([-0.5, 0.5], 3)
    observer, bounds = start(certificate.running, runs), certificate.running.bound.widths()
    ends = [-0.7, 0.7] if name == "spinning" else [0.7, 1.1]
    waiting, largest = list(random.choice(ends, 2 if name == "late" else 0)), 0
    for k in range(60):
        u, d = random.choice([*ends, random.uniform(*ends)]), random.normal(0, 100) * (name == "attacked")
        step = observer.step(sensed(name, x, d)[:, None] + v, np.full((1, runs), u))
        lower, upper = step.state.lower[:3], step.state.upper[:3]
        assert (lower <= x[:, None]).all() and (x[:, None] <= upper).all() and not step.alarm.any()
        assert (upper - lower <= next(bounds)[:3, None] + 1e-9).all()
        waiting.append(u)
        following, worst = advanced(name, x, waiting.pop(0), d)[:, None] + w, 0
        if (ellipsoid := observer.ellipsoid) is not None:
            errors = following - ellipsoid.centre
            V = np.einsum("ir,ij,jr->r", errors, P, errors)
            assert (ellipsoid.radius**2 >= V).all()
            worst, largest = V.argmax(), max(largest, (V / ellipsoid.radius**2).max() * (k > 30))
            observer.ellipsoid = type(ellipsoid)(*(part[..., [worst] * runs] for part in ellipsoid))
        x = following[:, worst]
        observer.checks.forget()  # the other corners have no future
    assert largest > (0.03 if name == "spinning" else 0.3)


@pytest.mark.parametrize("name", PLANTS)
def test_V_settles_at_1_or_below_and_the_cells_cover_every_sample(name):
    analysis = designed(name).running.analysis
    assert 0.99 < analysis.steady_level <= 1 and len(analysis.proved) > 1
    for axis, selector in zip(analysis.cells.axes, analysis.selectors, strict=True):
        for sample in np.linspace(-1.5, 1.5, 301):
            side = axis.sides[selector.order[selector.highest.searchsorted(sample)]]
            gate = regions.gate(analysis.cells.plant, {axis.variable: side})
            assert gate.lowest[selector.row] <= sample <= gate.highest[selector.row]


def test_a_stored_observer_survives_more_noise_but_not_other_dynamics():
    observer, before = designed("turning").observer, designed("turning").bounds.state_width
    noisier = replace(problem_of(**TURNING | {"process_noise": 0.02}), observer=observer)
    assert prover.prove(noisier, Settings("direct")).bounds.state_width[0] <= 2 * before[0] * 1.001
    faster = replace(problem_of(**TURNING | {"f": TURNING["f"].replace("0.7", "0.9")}), observer=observer)
    refused = prover.prove(faster, Settings("direct"))
    assert (refused.verdict, refused.reasons[0].kind, refused.running) == (
        "not_certified",
        "quadratic-fails",
        None,
    )


def test_a_noise_formula_takes_a_late_input_as_it_is_logged():
    keys = {
        "inputs": "[u]",
        "f": "[1.3*u*x1]",
        "g": "[x1]",
        "domain": "{u: [0, 1], x1: [-5, 5]}",
        "initial": 0.1,
    }
    problem = problem_of(**keys, delays="{u: 1}", measurement_noise="{y1: 0.001 + 0.5*(1 - u)}")
    certificate = pipeline.designed(problem, Settings("direct"), only="quadratic")
    assert certificate.passes and certificate.bounds.state_width[0] > 0.5


def test_a_design_tries_it_only_where_slopes_vary(tmp_path):
    linear = run("design", write(tmp_path / "linear.yaml", A=1.2, C=1)).stdout
    assert "quadratic" not in linear
    turning = TURNING | {"f": TURNING["f"].replace("0.7", "0.8"), "domain": "{w: [0.6, 1]}"}
    chosen = search.design(problem_of(**turning), Settings("direct"), lambda note: None)
    assert chosen.observer.kind == "quadratic"
    assert [tried.verdict for tried in chosen.alternatives] == ["not_certified"] * 4 + ["certified"]


def test_the_first_steps_count_a_slewed_input_that_is_bounded_late():
    keys = {"inputs": "[u]", "unknown_inputs": "[d]", "f": "[0.5*u*x1 + d]", "g": "[x1]", "slew": "{d: 0.02}"}
    keys |= {"domain": "{x1: [-9, 9], u: [-1, 1], d: [-1, 1]}", "delays": "{u: 1}", "initial": 0}
    problem = few_cells.with_quadratic(problem_of(**keys), u=2)
    late = replace(problem, observer=replace(problem.observer, input_delay=1))
    prompt, delayed = (prover.prove(each, Settings("direct")).running.bound for each in (problem, late))
    P = problem.observer.P
    assert delayed.first_level == prompt.first_level >= np.abs(P).sum()  # d, and so x, are unknown by ±1


def test_no_fault_is_proved_on_an_input_that_selects_the_cell():
    keys = {"inputs": "[u]", "f": "[0.1*sin(x1) + u + 0.1*sign(u)]", "g": "[x1]", "domain": "{u: [-9, 9]}"}
    one_step_back = Alarm(1, "bias", 1, Taps(np.array([[[1.0]], [[0.0]]]), np.zeros((0, 1, 1))))
    sizes = []
    for cells in {}, {"u": 4}:
        certificate = prover.prove(few_cells.with_quadratic(problem_of(**keys), **cells), Settings("direct"))
        sizes.append(detection.sizes_caught(certificate, (one_step_back,))[0, 1, 0])
    assert sizes[0] < sizes[1] == np.inf
