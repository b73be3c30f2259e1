"""An exported bank, against true runs that are written out by hand, and against Python."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pytest
from compiled import FUSED, Compiled, build, in_python, needs_a_compiler

import certify
from certify.base import limits

pytestmark = needs_a_compiler

# Only the product w·b shows b, so nothing does at w = 0.
BY_INPUT = {
    "states": ["a", "b"],
    "inputs": ["w"],
    "outputs": ["y"],
    "f": ["0.5*a + w*b", "b"],
    "g": ["a"],
    "domain": {"a": 8, "b": 1, "w": 3},
    "initial": 1,
    "process_noise": {"a": 0.01, "b": 0.001},
    "measurement_noise": 0.02,
    "regions": {"w": [0.5, 1, 3]},
}
# The input acts late, y wraps, and a late sensor sees an unknown input.
INDIRECT = BY_INPUT | {
    "outputs": ["y", "z"],
    "unknown_inputs": ["d"],
    "g": ["a", "a + d"],
    "domain": BY_INPUT["domain"] | {"d": 1},
    "delays": {"w": 1, "z": 1},
    "periods": {"y": 40},
}
# The sensor reads 1 − 2 s, and s selects the region. These members are no taps.
BY_STATE = {
    "states": ["s", "b"],
    "inputs": ["push"],
    "outputs": ["y"],
    "f": ["push + 0.05*b", "0.4*b + 0.1*s*b + 0.02*s*s"],
    "g": ["1 - 2*s"],
    "domain": {"s": 3.2, "b": 4},
    "initial": 1,
    "process_noise": {"s": 0.01, "b": 0.001},
    "measurement_noise": 0.02,
    "regions": {"s": [0.5, 1, 3]},
}
PLANTS = {"input": BY_INPUT, "indirect": INDIRECT, "window": BY_STATE, "sisio": BY_STATE}
STAY = 90
# It stays in each region, chatters on the edges, sweeps across them, and leaves them all.
COURSE = np.concatenate(
    [
        np.repeat([0.7, 2], STAY),
        np.tile([0.97, 1.03, 0.2, 0.6, 2.9, 0.55], 6),
        np.linspace(2.9, -2.9, 40),
        np.linspace(-2.9, 2.9, 40),
        np.full(STAY, 1.5),
    ]
)
ENDS_OF_STAYS = {0: STAY - 1, 1: 2 * STAY - 1}


def true_run(name, seed):
    """The states and unknown inputs, y and u, with a row for each step. All noise is at its ends."""
    random, rows = np.random.default_rng(seed), []
    a, b, late = 0.0, random.uniform(-0.6, 0.6), 0.0
    for w, before in zip(COURSE, [3, *COURSE], strict=False):
        e, drift, v, other, d = random.choice([-1, 1], 5) * (1 - 1e-9)
        if PLANTS[name] is BY_STATE:
            rows.append(([a, b], [1 - 2 * a + 0.02 * v], [w - 0.05 * b]))
            a, b = w + 0.01 * e, 0.4 * b + 0.1 * a * b + 0.02 * a * a + 0.001 * drift
        elif name == "input":
            rows.append(([a, b], [a + 0.02 * v], [w]))
            a, b = 0.5 * a + w * b + 0.01 * e, b + 0.001 * drift
        else:
            rows.append(([a, b, d], [a + 0.02 * v + 40 * random.integers(-2, 3), late + 0.02 * other], [w]))
            a, b, late = 0.5 * a + before * b + 0.01 * e, b + 0.001 * drift, a + d
    return tuple(map(np.array, zip(*rows, strict=True)))


@cache
def designed(name):
    kind = name if PLANTS[name] is BY_STATE else "taps"
    return certify.design(certify.System(**PLANTS[name]), observer=kind)


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return cache(lambda name: Compiled(designed(name), tmp_path_factory.mktemp(name)))


def holds(boxes, truth, result):
    """For each step and signal. An unknown input's box may be that of the step before."""
    if result._certificate.bounds.input_delay:
        truth = np.column_stack([truth[:, :2], np.roll(truth[:, 2:], 1, axis=0)])
    return (boxes.lower <= truth) & (truth <= boxes.upper)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", PLANTS)
def test_it_holds_the_truth_and_each_regions_widths(programs, name):
    program = programs(name)
    for seed in range(4):
        truth, y, u = true_run(name, seed)
        boxes = program(y, u)
        assert holds(boxes, truth, program.result).all() and not boxes.alarm.any() and boxes.trusted.all()
        for index, end in ENDS_OF_STAYS.items():
            bounds = program.result._certificate.regions[index].bounds
            assert bounds.settles_after < STAY - 1
            assert ((boxes.upper - boxes.lower)[end, :2] <= 1.1 * bounds.state_width[:2]).all()


