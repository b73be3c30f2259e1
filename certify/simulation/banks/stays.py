"""What a bank's certificate allows for the widths, by how long the true plant has stayed in each region.

It reads the plant's own signals, and nothing of the gates, so that it tests those too.
"""

import itertools
from functools import cached_property

import numpy as np

from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_down, round_up
from certify.model import regions
from certify.model.variables import INPUTS
from certify.observers.width_bound import SETTLED_WITHIN
from certify.proof.certificate import Certificate, RegionClaim
from certify.proof.regions import claims
from certify.simulation.plant import Sample


class Stay:
    """The runs' time in one region. `steps` is the most that they can last."""

    def __init__(self, region: RegionClaim, whole: Certificate, steps: int) -> None:
        self.region, self.whole, self.steps = region, whole, steps
        self.ends = {j: (round_up(side.lo), round_down(side.hi)) for j, side in region.where.items()}
        self.wait = regions.gate(whole.model, region.where).wait
        self.age, self.longest, self.crossings = -1, -1, 0

    @cached_property
    def envelope(self) -> Floats | None:
        """The member's widths from each age on, since it may have started earlier, in the overlap."""
        member = self.region.member
        bound = None if member is None else claims.on_entry(member, claims.peak_widths(self.whole))
        if bound is None:
            return None
        widths = np.array(list(itertools.islice(bound.widths(), self.steps)))
        return np.asarray(np.maximum.accumulate(widths[::-1])[::-1])

    def follow(self, sample: Sample) -> None:
        values = {j: (sample.u[j - INPUTS] if j >= INPUTS else sample.x[j]) for j in self.ends}
        is_inside = all(((lo <= values[j]) & (values[j] <= hi)).all() for j, (lo, hi) in self.ends.items())
        self.crossings += is_inside != (self.age >= 0)
        self.age = self.age + 1 if is_inside else -1
        self.longest = max(self.longest, self.age)

    def has_settled(self, age: int) -> bool:
        return self.region.bounds.settles_after is not None and age >= self.region.bounds.settles_after

    def limited(self, state_bound: Floats, input_bound: Floats) -> tuple[Floats, Floats]:
        """Lower these bounds to what the region promises now."""
        n, bounds = len(state_bound), self.region.bounds
        if self.age >= self.wait and self.envelope is not None:
            state_bound = np.minimum(state_bound, self.envelope[self.age - self.wait, :n])
        if self.has_settled(self.age):
            state_bound = np.minimum(state_bound, float(SETTLED_WITHIN) * bounds.state_width[:n])
            input_bound = np.minimum(input_bound, float(SETTLED_WITHIN) * bounds.input_width)
        return state_bound, input_bound


def stays_of(certificate: Certificate, steps: int) -> list[Stay]:
    """One for each region of a bank, and none for another observer."""
    return [Stay(region, certificate.whole or certificate, steps) for region in certificate.regions]
