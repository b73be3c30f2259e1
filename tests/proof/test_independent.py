"""The checker that follows docs/certificate.md agrees with ours, on true certificates and on edited ones."""

import ast
import copy
import inspect
import json
import math
from fractions import Fraction
from functools import cache
from pathlib import Path

import independent
import numpy as np
import pytest
from helpers import ROOT, SCALAR, SYSTEMS, at, certified, document_of, fractions, problem_of, run
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from independent import formulas, polynomials, ranges, sampling, terms

from certify.api import pipeline
from certify.arithmetic import upward
from certify.model.form import build, motion, sampled, within_step
from certify.observers.alarms import sizes
from certify.solving.settings import Settings

RELEASED = sorted(path for path in ROOT.glob("tests/formats/*/*.json") if "bank" not in path.stem)
LATE = {"A": [[0.9, 0.2], [-0.1, 0.5]], "C": [[1, 0], [0, 1]], "G": [[1], [0]], "H": [[0], [0]]}
GAINS = "N: [[1, 0], [0, 0.2]], L: [[0, 0], [0.3, -0.1]]"
CURVED = {"f": "[0.4*x1 - 0.1*x2^2/(1 + x2^2), 0.2*abs(x1) - 0.3*x2]", "g": "x1", "G": [0.1, 0], "H": 3}
FRESH = {
    "sisio": CURVED | {"domain": 5, "require": {"rate": 0.9}, "declared": {"L_f": 2, "L_g": 0.5}},
    "tall": SCALAR | {"C": [[1], [2]], "H": [[1], [3]]},
    "rotation": {"A": [[0.3, -0.4], [0.4, 0.3]], "C": [[1, 0]]},
    "sampled": {"A": -1, "C": 1, "discretize": {"dt": 0.1, "method": "zoh"}},
    "gain": LATE | {"observer": f"{{kind: gain, {GAINS}}}"},
    "window": LATE | {"observer": f"{{kind: window, steps: 4, {GAINS}}}"},
    "curved window": CURVED | {"observer": "{kind: window, steps: 3, L: [1/30, 0]}"},
    "free input": SCALAR | {"G": [[1, 1]], "H": [[0, 0]], "observer": "{kind: gain, N: 1}"},
    "steep sensor": {"A": 0.5, "g": "x1^3", "G": 0, "H": 1},
    "prompt": SCALAR | {"require": {"settles_after": 50}},
    "diverging": SCALAR | {"A": 0.9},
    "no observer": LATE,
}
TAPS = {
    "taps": {"A": [[0.5, 0.4], [-0.4, 0.3]], "C": [[1, 0]], "initial": 100},
    "late taps": LATE | {"G": [[0.3], [0.7]]},
    "taps with feedthrough": LATE | {"H": [[0.3], [0.7]]},
    "quiet taps": {"A": [[0.3, 0.7], [0, 0.4]], "C": [[1, 0]], "process_noise": "{x1: 0, x2: 0.01}"},
    "curved taps": CURVED | {"domain": 5},
}
SPRING = {"A": [[0.5, 0.4], [-0.4, 0.3]], "C": [[1, 0]], "B": [[0], [1]]}
PUSHED = SPRING | {"G": [[0], [1]], "domain": {"d1": [-1, 1], "u1": [0, 2]}}
LOOSE = {
    "parameters": "{k: 0.3 ± 10%, m: [1.9, 2.2]}",
    "f": "[0.5*x1 + k*(x2 - x1), k*(x1 - x2) + 0.2*x2 + u1/m + 0.1*k*u1]",
    "inputs": ["u1"],
    "g": "x1",
    "domain": {"x1": [-1, 2], "x2": [-3, 1], "u1": [0, 1]},
}
FRESH |= {
    "sisio with tolerances": LOOSE | {"input_noise": 0.1},
    "sisio with a range": PUSHED,
    "sisio that reads a range": PUSHED | {"H": 20},
    "window with a range": PUSHED | {"observer": "{kind: window, steps: 3, L: [0.1, -0.2], N: [0.7, 0.1]}"},
}
TAPS |= {
    "range": PUSHED,
    "slew": PUSHED | {"slew": 0.01},
    "delays": PUSHED | {"delays": {"y1": 2, "u1": 1}, "H": 0.5, "input_noise": 0.1},
    "tolerances": LOOSE | {"measurement_noise": "0.01 + 2%"},
    "friction": {"f": "[0.9*x1 + 0.1*x2, 0.8*x2 - 0.05*sign(x2)]", "g": "x1"},
}
TAPS |= {
    "curved sensor": {"A": 1.1, "g": "x1 + 0.1*sin(x1)"},
    "steep term": {"f": "x1^2", "C": 1},
    "root": {"f": "0.5*x1 - 0.1*sqrt(x1)", "C": 1, "domain": [0, 4]},
    "curved tolerance": {"parameters": "{k: 0.3 ± 10%}", "f": "k*sin(x1)", "C": 1},
    "input in a slope": {"inputs": ["u1"], "f": "u1*x1", "C": 1, "domain": {"u1": [0, 0.5]}},
}
ZOH = {"discretize": {"dt": 0.1, "method": "zoh"}}
LEAK = ZOH | {"parameters": "{k: 2 ± 10%}", "f": "-k*x1", "C": 1, "domain": 1}
PENDULUM = ZOH | {"f": "[x2, -4*sin(x1) - x2]", "g": "x1", "domain": {"x1": [-1, 1], "x2": [-2, 2]}}
DRIVE = ZOH | {
    "inputs": ["u1"],
    "f": "[x2, u1 - 3*x2 - 0.1*sign(x2) + 0.2*u1*atan(x2)]",
    "g": "x1",
    "domain": {"x2": [-1, 1], "u1": [-2, 2]},
    "delays": {"y1": 1},
    "input_noise": 0.05,
}
FRESH |= {
    "leak": LEAK,
    "stiff": LEAK | {"f": "[-100*k*(x1 - x2), -x2]", "C": [[0, 1]]},
    "ringing": LEAK | {"f": "[40*x2 - 10*k*x1, -40*x1 - 20*x2]", "C": [[1, 0]]},
    "swinging window": PENDULUM | {"observer": "{kind: window, steps: 3, N: [0.5, 1], L: [0.1, 0]}"},
    "required fault": LEAK | {"require": {"detect": {"y1": {"bias": 1, "within": 8}}}},
}
FRESH["ringing gain"] = FRESH["ringing"] | {"observer": "{kind: gain, L: [0, 0]}"}
TAPS |= {
    "pendulum": PENDULUM,
    "drive": DRIVE,
    "unbounded speed": ZOH | {"f": "-sin(x1)", "C": 1},
    "unbounded force": ZOH | {"f": "-x1*abs(x1)", "G": 1, "C": 1, "domain": {"x1": [-1, 1]}},
    "squared input": DRIVE | {"f": "[x2, u1^2 - 3*x2]", "delays": {"u1": 1}},
    "held force": PUSHED | ZOH | {"A": [[0, 1], [-4, -1]], "process_noise": 0},
}
BEYOND = {
    "no such function": {"f": "0.5*asin(x1)", "C": 1, "domain": 0.5, "initial": 0.5},
    "slope far out": {"f": "1/(1 + x1^2)", "C": 1},
}
VERDICTS = {"diverging": "diverges", "no observer": "not_certified"}


