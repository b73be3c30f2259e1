"""JSON to a certificate. This checks the form; the checker proves the claims."""

import math
from dataclasses import replace
from typing import Any

from certify.arithmetic import rational, storage
from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import InputError, ProofError, excerpt
from certify.base.notes import Note
from certify.formulas.enclosures.evaluation import Region
from certify.model import regions
from certify.model.derivation import RELEASED
from certify.model.jacobian import Enclosure
from certify.model.system import Model
from certify.observers import claims
from certify.observers.bank import Bank, Member
from certify.observers.interface import Jacobians, Observer
from certify.proof import certificate as parts
from certify.proof import shares
from certify.proof.certificate import CONDITIONS, VERDICTS, Certificate
from certify.proof.floor import Floor
from certify.proof.format import alarms_format, derivation_format, extensions_format, model_format
from certify.proof.format.json_values import Json
from certify.proof.problem import Declaration, Requirement


def decode(document: dict[str, Any]) -> Certificate:
    data = Json(document)
    if not 1 <= data["format"].integer() <= NEWEST_FORMAT:
        raise InputError(
            f"this release reads formats 1 to {NEWEST_FORMAT}, not {document['format']}; upgrade certify",
            "format",
        )
    model = model_format.decode(data["system"])
    if data["format"].value < 3:
        if model.extensions.needs_format_3:
            facts = "periods" if model.extensions.periods else "such ranges, noise or slew limits"
            raise data["format"].error(f"3, as a system with {facts} needs")
        model = model.with_derivation(RELEASED)
    else:
        model = model.with_derivation(replace(derivation_format.decode(data["derivation"]), search=None))
    if data["format"].value > 1:  # a key that is passed over could change what the plant is
        known = {*model_format.encode_plant(model), *extensions_format.KEYS, "regions", "observer"}
        if unknown := sorted(data["system"].value.keys() - known):
            problem = f"this release does not know system.{excerpt(unknown[0])}"
            raise InputError(f"{problem}; upgrade certify", "format")
    observer = model_format.decode_observer(data["system"]["observer"], model)
    if observer.least_format >= 3 > data["format"].value:
        raise data["format"].error("3, as this observer needs")
    name, description = data["name"].text(), data["description"].text()
    blank = Certificate(name, model, observer, "not_certified", description=description)
    certificate = _bank(data, blank, observer) if isinstance(observer, Bank) else _claims(data, blank)
    if data["digest"].text() != model_format.digest(data["system"].value):
        raise ProofError("digest", "it is not the digest of the stored system")
    return certificate


def _outcome(data: Json, blank: Certificate) -> Certificate:
    """Read what any certificate states, a bank's too."""
    model, reason = blank.model, data["reason"].text()
    if data["observer"].text() != blank.observer.kind:
        raise ProofError(data["observer"].path, "it is not the observer of the stored system")
    return replace(
        blank,
        verdict=data["verdict"].text(*VERDICTS),
        reasons=(Note("recorded", reason=reason, remedy=data["remedy"].optional(Json.text) or ""),),
        bounds=_bounds(data["bounds"], model) if _is_given(data["bounds"]) else None,
        detectable=_detectable(data, model),
        requirements=tuple(_comparison(item, model) for item in data["requirements"].items()),
        simulation=data["simulation"].optional(_simulation),
        warnings=tuple(Note("recorded", text=item.text()) for item in data["warnings"].items()),
        unfinished=data.get("unfinished").optional(_unfinished) or {},
    )


def _claims(data: Json, blank: Certificate) -> Certificate:
    """Read the claims and the evidence of one observer."""
    model, certificate = blank.model, _outcome(data, blank)
    n, l, witness = model.size, model.l, blank.observer.witness
    size_of_P = n if witness is None else len(witness[0])
    return replace(
        certificate,
        jacobian=data["jacobian"].optional(lambda given: _jacobians(given, model.n, l)),
        constants=_constants(data["constants"], n, l, blank.observer)
        if _is_given(data["constants"])
        else None,
        conditions={name: _condition(data["conditions"][name], size_of_P) for name in CONDITIONS},
        evidence=_evidence(data["evidence"], model),
        floor=data.get("floor").optional(lambda floor: _floor(floor, data["evidence"]["motions"], n)),
        alarms=alarms_format.decode_alarms(data["evidence"]["alarms"], model)
        if certificate.detectable
        else (),
        as_printed=data["as_printed"].optional(_as_printed),
        declared=tuple(_judgement(item, model) for item in data["declared"].items()),
    )


