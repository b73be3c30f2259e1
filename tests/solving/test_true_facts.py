"""A true fact that is added to a file widens no designed bound."""

import numpy as np
from helpers import problem_of
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.solving.design import search
from certify.solving.settings import Settings

ROOM = 1.02
ENTRIES = st.sampled_from([0, 0, 0.1, -0.3, 0.5, 0.9, 1, -1.1])
SIZES = st.sampled_from([0.001, 0.02, 0.3, 5])
TERMS = ["", " + 0.1*sin({x})", " + 0.1*sin(3*d1)", " + 0.1*tanh(d1)*cos({x})", " + 0.1*sin({x}*d1)"]
RANK = {"not_certified": 0, "partial": 1, "certified": 2}


@st.composite
def ranges(draw):
    """Each holds the initial box."""
    return [-draw(SIZES), draw(SIZES)]


def rows(count, length):
    return st.lists(st.lists(ENTRIES, min_size=length, max_size=length), min_size=count, max_size=count)


@st.composite
def plants_and_facts(draw):
    """A plant with one unknown input, and the same plant with one more fact."""
    n = draw(st.integers(1, 3))
    A, (G, C, other_sensor), H = draw(rows(n, n)), draw(rows(3, n)), draw(st.sampled_from([0, 0, 1]))
    signals = [f"x{i + 1}" for i in range(n)] + ["d1"]
    fact = draw(st.sampled_from(["slew", "range", "sensor"]))
    ranged = draw(st.sets(st.sampled_from(signals))) | ({"d1"} if fact == "slew" else set())
    domain = {name: draw(ranges()) for name in sorted(ranged)}
    f = [
        " + ".join(f"({a})*{name}" for a, name in zip([*A[i], G[i]], signals, strict=True)) for i in range(n)
    ]
    f[0] += draw(st.sampled_from(TERMS)).format(x=f"x{n}")
    g = [" + ".join(f"({c})*{name}" for c, name in zip([*C, H], signals, strict=True))]
    plant = {"f": f, "g": g, "unknown_inputs": "d1", "domain": domain or None, "initial": 0.001}
    plant |= {"process_noise": draw(SIZES) / 10, "measurement_noise": draw(SIZES)}
    if fact == "slew":
        return plant, plant | {"slew": {"d1": draw(SIZES) / 10}}
    if fact == "range":
        name = draw(st.sampled_from(signals))
        (lower, upper), old = draw(ranges()), domain.get(name, [-np.inf, np.inf])
        return plant, plant | {"domain": domain | {name: [max(lower, old[0]), min(upper, old[1])]}}
    weights = [*other_sensor, draw(st.sampled_from([0, 0, 0.1, 1]))]
    reading = " + ".join(f"({c})*{name}" for c, name in zip(weights, signals, strict=True))
    return plant, plant | {"g": [*g, reading]}


def designed(keys):
    return search.design(problem_of(**keys), Settings("direct"), lambda note: None)


def assert_no_wider(plant, with_fact):
    before, after = designed(plant), designed(with_fact)
    assert RANK[after.verdict] >= RANK[before.verdict]
    if before.bounds is not None:
        n = before.model.n
        assert (after.bounds.state_width[:n] <= ROOM * before.bounds.state_width[:n]).all()
        assert (after.bounds.input_width <= ROOM * before.bounds.input_width).all()


@settings(max_examples=6)
@given(plants_and_facts())
def test_a_slew_limit_a_range_or_a_sensor_widens_no_bound(pair):
    assert_no_wider(*pair)


def test_a_range_whose_middle_gives_a_term_slopes_widens_no_bound():
    plant = {"f": ["0.5*x1 + 0.1*sin(x1*d1)"], "g": ["x1"], "unknown_inputs": "d1", "measurement_noise": 5}
    assert_no_wider(plant | {"domain": {"d1": [-1, 1]}}, plant | {"domain": {"d1": [0, 1]}})
