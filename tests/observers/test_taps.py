"""The taps observer, against closed forms and exact fractions."""

import copy
import itertools
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from helpers import assert_proof_holds, certified, document_of, fractions, problem_of
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.api import pipeline
from certify.base.errors import InputError, ProofError
from certify.observers.taps.identity import Taps
from certify.observers.taps.observer import TapsObserver
from certify.proof import verification
from certify.proof.format import model_format
from certify.runtime.start import start
from certify.solving import prover
from certify.solving.settings import Settings

FAULTY = {"A": [[0.9, -0.4, 0], [0.4, 0.9, 0.1], [0, 0.2, 0.8]], "C": [[1, 0, 0], [0, 0, 1], [0, 1, 1]]}
FAULTY |= {"B": [1, 0, 0], "D": [0, 0.5, 0], "G": [3, 0, 1], "H": [0, 0, 0]}
ATTACKED = FAULTY | {"H": [0, 7, 3]}
CURVED = {"f": "[0.9*x1 + 0.3*x2 - x1*x2/20, 0.8*x2 + x1*x2/10]", "g": "[x1 + x1^2/10, x2]", "B": [1, 0]}
CURVED |= {"G": [0, 1], "H": [0, 0], "domain": 2}


def taps_for(**keys):
    return pipeline.designed(problem_of(**keys), Settings("direct"), only="taps")


@cache
def faulty():
    return document_of(taps_for(**FAULTY))


def random_taps(random, model, stages):
    m, n, l = random.integers(1, 4), model.n, model.l
    drawn = [
        Taps(random.normal(0, 0.2, (m + 1, n, l)), random.normal(0, 0.2, (m - 1, n, n)))
        for _ in range(stages)
    ]
    return TapsObserver(tuple(drawn))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([FAULTY, ATTACKED, CURVED]), st.sampled_from([0, 0.01]))
@np.errstate(all="ignore")
def test_any_taps_hold_the_exact_truth_within_their_recursion(seed, keys, noise):
    random, is_curved = np.random.default_rng(seed), keys is CURVED
    problem = problem_of(**keys, process_noise=noise, measurement_noise=noise, initial=noise)
    model = problem.model
    result = prover.prove(
        replace(problem, observer=random_taps(random, model, 1 + is_curved)), Settings("direct")
    )
    runner, widths = (
        start(result.running, 1),
        result.running.analysis.widths(result.constants.M, result.constants.z),
    )
    A, B, C, D, G, H = (
        fractions(X.astype(str)) for X in (model.f.matrix, model.B, model.g.matrix, model.D, model.G, model.H)
    )

    def corner(size):
        return Fraction(str(noise)) * random.choice([-1, 1], size).astype(object)

    x = corner(model.n)
    for _ in range(8):
        u, d = (
            fractions([f"{size * random.uniform(-1, 1):.3f}"]) for size in (0.1, 0.1 if is_curved else 1e5)
        )
        y = C @ x + D @ u + H @ d + corner(model.l) + (np.array([x[0] ** 2 / 10, 0]) if is_curved else 0)
        step = runner.step(y.astype(float)[:, None], u.astype(float)[:, None])
        lower, upper = fractions(step.state.lower[:, 0]), fractions(step.state.upper[:, 0])
        assert (lower <= x).all() and (x <= upper).all() and not step.alarm.any()
        assert (
            (upper - lower).astype(float) <= next(widths) * (1 + 1e-9) + 1e-3 * (not is_curved) + 1e-9
        ).all()
        x = (
            A @ x
            + B @ u
            + G @ d
            + corner(model.n)
            + (x[0] * x[1] * np.array([-1, 2]) / 20 if is_curved else 0)
        )


def test_the_speed_of_a_cart_has_its_closed_form():
    """From two positions m steps apart, the speed is known to 2 Δv/m + Δw (m + 1)/2. The best m is 4."""
    keys = {"A": [[1, 1], [0, 1]], "C": [1, 0], "process_noise": "[±0, ±0.01]"}
    result = taps_for(**keys)
    least = min(2 * 0.1 / m + 0.02 * (m + 1) / 2 for m in range(1, 20))
    assert result.bounds.state_width == pytest.approx([0.1, least], rel=1e-6)
    assert result.floor.state_width == pytest.approx([0.1, least], rel=1e-3)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("keys", [FAULTY, ATTACKED, CURVED], ids=["late", "prompt", "curved"])
