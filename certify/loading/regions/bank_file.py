"""The .npz file in which a design keeps a bank: each member's block, derivation and alarms, as JSON."""

import json
from dataclasses import replace
from typing import Any

from certify.base.errors import InputError
from certify.formulas.enclosures.evaluation import Region
from certify.loading.systems import array_file
from certify.model import regions
from certify.model.derivation import RELEASED
from certify.model.system import Model
from certify.observers.bank import Member
from certify.proof.format import alarms_format, derivation_format, model_format
from certify.proof.format.json_values import Json
from certify.support import overlap


def render(members: list[dict[str, Any] | None], model: Model) -> bytes:
    """`members` has the whole domain's first."""
    content = json.dumps({"regions": model_format.encode_plant(model)["regions"], "members": members})
    return array_file.render({}, model.with_derivation(RELEASED), content.encode())


def _member(data: Json, model: Model, where: Region, is_stale: bool) -> Member:
    """Any observer is sound on a changed plant, but its ranges may have to grow, and its alarms lose aim."""
    member = model_format.decode_member(data, model, list(where))
    derivation = derivation_format.decode(data["derivation"]).with_search()
    if is_stale:
        return replace(member, ranges=overlap.widened(model, where), derivation=derivation)
    alarms = data["alarms"].optional(lambda given: alarms_format.decode_alarms(given, model))
    return replace(member, derivation=derivation, alarms=alarms)


def members(content: bytes, model: Model, is_stale: bool) -> list[Member | None] | str:
    """Read the members, with the whole domain's first, or say why they cannot serve."""
    try:
        data = Json(json.loads(content))
        if data["regions"].value != model_format.encode_plant(model).get("regions"):
            return "they are for other regions"
        wheres = [{}, *regions.grid(model)]
        return [
            None if item.value is None else _member(item, model, where, is_stale)
            for item, where in zip(data["members"].items(len(wheres)), wheres, strict=True)
        ]
    except (InputError, ValueError, RecursionError):
        return "they do not fit the plant as it is now" if is_stale else "the file is damaged"
