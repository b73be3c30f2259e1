"""The sizes from which a fault must alarm, against answers found without taps."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from helpers import certified, document_of, problem_of
from scipy.optimize import linprog

import certify
from certify.api import pipeline
from certify.observers.alarms.taps import Alarm
from certify.observers.taps.identity import Taps
from certify.solving.alarms import claims, least_sizes, program
from certify.solving.settings import Clock

A, B, C = np.array([[0.8, 0.15], [0, 0.7]]), np.array([[0.0], [0.5]]), np.array([[1.0, 0.0]])
CART = {"A": A.tolist(), "B": B.tolist(), "C": C.tolist()}
W, V = 0.02, 0.1  # the widths of the default noise


def sizes(certificate):
    return {(c.signal, c.fault, c.within): c.size for c in certificate.detectable}


def largest_hidden(signal, fault, within, delay=0, healthy=60):
    """The largest fault whose log a healthy cart could give too. The variables are b and each step's w."""
    steps = healthy + within + 1
    x, rows = np.zeros((2, 1 + 2 * steps)), []

    def error(k):
        return 0 if k < healthy else 1 if fault == "bias" else k - healthy

    for k in range(steps):
        y = (C @ x)[0]
        y[0] += error(k) if signal == 0 else 0
        rows += [y, -y]
        x = A @ x
        x[:, 1 + 2 * k : 3 + 2 * k] += np.eye(2)
        x[:, 0] += B[:, 0] * error(k - delay) if signal == 1 else 0
    bounds = [(0, None)] + [(-W, W)] * (2 * steps)
    found = linprog(-np.eye(x.shape[1])[0], A_ub=rows, b_ub=np.full(len(rows), V), bounds=bounds)
    return -found.fun if found.success else np.inf


@pytest.fixture(scope="module")
def cart():
    return certified(**CART)


@pytest.mark.parametrize("a", [0.5, 0.9, -0.9])
def test_one_state_has_a_closed_form(a):
    hidden_state = min(V, W / (1 - abs(a)))
    least = V + abs(a) * hidden_state + W
    assert least <= sizes(certified(A=a, C=1))[0, "bias", 0] <= 1.001 * least


@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("fault", ["bias", "drift"])
@pytest.mark.parametrize("within", [0, 8, 32, 128])
def test_sizes_are_the_least_possible(cart, signal, fault, within):
    least = largest_hidden(signal, fault, within)
    assert least * (1 - 1e-7) <= sizes(cart).get((signal, fault, within), np.inf) <= 1.05 * least


def test_a_start_from_the_states_proves_the_same_sizes_with_less_work(monkeypatch):
    A = np.random.default_rng(0).uniform(-0.1, 0.1, (16, 16))
    system = certify.System(A=A, C=np.eye(1, 16), initial=1, process_noise=0.01, measurement_noise=0.05)
    bare = replace(certify.certify(system)._certificate, alarms=(), detectable=())
    sizes, work = [], []
    for many in 16, 17:
        monkeypatch.setattr(program, "MANY_STATES", many)
        found = claims.state_claims(bare, clock=(clock := Clock()))
        sizes.append([claim.size for claim in found.detectable])
        work.append(clock.work["alarms"])
    assert len(sizes[0]) == 7 and sizes[0] == pytest.approx(sizes[1], rel=1e-6)
    assert work[0] < work[1] / 2


def test_a_late_input_shows_later():
    found = sizes(certified(**CART, delays={"u1": 3}, domain={"u1": [-5, 5]}))
    least = largest_hidden(1, "bias", 8, delay=3)
    assert largest_hidden(1, "bias", 8) * 1.2 < least <= found[1, "bias", 8] <= 1.05 * least


def test_an_input_inside_a_term_counts_with_its_least_slope():
    plant = {"states": ["x"], "inputs": ["u"], "C": 1, "domain": {"u": [-9, 9]}}
    weakest = sizes(certified(**plant, f="0.5*x + 0.75*u"))[1, "bias", 8]
    assert weakest <= sizes(certified(**plant, f="0.5*x + u + 0.25*sin(u)"))[1, "bias", 8] <= 1.05 * weakest
    assert (1, "bias", 128) not in sizes(certified(**plant, f="0.5*x + u^2"))


