"""The baseline's observer, as a rival to a new design that does worse."""

from dataclasses import replace

from certify.formulas.enclosures.evaluation import Region
from certify.gate import matching
from certify.model import regions
from certify.observers.bank import Bank, Member
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region
from certify.proof.problem import Problem
from certify.support import overlap


def _member(proof: Certificate, ranges: Region) -> Member:
    return Member(proof.observer, ranges, proof.model.derivation.with_search(), proof.all_alarms or None)


def _bank(problem: Problem, new: Bank, old: Certificate, regressed_in: set[str]) -> Bank:
    """The new bank, with the old members back where they did better. One may serve several new regions."""
    model, members, grid = problem.model, list(new.members), regions.grid(problem.model)
    old_members = old.observer.members if old.regions and isinstance(old.observer, Bank) else ()
    for region, member in zip(old.regions, old_members, strict=True):
        cover = matching.cover(old.model, region.where, model)
        has_regressed = by_region.where(old.model, region.where) in regressed_in
        if cover is None or member is None or region.member is None or not has_regressed:
            continue
        for place in cover.places:
            fits = list(member.ranges) == list(grid[place])
            fits = fits and regions.is_covered(model, grid[place], member.ranges)
            ranges = member.ranges if fits else overlap.widened(model, grid[place])
            members[place] = _member(region.member, ranges)
    return Bank(_member(old.whole or old, {}) if "" in regressed_in else new.whole, tuple(members))


def with_old_observer(
    problem: Problem, new: Certificate, old: Certificate, regressed_in: set[str]
) -> Problem:
    """The problem with the baseline's observer. `regressed_in` says where the new one is worse."""
    anywhere = old.whole or old
    if not problem.model.regions:
        return problem.with_observer(anywhere.observer, anywhere.model.derivation)
    blank = Bank(_member(anywhere, {}), (None,) * regions.count(problem.model))
    bank = _bank(problem, new.observer if isinstance(new.observer, Bank) else blank, old, regressed_in)
    return replace(problem, observer=bank, wants_best=False)
