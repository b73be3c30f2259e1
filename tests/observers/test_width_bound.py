"""A kind of observer may state its widths in its own way: what follows from them needs no M or z."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import problem_of

from certify.api import pipeline
from certify.base.errors import ProofError
from certify.observers.alarms.taps import Alarm
from certify.observers.taps.identity import Taps
from certify.observers.width_bound import WidthBound
from certify.proof import checker
from certify.simulation import bounds
from certify.solving.alarms import least_sizes


class SensorAlone(WidthBound):
    """The box is the sample of y = x + v, so it is Δv = 1/2 wide at every step."""

    def widths(self):
        return itertools.repeat(np.array([0.5]))

    def transient(self):
        return itertools.repeat(np.zeros(1))

    def check_steady(self, s, rate):
        raise NotImplementedError

    def settling_step(self, s, latest):
        return 0 if 1.1 * s[0] >= 0.5 else None

    def started_from(self, initial):
        return self

    def growth(self, noise):
        return noise[1:]

    def sensitivity(self):
        return np.array([[0.0, 0.0, 1.0]])


def claiming(width):
    proof = pipeline.prove_quickly(problem_of(A=0.5, C=1, process_noise=0.125, measurement_noise=0.25))
    claims = replace(proof.bounds, state_width=np.array([width]), settles_after=0)
    return replace(proof, constants=None, bounds=claims, running=replace(proof.running, bound=SensorAlone()))


def test_the_observer_decides_its_settling():
    checker.check_extensions(claiming(0.5))
    with pytest.raises(ProofError, match="settles_after"):
        checker.check_extensions(claiming(0.4))


def test_the_simulation_follows_it():
    assert [state[0] for state, _ in itertools.islice(bounds.at_each_step(claiming(0.5)), 3)] == [0.5] * 3


def test_the_alarms_follow_it():
    """y⁺ − y/2 = w + v⁺ − v/2 is 1 wide, and reads no box. So a bias above 1 alarms at once."""
    taps = Taps(np.array([1, -0.5]).reshape(2, 1, 1), np.array([-1.0]).reshape(1, 1, 1))
    claims = least_sizes.with_least_sizes(claiming(0.5), (Alarm(0, "bias", 0, taps),)).detectable
    assert (claims[0].fault, claims[0].within, claims[0].size) == ("bias", 0, pytest.approx(1, rel=1e-5))
