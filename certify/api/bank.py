"""A plant with regions: each member is proved or designed as for any plant, and their claims are joined."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.notes import Note
from certify.formulas.enclosures.evaluation import Region
from certify.model import regions
from certify.model.channels import ChannelSource
from certify.observers import kinds
from certify.observers.bank import Bank, Member
from certify.proof import checker, shares
from certify.proof.certificate import Certificate, RegionClaim
from certify.proof.problem import Problem
from certify.proof.regions import claims
from certify.solving.settings import Clock, Limit, Settings
from certify.support import overlap

Work = Callable[[Problem, Settings], Certificate]  # it must pickle
Task = tuple[Work, Problem, Settings, bool]  # the last says that the problem is that of the whole domain


def _members(problem: Problem) -> list[Member | None]:
    """The stored members, or blank ones to design. That of the whole domain is first."""
    if isinstance(problem.observer, Bank) and not problem.wants_best:
        return list(problem.observer.all_members)
    ranges = [overlap.widened(problem.model, where) for where in regions.grid(problem.model)]
    return [Member(kinds.DEFAULT, sides) for sides in ({}, *ranges)]


def _problem_of(problem: Problem, member: Member) -> Problem:
    """A region must meet the requirements. Only the whole domain can catch a fault on a selecting signal."""
    faults = [r for r in problem.requirements if r.quantity == "detect"]
    if member.ranges:
        selecting = claims.selecting_signals(problem.model)
        wanted = [r for r in problem.requirements if r not in faults or r.index not in selecting]
    else:
        wanted = faults
    return replace(problem.of_member(member), requirements=tuple(wanted))


def member_certificate(task: Task) -> Certificate:
    """Each member has the whole time limit, so that a result does not depend on the number of cores."""
    work, problem, settings, is_whole = task
    clock = Clock(settings.clock.seconds)
    own = Settings(settings.solver, clock, input_delay=settings.input_delay)
    certificate = work(problem, replace(own, serves="whole domain" if is_whole else "region"))
    if is_whole and problem.wants_best and certificate.bounds is None:
        from certify.solving.design import input_delay, leaving

        certificate = leaving.with_finite_bounds(problem, clock) or certificate
        if settings.input_delay and certificate.bounds is not None and not certificate.bounds.input_delay:
            certificate = input_delay.delayed(problem, certificate)
    return replace(certificate, unfinished=certificate.unfinished | clock.unfinished)


def _certificates(tasks: list[Task], settings: Settings) -> Iterator[Certificate]:
    """Do the tasks, and give the results in their order. What a worker claims is checked again here."""
    if settings.jobs == 1 and settings.scheduler is None:
        yield from map(member_certificate, tasks)
        return
    from certify.api.studies import requests
    from certify.workers import choice
    from certify.workers.interface import in_order

    with choice.opened(min(settings.jobs, len(tasks)), settings.scheduler) as workers:
        answers = in_order(workers.results(requests.answer_for_member, tasks))
        yield from (requests.checked(answer, task[1]) for answer, task in zip(answers, tasks, strict=True))


def _region(problem: Problem, whole: Certificate, where: Region, member: Certificate | None) -> RegionClaim:
    """A member that proves nothing is not run, and its region is left to the whole domain's."""
    model, own = problem.model, None if member is None else member.bounds
    assert whole.bounds is not None
    if (
        member is None
        or own is None
        or not member.has_guarantee
        or own.input_delay != whole.bounds.input_delay
    ):
        return claims.of_region(model, whole, where, None, None)
    bound, late = claims.on_entry(member, claims.peak_widths(whole)), claims.lateness(model, where, own)
    # As in `prover`: a rate this near 1 is not worth the wait, and other machines round otherwise.
    latest = limits.SETTLING_STEPS - late if own.rate**limits.SETTLING_STEPS < 0.1 else 0
    settled = None if bound is None else bound.settling_step(own.state_width * (1 - 1e-9), latest)
    return claims.of_region(model, whole, where, member, None if settled is None else settled + late)