def test_designed_taps_are_checked_and_simulated(keys):
    result = taps_for(**keys)
    document = document_of(result)
    assert_proof_holds(document)
    assert (document["format"], document["observer"]) == (2 if keys is FAULTY else 3, "taps")
    assert result.simulation.violations == 0 and result.simulation.checked_steps > 1000
    assert verification.verified(document).passes


def test_a_nonlinear_sensor_corrects_the_state_in_the_same_step():
    """The slope of g is 2 ± 0.1, so Δ ≤ (Δv + 0.1 Δ̃)/2 with the predicted Δ̃ = Δ + Δw."""
    result = taps_for(A=1, g="2*x1 + 0.1*sin(x1)", process_noise=0.5)
    assert len(result.observer.stages) == 2
    assert result.bounds.state_width[0] <= (0.1 + 0.1 * 1) / 1.9 * (1 + 1e-6)


def test_a_shared_term_cancels_between_rows():
    keys = {"f": "[0.5*x1 - 4*sin(x1), 0.5*x2 + 8*sin(x1)]", "g": "x2"}
    # 2 x1 + x2 obeys a linear equation, and is known to (2 Δw + Δw)/0.5.
    assert taps_for(**keys).bounds.state_width[0] <= (0.06 / 0.5 + 0.1) / 2 * 1.01


def test_units_do_not_change_the_widths():
    units = np.array([1e-6, 1e5, 1])
    A, C, G = np.array(FAULTY["A"]), np.array(FAULTY["C"]), np.array(FAULTY["G"])
    keys = {"A": (A * units[:, None] / units).tolist(), "C": (C / units).tolist(), "G": (G * units).tolist()}
    boxes = {"process_noise": [[-x, x] for x in 0.01 * units], "initial": [[-x, x] for x in units]}
    result = pipeline.designed(problem_of(**keys, **boxes), Settings("direct"))
    assert result.bounds.state_width / units == pytest.approx(faulty()["bounds"]["state_width"], rel=0.011)


@pytest.mark.parametrize(("name", "lag"), [("Y", 0), ("Y", 1), ("Y", 2), ("W", 0)])
def test_forged_taps_are_refused(name, lag):
    document = copy.deepcopy(faulty())
    arrays = document["system"]["observer"]["arrays"]
    arrays[name][lag] = (np.array(arrays[name][lag]) + 0.01).tolist()
    document["digest"] = model_format.digest(document["system"])
    with pytest.raises(ProofError, match="constants"):
        verification.verified(document)


@pytest.mark.parametrize("junk", [[], [[1]], [[[1]], [[1, 2]]], [[["1"]]], None, [[[1e400]]]])
def test_malformed_taps_are_bad_input(junk):
    document = copy.deepcopy(faulty())
    document["system"]["observer"]["arrays"]["Y"] = junk
    with pytest.raises(InputError):
        verification.verified(document)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("keys", [FAULTY, CURVED], ids=["affine", "curved"])
@np.errstate(all="ignore")
def test_a_whole_log_gives_what_single_steps_give(keys):
    running = taps_for(**keys).running
    y, u = np.zeros((9, len(keys["H"]), 1)), np.zeros((9, 1, 1))
    y[5, 0] = 1.5
    stepping = start(running, 1)
    steps, whole = [stepping.step(*sample) for sample in zip(y, u, strict=True)], start(running, 1).run(y, u)
    assert whole.state.ends == pytest.approx(np.hstack([step.state.ends for step in steps]))
    assert whole.alarm.tolist() == [step.alarm[0] for step in steps] and not whole.alarm[:5].any()
    assert whole.alarm[5:7].any()


def test_settling_is_the_first_step_within_a_tenth():
    """Δₖ = 0.04 + 1.96/2ᵏ, and 1.96/2ᵏ ≤ 0.004 from k = 9."""
    document = document_of(certified(A=0.5, C=1))
    assert (
        document["bounds"]["settles_after"] == next(k for k in itertools.count() if 1.96 / 2**k <= 0.004) == 9
    )
    document["bounds"]["settles_after"] = 8
    with pytest.raises(ProofError, match="settles_after"):
        verification.verified(document)


@pytest.mark.parametrize("require", ["{settles_after: 4}", "{rate: 0.2}"])
def test_a_design_meets_a_requirement_on_time(require):
    keys = {"A": [[1, 0.1], [0, 1]], "C": [1, 0], "process_noise": 0.001}
    assert taps_for(**keys).bounds.settles_after > 4
    assert taps_for(**keys, require=require).passes
