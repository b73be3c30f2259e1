"""The steps that the API and the commands share: prove or design, add the floor, simulate, report."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from certify.api import bank
from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import InputError
from certify.base.notes import Note
from certify.model.channels import Form
from certify.model.form.lifted import first_doubt
from certify.monitoring.horizon.narrowing import Proposer
from certify.monitoring.horizon.polytope import MultiplierProgram
from certify.monitoring.parts import Solvers
from certify.observers.sisio.observer import Sisio
from certify.proof import checker
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem, Scenario
from certify.proof.regions.claims import with_each_member
from certify.simulation import campaign, lifetime, trace
from certify.simulation.banks import tours
from certify.solving import budget, euler, prover
from certify.solving.settings import Clock, Settings

MOST_FILTERED_STATES = 200


@contextmanager
def _blaming_the_simulation(problem: Problem) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.line = problem.lines.get("simulation")
        raise


def prove_quickly(problem: Problem) -> Certificate:
    """The quickest way to all that a running observer needs. Only its counted work ends a design."""
    return _proof(replace(problem, declarations=()), Settings("direct", Clock(math.inf)))


def prove_with_alarms(problem: Problem) -> Certificate:
    """Prove the problem as `prove_quickly` does, and add all the alarms that the observer runs."""
    return with_all_alarms(prove_quickly(problem))


def with_all_alarms(certificate: Certificate) -> Certificate:
    """The certificate with all the observer's alarms, including those on which its claims rest."""
    from certify.solving.alarms import search

    if certificate.whole is not None:
        return with_each_member(certificate, _with_alarms_of_member)
    return replace(certificate, alarms=certificate.all_alarms or search.full(certificate, search.FULL))


def _with_alarms_of_member(member: Certificate, place: int) -> Certificate:
    """A region's member runs only the alarms of the brief search, since each region needs its own."""
    from certify.solving.alarms import search

    if place == 0:
        return with_all_alarms(member)
    return replace(
        member, alarms=member.all_alarms or member.alarms or search.quick(member, plan=search.OF_A_REGION)
    )


def _proof(problem: Problem, settings: Settings) -> Certificate:
    if problem.model.regions:
        return bank.certificate(problem, settings, _proof)
    if not problem.wants_best:
        return replace(prover.prove(problem, settings), all_alarms=problem.alarms or ())
    from certify.solving.design import search

    settings.clock.seconds = settings.clock.seconds or search.SECONDS
    return search.design(problem, settings, lambda note: None)


def _advised(certificate: Certificate, problem: Problem, settings: Settings) -> Certificate:
    """Say where the plant is hard, and what the zonotope filter can do, if its design failed or is poor."""
    from certify.api import filter_trial
    from certify.solving.design.hard_points import advice

    advised = advice.advised(problem, certificate, settings.clock)
    return (
        advised
        if settings.clock.of("filter advice").is_up()
        else filter_trial.with_pointer(advised, problem.scenario)
    )


def _horizon_taps(form: Form) -> Proposer:
    from certify.solving.logs.taps import HorizonTaps

    return HorizonTaps(form)


def _log_program(form: Form, equations: Floats, steps: int) -> MultiplierProgram:
    from certify.solving.logs.program import LogProgram

    return LogProgram(form, equations, steps)


SOLVERS = Solvers(_horizon_taps, _log_program)  # for monitors; each is imported when it is first needed


def for_the_filter(plant: Problem | Certificate, tight: bool = False) -> Certificate:
    """The plant, with no claim about it. The zonotope filter needs no design and no proof."""
    model = plant.model
    if tight:
        raise InputError("tight boxes and the zonotope filter are two ways to observe; choose one", "usage")
    remedy = "use the certified observer, or reduce the model"
    limits.enforce(model.size, MOST_FILTERED_STATES, "the zonotope filter's number of states", remedy)
    reasons: tuple[Note, ...] = (Note("filter-only"),)
    if first_doubt(model) is not None:
        reasons = prover.prove(Problem(plant.name, model, Sisio()), Settings("direct")).reasons
    return Certificate(plant.name, model, Sisio(), "not_certified", reasons, plant.description)


def can_monitor(certificate: Certificate, tight: bool) -> bool:
    """A tight monitor needs only formulas that are defined, and so does the zonotope filter."""
    return certificate.running is not None or (tight and first_doubt(certificate.model) is None)


