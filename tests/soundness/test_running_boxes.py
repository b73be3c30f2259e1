"""The running observers' own rounding. Their boxes must hold a truth that is known exactly."""

from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from helpers import problem_of
from truth import A_ROUNDING_MORE, TINY, Q, at_least, flint, just_above, model_of, scattered, side

from certify.api import pipeline
from certify.formulas import expression as ex
from certify.model.form.build import form_of
from certify.observers.recursion import one_step_widths
from certify.observers.taps.identity import Rounded, Stage
from certify.observers.window import as_taps
from certify.runtime.common import terms
from certify.runtime.common.boxes import Ball, Boxes, Domain
from certify.runtime.common.checks import ShortCut
from certify.runtime.common.doubles import Formula
from certify.runtime.common.duals import Programs
from certify.runtime.common.maps import UpperMap
from certify.runtime.common.terms import TermBoxes
from certify.runtime.runner import Runner
from certify.runtime.start import start
from certify.runtime.taps import weights
from certify.runtime.taps.convolution import Convolution, History
from certify.runtime.window.centre import Drift

SEEDS = pytest.mark.parametrize("seed", range(3))
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a runner's callers silence NumPy


def holds(box, lower, upper=None):
    return at_least(box.upper, lower if upper is None else upper) and at_least(-box.lower, -lower)


def signed(random, *shape):
    return scattered(random, *shape) * random.choice([-1, 1], shape)


@SEEDS
@pytest.mark.parametrize("scale", [1, 1e-320], ids=["ordinary", "subnormal"])
def test_boxes_and_balls(seed, scale):
    random = np.random.default_rng(seed)
    centre, radius = signed(random, 4, 5) * scale, scattered(random, 4, 5) * scale
    lower, upper = Q(centre) - Q(radius), Q(centre) + Q(radius)
    box = Boxes.centred(centre, radius)
    assert holds(box, lower, upper)
    assert holds(box + Boxes.radius(radius), Q(box.lower) - Q(radius), Q(box.upper) + Q(radius))
    middle, half = map(Q, box.ball())
    assert (middle - half <= Q(box.lower)).all() and (Q(box.upper) <= middle + half).all()
    doubled = Ball(centre, radius).plus(Ball(centre, radius))
    assert (doubled.size == 2 * (abs(centre) + radius)).all()


def test_exact_boxes_and_domains_round_outward():
    third = Fraction(1, 3)
    assert holds(Boxes.around(flint([-third]), flint([third])), -third, third)
    domain = Domain([side(-third, third)])
    assert holds(domain.box, -third, third)
    assert domain.is_missed_by(Boxes.of(np.array([[0.3, 0.4]]), np.ones((1, 2)))).tolist() == [False, True]


@SEEDS
@pytest.mark.parametrize("unbounded", [0, np.inf])
def test_a_map_whose_entries_and_parts_may_be_a_rounding_off(seed, unbounded):
    random = np.random.default_rng(seed)
    matrix, x, constant = signed(random, 8, 3), signed(random, 3, 4), signed(random, 8, 1)
    found = UpperMap([matrix, np.eye(8, 1)], constant)(x, np.full((1, 4), unbounded))
    off = (abs(Q(matrix)) @ abs(Q(x)) + abs(Q(constant))) * (A_ROUNDING_MORE - 1)
    assert just_above(found[1:], (Q(matrix) @ Q(x) + Q(constant) + off)[1:])
    assert (found[0] == np.inf).all() == bool(unbounded)


def test_maps_and_widths_that_underflow():
    small, least = np.full((1, 1), 1e-200), np.full((1, 1), 5e-324)
    assert at_least(UpperMap([small])(small), Q(small) ** 2)
    assert at_least(UpperMap([least])(1 / small), Q(least) * Fraction(3, 2) * Q(1 / small))
    assert at_least(list(islice(one_step_widths(small[0], small, np.zeros(1)), 2))[1], TINY)


@SEEDS
@pytest.mark.parametrize("scale", [1, 1e-170])
def test_the_short_cut_is_above_its_two_maps(seed, scale):
    random = np.random.default_rng(seed)
    outer, inner, x = scattered(random, 4, 5), signed(random, 5, 3) * scale, signed(random, 3, 1) * scale
    assert just_above(ShortCut(outer, inner, x[2:], 4)(x[:1], x[1:2]).ends, Q(outer) @ Q(inner) @ Q(x))


