"""The tightest observer that passes the checker."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from certify.arithmetic import rational
from certify.observers import kinds
from certify.observers.interface import Observer
from certify.proof.certificate import Alternative, Certificate
from certify.proof.problem import Problem
from certify.solving import diagnosis, prover
from certify.solving.design import obstacles
from certify.solving.design.goal import Goal, shortfall
from certify.solving.design.window.exploration import Exploration, best_of
from certify.solving.design.window.family import families
from certify.solving.design.window.windows import Candidate
from certify.solving.lmi import conditions
from certify.solving.settings import Clock, Settings

SEARCH_SHARE = 0.75  # of the time limit; the proof and the simulation get the rest
ATTEMPTS = 3
TIE = 1e-6  # the simpler observer wins if the widths are this close


def _rank(certificate: Certificate) -> tuple[float, float]:
    if certificate.bounds is None:
        return np.inf, np.inf
    missed = [c for c in certificate.requirements if not c.met]
    bounds, limits = [c.bound for c in missed], [rational.down(c.requirement.limit) for c in missed]
    return shortfall(np.array(bounds), np.array(limits)), float(certificate.bounds.state_width.sum())


def _better(first: Certificate, second: Certificate) -> Certificate:
    (miss, total), other = _rank(first), _rank(second)
    return second if other < (miss, total * (1 - TIE)) else first


@np.errstate(all="ignore")
def design(
    problem: Problem, settings: Settings, report: Callable[[str], None] = lambda note: None
) -> Certificate:
    limit = settings.clock.seconds
    clock = Clock(limit and SEARCH_SHARE * limit, settings.clock.start)
    given, model = problem.observer, problem.model
    warnings = tuple(note for note in problem.warnings if note.kind != "gains-projected")
    problem = replace(problem, observer=kinds.DEFAULT, warnings=warnings)
    if diagnosis.undefined(model):
        return prover.prove(problem, settings)
    report("SISIO")
    goal = Goal.of(problem)
    best: dict[str, Certificate] = {}

    def tried(observer: Observer) -> Certificate:
        certificate = prover.prove(replace(problem, observer=observer), Settings("direct"))
        best[observer.kind] = _better(best.get(observer.kind, certificate), certificate)
        return certificate

    def try_best(found: list[Candidate]) -> None:
        for _ in range(ATTEMPTS):
            if (choice := best_of(found, goal)) is None:
                return
            report(f"the exact check, with a window of {choice.steps}")
            widths = choice.widths / choice.family.x_unit
            certificate = tried(choice.family.observer(choice.theta, widths, choice.steps))
            as_expected = _rank(certificate) <= (goal.miss(choice.widths, choice.rate) * 1.01, np.inf)
            if as_expected or clock.is_up():
                return
            found = [candidate for candidate in found if candidate is not choice]

    winner = tried(kinds.DEFAULT)
    if given.is_designed:
        tried(given)
    searches = [Exploration(family, goal, clock, report) for family in families(model, model.jacobians)]
    for search in searches:
        try_best(search.gain_observers())
    for search in searches:
        try_best(search.window_observers())

    for kind in kinds.KINDS:
        winner = _better(winner, best.get(kind, winner))
    if winner.constants is None or winner.bounds is None:
        report("why there is none")
        reasons = obstacles.explain(model, goal, max((s.longest for s in searches), default=0), clock)
        evidence = replace(winner.evidence, divergence=None)
        winner = replace(winner, verdict="not_certified", reasons=reasons, evidence=evidence)
    else:
        winner = replace(winner, conditions=conditions.witnesses(winner.constants, Settings(settings.solver)))
    settings.clock.cut_short |= clock.cut_short
    return replace(winner, alternatives=tuple(_alternative(kind, best.get(kind)) for kind in kinds.KINDS))


def _alternative(kind: str, certificate: Certificate | None) -> Alternative:
    if certificate is None:
        return Alternative(kind, "not_certified", None)
    return Alternative(kind, certificate.verdict, _rank(certificate)[1] if certificate.bounds else None)
