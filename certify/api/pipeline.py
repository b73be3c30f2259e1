"""Prove, check, simulate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from certify.base.errors import InputError
from certify.model.system import Problem, Scenario
from certify.proof.certificate import Certificate
from certify.simulation import campaign, runners, trace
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
        warnings.append("The time limit cut a search short, so another run may give another result.")
    if simulate and runners.can_run(certificate):
        with _blaming_the_simulation(problem):
            result = campaign.run(certificate, problem.scenario)
        if result.checked_steps:
            certificate = replace(certificate, simulation=result)
        expected = result.runs * min(5, problem.scenario.steps or 5)
        if certificate.verdict == "certified" and result.checked_steps < expected:
            causes = "the true state left the domain, or " * bool(problem.model.bounded_states)
            warnings.append(
                f"The simulated runs ended early and test little: {causes}rounding drowned the widths."
            )
    return replace(certificate, warnings=tuple(warnings))


def report(certificate: Certificate, scenario: Scenario, document: str) -> bytes:
    """The PDF, with plots if the certificate has been simulated."""
    from certify.output.pdf import report

    return report.render(
        certificate, document, trace.record(certificate, scenario) if certificate.simulation else None
    )