def written(name):
    if name in FRESH:
        return document_of(certified(**FRESH[name]))
    problem = problem_of(**(TAPS | BEYOND)[name])
    return document_of(pipeline.designed(problem, Settings("direct"), only="taps"))


fresh = cache(written)


def test_it_shares_no_code_with_certify():
    files = Path(independent.__file__).parent.rglob("*.py")
    tree = ast.parse("".join(file.read_text(encoding="utf-8") for file in files))
    imports = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [line for line in imports if any(word in line for word in ("certify", "flint", "helpers"))] == []


@pytest.mark.parametrize("path", RELEASED, ids=lambda p: p.stem)
def test_it_accepts_released_certificates(path):
    assert independent.check(json.loads(path.read_text(encoding="utf-8"))) is None


@pytest.mark.parametrize("name", FRESH | TAPS)
def test_it_accepts_fresh_certificates(name):
    assert fresh(name)["verdict"] == VERDICTS.get(name, "certified")
    independent.check(fresh(name))


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", ["spring", "house", "friction_drive"])
def test_it_accepts_shipped_systems(name, tmp_path):
    assert run(SYSTEMS / f"{name}.yaml", "--certificate", tmp_path / "shipped.json").exit_code == 0
    assert independent.check(json.loads((tmp_path / "shipped.json").read_text(encoding="utf-8"))) is None


