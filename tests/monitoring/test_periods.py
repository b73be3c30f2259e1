"""Outputs that wrap, against runs that were never wrapped."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from export.compiled import Compiled, needs_a_compiler
from helpers import certified, document_of, problem_of, run, words, write
from hypothesis import given, settings
from hypothesis import strategies as st
from proof import independent

import certify
from certify.base.errors import InputError
from certify.monitoring.wrapping import hints
from certify.observers import periods
from certify.proof.format import model_format
from certify.runtime.common.boxes import Boxes
from certify.runtime.parts import RuntimeParts

TAU = 2 * math.pi
# A wheel that may turn several times in one step. Its gains read the angle, and the speed from two angles.
WHEEL = {
    "states": "[angle, speed]",
    "inputs": "[drive]",
    "outputs": "[encoder]",
    "f": "[angle + speed, 0.5*speed + drive]",
    "g": "[angle]",
    "domain": "{drive: [-20, 20]}",
    "initial": "[±1, ±0.5]",
    "process_noise": "[±0.001, ±0.01]",
    "measurement_noise": 0.005,
    "periods": "{encoder: 2*pi}",
    "observer": "{kind: gain, N: [[1], [0.5]], L: [[0], [0]]}",
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    result = certify.certify(certify.load(write(tmp_path_factory.mktemp("wheel") / "wheel.yaml", **WHEEL)))
    assert result.verdict == "certified"
    return result


@pytest.fixture(scope="module")
def in_c(wheel, tmp_path_factory):
    return Compiled(wheel, tmp_path_factory.mktemp("c"))


def true_run(seed, steps, jumps=0.02):
    """The states, the outputs before any wrap, and the inputs. Each noise is at one of its ends."""
    random = np.random.default_rng(seed)
    x, u, states, inputs = random.choice([-1, 1], 2) * [1, 0.5], 3.0, [], []
    for _ in range(steps):
        u = random.uniform(-20, 20) if random.random() < jumps else u
        states.append(x)
        inputs.append([u])
        x = np.array([x[0] + x[1], 0.5 * x[1] + u]) + random.choice([-1, 1], 2) * [0.000999, 0.00999]
    states = np.array(states)
    return states, states[:, :1] + random.choice([-0.00499, 0.00499], (steps, 1)), np.array(inputs)


def log_of(folder, y, u):
    path = folder / "log.csv"
    path.write_text("encoder,drive\n" + "".join(f"{a!r},{b!r}\n" for a, b in np.hstack([y, u]).tolist()))
    return path


def assert_holds(lower, upper, states):
    assert (lower <= states).all() and (states <= upper).all()


def stepped(observer, y, u):
    found = list(map(observer.step, y, u))
    return (np.array([getattr(e, key) for e in found]) for key in ("state_lower", "state_upper", "alarm"))


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.02, 1]), st.floats(-10, 10))
def test_a_wrapped_log_gives_the_boxes_of_the_unwrapped_one(wheel, tmp_path_factory, seed, jumps, lowest):
    states, y, u = true_run(seed, 500, jumps)
    folder = tmp_path_factory.mktemp("log")
    found = certify.observe(wheel, log_of(folder, (y - lowest) % TAU + lowest, u))
    assert not found.alarm.any() and not found.warnings
    assert_holds(found.state_lower, found.state_upper, states)
    assert np.allclose(found.state_upper[1:, 0], y[1:, 0] + 0.005, rtol=0, atol=2e-5)


@pytest.mark.parametrize("tight", [False, True])
def test_steps_with_a_short_gap_keep_the_turn(wheel, tight):
    states, y, u = true_run(1, 30, jumps=0.3)
    y[10:14] = np.nan
    lower, upper, alarm = stepped(certify.Observer(wheel, tight=tight), y % TAU, u)
    assert_holds(lower, upper, states)
    assert not alarm.any() and (upper - lower)[-1, 0] < 0.0101


def test_many_runs_unwrap_each_by_itself(wheel):
    states, y, u = (
        np.stack(part, axis=1) for part in zip(*(true_run(k, 40, 0.3) for k in range(3)), strict=True)
    )
    y[10, 1], y[20, 2] = np.nan, y[20, 2] + 2
    lower, upper, alarm = stepped(certify.Observer(wheel, runs=3), y % TAU, u)
    assert_holds(lower[:, :2], upper[:, :2], states[:, :2])
    assert not alarm[:, :2].any() and alarm[:, 2].argmax() == 20 and (upper - lower)[-1, :2, 0].max() < 0.0101


def lost_run():
    """Without the drive for three steps, the wheel may be anywhere."""
    states, y, u = true_run(2, 40)
    u[10:13] = np.nan
    return states, y % TAU, u


def test_a_sample_whose_interval_is_a_period_wide_counts_as_missing(wheel, tmp_path):
    states, y, u = lost_run()
    found = certify.observe(wheel, log_of(tmp_path, y, u))
    assert_holds(found.state_lower, found.state_upper, states)
    assert not found.alarm.any() and "encoder counts as missing in 28 rows" in found.warnings[-1]


def stated_faults(result):
    return [c for c in json.loads(result.to_json())["detectable"] if c["name"] == "encoder"]


def with_fault(y, claim, size):
    since = np.arange(len(y))[:, None] - 60
    return (y + size * np.where(since < 0, 0, 1 if claim["fault"] == "bias" else since)) % TAU


@pytest.mark.parametrize("size", [0.1, 0.3, 1])
def test_a_lost_observer_alarms_on_a_log_as_it_does_step_by_step(size, wheel, tmp_path):
    _, y, u = true_run(3, 100)
    y = with_fault(y, {"fault": "bias"}, size)
    observer = certify.Observer(wheel)
    stepped = [bool(observer.step(*row).alarm) for row in zip(y, u, strict=True)]
    assert any(stepped) and certify.observe(wheel, log_of(tmp_path, y, u)).alarm.tolist() == stepped


def test_each_stated_fault_alarms_in_time_and_a_whole_period_never_does(wheel, tmp_path):
    _, y, u = true_run(3, 100)
    claims = [claim for claim in stated_faults(wheel) if claim["within"] <= 8]
    assert len(claims) == 3
    for claim in claims:
        for size in claim["size"], math.pi, TAU - claim["size"], -3 * TAU + claim["size"] * 1.5:
            alarm = certify.observe(wheel, log_of(tmp_path, with_fault(y, claim, size), u)).alarm
            assert 60 <= alarm.argmax() <= 60 + claim["within"]
    assert not certify.observe(
        wheel, log_of(tmp_path, y + TAU * (np.arange(100)[:, None] > 60), u)
    ).alarm.any()


def test_a_fault_that_adds_whole_turns_is_beyond_what_is_claimed(wheel, tmp_path):
    """A drive that is off by 2π, and then by π, adds exactly one turn a step."""
    _, y, u = true_run(4, 100, jumps=0)
    u[60:] -= np.where(np.arange(40) == 0, TAU, math.pi)[:, None]
    assert not certify.observe(wheel, log_of(tmp_path, y % TAU, u)).alarm.any()
    sentence = next(text for text in json.loads(wheel.to_json())["assumptions"] if "drive up to" in text)
    assert 0 < float(sentence.split("up to ")[1].rstrip(".")) < math.pi


@pytest.mark.parametrize("signal", ["drive", "encoder"])
def test_a_required_fault_that_may_add_turns_is_not_met(signal, tmp_path):
    for size, is_met in (0.1, True), ("2*pi", False):
        required = f"{{detect: {{{signal}: {{bias: {size}, within: 8}}}}}}"
        done = run(
            write(tmp_path / "wheel.yaml", **WHEEL, require=required), "--certificate", tmp_path / "c.json"
        )
        assert (done.exit_code == 0) == is_met != ("require a smaller one" in " ".join(done.output.split()))
        assert run("verify", tmp_path / "c.json").output.startswith("VALID")


@needs_a_compiler
def test_the_c_counts_turns_and_alarms_as_python_does(wheel, in_c):
    for seed in range(4):
        states, y, u = true_run(seed, 2000, jumps=0.3)
        y[100:104] = np.nan
        found = in_c(y % TAU - seed * TAU, u)
        assert_holds(found.lower, found.upper, states)
        assert not found.alarm.any() and (found.upper - found.lower)[-1, 0] < 0.0101
    _, y, u = true_run(3, 100)
    for claim in stated_faults(wheel):
        for size in claim["size"], math.pi, TAU - claim["size"]:
            assert 60 <= in_c(with_fault(y, claim, size), u).alarm.argmax() <= 60 + claim["within"]
    states, y, u = lost_run()
    found = in_c(y, u)
    assert_holds(found.lower, found.upper, states)
    assert not found.alarm.any()


@needs_a_compiler
def test_the_c_takes_a_sample_beyond_its_reach_as_missing(in_c):
    states, y, u = true_run(5, 20)
    y[10] += TAU * 1e15
    found = in_c(y, u)
    assert_holds(found.lower, found.upper, states)
    assert not found.alarm.any() and (found.upper - found.lower)[10, 0] > 0.02


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(0, 6.28), st.integers(0, 45), st.floats(-1, 1), st.floats(-3.1, 3.1))
def test_rounding_stays_within_its_room_or_the_sample_is_missing(wheel, sample, bits, share, offset):
    shared_parts, turns = RuntimeParts(wheel._certificate), int(share * 2**bits)
    with mpmath.workprec(200):
        true = sample + 2 * mpmath.pi * turns
        x = np.array([[float(true + offset)], [0]])
        found = shared_parts.unwrapping(np.array([[sample]]), np.zeros((1, 1)), Boxes.of(x, x)).y.item()
        assert (
            abs(found - true) < 0.01 / 2**10 if abs(true) < 5.4e9 else abs(true) < 5.6e9 or math.isnan(found)
        )


def test_the_observers_noise_has_that_room_and_the_floors_has_not():
    certificate = certified(**WHEEL)
    form = certificate.observer.form(certificate.model)
    assert Fraction(str(form.channels[2].span.hi)) == Fraction("0.005") + Fraction("0.01") / 2**10
    assert certificate.floor.state_width[0] <= 0.01


STEADY = {"A": 0.5, "C": 1, "initial": 0.001, "process_noise": 0.1, "measurement_noise": 0.05}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        # The steady width is 0.4, so the interval is 0.5·1.1·0.4 + 0.2 + 0.1 = 0.52 wide.
        (STEADY | {"periods": "{y1: 0.521}"}, "stay bounded"),
        (STEADY | {"periods": "{y1: 0.52}"}, "may be 0.5202 wide"),
        (STEADY | {"initial": 1, "periods": "{y1: 2.11}"}, "stay bounded"),
        (STEADY | {"initial": 1, "periods": "{y1: 2.1}"}, "at step 0"),
        # The output's width goes 2, 20, 100, …, though it starts and ends narrow.
        ({"A": [[0.5, 10, 0], [0, 0, 5], [0, 0, 0]], "C": [[1, 0, 0]], "periods": "{y1: 60}"}, "at step 2"),
        ({"A": 0.5, "C": [[1], [0]], "G": 1, "H": [[0], [1]], "periods": "{y1: 360}"}, "has no bound"),
    ],
)
def test_it_is_certified_only_if_every_interval_is_narrower(keys, reason):
    certificate = certified(simulate=True, **keys)
    assert reason in words(certificate).reason
    assert (certificate.verdict == "certified") == (reason == "stay bounded")
    assert not certificate.simulation.violations


def test_verify_refuses_a_period_that_is_too_short(tmp_path, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(periods, "obstacle", lambda *_: None)
        forged = certified(simulate=True, **STEADY, periods="{y1: 0.4}")
        assert forged.simulation.violations
        (tmp_path / "forged.json").write_text(
            json.dumps(document_of(certified(**STEADY, periods="{y1: 0.4}")))
        )
    done = run("verify", tmp_path / "forged.json")
    assert done.exit_code != 0 and "system.periods" in done.output
    with pytest.raises(independent.Refused, match="a period wide"):
        independent.check(json.loads((tmp_path / "forged.json").read_text()))


def test_the_second_checker_accepts_the_wheel(wheel):
    assert independent.check(json.loads(wheel.to_json())) is None


def test_trust_returns_only_if_the_domain_tells_the_turn():
    y = [0.0] * 20 + [2.0] + [TAU] * 20
    for domain, returns in ("[[-1, 1]]", True), ("[[-4, 4]]", False):
        system = certify.System(**STEADY, domain=json.loads(domain), periods={"y1": "2*pi"})
        observer = certify.Observer(system)
        found = [observer.step(sample) for sample in y]
        assert [e.alarm for e in found].index(True) == 20 and found[-1].trusted == returns
        assert ("trust returns" in certify.certify(system).to_json()) == returns


def test_late_outputs_and_terms_unwrap_in_the_simulation():
    keys = {"f": "[0.5*x1 + 0.1*sin(x1) + 30]", "g": "[x1, 2*x1 + cos(x1)]", "delays": "{y1: 2}"}
    certificate = certified(simulate=True, **keys, periods="{y1: 3, y2: 8}", initial="[[59.5, 60]]")
    assert certificate.verdict == "certified"
    assert certificate.simulation.checked_steps > 1000 and not certificate.simulation.violations


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("{encodr: 360}", "encoder"),
        ("{angle: 360}", "only outputs can wrap"),
        ("{encoder: 0}", "must be positive"),
        ("{encoder: -pi}", "must be positive"),
        ("{encoder: 1e200}", "from 1e-100 to 1e100"),
        ("{encoder: speed}", "must be constant"),
        ("360", "{encoder: 2*pi}"),
    ],
)
def test_a_bad_period_names_its_line(given, message):
    keys = WHEEL | {"periods": given}
    with pytest.raises(InputError) as caught:
        problem_of(**keys)
    assert message in caught.value.message and caught.value.line == 10


def test_the_period_is_part_of_the_model():
    wrapping, plain = (problem_of(**WHEEL | {"periods": given}) for given in ("{encoder: 2*pi}", None))
    assert model_format.differences(wrapping, plain) == ["periods"]
    lower, upper = (Fraction(end) for end in model_format.encode(wrapping)["periods"][0])
    assert lower < Fraction("6.283185307179586476925286766559005768394338798750211641949889") < upper


def test_a_fit_finds_the_noise_of_the_unwrapped_log(tmp_path):
    _, y, u = true_run(6, 60, jumps=0.3)
    scales = []
    for key, logged in ("{encoder: 2*pi}", y % TAU), (None, y):
        system = certify.load(write(tmp_path / "wheel.yaml", **WHEEL | {"periods": key}))
        found = certify.fit(system, log_of(tmp_path, logged, u))
        scales.append(found.scale)
        assert found.proved
    assert 0.5 < scales[0] <= 1 and scales[0] == pytest.approx(scales[1], rel=1e-3)


def test_resampling_takes_no_mean_across_a_wrap(tmp_path):
    keys = {"A": 0, "B": 0, "C": 1, "D": 1, "discretize": "{method: zoh, dt: 1}", "periods": "{y1: 360}"}
    system = certify.load(write(tmp_path / "plant.yaml", **keys))
    rows = [f"{k / 10},{u},{u % 360}" for k in range(200) for u in [(-1) ** k * 5]]
    (tmp_path / "log.csv").write_text("\n".join(["t,u1,y1", *rows, ""]))
    assert not certify.observe(system, tmp_path / "log.csv", resample=True).alarm.any()


@pytest.mark.parametrize(
    ("samples", "period"),
    [
        (np.arange(5.5, 6.4, 0.2) % TAU, "2*pi"),
        ((np.arange(-170, -190, -3.5) + 180) % 360 - 180, "360"),
        (np.arange(65000, 65700, 150) % 65536, "65536"),
        (np.arange(3950, 4015, 12) % 4000, "4000"),
        ([5.3, 5.3, 5.3, 0], None),
        ([5.0, 5.1, 5.2, 0], None),
        ([-0.06, -0.05, -0.062, -0.055, -0.06, 0.065], None),
        ([100, 100.1, 100.2, 100.3 - TAU], None),
        ([1, 1.1, 1.2, 2.5], None),
    ],
)
def test_a_jump_suggests_a_period_only_if_it_looks_like_a_wrap(samples, period):
    found = hints.suspected([np.array([[float(sample)]]) for sample in samples], [0])
    assert (found and found.period) == period