def test_a_fault_that_an_unknown_input_can_imitate_has_no_size():
    assert sizes(certified(A=0.5, C=1, G=0.2, H=1)) == {}
    found = sizes(certified(A=0.5, B=1, C=[[1], [1]], G=1, observer="best"))
    assert {signal for signal, _, _ in found} == {0, 1}
    assert found[0, "bias", 0] == pytest.approx(2 * V, rel=1e-4)


def test_a_box_that_follows_the_fault_proves_nothing():
    """This observer has x = y, so after a bias's first step, y − 0.99 x_before is almost as it was."""
    certificate = certified(A=0.99, C=1, observer={"kind": "gain", "N": 1})
    against_the_box = Taps(np.array([[[1.0]], [[0.0]]]), np.zeros((0, 1, 1)))
    at_once, later = (
        sizes(
            least_sizes.with_least_sizes(
                replace(certificate, detectable=()), (Alarm(0, "bias", span, against_the_box),)
            )
        )
        for span in (0, 1)
    )
    assert at_once[0, "bias", 0] == pytest.approx(V + W + 0.99 * 1.1 * V, rel=1e-4)
    assert not any(fault == "bias" for _, fault, _ in later)


def test_the_observer_runs_the_taps_of_the_certificate():
    keys = CART | {"require": {"detect": {"u1": {"drift": 0.1, "within": 5}}}}
    running = pipeline.prove_with_alarms(problem_of(**keys)).alarms
    stated = certified(solver="scs", **keys).alarms
    assert len(running) > len(stated) > 0
    for alarm in stated:
        assert any(
            np.array_equal(a.taps.Y, alarm.taps.Y) and np.array_equal(a.taps.W, alarm.taps.W) for a in running
        )


def test_an_observer_without_bounds_still_gets_alarms():
    watching = pipeline.prove_with_alarms(problem_of(A=1.1, C=1))
    assert watching.verdict != "certified" and watching.alarms and not certified(A=1.1, C=1).detectable


@pytest.mark.parametrize(
    "tamper",
    [
        lambda d: d["detectable"][0].update(size=d["detectable"][0]["size"] * 0.999),
        lambda d: d["detectable"][-1].update(within=32),
        lambda d: d["detectable"][-1].update(fault="bias"),
        lambda d: d["detectable"][0].update(name="u1"),
        lambda d: d["detectable"][0].update(size=-1),
        lambda d: d["evidence"]["alarms"].clear(),
        lambda d: d["evidence"]["alarms"][-1].update(span=0),
        lambda d: d["bounds"].update(settles_after=None),
    ],
)
def test_a_tampered_claim_is_refused(cart, tamper):
    document = copy.deepcopy(document_of(cart))
    tamper(document)
    with pytest.raises(certify.ProofError):
        certify.verify(document)


def test_claims_leave_the_format_at_1_and_may_be_absent(cart):
    document = document_of(cart)
    assert document["format"] == 1
    assert [vars(claim) for claim in certify.verify(document).detectable] == document["detectable"] != []
    document["evidence"]["alarms"][0]["Y"].pop()
    with pytest.raises(certify.InputError, match=r"evidence.alarms\[0\] is not a row of taps"):
        certify.verify(document)
    del document["detectable"], document["evidence"]["alarms"]
    assert certify.verify(document).detectable == ()


@pytest.mark.parametrize(("share", "alarms"), [(1, True), (0.999, False)])
def test_the_stated_size_is_where_the_worst_noise_stops_hiding_a_bias(share, alarms):
    """The noise holds the state at its lowest, while the readings allow its highest too."""
    system = certify.System(A=0.5, C=1, initial=1, process_noise=W / 2, measurement_noise=V / 2)
    size = certify.certify(system, solver="direct", simulation=False).detectable[0].size
    observer, x = certify.Observer(system), -W
    assert not any(observer.step(x).alarm for _ in range(200))
    assert observer.step(x - V / 2 * (1 - 1e-9) + share * size).alarm == alarms