@pytest.mark.parametrize("name", BEYOND)
def test_it_says_when_it_cannot_decide(name):
    assert fresh(name)["verdict"] == "certified"
    with pytest.raises(independent.OutOfReach):
        independent.check(fresh(name))


def more(value):
    return value * (1 + 1e-5)


def sooner(step):
    return step - 1


def less(value):
    return value * (1 - 1e-6)


EDITS = [
    (1, "sisio", "digest", "0" * 64),
    (1, "gain", "observer", "window"),
    (2, "sisio", "jacobian.f.upper.1.0", 0.19),
    (2, "sisio", "system.A.0.0", "0.41"),
    (2, "sisio", "system.g.0", "0*log(x1)"),
    (2, "curved window", "jacobian.phi.lower.0.1", 0.0),
    (3, "sisio", "constants.K.0.0", less),
    (3, "sisio", "constants.M.1.0", less),
    (3, "sisio", "constants.z.0", less),
    (3, "sisio", "constants.L_fd", less),
    (3, "sisio", "constants.L", less),
    (3, "tall", "evidence.norms.K.bound", less),
    (4, "gain", "system.G.1.0", "1e-30"),
    (4, "gain", "constants.z.1", less),
    (4, "window", "evidence.E.1.1", less),
    (4, "window", "constants.z.1", less),
    (4, "window", "system.observer.steps", 3),
    (4, "curved window", "constants.M.0.0", less),
    (4, "taps", "constants.z.1", less),
    (4, "taps", "system.observer.arrays.W.0.0.1", lambda tap: tap + 0.01),
    (4, "late taps", "system.observer.arrays.Y.0.0.0", lambda tap: tap + 0.01),
    (4, "late taps", "system.measurement_noise.upper.1", "0.051"),
    (4, "taps with feedthrough", "constants.z.0", less),
    (4, "curved taps", "constants.M.1.0", 0.0),
    (4, "curved taps", "constants.z.0", less),
    (3, "sisio with tolerances", "constants.z.1", less),
    (3, "sisio with tolerances", "system.tolerances.1.range.0", "1.89"),
    (3, "sisio with tolerances", "system.input_noise.0.1", "0.11"),
    (3, "sisio with a range", "system.unknown_ranges.0.1", "1.01"),
    (3, "sisio that reads a range", "constants.K.1.0", less),
    (4, "window with a range", "constants.z.1", less),
    (4, "range", "constants.z.1", less),
    (4, "slew", "system.slew.0", "0.011"),
    (4, "delays", "constants.z.1", less),
    (4, "delays", "system.input_noise.0.0", "-0.11"),
    (4, "tolerances", "system.relative_noise.0.1", "0.021"),
    (3, "sisio with tolerances", "system.domain.lower.1", "-3.1"),
    (4, "friction", "constants.z.1", less),
    (4, "curved sensor", "constants.M.0.0", less),
    (4, "root", "constants.z.0", less),
    (3, "leak", "constants.M.0.0", math.exp(-0.2)),
    (3, "leak", "constants.z.0", lambda z: z * 0.9999),
    (3, "leak", "system.discretized.dt", "0.099"),
    (4, "swinging window", "constants.M.1.0", less),
    (4, "swinging window", "system.domain.upper.1", "2.01"),
    (4, "pendulum", "system.f.1", "-4.01*sin(x1)"),
    (4, "drive", "system.input_ranges.0.1", "2.1"),
    (4, "held force", "constants.z.1", less),
    (5, "sisio", "constants.spectral_radius", less),
    (5, "sisio", "evidence.spectrum.blocks", [0, 1]),
    (6, "sisio", "conditions.iii.lambda", 0.01),
    (6, "sisio", "conditions.iii.lambda", 1.0),
    (6, "tall", "constants.L", 1.0),
    (6, "sampled", "constants.spectral_radius", 1 - 1e-11),
    (7, "sisio", "bounds.state_width.0", less),
    (7, "window", "bounds.rate", less),
    (7, "leak", "bounds.state_share.0", less),
    (8, "range", "bounds.input_share.0", less),
    (8, "leak", "bounds.left_to_domain", ["x1"]),
    (7, "gain", "conditions.iii.holds", False),
    (8, "tall", "bounds.input_width.0", less),
    (8, "gain", "bounds.input_width.0", less),
    (8, "gain", "bounds.input_delay", 0),
    (8, "gain", "evidence.J.0.0", "0.5"),
    (8, "free input", "bounds.input_width.0", 1e9),
    (8, "steep sensor", "bounds.input_width.0", 1e9),
    (8, "late taps", "bounds.input_width.0", less),
    (8, "curved taps", "bounds.input_width.0", less),
    (8, "range", "bounds.input_width.0", less),
    (8, "slew", "bounds.input_width.0", less),
    (8, "delays", "bounds.input_width.0", less),
    (8, "sisio that reads a range", "bounds.input_width.0", less),
    (9, "diverging", "verdict", "certified"),
    (9, "diverging", "evidence.divergence.0", "0"),
    (9, "diverging", "system.domain.upper.0", "100"),
    (10, "sisio", "requirements.0.limit", "0.01"),
    (10, "sisio", "declared.0.value", "0.1"),
    (10, "sisio", "declared.1.status", "proved"),
    (10, "sisio", "as_printed.L", less),
    (10, "prompt", "requirements.0.limit", "1"),
    (10, "required fault", "requirements.0.bound", less),
    (10, "prompt", "bounds.settles_after", None),
    (11, "sisio", "bounds.settles_after", sooner),
    (11, "gain", "bounds.settles_after", sooner),
    (11, "window", "bounds.settles_after", sooner),
    (11, "curved window", "bounds.settles_after", sooner),
    (11, "taps", "bounds.settles_after", sooner),
    (11, "late taps", "bounds.settles_after", sooner),
    (11, "taps", "system.initial.upper", ["1e9", "1e9"]),
    (11, "slew", "bounds.settles_after", sooner),
    (12, "slew", "floor.state_width.1", more),
    (12, "delays", "floor.state_width.1", more),
    (12, "tolerances", "floor.state_width.1", more),
    (12, "taps", "floor.state_width.0", more),
    (12, "taps", "evidence.motions.1", None),
    (12, "taps", "evidence.motions.1.-1.1", more),
    (12, "late taps", "evidence.motions.0.-2.2", lambda d: d + 1),
    (12, "quiet taps", "floor.state_width.0", more),
    (12, "quiet taps", "evidence.motions.0.-2.1", lambda x: x + 1),
    (12, "held force", "floor.state_width.1", more),
    (12, "held force", "evidence.motions.1.-2.2", lambda d: d + 5),
    (13, "required fault", "evidence.alarms", []),
    (13, "leak", "detectable.0.size", lambda size: size * 0.99),
    (13, "taps", "detectable.0.size", lambda size: size * 0.99),
    (13, "drive", "detectable.-1.size", lambda size: size * 0.9),
    (13, "held force", "detectable.-1.within", 0),
]


