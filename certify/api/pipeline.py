"""Prove, check, simulate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from certify.base.errors import InputError
from certify.base.notes import Note
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem, Scenario
from certify.simulation import campaign, trace
from certify.solving import euler, prover
from certify.solving.settings import Settings


@contextmanager
def _blaming_the_simulation(problem: Problem) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.line = problem.lines.get("simulation")
        raise


def proved(problem: Problem) -> Certificate:
    """The quickest way to all that a running observer needs."""
    return prover.prove(replace(problem, declarations=()), Settings("direct"))


def one_run(certificate: Certificate, problem: Problem) -> trace.Trace:
    with _blaming_the_simulation(problem):
        return trace.record(certificate, problem.scenario)


def certified(problem: Problem, settings: Settings, simulate: bool = True) -> Certificate:
    return completed(prover.prove(problem, settings), problem, settings, simulate)


def designed(
    problem: Problem, settings: Settings, report: Callable[[str], None] = lambda note: None
) -> Certificate:
    from certify.solving.design import search

    certificate = search.design(problem, settings, report)
    report("the simulation")
    return completed(certificate, problem, settings, simulate=certificate.verdict == "certified")


def completed(certificate: Certificate, problem: Problem, settings: Settings, simulate: bool) -> Certificate:
    warnings = list(certificate.warnings)
    if warning := euler.instability(problem.model):
        warnings.append(warning)
    if settings.clock.cut_short:
        warnings.append(Note("time-limit"))
    if simulate and certificate.running is not None:
        with _blaming_the_simulation(problem):
            result = campaign.run(certificate, problem.scenario)
        if result.checked_steps:
            certificate = replace(certificate, simulation=result)
        expected = result.runs * min(5, problem.scenario.steps or 5)
        if certificate.verdict == "certified" and result.checked_steps < expected:
            warnings.append(Note("runs-left-domain" if problem.model.bounded_states else "runs-drowned"))
    return replace(certificate, warnings=tuple(warnings))


def report(certificate: Certificate, scenario: Scenario, document: str) -> bytes:
    """The PDF, with plots if the certificate has been simulated."""
    from certify.output.pdf import report

    return report.render(
        certificate, document, trace.record(certificate, scenario) if certificate.simulation else None
    )
