"""A certificate to JSON."""

from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any, NamedTuple

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.model.derivation import RELEASED, Derivation
from certify.model.jacobian import Enclosure
from certify.model.system import Box, Model
from certify.observers.alarms import faults
from certify.observers.alarms.taps import Alarm
from certify.observers.claims import Constants
from certify.proof import derived, shares
from certify.proof.certificate import (
    AsPrinted,
    Bounds,
    Certificate,
    Comparison,
    Condition,
    Detectable,
    Judgement,
)
from certify.proof.format import derivation_format, model_format
from certify.proof.format.json_values import doubles, rationals
from certify.proof.format.reading import spelled_where
from certify.proof.problem import component_name
from certify.version import VERSION


def _must_store(certificate: Certificate, derivation: Derivation) -> bool:
    """Whether the claims rest on a derivation that formats 1 and 2 cannot state."""
    model = certificate.model
    if model.derivation == RELEASED:
        return False
    if model.extensions.is_continuous:
        return certificate.constants is not None or certificate.floor is not None
    if certificate.jacobian is None or not derivation.stored:
        return bool(derivation.stored)
    # Only the alarms run on the form, and the released search may still serve them.
    return (
        derivation.stored != derived.of_observer(model.with_derivation(RELEASED), certificate.observer).stored
    )


def format_of(certificate: Certificate, system: dict[str, Any], derivation: Derivation) -> int:
    """The oldest format that has all that the claims and the requirements need."""
    least = 3 if certificate.model.regions else certificate.observer.least_format
    if least == 3 or certificate.model.extensions.needs_format_3 or _must_store(certificate, derivation):
        return 3
    if any(c.requirement.quantity in ("settles_after", "detect") for c in certificate.requirements):
        return 2
    return 2 if certificate.is_on_form or certificate.model.is_extended else least


class Words(NamedTuple):
    """A certificate's notes as text."""

    reason: str
    remedy: str | None
    assumptions: list[str]
    warnings: list[str]
    budget: dict[str, list[float]] | None


def encode(
    certificate: Certificate, words: Words, of_member: Callable[[Certificate], Words]
) -> dict[str, Any]:
    """`of_member` gives the words of a bank's members."""
    system, derivation = model_format.encode(certificate), Derivation()
    if certificate.whole is None:
        derivation = derived.of_certificate(certificate)
    number = format_of(certificate, system, derivation)
    return {
        "format": number,
        "version": VERSION,
        "name": certificate.name,
        "description": certificate.description,
        **_verdict(certificate, words),
        "digest": model_format.digest(system),
        "system": system,
        **({"derivation": derivation_format.encode(derivation)} if number >= 3 else {}),
        **_claims(certificate, words),
        **({} if certificate.whole is None else _bank(certificate, certificate.whole, of_member)),
    }


def _bank(
    certificate: Certificate, whole: Certificate, of_member: Callable[[Certificate], Words]
) -> dict[str, Any]:
    """The regions. A member's certificate leaves out its system, which follows from the bank's."""

    def nested(member: Certificate) -> dict[str, Any]:
        words, derivation = of_member(member), derivation_format.encode(derived.of_certificate(member))
        return {**_verdict(member, words), "derivation": derivation, **_claims(member, words)}

    model = certificate.model
    by_region = [
        {
            "where": spelled_where(model, region.where),
            "verdict": region.verdict,
            **_bounds(region.bounds),
            "detectable": [encode_claim(claim, model) for claim in region.detectable],
            "certificate": region.member and nested(region.member),
        }
        for region in certificate.regions
    ]
    return {"regions": by_region, "whole_domain": nested(whole)}


def _verdict(certificate: Certificate, words: Words) -> dict[str, Any]:
    return {
        "verdict": certificate.verdict,
        "reason": words.reason,
        "remedy": words.remedy,
        "observer": certificate.observer.kind,
    }


def _claims(certificate: Certificate, words: Words) -> dict[str, Any]:
    model, slopes, floor = certificate.model, certificate.jacobian, certificate.floor
    return {
        "jacobian": slopes and {key: _enclosure(slopes.get(key)) for key in ("f", "g", "phi")},
        "constants": _constants(certificate.constants),
        "conditions": {name: _condition(condition) for name, condition in certificate.conditions.items()},
        "as_printed": _as_printed(certificate.as_printed),
        "bounds": _bounds(certificate.bounds),
        "floor": floor and {"state_width": doubles(floor.state_width)},
        "budget": words.budget,
        "detectable": [encode_claim(claim, model) for claim in certificate.detectable],
        "evidence": _evidence(certificate),
        "declared": [_judgement(judgement) for judgement in certificate.declared],
        "simulation": certificate.simulation and asdict(certificate.simulation),
        "assumptions": words.assumptions,
        "requirements": [_comparison(comparison, model) for comparison in certificate.requirements],
        "warnings": words.warnings,
        "unfinished": certificate.unfinished,
        "alternatives": [asdict(alternative) for alternative in certificate.alternatives],
    }