def test_the_short_cut_gives_way_when_a_test_fails():
    one = np.ones((1, 1))
    assert ShortCut(one, np.ones((1, 3)), one, 0)(-3 * one, one) is None


def stepped(y, **keys):
    """The boxes of x and d, and the alarms, with a column for each row of y."""
    runner = start(pipeline.prove_quickly(problem_of(**keys)).running, 1)
    return Runner.run(runner, np.array(y, dtype=float)[:, :, None], np.zeros((len(y), 0, 1)))


def test_an_unknown_input_that_no_equation_shows_has_no_box():
    found = stepped([[0]] * 4, A=0.5, C=1, G=[[1, 0]], H=[[1, 0]], observer="{kind: gain, L: 1}")
    assert found.unknown_input.is_bounded[:, -1].tolist() == [True, False]


def test_a_slope_without_bounds_of_either_sign_leaves_no_box():
    """x² is 1 at both corners of the initial box, and 0 between them."""
    assert holds(stepped([[0]] * 2, f="x1^2", g="x1").state, 0)


def test_a_term_without_bounds_raises_no_alarm():
    keys = {"f": "x1^2 + p", "g": "x1", "parameters": {"p": [0, 1e-9]}, "initial": 2}
    found = stepped([[2], [4], [16], [256]], observer="{kind: gain, N: 1}", **keys)
    assert holds(found.state, np.array([2, 4, 16, 256])) and not found.alarm.any()


def test_a_curved_plant_takes_no_short_cut():
    """y = x² + d with x = 1 and d = 0. Its linear part alone would read d = 1."""
    keys = {"f": "1", "g": "x1^2", "G": 0, "H": 1, "domain": 2, "observer": "{kind: gain, L: 0}"}
    assert holds(stepped([[1]] * 4, **keys).unknown_input, 0)


def test_an_input_that_two_sensors_read_is_as_narrow_as_the_better_one():
    keys = {"A": 0, "C": [[0], [0]], "G": 0, "H": [[1], [1]], "measurement_noise": "[±1, ±0.01]"}
    found = stepped([[0, 0]] * 4, observer="{kind: gain, L: [[0, 0]]}", **keys).unknown_input
    assert holds(found, Q("-0.01"), Q("0.01")) and (found.upper < 0.011).all()


def test_the_history_knows_the_largest_size_of_each_box_that_it_holds():
    form = form_of(model_of(A=0, C=1))
    zero, no_u = np.zeros((1, 1)), np.zeros((0, 1))
    history = History(form, 2, Ball(zero, zero))
    history.present(zero, no_u, Ball(zero - 1, zero + 2))
    assert history.largest[history.found] == 3
    history.count_sizes(Ball(zero - 1, zero + 4))
    assert history.largest[history.found] == 5
    history.assume(Boxes.radius(np.full((2, 1), 7.0)))
    assert history.largest[history.found] >= 7


def test_the_drift_remembers_an_error_for_a_whole_window():
    drift = Drift(np.zeros((1, 1)), np.ones((1, 1)), np.zeros((1, 1)), 3, np.zeros((1, 1)))
    radii = [drift.advance(np.full((1, 1), error), np.zeros((1, 1)))[0, 0] for error in (0, 0, 1, 0, 0)]
    assert min(radii[2:]) >= 1


def point(*values):
    column = np.array(values, dtype=float)[:, None]
    return Boxes.of(column, column)


def test_a_terms_box_holds_each_value_of_its_tolerance():
    form = form_of(model_of(f="p*x1", g="x1", parameters="{p: [1/3, 2/3]}", domain=9))
    middle = Q(form.linear[0, 0])
    assert holds(TermBoxes(form)(point(3), np.zeros((0, 1))), 1 - 3 * middle, 2 - 3 * middle)


def test_the_ranges_of_a_term_round_outward_and_an_overflow_bounds_nothing():
    assert terms._ends(side("-1/3", "1/3")) == (-np.nextafter(1 / 3, 1), np.nextafter(1 / 3, 1))
    square = Formula(ex.raised(ex.var(0), 2), {})
    assert holds(terms._on_box([square], {0: (np.nan, np.nan)}, 1), 0)


