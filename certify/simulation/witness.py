"""A floor's witness, played out: two indistinguishable true runs, and the observer's boxes on their one log.

The runs lie half the witness's trajectory to either side of a run with every noise at its middle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.proof.certificate import Certificate
from certify.proof.problem import Scenario
from certify.simulation import campaign
from certify.simulation.plant import trajectories
from certify.simulation.signals import Drive, Signals

LONGEST_LEAD, SHORTEST_LEAD, LONGEST_MOTION = 300, 10, 2049
SLACK = 1e-6  # of a floor, for the rounding of a plain simulation


class Forced(NamedTuple):
    """One state's two runs and its box.

    For one state, less its value on the middle run. The two true runs are ± `half_motion`.
    """

    state: int
    half_motion: Floats
    lower: Floats
    upper: Floats


@dataclass
class _Middles(Signals):
    """Signals with every noise at its middle.

    Each input is held, at the share `level` of its range if it has one.
    """

    level: float = 0.5

    def _held(self, key: str, level: float) -> Floats:
        lowest, highest = self.ranges[key]
        within = lowest * (1 - level) + highest * level
        return np.where(np.isfinite(highest - lowest), within, np.clip(0, lowest, highest))

    def start(self) -> Floats:
        middles = zip(self.model.domain.values(), self.model.initial.middle, strict=True)
        return exact.nearest(np.array([side.clamp(x) for side, x in middles]))[:, None]

    def inputs_before_the_log(self) -> Floats:
        return self._held("u", self.level)

    def __iter__(self) -> Iterator[Drive]:
        noises = (lower / 2 + upper / 2 for lower, upper, _ in self.noises)
        return iter([Drive(self._held("u", self.level), self._held("d", 0.5), *noises)] * self.steps)


def _play_out(certificate: Certificate, motions: dict[int, Floats], steps: int, level: float) -> list[Forced]:
    samples = list(trajectories(_Middles(certificate.model, Scenario(), steps, np.zeros(1), False, level)))
    if len(samples) < steps:  # it left the domain
        return []
    seen = list(campaign.observed(certificate, samples, 1))
    lower, upper = (
        np.hstack([getattr(s.step.state, end) - s.sample.x for s in seen]) for end in ("lower", "upper")
    )
    plays = []
    for j, motion in motions.items():
        half = np.pad(motion, (steps - len(motion), 0)) / 2
        room = SLACK * abs(half[-1])
        # An observer that leans on a domain or a range may rule out one of the runs.
        if (
            np.isfinite(upper[j, -1] - lower[j, -1])
            and (np.minimum(upper[j], -lower[j]) + room >= np.abs(half)).all()
        ):
            plays.append(Forced(j, half, lower[j], upper[j]))
    return plays


@np.errstate(all="ignore")
def forced(certificate: Certificate, states: list[int]) -> list[Forced]:
    """Play out the witnesses of those states whose two runs fit. Each ends at the last step."""
    floor, bounds = certificate.floor, certificate.bounds
    if (
        floor is None or bounds is None or certificate.model.extensions.term_ranges
    ):  # the runs may break those
        return []
    usable = ((j, floor.motions[j]) for j in states if floor.state_width[j] > 0)
    motions = {
        j: motion[:, j] for j, motion in usable if motion is not None and len(motion) <= LONGEST_MOTION
    }
    if not motions:
        return []
    longest = max(map(len, motions.values()))
    lead = min(max(bounds.settles_after or LONGEST_LEAD, SHORTEST_LEAD), LONGEST_LEAD)
    for steps, level in (lead + longest, 0.5), (lead + longest, 0.15), (longest, 0.5), (longest, 0.15):
        if plays := _play_out(certificate, motions, steps, level):
            return plays
    return []