def _enclosure(enclosure: Enclosure | None) -> Any:
    return enclosure and {"lower": doubles(enclosure.stored_lower), "upper": doubles(enclosure.stored_upper)}


def _constants(constants: Constants | None) -> dict[str, Any]:
    if constants is None:
        return dict.fromkeys(("L_fd", "L_gd", "K", "L", "M", "z", "spectral_radius"))
    return {
        "L_fd": doubles(constants.L_fd),
        "L_gd": doubles(constants.L_gd),
        "K": doubles(constants.K),
        "L": doubles(constants.L),
        "M": doubles(constants.stored_M),
        "z": doubles(constants.z),
        "spectral_radius": doubles(constants.spectral_radius),
    }


def _as_printed(printed: AsPrinted | None) -> dict[str, Any] | None:
    if printed is None:
        return None
    outcomes = {name: asdict(outcome) for name, outcome in printed.conditions.items()}
    return {"L_fd": doubles(printed.L_fd), "L_gd": doubles(printed.L_gd), "L": doubles(printed.L), **outcomes}


def _bounds(bounds: Bounds | None) -> dict[str, Any]:
    if bounds is None:
        return dict.fromkeys(field.name for field in fields(Bounds))
    return {
        "state_width": doubles(bounds.state_width),
        "input_width": doubles(bounds.input_width),
        "rate": doubles(bounds.rate),
        "input_delay": bounds.input_delay,
        "settles_after": bounds.settles_after,
        **{key: list(getattr(bounds, key)) for key in shares.KEYS},
    }


def _matrix(matrix: Floats | None) -> Any:
    return {"diagonal": doubles(matrix)} if matrix is not None and matrix.ndim == 1 else doubles(matrix)


def _condition(condition: Condition) -> dict[str, Any]:
    return {
        "holds": condition.holds,
        "P": _matrix(condition.P),
        "Gamma": _matrix(condition.Gamma),
        "lambda": condition.decay,
        "solver": condition.solver,
        "test_vector": doubles(condition.test_vector),
    }


def _evidence(certificate: Certificate) -> dict[str, Any]:
    evidence, floor = certificate.evidence, certificate.floor
    spectrum = evidence.spectrum
    return {
        "norms": {
            k: {"bound": doubles(n.bound), "vector": doubles(n.vector)} for k, n in evidence.norms.items()
        },
        "spectrum": spectrum
        and {"blocks": spectrum.blocks.astype(int).tolist(), "vector": doubles(spectrum.vector)},
        "E": doubles(evidence.E),
        "J": rationals(evidence.J),
        "divergence": rationals(evidence.divergence),
        "motions": floor and list(map(doubles, floor.motions)),
        "alarms": [encode_alarm(alarm, certificate.model) for alarm in certificate.alarms],
    }


def _judgement(judgement: Judgement) -> dict[str, Any]:
    value = judgement.declaration.value
    return {
        "name": judgement.declaration.name,
        "value": model_format.encode_box(value) if isinstance(value, Box) else rational.spell(value),
        "status": judgement.status,
        "detail": judgement.detail,
        "point": judgement.point and [rational.spell(x) for x in judgement.point],
    }


def _comparison(comparison: Comparison, model: Model) -> dict[str, Any]:
    requirement = comparison.requirement
    fault = {"fault": requirement.fault, "within": requirement.within} if requirement.fault else {}
    return {
        "quantity": requirement.quantity,
        "name": component_name(requirement, model),
        **fault,
        "limit": rational.spell(requirement.limit),
        "bound": doubles(comparison.bound),
        "met": comparison.met,
    }


def encode_claim(claim: Detectable, model: Model) -> dict[str, Any]:
    name = faults.names(model)[claim.signal]
    return {"name": name, "fault": claim.fault, "within": claim.within, "size": claim.size}


def encode_alarm(alarm: Alarm, model: Model) -> dict[str, Any]:
    labels = {"name": faults.names(model)[alarm.signal], "fault": alarm.fault, "span": alarm.span}
    return labels | {"Y": doubles(alarm.taps.Y[:, 0]), "W": doubles(alarm.taps.W[:, 0])}
