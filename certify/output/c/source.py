"""A certified observer as a C source file and its header."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from certify.base.errors import InputError, excerpt
from certify.output.c import about, size
from certify.proof.format import model_format
from certify.runtime.c import assembly, program, spelling
from certify.runtime.c.export import Export
from certify.runtime.parts import RuntimeParts
from certify.runtime.zonotope.plant import FilterPlant
from certify.version import VERSION

MARKER = "Written by certify"


class Files(NamedTuple):
    source: str
    header: str
    prefix: str


def prefix_of(path: Path) -> str:
    """The start of the public names."""
    if path.suffix != ".c":
        raise InputError("the name must end in .c; the header goes beside it", "output", str(path))
    if not re.fullmatch(r"[\w .+-]+", path.stem):
        problem = "this name cannot stand in an #include"
        raise InputError(f"{problem}; use letters, digits and _", "output", str(path))
    if path.stem.lower() == "math":
        raise InputError("its header would hide <math.h>; choose another name", "output", str(path))
    plain = spelling.identifier(path.stem)
    return plain if plain[:1].isalpha() else f"observer_{plain}".rstrip("_")


def _public_places(export: Export, prefix: str) -> str:
    model = export.model
    groups = {
        "y": (model.outputs, "Places in y."),
        "u": (model.inputs, "Places in u."),
        "x": (model.states, "Places in state_lower and state_upper."),
        "d": (model.unknown_inputs, "Places in input_lower and input_upper."),
        "p": (tuple(model.extensions.tolerance_slew), "Places in parameter_lower and parameter_upper."),
    }
    enums = []
    for letter, (names, words) in groups.items():
        items = [f"{prefix}_{letter}_{plain}" for plain in spelling.identifiers(names)]
        if items:
            enums.append(program.enum(list(zip(items, names, strict=True)), words))
    return "\n\n".join(enums)


def _check_prefix(path: Path, prefix: str, header: str, export: Export) -> None:
    """`header` is filled in."""
    public = re.findall(rf"\b{prefix}_\w+", spelling.without_comments(header))
    private: set[str] = set()
    for each in export.observers:
        code = spelling.without_comments(assembly.parts(program.part_names(each), each.switches))
        names = [*assembly.NAME.findall(re.sub(r"NAME_\w+", "", code)), *each.places, *each.tables.sizes]
        private.update(name + suffix for name in names for suffix in ("", each.suffix))
    if taken := sorted(private.intersection(public)):
        problem = f"the code has its own use for the name {excerpt(taken[0])}"
        raise InputError(f"{problem}; choose another name for the file", "output", str(path))


@np.errstate(all="ignore")
def files(shared_parts: RuntimeParts, path: Path, alone: FilterPlant | None = None) -> Files:
    """The C files of a certified observer, or of a zonotope filter `alone`. `path` names the source file."""
    prefix, certificate = prefix_of(path), shared_parts.bank
    export = program.written(shared_parts) if alone is None else program.filter_alone(shared_parts, alone)
    kind = "a certified interval observer" if alone is None else "a zonotope filter, with no certified width"
    digest = model_format.digest(model_format.encode(certificate))
    header = assembly.part("frame/header.h", export.switches)
    title = " ".join(spelling.wrapped(f"{certificate.name[:70]}: {kind}.", "", ""))
    slots = export.slots | {"title": title, "marker": MARKER, "version": VERSION, "digest": digest}
    slots |= {"header": path.with_suffix(".h").name, "public_places": _public_places(export, prefix)}
    slots |= {"state_types": program.state_types(export, prefix), "about": "", "stamp": "", "size_check": ""}
    bare = assembly.filled(header, prefix, slots)
    _check_prefix(path, prefix, bare, export)
    # The source counts too, since exports with other alarms make other promises.
    body = program.body(export, prefix)
    slots["stamp"] = f"0x{hashlib.sha256((bare + body).encode()).hexdigest()[:7]}"
    opening = assembly.filled(assembly.part("frame/opening.c", export.switches), prefix, slots)
    source, used = assembly.without_unused(f"{opening}\n{body}")
    comment = about.comment if alone is None else about.of_the_filter
    slots["about"] = comment(export, digest, about.state_bytes(bare), used)
    slots["size_check"] = size.check(export, bare, used)
    return Files(source, assembly.filled(header, prefix, slots), prefix)