def _budget(bank: Certificate) -> dict[ChannelSource, Floats] | None:
    """Each state's shares, in the region where it is widest."""
    widest = np.argmax([region.bounds.state_width for region in bank.regions], axis=0)
    budget: dict[ChannelSource, Floats] = {}
    for state, index in enumerate(widest[: bank.model.n]):
        proof = bank.regions[index].member or bank.whole
        if proof is None or proof.budget is None:
            return None
        for source, parts in proof.budget.items():
            budget.setdefault(source, np.zeros(len(parts)))[state] = parts[state]
    return budget


def _reason(bank: Certificate) -> Note:
    count, others = len(bank.regions), sum(region.verdict != "certified" for region in bank.regions)
    if bank.verdict == "certified":
        return Note("bounded-by-region")
    if bank.verdict == "partial":
        return Note("partial-by-region", others=others, count=count)
    return Note("no-region-certified")


def _designed(blank: Member | None, proof: Certificate | None) -> Member | None:
    if blank is None or proof is None or proof.bounds is None:
        return None
    return Member(
        proof.observer, blank.ranges, proof.model.derivation.with_search(), proof.all_alarms or None
    )


def _proofs(
    problem: Problem,
    members: list[Member | None],
    settings: Settings,
    work: Work,
    report: Callable[[str], None],
) -> list[Certificate | None]:
    """A certificate for each member. Only designs take long enough to repay workers."""
    tasks = [(work, _problem_of(problem, m), settings, not m.ranges) for m in members if m is not None]
    proofs = []
    report("the whole domain")
    for proof in _certificates(tasks, settings if problem.wants_best else Settings()):
        proofs.append(proof)
        report(f"the regions: {len(proofs) - 1} of {len(tasks) - 1} are done")
    delays = [None if proof.bounds is None else proof.bounds.input_delay for proof in proofs]
    if problem.wants_best and 1 in delays and 0 in delays:  # the members' boxes must be for the same step
        report("the members that must bound the unknown inputs one step late, as others do")
        prompt = [k for k, delay in enumerate(delays) if delay == 0]
        late = replace(settings, input_delay=1)
        again = [(work, tasks[k][1], late, tasks[k][3]) for k in prompt]
        for k, proof in zip(prompt, _certificates(again, settings), strict=True):
            proofs[k] = proof
    for proof in proofs:
        for search, limit in proof.unfinished.items():
            settings.clock.of(search).record(cast(Limit, limit))
    return [None if member is None else proofs.pop(0) for member in members]


def certificate(
    problem: Problem, settings: Settings, work: Work, report: Callable[[str], None] = lambda note: None
) -> Certificate:
    """Give each member's problem to `work`, and state what the bank then proves."""
    members = _members(problem)
    whole, *proofs = _proofs(problem, members, settings, work, report)
    assert whole is not None
    model = problem.model.with_derivation(whole.model.derivation)
    if whole.bounds is None:
        unbounded = [name for j, name in enumerate(model.states) if not model.domain[j].is_bounded]
        remedy = [Note("bank-needs-domain", names=unbounded)] if unbounded else []
        reasons = (Note("whole-domain-unbounded"), *remedy, *whole.reasons)
        failure = replace(whole, model=model, reasons=reasons, warnings=problem.warnings)
        return checker.against(failure, problem.requirements)

    first, *others = map(_designed, members, [whole, *proofs]) if problem.wants_best else members
    assert first is not None
    blank = Certificate(problem.name, model, Bank(first, tuple(others)), "", description=problem.description)
    served = zip(regions.grid(model), proofs, strict=True)
    by_region = tuple(_region(problem, whole, where, proof) for where, proof in served)
    bank = claims.check(claims.joined(blank, whole, by_region))
    warnings = (*shares.warnings(bank), *problem.warnings)
    bank = replace(bank, reasons=(_reason(bank),), warnings=warnings, budget=_budget(bank))
    return checker.against(bank, problem.requirements)