def _member(data: Json, blank: Certificate, member: Member) -> tuple[Member, Certificate]:
    """Read a member's own certificate, which also has its derivation."""
    derivation = derivation_format.decode(data["derivation"])
    plant = member.plant(blank.model).with_derivation(replace(derivation, search=None))
    certificate = _claims(data, replace(blank, model=plant, observer=member.observer))
    return replace(member, derivation=derivation), certificate


def _bank(data: Json, blank: Certificate, bank: Bank) -> Certificate:
    model, members, by_region = blank.model, [], []
    for key in "jacobian", "constants", "conditions", "as_printed", "floor", "declared":
        if _states_something(data.get(key).value):
            raise data[key].error("empty, as it is for a bank")
    first, whole = _member(data["whole_domain"], blank, bank.whole)
    items = data["regions"].items(len(bank.members))
    for item, where, member in zip(items, regions.grid(model), bank.members, strict=True):
        if item["where"].value != spelled_where(model, where):
            raise ProofError(item["where"].path, "it is not this region of the stored system")
        own = None
        if member is not None and item["certificate"].value is not None:
            member, own = _member(item["certificate"], blank, member)
        verdict, bounds = item["verdict"].text(*VERDICTS), _bounds(item, model)
        by_region.append(parts.RegionClaim(where, own, verdict, bounds, _detectable(item, model)))
        members.append(member)
    stored = replace(
        blank, model=model.with_derivation(first.derivation), observer=Bank(first, tuple(members))
    )
    return replace(_outcome(data, stored), whole=whole, regions=tuple(by_region))


def spelled_where(model: Model, where: Region) -> dict[str, list[float]]:
    """A region's `where`: its edges by name, as the nearest doubles."""
    names = model.variable_names
    return {names[j]: [rational.nearest(side.lo), rational.nearest(side.hi)] for j, side in where.items()}


def _states_something(value: Any) -> bool:
    return any(map(_states_something, value.values())) if isinstance(value, dict) else bool(value)


def _detectable(data: Json, model: Model) -> tuple[parts.Detectable, ...]:
    items = data.get("detectable").optional(Json.items) or []
    return tuple(alarms_format.decode_claim(item, model) for item in items)


def _unfinished(data: Json) -> dict[str, str]:
    return {search: data[search].text("time", "work", "size") for search in data.typed(dict, "an object")}


def _is_given(data: Json) -> bool:
    return any(value is not None for value in data.typed(dict, "an object").values())


def _jacobians(data: Json, n: int, l: int) -> Jacobians:
    by_function = {"f": _enclosure(data["f"], n, n), "g": _enclosure(data["g"], l, n)}
    if data["phi"].value is not None:
        by_function["phi"] = _enclosure(data["phi"], n, n)
    return by_function


def _enclosure(data: Json, rows: int, columns: int) -> Enclosure:
    lower, upper = (data[side].matrix(Json.doubles, rows, columns) for side in ("lower", "upper"))
    enclosure = Enclosure(lower, upper)
    is_empty = enclosure.of_ends(lambda a, b: ~((a <= b) & (a < math.inf) & (b > -math.inf)))
    if storage.values(is_empty).any():
        raise ProofError(data.path, "an interval is empty")
    return enclosure


def _constants(data: Json, n: int, l: int, observer: Observer) -> claims.Constants:
    return claims.Constants(
        stored_M=data["M"].doubles(n, n) if observer.is_designed else data["M"].matrix(Json.doubles, n, n),
        z=data["z"].doubles(n),
        spectral_radius=data["spectral_radius"].double(),
        L_fd=data["L_fd"].optional(Json.double),
        L_gd=data["L_gd"].optional(Json.double),
        K=data["K"].optional(lambda K: K.doubles(n, l)),
        L=data["L"].optional(Json.double),
    )


def _condition(data: Json, n: int) -> parts.Condition:
    def matrix(given: Json) -> Floats:
        return given["diagonal"].doubles(n) if isinstance(given.value, dict) else given.doubles(n, n)

    return parts.Condition(
        data["holds"].flag(),
        data["P"].optional(matrix),
        data["Gamma"].optional(matrix),
        data["lambda"].optional(Json.double),
        data["solver"].optional(Json.text),
        data.get("test_vector").optional(lambda vector: vector.doubles(n)),
    )


