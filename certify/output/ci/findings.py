"""A result or an error as an outcome: what is wrong, on which line, in words that every format shares."""

import math
from collections.abc import Iterator

from certify.arithmetic import numbers
from certify.base.errors import InputError, listed
from certify.gate.comparison import Change, Difference
from certify.gate.outcome import BAD_INPUT, FAILED, OUR_FAULT, PASSED, Finding, GateOutcome
from certify.output.regions import table
from certify.output.text import advice, messages, wording
from certify.proof import shares
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region, front
from certify.proof.problem import Problem

MOST_CHANGES, MOST_REGIONS = 20, 8
SOURCES = {"A": "Af", "f": "fA", "C": "Cg", "g": "gC"}  # a stored part may come from either key
KEYS = {"discretized": "discretize", "continuous": "discretize", "tolerances": "parameters"}
KEYS |= {"input_ranges": "domain", "unknown_ranges": "domain", "relative_noise": "measurement_noise"}
KEYS |= {"term_ranges": "domain", "noise_formulas": "measurement_noise", "tolerance_slew": "slew"}
KEYS |= {"input_delays": "delays", "output_delays": "delays"}


def as_input_error(error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    return InputError(
        f"certify failed ({type(error).__name__}: {error}); please report it with this input", "internal"
    )


def of_error(file: str, error: Exception) -> GateOutcome:
    known = as_input_error(error)
    findings = []
    for each in known, *known.others:
        if each.file in (None, file):
            findings.append(Finding("error", each.code, each.message, each.line))
        else:  # about another file, such as a baseline
            findings.append(Finding("error", each.code, f"{each.file}: {each.message}"))
    is_ours = known is not error
    return GateOutcome(
        file,
        OUR_FAULT if is_ours else BAD_INPUT,
        "our fault" if is_ours else "bad input",
        findings=tuple(findings),
    )


def _line(problem: Problem, *keys: str) -> int | None:
    return next((problem.lines[key] for key in keys if key in problem.lines), None)


def _blamed_keys(certificate: Certificate) -> tuple[str, ...]:
    """The keys on which a failure is placed, if the file has one. Else it is placed on the dynamics."""
    if certificate.observer.is_designed:
        return ("observer",)
    return ("H", "G") if certificate.constants is None else ()


def _findings(problem: Problem, certificate: Certificate, difference: Difference | None) -> Iterator[Finding]:
    line = _line(problem, *_blamed_keys(certificate), "f", "A")
    if certificate.is_contradicted:
        yield Finding(
            "error", "internal", f"{wording.CONTRADICTION}: {wording.simulation(certificate)}", line
        )
    if not certificate.is_accepted:
        message = f"{front.headline(certificate)}. {wording.why(certificate)}"
        yield Finding("error", certificate.verdict.replace("_", "-"), message.strip(), line)
    for comparison in certificate.requirements if certificate.bounds else ():
        if not comparison.met:
            message = wording.missed(comparison, certificate)
            remedy = messages.remedy(advice.on_a_miss(certificate, comparison))
            ending = remedy and f". {remedy}"
            yield Finding("error", "require", message + ending, comparison.requirement.line, ending)
    if certificate.is_accepted and (notes := advice.on_hard_points(certificate)):  # else the error has them
        yield Finding("warning", "advice", messages.remedy(notes), _line(problem, "domain"))
    if difference is not None:
        yield from _against_baseline(problem, difference)
    for note in certificate.warnings:
        key = messages.BLAMED_KEYS.get(note.kind)
        yield Finding("warning", "warning", messages.warning(note), _line(problem, key) if key else None)


def _against_baseline(problem: Problem, difference: Difference) -> Iterator[Finding]:
    parts = list(dict.fromkeys(KEYS.get(part, part) for part in difference.changed_parts))
    line = _line(problem, *(key for part in parts for key in SOURCES.get(part, [part])), "f", "A")
    cause = f" (changed: {listed(parts, 20)})" if parts else ""
    if difference.lost and _is_by_region(problem, difference):
        places = listed((where or "the whole domain" for where in difference.lost_in), MOST_REGIONS)
        yield Finding("error", "baseline", f"the baseline's guarantee is lost for {places}{cause}", line)
    elif difference.lost:
        was = "partly certified" if difference.before == "partial" else "certified"
        yield Finding("error", "baseline", f"the baseline was {was}, and that guarantee is lost{cause}", line)
    for change in difference.changes:
        if change.regressed:
            name, before, after, percent = _row(change, _is_by_region(problem, difference))
            yield Finding(
                "error",
                "baseline",
                f"the width of {name} grew from {before} to {after}, {percent}{cause}",
                line,
            )
    if difference.weaker_assumptions:
        message = f"Weaker assumptions than the baseline's: {'; '.join(difference.weaker_assumptions)}."
        yield Finding(
            "warning", "assumptions", f"{message} Any gain in the bounds may be bought by them.", line
        )
    if difference.weaker_claims:
        message = f"Weaker claims than the baseline's: {'; '.join(difference.weaker_claims)}."
        yield Finding("warning", "assumptions", message, line)


def _is_by_region(problem: Problem, difference: Difference) -> bool:
    """Whether either of the two results is a bank's."""
    return bool(problem.model.regions) or "regions" in difference.changed_parts


def _row(change: Change, is_by_region: bool) -> tuple[str, str, str, str]:
    if change.before == change.after:
        percent = "same"
    elif change.before in (0, math.inf) or change.after == math.inf:
        percent = "wider" if change.after > change.before else "tighter"
    else:
        percent = f"{100 * (change.after / change.before - 1):+.4g}%"
    where = f" for {change.where}" if change.where else f" {by_region.ANYWHERE}" * is_by_region
    return change.name + where, numbers.width(change.before), numbers.width(change.after), percent


def _standing(certificate: Certificate, regressed: bool) -> tuple[int, str]:
    """The exit code, and the status in words."""
    if certificate.is_contradicted:
        return OUR_FAULT, front.headline(certificate)
    if certificate.passes and regressed:
        return FAILED, f"{front.standing(certificate)}, but wider than the baseline"
    return PASSED if certificate.passes else FAILED, front.headline(certificate)


def of_result(
    file: str, problem: Problem, certificate: Certificate, difference: Difference | None
) -> GateOutcome:
    regressed = difference is not None and difference.regressed
    code, status = _standing(certificate, regressed)
    widest, changes, notes = "", [], []
    if certificate.bounds is not None:
        widths = shares.clipped(certificate, "state_width")
        widest = f"{certificate.model.states[widths.argmax()]} ≤ {numbers.upper(widths.max())}"
        widest += " once settled in a region" if certificate.regions else ""
    if difference is not None and (difference.changed_parts or regressed):
        foremost = sorted(difference.changes, key=lambda change: not change.regressed)[:MOST_CHANGES]
        changes = [_row(change, _is_by_region(problem, difference)) for change in foremost]
        notes.append(
            f"Changed since the baseline: {listed(difference.changed_parts, 20) or 'nothing in the model'}."
        )
        if difference.before != certificate.verdict:
            notes.append(f"Before: {difference.before}. Now: {certificate.verdict}.".replace("_", " "))
    findings = tuple(_findings(problem, certificate, difference))
    return GateOutcome(
        file,
        code,
        status,
        certificate.name,
        findings,
        widest,
        changes=tuple(changes),
        regions=tuple(map(tuple, table.rows(certificate, by_region.MOST_COLUMNS))),
        notes=tuple(notes),
    )
