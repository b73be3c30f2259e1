"""One step of a differential equation, against an integrator's flow with tolerances that switch within it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from helpers import problem_of, run, write
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import linprog

from certify.api import pipeline
from certify.arithmetic.exact import nearest, of_doubles
from certify.arithmetic.interval import round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.enclosures import slices
from certify.formulas.sampling import approximate
from certify.loading.systems import system_file
from certify.model.derivation import RELEASED
from certify.model.form import sampled, stiff
from certify.model.form.build import form_of
from certify.model.variables import INPUTS, TOLERANCES, UNKNOWN_INPUTS
from certify.runtime.common.boxes import Boxes
from certify.runtime.common.terms import TermBoxes

# The equations, dt, and the roles that show which bounds were chosen. p is in [1, 3], and all else in ±2.
PLANTS = {
    "pendulum": (["x2", "u1 - 4*sin(x1) - 0.1*p*x2"], 0.05, {"rate"}),
    "pushed": (["1 + 0.2*p", "x1^2 + 0.01*d1", "x2"], 0.1, {"rate"}),
    "cubic": (["u1", "x1^3", "x2"], 0.1, {"rate"}),
    "input in a slope": (["x2 + 0.1*d1", "u1*x1*x2 - x1"], 0.02, {"rate"}),
    "kink in the speed": (["abs(x2) - 1", "sin(2*x1)"], 0.1, {"rate"}),
    "kink": (["1", "abs(x1)"], 0.1, set()),
    "fast lag": (["2000*(p - 2 - x1)", "x1 - x2"], 1, {"start"}),
    "lag": (["20*(p - 1.5 - x1)", "x1 - x2"], 1, {"start"}),
    "fast state behind a term": (["1e4*(u1 - x1)", "x1^2 - x2"], 0.1, set()),
    "fast and bent": (["100*(u1 - x1) - 5*x1^3", "x1*x2"], 0.1, {"start"}),
    "fast follower": (["u1", "3000*(sin(x1) - x2)"], 0.1, {"rate", "start"}),
    "slow decay": (["30*(0.1*p - x1)", "x1*x2 - x2"], 0.1, set()),
    "fast ringing": (["1500*x2", "1500*(0.3*p - x1) - 600*x2", "x1*x3"], 0.1, {"start"}),
}


def model_with(f, dt):
    keys = {"inputs": ["u1"], "unknown_inputs": ["d1"], "parameters": {"p": [1, 3]}, "g": "x1"}
    domain = dict.fromkeys([*(f"x{j + 1}" for j in range(len(f))), "u1", "d1"], 2)
    keys |= {"discretize": {"method": "zoh", "dt": dt}, "process_noise": 0, "domain": domain}
    return problem_of(f=f, **keys).model


def true_step(model, x, u, d, dt, random):
    """The next state, or None if the path leaves the domain. A switch may come in the step's last moments."""
    equations = [model.equation(i) for i in range(model.n)]
    switches = np.sort(1 - random.random(2) ** random.choice([1, 8], 2))
    for share, p in zip(np.diff([0, *switches, 1]), random.choice([1, 3], 3), strict=True):
        held = {INPUTS: u, UNKNOWN_INPUTS: d, TOLERANCES: float(p)}

        def slope(_, state, held=held):
            return [approximate(equation, held | dict(enumerate(state))) for equation in equations]

        path = solve_ivp(slope, (0, share * dt), x, "LSODA", rtol=1e-10, atol=1e-11).y
        if np.abs(path).max() > 2:
            return None
        x = path[:, -1]
    return x


def share_of_the_allowance(form, x, u, following):
    """The least t such that the channels, each within t times its radius, give the next state."""
    lower, upper = np.array([(round_down(c.span.lo), round_up(c.span.hi)) for c in form.channels]).T
    found = TermBoxes(form)(Boxes.of(x[:, None], x[:, None]), np.array([[u]]))
    lower[form.terms], upper[form.terms] = found.lower[:, 0], found.upper[:, 0]
    S, A, B, offset = (nearest(m[: form.n]) for m in (form.S, form.linear, form.known, form.offset))
    missed = following - A @ x - B[:, 0] * u - offset - S @ (lower + upper) / 2
    columns = np.hstack([S * (upper - lower) / 2, 1e-8 * np.eye(form.n)])  # with the integrator's error
    size, unit = np.abs(columns).sum(axis=1), np.eye(columns.shape[1])
    within = np.column_stack([np.vstack([unit, -unit]), -np.ones(2 * len(unit))])
    equal = np.column_stack([columns / size[:, None], np.zeros(form.n)])
    cost = np.append(np.zeros(len(unit)), 1)
    return linprog(cost, within, np.zeros(len(within)), equal, missed / size, (None, None)).fun


