"""Slewed inputs and terms that are taken by their ranges, and inputs that are bounded one step late."""

import json
import sys
from functools import cache

import numpy as np
import pytest
from helpers import BOXES, ROOT, certified, document_of, problem_of, run, write

import certify
from certify.arithmetic.interval import Interval
from certify.model.form.build import form_of
from certify.observers.alarms import faults

sys.path += [str(ROOT / "tests" / folder) for folder in ("proof", "export")]
import independent
from compiled import Compiled, in_python, needs_a_compiler

BEST = {"observer": "best", "simulation": {"steps": 60, "runs": 4}}
# The sensor is too poor to help, so Δx = (0.2 + Δw) / (1 − 0.5).
IN_A_TERM = {"f": ["0.5*x1 + 0.1*sin(3*d1)"], "g": ["x1"], "unknown_inputs": "d1", "domain": {"d1": 5}}
IN_A_TERM |= {"slew": {"d1": 1}, "measurement_noise": 5}
# d = x⁺ − 0.5 x − w and Δx = Δv, so Δd = 1.5 Δv + Δw.
LOOSE_SLEW = {"A": 0.5, "G": 1, "C": 1, "domain": {"d1": 1}, "slew": {"d1": 0.5}}
POOR_SENSOR = {"A": 0.5, "G": 1, "C": "[1; 0]", "H": "[0; 0.1]"}
SAMPLED = {"f": ["-x1 + d1 + 0.1*sin(3*d1)"], "g": ["x1"], "unknown_inputs": "d1", "domain": {"d1": 5}}
SAMPLED |= {"slew": {"d1": 3}, "discretize": {"method": "zoh", "dt": 0.5}}
# The term is in ±0.1, which gives the same Δx as above.
WHOLE = IN_A_TERM | {"f": ["0.5*x1 + 0.1*sin(x1*d1)"], "domain": {"x1": 9, "d1": [0, 1]}, "slew": None}
# The term is in [0, 1], so Δx = 1 + Δw / (1 − exp(−a dt)) for dx/dt = a (term − x).
SATURATED = {"g": ["x1"], "measurement_noise": 5, "domain": 3, "discretize": {"method": "zoh", "dt": 0.5}}
PLANTS = {
    "whole": (WHOLE, 0.44, 1),
    "whole, sampled": (SATURATED | {"f": ["-0.05*x1 + 0.05*exp(-81*x1^2)"]}, 1.81, None),
    "in a term": (IN_A_TERM, 0.44, 10),
    "loose slew": (LOOSE_SLEW, 0.1, 0.17),
    "poor sensor": (POOR_SENSOR, 0.1, 0.17),
    "sampled": (SAMPLED, 0.1, None),
}


@cache
def result(name):
    return certified(simulate=True, **PLANTS[name][0] | BEST)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", PLANTS)
def test_the_widths_are_those_of_the_closed_form(name):
    (_, state_width, input_width), found = PLANTS[name], result(name)
    assert found.verdict == "certified" and found.simulation.violations == 0
    assert found.bounds.state_width[0] == pytest.approx(state_width, rel=0.01)
    assert input_width is None or found.bounds.input_width[0] == pytest.approx(input_width, rel=0.01)
    assert found.bounds.input_delay == (name not in ("in a term", "whole, sampled"))


@pytest.mark.parametrize("name", PLANTS)
def test_both_checkers_accept_it_only_with_its_option(name):
    document = document_of(result(name))
    independent.check(document)
    assert certify.verify(json.dumps(document)).verdict == "certified"
    with pytest.raises(certify.InputError, match="3, as this observer needs"):
        certify.verify(json.dumps(document | {"format": 2}))

    block = document["system"]["observer"]
    options = "whole_terms", "by_range"
    assert block.pop("input_delay", None) or any(block["arrays"].pop(name, None) for name in options)
    assert independent.digest_of(document["system"]) != document["digest"]
    document["digest"] = independent.digest_of(document["system"])
    with pytest.raises((certify.ProofError, certify.InputError)):
        certify.verify(json.dumps(document))
    with pytest.raises(independent.Refused):
        independent.check(document)


@pytest.mark.parametrize("name", ["loose slew", "poor sensor"])
def test_both_checkers_refuse_a_late_bound_that_is_too_narrow(name):
    document = document_of(result(name))
    document["bounds"]["input_width"][0] *= 0.99
    with pytest.raises(certify.ProofError, match="input_"):
        certify.verify(json.dumps(document))
    with pytest.raises(independent.Refused, match="input_width"):
        independent.check(document)


@pytest.mark.parametrize("places", [[1], [0, 0], [0.5]])
def test_only_a_slewed_input_is_taken_by_its_range(places):
    document = document_of(result("in a term"))
    document["system"]["observer"]["arrays"]["by_range"] = [[places]]
    with pytest.raises(certify.InputError, match="by_range"):
        certify.verify(json.dumps(document))


