"""The .npz file in which an observer keeps its arrays, with a note of the plant that they were made for."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.model.derivation import RELEASED, Derivation
from certify.model.system import Model
from certify.proof.format import derivation_format, model_format
from certify.proof.format.json_values import Json


class Stamp(NamedTuple):
    states: list[str]
    outputs: list[str]
    digest: str

    @staticmethod
    def of(model: Model) -> "Stamp":
        digest = model_format.digest(model_format.encode_plant(model))
        return Stamp(list(model.states), list(model.outputs), digest)


class ArrayFile(NamedTuple):
    arrays: dict[str, Floats]
    stamp: Stamp
    derivation: Derivation  # of the form that the arrays run on
    members: bytes = b""  # of a bank


def render(arrays: dict[str, Floats], model: Model, members: bytes = b"") -> bytes:
    notes: dict[str, Any] = {"plant": json.dumps(Stamp.of(model)._asdict())}
    if members:
        notes["members"] = np.frombuffer(members, np.uint8)
    if model.derivation != RELEASED:
        notes["derivation"] = json.dumps(derivation_format.encode(model.derivation))
    stream = io.BytesIO()
    np.savez_compressed(stream, **notes, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def read(data: bytes) -> ArrayFile | None:
    """Read the arrays. None if the file is damaged, or of another kind."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.MATRIX_FILE_BYTES:
                return None
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive)
        stamp = Stamp(**json.loads(str(arrays.pop("plant"))))
        derivation, members = RELEASED, arrays.pop("members").tobytes() if "members" in arrays else b""
        if "derivation" in arrays:
            stored = Json(json.loads(str(arrays.pop("derivation"))))
            derivation = derivation_format.decode(stored).with_search()
    except Exception:  # these readers raise a dozen kinds on damaged files
        return None
    are_numbers = all(a.dtype == float and a.ndim == 3 and np.isfinite(a).all() for a in arrays.values())
    return ArrayFile(arrays, stamp, derivation, members) if are_numbers else None


def is_foreign(path: Path) -> bool:
    """Whether it is a sound archive of other arrays. A damaged one is of no use to anyone."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "plant.npy" not in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