@pytest.mark.parametrize(("claim", "name", "path", "change"), EDITS)
def test_both_checkers_refuse_an_edit(claim, name, path, change, tmp_path):
    document = copy.deepcopy(fresh(name))
    parent, _, key = path.rpartition(".")
    holder = at(document, parent) if parent else document
    key = int(key) if isinstance(holder, list) else key
    holder[key] = change(holder[key]) if callable(change) else change
    if path.startswith("system."):
        document["digest"] = independent.digest_of(document["system"])
    assert_both_refuse(document, claim, tmp_path)


def assert_both_refuse(document, claim, tmp_path):
    with pytest.raises(independent.Refused) as refusal:
        independent.check(document)
    assert refusal.value.claim == claim
    (tmp_path / "edited.json").write_text(json.dumps(document))
    done = run("verify", tmp_path / "edited.json")
    assert done.exit_code == 1 and not done.output.startswith("VALID")


WEAKENINGS = {
    "mean": (4, "swinging window", within_step._within_a_step, "end_of(motion.drift.share)", "0"),
    "second order": (4, "pendulum", motion._drift, "round_up(swing)", "round_up(swing * fmpq(9, 10))"),
    "fast states": (3, "stiff", within_step._within_a_step, "shape.area[i]", "shape.area[i] * fmpq(9, 10)"),
    "tilt": (3, "leak", within_step._within_a_step, "swing * fmpq(1, 4)", "swing * fmpq(1, 5)"),
    "remainder": (3, "leak", within_step._within_a_step, "swing * rational.HALF", "swing * fmpq(2, 5)"),
    "bending": (4, "ringing gain", sampled.shape, "trapezoids + bending", "trapezoids"),
    "speed": (4, "pendulum", motion._times, "end_of(d)", "end_of(d * 0.9)"),
    "motion within a step": (
        3,
        "leak",
        within_step._is_held,
        "not channel.column[:n].astype(bool).any()",
        "True",
    ),
    "rounding": (3, "leak", upward.allowance, "size * gamma(terms) + FLOOR", "0.0"),
    "rounding in taps": (4, "held force", upward.allowance, "size * gamma(terms) + FLOOR", "0.0"),
    "shift": (13, "pendulum", sizes.detectable_sizes, "NOISE_PER_FAULT", "0.5"),
}


