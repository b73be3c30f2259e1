"""A failed design points to the filter, with widths that the filter really gives."""

import re

import numpy as np
import pytest

import certify

# b shows only while u is not 0, and nothing bounds it.
KEYS = {"inputs": "u", "f": ["0.5*x1 + u*x2", "x2"], "g": "x1", "domain": {"u": [-1, 1]}, "initial": 1}
KEYS |= {"process_noise": 0.001, "measurement_noise": 0.01}


def test_it_gives_the_widths_of_the_files_own_run():
    system = certify.System(**KEYS, simulation={"steps": 60, "u": ["cos(k)"]})
    result, run, running = (
        certify.design(system),
        certify.simulate(system),
        certify.Observer(system, zonotope=True),
    )
    boxes = list(map(running.step, run.y, run.u))[30:]
    stated = re.search(
        r"60 simulated steps, their mean widths were: x1 (.*), x2 (.*)\. No width", result.remedy
    )
    assert result.verdict == "not_certified"
    means = np.mean([box.state_upper - box.state_lower for box in boxes], axis=0)
    assert list(map(float, stated.groups())) == pytest.approx(means, rel=0.05)


def test_it_is_silent_where_the_filter_learns_nothing():
    keys = KEYS | {"domain": {"u": [-1, 1], "x1": [-4, 4], "x2": [-1, 1]}}
    assert "zonotope" not in certify.design(certify.System(**keys, simulation={"steps": 30, "u": [0]})).remedy