@pytest.mark.parametrize(
    ("term", "mean", "tilt"),
    [
        # x₁ = s over the step. The tilt is ∫ (2s − 1) q ds, which is largest if p switches half way.
        ("abs(x1)", ("1/2", "1/2"), "1/6"),
        ("p", (-1, 1), "1/2"),
        ("p*x1", ("-1/2", "1/2"), "1/4"),
    ],
)
def test_the_mean_and_the_tilt_of_a_term_within_a_step(term, mean, tilt):
    keys = {"parameters": {"p": [-1, 1]}, "discretize": "{method: zoh, dt: 1}", "domain": 9}
    form = form_of(model_of(f=["1", f"{term} - x2"], g="x1", **keys))
    found = TermBoxes(form)(point(0, 0), np.zeros((0, 1)))
    assert [form.channels[c].role for c in form.terms] == ["mean", "tilt"]
    assert holds(found, Q([[mean[0]], [tilt]]) * [[1], [-1]], Q([[mean[1]], [tilt]]))


@SEEDS
@pytest.mark.parametrize("doubt", [0, 1e-3])
def test_a_convolution_holds_its_sum_for_any_taps_within_their_errors(seed, doubt):
    """Every sample and tap is positive, so the largest taps give the largest sum."""
    random, m = np.random.default_rng(seed), 3
    form = form_of(model_of(A=0, C=1, process_noise=0, measurement_noise=0))
    value = random.random((m + 1, 1, 2)) * [1, -1]
    V = Rounded(value, np.full_like(value, doubt))
    start = Ball(random.random((1, 8)) * 100, random.random((1, 8)))
    history, convolution, samples = History(form, m, start), Convolution(form, Stage(V)), []
    nothing = Ball(np.zeros((1, 8)), np.zeros((1, 8)))
    W, Y = Q(value[:, 0, 0]) + Q(doubt), Q(-value[:, 0, 1]) + Q(doubt)
    for k in range(3 * m):
        samples.insert(0, random.random((1, 8)) * 10.0 ** random.integers(-3, 3))
        history.present(samples[0], np.zeros((0, 8)), nothing)
        truth = sum(tap * Q(y) for tap, y in zip(Y, samples, strict=False))
        if k < m:
            truth += W[k + 1] * (Q(start.centre) + Q(start.radius))
        assert at_least(Boxes.of_padded(convolution(history, start)).upper, truth)
        history.move_on(nothing)


@pytest.mark.parametrize("doubt", [0, 1e-3])
def test_the_weights_pay_for_their_errors_and_for_rounding_their_sums(doubt):
    """A sum of n products errs by up to n roundings of their sizes. With ρ₁ = 0, only W₁ and W₂ take x₀."""
    form = form_of(model_of(A=0, C=1, process_noise=0, measurement_noise=0))
    value, error = np.zeros((2, 40, 1, 2))
    value[1:3, 0], error[1, 0, 0] = [[0.3, 0.7], [0.7, 0]], doubt
    found = weights.lagged(form, Stage(Rounded(value, error)))
    rounding = Q(0.7) * found.value.size * (A_ROUNDING_MORE - 1)
    assert at_least(found.rounding[0, :2], Q([rounding, max(rounding, doubt)]))


@pytest.mark.parametrize(("f", "start", "truth"), [("1/3", 0, "1/3"), ("1e-200*x1", 1e-200, TINY)])
def test_taps_pay_for_rounding_an_offset_and_for_underflow(f, start, truth):
    """The tolerance makes SISIO run as taps."""
    keys = {"parameters": {"p": [0, 1]}, "initial": f"[[{start}, {start}]]", "process_noise": 0}
    found = stepped([[0.5]] * 2, f=f, g="x1 + p", **keys).state
    assert found.lower[0, 1].item() <= Q(truth) <= found.upper[0, 1].item()


@pytest.mark.parametrize(
    "H", [[[1e-120]], [[1e120]], np.vander(range(12), 4).tolist()], ids=["small", "large", "many vertices"]
)
def test_no_short_cut_is_made_where_its_product_could_not_stand_for_the_maps(H):
    l, p = np.shape(H)
    keys = {"A": 0, "C": [[0]] * l, "G": [[0] * p], "H": H, "observer": f"{{kind: gain, L: {[[0] * l]}}}"}
    assert start(pipeline.prove_quickly(problem_of(**keys)).running, 1).checks.short_cut is None


