"""Prove, check, simulate."""

from collections.abc import Callable
from dataclasses import replace

from certify.model.errors import InputError
from certify.model.system import Problem
from certify.proof.certificate import Certificate
from certify.simulation import campaign, runners
from certify.solving import prover
from certify.solving.settings import Settings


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
    if settings.clock.cut_short:
        warnings.append("The time limit cut a search short, so another run may give another result.")
    if simulate and runners.can_run(certificate):
        try:
            result = campaign.run(certificate, problem.scenario)
        except InputError as error:
            error.line = problem.lines.get("simulation")
            raise
        if result.checked_steps:
            certificate = replace(certificate, simulation=result)
        expected = result.runs * min(5, problem.scenario.steps or 5)
        if certificate.verdict == "certified" and result.checked_steps < expected:
            warnings.append(
                "The simulated runs ended within a few steps, so they test little. "
                "Check that the true state does stay in the domain."
            )
    return replace(certificate, warnings=tuple(warnings))