@pytest.mark.parametrize("name", PLANTS)
def test_the_form_allows_the_true_step(name):
    f, dt, roles = PLANTS[name]
    model, random, shares = model_with(f, dt), np.random.default_rng(0), []
    form = form_of(model)
    assert {channel.role for channel in form.channels} & {"rate", "start"} == roles
    for _ in range(12):
        *x, u, d = np.clip(random.uniform(-2.5, 2.5, model.n + 2), -1.8, 1.8)
        if (following := true_step(model, x, u, d, dt, random)) is not None:
            shares.append(share_of_the_allowance(form, np.array(x), u, following))
    assert 0.2 < max(shares) <= 1 + 1e-6


@pytest.mark.parametrize("rate", [10, 300, 10**6, 10**12])
def test_a_fast_lag_is_as_wide_as_what_it_follows(rate):
    form = form_of(model_with([f"{rate}*(p - 2 - x1)"], 1))
    assert 2 * (1 - np.exp(-rate)) <= np.abs(nearest(form.S[0])) @ form.delta <= 2.01


@pytest.mark.parametrize(("decay", "turn"), [(200, 0), (20, 700), (0, 3000), (4000, 9000)])
def test_the_stiff_shape_is_just_above_its_integrals(decay, turn):
    A, S, h = (
        of_doubles(2.0 * np.array([[-decay, turn], [-turn, -decay]])),
        of_doubles(np.array([[3.0], [0]])),
        fmpq(1, 2),
    )
    mean = sampled.step(A, S, h)[1]
    shape, tau = stiff.shape(A, S, mean, h), (np.arange(10**6) + 0.5) / 10**6
    K = 1.5 * np.exp(-decay * tau) * np.array([np.cos(turn * tau), -np.sin(turn * tau)])
    line = nearest(mean) + nearest(shape.tilt) * (1 - 2 * tau)
    for found, truth in (shape.area, K), (shape.remainder, K - line):
        found, truth = nearest(found[:, 0]), np.abs(truth).mean(axis=1)
        assert (truth <= found).all() and (found <= 1.13 * truth).all()


def test_the_ramp_has_its_closed_form():
    A, S = np.array([[-1.0, 2], [-3, -4]]), np.array([[1.0], [2]])
    inverse = np.linalg.inv(A)
    truth = inverse @ inverse @ (expm(A / 2) - np.eye(2) - A / 2) @ S
    assert nearest(sampled.ramp(of_doubles(A), of_doubles(S), fmpq(1, 2))) == pytest.approx(truth, rel=1e-12)


def test_a_root_whose_slope_jumps_keeps_the_first_order():
    form = form_of(model_with(["1", "sqrt(x1^2)"], 0.01))
    assert "rate" not in {channel.role for channel in form.channels}


@pytest.mark.parametrize("name", ["pendulum", "fast follower"])
def test_the_released_derivation_keeps_the_first_order(name):
    form = form_of(model_with(*PLANTS[name][:2]).with_derivation(RELEASED))
    assert {channel.role for channel in form.channels} == {"sample", "mean", "tilt"}


def test_slices_hold_a_formula_in_a_difference_closely():
    model = model_with(["sin(x1 - x2)*cos(x1 - x2)", "x1"], 1)
    found = slices.enclose(model.equation(0), model.region)
    assert -0.6 < round_down(found.lo) <= -0.5 and 0.5 <= round_up(found.hi) < 0.6
    assert not slices.enclose(ex.call("sin", ex.var(0)), model.region).is_bounded


SLOW = {"inputs": "[u]", "initial": 0.1, "process_noise": 0.0001, "measurement_noise": 0.005}


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("decay", "dt"), [(1.05, 0.05), (1.2, 0.1)])
@pytest.mark.parametrize("command", [[], ["design"]])
def test_the_second_order_never_costs_a_slow_plant_its_bound(decay, dt, command, tmp_path):
    """No sensor sees x1. Its slopes leave so little decay that those of the second order would use it up."""
    keys = SLOW | {"f": f"[-{decay}*x1 + sin(x1) + u, -x2]", "g": "[x2]", "domain": "{x1: 3, u: 1}"}
    keys["discretize"] = f"{{method: zoh, dt: {dt}}}"
    problem = problem_of(**keys)
    coarse = pipeline.prove_quickly(replace(problem, model=problem.model.with_derivation(RELEASED)))
    path, saved = write(tmp_path / "slow.yaml", **keys), tmp_path / "slow.json"
    assert run(*command, path, "--certificate", saved, *(["-o", path] if command else [])).exit_code == 0
    width = json.loads(saved.read_text(encoding="utf-8"))["bounds"]["state_width"][0]
    assert width <= coarse.bounds.state_width[0] * 1.01
    assert run("verify", saved, "--system", path).output.startswith("VALID")
    assert pipeline.prove_quickly(system_file.load(path)).bounds.state_width[0] == pytest.approx(width)