@pytest.mark.parametrize("allowance", WEAKENINGS)
def test_both_checkers_refuse_what_a_weakened_certify_writes(allowance, tmp_path, monkeypatch):
    claim, name, function, sound, unsound = WEAKENINGS[allowance]
    module, source, defined = inspect.getmodule(function), inspect.getsource(function), {}
    assert source.count(sound) == 1
    exec(source.replace(sound, unsound), vars(module), defined)
    with monkeypatch.context() as patch:
        patch.setattr(module, function.__name__, defined[function.__name__])
        document = written(name)
    build._form.cache_clear()
    assert document["verdict"] == "certified"
    assert_both_refuse(document, claim, tmp_path)


@pytest.mark.parametrize(("decay", "turn"), [(2, 0), (-3, 0), (1, 9), (300, 0)])
def test_its_step_agrees_with_the_closed_form(decay, turn):
    mp, real, rate = formulas.mp, formulas.real, formulas.mp.mpc(-decay, turn)
    step, column = sampling.Step(np.array([[-decay, -turn], [turn, -decay]]) * Fraction(1)), fractions([1, 0])
    (power, power_rounding), (mean, mean_rounding) = step.power(), step.mean(column)
    true_mean, tilt = mp.expm1(rate) / rate, step.tilt(column)
    for row, part in enumerate([mp.re, mp.im]):
        assert abs(real(power[row, 0]) - part(mp.exp(rate))) <= real(power_rounding[row, 0])
        assert abs(real(mean[row]) - part(true_mean)) <= real(mean_rounding[row])
    tau = (np.arange(400_000) + 0.5) / 400_000
    rest = np.exp(complex(rate) * tau) - complex(true_mean) - complex(*tilt) * (1 - 2 * tau)
    integrals = [abs(rest.real).mean(), abs(rest.imag).mean()]
    assert step.remainder(column, tilt).astype(float) == pytest.approx(integrals, rel=1e-7, abs=0)


CURVES = ["x1*sin(3*x1)", "x1*abs(x1) - x1", "tanh(x1) - atan(2*x1)", "max(-0.55, min(x1, 1.05)) + cos(x1)"]
CURVES += ["sqrt(1 + x1^2) - exp(x1/2)", "log(4 + x1)/(5 - x1)"]


@settings(max_examples=6, phases=[Phase.generate])
@given(st.sampled_from(CURVES), st.integers(-30, 0), st.integers(1, 30))
def test_its_ranges_hold_every_value_and_little_more(formula, lower, upper):
    region = {"x1": (Fraction(lower, 10), Fraction(upper, 10))}
    term = polynomials.total(terms.Reader({"observer": {}}, region, {}).summands(formula))
    points = formulas.mp.linspace(*map(formulas.real, region["x1"]), 200)
    values = np.array([float(formulas.evaluate(formula, [x])) for x in points])
    least, most = map(float, ranges.extremes(term, region))
    assert values.min() - 0.05 <= least <= values.min() + 1e-15
    assert values.max() - 1e-15 <= most <= values.max() + 0.05
    quotients = np.diff(values) / float(points[1] - points[0])
    least, most = map(float, ranges.extremes(polynomials.derivative(term, "x1"), region))
    assert least - 1e-9 <= quotients.min() and quotients.max() <= most + 1e-9