@pytest.mark.parametrize("name", PLANTS)
def test_its_boxes_are_pythons(programs, name):
    _, y, u = true_run(name, 0)
    found, expected = programs(name)(y, u), in_python(designed(name), y, u)
    steps = list(ENDS_OF_STAYS.values()) if name == "window" else slice(None)  # it starts from a table
    widths = (expected.upper - expected.lower)[steps]
    assert (abs(found.lower - expected.lower)[steps] <= 0.01 * widths).all()
    assert (abs(found.upper - expected.upper)[steps] <= 0.01 * widths).all()


@pytest.mark.parametrize("name", PLANTS)
def test_gaps_lose_no_truth_and_raise_no_alarm(programs, name):
    program, random = programs(name), np.random.default_rng(1)
    for share in 0.03, 0.3:
        truth, y, u = true_run(name, 1)
        for samples in y[:-STAY], u[:-STAY]:
            samples[random.random(samples.shape) < share] = np.nan
        boxes, complete = program(y, u), program(*true_run(name, 1)[1:])
        assert holds(boxes, truth, program.result).all() and not boxes.alarm.any()
        assert ((boxes.upper - boxes.lower)[-1] <= 1.1 * (complete.upper - complete.lower)[-1]).all()


def test_a_members_box_outlasts_a_missing_selector(programs):
    _, y, u = true_run("input", 0)
    u[2 * STAY - 5] = np.nan
    boxes = programs("input")(y, u)
    assert (boxes.upper - boxes.lower)[2 * STAY - 6 : 2 * STAY, 1].max() < 0.2  # its domain is 2 wide


def test_a_fault_that_only_a_member_sees_alarms_and_the_bank_starts_afresh(programs):
    program, (truth, y, u) = programs("input"), true_run("input", 2)
    claims = program.result._certificate.regions[1].detectable
    size = min(c.size for c in claims if (c.signal, c.fault, c.within) == (0, "bias", 0))
    assert size < 1  # the whole domain's member allows w·b to be anywhere in ±2
    y[-30] += size
    boxes = program(y, u)
    assert np.flatnonzero(boxes.alarm).tolist() == [len(y) - 30] and not boxes.trusted[-30]
    assert holds(boxes, truth, program.result)[boxes.trusted].all() and boxes.trusted[-20:].all()
    assert (boxes.upper - boxes.lower)[-1, 1] < 0.2


def test_members_return_after_an_alarm_that_loses_a_hidden_state(tmp_path):
    hidden = {"states": ["a", "b", "c"], "f": [*BY_INPUT["f"], "0.5*c + 0.1*a"], "regions": {"w": [1, 3]}}
    system = certify.System(**BY_INPUT | hidden | {"process_noise": [0.01, 0.001, 0.01]})
    truth, y, u = true_run("input", 0)
    y[100] += 3
    boxes = Compiled(certify.design(system, observer="taps"), tmp_path, alarms=1)(y, u)
    assert np.flatnonzero(boxes.alarm).tolist() == [100] and not boxes.trusted[100:].any()
    assert ((boxes.lower[:, :2] <= truth) & (truth <= boxes.upper[:, :2]))[101:].all()
    assert boxes.upper[-1, 2] == np.inf and (boxes.upper - boxes.lower)[-1, 1] < 0.2


def test_fewer_alarms_count_for_each_member_and_the_header_states_the_regions(tmp_path):
    program = Compiled(designed("input"), tmp_path, FUSED, alarms=1)
    certificate, header = program.result._certificate, " ".join(program.header.replace("*", "").split())
    members = [certificate.whole, *(region.member for region in certificate.regions)]
    assert all(len(member.all_alarms) == 1 for member in members) and "the taps of 3 alarms" in header
    assert all(words in header for words in ("w in [0.5, 1]", "w in [1, 3]", "anywhere"))
    assert program.result.digest in header
    truth, y, u = true_run("input", 3)
    assert holds(program(y, u), truth, program.result).all()

    assert build("-fstack-usage", "-c", tmp_path / "plant.c", "-o", tmp_path / "a.o").returncode == 0
    frames = Counter()
    for suffix, size in re.findall(r"(_r\d)?\t(\d+)\t", (tmp_path / "a.su").read_text()):
        frames[suffix] += int(size)
    deepest = frames[""] + max(frames["_r1"], frames["_r2"])  # no member calls another
    assert deepest <= int(re.search(r"(\d+) bytes of stack", header.replace(",", ""))[1])


def test_the_size_limit_counts_all_members(programs, tmp_path, monkeypatch):
    stated = re.search(r"at most (\d+) bytes of constant", programs("input").header.replace(",", ""))
    monkeypatch.setattr(limits, "EXPORT_BYTES", int(stated[1]) - 1)
    with pytest.raises(certify.InputError, match="size of the C tables"):
        certify.export(designed("input"), tmp_path / "a.c")
