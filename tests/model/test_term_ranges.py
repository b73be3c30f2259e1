"""A range on a named term: it narrows δ, holds only at true values, and is watched by every observer."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certify
from certify.arithmetic.interval import round_down, round_up
from certify.base.errors import InputError
from certify.formulas import expression as ex
from certify.formulas import parser, sampling
from certify.formulas.matching import in_terms_of
from certify.gate.assumptions import weaker
from certify.model.form.build import form_of
from certify.simulation.campaign import hostile_signals
from certify.simulation.plant import trajectories
from tests.export.compiled import Compiled, needs_a_compiler
from tests.helpers import certified, document_of, problem_of, run, write
from tests.proof import independent

# A belt drags a roller. Each speed has a wide range, but they are never far apart.
BELT = {
    "states": ["w"],
    "inputs": ["belt"],
    "parameters": {"grip": "0.5 ± 20%", "slip": "belt - w"},
    "f": ["w + grip*slip"],
    "g": ["w"],
    "input_noise": 0.01,
    "initial": 0.2,
    "process_noise": 0.01,
    "measurement_noise": 1,
}
WIDE = {"w": [-10, 10], "belt": [-10, 10]}


def belt(slip=(-0.5, 0.5), **keys):
    return BELT | {"domain": WIDE | ({"slip": list(slip)} if slip else {})} | keys


def span_of_the_term(**keys):
    (term,) = (c for c in form_of(problem_of(**keys).model).channels if c.source.kind == "term")
    return round_down(term.span.lo), round_up(term.span.hi)


def test_the_rest_takes_the_range_at_the_true_input_and_adds_its_noise():
    # grip·slip − 0.5·(slip − noise) is at most 0.1·0.5 + 0.5·0.01.
    assert span_of_the_term(**belt()) == pytest.approx((-0.055, 0.055), rel=1e-3)
    assert span_of_the_term(**belt(None))[1] > 2


def test_the_range_does_not_hold_at_the_nominal_parameter():
    # With k·x in [0.9, 1.1], x may be 2.2 at k = 0.5, where the nominal k·x is 2.2.
    keys = {"parameters": {"k": [0.5, 1.5], "load": "k*x1"}, "f": ["0.1*load"], "C": 1, "initial": 2}
    lower, upper = span_of_the_term(**keys, domain={"x1": [0, 3], "load": [0.9, 1.1]})
    assert lower <= 1.1 - 2.2 and upper >= 1.1 - 1.1 / 1.5


def test_a_range_bounds_a_term_whose_states_have_no_domain():
    assert span_of_the_term(**BELT) == (-np.inf, np.inf)
    assert span_of_the_term(**BELT, domain={"slip": 0.5}) == pytest.approx((-0.055, 0.055), rel=1e-3)


FORMULAS = ["k*(x - y)", "k*(2*y - 2*x + 1)", "sin(k*x*y)*y", "k*x*y - x + y", "(x - y)^2/(2 + k*x*y)"]


@pytest.mark.parametrize("formula", FORMULAS)
def test_naming_a_term_keeps_a_formulas_value(formula):
    names = {name: ex.var(j) for j, name in enumerate("xykt")}
    point, found = {0: 0.3, 1: -0.7, 2: 1.1}, 0
    for term in (parser.parse(text, names) for text in ("x - y", "3*x*y", "y - x + 0.25")):
        named = in_terms_of(parser.parse(formula, names), term, names["t"])
        value = sampling.approximate(named, point | {3: sampling.approximate(term, point)})
        assert value == pytest.approx(sampling.approximate(parser.parse(formula, names), point))
        found += 3 in named.variables
    assert found


@cache
def curved():
    terms = {"k": "1 ± 30%", "gap": "k*x1 - u1"}
    keys = {"inputs": ["u1"], "parameters": terms, "f": ["k*sin(gap)*x1"], "C": 1, "input_noise": 0.1}
    form = form_of(problem_of(**keys, domain={"x1": 2, "u1": 2, "gap": [-0.1, 0.3]}).model)
    return form.channels[form.terms[0]].span


ENDS = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(ENDS, ENDS, ENDS, ENDS)
def test_every_true_rest_is_in_the_span(a, b, c, d):
    x, k, gap, noise = 4 * a - 2, 0.7 + 0.6 * b, 0.4 * c - 0.1, 0.2 * d - 0.1
    logged = k * x - gap - noise
    if abs(logged) <= 2:
        assert float(curved().lo) <= k * np.sin(gap) * x - np.sin(x - logged) * x <= float(curved().hi)


@cache
def designed():
    return certify.design(certify.System(**belt()))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.sampled_from([-1, 1])] * 5), min_size=40, max_size=40))
def test_boxes_hold_a_run_at_the_ends_of_every_range(corners):
    observer, w = certify.Observer(designed()), Fraction(1, 5)
    for slip, grip, input_noise, process, sensor in corners:
        slip = Fraction(slip if abs(w) < 8 else -np.sign(w), 2)
        estimate = observer.step(float(w + sensor), float(w + slip - Fraction(input_noise, 100)))
        assert not estimate.alarm and estimate.state_lower[0] - 1e-12 <= w <= estimate.state_upper[0] + 1e-12
        w += (Fraction(1, 2) + Fraction(grip, 10)) * slip + Fraction(process, 100)


def test_a_range_narrows_the_bound_and_never_widens_it():
    widths = [certified(**belt(slip)).bounds.state_width[0] for slip in (None, (-99, 99), (-5, 5), (-1, 1))]
    assert widths[0] == widths[1] > widths[2] > widths[3]


def test_a_fast_states_travel_does_not_take_the_range_with_its_decay():
    # w follows a slower state at the rate 100, so it travels with it, however small their gap is.
    keys = {"states": ["w", "v"], "parameters": {"gap": "v - w"}, "f": ["100*gap + 0.001*sin(w)", "1"]}
    keys |= {"g": ["v"], "discretize": {"method": "zoh", "dt": 0.5}, "domain": {"w": 9, "v": 9, "gap": 0.011}}
    assert form_of(problem_of(**keys).model).travel[0] >= 0.5


@pytest.mark.parametrize("tight", [False, True])
def test_a_box_that_misses_the_range_is_an_alarm(tight):
    with_range, without = (certify.System(**belt(slip)) for slip in ((-0.5, 0.5), None))
    estimate = certify.Observer(with_range, tight=tight).step(0, 0.72)
    assert estimate.alarm and estimate.cause == "slip"
    assert not certify.Observer(with_range, tight=tight).step(0, 0.70).alarm
    assert not certify.Observer(without, tight=tight).step(0, 0.72).alarm


@needs_a_compiler
def test_the_export_has_that_alarm(tmp_path):
    compiled = Compiled(certify.System(**belt()), tmp_path)
    assert [compiled([[0.0]], [[u]]).alarm[0] for u in (0.70, 0.72)] == [False, True]


def test_simulated_runs_end_where_they_leave_the_range():
    problem = problem_of(**belt(simulation={"u": ["0.01*k^2"]}, input_noise=0))
    samples = list(trajectories(hostile_signals(problem.model, problem.scenario, 30)))
    assert max(np.abs(s.u - s.x)[:, s.alive].max() for s in samples) <= 0.5
    assert samples[0].alive.all() and not samples[-1].alive.all()


@pytest.mark.parametrize(
    "keys", [{}, {"f": ["grip*slip - 0.1*sin(w)"], "discretize": {"method": "zoh", "dt": 0.5}}]
)
def test_both_checkers_accept_the_certificate_and_refuse_a_wider_range(keys, tmp_path):
    document = document_of(certified(**belt(**keys)))
    assert document["format"] == 3 and document["verdict"] == "certified"
    assert any("slip in [-0.5, 0.5]" in line for line in document["assumptions"])
    independent.check(document)
    assert verified(document, tmp_path).exit_code == 0
    assert verified(document | {"format": 2}, tmp_path).exit_code == 2
    document["system"]["term_ranges"][0]["range"] = ["-0.5", "0.6"]
    assert "digest" in verified(document, tmp_path).output
    document["digest"] = independent.digest_of(document["system"])
    assert verified(document, tmp_path).exit_code == 1
    with pytest.raises(independent.Refused):
        independent.check(document)


def verified(document, folder):
    (folder / "proof.json").write_text(json.dumps(document), encoding="utf-8")
    return run("verify", folder / "proof.json")


def test_the_gate_tells_a_new_or_narrower_range():
    none, wide, narrow = (certified(**belt(slip)) for slip in (None, (-1, 1), (-0.5, 1)))
    assert weaker(none, wide) == weaker(wide, narrow) == ("the range is new or smaller for the term slip",)
    assert weaker(narrow, wide) == weaker(wide, none) == weaker(wide, wide) == ()
    other = certified(**belt((-1, 1), parameters={"grip": "0.5 ± 20%", "slip": "belt - 1.01*w"}))
    assert weaker(wide, other) == weaker(none, wide)


def test_a_sweep_varies_the_range(tmp_path):
    path = write(tmp_path / "belt.yaml", **belt())
    assert run("sweep", path, "--vary", "domain.slip=0.5,2").exit_code == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"domain": {"grip": [0, 1]}}, "give its range under `parameters`"),
        ({"domain": WIDE | {"slip": [30, 40]}}, "never let slip into its own"),
        ({"domain": {"slp": 1}}, "slip"),
        (
            {"parameters": BELT["parameters"] | {"ratio": "belt/w"}, "domain": {"ratio": 2}},
            "may be undefined",
        ),
    ],
)
def test_a_bad_range_is_explained(keys, words):
    with pytest.raises(InputError, match=words):
        problem_of(**BELT | keys)


def test_a_floor_is_not_said_to_bind_an_observer_that_could_use_the_range():
    keys = {"parameters": {"gap": "x1 - x2"}, "A": [[0.9, 0], [0, 0.9]], "C": [[1, 0]], "initial": 1}
    keys |= {"domain": {"gap": [-0.01, 0.01]}, "process_noise": 0.1, "measurement_noise": 0.001}
    result = certify.certify(certify.System(**keys, require={"state_width": {"x2": 0.1}}), simulation=False)
    assert "no observer can meet it without leaning on the domain" in result.remedy