def _bounds(data: Json, model: Model) -> parts.Bounds:
    state_width, input_width = data["state_width"].doubles(model.size), data["input_width"].doubles(model.p)
    settles_after = data.get("settles_after").optional(
        lambda step: step.integer(0, limits.SETTLING_STEPS + 1)
    )
    rate, input_delay = data["rate"].double(), data["input_delay"].integer(0, 1)
    bounds = shares.bounds_of(model, state_width, input_width, rate, input_delay, settles_after)
    stated: dict[str, Any] = {}  # older certificates state none
    for key in "state_share", "input_share":
        if (items := data.get(key).optional(Json.items)) is not None:
            stated[key] = tuple(item.optional(Json.double) for item in items)
    if (items := data.get("left_to_domain").optional(Json.items)) is not None:
        stated["left_to_domain"] = tuple(item.text() for item in items)
    return replace(bounds, **stated)


def _evidence(data: Json, model: Model) -> claims.Evidence:
    n, norms = model.size, data["norms"]
    return claims.Evidence(
        {
            name: claims.Norm(norms[name]["bound"].double(), norms[name]["vector"].doubles(size))
            for name, size in (("D_f", n), ("D_g", n), ("K", model.l))
            if norms.get(name).value is not None
        },
        data["spectrum"].optional(lambda s: claims.Spectrum(s["blocks"].doubles(n), s["vector"].doubles(n))),
        data["E"].optional(lambda E: E.doubles(n, n)),
        data["J"].optional(
            lambda J: J.rationals(model.p, len(J.items(model.p)[0].items()) if model.p else n + model.l)
        ),
        data["divergence"].optional(lambda q: q.rationals(n)),
    )


def _floor(data: Json, motions: Json, n: int) -> Floor:
    def motion(given: Json) -> Floats:
        if not 0 < len(given.typed(list, "a list")) <= limits.TAPS_STEPS + 1:
            raise given.error(f"a list of 1 to {limits.TAPS_STEPS + 1} steps")
        return given.array(2)

    return Floor(data["state_width"].doubles(n), tuple(item.optional(motion) for item in motions.items(n)))


def _as_printed(data: Json) -> parts.AsPrinted:
    outcomes = {
        name: parts.Outcome(data[name]["holds"].flag(), data[name]["reason"].text()) for name in CONDITIONS
    }
    return parts.AsPrinted(data["L_fd"].double(), data["L_gd"].double(), data["L"].double(), outcomes)


def _judgement(data: Json, model: Model) -> parts.Judgement:
    name, value = data["name"].text("L_f", "L_g", "jacobian_f", "jacobian_g"), data["value"]
    rows = model.n if name.endswith("f") else model.l
    claim = value.rational() if name.startswith("L") else model_format.decode_box(value, rows, model.n)
    if name.startswith("L") and value.rational() < 0:
        raise value.error("a Lipschitz constant")
    point = data["point"].optional(lambda x: tuple(x.rationals(model.n)))
    status = data["status"].text("proved", "refuted", "open")
    return parts.Judgement(Declaration(name, claim), status, data["detail"].text(), point)


def _comparison(data: Json, model: Model) -> parts.Comparison:
    quantity = data["quantity"].text("state_width", "input_width", "rate", "settles_after", "detect")
    index, fault, within = None, None, 0
    if quantity == "detect":
        (index, fault), within = alarms_format.decode_fault(data, model), data["within"].integer()
    if quantity.endswith("width"):
        names = model.states if quantity == "state_width" else model.unknown_inputs
        if data["name"].text() not in names:
            raise data["name"].error("a name of the model")
        index = names.index(data["name"].text())
    requirement = Requirement(quantity, index, data["limit"].rational(), fault=fault, within=within)
    return parts.Comparison(requirement, data["bound"].double(), data["met"].flag())


def _simulation(data: Json) -> parts.Simulation:
    return parts.Simulation(
        data["runs"].integer(),
        data["checked_steps"].integer(),
        data["violations"].integer(),
        data["tightness"].optional(Json.double),
        data["first_violation"].optional(Json.text),
        data.get("largest_error").optional(
            lambda given: tuple(x.optional(Json.double) for x in given.items())
        ),
        *(
            data.get(key).optional(Json.integer)
            for key in ("steps", "shortest_run", "longest_run", "left_domain")
        ),
        *(
            data.get(key).optional(Json.integer)
            for key in ("crossings", "regions_entered", "regions_settled")
        ),
    )


NEWEST_FORMAT = 3
