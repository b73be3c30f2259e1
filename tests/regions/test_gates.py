"""Known signals, and the gates that say when a member is active."""

from fractions import Fraction

import numpy as np
import pytest
from banks import BY_INPUT, BY_STATE, LATE
from helpers import problem_of
from hypothesis import given
from hypothesis import strategies as st

from certify.base.errors import InputError
from certify.model import regions
from certify.runtime.bank import Gates
from certify.support import overlap

MOVING = {
    "states": "[s]",
    "inputs": "[push]",
    "f": "[push - s]",
    "g": "[s]",
    "discretize": "{method: zoh, dt: 0.01}",
    "domain": "{s: [-3, 3], push: [-2, 2]}",
    "input_noise": 0.5,
    "regions": "{s: [-3, 1, 2]}",
}


def names_known(**keys):
    model = problem_of(**(BY_STATE | {"regions": None} | keys)).model
    return {model.variable_names[variable] for variable in regions.known_signals(model)}


def test_a_known_signal_is_an_input_or_a_state_that_a_sensor_reads_alone():
    assert names_known() == {"push", "a", "s"}
    assert names_known(g="[a + b, s]") == names_known(g="[sin(a), s]") == {"push", "s"}
    assert names_known(g="[a + push, s]") == names_known(delays="{y: 1}") == {"push", "s"}
    assert names_known(periods="{y: 100}") == {"push", "s"}
    assert names_known(unknown_inputs="[d]", g="[a + d, s]") == {"push", "s"}


@given(st.floats(-7, 7), st.sampled_from([0, 1]))
def test_a_gate_admits_a_sample_exactly_if_its_box_is_within_the_ranges(z, index):
    model = problem_of(**BY_STATE).model
    ranges = overlap.widened(model, regions.grid(model)[index])
    lowest, highest = (Fraction(str(end)) for end in (ranges[2].lo, ranges[2].hi))
    gate = regions.gate(model, ranges)
    for sample in z, gate.lowest[1], gate.highest[1], np.nextafter(gate.highest[1], 9):
        if np.isfinite(sample):
            centre = (1 - Fraction(sample)) / 2
            is_within = lowest <= centre - Fraction(1, 100) and min(centre + Fraction(1, 100), 3) <= highest
            assert (gate.lowest[1] <= sample <= gate.highest[1]) == is_within


def test_a_differential_equation_leaves_room_for_a_step_of_travel():
    model = problem_of(**MOVING).model
    ranges = overlap.widened(model, regions.grid(model)[1])
    gate, travel = regions.gate(model, ranges), 0.01 * (2 + 0.5 + 3)
    assert gate.lowest[0] == pytest.approx(float(ranges[0].lo) + travel + 0.05)
    assert gate.highest[0] == pytest.approx(float(ranges[0].hi) - travel - 0.05)
    assert gate.lowest[0] <= 1 - 0.05 and gate.highest[0] >= 2 + 0.05


def test_ranges_without_room_for_the_noise_do_not_cover_their_region():
    model = problem_of(**BY_STATE).model
    region = regions.grid(model)[0]
    assert regions.is_covered(model, region, overlap.widened(model, region))
    assert not regions.is_covered(model, region, region)


@given(st.lists(st.sampled_from([0.0, 0.7]), min_size=1, max_size=20), st.integers(0, 20))
def test_a_late_input_must_have_been_in_range_for_its_delay(course, cut):
    model = problem_of(**LATE).model
    gates = Gates([regions.gate(model, regions.grid(model)[0])])
    u = np.array(course)[:, None, None]
    active = np.hstack([gates(0 * part, part) for part in (u[:cut], u[cut:]) if len(part)])
    assert active[0].tolist() == [course[max(k - 2, 0) : k + 1] == [0.7] * 3 for k in range(len(course))]


def test_equal_parts_and_several_signals_make_a_grid_in_the_order_of_the_edges():
    model = problem_of(**BY_STATE | {"regions": "{s: 3, a: [0, 1, 2]}"}).model
    corners = [[float(side.lo) for side in region.values()] for region in regions.grid(model)]
    assert corners == [[-3, 0], [-3, 1], [-1, 0], [-1, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"regions": "{b: 2}"}, "'b' is not a known signal.*here that is w, a"),
        ({"regions": "{w: [2, 1]}"}, "two or more edges that rise"),
        ({"regions": "{w: [4]}"}, "equal parts without brackets"),
        ({"regions": "{w: [2, 3, 4]}"}, r"outside the range \[-3, 3\]"),
        ({"regions": "{w: 1000000000}"}, "over the limit of 256"),
        ({"regions": "{w: 20, a: 20}"}, "is 400, over the limit"),
        ({"regions": "{w: 4}", "domain": "{a: [-8, 8]}"}, "equal parts need a range"),
        ({"regions": "[1, 2]"}, "regions"),
        ({"observer": "sisio"}, "needs a bank.*observer: best"),
        (MOVING | {"outputs": None, "process_noise": 0, "domain": "{s: [-3, 3]}"}, "how far s moves"),
    ],
)
def test_bad_regions_are_refused_with_a_line(keys, says):
    with pytest.raises(InputError, match=says) as refusal:
        problem_of(**BY_INPUT | keys)
    assert refusal.value.line