def one_run(certificate: Certificate, problem: Problem) -> trace.Trace:
    with _blaming_the_simulation(problem):
        return trace.record(certificate, problem.scenario)


def certified(
    problem: Problem,
    settings: Settings,
    simulate: bool = True,
    state_faults: bool = True,
    advise: bool = True,
) -> Certificate:
    """Prove the problem and make its certificate.

    Without `state_faults`, the faults that must alarm are sought only if a requirement needs them.
    Without `advise`, a design runs no trials of what would help it.
    """
    from certify.solving.alarms import claims

    if problem.model.regions:
        certificate = bank.certificate(problem, settings, partial(certified, state_faults=state_faults))
    else:
        certificate = _proof(problem, settings)
        if state_faults or any(r.quantity == "detect" for r in problem.requirements):
            if settings.serves == "region" and problem.alarms is None:
                certificate = claims.of_a_region(certificate, settings.clock)
            else:
                certificate = claims.state_claims(certificate, problem.alarms, settings.clock)
    if advise and problem.wants_best and settings.serves == "plant":
        certificate = _advised(certificate, problem, settings)
    return _completed(certificate, problem, settings, simulate)


def designed(
    problem: Problem,
    settings: Settings,
    report: Callable[[str], None] = lambda note: None,
    only: str | None = None,
) -> Certificate:
    from certify.solving.alarms import claims
    from certify.solving.design import search

    if problem.model.regions:
        work = partial(designed, only=only)
        certificate = bank.certificate(replace(problem, wants_best=True), settings, work, report)
    else:
        certificate = search.design(problem, settings, report, only)
    if certificate.has_guarantee and certificate.whole is None:
        report("the alarms")
        with_claims = claims.of_a_region if settings.serves == "region" else claims.designed
        certificate = with_claims(certificate, settings.clock)
    if only is None and settings.serves == "plant":  # the trials use taps, which alone might bring their gain
        report("where it is hard")
        certificate = _advised(certificate, problem, settings)
    report("the simulation")
    return _completed(certificate, problem, settings, simulate=certificate.has_guarantee)


def _with_floor(certificate: Certificate, settings: Settings) -> Certificate:
    """A missed width earns a longer search, since the floor says whether any observer could meet it."""
    from certify.solving.lower_bounds import floors

    model, floor = certificate.model, certificate.floor
    if floor is None:
        is_missed = any(
            c.requirement.quantity == "state_width" and not c.met for c in certificate.requirements
        )
        ceiling = None if certificate.bounds is None else certificate.bounds.state_width
        floor = floors.quick(model, ceiling, is_missed, settings.clock)
    if floor is None or not floor.state_width.any():
        return replace(certificate, floor=None)
    checker.check_floor(model, floor)
    return replace(certificate, floor=floor)


def _completed(certificate: Certificate, problem: Problem, settings: Settings, simulate: bool) -> Certificate:
    is_bank = certificate.whole is not None
    if not is_bank:
        shares = budget.shares(certificate, problem.defined)
        certificate = replace(_with_floor(certificate, settings), budget=shares)
    certificate = replace(certificate, unfinished=dict(settings.clock.unfinished))
    warnings = list(certificate.warnings)
    if warning := euler.instability(problem.model):
        warnings.append(warning)
    if settings.clock.cut_short:
        warnings.append(Note("time-limit", searches=settings.clock.cut_short))
    if simulate and certificate.running is not None and settings.serves == "plant":
        with _blaming_the_simulation(problem):
            result = (tours.run if is_bank else campaign.run)(certificate, problem.scenario)
        if result.checked_steps:
            certificate = replace(certificate, simulation=result)
        if certificate.bounds is not None and not is_bank:
            warnings += lifetime.warnings(certificate, problem.scenario, result)
    return replace(certificate, warnings=tuple(warnings))


def report(certificate: Certificate, problem: Problem | None, document: str, path: Path) -> bytes:
    """The PDF, with plots if the certificate has been simulated."""
    from certify.output.pdf import report

    scenario, source = (Scenario(), None) if problem is None else (problem.scenario, problem.source)
    run = trace.record(certificate, scenario) if certificate.simulation else None
    return report.render(certificate, source, document, run, path.name)
