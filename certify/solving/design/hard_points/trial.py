"""A short, counted search on the plant with one range narrowed, proved by the real prover."""

from dataclasses import replace

import numpy as np

from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval
from certify.model import regions
from certify.model.form.build import form_of
from certify.model.system import Model
from certify.model.variables import TOLERANCES, UNKNOWN_INPUTS
from certify.proof import shares
from certify.proof.problem import Problem
from certify.solving import prover
from certify.solving.design.goal import Goal
from certify.solving.design.taps import search as taps
from certify.solving.lower_bounds.program import Effort
from certify.solving.settings import Clock, Settings

WORK = 3e7


def narrowed(model: Model, variable: int, side: Interval) -> Model:
    """The plant with any one of its variables in a narrower range."""
    if variable < UNKNOWN_INPUTS:
        return regions.narrowed(model, {variable: side})
    extensions, side = model.extensions, side & model.region[variable]
    if variable < TOLERANCES:
        ranges = extensions.unknown_ranges | {variable - UNKNOWN_INPUTS: side}
        return replace(model, extensions=replace(extensions, unknown_ranges=dict(sorted(ranges.items()))))
    tolerances = extensions.tolerances | {model.variable_names[variable]: side}
    return replace(model, extensions=replace(extensions, tolerances=tolerances))


def widths(problem: Problem, model: Model, clock: Clock) -> Floats:
    """Give the widths that are proved for `model`'s states. They are infinite where none beats the domain."""
    problem = replace(problem, model=model, requirements=(), declarations=())
    unbounded, form = np.full(model.n, np.inf), form_of(model)
    found: list[taps.TapsCandidate] = []
    for leaves_own in False, True:  # a search that may leave a state gives up sooner on one that shows slowly
        if not found and taps.is_possible(form, leaves_own):
            effort = Effort(WORK, clock)
            found = taps.tightest(form, Goal.of(problem), None, effort, lambda note: None, leaves_own)
    if not found:
        return unbounded
    certificate = prover.prove(replace(problem, observer=found[-1].observer), Settings("direct"))
    if certificate.bounds is None:
        return unbounded
    is_left = [shares.is_left_to_domain(certificate, "state_width", j) for j in range(model.n)]
    return np.where(is_left, np.inf, certificate.bounds.state_width[: model.n])
