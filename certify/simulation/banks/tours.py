"""The runs that test a bank: the file's own, and a tour of each region along the inputs that select it.

Runs go side by side only if they share those inputs, since they then have the same active members.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval
from certify.model.system import Model
from certify.model.variables import INPUTS
from certify.proof.certificate import Certificate, RegionClaim, Simulation
from certify.proof.problem import Scenario
from certify.simulation import campaign
from certify.simulation.banks.stays import stays_of
from certify.simulation.signals import Signals, is_feedback

MOST_TOURS, TOUR_STEPS = 16, 1600  # the steps are for all tours' stays together
SINGLE_RUNS = 4
# Across an edge, in the region's widths: first within the overlap, and then in and out of it.
CHATTER = np.array([0.004, -0.004] * 3 + [0.2, -0.2, 0.2, 0.2, -0.2, -0.2, 0.2, 0.2, 0.2, -0.2])
CROSSING_STEPS, OUTSIDE_STEPS = 12, 4


@dataclass
class Steered(Signals):
    """Signals in which some inputs follow one course in every run."""

    courses: dict[int, Floats] = field(default_factory=dict)

    def _inputs(self, k: NDArray[np.int_]) -> tuple[Floats, Floats]:
        u, d = super()._inputs(k)
        for j, course in self.courses.items():
            u[:, j] = course[k, None]
        return np.clip(u, *self.ranges["u"]), d


def _course(model: Model, variable: int, side: Interval, stay: int) -> Floats:
    """Come from outside all regions, chatter on an edge, sweep the region, cross to the next, and leave.

    An end that lies beyond the input's range is clipped to it.
    """
    edges, whole = [rational.nearest(edge) for edge in model.regions[variable]], model.region[variable]
    lower, upper = (rational.nearest(whole.clamp(end)) for end in (side.lo, side.hi))
    width = upper - lower
    outside = np.full(
        OUTSIDE_STEPS, edges[0] - width if model.regions[variable][0] > whole.lo else edges[-1] + width
    )
    edge, beyond = (lower, upper + width / 2) if side.lo > whole.lo else (upper, upper + width / 2)
    if side.hi >= whole.hi:
        beyond = lower - width / 2
    sweep = np.clip(lower + width * (0.5 - 0.6 * np.cos(0.15 * np.arange(stay))), lower, upper)
    crossing = np.linspace(sweep[-1], beyond, CROSSING_STEPS)
    return np.concatenate([outside, edge + width * CHATTER, sweep, crossing, outside])


def _steerable(model: Model, scenario: Scenario) -> list[int]:
    """The selecting signals that a run may set: inputs that no controller sets."""
    inputs = [variable for variable in model.regions if variable >= INPUTS]
    return [j for j in inputs if scenario.u is None or not is_feedback(scenario.u[j - INPUTS])]


def _spread(items: tuple[RegionClaim, ...]) -> list[RegionClaim]:
    chosen = np.linspace(0, len(items) - 1, min(len(items), MOST_TOURS)).round().astype(int)
    return [items[index] for index in chosen]


def _trials(certificate: Certificate, scenario: Scenario) -> Iterator[Signals]:
    model, steps = certificate.model, scenario.steps or campaign.STEPS
    steerable = _steerable(model, scenario)
    is_shared = len(steerable) == len(model.regions)
    strengths = np.geomspace(1, 1e-6, scenario.runs or campaign.RUNS) if is_shared else np.array([0.01])
    if is_shared and scenario.u is not None:
        yield campaign.hostile_signals(model, scenario, steps)
    for run, strength in enumerate([] if is_shared else np.geomspace(1, 1e-3, SINGLE_RUNS)):
        seeded = replace(scenario, seed=scenario.seed + run, x0=None if run else scenario.x0)
        length = min(steps, campaign.STEPS) if run else steps
        yield Signals(model, seeded, length, np.array([strength]), hostile=run % 2 == 1)
    # The file's other inputs suit its own course alone, unless they are a controller's.
    touring = scenario if any(map(is_feedback, scenario.u or ())) else replace(scenario, u=None)
    toured = _spread(certificate.regions) if steerable else []
    for region in toured:
        stay = min((region.bounds.settles_after or campaign.STEPS) + 20, TOUR_STEPS // len(toured))
        courses = {j - INPUTS: _course(model, j, region.where[j], stay) for j in steerable}
        yield Steered(model, touring, max(map(len, courses.values())), strengths, True, courses)


def _together(results: list[Simulation]) -> Simulation:
    """One record of trials that differ in length."""
    errors = np.array([result.largest_error for result in results if result.largest_error], dtype=float)
    largest = np.fmax.reduce(errors, axis=0).tolist() if len(errors) else None
    return Simulation(
        runs=sum(result.runs for result in results),
        checked_steps=sum(result.checked_steps for result in results),
        violations=sum(result.violations for result in results),
        tightness=max((r.tightness for r in results if r.tightness is not None), default=None),
        first_violation=next((r.first_violation for r in results if r.first_violation), None),
        largest_error=largest and tuple(error if np.isfinite(error) else None for error in largest),
        shortest_run=min(result.shortest_run or 0 for result in results),
        longest_run=max(result.longest_run or 0 for result in results),
        left_domain=sum(result.left_domain or 0 for result in results),
    )


def run(certificate: Certificate, scenario: Scenario) -> Simulation:
    """Check the bank on every trial. A member whose region no run has entered is tested by itself."""
    results, stays = [], []
    for signals in _trials(certificate, scenario):
        stays.append(stays_of(certificate, signals.steps))
        results.append(campaign.checked(certificate, signals, stays[-1]))
    by_region = list(zip(*stays, strict=True))
    unseen = tuple(trials[0].region for trials in by_region if all(stay.longest < 0 for stay in trials))
    for region in _spread(unseen):
        if region.member is not None:
            alone = campaign.run(region.member, Scenario(seed=scenario.seed))
            results.append(replace(alone, largest_error=None))
    return replace(
        _together(results),
        crossings=sum(stay.crossings for trials in by_region for stay in trials),
        regions_entered=len(by_region) - len(unseen),
        regions_settled=sum(any(stay.has_settled(stay.longest) for stay in trials) for trials in by_region),
    )