@pytest.mark.parametrize("places", [[-1], [0, 0], [0.5]])
def test_whole_terms_are_listed_by_rising_places(places):
    document = document_of(result("whole"))
    document["system"]["observer"]["arrays"]["whole_terms"] = [[places]]
    with pytest.raises(certify.InputError, match="whole_terms"):
        certify.verify(json.dumps(document))


@pytest.mark.parametrize("name", ["in a term", "whole", "poor sensor"])
def test_a_stored_design_keeps_its_option(name, tmp_path):
    path = write(tmp_path / "a.yaml", **PLANTS[name][0] | BEST)
    assert run("design", path, "-o", path).exit_code == 0
    bounds, designed = json.loads(run(path, "--format", "json").stdout)["bounds"], result(name).bounds
    assert bounds["input_delay"] == designed.input_delay
    assert bounds["state_width"] == pytest.approx(designed.state_width)
    assert bounds["input_width"] == pytest.approx(designed.input_width)


def test_a_whole_term_holds_an_input_fault_to_the_range_of_that_input():
    keys = WHOLE | {"f": ["0.5*x1 + u1 + 0.1*sin(x1)*u1"], "inputs": "u1", "domain": {"u1": 1}}
    form = form_of(problem_of(**keys).model, whole_terms=(0,))
    assert not form.terms and faults.room(form, signal=1) == 2


@pytest.mark.parametrize("rate", [0.05, 40])
def test_a_step_of_a_slow_or_fast_state_holds_all_that_a_whole_term_can_add(rate):
    keys = SATURATED | {"f": [f"{rate}*(exp(-81*x1^2) - x1)"]}
    form = form_of(problem_of(**keys).model, whole_terms=(0,))
    parts = [c.span * Interval.point(c.column[0]) for c in form.channels if c.source.kind == "term"]
    added, most = sum(parts[1:], parts[0]), 1 - np.exp(-rate * 0.5)
    assert -0.01 * most < float(added.lo) <= 1e-15 and most - 1e-15 <= float(added.hi) < 1.01 * most


def test_an_observer_without_the_option_stays_prompt():
    bounds = certified(**POOR_SENSOR, observer={"kind": "gain", "N": "[1 0]"}).bounds
    assert bounds.input_delay == 0 and bounds.input_width == pytest.approx([1])


@pytest.mark.parametrize(("require", "delay"), [(None, 0), ({"input_width": {"d1": 0.171}}, 1)])
def test_a_small_gain_is_worth_a_step_only_to_meet_a_requirement(require, delay):
    found = certified(**POOR_SENSOR | {"H": "[0; 0.58]"}, require=require, **BEST)  # 0.1 / 0.58 = 0.1724
    assert found.passes and found.bounds.input_delay == delay


def test_the_members_of_a_bank_are_late_together():
    """Only where u is small does the next state show d better than its sensor does."""
    keys = {"f": ["u1*k*x1 + d1"], "g": ["x1", "0.1*d1"], "inputs": "u1", "unknown_inputs": "d1"}
    keys |= {
        "parameters": {"k": [-1, 1]},
        "domain": {"x1": 2, "u1": [0, 0.4]},
        "regions": {"u1": [0, 0.1, 0.4]},
    }
    found = certified(simulate=True, **keys, **BEST)
    assert all(region.member is not None for region in found.regions)
    assert found.bounds.input_delay == 1 and found.simulation.violations == 0
    assert [region.bounds.input_width[0] < 0.7 for region in found.regions] == [True, False]
    assert certify.verify(json.dumps(document_of(found))).verdict == "certified"


@pytest.mark.sampled(3)
@needs_a_compiler
@pytest.mark.parametrize("name", ["in a term", "whole", "loose slew", "poor sensor"])
def test_python_and_the_export_hold_a_true_run_with_extreme_noise(name, tmp_path):
    keys, random = BOXES | PLANTS[name][0] | BEST, np.random.default_rng(0)
    x, d, rows = 0.0, 0.0, []
    for _ in range(60):
        v = 0.999 * keys["measurement_noise"] * random.choice([-1, 1], 2)
        rows.append(([x, d], np.add([x, 0.1 * d], v)[: 1 + ("H" in keys)]))
        push = {"in a term": 0.1 * np.sin(3 * d), "whole": 0.1 * np.sin(x * d)}.get(name, d)
        x = 0.5 * x + push + 0.00999 * random.choice([-1, 1])
        d = np.clip(d + 0.499 * random.choice([-1, 1]), 0 if name == "whole" else -1, 1)
    (truth, y), u = map(np.array, zip(*rows, strict=True)), np.zeros((60, 0))
    y[50] = np.nan
    compiled, bounds = Compiled(certify.System(**keys), tmp_path), result(name).bounds
    truth[:, 1] = np.roll(truth[:, 1], bounds.input_delay)
    for found in compiled(y, u), in_python(compiled.result, y, u):
        assert not found.alarm.any() and ((found.lower <= truth) & (truth <= found.upper))[1:].all()
        assert np.isfinite(found.upper[:, 0]).all()  # even at the missing sample
        widths = (found.upper - found.lower)[30:50]
        assert (widths <= 1.001 * np.array([bounds.state_width[0], bounds.input_width[0]])).all()