def test_a_solvers_dual_row_counts_only_if_it_can_be_made_exact():
    programs = Programs(flint([["1/3", 0], [0, 1]]), flint([[3, 0], [0, 1]]))
    assert programs._exact(np.array([0.3, 0]), flint([1, 0])).tolist() == [1 / 3, 0]
    assert programs._exact(np.array([0, 0.3]), flint([1, 0])) is None


def test_a_drift_that_grows_is_not_given_one_radius():
    drift = Drift(np.full((1, 1), 2.0), np.ones((1, 1)), np.zeros((1, 1)), 1, np.zeros((1, 1)))
    errors = np.tile([1.0, 3.0], 20)[None]
    assert drift.run(errors, 0 * errors)[0, -1] >= 2.0**39


@pytest.mark.parametrize("steps", [30, 200], ids=["singly", "at once"])
@pytest.mark.parametrize("earlier", [0, 1e3])
def test_the_drift_holds_the_sum_of_all_rounding_errors(steps, earlier):
    """r⁺ = r/3 + error + Δ/7, from a start that is a rounding off."""
    M, left_out, one = np.array([[1 / 3]]), np.array([[1 / 7]]), np.ones((1, 1))
    drift, radius = Drift(M, one, left_out, 1, one), A_ROUNDING_MORE - 1
    assert at_least(drift.radius, radius)
    errors = np.append(earlier, np.random.default_rng(0).uniform(1, 1.1, steps))[None]
    found = [drift.advance(errors[:, :1], one)[0, 0]]
    found += np.broadcast_to(drift.run(errors[:, 1:], np.ones((1, steps))), (1, steps))[0].tolist()
    for bound, error in zip(found, errors[0], strict=True):
        radius = Q(M[0, 0]) * radius + Q(error) + Q(left_out[0, 0])
        assert radius <= bound
    assert found[-1] < 3 * radius


GAINS = "L: [[1/3, 0], [0, 0]], N: [[0, 0], [0, 1/7]]"


@pytest.mark.parametrize("observer", ["sisio", "gain", "window", "taps"])
@pytest.mark.parametrize("at_once", [False, True])
def test_without_noise_the_boxes_are_all_rounding_and_still_hold_the_truth(observer, at_once):
    """The log is exact, in whole numbers. Its large parts cancel, through gains that are not doubles."""
    A, C, G, H = (
        np.array([[0, 1], [0, 0]]),
        np.array([[1, 3], [0, 1]]),
        np.array([[1], [0]]),
        np.array([[3], [0]]),
    )
    D = np.full((2, 1), 10**7)
    block = {"sisio": "sisio", "gain": f"{{kind: gain, {GAINS}}}"}.get(
        observer, f"{{kind: window, steps: 3, {GAINS}}}"
    )
    keys = {
        "A": A.tolist(),
        "B": [[0], [1]],
        "D": D.tolist(),
        "C": C.tolist(),
        "G": G.tolist(),
        "H": H.tolist(),
    }
    problem = problem_of(**keys, process_noise=0, measurement_noise=0, initial=0, observer=block)
    if observer == "taps":
        problem = replace(
            problem, observer=as_taps.observer(form_of(problem.model), problem.observer.gains, 3)
        )
    runner, steps = start(pipeline.prove_quickly(problem).running, 1), 450 if at_once else 30
    u, d = np.random.default_rng(0).integers(-1000, 1000, (2, 1, steps))
    x = np.zeros((2, steps), dtype=int)
    for k in range(1, steps):
        x[:, k] = A @ x[:, k - 1] + G @ d[:, k - 1] + [0, u[0, k - 1]]
    samples = [signal.T[:, :, None] * 1.0 for signal in (C @ x + D @ u + H @ d, u)]
    state, unknown_input, alarm = runner.run(*samples) if at_once else Runner.run(runner, *samples)
    assert holds(state, x) and holds(unknown_input, d) and not alarm.any()
    assert (state.upper - state.lower < 1e-2).all()
